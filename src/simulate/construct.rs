//! Building a bad schedule port by port.
//!
//! At each port of the path, every other link delivers a *train*: the frames of its flows back to
//! back, the last just before the watched frame. Then a lower-class frame is made to start just
//! before they do.

use super::engine::Fault;
use super::search::{Attacker, Draft};
use rand::RngExt;
use rustc_hash::FxHashMap;

/// The ties that are cleared by dropping a frame, before a port's trains are given up.
const MAX_TIES: usize = 12;

/// The choices that make one construction differ from another.
#[derive(Debug, Clone, Copy)]
pub(super) struct Style {
    /// Whether a train's largest frame goes where its length takes no time on the link: first if
    /// frames arrive with their last bit, and last if with their first.
    pub hides_largest: bool,
    /// Whether frames of a higher class come while the watched one waits, and not before it.
    pub higher_come_late: bool,
    /// Whether, of frames that stay equally long, the larger come first.
    pub large_first: bool,
    /// How far the order of a train is shuffled, in ports stayed.
    pub noise: f64,
    /// Whether the trains leave the higher classes out, to be added frame by frame.
    pub own_class_alone: bool,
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

/// What the frames that are placed already have taken.
#[derive(Default)]
pub(super) struct Reservations {
    /// From when each upstream port, and each credit there, is taken.
    pub taken: FxHashMap<(usize, Option<usize>), f64>,
    /// Whether further frames will come before those, and not after them.
    pub fills_backwards: bool,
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
}
