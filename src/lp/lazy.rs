//! A maximisation with very many rows, of which few matter: each is added only once it is violated.
//!
//! Any multipliers y ≥ 0 on any of the rows prove a bound by weak duality,
//!
//! ```text
//! c·x ≤ y·limits + Σ range·(c − Aᵀy)⁺       for all x with A·x ≤ limits and 0 ≤ x ≤ ranges
//! ```
//!
//! so a solve may stop at any time, and no solver has to be trusted.

use super::dual_simplex::DualSimplex;
use super::program::weak_duality;
use super::{RowSum, Solver, Terms};
use highs::{HighsModelStatus, RowProblem, Sense};

/// A row counts as violated beyond this.
pub(crate) const TOLERANCE: f64 = 1e-8;
/// With more variables, the dense inverse of [`DualSimplex`] no longer fits in a cache.
const MAX_DENSE: usize = 4_000;
/// A proof may be this share above the solver's own value before the solver is doubted.
const AGREEMENT: f64 = 1e-3;
/// HiGHS's work for each variable and row: in a call, and in an iteration.
const HIGHS_CALL_WORK: usize = 300;
const HIGHS_ITERATION_WORK: usize = 2;

/// The row Σ terms ≤ limit. Several terms may have the same variable.
#[derive(Debug, Clone)]
pub(crate) struct Row<Name> {
    pub name: Name,
    pub terms: Terms,
    pub limit: f64,
}

/// Maximise `objective`·x over 0 ≤ x ≤ `ranges`. The ranges are finite.
pub(crate) trait LazyProgram {
    type Name;

    fn objective(&self) -> &[f64];
    fn ranges(&self) -> &[f64];

    /// Adds rows that `x` violates, and at least one if there is any. Returns the work done.
    fn violated(&self, x: &[f64], rows: &mut Vec<Row<Self::Name>>) -> usize;
}

/// A proved bound on the maximum.
pub(crate) struct DualBound<Name> {
    pub value: f64,
    /// The rows with a multiplier above 0.
    pub multipliers: Vec<(Row<Name>, f64)>,
    /// False if the solver stopped early.
    pub is_optimal: bool,
    /// The solver's last solution. No bound depends on it.
    pub solution: Vec<f64>,
}

impl<Name> DualBound<Name> {
    /// The best bound that one of some `guesses` at the multipliers proves.
    fn prove(
        program: &impl LazyProgram,
        rows: Vec<Row<Name>>,
        guesses: Vec<Vec<f64>>,
        is_optimal: bool,
    ) -> Self {
        let prove = |multipliers: Vec<f64>| {
            let weighted =
                rows.iter().zip(&multipliers).map(|(row, &weight)| (&row.terms, row.limit, weight));
            (weak_duality(program.objective(), program.ranges(), weighted), multipliers)
        };
        let least = guesses.into_iter().map(prove).min_by(|(a, _), (b, _)| a.total_cmp(b));

        let (value, multipliers) = least.unwrap_or((f64::INFINITY, Vec::new()));
        let multipliers =
            rows.into_iter().zip(multipliers).filter(|&(_, weight)| weight > 0.0).collect();
        Self { value, multipliers, is_optimal, solution: Vec::new() }
    }
}

/// Maximises a program by adding violated rows. `may_go_on` is called with each piece of work, and can stop
/// the solve.
pub(crate) fn maximise_lazily<P: LazyProgram>(
    program: &P,
    solver: Solver,
    mut may_go_on: impl FnMut(usize) -> bool,
) -> DualBound<P::Name> {
    if solver != Solver::Auto || program.ranges().len() > MAX_DENSE {
        return with_highs(program, &mut may_go_on);
    }

    match with_dual_simplex(program, &mut may_go_on) {
        Ok(bound) => bound,
        Err(doubtful) => Some(with_highs(program, &mut may_go_on))
            .filter(|other| other.value < doubtful.value)
            .unwrap_or(doubtful),
    }
}

/// Solves with the dual simplex. An error holds a bound that is still valid, from a solve that went wrong
/// numerically.
fn with_dual_simplex<P: LazyProgram>(
    program: &P,
    may_go_on: &mut impl FnMut(usize) -> bool,
) -> Result<DualBound<P::Name>, DualBound<P::Name>> {
    let mut simplex = DualSimplex::new(program.objective(), program.ranges());
    let mut rows = Vec::new();
    let mut is_optimal = false;
    let mut is_stuck = false;

    while !is_optimal && !is_stuck {
        let first_new = rows.len();
        let work = program.violated(simplex.solution(), &mut rows);
        if !may_go_on(work + std::mem::take(&mut simplex.work)) {
            break;
        }
        match simplex.satisfy(&rows, first_new) {
            Some(pivots) => is_optimal = pivots == 0,
            None => is_stuck = true,
        }
    }

    let claimed: f64 = program.objective().iter().zip(simplex.solution()).map(|(c, x)| c * x).sum();
    let guesses = simplex.multipliers(program.objective(), rows.len());
    let count = rows.len();
    let solution = simplex.solution().into();
    let bound =
        DualBound { solution, ..DualBound::prove(program, rows, guesses.into(), is_optimal) };
    tracing::trace!(
        "{} variables, {count} rows, {} pivots, stuck: {is_stuck}; claimed {claimed}, proved {}",
        program.ranges().len(),
        simplex.pivots,
        bound.value
    );

    if is_stuck || (is_optimal && bound.value > claimed * (1.0 + AGREEMENT)) {
        Err(bound)
    } else {
        Ok(bound)
    }
}

