//! Simulated annealing. It draws a late stream, moves that stream or one in its way, and usually keeps the
//! move only if it is no worse.

use super::judge::Judge;
use super::moves::{self, Move};
use super::problem::{Layout, Problem};
use crate::analysis::Interrupt;
use rand::RngExt;
use rand::rngs::ChaCha8Rng;

/// The temperature falls to this share of its start.
const COOLING: f64 = 0.02;
/// Progress is reported, and the interrupt looked at, after this many draws.
const DRAWS_PER_REPORT: u64 = 64;
/// With the fewest changes as the aim, a miss costs the first number of changes, and the second number more for each
/// 100 % that it is late.
const MISS: f64 = 2.0;
const LATENESS: f64 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Aim {
    /// The least worst ratio.
    Slack,
    /// Every ratio within this limit, with the fewest streams moved.
    FewChanges { limit: f64 },
}

/// How good a layout is. A lower one is better.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Rank {
    /// With the fewest changes as the aim, their number if nothing is missed; else infinite.
    pub changes: f64,
    pub worst: f64,
    /// (Σ ratio¹⁶)^(1/16), which also rewards a gain for the nearly worst.
    pub norm: f64,
}

impl Rank {
    pub fn of(problem: &Problem, layout: &Layout, ratios: &[f64], aim: Aim) -> Self {
        let worst = ratios.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let norm =
            worst * ratios.iter().map(|ratio| weight(ratio / worst)).sum::<f64>().powf(1.0 / 16.0);
        let changes = match aim {
            Aim::FewChanges { limit } if worst <= limit => moved(problem, layout).count() as f64,
            _ => f64::INFINITY,
        };
        Self { changes, worst, norm }
    }
}

/// The 16th power. Below a thousandth it is taken as 0, as subnormal numbers are slow.
fn weight(share: f64) -> f64 {
    if share > 1e-3 { share.powi(16) } else { 0.0 }
}

fn moved(problem: &Problem, layout: &Layout) -> impl Iterator<Item = usize> {
    (0..layout.streams.len()).filter(|&stream| layout.streams[stream] != problem.written[stream])
}

/// One run of annealing. It ends when either its draws or its work are used up.
pub(super) struct Annealing<'a> {
    pub problem: &'a Problem<'a>,
    pub aim: Aim,
    pub draws: u64,
    pub work: u64,
    /// The rise in cost that is at first accepted about one time in three.
    pub temperature: f64,
    pub interrupt: &'a Interrupt,
    pub observe: &'a dyn Fn(f64),
}

impl Annealing<'_> {
    /// Returns the best layout that the run meets. Each move that it tries is counted in `tried`.
    pub fn run(
        &self,
        mut layout: Layout,
        judge: &mut impl Judge,
        rng: &mut ChaCha8Rng,
        tried: &mut u64,
    ) -> Layout {
        let first_work = judge.work();
        let mut best_rank = Rank::of(self.problem, &layout, judge.ratios(), self.aim);
        let mut best = judge.settled(&layout);
        let mut cost = self.cost(&layout, judge.ratios(), best_rank);
        let mut worst = best_rank.worst;

        for draw in 0..self.draws {
            let done = (draw as f64 / self.draws as f64)
                .max((judge.work() - first_work) as f64 / self.work as f64);
            if draw % DRAWS_PER_REPORT == 0 {
                (self.observe)(done.min(1.0));
            }
            if done >= 1.0 || self.interrupt.is_raised() {
                break;
            }

            let Some(change) = self.draw(&layout, judge, worst, rng) else { continue };
            let back = layout.apply(change.clone());
            judge.follow(&layout, &change);
            *tried += 1;

            let rank = Rank::of(self.problem, &layout, judge.ratios(), self.aim);
            let new_cost = self.cost(&layout, judge.ratios(), rank);
            if rank < best_rank {
                best_rank = rank;
                best = judge.settled(&layout);
            }

            // Metropolis's rule.
            let allowed_rise = -self.temperature * COOLING.powf(done) * rng.random::<f64>().ln();
            if new_cost <= cost + allowed_rise {
                cost = new_cost;
                worst = rank.worst;
            } else {
                layout.apply(back);
                judge.undo();
            }
        }
        best
    }

    fn cost(&self, layout: &Layout, ratios: &[f64], rank: Rank) -> f64 {
        let Aim::FewChanges { limit } = self.aim else { return rank.norm.ln() };
        let penalty =
            |&ratio: &f64| if ratio > limit { MISS + LATENESS * (ratio / limit).ln() } else { 0.0 };
        moved(self.problem, layout).count() as f64 + ratios.iter().map(penalty).sum::<f64>()
    }

    fn draw(
        &self,
        layout: &Layout,
        judge: &impl Judge,
        worst: f64,
        rng: &mut ChaCha8Rng,
    ) -> Option<Move> {
        if matches!(self.aim, Aim::FewChanges { .. }) && rng.random_bool(0.4) {
            return self.draw_for_a_moved_stream(layout, rng);
        }

        // Late streams are drawn most often. Any other stream is sometimes drawn too, because moving it may
        // make room for them.
        let mut stream = rng.random_range(0..layout.streams.len());
        if rng.random_bool(0.9) {
            stream = draw_by_weight(judge.ratios(), worst, rng);
        }
        if rng.random_bool(0.7) {
            stream = judge.rival(layout, stream, rng)?;
        }
        moves::draw(self.problem, layout, stream, rng)
    }

    /// A stream that has been moved goes back, or elsewhere at no further cost.
    fn draw_for_a_moved_stream(&self, layout: &Layout, rng: &mut ChaCha8Rng) -> Option<Move> {
        let streams: Vec<usize> = moved(self.problem, layout).collect();
        let stream = *streams.get(rng.random_range(0..streams.len().max(1)))?;

        let placement = self.problem.given.streams[stream].clone();
        if placement == self.problem.written[stream] && rng.random() {
            let is_allowed = self.problem.allows(stream, &placement)
                && self.problem.keeps_copies_apart(layout, stream, &placement);
            return is_allowed.then_some(Move::Place { stream, placement });
        }
        moves::draw(self.problem, layout, stream, rng)
    }
}

fn draw_by_weight(ratios: &[f64], worst: f64, rng: &mut ChaCha8Rng) -> usize {
    let weights = ratios.iter().map(|ratio| weight(ratio / worst));
    let mut left = rng.random::<f64>() * weights.clone().sum::<f64>();
    for (stream, weight) in weights.enumerate() {
        left -= weight;
        if left <= 0.0 {
            return stream;
        }
    }
    0
}
