//! For rule 9: no frame of a queue ends later than stated.

use super::windows::Windows;
use super::{Interval, Intervals, Picoseconds, rounded_up};
use crate::certificate::exact::exact;
use crate::certificate::facts::Facts;
use crate::certificate::guarantee::Selection;
use crate::error::{Result, bail};

/// The steps of one check, so that it ends.
const MAX_STEPS: u64 = 2_000_000_000;

/// A frame of some hop, in the hyperperiod that starts at `turn`.
#[derive(Clone, Copy, PartialEq)]
struct FrameId {
    hop: usize,
    number: usize,
    turn: Picoseconds,
}

/// Frames that are sorted by one of their times, modulo the hyperperiod.
struct Ring {
    hyperperiod: Picoseconds,
    frames: Vec<(Picoseconds, FrameId)>,
}

impl Ring {
    fn new(
        intervals: &Intervals,
        hops: &[usize],
        time: fn(&Interval) -> Picoseconds,
    ) -> Result<Self> {
        let hyperperiod = intervals.hyperperiod;
        let mut frames = Vec::new();
        for &hop in hops {
            let Some(timed) = intervals.hops.get(&hop) else {
                bail!(Rejected, "hop {hop} can be sent ahead of its frames, and has no intervals");
            };
            for (number, frame) in timed.frames.iter().enumerate() {
                let turn = -time(frame).div_euclid(hyperperiod) * hyperperiod;
                frames.push((time(frame) + turn, FrameId { hop, number, turn }));
            }
        }
        frames.sort_by_key(|&(time, _)| time);
        Ok(Self { hyperperiod, frames })
    }

    /// The start of the hyperperiod that `time` lies in, and the number of its frames that are before `time`.
    fn locate(&self, time: Picoseconds) -> (Picoseconds, usize) {
        let start = time.div_euclid(self.hyperperiod) * self.hyperperiod;
        (start, self.frames.partition_point(|&(other, _)| other + start < time))
    }

    /// The frames whose time is in [`from`, `until`], in order.
    fn between(&self, from: Picoseconds, until: Picoseconds) -> impl Iterator<Item = FrameId> {
        let (start, skipped) = self.locate(from);
        let count = self.frames.len();
        let frame = move |place: usize| {
            let turn = start + place.checked_div(count)? as Picoseconds * self.hyperperiod;
            let (time, id) = self.frames[place % count];
            (time + turn <= until).then_some(FrameId { turn: id.turn + turn, ..id })
        };
        (skipped..).map_while(frame)
    }
}

/// A queue that waits for nothing but its gate and other frames, which all have intervals or a lower class.
struct TimedQueue<'a> {
    facts: &'a Facts<'a>,
    intervals: &'a Intervals,
    windows: Windows,
    /// Each lower class's gate, with the sending time of its largest frame.
    lower: Vec<(Windows, Picoseconds)>,
    by_arrival: Ring,
    /// For each number of the first frames of `by_arrival`, when they and all before them have ended.
    ended_by: Vec<Picoseconds>,
    widest_arrival: Picoseconds,
    higher_by_end: Ring,
    widest_higher: Picoseconds,
}

impl Facts<'_> {
    pub(super) fn check_latest_ends(
        &self,
        queue: usize,
        intervals: &Intervals,
        steps: &mut u64,
    ) -> Result<()> {
        let hops = &self.queues[queue].hops;
        let mut timed_queue = None;
        for (&hop, timed) in hops.iter().filter_map(|hop| Some((hop, intervals.hops.get(hop)?))) {
            let with_free_phases =
                self.after_arrival_with_free_phases(hop, timed.most_sending).ok();
            for (number, frame) in timed.frames.iter().enumerate() {
                if with_free_phases
                    .is_some_and(|longest| frame.queued_by + longest <= frame.ends_by)
                {
                    continue;
                }

                let timed_queue = match &timed_queue {
                    Some(known) => known,
                    None => timed_queue.insert(TimedQueue::new(self, queue, intervals)?),
                };
                if !timed_queue.ends_in_time(FrameId { hop, number, turn: 0 }, steps)? {
                    bail!(
                        Rejected,
                        "frame {number} of flow \"{}\" can end later than stated",
                        self.flow_of(hop).name
                    );
                }
            }
        }
        Ok(())
    }
}

