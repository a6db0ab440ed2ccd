//! Why a design still misses a requirement, and which misses no design could fix.

use super::outcome::{Assessment, Obstacle};
use super::problem::Problem;
use crate::evaluate::PathBound;
use crate::methods::longest_waits;
use crate::network::NodeId;
use crate::network::{NANOSECONDS, Server};
use petgraph::algo::dijkstra;
use petgraph::graph::{DiGraph, NodeIndex};
use std::collections::BTreeMap;

const PORTS_NAMED: usize = 3;
/// A proof of impossibility must hold by more than the rounding of its sums.
const CLEARLY: f64 = 1.0 + 1e-9;

pub(super) fn in_the_way(design: &Assessment) -> Vec<Obstacle> {
    let network = &design.file.network;
    let missed: Vec<&PathBound> =
        design.analysis.paths.iter().filter(|path| design.is_missed(path)).collect();
    if missed.is_empty() {
        return Vec::new();
    }

    let waits = longest_waits(network, &missed.iter().map(|path| path.path).collect::<Vec<_>>());
    let mut obstacles = Vec::new();
    for (path, waits) in missed.into_iter().zip(waits) {
        let ports = waits
            .into_iter()
            .take(PORTS_NAMED)
            .map(|(port, wait)| (network.server(port).name.clone(), wait));
        obstacles.push(Obstacle {
            flow: network.flow(path.path).name.clone(),
            sink: network.route(path.path).sink.clone(),
            ratio: design.ratio(path).unwrap_or(f64::INFINITY),
            ports: ports.collect(),
            note: path.note.clone(),
        });
    }
    obstacles.sort_by(|a, b| b.ratio.total_cmp(&a.ratio));
    obstacles
}

pub(super) fn impossible(problem: &Problem, design: &Assessment) -> Vec<String> {
    if design.misses == 0 {
        return Vec::new();
    }
    let mut reasons = overloaded_ends(problem);
    (0..problem.flows.len()).for_each(|stream| reasons.extend(late_alone(problem, stream)));
    if reasons.is_empty() && has_no_choice(problem) {
        reasons.push(
            "every stream has one route and keeps its class, so there is no other design to try"
                .into(),
        );
    }
    reasons
}

/// Whether the given layout is the only one. A route is the only one if no port of it can be avoided.
fn has_no_choice(problem: &Problem) -> bool {
    let has_one_route = |at: usize| {
        let stream = &problem.plant.streams[at];
        let is_unavoidable = |sink: NodeId, port: usize| {
            let is_avoided: Vec<bool> =
                (0..problem.servers.len()).map(|other| other == port).collect();
            !problem
                .router
                .without(&problem.plant.topology, stream, &is_avoided)
                .reaches(stream.source, sink)
        };
        let mut paths = stream.branches.iter().zip(&problem.given.streams[at].paths);
        paths.all(|(branch, path)| path.iter().all(|&port| is_unavoidable(branch.sink, port)))
    };

    let streams = || 0..problem.flows.len();
    let has_one_class = problem.classes.len() == 1 || !streams().any(|at| problem.may_reclass(at));
    !problem.design.slopes
        && !problem.design.gates
        && has_one_class
        && streams().all(|at| !problem.may_reroute(at) || has_one_route(at))
}

/// The longest that a lone frame can wait for its gate, in the best of its classes. Phases are free, so
/// it can come just too late for a window at every port. With synchronised clocks, no wait is certain.
fn gate_wait(server: &Server, classes: &[u8], frame: f64) -> f64 {
    if server.clock_precision.is_some() {
        return 0.0;
    }
    let sending = frame * NANOSECONDS / server.rate;

    let of_class = |&class: &u8| {
        let Some(gates) = server.discipline(class).gates() else { return 0.0 };
        let Some(mut windows) = gates.openings(class) else { return 0.0 };
        windows.retain(|window| window.length() * CLEARLY >= sending);
        let next_opens = windows.iter().skip(1).map(|next| next.opens);
        let next_opens = next_opens.chain(windows.first().map(|first| first.opens + gates.cycle()));
        let waits =
            windows.iter().zip(next_opens).map(|(window, next)| next - window.closes + sending);
        waits.reduce(f64::max).unwrap_or(f64::INFINITY) / NANOSECONDS
    };
    classes.iter().map(of_class).fold(f64::INFINITY, f64::min)
}

