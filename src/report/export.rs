//! What `export` prints.

use super::{Format, count, table};
use crate::error::printable;
use crate::export::Exported;
use crate::formats::NetworkFile;
use crate::formats::record::condition;
use serde_json::json;
use std::path::PathBuf;

pub(crate) fn summary(
    file: &NetworkFile,
    exported: &Exported,
    paths: &[PathBuf],
    format: Format,
) -> String {
    let paths: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
    match format {
        Format::Json => table::json(&json!({
            "network": file.network.name(),
            "files": paths,
            "is_fine": exported.is_fine,
            "warnings": ([&file.warnings[..], &exported.warnings].concat()),
            "notes": file.notes,
            "unread": file.unread,
        })),
        Format::Csv => table::csv(["file".to_string()].into_iter().chain(paths).map(|path| [path])),
        Format::Table => {
            let proviso = condition(&file.unread)
                .map_or(String::new(), |condition| format!(", if {condition}"));
            let verdict = if exported.is_fine {
                format!("every requirement is proved{proviso}")
            } else {
                "some requirements are NOT PROVED, and `deepfp analyze` lists them".into()
            };
            let last = format!(
                "{}: wrote {}; {verdict}.",
                file.network.name(),
                count(paths.len(), "file")
            );
            paths.iter().chain([&last]).map(|line| printable(line) + "\n").collect()
        }
    }
}
