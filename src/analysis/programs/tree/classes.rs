//! The classes of traffic on the tree: the hops of a node that the LP need not tell apart.

use super::detours::Detour;
use super::shape::Node;
use crate::network::{HopId, Network, ServerId};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// What the hops of a class share. A node's classes are sorted by it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Likeness {
    /// None for all that enter the tree here with no shaping, whatever their links.
    pub link: Option<usize>,
    /// The depth of the last node that they cross.
    pub exit: usize,
    /// Behind a detour, the servers of the tree that they go on to, by any way. It makes the
    /// classes the same at all nodes of one server, so that a bucket can span them.
    pub future: Option<usize>,
}

pub(super) struct Class {
    pub likeness: Likeness,
    /// Whether its link is not in the tree.
    pub enters: bool,
    /// The class that it becomes at the node's parent, if it goes there.
    pub onward: Option<usize>,
    pub hops: Vec<HopId>,
}

pub(super) fn add_classes(network: &Network, nodes: &mut [Node], detours: &[Detour]) {
    let mut futures = Futures::new(network, if detours.is_empty() { &[] } else { nodes });
    let mut is_behind_detour = vec![false; nodes.len()];
    detours
        .iter()
        .flat_map(|detour| [detour.near, detour.far])
        .for_each(|id| is_behind_detour[id] = true);

    for id in 0..nodes.len() {
        let (node, port) = (&nodes[id], network.port(nodes[id].server));
        is_behind_detour[id] |= node.parent.is_some_and(|parent| is_behind_detour[parent]);

        let mut onward = vec![None; port.hops.len()];
        for (index, class) in
            node.parent.iter().flat_map(|&parent| nodes[parent].classes.iter().enumerate())
        {
            let before = class
                .hops
                .iter()
                .filter_map(|&hop| network.hop(hop).parent)
                .filter(|before| port.hops.contains(before));
            before.for_each(|before| {
                onward[(before - port.hops.start) as usize] = Some((index, class.likeness.exit))
            });
        }

        let mut classes = BTreeMap::<Likeness, Class>::new();
        for (index, (link, child)) in port.links.iter().zip(&node.children).enumerate() {
            let is_followed = is_behind_detour[id]
                && link.from.is_some_and(|from| futures.links.contains(&(from, node.server)));
            let is_apart =
                child.is_some() || is_followed || link.line.is_some() || link.credit.is_some();

            for hop in link.hops.clone() {
                let (onward, exit) = onward[(hop - port.hops.start) as usize].unzip();
                let future = is_behind_detour[id].then(|| futures.of(hop));
                let likeness = Likeness {
                    link: is_apart.then_some(index),
                    exit: exit.unwrap_or(node.depth),
                    future,
                };
                classes
                    .entry(likeness)
                    .or_insert(Class {
                        likeness,
                        enters: child.is_none(),
                        onward,
                        hops: Vec::new(),
                    })
                    .hops
                    .push(hop);
            }
        }
        nodes[id].classes = classes.into_values().collect();
    }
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
    fn new(network: &'n Network, nodes: &[Node]) -> Self {
        let (mut links, mut next_hops) = (FxHashSet::default(), FxHashMap::<_, Vec<_>>::default());
        for node in nodes {
            let followed = network.port(node.server).links.iter().zip(&node.children);
            for (link, _) in followed.filter(|(_, child)| {
                child.is_some_and(|child| links.insert((nodes[child].server, node.server)))
            }) {
                for (before, hop) in
                    link.hops.clone().filter_map(|hop| Some((network.hop(hop).parent?, hop)))
                {
                    next_hops.entry(before).or_default().push(hop);
                }
            }
        }
        Self {
            network,
            links,
            next_hops,
            numbers: FxHashMap::default(),
            known: FxHashMap::default(),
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