/// The sinks that a stream's largest frame reaches too late by every route, with no other traffic.
fn late_alone(problem: &Problem, at: usize) -> Vec<String> {
    let stream = &problem.plant.streams[at];
    let own_class = [stream.flow.priority];
    let classes = if problem.may_reclass(at) { &problem.classes[..] } else { &own_class };

    let topology = &problem.plant.topology;
    let mut graph = DiGraph::<(), f64>::new();
    topology.nodes.iter().for_each(|_| _ = graph.add_node(()));

    // Each latency can be taken in full. A frame that is cut through is sent within a later port's time.
    let forwards = |node: &NodeId| *node == stream.source || problem.router.is_switch(*node);
    for node in (0..topology.nodes.len()).map(NodeId).filter(forwards) {
        for (port, next) in problem.router.exits(node) {
            let server = &problem.servers[port];
            let sending = if server.whole_frames { stream.flow.frame() / server.rate } else { 0.0 };
            graph.add_edge(
                NodeIndex::new(node.0),
                NodeIndex::new(next.0),
                server.latency
                    + gate_wait(server, classes, stream.flow.frame())
                    + sending
                    + server.propagation,
            );
        }
    }
    let times = dijkstra(&graph, NodeIndex::new(stream.source.0), None, |edge| *edge.weight());

    let mut reasons = Vec::new();
    for branch in &stream.branches {
        let deadline = branch.deadline.or(stream.flow.deadline);
        if let (Some(deadline), Some(&time)) = (deadline, times.get(&NodeIndex::new(branch.sink.0)))
            && time > deadline * CLEARLY
        {
            reasons.push(format!(
                "\"{}\" alone takes {:.3} µs to \"{}\" by its best route, and its deadline is {:.3} µs",
                stream.flow.name,
                1e6 * time,
                topology.name(branch.sink),
                1e6 * deadline
            ));
        }
    }
    reasons
}

/// The nodes that send or receive more than all their links together carry.
fn overloaded_ends(problem: &Problem) -> Vec<String> {
    let topology = &problem.plant.topology;
    let mut loads = BTreeMap::<(NodeId, &str), f64>::new();
    for (stream, placement) in problem.plant.streams.iter().zip(&problem.given.streams) {
        let served =
            stream.branches.iter().zip(&placement.paths).filter(|(_, path)| !path.is_empty());
        let mut ends: Vec<_> = served
            .flat_map(|(branch, _)| [(stream.source, "sends"), (branch.sink, "receives")])
            .collect();
        ends.sort_unstable();
        ends.dedup();
        ends.into_iter().for_each(|end| *loads.entry(end).or_default() += stream.flow.rate);
    }

    let mut capacities = BTreeMap::<(NodeId, &str), f64>::new();
    for node in (0..topology.nodes.len()).map(NodeId) {
        for (port, next) in problem.router.exits(node) {
            for end in [(node, "sends"), (next, "receives")] {
                *capacities.entry(end).or_default() += problem.servers[port].rate;
            }
        }
    }

    let mut reasons = Vec::new();
    for (end @ (node, verb), load) in loads {
        let capacity = capacities.get(&end).copied().unwrap_or(0.0);
        if load > capacity * CLEARLY {
            let name = topology.name(node);
            reasons.push(format!(
                "\"{name}\" {verb} {load:.0} bit/s, and its links carry {capacity:.0} bit/s"
            ));
        }
    }
    reasons
}
