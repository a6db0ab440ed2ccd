//! A quick estimate of the frame analysis's bounds, which is updated as streams move.
//!
//! The estimate guides a search, and **is not a bound**. All frames of a queue get one delay, and gates are
//! taken as evenly spaced. In return a move costs microseconds. Only the queues on the stream's old and new
//! ports are estimated again, followed by those whose input has changed.

mod delay;
mod queue;
#[cfg(test)]
mod tests;

use crate::network::{CLASSES, Flow, Server};
use delay::QueueEstimator;
use queue::{Member, PortModel};

/// The delay of a queue that cannot work, in seconds for each 100 % of its load. It is finite, so
/// that a search can tell a small overload from a large one.
pub(crate) const OVERLOADED: f64 = 1e3;
/// A class's delays that have not settled after this many passes are left as they are.
const MAX_PASSES: usize = 40;

/// A stream's class, and the ports to each of its sinks. A sink with no ports is not served.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Placement {
    pub class: u8,
    pub paths: Vec<Vec<usize>>,
}

/// One stream at one port.
#[derive(Debug, Clone, Copy)]
struct Stop {
    port: usize,
    parent: Option<usize>,
    /// From the release to the arrival here.
    longest: f64,
    shortest: f64,
    jitter: f64,
}

/// Where a stream is now.
#[derive(Debug, Clone, Default)]
struct Tree {
    class: usize,
    /// The stream's stops, each after its parent.
    stops: Vec<Stop>,
    /// For each sink, its last stop.
    ends: Vec<Option<usize>>,
}

/// A queue, with the delay that it had before a move.
#[derive(Clone, Copy)]
struct Before {
    port: usize,
    class: usize,
    delay: f64,
}

/// What a move has replaced.
enum Replaced {
    Tree { stream: usize, tree: Tree },
    Slope { port: usize, class: usize, slope: Option<f64> },
}

pub(crate) struct Estimate<'a> {
    servers: &'a [Server],
    flows: &'a [Flow],
    ports: Vec<PortModel>,
    trees: Vec<Tree>,
    /// For each class, the ports where its queue must be estimated again.
    stale: [Vec<usize>; CLASSES],
    /// For each port, a bit for each class that lists it as stale.
    is_stale: Vec<u8>,
    replaced: Option<Replaced>,
    delays_before: Vec<Before>,
    /// The streams whose delays the last move has changed.
    retimed: Vec<usize>,
    estimator: QueueEstimator,
}

impl Tree {
    fn of(placement: &Placement) -> Self {
        let mut tree = Self { class: placement.class.into(), ..Self::default() };
        for path in &placement.paths {
            let mut parent = None;
            for &port in path {
                let known =
                    tree.stops.iter().position(|stop| (stop.port, stop.parent) == (port, parent));
                parent = known.or_else(|| {
                    tree.stops.push(Stop {
                        port,
                        parent,
                        longest: 0.0,
                        shortest: 0.0,
                        jitter: 0.0,
                    });
                    Some(tree.stops.len() - 1)
                });
            }
            tree.ends.push(parent);
        }
        tree
    }
}

impl<'a> Estimate<'a> {
    /// The flows' own routes and priorities are not read. If `raises_slopes`, an idle slope is at
    /// least what its class's load needs.
    pub fn new(
        servers: &'a [Server],
        flows: &'a [Flow],
        placements: &[Placement],
        raises_slopes: bool,
    ) -> Self {
        let mut estimate = Self {
            servers,
            flows,
            ports: servers.iter().map(|server| PortModel::of(server, raises_slopes)).collect(),
            trees: vec![Tree::default(); flows.len()],
            stale: Default::default(),
            is_stale: vec![0; servers.len()],
            replaced: None,
            delays_before: Vec::new(),
            retimed: Vec::new(),
            estimator: QueueEstimator::default(),
        };

        for (stream, placement) in placements.iter().enumerate() {
            estimate.swap_tree(stream, Tree::of(placement));
            estimate.retime(stream);
        }
        estimate.settle();
        estimate
    }

    /// The frames that all estimates so far have counted.
    pub fn work(&self) -> u64 {
        self.estimator.work
    }

    pub fn retimed(&self) -> &[usize] {
        &self.retimed
    }

    /// The streams in one queue.
    pub fn streams_at(&self, port: usize, class: usize) -> impl ExactSizeIterator<Item = usize> {
        self.ports[port].queues[class].members.iter().map(|member| member.stream)
    }

    /// The idle slope that is in force.
    pub fn slope(&self, port: usize, class: usize) -> Option<f64> {
        self.ports[port].slope(class)
    }

    /// The longest and the shortest delay to one of a stream's sinks, if that is served.
    pub fn delays(&self, stream: usize, sink: usize) -> Option<(f64, f64)> {
        let tree = &self.trees[stream];
        let last = tree.stops[tree.ends[sink]?];
        let server = &self.servers[last.port];
        let delay = self.ports[last.port].queues[tree.class].delay;

        let least = server.min_latency.unwrap_or(0.0) + self.flows[stream].min_frame / server.rate;
        Some((
            last.longest + delay + server.propagation,
            last.shortest + least + server.propagation,
        ))
    }

    pub fn place(&mut self, stream: usize, placement: &Placement) {
        self.begin_move();
        let tree = self.swap_tree(stream, Tree::of(placement));
        self.replaced = Some(Replaced::Tree { stream, tree });

        self.retimed.push(stream);
        self.retime(stream);
        self.settle();
    }

    pub fn set_slope(&mut self, port: usize, class: usize, slope: f64) {
        self.begin_move();
        let slope = self.ports[port].queues[class].idle_slope.replace(slope);
        self.replaced = Some(Replaced::Slope { port, class, slope });

        self.mark_stale(port, CLASSES - 1);
        self.settle();
    }

