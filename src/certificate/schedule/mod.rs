//! Rule 9: the intervals of scheduled frames. `docs/scheduled.md` has the argument.
//!
//! The certificate states each frame's latest end. This module derives all other times from those, and then
//! checks that no frame can end later than stated. Times are whole picoseconds, rounded outwards.

mod queue;
mod windows;

use super::exact::{Exact, exact};
use super::facts::{Facts, variation};
use super::format::{HopSchedule, ScheduleProof};
use crate::error::{At, Result, bail};
use crate::network::Flow;
use std::collections::HashMap;
use windows::Windows;

type Picoseconds = i128;

/// No time of a schedule is above this, so that no sum overflows.
const MAX_TIME: Picoseconds = 1 << 62;

/// The decimal number that a time prints as. In a synchronised network, that is what the time stands for.
pub(super) fn decimal(seconds: f64) -> Result<Exact> {
    exact(seconds)?;
    let text = seconds.to_string();
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    let digits = whole.bytes().chain(fraction.bytes()).filter(u8::is_ascii_digit);
    let number = digits
        .fold(Exact::ZERO, |number, digit| number * Exact::from(10) + Exact::from(digit - b'0'));
    Ok(number / Exact::from(10).pow(fraction.len() as _))
}

fn one_second() -> Exact {
    Exact::from(1_000_000_000_000u64)
}

fn rounded_down(seconds: Exact) -> Result<Picoseconds> {
    match Picoseconds::try_from((seconds * one_second()).floor()) {
        Ok(time) if time.abs() < MAX_TIME => Ok(time),
        _ => bail!(Rejected, "a time is too long for a schedule"),
    }
}

fn rounded_up(seconds: Exact) -> Result<Picoseconds> {
    Ok(-rounded_down(-seconds)?)
}

/// What is known of one frame at one port.
#[derive(Clone, Copy)]
struct Interval {
    release: Picoseconds,
    queued_from: Picoseconds,
    queued_by: Picoseconds,
    starts_from: Picoseconds,
    ends_by: Picoseconds,
    cut: Option<Picoseconds>,
}

/// The frames of one hop in a hyperperiod.
struct TimedHop {
    frames: Vec<Interval>,
    least_sending: Picoseconds,
    most_sending: Picoseconds,
}

/// The intervals of all hops that have some.
#[derive(Default)]
pub(super) struct Intervals {
    hyperperiod: Picoseconds,
    precision: Picoseconds,
    hops: HashMap<usize, TimedHop>,
}

impl Intervals {
    /// The least and the longest delay to the sink after the hop `last`, if that hop has intervals.
    pub fn delays(&self, facts: &Facts, last: usize) -> Result<Option<(Exact, Exact)>> {
        let Some(hop) = self.hops.get(&last) else { return Ok(None) };
        let earliest =
            hop.frames.iter().map(|frame| frame.starts_from - frame.release).min().unwrap_or(0);
        let latest =
            hop.frames.iter().map(|frame| frame.ends_by - frame.release).max().unwrap_or(0);

        let propagation = decimal(facts.server_of(last).propagation)?;
        let seen = |time: Picoseconds| Exact::from(time) / one_second() + &propagation;
        Ok(Some((
            seen(earliest + hop.least_sending - self.precision),
            seen(latest + self.precision),
        )))
    }
}

/// The nominal release of each frame of a hyperperiod.
fn releases(flow: &Flow, hyperperiod: Picoseconds, stated: usize) -> Result<Vec<Picoseconds>> {
    let (Some(offset), Some(periodic)) = (flow.offset, flow.periodic) else {
        bail!(Rejected, "flow \"{}\" has no offset", flow.name);
    };
    let whole = |seconds| match (rounded_down(decimal(seconds)?)?, rounded_up(decimal(seconds)?)?) {
        (down, up) if down == up => Ok(up),
        _ => bail!(Rejected, "its period or its offset is not a whole number of picoseconds"),
    };
    let offset = whole(offset)?;
    let period = whole(periodic.period)?;

    let together = Picoseconds::from(periodic.frames);
    if hyperperiod % period != 0 || hyperperiod / period * together != stated as Picoseconds {
        bail!(Rejected, "it does not have one end for each frame of a whole number of periods");
    }
    Ok((0..stated as Picoseconds).map(|number| offset + number / together * period).collect())
}

