//! A sequence of servers that the own flows cross together, with its cross-traffic in groups.

use super::Interval;
use super::bursts::OwnTraffic;
use super::keyed_hops::{Key, KeyedHops};
use super::segments::{Segment, SegmentFinder};
use crate::network::{FlowId, HopId, Network, ServerId};
use smallvec::SmallVec;
use std::num::Wrapping;
use std::ops::Range;

/// The most servers by which a search or a policy starts a group early. Further starts gain little.
const MAX_EARLY_HOPS: usize = 4;

/// One value for each position. Most tandems are short.
type Positions<T> = SmallVec<[T; 8]>;

/// The unit of cross-traffic that an alternative prolongs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Granularity {
    /// All cross-flows with the same interval are prolonged together.
    Groups,
    /// Each cross-flow is prolonged separately, as in the paper. Every group then has one flow.
    Flows,
}

/// Cross-flows that join a tandem at one position and leave it after another.
#[derive(Debug, Clone)]
pub struct Group {
    pub(crate) first: usize,
    pub(crate) last: usize,
    pub(crate) rate: u128,
    /// The key of the group's hops, divided by the factors of the servers up to their position.
    pub(super) key: Key,
    /// The group's range in the tandem's `tails`.
    members: Range<usize>,
}

impl Group {
    /// The first position on the tandem, before any early start.
    pub fn first(&self) -> usize {
        self.first
    }

    /// The last position on the tandem, before any prolongation.
    pub fn last(&self) -> usize {
        self.last
    }

    pub(crate) fn interval(&self) -> Interval {
        Interval::new(self.first, self.last)
    }
}

/// The servers that a bound is computed over.
///
/// An *alternative* gives each of the [`groups`](Tandem::groups) an end: a position from its last
/// to the tandem's last. It may also give each a start: a position from 0 to its first.
#[derive(Debug, Clone)]
pub struct Tandem<'n> {
    pub(crate) network: &'n Network,
    pub(crate) servers: Positions<ServerId>,
    pub(crate) groups: Vec<Group>,
    /// The last hop of each cross-flow.
    tails: Vec<HopId>,
    /// The product of the servers' factors up to each position.
    factors: Positions<Key>,
    /// The rate left at each position; empty if a server is overloaded.
    pub(crate) spare: Positions<u128>,
    pub(crate) own_rate: u128,
    /// The burst of the flow of interest for a delay bound, and 0 for an output bound.
    pub(crate) own_burst: f64,
    /// Set where the own flows share a joint burst with the cross-traffic at the first server.
    pub(super) own: Option<OwnTraffic>,
    /// One of the own flows: the flow of interest, on its path.
    pub(crate) own_flow: FlowId,
    /// Whether the tandem is behind an arrival bound, as opposed to being the path of interest.
    pub(crate) is_upstream: bool,
}

impl<'n> Tandem<'n> {
    /// The tandem of `length` servers that ends with the hops `own`.
    pub(super) fn new(
        network: &'n Network,
        hops: &KeyedHops,
        finder: &mut SegmentFinder,
        own: &[HopId],
        length: usize,
        granularity: Granularity,
    ) -> Self {
        // Follow the own hops back. Ghosts among them take rate that the real hops have left.
        finder.start(hops);
        let mut servers = Positions::from_elem(ServerId(0), length);
        let mut ghost_rates = Positions::from_elem(0, length);
        for &(mut hop) in own {
            for at in (0..length).rev() {
                servers[at] = hops.get(hop).server;
                finder.set_own(hop);
                ghost_rates[at] += if hops.is_real(hop) { 0 } else { hops.get(hop).rate };
                hop = hops.ancestor(hop, 1);
            }
        }

        let tandem = Self::over(network, hops, finder, servers, &ghost_rates, granularity);
        Self { own_rate: hops.rate(own), own_flow: hops.get(own[0]).flow, ..tandem }
    }

    /// The tandem in which all traffic is cross-traffic. Its value bounds the delay of any bit across it.
    pub(super) fn with_no_own_flow(
        network: &'n Network,
        hops: &KeyedHops,
        finder: &mut SegmentFinder,
        servers: &[ServerId],
    ) -> Self {
        finder.start(hops);
        let no_ghosts = Positions::from_elem(0, servers.len());
        Self::over(network, hops, finder, servers.into(), &no_ghosts, Granularity::Groups)
    }

    /// Groups the hops of `servers` that `finder` does not know as own hops.
    fn over(
        network: &'n Network,
        hops: &KeyedHops,
        finder: &mut SegmentFinder,
        servers: Positions<ServerId>,
        ghost_rates: &[u128],
        granularity: Granularity,
    ) -> Self {
        let length = servers.len();
        let keyed = |at: usize| &hops.servers[servers[at].index()];
        let spare = (0..length).map(|at| keyed(at).spare?.checked_sub(ghost_rates[at]));
        let spare = spare.collect::<Option<_>>().unwrap_or_default();

        let mut factors = Positions::<Key>::new();
        let mut inverses = Positions::<Key>::new();
        for at in 0..length {
            factors.push(factors.last().unwrap_or(&Wrapping(1)) * keyed(at).factor);
            inverses.push(inverses.last().unwrap_or(&Wrapping(1)) * keyed(at).inverse);
        }

        // Single flows are ordered by their numbers, so that names and order change nothing.
        let mut segments = finder.segments(network, hops, &servers);
        if granularity == Granularity::Flows {
            segments.sort_by_key(|segment| {
                (
                    segment.interval(),
                    hops.get(segment.tail()).rate,
                    hops.source_burst(&[segment.tail()]),
                )
            });
        }
        let tails: Vec<HopId> = segments.iter().map(|segment| segment.tail()).collect();

        let is_one_group = |a: &Segment, b: &Segment| {
            granularity == Granularity::Groups && a.interval() == b.interval()
        };
        let mut groups = Vec::with_capacity(2 * length);
        let mut start = 0;
        for same in segments.chunk_by(is_one_group) {
            let Interval { first, last } = same[0].interval();
            let members = start..start + same.len();
            let set = &tails[members.clone()];
            start = members.end;
            groups.push(Group {
                first,
                last,
                rate: hops.rate(set),
                key: hops.key(set) * inverses[last],
                members,
            });
        }

        Self {
            network,
            servers,
            groups,
            tails,
            factors,
            spare,
            own_rate: 0,
            own_burst: 0.0,
            own: None,
            own_flow: FlowId(0),
            is_upstream: false,
        }
    }

