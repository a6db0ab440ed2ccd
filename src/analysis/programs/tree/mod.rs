//! The tree LP: FF-LPA relaxed to polynomial size, with LUDB's joint arrival bounds at its edges.
//!
//! It follows a tree of servers back from the end of a path (`shape`), with some `dates` at each, and
//! holds the `classes` of traffic there to token `buckets`. Each of its `rows` holds for every real
//! behaviour, so any subset of them gives a valid bound, and a row is added only when a solution
//! violates it (`separation`).
//!
//! After Bouillard, "Trade-off between accuracy and tractability
//! of network calculus in FIFO networks", 2022.

mod buckets;
mod classes;
mod cycles;
mod dates;
mod detours;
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
use variables::Variables;

pub(crate) use cycles::Tightened;
pub(crate) use sub_paths::SubPathBounds;

/// The most variables in a program. With more, no budget lets a solver get anywhere.
const MAX_VARIABLES: usize = 20_000;
/// The work that each node of a tree adds to the budget.
const NODE_ALLOWANCE: u64 = 400_000;
/// A program is refined while it has at most so many variables for each refinement allowed. On a
/// larger one the work is better spent on other paths.
const REFINED_VARIABLES: usize = 200;
/// A refinement that lowers the bound by less than this share is the last.
const LEAST_GAIN: f64 = 0.001;

/// How a tree LP is set up.
#[derive(Clone, Copy)]
pub(crate) struct TreeLp<'a> {
    /// The nodes beside the path's own servers.
    pub extra_nodes: usize,
    /// Prolongs on parts of the path. With None, these get no rows.
    pub strategy: Option<&'a dyn Strategy>,
    /// The most times that the program is solved again, with more service dates.
    pub refinements: usize,
}

impl TreeLp<'_> {
    /// Bounds the time from a release until the hop `last` is left. `known` is any bound of it.
    pub fn bound(&self, analyzer: &mut Analyzer, last: HopId, known: f64) -> Result<Bound, Stop> {
        analyzer.start_path();
        analyzer.budget.earn(NODE_ALLOWANCE * self.extra_nodes as u64);
        let (network, trunk): (_, Vec<HopId>) =
            (analyzer.network, analyzer.network.back_from(last).collect());
        if analyzer.budget.runs_out() {
            return analyzer.budget.spend(0).map(|()| Bound {
                exhaustive: false,
                ..Bound::new(f64::INFINITY, Proof::NotCovered)
            });
        }

        let mut nodes = shape::grow(analyzer, &trunk, self.extra_nodes)?;
        let detours = detours::find(network, &nodes);
        classes::add_classes(network, &mut nodes, &detours);

        // The known bound is the unit of time, so that the variables are near 1.
        let mut service_dates = ServiceDates::earliest(network, &nodes);
        let variables_for = |analyzer: &Analyzer, dates: &ServiceDates| {
            Variables::new(analyzer, &nodes, dates.number(&nodes), trunk.len(), known)
        };
        let variables = variables_for(analyzer, &service_dates).ok_or(Stop::TooLarge)?;

        let mut limits: Vec<_> =
            nodes.iter().map(|node| buckets::limits(analyzer, node)).collect::<Result<_, _>>()?;
        buckets::match_across_detours(&mut limits, &nodes, &detours);
        let sub_paths = self.strategy.map_or(Ok(Vec::new()), |strategy| {
            sub_paths::find(analyzer, &nodes, trunk.len(), strategy)
        })?;

        let mut program = TreeProgram {
            network,
            nodes: &nodes,
            variables,
            limits: &limits,
            sub_paths: &sub_paths,
            detours: &detours,
        };
        let mut dual = solve(analyzer, &program)?;
        let mut best = bound_of(analyzer, &program, &dual);
        for _ in 0..self.refinements {
            let is_refined = dual.is_optimal
                && program.variables.ranges.len() <= REFINED_VARIABLES * self.refinements
                && refinement::add_service_dates(&mut service_dates, &program, &dual);
            let Some(variables) =
                is_refined.then(|| variables_for(analyzer, &service_dates)).flatten()
            else {
                break;
            };

            program.variables = variables;
            dual = solve(analyzer, &program)?;

            let (before, refined) = (best.value, bound_of(analyzer, &program, &dual));
            best = if refined.value < before { refined } else { best };
            if best.value > (1.0 - LEAST_GAIN) * before {
                break;
            }
        }
        Ok(Bound { exhaustive: analyzer.budget.is_exhaustive, ..best })
    }
}

fn solve(analyzer: &mut Analyzer, program: &TreeProgram) -> Result<DualBound<Name>, Stop> {
    let (solver, budget, mut stop) = (analyzer.solver(), &mut analyzer.budget, Ok(()));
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
