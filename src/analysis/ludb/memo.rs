//! The arrival bounds found so far. All paths and alternatives of a network share them, which is
//! what makes the analysis fast.

use super::keyed_hops::Key;
use rustc_hash::FxHashMap;

/// The memo is emptied between paths if it has more entries than this, which take about 60 MB.
const USUAL_ENTRIES: usize = 900_000;
/// The memo is emptied within a path only if it reaches this size.
const MAX_ENTRIES: usize = 3 * USUAL_ENTRIES;

/// The joint burst of a set of hops at the input of their server.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ArrivalBound {
    pub burst: f64,
    /// The bound's index among the recorded steps, if steps are recorded.
    pub step: u32,
    pub is_exhaustive: bool,
}

/// The longest delay of any bit across some consecutive servers.
#[derive(Debug, Clone, Copy)]
pub(super) struct StretchDelay {
    pub delay: f64,
    /// The delay's index among the recorded stretches, if they are recorded.
    pub step: u32,
    pub is_exhaustive: bool,
}

/// Bounds by the key of their hops or servers. They hold for any analyzer of the same network.
#[derive(Debug, Clone, Default)]
pub(crate) struct Memo {
    arrivals: FxHashMap<Key, ArrivalBound>,
    stretches: FxHashMap<Key, StretchDelay>,
}

impl Memo {
    pub(super) fn get(&self, key: Key) -> Option<ArrivalBound> {
        self.arrivals.get(&key).copied()
    }

    pub(super) fn insert(&mut self, key: Key, arrival: ArrivalBound) {
        if self.arrivals.len() >= MAX_ENTRIES {
            self.arrivals.clear();
        }
        self.arrivals.insert(key, arrival);
    }

    pub(super) fn stretch(&self, key: Key) -> Option<StretchDelay> {
        self.stretches.get(&key).copied()
    }

    pub(super) fn insert_stretch(&mut self, key: Key, stretch: StretchDelay) {
        self.stretches.insert(key, stretch);
    }

    pub(super) fn make_room(&mut self) {
        if self.arrivals.len() > USUAL_ENTRIES {
            self.arrivals.clear();
        }
    }
}
