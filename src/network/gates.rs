//! A port's gate control list (IEEE 802.1Qbv).

use super::rounding::{mul_down, mul_up};
use crate::error::{Result, bail};
use std::fmt;
use std::sync::Arc;

pub(crate) const MAX_ENTRIES: usize = 1024;
/// The longest cycle, which is an hour. Every count of nanoseconds up to it is exact as an `f64`.
const MAX_CYCLE: u64 = 3_600_000_000_000;
pub(crate) const NANOSECONDS: f64 = 1e9;

/// The entries that a port repeats. A frame starts only if it will end before its class's gate closes.
///
/// It parses from the words of Linux's taprio, such as `S 80 50us S 7f 150us`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GateList(Arc<[GateEntry]>);

/// Which gates are open, and for how long.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct GateEntry {
    /// Bit n is set if the gate of class n is open.
    pub open: u8,
    /// The entry's length.
    pub nanoseconds: u64,
}

impl GateEntry {
    /// An entry that opens the gates of the mask `open` for this many nanoseconds.
    pub fn new(open: u8, nanoseconds: u64) -> Self {
        Self { open, nanoseconds }
    }

    pub(crate) fn opens(self, class: u8) -> bool {
        self.open >> class & 1 == 1
    }
}

/// A longest stretch in which one gate is open, in nanoseconds from the cycle's start. The last may
/// run over the cycle's end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Opening {
    pub opens: f64,
    pub closes: f64,
}

impl Opening {
    pub fn length(self) -> f64 {
        self.closes - self.opens
    }

    /// Whether a frame of this size is sure to be sent within it.
    pub fn fits(self, frame: f64, rate: f64) -> bool {
        mul_up(frame, NANOSECONDS) <= mul_down(self.length(), rate)
    }
}

pub(crate) fn join_entries(mut entries: Vec<GateEntry>) -> Vec<GateEntry> {
    entries.retain(|entry| entry.nanoseconds > 0);
    let total = |alike: &[GateEntry]| {
        GateEntry::new(alike[0].open, alike.iter().map(|entry| entry.nanoseconds).sum())
    };
    entries.chunk_by(|a, b| a.open == b.open).map(total).collect()
}

impl GateList {
    /// A list of these entries, in this order.
    ///
    /// # Errors
    /// There are no entries or more than 1,024, an entry has no length, or the cycle is longer than an hour.
    pub fn new(entries: Vec<GateEntry>) -> Result<Self> {
        if entries.is_empty() {
            bail!(
                InvalidNetwork,
                "the gate list has no entry; write some, such as S 80 50us S 7f 150us"
            );
        }
        if entries.len() > MAX_ENTRIES {
            bail!(
                Limit,
                "the gate list has {} entries, more than the limit of 1,024; join those with one mask, or shorten the cycle",
                entries.len()
            );
        }
        if let Some(at) = entries.iter().position(|entry| entry.nanoseconds == 0) {
            bail!(InvalidNetwork, "entry {} of the gate list has the length 0; drop it", at + 1);
        }
        if entries.iter().map(|entry| entry.nanoseconds).fold(0, u64::saturating_add) > MAX_CYCLE {
            bail!(Limit, "the gate list takes over an hour; check its units");
        }
        Ok(Self(entries.into()))
    }

    /// The list with these entries, where neighbours with one mask are joined and empty ones are dropped.
    pub(crate) fn joined(entries: Vec<GateEntry>) -> Result<Self> {
        Self::new(join_entries(entries))
    }

    /// The entries, in their order.
    pub fn entries(&self) -> &[GateEntry] {
        &self.0
    }

    /// The length of the cycle, in nanoseconds.
    pub(crate) fn cycle(&self) -> f64 {
        self.0.iter().map(|entry| entry.nanoseconds).sum::<u64>() as f64
    }

    /// The nanoseconds of a cycle for which a class's gate is open.
    pub(crate) fn open_time(&self, class: u8) -> f64 {
        let open = self.0.iter().filter(|entry| entry.opens(class));
        open.map(|entry| entry.nanoseconds).sum::<u64>() as f64
    }

    /// None if the gate never closes.
    pub(crate) fn openings(&self, class: u8) -> Option<Vec<Opening>> {
        let mut openings = Vec::<Opening>::new();
        let mut date = 0.0;
        for entry in self.entries() {
            let end = date + entry.nanoseconds as f64;
            if entry.opens(class) {
                let joined = openings.pop_if(|last| last.closes == date);
                openings
                    .push(Opening { opens: joined.map_or(date, |last| last.opens), closes: end });
            }
            date = end;
        }

        match &mut openings[..] {
            [only] if only.length() == date => return None,
            [first, .., last] if first.opens == 0.0 && last.closes == date => {
                last.closes += first.closes;
                openings.remove(0);
            }
            _ => {}
        }
        Some(openings)
    }

    /// Whether two classes are ever open together.
    pub(crate) fn overlap(&self, one: u8, other: u8) -> bool {
        self.0.iter().any(|entry| entry.opens(one) && entry.opens(other))
    }

    /// Whether two classes are sometimes open together, but not always. The bounds of a credit do not cover
    /// that case.
    pub(crate) fn overlap_in_part(&self, one: u8, other: u8) -> bool {
        self.overlap(one, other) && !self.are_alike(one, other)
    }

    /// Whether two classes open and close together.
    pub(crate) fn are_alike(&self, one: u8, other: u8) -> bool {
        self.0.iter().all(|entry| entry.opens(one) == entry.opens(other))
    }
}

impl fmt::Display for GateList {
    /// Writes the list as taprio takes it, in nanoseconds.
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let entries =
            self.0.iter().map(|entry| format!("S {:02x} {}", entry.open, entry.nanoseconds));
        formatter.write_str(&entries.collect::<Vec<_>>().join(" "))
    }
}
