//! Network files and data sets: output-port JSON, physical-network XML, JSONL and PBZ.
//!
//! A file's format is told by its content, not by its name.

pub(crate) mod cell;
mod dataset;
mod json;
mod json_tree;
mod json_writer;
mod pbz;
pub(crate) mod text;
mod units;
mod xml;
mod xml_tree;

use crate::error::{At, Result, bail};
use crate::network::{Network, ServerId};
use std::path::Path;

pub use dataset::Dataset;
pub use json_writer::to_json;

/// A network, with what its reader has to say about the file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NetworkFile {
    /// The model.
    pub network: Network,
    /// Misspelt attributes, and choices made on the user's behalf.
    pub warnings: Vec<String>,
    pub(crate) wiring: Option<Wiring>,
}

/// The stations, switches and cables of a physical network, for drawing it.
#[derive(Debug, Clone, Default)]
pub(crate) struct Wiring {
    pub nodes: Vec<WiredNode>,
    /// (sending node, receiving node, the server on that direction of the cable).
    pub ports: Vec<(usize, usize, Option<ServerId>)>,
}

#[derive(Debug, Clone)]
pub(crate) struct WiredNode {
    pub name: String,
    pub is_switch: bool,
}

/// Reads the one network in a file.
///
/// # Errors
/// The file cannot be read, holds no network or several, or describes what these bounds do not
/// cover: a cycle, priorities or arbitrary multiplexing.
pub fn read_network(path: impl AsRef<Path>) -> Result<NetworkFile> {
    let path = path.as_ref();
    let mut networks = Dataset::open(path)?;
    let file = path.display();
    let Some(first) = networks.next().transpose()? else {
        bail!("{file}: holds no network; check that it is the right file");
    };
    if networks.next().transpose()?.is_some() {
        bail!("{file}: holds several networks; use `deepfp evaluate` for a data set");
    }
    Ok(first)
}

/// Reads a network from JSON or XML text. It is called `name` unless it names itself.
///
/// # Errors
/// As [`read_network`].
pub fn parse_network(text: &str, name: &str) -> Result<NetworkFile> {
    text::check_size(text.len() as u64, text::MAX_BYTES).at("the network")?;
    let mut file = match text.trim_start().chars().next() {
        Some('<') => xml::parse(text, name)?,
        Some('{') => json::parse(text, name)?,
        Some(_) => {
            bail!("line 1: not a network; expected JSON (`{{`), XML (`<`) or a PBZ data set")
        }
        None => bail!("the file is empty; expected a network in JSON or XML"),
    };
    for server in file.network.servers() {
        if server.capacity.is_some_and(|capacity| capacity < server.rate) {
            file.warnings.push(format!(
                "server \"{}\": its link's capacity is below its service rate; the bounds rely on \
                 the service rate and not on shaping, so lower the rate if the link limits it",
                server.name
            ));
        }
    }
    Ok(file)
}
