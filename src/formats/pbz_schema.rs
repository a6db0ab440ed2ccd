//! Which field number means what in a PBZ file, from the protobuf descriptors that it brings.

use super::pbz::CUT_OFF;
use super::vocabulary::{Warnings, refuse_uncovered};
use crate::error::{At, Result, bail};
use prost::Message;

/// The parts of protobuf's `FileDescriptorSet` that name fields.
#[derive(Message)]
struct DescriptorSet {
    #[prost(message, repeated, tag = "1")]
    files: Vec<FileDescriptor>,
}

#[derive(Message)]
struct FileDescriptor {
    #[prost(message, repeated, tag = "4")]
    messages: Vec<MessageDescriptor>,
}

#[derive(Message)]
struct MessageDescriptor {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(message, repeated, tag = "2")]
    fields: Vec<FieldDescriptor>,
    #[prost(message, repeated, tag = "3")]
    nested: Vec<MessageDescriptor>,
}

#[derive(Message)]
struct FieldDescriptor {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(uint32, tag = "3")]
    number: u32,
    /// Empty unless the field is a message.
    #[prost(string, tag = "6")]
    type_name: String,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Field {
    Id,
    Server,
    Flow,
    Rate,
    Latency,
    Burst,
    Path,
    /// The published LUDB-FF result.
    Fifo,
    DelayBound,
}

impl Field {
    fn name(self) -> &'static str {
        match self {
            Self::Id => "id",
            Self::Server => "server",
            Self::Flow => "flow",
            Self::Rate => "rate",
            Self::Latency => "latency",
            Self::Burst => "burst",
            Self::Path => "path",
            Self::Fifo => "fifo",
            Self::DelayBound => "delay_bound",
        }
    }
}

/// The fields of each message, by their numbers.
pub(super) struct Schema {
    pub network: Vec<(u32, Field)>,
    pub server: Vec<(u32, Field)>,
    pub flow: Vec<(u32, Field)>,
    pub result: Vec<(u32, Field)>,
}

const NETWORK: [Field; 3] = [Field::Id, Field::Server, Field::Flow];
const SERVER: [Field; 3] = [Field::Id, Field::Rate, Field::Latency];
const FLOW: [Field; 5] = [Field::Id, Field::Rate, Field::Burst, Field::Path, Field::Fifo];

impl Default for Schema {
    /// That of the paper's data sets.
    fn default() -> Self {
        let numbered = |fields: &[Field]| (1..).zip(fields.iter().copied()).collect();
        Self {
            network: numbered(&NETWORK),
            server: numbered(&SERVER),
            flow: numbered(&FLOW),
            result: numbered(&[Field::DelayBound]),
        }
    }
}

impl Schema {
    /// The schema of the messages called `name`.
    pub fn find(descriptors: &[u8], name: &str, warnings: &mut Warnings) -> Result<Self> {
        let set = DescriptorSet::decode(descriptors).at(CUT_OFF)?;
        let network = set.message(name)?;
        let type_of =
            |message: &MessageDescriptor, field| set.message(&message.required(field)?.type_name);
        let (server, flow) = (type_of(network, Field::Server)?, type_of(network, Field::Flow)?);

        refuse_other_multiplexing(flow)?;
        let has_bounds = flow.field(Field::Fifo).is_some();
        let result = if has_bounds {
            vec![(
                type_of(flow, Field::Fifo)?.required(Field::DelayBound)?.number,
                Field::DelayBound,
            )]
        } else {
            Vec::new()
        };

        Ok(Self {
            network: network.numbers(&NETWORK, warnings)?,
            server: server.numbers(&SERVER, warnings)?,
            flow: flow.numbers(if has_bounds { &FLOW } else { &FLOW[..4] }, warnings)?,
            result,
        })
    }
}

/// A data set says how its servers multiplex only by the analyses whose results it holds.
fn refuse_other_multiplexing(flow: &MessageDescriptor) -> Result<()> {
    let is_result =
        |field: &&FieldDescriptor| !field.type_name.is_empty() || field.name.contains("bound");
    let results: Vec<&str> =
        flow.fields.iter().filter(is_result).map(|field| field.name.as_str()).collect();
    let is_of_fifo = |name: &&str| {
        ["fifo", "ludb", "deborah"].iter().any(|word| name.to_lowercase().contains(word))
    };

    if !results.is_empty() && !results.iter().any(is_of_fifo) {
        bail!(
            Unsupported,
            "its results ({}) are for arbitrary multiplexing, and these bounds hold for FIFO only; use a data set of FIFO networks",
            results.join(", ")
        );
    }
    Ok(())
}

impl DescriptorSet {
    fn message(&self, full_name: &str) -> Result<&MessageDescriptor> {
        let name = full_name.rsplit('.').next().unwrap_or_default();
        let mut open: Vec<&MessageDescriptor> =
            self.files.iter().flat_map(|file| &file.messages).collect();
        while let Some(message) = open.pop() {
            if message.name == name {
                return Ok(message);
            }
            open.extend(&message.nested);
        }
        bail!(
            Syntax,
            "its schema has no message `{full_name}`; check that it is a data set of networks"
        )
    }
}

impl MessageDescriptor {
    fn field(&self, field: Field) -> Option<&FieldDescriptor> {
        self.fields.iter().find(|known| {
            known
                .name
                .strip_prefix(field.name())
                .is_some_and(|rest| rest.is_empty() || (rest == "s" && field != Field::Path))
        })
    }

    fn required(&self, field: Field) -> Result<&FieldDescriptor> {
        match self.field(field) {
            Some(found) => Ok(found),
            None => bail!(
                Unsupported,
                "its message `{}` has no field `{}`; it is a data set of another kind",
                self.name,
                field.name()
            ),
        }
    }

    fn numbers(&self, fields: &[Field], warnings: &mut Warnings) -> Result<Vec<(u32, Field)>> {
        let numbers: Vec<(u32, Field)> = fields
            .iter()
            .map(|&field| Ok((self.required(field)?.number, field)))
            .collect::<Result<_>>()?;

        for FieldDescriptor { name, .. } in self
            .fields
            .iter()
            .filter(|other| numbers.iter().all(|(number, _)| *number != other.number))
        {
            refuse_uncovered("the field", name)?;
            if ["priority", "multiplexing", "jitter"].iter().any(|word| name.contains(word)) {
                bail!(
                    Unsupported,
                    "its message `{}` has the field `{name}`, which is not read from PBZ and could raise a bound; convert the networks to JSON",
                    self.name
                );
            }
            warnings.add(format_args!("the field `{name}` of `{}` is ignored", self.name));
        }
        Ok(numbers)
    }
}
