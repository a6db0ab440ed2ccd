//! Port by port: TFA, the frame analysis, backlogs, and fixed points on cycles.
//!
//! Ports are taken in the network's order. Each queue gets a delay for each of its hops, and a flow's delays
//! so far are the jitter with which it reaches the next port. For a hop that comes over a back link, those
//! delays are not yet known. Its time since the release is *assumed*, and the assumptions form a strict
//! fixed point. A regulator removes all jitter, so times are counted again from each regulator.

mod curve;
mod fixed_point;
mod frames;
pub(crate) mod guarantee;
mod queue;
pub(crate) mod tfa;
mod traffic;

use crate::network::rounding::{add_down, add_up};
use crate::network::{HopId, Link, Network, PathId, Queue, ServerId, TokenBucket};
use guarantee::{ClassService, has_changing_credits, regulators};
use queue::QueueAnalysis;
use std::convert::Infallible;
use tfa::Input;

pub(crate) use fixed_point::{Effort, strict_fixed_point};
pub(crate) use queue::frame_time;

/// The hops that the search for a fixed point may bound, over all its fine rounds.
const FIXED_POINT_HOPS: usize = 800_000;

/// How much a port's analysis knows of its traffic.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rule {
    /// Token buckets alone.
    Tfa,
    /// Token buckets, limited by what each link can carry.
    ShapedTfa,
    /// Shaped token buckets and whole frames, which have a number and a size and arrive at one instant.
    Frames,
}

impl Rule {
    fn shapes(self) -> bool {
        self != Self::Tfa
    }
}

/// The longest that a hop's data takes from its arrival at the port, in seconds.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Delay {
    /// The time until a frame's first bit is sent.
    pub wait: f64,
    /// The time until its last bit is sent.
    pub through: f64,
    /// An estimate of the part of the delay that is due to higher classes. It is used only in explanations.
    pub higher: f64,
}

/// The time from a frame's release, or from its last regulator, to its arrival at a hop.
#[derive(Debug, Clone, Copy, Default)]
struct Elapsed {
    longest: f64,
    shortest: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct QueueBound {
    pub service: ClassService,
    /// The window up to which frames were counted.
    pub horizon: f64,
    /// The longest that any of its frames takes to its last bit.
    pub through: f64,
    /// The longest that any of its data takes to reach the next port.
    pub delay: f64,
}

/// The delays of all hops of a network.
#[derive(Debug, Clone)]
pub(crate) struct PortBounds {
    pub rule: Rule,
    pub has_classes: bool,
    elapsed: Vec<Elapsed>,
    delays: Vec<Delay>,
    /// The bounds of each queue, indexed by the queue's id.
    queues: Vec<QueueBound>,
    /// The hops that come over back links.
    pub assumed_hops: Vec<HopId>,
}

impl PortBounds {
    pub fn new(network: &Network, rule: Rule) -> Self {
        let mut bounds = Self::blank(network, rule);
        let mut assumed: Vec<f64> =
            bounds.assumed_hops.iter().map(|&hop| bounds.elapsed[hop as usize].shortest).collect();
        bounds.bound_ports(network, &assumed, false);

        if network.is_cyclic() {
            let rounds = (FIXED_POINT_HOPS / network.hops.len()).clamp(16, 80);
            let effort = Effort { slack: 1e-10, rounds, coarse_rounds: 48 };
            let Ok(fixed_point) = strict_fixed_point(assumed, effort, |assumed| {
                bounds.bound_ports(network, assumed, true);
                Ok::<_, Infallible>(
                    bounds.assumed_hops.iter().map(|&hop| bounds.reached(network, hop)).collect(),
                )
            });
            assumed = fixed_point;
            bounds.bound_ports(network, &assumed, true);
        }
        bounds
    }

    /// The bounds that follow if the [`assumed_hops`](Self::assumed_hops) are reached within these times of
    /// their release. The bounds are valid only after those times have been proved.
    pub fn assuming(&self, network: &Network, assumed: &[f64]) -> Self {
        let mut bounds = self.clone();
        bounds.bound_ports(network, assumed, true);
        bounds
    }

    fn blank(network: &Network, rule: Rule) -> Self {
        let mut elapsed = vec![Elapsed::default(); network.hops.len()];
        for &hop in &network.parents_first {
            if let Some(parent) = network.hop(hop).parent.filter(|_| !network.is_regulated(hop)) {
                let shortest = add_down(
                    elapsed[parent as usize].shortest,
                    shortest_time(network, rule, parent, hop),
                );
                elapsed[hop as usize].shortest = shortest;
            }
        }

        let further_queues: usize =
            network.ports.iter().map(|port| port.queues.len().saturating_sub(1)).sum();
        let back_links = network.order.iter().flat_map(|&server| network.back_links(server));
        Self {
            rule,
            has_classes: network.has_classes(),
            elapsed,
            delays: vec![Delay::default(); network.hops.len()],
            queues: vec![QueueBound::default(); network.servers().len() + further_queues],
            assumed_hops: back_links
                .flat_map(|link| link.hops.clone())
                .filter(|&hop| !network.is_regulated(hop))
                .collect(),
        }
    }

