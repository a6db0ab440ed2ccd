//! The discrete-event simulator: a heap of events, and at each port a queue for each class.

use super::number::Number;
use super::queue::{QueueState, Waiting};
use super::topology::{Simulator, Target};
use crate::network::CLASSES;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// One frame at its source.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    pub flow: usize,
    pub time: f64,
    pub bits: f64,
    /// A bit for each stop at which it takes the least latency.
    pub hurries: u64,
}

impl Frame {
    pub fn new(flow: usize, time: f64, bits: f64) -> Self {
        Self { flow, time, bits, hurries: 0 }
    }
}

/// Where a port's cycle of gates stands.
#[derive(Debug, Clone, Copy)]
pub(super) struct Phase {
    pub port: usize,
    /// A date at which the cycle starts. It is 0 for a port that has no phase.
    pub start: f64,
    /// For the search: the position on the path that it is timed for.
    pub meeting: usize,
}

/// One frame at one port.
#[derive(Debug, Clone)]
pub(super) struct Visit<N> {
    pub frame: usize,
    pub stop: usize,
    pub arrives: N,
    pub queued: N,
    /// The part of the time between those that it spends in a regulator.
    pub regulated: N,
    /// Whether it is queued together with the frame before it, which it may not overtake.
    is_held_back: bool,
    /// When its first and its last bit are sent, if that was before the run ended.
    pub sent: Option<(N, N)>,
}

/// Why a run gives no delay.
#[derive(Debug, Clone, Copy)]
pub(super) enum Fault {
    /// The outcome would depend on which of two simultaneous events comes first. Offsets can force frames to be
    /// queued at one instant, so with synchronised clocks such frames take the order of their events instead.
    Tie { frame: usize, port: usize },
    /// A port of rate 0 never sends the watched frame.
    NeverSent,
}

#[derive(Debug, Clone, Copy)]
enum Happening {
    /// The port's latency is over for this visit.
    Queued(usize),
    Sent(usize),
    /// A credit of this port may be back at zero, or a gate open.
    Chance(usize),
}

struct Event<N> {
    date: N,
    /// Events of one date happen in the order in which they were made.
    number: usize,
    happening: Happening,
}

impl<N: Number> Ord for Event<N> {
    /// Orders events so that the earliest is the greatest, as a max-heap needs.
    fn cmp(&self, other: &Self) -> Ordering {
        let by_date = other.date.partial_cmp(&self.date).unwrap_or(Ordering::Equal);
        by_date.then(other.number.cmp(&self.number))
    }
}

impl<N: Number> PartialOrd for Event<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<N: Number> PartialEq for Event<N> {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl<N: Number> Eq for Event<N> {}

#[derive(Default)]
struct PortState<N> {
    rate: N,
    latency: N,
    min_latency: N,
    propagation: N,
    /// Up to the highest class that crosses it.
    classes: Vec<QueueState<N>>,
    is_shaped: bool,
    /// The class being sent, and since when.
    sending: Option<(usize, N)>,
    credits_at: N,
    is_used: bool,
}

/// Runs schedules for one target, and keeps the last run's visits.
pub(super) struct Engine<'a, N> {
    simulator: &'a Simulator<'a>,
    target: &'a Target<'a>,
    /// Dates this close count as simultaneous. It is 0 in exact arithmetic.
    tolerance: N,
    ports: Vec<Option<Box<PortState<N>>>>,
    used_ports: Vec<usize>,
    phases: Vec<Phase>,
    /// The events of the releases, the earliest last. Kept apart, they leave the heap shallow.
    releases: Vec<Event<N>>,
    events: BinaryHeap<Event<N>>,
    events_made: usize,
    pub visits: Vec<Visit<N>>,
    /// The watched frame's visit at each port of its path.
    pub watched: Vec<usize>,
    watched_frame: usize,
    /// The visits of all runs so far.
    pub work: u64,
}

