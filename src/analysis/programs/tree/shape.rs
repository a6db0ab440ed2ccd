//! The tree of servers that the LP follows.

use super::classes::Class;
use crate::analysis::{Analyzer, Stop};
use crate::certificate::format::NodeId;
use crate::network::{HopId, Link, Network, ServerId};
use index_vec::IndexVec;

/// The bits of a number that are dropped before links are ranked, so that rounding does not decide
/// between equals.
const COARSE_BITS: u32 = 20;

pub(super) type Nodes = IndexVec<NodeId, Node>;

/// A server that is reached from the path's end along one sequence of links. Parents come before their
/// children, and the path's own servers, the *trunk*, come first.
pub(super) struct Node {
    pub server: ServerId,
    pub parent: Option<NodeId>,
    pub depth: usize,
    /// For each of the server's links, the node that it comes from, if that is in the tree.
    pub children: Vec<Option<NodeId>>,
    /// The node's classes. They are filled in when the tree is complete.
    pub classes: Vec<Class>,
    /// How much a delay here matters to the path: 1 on the trunk, and for each link beyond it that
    /// link's share of the rate.
    weight: f64,
}

/// A link that the tree could follow next.
struct Offer {
    /// Offers are ranked by their gain. The other entries make the choice independent of names and order.
    rank: ([u64; 4], usize),
    parent: NodeId,
    server: ServerId,
    weight: f64,
}

/// Builds the trunk, and then adds up to `extra` nodes. Each time it follows the link whose weighted burst
/// has grown most.
pub(super) fn grow(analyzer: &mut Analyzer, trunk: &[HopId], extra: usize) -> Result<Nodes, Stop> {
    let network = analyzer.network;
    let mut nodes = Nodes::new();
    for (depth, &hop) in trunk.iter().enumerate() {
        let parent = depth.checked_sub(1).map(NodeId::new);
        add_node(network, &mut nodes, network.hop(hop).server, parent, 1.0);
    }

    let mut offers = Vec::new();
    let mut seen = 0;
    for _ in 0..extra {
        for (id, node) in nodes.iter_enumerated().skip(seen) {
            let links = network.port(node.server).links.iter().zip(&node.children);
            for (link, _) in links.filter(|(_, child)| child.is_none()) {
                offers.extend(offer(analyzer, id, node, link)?);
            }
        }
        seen = nodes.len();

        let Some(best) = (0..offers.len()).max_by_key(|&at| offers[at].rank) else { break };
        let Offer { parent, server, weight, .. } = offers.swap_remove(best);
        add_node(network, &mut nodes, server, Some(parent), weight);
    }

    Ok(nodes)
}

/// A node, its parent, and so on to the root.
pub(super) fn towards_root(nodes: &Nodes, id: NodeId) -> impl Iterator<Item = NodeId> {
    std::iter::successors(Some(id), |&id| nodes[id].parent)
}

fn add_node(
    network: &Network,
    nodes: &mut Nodes,
    server: ServerId,
    parent: Option<NodeId>,
    weight: f64,
) {
    let id = nodes.next_idx();
    let depth = parent.map_or(0, |parent| nodes[parent].depth + 1);
    if let Some(parent) = parent.map(|parent| &mut nodes[parent]) {
        let links = network.port(parent.server).links.iter().zip(&mut parent.children);
        links
            .filter(|(link, _)| link.from == Some(server))
            .for_each(|(_, child)| *child = Some(id));
    }

    let children = vec![None; network.port(server).links.len()];
    nodes.push(Node { server, parent, depth, children, classes: Vec::new(), weight });
}

/// The gain is weight·(the link's joint burst − its flows' bursts at their sources)/R.
fn offer(
    analyzer: &mut Analyzer,
    parent: NodeId,
    node: &Node,
    link: &Link,
) -> Result<Option<Offer>, Stop> {
    let network = analyzer.network;
    let mut hops = link.hops.clone().collect::<Vec<HopId>>();
    let Some(server) = link.from.filter(|&from| analyzer.ports().queue(from).delay.is_finite())
    else {
        return Ok(None);
    };

    let at_sources = network
        .bursts
        .value(hops.iter().map(|&hop| network.bursts.count(network.flow_of(hop).burst)).sum());
    let rate = network.port(node.server).rate;
    let feeder = network.port(server);
    let gain = node.weight * (analyzer.arrival(&mut hops)?.burst - at_sources).max(0.0) / rate;

    let rank = (
        [gain, link.rate, feeder.rate, feeder.latency]
            .map(|number| number.to_bits() >> COARSE_BITS),
        node.depth,
    );
    // A burst that has not grown as a whole can have grown in its parts.
    let is_worthwhile =
        (gain > 0.0 || hops.len() > 1) && gain.is_finite() && network.keeps_up(server);
    Ok(is_worthwhile.then_some(Offer {
        rank,
        parent,
        server,
        weight: node.weight * link.rate / rate,
    }))
}
