//! The paper's *sub-network of interest*: the servers that can reach a tandem's sink, and their flows.

use crate::analysis::{Stop, Tandem};
use crate::network::{FlowId, Port, ServerId};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

const MAX_NODES: usize = 20_000;

/// Servers are named by their places in `servers`, which are also their nodes in the graph.
pub(super) struct SubNetwork {
    /// Each after those that feed it; the sink is last.
    pub servers: Vec<ServerId>,
    pub place: FxHashMap<ServerId, usize>,
    /// The fewest links from each server to the sink.
    pub distances: Vec<usize>,
    /// The servers that each flow crosses.
    pub crossed: BTreeMap<FlowId, Vec<usize>>,
    /// At least the number of the graph's nodes.
    pub nodes: usize,
}

impl SubNetwork {
    pub fn of(tandem: &Tandem) -> Result<Self, Stop> {
        let network = tandem.network;
        let servers = network.upstream(tandem.servers[tandem.servers.len() - 1]);
        let place: FxHashMap<ServerId, usize> = servers.iter().copied().zip(0..).collect();

        // From the sink backwards.
        let mut distances = vec![servers.len(); servers.len()];
        distances[servers.len() - 1] = 0;
        let mut crossed = BTreeMap::<_, Vec<usize>>::new();
        for (at, &server) in servers.iter().enumerate().rev() {
            let port = network.port(server);
            for from in port.links.iter().filter_map(|link| link.from) {
                distances[place[&from]] = distances[place[&from]].min(distances[at] + 1);
            }
            for hop in port.hops.clone() {
                crossed.entry(network.hop(hop).flow).or_default().push(at);
            }
        }

        let ends = tandem.groups.iter().map(|group| tandem.furthest(group) - group.last + 1);
        let nodes = servers.len() + crossed.len() + ends.sum::<usize>();
        if nodes > MAX_NODES {
            return Err(Stop::TooLarge);
        }
        Ok(Self { servers, place, distances, crossed, nodes })
    }

    /// The servers that have a link to a port.
    pub fn feeders(&self, port: &Port) -> impl Iterator<Item = usize> {
        port.links.iter().filter_map(|link| link.from).map(|from| self.place[&from])
    }
}
