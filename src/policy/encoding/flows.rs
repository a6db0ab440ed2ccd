//! The `flows` encoding: the paper's graph with more features, and all parameters on one scale.
//!
//! Rates are over the largest server rate, and times over the largest latency or burst time.

use super::sub_network::SubNetwork;
use super::{Encoding, flag};
use crate::analysis::{Stop, Tandem};
use crate::policy::graph::{Graph, NodeKind, Subject};
use rustc_hash::FxHashMap;

pub(super) const FEATURES: [&[&str]; 3] = [
    &["server: rate", "server: latency", "server: distance to the sink", "server: is on the path"],
    &["flow: rate", "flow: burst", "flow: is the foi", "flow: hop count"],
    &["prolongation: hop count", "prolongation: is stay"],
];

pub(super) fn encode(tandem: &Tandem) -> Result<Graph, Stop> {
    let network = tandem.network;
    let length = tandem.servers.len();
    let sub_network = SubNetwork::of(tandem)?;
    let SubNetwork { servers, place, distances, crossed, nodes } = &sub_network;

    let ports = || servers.iter().map(|&server| network.port(server));
    let rate = ports().map(|port| port.rate).fold(0.0, f64::max);
    let bursts = crossed.keys().map(|flow| network.flows()[flow.index()].burst / rate);
    let time = ports().map(|port| port.latency).chain(bursts).fold(0.0, f64::max);
    let hops = distances.iter().fold(length, |most, &distance| most.max(distance + 1)) as f64;

    let mut graph = Graph::new(Encoding::Flows, *nodes);
    for (&server, distance) in servers.iter().zip(distances) {
        let port = network.port(server);
        let on_path = tandem.servers.contains(&server);
        let distance = (distance + 1) as f64 / hops;
        let features = [port.rate / rate, port.latency / time, distance, flag(on_path)];
        graph.add(NodeKind::Server, &features, sub_network.feeders(port));
    }

    let mut node_of = FxHashMap::default();
    for (&id, servers) in crossed {
        let flow = &network.flows()[id.index()];
        let is_foi = flag(id == tandem.own_flow);
        let features =
            [flow.rate / rate, flow.burst / rate / time, is_foi, servers.len() as f64 / hops];
        node_of.insert(id, graph.add(NodeKind::Traffic, &features, servers.iter().copied()));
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