impl<'a, N: Number> Engine<'a, N> {
    pub fn new(simulator: &'a Simulator<'a>, target: &'a Target<'a>, tolerance: N) -> Self {
        let ports = target.matters.iter().map(|_| None).collect();
        let (used_ports, events, visits, watched) = Default::default();
        Self {
            simulator,
            target,
            tolerance,
            ports,
            used_ports,
            phases: Vec::new(),
            releases: Vec::new(),
            events,
            events_made: 0,
            visits,
            watched,
            watched_frame: 0,
            work: 0,
        }
    }

    /// The time from the watched frame's release until its last bit reaches the sink.
    pub fn run(&mut self, frames: &[Frame], phases: &[Phase], watched: usize) -> Result<N, Fault> {
        self.reset(watched);
        self.set_phases(phases);

        // A source's frames reach it in the order of their times.
        let mut order: Vec<usize> = (0..frames.len()).collect();
        if self.simulator.has_regulators || frames.iter().any(|frame| frame.hurries != 0) {
            order.sort_by(|&a, &b| frames[a].time.total_cmp(&frames[b].time));
        }
        for frame in order {
            for &stop in &self.simulator.sources[frames[frame].flow] {
                self.arrive(frames, frame, stop, self.time(frames[frame].time));
            }
        }

        self.releases.extend(self.events.drain());
        self.releases.sort_unstable();

        // Once the watched frame is under way on its last link, only a tie can still matter.
        while let Some(Event { date: now, happening, .. }) = self.next_event() {
            if self.last_sent().is_some_and(|(start, _)| !self.is_same(start, &now)) {
                break;
            }
            let port = match happening {
                Happening::Queued(visit) => self.enqueue(visit, &now, frames)?,
                Happening::Sent(port) => self.finish(port, &now),
                Happening::Chance(port) => port,
            };
            self.serve(port, &now, frames)?;
        }

        self.work += self.visits.len() as u64;
        let (_, end) = self.last_sent().ok_or(Fault::NeverSent)?;
        let last = &self.simulator.stops[self.target.stops[self.target.stops.len() - 1]];
        Ok(end.clone() + self.time(self.simulator.server(last.port).propagation)
            - self.time(frames[watched].time))
    }

    fn time(&self, seconds: f64) -> N {
        N::time(seconds, self.simulator.is_synchronised)
    }

    fn next_event(&mut self) -> Option<Event<N>> {
        if self.releases.last() > self.events.peek() {
            self.releases.pop()
        } else {
            self.events.pop()
        }
    }

    fn last_sent(&self) -> Option<&(N, N)> {
        self.visits[*self.watched.get(self.target.stops.len() - 1)?].sent.as_ref()
    }

    fn is_same(&self, earlier: &N, later: &N) -> bool {
        later.clone() - earlier.clone() <= self.tolerance
    }

    fn reset(&mut self, watched_frame: usize) {
        for port in std::mem::take(&mut self.used_ports) {
            let state = self.port(port);
            state.sending = None;
            state.is_used = false;
            state.classes.iter_mut().for_each(QueueState::reset);
        }

        self.releases.clear();
        self.events.clear();
        self.visits.clear();
        self.watched.clear();
        self.watched_frame = watched_frame;
    }

    fn set_phases(&mut self, phases: &[Phase]) {
        let last_run = std::mem::replace(&mut self.phases, phases.into());
        let cleared = last_run.into_iter().map(|phase| Phase { start: 0.0, ..phase });

        for Phase { port, start, .. } in cleared.chain(phases.iter().copied()) {
            let start = self.time(start);
            for gate in self.port(port).classes.iter_mut().filter_map(|class| class.gate.as_mut()) {
                gate.phase = start.clone();
            }
        }
    }

