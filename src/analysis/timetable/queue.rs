//! The latest end of each frame in one queue.
//!
//! Frame p is *certainly ahead* of frame i if a⁺_p < a⁻_i. It is also certainly ahead if both come from one
//! queue in which it was, because a link and a switch keep the order of a class.
//!
//! A *cut* θ ≤ a⁻_i splits the frames that can be ahead of i. Those with a⁺ < θ are all gone by G, the greatest
//! of their latest ends. The others, and i itself, are the *rivals*. The rivals keep the queue busy from some
//! instant y until i ends, and only those with a⁺ ≥ y can be a part of that. So
//!
//! ```text
//! latest end = max over y of  serve(max(G, y + blocking), Σ L_j over the rivals with a⁺_j ≥ y)
//! ```
//!
//! The sum changes only at an a⁺, so y runs over the rivals' min(a⁺_j, a⁺_i). `serve` goes through the
//! windows. If all that is left fits into a window, it ends there, with no guard band. Otherwise the window
//! serves its length less the largest frame. Frames of higher classes add to the sum if they can be on
//! the line after y and before i starts.
//!
//! Every frame counts as present and of its largest size, and a lower frame blocks wherever one can be in
//! progress. No step assumes that a frame *is* present or large, so the result covers absent and short frames.
//!
//! The usual cut is θ = a⁻_i, with all that is certainly ahead counted into G. It is exact when each frame has
//! its own slot. But a frame with a wide interval is then charged to each of the frames that it overlaps, and
//! so to the last of them many times. A second cut, at the start of the whole train, avoids that.

use super::frames::{Frame, sending_time};
use super::gate::{FOREVER, Gate};
use super::{Loss, Time, Timetable};
use crate::analysis::ports::PortBounds;
use crate::network::clocks::{LONGEST_TIME, PICOSECONDS};
use crate::network::{HopId, Network, Queue, ServerId};

/// The second cut lies at most this many frames before the usual one.
const LONGEST_TRAIN: i64 = 64;

/// A frame that can wait for more than this many hyperperiods has lost its schedule.
const LONGEST_WAIT: Time = 8;

/// The most windows that one backlog is followed through.
const MAX_WINDOWS: u64 = 20_000;

/// The new latest end of one frame.
pub(super) struct LatestEnd {
    pub hop: HopId,
    pub frame: usize,
    pub latest: Time,
    pub busy_from: Option<Time>,
    pub is_for_free_phases: bool,
}

/// One frame of one hop, moved by whole hyperperiods.
#[derive(Clone, Copy)]
struct Entry {
    hop: HopId,
    frame: usize,
    shift: Time,
    /// The time by which the entries are sorted, with the shift.
    key: Time,
}

/// The frames of some hops in the order of a key, repeated in every hyperperiod. Any integer is a place.
struct Sequence {
    entries: Vec<Entry>,
    hyperperiod: Time,
}

impl Sequence {
    fn new(
        timetable: &Timetable,
        hops: impl Iterator<Item = HopId>,
        key: fn(&Frame) -> Time,
    ) -> Self {
        let hyperperiod = timetable.hyperperiod;
        let mut entries = Vec::new();
        for hop in hops {
            for (frame, times) in timetable.frames[hop as usize].iter().enumerate() {
                let wrapped = key(times).rem_euclid(hyperperiod);
                entries.push(Entry { hop, frame, shift: wrapped - key(times), key: wrapped });
            }
        }
        entries.sort_by_key(|entry| entry.key);
        Self { entries, hyperperiod }
    }

    /// The place within the first hyperperiod, and the shift that leads from there to `place`.
    fn split(&self, place: i64) -> (usize, Time) {
        let count = self.entries.len() as i64;
        (place.rem_euclid(count) as usize, place.div_euclid(count) * self.hyperperiod)
    }

    fn at(&self, place: i64) -> Entry {
        let (within, shift) = self.split(place);
        let entry = self.entries[within];
        Entry { shift: entry.shift + shift, key: entry.key + shift, ..entry }
    }

