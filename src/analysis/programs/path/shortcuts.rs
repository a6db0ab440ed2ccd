//! Lowers the jitter of hops, by solving the path program for the beginnings of routes.
//!
//! Each step starts from times that are already valid, and only then lowers one of them. So no time depends
//! on itself, even around a ring.

use super::{Effort, Journey, PathSolution};
use crate::analysis::ports::PortBounds;
use crate::certificate::format::{Proof, Shortcut};
use crate::network::{HopId, Network};
use std::cmp::Reverse;

/// A step that gains less than this share is not worth its place in the certificate.
const LEAST_GAIN: f64 = 0.01;
/// The rival hops that the programs of one network may hold together.
const MAX_RIVALS: usize = 1_500_000;
/// The counted work of their solves together.
const MAX_WORK: usize = 300_000_000;

#[derive(Debug)]
pub(crate) struct Shortcuts {
    /// The ports' delays as they were, with the shorter times to reach them.
    pub bounds: PortBounds,
    pub steps: Vec<Shortcut>,
}

impl Shortcuts {
    /// Works from the highest class down, because a class's jitter affects the classes below it.
    pub fn find(network: &Network, bounds: &PortBounds, effort: Effort) -> Self {
        let mut shortcuts = Self { bounds: bounds.clone(), steps: Vec::new() };
        let mut hops = network.parents_first.clone();
        hops.sort_by_key(|&hop| Reverse(network.flow_of(hop).priority));

        let mut rivals_held = 0;
        let mut work = 0;
        for hop in hops {
            let Some(last) = network.hop(hop).parent else { continue };
            let is_past_two_ports = network.hop(last).parent.is_some();
            if !is_past_two_ports
                || network.is_reshaped(hop)
                || !has_several_frames_in_reach(network, bounds, hop)
            {
                continue;
            }

            let rivals = |hop| {
                network.queue_of(hop).hops.end - network.port(network.hop(hop).server).hops.start
            };
            rivals_held += network.back_from(last).map(rivals).sum::<u32>() as usize;
            if rivals_held > MAX_RIVALS || work > effort.times(MAX_WORK) {
                break;
            }
            work += shortcuts.try_step(network, last, hop, effort);
        }
        shortcuts
    }

    /// Returns the work done.
    fn try_step(&mut self, network: &Network, last: HopId, hop: HopId, effort: Effort) -> usize {
        let known = self.bounds.elapsed(hop);
        let journey = Journey { network, bounds: &self.bounds, last, next: Some(hop) };
        let Some(PathSolution { bound, work, .. }) = journey.solve(known, effort) else { return 0 };

        if let Proof::Path(proof) = bound.proof
            && bound.value < (1.0 - LEAST_GAIN) * known
        {
            self.bounds.shorten(hop, bound.value);
            self.steps.push(Shortcut { hop, elapsed: bound.value, proof });
        }
        work
    }
}

/// Whether a hop's jitter can matter: its flow's next frame may come within a few times the longest
/// wait at its port.
fn has_several_frames_in_reach(network: &Network, bounds: &PortBounds, hop: HopId) -> bool {
    const WAITS: f64 = 4.0;

    let queues = network.port(network.hop(hop).server).queues.iter();
    let longest = queues.map(|queue| bounds.queue(queue.id).delay).fold(0.0, f64::max);
    let periodic = network.flow_of(hop).periodic;
    periodic.is_none_or(|each| each.jitter + bounds.jitter(hop) + WAITS * longest >= each.period)
}