    fn port(&mut self, port: usize) -> &mut PortState<N> {
        let simulator = self.simulator;
        self.ports[port].get_or_insert_with(|| {
            let server = simulator.server(port);
            let highest =
                simulator.stops_at[port].iter().map(|&stop| simulator.stops[stop].queue).max();
            let queues = 0..highest.map_or(CLASSES, |queue| queue + 1);
            let classes: Vec<_> = queues.map(|queue| QueueState::new(server, queue)).collect();

            let time = |seconds| N::time(seconds, simulator.is_synchronised);
            Box::new(PortState {
                rate: N::of(server.rate),
                latency: time(server.latency),
                min_latency: time(server.min_latency.unwrap_or(server.latency)),
                propagation: time(server.propagation),
                is_shaped: classes.iter().any(QueueState::is_shaped),
                classes,
                ..PortState::default()
            })
        })
    }

    fn plan(&mut self, date: N, happening: Happening) {
        self.events_made += 1;
        self.events.push(Event { date, number: self.events_made, happening });
    }

    fn arrive(&mut self, frames: &[Frame], frame: usize, stop: usize, date: N) {
        let port = self.simulator.stops[stop].port;
        if !self.target.matters[port] {
            return;
        }
        if frame == self.watched_frame && self.target.stops.get(self.watched.len()) == Some(&stop) {
            self.watched.push(self.visits.len());
        }

        if !std::mem::replace(&mut self.port(port).is_used, true) {
            self.used_ports.push(port);
        }

        let simulator = self.simulator;
        let state = self.port(port);
        let hurries = frames[frame].hurries & simulator.stops[stop].hurry != 0;
        let latency = if hurries { &state.min_latency } else { &state.latency };
        let mut queued = date.clone() + latency.clone();

        // A frame stays behind the one before it from its link, in a regulator and in the switch.
        let link = simulator.link_of(stop);
        let latency_varies = state.min_latency < state.latency;
        let class = &mut state.classes[simulator.stops[stop].queue];
        let Frame { flow, bits, .. } = frames[frame];

        let mut is_held_back = false;
        let mut regulated = N::default();
        if let Some((release, is_with_another)) =
            class.regulate(link, stop, &simulator.flows[flow], bits, &queued)
        {
            regulated = release.clone() - queued;
            queued = release;
            is_held_back = is_with_another;
        } else if latency_varies {
            let before = class.follow(link, queued.clone());
            if let Some(before) = before.filter(|before| hurries && *before >= queued) {
                queued = before;
                is_held_back = true;
            }
        }

        self.plan(queued.clone(), Happening::Queued(self.visits.len()));
        self.visits.push(Visit {
            frame,
            stop,
            arrives: date,
            queued,
            regulated,
            is_held_back,
            sent: None,
        });
    }

    /// Returns the visit's port.
    fn enqueue(&mut self, visit: usize, now: &N, frames: &[Frame]) -> Result<usize, Fault> {
        let stop = &self.simulator.stops[self.visits[visit].stop];
        let tie = Fault::Tie { frame: self.visits[visit].frame, port: stop.port };
        let tolerance = self.tolerance.clone();
        let is_now = |date: &N| now.clone() - date.clone() <= tolerance;

        let is_held_back = self.visits[visit].is_held_back;
        let bits = N::of(frames[self.visits[visit].frame].bits);
        let refuses_ties = !self.simulator.is_synchronised;
        let state = self.port(stop.port);
        state.update_credits(now);
        let length =
            if state.rate == N::default() { N::default() } else { bits / state.rate.clone() };

        // If the frame had come an instant sooner, it would have gone before another frame, or kept a
        // credit.
        let class = &mut state.classes[stop.queue];
        let could_go = class.frames.is_empty() && class.has_credit(&tolerance);
        let was_passed = state
            .sending
            .as_ref()
            .is_some_and(|(lower, since)| *lower < stop.queue && could_go && is_now(since));
        let was_reset = class.last_reset.as_ref().is_some_and(is_now);
        let has_twin = !is_held_back && class.last_queued.as_ref().is_some_and(is_now);
        if was_reset || (refuses_ties && (was_passed || has_twin)) {
            return Err(tie);
        }

        class.frames.push_back(Waiting { visit, since: now.clone(), length });
        class.last_queued = Some(now.clone());
        Ok(stop.port)
    }

