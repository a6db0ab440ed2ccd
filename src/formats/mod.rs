//! Network files and data sets: output-port JSON, physical-network XML, stream tables, JSONL and PBZ.
//!
//! A file's format is detected from its content, not from its name. No reader drops anything that could
//! raise a bound. It either uses a key, or refuses it by name.

mod assumptions;
pub(crate) mod cell;
mod dataset;
mod folder;
mod gates;
mod inputs;
mod json;
mod option_list;
mod options;
mod pbz;
mod pbz_schema;
pub(crate) mod record;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod toml;
mod units;
mod vocabulary;
mod xml;

use crate::error::{At, Result, bail};
use crate::network::{Network, PhysicalNetwork, RateLatency, ServerId};
use assumptions::{Stated, assumptions};
use record::{Record, refuse_if_strict};
use std::path::Path;

pub use dataset::Dataset;
pub(crate) use gates::parse_classes;
pub use inputs::InputFile;
pub(crate) use inputs::input_paths;
pub use json::to_json;
pub use option_list::{Arity, ReadOption};
pub use options::{IdleSlope, ReadOptions, parse_rate, parse_size, parse_time};

/// A network, with its reader's warnings and notes about the file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NetworkFile {
    /// The model.
    pub network: Network,
    /// Unknown keys, and choices made on the user's behalf.
    pub warnings: Vec<String>,
    /// What the bounds assume because the input did not say.
    pub notes: Vec<String>,
    /// The parts of the input that hold numbers and were not read, such as `column "VLAN"`. A verdict
    /// holds only if they do not matter.
    pub unread: Vec<String>,
    /// The nodes, cables and streams, for a format that describes them.
    pub physical: Option<PhysicalNetwork>,
    /// The files that it was read from.
    pub inputs: Vec<InputFile>,
    /// For each port of the physical network, the server that stands for it, if flows cross it.
    pub(crate) server_ids: Vec<Option<ServerId>>,
    pub(crate) is_stream_table: bool,
}

impl From<Network> for NetworkFile {
    /// Wraps a network that has no warnings or notes.
    fn from(network: Network) -> Self {
        Self::new(network, Record::default())
    }
}

impl NetworkFile {
    fn new(network: Network, record: Record) -> Self {
        Self::with_stated(network, record, Stated::default())
    }

    fn with_stated(network: Network, record: Record, stated: Stated) -> Self {
        let mut notes = assumptions(&network, stated);
        notes.extend(record.notes);
        notes.extend(record::condition(&record.unread));
        Self {
            network,
            warnings: record.warnings,
            notes,
            unread: record.unread,
            physical: None,
            inputs: Vec::new(),
            server_ids: Vec::new(),
            is_stream_table: stated.is_table,
        }
    }

    /// Refuses options about links for a file that has its own links, because they would be silently
    /// ignored.
    fn refuse_unused(self, options: &ReadOptions) -> Result<Self> {
        if options.describes_links() && !self.is_stream_table {
            bail!(
                Usage,
                "--link-rate and the flags beside it are for a stream table, and this file describes its own links; drop them"
            );
        }
        Ok(self)
    }

    /// The nodes and cables, which `purpose` needs.
    pub(crate) fn physical_for(&self, purpose: &str) -> Result<&PhysicalNetwork> {
        match &self.physical {
            Some(physical) => Ok(physical),
            None => bail!(
                Usage,
                "{purpose} needs nodes and links, and this network has only servers; give a stream table or XML"
            ),
        }
    }

    fn refuse_warnings(self, options: &ReadOptions) -> Result<Self> {
        refuse_if_strict(&self.warnings, options.strict).map(|()| self)
    }
}

/// Reads the one network in a file.
///
/// # Errors
/// The file cannot be read, holds no network or several, or describes what these bounds do not
/// cover, such as arbitrary multiplexing or preemption.
pub fn read_network(path: impl AsRef<Path>) -> Result<NetworkFile> {
    read_network_with(path, &ReadOptions::default())
}

