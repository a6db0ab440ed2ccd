//! The search for the releases that delay one frame most: build, climb, and drop what adds nothing.
//!
//! Random releases come nowhere near the worst case. So the search builds trains of frames that
//! meet the watched one at each port, and only then changes them at random.

use super::contract::{self, largest_frame};
use super::engine::{Engine, Fault, Frame, Phase};
use super::synchronised::SynchronisedSearch;
use super::topology::{Simulator, Target};
use super::{Plan, Release, Replay, Schedule};
use crate::generate::Stream;
use crate::network::PathId;
use rand::rngs::ChaCha8Rng;

/// The visits of frames to ports that one unit of effort simulates for a path.
const WORK: u64 = 220_000;
/// With classes, those for building the schedule again, for each of its frames up to `MANY_FRAMES`.
const REBUILDING_WORK: u64 = 8_500;
const MANY_FRAMES: u64 = 100;
const FEW_FRAMES: u64 = 28;
/// The moves in a row with no gain after which one unit of effort gives up.
const PATIENCE: u64 = 1_500;
/// The visits that dropping releases may simulate.
const PRUNING_WORK: u64 = 400_000;
/// Events that must come in order are this share of the watched frame's sending time apart.
const NUDGE: f64 = 2e-5;

/// How to search.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Search {
    /// Multiplies the work, which is counted and not timed.
    pub effort: u32,
    /// The same seed gives the same schedules.
    pub seed: u64,
}

impl Default for Search {
    fn default() -> Self {
        Self { effort: 1, seed: 0 }
    }
}

/// A delay that can really happen, with the schedule that causes it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Witness {
    /// The releases, with the delay that they cause.
    pub schedule: Schedule,
    /// What happens under them.
    pub replay: Replay,
}

/// A schedule being improved. Its first frame is the watched one, released at 0.
#[derive(Debug, Clone)]
pub(super) struct Draft {
    pub frames: Vec<Frame>,
    pub phases: Vec<Phase>,
    /// For each frame, the position on the path where it is meant to meet the watched one.
    pub meetings: Vec<usize>,
    /// The watched frame's arrival at each position, for which those frames are timed.
    pub arrivals: Vec<f64>,
    pub delay: f64,
}

impl Draft {
    pub fn add(&mut self, frame: Frame, meeting: usize) {
        self.frames.push(frame);
        self.meetings.push(meeting);
    }

    /// Keeps the watched frame, and the others that pass the test of their place and meeting.
    pub fn retain(&mut self, keep: impl Fn(usize, usize) -> bool) {
        let kept =
            (0..self.frames.len()).filter(|&place| place == 0 || keep(place, self.meetings[place]));
        (self.frames, self.meetings) =
            kept.map(|place| (self.frames[place], self.meetings[place])).unzip();
    }
}

/// The search for one path.
pub(super) struct Attacker<'a> {
    pub simulator: &'a Simulator<'a>,
    pub target: &'a Target<'a>,
    pub engine: Engine<'a, f64>,
    pub rng: ChaCha8Rng,
    /// The time between events that must come in order.
    pub nudge: f64,
    /// For each flow, whether it can delay the watched frame at a port of the path, beyond blocking it.
    pub meets_the_path: Vec<bool>,
}

