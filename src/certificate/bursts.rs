//! What the nodes of a tandem pay for their traffic: separate or joint bursts, and early starts.
//!
//! Joint bursts need arrival bounds that hold for windows that begin together and end apart.
//! `docs/joint.md` shows that for each rule in `arrival.rs`, and proves the two rules here.

use super::exact::{Exact, exact, sum};
use super::facts::{CheckedArrival, Facts};
use super::format::{EarlyEntry, NodeEntry};
use crate::error::{Result, bail};
use std::collections::BTreeMap;

/// Some hops at one position, and a bound on their burst at the start of their nodes.
#[derive(Default)]
struct Bounded {
    /// The hops, in ascending order.
    hops: Vec<usize>,
    burst: Exact,
}

/// The traffic of the nodes so far that share one burst. They all start at the same position.
#[derive(Default)]
pub(super) struct Shared {
    /// By the position at which the hops really join the tandem.
    traffic: BTreeMap<usize, Bounded>,
    paid: Exact,
}

/// What one node adds.
pub(super) struct Added {
    /// Its hops, each at the position where it really joins.
    pub hops: Vec<(usize, usize)>,
    pub burst: Exact,
}

impl Shared {
    /// Begins with the own hops at position 0, whose proved `burst` the caller charges.
    pub fn with_own(own: &[usize], burst: &Exact) -> Self {
        let mut hops = own.to_vec();
        hops.sort_unstable();
        Self { traffic: [(0, Bounded { hops, burst: burst.clone() })].into(), paid: burst.clone() }
    }

    /// Replaces the traffic that joins at a position by a larger set, and lists the hops that are new.
    fn widen(
        &mut self,
        position: usize,
        arrival: &CheckedArrival,
        growth: Exact,
        new: &mut Vec<(usize, usize)>,
    ) -> Result<()> {
        let wider = Bounded { hops: arrival.hops.clone(), burst: &arrival.burst + growth };
        let before = self.traffic.insert(position, wider).unwrap_or_default();
        if before.hops.iter().any(|hop| arrival.hops.binary_search(hop).is_err()) {
            bail!(Rejected, "a joint burst leaves out traffic of a node around it");
        }

        let is_new = |hop: &&usize| before.hops.binary_search(hop).is_err();
        new.extend(arrival.hops.iter().filter(is_new).map(|&hop| (position, hop)));
        Ok(())
    }
}

impl Facts<'_> {
    /// The node pays what the shared traffic costs now, less what the nodes around it have paid.
    pub fn add_node(
        &self,
        node: &NodeEntry,
        queues: &[usize],
        shared: &mut Shared,
    ) -> Result<Added> {
        let mut hops = Vec::new();
        if let Some(id) = node.arrival {
            shared.widen(node.first, self.arrival(id)?, Exact::ZERO, &mut hops)?;
        }
        for early in &node.early {
            if early.joins <= node.first || early.joins > node.last {
                bail!(Rejected, "traffic with an early start does not join inside its node");
            }
            let arrival = self.arrival(early.arrival)?;
            let growth = self.rate(&arrival.hops)
                * self.lead_delay(early, &queues[node.first..early.joins])?;
            shared.widen(early.joins, arrival, growth, &mut hops)?;
        }

        let needed =
            sum(shared.traffic.values().map(|traffic| &traffic.burst)).max(shared.paid.clone());
        let paid = node.paid.map_or(Ok(needed.clone()), exact)?;
        if paid < needed {
            bail!(Rejected, "a node pays less than its joint burst");
        }

        let burst = &paid - &shared.paid;
        shared.paid = paid;
        Ok(Added { hops, burst })
    }

    /// D: the delay of any bit across the queues that an early start adds, as a sum over tandems that have
    /// no own flow.
    fn lead_delay(&self, early: &EarlyEntry, added: &[usize]) -> Result<Exact> {
        let covered =
            early.lead.iter().flat_map(|tandem| &tandem.queues).map(|&queue| queue as usize);
        if !covered.eq(added.iter().copied()) {
            bail!(Rejected, "the delay of an early start is not that of the servers that it adds");
        }

        let mut delay = Exact::ZERO;
        for tandem in &early.lead {
            delay += self.prove_tandem(tandem, Vec::new(), &Exact::ZERO, &Exact::ZERO)?.value;
        }
        Ok(delay)
    }
}
