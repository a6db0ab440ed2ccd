//! The nodes of a physical network, the ports between them, and the search for shortest routes.

use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// A node's place in [`Topology::nodes`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub usize);

/// A port's place in [`Topology::ports`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortId(pub usize);

/// A station or a switch.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Node {
    /// Its name, which is unique in its network.
    pub name: String,
    /// Whether it forwards frames.
    pub is_switch: bool,
    /// The ports that it sends from.
    pub(crate) ports: Vec<PortId>,
    /// The number of its cables. A cable counts even if only its other direction is known.
    pub(crate) cables: usize,
}

/// One direction of a cable.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct DirectedLink {
    /// The node that sends.
    pub from: NodeId,
    /// The node that receives.
    pub to: NodeId,
}

/// Nodes, and one port for each direction of each cable.
#[derive(Debug, Clone, Default)]
pub struct Topology {
    pub(crate) nodes: Vec<Node>,
    pub(crate) ports: Vec<DirectedLink>,
    node_ids: FxHashMap<String, NodeId>,
    port_ids: FxHashMap<(NodeId, NodeId), PortId>,
}

/// How a search reaches a node with the fewest links.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reached {
    pub links: usize,
    /// The last port of that route. The search's own start has none.
    by: Option<PortId>,
    /// Whether another route is equally short.
    pub is_tied: bool,
}

impl Topology {
    /// The nodes, by their ids.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The ports, by their ids.
    pub fn ports(&self) -> &[DirectedLink] {
        &self.ports
    }

    pub(crate) fn port_ids(&self) -> impl Iterator<Item = PortId> + use<> {
        (0..self.ports.len()).map(PortId)
    }

    /// The name of a node.
    pub fn name(&self, node: NodeId) -> &str {
        &self.nodes[node.0].name
    }

    /// The node with this name.
    pub fn find_node(&self, name: &str) -> Option<NodeId> {
        self.node_ids.get(name).copied()
    }

    /// The port from one node to another.
    pub fn find_port(&self, from: NodeId, to: NodeId) -> Option<PortId> {
        self.port_ids.get(&(from, to)).copied()
    }

    /// The names of the nodes that a route visits.
    pub fn names_along(&self, path: &[PortId]) -> Vec<&str> {
        let first = path.first().map(|port| self.ports[port.0].from);
        let nodes = first.into_iter().chain(path.iter().map(|port| self.ports[port.0].to));
        nodes.map(|node| self.name(node)).collect()
    }

    /// The name of a port, such as `A->S`.
    pub(crate) fn port_name(&self, port: PortId) -> String {
        self.names_along(&[port]).join("->")
    }

    /// Whether the node that sends through this port is a switch.
    pub(crate) fn is_switch_port(&self, port: PortId) -> bool {
        self.nodes[self.ports[port.0].from.0].is_switch
    }

    /// The node with this name, which is added if it is new.
    pub(crate) fn node(&mut self, name: &str) -> NodeId {
        *self.node_ids.entry(name.into()).or_insert_with(|| {
            self.nodes.push(Node {
                name: name.into(),
                is_switch: false,
                ports: Vec::new(),
                cables: 0,
            });
            NodeId(self.nodes.len() - 1)
        })
    }

    /// The port from one node to another, which is added if it is new.
    pub(crate) fn port(&mut self, from: NodeId, to: NodeId) -> PortId {
        if self.find_port(from, to).or(self.find_port(to, from)).is_none() {
            [from, to].iter().for_each(|end| self.nodes[end.0].cables += 1);
        }

        *self.port_ids.entry((from, to)).or_insert_with(|| {
            let id = PortId(self.ports.len());
            self.ports.push(DirectedLink { from, to });
            self.nodes[from.0].ports.push(id);
            id
        })
    }

    /// The shortest routes from a source to every node.
    pub(crate) fn reach_from(&self, source: NodeId) -> Vec<Option<Reached>> {
        self.search(source, |node| {
            self.nodes[node.0].ports.iter().map(|&port| (port, self.ports[port.0].to))
        })
    }

    /// A breadth-first search in which only switches forward. `next` lists the ports that the search may
    /// take from a node, each with the node at its other end, so the search can also run backwards.
    pub(crate) fn search<Next: Iterator<Item = (PortId, NodeId)>>(
        &self,
        start: NodeId,
        next: impl Fn(NodeId) -> Next,
    ) -> Vec<Option<Reached>> {
        let at_start = Reached { links: 0, by: None, is_tied: false };
        let mut reached = vec![None; self.nodes.len()];
        reached[start.0] = Some(at_start);

        let mut open = VecDeque::from([start]);
        while let Some(node) = open.pop_front() {
            let Reached { links, is_tied, .. } = reached[node.0].unwrap_or(at_start);
            for (port, other) in next(node) {
                if let Some(known) = &mut reached[other.0] {
                    known.is_tied |= known.links == links + 1;
                } else {
                    reached[other.0] = Some(Reached { links: links + 1, by: Some(port), is_tied });
                    open.extend(self.nodes[other.0].is_switch.then_some(other));
                }
            }
        }
        reached
    }

    /// The ports of a shortest route to `sink`, from the result of [`Self::reach_from`].
    pub(crate) fn way_to(&self, reached: &[Option<Reached>], sink: NodeId) -> Vec<PortId> {
        let last_port = |node: NodeId| reached[node.0].and_then(|reached| reached.by);
        let back =
            std::iter::successors(last_port(sink), |port| last_port(self.ports[port.0].from));
        let mut way: Vec<PortId> = back.collect();
        way.reverse();
        way
    }
}
