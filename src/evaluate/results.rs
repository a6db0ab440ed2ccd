//! The results file: a CSV row for each path and method, appended as the results come.

use super::Status;
use crate::error::{At, Result, bail};
use crate::formats::cell::{escape, unescape};
use crate::storage::{Log, ends_mid_line};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::path::Path;

pub(super) const CANNOT_WRITE: &str = "cannot write; run the command again to continue";
const COLUMNS: usize = 10;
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
        self.bound
            .filter(|_| self.status == Status::Ok)
            .map(|b| crate::methods::gap(self.baseline, b))
    }

    fn names(&mut self) -> [&mut String; 5] {
        [&mut self.dataset, &mut self.network, &mut self.flow, &mut self.sink, &mut self.method]
    }
}

/// Visits the complete rows, and returns their length in bytes. A killed run may have left one incomplete
/// row after them.
pub(crate) fn read_rows(path: &Path, mut visit: impl FnMut(Row) -> Result<()>) -> Result<u64> {
    let file = File::open(path).at("cannot open").in_file(path)?;
    let length = file.metadata().in_file(path)?.len();
    let is_torn = ends_mid_line(path, path.metadata().in_file(path)?.len())?;

    let mut reader = csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(file);
    let mut record = csv::ByteRecord::new();
    let mut whole = 0;
    while reader.read_byte_record(&mut record).in_file(path)? {
        let end = reader.position().byte();
        let line = record.position().map_or(0, |at| at.line());
        let is_cut = end == length && (is_torn || record.len() < COLUMNS);

        if whole == 0 {
            let header = record.iter().collect::<Vec<_>>().join(&b',');
            if header != HEADER.as_bytes() && !(is_cut && HEADER.as_bytes().starts_with(&header)) {
                bail!(
                    Syntax,
                    "{} is not a results file; its first line must be {HEADER}",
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

/// Opens the file for appending, and gives the rows that it holds.
pub(super) fn open(path: &Path) -> Result<(Log, Vec<Row>)> {
    let mut log = Log::open(path, CANNOT_WRITE)?;
    let mut rows = Vec::new();
    let mut whole = 0;
    let mut lacks_line_feed = false;

    if path.is_file() {
        // On Windows a lock keeps out even this process's readers, so it is taken after the reading.
        let length = || path.metadata().map(|data| data.len()).in_file(path);
        let length_before = length()?;
        whole = read_rows(path, |row| {
            rows.push(row);
            Ok(())
        })?;
        lacks_line_feed = ends_mid_line(path, whole)?;

        let is_locked = matches!(log.file.try_lock(), Err(std::fs::TryLockError::WouldBlock));
        if is_locked || length()? != length_before {
            bail!(Usage, "{}: another evaluation is writing it; give each its own", path.display());
        }
        log.keep(whole)?;
    }

    if whole == 0 {
        log.append(format!("{HEADER}\n").as_bytes())?;
    } else if lacks_line_feed {
        // A reader ends a CRLF row at its CR, so the LF may have gone with the cut.
        log.append(b"\n")?;
    }
    Ok((log, rows))
}

pub(super) fn to_csv<'a>(rows: impl Iterator<Item = &'a Row>) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    for mut row in rows.cloned() {
        row.names().into_iter().for_each(|name| *name = escape(name).into());
        writer.serialize(row).expect("memory takes every row");
    }
    writer.into_inner().expect("memory takes every row")
}
