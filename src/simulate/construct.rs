//! Building a bad schedule port by port.
//!
//! At each port of the path, every other link delivers a *train*: the frames of its flows back to
//! back, the last just before the watched frame. Then a lower-class frame is made to start just
//! before they do.

use super::contract::{burst_of, largest_frame};
use super::engine::{Fault, Frame};
use super::overtake::Stay;
use super::search::{Attacker, Draft};
use rand::RngExt;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// The most frames of one flow's burst.
const MAX_BURST: usize = 256;
/// The ties that are cleared by dropping a frame, before a port's trains are given up.
const MAX_TIES: usize = 12;

/// The choices that make one construction differ from another.
#[derive(Debug, Clone, Copy)]
pub(super) struct Style {
    /// Whether a train's largest frame goes where its length takes no time on the link: first if
    /// frames arrive with their last bit, and last if with their first.
    hides_largest: bool,
    /// Whether frames of a higher class come while the watched one waits, and not before it.
    higher_come_late: bool,
    /// Whether, of frames that stay equally long, the larger come first.
    large_first: bool,
    /// How far the order of a train is shuffled, in ports stayed.
    noise: f64,
    /// Whether the trains leave the higher classes out, to be added frame by frame.
    own_class_alone: bool,
}

impl Style {
    pub const OWN_CLASS: Self = Self {
        hides_largest: true,
        higher_come_late: false,
        large_first: true,
        noise: 0.0,
        own_class_alone: true,
    };

    pub fn of_own_class(self) -> Self {
        Self { own_class_alone: true, higher_come_late: false, ..self }
    }
}

/// A frame of a train.
#[derive(Debug, Clone, Copy)]
struct TrainFrame {
    stop: usize,
    bits: f64,
    is_higher: bool,
    /// Ascending along the train.
    rank: f64,
}

/// What the frames that are placed already have taken.
#[derive(Default)]
pub(super) struct Reservations {
    /// From when each upstream port, and each credit there, is taken.
    taken: FxHashMap<(usize, Option<usize>), f64>,
    /// Whether further frames will come before those, and not after them.
    fills_backwards: bool,
}

