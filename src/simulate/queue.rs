//! One queue of a port, and what lets it send. This is the simulator's only place that tells the
//! kinds of queue apart.

use super::gate::Gate;
use super::number::Number;
use super::regulator::Buckets;
use crate::network::{Flow, Scheduler, Selector, Server};
use std::collections::VecDeque;

/// The queue that unlisted best effort joins. That of class n is n + 1, and queue 0 lies below the one
/// queue of a FIFO port.
pub(super) fn queue_of_best_effort(server: &Server) -> usize {
    match server.scheduler {
        Scheduler::Fifo => 0,
        Scheduler::Priority => 1 + usize::from(server.best_effort_class),
    }
}

/// The queue that a flow joins at a port.
pub(super) fn queue_of(server: &Server, flow: &Flow) -> usize {
    match server.scheduler {
        Scheduler::Fifo => 1,
        Scheduler::Priority => 1 + usize::from(flow.priority),
    }
}

/// The idle slope of a queue with a credit-based shaper.
pub(super) fn idle_slope(server: &Server, queue: usize) -> Option<f64> {
    match server.discipline(queue.checked_sub(1)? as u8).selector {
        Selector::Priority | Selector::Gate(_) => None,
        Selector::Credit(slope) | Selector::GatedCredit(_, slope) => Some(slope),
    }
}

pub(super) fn is_regulated(server: &Server, queue: usize) -> bool {
    queue.checked_sub(1).is_some_and(|class| server.discipline(class as u8).is_regulated)
}

/// The gate of a queue that is closed at times.
pub(super) fn gate<N: Number>(server: &Server, queue: usize) -> Option<Gate<N>> {
    let class = queue.saturating_sub(1) as u8;
    match server.discipline(class).selector {
        Selector::Priority | Selector::Credit(_) => None,
        Selector::Gate(list) | Selector::GatedCredit(list, _) => Gate::of(list, class),
    }
}

/// A frame in a queue.
pub(super) struct Waiting<N> {
    pub visit: usize,
    pub since: N,
    /// The time that it takes on the line.
    pub length: N,
}

#[derive(Default)]
pub(super) struct QueueState<N> {
    pub frames: VecDeque<Waiting<N>>,
    pub last_queued: Option<N>,
    idle_slope: Option<N>,
    credit: N,
    pub gate: Option<Gate<N>>,
    /// Those of its regulators, if it has any.
    buckets: Option<Buckets<N>>,
    /// For each link, when its last frame is queued.
    last_of_link: Vec<(Option<usize>, N)>,
    /// When a positive credit was last given up.
    pub last_reset: Option<N>,
}

impl<N: Number> QueueState<N> {
    pub fn new(server: &Server, queue: usize) -> Self {
        Self {
            idle_slope: idle_slope(server, queue).map(N::of),
            gate: gate(server, queue),
            buckets: is_regulated(server, queue).then(Buckets::default),
            ..Self::default()
        }
    }

    pub fn reset(&mut self) {
        self.frames.clear();
        self.last_of_link.clear();
        self.last_queued = None;
        self.credit = N::default();
        self.last_reset = None;
        self.buckets.iter_mut().for_each(Buckets::reset);
    }

    pub fn is_shaped(&self) -> bool {
        self.idle_slope.is_some()
    }

    /// When a frame that reaches its link's regulator at `date` leaves it, and whether that is with
    /// the frame before it. None if the queue has no regulators.
    pub fn regulate(
        &mut self,
        link: Option<usize>,
        stop: usize,
        flow: &Flow,
        bits: f64,
        date: &N,
    ) -> Option<(N, bool)> {
        let buckets = self.buckets.as_mut()?;
        let before = self
            .last_of_link
            .iter()
            .find(|(other, _)| *other == link)
            .map(|(_, last)| last.clone());

        let earliest = before.clone().map_or(date.clone(), |before| before.larger(date.clone()));
        let release = buckets.release(stop, flow, bits, earliest);
        self.follow(link, release.clone());

        let is_with_it = before.is_some_and(|before| before >= release && before > *date);
        Some((release, is_with_it))
    }

    /// Notes that a link's next frame is due in the queue at `date`. Returns when the one before is.
    pub fn follow(&mut self, link: Option<usize>, date: N) -> Option<N> {
        let Some((_, last)) = self.last_of_link.iter_mut().find(|(other, _)| *other == link) else {
            self.last_of_link.push((link, date));
            return None;
        };
        let before = last.clone();
        *last = date.larger(before.clone());
        Some(before)
    }

    pub fn has_credit(&self, tolerance: &N) -> bool {
        self.idle_slope.as_ref().is_none_or(|slope| {
            self.credit.clone() + slope.clone() * tolerance.clone() >= N::default()
        })
    }

    pub fn has_saved_credit(&self) -> bool {
        self.credit > N::default()
    }

    /// Whether its first frame may start now, if the port is idle.
    pub fn is_ready(&self, now: &N, tolerance: &N) -> bool {
        let Some(first) = self.frames.front().filter(|_| self.has_credit(tolerance)) else {
            return false;
        };
        self.gate.as_ref().is_none_or(|gate| {
            let start = gate.next_start(now, &first.length, tolerance);
            start.is_some_and(|start| start <= now.clone() + tolerance.clone())
        })
    }

    /// The next date at which a queue that is not ready may be. None if only a new frame can help.
    pub fn next_chance(&self, now: &N, tolerance: &N) -> Option<N> {
        let first = self.frames.front()?;
        let mut earliest = now.clone();
        if let Some(slope) = self.idle_slope.clone().filter(|_| !self.has_credit(tolerance)) {
            earliest = earliest + (N::default() - self.credit.clone()) / slope;
        }

        match &self.gate {
            Some(gate) => gate.next_start(&earliest, &first.length, tolerance),
            None => Some(earliest),
        }
    }

    /// IEEE 802.1Q, clause 8.6.8.2: a credit falls at R − I while its class sends, at `sending_rate`.
    /// It rises at I while the class has a frame waiting, and else only up to zero.
    /// While its gate is closed it stands still.
    pub fn update_credit(&mut self, from: &N, to: &N, sending_rate: Option<&N>) {
        let Some(slope) = &self.idle_slope else { return };
        let passed = self
            .gate
            .as_ref()
            .map_or_else(|| to.clone() - from.clone(), |gate| gate.open_between(from, to));
        let passed = passed.larger(N::default());

        let credit = self.credit.clone() + slope.clone() * passed.clone();
        self.credit = match sending_rate {
            Some(rate) => credit - rate.clone() * passed.clone(),
            None if self.frames.is_empty() && credit > N::default() => N::default(),
            None => credit,
        };
    }

    /// A class that has sent its last frame gives up its credit.
    pub fn finish_sending(&mut self, now: &N) {
        if self.frames.is_empty() && self.has_saved_credit() {
            self.credit = N::default();
            self.last_reset = Some(now.clone());
        }
    }
}
