//! Solves one tree LP for all flows of a route.
//!
//! The tree LP bounds the time that any bit takes through the servers of its trunk. No variable or row
//! depends on the flow that the bit belongs to.

use super::TreeLp;
use super::sub_paths::SubPathBounds;
use crate::analysis::{Analyzer, Bound, Stop};
use crate::network::{HopId, ServerId};
use rustc_hash::FxHashMap;

/// The tree LPs that one analyzer has solved with one set-up.
#[derive(Default)]
pub(crate) struct TreeMemo {
    chains: SubPathBounds,
    /// The key is the trunk's servers and the bits of the unit of time.
    solved: FxHashMap<(Vec<ServerId>, u64), Bound>,
}

impl TreeMemo {
    /// Bounds the time from a release until the hop `last` is left. `known` is any bound of it.
    pub fn bound(
        &mut self,
        program: TreeLp,
        analyzer: &mut Analyzer,
        last: HopId,
        known: f64,
    ) -> Result<Bound, Stop> {
        let network = analyzer.network;
        let trunk: Vec<_> = network.back_from(last).map(|hop| network.hop(hop).server).collect();
        let unit = unit_near(known, analyzer, &trunk);

        let key = (trunk, unit.to_bits());
        if let Some(bound) = self.solved.get(&key) {
            return Ok(bound.clone());
        }

        // If the budget stopped the solve, the next flow tries again with its own allowance.
        let bound = program.bound(analyzer, &mut self.chains, last, unit)?;
        if bound.exhaustive {
            self.solved.insert(key, bound.clone());
        }
        Ok(bound)
    }
}

/// The sum of the trunk's port delays, times the power of two that brings it nearest to `known`.
///
/// The unit affects the solver's rounding. Most flows of a route get the same unit in this way, and a
/// flow's bound does not depend on which other flows were analysed before it.
fn unit_near(known: f64, analyzer: &Analyzer, trunk: &[ServerId]) -> f64 {
    let by_ports: f64 = trunk.iter().map(|&server| analyzer.ports().queue(server).delay).sum();
    let unit = by_ports * (known / by_ports).log2().round().exp2();
    if unit.is_normal() { unit } else { known }
}
