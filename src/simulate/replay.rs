//! Checking a schedule, in exact arithmetic.

use super::contract::{self, Breach, largest_frame};
use super::engine::{Engine, Fault, Frame, Phase, Visit};
use super::number::{Exact, Number, rounded_down};
use super::{Release, Schedule, Schedules, Simulator};
use crate::error::{At, Error, Result, bail, suggestion};
use crate::network::{Network, PathId, ServerId};

/// What happens under a schedule.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Replay {
    /// The path of the watched frame.
    pub path: PathId,
    /// From its release until its last bit reaches the sink, rounded down.
    pub delay: f64,
    /// The time from which the delay counts. With an offset, that is the nominal release on the sink's clock.
    pub start: f64,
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
    /// Its queue there; 0 for unlisted best effort.
    pub class: u8,
    /// When it reaches the port.
    pub arrives: f64,
    /// When it joins its queue, after the port's latency and any regulator.
    pub queued: f64,
    /// The time that a regulator holds it.
    pub regulated: f64,
    /// When its first bit is sent.
    pub starts: f64,
    /// When its last bit is sent.
    pub ends: f64,
    /// Whether this is the watched frame on its path.
    pub is_watched: bool,
}

/// What a file of valid schedules shows.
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
    /// There is no schedule, the network is a fluid, or [`Simulator::replay`] rejects a schedule.
    pub fn verify(&self, network: &Network) -> Result<Replayed> {
        let simulator = Simulator::new(network)?;
        let mut replayed = Replayed::default();
        if self.schedules.is_empty() {
            bail!(Rejected, "it holds no schedule; write some with `deepfp analyze --witness`");
        }

        for schedule @ Schedule { flow, sink, .. } in &self.schedules {
            let replay = simulator
                .replay(schedule)
                .at(format_args!("the schedule of flow \"{flow}\" to \"{sink}\""))
                .or_else(|fault| self.with_known_cause(fault, network))?;
            replayed.checked += 1;
            if network.deadline(replay.path).is_some_and(|deadline| replay.delay > deadline) {
                replayed.missed.push((flow.clone(), sink.clone()));
            }
        }
        Ok(replayed)
    }

    /// Adds what deepfp 0.2.0 misread in a stream table, if the schedules may be its own.
    fn with_known_cause(&self, fault: Error, network: &Network) -> Result<Replay> {
        match crate::network::legacy::fault_in_schedules(network).filter(|_| self.version == 1) {
            Some(cause) => {
                bail!(Rejected, "{fault}. {cause}; search again with `deepfp analyze --witness`")
            }
            None => Err(fault),
        }
    }
}

