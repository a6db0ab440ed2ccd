//! The frames of one hyperperiod, and how their intervals pass from one port to the next.

use super::gate::Gate;
use super::{Time, Timetable};
use crate::analysis::ports::PortBounds;
use crate::network::clocks::{
    LONGEST_TIME, MAX_FRAMES, PICOSECONDS, common_period, picoseconds_down, picoseconds_up,
};
use crate::network::rounding::{add_up, div_down, div_up, mul_down, mul_up};
use crate::network::{HopId, Network};

/// The most passages of frames through ports in one hyperperiod.
const MAX_PASSAGES: i64 = 8_000_000;

/// One frame at one port, on that port's clock.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    /// a⁻ and a⁺, between which the frame is queued.
    pub earliest_arrival: Time,
    pub latest_arrival: Time,
    pub earliest_start: Time,
    /// The frame has ended by then. It has started by then less the sending time of its largest size.
    pub latest_end: Time,
    /// The cut that gave the latest end, if that was not the usual one. See `queue.rs`.
    pub busy_from: Option<Time>,
}

/// What all frames of one hop share.
#[derive(Debug, Clone, Copy)]
pub(super) struct Timing {
    pub offset: Time,
    pub period: Time,
    pub frames_per_release: usize,
    /// The sending times of the smallest and the largest frame.
    pub shortest: Time,
    pub longest: Time,
    /// The least and the most time until a frame is queued here. They count from its nominal release, or
    /// from when it leaves the port before. They do not include δ.
    least_lead: Time,
    most_lead: Time,
    /// Whether it leaves the port before with its first bit.
    cuts_through: bool,
}

fn too_long() -> String {
    format!("a time of the schedule is above {LONGEST_TIME} s")
}

pub(super) fn round_up(seconds: f64) -> Result<Time, String> {
    picoseconds_up(seconds).ok_or_else(too_long)
}

pub(super) fn round_down(seconds: f64) -> Result<Time, String> {
    picoseconds_down(seconds).ok_or_else(too_long)
}

/// The time that some bits take on a line, rounded up. A time that is too long for a schedule is cut short
/// at a length that no window has room for.
pub(super) fn sending_time(bits: f64, rate: f64) -> Time {
    div_up(mul_up(bits, PICOSECONDS), rate).ceil().min(2.0 * LONGEST_TIME * PICOSECONDS) as Time
}

impl Timing {
    pub fn of(network: &Network, hop: HopId) -> Result<Self, String> {
        let flow = network.flow_of(hop);
        let server = network.server(network.hop(hop).server);
        let sender = network.sender_of(hop).map(|sender| network.server(sender));
        let periodic = flow.periodic.expect("a flow with an offset has a period");
        let whole = |seconds: f64| match (round_down(seconds)?, round_up(seconds)?) {
            (down, up) if down == up => Ok(up),
            _ => Err(format!(
                "the period or the offset of \"{}\" is not a whole number of picoseconds",
                flow.name
            )),
        };
        if !(flow.frame() / server.rate <= LONGEST_TIME && flow.frame() > 0.0) {
            return Err(format!(
                "a frame of \"{}\" takes no time, or more than {LONGEST_TIME} s",
                flow.name
            ));
        }

        let (least_before, most_before) = match sender {
            Some(sender) => (round_down(sender.propagation)?, round_up(sender.propagation)?),
            None => (0, round_up(periodic.jitter)?),
        };
        Ok(Self {
            offset: whole(flow.offset.unwrap_or(0.0))?,
            period: whole(periodic.period)?,
            frames_per_release: periodic.frames as usize,
            shortest: div_down(mul_down(flow.least_frame(), PICOSECONDS), server.rate) as Time,
            longest: sending_time(flow.frame(), server.rate),
            least_lead: least_before + round_down(server.min_latency.unwrap_or(0.0))?,
            most_lead: most_before + round_up(server.latency)?,
            cuts_through: sender.is_some_and(|sender| sender.cuts_through_to(server)),
        })
    }

    /// The nominal release of the frame with this number.
    pub fn release(&self, frame: usize) -> Time {
        self.offset + (frame / self.frames_per_release) as Time * self.period
    }

    /// The most by which the latest end lies after the latest arrival, for any phases.
    ///
    /// The delays for free phases include the part of the latency that every frame takes, and a⁺ does too.
    pub fn longest_with_free_phases(
        &self,
        network: &Network,
        free: &PortBounds,
        hop: HopId,
    ) -> Option<Time> {
        let server = network.server(network.hop(hop).server);
        let variation = network.port(network.hop(hop).server).variation;
        let since_the_switch = |delay: f64| Some(picoseconds_up(add_up(delay, variation))? + 1);

        let delay = free.hop(hop);
        let longest =
            since_the_switch(delay.through)?.max(since_the_switch(delay.wait)? + self.longest);
        Some(longest - picoseconds_up(server.latency)?)
    }
}

