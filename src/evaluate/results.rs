//! The results file: a CSV row for each path and method, appended as the results come.

use super::Status;
use crate::error::{At, Result, bail};
use crate::formats::cell::{escape, unescape};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

pub(crate) const HEADER: &str =
    "dataset,network,flow,sink,method,status,bound,baseline,published,seconds";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Row {
    pub dataset: String,
    pub network: String,
    pub flow: String,
    pub sink: String,
    pub method: String,
    pub status: Status,
    pub bound: Option<f64>,
    pub baseline: f64,
    pub published: Option<f64>,
    pub seconds: f64,
}

impl Row {
    /// The gap to LUDB-FF, if the method finished with a finite bound.
    pub fn gap(&self) -> Option<f64> {
        self.bound.filter(|_| self.status == Status::Ok).map(|b| super::gap(self.baseline, b))
    }

    fn names(&mut self) -> [&mut String; 5] {
        [&mut self.dataset, &mut self.network, &mut self.flow, &mut self.sink, &mut self.method]
    }
}

fn ends_mid_line(file: &mut File) -> std::io::Result<bool> {
    let mut last = [b'\n'];
    if file.metadata()?.len() > 0 {
        file.seek(SeekFrom::End(-1))?;
        file.read_exact(&mut last)?;
    }
    Ok(last != *b"\n")
}

/// Visits the whole rows, and gives their length in bytes. A kill may have cut off one more.
pub(crate) fn read_rows(path: &Path, mut visit: impl FnMut(Row) -> Result<()>) -> Result<u64> {
    let mut file = File::open(path).at("cannot open").in_file(path)?;
    let length = file.metadata().in_file(path)?.len();
    let is_torn = ends_mid_line(&mut file).in_file(path)?;
    file.rewind().in_file(path)?;
    let mut reader = csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(file);
    let (mut record, mut whole) = (csv::ByteRecord::new(), 0);
    while reader.read_byte_record(&mut record).in_file(path)? {
        let (end, line) = (reader.position().byte(), record.position().map_or(0, |at| at.line()));
        let is_cut = end == length && (is_torn || record.len() < 10);
        if whole == 0 {
            let header = record.iter().collect::<Vec<_>>().join(&b',');
            if header != HEADER.as_bytes() && !(is_cut && HEADER.as_bytes().starts_with(&header)) {
                bail!(
                    Syntax,
                    "{}: is no results file; its first line must be {HEADER}",
                    path.display()
                );
            }
        } else if !is_cut {
            let place = format!("{}: line {line} is damaged; delete that line", path.display());
            let mut row: Row = record.deserialize(None).at(&place)?;
            let numbers = [row.bound.unwrap_or(0.0), row.baseline, row.seconds];
            let is_finite = row.bound.is_some_and(f64::is_finite) && row.seconds.is_finite();
            if !numbers.iter().all(|&x| x >= 0.0) || (row.status == Status::Ok && !is_finite) {
                bail!(Syntax, "{place}");
            }
            row.names().into_iter().for_each(|name| *name = unescape(name).into());
            visit(row)?;
        }
        whole = if is_cut { whole } else { end };
    }
    Ok(whole)
}

pub(super) struct Writer {
    path: PathBuf,
    file: File,
}

impl Writer {
    /// Opens the file for appending, and gives the rows that it holds.
    pub fn open(path: &Path) -> Result<(Self, Vec<Row>)> {
        let file = File::options().create(true).append(true).open(path);
        let (mut file, mut rows) = (file.at("cannot write").in_file(path)?, Vec::new());
        let mut whole = 0;
        if path.is_file() {
            if let Err(std::fs::TryLockError::WouldBlock) = file.try_lock() {
                bail!(
                    Usage,
                    "{}: another evaluation is writing it; give each its own",
                    path.display()
                );
            }
            whole = read_rows(path, |row| {
                rows.push(row);
                Ok(())
            })?;
            file.set_len(whole).in_file(path)?;
        }
        // A reader ends a CRLF row at its CR, so the LF may have gone with the cut.
        let start = if whole == 0 {
            format!("{HEADER}\n")
        } else if File::open(path).and_then(|mut file| ends_mid_line(&mut file)).in_file(path)? {
            "\n".into()
        } else {
            String::new()
        };
        file.write_all(start.as_bytes()).at("cannot write").in_file(path)?;
        Ok((Self { path: path.into(), file }, rows))
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).at("cannot write; rerun to go on").in_file(&self.path)
    }
}

pub(super) fn to_csv<'a>(rows: impl Iterator<Item = &'a Row>) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    for mut row in rows.cloned() {
        row.names().into_iter().for_each(|name| *name = escape(name).into());
        writer.serialize(row).expect("memory takes every row");
    }
    writer.into_inner().expect("memory takes every row")
}
