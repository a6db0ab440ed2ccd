//! A nested tandem, and its covering LP.
//!
//! Each distinct interval g is a node, with a rate r_g and a joint burst b_g. The root covers the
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

use super::keyed_hops::Key;
use super::severing::{Bundle, Piece};
use super::{Interval, Tandem};
use crate::lp::{ChainLink, Covering};
use crate::network::rounding::sub_down;
use smallvec::SmallVec;
use std::ops::Range;

/// The pieces with one interval.
#[derive(Debug, Clone)]
pub(super) struct NestingNode {
    pub interval: Interval,
    pub rate: u128,
    /// The key of its hops at its first server.
    pub key: Key,
    pub pieces: Range<usize>,
    pub burst: f64,
    /// Where the burst's derivation is recorded.
    pub step: Option<u32>,
    parent: usize,
}

pub(super) type Nodes = SmallVec<[NestingNode; 16]>;

/// The root first, and each node before those inside it. The bursts are left at 0.
///
/// # Panics
/// If two pieces cross, since the LP would then give no bound.
pub(super) fn nodes(tandem: &Tandem, bundles: &[Bundle], pieces: &[Piece]) -> Nodes {
    let empty = |interval, start, parent| NestingNode {
        interval,
        rate: 0,
        key: Key::default(),
        pieces: start..start,
        burst: 0.0,
        step: None,
        parent,
    };
    let mut nodes = Nodes::new();
    nodes.push(empty(tandem.whole(), 0, 0));

    for (index, piece) in pieces.iter().enumerate() {
        let interval = piece.interval();
        let mut around = nodes.len() - 1;
        if nodes[around].interval != interval {
            while nodes[around].interval.last < interval.first {
                around = nodes[around].parent;
            }
            assert!(interval.last <= nodes[around].interval.last, "the tandem is not nested");
            nodes.push(empty(interval, index, around));
        }

        let newest = nodes.len() - 1;
        let bundle = &bundles[piece.bundle()];
        nodes[newest].rate += bundle.rate;
        nodes[newest].key += bundle.key;
        nodes[newest].pieces.end = index + 1;
    }

    nodes.iter_mut().for_each(|node| node.key = tandem.key_at(node.key, node.interval.first));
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
