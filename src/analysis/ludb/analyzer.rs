//! The state that all bounds of one network share.

use super::keyed_hops::KeyedHops;
use super::segments::SegmentFinder;
use super::trial::ask;
use super::{Bursts, Granularity, Memo, NoProlongation, Strategy, Tandem};
use crate::analysis::budget::Budget;
use crate::analysis::ports::PortBounds;
use crate::analysis::prepared::{LazyPorts, Prepared};
use crate::analysis::record::Recorder;
use crate::analysis::{Bound, Stop};
use crate::certificate::format::Proof;
use crate::lp::{Covering, Solver, Workspace};
use crate::network::rounding::{add_up, mul_up};
use crate::network::{HopId, Network, PathId};
use std::time::Duration;

/// Computes bounds on one network. All of them share one table of arrival bounds.
#[derive(Clone)]
pub struct Analyzer<'n> {
    /// The network as the user described it.
    described: &'n Network,
    ports: LazyPorts,
    /// The network after it has been lowered to FIFO servers.
    pub(crate) network: &'n Network,
    pub(super) settings: AnalyzerSettings<'n>,
    pub(super) hops: KeyedHops,
    pub(crate) memo: Memo,
    pub(crate) budget: Budget,
    pub(crate) recorder: Option<Recorder>,
    pub(super) scratch: Scratch,
}

#[derive(Clone, Copy, Default)]
pub(super) struct AnalyzerSettings<'n> {
    pub solver: Solver,
    pub bursts: Bursts,
    /// The strategy for the tandems behind arrival bounds.
    pub upstream: Option<&'n dyn Strategy>,
    /// Replaces the usual limit on the number of cut sets of one tandem.
    pub max_cut_sets: Option<usize>,
}

/// Buffers that are reused, so that the inner loops allocate nothing.
#[derive(Clone, Default)]
pub(super) struct Scratch {
    pub finder: SegmentFinder,
    pub sets: Vec<Vec<HopId>>,
    pub program: Covering,
    pub workspace: Workspace,
}

impl Scratch {
    /// Takes an empty buffer, which the caller must put back in `sets`.
    pub fn take_set(&mut self) -> Vec<HopId> {
        let mut set = self.sets.pop().unwrap_or_default();
        set.clear();
        set
    }
}

impl<'n> Analyzer<'n> {
    /// An analyzer with the default solver and no time limit.
    pub fn new(network: &'n Network) -> Self {
        let ports = LazyPorts::default();
        Self::of_parts(network, ports.fifo_form(network), ports)
    }

    pub(crate) fn on(described: &'n Network, prepared: &'n Prepared) -> Self {
        Self::of_parts(described, prepared.lowered(described), prepared.ports.clone())
    }

    fn of_parts(described: &'n Network, network: &'n Network, ports: LazyPorts) -> Self {
        Self {
            described,
            ports,
            network,
            settings: AnalyzerSettings::default(),
            hops: KeyedHops::new(network),
            memo: Memo::default(),
            budget: Budget::default(),
            recorder: None,
            scratch: Scratch::default(),
        }
    }

    /// Sets the solver of the covering LPs.
    #[must_use]
    pub fn with_solver(mut self, solver: Solver) -> Self {
        self.settings.solver = solver;
        self
    }

    /// Limits the time of each call of [`Analyzer::delay`] and [`Analyzer::output`].
    #[must_use]
    pub fn with_time_limit(mut self, time_limit: Option<Duration>) -> Self {
        self.budget.time_limit = time_limit;
        self
    }

    /// Lets `strategy` also prolong flows on the tandems behind arrival bounds, as the paper does.
    #[must_use]
    pub fn with_upstream(mut self, strategy: &'n dyn Strategy) -> Self {
        self.settings.upstream = Some(strategy);
        self.memo = Memo::default();
        self
    }

    /// Sets how cross-flows pay for their bursts, on paths and behind arrival bounds.
    #[must_use]
    pub fn with_bursts(mut self, bursts: Bursts) -> Self {
        if std::mem::replace(&mut self.settings.bursts, bursts) != bursts {
            self.memo = Memo::default();
        }
        self
    }

    /// Tries at most `limit` cut sets on a tandem. This is for cases where a rough baseline is enough.
    pub(crate) fn with_max_cut_sets(mut self, limit: Option<usize>) -> Self {
        self.settings.max_cut_sets = limit;
        self
    }