impl Attacker<'_> {
    /// The best of the constructions with no noise.
    pub fn build_best(&mut self, alone: &Draft) -> Draft {
        let has_classes = self.simulator.network.has_classes();

        // With gates each construction tries many phases, so there are fewer of them.
        let count = if self.simulator.has_gates {
            1
        } else if has_classes {
            8
        } else {
            4
        };
        let styles = (0..count).map(|bits| Style {
            hides_largest: bits & 1 == 0,
            large_first: bits & 2 == 0,
            higher_come_late: bits & 4 != 0,
            noise: 0.0,
            own_class_alone: false,
        });

        let build = |style| {
            let mut draft = alone.clone();
            (0..alone.arrivals.len())
                .for_each(|position| self.build_at(&mut draft, position, style));
            draft
        };
        styles
            .map(build)
            .fold(alone.clone(), |best, draft| if draft.delay > best.delay { draft } else { best })
    }

    pub fn random_style(&mut self) -> Style {
        let [hides_largest, higher_come_late, large_first, is_noisy] = self.rng.random();
        let noise = if is_noisy { self.rng.random_range(0.0..1.5) } else { 0.0 };
        Style { hides_largest, higher_come_late, large_first, noise, own_class_alone: false }
    }

    /// Adds the trains and the blocking frame of one position. The draft's arrivals must be known.
    pub fn build_at(&mut self, draft: &mut Draft, position: usize, style: Style) {
        let mut built = draft.clone();
        let mut reserved = Reservations { fills_backwards: true, ..Reservations::default() };
        for train in self.trains(draft, position, style).into_values() {
            self.place_train(&mut built, position, &train, style, &mut reserved);
        }

        if built.frames.len() > draft.frames.len()
            && self.clear_ties(&mut built, draft.frames.len())
        {
            *draft = built;
        }
        self.choose_phase(draft, position);
        self.prime_regulators(draft, position);
        self.add_blocking(draft, position, |stay| vec![stay.busy_since, stay.arrives]);
    }

    /// Runs a draft, dropping frames from `first` on that cause a tie. Returns whether it holds.
    fn clear_ties(&mut self, draft: &mut Draft, first: usize) -> bool {
        for _ in 0..MAX_TIES {
            match self.run(draft) {
                Ok(()) => return self.keeps_contracts(draft),
                Err(Fault::Tie { frame, .. }) if draft.frames.len() > first => {
                    let dropped = if frame >= first {
                        frame
                    } else {
                        self.rng.random_range(first..draft.frames.len())
                    };
                    draft.retain(|place, _| place != dropped);
                }
                Err(_) => break,
            }
        }
        false
    }

    /// The further ports of the path that a stop's frames go on to.
    pub fn stays(&self, mut stop: usize, position: usize) -> usize {
        let stops = &self.simulator.stops;
        let follows = |&position: &usize| {
            let next =
                stops[stop].next.iter().find(|&&next| stops[next].port == self.port_at(position));
            next.map(|&next| stop = next).is_some()
        };
        (position + 1..self.target.stops.len()).take_while(follows).count()
    }

    /// For each link but the watched frame's, the bursts of its unused flows that the watched frame
    /// would wait for, in the order of their arrival.
    fn trains(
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
    fn place_train(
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

    /// About one nudge, and never twice the same.
    pub fn small_gap(&mut self) -> f64 {
        self.nudge * self.rng.random_range(1.0..2.0)
    }

    /// The latest release with which a frame reaches `stop` by `due` and waits nowhere. It keeps
    /// clear of the ports' reservations, and adds its own.
    pub fn release_for(
        &mut self,
        draft: &mut Draft,
        meeting: usize,
        mut stop: usize,
        bits: f64,
        mut due: f64,
        reserved: &mut Reservations,
    ) -> f64 {
        let stops = &self.simulator.stops;
        while let Some(before) = stops[stop].before {
            let port = stops[before].port;
            let server = self.simulator.server(port);
            let mut start = due
                - server.propagation
                - if stops[stop].by_first_bit { 0.0 } else { bits / server.rate };

            // The line is taken for bits/R, and a credit for bits/I.
            let credit =
                self.simulator.idle_slope(before).map(|slope| (Some(stops[before].queue), slope));
            let resources = || [(None, server.rate)].into_iter().chain(credit);
            for (resource, rate) in resources() {
                if let Some(taken) = reserved.taken.get(&(port, resource)) {
                    start = start.min(taken - bits / rate - self.small_gap());
                }
            }
            start = self.pass_gate(
                draft,
                meeting,
                before,
                (start, bits / server.rate),
                reserved.fills_backwards,
            );
            resources()
                .for_each(|(resource, _)| _ = reserved.taken.insert((port, resource), start));

            stop = before;
            due = start - server.latency;
        }
        due
    }

    /// Tries the largest unused lower-class frame of each link just before each of some dates, and
    /// keeps the worst.
    pub fn add_blocking(
        &mut self,
        draft: &mut Draft,
        position: usize,
        dates: fn(Stay) -> Vec<f64>,
    ) {
        let stops = &self.simulator.stops;
        let flows = &self.simulator.flows;
        let own = &stops[self.target.stops[position]];
        let size = |stop: usize| largest_frame(&flows[stops[stop].flow]);

        let mut largest = BTreeMap::<Option<usize>, usize>::new();
        for &stop in
            self.simulator.stops_at[own.port].iter().filter(|&&stop| stops[stop].queue < own.queue)
        {
            if size(stop) > 0.0 && draft.frames.iter().all(|frame| frame.flow != stops[stop].flow) {
                let known = largest.entry(self.simulator.link_of(stop)).or_insert(stop);
                *known = if size(stop) > size(*known) { stop } else { *known };
            }
        }
        if largest.is_empty() || self.run(draft).is_err() {
            return;
        }

        let mut blockers: Vec<usize> = largest.into_values().collect();
        blockers.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
        let Some(stay) = self.stay_at(position) else { return };

        let mut dates = dates(stay);
        dates.dedup();

        let without = draft.clone();
        for &stop in blockers.iter().take(3) {
            for &date in &dates {
                let due = date - self.small_gap();
                let mut blocked = without.clone();
                let time = self.release_for(
                    &mut blocked,
                    position,
                    stop,
                    size(stop),
                    due,
                    &mut Reservations::default(),
                );
                blocked.add(Frame::new(stops[stop].flow, time, size(stop)), position);
                if self.run(&mut blocked).is_err() {
                    continue;
                }

                self.choose_phase(&mut blocked, position);
                if blocked.delay > draft.delay {
                    *draft = blocked;
                }
            }
        }
    }
}
