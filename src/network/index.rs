//! The tables that a network is indexed by: hops, the links that they come over, queues and ports.

use super::{FlowId, ServerId, TokenBucket};
use std::ops::Range;

/// A hop's place in the network's table of hops.
pub(crate) type HopId = u32;

/// One flow at one server. A multicast flow is a tree of hops.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Hop {
    pub flow: FlowId,
    pub server: ServerId,
    /// The same flow at the server before; none at its source.
    pub parent: Option<HopId>,
}

/// The hops of one queue that come from one other server, or from their sources.
#[derive(Debug, Clone)]
pub(crate) struct Link {
    pub from: Option<ServerId>,
    pub hops: Range<HopId>,
    /// The hops' rates together, rounded up.
    pub rate: f64,
    pub largest_frame: f64,
    /// C·(t + T − T⁻) + L, if the link shapes. L is the largest frame, or 0 for a fluid.
    pub line: Option<TokenBucket>,
    /// In a lowered network, what a credit-based shaper lets onto the link.
    pub credit: Option<TokenBucket>,
    /// In a lowered network, whether a frame arrives with its first bit, and not with its last.
    pub cuts_through: bool,
    /// In a lowered network, whether the link's frames take varying times to reach the queue.
    pub varies: bool,
}

/// The hops of one class at a port. They are served in FIFO order.
#[derive(Debug, Clone)]
pub(crate) struct Queue {
    /// Its server in the lowered network. A port's first queue has the port's own id.
    pub id: ServerId,
    pub class: u8,
    pub hops: Range<HopId>,
    /// Its part of the port's links.
    pub links: Range<usize>,
    /// The hops' rates together, on the network's rate scale.
    pub load: u128,
    pub largest_frame: f64,
}

/// A server with the traffic that crosses it.
#[derive(Debug, Clone)]
pub(crate) struct Port {
    /// The server's rate, or its load where that is higher by the inputs' rounding alone.
    pub rate: f64,
    /// The latency in the port's service curve. A switch's latency is in the next two fields instead.
    pub latency: f64,
    /// T⁻, which every frame takes alike, and so causes no jitter. In a lowered network it is a
    /// part of `latency`.
    pub fixed_latency: f64,
    /// T − T⁻. A frame *arrives* at the port once it has taken its share of this.
    pub variation: f64,
    /// The largest `variation` of the ports that it sends to.
    pub next_variation: f64,
    /// The largest frame of traffic that no flow describes.
    pub best_effort: f64,
    /// The flows' rates together, on the network's rate scale.
    pub load: u128,
    pub hops: Range<HopId>,
    pub links: Vec<Link>,
    /// The queues that have traffic, with the highest class first.
    pub queues: Vec<Queue>,
    /// Whether some next server waits for the last bit of a frame from here.
    pub is_stored_next: bool,
}

impl Port {
    pub fn links_of(&self, queue: &Queue) -> &[Link] {
        &self.links[queue.links.clone()]
    }

    /// The place among the queues of the one that holds `hop`.
    pub fn level_of(&self, hop: HopId) -> usize {
        self.queues.partition_point(|queue| queue.hops.end <= hop)
    }

    /// The largest frame of the classes below the queue at `level`. One may have just begun.
    pub fn blocking(&self, level: usize) -> f64 {
        let lower = self.queues[level + 1..].iter();
        lower.map(|queue| queue.largest_frame).fold(self.best_effort, f64::max)
    }

    /// The variation that the flows which start in a queue meet before it; 0 if none starts there.
    pub fn source_variation(&self, queue: &Queue) -> f64 {
        let has_sources = self.links_of(queue).iter().any(|link| link.from.is_none());
        if has_sources { self.variation } else { 0.0 }
    }
}
