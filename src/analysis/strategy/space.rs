//! The sets of alternatives that the paper's methods search or draw from.

use crate::analysis::ludb::Interval;
use crate::analysis::{Group, Tandem};

/// The ends that each flow may take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Space {
    /// A flow may end at any position from its last one on, as in FIFO-FP.
    All,
    /// A flow may keep its end, or take the end of a flow that it crosses, as in the heuristic μFP.
    Micro,
}

impl Space {
    /// For each group, its ends in ascending order, except those that overload a server.
    pub fn choices(self, tandem: &Tandem) -> Vec<Vec<usize>> {
        let mut intervals: Vec<Interval> = tandem.groups.iter().map(Group::interval).collect();
        intervals.dedup();

        let ends = |group: &Group| {
            let ends_a_crossing = |end: usize| {
                intervals.iter().any(|&other| other.last == end && group.interval().crosses(other))
            };
            let is_allowed =
                |&end: &usize| self == Self::All || end == group.last || ends_a_crossing(end);
            (group.last..=tandem.furthest(group)).filter(is_allowed).collect()
        };
        tandem.groups.iter().map(ends).collect()
    }
}
