//! The value V of a tandem under an alternative: the least over the nested tandems that it gives.

use super::cuts::cut_sets;
use super::nesting;
use super::proof::proof_of;
use super::severing::{self, Bundles, Piece};
use super::trial::Proposal;
use super::{Analyzer, Tandem};
use crate::analysis::Stop;
use crate::certificate::format::TandemProof;
use crate::lp::{Attempt, Covering, Solver, solve_with_highs};
use crate::network::rounding::{add_up, div_up};
use smallvec::SmallVec;

/// The largest number of programs that HiGHS solves as one model. A smaller limit needs more calls to HiGHS.
/// A larger limit delays the best bound so far, which is used to skip programs that cannot beat it.
const MAX_BLOCKS: usize = 24;

/// A value, with the derivation behind it if one is being recorded.
#[derive(Debug, Clone)]
pub(super) struct Solution {
    pub value: f64,
    pub proof: Option<Box<TandemProof>>,
}

pub(super) type Solutions = SmallVec<[Solution; 1]>;

impl Solution {
    pub const NONE: Self = Self { value: f64::INFINITY, proof: None };

    /// Keeps V = Σ T + Σ u if it is lower than the present value.
    fn offer(&mut self, latency: f64, u: &[f64], proof: impl FnOnce() -> Option<Box<TandemProof>>) {
        let value = u.iter().fold(latency, |sum, &u| add_up(sum, u));
        if value < self.value {
            *self = Self { value, proof: proof() };
            let nodes = self.proof.iter_mut().flat_map(|proof| &mut proof.nodes);
            nodes.zip(u).for_each(|(node, &u)| node.u = u);
        }
    }
}

/// One way of severing one alternative.
#[derive(Clone, Copy)]
struct Nested<'a> {
    /// The alternative's place among those being solved.
    place: usize,
    bundles: &'a Bundles,
    pieces: &'a [Piece],
}

/// A program that waits for HiGHS.
struct Deferred {
    place: usize,
    program: Covering,
    proof: Option<Box<TandemProof>>,
}

/// Solves some alternatives of one tandem.
struct TandemSolver<'a, 'n> {
    analyzer: &'a mut Analyzer<'n>,
    tandem: &'a Tandem<'n>,
    /// Σ T.
    latency: f64,
    ceiling: f64,
    solutions: Solutions,
    deferred: Vec<Deferred>,
}

/// Solves each proposal. A proposal whose value is not below `ceiling` may be reported as infinite.
pub(super) fn solve<'n>(
    analyzer: &mut Analyzer<'n>,
    tandem: &Tandem<'n>,
    proposals: &[Proposal],
    sparing: bool,
    ceiling: f64,
) -> Result<Solutions, Stop> {
    let latency =
        tandem.servers.iter().fold(0.0, |sum, &id| add_up(sum, tandem.network.port(id).latency));
    let solutions = Solutions::from_elem(Solution::NONE, proposals.len());
    let mut solver =
        TandemSolver { analyzer, tandem, latency, ceiling, solutions, deferred: Vec::new() };

    for (place, &Proposal { starts, ends, marks }) in proposals.iter().enumerate() {
        if !tandem.can_carry(starts, ends)
            || marks.is_some_and(|marks| marks.len() + 1 != tandem.servers.len())
        {
            continue;
        }
        let bundles = Bundles::new(tandem, starts, ends);
        solver.analyzer.budget.spend(ends.len() + bundles.list.len().pow(2) / 4)?;

        let alternative = Nested { place, bundles: &bundles, pieces: &[] };
        match marks {
            Some(marks) => {
                let pieces = severing::sever_at_marks(&bundles.list, marks);
                solver.analyzer.budget.spend(pieces.len().pow(2) / 2)?;
                solver.solve_nested(Nested { pieces: &pieces, ..alternative })?;
            }
            None => solver.try_cut_sets(alternative, sparing)?,
        }
    }

    solver.solve_deferred();
    Ok(solver.solutions)
}

impl TandemSolver<'_, '_> {
    fn try_cut_sets(&mut self, alternative: Nested, sparing: bool) -> Result<(), Stop> {
        let cuts = cut_sets(
            &alternative.bundles.list,
            self.tandem.servers.len(),
            self.analyzer.settings.max_cut_sets,
        );
        self.analyzer.budget.is_exhaustive &= cuts.are_all;

        for cuts in &cuts.sets {
            if self.solutions[alternative.place].value.is_finite()
                && self.analyzer.budget.runs_out()
            {
                break;
            }
            let pieces = severing::sever_all(&alternative.bundles.list, cuts, self.tandem.whole());
            self.solve_nested(Nested { pieces: &pieces, ..alternative })?;

            if sparing && !cuts.is_empty() {
                let spared = severing::sever_sparingly(&alternative.bundles.list, cuts);
                self.analyzer.budget.spend(spared.len().pow(2))?;
                if spared != pieces {
                    self.solve_nested(Nested { pieces: &spared, ..alternative })?;
                }
            }
        }
        Ok(())
    }

    fn solve_nested(&mut self, nested: Nested) -> Result<(), Stop> {
        let tandem = self.tandem;
        let bursts = self.analyzer.settings.bursts;
        let parts = nested.bundles.parts(tandem, nested.pieces, bursts);
        let mut nodes = nesting::nodes(tandem, &parts);
        self.analyzer.budget.spend(4 * nested.pieces.len() + 8 * nodes.len())?;

        if !self.analyzer.charge(tandem, &parts, &mut nodes)? {
            return Ok(());
        }
        nodes[0].burst = add_up(nodes[0].burst, tandem.own_burst);

        let Analyzer { recorder, scratch, settings, .. } = &mut *self.analyzer;
        let mut proof =
            || Some(Box::new(proof_of(recorder.as_mut()?, tandem, bursts, &parts, &nodes)));
        let best = &mut self.solutions[nested.place];

        // The root alone has the closed form T + b/min R.
        if let [root] = &nodes[..] {
            let slowest = tandem
                .servers
                .iter()
                .map(|&id| tandem.network.port(id).rate)
                .fold(f64::MAX, f64::min);
            best.offer(self.latency, &[div_up(root.burst, slowest)], proof);
            return Ok(());
        }

        nesting::add_covering_rows(&mut scratch.program, tandem, &nodes);
        let ceiling = best.value.min(self.ceiling) - self.latency;
        match scratch.program.attempt(settings.solver, ceiling, &mut scratch.workspace) {
            Attempt::Above => {}
            Attempt::Solved => best.offer(self.latency, &scratch.workspace.u, proof),
            Attempt::Deferred => self.deferred.push(Deferred {
                place: nested.place,
                program: scratch.program.clone(),
                proof: proof(),
            }),
        }

        // A simplex makes about one pivot over the whole tableau for each node.
        let work = scratch.program.size() * (8 + nodes.len()) / 32;
        if self.deferred.len() >= MAX_BLOCKS || settings.solver == Solver::HighsEach {
            self.solve_deferred();
        }
        self.analyzer.budget.spend(work)
    }

    fn solve_deferred(&mut self) {
        if self.deferred.is_empty() {
            return;
        }
        let (solutions, are_optimal) =
            solve_with_highs(self.deferred.iter().map(|deferred| &deferred.program));
        self.analyzer.budget.is_exhaustive &= are_optimal;

        for (Deferred { place, proof, .. }, u) in self.deferred.drain(..).zip(solutions) {
            self.solutions[place].offer(self.latency, &u, || proof);
        }
    }
}
