//! Trains of frames: what one link delivers just before the watched frame reaches a port.
//!
//! The watched frame waits longest if every other link has just delivered all the frames that it can. A train
//! is those frames, back to back on their link, with the last arriving just before the watched frame. Frames
//! that stay on the watched path longest come last, so that they are also in the way at the next port.

use super::contract::burst_of;
use super::engine::Frame;
use super::search::{Attacker, Draft};
use super::{construct::Reservations, construct::Style};
use rand::RngExt;
use std::collections::BTreeMap;

/// The most frames of one flow's burst.
pub(super) const MAX_BURST: usize = 256;

/// A frame of a train.
#[derive(Debug, Clone, Copy)]
pub(super) struct TrainFrame {
    stop: usize,
    bits: f64,
    is_higher: bool,
    /// Ascending along the train.
    rank: f64,
}

impl Attacker<'_> {
    /// For each link but the watched frame's, the bursts of its unused flows that the watched frame
    /// would wait for, in the order of their arrival.
    pub(super) fn trains(
        &mut self,
        draft: &Draft,
        position: usize,
        style: Style,
    ) -> BTreeMap<Option<usize>, Vec<TrainFrame>> {
        let stops = &self.simulator.stops;
        let flows = &self.simulator.flows;
        let own = &stops[self.target.stops[position]];
        let link_of = |stop: usize| self.simulator.link_of(stop);
        let mut used: rustc_hash::FxHashSet<usize> =
            draft.frames.iter().map(|frame| frame.flow).collect();

        let mut trains = BTreeMap::<_, Vec<TrainFrame>>::new();
        for &id in &self.simulator.stops_at[own.port] {
            let stop = &stops[id];
            let is_own_source = position == 0 && id == self.target.stops[0];
            let is_own_link = position > 0 && link_of(id) == link_of(self.target.stops[position]);
            let is_left_out =
                stop.queue < own.queue || (style.own_class_alone && stop.queue > own.queue);
            if is_left_out || is_own_link || !(used.insert(stop.flow) || is_own_source) {
                continue;
            }

            let burst = burst_of(&flows[stop.flow], MAX_BURST);
            for &bits in burst.iter().skip(is_own_source.into()) {
                let rank = self.stays(id, position) as f64 + style.noise * self.rng.random::<f64>();
                trains.entry(link_of(id)).or_default().push(TrainFrame {
                    stop: id,
                    bits,
                    is_higher: stop.queue > own.queue,
                    rank,
                });
            }
        }

        for (link, train) in &mut trains {
            let size =
                |member: &TrainFrame| if style.large_first { -member.bits } else { member.bits };
            train.sort_by(|a, b| {
                a.is_higher
                    .cmp(&b.is_higher)
                    .then(a.rank.total_cmp(&b.rank))
                    .then(size(a).total_cmp(&size(b)))
            });

            let early = train
                .iter()
                .take_while(|member| !(style.higher_come_late && member.is_higher))
                .count();
            let largest = train[..early].iter().map(|member| member.bits).fold(0.0, f64::max);
            let is_largest = |member: &TrainFrame| member.bits == largest;
            match (style.hides_largest && link.is_some(), stops[train[0].stop].by_first_bit) {
                (true, true) => train[..early]
                    .iter()
                    .rposition(is_largest)
                    .map(|at| train[at..early].rotate_left(1)),
                (true, false) => train[..early]
                    .iter()
                    .position(is_largest)
                    .map(|at| train[..=at].rotate_right(1)),
                (false, _) => None,
            };
        }
        trains
    }

    /// Times a train from its end backwards.
    pub(super) fn place_train(
        &mut self,
        draft: &mut Draft,
        position: usize,
        train: &[TrainFrame],
        style: Style,
        reserved: &mut Reservations,
    ) {
        let stops = &self.simulator.stops;
        let link_rate = stops[train[0].stop]
            .before
            .map_or(f64::INFINITY, |before| self.simulator.server(stops[before].port).rate);
        let mut due = draft.arrivals[position];

        let gap = |pair: &[TrainFrame]| {
            pair[usize::from(!stops[pair[0].stop].by_first_bit)].bits / link_rate
        };

        // Frames of a higher class still overtake if they follow on directly.
        if style.higher_come_late {
            let first_higher =
                train.iter().position(|member| member.is_higher).unwrap_or(train.len());
            due += train[first_higher.max(1) - 1..].windows(2).map(gap).sum::<f64>();
        }

        // Where the latency varies, the end of a train may come later, and hurry past the watched frame.
        if !style.higher_come_late {
            let server = self.simulator.server(self.port_at(position));
            let variation = server.latency - server.min_latency.unwrap_or(server.latency);
            due += variation.min(train.windows(2).map(gap).sum());
        }

        let mut arrives = due;
        for (place, member) in train.iter().enumerate().rev() {
            let is_late =
                !style.higher_come_late && arrives > draft.arrivals[position] + self.nudge;
            let hurries = if is_late { stops[member.stop].hurry } else { 0 };
            arrives -= place.checked_sub(1).map_or(0.0, |before| gap(&train[before..=place]));

            due -= self.small_gap();
            let time = self.release_for(draft, position, member.stop, member.bits, due, reserved);
            draft.add(
                Frame { hurries, ..Frame::new(stops[member.stop].flow, time, member.bits) },
                position,
            );
        }
    }
}
