//! The files that a network was read from, with their hashes.

use super::{ReadOptions, table};
use crate::network::hex;
use serde::Serialize;
use sha2::{Digest, Sha256};
use std::path::{Path, PathBuf};

/// A file that a result depends on.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct InputFile {
    /// Its path, as it was given.
    pub file: String,
    /// Its SHA-256, as `sha256sum` prints it. It is `None` for a pipe, which cannot be read twice.
    pub sha256: Option<String>,
}

impl InputFile {
    pub(crate) fn of(path: &Path) -> Self {
        let bytes = path.is_file().then(|| std::fs::read(path).ok()).flatten();
        Self {
            file: path.display().to_string(),
            sha256: bytes.map(|bytes| hex(&Sha256::digest(bytes))),
        }
    }
}

/// The files that reading `network` with these options opens.
pub(crate) fn input_paths(network: &Path, options: &ReadOptions) -> Vec<PathBuf> {
    let options = table::tsnkit::with_its_topology(network, options);
    let mut paths = Vec::new();
    for path in [network].into_iter().chain(options.links.as_deref()) {
        if table::is_test_case(path) {
            paths.extend(
                files_in(path).into_iter().filter(|file| table::is_part_of_test_case(file)),
            );
        } else {
            paths.push(path.into());
        }
    }

    paths.extend(options.schedule.iter().flat_map(|folder| files_in(folder)));
    paths.extend(table::units_file_of(network));
    paths
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut files: Vec<PathBuf> =
        entries.map(|entry| entry.path()).filter(|path| path.is_file()).collect();
    files.sort();
    files
}
