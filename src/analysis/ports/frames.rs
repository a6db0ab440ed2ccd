//! The frame analysis: the longest wait of each hop of one queue.
//!
//! Take a frame of size s that arrives t after the port's busy period began. It starts once the
//! service has passed ahead(t), the frames of its class that came before it, so its wait is the
//! horizontal distance from ahead to the service curve. Other links put ahead of it all that they
//! can bring. Its own link, with the largest frame L̂, puts ahead at most
//!
//! ```text
//! min(Σ n_i(t) − L, C·t)              if it arrives with its first bit
//! min(Σ n_i(t) − L, C·t + L̂ − s)      if it arrives with its last bit
//! ```
//!
//! L is its own flow's largest frame if that is periodic, as the frame takes one of the flow's
//! releases whatever its size. A token bucket is only charged the s that it really sends.
//!
//! # Why the wait is bounded
//!
//! The queue is FIFO, so each frame of the class that is sent before this one in the busy period arrived within
//! those t seconds. The service curve already subtracts the blocking frame and the higher classes. The frame
//! therefore starts no later than the time at which the service curve passes the data ahead of it. The real t is
//! not known, so the bound is the maximum over all t.
//!
//! Each of the two terms limits the own link by itself. The flows of the link bring at most Σ n_i(t) including
//! this frame, which is not ahead of itself. The line also sends only one frame at a time. If frames arrive with their
//! first bit, those ahead were sent wholly within the window, which takes at most C·t. If they arrive with their last
//! bit, the first of them may have begun before the window, and this frame's own s bits lie inside it.
//!
//! # Why every frame size is covered
//!
//! A frame has between ℓ and L bits. A smaller frame leaves more of its link to others, but is sent sooner, so
//! neither end of that range is always the worst. Each of three *passages* covers the whole range, and the lowest counts:
//!
//! 1. Take the wait of the smallest frame, and then the sending time of the largest.
//! 2. Count all except ℓ bits of the frame as data ahead of it, and then send ℓ bits. This is valid because the
//!    service curve never serves bits faster than the line sends them.
//! 3. For a periodic flow over a link that is at least as fast as the port, take the largest frame. A frame that is δ
//!    bits smaller has no more ahead of it than the largest frame would have δ/C later, and it saves δ/R in sending.

use super::curve::{Curve, Deviation, Service};
use super::guarantee::{Guarantee, QueueAt};
use super::traffic::{LinkTraffic, Traffic};
use super::{Delay, Rule};
use crate::network::{HopId, Link};

/// The curve pieces that the waits of one link's frame sizes may walk over together.
const PIECES_PER_LINK: usize = 40_000;
/// Even small curves get no more waits than this, since the checker repeats each exactly.
const MAX_WAITS: usize = 48;

/// What the frame of interest takes out of its own link's two terms, in bits.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
struct Deduction {
    of_flows: f64,
    of_link: f64,
}

/// One way to bound a frame's time to its last bit: a wait, and then the sending of `size` bits.
#[derive(Debug, Clone, Copy)]
struct Passage {
    deduction: Deduction,
    size: f64,
}

/// A wait that has been computed.
#[derive(Debug, Clone, Copy)]
struct KnownWait {
    deduction: Deduction,
    worst: Deviation,
}

/// One queue's curves.
struct QueueCurves<'a> {
    traffic: &'a Traffic<'a>,
    service: Service,
    /// The most that the service rises in a second: the idle slope, or else the port's rate.
    rate: f64,
    /// Whether the service rises at that rate throughout.
    is_linear: bool,
    blocking: f64,
    /// The wait behind all traffic that can arrive, with nothing deducted.
    behind_all: KnownWait,
}

/// The delay of each hop of the queue, in their order; `None` if the curves give no bound.
pub(super) fn delays(
    traffic: &Traffic,
    guarantee: &Guarantee,
    gets_frames: bool,
) -> Option<Vec<Delay>> {
    let network = traffic.at.network;
    let port = traffic.at.network.port(traffic.at.server);
    let queue = &port.queues[traffic.at.level];
    let links = port.links_of(queue);

    let inputs: Vec<LinkTraffic> = links.iter().map(|link| traffic.over(&[link])).collect();
    let totals: Vec<Curve> = inputs.iter().map(LinkTraffic::total).collect();
    let all = Curve::sum(&totals);
    let service = guarantee.service(traffic);

    let curves = QueueCurves {
        traffic,
        behind_all: KnownWait { deduction: Deduction::default(), worst: service.delay(&all)? },
        service,
        rate: guarantee.top_rate(traffic.at),
        blocking: guarantee.blocking(traffic.at),
        is_linear: guarantee.is_linear(traffic.at),
    };

    // With a fluid, or a service curve that bends, only the last bit's time is known.
    let bends = !network.server(traffic.at.server).segments.is_empty();
    if traffic.at.bounds.rule != Rule::Frames || !gets_frames || bends {
        let delay = curves.delay(&[], Passage { deduction: Deduction::default(), size: 0.0 });
        return Some(vec![delay; queue.hops.len()]);
    }

    let mut delays = Vec::with_capacity(queue.hops.len());
    for ((link, input), total) in links.iter().zip(&inputs).zip(&totals) {
        let waits = curves.waits(link, input, &all.plus(&total.negated()));
        delays.extend(
            link.hops
                .clone()
                .map(|hop| curves.least_delay(&waits, curves.passages(hop, link, input))),
        );
    }
    Some(delays)
}

