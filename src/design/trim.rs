//! Lowering idle slopes to what the requirements need.
//!
//! The search for the least worst ratio gives a shaper whatever rate is left over. But a reservation is taken from
//! all future streams, so each slope is then lowered for as long as the analysis still proves every requirement.

use super::judge::{ByEstimate, Judge, analysed_ratios};
use super::problem::{Layout, Problem};
use crate::network::CLASSES;

/// A slope is found to within this factor.
const PRECISION: f64 = 1.02;

/// The hops that may be analysed for single queues, for each unit of effort.
const ANALYSED_HOPS: usize = 60_000;

const KILOBIT: f64 = 1e3;

/// A port and a class.
type Queue = (usize, usize);

struct Trimmer<'a> {
    problem: &'a Problem<'a>,
    layout: Layout,
    /// The slopes that just carry each queue's load.
    least: Layout,
    /// The ratio that each stream may reach. A stream that misses a requirement may not get worse.
    limits: Vec<f64>,
    analyses: usize,
}

pub(super) fn trimmed(problem: &Problem, layout: Layout) -> Layout {
    let mut lowest = layout.clone();
    lowest.slopes.iter_mut().flatten().flatten().for_each(|slope| *slope = KILOBIT);
    let mut trimmer = Trimmer {
        problem,
        least: ByEstimate::new(problem, &lowest).settled(&lowest),
        limits: analysed_ratios(problem, &layout).into_iter().map(|ratio| ratio.max(1.0)).collect(),
        layout,
        analyses: 0,
    };

    // A whole class comes first, so that no port uses up the slack that the others need too.
    let mut queues: Vec<Queue> = Vec::new();
    for class in (0..CLASSES).rev() {
        let of_class: Vec<Queue> = (0..problem.servers.len()).map(|port| (port, class)).collect();
        trimmer.lower(&of_class);
        queues.extend(of_class);
    }

    let hops: usize =
        trimmer.layout.streams.iter().flat_map(|stream| &stream.paths).map(Vec::len).sum();
    let affordable =
        trimmer.analyses + problem.design.effort as usize * ANALYSED_HOPS / hops.max(1);
    queues.sort_by(|&a, &b| trimmer.excess(b).total_cmp(&trimmer.excess(a)));
    for queue in queues {
        if trimmer.analyses < affordable {
            trimmer.lower(&[queue]);
        }
    }
    trimmer.layout
}

impl Trimmer<'_> {
    /// A queue's slope over its least one.
    fn excess(&self, (port, class): Queue) -> f64 {
        let slopes = self.layout.slopes[port][class].zip(self.least.slopes[port][class]);
        slopes.map_or(1.0, |(chosen, least)| chosen / least)
    }

    /// Limits the slopes of some queues to the least multiple of their loads that is found to be enough.
    fn lower(&mut self, queues: &[Queue]) {
        let mut enough = queues.iter().map(|&queue| self.excess(queue)).fold(1.0, f64::max);
        let mut too_little = 1.0;
        if enough <= PRECISION || self.try_limit(queues, 1.0) {
            return;
        }

        while enough > PRECISION * too_little {
            let factor = (enough * too_little).sqrt();
            *if self.try_limit(queues, factor) { &mut enough } else { &mut too_little } = factor;
        }
    }

    /// Keeps the limit if no stream exceeds its own.
    fn try_limit(&mut self, queues: &[Queue], factor: f64) -> bool {
        let mut layout = self.layout.clone();
        for &(port, class) in queues {
            if let (Some(slope), Some(least)) =
                (&mut layout.slopes[port][class], self.least.slopes[port][class])
            {
                *slope = slope.min((least * factor / KILOBIT).ceil() * KILOBIT);
            }
        }

        self.analyses += 1;
        let ratios = analysed_ratios(self.problem, &layout);
        let is_enough = ratios.iter().zip(&self.limits).all(|(ratio, limit)| ratio <= limit);
        if is_enough {
            self.layout = layout;
        }
        is_enough
    }
}
