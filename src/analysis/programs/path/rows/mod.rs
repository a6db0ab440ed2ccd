//! The variables and rows of the path program.
//!
//! The watched frame has the size s, from ℓ to L. It reaches a port t after the first frame of its
//! busy period did, and waits w there. Of the bits that go ahead of it, some arrive *before* it and
//! some *after*. With B the largest lower frame, λ the latency and Δ the part of that which varies:
//!
//! ```text
//! work       R·(t + w − λ) ≤ B + Σ before + Σ after + Σ held
//! busy       t + w + s/R ≤ X, the longest busy period
//! through    w + s/R ≤ the frame analysis's time
//! before     before ≤ n(t + Δ), less the watched frame's own release
//! once       before_a + Σ after_k ≤ n(t_a + Σ w_k + Σ (s − m)/R_k)      on the shared ports a to b
//! link       Σ before ≤ C·(t + Δ) + L̂        Σ (before + after) ≤ C·(t + w) + L̂
//! own link   Σ before ≤ C·t + L̂ − s          Σ after ≤ C·w        the two swap L̂ − s on cut-through
//! held       held ≤ n(t + w + its delay)      held ≤ I·(t + w) + c⁺ − c⁻        for a shaped class
//! ```
//!
//! A port may have a second busy period, that of all its classes. It has a t and `before`s of its
//! own, and lower frames among those in place of B.

mod limits;
mod once;
mod proof;

use super::Journey;
use super::arrivals::{Arrivals, MARGIN, Source};
use super::ports::Passage;
use super::program::Dimension::{Data, Time};
use super::program::ScaledProgram;
use super::stretches::{Stretch, is_overtaker};
use crate::certificate::format::{BusyPeriod, PathRow};
use crate::lp::{Terms, Var};
use crate::network::rounding::{add_up, div_up, mul_up};
use crate::network::{HopId, Link, Network, SenderKey};
use std::collections::BTreeMap;

/// The variables of one busy period.
pub(super) struct Period {
    pub stated: BusyPeriod,
    pub age: Var,
    /// For each stretch that crosses the port.
    pub before: Vec<Option<Var>>,
}

/// The variables of what comes over one link.
#[derive(Default)]
struct LinkBits {
    before: Vec<Var>,
    after: Vec<Var>,
}

/// A row's window: Σ terms + constant, which is at most `longest`.
struct Window {
    terms: Terms,
    constant: f64,
    longest: f64,
}

/// What a row counts.
#[derive(Clone, Copy)]
enum Counted {
    Before,
    Once { last: usize },
    Held,
}

/// A row, with its hops left in [`PathProgram::hop_sets`]: few rows end up in the proof.
enum Name {
    Count { period: usize, counted: Counted, hops: usize, slope: f64 },
    Other(PathRow),
}

pub(super) struct PathProgram<'a> {
    pub network: &'a Network,
    pub passages: &'a [Passage<'a>],
    pub stretches: &'a [Stretch],
    pub linear: ScaledProgram,
    /// The part of the delay that no variable holds.
    pub constant: f64,
    least: f64,
    largest: f64,
    /// s − ℓ.
    size: Var,
    pub waits: Vec<Var>,
    /// The bits that arrive after the watched frame, for each stretch at each of its ports. A FIFO port has
    /// none.
    pub after: Vec<Vec<Option<Var>>>,
    pub periods: Vec<Period>,
    names: Vec<Name>,
    hop_sets: Vec<Vec<HopId>>,
}

