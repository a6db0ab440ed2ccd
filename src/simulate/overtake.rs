//! Building a bad schedule frame by frame, on a network with classes.
//!
//! A higher frame delays the watched one by its whole length if it is queued at any time before that
//! starts. So each is sent as early as it helps, which also lets its flow's next frame come soonest.
//! Each step is simulated, and kept only if it gains.

use super::construct::{Reservations, Style};
use super::contract::{earliest_next, largest_frame};
use super::engine::{Frame, Visit};
use super::search::{Attacker, Draft};

/// The times that all flows are offered one port. Each may add a frame each time.
const MAX_ROUNDS: usize = 12;
/// A frame that gains this share of its own length is placed as well as it can be.
const FULL_GAIN: f64 = 0.9;
const LEAST_GAIN: f64 = 0.05;

/// Where the frames of higher flows should meet the watched one. It is a hint, and may be empty.
#[derive(Debug, Clone, Default)]
pub(crate) struct Plan {
    pub meetings: Vec<Meeting>,
    /// For each position, how long its port should have been busy.
    pub ages: Vec<f64>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Meeting {
    pub position: usize,
    pub flow: usize,
    pub frames: u32,
}

impl Plan {
    /// Whether a flow is to be kept for a later port, as it has sent the frames planned so far.
    fn saves(&self, flow: usize, position: usize, sent: usize) -> bool {
        let of_flow = || self.meetings.iter().filter(|meeting| meeting.flow == flow);
        let so_far = of_flow().filter(|meeting| meeting.position <= position);
        sent >= so_far.map(|meeting| meeting.frames as usize).sum::<usize>()
            && of_flow().any(|meeting| meeting.position > position)
    }
}

/// The watched frame at one port, in dates at which frames reach that port.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stay {
    /// When the first frame came of those that keep the port busy until it starts.
    pub busy_since: f64,
    pub arrives: f64,
    /// Since when the port has sent those without a pause.
    pub served_since: f64,
    /// The last date at which a higher frame is in time.
    pub last_chance: f64,
}

