//! The stored form of schedules.

use crate::error::{At, Result, bail};
use crate::formats::text::read_text;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

/// Format 2 adds `port` and `hurries_at` to a release, and `gate_phases` to a schedule. Format 3 adds
/// `due` and `clocks`. A file is written in the earliest format that can hold it.
const VERSION: u32 = 3;
const MAX_BYTES: u64 = 1 << 30;

/// A frame that a source hands to its port.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Release {
    /// The flow's name.
    pub flow: String,
    /// When the frame reaches its source's port, in seconds.
    pub time: f64,
    /// Its size, with the overhead.
    pub bits: f64,
    /// For a frame of unlisted best-effort traffic, the port where it appears. `flow` is then not read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub port: Option<String>,
    /// The ports at which it takes the least latency, and not the longest. It still stays behind
    /// the earlier frames of its link and class.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hurries_at: Vec<String>,
    /// For a flow with an offset, the nominal release on its source's clock. By default it is the last one
    /// up to `time`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub due: Option<f64>,
}

impl Release {
    /// A frame of `flow`.
    pub fn new(flow: impl Into<String>, time: f64, bits: f64) -> Self {
        Self { flow: flow.into(), time, bits, port: None, hurries_at: Vec::new(), due: None }
    }
}

/// Releases that delay one frame on its way to one sink.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Schedule {
    /// The watched frame's flow.
    pub flow: String,
    /// The sink that it is watched to.
    pub sink: String,
    /// The delay that the watched frame is claimed to reach at least, in seconds.
    pub delay: f64,
    /// The watched frame's index in `releases`.
    pub frame: usize,
    /// All frames that are sent.
    pub releases: Vec<Release>,
    /// For ports with gates, a date at which the cycle starts; 0 for one that is not listed.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub gate_phases: BTreeMap<String, f64>,
    /// With synchronised clocks, by how much each node's clock is ahead of the schedule's; 0 for one that is
    /// not listed. The phases of the gates then follow from these and the base times.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub clocks: BTreeMap<String, f64>,
}

impl Schedule {
    /// A schedule that watches the first of `releases`, and claims no delay.
    pub fn new(sink: impl Into<String>, releases: Vec<Release>) -> Self {
        let flow = releases.first().map(|release| release.flow.clone()).unwrap_or_default();
        Self {
            flow,
            sink: sink.into(),
            delay: 0.0,
            frame: 0,
            releases,
            gate_phases: BTreeMap::new(),
            clocks: BTreeMap::new(),
        }
    }

    pub(super) fn clock(&self, node: &str) -> f64 {
        self.clocks.get(node).copied().unwrap_or(0.0)
    }

    fn least_format(&self) -> u32 {
        let is_of_format_2 =
            |release: &Release| release.port.is_some() || !release.hurries_at.is_empty();
        if !self.clocks.is_empty() || self.releases.iter().any(|release| release.due.is_some()) {
            3
        } else if !self.gate_phases.is_empty() || self.releases.iter().any(is_of_format_2) {
            2
        } else {
            1
        }
    }
}

/// The file of `deepfp analyze --witness`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Schedules {
    #[serde(deserialize_with = "known_version")]
    pub(super) version: u32,
    /// One for each path that was searched.
    pub schedules: Vec<Schedule>,
}

fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        version @ 1..=VERSION => Ok(version),
        version => Err(D::Error::custom(format!("this release cannot read format {version}"))),
    }
}

impl Schedules {
    /// A file of these schedules.
    pub fn new(schedules: Vec<Schedule>) -> Self {
        let version = schedules.iter().map(Schedule::least_format).max().unwrap_or(1);
        Self { version, schedules }
    }

    /// Reads a file of schedules.
    ///
    /// # Errors
    /// The file is incomplete, or has a later format.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse(&read_text(path, MAX_BYTES)?).in_file(path)
    }

    /// Whether JSON text is meant as schedules, and not as a certificate.
    pub fn are_in(text: &str) -> bool {
        #[derive(Deserialize)]
        struct Keys {
            schedules: Option<serde::de::IgnoredAny>,
        }

        // A file that is cut off is taken for what its text suggests.
        serde_json::from_str(text)
            .map_or_else(|_| text.contains("\"releases\":"), |keys: Keys| keys.schedules.is_some())
    }

    /// Reads schedules from JSON text.
    ///
    /// # Errors
    /// The same errors as [`Schedules::read`].
    pub fn parse(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            version: u32,
        }

        let fix = "not a whole file of schedules; write one with `deepfp analyze --witness`";
        let Header { version } = serde_json::from_str(text).at(fix)?;
        if version > VERSION {
            bail!(Unsupported, "the schedules have the later format {version}; upgrade deepfp");
        }
        serde_json::from_str(text).at(fix)
    }

    /// The file as JSON text, with each schedule on a line of its own.
    pub fn to_json(&self) -> String {
        let line =
            |schedule| serde_json::to_string(schedule).expect("a schedule has only text keys");
        let lines: Vec<String> = self.schedules.iter().map(line).collect();
        format!("{{\"version\":{},\"schedules\":[\n{}\n]}}", self.version, lines.join(",\n"))
    }
}
