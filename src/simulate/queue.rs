//! One queue of a port, and what lets it send. This is the simulator's only place that tells the
//! kinds of queue apart.

use super::number::Number;
use crate::network::{Discipline, Flow, Scheduler, Server};
use std::collections::VecDeque;

/// The queue of unlisted best effort. That of class n is n + 1.
pub(super) const BEST_EFFORT: usize = 0;

/// The queue that a flow joins at a port.
pub(super) fn queue_of(server: &Server, flow: &Flow) -> usize {
    match server.scheduler {
        Scheduler::Fifo => 1,
        Scheduler::Priority => 1 + usize::from(flow.priority),
    }
}

/// That of a queue with a credit-based shaper.
pub(super) fn idle_slope(server: &Server, queue: usize) -> Option<f64> {
    match server.discipline(queue.checked_sub(1)? as u8) {
        Discipline::Priority => None,
        Discipline::Credit(slope) => Some(slope),
    }
}

/// A frame in a queue.
pub(super) struct Waiting<N> {
    pub visit: usize,
    pub since: N,
}

#[derive(Default)]
pub(super) struct QueueState<N> {
    pub frames: VecDeque<Waiting<N>>,
    pub last_queued: Option<N>,
    idle_slope: Option<N>,
    credit: N,
    /// For each link, when its last frame is queued.
    last_of_link: Vec<(Option<usize>, N)>,
    /// When a positive credit was last given up.
    pub last_reset: Option<N>,
}

impl<N: Number> QueueState<N> {
    pub fn new(server: &Server, queue: usize) -> Self {
        Self { idle_slope: idle_slope(server, queue).map(N::of), ..Self::default() }
    }

    pub fn reset(&mut self) {
        self.frames.clear();
        self.last_of_link.clear();
        self.last_queued = None;
        self.credit = N::default();
        self.last_reset = None;
    }

    pub fn is_shaped(&self) -> bool {
        self.idle_slope.is_some()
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

    /// Whether its first frame may start, if the port is idle.
    pub fn is_ready(&self, tolerance: &N) -> bool {
        !self.frames.is_empty() && self.has_credit(tolerance)
    }

    /// The next date at which a queue that is not ready may be. None if only a new frame can help.
    pub fn next_chance(&self, now: &N) -> Option<N> {
        let slope = self.idle_slope.clone().filter(|_| !self.frames.is_empty())?;
        Some(now.clone() + (N::default() - self.credit.clone()) / slope)
    }

    /// IEEE 802.1Q, clause 8.6.8.2: a credit falls at R − I while its class sends, at `sending_rate`.
    /// It rises at I while the class has a frame waiting, and else only up to zero.
    pub fn update_credit(&mut self, passed: &N, sending_rate: Option<&N>) {
        let Some(slope) = &self.idle_slope else { return };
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
