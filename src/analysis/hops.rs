//! The network's hops with their keys, and the ghosts of the prolongations being tried.
//!
//! A set of hops is known by the sum of its 128-bit keys. A hop's key is its parent's times a
//! factor of its server, so the key of a whole group moves along a tandem in one multiplication.

use crate::network::{HopId, Network, ServerId};
use std::num::Wrapping;

pub(super) type Key = Wrapping<u128>;

/// In place of a parent or of its server, for a hop at its flow's source.
pub(super) const SOURCE: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
pub(super) struct Hop {
    pub key: Key,
    /// On the network's rate scale.
    pub rate: u128,
    pub flow: u32,
    pub server: u32,
    pub parent: HopId,
    /// The parent's server.
    pub from: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Station {
    pub factor: Key,
    pub inverse: Key,
    /// The key of all real hops at the server.
    pub key: Key,
    /// The rate that the real hops leave; none if they overload the server.
    pub spare: Option<u128>,
}

#[derive(Clone)]
pub(super) struct Hops {
    /// The real hops, then a stack of ghosts.
    pub table: Vec<Hop>,
    pub real: HopId,
    pub servers: Vec<Station>,
    /// Each flow's burst, on the network's burst scale.
    pub bursts: Vec<u128>,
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

impl Hops {
    pub fn new(network: &Network) -> Self {
        let station = |id: u32| {
            let (factor, port) = (scatter(2 * u64::from(id)), network.port(ServerId(id)));
            let spare =
                network.rates.room(port.rate).checked_sub(port.load).filter(|_| port.rate > 0.0);
            Station { factor, inverse: invert(factor), key: Wrapping(0), spare }
        };
        let mut servers: Vec<_> = (0..network.servers().len() as u32).map(station).collect();
        let rates: Vec<_> = network.flows().iter().map(|f| network.rates.count(f.rate)).collect();
        let mut table = vec![Hop::default(); network.hops.len()];
        for &id in &network.parents_first {
            let hop = network.hop(id);
            let (flow, server) = (hop.flow.0, hop.server.0);
            let (key, from) = match hop.parent.map(|parent| &table[parent as usize]) {
                Some(parent) => (parent.key, parent.server),
                None => (scatter(2 * u64::from(flow) + 1), SOURCE),
            };
            let key = key * servers[server as usize].factor;
            servers[server as usize].key += key;
            let parent = hop.parent.unwrap_or(SOURCE);
            table[id as usize] =
                Hop { key, rate: rates[flow as usize], flow, server, parent, from };
        }
        let bursts = network.flows().iter().map(|f| network.bursts.count(f.burst)).collect();
        Self { real: table.len() as HopId, table, servers, bursts }
    }

    pub fn get(&self, hop: HopId) -> &Hop {
        &self.table[hop as usize]
    }

    pub fn key(&self, set: &[HopId]) -> Key {
        set.iter().map(|&hop| self.get(hop).key).sum()
    }

    pub fn rate(&self, set: &[HopId]) -> u128 {
        set.iter().map(|&hop| self.get(hop).rate).sum()
    }

    /// Pushes a ghost that follows `parent` to `server`.
    pub fn ghost(&mut self, parent: HopId, server: ServerId) -> HopId {
        let hop = *self.get(parent);
        let key = hop.key * self.servers[server.index()].factor;
        self.table.push(Hop { key, server: server.0, parent, from: hop.server, ..hop });
        self.table.len() as HopId - 1
    }
}
