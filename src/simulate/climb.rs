//! Hill climbing. It changes a schedule at random, and keeps a change unless it shortens the watched frame's
//! delay.

use super::contract::{largest_frame, least_frame};
use super::engine::{Frame, Visit};
use super::search::{Attacker, Draft};
use rand::RngExt;
use rand::seq::IndexedRandom;

/// Schedules grow no further than this beyond what was built.
const MAX_ADDED: usize = 200;
/// A schedule of at most this many frames is pruned each time this many moves have brought no gain.
const MAX_PRUNED: usize = 48;
const MOVES_PER_PRUNING: u64 = 300;

impl Attacker<'_> {
    /// Climbs until `work` visits are simulated, or `patience` moves in a row gain nothing.
    pub fn climb(&mut self, mut best: Draft, work: u64, patience: u64) -> Draft {
        let until = self.engine.work + work;
        let most_frames = best.frames.len() + MAX_ADDED;
        if self.run(&mut best).is_err() {
            return best;
        }
        let mut visits = self.engine.visits.clone();
        let mut record = best.delay;
        let mut stale = 0;

        while self.engine.work < until && stale < patience {
            stale += 1;

            // Frames that add no delay accumulate over time. They cost work, and use up their flows'
            // contracts.
            if stale % MOVES_PER_PRUNING == 0 && best.frames.len() <= MAX_PRUNED {
                best = self.prune(best);
                if self.run(&mut best).is_ok() {
                    visits.clone_from(&self.engine.visits);
                    record = record.min(best.delay);
                }
            }
            let mut draft = best.clone();

            // Some gains need two changes at once.
            for _ in 0..if self.rng.random_bool(0.25) { 2 } else { 1 } {
                self.change(&mut draft, &visits);
            }
            let holds = draft.frames.len() <= most_frames && self.follow_watched(&mut draft);

            // Orders that differ by nudges alone are equally good, and the climb must cross them.
            if holds && draft.delay >= record - 8.0 * self.nudge && self.keeps_contracts(&draft) {
                stale = if draft.delay > record + 50.0 * self.nudge { 0 } else { stale };
                record = record.max(draft.delay);
                visits.clone_from(&self.engine.visits);
                best = draft;
            }
        }
        best
    }

    /// Runs a draft. If the watched frame now reaches a port at another date, the frames that were
    /// to meet it from there on move with it. Returns whether the run holds.
    fn follow_watched(&mut self, draft: &mut Draft) -> bool {
        let mut planned = draft.arrivals.clone();
        for _ in 0..planned.len() {
            if self.run(draft).is_err() {
                return false;
            }
            let moved = |position: &usize| {
                (draft.arrivals[*position] - planned[*position]).abs() > 0.01 * self.nudge
            };
            let Some(position) = (1..planned.len()).find(moved) else { return true };

            let shift = draft.arrivals[position] - planned[position];
            planned[position..].iter_mut().for_each(|date| *date += shift);
            shift_frames(draft, shift, |_, meeting| meeting >= position);
            for phase in draft.phases.iter_mut().filter(|phase| phase.meeting >= position) {
                phase.start += shift;
            }
        }
        self.run(draft).is_ok()
    }

    fn change(&mut self, draft: &mut Draft, visits: &[Visit<f64>]) {
        let place = self.rng.random_range(0..draft.frames.len());
        let Frame { flow, time, .. } = draft.frames[place];
        let meeting = draft.meetings[place];
        let source_of = |flow: usize| self.simulator.stops[self.simulator.sources[flow][0]].port;
        let sign = if self.rng.random() { 1.0 } else { -1.0 };
        let shift = sign * draft.delay * 10f64.powf(self.rng.random_range(-3.5..0.0));

        if self.simulator.has_gates && self.rng.random_bool(0.2) {
            let shift = self.rng.random_bool(0.3).then_some(shift);
            return self.change_phase(draft, visits, shift);
        }

        match self.rng.random_range(0..20) {
            0..3 if place > 0 => draft.frames[place].time += shift,
            3 => shift_frames(draft, shift, |frame, _| source_of(frame.flow) == source_of(flow)),
            4 => shift_frames(draft, shift, |frame, other| other == meeting && frame.time <= time),
            5 => draft.retain(|other, _| other != place),
            6 if !self.simulator.varying_stops[flow].is_empty() => self.hurry(draft, place),
            6 | 7 => self.resize(draft, place),
            8 => self.swap(draft, place),
            9 | 10 if !self.simulator.has_gates || self.rng.random_bool(0.1) => self.rebuild(draft),
            _ => self.meet(draft, visits),
        }
    }

    /// Changes which latency a frame takes at one switch. Half of the time its release moves so that
    /// it is queued there when it was before.
    fn hurry(&mut self, draft: &mut Draft, place: usize) {
        let frame = &mut draft.frames[place];
        let Some(&stop) = self.simulator.varying_stops[frame.flow].choose(&mut self.rng) else {
            return;
        };
        let stop = &self.simulator.stops[stop];
        frame.hurries ^= stop.hurry;

        if place > 0 && self.rng.random() {
            let server = self.simulator.server(stop.port);
            let variation = server.latency - server.min_latency.unwrap_or(server.latency);
            frame.time += if frame.hurries & stop.hurry == 0 { -variation } else { variation };
        }
    }

    fn resize(&mut self, draft: &mut Draft, place: usize) {
        let frame = &mut draft.frames[place];
        let flow = &self.simulator.flows[frame.flow];
        let least = least_frame(flow);
        let largest = largest_frame(flow);
        frame.bits = match self.rng.random_range(0..4) {
            0 => least,
            1 => self.rng.random_range(least..=largest).round().clamp(least, largest),
            _ => largest,
        };
    }

    /// Exchanges the release times of two frames that meet the watched one at the same port.
    fn swap(&mut self, draft: &mut Draft, place: usize) {
        let others: Vec<usize> = (1..draft.frames.len())
            .filter(|&other| draft.meetings[other] == draft.meetings[place])
            .collect();
        if let Some(&other) = others.choose(&mut self.rng).filter(|_| place > 0) {
            (draft.frames[place].time, draft.frames[other].time) =
                (draft.frames[other].time, draft.frames[place].time);
        }
    }

    /// Builds the trains of one position anew, and half of the time those of all after it.
    fn rebuild(&mut self, draft: &mut Draft) {
        let first = self.rng.random_range(0..self.target.stops.len());
        let positions = first..if self.rng.random() { first + 1 } else { self.target.stops.len() };

        let planned = draft.arrivals.clone();
        let mut later = draft.clone();
        later.retain(|_, meeting| meeting >= positions.end);
        draft.retain(|_, meeting| meeting < first);
        for position in positions.clone() {
            let style = self.random_style();
            self.build_at(draft, position, style);
        }

        later
            .frames
            .into_iter()
            .zip(later.meetings)
            .skip(1)
            .for_each(|(frame, meeting)| draft.add(frame, meeting));
        draft.arrivals[positions.end..].copy_from_slice(&planned[positions.end..]);
    }

    /// Sends a frame so that it reaches a port just before another does, or just before that starts.
    /// It is a further frame of its flow, or takes the place of those that the flow has.
    fn meet(&mut self, draft: &mut Draft, visits: &[Visit<f64>]) {
        let stops = &self.simulator.stops;
        let flows = &self.simulator.flows;
        let watched: Vec<&Visit<f64>> = visits.iter().filter(|visit| visit.frame == 0).collect();
        let visit = if self.rng.random() {
            watched.choose(&mut self.rng).copied()
        } else {
            visits.choose(&mut self.rng)
        };
        let Some(visit) = visit else { return };

        let port = stops[visit.stop].port;
        let Some(&stop) = self.simulator.stops_at[port].choose(&mut self.rng) else { return };
        let flow = stops[stop].flow;
        let spec = &flows[stops[stop].flow];
        let bits = if self.rng.random_bool(0.85) { largest_frame(spec) } else { least_frame(spec) };

        let latency = self.simulator.server(port).latency;
        let sending = bits / self.simulator.server(port).rate;
        let date = match (self.rng.random_range(0..8), visit.sent) {
            (0 | 1, Some((start, _))) => start - latency,
            (2, Some((_, end))) => end - latency,
            (3, _) => visit.arrives - sending,
            _ => visit.arrives,
        };
        let due = date - self.small_gap();

        let on_path = (0..self.target.stops.len()).find(|&position| self.port_at(position) == port);
        let meeting = on_path.or(draft.meetings.get(visit.frame).copied()).unwrap_or(0);
        let time = self.release_for(draft, meeting, stop, bits, due, &mut Default::default());
        self.make_room(draft, flow, time);
        draft.add(Frame::new(flow, time, bits), meeting);
    }

    /// Before a flow releases at `time`: leaves its other frames, drops one, or moves the earlier
    /// ones back to the least distance that its period and jitter allow.
    fn make_room(&mut self, draft: &mut Draft, flow: usize, time: f64) {
        let others: Vec<usize> =
            (1..draft.frames.len()).filter(|&place| draft.frames[place].flow == flow).collect();
        let Some(&other) = others.choose(&mut self.rng) else { return };

        match (self.rng.random_range(0..4), self.simulator.flows[flow].periodic) {
            (0, _) => {}
            (1, Some(periodic)) => {
                let distance = (periodic.period - periodic.jitter).max(0.0) + self.small_gap();
                let shift = time - distance - draft.frames[other].time;
                shift_frames(draft, shift, |frame, _| frame.flow == flow);
            }
            _ => draft.retain(|place, _| place != other),
        }
    }
}

/// Moves the frames that pass a test of them and their meeting. The watched frame stays.
fn shift_frames(draft: &mut Draft, shift: f64, moves: impl Fn(&Frame, usize) -> bool) {
    let others = draft.frames.iter_mut().zip(&draft.meetings).skip(1);
    others
        .filter(|(frame, meeting)| moves(frame, **meeting))
        .for_each(|(frame, _)| frame.time += shift);
}
