//! `metrics.csv`: a row for each step. It holds no times, so equal runs give equal files.

use crate::error::{At, Result};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

pub(crate) const FILE: &str = "metrics.csv";
const HEADER: &str =
    "step,stage,reward,loss,entropy,gradient_norm,learning_rate,instances,failed,validation_gap\n";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Row {
    pub step: u64,
    /// From 1.
    pub stage: usize,
    /// The batch's mean gap, as a fraction.
    pub reward: f32,
    pub loss: f32,
    /// The mean entropy of one choice.
    pub entropy: f32,
    pub gradient_norm: f32,
    pub learning_rate: f32,
    pub instances: usize,
    /// The episodes skipped.
    pub failed: usize,
    /// As a fraction, at the steps that validate.
    pub validation_gap: Option<f64>,
}

/// The whole rows of a run directory's file.
pub(crate) fn read(directory: &Path) -> Result<Vec<Row>> {
    let path = directory.join(FILE);
    let mut text = crate::formats::text::read_text(&path, 1 << 32)?;
    text.truncate(text.rfind('\n').map_or(0, |end| end + 1));
    csv::Reader::from_reader(text.as_bytes()).deserialize().collect::<Result<_, _>>().in_file(&path)
}

pub(super) struct Metrics {
    path: PathBuf,
    file: File,
}

impl Metrics {
    /// Keeps the rows up to `step`, and drops those that a resume will write again.
    pub fn open(directory: &Path, step: u64) -> Result<Self> {
        let path = directory.join(FILE);
        let open = || -> std::io::Result<File> {
            let mut file = File::options().read(true).append(true).create(true).open(&path)?;
            let (mut reader, mut line) = (BufReader::new(&file), Vec::new());
            let (mut length, mut last) = (0, 0);
            while step > 0 && reader.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
                let number =
                    String::from_utf8_lossy(&line).split(',').next().map(str::parse::<u64>);
                match number {
                    Some(Ok(number)) if number <= step => last = number,
                    _ if length == 0 => {}
                    _ => break,
                }
                length += line.len() as u64;
                line.clear();
            }
            if last < step {
                tracing::warn!(
                    "{}: the rows of steps {} to {step} are missing",
                    path.display(),
                    last + 1
                );
            }
            file.set_len(length)?;
            if length == 0 {
                file.write_all(HEADER.as_bytes())?;
            }
            Ok(file)
        };
        Ok(Self { file: open().at(super::directory::CANNOT_WRITE).in_file(&path)?, path })
    }

    pub fn append(&mut self, row: &Row) -> Result<()> {
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(&self.file);
        let written = writer.serialize(row).and_then(|()| Ok(writer.flush()?));
        written.at(super::directory::CANNOT_WRITE).in_file(&self.path)
    }

    /// Called before a checkpoint, so that no checkpoint is ahead of the rows.
    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().at(super::directory::CANNOT_WRITE).in_file(&self.path)
    }
}