fn count_step(steps: &mut u64) -> Result<()> {
    *steps += 1;
    if *steps > MAX_STEPS {
        bail!(Rejected, "its intervals are too wide to check");
    }
    Ok(())
}

impl<'a> TimedQueue<'a> {
    fn new(facts: &'a Facts<'a>, queue: usize, intervals: &'a Intervals) -> Result<Self> {
        let cycle = match facts.selection(queue)? {
            Selection::Priority => None,
            Selection::Gate(cycle) => Some(cycle),
            Selection::Credit { .. } | Selection::GatedCredit { .. } => {
                bail!(Rejected, "a credit can hold its frames back")
            }
        };
        let server = facts.server_at(queue);
        let mut lower = Vec::new();
        for (class, bits) in facts.lower_frames(queue)? {
            lower.push((Windows::of(server, class), rounded_up(bits / exact(server.rate)?)?));
        }

        let rivals = facts.rivals_above(queue, cycle.as_ref());
        let higher: Vec<usize> =
            rivals.iter().flat_map(|&rival| &facts.queues[rival].hops).copied().collect();
        let higher_by_end = Ring::new(intervals, &higher, |frame| frame.ends_by)?;
        let by_arrival = Ring::new(intervals, &facts.queues[queue].hops, |frame| frame.queued_by)?;
        let of = |id: FrameId| intervals.hops[&id.hop].frames[id.number];
        let widest = |ring: &Ring, width: fn(Interval) -> Picoseconds| {
            ring.frames.iter().map(|&(_, id)| width(of(id))).fold(0, Picoseconds::max)
        };

        let ends = || by_arrival.frames.iter().map(|&(_, id)| of(id).ends_by + id.turn);
        let mut ended_by = vec![ends().max().unwrap_or(0) - intervals.hyperperiod];
        ends().for_each(|end| ended_by.push(end.max(ended_by[ended_by.len() - 1])));

        Ok(Self {
            facts,
            intervals,
            windows: Windows::of(server, facts.queues[queue].class),
            lower,
            ended_by,
            widest_arrival: widest(&by_arrival, |frame| frame.queued_by - frame.queued_from),
            widest_higher: widest(&higher_by_end, |frame| frame.ends_by - frame.starts_from),
            by_arrival,
            higher_by_end,
        })
    }

    fn time(&self, id: FrameId, time: fn(&Interval) -> Picoseconds) -> Picoseconds {
        time(&self.intervals.hops[&id.hop].frames[id.number]) + id.turn
    }

    fn sending(&self, id: FrameId) -> Picoseconds {
        self.intervals.hops[&id.hop].most_sending
    }

    /// Whether `one` is queued before `other`: by their intervals here, or in a queue that both come from.
    fn precedes(&self, one: FrameId, other: FrameId) -> bool {
        if (one.hop, one.turn) == (other.hop, other.turn)
            && self.time(one, |it| it.release) == self.time(other, |it| it.release)
        {
            return one.number < other.number;
        }
        if self.time(one, |it| it.queued_by) < self.time(other, |it| it.queued_from) {
            return true;
        }

        let hops = &self.facts.hops;
        match (hops[one.hop].parent, hops[other.hop].parent) {
            (Some(first), Some(second)) if hops[first].queue == hops[second].queue => {
                self.precedes(FrameId { hop: first, ..one }, FrameId { hop: second, ..other })
            }
            _ => false,
        }
    }

    /// When the line is free of a lower frame that has started by `time`, or strictly before it.
    fn unblocked(&self, time: Picoseconds, may_start_then: bool) -> Picoseconds {
        let mut free = time;
        for (windows, sending) in &self.lower {
            let (opens, closes) = windows.at_or_after(time);
            if opens < time || (opens == time && may_start_then) {
                free = free.max(closes.min(time + sending));
            }
        }
        free
    }

