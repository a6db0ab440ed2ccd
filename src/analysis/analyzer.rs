//! The state that all bounds of one network share, and its limits on work and memory.

use super::arrival::Arrival;
use super::hops::{Hops, Key};
use super::ports::PortBounds;
use super::prepared::Prepared;
use super::record::Recorder;
use super::tandem::Marks;
use super::{Granularity, NoProlongation, Strategy, Tandem};
use crate::certificate::format::Proof;
use crate::lp::{Covering, Solver, Workspace};
use crate::network::rounding::{add_up, mul_up};
use crate::network::{HopId, Network, PathId};
use rustc_hash::FxHashMap;
use std::time::{Duration, Instant};

/// The work that an analyzer starts with and can save up, in units of a few nanoseconds. Once it
/// is spent, arrival bounds fall back on TFA. It is counted, not timed, so results repeat.
const SAVINGS: u64 = 1_500_000_000;
/// The work that each path adds.
const ALLOWANCE: u64 = 4_000_000;
/// The memo is emptied between paths when it has more entries than this.
const MEMO_ENTRIES: usize = 900_000;

/// Arrival bounds by the key of their hops. They hold for any analyzer of the same network.
pub(crate) type Memo = FxHashMap<u128, Arrival>;

/// Why an analysis ended with no bound.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Stop {
    /// The time limit passed.
    #[error("the time limit passed")]
    Timeout,
    /// There are too many alternatives, or the program is past its size limit.
    #[error("the problem is too large")]
    TooLarge,
    /// The solver failed on the program's numbers.
    #[error("the solver failed numerically")]
    Numerical,
    /// The method needs a network with no cycle.
    #[error("the method needs a network with no cycle")]
    Cyclic,
}

/// A valid bound.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Bound {
    /// Seconds for a delay and bits for a burst; infinite under overload.
    pub value: f64,
    /// False if a limit on work left some cut sets or arrival bounds untried.
    pub exhaustive: bool,
    pub(crate) proof: Proof,
}

impl Bound {
    pub(crate) fn new(value: f64, proof: Proof) -> Self {
        Self { value, exhaustive: true, proof }
    }
}

/// Computes bounds on one network. All of them share one table of arrival bounds.
#[derive(Clone)]
pub struct Analyzer<'n> {
    pub(super) network: &'n Network,
    pub(super) solver: Solver,
    /// The strategy for the tandems behind arrival bounds.
    pub(super) upstream: Option<&'n dyn Strategy>,
    pub(super) hops: Hops,
    pub(crate) memo: Memo,
    pub(crate) recorder: Option<Recorder>,
    /// Whether nothing has been left untried in the bound being computed.
    pub(super) exhaustive: bool,
    spent: u64,
    /// The work on the current tandem alone. It does not depend on what the memo holds.
    pub(super) spent_here: u64,
    allowed: u64,
    /// The output tandems being solved, one behind the other.
    pub(super) depth: usize,
    pub(crate) time_limit: Option<Duration>,
    pub(super) deadline: Option<Instant>,
    described: &'n Network,
    prepared: &'n Prepared,
    pub(super) marks: Marks,
    pub(super) spare_sets: Vec<Vec<HopId>>,
    pub(super) program: Covering,
    pub(super) workspace: Workspace,
}

impl<'n> Analyzer<'n> {
    /// An analyzer with the default solver and no time limit.
    pub fn new(described: &'n Network) -> Self {
        let prepared = Prepared::of(described);
        let network = prepared.lowered(described);
        Self {
            network,
            solver: Solver::default(),
            upstream: None,
            hops: Hops::new(network),
            memo: FxHashMap::default(),
            recorder: None,
            exhaustive: true,
            spent: 0,
            spent_here: 0,
            allowed: SAVINGS,
            depth: 0,
            time_limit: None,
            deadline: None,
            described,
            prepared,
            marks: Marks::default(),
            spare_sets: Vec::new(),
            program: Covering::default(),
            workspace: Workspace::default(),
        }
    }

