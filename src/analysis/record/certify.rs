//! Builds a certificate from the recorded steps and the ports' delays.

use super::{Ghost, Recorder};
use crate::analysis::ports::PortBounds;
use crate::certificate::Certificate;
use crate::certificate::format::{
    Assumption, Claim, FORMAT, HopEntry, QueueDelays, QueueEntry, VERSION,
};
use crate::network::rounding::add_up;
use crate::network::{FlowId, HopId, Network, Queue, ServerId};

impl Recorder {
    /// The certificate of `bounds`. Their proofs and the assumptions' must have been absorbed.
    pub fn into_certificate(
        self,
        network: &Network,
        ports: &PortBounds,
        assumed: Vec<Assumption>,
        bounds: Vec<Claim>,
    ) -> Certificate {
        let real = (0..).zip(&network.hops).map(|(id, hop)| HopEntry {
            flow: hop.flow.0,
            queue: network.queue_of(id).id.0,
            parent: hop.parent,
        });
        let ghost = |&Ghost { parent, server }: &Ghost| HopEntry {
            flow: self.flow_of(network, parent).0,
            queue: server.0,
            parent: Some(parent),
        };

        Certificate {
            format: FORMAT.into(),
            version: VERSION,
            network: network.name().into(),
            digest: network.digest(),
            hops: real.chain(self.ghosts.iter().map(ghost)).collect(),
            queues: if network.has_classes() { queue_entries(network, ports) } else { Vec::new() },
            assumed,
            tfa: None,
            ports: queue_delays(network, ports),
            arrivals: self.arrivals,
            shortcuts: Vec::new(),
            schedule: None,
            bounds,
        }
    }

    fn flow_of(&self, network: &Network, mut hop: HopId) -> FlowId {
        while hop >= self.real_hops {
            hop = self.ghost(hop).parent;
        }
        network.hop(hop).flow
    }
}

/// Each queue with its service, by its id.
fn queue_entries(network: &Network, ports: &PortBounds) -> Vec<QueueEntry> {
    let idle = |id: ServerId| QueueEntry { server: id.0, ..QueueEntry::default() };
    let mut entries: Vec<QueueEntry> = network.server_ids().map(idle).collect();

    for id in network.server_ids() {
        for (level, queue) in network.port(id).queues.iter().enumerate() {
            let service = ports.queue(queue.id).service.curve;
            let entry = QueueEntry {
                server: id.0,
                class: queue.class,
                rate: if network.server(id).regulates(queue.class) { 0.0 } else { service.rate },
                latency: add_up(service.latency, network.port(id).fixed_latency),
            };
            match level {
                0 => entries[id.index()] = entry,
                _ => entries.push(entry),
            }
        }
    }
    entries
}

/// The delays of the queues that have finite ones, in the order in which they were found.
fn queue_delays(network: &Network, ports: &PortBounds) -> Vec<QueueDelays> {
    let queues = network.order.iter().flat_map(|&id| &network.port(id).queues);
    let step = |queue: &Queue| QueueDelays {
        queue: queue.id.0,
        horizon: ports.queue(queue.id).horizon,
        wait: queue.hops.clone().map(|hop| ports.hop(hop).wait).collect(),
        through: queue.hops.clone().map(|hop| ports.hop(hop).through).collect(),
    };
    queues.filter(|queue| ports.queue(queue.id).delay.is_finite()).map(step).collect()
}
