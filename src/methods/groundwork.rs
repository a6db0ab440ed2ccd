//! What all paths and methods of one network share. Each part is computed when it is first needed.

use super::Method;
use super::table::Recipe;
use crate::analysis::prepared::Prepared;
use crate::analysis::programs::Tightened;
use crate::analysis::programs::path::{Journey, PathSolution, Shortcuts};
use crate::network::{Network, PathId};
use std::sync::OnceLock;

#[derive(Debug, Default)]
pub(crate) struct Groundwork {
    pub(super) prepared: Prepared,
    tightened: OnceLock<Option<Tightened>>,
    /// On the usual port delays, and on those of the own fixed point.
    shortcuts: [OnceLock<Shortcuts>; 2],
}

impl Groundwork {
    /// On a network with cycles, `tight` has a fixed point of its own.
    pub(super) fn own_fixed_point(&self, network: &Network, method: &Method) -> Option<&Tightened> {
        if !matches!(method.recipe(), Recipe::Tight)
            || !network.is_cyclic()
            || network.has_regulators()
        {
            return None;
        }
        self.tightened
            .get_or_init(|| Tightened::find(network, self.prepared.ports(network)))
            .as_ref()
    }

    pub(super) fn shortcuts(&self, network: &Network, method: &Method) -> &Shortcuts {
        let is_own = self.own_fixed_point(network, method).is_some();
        let find = || Shortcuts::find(network, self.prepared_for(network, method).ports(network));
        self.shortcuts[usize::from(is_own)].get_or_init(find)
    }

    /// None where it covers no port of the path.
    pub(super) fn path_program(
        &self,
        network: &Network,
        method: &Method,
        path: PathId,
    ) -> Option<PathSolution> {
        let bounds = &self.shortcuts(network, method).bounds;
        Journey { network, bounds, last: path.last, next: None }.solve(bounds.bound(network, path))
    }

    /// What a method's bounds rest on.
    pub(super) fn prepared_for(&self, network: &Network, method: &Method) -> &Prepared {
        self.own_fixed_point(network, method).map_or(&self.prepared, |own| &own.prepared)
    }
}