impl QueueCurves<'_> {
    /// The ways to bound a hop whose frames have ℓ to L bits. The first has its longest wait.
    ///
    /// With higher classes the worst size can lie between ℓ and L, so each way covers all sizes.
    fn passages(&self, hop: HopId, link: &Link, input: &LinkTraffic) -> [Passage; 3] {
        let network = self.traffic.at.network;
        let flow = network.flow_of(hop);
        let server = network.server(self.traffic.at.server);
        let least = flow.least_frame();
        let largest = flow.frame();
        let is_periodic = network.periodic_at(hop).is_some();
        let by_first_bit =
            link.from.is_some_and(|from| network.server(from).cuts_through_to(server));

        let passage = |of_flows: f64, of_link: f64, size| {
            let of_link = if input.is_limited() { of_link } else { of_flows };
            Passage { deduction: Deduction { of_flows, of_link }, size }
        };

        // The least frame has the most ahead of it, and the largest takes the longest to send.
        let release = if is_periodic { largest } else { least };
        let longest_wait =
            passage(release, if by_first_bit { link.largest_frame } else { least }, largest);

        // Bits take no less time ahead of a frame than in it, so count all but ℓ as ahead.
        let beyond_own = if by_first_bit { link.largest_frame - largest } else { 0.0 };
        let as_least = passage(least, least + beyond_own, least);

        // Over a link that is no slower than the port, a smaller frame gains no more by arriving
        // sooner than it saves in sending. Then the largest is the worst.
        let is_fast =
            link.line.is_some_and(|line| line.rate >= network.port(self.traffic.at.server).rate);
        let largest_is_worst = is_periodic && !by_first_bit && is_fast && !input.has_credit_limit;
        let as_largest =
            if largest_is_worst { passage(largest, largest, largest) } else { longest_wait };

        [longest_wait, as_least, as_largest]
    }

    /// The waits that a link's hops ask for, or as many of them as the work allows.
    fn waits(&self, link: &Link, input: &LinkTraffic, other_links: &Curve) -> Vec<KnownWait> {
        // With a linear service curve, an equal deduction from both terms only shifts the wait.
        let essential = |Passage { deduction, .. }| {
            let common =
                if self.is_linear { deduction.of_flows.min(deduction.of_link) } else { 0.0 };
            Deduction { of_flows: deduction.of_flows - common, of_link: deduction.of_link - common }
        };
        let passages = link.hops.clone().flat_map(|hop| self.passages(hop, link, input));
        let mut wanted: Vec<Deduction> = passages.map(essential).collect();
        wanted.retain(|&deduction| deduction != Deduction::default());
        wanted.sort_by(|a, b| {
            a.of_flows.total_cmp(&b.of_flows).then(a.of_link.total_cmp(&b.of_link))
        });
        wanted.dedup();

        let affordable =
            (PIECES_PER_LINK / (other_links.pieces() + self.service.pieces())).clamp(2, MAX_WAITS);
        let wait = |&deduction: &Deduction| {
            let ahead = other_links.plus(&input.less(deduction.of_flows, deduction.of_link));
            Some(KnownWait { deduction, worst: self.service.delay(&ahead)? })
        };
        wanted.iter().step_by(wanted.len().div_ceil(affordable).max(1)).filter_map(wait).collect()
    }

    fn least_delay(&self, waits: &[KnownWait], passages: [Passage; 3]) -> Delay {
        let [first, others @ ..] = passages.map(|passage| self.delay(waits, passage));
        let least = others
            .into_iter()
            .fold(first, |least, next| if next.through < least.through { next } else { least });
        Delay { wait: first.wait.min(least.through), ..least }
    }

    /// The delay by one passage. A wait with a smaller deduction from both terms can be used too, because a
    /// frame with δ fewer bits ahead starts at least δ/rate sooner.
    fn delay(&self, waits: &[KnownWait], passage: Passage) -> Delay {
        let Traffic { at: QueueAt { network, server, .. }, margin, .. } = *self.traffic;
        let port = network.port(server);

        let mut wait = f64::INFINITY;
        let mut worst = self.behind_all.worst;
        for known in waits.iter().chain([&self.behind_all]) {
            let fewer = (passage.deduction.of_flows - known.deduction.of_flows)
                .min(passage.deduction.of_link - known.deduction.of_link);
            // A difference of sizes may be rounded, and must still find the wait made for it.
            let sooner = known.worst.distance - fewer / self.rate;
            if fewer >= -f64::EPSILON * passage.deduction.of_link.max(passage.deduction.of_flows)
                && sooner < wait
            {
                wait = sooner;
                worst = known.worst;
            }
        }

        let wait = wait.max(0.0) + (margin - 1.0) * worst.served_at;
        let not_higher = port.latency + self.blocking / port.rate + worst.amount / self.rate;
        Delay {
            wait,
            through: wait + margin * passage.size / port.rate,
            higher: worst.served_at - not_higher,
        }
    }
}
