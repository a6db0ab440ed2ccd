//! Priming a regulator, so that it lets all of a link's frames go at once.
//!
//! If an earlier frame of a flow was late, its next must wait as long for its tokens. The frames
//! behind that one wait with it, and are then queued together.

use super::bunch::Hold;
use super::contract::largest_frame;
use super::engine::{Frame, Visit};
use super::queue::is_regulated;
use super::search::{Attacker, Draft};
use crate::network::Flow;

/// The most frames that lead from the late one to those of the draft.
const MAX_FRAMES: usize = 32;
/// This many of a link's first frames are tried as the one that waits.
const HEADS: usize = 2;

/// The time in which a flow earns its whole burst again.
fn refill_time(flow: &Flow) -> f64 {
    if flow.rate > 0.0 { flow.burst / flow.rate } else { f64::INFINITY }
}

impl Attacker<'_> {
    /// Tries that on each link and class at a position, and keeps what gains.
    pub fn prime_regulators(&mut self, draft: &mut Draft, position: usize) {
        if !self.simulator.has_regulators || self.run(draft).is_err() {
            return;
        }

        for head in self.heads(draft, position) {
            let Some(primed) = self.primed(draft, &head, position) else { continue };
            if primed.delay > draft.delay + 50.0 * self.nudge {
                *draft = primed;
            }
        }
    }

    /// By the last run, the first frames in each regulator that have others behind them.
    fn heads(&self, draft: &Draft, position: usize) -> Vec<Visit<f64>> {
        let stops = &self.simulator.stops;
        let own = &stops[self.target.stops[position]];
        let is_ahead = |visit: &&Visit<f64>| {
            let stop = &stops[visit.stop];
            stop.port == own.port
                && stop.queue >= own.queue
                && stop.before.is_some()
                && is_regulated(self.simulator.server(own.port), stop.queue)
                && visit.arrives > draft.arrivals[0] - draft.delay
        };
        let regulator =
            |visit: &Visit<f64>| (self.simulator.link_of(visit.stop), stops[visit.stop].queue);

        let mut visits: Vec<&Visit<f64>> = self.engine.visits.iter().filter(is_ahead).collect();
        visits
            .sort_by(|a, b| regulator(a).cmp(&regulator(b)).then(a.arrives.total_cmp(&b.arrives)));
        let regulators = visits.chunk_by(|a, b| regulator(a) == regulator(b));
        let heads = regulators.flat_map(|visits| &visits[..HEADS.min(visits.len() - 1)]);
        heads.map(|&visit| visit.clone()).collect()
    }

    /// The draft with earlier frames of the head's flow, the first of them held up at the port before.
    fn primed(&mut self, draft: &Draft, head: &Visit<f64>, position: usize) -> Option<Draft> {
        let stops = &self.simulator.stops;
        let flows = &self.simulator.flows;
        let flow = stops[head.stop].flow;
        let upstream = stops[head.stop].before?;

        let mut primed = draft.clone();
        let late = self.repeat_earlier(&mut primed, upstream, position)?;
        let release = primed.frames[late].time;
        let is_free = |other: usize| {
            let near = refill_time(&flows[other]) + draft.delay;
            let is_near =
                |frame: &Frame| frame.flow == other && (frame.time - release).abs() < near;
            other != flow && !draft.frames.iter().any(is_near)
        };
        let holders = self.holders(upstream, is_free);
        let arrives = release + self.least_time_to(upstream, primed.frames[late].bits);
        self.hold_at(&mut primed, Hold { stop: upstream, arrives, wanted: f64::MAX }, holders);
        self.run(&mut primed).ok()?;

        // If the head is now let go after the watched frame, all of that must happen sooner.
        let is_head = |visit: &&Visit<f64>| visit.frame == head.frame && visit.stop == head.stop;
        let let_go = self.engine.visits.iter().find(is_head)?.queued;
        let too_late = let_go - self.engine.visits[self.engine.watched[position]].queued;
        if too_late > 0.0 {
            let shift = too_late + self.small_gap();
            primed.frames[late..].iter_mut().for_each(|frame| frame.time -= shift);
            self.run(&mut primed).ok()?;
        }
        self.keeps_contracts(&primed).then_some(primed)
    }

    /// Repeats the frames of a stop's flow at its full rate, back to a time at which the other flows
    /// of that port are free to send. The earliest come last. Returns the place of the first of those.
    fn repeat_earlier(&mut self, draft: &mut Draft, stop: usize, position: usize) -> Option<usize> {
        let stops = &self.simulator.stops;
        let flows = &self.simulator.flows;
        let id = stops[stop].flow;
        let flow = &flows[id];
        let frames: Vec<Frame> =
            draft.frames.iter().copied().filter(|frame| frame.flow == id).collect();

        let interval = frames.len() as f64 * largest_frame(flow) / flow.rate + self.small_gap();
        if !interval.is_normal() || frames.len() > MAX_FRAMES {
            return None;
        }
        let others = self.simulator.stops_at[stops[stop].port].iter();
        let refills = others.map(|&other| refill_time(&flows[stops[other].flow]));
        let wanted =
            refills.filter(|time| time.is_finite()).fold(0.0, f64::max) + 3.0 * draft.delay;
        let repeats = ((wanted / interval).ceil() as usize).clamp(1, MAX_FRAMES / frames.len());

        // The earliest also use up the jitter, for which the regulator has tokens to spare.
        let spare_jitter = flow.periodic.map_or(0.0, |each| each.jitter % each.period);
        for repeat in 1..=repeats {
            let late = if repeat == repeats { spare_jitter } else { 0.0 };
            for frame in &frames {
                let time = frame.time - repeat as f64 * interval + late;
                draft.add(Frame::new(id, time, frame.bits), position);
            }
        }
        Some(draft.frames.len() - frames.len())
    }
}
