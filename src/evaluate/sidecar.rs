//! `FILE.csv.meta` holds what does not fit the fixed columns of a results file, as one JSON note on each
//! line. It keeps a rerun from mixing results of different settings or networks.

use crate::error::{At, Result, bail};
use crate::formats::text::read_bytes;
use crate::policy::origin::FlatConfig;
use crate::storage::{Log, whole_lines};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The format of a results file and of its notes. Format 2 adds two statuses and the notes of shards. A
/// reader ignores the keys of a note that it does not know.
const VERSION: u32 = 2;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Note {
    Version(u32),
    Method {
        name: String,
        settings: String,
        /// The name without the label of its policy, where it has one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        unlabelled: Option<String>,
        /// The config that its policy was trained with.
        #[serde(default, skip_serializing_if = "FlatConfig::is_empty")]
        training: FlatConfig,
    },
    Network {
        dataset: String,
        name: String,
        flows: usize,
        digest: String,
    },
    /// The seconds of one batch of paths, and the GGNN's part of them.
    Time {
        method: String,
        seconds: f64,
        gnn: f64,
    },
    /// Written when a shard starts, and again when it is finished.
    Shard(Shard),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shard {
    /// The methods and data sets, which tell one evaluation's shards from another's.
    pub of: String,
    pub index: usize,
    pub count: usize,
    pub is_finished: bool,
}

fn beside(results: &Path) -> PathBuf {
    results.with_added_extension("meta")
}

/// The notes of a results file, if it has any, and the length of their whole lines.
pub(crate) fn read_notes(results: &Path) -> Result<(Vec<Note>, u64)> {
    let path = beside(results);
    let mut notes = Vec::new();
    let mut whole = 0;
    let bytes = if path.exists() { read_bytes(&path, 1 << 32).in_file(&path)? } else { Vec::new() };
    for line in whole_lines(&bytes) {
        let place = format_args!("line {} is damaged; delete this file", notes.len() + 1);
        match serde_json::from_slice(line).at(place).in_file(&path)? {
            Note::Version(version) if version > VERSION => {
                bail!(
                    Unsupported,
                    "{}: has the later format {version}; upgrade deepfp",
                    path.display()
                )
            }
            note => notes.push(note),
        }
        whole += line.len() as u64;
    }
    Ok((notes, whole))
}

pub(super) struct Sidecar(Log);

impl Sidecar {
    /// Opens it for appending, and gives its notes. Those of a file with no rows are dropped.
    pub fn open(results: &Path, has_rows: bool) -> Result<(Self, Vec<Note>)> {
        let (notes, whole) = if has_rows { read_notes(results)? } else { (Vec::new(), 0) };
        let mut sidecar = Self(Log::open(&beside(results), super::results::CANNOT_WRITE)?);
        sidecar.0.keep(whole)?;

        if notes.is_empty() {
            sidecar.append(&[Note::Version(VERSION)])?;
        }
        Ok((sidecar, notes))
    }

    pub fn append(&mut self, notes: &[Note]) -> Result<()> {
        let line = |note| serde_json::to_string(note).expect("a note has only text keys") + "\n";
        self.0.append(notes.iter().map(line).collect::<String>().as_bytes())
    }
}
