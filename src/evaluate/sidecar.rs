//! `FILE.csv.meta`: what a results file's fixed columns have no room for, one JSON note a line.
//! It keeps a rerun from mixing results of different settings or networks.

use crate::error::{At, Result, bail};
use crate::formats::text::read_bytes;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

/// The format of a results file and of its notes.
const VERSION: u32 = 1;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Note {
    Version(u32),
    Method {
        name: String,
        settings: String,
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
}

fn beside(results: &Path) -> PathBuf {
    results.with_added_extension("meta")
}

/// The notes of a results file, if it has any, and the length of their whole lines.
pub(crate) fn read_notes(results: &Path) -> Result<(Vec<Note>, u64)> {
    let (path, mut notes, mut whole) = (beside(results), Vec::new(), 0);
    let bytes = if path.exists() { read_bytes(&path, 1 << 32).in_file(&path)? } else { Vec::new() };
    for line in bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n")) {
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

pub(super) struct Sidecar {
    path: PathBuf,
    file: File,
}

impl Sidecar {
    /// Opens it for appending, and gives its notes. Those of a file with no rows are dropped.
    pub fn open(results: &Path, has_rows: bool) -> Result<(Self, Vec<Note>)> {
        let (notes, whole) = if has_rows { read_notes(results)? } else { (Vec::new(), 0) };
        let path = beside(results);
        let file = File::options().create(true).append(true).open(&path);
        let file = file.and_then(|file| file.set_len(whole).map(|()| file));
        let mut sidecar = Self { file: file.at("cannot write").in_file(&path)?, path };
        if notes.is_empty() {
            sidecar.append(&[Note::Version(VERSION)])?;
        }
        Ok((sidecar, notes))
    }

    pub fn append(&mut self, notes: &[Note]) -> Result<()> {
        let line = |note| serde_json::to_string(note).expect("a note has only text keys") + "\n";
        let text: String = notes.iter().map(line).collect();
        self.file.write_all(text.as_bytes()).at("cannot write; rerun to go on").in_file(&self.path)
    }
}
