//! The search for a witness on a network with synchronised clocks.
//!
//! Offsets and base times fix most times there. What is left to choose is which frame to watch, which other
//! frames are present, their sizes, latencies and release jitter, each clock's error, and the releases of the flows
//! that have no offset. The search tries several frames to watch, and then climbs from the worst.
//!
//! Times are whole picoseconds, so that the stored schedule meets each offset exactly.

use super::clocks::PER_SECOND;
use super::contract::{self, largest_frame, least_frame};
use super::engine::{Frame, Phase};
use super::queue::gate;
use super::search::Attacker;
use super::{Release, Schedule};
use crate::network::PathId;
use rand::RngExt;
use rand::seq::IndexedRandom;
use std::collections::BTreeMap;

/// The starts that are tried, and the changes in a row with no gain that end a climb, for each unit of effort.
const STARTS: u64 = 24;
const PATIENCE: u64 = 250;

/// The visits of frames to ports that one unit of effort simulates.
const WORK: u64 = 60_000;

const MAX_FRAMES: usize = 400;

/// The watched frame is one of this many first periods. The first half of the starts takes them in order.
const PERIODS: i64 = 1024;

fn picoseconds(seconds: f64) -> i64 {
    (seconds * PER_SECOND).round().clamp(-1e17, 1e17) as i64
}

/// The most picoseconds that do not exceed a limit.
fn picoseconds_within(limit: f64) -> i64 {
    picoseconds(limit) - i64::from(picoseconds(limit) as f64 / PER_SECOND > limit)
}

/// A frame that is released at `due` + `late`. For a scheduled flow that is on its source's clock.
#[derive(Clone, Copy)]
struct Sent {
    frame: Frame,
    due: i64,
    late: i64,
}

/// A schedule being improved. Its first frame is the watched one. The frames are run in reverse order, so that
/// the watched one is queued last among those that are released at one instant.
#[derive(Clone)]
struct Trial<'a> {
    sent: Vec<Sent>,
    /// By how much each node's clock is ahead, from 0 to δ.
    clocks: BTreeMap<&'a str, i64>,
    delay: f64,
}

pub(super) struct SynchronisedSearch<'a, 's> {
    attacker: &'s mut Attacker<'a>,
    path: PathId,
    precision: i64,
    /// The flows that cross a port of the path, and the ports that can affect it.
    flows: Vec<usize>,
    ports: Vec<usize>,
}

impl<'a, 's> SynchronisedSearch<'a, 's> {
    pub fn new(attacker: &'s mut Attacker<'a>, path: PathId) -> Self {
        let simulator = attacker.simulator;
        let at_ports = attacker
            .target
            .stops
            .iter()
            .flat_map(|&stop| &simulator.stops_at[simulator.stops[stop].port]);
        let mut flows: Vec<usize> = at_ports.map(|&stop| simulator.stops[stop].flow).collect();
        flows.sort_unstable();
        flows.dedup();

        let ports = (0..attacker.target.matters.len())
            .filter(|&port| attacker.target.matters[port])
            .collect();
        let precision = picoseconds_within(simulator.network.clock_precision().unwrap_or(0.0));
        Self { attacker, path, precision, flows, ports }
    }

    /// Schedules to try in the exact replay, the worst first. `free` are frames that delay the first of them if
    /// phases are free. Those of flows with no offset are a good start here too.
    pub fn run(mut self, free: &[Frame], effort: u64) -> Vec<Schedule> {
        let until = self.attacker.engine.work + effort * WORK;
        let mut trials = Vec::<Trial>::new();
        for number in 0..(effort * STARTS).max(1) {
            let Some(alone) = self.alone(free[0], number) else { continue };
            trials.extend(self.among_others(&alone, &free[1..]));
            trials.push(alone);
        }
        trials.sort_by(|a, b| b.delay.total_cmp(&a.delay));

        if let Some(worst) = trials.first().cloned() {
            let climbed = self.climb(
                worst,
                until.max(self.attacker.engine.work + effort * WORK / 2),
                effort * PATIENCE,
            );
            trials.insert(0, self.pruned(climbed));
        }
        trials.iter().map(|trial| self.schedule_of(trial)).collect()
    }