impl Facts<'_> {
    pub fn prove_schedule(&self, proof: &ScheduleProof) -> Result<Intervals> {
        let Some(precision) = self.network.clock_precision().filter(|_| proof.hyperperiod > 0)
        else {
            bail!(Rejected, "the clocks are not synchronised, or it has no hyperperiod");
        };
        let mut intervals = Intervals {
            hyperperiod: proof.hyperperiod.into(),
            precision: rounded_up(decimal(precision)?)?,
            hops: HashMap::new(),
        };

        let mut stated: Vec<&HopSchedule> = proof.hops.iter().collect();
        if stated
            .iter()
            .any(|each| !self.hops.get(each.hop as usize).is_some_and(|hop| hop.is_real))
        {
            bail!(Rejected, "it names a hop that is on no route");
        }
        let depth =
            |hop: usize| std::iter::successors(Some(hop), |&hop| self.hops[hop].parent).count();
        stated.sort_by_cached_key(|each| depth(each.hop as usize));
        for each in stated {
            let timed =
                self.follow_frames(each, &intervals).at(format_args!("hop {}", each.hop))?;
            if intervals.hops.insert(each.hop as usize, timed).is_some() {
                bail!(Rejected, "hop {} is listed twice", each.hop);
            }
        }

        let mut steps = 0;
        for queue in 0..self.queues.len() {
            self.check_latest_ends(queue, &intervals, &mut steps)
                .at(format_args!("queue {queue}"))?;
        }
        Ok(intervals)
    }

    fn sending_time(&self, hop: usize, bits: f64) -> Result<Exact> {
        match exact(self.server_of(hop).rate)? {
            rate if rate.is_zero() => bail!(Rejected, "its port sends nothing"),
            rate => Ok(exact(bits)? / rate),
        }
    }

    /// When each frame of a hop reaches its port's node, at the earliest and at the latest.
    fn reached(
        &self,
        hop: usize,
        releases: &[Picoseconds],
        known: &Intervals,
    ) -> Result<Vec<[Picoseconds; 2]>> {
        let Some(parent) = self.hops[hop].parent else {
            let late =
                rounded_up(decimal(self.flow_of(hop).periodic.map_or(0.0, |each| each.jitter))?)?;
            return Ok(releases.iter().map(|&release| [release, release + late]).collect());
        };
        let Some(before) = known.hops.get(&parent) else {
            bail!(Rejected, "the hop before it has no intervals")
        };

        let propagation = decimal(self.server_of(parent).propagation)?;
        let mut sooner = rounded_down(propagation.clone())? - known.precision;
        let mut later = rounded_up(propagation)? + known.precision;
        if self.arrives_by_first_bit(hop) {
            later -= before.most_sending;
        } else {
            sooner += before.least_sending;
        }
        Ok(before
            .frames
            .iter()
            .map(|frame| [frame.starts_from + sooner, frame.ends_by + later])
            .collect())
    }

    fn follow_frames(&self, stated: &HopSchedule, known: &Intervals) -> Result<TimedHop> {
        let hop = stated.hop as usize;
        let flow = self.flow_of(hop);
        let server = self.server_of(hop);
        let least_sending = rounded_down(self.sending_time(hop, flow.least_frame())?)?;
        let most_sending = rounded_up(self.sending_time(hop, flow.frame())?)?;
        if self.is_regulated(self.hops[hop].queue) || most_sending == 0 {
            bail!(Rejected, "a regulator can hold its frames back, or they take no time");
        }

        let windows = Windows::of(server, self.queues[self.hops[hop].queue].class);
        if !windows.repeat_within(known.hyperperiod) {
            bail!(Rejected, "the hyperperiod is not a whole number of its port's cycles");
        }

        let releases = releases(flow, known.hyperperiod, stated.ends.len())?;
        let least_latency = rounded_down(decimal(server.min_latency.unwrap_or(0.0))?)?;
        let most_latency = rounded_up(decimal(server.latency)?)?;
        let mut frames = Vec::new();
        for (number, [earliest, latest]) in
            self.reached(hop, &releases, known)?.into_iter().enumerate()
        {
            let queued_from = earliest + least_latency;
            frames.push(Interval {
                release: releases[number],
                queued_from,
                queued_by: latest + most_latency,
                starts_from: windows.earliest_start(queued_from, least_sending),
                ends_by: stated.ends[number].into(),
                cut: None,
            });
        }

        for &(number, cut) in &stated.cuts {
            match frames.get_mut(number) {
                Some(frame) if Picoseconds::from(cut) <= frame.queued_from => {
                    frame.cut = Some(cut.into())
                }
                _ => bail!(Rejected, "the cut of frame {number} is after its earliest arrival"),
            }
        }
        if frames.iter().any(|frame| frame.queued_by < frame.queued_from) {
            bail!(Rejected, "a latest end before it is too early");
        }
        Ok(TimedHop { frames, least_sending, most_sending })
    }

    /// The most by which a hop's frames end after their latest arrival, by its proved delays for free phases.
    fn after_arrival_with_free_phases(
        &self,
        hop: usize,
        most_sending: Picoseconds,
    ) -> Result<Picoseconds> {
        let server = self.server_of(hop);
        let delay = self.delay_of(hop)?;
        let to_last_bit = rounded_up(variation(server)? + &delay.through)?;
        let to_first_bit = rounded_up(variation(server)? + &delay.wait)?;
        Ok(to_last_bit.max(to_first_bit + most_sending) - rounded_up(decimal(server.latency)?)?)
    }
}