    fn ends_in_time(&self, watched: FrameId, steps: &mut u64) -> Result<bool> {
        let frame = self.intervals.hops[&watched.hop].frames[watched.number];
        let cut = frame.cut.unwrap_or(frame.queued_from);
        let (start, before_the_cut) = self.by_arrival.locate(cut);
        let mut gone_by = start + self.ended_by[before_the_cut];

        // Each rival with the latest time at which it can be queued, and still be ahead.
        let mut rivals = Vec::new();
        for other in self.by_arrival.between(cut, frame.queued_by + self.widest_arrival) {
            count_step(steps)?;
            if self.precedes(watched, other) {
                continue;
            }
            if frame.cut.is_none() && self.precedes(other, watched) {
                gone_by = gone_by.max(self.time(other, |it| it.ends_by));
            } else {
                rivals.push((
                    self.time(other, |it| it.queued_by).min(frame.queued_by),
                    self.sending(other),
                ));
            }
        }

        let mut load = Load { own: 0, largest: 0, smallest: Picoseconds::MAX };
        for (place, &(busy_from, sending)) in rivals.iter().enumerate().rev() {
            load = Load {
                own: load.own + sending,
                largest: load.largest.max(sending),
                smallest: load.smallest.min(sending),
            };
            let is_last_of_its_time = place == 0 || rivals[place - 1].0 < busy_from;
            if is_last_of_its_time
                && !self.is_served_in_time(watched, busy_from, gone_by, load, steps)?
            {
                return Ok(false);
            }
        }
        Ok(!rivals.is_empty())
    }

    /// Whether a busy period from `busy_from` on has sent the watched frame by its stated end.
    fn is_served_in_time(
        &self,
        watched: FrameId,
        busy_from: Picoseconds,
        gone_by: Picoseconds,
        load: Load,
        steps: &mut u64,
    ) -> Result<bool> {
        let start = gone_by.max(self.unblocked(busy_from, true));
        let mut higher = 0;
        loop {
            let Some(end) = self.end_of(watched, start, load, higher, steps)? else {
                return Ok(false);
            };

            let mut overtaking = 0;
            for other in self.higher_by_end.between(busy_from + 1, end + self.widest_higher) {
                count_step(steps)?;
                if self.time(other, |it| it.starts_from) + self.sending(watched) <= end {
                    overtaking += self.sending(other);
                }
            }
            if overtaking <= higher {
                return Ok(true);
            }
            higher = overtaking;
        }
    }

    /// When the load and the higher frames have been sent. `None` if that is after the watched frame's stated end.
    fn end_of(
        &self,
        watched: FrameId,
        start: Picoseconds,
        load: Load,
        higher: Picoseconds,
        steps: &mut u64,
    ) -> Result<Option<Picoseconds>> {
        let stated = self.time(watched, |it| it.ends_by);
        let mut unsent = load.own + higher;
        let mut time = start;
        while time < stated {
            count_step(steps)?;
            let (opens, closes) = self.windows.at_or_after(time);
            time = time.max(self.unblocked(opens, false));
            if time + unsent <= closes {
                return Ok(Some(time + unsent).filter(|&end| end <= stated));
            }

            // The port stops only when the next frame does not fit. With no higher frame, it has then sent
            // at least as many frames as the largest fits into the window.
            let usable = (closes - time).max(0);
            let by_count = if higher == 0 { usable / load.largest * load.smallest } else { 0 };
            unsent = (unsent - by_count.max(usable - load.largest)).max(self.sending(watched));
            time = closes;
        }
        Ok(None)
    }
}

/// The own class's frames in a busy period: the sum of their sending times, the largest and the smallest.
#[derive(Clone, Copy)]
struct Load {
    own: Picoseconds,
    largest: Picoseconds,
    smallest: Picoseconds,
}
