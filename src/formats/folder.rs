//! The networks in a folder that is given as a data set.

use super::{ReadOptions, table};
use crate::error::{At, Result, bail};
use std::path::{Path, PathBuf};

/// Files with these extensions are always read, so that a damaged one is an error.
const NETWORK_EXTENSIONS: [&str; 5] = ["pbz", "jsonl", "ndjson", "json", "xml"];
/// Files with these extensions may also hold links or results, so they are read only if they hold streams.
const TABLE_EXTENSIONS: [&str; 6] = ["csv", "tsv", "txt", "xlsx", "xlsm", "ods"];
/// The most files that the warning names.
const MAX_NAMED: usize = 20;

pub(super) fn networks_in(path: &Path, options: &ReadOptions) -> Result<Vec<PathBuf>> {
    if !path.is_dir() || table::is_test_case(path) {
        return Ok(vec![path.into()]);
    }

    let mut entries = Vec::new();
    for entry in path.read_dir().in_file(path)? {
        let entry = entry.in_file(path)?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            entries.push(entry.path());
        }
    }
    entries.sort();

    let (networks, others): (Vec<_>, Vec<_>) =
        entries.into_iter().partition(|entry| is_network(entry, options));
    if !others.is_empty() {
        tracing::warn!("{}: left out, as no network: {}", path.display(), names(&others));
    }
    if networks.is_empty() {
        bail!(
            Usage,
            "{}: no .pbz, .jsonl, .json or .xml file and no stream table is in this directory",
            path.display()
        );
    }
    Ok(networks)
}

fn is_network(path: &Path, options: &ReadOptions) -> bool {
    if path.is_dir() {
        return table::is_test_case(path);
    }

    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let unpacked = name.strip_suffix(".gz").unwrap_or(&name);
    match unpacked.rsplit_once('.') {
        Some((_, extension)) if NETWORK_EXTENSIONS.contains(&extension) => true,
        Some((_, extension)) if TABLE_EXTENSIONS.contains(&extension) => {
            table::holds_streams(path, options)
        }
        Some(_) => false,
        None => unpacked.len() < name.len(),
    }
}

fn names(paths: &[PathBuf]) -> String {
    let name = |path: &PathBuf| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let named: Vec<String> = paths.iter().take(MAX_NAMED).map(name).collect();
    match paths.len() - named.len() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}
