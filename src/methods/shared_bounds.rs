//! The bounds that all paths and methods of one network share. Each part is computed when it is first needed.

use super::table::Recipe;
use super::{Method, Options};
use crate::analysis::ports::{PortBounds, Rule};
use crate::analysis::prepared::Prepared;
use crate::analysis::programs::Tightened;
use crate::analysis::programs::path::{Effort, Journey, PathSolution, Shortcuts};
use crate::network::{Network, PathId, ServerId};
use std::sync::OnceLock;

#[derive(Debug, Default)]
pub(crate) struct SharedBounds {
    pub(super) prepared: Prepared,
    tightened: OnceLock<Option<Tightened>>,
    shortcuts: OnceLock<Shortcuts>,
    /// The shortcuts of `tight`. They are found with more effort, and on its own fixed point if it has one.
    shortcuts_of_tight: OnceLock<Shortcuts>,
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

/// Each path's bound by the method `path`, with no baseline and no proof.
pub(crate) fn quick_bounds(network: &Network) -> Vec<f64> {
    let ports = PortBounds::new(network, Rule::Frames);
    let shortcuts = ports.has_classes.then(|| Shortcuts::find(network, &ports, Effort::Usual));
    let bounds = shortcuts.as_ref().map_or(&ports, |shortcuts| &shortcuts.bounds);

    let bound = |&path: &PathId| {
        let by_ports = bounds.bound(network, path);
        let is_required = network.allowed_delay(path).is_some();
        if !ports.has_classes || !is_required {
            return by_ports;
        }

        solve_to_sink(network, bounds, path, Effort::Usual)
            .map_or(by_ports, |solved| solved.bound.value.min(by_ports))
    };
    network.paths().iter().map(bound).collect()
}

/// For each of some paths, its ports with their delays by the frame analysis, the longest first.
pub(crate) fn longest_waits(network: &Network, paths: &[PathId]) -> Vec<Vec<(ServerId, f64)>> {
    let ports = PortBounds::new(network, Rule::Frames);
    let of_path = |path: &PathId| {
        let mut waits: Vec<_> = network
            .back_from(path.last)
            .map(|hop| (network.hop(hop).server, ports.hop(hop).through))
            .collect();
        waits.reverse();
        waits.sort_by(|a, b| b.1.total_cmp(&a.1));
        waits
    };
    paths.iter().map(of_path).collect()
}