    /// The first place whose key is at least `time`.
    fn place_of(&self, time: Time) -> i64 {
        let within =
            self.entries.partition_point(|entry| entry.key < time.rem_euclid(self.hyperperiod));
        time.div_euclid(self.hyperperiod) * self.entries.len() as i64 + within as i64
    }
}

/// The frames that are to be served from some instant on.
#[derive(Clone, Copy)]
struct Backlog {
    work: Time,
    /// The greatest and the least of the own class's sending times, each for a frame's largest size.
    longest: Time,
    shortest: Time,
}

/// A class below the queue's, with the sending time of its largest frame.
struct Blocker {
    gate: Gate,
    longest: Time,
}

pub(super) struct QueueSchedule<'a> {
    timetable: &'a Timetable,
    network: &'a Network,
    free: &'a PortBounds,
    gate: Gate,
    blockers: Vec<Blocker>,
    /// The queue's frames by a⁺, and the widest of their intervals.
    own: Sequence,
    widest: Time,
    /// The frames of the higher classes by their latest end, and the longest time from an earliest start to that.
    higher: Sequence,
    widest_higher: Time,
}

impl<'a> QueueSchedule<'a> {
    pub fn new(
        timetable: &'a Timetable,
        network: &'a Network,
        free: &'a PortBounds,
        id: ServerId,
        level: usize,
    ) -> Self {
        let server = network.server(id);
        let port = network.port(id);
        let queue = &port.queues[level];

        let unlisted =
            (port.best_effort > 0.0).then_some((server.best_effort_class, port.best_effort));
        let lower = port.queues[level + 1..].iter().map(|lower| (lower.class, lower.largest_frame));
        let blocker = |(class, frame)| Blocker {
            gate: Gate::of(server, class),
            longest: sending_time(frame, server.rate),
        };

        let is_open_with_it = |higher: &&Queue| {
            server.gates.as_ref().is_none_or(|gates| gates.overlap(queue.class, higher.class))
        };
        let higher = port.queues[..level]
            .iter()
            .filter(is_open_with_it)
            .flat_map(|higher| higher.hops.clone());
        let higher = Sequence::new(timetable, higher, |frame| frame.latest_end);
        let own = Sequence::new(timetable, queue.hops.clone(), |frame| frame.latest_arrival);
        let widest = |sequence: &Sequence, width: fn(&Frame) -> Time| {
            let frames = sequence
                .entries
                .iter()
                .map(|entry| &timetable.frames[entry.hop as usize][entry.frame]);
            frames.map(width).max().unwrap_or(0)
        };

        Self {
            timetable,
            network,
            free,
            gate: Gate::of(server, queue.class),
            blockers: lower.chain(unlisted).map(blocker).collect(),
            widest: widest(&own, |frame| frame.latest_arrival - frame.earliest_arrival),
            widest_higher: widest(&higher, |frame| frame.latest_end - frame.earliest_start),
            own,
            higher,
        }
    }

    /// One pass over the frames in the order of a⁺. Each uses the new latest ends of those before it.
    pub fn latest_ends(&self, work: &mut u64, most_work: u64) -> Result<Vec<LatestEnd>, Loss> {
        let known = self.own.entries.iter().map(|&entry| self.frame(entry).latest_end);
        let mut pass = Pass::new(self, known.collect(), work, most_work);

        let mut results = Vec::with_capacity(pass.ends.len());
        for (place, &entry) in self.own.entries.iter().enumerate() {
            let end = pass.latest_end(entry)?;
            pass.raise(place, end.latest + entry.shift);
            results.push(end);
        }
        Ok(results)
    }

    fn longest_wait(&self) -> Time {
        (LONGEST_WAIT * self.own.hyperperiod).min((LONGEST_TIME * PICOSECONDS) as Time)
    }

    fn frame(&self, entry: Entry) -> Frame {
        let frame = self.timetable.frames[entry.hop as usize][entry.frame];
        Frame {
            earliest_arrival: frame.earliest_arrival + entry.shift,
            latest_arrival: frame.latest_arrival + entry.shift,
            earliest_start: frame.earliest_start + entry.shift,
            latest_end: frame.latest_end + entry.shift,
            ..frame
        }
    }

