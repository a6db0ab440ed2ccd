//! The network's hops with their keys, and the ghost hops of the prolongations that are being tried.
//!
//! A set of hops is identified by the sum of its 128-bit keys. A hop's key is its parent's key times a
//! factor of its server. So one multiplication moves the key of a whole group along a tandem.
//!
//! A *ghost* is a hop that a prolongation adds after a flow's real last one.

use crate::analysis::record::Ghost;
use crate::network::{FlowId, HopId, Network, ServerId};
use std::num::Wrapping;

pub(super) type Key = Wrapping<u128>;

/// Stands for the parent and its server when a hop is at its flow's source. With two `Option`s, a hop would
/// not fit in 48 bytes.
const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct KeyedHop {
    pub key: Key,
    /// The flow's rate, on the network's rate scale.
    pub rate: u128,
    pub flow: FlowId,
    pub server: ServerId,
    parent: HopId,
    sender: u32,
}

impl KeyedHop {
    /// The parent's server.
    pub fn sender(&self) -> Option<ServerId> {
        (self.sender != NONE).then_some(ServerId(self.sender))
    }

    /// A number for the link that the hop comes over, or 0 at a source. It sorts faster than an `Option`.
    pub fn link(&self) -> u32 {
        self.sender.wrapping_add(1)
    }
}

#[derive(Clone, Copy)]
pub(super) struct KeyedServer {
    pub factor: Key,
    pub inverse: Key,
    /// The key of all real hops at the server.
    pub key: Key,
    /// The rate that the real hops leave unused. It is absent if they overload the server.
    pub spare: Option<u128>,
}

#[derive(Clone)]
pub(super) struct KeyedHops {
    /// The real hops, then a stack of ghosts.
    table: Vec<KeyedHop>,
    real_hops: usize,
    pub servers: Vec<KeyedServer>,
    /// Each flow's burst, on the network's burst scale.
    bursts: Vec<u128>,
}

/// An odd number that looks random, by SplitMix64.
fn scatter(seed: u64) -> Key {
    let mix = |seed: u64| {
        let z = seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        u128::from(z ^ (z >> 31))
    };
    Wrapping(mix(2 * seed) << 64 | mix(2 * seed + 1) | 1)
}

/// The inverse modulo 2¹²⁸. Each of Newton's steps doubles the correct bits, from three.
fn invert(odd: Key) -> Key {
    (0..6).fold(odd, |inverse, _| inverse * (Wrapping(2) - odd * inverse))
}

impl KeyedHops {
    pub fn new(network: &Network) -> Self {
        // Servers draw the even seeds, and flows the odd ones.
        let keyed = |id: ServerId| {
            let factor = scatter(2 * u64::from(id.0));
            let port = network.port(id);
            let spare =
                network.rates.room(port.rate).checked_sub(port.load).filter(|_| port.rate > 0.0);
            KeyedServer { factor, inverse: invert(factor), key: Key::default(), spare }
        };
        let mut servers: Vec<KeyedServer> = network.server_ids().map(keyed).collect();

        let rates: Vec<u128> =
            network.flows().iter().map(|flow| network.rates.count(flow.rate)).collect();
        let unkeyed = |hop: &crate::network::Hop| KeyedHop {
            key: Key::default(),
            rate: rates[hop.flow.index()],
            flow: hop.flow,
            server: hop.server,
            parent: hop.parent.unwrap_or(NONE),
            sender: hop.parent.map_or(NONE, |parent| network.hop(parent).server.0),
        };
        let mut table: Vec<KeyedHop> = network.hops.iter().map(unkeyed).collect();

        for &id in &network.parents_first {
            let hop = network.hop(id);
            let before = hop.parent.map_or_else(
                || scatter(2 * u64::from(hop.flow.0) + 1),
                |parent| table[parent as usize].key,
            );
            let server = &mut servers[hop.server.index()];
            table[id as usize].key = before * server.factor;
            server.key += before * server.factor;
        }

        let bursts = network.flows().iter().map(|flow| network.bursts.count(flow.burst)).collect();
        Self { real_hops: table.len(), table, servers, bursts }
    }

    pub fn get(&self, hop: HopId) -> &KeyedHop {
        &self.table[hop as usize]
    }

    pub fn real_hops(&self) -> usize {
        self.real_hops
    }

    pub fn is_real(&self, hop: HopId) -> bool {
        (hop as usize) < self.real_hops
    }

    /// The hop of the same flow that lies `steps` servers earlier. The route must be that long.
    pub fn ancestor(&self, hop: HopId, steps: usize) -> HopId {
        (0..steps).fold(hop, |hop, _| self.get(hop).parent)
    }

    /// The one server that all of the hops come from.
    pub fn common_sender(&self, set: &[HopId]) -> Option<ServerId> {
        let first = self.get(set[0]);
        first.sender().filter(|_| set.iter().all(|&hop| self.get(hop).sender == first.sender))
    }

    pub fn key(&self, set: &[HopId]) -> Key {
        set.iter().map(|&hop| self.get(hop).key).sum()
    }

    pub fn rate(&self, set: &[HopId]) -> u128 {
        set.iter().map(|&hop| self.get(hop).rate).sum()
    }

    pub fn has_rate(&self, set: &[HopId]) -> bool {
        set.iter().any(|&hop| self.get(hop).rate > 0)
    }

    /// The flows' bursts at their sources, on the network's burst scale.
    pub fn source_burst(&self, set: &[HopId]) -> u128 {
        set.iter().map(|&hop| self.bursts[self.get(hop).flow.index()]).sum()
    }

    /// Pushes a ghost that follows `parent` to `server`.
    pub fn push_ghost(&mut self, parent: HopId, server: ServerId) -> HopId {
        let hop = *self.get(parent);
        let key = hop.key * self.servers[server.index()].factor;
        self.table.push(KeyedHop { key, server, parent, sender: hop.server.0, ..hop });
        self.table.len() as HopId - 1
    }

    pub fn ghost_of(&self, hop: HopId) -> Ghost {
        Ghost { parent: self.get(hop).parent, server: self.get(hop).server }
    }

    /// The height of the stack of ghosts, to come back to with [`Self::pop_ghosts`].
    pub fn height(&self) -> usize {
        self.table.len()
    }

    pub fn pop_ghosts(&mut self, height: usize) {
        self.table.truncate(height);
    }

    pub fn drop_ghosts(&mut self) {
        self.pop_ghosts(self.real_hops);
    }
}