    /// The offset, the period and the jitter of a scheduled flow.
    fn timing(&self, flow: usize) -> Option<[i64; 3]> {
        let flow = &self.attacker.simulator.flows[flow];
        let periodic = flow.periodic?;
        Some([
            picoseconds(flow.offset?),
            picoseconds(periodic.period).max(1),
            picoseconds_within(periodic.jitter),
        ])
    }

    fn frame(&self, trial: &Trial, sent: &Sent) -> Frame {
        let simulator = self.attacker.simulator;
        let source =
            simulator.clock_of(simulator.stops[simulator.sources[sent.frame.flow][0]].port);
        let ahead = self.timing(sent.frame.flow).and(trial.clocks.get(source)).unwrap_or(&0);
        Frame { time: (sent.due + sent.late - ahead) as f64 / PER_SECOND, ..sent.frame }
    }

    fn phases(&self, trial: &Trial) -> Vec<Phase> {
        let simulator = self.attacker.simulator;
        let ahead = |port| trial.clocks.get(simulator.clock_of(port)).copied().unwrap_or(0) as f64;
        self.ports.iter().filter_map(|&port| simulator.phase_by_clock(port, ahead(port))).collect()
    }

    /// The trial with its delay. `None` if it breaks a contract, or has no clear outcome.
    fn judged(&mut self, mut trial: Trial<'a>) -> Option<Trial<'a>> {
        let simulator = self.attacker.simulator;
        let frames: Vec<Frame> =
            trial.sent.iter().rev().map(|sent| self.frame(&trial, sent)).collect();
        let watched = frames.len() - 1;
        if frames.len() > MAX_FRAMES
            || contract::check::<f64>(&simulator.flows, &frames, 1e-3 * self.attacker.nudge)
                .is_some()
        {
            return None;
        }

        let phases = self.phases(&trial);
        trial.delay = self.attacker.engine.run(&frames, &phases, watched).ok()?;
        if self.timing(frames[watched].flow).is_some() {
            let at_the_sink = trial.clocks.get(simulator.clock_of_sink(self.path)).unwrap_or(&0);
            trial.delay +=
                frames[watched].time - (trial.sent[0].due - at_the_sink) as f64 / PER_SECOND;
        }
        Some(trial)
    }

    /// The watched frame by itself. Its source's clock is late, and each other clock is early or drawn at random.
    fn alone(&mut self, frame: Frame, number: u64) -> Option<Trial<'a>> {
        let simulator = self.attacker.simulator;
        let sent = match self.timing(frame.flow) {
            Some([offset, period, jitter]) => {
                let is_in_order = number < STARTS / 2;
                let count = if is_in_order {
                    number as i64
                } else {
                    self.attacker.rng.random_range(0..PERIODS)
                };
                Sent {
                    frame,
                    due: offset + count.saturating_mul(period).min(1 << 58) / period * period,
                    late: jitter,
                }
            }
            None => Sent { frame, due: self.just_too_late(frame, number), late: 0 },
        };

        let mut clocks = BTreeMap::from([(simulator.clock_of_sink(self.path), self.precision)]);
        for position in 1..self.attacker.target.stops.len() {
            let is_early = number.is_multiple_of(2) || self.attacker.rng.random();
            clocks.insert(
                simulator.clock_of(self.attacker.port_at(position)),
                if is_early { self.precision } else { 0 },
            );
        }
        self.judged(Trial { sent: vec![sent], clocks, delay: 0.0 })
    }

    /// A release at which a frame with no offset comes a little too late for some window of its path.
    fn just_too_late(&mut self, frame: Frame, number: u64) -> i64 {
        let simulator = self.attacker.simulator;
        let stops = self.attacker.target.stops;
        let position = number as usize % stops.len();
        let stop = &simulator.stops[stops[position]];

        let closings = gate::<f64>(simulator.server(stop.port), stop.queue)
            .map(|gate| gate.openings)
            .unwrap_or_default();
        let Some(&(_, closes)) = closings.choose(&mut self.attacker.rng) else {
            return self.attacker.rng.random_range(0..picoseconds(1e-2));
        };
        let start = simulator.phase_by_clock(stop.port, 0.0).map_or(0.0, |phase| phase.start);
        let sending = frame.bits / simulator.server(stop.port).rate;
        picoseconds(
            start + closes - sending - self.time_alone(stops[position], frame.bits)
                + self.attacker.nudge,
        )
    }