    /// The network that the tandem is in. For one with frames or classes it is the lowered network,
    /// which has the same flows, and a FIFO server for each queue.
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

    /// The starts of an alternative in which no group starts early.
    pub fn real_starts(&self) -> Vec<usize> {
        self.groups.iter().map(|group| group.first).collect()
    }

    /// The earliest start that a group can take, by itself, without overloading a server.
    pub fn earliest(&self, group: &Group) -> usize {
        let behind = self.spare.iter().take(group.first).rev();
        group.first - behind.take_while(|&&spare| spare >= group.rate).count()
    }

    /// The places of the groups that really join at a position.
    pub(crate) fn joining_at(&self, position: usize) -> Range<usize> {
        let before = |position| self.groups.partition_point(|group| group.first < position);
        before(position)..before(position + 1)
    }

    /// The starts that a search or a policy tries for some groups of one position, from "stay" backwards.
    pub(crate) fn starts_to_try(
        &self,
        groups: Range<usize>,
    ) -> impl Iterator<Item = usize> + use<> {
        let position = self.groups[groups.start].first;
        let earliest =
            self.groups[groups].iter().map(|group| self.earliest(group)).fold(position, usize::min);
        (earliest.max(position.saturating_sub(MAX_EARLY_HOPS))..=position).rev()
    }

    /// The furthest end that a group can take, by itself, without overloading a server.
    pub fn furthest(&self, group: &Group) -> usize {
        let ahead = self.spare.iter().skip(group.last + 1);
        group.last + ahead.take_while(|&&spare| spare >= group.rate).count()
    }

    /// Stops each prolongation, in the groups' order, before a server that it would overload.
    pub fn trim(&self, ends: &mut [usize]) {
        self.trim_both(&mut [], ends);
    }

    /// As [`Tandem::trim`], and then stops each early start in the same way, from the last group back.
    pub fn trim_both(&self, starts: &mut [usize], ends: &mut [usize]) {
        let mut spare = self.spare.clone();
        let mut takes = |at: usize, group: &Group| {
            let room = spare.get_mut(at).filter(|left| **left >= group.rate);
            room.map(|left| *left -= group.rate).is_some()
        };

        for (group, end) in self.groups.iter().zip(ends) {
            *end = group.last + (group.last + 1..=*end).take_while(|&at| takes(at, group)).count();
        }
        for (group, start) in self.groups.iter().zip(starts).rev() {
            *start = group.first
                - (*start..group.first).rev().take_while(|&at| takes(at, group)).count();
        }
    }

    /// Whether this is an alternative that overloads no server. Without `starts`, no group starts early.
    pub(super) fn can_carry(&self, starts: Option<&[usize]>, ends: &[usize]) -> bool {
        let given_starts = starts.unwrap_or_default();
        let [mut trimmed_starts, mut trimmed_ends] =
            [given_starts, ends].map(SmallVec::<[usize; 32]>::from_slice);
        self.trim_both(&mut trimmed_starts, &mut trimmed_ends);

        let is_complete = ends.len() == self.groups.len()
            && starts.is_none_or(|starts| starts.len() == ends.len());
        !self.spare.is_empty()
            && is_complete
            && *trimmed_starts == *given_starts
            && *trimmed_ends == *ends
    }

    pub(crate) fn tails(&self, group: &Group) -> &[HopId] {
        &self.tails[group.members.clone()]
    }

    /// The key at a position of the hops that have `key` as a group's.
    pub(super) fn key_at(&self, key: Key, position: usize) -> Key {
        key * self.factors[position]
    }

    pub(crate) fn whole(&self) -> Interval {
        Interval::new(0, self.servers.len() - 1)
    }

    pub(crate) fn can_prolong(&self) -> bool {
        self.groups.iter().any(|group| self.furthest(group) > group.last)
    }

    /// Whether some two groups cross, unless they are prolonged.
    pub(crate) fn has_crossing(&self) -> bool {
        let is_crossed = |later: &Group| {
            self.groups.iter().any(|group| group.interval().crosses(later.interval()))
        };
        self.groups.iter().any(is_crossed)
    }

    /// A number that distinguishes this tandem from the network's other tandems.
    pub(crate) fn fingerprint(&self) -> u64 {
        let Wrapping(keys): Key = self.groups.iter().map(|group| group.key).sum();
        (keys >> 64) as u64 ^ u64::from(self.own_flow.0)
    }
}
