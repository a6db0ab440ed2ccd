//! Each stream's ratio of delay to requirement under a layout, by the estimate or by the analysis.

use super::estimate::{Estimate, OVERLOADED};
use super::moves::{Move, random_port};
use super::problem::{Layout, Problem};
use crate::methods::{QuickBound, quick_bounds};
use crate::network::{CLASSES, Flow};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;

/// The ratio of a stream with no bound, in the search's sums.
const UNBOUNDED: f64 = 1e9;
/// A stream with no requirement counts as having this deadline, which only an overload misses.
const ANY_BOUND: f64 = OVERLOADED / 100.0;

/// The greater of bound/deadline and (bound − least)/`max_jitter`. None with neither requirement.
pub(super) fn ratio(flow: &Flow, deadline: Option<f64>, bound: f64, least: f64) -> Option<f64> {
    let share = |time: f64, limit: f64| if time > 0.0 { time / limit } else { 0.0 };
    let of_deadline = deadline.map(|deadline| share(bound, deadline));
    let of_jitter = flow.max_jitter.map(|most| share(flow.time_between(least, bound), most));
    of_deadline.into_iter().chain(of_jitter).reduce(f64::max)
}

/// Like [`ratio`], but always finite. It also counts a stream that only needs some bound.
fn ratio_in_search(flow: &Flow, deadline: Option<f64>, bound: f64, least: f64) -> f64 {
    let otherwise = if flow.is_best_effort { 0.0 } else { bound / ANY_BOUND };
    ratio(flow, deadline, bound, least).unwrap_or(otherwise).min(UNBOUNDED)
}

pub(super) trait Judge {
    /// The worst ratio of each stream.
    fn ratios(&self) -> &[f64];

    /// Updates the ratios after a move has been applied to `layout`.
    fn follow(&mut self, layout: &Layout, change: &Move);

    fn undo(&mut self);

    /// A stream that may well delay this one.
    fn rival(&self, layout: &Layout, stream: usize, rng: &mut ChaCha8Rng) -> Option<usize>;

    /// The work done so far, in units of a few nanoseconds.
    fn work(&self) -> u64;

    /// The layout with the idle slopes that the ratios are for.
    fn settled(&self, layout: &Layout) -> Layout;
}

pub(super) struct ByEstimate<'a> {
    problem: &'a Problem<'a>,
    estimate: Estimate<'a>,
    /// For each stream, the analysis's ratio over the estimate's, where the two were last compared.
    corrections: Vec<f64>,
    ratios: Vec<f64>,
}

impl<'a> ByEstimate<'a> {
    pub fn new(problem: &'a Problem, layout: &Layout) -> Self {
        let mut estimate =
            Estimate::new(&problem.servers, &problem.flows, &layout.streams, problem.design.slopes);
        for (port, slopes) in layout.slopes.iter().enumerate() {
            for (class, slope) in slopes.iter().enumerate() {
                slope.iter().for_each(|&slope| estimate.set_slope(port, class, slope));
            }
        }

        let count = layout.streams.len();
        let mut judge =
            Self { problem, estimate, corrections: vec![1.0; count], ratios: Vec::new() };
        judge.ratios = (0..count).map(|stream| judge.ratio_of(stream)).collect();
        judge
    }

    /// Corrects the estimate's ratios to those of the analysis for this layout, so that they are close for
    /// similar layouts.
    pub fn correct(&mut self, analysed: &[f64]) {
        for (stream, &analysed) in analysed.iter().enumerate() {
            let correction = analysed / self.ratios[stream];
            if (0.25..4.0).contains(&correction) {
                self.corrections[stream] *= correction;
                self.ratios[stream] = self.ratio_of(stream);
            }
        }
    }

    fn ratio_of(&self, stream: usize) -> f64 {
        // The estimate takes phases as free, which says nothing about a stream with an offset.
        let flow = &self.problem.flows[stream];
        if flow.offset.is_some() {
            return 0.0;
        }

        let mut worst = 0.0f64;
        for (sink, branch) in self.problem.plant.streams[stream].branches.iter().enumerate() {
            if let Some((longest, shortest)) = self.estimate.delays(stream, sink) {
                worst = worst.max(ratio_in_search(
                    flow,
                    branch.deadline.or(flow.deadline),
                    longest,
                    shortest,
                ));
            }
        }
        worst * self.corrections[stream]
    }

    fn refresh(&mut self) {
        for &stream in self.estimate.retimed() {
            self.ratios[stream] = self.ratio_of(stream);
        }
    }
}

