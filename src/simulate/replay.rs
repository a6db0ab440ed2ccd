//! Checking a schedule, in exact arithmetic.

use super::contract::{self, Breach, largest_frame};
use super::engine::{Engine, Fault, Frame, Visit};
use super::number::{Exact, rounded_down};
use super::{Schedule, Schedules, Simulator};
use crate::error::{At, Result, bail, suggestion};
use crate::network::{Network, PathId, ServerId};

/// What happens under a schedule.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Replay {
    /// The path of the watched frame.
    pub path: PathId,
    /// From its release until its last bit reaches the sink, rounded down.
    pub delay: f64,
    /// The frames sent up to then, at the ports that can affect it.
    pub transmissions: Vec<Transmission>,
}

/// One frame at one port. Dates are on the schedule's clock.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Transmission {
    /// The frame's place among the releases.
    pub frame: usize,
    /// The port that sends it.
    pub server: ServerId,
    /// Its queue there.
    pub class: u8,
    /// When it reaches the port.
    pub arrives: f64,
    /// When its first bit is sent.
    pub starts: f64,
    /// When its last bit is.
    pub ends: f64,
    /// Whether this is the watched frame on its path.
    pub is_watched: bool,
}

/// What schedules with no fault in them show.
#[derive(Debug, Clone, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Replayed {
    /// The number of schedules.
    pub checked: usize,
    /// The flow and sink of each whose delay is above the deadline.
    pub missed: Vec<(String, String)>,
}

impl Schedules {
    /// Replays each schedule on the network.
    ///
    /// # Errors
    /// There is none, the network is a fluid, or [`Simulator::replay`] rejects one.
    pub fn verify(&self, network: &Network) -> Result<Replayed> {
        let (simulator, mut replayed) = (Simulator::new(network)?, Replayed::default());
        if self.schedules.is_empty() {
            bail!(Rejected, "it holds no schedule; write some with `deepfp analyze --witness`");
        }

        for schedule @ Schedule { flow, sink, .. } in &self.schedules {
            let replay = simulator
                .replay(schedule)
                .at(format_args!("the schedule of flow \"{flow}\" to \"{sink}\""))?;
            replayed.checked += 1;
            if network.flow(replay.path).deadline.is_some_and(|deadline| replay.delay > deadline) {
                replayed.missed.push((flow.clone(), sink.clone()));
            }
        }
        Ok(replayed)
    }
}

impl Simulator<'_> {
    /// Checks each release against its flow's contract, and runs the schedule in exact arithmetic.
    ///
    /// # Errors
    /// A release is not allowed, the outcome rests on a tie, or the delay is less than stated.
    pub fn replay(&self, schedule: &Schedule) -> Result<Replay> {
        let (path, frames) = self.resolve(schedule)?;
        self.check_contracts(&frames)?;

        let target = self.target(path);
        let mut engine = Engine::new(self, &target, Exact::ZERO);
        let delay = match engine.run(&frames, schedule.frame) {
            Ok(delay) => delay,
            Err(Fault::NeverSent) => {
                bail!(Rejected, "its frame never arrives, as a port has rate 0")
            }
            Err(Fault::Tie { frame, port }) => {
                let (flow, port) = (&schedule.releases[frame].flow, &self.server(port).name);
                bail!(
                    Rejected,
                    "it relies on a tie: release {frame}, of \"{flow}\", reaches port \"{port}\" at the very instant of another event; move it a little"
                )
            }
        };

        // A delay that was computed in floating point may be some last bits above the exact one.
        let delay = rounded_down(&delay);
        if !(0.0..=delay * (1.0 + 1e-12)).contains(&schedule.delay) {
            bail!(
                Rejected,
                "its delay is overstated: it says {:e} s, and the frame takes {delay:e} s",
                schedule.delay
            );
        }

        let transmission = |(id, visit): (usize, &Visit<Exact>)| {
            let (stop, (starts, ends)) = (&self.stops[visit.stop], visit.sent.as_ref()?);
            let [arrives, starts, ends] =
                [&visit.arrives, starts, ends].map(|date| date.to_f64().value());
            let (server, is_watched) = (ServerId(stop.port as u32), engine.watched.contains(&id));
            Some(Transmission {
                frame: visit.frame,
                server,
                class: stop.class as u8,
                arrives,
                starts,
                ends,
                is_watched,
            })
        };
        let transmissions = engine.visits.iter().enumerate().filter_map(transmission).collect();
        Ok(Replay { path, delay, transmissions })
    }

    /// The schedule's names as the network's path and flows.
    fn resolve(&self, schedule: &Schedule) -> Result<(PathId, Vec<Frame>)> {
        let flow_id = |name: &str| {
            let near = || suggestion(name, self.flow_ids.keys().copied());
            self.flow_ids
                .get(name)
                .copied()
                .ok_or_else(|| format!("unknown flow \"{name}\"{}", near()))
        };

        let mut frames = Vec::with_capacity(schedule.releases.len());
        for (place, release) in schedule.releases.iter().enumerate() {
            let (time, bits) = (release.time, release.bits);
            match flow_id(&release.flow) {
                Err(unknown) => bail!(Rejected, "release {place} is of the {unknown}"),
                Ok(_) if !(time + bits).is_finite() => {
                    bail!(Rejected, "release {place} has a number that is not finite")
                }
                Ok(flow) => frames.push(Frame { flow, time, bits }),
            }
        }

        let Schedule { flow, sink, frame, .. } = schedule;
        let id = flow_id(flow).or_else(|unknown| bail!(Rejected, "it watches the {unknown}"))?;
        let Some(&path) = self.path_ids.get(&(flow, sink)) else {
            bail!(Rejected, "flow \"{flow}\" has no sink \"{sink}\"");
        };
        if frames.get(*frame).is_none_or(|watched| watched.flow != id) {
            bail!(Rejected, "the watched frame, release {frame}, is not one of flow \"{flow}\"");
        }
        Ok((path, frames))
    }

    fn check_contracts(&self, frames: &[Frame]) -> Result<()> {
        let Some((place, breach)) = contract::check::<Exact>(self.network.flows(), frames, 0.0)
        else {
            return Ok(());
        };

        let (flow, bits) = (&self.network.flows()[frames[place].flow], frames[place].bits);
        let why = match breach {
            Breach::Oversized => format!(
                "is too large: it has {bits} bit, and the flow's largest frame {} bit",
                largest_frame(flow)
            ),
            Breach::Undersized => format!(
                "is too small: it has {bits} bit, and the flow's least frame {} bit",
                flow.min_frame
            ),
            Breach::Early if flow.periodic.is_some() => {
                "is too early for the flow's period and jitter".into()
            }
            Breach::Early => "is too early for the flow's token bucket".into(),
        };
        bail!(Rejected, "release {place}, of \"{}\", {why}", flow.name)
    }
}
