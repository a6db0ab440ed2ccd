//! The slots of one stream along its routes, and when two slots collide.

use super::Nanoseconds;
use crate::design::estimate::Placement;
use crate::design::problem::Problem;
use crate::network::NANOSECONDS;
use crate::network::clocks::greatest_common_divisor;

/// Times are rounded outwards, unless they are this close to a whole nanosecond.
const ROUNDING: f64 = 1e-14;

/// No time is longer, so that no sum overflows.
const LONGEST: f64 = 1e12;

pub(super) fn up(seconds: f64) -> Nanoseconds {
    (seconds * NANOSECONDS * (1.0 - ROUNDING)).ceil().min(LONGEST) as Nanoseconds
}

pub(super) fn down(seconds: f64) -> Nanoseconds {
    (seconds * NANOSECONDS * (1.0 + ROUNDING)).floor().min(LONGEST) as Nanoseconds
}

pub(super) fn whole_nanoseconds(seconds: f64) -> Option<Nanoseconds> {
    Some(up(seconds)).filter(|&time| time == down(seconds) && time > 0 && (time as f64) < LONGEST)
}

/// The time that a stream has at one port in each of its periods. The times count from time 0.
#[derive(Debug, Clone, Copy)]
pub(super) struct Slot {
    pub stream: usize,
    pub class: u8,
    pub port: usize,
    /// The port that its frames come from.
    pub link: Option<usize>,
    pub period: Nanoseconds,
    /// The earliest and the latest time at which its frames are queued.
    pub queued_from: Nanoseconds,
    pub queued_by: Nanoseconds,
    /// Its gate is open from `start` to `end`, which is enough for its largest frames.
    pub start: Nanoseconds,
    pub end: Nanoseconds,
    /// Whether its gate must be closed from `queued_from` until `start`.
    pub is_held: bool,
}

impl Slot {
    pub fn shifted(self, by: Nanoseconds) -> Self {
        Self {
            queued_from: self.queued_from + by,
            queued_by: self.queued_by + by,
            start: self.start + by,
            end: self.end + by,
            ..self
        }
    }

    pub fn common_period(&self, other: &Self) -> Nanoseconds {
        greatest_common_divisor(self.period, other.period)
    }

    /// The least shift after which this slot's frames are certain to be queued behind those of `first`.
    /// Frames of one link keep their order, so their intervals may overlap.
    pub fn shift_to_queue_behind(&self, first: &Self) -> Nanoseconds {
        let keeps_order = self.link.is_some() && self.link == first.link;
        first.queued_by + 1 - if keeps_order { self.queued_by } else { self.queued_from }
    }

    /// The least shift after which this slot follows `first` with no collision.
    pub fn shift_to_follow(&self, first: &Self) -> Nanoseconds {
        let needs_the_port = if self.is_held { self.queued_from } else { self.start };
        self.shift_to_queue_behind(first).max(first.end - needs_the_port)
    }

    pub fn collides_with(&self, other: &Self) -> bool {
        let period = self.common_period(other);

        // The last repetition of `other` that this slot follows. The next one must follow this slot.
        let before = (-self.shift_to_follow(other)).div_euclid(period) * period;
        other.shift_to_follow(self) > before + period
    }

    pub fn collides_with_itself(&self) -> bool {
        self.shift_to_follow(self) > self.period
    }
}

/// One port of a stream's tree.
#[derive(Debug, Clone, Copy)]
struct Stop {
    port: usize,
    parent: Option<usize>,
    /// The sending times of the smallest and the largest frame.
    shortest: Nanoseconds,
    longest: Nanoseconds,
}

/// A stream on particular routes.
pub(super) struct Route<'a> {
    problem: &'a Problem<'a>,
    stream: usize,
    pub placement: Placement,
    pub period: Nanoseconds,
    stops: Vec<Stop>,
    /// Each served sink, with its last stop.
    ends: Vec<(usize, usize)>,
}

impl<'a> Route<'a> {
    pub fn new(problem: &'a Problem<'a>, stream: usize, placement: Placement) -> Self {
        let flow = &problem.flows[stream];
        let mut stops = Vec::<Stop>::new();
        let mut ends = Vec::new();
        for (sink, path) in placement.paths.iter().enumerate() {
            let mut parent = None;
            for &port in path {
                let rate = problem.servers[port].rate;
                let known =
                    stops.iter().position(|stop| (stop.port, stop.parent) == (port, parent));
                if known.is_none() {
                    stops.push(Stop {
                        port,
                        parent,
                        shortest: down(flow.least_frame() / rate),
                        longest: up(flow.frame() / rate),
                    });
                }
                parent = known.or(Some(stops.len() - 1));
            }
            ends.extend(parent.map(|last| (sink, last)));
        }

        let period = flow.periodic.map_or(1, |periodic| up(periodic.period));
        Self { problem, stream, placement, period, stops, ends }
    }

