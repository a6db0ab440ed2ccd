//! The whole search: two chains of annealing, each checked and corrected by the analysis.
//!
//! There are always two chains, whatever the number of threads, so that the result depends only on the seed.

use super::judge::{ByAnalysis, ByEstimate, Judge, analysed_ratios};
use super::moves::{by_deadlines, take_nearest_class};
use super::problem::{Layout, Problem};
use super::search::{Aim, Annealing, Rank};
use crate::error::Result;
use crate::evaluate::Options;
use crate::generate::Stream;
use crate::pool;
use rand::rngs::ChaCha8Rng;
use std::sync::atomic::{AtomicU64, Ordering};

/// The draws and the work of a chain, for each stream and unit of effort.
const DRAWS_PER_STREAM: u64 = 150;
const WORK_PER_STREAM: u64 = 1_000_000;
/// A table with fewer streams than this gets the same work as one with this many.
const LEAST_STREAMS: u64 = 60;
/// On a network of at most this many hops, the search ends with the analysis as its judge.
const SMALL: u64 = 120;
/// The hops that this last part may analyse, for each unit of effort.
const ANALYSED_HOPS: u64 = 30_000;
/// The limits that the estimate is held to in turn, until the analysis agrees that nothing is missed.
const LIMITS: [f64; 4] = [0.998, 0.99, 0.97, 0.94];

/// A layout with its rank by the analysis.
pub(super) struct Found {
    pub layout: Layout,
    ratios: Vec<f64>,
    pub rank: Rank,
    /// The moves that were tried.
    pub moves: u64,
}

struct Chain<'a> {
    problem: &'a Problem<'a>,
    options: &'a Options,
    rng: ChaCha8Rng,
    best: Option<Found>,
    moves: u64,
    /// The share of its work that is done.
    done: f64,
    observe: &'a dyn Fn(f64),
}

pub(super) fn search(
    problem: &Problem,
    options: &Options,
    observe: &(dyn Fn(f64) + Sync),
) -> Result<Found> {
    let may_move = |stream| problem.may_reroute(stream) || problem.may_reclass(stream);
    if problem.design.gates && !problem.design.slopes && !(0..problem.flows.len()).any(may_move) {
        let layout = problem.given.clone();
        let ratios = analysed_ratios(problem, &layout);
        return Ok(Found {
            rank: Rank::of(problem, &layout, &ratios, Aim::Slack),
            layout,
            ratios,
            moves: 0,
        });
    }

    let shares = [AtomicU64::new(0), AtomicU64::new(0)];
    let run = |number: usize| {
        let observe = |share: f64| {
            shares[number].store(share.min(1.0).to_bits(), Ordering::Relaxed);
            observe(
                shares
                    .iter()
                    .map(|share| f64::from_bits(share.load(Ordering::Relaxed)) / 2.0)
                    .sum(),
            );
        };
        let rng = Stream::Design.rng(options.seed, (number as u64, 0));
        Chain { problem, options, rng, best: None, moves: 0, done: 0.0, observe: &observe }
            .run(number == 0)
    };

    let found: Vec<Found> =
        pool::collect(options.jobs, 0..shares.len(), run)?.into_iter().flatten().collect();
    let moves = found.iter().map(|found| found.moves).sum();
    let best =
        found.into_iter().reduce(|best, next| if next.rank < best.rank { next } else { best });
    Ok(Found { moves, ..best.expect("each chain judges a layout") })
}