impl Simulator<'_> {
    /// The worst schedule that a search finds for a path, checked by [`Simulator::replay`]. `None` if
    /// the flow can release no frame, or a port on the path has rate 0.
    pub fn search(&self, path: PathId, search: &Search) -> Option<Witness> {
        self.search_from(path, &Plan::default(), search)
    }

    /// As [`Self::search`], with one more start that follows a plan.
    pub(crate) fn search_from(
        &self,
        path: PathId,
        plan: &Plan,
        search: &Search,
    ) -> Option<Witness> {
        let target = self.target(path);
        let flow = self.stops[target.stops[0]].flow;
        let bits = largest_frame(&self.flows[flow]);
        let slowest = target
            .stops
            .iter()
            .map(|&stop| self.server(self.stops[stop].port).rate)
            .fold(f64::MAX, f64::min);

        let nudge = Some(NUDGE * bits / slowest).filter(|nudge| nudge.is_normal())?;
        let rng = Stream::Witness
            .rng(search.seed, (flow as u64, target.stops[target.stops.len() - 1] as u64));
        let engine = Engine::new(self, &target, 1e-3 * nudge);
        let mut attacker = Attacker {
            simulator: self,
            target: &target,
            engine,
            rng,
            nudge,
            meets_the_path: self.flows_that_meet(&target),
        };

        let mut alone = Draft {
            frames: vec![Frame::new(flow, 0.0, bits)],
            phases: Vec::new(),
            meetings: vec![0],
            arrivals: Vec::new(),
            delay: 0.0,
        };
        attacker.run(&mut alone).ok()?;
        let effort = u64::from(search.effort);
        let mut built = attacker.build_best(&alone);
        if self.is_synchronised {
            let schedules = SynchronisedSearch::new(&mut attacker, path).run(&built.frames, effort);
            return schedules.into_iter().find_map(|schedule| self.witness(schedule));
        }

        let mut work = effort * WORK;
        if self.network.has_classes() {
            built = attacker.best_by_overtaking(built, &alone, plan);

            // The more frames a schedule has, the more rebuilding gains, and the less the climb does.
            let frames = (built.frames.len() as u64).min(MANY_FRAMES);
            let mut patience = frames;
            if frames > FEW_FRAMES {
                patience *= 2;
                work /= 10;
            }
            built = attacker.build_again(
                built,
                plan,
                effort * frames * REBUILDING_WORK,
                effort * patience,
            );
        }
        let climbed = attacker.climb(built.clone(), work, effort * PATIENCE);

        // Rounding can mislead the search, but not the exact replay.
        [climbed, built, alone]
            .into_iter()
            .find_map(|draft| self.witness(self.schedule_of(path, attacker.prune(draft))))
    }

    /// The schedule with the delay that it really causes. `None` if the replay rejects it.
    fn witness(&self, mut schedule: Schedule) -> Option<Witness> {
        let replay = self.replay(&schedule).ok()?;
        schedule.delay = replay.delay;
        Some(Witness { schedule, replay })
    }

    fn flows_that_meet(&self, target: &Target) -> Vec<bool> {
        let mut meets = vec![false; self.flows.len()];
        for own in target.stops.iter().map(|&stop| &self.stops[stop]) {
            for other in self.stops_at[own.port].iter().map(|&stop| &self.stops[stop]) {
                meets[other.flow] |= other.queue >= own.queue;
            }
        }
        meets
    }

    /// A frame in its stored form, on a clock that starts at `start`.
    pub(super) fn release_of(&self, frame: &Frame, start: f64) -> Release {
        let port_of = |&stop: &usize| self.server(self.stops[stop].port).name.clone();
        let hurries = |&&stop: &&usize| frame.hurries & self.stops[stop].hurry != 0;
        let is_unlisted = frame.flow >= self.network.flows().len();
        Release {
            port: is_unlisted.then(|| port_of(&self.sources[frame.flow][0])),
            hurries_at: self.varying_stops[frame.flow]
                .iter()
                .filter(hurries)
                .map(port_of)
                .collect(),
            ..Release::new(&self.flows[frame.flow].name, frame.time - start, frame.bits)
        }
    }

    /// The draft's releases in time order, from 0.
    fn schedule_of(&self, path: PathId, Draft { mut frames, phases, .. }: Draft) -> Schedule {
        let watched = frames[0];
        frames.sort_by(|a, b| a.time.total_cmp(&b.time));

        let release = |frame: &Frame| self.release_of(frame, frames[0].time);
        Schedule {
            flow: self.network.flow(path).name.clone(),
            sink: self.network.route(path).sink.clone(),
            delay: 0.0,
            frame: frames
                .iter()
                .position(|frame| frame.flow == watched.flow && frame.time == watched.time)
                .unwrap_or(0),
            releases: frames.iter().map(release).collect(),
            clocks: Default::default(),
            gate_phases: phases
                .iter()
                .map(|phase| (self.server(phase.port).name.clone(), phase.start - frames[0].time))
                .collect(),
        }
    }
}

impl Attacker<'_> {
    /// The port at a position of the path.
    pub fn port_at(&self, position: usize) -> usize {
        self.simulator.stops[self.target.stops[position]].port
    }

    pub fn keeps_contracts(&self, draft: &Draft) -> bool {
        contract::check::<f64>(&self.simulator.flows, &draft.frames, 1e-3 * self.nudge).is_none()
    }

    /// Simulates a draft, and notes its delay and the watched frame's arrivals.
    pub fn run(&mut self, draft: &mut Draft) -> Result<(), Fault> {
        draft.delay = self.engine.run(&draft.frames, &draft.phases, 0)?;
        draft.arrivals.clear();
        draft
            .arrivals
            .extend(self.engine.watched.iter().map(|&visit| self.engine.visits[visit].arrives));
        Ok(())
    }

    /// Drops each release that adds nothing: first in blocks, as most may be such, then one by one.
    pub fn prune(&mut self, mut draft: Draft) -> Draft {
        let until = self.engine.work + PRUNING_WORK;
        let enough = draft.delay - 20.0 * self.nudge;
        let mut block = (draft.frames.len() / 16).max(1);

        loop {
            let before = draft.frames.len();
            let mut start = 1;
            while start < draft.frames.len() && self.engine.work < until {
                let mut fewer = draft.clone();
                fewer.retain(|place, _| !(start..start + block).contains(&place));
                match self.run(&mut fewer) {
                    Ok(()) if fewer.delay >= enough => draft = fewer,
                    _ => start += block,
                }
            }

            if block == 1 && draft.frames.len() == before {
                return draft;
            }
            block = (block / 4).max(1);
        }
    }
}
