//! Writing files, with the checks that keep a command from destroying one.

use crate::error::{At, Result, bail};
use crate::formats::{ReadOptions, table};
use crate::storage::Replacement;
use std::fs::{self, File};
use std::io::{BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

/// The start of a file that is enough to tell its kind.
const SNIFFED_BYTES: u64 = 1 << 16;

/// Extensions that name a format. Any other extension, or none, may hold whatever is written.
#[rustfmt::skip]
const FORMATS: &[&str] = &[
    "html", "htm", "csv", "tsv", "json", "jsonl", "ndjson", "xml", "pbz", "gz", "zip", "xlsx", "xlsm", "xls",
    "ods", "odt", "doc", "docx", "pdf", "svg", "png", "jpg", "jpeg", "tex", "md", "toml", "yaml", "yml", "ini",
    "ckpt", "safetensors", "parquet", "pt", "npz",
];

/// What a command writes into a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Output {
    Page,
    Certificate,
    Schedules,
    Networks,
    Streams,
    Links,
    Results,
    Weights,
    /// A report's tables in LaTeX, Markdown or CSV.
    Tables,
    Script,
    Tsnkit,
}

impl Output {
    fn name(self) -> &'static str {
        match self {
            Self::Page => "an HTML page",
            Self::Certificate => "a certificate in JSON",
            Self::Schedules => "a file of schedules in JSON",
            Self::Networks => "a file of networks in JSON",
            Self::Streams => "a stream table in CSV",
            Self::Links => "a table of links in CSV",
            Self::Results => "a results file in CSV",
            Self::Weights => "a safetensors file",
            Self::Tables => "the tables of a report",
            Self::Script => "a script from deepfp",
            Self::Tsnkit => "a file of tsnkit",
        }
    }

    fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Page => &["html", "htm"],
            Self::Weights => &["safetensors"],
            Self::Tables => &["tex", "md", "csv"],
            Self::Certificate | Self::Schedules => &["json"],
            Self::Networks => &["jsonl", "ndjson", "json"],
            Self::Script => &["sh"],
            Self::Streams | Self::Links | Self::Results | Self::Tsnkit => &["csv", "tsv"],
        }
    }

    /// Whether a file that starts with this text is of this kind.
    fn is_in(self, start: &str, read: &ReadOptions) -> bool {
        let start = start.trim_start_matches('\u{feff}').trim_start();
        let has_key = |key: &str| start.starts_with('{') && start.contains(&format!("\"{key}\""));
        let is_schedules = || has_key("schedules") && !has_key("servers") && !has_key("digest");

        match self {
            Self::Page => {
                ["<!doctype html", "<html"].iter().any(|tag| start.to_lowercase().starts_with(tag))
            }
            Self::Certificate => has_key("deepfp-certificate"),
            Self::Schedules => is_schedules(),
            Self::Networks => has_key("service_curve") && !has_key("deepfp-certificate"),
            Self::Streams => table::starts_with_streams(start, read),
            Self::Links => table::starts_with_links(start, read),
            Self::Script => start.starts_with(crate::export::SCRIPT_HEAD),
            Self::Tsnkit => crate::export::is_one_of_its_files(start),
            Self::Weights => start.chars().take(64).collect::<String>().contains("\0\0\0\0{"),
            Self::Tables => crate::report::TABLE_STARTS.iter().any(|head| start.starts_with(head)),
            // The evaluation reads the whole file, and reports what is wrong with it.
            Self::Results => true,
        }
    }

    /// Refuses a path whose extension names another format, or at which a file of another kind lies.
    pub fn check(self, path: &Path) -> Result<()> {
        self.check_with(path, &ReadOptions::default())
    }

    /// As [`Self::check`], where `read` explains the headers of a table.
    pub fn check_with(self, path: &Path, read: &ReadOptions) -> Result<()> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        if FORMATS.contains(&&*extension) && !self.extensions().contains(&&*extension) {
            bail!(
                Usage,
                "{}: this output is {}, and .{extension} names another format; end its name in .{}",
                path.display(),
                self.name(),
                self.extensions()[0]
            );
        }

        let mut start = Vec::new();
        if path.is_file() && !path.starts_with("/dev") && !path.starts_with("/proc") {
            let read =
                File::open(path).and_then(|file| file.take(SNIFFED_BYTES).read_to_end(&mut start));
            read.at("cannot tell what it holds").in_file(path)?;
        }
        let start = String::from_utf8_lossy(&start);
        if !start.trim().is_empty() && !self.is_in(&start, read) {
            bail!(
                Usage,
                "{}: this file exists and is not {}, so it is not overwritten; write to another file, or delete it",
                path.display(),
                self.name()
            );
        }
        Ok(())
    }
}

/// Refuses an output that would replace one of the inputs.
pub(super) fn keep_apart(output: &Path, inputs: &[PathBuf]) -> Result<()> {
    let real = |path: &Path| path.canonicalize().ok();
    if output.is_file() && inputs.iter().any(|input| real(input) == real(output)) {
        bail!(
            Usage,
            "{}: is an input, and would be replaced; write to another file",
            output.display()
        );
    }
    Ok(())
}

/// Replaces a file only after its new content is completely written. A pipe or a device is written directly.
pub(super) fn write(
    path: &Path,
    pieces: impl IntoIterator<Item = Result<impl AsRef<[u8]>>>,
) -> Result<()> {
    let check = |outcome: std::io::Result<()>| match outcome {
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.at("cannot write").in_file(path),
    };
    let fill = |file: &File| {
        let mut writer = BufWriter::new(file);
        for piece in pieces {
            if let Err(cause) = writer.write_all(piece?.as_ref()) {
                return check(Err(cause));
            }
        }
        check(writer.flush())
    };

    check(path.parent().map_or(Ok(()), fs::create_dir_all))?;
    if fs::symlink_metadata(path).is_ok_and(|found| !found.is_file()) {
        return fill(&File::create(path).at("cannot write").in_file(path)?);
    }
    let draft = Replacement::new(path, &format!(".{}.draft", std::process::id()))
        .at("cannot write")
        .in_file(path)?;
    fill(draft.file())?;
    check(draft.commit(None))
}