impl Chain<'_> {
    /// One chain starts from the table as it is, and the other from the order of the deadlines.
    fn run(mut self, starts_as_given: bool) -> Option<Found> {
        let design = self.problem.design;
        let mut layout = if starts_as_given { self.as_given() } else { by_deadlines(self.problem) };
        let keeps_close = design.fewest_changes && starts_as_given;
        if design.effort == 0 || keeps_close {
            self.offer(ByEstimate::new(self.problem, &layout).settled(&layout));
        }

        if design.effort > 0 {
            if !keeps_close {
                layout = self.seek_slack(layout);
            }
            if design.fewest_changes {
                self.seek_few_changes(layout);
            }
            self.polish();
        }
        (self.observe)(1.0);
        self.best.map(|best| Found { moves: self.moves, ..best })
    }

    /// The layout as it was given. If gates or regulators do not allow a stream's class, it gets the nearest
    /// class that they allow.
    fn as_given(&self) -> Layout {
        let mut layout = self.problem.given.clone();
        for (stream, placement) in layout.streams.iter_mut().enumerate() {
            if self.problem.may_reclass(stream) {
                take_nearest_class(self.problem, stream, placement, placement.class.into());
            }
        }
        layout
    }

    fn final_aim(&self) -> Aim {
        if self.problem.design.fewest_changes { Aim::FewChanges { limit: 1.0 } } else { Aim::Slack }
    }

    /// Has the analysis judge a layout, and keeps it if it is the best. Returns its ratios.
    fn offer(&mut self, layout: Layout) -> Vec<f64> {
        if let Some(best) = self.best.as_ref().filter(|best| best.layout == layout) {
            return best.ratios.clone();
        }

        let ratios = analysed_ratios(self.problem, &layout);
        let rank = Rank::of(self.problem, &layout, &ratios, self.final_aim());
        if self.best.as_ref().is_none_or(|best| rank < best.rank) {
            self.best = Some(Found { layout, ratios: ratios.clone(), rank, moves: 0 });
        }
        ratios
    }

    /// Anneals for a `share` of the chain's work, or for a number of `draws`.
    fn anneal(
        &mut self,
        layout: Layout,
        judge: &mut impl Judge,
        aim: Aim,
        (share, draws): (f64, Option<u64>),
        heat: f64,
    ) -> Layout {
        let streams = layout.streams.len() as u64;
        let size =
            share * f64::from(self.problem.design.effort) * streams.max(LEAST_STREAMS) as f64;

        // One stream matters less to the norm of many.
        let usual_temperature =
            if aim == Aim::Slack { 0.06 / (streams as f64).sqrt() } else { 0.6 };
        let (before, report) = (self.done, self.observe);
        let annealing = Annealing {
            problem: self.problem,
            aim,
            draws: draws.unwrap_or((size * DRAWS_PER_STREAM as f64) as u64),
            work: (size * WORK_PER_STREAM as f64) as u64,
            temperature: heat * usual_temperature,
            interrupt: &self.options.interrupt,
            observe: &|done| report(before + share * done),
        };
        self.done += share;
        annealing.run(layout, judge, &mut self.rng, &mut self.moves)
    }

    /// A long run is guided by the estimate. A short one follows after the analysis has corrected the
    /// estimate.
    fn seek_slack(&mut self, start: Layout) -> Layout {
        let mut judge = ByEstimate::new(self.problem, &start);
        let rough = self.anneal(start, &mut judge, Aim::Slack, (0.75, None), 1.0);

        let mut judge = ByEstimate::new(self.problem, &rough);
        judge.correct(&self.offer(rough.clone()));
        let fine = self.anneal(rough, &mut judge, Aim::Slack, (0.25, None), 0.1);
        self.offer(fine.clone());
        fine
    }

    fn seek_few_changes(&mut self, mut layout: Layout) {
        let mut ratios = self.offer(layout.clone());
        for limit in LIMITS {
            let mut judge = ByEstimate::new(self.problem, &layout);
            judge.correct(&ratios);
            layout = self.anneal(layout, &mut judge, Aim::FewChanges { limit }, (0.5, None), 1.0);

            ratios = self.offer(layout.clone());
            if ratios.iter().all(|&ratio| ratio <= 1.0) || self.options.interrupt.is_raised() {
                return;
            }
        }
    }

    /// Lets the analysis judge each move, because on a small network the estimate's errors decide which
    /// layout is best.
    fn polish(&mut self) {
        let Some(start) = self.best.as_ref().map(|best| best.layout.clone()) else { return };
        let hops: u64 = start
            .streams
            .iter()
            .flat_map(|stream| &stream.paths)
            .map(|path| path.len() as u64)
            .sum();
        if hops > SMALL {
            return;
        }

        let draws = u64::from(self.problem.design.effort) * ANALYSED_HOPS / hops.max(15);
        let mut judge = ByAnalysis::new(self.problem, &start);
        let polished = self.anneal(start, &mut judge, self.final_aim(), (0.01, Some(draws)), 1.0);
        self.offer(polished);
    }
}
