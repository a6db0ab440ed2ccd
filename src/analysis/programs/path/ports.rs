//! The ports of the path: which of them the program covers, and how long they can stay busy.

use super::Journey;
use super::arrivals::{MARGIN, Source};
use crate::analysis::ports::guarantee::{Guarantee, QueueAt};
use crate::network::rounding::add_up;
use crate::network::{HopId, Link, Port, TokenBucket};
use std::ops::Range;

/// The search for the end of a busy period steps this far past each guess, so that it terminates.
const OVERSHOOT: f64 = 1.0005;
const MAX_GUESSES: usize = 100;

/// The watched frame at one port.
pub(super) struct Passage<'a> {
    pub at: QueueAt<'a>,
    pub hop: HopId,
    pub next: Option<HopId>,
    /// Whether the next port, or the sink, waits for its last bit.
    pub is_stored: bool,
    /// The links of the watched frame's queue, and of the unshaped queues above it.
    pub rivals: Vec<&'a Link>,
    pub shaped: Vec<ShapedQueue>,
    /// The longest time for which the port is busy with the rivals, after one lower frame. If it is `None`,
    /// the program does not cover the port, and charges the time of the frame analysis.
    pub busy_period: Option<f64>,
    /// The longest time for which the port is busy with any class, if that gives a further limit.
    pub whole_busy_period: Option<f64>,
}

/// A higher queue whose credit or regulator holds frames back.
pub(super) struct ShapedQueue {
    pub hops: Range<HopId>,
    pub sending_curve: Option<TokenBucket>,
}

pub(super) fn passages(journey: Journey) -> Vec<Passage> {
    let mut hops: Vec<HopId> = journey.network.back_from(journey.last).collect();
    hops.reverse();

    let next_of = |position: usize| hops.get(position + 1).copied().or(journey.next);
    (0..hops.len())
        .map(|position| Passage::new(journey, hops[position], next_of(position)))
        .collect()
}

impl<'a> Passage<'a> {
    fn new(journey: Journey<'a>, hop: HopId, next: Option<HopId>) -> Self {
        let Journey { network, bounds, .. } = journey;
        let server = network.hop(hop).server;
        let at = QueueAt { network, bounds, server, level: network.port(server).level_of(hop) };
        let cuts_through = next.is_some_and(|next| {
            network.server(server).cuts_through_to(network.server(network.hop(next).server))
        });

        let mut passage = Self {
            at,
            hop,
            next,
            is_stored: !cuts_through,
            rivals: Vec::new(),
            shaped: Vec::new(),
            busy_period: None,
            whole_busy_period: None,
        };
        if passage.is_covered() {
            passage.sort_traffic();
            passage.busy_period = passage.class_busy_period();
        }
        if passage.busy_period.is_some() && passage.blocker_needs_holding() {
            passage.whole_busy_period = passage.port_busy_period();
        }
        passage
    }

    pub fn port(&self) -> &'a Port {
        self.at.port()
    }

    /// The rows need a physical port that gets whole frames, and is never idle while the watched
    /// one is queued. Before a regulator, that frame's own wait does not decide.
    fn is_covered(&self) -> bool {
        let QueueAt { network, bounds, server, .. } = self.at;
        let mut senders = self.port().links.iter().filter_map(|link| link.from);
        network.server(server).sends_frames
            && senders.all(|sender| network.server(sender).has_frames())
            && network.is_plain(server, self.at.queue())
            && !self.next.is_some_and(|next| network.is_regulated(next))
            && bounds.hop(self.hop).through.is_finite()
    }

    fn sort_traffic(&mut self) {
        for queue_at in self.at.above().chain([self.at]) {
            let queue = queue_at.queue();
            if self.at.network.is_plain(self.at.server, queue) {
                self.rivals.extend(queue_at.port().links_of(queue));
            } else {
                let sending_curve = Guarantee::of(queue_at).sending_curve();
                self.shaped.push(ShapedQueue { hops: queue.hops.clone(), sending_curve });
            }
        }
    }

    /// The links of the classes below the watched frame's.
    pub fn lower_links(&self) -> &'a [Link] {
        &self.port().links[self.at.queue().links.end..]
    }

    /// Whether a link is the one that the watched frame comes over.
    pub fn is_own(&self, link: &Link) -> bool {
        link.from.is_some() && link.from == self.at.network.sender_of(self.hop)
    }

    /// λ, the longest that a frame takes from reaching the switch to its queue, less T⁻.
    pub fn latency(&self) -> f64 {
        add_up(self.port().latency, self.port().variation)
    }

    /// A time of the frame analysis on this program's clock, which starts before the variation and
    /// leaves out T⁻.
    pub fn since_arrival(&self, time: f64) -> f64 {
        add_up(add_up(time, -self.port().fixed_latency), self.port().variation).max(0.0)
    }

    pub fn longest_wait(&self) -> f64 {
        self.since_arrival(self.at.bounds.hop(self.hop).wait)
    }

    pub fn arriving(&self, hop: HopId) -> Source {
        Source::arriving(self.at.network, self.at.bounds, hop)
    }

    pub fn leaving(&self, hop: HopId) -> Source {
        Source::leaving(self.at.network, self.at.bounds, hop)
    }

    fn class_busy_period(&self) -> Option<f64> {
        let rivals = self.rivals.iter().flat_map(|link| link.hops.clone());
        let shaped = self.shaped.iter().flat_map(|queue| queue.hops.clone());
        let sources =
            rivals.map(|hop| self.arriving(hop)).chain(shaped.map(|hop| self.leaving(hop)));
        self.time_to_send(self.port().blocking(self.at.level), &sources.collect::<Vec<_>>())
    }

    fn port_busy_period(&self) -> Option<f64> {
        let sources: Vec<Source> = self.port().hops.clone().map(|hop| self.arriving(hop)).collect();
        self.time_to_send(0.0, &sources)
    }

    /// Whether the largest lower frame comes over the watched frame's own link alone. It is then well
    /// under way when that arrives, unless other traffic has held it up.
    fn blocker_needs_holding(&self) -> bool {
        let QueueAt { network, server, level, .. } = self.at;
        let port = self.port();
        let is_largest = |link: &&Link| link.largest_frame == port.blocking(level);
        let is_simple = port.variation == 0.0
            && port.best_effort == 0.0
            && port.queues.iter().all(|queue| network.is_plain(server, queue));

        is_simple
            && !self.lower_links().is_empty()
            && self.lower_links().iter().filter(is_largest).all(|link| self.is_own(link))
    }

    /// An X with R·(X − λ) > blocking + Σ n_i(X). No busy period is longer.
    fn time_to_send(&self, blocking: f64, sources: &[Source]) -> Option<f64> {
        let mut guess = 0.0;
        for _ in 0..MAX_GUESSES {
            let bits: f64 = sources.iter().map(|source| source.bits_in(guess)).sum();
            let needed = (self.latency() + (blocking + bits) / self.port().rate) * MARGIN;
            if !needed.is_finite() {
                return None;
            }
            if needed < guess {
                return Some(guess);
            }
            guess = needed * OVERSHOOT;
        }
        None
    }
}
