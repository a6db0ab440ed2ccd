//! Choosing where each port's cycle of gates stands.
//!
//! On the path, a gate does the most harm by closing just too soon for some frame. Elsewhere it is set to
//! let the attacking frames through.

use super::engine::{Phase, Visit};
use super::gate::Gate;
use super::queue::gate;
use super::search::{Attacker, Draft};
use rand::seq::{IndexedRandom, SliceRandom};

/// The phases that are tried at one port at a time.
const MAX_TRIALS: usize = 24;

impl Draft {
    pub fn set_phase(&mut self, phase: Phase) {
        self.phases.retain(|other| other.port != phase.port);
        self.phases.push(phase);
    }
}

impl Attacker<'_> {
    fn gate_of(&self, stop: usize) -> Option<Gate<f64>> {
        let stop = &self.simulator.stops[stop];
        gate(self.simulator.server(stop.port), stop.queue).filter(|gate| !gate.openings.is_empty())
    }

    fn length_of(&self, draft: &Draft, visit: &Visit<f64>) -> f64 {
        let port = self.simulator.stops[visit.stop].port;
        draft
            .frames
            .get(visit.frame)
            .map_or(0.0, |frame| frame.bits / self.simulator.server(port).rate)
    }

    /// Keeps the worst of the phases at which the watched frame's gate closes just too soon: for a frame
    /// that is queued, for one that would start, or for one behind a frame that has started.
    pub fn choose_phase(&mut self, draft: &mut Draft, position: usize) {
        let Some(gate) = self.gate_of(self.target.stops[position]) else { return };
        if self.run(draft).is_err() {
            return;
        }
        let port = self.port_at(position);
        let watched = self.engine.visits[self.engine.watched[position]].clone();
        let own_length = self.length_of(draft, &watched);

        let mut shutting = Vec::new();
        for visit in
            self.engine.visits.iter().filter(|visit| self.simulator.stops[visit.stop].port == port)
        {
            let length = self.length_of(draft, visit);
            shutting.extend([visit.queued + length, visit.queued + length + own_length]);
            shutting.extend(visit.sent.map(|(_, ends)| ends));
        }
        shutting.shuffle(&mut self.rng);

        // The watched frame's own come first, as they are the worst most often.
        let own =
            [watched.queued + own_length].into_iter().chain(watched.sent.map(|(_, ends)| ends));
        let starts = own
            .chain(shutting)
            .flat_map(|date| gate.openings.iter().map(move |(_, closes)| date - closes));
        let mut trial = draft.clone();
        for start in starts.take(MAX_TRIALS).collect::<Vec<_>>() {
            trial.set_phase(Phase {
                port,
                start: start - 3.0 * self.small_gap(),
                meeting: position,
            });
            if self.run(&mut trial).is_ok() && trial.delay > draft.delay {
                draft.clone_from(&trial);
            }
        }
    }

    /// The latest date up to `start` at which the gate of `stop` lets a frame go. A port that has no
    /// phase yet gets one, with the frame at the start of its longest opening, or else at the end.
    pub fn pass_gate(
        &mut self,
        draft: &mut Draft,
        meeting: usize,
        stop: usize,
        (start, length): (f64, f64),
        is_last: bool,
    ) -> f64 {
        let Some(mut gate) = self.gate_of(stop) else { return start };
        let port = self.simulator.stops[stop].port;
        let margin = 4.0 * self.small_gap();

        if let Some(phase) = draft.phases.iter().find(|phase| phase.port == port) {
            gate.phase = phase.start;
            let latest = |(opens, closes): (f64, f64)| {
                Some(start.min(closes - length - margin)).filter(|&date| date >= opens)
            };
            return gate.openings_around(&start).rev().find_map(latest).unwrap_or(start);
        }

        let longest = gate.openings.iter().max_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0)));
        if let Some(&(opens, closes)) = longest {
            let offset =
                if is_last { (closes - length - margin).max(opens) } else { opens + margin };
            draft.set_phase(Phase { port, start: start - offset, meeting });
        }
        start
    }

    /// A move of the climb: shifts a phase, or lets a gate close just too soon for some frame.
    pub fn change_phase(&mut self, draft: &mut Draft, visits: &[Visit<f64>], shift: Option<f64>) {
        let Some(visit) = visits.choose(&mut self.rng) else { return };
        let Some(gate) = self.gate_of(visit.stop) else { return };
        let port = self.simulator.stops[visit.stop].port;
        let on_path = (0..self.target.stops.len()).find(|&position| self.port_at(position) == port);
        let meeting = on_path.or(draft.meetings.get(visit.frame).copied()).unwrap_or(0);

        let start = if let Some(shift) = shift {
            let known = draft.phases.iter().find(|phase| phase.port == port);
            known.map_or(0.0, |phase| phase.start) + shift % gate.cycle()
        } else {
            let dates = [visit.queued, visit.sent.map_or(visit.queued, |(starts, _)| starts)];
            let date = dates.choose(&mut self.rng).copied().unwrap_or(visit.queued);
            let closes = gate.openings.choose(&mut self.rng).map_or(0.0, |&(_, closes)| closes);
            date + self.length_of(draft, visit) - self.small_gap() - closes
        };
        draft.set_phase(Phase { port, start, meeting });
    }
}
