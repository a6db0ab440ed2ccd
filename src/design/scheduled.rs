//! A design with gates: a schedule is built first, and the other streams are then designed behind it.

use super::chain::{self, Found};
use super::problem::Problem;
use super::schedule::{self, PortGates, STYLES, Schedule};
use crate::error::Result;
use crate::evaluate::Options;
use crate::network::NANOSECONDS;

/// The streams that all searches behind different schedules may have together, for each unit of effort.
const SEARCHED_STREAMS: usize = 2_000;

/// The problem with a schedule in place, and the best layout that was found for it.
pub(super) struct Outcome<'a> {
    pub problem: Problem<'a>,
    pub found: Found,
    /// Why some streams have no slots of their own.
    pub obstacles: Vec<String>,
}

/// Tries one style of schedule after another, until every requirement is met.
pub(super) fn search<'a>(
    problem: &Problem<'a>,
    options: &Options,
    observe: &(dyn Fn(f64) + Sync),
) -> Result<Outcome<'a>> {
    let has_others = problem.is_scheduled.contains(&false);
    let affordable = problem.design.effort as usize * SEARCHED_STREAMS / problem.flows.len();
    let styles = if has_others { affordable.clamp(2, STYLES.len()) } else { 2 };

    let mut best: Option<Outcome> = None;
    let mut moves = 0;
    for style in 0..styles {
        let schedule = schedule::build(problem, style, options)?;
        let behind = problem.behind(&schedule);
        let found = chain::search(&behind, options, &|share| {
            observe((style as f64 + share) / styles as f64)
        })?;
        moves += found.moves;

        let is_met = found.rank.worst <= 1.0 && schedule.left_out.is_empty();
        let rank = (schedule.obstacles.len(), found.rank);
        if is_met || best.as_ref().is_none_or(|best| rank < (best.obstacles.len(), best.found.rank))
        {
            best = Some(Outcome { problem: behind, found, obstacles: schedule.obstacles });
        }
        if is_met || options.interrupt.is_raised() {
            break;
        }
    }

    let mut best = best.expect("a style is tried");
    best.found.moves = moves;
    Ok(best)
}

impl Problem<'_> {
    fn behind(&self, schedule: &Schedule) -> Self {
        let mut problem = self.clone();
        for PortGates { port, list, base_time } in &schedule.gates {
            let server = &mut problem.servers[*port];
            server.gates = Some(list.clone());
            server.base_time = *base_time;
            problem.plant.servers[*port] = Some(server.clone());
        }

        for (stream, placement, nanoseconds) in &schedule.streams {
            // An offset that is kept may have a part of a nanosecond.
            let offset = *nanoseconds as f64 / NANOSECONDS;
            let kept = self.flows[*stream].offset.filter(|given| {
                (0.0..1.0 / NANOSECONDS).contains(&(given - offset)) && self.keeps_offset(*stream)
            });
            problem.flows[*stream].offset = kept.or(Some(offset));
            problem.plant.streams[*stream].flow.offset = kept.or(Some(offset));
            problem.given.streams[*stream].clone_from(placement);
        }
        for (stream, placement) in &schedule.left_out {
            problem.flows[*stream].offset = None;
            problem.plant.streams[*stream].flow.offset = None;
            problem.given.streams[*stream].clone_from(placement);
        }

        problem
    }
}
