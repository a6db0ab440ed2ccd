//! Regulators (IEEE 802.1Qcr, asynchronous traffic shaping).
//!
//! A regulator holds its first frame until that frame's flow has the tokens. So what it lets into the
//! queue conforms to each flow's own bucket, whatever came before, and a ring needs no fixed point.
//!
//! It adds nothing to the *worst* delay of the FIFO queue before it (Le Boudec, "A theory of traffic
//! regulators for deterministic networks", 2018). But any of its frames can inherit that worst delay.
//! The standard lets one regulator serve all ports of a switch, so the worst is over that whole queue.

use super::QueueAt;
use crate::analysis::ports::PortBounds;
use crate::network::rounding::add_up;
use crate::network::{HopId, Network};

/// The longest time from the arrival at `hop` until the regulator after it releases a frame, not counting
/// the propagation and the next switch's latency.
pub(in crate::analysis::ports) fn inherited_delay(
    network: &Network,
    bounds: &PortBounds,
    hop: HopId,
) -> f64 {
    bounds.queue(network.queue_of(hop).id).through
}

/// The most that a regulated queue and its regulators hold together. All of it entered the queue
/// before, within its flows' buckets, no longer ago than it takes from there to the line.
pub(in crate::analysis::ports) fn backlog(at: QueueAt) -> f64 {
    let QueueAt { network, bounds, .. } = at;
    let held = |hop: HopId| {
        let time = add_up(bounds.reached(network, hop), bounds.hop(hop).through);
        network.flow_of(hop).bucket().after(time).burst
    };
    at.queue().hops.clone().map(held).fold(0.0, add_up)
}
