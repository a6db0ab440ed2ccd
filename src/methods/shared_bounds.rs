//! The bounds that all paths and methods of one network share. Each part is computed when it is first needed.

use super::backlogs::{PortBacklog, backlogs};
use super::table::Recipe;
use super::{Method, Options};
use crate::analysis::ports::{PortBounds, Rule};
use crate::analysis::prepared::Prepared;
use crate::analysis::programs::Tightened;
use crate::analysis::programs::path::{Effort, Journey, PathSolution, Shortcuts};
use crate::analysis::timetable::Timetable;
use crate::network::clocks::seconds_of;
use crate::network::{Network, PathId, ServerId};
use std::sync::{LazyLock, OnceLock};

#[derive(Debug, Default)]
pub(crate) struct SharedBounds {
    pub(super) prepared: Prepared,
    tightened: OnceLock<Option<Tightened>>,
    shortcuts: OnceLock<Shortcuts>,
    /// The shortcuts of `tight`. They are found with more effort, and on its own fixed point if it has one.
    shortcuts_of_tight: OnceLock<Shortcuts>,
    timetable: OnceLock<Timetable>,
    /// The timetable of `tight`, if that has a fixed point of its own.
    timetable_of_tight: OnceLock<Timetable>,
}

impl SharedBounds {
    /// On a network with cycles, `tight` has a fixed point of its own.
    pub(super) fn own_fixed_point(
        &self,
        network: &Network,
        method: &Method,
        options: &Options,
    ) -> Option<&Tightened> {
        if !matches!(method.recipe(), Recipe::Tight)
            || !network.is_cyclic()
            || network.has_regulators()
        {
            return None;
        }
        self.tightened
            .get_or_init(|| {
                Tightened::find(network, self.prepared.ports(network), method.bursts(options))
            })
            .as_ref()
    }

    pub(super) fn shortcuts(
        &self,
        network: &Network,
        method: &Method,
        options: &Options,
    ) -> &Shortcuts {
        let effort = method.recipe().path_effort();
        let known = match effort {
            Effort::Usual => &self.shortcuts,
            Effort::Thorough => &self.shortcuts_of_tight,
        };
        known.get_or_init(|| {
            let ports = self.prepared_for(network, method, options).ports(network);
            Shortcuts::find(network, ports, effort)
        })
    }

    /// The intervals of the scheduled frames. Where a port loses the schedule, they use the method's port delays.
    pub(super) fn timetable(
        &self,
        network: &Network,
        method: &Method,
        options: &Options,
    ) -> &Timetable {
        static NONE: LazyLock<Timetable> = LazyLock::new(Timetable::default);
        if !method.recipe().uses_the_schedule() || !network.has_offsets() {
            return &NONE;
        }

        let is_own = self.own_fixed_point(network, method, options).is_some();
        let known = if is_own { &self.timetable_of_tight } else { &self.timetable };
        known.get_or_init(|| {
            Timetable::new(network, self.prepared_for(network, method, options).ports(network))
        })
    }

    /// None where it covers no port of the path.
    pub(super) fn path_program(
        &self,
        network: &Network,
        method: &Method,
        options: &Options,
        path: PathId,
        effort: Effort,
    ) -> Option<PathSolution> {
        solve_to_sink(network, &self.shortcuts(network, method, options).bounds, path, effort)
    }

    /// The prepared data that a method's bounds depend on.
    pub(super) fn prepared_for(
        &self,
        network: &Network,
        method: &Method,
        options: &Options,
    ) -> &Prepared {
        self.own_fixed_point(network, method, options).map_or(&self.prepared, |own| &own.prepared)
    }
}

/// The program of a whole path, which starts from the path's bound by `bounds`.
fn solve_to_sink(
    network: &Network,
    bounds: &PortBounds,
    path: PathId,
    effort: Effort,
) -> Option<PathSolution> {
    let journey = Journey { network, bounds, last: path.last, next: None };
    journey.solve(bounds.bound(network, path), effort)
}

/// A path's least delay, and a bound on its longest.
#[derive(Debug, Clone, Copy)]
pub(crate) struct QuickBound {
    pub least: f64,
    pub bound: f64,
}

/// Each path's bound by the method `path` or by its schedule, with no baseline and no proof, and the backlogs.
pub(crate) fn quick_bounds(network: &Network) -> (Vec<QuickBound>, Vec<PortBacklog>) {
    let ports = PortBounds::new(network, Rule::Frames);
    let timetable = Timetable::new(network, &ports);
    let shortcuts = ports.has_classes.then(|| Shortcuts::find(network, &ports, Effort::Usual));
    let bounds = shortcuts.as_ref().map_or(&ports, |shortcuts| &shortcuts.bounds);

    let with_free_phases = |path: PathId| {
        let by_ports = bounds.bound(network, path);
        let is_required = network.allowed_delay(path).is_some();
        if !ports.has_classes || !is_required {
            return by_ports;
        }
        solve_to_sink(network, bounds, path, Effort::Usual)
            .map_or(by_ports, |solved| solved.bound.value.min(by_ports))
    };
    let bound = |&path: &PathId| {
        let free = network.since_nominal_release(network.flow(path), with_free_phases(path));
        let scheduled = timetable.delays(network, path).map_or(free, |(_, longest)| longest);
        QuickBound { least: timetable.least_delay(network, path), bound: free.min(scheduled) }
    };

    let has_buffers = network.servers().iter().any(|server| server.buffer.is_some());
    let backlogs = if has_buffers { backlogs(network, &ports, &timetable) } else { Vec::new() };
    (network.paths().iter().map(bound).collect(), backlogs)
}

/// For each of some paths, its ports with their delays by the frame analysis, the longest first.
pub(crate) fn longest_waits(network: &Network, paths: &[PathId]) -> Vec<Vec<(ServerId, f64)>> {
    let ports = PortBounds::new(network, Rule::Frames);
    let timetable = Timetable::new(network, &ports);
    let time_at = |hop| {
        let scheduled = timetable
            .envelope(hop)
            .map(|times| seconds_of(times.latest_end - times.latest_arrival));
        scheduled.unwrap_or(ports.hop(hop).through)
    };
    let of_path = |path: &PathId| {
        let mut waits: Vec<_> = network
            .back_from(path.last)
            .map(|hop| (network.hop(hop).server, time_at(hop)))
            .collect();
        waits.reverse();
        waits.sort_by(|a, b| b.1.total_cmp(&a.1));
        waits
    };
    paths.iter().map(of_path).collect()
}
