//! The stored form of a path program's proof. Positions count the ports from the source.

use serde::{Deserialize, Serialize};

/// Some busy periods along a route, with multipliers on some rows of their linear program.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PathProof {
    /// A port that has none is charged its delay by rule 2.
    pub periods: Vec<BusyPeriod>,
    pub rows: Vec<(PathRow, f64)>,
}

/// The busy period in which the watched frame is sent at one port.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BusyPeriod {
    pub position: usize,
    /// Whether it is of all classes, and not of the frame's own and those above it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub whole: bool,
    /// An upper bound on the length of the busy period.
    pub length: f64,
}

/// A `period` is a place among the proof's. A row that counts some `hops` holds them below the
/// lowest line with the `slope`, in bit/s, that is above their arrivals.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum PathRow {
    Work {
        period: usize,
    },
    Busy {
        period: usize,
    },
    Through {
        position: usize,
    },
    Link {
        period: usize,
        sender: u32,
        span: Span,
    },
    Before {
        period: usize,
        hops: Vec<u32>,
        slope: f64,
    },
    /// From the period's port to the position `last`.
    Once {
        period: usize,
        hops: Vec<u32>,
        last: usize,
        slope: f64,
    },
    Held {
        period: usize,
        hops: Vec<u32>,
        slope: f64,
    },
    Credit {
        period: usize,
        queue: u32,
    },
}

/// The bits that a link's row counts: by whether they arrive before the watched frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Span {
    Before,
    After,
    Both,
}

/// A hop is reached within `elapsed` of the release, which is sooner than its ports' delays say.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Shortcut {
    pub hop: u32,
    pub elapsed: f64,
    pub proof: PathProof,
}
