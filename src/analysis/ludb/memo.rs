//! The arrival bounds found so far. All paths and alternatives of a network share them, which is
//! what makes the analysis fast.

use super::keyed_hops::Key;
use rustc_hash::FxHashMap;

/// About 60 MB. Between paths, a larger memo is emptied.
const USUAL_ENTRIES: usize = 900_000;
/// Within a path, only one of this size is.
const MAX_ENTRIES: usize = 3 * USUAL_ENTRIES;

/// The joint burst of a set of hops at the input of their server.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ArrivalBound {
    pub burst: f64,
    /// Its place among the recorded steps, if they are kept.
    pub step: u32,
    pub is_exhaustive: bool,
}

/// Arrival bounds by the key of their hops. They hold for any analyzer of the same network.
#[derive(Debug, Clone, Default)]
pub(crate) struct Memo(FxHashMap<Key, ArrivalBound>);

impl Memo {
    pub(super) fn get(&self, key: Key) -> Option<ArrivalBound> {
        self.0.get(&key).copied()
    }

    pub(super) fn insert(&mut self, key: Key, arrival: ArrivalBound) {
        if self.0.len() >= MAX_ENTRIES {
            self.0.clear();
        }
        self.0.insert(key, arrival);
    }

    pub(super) fn make_room(&mut self) {
        if self.0.len() > USUAL_ENTRIES {
            self.0.clear();
        }
    }
}
