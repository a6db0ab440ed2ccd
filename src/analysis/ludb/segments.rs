//! Finding the cross-traffic of a tandem.
//!
//! A hop whose parent is cross-traffic at the position before continues that *segment*, and any
//! other starts a new one. So a flow that leaves the tandem and rejoins it is two segments.

use super::Interval;
use super::keyed_hops::KeyedHops;
use crate::network::{HopId, Network, ServerId};

/// One cross-flow's stretch of a tandem. Segments sort by interval.
///
/// Sorting them is a large part of building a tandem, so the fields are packed into one word.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Segment(u64);

impl Segment {
    fn new(interval: Interval, tail: HopId) -> Self {
        Self((interval.first as u64) << 48 | (interval.last as u64) << 32 | u64::from(tail))
    }

    pub fn interval(self) -> Interval {
        Interval::new((self.0 >> 48) as usize, usize::from((self.0 >> 32) as u16))
    }

    /// The flow's hop at the last position.
    pub fn tail(self) -> HopId {
        self.0 as HopId
    }
}

/// What is known of a real hop on the tandem being built.
#[derive(Debug, Clone, Copy)]
enum Role {
    Own,
    /// The hop's segment continues to this position and hop.
    Continues {
        last: u16,
        tail: HopId,
    },
}

/// A role for each real hop. Those of earlier tandems have an older stamp, so nothing is cleared.
#[derive(Clone, Default)]
pub(super) struct SegmentFinder {
    stamp: u32,
    roles: Vec<(u32, Role)>,
}

impl SegmentFinder {
    /// Forgets all roles.
    pub fn start(&mut self, hops: &KeyedHops) {
        if self.roles.is_empty() || self.stamp == u32::MAX {
            *self = Self { stamp: 0, roles: vec![(0, Role::Own); hops.real_hops()] };
        }
        self.stamp += 1;
    }

    /// A ghost is never cross-traffic, and needs no role.
    pub fn set_own(&mut self, hop: HopId) {
        if let Some(role) = self.roles.get_mut(hop as usize) {
            *role = (self.stamp, Role::Own);
        }
    }

    pub fn is_own(&self, hop: HopId) -> bool {
        matches!(self.role(hop), Some(Role::Own))
    }

    fn role(&self, hop: HopId) -> Option<Role> {
        let (stamp, role) = self.roles[hop as usize];
        (stamp == self.stamp).then_some(role)
    }

    /// Finds all segments, in sorted order. It works backwards from the last server, and passes each segment
    /// on to the hop's parent.
    pub fn segments(
        &mut self,
        network: &Network,
        hops: &KeyedHops,
        servers: &[ServerId],
    ) -> Vec<Segment> {
        let mut segments = Vec::with_capacity(2 * network.port(servers[0]).hops.len() + 16);
        for (at, &server) in servers.iter().enumerate().rev() {
            let start = segments.len();
            for hop in network.port(server).hops.clone() {
                let (last, tail) = match self.role(hop) {
                    Some(Role::Own) => continue,
                    Some(Role::Continues { last, tail }) => (last, tail),
                    None => (at as u16, hop),
                };

                // If two hops of a multicast flow have the same parent, only one of them continues the
                // segment.
                let parent = hops.ancestor(hop, 1);
                if at > 0
                    && hops.get(hop).sender() == Some(servers[at - 1])
                    && self.role(parent).is_none()
                {
                    self.roles[parent as usize] = (self.stamp, Role::Continues { last, tail });
                } else {
                    segments.push(Segment::new(Interval::new(at, last.into()), tail));
                }
            }
            segments[start..].sort_unstable_by(|a, b| b.cmp(a));
        }

        segments.reverse();
        segments
    }
}