    /// Sets what solves the covering LPs.
    #[must_use]
    pub fn with_solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Limits the time of each call of [`Analyzer::delay`] and [`Analyzer::output`].
    #[must_use]
    pub fn with_time_limit(self, time_limit: Option<Duration>) -> Self {
        Self { time_limit, ..self }
    }

    /// Prolongs on the tandems behind arrival bounds too, by `strategy`: the paper's scope.
    #[must_use]
    pub fn with_upstream(self, strategy: &'n dyn Strategy) -> Self {
        Self { upstream: Some(strategy), memo: FxHashMap::default(), ..self }
    }

    /// The delay bound with no prolongation on the path. It ignores the time limit.
    pub fn ludb_ff(&mut self, path: PathId) -> Bound {
        let limit = self.time_limit.take();
        let bound = self.delay(path, &NoProlongation);
        self.time_limit = limit;
        bound.unwrap_or(Bound::new(f64::INFINITY, Proof::NotCovered))
    }

    /// The least delay bound among the alternatives that `strategy` tries on the path.
    ///
    /// # Errors
    /// The time limit passed, or the strategy gave up.
    pub fn delay(&mut self, path: PathId, strategy: &dyn Strategy) -> Result<Bound, Stop> {
        let tandem = self.begin(path, strategy.granularity(), self.network.flow(path).burst)?;
        let solution = self.ask(&tandem, strategy)?;
        let proof = solution.derivation.map_or(Proof::NotCovered, |tandem| Proof::Tandem(*tandem));
        Ok(Bound { value: solution.value, exhaustive: self.exhaustive, proof })
    }

    /// The least bound on the flow's burst as it leaves the path's last server.
    ///
    /// # Errors
    /// As [`Analyzer::delay`].
    pub fn output(&mut self, path: PathId, strategy: &dyn Strategy) -> Result<Bound, Stop> {
        let tandem = self.begin(path, strategy.granularity(), 0.0)?;
        let (flow, solution) = (self.network.flow(path), self.ask(&tandem, strategy)?);
        let value = add_up(flow.burst, mul_up(flow.rate, solution.value));
        Ok(Bound { value, exhaustive: self.exhaustive, proof: Proof::NotCovered })
    }

    /// Starts a path's analysis, and gives its tandem.
    pub(crate) fn begin(
        &mut self,
        path: PathId,
        granularity: Granularity,
        own_burst: f64,
    ) -> Result<Tandem<'n>, Stop> {
        if self.memo.len() > MEMO_ENTRIES {
            self.memo.clear();
        }
        self.hops.table.truncate(self.hops.real as usize);
        self.exhaustive = true;
        self.earn(ALLOWANCE);
        self.deadline = self.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let length = self.network.route(path).servers.len();
        let mut tandem = self.tandem(&[path.last], length, granularity)?;
        tandem.own_burst = own_burst;
        Ok(tandem)
    }

    pub(super) fn tandem(
        &mut self,
        own: &[HopId],
        length: usize,
        granularity: Granularity,
    ) -> Result<Tandem<'n>, Stop> {
        let tandem =
            Tandem::new((self.network, &self.hops, &mut self.marks), own, length, granularity);
        self.spend(tandem.servers.iter().map(|&s| 16 + 2 * self.network.port(s).hops.len()).sum())?;
        Ok(tandem)
    }

    pub(super) fn remember(&mut self, key: Key, arrival: Arrival) {
        if self.memo.len() >= 3 * MEMO_ENTRIES {
            self.memo.clear();
        }
        self.memo.insert(key.0, arrival);
    }

    pub(super) fn spend(&mut self, work: usize) -> Result<(), Stop> {
        self.spent += work as u64;
        self.spent_here += work as u64;
        match self.deadline {
            Some(deadline) if Instant::now() >= deadline => Err(Stop::Timeout),
            _ => Ok(()),
        }
    }

    pub(super) fn earn(&mut self, work: u64) {
        self.allowed = (self.allowed.max(self.spent) + work).min(self.spent + SAVINGS);
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.spent > self.allowed
    }

    /// The delays of the network's ports.
    pub(crate) fn ports(&self) -> &'n PortBounds {
        self.prepared.ports(self.described)
    }
}
