//! The metrics as an event file, which `tensorboard --logdir runs` shows live.
//!
//! The file is a TFRecord: each record is its length, that length's checksum, an `Event` message
//! and its checksum. The field numbers are those of TensorBoard's `event.proto` and `summary.proto`.

use super::directory::CANNOT_WRITE;
use super::metrics::Row;
use super::speed::Speed;
use crate::error::{At, Result};
use crate::storage::Log;
use prost::Message;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// TensorBoard reads the files with `tfevents` in their name.
const STEM: &str = "events.out.tfevents.deepfp";
/// `SessionLog.START`. TensorBoard then forgets what it has read of this step and of later ones.
const START: u32 = 1;

#[derive(Clone, PartialEq, Message)]
struct Event {
    #[prost(double, tag = "1")]
    wall_time: f64,
    #[prost(uint64, tag = "2")]
    step: u64,
    #[prost(string, optional, tag = "3")]
    file_version: Option<String>,
    #[prost(message, optional, tag = "5")]
    summary: Option<Summary>,
    #[prost(message, optional, tag = "7")]
    session_log: Option<SessionLog>,
}

#[derive(Clone, PartialEq, Message)]
struct SessionLog {
    #[prost(uint32, tag = "1")]
    status: u32,
}

#[derive(Clone, PartialEq, Message)]
struct Summary {
    #[prost(message, repeated, tag = "1")]
    values: Vec<Scalar>,
}

#[derive(Clone, PartialEq, Message)]
struct Scalar {
    #[prost(string, tag = "1")]
    tag: String,
    #[prost(float, optional, tag = "2")]
    value: Option<f32>,
}

pub(super) struct Events(Log);

/// The run's one event file. A new run's is named after the time, since a running TensorBoard never
/// rereads a name that it knows.
fn event_file(directory: &Path) -> Result<PathBuf> {
    let names = directory.read_dir().in_file(directory)?.flatten().map(|entry| entry.file_name());
    let known = names.filter(|name| name.as_encoded_bytes().starts_with(STEM.as_bytes())).max();

    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
    Ok(directory.join(known.unwrap_or_else(|| format!("{STEM}.{now}").into())))
}

impl Events {
    /// Keeps the events up to `step`, and adds those of `rows` that are missing.
    pub fn open(directory: &Path, step: u64, rows: impl Iterator<Item = Row>) -> Result<Self> {
        let path = event_file(directory)?;
        let mut events = Self(Log::open(&path, CANNOT_WRITE)?);
        let bytes = std::fs::read(&path).in_file(&path)?;

        let mut rest = &bytes[..];
        let mut last = 0;
        while let Some((event, after)) = next_record(rest).filter(|(event, _)| event.step <= step) {
            rest = after;
            last = event.step;
        }
        events.0.keep((bytes.len() - rest.len()) as u64)?;

        if rest.len() == bytes.len() {
            events
                .write(Event { file_version: Some("brain.Event:2".into()), ..Event::default() })?;
            events.write(Event {
                session_log: Some(SessionLog { status: START }),
                ..Event::default()
            })?;
        }
        rows.filter(|row| row.step > last).try_for_each(|row| events.append(&row, None))?;
        Ok(events)
    }

    pub fn append(&mut self, row: &Row, speed: Option<&Speed>) -> Result<()> {
        let scalars = [
            ("train/reward", Some(row.reward)),
            ("train/loss", Some(row.loss)),
            ("train/entropy", Some(row.entropy)),
            ("train/gradient_norm", Some(row.gradient_norm)),
            ("train/learning_rate", Some(row.learning_rate)),
            ("train/kl_divergence", Some(row.kl_divergence)),
            ("speed/steps_per_second", speed.map(|speed| speed.steps_per_second as f32)),
            ("speed/bounds_per_second", speed.map(|speed| speed.bounds_per_second as f32)),
            ("train/stage", Some(row.stage as f32)),
            ("validation/gap", row.validation_gap.map(|gap| gap as f32)),
        ];
        let given = scalars.into_iter().filter(|(_, value)| value.is_some());
        let mut values: Vec<Scalar> =
            given.map(|(tag, value)| Scalar { tag: tag.into(), value }).collect();
        for (stage, seconds) in speed.into_iter().flat_map(|speed| speed.stages) {
            values.push(Scalar {
                tag: format!("ms_per_step/{stage}"),
                value: Some(1e3 * seconds as f32),
            });
        }
        self.write(Event { step: row.step, summary: Some(Summary { values }), ..Event::default() })
    }

    fn write(&mut self, event: Event) -> Result<()> {
        let wall_time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        let message = Event { wall_time, ..event }.encode_to_vec();
        let length = (message.len() as u64).to_le_bytes();
        self.0.append(&[&length[..], &checksum(&length), &message, &checksum(&message)].concat())
    }
}

/// TFRecord's masked CRC-32C.
fn checksum(bytes: &[u8]) -> [u8; 4] {
    crc32c::crc32c(bytes).rotate_right(15).wrapping_add(0xa282_ead8).to_le_bytes()
}

/// The first record if it is whole, and the bytes after it.
fn next_record(bytes: &[u8]) -> Option<(Event, &[u8])> {
    let (length, rest) = bytes.split_first_chunk::<8>()?;
    let rest = rest.strip_prefix(&checksum(length))?;
    let (message, rest) = rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
    Some((Event::decode(message).ok()?, rest.strip_prefix(&checksum(message))?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_a_resume_each_step_appears_once() {
        let directory = tempfile::tempdir().unwrap();
        let row = |step| Row { step, ..Row::default() };
        let mut events = Events::open(directory.path(), 0, std::iter::empty()).unwrap();
        (1..=5).for_each(|step| events.append(&row(step), None).unwrap());

        // A checkpoint behind the events, then one ahead of them after a torn write.
        Events::open(directory.path(), 3, (1..=3).map(row)).unwrap().0.append(&[9, 0, 0]).unwrap();
        Events::open(directory.path(), 6, (1..=6).map(row)).unwrap();

        let bytes = std::fs::read(event_file(directory.path()).unwrap()).unwrap();
        let records = std::iter::successors(next_record(&bytes), |(_, rest)| next_record(rest));
        assert!(records.map(|(event, _)| event.step).eq([0, 0, 1, 2, 3, 4, 5, 6]));
    }
}
