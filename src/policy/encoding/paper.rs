//! The `paper` encoding: Algorithm 1 of the paper, with the features of its section on the model.
//!
//! The graph is the *sub-network of interest*: every server that can reach the sink, and every flow
//! there. Each cross-flow has a prolongation node of its own for each server that it can end at.
//!
//! The paper puts each curve parameter in (0, 1], and does not say how. Here each is divided by the
//! largest of its kind in the graph. A number of hops n is given as 1/(1 + n), which is in (0, 1] too.

use super::sub_network::SubNetwork;
use super::{Encoding, flag};
use crate::analysis::{Stop, Tandem};
use crate::network::{Flow, FlowId};
use crate::policy::graph::{Graph, NodeKind, Subject};
use rustc_hash::FxHashMap;

pub(super) const FEATURES: [&[&str]; 3] = [
    &["server: rate", "server: latency", "server: order"],
    &["flow: rate", "flow: burst", "flow: is the foi"],
    &["prolongation: hop count"],
];

pub(super) fn encode(tandem: &Tandem) -> Result<Graph, Stop> {
    let sub_network = SubNetwork::of(tandem)?;
    let mut graph = Graph::new(Encoding::Paper, sub_network.nodes);

    add_servers(&mut graph, tandem, &sub_network);
    let flow_nodes = add_flows(&mut graph, tandem, &sub_network);

    // Each group is one flow. Its first node is the server where it leaves, and means "stay".
    for (index, group) in tandem.groups.iter().enumerate() {
        let furthest = tandem.furthest(group);
        if furthest == group.last {
            continue;
        }

        graph.add_choice(Subject::End { group: index }, furthest - group.last + 1);
        for end in group.last..=furthest {
            let flow = tandem.flows(group).map(|flow| flow_nodes[&flow]);
            let server = sub_network.place[&tandem.servers[end]];
            graph.add(NodeKind::End, &[nearness(end - group.last)], flow.chain([server]));
        }
    }
    Ok(graph)
}

fn nearness(hops: usize) -> f64 {
    1.0 / (1 + hops) as f64
}

fn add_servers(graph: &mut Graph, tandem: &Tandem, sub_network: &SubNetwork) {
    let ports = || sub_network.servers.iter().map(|&server| tandem.network.port(server));
    let largest_rate = ports().map(|port| port.rate).fold(0.0, f64::max);
    let largest_latency = ports().map(|port| port.latency).fold(0.0, f64::max);

    for (port, &distance) in ports().zip(&sub_network.distances) {
        let features =
            [port.rate / largest_rate, port.latency / largest_latency, nearness(distance)];
        graph.add(NodeKind::Server, &features, sub_network.feeders(port));
    }
}

/// Returns each flow's node.
fn add_flows(
    graph: &mut Graph,
    tandem: &Tandem,
    sub_network: &SubNetwork,
) -> FxHashMap<FlowId, usize> {
    let flow_of = |id: &FlowId| -> &Flow { &tandem.network.flows()[id.index()] };
    let flows = || sub_network.crossed.keys().map(flow_of);
    let largest_rate = flows().map(|flow| flow.rate).fold(0.0, f64::max);
    let largest_burst = flows().map(|flow| flow.burst).fold(0.0, f64::max);

    let mut nodes = FxHashMap::default();
    for (id, servers) in &sub_network.crossed {
        let flow = flow_of(id);
        let features =
            [flow.rate / largest_rate, flow.burst / largest_burst, flag(*id == tandem.own_flow)];
        nodes.insert(*id, graph.add(NodeKind::Traffic, &features, servers.iter().copied()));
    }
    nodes
}
