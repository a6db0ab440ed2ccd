//! Links that are taken away, and their names.

use crate::error::{Result, bail, suggestion};
use crate::network::{NodeId, PortId, Topology};

/// A cable that has failed in both directions.
#[derive(Debug, Clone)]
pub(super) struct Failure {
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
    /// The cable of a port. It is named `A-B`, or `A->B` where the former could mean another.
    pub fn of_port(topology: &Topology, port: PortId) -> Self {
        let ends = topology.names_along(&[port]);
        let is_clear = cables_named(topology, &ends.join("-")).len() == 1;
        let port = &topology.ports[port.0];
        Self {
            name: ends.join(if is_clear { "-" } else { "->" }),
            ports: ports_between(topology, port.from, port.to),
        }
    }

    pub fn named(topology: &Topology, name: &str) -> Result<Self> {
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
                let links: Vec<String> =
                    (0..topology.ports.len()).map(PortId).map(name_of).collect();
                bail!(
                    Usage,
                    "there is no link \"{name}\" to fail; name its two nodes, as in {}{}",
                    links.first().map_or("A-B", String::as_str),
                    suggestion(name, links.iter().map(String::as_str))
                )
            }
        }
    }
}