    /// Whether `first` is in the queue before `second`, whenever both are sent.
    ///
    /// The frames of one release are alike, so they are numbered in the order in which their source queues them.
    fn is_certainly_ahead(&self, mut first: Entry, mut second: Entry) -> bool {
        let per_release = self.timetable.timing(first.hop).frames_per_release;
        let release = |entry: Entry| (entry.hop, entry.shift, entry.frame / per_release);
        if release(first) == release(second) {
            return first.frame < second.frame;
        }

        loop {
            if self.frame(first).latest_arrival < self.frame(second).earliest_arrival {
                return true;
            }

            let parents = [first, second].map(|entry| self.network.hop(entry.hop).parent);
            let [Some(one), Some(other)] = parents else { return false };
            if self.network.queue_of(one).id != self.network.queue_of(other).id {
                return false;
            }
            first.hop = one;
            second.hop = other;
        }
    }

    /// When a lower frame has ended that may have started by `started`.
    fn free_after(&self, started: Time, time: Time) -> Time {
        let end = |blocker: &Blocker| {
            let window = blocker.gate.window_after(started);
            if window.opens <= started { window.closes.min(time + blocker.longest) } else { time }
        };
        self.blockers.iter().map(end).fold(time, Time::max)
    }

    /// When a backlog has been served from `start` on. `last` is the sending time of its last frame.
    fn serve(&self, start: Time, backlog: Backlog, last: Time, steps: &mut u64) -> Option<Time> {
        let mut left = backlog.work;
        let mut window = self.gate.window_after(start);

        while window.opens - start <= self.longest_wait() && *steps < MAX_WINDOWS {
            *steps += 1;

            // A lower frame that would start just as the gate opens loses to the frames that are waiting.
            let from = start.max(self.free_after(window.opens - 1, window.opens));
            let room = window.closes - from;
            if left <= room {
                return Some(from + left).filter(|end| end - start <= self.longest_wait());
            }

            let whole_frames = room / backlog.longest * backlog.shortest;
            left = last.max(left - whole_frames.max(room - backlog.longest).max(0));
            window = self.gate.window_after(window.closes);
        }
        None
    }
}

/// One pass over a queue's frames.
struct Pass<'a> {
    queue: &'a QueueSchedule<'a>,
    /// The latest end at each place of the first hyperperiod.
    ends: Vec<Time>,
    /// For each of those places, the greatest latest end up to it, in this and all earlier hyperperiods.
    gone: Vec<Time>,
    work: &'a mut u64,
    most_work: u64,
}

impl<'a> Pass<'a> {
    fn new(
        queue: &'a QueueSchedule<'a>,
        ends: Vec<Time>,
        work: &'a mut u64,
        most_work: u64,
    ) -> Self {
        let mut greatest = ends.iter().max().map_or(-FOREVER, |last| last - queue.own.hyperperiod);
        let mut gone = Vec::with_capacity(ends.len());
        for &end in &ends {
            greatest = greatest.max(end);
            gone.push(greatest);
        }
        Self { queue, ends, gone, work, most_work }
    }

    /// What a raise does to earlier places is left to the next pass, which always follows a change.
    fn raise(&mut self, place: usize, end: Time) {
        self.ends[place] = self.ends[place].max(end);
        self.gone[place] =
            self.gone[place].max(self.ends[place]).max(self.gone_before(place as i64));
    }

    /// G, by which all frames before a place have ended.
    fn gone_before(&self, place: i64) -> Time {
        let (within, shift) = self.queue.own.split(place - 1);
        self.gone[within] + shift
    }

