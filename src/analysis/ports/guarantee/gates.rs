//! Gates (IEEE 802.1Qbv): the time in which a class is guaranteed the port.
//!
//! Nothing is assumed of phases, so a window may start anywhere in the cycle. The worst start is
//! just after a frame's last chance in some opening. From there, with U(t) the usable time so far:
//!
//! ```text
//! service(t) = R·U(t − T − B/R) − higher(t)
//! ```
//!
//! Take `S 80 200us S 7f 800us`, and frames of 10 µs in class 7. One that comes after 190 µs no
//! longer fits, and waits 10 + 800 µs. So U is 0 up to 810 µs, and then rises for 200 µs: twenty
//! whole frames fit.

use super::{Guarantee, QueueAt};
use crate::analysis::ports::curve::{Curve, Ramp};
use crate::network::rounding::{add_up, div_down, div_up, mul_down, mul_up, sub_down};
use crate::network::{GateList, NANOSECONDS, Opening, Queue, RateLatency};

/// If a cycle has more openings than this, a straight line replaces U.
const MAX_OPENINGS: usize = 32;
/// Times are raised and amounts are lowered by this share of a cycle, which covers their rounding.
const SAFETY: f64 = 1e-12;

/// One class's gate.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Gate<'a> {
    pub list: &'a GateList,
    pub class: u8,
}

/// A stretch of a cycle in which a class is served, in nanoseconds.
#[derive(Debug, Clone, Copy)]
struct Slot {
    start: f64,
    length: f64,
    /// A busy period that begins after this gets nothing from the slot.
    last_chance: f64,
}

/// The slots of one cycle.
#[derive(Debug, Clone)]
pub(crate) struct Timetable {
    cycle: f64,
    /// None if the gate never closes.
    slots: Option<Vec<Slot>>,
}

/// The guard bands take at most σ + ρ·u of any open time u.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct GuardBands {
    /// The burst σ, in seconds.
    pub burst: f64,
    /// The share ρ.
    pub share: f64,
}

/// The nanoseconds that some bits take, rounded up.
pub(super) fn sending_time(bits: f64, rate: f64) -> f64 {
    div_up(mul_up(bits, NANOSECONDS), rate)
}

