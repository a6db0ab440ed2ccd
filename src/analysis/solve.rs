//! The value V of a tandem under an alternative: the least over its cut sets.

use super::cuts::cut_sets;
use super::nesting::{self, Bundle, Node, Piece};
use super::{Analyzer, Stop, Tandem};
use crate::certificate::format;
use crate::lp::{Attempt, Covering, Solver, solve_with_highs};
use crate::network::rounding::{add_up, div_up};
use smallvec::SmallVec;

/// The most programs that wait to be solved as one model.
const MAX_BLOCKS: usize = 256;

/// A value, with the derivation behind it if one is being recorded.
#[derive(Debug, Clone)]
pub(super) struct Solution {
    pub value: f64,
    pub derivation: Option<Box<format::TandemProof>>,
}

impl Solution {
    pub const NONE: Self = Self { value: f64::INFINITY, derivation: None };

    fn offer(
        &mut self,
        latency: f64,
        u: &[f64],
        derivation: impl FnOnce() -> Option<Box<format::TandemProof>>,
    ) {
        let value = u.iter().fold(latency, |sum, &u| add_up(sum, u));
        if value < self.value {
            *self = Self { value, derivation: derivation() };
            let nodes = self.derivation.iter_mut().flat_map(|derivation| &mut derivation.nodes);
            nodes.zip(u).for_each(|(node, &u)| node.u = u);
        }
    }
}

/// Alternatives that are being solved on one tandem.
struct Contest<'a, 'n> {
    tandem: &'a Tandem<'n>,
    latency: f64,
    ceiling: f64,
    solutions: SmallVec<[Solution; 1]>,
    /// Programs for HiGHS, each with its alternative's place.
    deferred: Vec<(usize, Covering, Option<Box<format::TandemProof>>)>,
}

impl<'n> Analyzer<'n> {
    /// Solves each alternative. One that is not below `ceiling` may come back infinite.
    pub(super) fn solve(
        &mut self,
        tandem: &Tandem<'n>,
        alternatives: &[&[usize]],
        sparing: bool,
        ceiling: f64,
    ) -> Result<SmallVec<[Solution; 1]>, Stop> {
        let length = tandem.servers.len();
        let latency =
            tandem.servers.iter().fold(0.0, |sum, &s| add_up(sum, self.network.port(s).latency));
        let solutions = SmallVec::from_elem(Solution::NONE, alternatives.len());
        let mut contest = Contest { tandem, latency, ceiling, solutions, deferred: Vec::new() };
        for (place, ends) in
            alternatives.iter().enumerate().filter(|(_, ends)| tandem.can_carry(ends))
        {
            let bundles = nesting::bundles(tandem, ends);
            self.spend(ends.len() + bundles.len().pow(2) / 4)?;
            let (sets, all) = cut_sets(&bundles, length);
            self.exhaustive &= all;
            for cuts in &sets {
                if self.is_exhausted() && contest.solutions[place].value.is_finite() {
                    self.exhaustive = false;
                    break;
                }
                let pieces = nesting::sever_all(&bundles, cuts, length);
                self.solve_nested(&mut contest, place, ends, &bundles, &pieces)?;
                if sparing && !cuts.is_empty() {
                    let spared = nesting::sever_sparingly(&bundles, cuts);
                    self.spend(spared.len().pow(2))?;
                    if spared != pieces {
                        self.solve_nested(&mut contest, place, ends, &bundles, &spared)?;
                    }
                }
            }
        }
        self.flush(&mut contest);
        Ok(contest.solutions)
    }

    fn solve_nested(
        &mut self,
        contest: &mut Contest<'_, 'n>,
        place: usize,
        ends: &[usize],
        bundles: &[Bundle],
        pieces: &[Piece],
    ) -> Result<(), Stop> {
        let tandem = contest.tandem;
        let mut nodes = nesting::nodes(tandem, bundles, pieces);
        self.spend(4 * pieces.len() + 8 * nodes.len())?;
        for node in nodes.iter_mut().filter(|node| !node.pieces.is_empty()) {
            let arrival = match self.recall(node.key) {
                Some(known) => known,
                None => {
                    self.node_arrival(tandem, ends, bundles, &pieces[node.pieces.clone()], node)?
                }
            };
            if arrival.burst.is_infinite() {
                return Ok(());
            }
            (node.burst, node.step) = (arrival.burst, Some(arrival.step));
        }
        nodes[0].burst = add_up(nodes[0].burst, tandem.own_burst);
        let recorder = &mut self.recorder;
        let mut derivation =
            || Some(Box::new(recorder.as_mut()?.tandem(tandem, ends, bundles, pieces, &nodes)));
        let best = &mut contest.solutions[place];
        if let [root] = &nodes[..] {
            let rates = tandem.servers.iter().map(|&server| tandem.network.port(server).rate);
            best.offer(
                contest.latency,
                &[div_up(root.burst, rates.fold(f64::MAX, f64::min))],
                derivation,
            );
            return Ok(());
        }
        nesting::fill_program(&mut self.program, tandem, &nodes);
        let ceiling = best.value.min(contest.ceiling) - contest.latency;
        match self.program.attempt(self.solver, ceiling, &mut self.workspace) {
            Attempt::Above => {}
            Attempt::Solved => best.offer(contest.latency, &self.workspace.u, derivation),
            Attempt::Deferred => contest.deferred.push((place, self.program.clone(), derivation())),
        }
        if contest.deferred.len() >= MAX_BLOCKS || self.solver == Solver::HighsEach {
            self.flush(contest);
        }
        self.spend(self.program.size() * (8 + nodes.len()) / 32)
    }

    fn flush(&mut self, contest: &mut Contest) {
        if !contest.deferred.is_empty() {
            let (solutions, optimal) =
                solve_with_highs(contest.deferred.iter().map(|block| &block.1));
            self.exhaustive &= optimal;
            for ((place, _, derivation), u) in contest.deferred.drain(..).zip(solutions) {
                contest.solutions[place].offer(contest.latency, &u, || derivation);
            }
        }
    }

    /// Lists a node's hops at its first server, ghosts too, and bounds their arrival.
    fn node_arrival(
        &mut self,
        tandem: &Tandem<'n>,
        ends: &[usize],
        bundles: &[Bundle],
        pieces: &[Piece],
        node: &Node,
    ) -> Result<super::arrival::Arrival, Stop> {
        let (mut set, height) = (self.take_set(), self.hops.table.len());
        for (group, &end) in
            tandem.groups.iter().zip(ends).take_while(|(g, _)| g.first <= node.first)
        {
            if pieces.iter().any(|piece| bundles[piece.bundle()].span() == (group.first, end)) {
                for &(mut hop) in tandem.tails(group) {
                    (node.first..group.last).for_each(|_| hop = self.hops.get(hop).parent);
                    (group.last..node.first)
                        .for_each(|at| hop = self.hops.ghost(hop, tandem.servers[at + 1]));
                    set.push(hop);
                }
            }
        }
        debug_assert!(self.hops.key(&set) == node.key);
        let arrival = self.derive(&mut set, node.key);
        self.hops.table.truncate(height);
        self.spare_sets.push(set);
        arrival
    }
}
