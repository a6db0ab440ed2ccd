//! A sequence of servers that the own flows cross together, with its cross-traffic in groups.

use super::Granularity;
use super::hops::{Hops, Key};
use crate::network::{FlowId, HopId, Network, ServerId};
use smallvec::SmallVec;
use std::num::Wrapping;
use std::ops::Range;

/// Cross-flows that join a tandem at one position and leave it after another.
#[derive(Debug, Clone)]
pub struct Group {
    pub(crate) first: usize,
    pub(crate) last: usize,
    pub(crate) rate: u128,
    /// The key of the group's hops, over the factors of the servers up to theirs.
    pub(super) key: Key,
    /// Its part of the tandem's `tails`.
    members: Range<usize>,
}

impl Group {
    /// The first position on the tandem.
    pub fn first(&self) -> usize {
        self.first
    }

    /// The last position on the tandem, before any prolongation.
    pub fn last(&self) -> usize {
        self.last
    }
}

/// The servers that a bound is computed over.
///
/// An *alternative* gives each of the [`groups`](Tandem::groups) an end: a position from its last
/// to the tandem's last.
#[derive(Debug, Clone)]
pub struct Tandem<'n> {
    pub(crate) network: &'n Network,
    pub(crate) servers: SmallVec<[ServerId; 8]>,
    pub(crate) groups: Vec<Group>,
    /// The last hop of each cross-flow.
    tails: Vec<HopId>,
    /// The product of the servers' factors up to each position.
    pub(super) factors: SmallVec<[Key; 8]>,
    /// The rate left at each position; empty if a server is overloaded.
    pub(crate) spare: SmallVec<[u128; 8]>,
    pub(crate) own_rate: u128,
    /// The foi's burst for a delay bound, and 0 for an output bound.
    pub(crate) own_burst: f64,
    /// One of the own flows: the foi, on its path.
    pub(crate) own_flow: FlowId,
}

/// Scratch space for finding segments: for each real hop, its stamp, last position and last hop.
#[derive(Clone, Default)]
pub(super) struct Marks {
    stamp: u32,
    marks: Vec<(u32, u32, HopId)>,
}

const OWN: u32 = u32::MAX;

impl Marks {
    /// Forgets all marks.
    pub fn clear(&mut self, hops: &Hops) {
        if self.marks.is_empty() || self.stamp == u32::MAX {
            *self = Self { stamp: 0, marks: vec![(0, 0, 0); hops.real as usize] };
        }
        self.stamp += 1;
    }

    /// Marks a hop as own, and returns whether it is real.
    pub fn own(&mut self, hop: HopId) -> bool {
        let stamp = self.stamp;
        self.marks.get_mut(hop as usize).map(|mark| *mark = (stamp, OWN, 0)).is_some()
    }

    pub fn get(&self, hop: HopId) -> Option<(u32, HopId)> {
        let (stamp, last, tail) = self.marks[hop as usize];
        (stamp == self.stamp).then_some((last, tail))
    }
}

impl<'n> Tandem<'n> {
    /// The tandem of `length` servers that ends with the hops `own`.
    pub(super) fn new(
        (network, hops, marks): (&'n Network, &Hops, &mut Marks),
        own: &[HopId],
        length: usize,
        granularity: Granularity,
    ) -> Self {
        marks.clear(hops);
        let mut servers = SmallVec::<[ServerId; 8]>::from_elem(ServerId(0), length);
        let mut ghosts = SmallVec::<[u128; 8]>::from_elem(0, length);
        for &(mut hop) in own {
            for at in (0..length).rev() {
                servers[at] = ServerId(hops.get(hop).server);
                if !marks.own(hop) {
                    ghosts[at] += hops.get(hop).rate;
                }
                hop = hops.get(hop).parent;
            }
        }
        let station = |at: usize| &hops.servers[servers[at].index()];
        let spare = (0..length).map(|at| station(at).spare?.checked_sub(ghosts[at]));
        let spare = spare.collect::<Option<_>>().unwrap_or_default();
        let (mut factors, mut inverses) = (SmallVec::new(), SmallVec::<[Key; 8]>::new());
        for at in 0..length {
            factors.push(factors.last().unwrap_or(&Wrapping(1)) * station(at).factor);
            inverses.push(inverses.last().unwrap_or(&Wrapping(1)) * station(at).inverse);
        }
        let mut segments = segments(network, hops, marks, &servers);
        if granularity == Granularity::Flows {
            let size =
                |tail: HopId| (hops.get(tail).rate, hops.bursts[hops.get(tail).flow as usize]);
            segments.sort_by_key(|&segment| (segment >> 32, size(segment as HopId)));
        }
        let tails: Vec<HopId> = segments.iter().map(|&segment| segment as HopId).collect();
        let (mut groups, mut start) = (Vec::with_capacity(2 * length), 0);
        for same in
            segments.chunk_by(|a, b| granularity == Granularity::Groups && a >> 32 == b >> 32)
        {
            let (first, last) = ((same[0] >> 48) as usize, usize::from((same[0] >> 32) as u16));
            let members = start..start + same.len();
            start = members.end;
            let set = &tails[members.clone()];
            groups.push(Group {
                first,
                last,
                rate: hops.rate(set),
                key: hops.key(set) * inverses[last],
                members,
            });
        }
        let (own_rate, own_flow) = (hops.rate(own), FlowId(hops.get(own[0]).flow));
        Self { network, servers, groups, tails, factors, spare, own_rate, own_burst: 0.0, own_flow }
    }

    /// The network that the tandem is in.
    pub fn network(&self) -> &'n Network {
        self.network
    }

