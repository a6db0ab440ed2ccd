//! Lowers a network with frames, classes and credits to FIFO servers of a fluid.
//!
//! Each queue of each port becomes one rate-latency server. LUDB-FF, the policy and the
//! whole-network programs then apply unchanged, and know nothing of what was lowered.

use super::ports::frame_time;
use super::ports::guarantee::credit_shaping;
use crate::network::rounding::add_up;
use crate::network::{Hop, HopTable, Network, Queue, RateLatency, Server, ServerId};

/// Whether the network already consists only of FIFO servers of a fluid.
pub(crate) fn is_fluid_fifo(network: &Network) -> bool {
    let is_fluid = |server: &Server| !server.has_frames() && server.propagation == 0.0;
    network.servers().iter().all(is_fluid) && !network.has_classes()
}

/// The FIFO server that stands for a queue, from its arrivals to those at the next ports.
///
/// Before a port that cuts through, the output is "frames begun". That is no later than the fluid
/// output, so the service curve holds as it is. Any other port waits for the last bit, which costs
/// [`frame_time`] more.
///
/// A switch's varying latency mixes its links, so it cannot be a part of its own port's FIFO server.
/// It keeps the order on each link, so it is a part of the server before. Flows that start at the
/// switch have no such server: their bursts grow by the variation, and the port itself takes it.
fn queue_as_server(network: &Network, id: ServerId, queue: &Queue, service: RateLatency) -> Server {
    let server = network.server(id);
    let port = network.port(id);
    let name = match port.queues.len() {
        1 => server.name.clone(),
        _ => format!("{}, class {}", server.name, queue.class),
    };

    // A regulator reorders the traffic of its queue's links, so the two together are not a FIFO server. The
    // server that stands for them guarantees no service.
    if server.regulates(queue.class) {
        return Server::new(name, 0.0, 0.0);
    }

    let stored = if port.is_stored_next { frame_time(network, id, queue, service) } else { 0.0 };
    let latencies = [
        service.latency,
        port.fixed_latency,
        stored,
        server.propagation,
        port.next_variation,
        port.source_variation(queue),
    ];
    Server::new(name, service.rate, latencies.into_iter().fold(0.0, add_up))
}

/// The network with one FIFO server for each queue, given the service that is left for each queue. Flows,
/// paths and hops keep their ids.
pub(crate) fn fifo_network(
    network: &Network,
    service_of: impl Fn(&Queue) -> RateLatency,
) -> Network {
    let idle = |server: &Server| Server::new(&server.name, server.rate, server.latency);
    let mut servers: Vec<Server> = network.servers().iter().map(idle).collect();
    for id in network.server_ids() {
        for (level, queue) in network.port(id).queues.iter().enumerate() {
            let server = queue_as_server(network, id, queue, service_of(queue));
            match level {
                0 => servers[id.index()] = server,
                _ => servers.push(server),
            }
        }
    }

    let mut flows = network.flows().to_vec();
    for &path in network.paths() {
        let route = &mut flows[path.flow.index()].routes[path.route as usize].servers;
        for (server, hop) in route.iter_mut().rev().zip(network.back_from(path.last)) {
            *server = network.queue_of(hop).id;
        }
    }

    for (flow, described) in flows.iter_mut().zip(network.flows()) {
        let sources = described.routes.iter().map(|route| network.port(route.servers[0]));
        let variation = sources.map(|port| port.variation).fold(0.0, f64::max);
        flow.burst = flow.bucket().after(variation).burst;
    }

    let in_queue = |(id, hop): (u32, &Hop)| Hop { server: network.queue_of(id).id, ..*hop };
    let table = HopTable {
        hops: (0..).zip(&network.hops).map(in_queue).collect(),
        paths: network.paths().into(),
        parents_first: network.parents_first.clone(),
    };
    let queues_of = |&id: &ServerId| {
        let further = network.port(id).queues.iter().skip(1).map(|queue| queue.id);
        std::iter::once(id).chain(further)
    };
    let order = network.order.iter().flat_map(queues_of).collect();

    let mut lowered = Network::index(network.name().into(), servers, flows, table, order);
    keep_rates_and_shaping(network, &mut lowered);
    lowered
}

/// A class's output is still shaped by the line that it shares, and by its own credit.
fn keep_rates_and_shaping(network: &Network, lowered: &mut Network) {
    for id in lowered.server_ids() {
        // A derived rate is not the user's input, so it is never rounded up to its load.
        lowered.ports[id.index()].rate = lowered.server(id).rate;

        let hops = lowered.port(id).hops.clone();
        if hops.is_empty() {
            continue;
        }
        let port = network.port(network.hop(hops.start).server);
        lowered.ports[id.index()].fixed_latency = port.fixed_latency;

        for link in &mut lowered.ports[id.index()].links {
            let first = link.hops.start;
            let whole = &port.links[port.links.partition_point(|other| other.hops.end <= first)];

            link.cuts_through = whole.from.is_some_and(|from| {
                network.server(from).cuts_through_to(network.server(network.hop(first).server))
            });
            link.varies = port.variation > 0.0;
            link.line = whole.line;
            link.credit = credit_shaping(network, None, link.hops.clone(), link.largest_frame);
        }
    }
}
