//! The order in which servers are analysed, and the cycles that no order can respect.

use super::{Flow, Link, Network, Server, ServerId};
use petgraph::algo::{astar, toposort};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;

/// An edge for each two servers that follow each other on a route.
fn server_graph(servers: usize, flows: &[Flow], node: impl Fn(ServerId) -> u32) -> DiGraph<(), ()> {
    let routes = flows.iter().flat_map(|flow| &flow.routes);
    let pairs = routes.flat_map(|route| route.servers.windows(2));
    let mut links: Vec<(u32, u32)> = pairs.map(|pair| (node(pair[0]), node(pair[1]))).collect();
    links.sort_unstable();
    links.dedup();

    let mut graph = DiGraph::with_capacity(servers, links.len());
    (0..servers).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(links);
    graph
}

fn server_of(node: NodeIndex) -> ServerId {
    ServerId(node.index() as u32)
}

/// Each server after all that feed it, except over links that close a cycle: the *back links*.
///
/// Which links those are changes the bounds. With `by_name`, the choice follows the servers' names, and
/// not the order in which a file happens to list them.
pub(super) fn analysis_order(servers: &[Server], flows: &[Flow], by_name: bool) -> Vec<ServerId> {
    let mut listed: Vec<ServerId> = (0..servers.len() as u32).map(ServerId).collect();
    if by_name {
        listed.sort_by_key(|id| &servers[id.index()].name);
    }
    let place = super::build::ranks(&listed);

    let graph = server_graph(servers.len(), flows, |id| place[id.index()]);
    order_of(&graph).into_iter().map(|place| listed[place.index()]).collect()
}

fn order_of(graph: &DiGraph<(), ()>) -> Vec<ServerId> {
    if let Ok(order) = toposort(graph, None) {
        return order.into_iter().map(server_of).collect();
    }

    // In the reverse of a depth-first post-order, only edges that close a cycle point backwards.
    let mut search = DfsPostOrder::empty(graph);
    let mut order = Vec::with_capacity(graph.node_count());
    for start in graph.node_indices() {
        search.move_to(start);
        order.extend(std::iter::from_fn(|| search.next(graph)).map(server_of));
    }
    order.reverse();
    order
}

impl Network {
    /// Whether some route leads back to a server, through other flows.
    pub fn is_cyclic(&self) -> bool {
        self.is_cyclic
    }

    /// Whether the link from one server to another goes against the order of analysis.
    pub(crate) fn is_back_link(&self, from: ServerId, to: ServerId) -> bool {
        self.is_cyclic && self.rank[from.index()] > self.rank[to.index()]
    }

    /// The links into `server` that go against the order of analysis.
    pub(crate) fn back_links(&self, server: ServerId) -> impl Iterator<Item = &Link> {
        let links = self.port(server).links.iter();
        links.filter(move |link| link.from.is_some_and(|from| self.is_back_link(from, server)))
    }

    /// The servers that can reach `server`, in the order of analysis, and then itself.
    pub(crate) fn upstream(&self, server: ServerId) -> Vec<ServerId> {
        let mut is_found = vec![false; self.servers.len()];
        is_found[server.index()] = true;

        let mut found = Vec::new();
        let mut open = vec![server];
        while let Some(next) = open.pop() {
            for from in self.port(next).links.iter().filter_map(|link| link.from) {
                if !std::mem::replace(&mut is_found[from.index()], true) {
                    found.push(from);
                    open.push(from);
                }
            }
        }

        found.sort_unstable_by_key(|server| self.rank[server.index()]);
        found.push(server);
        found
    }

    /// A shortest cycle through the link from one server to another, as "a -> b -> a".
    pub(crate) fn cycle_through(&self, from: ServerId, to: ServerId) -> String {
        let graph = server_graph(self.servers.len(), &self.flows, |id| id.0);
        let way = astar(&graph, to.0.into(), |node| server_of(node) == from, |_| 1, |_| 0);

        let servers = way.into_iter().flat_map(|(_, nodes)| nodes).map(server_of).chain([to]);
        servers.map(|id| self.server(id).name.as_str()).collect::<Vec<_>>().join(" -> ")
    }

    /// A cycle that can reach `server`, if there is one.
    pub(crate) fn cycle_before(&self, server: ServerId) -> Option<String> {
        self.upstream(server).into_iter().find_map(|to| {
            let from = self.back_links(to).next()?.from?;
            Some(self.cycle_through(from, to))
        })
    }
}
