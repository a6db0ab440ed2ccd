//! Building a bad schedule frame by frame, on a network with classes.
//!
//! A higher frame delays the watched one by its whole length if it is queued at any time before that
//! starts. So each is sent as early as it helps, which also lets its flow's next frame come soonest.
//! Each step is simulated, and kept only if it gains.

use super::construct::{Reservations, Style};
use super::contract::{earliest_next, largest_frame};
use super::engine::{Frame, Visit};
use super::search::{Attacker, Draft};
use rand::RngExt;

/// The times that all flows are offered one port. Each may add a frame each time.
const MAX_ROUNDS: usize = 12;
/// The visits that one schedule may simulate.
const WORK: u64 = 300_000;
/// A frame that gains this share of its own length is placed as well as it can be.
const FULL_GAIN: f64 = 0.9;
const LEAST_GAIN: f64 = 0.05;

/// The choices that make one port's construction differ from another.
#[derive(Debug, Clone, Copy)]
pub(super) struct Manner {
    /// Of the trains of the watched frame's own class.
    pub trains: Style,
    /// Whether a frame is first tried at the start of the busy period, even if no plan asks for that.
    pub comes_early: bool,
    /// Whether a frame that goes on along the path is first tried at the last moment. It is then
    /// right ahead at the next port.
    pub followers_come_last: bool,
    /// How far the order of the flows is shuffled, in ports stayed.
    pub noise: f64,
}

impl Manner {
    pub const USUAL: Self = Self {
        trains: Style::OWN_CLASS,
        comes_early: false,
        followers_come_last: true,
        noise: 0.0,
    };
}

/// How higher frames are added at one position of the path.
#[derive(Clone, Copy)]
struct Overtaking<'a> {
    position: usize,
    manner: Manner,
    plan: &'a Plan,
    /// The engine's work at which to stop.
    until: u64,
}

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
    /// The worst of a known draft, one that is built with no plan, and one that follows `plan`.
    pub fn best_by_overtaking(&mut self, mut best: Draft, alone: &Draft, plan: &Plan) -> Draft {
        let planned = Some(plan).filter(|plan| !plan.meetings.is_empty());
        for plan in [&Plan::default()].into_iter().chain(planned) {
            let draft = self.build_by_overtaking(alone.clone(), 0, plan, |_| Manner::USUAL);
            if draft.delay > best.delay {
                best = draft;
            }
        }
        best
    }

    /// Port by port from `first` on: the trains of its own class, a blocking frame, and then the
    /// higher frames. The draft must have been run.
    pub fn build_by_overtaking(
        &mut self,
        mut draft: Draft,
        first: usize,
        plan: &Plan,
        manner: fn(&mut Self) -> Manner,
    ) -> Draft {
        let positions = draft.arrivals.len();
        let until = self.engine.work + WORK;

        for position in first..positions {
            let share =
                until.saturating_sub(self.engine.work) / (positions - position).min(2) as u64;
            let manner = manner(self);
            self.build_at(&mut draft, position, manner.trains);
            let overtaking = Overtaking { position, manner, plan, until: self.engine.work + share };
            self.add_overtakers(&mut draft, overtaking);

            // Another phase may now be worse, and leave time for more frames.
            if self.simulator.server(self.port_at(position)).gates.is_some() {
                self.choose_phase(&mut draft, position);
                self.add_overtakers(&mut draft, overtaking);
            }

            // A lower frame can also start just before a gate opens, or a credit is back at zero.
            if self.can_idle(position) {
                self.add_blocking(&mut draft, position, |stay| vec![stay.served_since]);
                self.add_overtakers(&mut draft, overtaking);
            }
        }
        draft
    }

    /// Whether the port at a position can be idle while the watched frame is queued.
    fn can_idle(&self, position: usize) -> bool {
        self.simulator.server(self.port_at(position)).gates.is_some()
            || self.simulator.idle_slope(self.target.stops[position]).is_some()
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
            .filter_map(|visit| Some((visit.sent?, visit.arrives + visit.regulated)))
            .collect();
        ahead.sort_by(|a, b| b.0.1.total_cmp(&a.0.1));

        // Going back, each frame belongs to the busy period that was still there when the later came.
        let latency = self.simulator.server(own.port).latency;
        let arrives = watched.arrives + watched.regulated;
        let mut busy_since = arrives;
        let mut served_since = starts;
        for ((starts, ends), came) in ahead {
            if ends >= served_since - self.nudge {
                served_since = served_since.min(starts);
            }
            if ends - latency >= busy_since - 8.0 * self.nudge {
                busy_since = busy_since.min(came);
            }
        }
        Some(Stay {
            busy_since,
            arrives,
            served_since: served_since - latency,
            last_chance: starts - latency,
        })
    }

    /// The stops of higher flows at a position, in the order in which they are offered it.
    ///
    /// Those that leave the path go first, so that those that stay are right ahead at the next port.
    fn overtakers(&mut self, position: usize, noise: f64) -> Vec<usize> {
        let stops = &self.simulator.stops;
        let own = &stops[self.target.stops[position]];
        let size = |stop: usize| largest_frame(&self.simulator.flows[stops[stop].flow]);

        let mut ranked = Vec::new();
        for &stop in &self.simulator.stops_at[own.port] {
            if stops[stop].queue > own.queue {
                let rank = self.stays(stop, position) as f64 + noise * self.rng.random::<f64>();
                ranked.push((rank, stop));
            }
        }

        ranked.sort_by(|a, b| a.0.total_cmp(&b.0).then(size(b.1).total_cmp(&size(a.1))));
        ranked.into_iter().map(|(_, stop)| stop).collect()
    }

    fn add_overtakers(&mut self, draft: &mut Draft, overtaking: Overtaking) {
        let Overtaking { position, manner, plan, until } = overtaking;
        let stops = &self.simulator.stops;
        let higher = self.overtakers(position, manner.noise);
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

                match self.overtake(draft, stop, stay, overtaking) {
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
        stay: Stay,
        Overtaking { position, manner, plan, .. }: Overtaking,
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
        let is_planned_early = plan.ages.get(position).is_some_and(|&age| age > 0.0);
        let early =
            if is_planned_early || manner.comes_early { stay.busy_since } else { stay.arrives };
        let last = stay.last_chance - self.small_gap();
        let mut dates = [early, stay.arrives, stay.arrives + sending]
            .map(|date| date + self.small_gap())
            .to_vec();
        dates.push(last);
        dates.iter_mut().for_each(|date| *date = date.max(allowed).min(last));
        if manner.followers_come_last && self.stays(stop, position) > 0 {
            dates.rotate_right(1);
        }
        dates.dedup_by(|later, earlier| (*later - *earlier).abs() < 4.0 * self.nudge);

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
}
