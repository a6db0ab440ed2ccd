//! Synchronised clocks in a schedule: whose clock each port uses, and what offsets and base times allow.
//!
//! A schedule's times are on a reference clock. Each node's own clock is ahead of that by a constant.

use super::engine::Phase;
use super::number::{Exact, Number};
use super::{Release, Schedule, Simulator};
use crate::error::{Result, bail};
use crate::network::PathId;
use std::collections::BTreeMap;

pub(super) const PER_SECOND: f64 = 1e12;

impl Simulator<'_> {
    /// The node that a port belongs to. A port that is not named `FROM->TO` has a clock of its own.
    pub(super) fn clock_of(&self, port: usize) -> &str {
        let name = &self.server(port).name;
        name.split_once("->").map_or(name, |(from, _)| from)
    }

    pub(super) fn clock_of_sink(&self, path: PathId) -> &str {
        let route = self.network.route(path);
        let last =
            route.servers.last().and_then(|&port| self.network.server(port).name.split_once("->"));
        last.map_or(&route.sink, |(_, to)| to)
    }

    /// When the cycle of a port starts, if its clock is this many picoseconds ahead. `None` if it has no gates.
    pub(super) fn phase_by_clock(&self, port: usize, ahead: f64) -> Option<Phase> {
        let server = self.server(port);
        let cycle: u64 =
            server.gates.as_ref()?.entries().iter().map(|entry| entry.nanoseconds).sum();
        let base_time = server.base_time.unwrap_or(0) % cycle;
        Some(Phase { port, start: (1000.0 * base_time as f64 - ahead) / PER_SECOND, meeting: 0 })
    }

    /// The phases that follow from a schedule's clocks, once those are known to agree within the precision.
    pub(super) fn synchronised_phases(
        &self,
        schedule: &Schedule,
        precision: f64,
    ) -> Result<Vec<Phase>> {
        let is_whole =
            |&ahead: &f64| (ahead * PER_SECOND).round() / PER_SECOND == ahead && ahead.is_finite();
        if !schedule.clocks.values().all(is_whole) {
            bail!(Rejected, "one of its clocks is not ahead by a whole number of picoseconds");
        }
        let latest = schedule.clocks.values().copied().fold(0.0, f64::max);
        let earliest = schedule.clocks.values().copied().fold(0.0, f64::min);
        if Exact::decimal(latest) - Exact::decimal(earliest) > Exact::decimal(precision) {
            bail!(Rejected, "its clocks differ by more than the precision of {precision:e} s");
        }

        let mut phases = Vec::new();
        for port in 0..self.network.servers().len() {
            let ahead = (schedule.clock(self.clock_of(port)) * PER_SECOND).round();
            let Some(phase) = self.phase_by_clock(port, ahead) else { continue };

            let name = &self.server(port).name;
            if schedule.gate_phases.get(name).is_some_and(|&stated| stated != phase.start) {
                bail!(
                    Rejected,
                    "its phase for \"{name}\" is not the one that the port's base time and clock give"
                );
            }
            phases.push(phase);
        }
        Ok(phases)
    }

    /// The nominal release of a scheduled flow's frame, on its source's clock.
    fn nominal_release(
        &self,
        schedule: &Schedule,
        release: &Release,
        flow: usize,
    ) -> Result<Option<Exact>, &'static str> {
        let (Some(offset), Some(periodic)) = (self.flows[flow].offset, self.flows[flow].periodic)
        else {
            return Ok(None);
        };
        let offset = Exact::decimal(offset);
        let period = Exact::decimal(periodic.period);

        let mut clocks = self.sources[flow]
            .iter()
            .map(|&stop| schedule.clock(self.clock_of(self.stops[stop].port)));
        let ahead = clocks.next().unwrap_or(0.0);
        if clocks.any(|other| other != ahead) {
            return Err("comes from a source whose ports have different clocks");
        }

        let released = Exact::decimal(release.time) + Exact::decimal(ahead);
        let latest_due =
            release.due.filter(|due| due.is_finite()).map_or(released.clone(), Exact::decimal);
        let due = ((&latest_due - &offset) / &period).whole_part() * period + offset;
        if release.due.is_some() && due != latest_due {
            return Err("is due at a time that its offset and period do not give");
        }
        if released < due || released > &due + Exact::decimal(periodic.jitter) {
            return Err("is not at its flow's offset, or within the jitter after it");
        }
        Ok(Some(due))
    }

    /// Checks the releases of scheduled flows. `flows` has the flow of each release. Returns the time from which
    /// the watched frame's delay counts. With an offset, that is when the sink's clock shows its nominal release.
    pub(super) fn check_offsets(
        &self,
        schedule: &Schedule,
        path: PathId,
        flows: &[usize],
    ) -> Result<Exact> {
        let mut start = Exact::time(schedule.releases[schedule.frame].time, self.is_synchronised);
        let mut counts = BTreeMap::<(usize, Exact), u32>::new();
        for (place, (release, &flow)) in schedule.releases.iter().zip(flows).enumerate() {
            let name = &self.flows[flow].name;
            let due = self
                .nominal_release(schedule, release, flow)
                .or_else(|why| bail!(Rejected, "release {place}, of \"{name}\", {why}"))?;
            let Some(due) = due else { continue };

            if place == schedule.frame {
                start = &due - Exact::decimal(schedule.clock(self.clock_of_sink(path)));
            }
            let count = counts.entry((flow, due)).or_default();
            *count += 1;
            if self.flows[flow].periodic.is_some_and(|periodic| *count > periodic.frames) {
                bail!(
                    Rejected,
                    "release {place}, of \"{name}\", is one frame too many for its period"
                );
            }
        }
        Ok(start)
    }
}
