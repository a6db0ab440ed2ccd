//! The tree LP: FF-LPA relaxed to polynomial size, with LUDB's joint arrival bounds at its edges.
//!
//! It follows a tree of servers back from the end of a path (`shape`), and bounds the traffic at
//! each by token buckets (`buckets`). Every row (`rows`) holds for every real behaviour, so any
//! subset of them gives a valid bound. After Bouillard, "Trade-off between accuracy and tractability
//! of network calculus in FIFO networks", 2022.

mod buckets;
mod cycles;
mod rows;
mod shape;
mod variables;

use crate::analysis::{Analyzer, Bound, Stop, Strategy};
use crate::certificate::format::{Proof, TreeNode, TreeProof};
use crate::lp::maximise_lazily;
use crate::network::HopId;
use crate::network::rounding::mul_up;
use rows::{SubPath, TreeProgram};
use variables::Variables;

pub(crate) use cycles::Tightened;

/// The most servers in a part of the path that gets a row of its own.
const MAX_SUB_PATH: usize = 8;
/// The most variables in a program. With more, no budget lets a solver get anywhere.
const MAX_VARIABLES: usize = 20_000;
/// The work that each node of a tree adds to the budget.
const NODE_ALLOWANCE: u64 = 400_000;

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |v| v.parse().unwrap())
}

/// How a tree LP is set up.
#[derive(Clone, Copy)]
pub(crate) struct TreeLp<'a> {
    /// The nodes beside the path's own servers.
    pub extra_nodes: usize,
    /// Prolongs on parts of the path. With None, these get no rows.
    pub strategy: Option<&'a dyn Strategy>,
}

impl TreeLp<'_> {
    /// Bounds the time from a release until the hop `last` is left. `known` is any bound of it.
    pub fn bound(&self, analyzer: &mut Analyzer, last: HopId, known: f64) -> Result<Bound, Stop> {
        analyzer.start_path();
        analyzer.budget.earn(NODE_ALLOWANCE * self.extra_nodes as u64);
        let trunk: Vec<HopId> = analyzer.network.back_from(last).collect();
        let nodes = shape::grow(analyzer, &trunk, self.extra_nodes, known)?;

        // The known bound is the unit of time, so that the variables are near 1.
        let variables =
            Variables::new(analyzer, &nodes, trunk.len(), known).ok_or(Stop::TooLarge)?;
        let limits =
            nodes.iter().map(|node| buckets::limits(analyzer, node)).collect::<Result<_, _>>()?;
        let sub_paths = self
            .strategy
            .map_or(Ok(Vec::new()), |strategy| sub_paths(analyzer, &trunk, strategy))?;
        let mut program = TreeProgram::new(analyzer.network, &nodes, variables, limits, sub_paths);

        let (solver, budget, mut stop) = (analyzer.solver(), &mut analyzer.budget, Ok(()));
        let dual = maximise_lazily(&mut program, solver, |work| {
            stop = stop.and(budget.spend(work));
            stop.is_ok() && !budget.runs_out()
        });
        stop?;
        if dual.value.is_infinite() {
            return Err(Stop::Numerical);
        }

        let proof = analyzer.recorder.is_some().then(|| TreeProof {
            nodes: nodes
                .iter()
                .map(|node| TreeNode { queue: node.server.0, parent: node.parent })
                .collect(),
            rows: dual
                .multipliers
                .iter()
                .map(|(row, multiplier)| program.stated(&row.name, *multiplier))
                .collect(),
        });
        let exhaustive = analyzer.budget.is_exhaustive && dual.is_optimal;
        Ok(Bound {
            value: mul_up(dual.value, known),
            exhaustive,
            proof: proof.map_or(Proof::NotCovered, Proof::Tree),
        })
    }
}

/// The prolonged delay bound of each short part of the path, but for the whole.
fn sub_paths(
    analyzer: &mut Analyzer,
    trunk: &[HopId],
    strategy: &dyn Strategy,
) -> Result<Vec<SubPath>, Stop> {
    let mut sub_paths = Vec::new();
    for last in 0..trunk.len() {
        for length in 2..=(knob("SUB", MAX_SUB_PATH as f64) as usize).min(trunk.len() - last.max(1))
        {
            let arrival = analyzer.arrival(&mut [trunk[last + length - 1]])?;
            let mut tandem = analyzer.tandem(&[trunk[last]], length, strategy.granularity())?;
            tandem.own_burst = arrival.burst;

            if tandem.own_burst.is_finite() && !analyzer.budget.runs_out() {
                let Bound { value: delay, proof, .. } = analyzer.bound_tandem(&tandem, strategy)?;
                sub_paths.push(SubPath {
                    nodes: last..last + length,
                    delay,
                    arrival: arrival.step,
                    proof,
                });
            }
        }
    }
    Ok(sub_paths)
}
