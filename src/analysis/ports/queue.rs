//! The bounds of one queue: TFA's closed form, and the curves wherever they know more.

use super::curve::Curve;
use super::guarantee::{ClassService, Guarantee, QueueAt, credit_shaping, regulators, windows};
use super::tfa::{self, Input};
use super::traffic::{SAME_RATE, Traffic};
use super::{Delay, PortBounds, Rule, frames};
use crate::network::rounding::{add_up, div_up, mul_up};
use crate::network::{HopId, Link, Network, Port, Queue, RateLatency, ServerId};

/// The number of releases that are counted at a queue, in addition to [`STEPS_PER_HOP`] for each hop. Near
/// full load a busy period can hold any number of releases, so token buckets replace the rest.
const STEPS: usize = 256;
const STEPS_PER_HOP: usize = 3;

/// How much later than its first bit a frame of the queue is whole: L/R.
///
/// A physical port sends it at the line's own rate, whatever share the class is guaranteed. Of any
/// other server only that share is known. Le Boudec and Thiran, *Network Calculus*, theorem 1.7.1.
pub(crate) fn frame_time(
    network: &Network,
    server: ServerId,
    queue: &Queue,
    service: RateLatency,
) -> f64 {
    if service.rate == 0.0 {
        0.0
    } else if network.server(server).sends_frames {
        div_up(queue.largest_frame, network.port(server).rate)
    } else {
        div_up(queue.largest_frame, service.rate)
    }
}

/// One queue, with the bounds of all that comes before it.
pub(super) struct QueueAnalysis<'a> {
    network: &'a Network,
    bounds: &'a PortBounds,
    server: ServerId,
    level: usize,
    port: &'a Port,
    queue: &'a Queue,
    guarantee: Guarantee<'a>,
    pub service: ClassService,
    inputs: Vec<Input>,
    competing_queues: Vec<&'a Queue>,
    /// Whether every frame arrives at one instant, and leaves as a frame.
    gets_frames: bool,
}

impl<'a> QueueAnalysis<'a> {
    pub fn new(
        network: &'a Network,
        bounds: &'a PortBounds,
        server: ServerId,
        level: usize,
    ) -> Self {
        let port = network.port(server);
        let queue = &port.queues[level];

        let at = QueueAt { network, bounds, server, level };
        let guarantee = Guarantee::of(at);
        let service = guarantee.linear_service(at);
        let inputs = port.links_of(queue).iter().map(|link| bounds.input(network, link)).collect();

        let mut senders = port.links.iter().filter_map(|link| link.from).chain([server]);
        let gets_frames = senders.all(|id| network.server(id).has_frames());
        let gates = network.discipline(server, queue).gates();
        let competes =
            |other: &&Queue| gates.is_none_or(|gates| gates.overlap(queue.class, other.class));
        let competing_queues = port.queues[..=level].iter().filter(competes).collect();
        Self {
            network,
            bounds,
            server,
            level,
            port,
            queue,
            guarantee,
            service,
            inputs,
            competing_queues,
            gets_frames,
        }
    }

