//! From servers and flows to hops, links and ports.

use super::check::{check, feed_forward_order};
use super::rounding::{Scale, add_up, div_up};
use super::{Flow, FlowId, Hop, HopId, Link, Network, PathId, Port, Server, ServerId};
use crate::Result;
use rustc_hash::FxHashMap;

/// A load above the rate by no more than this share is the rounding of the inputs: three flows of
/// 0.1 fill a server of 0.3 exactly, though their `f64` values add up to more.
const INPUT_ROUNDING: f64 = 4.0 * f64::EPSILON;

impl Network {
    /// Checks and indexes a network.
    ///
    /// # Errors
    /// A negative or non-finite number, a repeated name, an unknown server, a cycle among the
    /// servers, or a size past the limits. An overloaded server is no error.
    pub fn new(
        name: impl Into<String>,
        servers: Vec<Server>,
        mut flows: Vec<Flow>,
    ) -> Result<Self> {
        check(&servers, &flows)?;
        let order = feed_forward_order(&servers, &flows)?;
        flows.iter_mut().for_each(|flow| name_sinks(flow, &servers));
        let (mut hops, mut paths) = hop_trees(&flows);
        sort_hops(&mut hops, &mut paths, &order);
        let total = |of: fn(&Flow) -> f64| hops.iter().map(|h| of(&flows[h.flow.index()])).sum();
        let (rates, bursts) = (Scale::up_to(total(|f| f.rate)), Scale::up_to(total(|f| f.burst)));
        let (name, ports) = (name.into(), Vec::new());
        let mut network = Self { name, servers, flows, paths, hops, ports, order, rates, bursts };
        network.ports = ports_of(&network);
        Ok(network)
    }
}

/// Gives each route a sink name that no other route of the flow has.
fn name_sinks(flow: &mut Flow, servers: &[Server]) {
    let multicast = flow.routes.len() > 1;
    let mut uses = FxHashMap::<String, usize>::default();
    for route in &mut flow.routes {
        if let (true, Some(last)) = (route.sink.is_empty(), route.servers.last()) {
            route.sink.clone_from(&servers[last.index()].name);
        }
        if multicast {
            while let Some(count) = uses.get_mut(&route.sink) {
                *count += 1;
                route.sink = format!("{} ({count})", route.sink);
            }
            uses.insert(route.sink.clone(), 1);
        }
    }
}

fn hop_trees(flows: &[Flow]) -> (Vec<Hop>, Vec<PathId>) {
    let (mut hops, mut paths) = (Vec::new(), Vec::new());
    for (flow, spec) in (0..).map(FlowId).zip(flows) {
        let mut known = FxHashMap::default();
        for (route, way) in (0..).zip(&spec.routes) {
            let mut parent = None;
            for &server in &way.servers {
                let mut add = || {
                    hops.push(Hop { flow, server, parent });
                    hops.len() as HopId - 1
                };
                parent = Some(match spec.routes.len() {
                    1 => add(),
                    _ => *known.entry((parent, server)).or_insert_with(add),
                });
            }
            paths.extend(parent.map(|last| PathId { flow, route, last }));
        }
    }
    (hops, paths)
}

fn sort_hops(hops: &mut Vec<Hop>, paths: &mut [PathId], order: &[ServerId]) {
    let mut rank = vec![0; order.len()];
    (0u32..).zip(order).for_each(|(place, server)| rank[server.index()] = place);
    let mut sorted: Vec<_> = (0u32..)
        .zip(hops.iter())
        .map(|(id, hop)| {
            let from = hop.parent.map_or(0, |parent| hops[parent as usize].server.0 + 1);
            (rank[hop.server.index()], from, id)
        })
        .collect();
    sorted.sort_unstable();
    let mut new_id = vec![0; hops.len()];
    (0..).zip(&sorted).for_each(|(new, &(.., old))| new_id[old as usize] = new);
    let moved = |hop: Hop| Hop { parent: hop.parent.map(|p| new_id[p as usize]), ..hop };
    *hops = sorted.iter().map(|&(.., old)| moved(hops[old as usize])).collect();
    paths.iter_mut().for_each(|path| path.last = new_id[path.last as usize]);
}

fn ports_of(network: &Network) -> Vec<Port> {
    let idle = |s: &Server| Port {
        rate: s.rate,
        latency: s.latency,
        shaper: None,
        load: 0,
        hops: 0..0,
        links: Vec::new(),
    };
    let mut ports: Vec<Port> = network.servers.iter().map(idle).collect();
    let mut is_stored = vec![false; ports.len()];
    let from = |hop: &Hop| hop.parent.map(|parent| network.hop(parent).server);
    let mut start = 0;
    for link in network.hops.chunk_by(|a, b| a.server == b.server && from(a) == from(b)) {
        let hops = start..start + link.len() as HopId;
        start = hops.end;
        let load = hops.clone().map(|h| network.rates.count(network.flow_of(h).rate)).sum();
        let port = &mut ports[link[0].server.index()];
        port.load += load;
        port.hops = port.links.first().map_or(hops.start, |first| first.hops.start)..hops.end;
        port.links.push(Link { from: from(&link[0]), hops, rate: network.rates.value(load) });
        if let Some(server) = from(&link[0]) {
            // A port cannot cut through from a slower link.
            let (sender, receiver) = (network.server(server), network.server(link[0].server));
            is_stored[server.index()] |=
                sender.whole_frames || (sender.sends_frames && sender.rate < receiver.rate);
        }
    }
    for ((port, server), is_stored) in ports.iter_mut().zip(&network.servers).zip(is_stored) {
        let load = network.rates.value(port.load);
        if load > port.rate && load <= port.rate * (1.0 + INPUT_ROUNDING) {
            port.rate = load;
        }
        let mut frame = 0.0;
        if server.whole_frames || server.sends_frames {
            frame = port.hops.clone().map(|h| network.flow_of(h).frame()).fold(0.0, f64::max);
        }
        if is_stored && port.rate > 0.0 {
            port.latency = add_up(port.latency, div_up(frame, port.rate));
        }
        // A link slower than its server contradicts the service curve, so it is not relied on.
        let capacity = server.capacity.filter(|&capacity| capacity >= server.rate);
        port.shaper = capacity.map(|capacity| (capacity.max(port.rate), frame));
    }
    ports
}
