//! A network's configuration, in the forms that devices and other tools take.
//!
//! The network is analysed exactly as it is written, so the files say whether its requirements are proved.

mod tc;
mod tsnkit;

use crate::error::{Error, Result, bail};
use crate::evaluate::Options;
use crate::formats::NetworkFile;
use serde::Serialize;
use std::str::FromStr;

#[cfg(feature = "cli")]
pub(crate) use {tc::SCRIPT_HEAD, tsnkit::is_one_of_its_files};

/// What to export a network as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Target {
    /// A shell script for each node, with the commands of Linux's tc for its ports.
    Tc,
    /// The instance and the schedule of the streams that have offsets, in the CSV files of tsnkit.
    Tsnkit,
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "tc" => Ok(Self::Tc),
            "tsnkit" => Ok(Self::Tsnkit),
            _ => bail!(Usage, "\"{text}\" is not a format to export to; give tc or tsnkit"),
        }
    }
}

/// The files of an export. Nothing has been written yet.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Exported {
    /// The files, each of which belongs directly into one folder.
    pub files: Vec<ExportedFile>,
    /// What the files leave out, or had to assume.
    pub warnings: Vec<String>,
    /// Whether every requirement is proved for the network as it is exported.
    pub is_fine: bool,
}

/// One file of an export.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ExportedFile {
    /// Its name, which has no folder in it.
    pub name: String,
    /// Its content.
    pub text: String,
}

/// Exports a network. For `tc`, the credits in the scripts follow from its analysis by `best`.
///
/// # Errors
/// The network has no nodes and links, or uses something that the target cannot express.
pub fn export(file: &NetworkFile, target: Target, options: &Options) -> Result<Exported> {
    match target {
        Target::Tc => tc::scripts(file, options),
        Target::Tsnkit => tsnkit::files(file, options),
    }
}
