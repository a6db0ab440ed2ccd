//! The nodes of a plant and the ports between them, with the ways that lead through.

use crate::formats::IdleSlope;
use crate::network::{CLASSES, GateList};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// A node's place in [`Topology::nodes`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(pub usize);

/// A port's place in [`Topology::ports`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PortId(pub usize);

#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub name: String,
    /// Whether it forwards frames.
    pub is_switch: bool,
    /// Those that it sends from.
    pub ports: Vec<PortId>,
}

/// One direction of a cable.
#[derive(Debug, Clone)]
pub(crate) struct PlantPort {
    pub from: NodeId,
    pub to: NodeId,
    pub settings: PortSettings,
}

/// What a table of links says of a port. The options stand in for the rest.
#[derive(Debug, Clone, Default)]
pub(crate) struct PortSettings {
    pub rate: Option<f64>,
    pub propagation: Option<f64>,
    pub latency: Option<f64>,
    pub min_latency: Option<f64>,
    pub idle_slopes: [Option<IdleSlope>; CLASSES],
    pub gates: Option<GateList>,
    pub regulators: Option<[bool; CLASSES]>,
    /// Whether its row also holds for the other direction. A station then gets no latency from it.
    pub serves_both_directions: bool,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Topology {
    pub nodes: Vec<Node>,
    pub ports: Vec<PlantPort>,
    node_ids: FxHashMap<String, NodeId>,
    port_ids: FxHashMap<(NodeId, NodeId), PortId>,
}

/// How a node is reached from a source with the fewest links.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reached {
    pub links: usize,
    /// The last of them; none at the source.
    pub by: Option<PortId>,
    /// Whether another way is as short.
    pub is_tied: bool,
}

impl Topology {
    pub fn name(&self, node: NodeId) -> &str {
        &self.nodes[node.0].name
    }

    pub fn find_node(&self, name: &str) -> Option<NodeId> {
        self.node_ids.get(name).copied()
    }

    pub fn find_port(&self, from: NodeId, to: NodeId) -> Option<PortId> {
        self.port_ids.get(&(from, to)).copied()
    }

    /// The node of this name, which is added if it is new.
    pub fn node(&mut self, name: &str) -> NodeId {
        *self.node_ids.entry(name.into()).or_insert_with(|| {
            self.nodes.push(Node { name: name.into(), is_switch: false, ports: Vec::new() });
            NodeId(self.nodes.len() - 1)
        })
    }

    /// The port from one node to another, which is added if it is new.
    pub fn port(&mut self, from: NodeId, to: NodeId) -> PortId {
        *self.port_ids.entry((from, to)).or_insert_with(|| {
            let id = PortId(self.ports.len());
            self.ports.push(PlantPort { from, to, settings: PortSettings::default() });
            self.nodes[from.0].ports.push(id);
            id
        })
    }

    /// A breadth-first search, in which only switches forward.
    pub fn reach_from(&self, source: NodeId) -> Vec<Option<Reached>> {
        let start = Reached { links: 0, by: None, is_tied: false };
        let mut reached = vec![None; self.nodes.len()];
        reached[source.0] = Some(start);

        let mut open = VecDeque::from([source]);
        while let Some(node) = open.pop_front() {
            let Reached { links, is_tied, .. } = reached[node.0].unwrap_or(start);
            for &port in &self.nodes[node.0].ports {
                let next = self.ports[port.0].to;
                if let Some(known) = &mut reached[next.0] {
                    known.is_tied |= known.links == links + 1;
                } else {
                    reached[next.0] = Some(Reached { links: links + 1, by: Some(port), is_tied });
                    open.extend(self.nodes[next.0].is_switch.then_some(next));
                }
            }
        }
        reached
    }

    /// The ports of a shortest way to `sink`, by what [`Self::reach_from`] found.
    pub fn way_to(&self, reached: &[Option<Reached>], sink: NodeId) -> Vec<PortId> {
        let last_port = |node: NodeId| reached[node.0].and_then(|reached| reached.by);
        let back =
            std::iter::successors(last_port(sink), |port| last_port(self.ports[port.0].from));
        let mut way: Vec<PortId> = back.collect();
        way.reverse();
        way
    }
}
