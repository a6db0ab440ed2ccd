//! Linear programs. No solver is trusted: a covering solution is checked against its rows, and a
//! maximum is proved from the dual solution.

mod covering;
mod dual_simplex;
mod highs_pool;
mod lazy;
mod program;
mod row_sum;
mod simplex;

use serde::{Deserialize, Serialize};

pub(crate) use covering::{Attempt, ChainLink, Covering, Workspace, solve_with_highs};
pub(crate) use lazy::{DualBound, LazyProgram, Row, TOLERANCE, maximise_lazily};
pub(crate) use program::{Failure, Program, Terms, Var};
pub(crate) use row_sum::RowSum;

/// The solver for the covering LPs of LUDB-FF, and for the tree LP.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Solver {
    /// A small dense simplex, whose result is accepted when its primal and dual values agree. Otherwise
    /// HiGHS is used.
    #[default]
    Auto,
    /// HiGHS, for every program that has no closed form.
    Highs,
    /// One HiGHS call for each program, with no short cuts: the benchmark's reference.
    HighsEach,
}

/// A HiGHS model with the options that all solves share.
fn highs_model(
    problem: good_lp::solvers::highs::HighsProblem,
    presolve: bool,
) -> Option<highs::Model> {
    with_shared_options(problem.try_into_inner().ok()?, presolve)
}

fn with_shared_options(mut model: highs::Model, presolve: bool) -> Option<highs::Model> {
    // HiGHS fails if two solves of one process ask for different numbers of threads.
    model.try_set_option("threads", 1).ok()?;
    model.try_set_option("presolve", if presolve { "on" } else { "off" }).ok()?;
    Some(model)
}
