//! Bunching a flow's frames: holding one up on its way, so that the next follows sooner than a period.

use super::construct::Reservations;
use super::contract::largest_frame;
use super::engine::Frame;
use super::search::{Attacker, Draft};
use rustc_hash::FxHashMap;

/// A flow's frames are released earlier by at most this share of the delay.
const MAX_LEAD: f64 = 0.75;

/// A frame that is to be held up at one port.
#[derive(Clone, Copy)]
pub(super) struct Hold {
    pub stop: usize,
    pub arrives: f64,
    pub wanted: f64,
}

impl Attacker<'_> {
    /// From a frame's release to its arrival at `stop`, if it waits nowhere.
    pub fn least_time_to(&self, mut stop: usize, bits: f64) -> f64 {
        let stops = &self.simulator.stops;
        let mut time = 0.0;
        while let Some(before) = stops[stop].before {
            let server = self.simulator.server(stops[before].port);
            let sending = if stops[stop].by_first_bit { 0.0 } else { bits / server.rate };
            time += server.latency + sending + server.propagation;
            stop = before;
        }
        time
    }

    /// Drafts in which a flow's frames are released earlier by `lead`, so that its next is in time.
    /// In one, other frames hold its first up on the way, so that this still meets the watched one.
    pub fn hastened(&mut self, draft: &Draft, stop: usize, lead: f64) -> Vec<Draft> {
        let flow = self.simulator.stops[stop].flow;
        let times = draft.frames.iter().filter(|frame| frame.flow == flow).map(|frame| frame.time);
        let first = times.fold(f64::INFINITY, f64::min);
        let lead = lead + self.small_gap();
        if lead > MAX_LEAD * draft.delay {
            return Vec::new();
        }

        let mut earlier = draft.clone();
        for frame in earlier.frames.iter_mut().filter(|frame| frame.flow == flow) {
            frame.time -= lead;
        }

        let mut held = earlier.clone();
        let is_held = self.hold_up(&mut held, stop, first - lead, lead) >= 0.3 * lead;
        if is_held { vec![held, earlier] } else { vec![earlier] }
    }

    /// Puts frames of flows that never meet the path ahead of the one that is released at `release`,
    /// on its way to `stop`. Returns about how long they delay it.
    fn hold_up(&mut self, draft: &mut Draft, stop: usize, release: f64, wanted: f64) -> f64 {
        let stops = &self.simulator.stops;
        let bits = largest_frame(&self.simulator.flows[stops[stop].flow]);
        let mut way: Vec<usize> =
            std::iter::successors(stops[stop].before, |&stop| stops[stop].before).collect();
        way.reverse();

        let mut held = 0.0;
        for upstream in way {
            let arrives = release + held + self.least_time_to(upstream, bits);
            let is_free = |flow: usize| {
                !self.meets_the_path[flow] && draft.frames.iter().all(|frame| frame.flow != flow)
            };
            let holders = self.holders(upstream, is_free);
            let hold = Hold { stop: upstream, arrives, wanted: wanted - held };
            held += self.hold_at(draft, hold, holders);
        }
        held
    }

    /// Each link brings one frame just before the held one, and then higher frames while that waits.
    pub fn hold_at(&mut self, draft: &mut Draft, hold: Hold, holders: Vec<usize>) -> f64 {
        let Hold { stop, arrives, wanted } = hold;
        let stops = &self.simulator.stops;
        let rate = self.simulator.server(stops[stop].port).rate;
        let meeting = draft.meetings[draft.meetings.len() - 1];

        // They arrive in turn, so that the one which only blocks has started before the others.
        let mut in_turn = arrives - 2.0 * self.nudge * (holders.len() + 1) as f64;
        let mut last_on_link = FxHashMap::default();
        last_on_link.extend(self.simulator.link_of(stop).map(|link| (link, arrives)));

        let mut held = 0.0;
        for holder in holders {
            let bits = largest_frame(&self.simulator.flows[stops[holder].flow]);
            let link = self.simulator.link_of(holder);
            in_turn += self.small_gap();

            let behind = link.and_then(|link| {
                Some(last_on_link.get(&link)? + bits / self.simulator.server(link).rate)
            });
            let due = behind.map_or(in_turn, |date| date + self.small_gap());
            let is_higher = stops[holder].queue > stops[stop].queue;
            let is_in_time = behind.is_none() || (is_higher && due < arrives + held);
            if !is_in_time || held + 0.5 * bits / rate > wanted {
                continue;
            }

            let time =
                self.release_for(draft, meeting, holder, bits, due, &mut Reservations::default());
            draft.add(Frame::new(stops[holder].flow, time, bits), meeting);
            last_on_link.extend(link.map(|link| (link, due)));
            held += bits / rate;
        }
        held
    }

    /// The stops of free flows that can delay `stop` at its port: the largest lower one of another
    /// link, and then all that are not lower, the largest first.
    pub fn holders(&self, stop: usize, is_free: impl Fn(usize) -> bool) -> Vec<usize> {
        let stops = &self.simulator.stops;
        let size = |stop: usize| largest_frame(&self.simulator.flows[stops[stop].flow]);
        let mut free = self.simulator.stops_at[stops[stop].port].clone();
        free.retain(|&other| is_free(stops[other].flow));
        free.sort_by(|&a, &b| size(b).total_cmp(&size(a)));

        let own_link = self.simulator.link_of(stop);
        let is_lower = |other: &usize| stops[*other].queue < stops[stop].queue;
        let can_block = |other: &usize| {
            is_lower(other) && (own_link.is_none() || self.simulator.link_of(*other) != own_link)
        };
        let blocker = free.iter().copied().find(can_block);
        blocker.into_iter().chain(free.into_iter().filter(|other| !is_lower(other))).collect()
    }
}