impl Simulator<'_> {
    /// Checks each release against its flow's contract, and runs the schedule in exact arithmetic.
    ///
    /// # Errors
    /// A release is not allowed, the outcome depends on a tie, or the delay is less than stated.
    pub fn replay(&self, schedule: &Schedule) -> Result<Replay> {
        let (path, frames) = self.resolve(schedule)?;
        self.check_contracts(&frames)?;
        let phases = self.phases_of(schedule)?;
        let flows: Vec<usize> = frames.iter().map(|frame| frame.flow).collect();
        let start = self.check_offsets(schedule, path, &flows)?;

        let target = self.target(path);
        let mut engine = Engine::new(self, &target, Exact::ZERO);
        let delay = match engine.run(&frames, &phases, schedule.frame) {
            Ok(delay) => {
                delay + Exact::time(frames[schedule.frame].time, self.is_synchronised) - &start
            }
            Err(Fault::NeverSent) => {
                bail!(Rejected, "its frame never arrives, as a port has rate 0")
            }
            Err(Fault::Tie { frame, port }) => {
                let flow = &schedule.releases[frame].flow;
                let port = &self.server(port).name;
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

        let transmission = |(id, visit)| self.transmission(visit, engine.watched.contains(&id));
        let transmissions = engine.visits.iter().enumerate().filter_map(transmission).collect();
        Ok(Replay { path, delay, start: start.to_f64().value(), transmissions })
    }

    /// None for a frame that was still waiting when the run ended.
    fn transmission(&self, visit: &Visit<Exact>, is_watched: bool) -> Option<Transmission> {
        let stop = &self.stops[visit.stop];
        let (starts, ends) = visit.sent.as_ref()?;
        let rounded = |date: &Exact| date.to_f64().value();
        Some(Transmission {
            frame: visit.frame,
            server: ServerId(stop.port as u32),
            class: stop.queue.saturating_sub(1) as u8,
            arrives: rounded(&visit.arrives),
            queued: rounded(&visit.queued),
            regulated: rounded(&visit.regulated),
            starts: rounded(starts),
            ends: rounded(ends),
            is_watched,
        })
    }

    fn phases_of(&self, schedule: &Schedule) -> Result<Vec<Phase>> {
        let mut phases = Vec::new();
        for (name, &start) in &schedule.gate_phases {
            let mut servers = self.network.servers().iter();
            match servers.position(|server| server.name == *name && server.gates.is_some()) {
                Some(port) if start.is_finite() => phases.push(Phase { port, start, meeting: 0 }),
                _ => bail!(
                    Rejected,
                    "its phase for \"{name}\" is not finite, or that port has no gates"
                ),
            }
        }

        match self.network.clock_precision() {
            Some(precision) => self.synchronised_phases(schedule, precision),
            None if schedule.clocks.is_empty() => Ok(phases),
            None => bail!(
                Rejected,
                "it has clocks, and the network's are not synchronised; give --clock-precision"
            ),
        }
    }

    fn flow_id(&self, name: &str) -> Result<usize, String> {
        let near = || suggestion(name, self.flow_ids.keys().copied());
        self.flow_ids.get(name).copied().ok_or_else(|| format!("unknown flow \"{name}\"{}", near()))
    }

    fn frame_of(&self, release: &Release, place: usize) -> Result<Frame> {
        if !(release.time + release.bits).is_finite() {
            bail!(Rejected, "release {place} has a number that is not finite");
        }

        let flow = match &release.port {
            Some(port) => self.unlisted_flows.get(port.as_str()).copied().ok_or_else(|| {
                format!("best effort at port \"{port}\", which has none; give --best-effort")
            }),
            None => self.flow_id(&release.flow),
        };
        let flow =
            flow.or_else(|unknown| bail!(Rejected, "release {place} names the {unknown}"))?;

        let mut frame = Frame::new(flow, release.time, release.bits);
        for port in &release.hurries_at {
            let stops = self.varying_stops[flow].iter().map(|&stop| &self.stops[stop]);
            let there = stops.filter(|stop| self.server(stop.port).name == *port);
            match there.fold(0, |bits, stop| bits | stop.hurry) {
                0 => bail!(
                    Rejected,
                    "release {place} hurries at \"{port}\", which is not a port on its route with a variable latency"
                ),
                bits => frame.hurries |= bits,
            }
        }
        Ok(frame)
    }

    /// The schedule's names as the network's path and flows.
    fn resolve(&self, schedule: &Schedule) -> Result<(PathId, Vec<Frame>)> {
        let mut frames = Vec::with_capacity(schedule.releases.len());
        for (place, release) in schedule.releases.iter().enumerate() {
            frames.push(self.frame_of(release, place)?);
        }

        let Schedule { flow, sink, frame, .. } = schedule;
        let id =
            self.flow_id(flow).or_else(|unknown| bail!(Rejected, "it watches the {unknown}"))?;
        let Some(&path) = self.path_ids.get(&(flow, sink)) else {
            bail!(Rejected, "flow \"{flow}\" has no sink \"{sink}\"");
        };
        if frames.get(*frame).is_none_or(|watched| watched.flow != id) {
            bail!(Rejected, "the watched frame, release {frame}, is not one of flow \"{flow}\"");
        }
        Ok((path, frames))
    }

    fn check_contracts(&self, frames: &[Frame]) -> Result<()> {
        let Some((place, breach)) = contract::check::<Exact>(&self.flows, frames, 0.0) else {
            return Ok(());
        };

        let flow = &self.flows[frames[place].flow];
        let bits = frames[place].bits;
        let why = match breach {
            Breach::Oversized => format!(
                "is too large: it has {bits} bit, and the flow's largest frame {} bit",
                largest_frame(flow)
            ),
            Breach::Undersized => format!(
                "is too small: it has {bits} bit, and the flow's smallest frame has {} bit",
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