impl<'a> PathProgram<'a> {
    pub fn new(
        journey: Journey<'a>,
        passages: &'a [Passage<'a>],
        stretches: &'a [Stretch],
        known: f64,
    ) -> Self {
        let network = journey.network;
        let flow = network.flow_of(journey.last);
        let slowest = passages.iter().map(|passage| passage.port().rate).fold(f64::MAX, f64::min);

        let mut linear = ScaledProgram::new(known, slowest);
        let size = linear.variable(Data, add_up(flow.frame(), -flow.least_frame()));
        let mut program = Self {
            network,
            passages,
            stretches,
            linear,
            constant: journey
                .next
                .map_or(0.0, |next| network.port(network.hop(next).server).variation),
            least: flow.least_frame(),
            largest: flow.frame(),
            size,
            waits: Vec::new(),
            after: Vec::new(),
            periods: Vec::new(),
            names: Vec::new(),
            hop_sets: Vec::new(),
        };

        (0..passages.len()).for_each(|position| program.add_passage(position));
        stretches.iter().for_each(|stretch| program.add_after(stretch));
        for (position, passage) in passages.iter().enumerate() {
            for (whole, length) in [(false, passage.busy_period), (true, passage.whole_busy_period)]
            {
                if let Some(length) = length {
                    program.add_period(BusyPeriod { position, whole, length });
                }
            }
        }
        program
    }

    fn add_row(&mut self, row: PathRow, terms: impl IntoIterator<Item = (Var, f64)>, limit: f64) {
        let is_of_time = matches!(row, PathRow::Busy { .. } | PathRow::Through { .. });
        self.linear.at_most(if is_of_time { Time } else { Data }, terms, limit);
        self.names.push(Name::Other(row));
    }

    /// A port's part of the delay: w, s/R if the frame is stored next, T⁻ and the propagation.
    fn add_passage(&mut self, position: usize) {
        let passage = &self.passages[position];
        let port = passage.port();
        let bounds = passage.at.bounds;
        if passage.busy_period.is_none() {
            let time =
                add_up(bounds.time_to(self.network, passage.hop, passage.next), port.variation);
            self.constant = add_up(self.constant, time);
            self.waits.push(self.linear.variable(Time, 0.0));
            return;
        }

        let wait = self.linear.variable(Time, passage.longest_wait());
        self.waits.push(wait);
        self.linear.charge(wait, 1.0);
        let propagation = self.network.server(passage.at.server).propagation;
        self.constant = add_up(self.constant, add_up(port.fixed_latency, propagation));
        if passage.is_stored {
            self.linear.charge(self.size, 1.0 / port.rate);
            self.constant = add_up(self.constant, div_up(self.least, port.rate));
        }

        let through = passage.since_arrival(bounds.hop(passage.hop).through) * MARGIN;
        let terms = [(wait, 1.0), (self.size, 1.0 / port.rate)];
        self.add_row(PathRow::Through { position }, terms, through - self.least / port.rate);
    }

    /// The bits of some sources in a busy period of this length.
    fn bits(&mut self, sources: impl Iterator<Item = Source>, length: f64) -> Var {
        let range: f64 = sources.map(|source| source.bits_in(length * MARGIN)).sum();
        self.linear.variable(Data, range)
    }

    fn add_after(&mut self, stretch: &Stretch) {
        let mut after = Vec::new();
        for position in stretch.positions() {
            let passage = &self.passages[position];
            let hops = stretch.hops_at(position);
            let is_higher = !passage.at.queue().hops.contains(&hops[0]);
            let length = passage.busy_period.filter(|_| is_higher);
            after
                .push(length.map(|length| {
                    self.bits(hops.iter().map(|&hop| passage.arriving(hop)), length)
                }));
        }
        self.after.push(after);
    }

    fn add_period(&mut self, stated: BusyPeriod) {
        let BusyPeriod { position, whole, length } = stated;
        let passage = &self.passages[position];
        let port = passage.port();
        let period = self.periods.len();
        let age = self.linear.variable(Time, length);
        let wait = self.waits[position];
        self.periods.push(Period { stated, age, before: vec![None; self.stretches.len()] });

        // What goes ahead of the watched frame, with the limits of its flows and of its links.
        let mut links = Vec::from(&passage.rivals[..]);
        if whole {
            links.extend(passage.lower_links());
        }
        let mut by_sender = BTreeMap::<SenderKey, LinkBits>::new();
        self.add_overtakers(period, &mut by_sender);
        self.add_peers(period, &links, &mut by_sender);
        for (&sender, bits) in &by_sender {
            let over_it: Vec<&Link> = links
                .iter()
                .copied()
                .filter(|link| self.network.sender_key(link.from) == sender)
                .collect();
            self.add_link_rows(period, &over_it, bits);
        }
        let held = self.add_held(period);

        // The port sends throughout the busy period, and that period has a maximum length.
        let ahead =
            by_sender.values().flat_map(|bits| bits.before.iter().chain(&bits.after)).chain(&held);
        let terms = [(age, port.rate), (wait, port.rate)]
            .into_iter()
            .chain(ahead.map(|&bits| (bits, -1.0)));
        let blocking = if whole { 0.0 } else { port.blocking(passage.at.level) };
        self.add_row(
            PathRow::Work { period },
            terms,
            add_up(blocking, mul_up(port.rate, passage.latency())),
        );

        let terms = [(age, 1.0), (wait, 1.0), (self.size, 1.0 / port.rate)];
        self.add_row(PathRow::Busy { period }, terms, length * MARGIN - self.least / port.rate);
    }

    fn add_overtakers(&mut self, period: usize, by_sender: &mut BTreeMap<SenderKey, LinkBits>) {
        let position = self.periods[period].stated.position;
        for (index, stretch) in self.stretches.iter().enumerate() {
            if !stretch.positions().contains(&position) {
                continue;
            }
            let hops = stretch.hops_at(position);
            let before = self.add_before(period, hops);
            self.periods[period].before[index] = Some(before);
            self.add_once_rows(period, index, before);

            let from = if position == stretch.first {
                stretch.from
            } else {
                self.network.sender_of(hops[0])
            };
            let bits = by_sender.entry(self.network.sender_key(from)).or_default();
            bits.before.push(before);
            bits.after.extend(self.after[index][position - stretch.first]);
        }
    }

    /// Adds the flows that go ahead only if they arrive first, link by link.
    fn add_peers(
        &mut self,
        period: usize,
        links: &[&Link],
        by_sender: &mut BTreeMap<SenderKey, LinkBits>,
    ) {
        let passage = &self.passages[self.periods[period].stated.position];
        let mut peers = BTreeMap::<SenderKey, Vec<HopId>>::new();
        for link in links {
            for hop in link.hops.clone().filter(|&hop| !is_overtaker(self.network, passage, hop)) {
                peers.entry(self.network.sender_key(link.from)).or_default().push(hop);
            }
        }

        for (from, hops) in peers {
            let before = self.add_before(period, &hops);
            by_sender.entry(from).or_default().before.push(before);
        }
    }

    /// The variable of some hops of one link, with its rows.
    fn add_before(&mut self, period: usize, hops: &[HopId]) -> Var {
        let Period { stated: BusyPeriod { position, length, .. }, age, .. } = self.periods[period];
        let passage = &self.passages[position];
        let sender = self.network.sender_of(hops[0]);
        let is_own_link = sender.is_some() && sender == self.network.sender_of(passage.hop);

        // On another link, a frame may come later by the variation and still be queued first.
        let variation = passage.port().variation;
        let gain = if is_own_link { 0.0 } else { variation };
        let sources = || hops.iter().map(|&hop| passage.arriving(hop));
        let before = self.bits(sources(), length + variation);
        let window =
            Window { terms: vec![(age, 1.0)], constant: gain, longest: (length + gain) * MARGIN };

        // The watched frame takes one of its flow's releases, whatever its size. A token bucket is
        // only charged what it sends.
        let mut bits = vec![(before, 1.0)];
        let mut own_bits = 0.0;
        if hops.contains(&passage.hop) {
            if self.network.periodic_at(passage.hop).is_some() {
                own_bits = self.largest;
            } else {
                bits.push((self.size, 1.0));
                own_bits = self.least;
            }
        }

        let arrivals = Arrivals::of(sources(), window.longest);
        self.hop_sets.push(hops.into());
        self.add_count_rows(period, Counted::Before, &arrivals, (&bits, own_bits), &window);
        before
    }
}
