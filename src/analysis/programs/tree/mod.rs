//! The tree LP: FF-LPA relaxed to polynomial size, with LUDB's joint arrival bounds at its edges.
//!
//! It follows a tree of servers back from the end of a path (`shape`), with some `dates` at each, and
//! holds the `classes` of traffic there to token `buckets`. Each of its `rows` holds for every real
//! behaviour, so any subset of them gives a valid bound, and a row is added only when a solution
//! violates it (`separation`).
//!
//! After Bouillard, "Trade-off between accuracy and tractability
//! of network calculus in FIFO networks", 2022.
//!
//! # Two servers, by hand
//!
//! Servers A and B have the rate 10 and the latency 1. The flow f crosses both, and the flow x only
//! B. Each has the rate 1 and the burst 10. The tree is B, its root, and then A.
//!
//! The watched bit of f waits `a` at A and `b` at B. B has one service date, `s` before that bit
//! arrives there. In that stretch f brings `d` and x brings `e`. What reached B at the service date
//! had waited `a′` at A, so it came g = s + a′ − a before the watched bit.
//!
//! ```text
//! order at A       g ≥ 0
//! wait at A        10·(a − 1) ≤ 10
//! wait at A        10·(a′ − 1) ≤ 10 − d + g
//! buckets          d ≤ 10 + g          e ≤ 10 + s
//! service at B     10·(s + b − 1) ≤ d + e
//! ```
//!
//! The largest a + b is 4.1, at a = 2, a′ = s = 1, d = 10 and e = 11. Port by port, f pays its burst
//! at both servers, and gets 2 + 3.2.
//!
//! ```
//! use deepfp::evaluate::{Options, Request};
//! use deepfp::network::{Flow, Network, Server, ServerId};
//!
//! let [a, b] = [ServerId(0), ServerId(1)];
//! let servers = vec![Server::new("A", 10.0, 1.0), Server::new("B", 10.0, 1.0)];
//! let flows = vec![Flow::new("f", 1.0, 10.0, vec![a, b]), Flow::new("x", 1.0, 10.0, vec![b])];
//! let network = Network::new("two servers", servers, flows)?;
//!
//! let mut request = Request::default();
//! request.explain = true;
//! let analysis = request.run(&network, &"tight".parse()?, &Options::default(), |_| ())?;
//!
//! let tried = &analysis.paths[0].explanation.as_ref().unwrap().tried;
//! let bound = |method| tried.iter().find(|tried| tried.method == method).unwrap().bound;
//! assert!((bound("tfa") - 5.2).abs() < 1e-6);
//! assert!((bound("tight") - 4.1).abs() < 1e-6);
//! # Ok::<(), deepfp::Error>(())
//! ```

mod buckets;
mod classes;
mod cover;
mod cycles;
mod dates;
mod detours;
mod memo;
mod refinement;
mod rows;
mod separation;
mod shape;
mod sub_paths;
mod variables;

use crate::analysis::{Analyzer, Bound, Stop, Strategy};
use crate::certificate::format::{Proof, TreeProof};
use crate::lp::{DualBound, maximise_lazily};
use crate::network::HopId;
use crate::network::rounding::mul_up;
use dates::ServiceDates;
use rows::{Name, TreeProgram};
use sub_paths::SubPathBounds;
use variables::Variables;

pub(crate) use cycles::Tightened;
pub(crate) use memo::TreeMemo;

/// The most variables in a program. A larger program cannot be solved within any budget.
const MAX_VARIABLES: usize = 20_000;
/// The work that each node of a tree adds to the budget.
const NODE_ALLOWANCE: u64 = 400_000;
/// A program is refined while it has at most this many variables for each refinement allowed. On a
/// larger one the work is better spent on other paths.
const REFINED_VARIABLES: usize = 200;
/// A refinement that lowers the bound by less than this share is the last.
const LEAST_GAIN: f64 = 0.001;

/// How a tree LP is set up.
#[derive(Clone, Copy)]
pub(crate) struct TreeLp<'a> {
    /// The nodes beside the path's own servers.
    pub extra_nodes: usize,
    /// The strategy that prolongs on parts of the path. If it is `None`, those parts get no rows.
    pub strategy: Option<&'a dyn Strategy>,
    /// The most times that the program is solved again, with more service dates.
    pub refinements: usize,
}