    fn finish(&mut self, port: usize, now: &N) -> usize {
        let state = self.port(port);
        state.update_credits(now);

        if let Some((class, _)) = state.sending.take() {
            state.classes[class].finish_sending(now);
        }
        port
    }

    /// An idle port starts the first frame of the highest class that may send.
    fn serve(&mut self, port: usize, now: &N, frames: &[Frame]) -> Result<(), Fault> {
        let tolerance = self.tolerance.clone();
        let refuses_ties = !self.simulator.is_synchronised;
        let state = self.port(port);
        if state.sending.is_some() || state.rate == N::default() {
            return Ok(());
        }
        state.update_credits(now);

        let is_ready = |class: &QueueState<N>| class.is_ready(now, &tolerance);
        let Some(class) = state.classes.iter().rposition(is_ready) else {
            let due = state
                .classes
                .iter()
                .filter_map(|class| class.next_chance(now, &tolerance))
                .reduce(|a, b| if b < a { b } else { a });

            // Far from the watched frame, floating point may be too coarse for time to pass.
            if due.as_ref() == Some(now) {
                return Err(Fault::Tie { frame: self.watched_frame, port });
            }
            if let Some(due) = due {
                self.plan(due, Happening::Chance(port));
            }
            return Ok(());
        };
        let has_rival = refuses_ties && state.classes[..class].iter().any(is_ready);
        let Waiting { visit, since: queued, .. } =
            state.classes[class].frames.pop_front().expect("a ready class has a frame");

        // If the frame had come an instant later, a lower class would have gone first, or its credit would
        // have been lost.
        let rests_on_credit = state.classes[class].has_saved_credit();
        if (has_rival || rests_on_credit) && self.is_same(&queued, now) {
            return Err(Fault::Tie { frame: self.visits[visit].frame, port });
        }

        self.port(port).sending = Some((class, now.clone()));
        self.send(visit, port, now, frames);
        Ok(())
    }

    fn send(&mut self, visit: usize, port: usize, start: &N, frames: &[Frame]) {
        let Visit { frame, stop, .. } = self.visits[visit];
        let state = self.port(port);
        let end = start.clone() + N::of(frames[frame].bits) / state.rate.clone();
        let propagation = state.propagation.clone();

        let simulator = self.simulator;
        for &next in &simulator.stops[stop].next {
            let leaves = if simulator.stops[next].by_first_bit { start } else { &end };
            self.arrive(frames, frame, next, leaves.clone() + propagation.clone());
        }
        self.plan(end.clone(), Happening::Sent(port));
        self.visits[visit].sent = Some((start.clone(), end));
    }
}

impl<N: Number> PortState<N> {
    fn update_credits(&mut self, now: &N) {
        if !self.is_shaped {
            return;
        }
        let before = std::mem::replace(&mut self.credits_at, now.clone());

        for (number, class) in self.classes.iter_mut().enumerate() {
            let is_sending = self.sending.as_ref().is_some_and(|(sending, _)| *sending == number);
            class.update_credit(&before, now, is_sending.then_some(&self.rate));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::{Flow, Network, Scheduler, Server, ServerId};

    #[test]
    fn a_wait_for_credit_too_short_for_its_date_ends_the_run() {
        let mut server = Server::ethernet("p", 1e9, 0.0);
        server.scheduler = Scheduler::Priority;
        server.idle_slopes[7] = Some(3e8);
        let flow = Flow {
            priority: 7,
            max_frame: Some(1e3),
            ..Flow::new("f", 1e3, 3e3, vec![ServerId(0)])
        };
        let network = Network::new("n", vec![server], vec![flow]).unwrap();
        let simulator = Simulator::new(&network).unwrap();
        let target = simulator.target(network.paths()[0]);

        // At such dates, one step of an f64 is an eighth of a frame's time.

        let frames = [0.0, 5e-7, 1.5e-6].map(|later| Frame::new(0, 1e9 + later, 1e3));
        let run = Engine::new(&simulator, &target, 1e-15).run(&frames, &[], 2);
        assert!(matches!(run, Err(Fault::Tie { .. })));
    }
}
