//! Where flows part and meet again, one server is several nodes of the tree.
//!
//! Say a server feeds a node both directly and by a detour. What reaches that node at some date by
//! the detour left the server no later than what reaches it directly, so by FIFO it arrived there no
//! later either. In general this holds if the direct way is the detour with some servers left out.

use super::shape::{Nodes, towards_root};
use crate::certificate::format::NodeId;
use crate::network::{Network, ServerId};

/// Two nodes of one server. Each date of `fork` is no later at `far` than it is at `near`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Detour {
    pub near: NodeId,
    pub far: NodeId,
    /// The node where their ways meet.
    pub fork: NodeId,
}

pub(super) fn find(network: &Network, nodes: &Nodes) -> Vec<Detour> {
    let mut detours = Vec::new();
    for (near, first) in nodes.iter_enumerated() {
        for (far, second) in nodes.iter_enumerated() {
            if first.server == second.server && first.depth < second.depth {
                detours.extend(detour(network, nodes, near, far));
            }
        }
    }
    detours
}

/// The detour between two nodes of one server, if the near route is a part of the far one.
fn detour(network: &Network, nodes: &Nodes, near: NodeId, far: NodeId) -> Option<Detour> {
    let is_on_near_way = |id: &NodeId| towards_root(nodes, near).any(|other| other == *id);
    let fork = towards_root(nodes, far).find(is_on_near_way)?;

    // Where a latency varies, the longer way can be the quicker.
    let varies = |id: NodeId| network.port(nodes[id].server).links.iter().any(|link| link.varies);
    if towards_root(nodes, near).chain(towards_root(nodes, far)).any(varies) {
        return None;
    }

    let way = |id: NodeId| {
        let before_the_fork = towards_root(nodes, id).take_while(move |&id| id != fork);
        before_the_fork.map(|id| output(network, nodes, id))
    };
    let mut longer = way(far);
    let is_part = longer.next() == way(near).next()
        && way(near).skip(1).all(|step| longer.any(|other| other == step));
    (is_part || fork == near).then_some(Detour { near, far, fork })
}

/// A node's server, and whether its parent cuts through. A server's output is frames begun for such
/// a port, and whole frames for any other, so the two are different outputs.
fn output(network: &Network, nodes: &Nodes, id: NodeId) -> (ServerId, bool) {
    let server = nodes[id].server;
    let links =
        nodes[id].parent.map_or(&[][..], |parent| &network.port(nodes[parent].server).links);
    (server, links.iter().any(|link| link.from == Some(server) && link.cuts_through))
}