impl Judge for ByEstimate<'_> {
    fn ratios(&self) -> &[f64] {
        &self.ratios
    }

    fn follow(&mut self, _: &Layout, change: &Move) {
        match change {
            Move::Place { stream, placement } => self.estimate.place(*stream, placement),
            &Move::Slope { port, class, slope } => self.estimate.set_slope(port, class, slope),
        }
        self.refresh();
    }

    fn undo(&mut self) {
        self.estimate.undo();
        self.refresh();
    }

    /// Picks mostly a stream of the same or a higher class, and otherwise one that may block this stream.
    fn rival(&self, layout: &Layout, stream: usize, rng: &mut ChaCha8Rng) -> Option<usize> {
        let placement = &layout.streams[stream];
        let port = random_port(placement, rng)?;

        // Of the lower frames only the largest counts, so moving another gains nothing.
        if placement.class > 0 && rng.random_bool(0.25) {
            let lower = (0..usize::from(placement.class))
                .flat_map(|class| self.estimate.streams_at(port, class));
            let size = |stream: usize| self.problem.flows[stream].frame();
            return lower.max_by(|&a, &b| size(a).total_cmp(&size(b)));
        }

        let lowest = if rng.random_bool(0.75) { placement.class.into() } else { 0 };

        let rivals = || (lowest..CLASSES).flat_map(|class| self.estimate.streams_at(port, class));
        rivals().nth(rng.random_range(0..rivals().count().max(1)))
    }

    fn work(&self) -> u64 {
        self.estimate.work()
    }

    fn settled(&self, layout: &Layout) -> Layout {
        let slopes_at = |port: usize| std::array::from_fn(|class| self.estimate.slope(port, class));
        Layout {
            streams: layout.streams.clone(),
            slopes: (0..layout.slopes.len()).map(slopes_at).collect(),
        }
    }
}

/// Runs the whole analysis for each move. This is affordable only on a small network.
pub(super) struct ByAnalysis<'a> {
    problem: &'a Problem<'a>,
    ratios: Vec<f64>,
    before: Vec<f64>,
}

impl<'a> ByAnalysis<'a> {
    pub fn new(problem: &'a Problem, layout: &Layout) -> Self {
        Self { problem, ratios: analysed_ratios(problem, layout), before: Vec::new() }
    }
}

/// A layout that is refused counts as worse than any other.
pub(super) fn analysed_ratios(problem: &Problem, layout: &Layout) -> Vec<f64> {
    let is_served =
        |&stream: &usize| layout.streams[stream].paths.iter().any(|path| !path.is_empty());
    let served: Vec<usize> = (0..layout.streams.len()).filter(is_served).collect();

    let Ok(network) = &problem.plant_with(layout).to_network("") else {
        return vec![2.0 * UNBOUNDED; layout.streams.len()];
    };

    let mut ratios = vec![0.0f64; layout.streams.len()];
    let (bounds, backlogs) = quick_bounds(network);
    for (&path, QuickBound { least, bound }) in network.paths().iter().zip(bounds) {
        let worst = &mut ratios[served[path.flow.index()]];
        *worst =
            worst.max(ratio_in_search(network.flow(path), network.deadline(path), bound, least));
    }

    // A buffer that overflows counts against each stream of its port.
    for port in backlogs.iter().filter(|port| port.fits_buffer == Some(false)) {
        let ratio =
            (port.backlog / network.server(port.server).buffer.unwrap_or(0.0)).min(UNBOUNDED);
        for hop in network.port(port.server).hops.clone() {
            let worst = &mut ratios[served[network.hop(hop).flow.index()]];
            *worst = worst.max(ratio);
        }
    }
    ratios
}

impl Judge for ByAnalysis<'_> {
    fn ratios(&self) -> &[f64] {
        &self.ratios
    }

    fn follow(&mut self, layout: &Layout, _: &Move) {
        let ratios = analysed_ratios(self.problem, &self.settled(layout));
        self.before = std::mem::replace(&mut self.ratios, ratios);
    }

    fn undo(&mut self) {
        std::mem::swap(&mut self.ratios, &mut self.before);
    }

    fn rival(&self, layout: &Layout, _: usize, rng: &mut ChaCha8Rng) -> Option<usize> {
        Some(rng.random_range(0..layout.streams.len()))
    }

    fn work(&self) -> u64 {
        0
    }

    fn settled(&self, layout: &Layout) -> Layout {
        if layout.slopes.is_empty() {
            layout.clone()
        } else {
            ByEstimate::new(self.problem, layout).settled(layout)
        }
    }
}