/// The least common multiple of the scheduled flows' periods, and of the cycles of their gates.
pub(super) fn hyperperiod(network: &Network, timings: &[Option<Timing>]) -> Result<Time, String> {
    let too_many = || {
        "the periods and gate cycles have a hyperperiod of over a million frames; make them multiples of each other".to_string()
    };
    let scheduled = || {
        network.hops.iter().zip(timings).filter_map(|(hop, timing)| Some((hop, timing.as_ref()?)))
    };

    let mut hyperperiod = 1;
    for (hop, timing) in scheduled() {
        let cycle = network
            .server(hop.server)
            .gates
            .as_ref()
            .map_or(1, |gates| 1000 * gates.cycle() as Time);
        let with_period = common_period(hyperperiod, timing.period);
        hyperperiod =
            with_period.and_then(|span| common_period(span, cycle)).ok_or_else(too_many)?;
    }

    let count = |timing: &Timing| {
        (hyperperiod / timing.period).saturating_mul(timing.frames_per_release as i64)
    };
    let at_sources = scheduled().filter(|(hop, _)| hop.parent.is_none());
    let frames = at_sources.map(|(_, timing)| count(timing)).fold(0, i64::saturating_add);
    let passages = scheduled().map(|(_, timing)| count(timing)).fold(0, i64::saturating_add);
    if frames > MAX_FRAMES || passages > MAX_PASSAGES { Err(too_many()) } else { Ok(hyperperiod) }
}

impl Timetable {
    pub(super) fn timing(&self, hop: HopId) -> &Timing {
        self.timings[hop as usize].as_ref().expect("the hop is scheduled")
    }

    /// [a⁻, a⁺] of one frame. A source and its own port share a clock, so there δ does not count.
    fn arrival(&self, network: &Network, hop: HopId, frame: usize) -> (Time, Time) {
        let timing = self.timing(hop);
        let Some(parent) = network.hop(hop).parent else {
            return (
                timing.release(frame) + timing.least_lead,
                timing.release(frame) + timing.most_lead,
            );
        };

        let before = self.frames[parent as usize][frame];
        let sender = self.timing(parent);
        let (earliest, latest) = if timing.cuts_through {
            (before.earliest_start, before.latest_end - sender.longest)
        } else {
            (before.earliest_start + sender.shortest, before.latest_end)
        };
        (earliest + timing.least_lead - self.precision, latest + timing.most_lead + self.precision)
    }

    fn has_lost_its_parent(&self, network: &Network, hop: HopId) -> bool {
        network.hop(hop).parent.is_some_and(|parent| self.frames[parent as usize].is_empty())
    }

    /// Adds a hop's frames, each as early as it can be. A regulator may hold a frame back, so no frame has an
    /// interval behind one.
    pub(super) fn add_frames(&mut self, network: &Network, hop: HopId) {
        let Some(timing) = self.timings[hop as usize] else { return };
        if network.is_regulated(hop) || self.has_lost_its_parent(network, hop) {
            return;
        }

        network.hop(hop).parent.iter().for_each(|&parent| self.children[parent as usize].push(hop));
        let gate = Gate::of(network.server(network.hop(hop).server), network.class_of(hop));
        let frame = |number: usize| {
            let (earliest_arrival, latest_arrival) = self.arrival(network, hop, number);
            let earliest_start = gate.first_room(earliest_arrival, timing.shortest);
            let latest_end = latest_arrival.max(earliest_start) + timing.longest;
            Frame { earliest_arrival, latest_arrival, earliest_start, latest_end, busy_from: None }
        };
        let count = (self.hyperperiod / timing.period) as usize * timing.frames_per_release;
        self.frames[hop as usize] = (0..count).map(frame).collect();
    }

    /// Takes away the intervals of a hop that has no bound, and those of all hops after it.
    pub(super) fn drop_frames(&mut self, network: &Network, hop: HopId) {
        let mut dropped = vec![hop];
        while let Some(hop) = dropped.pop() {
            if !std::mem::take(&mut self.frames[hop as usize]).is_empty() {
                self.ports_with_dropped_hops.push(network.hop(hop).server);
                dropped.extend(&self.children[hop as usize]);
            }
        }
    }

    /// Takes over the latest ends of the port before. Returns whether anything has changed.
    pub(super) fn update_arrivals(&mut self, network: &Network, hop: HopId) -> bool {
        let mut has_changed = false;
        for number in 0..self.frames[hop as usize].len() {
            let (_, latest) = self.arrival(network, hop, number);
            has_changed |=
                std::mem::replace(&mut self.frames[hop as usize][number].latest_arrival, latest)
                    != latest;
        }
        has_changed
    }
}