    /// Takes the last move back. The delays are restored, and not estimated again.
    pub fn undo(&mut self) {
        match self.replaced.take() {
            Some(Replaced::Tree { stream, tree }) => _ = self.swap_tree(stream, tree),
            Some(Replaced::Slope { port, class, slope }) => {
                self.ports[port].queues[class].idle_slope = slope
            }
            None => return,
        }
        for before in self.delays_before.drain(..).rev() {
            self.ports[before.port].queues[before.class].delay = before.delay;
        }

        for at in 0..self.retimed.len() {
            self.retime(self.retimed[at]);
        }
        for ports in &mut self.stale {
            ports.drain(..).for_each(|port| self.is_stale[port] = 0);
        }
    }

    fn begin_move(&mut self) {
        self.delays_before.clear();
        self.retimed.clear();
    }

    /// Takes a stream out of its queues, and puts it into those of `tree`. Returns its old tree.
    fn swap_tree(&mut self, stream: usize, tree: Tree) -> Tree {
        let old = std::mem::take(&mut self.trees[stream]);
        for stop in &old.stops {
            self.ports[stop.port].queues[old.class].remove(stream);
            self.mark_stale(stop.port, CLASSES - 1);
        }

        for (place, stop) in tree.stops.iter().enumerate() {
            let link = stop.parent.map(|parent| tree.stops[parent].port);
            let member = Member::new(stream, place, link, &self.flows[stream], stop.jitter);
            self.ports[stop.port].queues[tree.class].insert(member);
            self.mark_stale(stop.port, CLASSES - 1);
        }
        self.trees[stream] = tree;
        old
    }

    /// Marks the queues of a port from the class `highest` down.
    fn mark_stale(&mut self, port: usize, highest: usize) {
        for class in 0..=highest {
            let is_used = !self.ports[port].queues[class].members.is_empty();
            if is_used && self.is_stale[port] & (1 << class) == 0 {
                self.is_stale[port] |= 1 << class;
                self.stale[class].push(port);
            }
        }
    }

    /// Updates the stale queues from the highest class down, because no queue's delay depends on a lower
    /// one's.
    fn settle(&mut self) {
        let mut ports = Vec::new();
        let mut streams = Vec::new();

        for class in (0..CLASSES).rev() {
            for _ in 0..MAX_PASSES {
                if self.stale[class].is_empty() {
                    break;
                }
                std::mem::swap(&mut ports, &mut self.stale[class]);
                ports.drain(..).for_each(|port| self.estimate_queue(port, class, &mut streams));

                streams.sort_unstable();
                streams.dedup();
                self.retimed.extend(&streams);
                streams.drain(..).for_each(|stream| self.retime(stream));
            }
            self.stale[class].drain(..).for_each(|port| self.is_stale[port] &= !(1 << class));
        }

        self.retimed.sort_unstable();
        self.retimed.dedup();
    }

    /// If its delay changes, its streams are added to `streams`.
    fn estimate_queue(&mut self, port: usize, class: usize, streams: &mut Vec<usize>) {
        self.is_stale[port] &= !(1 << class);
        let delay = self.estimator.delay(self.servers, &self.ports[port], port, class);
        let before = std::mem::replace(&mut self.ports[port].queues[class].delay, delay);
        if delay == before {
            return;
        }

        self.delays_before.push(Before { port, class, delay: before });
        streams.extend(self.streams_at(port, class));

        // The classes below a shaper see its output, which depends on its delay.
        if self.ports[port].holds_frames_back && class > 0 {
            self.mark_stale(port, class - 1);
        }
    }

    /// Adds up a stream's times, and marks the queues where its jitter has changed.
    fn retime(&mut self, stream: usize) {
        let class = self.trees[stream].class;
        self.estimator.work += 2 * self.trees[stream].stops.len() as u64;

        for place in 0..self.trees[stream].stops.len() {
            let stop = self.timed(stream, place);
            let before = std::mem::replace(&mut self.trees[stream].stops[place], stop);
            if stop.jitter != before.jitter {
                self.ports[stop.port].queues[class].set_jitter(stream, place, stop.jitter);
                self.mark_stale(stop.port, class);
            }
        }
    }

    /// A stop with the times that follow from its parent's.
    fn timed(&self, stream: usize, place: usize) -> Stop {
        let tree = &self.trees[stream];
        let flow = &self.flows[stream];
        let mut stop = Stop { longest: 0.0, shortest: 0.0, jitter: 0.0, ..tree.stops[place] };
        let server = &self.servers[stop.port];

        if let Some(parent) = stop.parent.map(|parent| tree.stops[parent]) {
            let sender = &self.servers[parent.port];
            let delay = self.ports[parent.port].queues[tree.class].delay;
            let fixed = sender.min_latency.unwrap_or(0.0);
            let (longest, shortest) = if sender.cuts_through_to(server) {
                (delay - flow.frame() / sender.rate, fixed)
            } else {
                (delay, fixed + flow.min_frame / sender.rate)
            };

            stop.longest = parent.longest + longest + sender.propagation;
            stop.shortest = parent.shortest + shortest + sender.propagation;

            // An overload affects only its own queue, so that fixing it shows at once.
            stop.jitter = parent.jitter
                + if delay < OVERLOADED { (longest - shortest).max(0.0) } else { 0.0 };
        }

        let variation = self.ports[stop.port].variation;
        stop.longest += variation;
        stop.jitter =
            if server.regulates(tree.class as u8) { 0.0 } else { stop.jitter + variation };
        stop
    }
}