impl TreeLp<'_> {
    /// Bounds the time from a release until the hop `last` is left. The `unit` of time should be near
    /// that bound, so that the variables are near 1.
    fn bound(
        &self,
        analyzer: &mut Analyzer,
        chains: &mut SubPathBounds,
        last: HopId,
        unit: f64,
    ) -> Result<Bound, Stop> {
        analyzer.start_path();
        analyzer.budget.earn(NODE_ALLOWANCE * self.extra_nodes as u64);
        let network = analyzer.network;
        let trunk: Vec<HopId> = analyzer.network.back_from(last).collect();
        if analyzer.budget.runs_out() {
            return analyzer.budget.spend(0).map(|()| Bound {
                exhaustive: false,
                ..Bound::new(f64::INFINITY, Proof::NotCovered)
            });
        }

        // The tree, with its traffic in classes.
        let mut nodes = shape::grow(analyzer, &trunk, self.extra_nodes)?;
        let detours = detours::find(network, &nodes);
        classes::add_classes(network, &mut nodes, &detours);

        let mut service_dates = ServiceDates::earliest(network, &nodes);
        let variables_for = |analyzer: &Analyzer, dates: &ServiceDates| {
            Variables::new(analyzer, &nodes, dates.number(&nodes), trunk.len(), unit)
        };
        let variables = variables_for(analyzer, &service_dates).ok_or(Stop::TooLarge)?;

        // The limits on the traffic at each node, and on the time through short chains of nodes.
        let mut limits =
            nodes.iter().map(|node| buckets::limits(analyzer, node)).collect::<Result<_, _>>()?;
        buckets::match_across_detours(&mut limits, &nodes, &detours);
        let sub_paths = self.strategy.map_or(Ok(Vec::new()), |strategy| {
            sub_paths::find(analyzer, chains, &nodes, trunk.len(), strategy)
        })?;

        let mut program = TreeProgram {
            network,
            nodes: &nodes,
            variables,
            limits: &limits,
            sub_paths: &sub_paths,
            detours: &detours,
        };

        // Solve, and solve again with more service dates for as long as that lowers the bound.
        let mut dual = solve(analyzer, &program)?;
        let mut best = bound_of(analyzer, &program, &dual);
        for _ in 0..self.refinements {
            let is_refined = dual.is_optimal
                && program.variables.ranges.len() <= REFINED_VARIABLES * self.refinements
                && refinement::add_service_dates(&mut service_dates, &program, &dual);
            if !is_refined {
                break;
            }
            let Some(variables) = variables_for(analyzer, &service_dates) else { break };

            program.variables = variables;
            dual = solve(analyzer, &program)?;

            let before = best.value;
            let refined = bound_of(analyzer, &program, &dual);
            best = if refined.value < before { refined } else { best };
            if best.value > (1.0 - LEAST_GAIN) * before {
                break;
            }
        }
        Ok(Bound { exhaustive: analyzer.budget.is_exhaustive, ..best })
    }
}

fn solve(analyzer: &mut Analyzer, program: &TreeProgram) -> Result<DualBound<Name>, Stop> {
    let solver = analyzer.solver();
    let budget = &mut analyzer.budget;
    let mut stop = Ok(());
    let dual = maximise_lazily(program, solver, |work| {
        stop = stop.and(budget.spend(work));
        stop.is_ok() && !budget.runs_out()
    });

    budget.is_exhaustive &= dual.is_optimal;
    stop.and(if dual.value.is_finite() { Ok(dual) } else { Err(Stop::Numerical) })
}

fn bound_of(analyzer: &Analyzer, program: &TreeProgram, dual: &DualBound<Name>) -> Bound {
    let rows = || {
        dual.multipliers
            .iter()
            .map(|(row, multiplier)| program.stated(&row.name, *multiplier))
            .collect()
    };
    let proof = analyzer
        .recorder
        .is_some()
        .then(|| Proof::Tree(TreeProof { nodes: program.stated_nodes(), rows: rows() }));
    Bound::new(mul_up(dual.value, program.variables.unit), proof.unwrap_or_default())
}
