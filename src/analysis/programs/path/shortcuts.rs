//! Less jitter, from the path programs of the routes' beginnings.
//!
//! Each step starts from times that are valid already, and only then lowers one. So none rests on
//! itself, even around a ring.

use super::Journey;
use crate::analysis::ports::PortBounds;
use crate::certificate::format::{Proof, Shortcut};
use crate::network::{HopId, Network};
use std::cmp::Reverse;

/// A step that gains less than this share is not worth its place in the certificate.
const LEAST_GAIN: f64 = 0.01;
/// The rival hops that the programs of one network may hold together.
const MAX_WORK: usize = 1_500_000;

#[derive(Debug)]
pub(crate) struct Shortcuts {
    /// The ports' delays as they were, with the shorter times to reach them.
    pub bounds: PortBounds,
    pub steps: Vec<Shortcut>,
}

impl Shortcuts {
    /// From the highest class down, as a class's jitter matters to those below it.
    pub fn find(network: &Network, bounds: &PortBounds) -> Self {
        let mut shortcuts = Self { bounds: bounds.clone(), steps: Vec::new() };
        let mut hops = network.parents_first.clone();
        hops.sort_by_key(|&hop| Reverse(network.flow_of(hop).priority));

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
            work += network.back_from(last).map(rivals).sum::<u32>() as usize;
            if work > MAX_WORK {
                break;
            }
            shortcuts.try_step(network, last, hop);
        }
        shortcuts
    }

    fn try_step(&mut self, network: &Network, last: HopId, hop: HopId) {
        let known = self.bounds.elapsed(hop);
        let journey = Journey { network, bounds: &self.bounds, last, next: Some(hop) };
        let Some(bound) = journey.solve(known).map(|solution| solution.bound) else { return };

        if let Proof::Path(proof) = bound.proof
            && bound.value < (1.0 - LEAST_GAIN) * known
        {
            self.bounds.shorten(hop, bound.value);
            self.steps.push(Shortcut { hop, elapsed: bound.value, proof });
        }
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
