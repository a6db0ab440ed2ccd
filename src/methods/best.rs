//! `best` and `tight`: the least of several valid bounds is a valid bound.

use super::Outcome;
use crate::analysis::programs::TreeLp;
use crate::analysis::{Analyzer, Bound, Strategy};
use crate::certificate::format::Proof;
use crate::network::{Network, PathId};

/// The name under which the tree LP wins.
pub(super) const TIGHT: &str = "tight";

/// A tree LP is refined once for so many of its extra nodes, so `tight:B` sets all of its effort.
const NODES_PER_REFINEMENT: usize = 16;

/// Gathers the candidates for one path.
pub(super) struct Combination<'a, 'n> {
    /// As the user described it.
    pub network: &'a Network,
    pub analyzer: &'a mut Analyzer<'n>,
    pub search: &'a dyn Strategy,
    pub path: PathId,
    pub outcome: &'a mut Outcome,
}

impl Combination<'_, '_> {
    /// The policy's search, and the best port-by-port analysis. Their work is counted and not timed.
    pub fn add_best(&mut self) {
        // Only a graph too large for the `flows` encoding stops the search.
        let searched = self.analyzer.untimed(|analyzer| analyzer.delay(self.path, self.search));
        self.outcome.add(Some("deepfp-search"), searched);

        let by_ports = self.analyzer.ports().bound(self.network, self.path);
        self.outcome.add(Some(ports_method(self.network)), Ok(Bound::new(by_ports, Proof::Ports)));
    }

    /// The tree LP with so many nodes beside the path's own.
    pub fn add_tight(&mut self, extra_nodes: usize) {
        if let Some(known) = self.outcome.bound().filter(|bound| bound.is_normal()) {
            let refinements = extra_nodes.div_ceil(NODES_PER_REFINEMENT).max(1);
            let program = TreeLp { extra_nodes, strategy: Some(self.search), refinements };
            self.outcome.add(Some(TIGHT), program.bound(self.analyzer, self.path.last, known));
        }
    }

    /// The tree LP, if a requirement is missed so far. As a part of `best` it is not timed either.
    pub fn retry_a_miss(&mut self, extra_nodes: usize) {
        let allowed = self.network.allowed_delay(self.path);
        if allowed.zip(self.outcome.bound()).is_some_and(|(allowed, bound)| bound > allowed) {
            let Self { network, search, path, .. } = *self;
            let outcome = &mut *self.outcome;
            self.analyzer.untimed(|analyzer| {
                Combination { network, analyzer, search, path, outcome }.add_tight(extra_nodes)
            });
        }
    }
}

/// The simplest method that the frame analysis equals on this network.
fn ports_method(network: &Network) -> &'static str {
    let mut links = network.ports.iter().flat_map(|port| &port.links);
    match network.servers().iter().any(|server| server.has_frames()) {
        true => "frames",
        false if links.any(|link| link.line.is_some()) => "tfa-shaped",
        false => "tfa",
    }
}