    /// The time from a release until a frame is queued at a stop, if it never waits.
    fn time_alone(&self, stop: usize, bits: f64) -> f64 {
        let simulator = self.attacker.simulator;
        let own = &simulator.stops[stop];
        let before = own.before.map_or(0.0, |before| {
            let sender = simulator.server(simulator.stops[before].port);
            self.time_alone(before, bits)
                + sender.propagation
                + if own.by_first_bit { 0.0 } else { bits / sender.rate }
        });
        before + simulator.server(own.port).latency
    }

    /// The scheduled frames that are due around the watched one, and the free frames that fit their contracts.
    fn among_others(&mut self, alone: &Trial<'a>, free: &[Frame]) -> Option<Trial<'a>> {
        let watched = alone.sent[0].due;
        let delay = picoseconds(alone.delay);
        let mut trial = alone.clone();

        for &frame in free.iter().filter(|frame| self.timing(frame.flow).is_none()) {
            trial.sent.push(Sent { frame, due: watched + picoseconds(frame.time), late: 0 });
        }
        for &flow in &self.flows {
            let Some([offset, period, _]) = self.timing(flow) else { continue };
            let first = offset + (watched - delay - offset).div_euclid(period) * period;
            for due in (0..4)
                .map(|count| first + count * period)
                .take_while(|&due| due <= watched + 2 * delay)
            {
                while trial.sent.len() < MAX_FRAMES && self.add_scheduled(&mut trial, flow, due) {}
            }
        }
        self.judged(trial)
    }

    /// Adds one of the largest frames to a release. Returns false if the release is full.
    fn add_scheduled(&self, trial: &mut Trial, flow: usize, due: i64) -> bool {
        let described = &self.attacker.simulator.flows[flow];
        let present =
            trial.sent.iter().filter(|sent| (sent.frame.flow, sent.due) == (flow, due)).count();
        let has_room =
            described.periodic.is_some_and(|periodic| present < periodic.frames as usize);
        trial.sent.extend(has_room.then(|| Sent {
            frame: Frame::new(flow, 0.0, largest_frame(described)),
            due,
            late: 0,
        }));
        has_room
    }

    fn climb(&mut self, mut best: Trial<'a>, until: u64, patience: u64) -> Trial<'a> {
        let mut stale = 0;
        let mut meetings = self.meetings(&best);
        while self.attacker.engine.work < until && stale < patience {
            stale += 1;
            let mut trial = best.clone();
            for _ in 0..self.attacker.rng.random_range(1..=2) {
                self.change(&mut trial, &meetings);
            }

            let Some(trial) = self.judged(trial) else { continue };
            if trial.delay >= best.delay - 1e-3 * self.attacker.nudge {
                stale =
                    if trial.delay > best.delay + 4.0 * self.attacker.nudge { 0 } else { stale };
                meetings = self.last_meetings();
                best = trial;
            }
        }
        best
    }

    fn meetings(&mut self, trial: &Trial<'a>) -> Vec<(usize, f64)> {
        self.judged(trial.clone());
        self.last_meetings()
    }

    /// The ports and the times at which the watched frame of the last run was queued, and started.
    fn last_meetings(&self) -> Vec<(usize, f64)> {
        let engine = &self.attacker.engine;
        let mut meetings = Vec::new();
        for visit in engine.watched.iter().map(|&visit| &engine.visits[visit]) {
            let port = self.attacker.simulator.stops[visit.stop].port;
            meetings.push((port, visit.queued));
            meetings.extend(visit.sent.map(|(starts, _)| (port, starts)));
        }
        meetings
    }

    fn change(&mut self, trial: &mut Trial<'a>, meetings: &[(usize, f64)]) {
        let simulator = self.attacker.simulator;
        let place = self.attacker.rng.random_range(0..trial.sent.len());
        let flow = trial.sent[place].frame.flow;
        let timing = self.timing(flow);
        let rng = &mut self.attacker.rng;

        // Most worst cases lie at an end of each range.
        let share = [0.0, 1.0, 1.0, rng.random()][rng.random_range(0..4)];
        let sent = &mut trial.sent[place];
        match (rng.random_range(0..10), timing) {
            (0, _) if place > 0 => _ = trial.sent.remove(place),
            (1, _) => {
                let sizes = [least_frame, largest_frame].map(|size| size(&simulator.flows[flow]));
                sent.frame.bits =
                    (sizes[0] + share * (sizes[1] - sizes[0])).round().clamp(sizes[0], sizes[1]);
            }
            (2, _) => {
                sent.frame.hurries ^= simulator.varying_stops[flow]
                    .choose(rng)
                    .map_or(0, |&stop| simulator.stops[stop].hurry)
            }
            (3, _) => {
                let node = self.ports.choose(rng).map_or("", |&port| simulator.clock_of(port));
                trial
                    .clocks
                    .insert(node, ((share * self.precision as f64) as i64).min(self.precision));
            }
            (4 | 5, Some([.., jitter])) => sent.late = ((share * jitter as f64) as i64).min(jitter),
            (4 | 5, None) => {
                let sign = if rng.random() { 1.0 } else { -1.0 };
                sent.due +=
                    picoseconds(sign * trial.delay * 10f64.powf(rng.random_range(-3.5..0.0)));
            }
            _ => self.meet(trial, meetings),
        }
    }

    /// Adds a frame that reaches a port of the path just before the watched one is queued or started there.
    fn meet(&mut self, trial: &mut Trial, meetings: &[(usize, f64)]) {
        let simulator = self.attacker.simulator;
        let Some(&(port, time)) = meetings.choose(&mut self.attacker.rng) else { return };
        let Some(&stop) = simulator.stops_at[port].choose(&mut self.attacker.rng) else { return };
        let flow = simulator.stops[stop].flow;
        let bits = largest_frame(&simulator.flows[flow]);
        let wanted = picoseconds(time - self.time_alone(stop, bits) - self.attacker.small_gap());

        let Some([offset, period, jitter]) = self.timing(flow) else {
            let earlier = (1..trial.sent.len()).find(|&place| trial.sent[place].frame.flow == flow);
            if let Some(place) = earlier.filter(|_| self.attacker.rng.random()) {
                trial.sent.remove(place);
            }
            return trial.sent.push(Sent {
                frame: Frame::new(flow, 0.0, bits),
                due: wanted,
                late: 0,
            });
        };

        let due = offset
            + ((wanted - offset).div_euclid(period) - self.attacker.rng.random_range(0..2))
                * period;
        self.add_scheduled(trial, flow, due);
        if let Some(sent) =
            trial.sent[1..].iter_mut().rfind(|sent| (sent.frame.flow, sent.due) == (flow, due))
        {
            sent.late = (wanted - due).clamp(0, jitter);
        }
    }

    /// Drops each frame and each clock error that adds no delay.
    fn pruned(&mut self, mut trial: Trial<'a>) -> Trial<'a> {
        let enough = trial.delay - 1e-2 * self.attacker.nudge;
        for place in (1..trial.sent.len()).rev() {
            let mut fewer = trial.clone();
            fewer.sent.remove(place);
            trial = self.judged(fewer).filter(|fewer| fewer.delay >= enough).unwrap_or(trial);
        }
        for node in trial.clocks.clone().into_keys() {
            let mut fewer = trial.clone();
            fewer.clocks.remove(node);
            trial = self.judged(fewer).filter(|fewer| fewer.delay >= enough).unwrap_or(trial);
        }
        trial
    }

    fn schedule_of(&self, trial: &Trial) -> Schedule {
        let simulator = self.attacker.simulator;
        let release = |sent: &Sent| Release {
            due: self.timing(sent.frame.flow).map(|_| sent.due as f64 / PER_SECOND),
            ..simulator.release_of(&self.frame(trial, sent), 0.0)
        };
        let phase = |phase: Phase| (simulator.server(phase.port).name.clone(), phase.start);
        let clocks = trial.clocks.iter().filter(|(_, ahead)| **ahead != 0);

        Schedule {
            flow: simulator.network.flow(self.path).name.clone(),
            frame: trial.sent.len() - 1,
            gate_phases: self.phases(trial).into_iter().map(phase).collect(),
            clocks: clocks
                .map(|(&node, &ahead)| (node.into(), ahead as f64 / PER_SECOND))
                .collect(),
            ..Schedule::new(
                &simulator.network.route(self.path).sink,
                trial.sent.iter().rev().map(release).collect(),
            )
        }
    }
}
