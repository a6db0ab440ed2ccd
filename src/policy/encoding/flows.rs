//! The `flows` encoding, the paper's: every server and flow that can affect the tandem's sink.
//!
//! Rates are over the largest server rate, and times over the largest latency or burst time.

use super::{Encoding, flag};
use crate::analysis::{Stop, Tandem};
use crate::network::ServerId;
use crate::policy::graph::{Graph, NodeKind, Subject};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

const MAX_NODES: usize = 20_000;

pub(super) const FEATURES: [&[&str]; 3] = [
    &["server: rate", "server: latency", "server: distance to the sink", "server: is on the path"],
    &["flow: rate", "flow: burst", "flow: is the foi", "flow: hop count"],
    &["prolongation: hop count", "prolongation: is stay"],
];

pub(super) fn encode(tandem: &Tandem) -> Result<Graph, Stop> {
    let (network, length) = (tandem.network, tandem.servers.len());
    let servers = network.upstream(tandem.servers[length - 1]);
    let place: FxHashMap<ServerId, usize> = servers.iter().copied().zip(0..).collect();
    let feeders = |server| network.port(server).links.iter().filter_map(|link| link.from);

    // From the sink back: each server's distance, and the servers that each flow crosses.
    let mut distances = vec![servers.len(); servers.len()];
    distances[servers.len() - 1] = 0;
    let mut crossed = BTreeMap::<_, Vec<usize>>::new();
    for (at, &server) in servers.iter().enumerate().rev() {
        for from in feeders(server).map(|from| place[&from]) {
            distances[from] = distances[from].min(distances[at] + 1);
        }
        for hop in network.port(server).hops.clone() {
            crossed.entry(network.hop(hop).flow).or_default().push(at);
        }
    }

    let ends: usize = tandem.groups.iter().map(|g| tandem.furthest(g) - g.last + 1).sum();
    let nodes = servers.len() + crossed.len() + ends;
    if nodes > MAX_NODES {
        return Err(Stop::TooLarge);
    }

    let ports = || servers.iter().map(|&server| network.port(server));
    let rate = ports().map(|port| port.rate).fold(0.0, f64::max);
    let bursts = crossed.keys().map(|flow| network.flows()[flow.index()].burst / rate);
    let time = ports().map(|port| port.latency).chain(bursts).fold(0.0, f64::max);
    let hops = distances.iter().fold(length, |most, &distance| most.max(distance + 1)) as f64;

    let mut graph = Graph::new(Encoding::Flows, nodes);
    for (&server, distance) in servers.iter().zip(distances) {
        let (port, on_path) = (network.port(server), tandem.servers.contains(&server));
        let distance = (distance + 1) as f64 / hops;
        let features = [port.rate / rate, port.latency / time, distance, flag(on_path)];
        graph.add(NodeKind::Server, &features, feeders(server).map(|from| place[&from]));
    }

    let mut node_of = FxHashMap::default();
    for (id, servers) in crossed {
        let (flow, is_foi) = (&network.flows()[id.index()], flag(id == tandem.own_flow));
        let features =
            [flow.rate / rate, flow.burst / rate / time, is_foi, servers.len() as f64 / hops];
        node_of.insert(id, graph.add(NodeKind::Traffic, &features, servers));
    }

    for (index, group) in tandem.groups.iter().enumerate() {
        let furthest = tandem.furthest(group);
        if furthest > group.last {
            graph.add_choice(Subject::End { group: index }, furthest - group.last + 1);
            for end in group.last..=furthest {
                let features = [(end + 1) as f64 / hops, flag(end == group.last)];
                let flows = tandem.flows(group).map(|flow| node_of[&flow]);
                graph.add(NodeKind::End, &features, flows.chain([place[&tandem.servers[end]]]));
            }
        }
    }
    Ok(graph)
}