    /// The server at each position.
    pub fn servers(&self) -> &[ServerId] {
        &self.servers
    }

    /// The cross-traffic, sorted by first and then by last position.
    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// The flows in a group.
    pub fn flows(&self, group: &Group) -> impl Iterator<Item = FlowId> {
        self.tails(group).iter().map(|&hop| self.network.hop(hop).flow)
    }

    /// The rate of a group's flows together.
    pub fn rate(&self, group: &Group) -> f64 {
        self.network.rates.value(group.rate)
    }

    /// The alternative that prolongs nothing.
    pub fn unprolonged(&self) -> Vec<usize> {
        self.groups.iter().map(|group| group.last).collect()
    }

    /// The furthest end that a group can take, by itself, without overloading a server.
    pub fn furthest(&self, group: &Group) -> usize {
        let ahead = self.spare.iter().skip(group.last + 1);
        group.last + ahead.take_while(|&&spare| spare >= group.rate).count()
    }

    /// Stops each prolongation, in the groups' order, before a server that it would overload.
    pub fn trim(&self, ends: &mut [usize]) {
        let mut spare = self.spare.clone();
        for (group, end) in self.groups.iter().zip(ends) {
            let mut reached = group.last;
            while reached < *end && spare.get(reached + 1).is_some_and(|&left| left >= group.rate) {
                reached += 1;
                spare[reached] -= group.rate;
            }
            *end = reached;
        }
    }

    /// Whether `ends` is an alternative that overloads no server.
    pub(super) fn can_carry(&self, ends: &[usize]) -> bool {
        let mut trimmed = SmallVec::<[usize; 32]>::from_slice(ends);
        self.trim(&mut trimmed);
        !self.spare.is_empty() && ends.len() == self.groups.len() && *trimmed == *ends
    }

    pub(crate) fn tails(&self, group: &Group) -> &[HopId] {
        &self.tails[group.members.clone()]
    }

    pub(crate) fn has_choice(&self) -> bool {
        self.groups.iter().any(|group| self.furthest(group) > group.last)
    }
}

/// Each cross-flow segment as its first position, last position and last hop in one word, sorted.
fn segments(network: &Network, hops: &Hops, marks: &mut Marks, servers: &[ServerId]) -> Vec<u64> {
    let mut segments = Vec::with_capacity(2 * network.port(servers[0]).hops.len() + 16);
    for (at, &server) in servers.iter().enumerate().rev() {
        let start = segments.len();
        for id in network.port(server).hops.clone() {
            let (last, tail) = marks.get(id).unwrap_or((at as u32, id));
            let hop = hops.get(id);
            if last == OWN {
                continue;
            }
            if at > 0 && hop.from == servers[at - 1].0 && marks.get(hop.parent).is_none() {
                marks.marks[hop.parent as usize] = (marks.stamp, last, tail);
            } else {
                segments.push((at as u64) << 48 | u64::from(last) << 32 | u64::from(tail));
            }
        }
        segments[start..].sort_unstable_by(|a, b| b.cmp(a));
    }
    segments.reverse();
    segments
}

/// Whether the first interval crosses the second from the left.
pub(crate) fn crosses((a1, e1): (usize, usize), (a2, e2): (usize, usize)) -> bool {
    a1 < a2 && a2 <= e1 && e1 < e2
}