impl Attacker<'_> {
    /// Port by port: the trains of its own class, a blocking frame, and then the higher frames.
    pub fn build_by_overtaking(
        &mut self,
        alone: &Draft,
        style: Style,
        plan: &Plan,
        work: u64,
    ) -> Draft {
        let mut draft = alone.clone();
        let positions = alone.arrivals.len();
        let until = self.engine.work + work;

        for position in 0..positions {
            let share =
                until.saturating_sub(self.engine.work) / (positions - position).min(2) as u64;
            self.build_at(&mut draft, position, style);
            let until = self.engine.work + share;
            self.add_overtakers(&mut draft, position, plan, until);

            // Another phase may now be worse, and leave time for more frames.
            if self.simulator.server(self.port_at(position)).gates.is_some() {
                self.choose_phase(&mut draft, position);
                self.add_overtakers(&mut draft, position, plan, until);
                self.add_blocking(&mut draft, position);
            }
        }
        draft
    }

    /// By the engine's last run.
    pub fn stay_at(&self, position: usize) -> Option<Stay> {
        let stops = &self.simulator.stops;
        let watched = &self.engine.visits[*self.engine.watched.get(position)?];
        let own = &stops[watched.stop];
        let (starts, _) = watched.sent?;

        let is_ahead = |visit: &&Visit<f64>| {
            stops[visit.stop].port == own.port && stops[visit.stop].queue >= own.queue
        };
        let mut ahead: Vec<((f64, f64), f64)> = (self.engine.visits.iter().filter(is_ahead))
            .filter_map(|visit| Some((visit.sent?, visit.arrives)))
            .collect();
        ahead.sort_by(|a, b| b.0.1.total_cmp(&a.0.1));

        // Going back, each frame belongs to the busy period that was still there when the later came.
        let latency = self.simulator.server(own.port).latency;
        let mut busy_since = watched.arrives;
        let mut served_since = starts;
        for ((starts, ends), arrives) in ahead {
            if ends >= served_since - self.nudge {
                served_since = served_since.min(starts);
            }
            if ends - latency >= busy_since - 8.0 * self.nudge {
                busy_since = busy_since.min(arrives);
            }
        }
        Some(Stay {
            busy_since,
            arrives: watched.arrives,
            served_since: served_since - latency,
            last_chance: starts - latency,
        })
    }

    pub fn add_overtakers(&mut self, draft: &mut Draft, position: usize, plan: &Plan, until: u64) {
        let stops = &self.simulator.stops;
        let own = &stops[self.target.stops[position]];
        let is_higher = |&stop: &usize| stops[stop].queue > own.queue;
        let mut higher: Vec<usize> =
            self.simulator.stops_at[own.port].iter().copied().filter(is_higher).collect();

        // Those that leave the path go first, so that those that stay are right ahead at the next port.
        let size = |stop: usize| largest_frame(&self.simulator.flows[stops[stop].flow]);
        higher.sort_by(|&a, &b| {
            self.stays(a, position).cmp(&self.stays(b, position)).then(size(b).total_cmp(&size(a)))
        });

        let Some(mut stay) = self.run(draft).ok().and_then(|()| self.stay_at(position)) else {
            return;
        };
        let mut failed_at = vec![f64::NEG_INFINITY; higher.len()];
        for _ in 0..MAX_ROUNDS {
            let before = draft.frames.len();
            for (&stop, failed_at) in higher.iter().zip(&mut failed_at) {
                let flow = stops[stop].flow;
                let sent = draft.frames.iter().filter(|frame| frame.flow == flow).count();
                if self.engine.work > until
                    || *failed_at >= stay.last_chance
                    || plan.saves(flow, position, sent)
                {
                    continue;
                }

                let age = plan.ages.get(position).copied().unwrap_or(0.0);
                match self.overtake(draft, stop, position, stay, age) {
                    Some(longer) => stay = longer,
                    None => *failed_at = stay.last_chance + self.nudge,
                }
            }
            if draft.frames.len() == before {
                break;
            }
        }
    }

    /// Adds a frame of a stop's flow if that gains, and returns the stay that it makes.
    fn overtake(
        &mut self,
        draft: &mut Draft,
        stop: usize,
        position: usize,
        stay: Stay,
        age: f64,
    ) -> Option<Stay> {
        let flow = self.simulator.stops[stop].flow;
        let bits = largest_frame(&self.simulator.flows[flow]);
        let sending = bits / self.simulator.server(self.port_at(position)).rate;
        let on_the_way = self.least_time_to(stop, bits);
        let allowed = earliest_next(&self.simulator.flows[flow], flow, &draft.frames, bits)
            + self.small_gap()
            + on_the_way;

        // With the busy period, with the watched frame, right behind what its link brings by then,
        // and at the last moment.
        let early = if age > 0.0 { stay.busy_since } else { stay.arrives };
        let last = stay.last_chance - self.small_gap();
        let mut dates = [early, stay.arrives, stay.arrives + sending]
            .map(|date| date + self.small_gap())
            .to_vec();
        dates.push(last);
        dates.iter_mut().for_each(|date| *date = date.max(allowed).min(last));
        dates.dedup_by(|later, earlier| *later - *earlier < 4.0 * self.nudge);

        let mut starts = vec![draft.clone()];
        if allowed > last {
            starts = self.hastened(draft, stop, allowed - last);
        }

        let mut best = None;
        let mut gain = LEAST_GAIN * sending;
        'search: for start in &starts {
            for &date in &dates {
                let mut trial = start.clone();
                let time = self.release_for(
                    &mut trial,
                    position,
                    stop,
                    bits,
                    date,
                    &mut Reservations::default(),
                );
                trial.add(Frame::new(flow, time, bits), position);
                if self.run(&mut trial).is_ok()
                    && trial.delay - draft.delay > gain
                    && self.keeps_contracts(&trial)
                {
                    gain = trial.delay - draft.delay;
                    best = self.stay_at(position).map(|stay| (trial, stay));
                }
                if gain > FULL_GAIN * sending {
                    break 'search;
                }
            }
        }

        let (longer, stay) = best?;
        *draft = longer;
        Some(stay)
    }

    /// From a frame's release to its arrival at `stop`, if it waits nowhere.
    fn least_time_to(&self, mut stop: usize, bits: f64) -> f64 {
        let stops = &self.simulator.stops;
        let mut time = 0.0;
        while let Some(before) = stops[stop].before {
            let server = self.simulator.server(stops[before].port);
            let sending = if stops[stop].by_first_bit { 0.0 } else { bits / server.rate };
            time += server.latency + sending + server.propagation;
            stop = before;
        }
        time
    }

    /// Drafts in which a flow's frames are released earlier by `lead`, so that its next is in time.
    /// In one, other frames hold its first up on the way, so that this still meets the watched one.
    fn hastened(&mut self, draft: &Draft, stop: usize, lead: f64) -> Vec<Draft> {
        let flow = self.simulator.stops[stop].flow;
        let times = draft.frames.iter().filter(|frame| frame.flow == flow).map(|frame| frame.time);
        let first = times.fold(f64::INFINITY, f64::min);
        let lead = lead + self.small_gap();
        if lead > 0.25 * draft.delay {
            return Vec::new();
        }

        let mut earlier = draft.clone();
        for frame in earlier.frames.iter_mut().filter(|frame| frame.flow == flow) {
            frame.time -= lead;
        }

        let mut held = earlier.clone();
        let is_held = self.hold_up(&mut held, stop, first - lead, lead);
        if is_held { vec![held, earlier] } else { vec![earlier] }
    }

    /// Puts frames of flows that never meet the path ahead of the one that is released at `release`,
    /// on its way to `stop`. Returns whether they delay it by at least half of `wanted`.
    fn hold_up(&mut self, draft: &mut Draft, stop: usize, release: f64, wanted: f64) -> bool {
        let stops = &self.simulator.stops;
        let bits = largest_frame(&self.simulator.flows[stops[stop].flow]);
        let mut way: Vec<usize> =
            std::iter::successors(stops[stop].before, |&stop| stops[stop].before).collect();
        way.reverse();

        let mut held = 0.0;
        for upstream in way {
            let rate = self.simulator.server(stops[upstream].port).rate;
            let arrives = release + held + self.least_time_to(upstream, bits);
            let holders = self.holders(draft, upstream);

            // They arrive in turn, so that the one which only blocks has started before the others.
            let mut due = arrives - 2.0 * self.nudge * (holders.len() + 1) as f64;
            for holder in holders {
                let size = largest_frame(&self.simulator.flows[stops[holder].flow]);
                if held + 0.5 * size / rate > wanted {
                    continue;
                }
                due += self.small_gap();
                let meeting = draft.meetings[draft.meetings.len() - 1];
                let time = self.release_for(
                    draft,
                    meeting,
                    holder,
                    size,
                    due,
                    &mut Reservations::default(),
                );
                draft.add(Frame::new(stops[holder].flow, time, size), meeting);
                held += size / rate;
            }
        }
        held >= 0.5 * wanted
    }

    /// The stops of unused flows that can delay `stop` at its port: the largest lower one, and then
    /// one of each link that is not lower, or all that start there.
    fn holders(&self, draft: &Draft, stop: usize) -> Vec<usize> {
        let stops = &self.simulator.stops;
        let size = |stop: usize| largest_frame(&self.simulator.flows[stops[stop].flow]);
        let is_free = |&other: &usize| {
            let flow = stops[other].flow;
            !self.meets_the_path[flow] && draft.frames.iter().all(|frame| frame.flow != flow)
        };
        let mut free: Vec<usize> =
            self.simulator.stops_at[stops[stop].port].iter().copied().filter(is_free).collect();
        free.sort_by(|&a, &b| size(b).total_cmp(&size(a)));

        let is_lower = |other: &usize| stops[*other].queue < stops[stop].queue;
        let mut holders: Vec<usize> = free.iter().copied().find(is_lower).into_iter().collect();
        for other in free.into_iter().filter(|other| !is_lower(other)) {
            let link = self.simulator.link_of(other);
            let is_taken = |&taken: &usize| self.simulator.link_of(taken) == link;
            if link.is_none() || !holders.iter().chain([&stop]).any(is_taken) {
                holders.push(other);
            }
        }
        holders
    }
}
