//! What a network must satisfy: sane numbers, unique names, limits on size, no cycle.

use super::{Flow, Server, ServerId};
use crate::error::{Result, bail};
use petgraph::algo::{astar, toposort};
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashSet;

pub(crate) const MAX_SERVERS: usize = 100_000;
pub(crate) const MAX_FLOWS: usize = 200_000;
pub(crate) const MAX_ROUTE: usize = 256;
/// The servers of all routes together.
const MAX_HOPS: usize = 4_000_000;

/// Refuses what is not 0 or in [1e-30, 1e30]: inside, no product of inputs leaves `f64`'s range.
pub(crate) fn check_value(value: f64) -> Result<f64> {
    if !value.is_finite() {
        bail!("{value} is not a finite number; give a finite one");
    }
    if value < 0.0 {
        bail!("{value} is negative; give 0 or more");
    }
    if value != 0.0 && !(1e-30..=1e30).contains(&value) {
        bail!("{value:e} is out of range; give 0 or a value from 1e-30 to 1e30");
    }
    Ok(value.abs())
}

fn check_values(kind: &str, name: &str, values: &[(&str, Option<f64>)]) -> Result<()> {
    for (field, value) in values {
        if let Some(Err(cause)) = value.map(check_value) {
            bail!("{kind} \"{name}\": {field}: {cause}");
        }
    }
    Ok(())
}

fn check_names<'a>(kind: &str, names: impl ExactSizeIterator<Item = &'a str>) -> Result<()> {
    let mut seen = FxHashSet::with_capacity_and_hasher(names.len(), Default::default());
    for name in names {
        if !seen.insert(name) {
            bail!("two {kind}s are named \"{name}\"; give each its own name");
        }
    }
    Ok(())
}

pub(super) fn check(servers: &[Server], flows: &[Flow]) -> Result<()> {
    let hops = flows.iter().flat_map(|f| &f.routes).map(|route| route.servers.len()).sum();
    for (what, count, limit) in [
        ("servers", servers.len(), MAX_SERVERS),
        ("flows", flows.len(), MAX_FLOWS),
        ("hops on all routes", hops, MAX_HOPS),
    ] {
        if count > limit {
            bail!("{count} {what} are more than the limit of {limit}; split the network");
        }
    }
    check_names("server", servers.iter().map(|s| s.name.as_str()))?;
    check_names("flow", flows.iter().map(|f| f.name.as_str()))?;
    for s in servers {
        let values =
            [("rate", Some(s.rate)), ("latency", Some(s.latency)), ("capacity", s.capacity)];
        check_values("server", &s.name, &values)?;
    }
    flows.iter().try_for_each(|flow| check_flow(flow, servers.len()))
}

fn check_flow(flow: &Flow, servers: usize) -> Result<()> {
    let name = &flow.name;
    let values = [
        ("rate", Some(flow.rate)),
        ("burst", Some(flow.burst)),
        ("largest frame", flow.max_frame),
        ("deadline", flow.deadline),
    ];
    check_values("flow", name, &values)?;
    if flow.routes.is_empty() || flow.routes.iter().any(|route| route.servers.is_empty()) {
        bail!("flow \"{name}\" has an empty route; list the servers that it crosses");
    }
    for route in &flow.routes {
        if route.servers.len() > MAX_ROUTE {
            let length = route.servers.len();
            bail!("flow \"{name}\" crosses {length} servers, more than the limit of {MAX_ROUTE}");
        }
        if let Some(ServerId(id)) = route.servers.iter().find(|s| s.index() >= servers) {
            bail!("flow \"{name}\" crosses unknown server {id}; there are {servers} servers");
        }
        check_values("flow", name, &[("published bound", route.published)])?;
    }
    Ok(())
}

/// The servers in topological order, or an error that walks round a cycle.
pub(super) fn feed_forward_order(servers: &[Server], flows: &[Flow]) -> Result<Vec<ServerId>> {
    let routes = flows.iter().flat_map(|flow| &flow.routes);
    let mut links: Vec<(u32, u32)> =
        routes.flat_map(|route| route.servers.windows(2).map(|w| (w[0].0, w[1].0))).collect();
    links.sort_unstable();
    links.dedup();
    let mut graph = DiGraph::<(), ()>::with_capacity(servers.len(), links.len());
    servers.iter().for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(links);
    let on_cycle = match toposort(&graph, None) {
        Ok(order) => return Ok(order.iter().map(|node| ServerId(node.index() as u32)).collect()),
        Err(cycle) => cycle.node_id(),
    };
    let closes = |node: NodeIndex| graph.contains_edge(node, on_cycle);
    let cycle = astar(&graph, on_cycle, closes, |_| 1, |_| 0).map_or(vec![on_cycle], |way| way.1);
    let names: Vec<&str> =
        cycle.iter().chain([&on_cycle]).map(|n| &*servers[n.index()].name).collect();
    bail!(
        "the routes form a cycle, {}; these bounds need a feed-forward network, so reroute a flow",
        names.join(" -> ")
    )
}