    /// One pass over the ports. When it is a `repeat`, queues whose input is as before are skipped.
    fn bound_ports(&mut self, network: &Network, assumed: &[f64], repeat: bool) {
        let mut assumed = assumed.iter();
        for &server in &network.order {
            let port = network.port(server);
            let mut senders = port.links.iter().filter_map(|link| link.from);
            let mut has_changed =
                !repeat || senders.any(|sender| has_changing_credits(network, sender));

            for (level, queue) in port.queues.iter().enumerate() {
                for hop in queue.hops.clone() {
                    let is_assumed = network
                        .sender_of(hop)
                        .is_some_and(|from| network.is_back_link(from, server));
                    let longest = if network.is_regulated(hop) {
                        0.0
                    } else if is_assumed {
                        *assumed.next().expect("each hop over a back link has a time")
                    } else {
                        self.reached(network, hop)
                    };
                    has_changed |=
                        std::mem::replace(&mut self.elapsed[hop as usize].longest, longest)
                            != longest;
                }
                if has_changed {
                    self.bound_queue(network, server, level);
                }
            }
        }
    }

    fn bound_queue(&mut self, network: &Network, server: ServerId, level: usize) {
        let analysis = QueueAnalysis::new(network, self, server, level);
        let service = analysis.service;
        let horizon = analysis.horizon();
        let delays = analysis.delays();

        let longest = delays.iter().map(|delay| delay.through).fold(0.0, f64::max);
        let port = network.port(server);
        let queue = &port.queues[level];
        let beside_the_queue =
            [network.server(server).propagation, port.next_variation, port.source_variation(queue)];
        let delay = beside_the_queue.into_iter().fold(longest, add_up);

        self.queues[queue.id.index()] = QueueBound { service, horizon, through: longest, delay };
        self.delays[queue.hops.start as usize..queue.hops.end as usize].copy_from_slice(&delays);
    }

    /// The longest time from a release to the arrival at `hop`, by the delay of the hop before.
    pub fn reached(&self, network: &Network, hop: HopId) -> f64 {
        let before =
            |parent| add_up(self.elapsed(parent), self.time_to(network, parent, Some(hop)));
        let at_the_switch = network.hop(hop).parent.map_or(0.0, before);
        add_up(at_the_switch, network.port(network.hop(hop).server).variation)
    }

    /// The longest time from the arrival at `hop` until the node of `next` is reached, or else the
    /// sink. It is the wait alone if the next port cuts through, and includes a regulator there.
    pub fn time_to(&self, network: &Network, hop: HopId, next: Option<HopId>) -> f64 {
        let server = network.server(network.hop(hop).server);
        if next.is_some_and(|next| network.is_regulated(next)) {
            return add_up(regulators::inherited_delay(network, self, hop), server.propagation);
        }

        let cuts_through = next
            .is_some_and(|next| server.cuts_through_to(network.server(network.hop(next).server)));
        add_up(
            if cuts_through { self.hop(hop).wait } else { self.hop(hop).through },
            server.propagation,
        )
    }

    /// The longest time from a release to the arrival at `hop`.
    pub fn elapsed(&self, hop: HopId) -> f64 {
        self.elapsed[hop as usize].longest
    }

    /// Replaces the time to reach a hop with a shorter one that was proved elsewhere. No delay is
    /// recomputed.
    pub fn shorten(&mut self, hop: HopId, elapsed: f64) {
        self.elapsed[hop as usize].longest = elapsed;
    }

    /// The longest time from a release to the arrival at `hop`, minus the shortest.
    pub fn jitter(&self, hop: HopId) -> f64 {
        let Elapsed { longest, shortest } = self.elapsed[hop as usize];
        add_up(longest, -shortest).max(0.0)
    }

    /// A hop's traffic at the input of its port: b + r·(t + jitter).
    pub fn arrival(&self, network: &Network, hop: HopId) -> TokenBucket {
        network.flow_of(hop).bucket().after(self.jitter(hop))
    }

    /// The traffic of a link, of the network or of its lowered form.
    pub fn input(&self, network: &Network, link: &Link) -> Input {
        let bursts = link.hops.clone().map(|hop| self.arrival(network, hop).burst);
        let flows = TokenBucket { rate: link.rate, burst: bursts.fold(0.0, add_up) };
        Input { flows, line: link.line.filter(|_| self.rule.shapes()) }
    }

    pub fn hop(&self, hop: HopId) -> Delay {
        self.delays[hop as usize]
    }

    /// The bounds of a queue. Its id is that of its server in the lowered network.
    pub fn queue(&self, id: ServerId) -> &QueueBound {
        &self.queues[id.index()]
    }

    /// A path's delay bound: the sum of its hops' times.
    pub fn bound(&self, network: &Network, path: PathId) -> f64 {
        let last_part = add_up(self.elapsed(path.last), self.time_to(network, path.last, None));
        let regulated = network.back_from(path.last).filter(|&hop| network.is_regulated(hop));
        regulated.map(|hop| self.reached(network, hop)).fold(last_part, add_up)
    }

    /// The backlog bound of each queue of a port, in bits.
    pub fn backlogs<'a>(
        &'a self,
        network: &'a Network,
        server: ServerId,
    ) -> impl Iterator<Item = (&'a Queue, f64)> {
        let backlog = move |(level, queue)| {
            (queue, QueueAnalysis::new(network, self, server, level).backlog())
        };
        network.port(server).queues.iter().enumerate().map(backlog)
    }
}

/// The least time from the arrival at `hop` to the arrival at `next`. TFA does not use the smallest frame
/// size.
fn shortest_time(network: &Network, rule: Rule, hop: HopId, next: HopId) -> f64 {
    let frame = if rule == Rule::Frames { network.flow_of(hop).least_frame() } else { 0.0 };
    network.least_time(network.hop(hop).server, Some(network.hop(next).server), frame)
}
