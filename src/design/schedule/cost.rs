//! What a slot costs the streams that are not scheduled.
//!
//! They lose the slot itself, and a guard band before each window. A slot that joins another window saves
//! that guard band. But a long train of slots keeps them waiting for all its length, so slots also repel each other.

use super::Nanoseconds;
use super::slots::{Slot, up};
use crate::design::problem::Problem;

/// The traffic of one port that is not scheduled.
#[derive(Debug, Clone, Copy, Default)]
struct Burden {
    /// The sending time of its largest frame.
    guard: Nanoseconds,
    /// The sending time of one frame of each stream that needs a bound.
    burst: Nanoseconds,
}

pub(super) struct OtherTraffic {
    ports: Vec<Burden>,
    is_empty: bool,
}

impl OtherTraffic {
    pub fn of(problem: &Problem) -> Self {
        let unlisted = |server: &crate::network::Server| Burden {
            guard: up(server.best_effort / server.rate),
            burst: 0,
        };
        let mut ports: Vec<Burden> = problem.servers.iter().map(unlisted).collect();

        for stream in (0..problem.flows.len()).filter(|&stream| !problem.is_scheduled[stream]) {
            let flow = &problem.flows[stream];
            for &port in problem.given.streams[stream].paths.iter().flatten() {
                let sending = up(flow.frame() / problem.servers[port].rate);
                ports[port].guard = ports[port].guard.max(sending);
                ports[port].burst += if flow.is_best_effort { 0 } else { sending };
            }
        }
        Self { is_empty: ports.iter().all(|port| port.guard == 0), ports }
    }

    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// The length of a guard band. The other classes cannot count on a shorter gap between two windows.
    pub fn guard(&self, port: usize) -> Nanoseconds {
        self.ports[port].guard
    }

    /// The time that a slot takes from the other classes, weighted by how much traffic they have at its port.
    pub fn cost(&self, slot: &Slot, taken: &[Slot], spread: f64) -> f64 {
        let Burden { guard, burst } = self.ports[slot.port];
        if guard == 0 {
            return 0.0;
        }

        // Slots that are closer than half a burst delay the same frames.
        let reach = (burst / 2).max(4 * guard) as f64;
        let length = (slot.end - slot.start) as f64;
        let mut saved = [0.0; 2];
        let mut crowding = 0.0;
        for other in taken {
            let common = slot.common_period(other);
            let share = common as f64 / other.period as f64;
            let gaps =
                [slot.start - other.end, other.start - slot.end].map(|gap| gap.rem_euclid(common));
            for (saved, gap) in saved.iter_mut().zip(gaps) {
                *saved = (share * (guard - gap) as f64).max(*saved);
                crowding += share * (other.end - other.start) as f64 / reach
                    * (1.0 - gap as f64 / reach).max(0.0);
            }
        }

        let lost = length + guard as f64 - saved[0] - saved[1];
        let repelled =
            if burst > 0 { spread * 2.0 * (length + guard as f64) * crowding } else { 0.0 };
        (lost + repelled) * (guard + burst) as f64
    }
}
