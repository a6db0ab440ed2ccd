//! Which field number means what in a PBZ file, from the protobuf descriptors that it brings.

use super::pbz::CUT_OFF;
use super::record::Record;
use super::vocabulary::refuse_uncovered;
use crate::error::{At, Result, bail};
use prost::Message;
use prost_types::{DescriptorProto, FieldDescriptorProto, FileDescriptorSet};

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
    /// The schema of the paper's data sets.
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
    pub fn find(descriptors: &[u8], name: &str, record: &mut Record) -> Result<Self> {
        let set = FileDescriptorSet::decode(descriptors).at(CUT_OFF)?;
        let type_of = |message, field| find_message(&set, required(message, field)?.type_name());
        let network = find_message(&set, name)?;
        let server = type_of(network, Field::Server)?;
        let flow = type_of(network, Field::Flow)?;

        refuse_other_multiplexing(flow)?;
        let has_bounds = find_field(flow, Field::Fifo).is_some();
        let mut result = Vec::new();
        if has_bounds {
            result.push(numbered(type_of(flow, Field::Fifo)?, Field::DelayBound)?);
        }

        Ok(Self {
            network: numbers(network, &NETWORK, record)?,
            server: numbers(server, &SERVER, record)?,
            flow: numbers(flow, if has_bounds { &FLOW } else { &FLOW[..4] }, record)?,
            result,
        })
    }
}

/// A data set says how its servers multiplex only by the analyses whose results it holds.
fn refuse_other_multiplexing(flow: &DescriptorProto) -> Result<()> {
    let is_result = |field: &&FieldDescriptorProto| {
        !field.type_name().is_empty() || field.name().contains("bound")
    };
    let results: Vec<&str> =
        flow.field.iter().filter(is_result).map(|field| field.name()).collect();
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

fn find_message<'a>(set: &'a FileDescriptorSet, full_name: &str) -> Result<&'a DescriptorProto> {
    let name = full_name.rsplit('.').next().unwrap_or_default();
    let mut open: Vec<&DescriptorProto> =
        set.file.iter().flat_map(|file| &file.message_type).collect();
    while let Some(message) = open.pop() {
        if message.name() == name {
            return Ok(message);
        }
        open.extend(&message.nested_type);
    }
    bail!(
        Syntax,
        "its schema has no message `{full_name}`; check that it is a data set of networks"
    )
}

/// A name may be in the plural. But `paths` would be several routes.
fn find_field(message: &DescriptorProto, field: Field) -> Option<&FieldDescriptorProto> {
    message.field.iter().find(|known| {
        let rest = known.name().strip_prefix(field.name());
        rest.is_some_and(|rest| rest.is_empty() || (rest == "s" && field != Field::Path))
    })
}

fn required(message: &DescriptorProto, field: Field) -> Result<&FieldDescriptorProto> {
    match find_field(message, field) {
        Some(found) => Ok(found),
        None => bail!(
            Unsupported,
            "its message `{}` has no field `{}`; it is a data set of another kind",
            message.name(),
            field.name()
        ),
    }
}

fn numbered(message: &DescriptorProto, field: Field) -> Result<(u32, Field)> {
    Ok((required(message, field)?.number().cast_unsigned(), field))
}

/// The numbers of the fields that are read. Any other is refused, or gets a warning.
fn numbers(
    message: &DescriptorProto,
    fields: &[Field],
    record: &mut Record,
) -> Result<Vec<(u32, Field)>> {
    let numbers: Vec<(u32, Field)> =
        fields.iter().map(|&field| numbered(message, field)).collect::<Result<_>>()?;

    for other in &message.field {
        if numbers.iter().any(|&(number, _)| number == other.number().cast_unsigned()) {
            continue;
        }
        let name = other.name();
        refuse_uncovered("the field", name)?;
        if ["priority", "multiplexing", "jitter"].iter().any(|word| name.contains(word)) {
            bail!(
                Unsupported,
                "its message `{}` has the field `{name}`, which is not read from PBZ and could raise a bound; convert the networks to JSON",
                message.name()
            );
        }
        record.warn(format_args!("the field `{name}` of `{}` is ignored", message.name()));
    }
    Ok(numbers)
}