    fn precision(&self) -> Nanoseconds {
        up(self.problem.servers[0].clock_precision.unwrap_or(0.0))
    }

    /// The slots for an offset. `delay` may move each slot's start to a later time.
    pub fn slots(
        &self,
        offset: Nanoseconds,
        holding: Holding,
        mut delay: impl FnMut(&Slot) -> Nanoseconds,
    ) -> Vec<Slot> {
        let flow = &self.problem.flows[self.stream];
        let frames = flow.periodic.map_or(1, |periodic| i64::from(periodic.frames));
        let late = flow.periodic.map_or(0, |periodic| up(periodic.jitter));

        let mut slots = Vec::<Slot>::with_capacity(self.stops.len());
        for (place, stop) in self.stops.iter().enumerate() {
            let server = &self.problem.servers[stop.port];
            let [earliest, first_by, last_by] = match stop.parent {
                Some(parent) => self.reached(&slots[parent], &self.stops[parent], stop.port),
                None => [offset, offset + late, offset + late],
            };

            // The frames of one release are sent back to back, so the last may arrive while the others are sent.
            let start = up(server.latency) + first_by.max(last_by - (frames - 1) * stop.longest);
            let mut slot = Slot {
                stream: self.stream,
                class: self.placement.class,
                port: stop.port,
                link: stop.parent.map(|parent| self.stops[parent].port),
                period: self.period,
                queued_from: earliest + down(server.min_latency.unwrap_or(0.0)),
                queued_by: last_by + up(server.latency),
                start,
                end: start + frames * stop.longest,
                is_held: match holding {
                    Holding::Nowhere => false,
                    Holding::AtLastPorts => self.ends.iter().any(|&(_, last)| last == place),
                    Holding::Everywhere => true,
                },
            };

            let wait = delay(&slot);
            slot.start += wait;
            slot.end += wait;
            slots.push(slot);
        }
        slots
    }

    /// When the frames of a slot reach the node of the port `next`: the earliest time of any, and the latest
    /// times of the first and of the last.
    fn reached(&self, slot: &Slot, stop: &Stop, next: usize) -> [Nanoseconds; 3] {
        let sender = &self.problem.servers[stop.port];
        let earliest_start = if slot.is_held { slot.start } else { slot.queued_from };
        let [earliest, first_by, last_by] = if sender.cuts_through_to(&self.problem.servers[next]) {
            [earliest_start, slot.start, slot.end - stop.longest]
        } else {
            [earliest_start + stop.shortest, slot.start + stop.longest, slot.end]
        };

        let most = up(sender.propagation) + self.precision();
        [earliest + down(sender.propagation) - self.precision(), first_by + most, last_by + most]
    }

    /// Whether these slots meet the deadline and the limit on jitter at every sink.
    pub fn meets(&self, slots: &[Slot], offset: Nanoseconds) -> Met {
        let stream = &self.problem.plant.streams[self.stream];
        let mut met = Met { deadline: true, jitter: true, half_the_jitter: true };
        for &(sink, last) in &self.ends {
            let slot = &slots[last];
            let earliest_start = if slot.is_held { slot.start } else { slot.queued_from };
            let longest =
                slot.end + up(self.problem.servers[slot.port].propagation) + self.precision()
                    - offset;
            let jitter =
                slot.end - earliest_start - self.stops[last].shortest + 2 * self.precision();

            met.deadline &= stream.branches[sink]
                .deadline
                .or(stream.flow.deadline)
                .is_none_or(|most| longest <= down(most));
            met.jitter &= stream.flow.max_jitter.is_none_or(|most| jitter <= down(most));
            met.half_the_jitter &=
                stream.flow.max_jitter.is_none_or(|most| 2 * jitter <= down(most));
        }
        met
    }
}

/// The ports at which a stream's frames are held until their slot starts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Holding {
    Nowhere,
    AtLastPorts,
    Everywhere,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Met {
    pub deadline: bool,
    pub jitter: bool,
    /// Whether the jitter is within half of its limit. If not, it is worth a window of its own to lower it.
    pub half_the_jitter: bool,
}

impl Met {
    pub fn is_all(self) -> bool {
        self.deadline && self.jitter
    }
}
