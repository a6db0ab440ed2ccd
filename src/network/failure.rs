//! Links and nodes that are taken away, and their names.

use super::{NodeId, PortId, Topology};
use crate::error::{Result, bail, suggestion};

/// A cable that has failed in both directions, or a node that has failed with all its cables.
#[derive(Debug, Clone)]
pub(crate) struct Failure {
    pub name: String,
    pub ports: Vec<PortId>,
}

fn ports_between(topology: &Topology, one: NodeId, other: NodeId) -> Vec<PortId> {
    let directions = [topology.find_port(one, other), topology.find_port(other, one)];
    let mut ports: Vec<PortId> = directions.into_iter().flatten().collect();
    ports.sort_unstable();
    ports
}

/// Every cable that `A-B` or `A->B` can mean, since a node's name may have a dash of its own.
fn cables_named(topology: &Topology, name: &str) -> Vec<Vec<PortId>> {
    let mut cables = Vec::new();
    for (at, _) in name.match_indices('-') {
        let second = &name[at + 1..];
        let ends = [&name[..at], second.strip_prefix('>').unwrap_or(second)];
        if let [Some(one), Some(other)] = ends.map(|name| topology.find_node(name.trim())) {
            let ports = ports_between(topology, one, other);
            if !ports.is_empty() && !cables.contains(&ports) {
                cables.push(ports);
            }
        }
    }
    cables
}

impl Failure {
    /// The cable of a port. It is named `A-B`, or `A->B` where the former could mean something else.
    pub fn of_port(topology: &Topology, port: PortId) -> Self {
        let ends = topology.names_along(&[port]);
        let plain = ends.join("-");
        let is_clear =
            cables_named(topology, &plain).len() == 1 && topology.find_node(&plain).is_none();
        let port = &topology.ports[port.0];
        Self {
            name: if is_clear { plain } else { ends.join("->") },
            ports: ports_between(topology, port.from, port.to),
        }
    }

    pub fn of_node(topology: &Topology, node: NodeId) -> Self {
        let touches = |port: &PortId| {
            [topology.ports[port.0].from, topology.ports[port.0].to].contains(&node)
        };
        Self {
            name: topology.name(node).into(),
            ports: topology.port_ids().filter(touches).collect(),
        }
    }

    /// Every cable, each listed once.
    pub fn of_each_cable(topology: &Topology) -> impl Iterator<Item = Self> {
        let is_first = |id: &PortId| {
            let port = topology.ports[id.0];
            topology.find_port(port.to, port.from).is_none_or(|back| *id < back)
        };
        topology.port_ids().filter(is_first).map(|id| Self::of_port(topology, id))
    }

    /// The cable or the node with this name. A name that could mean either is taken for the node.
    pub fn named(topology: &Topology, name: &str) -> Result<Self> {
        if let Some(node) = topology.find_node(name.trim()) {
            return Ok(Self::of_node(topology, node));
        }

        let name_of = |port: PortId| Self::of_port(topology, port).name;
        match &cables_named(topology, name)[..] {
            [ports] => Ok(Self { name: name.into(), ports: ports.clone() }),
            [one, other, ..] => bail!(
                Usage,
                "the link \"{name}\" is ambiguous; write \"{}\" or \"{}\"",
                name_of(one[0]),
                name_of(other[0])
            ),
            [] => {
                let links: Vec<String> = topology.port_ids().map(name_of).collect();
                let nodes = topology.nodes.iter().map(|node| &node.name);
                bail!(
                    Usage,
                    "there is no link \"{name}\" to fail, and no such node; name a node, or the two nodes of a link, as in {}{}",
                    links.first().map_or("A-B", String::as_str),
                    suggestion(name, links.iter().chain(nodes).map(String::as_str))
                )
            }
        }
    }
}