impl Gate<'_> {
    pub fn overlaps(self, queue: &Queue) -> bool {
        self.list.overlap(self.class, queue.class)
    }

    /// The class and the largest frame of each lower queue, and of unlisted best effort.
    fn lower_frames(at: QueueAt) -> impl Iterator<Item = (u8, f64)> {
        let lower = at.port().queues[at.level + 1..].iter();
        let class = at.network.server(at.server).best_effort_class;
        let unlisted = (at.port().best_effort > 0.0).then_some((class, at.port().best_effort));
        lower.map(|queue| (queue.class, queue.largest_frame)).chain(unlisted)
    }

    /// The largest frame of the lower classes whose gates are ever open together with this one.
    pub fn blocking(self, at: QueueAt) -> f64 {
        let rivals =
            Self::lower_frames(at).filter(|&(class, _)| self.list.overlap(self.class, class));
        rivals.map(|(_, frame)| frame).fold(0.0, f64::max)
    }

    /// Whether a higher queue has the same gate and no credit, so that it is served whenever this one could
    /// be. The two then share a busy period, and the higher queue's arrivals bound what it takes.
    pub fn is_shared_with(self, higher: QueueAt) -> bool {
        self.list.are_alike(self.class, higher.queue().class) && !Guarantee::has_credit(higher)
    }

    /// The whole of each opening.
    pub fn open_times(self) -> Timetable {
        let slot = |opening: Opening| Slot {
            start: opening.opens,
            length: opening.length(),
            last_chance: opening.closes,
        };
        let slots =
            self.list.openings(self.class).map(|openings| openings.into_iter().map(slot).collect());
        Timetable { cycle: self.list.cycle(), slots }
    }

    /// Each opening without the lower frame that may reach into it, and without its guard band.
    pub fn usable_times(self, at: QueueAt) -> Timetable {
        let rate = at.port().rate;
        let rivals = || at.above().filter(|higher| self.overlaps(higher.queue()));
        let sharing = || rivals().filter(|&higher| self.is_shared_with(higher)).chain([at]);

        let largest = sharing().map(|each| each.queue().largest_frame).fold(0.0, f64::max);
        let hops = sharing().flat_map(|each| each.queue().hops.clone());
        let least = hops.map(|hop| at.network.flow_of(hop).least_frame()).fold(largest, f64::min);
        let guard = sending_time(largest, rate);

        // With no other rival, the opening carries all the whole frames that are sure to fit
        // (Zhao, Pop and Craciunas, 2018). That matters where it is barely longer than a frame.
        let is_alone = rivals().all(|higher| self.is_shared_with(higher)) && largest > 0.0;
        let least_time = if is_alone { div_down(mul_down(least, NANOSECONDS), rate) } else { 0.0 };

        let lower = self.lower_openings(at);
        let slot = |opening: Opening| {
            let reached = self.reach_into(opening, &lower);
            let room = sub_down(opening.length(), reached);
            let frames = if is_alone { div_down(room.max(0.0), guard).floor() } else { 0.0 };
            let length = sub_down(room, guard).max(mul_down(frames, least_time));
            (length > 0.0).then_some(Slot {
                start: opening.opens + reached,
                length,
                last_chance: opening.closes - guard,
            })
        };
        let slots = self
            .list
            .openings(self.class)
            .map(|openings| openings.into_iter().filter_map(slot).collect());
        Timetable { cycle: self.list.cycle(), slots }
    }

    /// Each opening, with the time that a lower frame can reach into it, and the number of frames of
    /// `spacing` nanoseconds that then fit. `None` if the gate never closes.
    pub(super) fn whole_frames(
        self,
        at: QueueAt,
        spacing: f64,
    ) -> Option<Vec<(Opening, f64, f64)>> {
        let lower = self.lower_openings(at);
        let count = |opening: Opening| {
            let reach = self.reach_into(opening, &lower);
            (opening, reach, div_down(sub_down(opening.length(), reach).max(0.0), spacing).floor())
        };
        Some(self.list.openings(self.class)?.into_iter().map(count).collect())
    }

    /// For each lower class, its openings and the nanoseconds of its largest frame.
    fn lower_openings(self, at: QueueAt) -> Vec<(Option<Vec<Opening>>, f64)> {
        let lower = Self::lower_frames(at);
        lower
            .map(|(class, frame)| (self.list.openings(class), sending_time(frame, at.port().rate)))
            .collect()
    }

    /// The longest that a lower frame which began before an opening can go on in it.
    fn reach_into(self, opening: Opening, lower: &[(Option<Vec<Opening>>, f64)]) -> f64 {
        let mut longest = 0.0f64;
        for (openings, frame) in lower {
            let Some(openings) = openings else {
                longest = longest.max(*frame);
                continue;
            };
            for date in [opening.opens, opening.opens + self.list.cycle()] {
                let around =
                    openings.iter().find(|other| other.opens < date && date < other.closes);
                longest = longest.max(around.map_or(0.0, |other| frame.min(other.closes - date)));
            }
        }
        longest
    }

    /// The guard bands for frames of up to `largest` bits.
    pub(super) fn guard_bands(self, largest: f64, rate: f64) -> GuardBands {
        let guard = sending_time(largest, rate);
        let band = |opening: &Opening| (opening.length(), guard.min(opening.length()));
        self.list.openings(self.class).map_or_else(GuardBands::default, |openings| {
            GuardBands::of(&openings.iter().map(band).collect::<Vec<_>>())
        })
    }
}

