//! Rule 3: a nested tandem, and the rows of its covering LP.

use super::bursts::{Added, Shared};
use super::exact::{Exact, exact, sum};
use super::facts::{Facts, HopKey};
use super::format::{BurstRule, NodeEntry, TandemProof};
use crate::error::{Result, bail};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

/// What a tandem proves of its own hops.
pub(super) struct Crossing {
    /// V = Σ T + Σ u.
    pub value: Exact,
    /// The own hops at the first queue.
    pub entering: Vec<usize>,
}

/// A node of the nesting, with its traffic.
struct CheckedNode {
    interval: RangeInclusive<usize>,
    rate: Exact,
    burst: Exact,
    u: Exact,
}

/// The hops that a tandem has counted, as they are followed through their nodes.
struct Counted {
    /// At each position.
    hops: Vec<BTreeSet<usize>>,
    ghosts: BTreeSet<u32>,
    cuts: BTreeSet<usize>,
}

impl Facts<'_> {
    /// `own` are the own hops at the last queue, and `own_burst` what they add to the root.
    /// `charged` is their proved burst at the first queue, which the caller pays for in full.
    pub fn prove_tandem(
        &self,
        tandem: &TandemProof,
        own: Vec<usize>,
        own_burst: &Exact,
        charged: &Exact,
    ) -> Result<Crossing> {
        let queues: Vec<usize> = tandem.queues.iter().map(|&queue| queue as usize).collect();
        if queues.iter().any(|&queue| queue >= self.queues.len()) {
            bail!(Rejected, "a tandem names a queue that does not exist");
        }
        let mut own = self.ancestors(own, &queues)?;
        check_nesting(tandem)?;

        let hops = own.iter().map(|hops| hops.iter().copied().collect()).collect();
        let mut counted = Counted { hops, ghosts: BTreeSet::new(), cuts: BTreeSet::new() };
        let mut shared_at = BTreeMap::new();
        if tandem.bursts == BurstRule::JointWithOwn {
            shared_at.insert(0, Shared::with_own(&own[0], charged));
        }

        // Nodes with one first position come from the outermost inwards, as `check_nesting` has shown.
        let mut nodes = Vec::new();
        for node in &tandem.nodes {
            if tandem.bursts == BurstRule::Separate {
                shared_at.clear();
            }
            let added = self.add_node(node, &queues, shared_at.entry(node.first).or_default())?;
            nodes.push(self.follow_node(node, added, &queues, &mut counted)?);
        }
        if !counted.ghosts.iter().eq(&tandem.prolonged) || !counted.cuts.iter().eq(&tandem.cuts) {
            bail!(Rejected, "the listed cuts or prolongations are not those of the nodes");
        }
        nodes[0].rate += self.rate(&own[0]);
        nodes[0].burst += own_burst;

        let mut value = sum(nodes.iter().map(|node| &node.u));
        for (at, &queue) in queues.iter().enumerate() {
            if let Some(&hop) =
                self.queues[queue].hops.iter().find(|hop| !counted.hops[at].contains(hop))
            {
                bail!(Rejected, "flow {} is left out at position {at}", self.hops[hop].flow);
            }
            let service = self.fifo(queue)?;
            check_covering_rows(&nodes, at, &service.rate)?;
            value += &service.latency;
        }
        Ok(Crossing { value, entering: own.swap_remove(0) })
    }

    /// The own hops at each position, found by following parents back from the last.
    fn ancestors(&self, last: Vec<usize>, queues: &[usize]) -> Result<Vec<Vec<usize>>> {
        let mut own = Vec::new();
        let mut next = Some(last);
        for &queue in queues.iter().rev() {
            let are_here =
                |hops: &Vec<usize>| hops.iter().all(|&hop| self.hops[hop].queue == queue);
            let Some(hops) = next.filter(are_here) else {
                bail!(Rejected, "the own flows do not cross the tandem together");
            };
            next = hops.iter().map(|&hop| self.hops[hop].parent).collect();
            own.push(hops);
        }

        own.reverse();
        Ok(own)
    }

    /// Follows each hop of a node from where it joins to the node's end, and counts it there. Its rate
    /// counts on the node's whole interval.
    fn follow_node(
        &self,
        node: &NodeEntry,
        added: Added,
        queues: &[usize],
        counted: &mut Counted,
    ) -> Result<CheckedNode> {
        for &(joins, start) in &added.hops {
            let flow = self.hops[start].flow;
            let mut parent = self.hops[start].parent;
            if self.hops[start].queue != queues[joins] {
                bail!(Rejected, "a node's arrival is not at the node's first server");
            }
            if node.first > 0
                && joins == node.first
                && parent.is_some_and(|hop| self.hops[hop].queue == queues[node.first - 1])
            {
                counted.cuts.insert(node.first);
            }

            for (at, &queue) in (joins..).zip(&queues[joins..=node.last]) {
                let next = self.index.get(&HopKey { flow, parent, queue });
                let Some(&hop) = next.filter(|&&hop| counted.hops[at].insert(hop)) else {
                    bail!(
                        Rejected,
                        "flow {flow} is not at position {at}, or is counted twice there"
                    );
                };
                counted.ghosts.extend((!self.hops[hop].is_real).then_some(hop as u32));
                parent = Some(hop);
            }
        }

        let rate = sum(added.hops.iter().map(|&(_, hop)| &self.hops[hop].rate));
        let burst = added.burst;
        Ok(CheckedNode { interval: node.first..=node.last, rate, burst, u: exact(node.u)? })
    }
}

/// For each node i of the chain g₁ ⊂ g₂ ⊂ … that covers a position:
/// Σ_{j ≤ i} (R − Σ_{k < j} r_k)·u_j ≥ Σ_{j ≤ i} b_j. And all rates together are at most R.
fn check_covering_rows(nodes: &[CheckedNode], at: usize, rate: &Exact) -> Result<()> {
    let mut rate_left = rate.clone();
    let mut slack = Exact::ZERO;
    for node in nodes.iter().rev().filter(|node| node.interval.contains(&at)) {
        slack += &rate_left * &node.u - &node.burst;
        rate_left -= &node.rate;
        if slack < Exact::ZERO {
            bail!(Rejected, "the u values are too low for a row at position {at}");
        }
    }

    if rate_left < Exact::ZERO || rate.is_zero() {
        bail!(Rejected, "the server at position {at} is overloaded");
    }
    Ok(())
}

/// The root covers the tandem, and each node lies inside or after every node before it.
fn check_nesting(tandem: &TandemProof) -> Result<()> {
    let covers =
        |root: &NodeEntry| root.first == 0 && Some(root.last) == tandem.queues.len().checked_sub(1);
    if !tandem.nodes.first().is_some_and(covers) {
        bail!(Rejected, "the first node does not cover the tandem");
    }

    for (id, node) in tandem.nodes.iter().enumerate() {
        let nests_with = |other: &NodeEntry| {
            other.last < node.first || (other.first <= node.first && node.last <= other.last)
        };
        if !tandem.nodes[..id].iter().all(nests_with)
            || node.first > node.last
            || node.last > tandem.nodes[0].last
        {
            bail!(Rejected, "node {id} is not nested");
        }
    }
    Ok(())
}
