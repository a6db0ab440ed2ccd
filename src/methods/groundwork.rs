//! What all paths and methods of one network share. Each part is computed when it is first needed.

use super::Method;
use super::table::Recipe;
use crate::analysis::prepared::Prepared;
use crate::analysis::programs::Tightened;
use crate::network::Network;
use std::sync::OnceLock;

#[derive(Debug, Default)]
pub(crate) struct Groundwork {
    pub(super) prepared: Prepared,
    tightened: OnceLock<Option<Tightened>>,
}

impl Groundwork {
    /// On a network with cycles, `tight` has a fixed point of its own.
    pub(super) fn own_fixed_point(&self, network: &Network, method: &Method) -> Option<&Tightened> {
        if !matches!(method.recipe(), Recipe::Tight) || !network.is_cyclic() {
            return None;
        }
        self.tightened
            .get_or_init(|| Tightened::find(network, self.prepared.ports(network)))
            .as_ref()
    }

    /// What a method's bounds rest on.
    pub(super) fn prepared_for(&self, network: &Network, method: &Method) -> &Prepared {
        self.own_fixed_point(network, method).map_or(&self.prepared, |own| &own.prepared)
    }
}
