//! Routes over the working links. A route is a shortest one, or is drawn from those that are a little
//! longer.

use crate::network::{NodeId, PortId, Stream, Topology};
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rustc_hash::FxHashMap;

const UNREACHABLE: u32 = u32::MAX;

#[derive(Clone)]
pub(super) struct Router {
    /// For each port, its two nodes.
    ends: Vec<(NodeId, NodeId)>,
    has_failed: Vec<bool>,
    /// For each node, the working ports that it sends from.
    exits: Vec<Vec<usize>>,
    is_switch: Vec<bool>,
    /// For each sink, the least links to it from each node.
    distances: FxHashMap<NodeId, Vec<u32>>,
}

/// For each node, the fewest links to `sink`. `senders` has the working ports that lead to each node.
fn distances_to(topology: &Topology, sink: NodeId, senders: &[Vec<(PortId, NodeId)>]) -> Vec<u32> {
    let reached = topology.search(sink, |node| senders[node.0].iter().copied());
    reached
        .into_iter()
        .map(|reached| reached.map_or(UNREACHABLE, |reached| reached.links as u32))
        .collect()
}

impl Router {
    pub fn new(topology: &Topology, streams: &[Stream], has_failed: Vec<bool>) -> Self {
        let mut exits = vec![Vec::new(); topology.nodes.len()];
        let mut senders = vec![Vec::new(); topology.nodes.len()];
        for (id, port) in topology.ports.iter().enumerate().filter(|&(id, _)| !has_failed[id]) {
            exits[port.from.0].push(id);
            senders[port.to.0].push((PortId(id), port.from));
        }

        let mut router = Self {
            ends: topology.ports.iter().map(|port| (port.from, port.to)).collect(),
            is_switch: topology.nodes.iter().map(|node| node.is_switch).collect(),
            distances: FxHashMap::default(),
            has_failed,
            exits,
        };
        for branch in streams.iter().flat_map(|stream| &stream.branches) {
            let distances = || distances_to(topology, branch.sink, &senders);
            router.distances.entry(branch.sink).or_insert_with(distances);
        }
        router
    }

    /// A router for one stream that also avoids some further ports.
    pub fn without(&self, topology: &Topology, stream: &Stream, is_avoided: &[bool]) -> Self {
        let has_failed =
            self.has_failed.iter().zip(is_avoided).map(|(failed, avoided)| failed | avoided);
        Self::new(topology, std::slice::from_ref(stream), has_failed.collect())
    }

    pub fn reaches(&self, source: NodeId, sink: NodeId) -> bool {
        self.distances[&sink][source.0] != UNREACHABLE
    }

    pub fn has_failed(&self, path: &[usize]) -> bool {
        path.iter().any(|&port| self.has_failed[port])
    }

    /// The working ports of a node, each with the node that it leads to.
    pub fn exits(&self, node: NodeId) -> impl Iterator<Item = (usize, NodeId)> {
        self.exits[node.0].iter().map(|&port| (port, self.ends[port].1))
    }

    pub fn is_switch(&self, node: NodeId) -> bool {
        self.is_switch[node.0]
    }

    /// Gives a sink the first of its shortest routes, if it has any.
    pub fn add_shortest(&self, stream: &Stream, paths: &mut [Vec<usize>], sink: usize) {
        if let Some(path) =
            self.walk(stream.source, stream.branches[sink].sink, 0, |ports| ports.first().copied())
        {
            self.graft(paths, sink, path);
        }
    }

    /// Gives a sink a route of at most `detour` more links than its shortest, if the draw finds one.
    pub fn add_random(
        &self,
        stream: &Stream,
        paths: &mut [Vec<usize>],
        sink: usize,
        detour: u32,
        rng: &mut ChaCha8Rng,
    ) -> bool {
        let drawn = self.walk(stream.source, stream.branches[sink].sink, detour, |ports| {
            ports.choose(rng).copied()
        });
        drawn.map(|path| self.graft(paths, sink, path)).is_some()
    }

    /// Goes from node to node, by whichever port `pick` takes of those that can still end in time.
    fn walk(
        &self,
        source: NodeId,
        sink: NodeId,
        detour: u32,
        mut pick: impl FnMut(&[usize]) -> Option<usize>,
    ) -> Option<Vec<usize>> {
        let distances = &self.distances[&sink];
        let shortest = Some(distances[source.0]).filter(|&links| links != UNREACHABLE)?;

        let mut path = Vec::<usize>::new();
        let mut node = source;
        while node != sink {
            let links_left = shortest + detour - path.len() as u32;
            let is_open = |&(_, next): &(usize, NodeId)| {
                let is_new = path.iter().all(|&port| self.ends[port].0 != next);
                (next == sink || self.is_switch(next)) && distances[next.0] < links_left && is_new
            };
            let ports: Vec<usize> =
                self.exits(node).filter(is_open).map(|(port, _)| port).collect();

            let port = pick(&ports)?;
            path.push(port);
            node = self.ends[port].1;
        }
        Some(path)
    }

    /// Keeps a multicast stream's paths a tree: the new one follows the others up to the last node
    /// that it shares with them.
    fn graft(&self, paths: &mut [Vec<usize>], sink: usize, path: Vec<usize>) {
        paths[sink].clear();
        for (at, &port) in path.iter().enumerate().rev() {
            let reaches = |other: &usize| self.ends[*other].1 == self.ends[port].1;
            let shared =
                paths.iter().find_map(|other| Some(&other[..=other.iter().position(reaches)?]));
            if let Some(shared) = shared {
                paths[sink] = [shared, &path[at + 1..]].concat();
                return;
            }
        }
        paths[sink] = path;
    }
}
