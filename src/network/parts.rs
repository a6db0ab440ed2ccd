//! The cables and switches that a route depends on. Redundant copies of a message must not share any.

use super::{Failure, NodeId, PortId, Topology};
use std::collections::BTreeSet;

/// A cable, with its lower node first, or a switch.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Part {
    Cable(NodeId, NodeId),
    Switch(NodeId),
}

impl Topology {
    pub(crate) fn cable_of(&self, port: PortId) -> Part {
        let port = self.ports[port.0];
        Part::Cable(port.from.min(port.to), port.from.max(port.to))
    }

    /// The cables of a route, and the switches between them.
    pub(crate) fn parts_of(&self, path: &[PortId]) -> BTreeSet<Part> {
        let switches = path.iter().skip(1).map(|port| Part::Switch(self.ports[port.0].from));
        path.iter().map(|&port| self.cable_of(port)).chain(switches).collect()
    }

    /// The parts of a route, except those that its stations cannot avoid. A station with a single cable
    /// has to use that cable and its switch.
    pub(crate) fn avoidable_parts_of(&self, path: &[PortId]) -> BTreeSet<Part> {
        let (Some(first), Some(last)) = (path.first(), path.last()) else { return BTreeSet::new() };
        let start = usize::from(self.has_one_cable(self.ports[first.0].from));
        let end = path.len() - usize::from(self.has_one_cable(self.ports[last.0].to));
        self.parts_of(path.get(start..end).unwrap_or_default())
    }

    fn has_one_cable(&self, node: NodeId) -> bool {
        self.nodes[node.0].cables <= 1
    }

    /// The name under which `--fail` takes a part.
    pub(crate) fn name_of_part(&self, part: Part) -> String {
        match part {
            Part::Switch(node) => self.name(node).into(),
            Part::Cable(one, other) => {
                let port = self.find_port(one, other).or(self.find_port(other, one));
                port.map(|port| Failure::of_port(self, port).name).unwrap_or_default()
            }
        }
    }
}