impl GuardBands {
    /// Each opening is given as its length and the guard band at its end, in nanoseconds.
    ///
    /// With the closed time cut out, σ is the most by which the bands run ahead of their mean.
    pub fn of(openings: &[(f64, f64)]) -> Self {
        let open: f64 = openings.iter().map(|(length, _)| length).sum();
        let share = openings.iter().map(|(_, band)| band).sum::<f64>() / open;

        let mut ahead = 0.0;
        let mut least = 0.0f64;
        let mut most = 0.0f64;
        for (length, band) in openings {
            ahead -= share * (length - band);
            least = least.min(ahead);
            ahead += (1.0 - share) * band;
            most = most.max(ahead);
        }
        Self { burst: (most - least + SAFETY * open) / NANOSECONDS, share: share * (1.0 + SAFETY) }
    }
}

impl Timetable {
    /// The slots that begin in a second.
    pub fn slots_per_second(&self) -> f64 {
        self.slots.as_ref().map_or(0.0, |slots| slots.len() as f64 * NANOSECONDS / self.cycle)
    }

    /// φ·(t − κ), a straight line below the time in any window t: its share φ and its latency κ.
    ///
    /// With D(x) = x − (the time up to x)/φ, κ is the greatest D at a slot's start less the least at
    /// a last chance.
    pub fn line(&self) -> RateLatency {
        let Some(slots) = &self.slots else { return RateLatency { rate: 1.0, latency: 0.0 } };
        let share = slots.iter().map(|slot| slot.length).sum::<f64>() / self.cycle;
        if slots.is_empty() {
            return RateLatency::default();
        }

        let mut so_far = 0.0;
        let mut most = f64::MIN;
        let mut least = f64::MAX;
        for slot in slots {
            most = most.max(slot.start - so_far / share);
            so_far += slot.length;
            least = least.min(slot.last_chance - so_far / share);
        }
        let latency = (most - least + SAFETY * self.cycle) / NANOSECONDS;
        RateLatency { rate: share * (1.0 - SAFETY), latency }
    }

    /// The service of `rate` in the slots, after a delay of `late`, as a straight line.
    pub fn linear(&self, rate: f64, late: f64) -> RateLatency {
        let line = self.line();
        RateLatency { rate: mul_down(rate, line.rate), latency: add_up(line.latency, late) }
    }

    /// The same service, slot by slot up to the horizon, and from there on as that line.
    pub(in crate::analysis::ports) fn curve(&self, rate: f64, late: f64, horizon: f64) -> Curve {
        let line = self.linear(rate, late);
        let at_zero = -mul_up(line.rate, line.latency);
        let slots =
            self.slots.as_deref().filter(|slots| slots.len() <= MAX_OPENINGS).unwrap_or_default();

        let late = late + SAFETY * (self.cycle / NANOSECONDS + horizon + late);
        let after = |missed: usize| {
            Curve::ramps(self.ramps_after(slots, missed, late, horizon), rate * (1.0 - SAFETY))
        };
        match (0..slots.len()).map(after).reduce(|least, next| least.min(&next)) {
            Some(least) => least.until(horizon, at_zero, line.rate),
            None => Curve::line(at_zero, line.rate),
        }
    }

    /// The slots that follow the one at the place `missed`, in seconds from its last chance.
    fn ramps_after(
        &self,
        slots: &[Slot],
        missed: usize,
        late: f64,
        horizon: f64,
    ) -> impl Iterator<Item = Ramp> {
        let ramp = move |count: usize| {
            let slot = slots[count % slots.len()];
            let start =
                slot.start + (count / slots.len()) as f64 * self.cycle - slots[missed].last_chance;
            Ramp { start: start / NANOSECONDS + late, length: slot.length / NANOSECONDS }
        };
        (missed + 1..).map(ramp).take_while(move |ramp| ramp.start < horizon)
    }

    /// An estimate of the part of a wait that is spent outside the slots. It is used only in explanations.
    pub fn time_lost_in(&self, wait: f64) -> f64 {
        let is_countable = wait * self.slots_per_second() < 1e4;
        let horizon = if is_countable { 2.0 * wait } else { 0.0 };
        (wait - self.curve(1.0, 0.0, horizon).at(wait).max(0.0)).max(0.0)
    }
}
