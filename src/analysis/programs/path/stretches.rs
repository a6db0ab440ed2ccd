//! The flows of a higher priority, grouped by the stretch of the path that they share.

use super::ports::Passage;
use crate::network::{HopId, Network, SenderKey, ServerId};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::ops::Range;

/// Flows that join the path at the same port over the same link, and leave it after the same port. No row
/// distinguishes them, so they share their variables.
pub(super) struct Stretch {
    pub first: usize,
    /// The link that they join over.
    pub from: Option<ServerId>,
    /// Their hops at each port from the first on, the flows in one order.
    hops: Vec<Vec<HopId>>,
}

impl Stretch {
    pub fn positions(&self) -> Range<usize> {
        self.first..self.first + self.hops.len()
    }

    pub fn hops_at(&self, position: usize) -> &[HopId] {
        &self.hops[position - self.first]
    }
}

/// Whether a rival can overtake the watched frame at a port with classes.
pub(super) fn is_overtaker(network: &Network, passage: &Passage, hop: HopId) -> bool {
    network.flow_of(hop).priority > network.flow_of(passage.hop).priority
}

/// A stretch ends at a port that the program does not cover, or that shapes its flows.
pub(super) fn find(network: &Network, passages: &[Passage]) -> Vec<Stretch> {
    let mut stretches = Vec::new();

    // From the last port back, each overtaker's hops from there on, the last first.
    let mut onward = FxHashMap::<HopId, Vec<HopId>>::default();
    for (position, passage) in passages.iter().enumerate().rev() {
        let mut joining = BTreeMap::<(SenderKey, usize), Stretch>::new();
        let mut before = FxHashMap::default();

        for hop in overtakers(network, passage) {
            let mut chain = onward.remove(&hop).unwrap_or_default();
            chain.push(hop);

            let earlier = position.checked_sub(1).map(|earlier| &passages[earlier]);
            let parent = network.hop(hop).parent;
            if let Some(parent) =
                parent.filter(|&parent| earlier.is_some_and(|at| is_rival(at, parent)))
            {
                before.insert(parent, chain);
                continue;
            }

            let from = network.sender_of(hop);
            let empty = || Stretch { first: position, from, hops: vec![Vec::new(); chain.len()] };
            let stretch =
                joining.entry((network.sender_key(from), chain.len())).or_insert_with(empty);
            for (hops, &hop) in stretch.hops.iter_mut().zip(chain.iter().rev()) {
                hops.push(hop);
            }
        }

        stretches.extend(joining.into_values());
        onward = before;
    }
    stretches
}

fn overtakers(network: &Network, passage: &Passage) -> Vec<HopId> {
    let links = passage.rivals.iter().filter(|_| passage.busy_period.is_some());
    let hops = links.flat_map(|link| link.hops.clone());
    hops.filter(|&hop| is_overtaker(network, passage, hop)).collect()
}

fn is_rival(passage: &Passage, hop: HopId) -> bool {
    passage.busy_period.is_some() && passage.rivals.iter().any(|link| link.hops.contains(&hop))
}