    /// The least of the latest ends by the two cuts and for free phases, without the entry's shift.
    fn latest_end(&mut self, entry: Entry) -> Result<LatestEnd, Loss> {
        let queue = self.queue;
        let frame = queue.frame(entry);
        let timing = queue.timetable.timing(entry.hop);
        let usual_cut = queue.own.place_of(frame.earliest_arrival);
        let mut latest = self.end_with_cut(entry, usual_cut, true)?;
        let mut busy_from = None;

        if latest > frame.latest_arrival + timing.longest {
            let is_train_start = |&place: &i64| self.gone_before(place) <= queue.own.at(place).key;
            let train_start = (usual_cut - LONGEST_TRAIN..=usual_cut).rev().find(is_train_start);
            let cut = queue
                .own
                .at(train_start.unwrap_or(usual_cut - LONGEST_TRAIN))
                .key
                .min(frame.earliest_arrival);
            let with_train = self.end_with_cut(entry, queue.own.place_of(cut), false)?;
            if with_train < latest {
                latest = with_train;
                busy_from = Some(cut - entry.shift);
            }
        }

        let free = timing.longest_with_free_phases(queue.network, queue.free, entry.hop);
        let free = free.map_or(FOREVER, |longest| frame.latest_arrival + longest);
        if latest.min(free) - frame.latest_arrival > queue.longest_wait() {
            return Err(Loss::Growing);
        }
        Ok(LatestEnd {
            hop: entry.hop,
            frame: entry.frame,
            latest: latest.min(free) - entry.shift,
            busy_from,
            is_for_free_phases: free < latest,
        })
    }

    /// The formula at the head of this file, or `FOREVER` if the windows never serve the rivals. With
    /// `is_usual`, a frame from the cut on that is certainly ahead counts into G.
    fn end_with_cut(&mut self, entry: Entry, cut: i64, is_usual: bool) -> Result<Time, Loss> {
        let queue = self.queue;
        let latest_arrival = queue.frame(entry).latest_arrival;
        let own_length = queue.timetable.timing(entry.hop).longest;

        // The rivals, each as its y and its sending time. The latest comes first.
        let mut gone = self.gone_before(cut);
        let mut rivals = Vec::new();
        for place in (cut..queue.own.place_of(latest_arrival + queue.widest + 1)).rev() {
            self.spend(1)?;
            let other = queue.own.at(place);
            if queue.frame(other).earliest_arrival > latest_arrival
                || queue.is_certainly_ahead(entry, other)
            {
                continue;
            }
            if is_usual && queue.is_certainly_ahead(other, entry) {
                let (within, shift) = queue.own.split(place);
                gone = gone.max(self.ends[within] + shift);
            } else {
                rivals.push((
                    other.key.min(latest_arrival),
                    queue.timetable.timing(other.hop).longest,
                ));
            }
        }

        let mut backlog = Backlog { work: 0, longest: own_length, shortest: own_length };
        let mut latest = -FOREVER;
        for together in rivals.chunk_by(|a, b| a.0 == b.0) {
            for &(_, length) in together {
                backlog.work = (backlog.work + length).min(FOREVER);
                backlog.longest = backlog.longest.max(length);
                backlog.shortest = backlog.shortest.min(length);
            }
            let busy_from = together[0].0;
            let start = gone.max(queue.free_after(busy_from, busy_from));
            latest = latest.max(self.serve_with_higher(busy_from, start, backlog, own_length)?);
        }
        Ok(latest)
    }

    /// Adds the higher frames that can be sent from `busy_from` until the last own frame starts.
    fn serve_with_higher(
        &mut self,
        busy_from: Time,
        start: Time,
        own: Backlog,
        last: Time,
    ) -> Result<Time, Loss> {
        let queue = self.queue;
        let mut backlog = own;
        loop {
            let mut steps = 0;
            let Some(end) = queue.serve(start, backlog, last, &mut steps) else {
                return self.spend(steps).map(|()| FOREVER);
            };
            self.spend(steps)?;
            if queue.higher.entries.is_empty() {
                return Ok(end);
            }

            let mut work = own.work;
            for place in queue.higher.place_of(busy_from + 1)
                ..queue.higher.place_of(end + queue.widest_higher)
            {
                self.spend(1)?;
                let higher = queue.higher.at(place);
                if queue.frame(higher).earliest_start <= end - last {
                    work = (work + queue.timetable.timing(higher.hop).longest).min(FOREVER);
                }
            }
            if work <= backlog.work {
                return Ok(end);
            }

            // Higher frames may take a whole window, so it is no longer sure to send any own frame.
            backlog = Backlog { work, shortest: 0, ..own };
        }
    }

    fn spend(&mut self, steps: u64) -> Result<(), Loss> {
        *self.work += steps;
        if *self.work > self.most_work { Err(Loss::TooMuchWork) } else { Ok(()) }
    }
}
