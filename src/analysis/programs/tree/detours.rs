//! Where flows part and meet again, one server is several nodes of the tree.
//!
//! Say a server feeds a node both directly and by a detour. What reaches that node at some date by
//! the detour left the server no later than what reaches it directly, so by FIFO it arrived there no
//! later either. In general this holds if the direct way is the detour with some servers left out.

use super::shape::Node;
use crate::network::{Network, ServerId};

/// Two nodes of one server. Each date of `fork` is no later at `far` than it is at `near`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Detour {
    pub near: usize,
    pub far: usize,
    /// The node where their ways meet.
    pub fork: usize,
}

pub(super) fn find(network: &Network, nodes: &[Node]) -> Vec<Detour> {
    // A server's output is frames begun for a port that cuts through, and whole frames for any other.
    let output = |id: usize| -> (ServerId, bool) {
        let links =
            nodes[id].parent.map_or(&[][..], |parent| &network.port(nodes[parent].server).links);
        (
            nodes[id].server,
            links.iter().any(|link| link.from == Some(nodes[id].server) && link.cuts_through),
        )
    };
    let towards_root = |id: usize| std::iter::successors(Some(id), |&id| nodes[id].parent);

    let detour = |near: usize, far: usize| {
        let fork = towards_root(far).find(|&id| towards_root(near).any(|other| other == id))?;
        let way = |id: usize| towards_root(id).take_while(move |&id| id != fork).map(output);

        // Where a latency varies, the longer way can be the quicker.
        let varies =
            |id: usize| network.port(nodes[id].server).links.iter().any(|link| link.varies);
        if towards_root(near).chain(towards_root(far)).any(varies) {
            return None;
        }

        let mut longer = way(far);
        let is_part = longer.next() == way(near).next()
            && way(near).skip(1).all(|step| longer.any(|other| other == step));
        (is_part || fork == near).then_some(Detour { near, far, fork })
    };

    let pairs = (0..nodes.len()).flat_map(|near| (0..nodes.len()).map(move |far| (near, far)));
    let twins = pairs.filter(|&(near, far)| {
        nodes[near].server == nodes[far].server && nodes[near].depth < nodes[far].depth
    });
    twins.filter_map(|(near, far)| detour(near, far)).collect()
}