/// Like [`read_network`], but with reading options, such as the links of a stream table.
///
/// # Errors
/// The errors of [`read_network`]. It is also an error if the options describe links and the file has its
/// own.
pub fn read_network_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<NetworkFile> {
    let path = path.as_ref();
    let file = path.display();
    let mut networks = Dataset::open_with(path, options)?;

    let Some(first) = networks.next().transpose()? else {
        bail!(Syntax, "{file}: holds no network; check that it is the right file");
    };
    if networks.next().transpose()?.is_some() {
        bail!(Usage, "{file}: holds several networks; use `deepfp evaluate` for a data set");
    }
    let inputs = input_paths(path, options).iter().map(|path| InputFile::of(path)).collect();
    NetworkFile { inputs, ..first }.refuse_unused(options).in_file(path)
}

/// Reads a network from JSON or XML text. It is called `name` unless it names itself.
///
/// # Errors
/// The same errors as [`read_network`].
pub fn parse_network(text: &str, name: &str) -> Result<NetworkFile> {
    parse_network_with(text, name, &ReadOptions::default())
}

/// Like [`parse_network`], but with reading options, such as the links of a stream table.
///
/// # Errors
/// The same errors as [`read_network_with`].
pub fn parse_network_with(text: &str, name: &str, options: &ReadOptions) -> Result<NetworkFile> {
    parse_text(text, name, None, options)?.refuse_unused(options)
}

/// `folder` is where the text's file lies.
fn parse_text(
    text: &str,
    name: &str,
    folder: Option<&Path>,
    options: &ReadOptions,
) -> Result<NetworkFile> {
    text::check_size(text.len() as u64, text::MAX_BYTES).at("the network")?;

    let file = match text.trim_start().chars().next() {
        Some('<') => xml::parse(text, name)?,
        Some('{') => json::parse(text, name)?,
        Some('[') if serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok() => {
            json::parse(text, name)?
        }
        Some(_) => match table::from_text(text, folder, options)? {
            Some(table) => table.plant.network_file(name)?,
            None => name_other_file(text, name)?,
        },
        None => bail!(Syntax, "the file is empty; expected a network in JSON, XML or CSV"),
    };
    file.refuse_warnings(options)
}

/// The error for a text that is in none of the formats, which says what it is if that can be told.
fn name_other_file(text: &str, name: &str) -> Result<NetworkFile> {
    let first_line = text.trim_start().lines().next().unwrap_or_default();
    let shown: String = first_line.chars().take(80).collect();

    if first_line.starts_with("version ") && first_line.contains("git-lfs") {
        bail!(
            Syntax,
            "this is a Git LFS pointer, not the file that it stands for; fetch that with `git lfs pull`"
        );
    }
    if first_line.starts_with('[') {
        return json::parse(text, name);
    }
    if first_line.contains([',', ';', '\t']) {
        bail!(
            Syntax,
            "this looks like another tool's CSV: it starts with `{shown}`, where a stream table has the columns name, path, period and max_frame_bytes; convert it to one"
        );
    }
    bail!(
        Syntax,
        "line 1: not a network; expected JSON (`{{`), XML (`<`), a stream table (CSV) or a PBZ data set"
    )
}

/// Whether a switching technique cuts through.
fn parse_switching(text: &str) -> Result<bool> {
    match vocabulary::folded(text).as_str() {
        "cutthrough" => Ok(true),
        "storeandforward" => Ok(false),
        "wormhole" => bail!(
            Unsupported,
            "{text} cannot be honoured: a blocked frame then holds the links behind it, which these bounds do not cover; use another tool"
        ),
        _ => bail!(Syntax, "\"{text}\" is not known; give STORE_AND_FORWARD or CUT_THROUGH"),
    }
}

/// No port serves faster than its link, whatever its service curve says.
fn limit_by_capacity(
    server: &str,
    segments: &mut [RateLatency],
    capacity: Option<f64>,
    record: &mut Record,
) {
    let Some(capacity) = capacity else { return };
    for segment in segments.iter_mut().filter(|segment| segment.rate > capacity) {
        segment.rate = capacity;
        record.warn(format_args!("server \"{server}\": its link's capacity is below its service rate, so the bounds take the capacity as its rate"));
    }
}
