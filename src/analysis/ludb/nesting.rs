//! A nested tandem, and its covering LP.
//!
//! Each distinct interval g is a node, with a rate r_g and a burst b_g. The root covers the
//! tandem and holds the own flows. At server x the nodes that cover it form a chain
//! g₁ ⊂ g₂ ⊂ … ⊂ root, and
//!
//! ```text
//! V = Σ T_x + min Σ u_g,   u ≥ 0,   where for each x and i
//! covering row:  Σ_{j ≤ i} (R_x − Σ_{k < j} r_k)·u_j  ≥  Σ_{j ≤ i} b_j
//! ```
//!
//! Node g is subtracted with the FIFO residual service curve (Le Boudec and Thiran, *Network
//! Calculus*, proposition 6.2.1) at θ_g = (the latencies under g) + Σ_{h ⊆ g} u_h. Each row says
//! that one stage of the resulting curve does not start below zero, so any u that meets the rows
//! gives a valid bound. LUDB (Bisti, Lenzini, Mingozzi and Stea, 2008) finds the same minimum with
//! exponentially many programs.

use super::severing::Part;
use super::{Interval, Tandem};
use crate::lp::{ChainLink, Covering};
use crate::network::rounding::sub_down;
use smallvec::SmallVec;
use std::ops::Range;

/// The parts of the cross-traffic that share one interval.
#[derive(Debug, Clone)]
pub(super) struct NestingNode {
    pub interval: Interval,
    pub rate: u128,
    pub parts: Range<usize>,
    pub burst: f64,
    /// The node's burst, plus those of the enclosing nodes with which it shares a joint burst.
    pub paid: f64,
    /// Where the arrival bound at its first server is recorded.
    pub step: Option<u32>,
    /// Filled only while steps are recorded.
    pub early: Vec<EarlyTraffic>,
    parent: usize,
}

/// The recorded steps behind traffic that starts before the position where it really `joins`.
#[derive(Debug, Clone, Copy)]
pub(super) struct EarlyTraffic {
    pub joins: usize,
    pub arrival: u32,
    pub stretch: u32,
}

pub(super) type Nodes = SmallVec<[NestingNode; 16]>;

/// The nodes of the nesting tree. The root comes first, and each node comes before those inside it. The
/// bursts are left at 0.
///
/// # Panics
/// If two pieces cross, since the LP would then give no bound.
pub(super) fn nodes(tandem: &Tandem, parts: &[Part]) -> Nodes {
    let empty = |interval, start, parent| NestingNode {
        interval,
        rate: 0,
        parts: start..start,
        paid: 0.0,
        early: Vec::new(),
        burst: 0.0,
        step: None,
        parent,
    };
    let mut nodes = Nodes::new();
    nodes.push(empty(tandem.whole(), 0, 0));

    for (index, part) in parts.iter().enumerate() {
        let interval = part.interval();
        let mut around = nodes.len() - 1;
        if nodes[around].interval != interval {
            while nodes[around].interval.last < interval.first {
                around = nodes[around].parent;
            }
            assert!(interval.last <= nodes[around].interval.last, "the tandem is not nested");
            nodes.push(empty(interval, index, around));
        }

        let newest = nodes.len() - 1;
        nodes[newest].rate += tandem.groups[part.group()].rate;
        nodes[newest].parts.end = index + 1;
    }
    nodes
}

/// Writes the covering rows. Of the servers with the same chain only the slowest matters.
pub(super) fn add_covering_rows(program: &mut Covering, tandem: &Tandem, nodes: &[NestingNode]) {
    let mut innermost = SmallVec::<[usize; 16]>::from_elem(0, tandem.servers.len());
    for (index, node) in nodes.iter().enumerate() {
        innermost[node.interval.positions()].fill(index);
    }
    let mut slowest = SmallVec::<[f64; 16]>::from_elem(f64::INFINITY, nodes.len());
    for (&server, node) in tandem.servers.iter().zip(innermost) {
        slowest[node] = slowest[node].min(tandem.network.port(server).rate);
    }

    program.reset(nodes.len());
    for (start, rate) in slowest.into_iter().enumerate().filter(|(_, rate)| rate.is_finite()) {
        let chain = std::iter::successors(Some(start), |&at| (at > 0).then(|| nodes[at].parent));
        let mut inner_rate = 0;
        program.add_chain(chain.map(|at| {
            let rate_left = if inner_rate == 0 {
                rate
            } else {
                sub_down(rate, tandem.network.rates.value(inner_rate))
            };
            inner_rate += nodes[at].rate;
            ChainLink { variable: at as u32, coefficient: rate_left, demand: nodes[at].burst }
        }));
    }
}
