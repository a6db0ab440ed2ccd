//! The classes of traffic on the tree. A class is a set of hops of one node that the LP does not need to
//! distinguish.

use super::detours::Detour;
use super::shape::{Node, Nodes};
use crate::certificate::format::NodeId;
use crate::network::{HopId, Network, ServerId};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// What the hops of a class share. A node's classes are sorted by it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Likeness {
    /// The link that the hops come over. It is `None` for all hops that enter the tree here with no shaping.
    pub link: Option<usize>,
    /// The depth of the last node that they cross.
    pub exit: usize,
    /// Behind a detour, the servers of the tree that they go on to, by any way. It makes the
    /// classes the same at all nodes of one server, so that a bucket can span them.
    pub future: Option<usize>,
}

pub(super) struct Class {
    pub likeness: Likeness,
    /// Whether the class enters the tree here, over a link that is not in the tree.
    pub enters: bool,
    /// The class that it becomes at the node's parent, if it goes there.
    pub onward: Option<usize>,
    pub hops: Vec<HopId>,
}

/// Where a hop goes on to, at its node's parent.
#[derive(Clone, Copy)]
struct Onward {
    class: usize,
    exit: usize,
}

/// Works outwards from the root, because a class is defined by where its hops go next.
pub(super) fn add_classes(network: &Network, nodes: &mut Nodes, detours: &[Detour]) {
    let mut futures = Futures::new(network);
    if !detours.is_empty() {
        futures.follow_links_of(nodes);
    }

    let mut is_behind_detour: IndexVec<NodeId, bool> = index_vec![false; nodes.len()];
    for detour in detours {
        is_behind_detour[detour.near] = true;
        is_behind_detour[detour.far] = true;
    }

    for id in nodes.indices() {
        let node = &nodes[id];
        is_behind_detour[id] |= node.parent.is_some_and(|parent| is_behind_detour[parent]);

        let onward = onward_of_hops(network, nodes, node);
        let futures = is_behind_detour[id].then_some(&mut futures);
        nodes[id].classes = classes_of(network, node, &onward, futures);
    }
}

/// For each hop of a node, in their order.
fn onward_of_hops(network: &Network, nodes: &Nodes, node: &Node) -> Vec<Option<Onward>> {
    let hops = &network.port(node.server).hops;
    let mut onward = vec![None; hops.len()];
    let Some(parent) = node.parent else { return onward };

    for (index, class) in nodes[parent].classes.iter().enumerate() {
        let earlier = class.hops.iter().filter_map(|&hop| network.hop(hop).parent);
        for hop in earlier.filter(|hop| hops.contains(hop)) {
            onward[(hop - hops.start) as usize] =
                Some(Onward { class: index, exit: class.likeness.exit });
        }
    }
    onward
}

/// `futures` is given behind a detour.
fn classes_of(
    network: &Network,
    node: &Node,
    onward: &[Option<Onward>],
    mut futures: Option<&mut Futures>,
) -> Vec<Class> {
    let port = network.port(node.server);
    let mut classes = BTreeMap::<Likeness, Class>::new();

    for (index, (link, child)) in port.links.iter().zip(&node.children).enumerate() {
        // A link keeps its own classes if some row distinguishes it from the other links.
        let is_followed = futures.as_ref().is_some_and(|futures| {
            link.from.is_some_and(|from| futures.links.contains(&(from, node.server)))
        });
        let is_apart =
            child.is_some() || is_followed || link.line.is_some() || link.credit.is_some();

        for hop in link.hops.clone() {
            let onward = onward[(hop - port.hops.start) as usize];
            let likeness = Likeness {
                link: is_apart.then_some(index),
                exit: onward.map_or(node.depth, |onward| onward.exit),
                future: futures.as_mut().map(|futures| futures.of(hop)),
            };
            let empty = Class {
                likeness,
                enters: child.is_none(),
                onward: onward.map(|onward| onward.class),
                hops: Vec::new(),
            };
            classes.entry(likeness).or_insert(empty).hops.push(hop);
        }
    }
    classes.into_values().collect()
}

/// Numbers the ways on which hops go on, over links that are anywhere in the tree.
struct Futures<'n> {
    network: &'n Network,
    links: FxHashSet<(ServerId, ServerId)>,
    next_hops: FxHashMap<HopId, Vec<HopId>>,
    /// A future is each next server with the future there.
    numbers: FxHashMap<Vec<(ServerId, usize)>, usize>,
    known: FxHashMap<HopId, usize>,
}

impl<'n> Futures<'n> {
    fn new(network: &'n Network) -> Self {
        Self {
            network,
            links: FxHashSet::default(),
            next_hops: FxHashMap::default(),
            numbers: FxHashMap::default(),
            known: FxHashMap::default(),
        }
    }

    fn follow_links_of(&mut self, nodes: &Nodes) {
        for node in nodes {
            for (link, child) in self.network.port(node.server).links.iter().zip(&node.children) {
                let Some(child) = *child else { continue };
                if !self.links.insert((nodes[child].server, node.server)) {
                    continue;
                }

                for hop in link.hops.clone() {
                    if let Some(before) = self.network.hop(hop).parent {
                        self.next_hops.entry(before).or_default().push(hop);
                    }
                }
            }
        }
    }

    fn of(&mut self, hop: HopId) -> usize {
        if let Some(&known) = self.known.get(&hop) {
            return known;
        }
        let next = self.next_hops.remove(&hop).unwrap_or_default();
        let future =
            next.into_iter().map(|next| (self.network.hop(next).server, self.of(next))).collect();

        let fresh = self.numbers.len();
        let number = *self.numbers.entry(future).or_insert(fresh);
        self.known.insert(hop, number);
        number
    }
}
