//! `metrics.csv`: a row for each step. It holds no times, so equal runs give equal files.

use super::directory::CANNOT_WRITE;
use super::speed::Speed;
use super::tensorboard::Events;
use crate::error::{At, Result};
use crate::formats::text::read_bytes;
use crate::storage::{Log, whole_lines};
use serde::{Deserialize, Serialize};
use std::path::Path;

const MAX_BYTES: u64 = 1 << 32;
pub(crate) const FILE: &str = "metrics.csv";
const HEADER: &str = "step,stage,reward,loss,entropy,gradient_norm,learning_rate,instances,failed,validation_gap,kl_divergence\n";

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Row {
    pub step: u64,
    /// The stage's number, starting at 1.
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
    /// The KL divergence from the acting policy to the learning one, for one choice. Runs begun by 0.3.0
    /// lack this column.
    #[serde(default)]
    pub kl_divergence: f32,
}

/// The whole rows of a run directory's file.
pub(crate) fn read(directory: &Path) -> Result<Vec<Row>> {
    let path = directory.join(FILE);
    let bytes = read_bytes(&path, MAX_BYTES).in_file(&path)?;
    let whole = whole_lines(&bytes).map(<[u8]>::len).sum();
    csv::Reader::from_reader(&bytes[..whole]).deserialize().collect::<Result<_, _>>().in_file(&path)
}

/// Writes each row to the file, and to TensorBoard's.
pub(super) struct Metrics {
    log: Log,
    events: Events,
    /// The number of columns in the file's header.
    columns: usize,
}

impl Metrics {
    /// Keeps the rows up to `step`, and drops those that a resume will write again.
    pub fn open(directory: &Path, step: u64) -> Result<Self> {
        let path = directory.join(FILE);
        let mut log = Log::open(&path, CANNOT_WRITE)?;
        let bytes =
            if step > 0 { read_bytes(&path, MAX_BYTES).in_file(&path)? } else { Vec::new() };

        let mut length = 0;
        let mut last = 0;
        for line in whole_lines(&bytes) {
            match String::from_utf8_lossy(line).split(',').next().map(str::parse::<u64>) {
                Some(Ok(number)) if number <= step => last = number,
                // The header.
                _ if length == 0 => {}
                _ => break,
            }
            length += line.len();
        }
        if last < step {
            tracing::warn!(
                "{}: the rows of steps {} to {step} are missing",
                path.display(),
                last + 1
            );
        }

        log.keep(length as u64)?;
        if length == 0 {
            log.append(HEADER.as_bytes())?;
        }
        let kept = csv::Reader::from_reader(&bytes[..length]).into_deserialize().flatten();
        let header = whole_lines(&bytes[..length]).next().unwrap_or(HEADER.as_bytes());
        let columns = header.split(|&byte| byte == b',').count();
        Ok(Self { log, events: Events::open(directory, step, kept)?, columns })
    }

    pub fn append(&mut self, row: &Row, speed: &Speed) -> Result<()> {
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
        writer.serialize(row).and_then(|()| Ok(writer.flush()?)).at("the metrics")?;

        let line = String::from_utf8_lossy(writer.get_ref());
        let cells: Vec<&str> = line.trim_end().split(',').take(self.columns).collect();
        self.log.append((cells.join(",") + "\n").as_bytes())?;
        self.events.append(row, Some(speed))
    }

    /// Called before a checkpoint, so that no checkpoint is ahead of the rows.
    pub fn sync(&self) -> Result<()> {
        self.log.sync()
    }
}
