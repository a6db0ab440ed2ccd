//! The tree of servers that the tree LP follows, and the classes of traffic on it.

use super::{Analyzer, Stop};
use crate::network::{HopId, Link, PathId, ServerId};
use std::collections::BTreeMap;

/// A server, reached from the foi's sink along one sequence of links. Parents come first.
pub(super) struct Node {
    pub server: ServerId,
    pub parent: Option<usize>,
    pub depth: usize,
    /// For each of the server's links, the node that it comes from, if that is in the tree.
    pub children: Vec<Option<usize>>,
    /// How much a delay here matters to the foi.
    weight: f64,
}

/// The hops at a node that came over one link and are followed to the same depth.
pub(super) struct Class {
    /// None for all that enter with no shaping.
    pub link: Option<usize>,
    pub exit: usize,
    pub hops: Vec<HopId>,
}

impl Analyzer<'_> {
    /// The foi's route from its sink back, then `extra` more nodes: each time the link whose
    /// burst has grown most, by its weight. Names and order play no part in the choice.
    pub(super) fn grow_tree(&mut self, path: PathId, extra: usize) -> Result<Vec<Node>, Stop> {
        let (network, mut nodes) = (self.network, Vec::<Node>::new());
        let add = |nodes: &mut Vec<Node>, server: ServerId, parent: Option<usize>, weight: f64| {
            let (id, depth) = (nodes.len(), parent.map_or(0, |parent| nodes[parent].depth + 1));
            if let Some(parent) = parent.map(|parent| &mut nodes[parent]) {
                let links = network.port(parent.server).links.iter().zip(&mut parent.children);
                links
                    .filter(|(link, _)| link.from == Some(server))
                    .for_each(|(_, child)| *child = Some(id));
            }
            nodes.push(Node {
                server,
                parent,
                depth,
                children: vec![None; network.port(server).links.len()],
                weight,
            });
        };
        for (depth, &server) in network.route(path).servers.iter().rev().enumerate() {
            add(&mut nodes, server, depth.checked_sub(1), 1.0);
        }
        let (mut offers, mut seen) = (Vec::new(), 0);
        for _ in 0..extra {
            for (id, node) in nodes.iter().enumerate().skip(seen) {
                let port = network.port(node.server);
                for (link, _) in
                    port.links.iter().zip(&node.children).filter(|(_, child)| child.is_none())
                {
                    let Some(from) = link.from else { continue };
                    let (gain, feeder) =
                        (node.weight * self.growth(link)? / port.rate, network.port(from));
                    if gain > 0.0 && gain.is_finite() && network.keeps_up(from) {
                        // Coarse, so that rounding does not decide between equals.
                        let rank = [gain, link.rate, feeder.rate, feeder.latency]
                            .map(|x| x.to_bits() >> 20);
                        offers.push((
                            (rank, node.depth),
                            id,
                            from,
                            node.weight * link.rate / port.rate,
                        ));
                    }
                }
            }
            seen = nodes.len();
            let Some(best) = (0..offers.len()).max_by_key(|&at| offers[at].0) else { break };
            let (_, parent, server, weight) = offers.swap_remove(best);
            add(&mut nodes, server, Some(parent), weight);
        }
        Ok(nodes)
    }

    /// How far the joint burst on a link is above its flows' bursts at their sources.
    fn growth(&mut self, link: &Link) -> Result<f64, Stop> {
        let mut hops: Vec<HopId> = link.hops.clone().collect();
        let sources =
            hops.iter().map(|&hop| self.hops.bursts[self.hops.get(hop).flow as usize]).sum();
        Ok(self.arrival(&mut hops)?.burst - self.network.bursts.value(sources))
    }

    /// The classes at each node, sorted by link and exit.
    pub(super) fn classes(&self, nodes: &[Node]) -> Vec<Vec<Class>> {
        let network = self.network;
        let exits = nodes.iter().map(|node| vec![node.depth; network.port(node.server).hops.len()]);
        let mut exits: Vec<Vec<usize>> = exits.collect();
        let mut at = |(id, node): (usize, &Node)| {
            let (port, mut classes) = (network.port(node.server), BTreeMap::<_, Vec<HopId>>::new());
            for (index, (link, child)) in port.links.iter().zip(&node.children).enumerate() {
                let apart = child.is_some() || link.line.is_some();
                for hop in link.hops.clone() {
                    let exit = exits[id][(hop - port.hops.start) as usize];
                    classes.entry((apart.then_some(index), exit)).or_default().push(hop);
                    if let (Some(child), Some(parent)) = (*child, network.hop(hop).parent) {
                        exits[child]
                            [(parent - network.port(nodes[child].server).hops.start) as usize] =
                            exit;
                    }
                }
            }
            classes.into_iter().map(|((link, exit), hops)| Class { link, exit, hops }).collect()
        };
        nodes.iter().enumerate().map(&mut at).collect()
    }
}