fn with_highs<P: LazyProgram>(
    program: &P,
    may_go_on: &mut impl FnMut(usize) -> bool,
) -> DualBound<P::Name> {
    let mut rows = Vec::new();
    let mut multipliers = Vec::new();
    let mut solution = Vec::new();
    let is_optimal =
        add_rows_to_highs(program, may_go_on, &mut rows, &mut multipliers, &mut solution);
    DualBound {
        solution,
        ..DualBound::prove(program, rows, vec![multipliers], is_optimal.unwrap_or(false))
    }
}

/// Returns whether the optimum was reached. None where HiGHS fails, which leaves the multipliers of
/// its last solve.
fn add_rows_to_highs<P: LazyProgram>(
    program: &P,
    may_go_on: &mut impl FnMut(usize) -> bool,
    rows: &mut Vec<Row<P::Name>>,
    multipliers: &mut Vec<f64>,
    x: &mut Vec<f64>,
) -> Option<bool> {
    // With no row, each variable is at the bound that its cost pulls it to.
    let costs = program.objective().iter().zip(program.ranges());
    *x = costs.clone().map(|(&cost, &range)| if cost > 0.0 { range } else { 0.0 }).collect();

    let mut problem = RowProblem::new();
    let columns: Vec<_> =
        costs.map(|(&cost, &range)| problem.add_column(cost, 0.0..=range)).collect();
    let mut model = super::with_shared_options(problem.try_optimise(Sense::Maximise).ok()?, false)?;
    model.try_set_option("dual_feasibility_tolerance", 1e-9).ok()?;
    model.try_set_option("primal_feasibility_tolerance", 0.1 * TOLERANCE).ok()?;

    let mut merged = RowSum::new(columns.len());
    let mut iterations = 0;
    loop {
        let first_new = rows.len();
        let work = program.violated(x, rows);
        if rows.len() == first_new {
            return Some(true);
        }
        let size = x.len() + rows.len();
        if !may_go_on(work + size * (HIGHS_CALL_WORK + HIGHS_ITERATION_WORK * iterations)) {
            return Some(false);
        }

        for Row { terms, limit, .. } in &rows[first_new..] {
            // HiGHS refuses a row that names a variable twice.
            for &(variable, coefficient) in terms {
                merged.add(variable, coefficient);
            }
            let entries = merged.take().into_iter().map(|(at, factor)| (columns[at], factor));
            model.try_add_row(..=*limit, entries).ok()?;
        }
        let solved =
            model.try_solve().ok().filter(|solved| solved.status() == HighsModelStatus::Optimal)?;

        let solution = solved.get_solution();
        *x = solution.columns().into();
        *multipliers = solution.dual_rows().iter().map(|dual| dual.abs()).collect();

        // With no pivot, the new rows were violated only within HiGHS's tolerance.
        iterations = solved.simplex_iteration_count() as usize;
        if iterations == 0 {
            return Some(true);
        }
        model = solved.into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// max x + y with x + y + y ≤ 4 and both in [0, 3].
    struct NamesOneTwice;

    impl LazyProgram for NamesOneTwice {
        type Name = ();

        fn objective(&self) -> &[f64] {
            &[1.0, 1.0]
        }

        fn ranges(&self) -> &[f64] {
            &[3.0, 3.0]
        }

        fn violated(&self, x: &[f64], rows: &mut Vec<Row<()>>) -> usize {
            if x[0] + 2.0 * x[1] > 4.0 + TOLERANCE {
                rows.push(Row { name: (), terms: vec![(0, 1.0), (1, 1.0), (1, 1.0)], limit: 4.0 });
            }
            1
        }
    }

    #[test]
    fn a_row_may_name_a_variable_twice() {
        for solver in [Solver::Auto, Solver::Highs] {
            let bound = maximise_lazily(&NamesOneTwice, solver, |_| true);
            assert!(bound.is_optimal && (bound.value - 3.5).abs() < 1e-6, "{solver:?}");
        }
    }
}