    /// The delay bound with no prolongation on the path. It ignores the time limit.
    ///
    /// If the upstream strategy gives up, the tandems behind arrival bounds are left unprolonged
    /// too, and the bound is marked as not exhaustive.
    pub fn ludb_ff(&mut self, path: PathId) -> Bound {
        self.untimed(|this| {
            this.delay(path, &NoProlongation).unwrap_or_else(|_| {
                let upstream = this.settings.upstream.take();
                let bound = this
                    .delay(path, &NoProlongation)
                    .expect("with no strategy and no time limit, nothing stops");
                this.settings.upstream = upstream;
                Bound { exhaustive: false, ..bound }
            })
        })
    }

    /// The least delay bound among the alternatives that `strategy` tries on the path.
    ///
    /// # Errors
    /// The time limit passed, or the strategy gave up.
    pub fn delay(&mut self, path: PathId, strategy: &dyn Strategy) -> Result<Bound, Stop> {
        let tandem = self.begin(path, strategy.granularity(), self.network.flow(path).burst)?;
        self.bound_tandem(&tandem, strategy)
    }

    /// The least bound on the flow's burst as it leaves the path's last server: b + r·V, where V is
    /// the tandem's value with no burst of the flow's own.
    ///
    /// # Errors
    /// The same errors as [`Analyzer::delay`].
    pub fn output(&mut self, path: PathId, strategy: &dyn Strategy) -> Result<Bound, Stop> {
        let tandem = self.begin(path, strategy.granularity(), 0.0)?;
        let flow = self.network.flow(path);
        let latency = self.bound_tandem(&tandem, strategy)?;

        let value = add_up(flow.burst, mul_up(flow.rate, latency.value));
        Ok(Bound { value, proof: Proof::NotCovered, ..latency })
    }

    /// A tandem's value under the best alternative that `strategy` tries.
    pub(crate) fn bound_tandem(
        &mut self,
        tandem: &Tandem<'n>,
        strategy: &dyn Strategy,
    ) -> Result<Bound, Stop> {
        let solution = ask(self, tandem, strategy)?;
        let proof = solution.proof.map_or(Proof::NotCovered, |tandem| Proof::Tandem(*tandem));
        Ok(Bound { value: solution.value, exhaustive: self.budget.is_exhaustive, proof })
    }

    /// Runs work that is limited only by the work budget, and not by time.
    pub(crate) fn untimed<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.budget.must_finish, true);
        let result = work(self);
        self.budget.must_finish = before;
        result
    }

    /// Starts a path's analysis, and gives its tandem.
    pub(crate) fn begin(
        &mut self,
        path: PathId,
        granularity: Granularity,
        own_burst: f64,
    ) -> Result<Tandem<'n>, Stop> {
        self.start_path();

        let length = self.network.route(path).servers.len();
        let mut tandem = self.tandem(&[path.last], length, granularity)?;
        tandem.own_burst = own_burst;
        Ok(tandem)
    }

    pub(crate) fn start_path(&mut self) {
        self.memo.make_room();
        self.hops.drop_ghosts();
        self.budget.start_path();
    }

    /// The tandem of `length` servers that ends with the hops `own`.
    pub(crate) fn tandem(
        &mut self,
        own: &[HopId],
        length: usize,
        granularity: Granularity,
    ) -> Result<Tandem<'n>, Stop> {
        let tandem = Tandem::new(
            self.network,
            &self.hops,
            &mut self.scratch.finder,
            own,
            length,
            granularity,
        );

        self.spend_on_building(&tandem)?;
        Ok(tandem)
    }

    pub(super) fn spend_on_building(&mut self, tandem: &Tandem) -> Result<(), Stop> {
        let work = |&server| 16 + 2 * self.network.port(server).hops.len();
        self.budget.spend(tandem.servers.iter().map(work).sum())
    }

    pub(crate) fn bursts(&self) -> Bursts {
        self.settings.bursts
    }

    pub(crate) fn solver(&self) -> Solver {
        self.settings.solver
    }

    /// The delays of the network's ports.
    pub(crate) fn ports(&self) -> &PortBounds {
        self.ports.get(self.described)
    }
}