    fn at(&self) -> QueueAt<'a> {
        let Self { network, bounds, server, level, .. } = *self;
        QueueAt { network, bounds, server, level }
    }

    /// The hops of this class, and of the higher ones whose gates are ever open together with its own.
    fn competing_hops(&self) -> impl Iterator<Item = HopId> {
        self.competing_queues.iter().flat_map(|queue| queue.hops.clone())
    }

    /// Where the counting of frames ends: with the busy period that the token buckets allow,
    /// (b + R·T)/(R − r), or with the last step that the work allows.
    pub fn horizon(&self) -> f64 {
        let periodic = self.competing_hops().filter_map(|hop| self.network.periodic_at(hop));
        let openings = self.guarantee.timetable().map_or(0.0, |times| times.slots_per_second());
        let releases_per_second =
            periodic.map(|periodic| 1.0 / periodic.period).sum::<f64>() + openings;
        if self.bounds.rule != Rule::Frames || !self.gets_frames || releases_per_second == 0.0 {
            return 0.0;
        }

        let RateLatency { rate, latency } = self.service.curve;
        let burst: f64 = self.inputs.iter().map(|input| input.flows.burst).sum();
        let spare = (rate - self.network.rates.value(self.queue.load)).max(0.0);
        let busy_period = (burst + rate * latency) / spare;
        (1.001 * busy_period).min(self.max_steps() as f64 / releases_per_second)
    }

    fn max_steps(&self) -> usize {
        STEPS + STEPS_PER_HOP * self.competing_hops().count()
    }

    /// The queue's curves, unless the closed form already gives the same bound.
    fn traffic(&self) -> Option<Traffic<'a>> {
        let Self { network, bounds, server, level, .. } = *self;
        let has_segments = !network.server(server).segments.is_empty()
            || self.competing_hops().any(|hop| !network.flow_of(hop).segments.is_empty());
        let is_behind_credit =
            |link: &Link| credit_shaping(network, Some(bounds), link.hops.clone(), 0.0).is_some();
        let knows_more = has_segments
            || level > 0
            || (bounds.rule == Rule::Frames && self.gets_frames)
            || self.port.links_of(self.queue).iter().any(is_behind_credit);

        let is_bounded = |hop| {
            bounds.jitter(hop).is_finite()
                && (self.queue.hops.contains(&hop) || bounds.hop(hop).through.is_finite())
        };
        if !knows_more || !self.service.keeps_up || !self.competing_hops().all(is_bounded) {
            return None;
        }

        // A value of a curve is a sum of at most this many terms, each rounded a few times.
        let terms = self.max_steps() + self.competing_hops().count();
        let margin = 1.0 + 2.0 * terms as f64 * f64::EPSILON;

        let load = network.rates.value(self.queue.load);
        let is_fully_reserved =
            self.guarantee.reserved_rate().is_some_and(|slope| slope <= load * (1.0 + SAME_RATE));
        let horizon = self.horizon();
        Some(Traffic { at: self.at(), horizon, margin, is_fully_reserved })
    }

    fn frame_time(&self) -> f64 {
        frame_time(self.network, self.server, self.queue, self.service.curve)
    }

    /// The wait behind a gate whose windows have no time to spare, but hold all the frames.
    fn wait_in_tight_windows(&self) -> Option<f64> {
        let counts_frames = self.bounds.rule == Rule::Frames && self.gets_frames;
        (counts_frames && !self.service.keeps_up).then(|| windows::counted_wait(self.at()))?
    }

    /// The delay of each hop of the queue.
    pub fn delays(&self) -> Vec<Delay> {
        let RateLatency { rate, latency } = self.service.curve;
        let through = if self.service.keeps_up {
            tfa::delay(self.service.curve, &self.inputs)
        } else {
            f64::INFINITY
        };

        // For the explanation: what the higher classes add to the latency and take from the rate.
        let own_rate = self.guarantee.top_rate(self.at());
        let blocking = self.guarantee.blocking(self.at()) / self.port.rate;
        let higher = through - self.port.latency - blocking - (through - latency) * rate / own_rate;

        let closed_form = Delay { wait: through, through, higher };
        let mut delays = vec![closed_form; self.queue.hops.len()];
        let counted = self
            .traffic()
            .and_then(|traffic| frames::delays(&traffic, &self.guarantee, self.gets_frames));
        for (delay, counted) in delays.iter_mut().zip(counted.into_iter().flatten()) {
            let least = if counted.through < delay.through { counted } else { *delay };
            *delay = Delay { wait: counted.wait.min(delay.wait), ..least };
        }

        if let Some(wait) = self.wait_in_tight_windows() {
            for (delay, hop) in delays.iter_mut().zip(self.queue.hops.clone()) {
                let sending = div_up(self.network.flow_of(hop).frame(), self.port.rate);
                *delay = Delay { wait, through: add_up(wait, sending), higher: 0.0 };
            }
        }

        // A port that makes frames out of a fluid holds the first bits back for the last.
        if !self.gets_frames && self.port.is_stored_next {
            for delay in &mut delays {
                delay.through = add_up(delay.through, self.frame_time());
                delay.wait = delay.through;
            }
        }

        for delay in &mut delays {
            delay.wait = add_up(delay.wait, self.port.fixed_latency);
            delay.through = add_up(delay.through, self.port.fixed_latency);
        }
        delays
    }

    /// The most that the queue holds, in bits. A frame counts from when it reaches the switch until its last
    /// bit has left.
    pub fn backlog(&self) -> f64 {
        let is_regulated = self.network.is_regulated(self.queue.hops.start);
        if !self.service.keeps_up {
            // Everything in the queue has arrived within the queue's delay.
            let held = |hop| {
                self.bounds.arrival(self.network, hop).after(self.bounds.hop(hop).through).burst
            };
            let is_bounded = !is_regulated && self.wait_in_tight_windows().is_some();
            let bits = self.queue.hops.clone().map(held).fold(0.0, add_up);
            let in_switch = mul_up(self.at().load(), self.port.variation);
            return if is_bounded { add_up(bits, in_switch) } else { f64::INFINITY };
        }
        if is_regulated {
            return regulators::backlog(self.at());
        }

        let keeps_frames = self.network.server(self.server).has_frames();
        let sending = if keeps_frames { self.frame_time() } else { 0.0 };
        let late = add_up(sending, self.port.fixed_latency);

        let latency = add_up(self.service.curve.latency, late);
        let closed_form = tfa::backlog(RateLatency { latency, ..self.service.curve }, &self.inputs);

        let counted = self.traffic().map(|traffic| {
            let links = self.port.links_of(self.queue).iter();
            let totals: Vec<Curve> = links.map(|link| traffic.over(&[link]).total()).collect();
            self.guarantee.service(&traffic).backlog(&Curve::sum(&totals), late * traffic.margin)
                * traffic.margin
        });
        closed_form.min(counted.unwrap_or(f64::INFINITY))
    }
}
