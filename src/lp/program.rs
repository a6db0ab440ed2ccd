//! A sparse maximisation over non-negative variables, whose result is an upper bound.

use good_lp::{Expression, ProblemVariables, SolverModel, variable};
use highs::{HighsModelStatus, SolvedModel};
use std::time::Duration;

/// Covers the rounding in building a program and in summing its proof.
const MARGIN: f64 = 1e-10;
/// Covers HiGHS's tolerances where its own value has to be taken.
const SOLVER_MARGIN: f64 = 1e-7;

pub(crate) type Var = usize;
pub(crate) type Terms = Vec<(Var, f64)>;

/// Why a maximisation gave no bound. The best solution of an unfinished one is not a bound.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Failure {
    Timeout,
    Numerical,
}

pub(crate) struct Maximum {
    /// Follows from the rows and the variables' ranges alone. It may be infinite.
    pub proved: f64,
    /// The optimum as HiGHS sees it.
    pub claimed: f64,
}

#[derive(Default)]
pub(crate) struct Program {
    /// For each variable, a value that it need not exceed, and whether it is binary.
    variables: Vec<(f64, bool)>,
    /// Σ terms ≤ limit.
    rows: Vec<(Terms, f64)>,
    /// Upper bounds that HiGHS is given too.
    capped: Vec<bool>,
    entries: usize,
}

impl Program {
    /// A variable that every solution of interest keeps within `range`. Only the proof uses that.
    pub fn variable(&mut self, range: f64) -> Var {
        self.variables.push((range, false));
        self.capped.push(false);
        self.variables.len() - 1
    }

    /// A variable in [0, `most`].
    pub fn capped(&mut self, most: f64) -> Var {
        let variable = self.variable(most);
        self.capped[variable] = most.is_finite();
        variable
    }

    pub fn binary(&mut self) -> Var {
        let variable = self.capped(1.0);
        self.variables[variable].1 = true;
        variable
    }

    pub fn range(&self, variable: Var) -> f64 {
        self.variables[variable].0
    }

    /// The number of coefficients so far.
    pub fn size(&self) -> usize {
        self.entries
    }

    /// Adds Σ terms ≤ limit, scaled exactly so that its largest coefficient is near 1. An infinite
    /// limit says nothing.
    pub fn at_most(&mut self, terms: impl IntoIterator<Item = (Var, f64)>, limit: f64) {
        let mut terms: Terms = terms.into_iter().filter(|term| term.1 != 0.0).collect();
        let largest = terms.iter().map(|term| term.1.abs()).fold(0.0, f64::max);
        if limit.is_finite() && largest.is_normal() {
            let factor = 2f64.powi(-largest.log2().round() as i32);
            terms.iter_mut().for_each(|term| term.1 *= factor);
            self.entries += terms.len();
            self.rows.push((terms, limit * factor));
        }
    }

    /// Whether HiGHS's tolerances are small beside every coefficient, so that its own value counts.
    pub fn is_well_scaled(&self) -> bool {
        let mut sizes = self.rows.iter().flat_map(|row| &row.0).map(|term| term.1.abs());
        sizes.all(|size| (1e-6..=1e6).contains(&size))
    }

    fn solve(
        &self,
        objective: Var,
        time: Duration,
        options: &[(&str, f64)],
    ) -> Result<SolvedModel, Failure> {
        let mut variables = ProblemVariables::new();
        let column = |(&(range, binary), &capped): (&(f64, bool), &bool)| match (binary, capped) {
            (true, _) => variables.add(variable().binary()),
            (_, true) => variables.add(variable().clamp(0, range)),
            _ => variables.add(variable().min(0)),
        };
        let columns: Vec<_> = self.variables.iter().zip(&self.capped).map(column).collect();
        let rows = self.rows.iter().map(|(terms, limit)| {
            let mut sum = Expression::with_capacity(terms.len());
            terms.iter().for_each(|&(at, coefficient)| sum.add_mul(coefficient, columns[at]));
            sum.leq(*limit)
        });
        let problem = variables.maximise(columns[objective]).using(good_lp::highs).with_all(rows);
        let mut model = super::highs_model(problem, true).ok_or(Failure::Numerical)?;
        for &(option, value) in options.iter().chain(&[("time_limit", time.as_secs_f64())]) {
            model.try_set_option(option, value).map_err(|_| Failure::Numerical)?;
        }
        let solved = model.try_solve().map_err(|_| Failure::Numerical)?;
        match solved.status() {
            HighsModelStatus::Optimal => Ok(solved),
            HighsModelStatus::ReachedTimeLimit => Err(Failure::Timeout),
            _ => Err(Failure::Numerical),
        }
    }

    /// Maximises one variable of a program that has no binaries.
    pub fn maximise(&self, objective: Var, time: Duration) -> Result<Maximum, Failure> {
        let solved = self.solve(objective, time, &[("dual_feasibility_tolerance", 1e-9)])?;
        let proved = self.prove(objective, solved.get_solution().dual_rows());
        Ok(Maximum { proved, claimed: solved.objective_value() * (1.0 + SOLVER_MARGIN) })
    }

    /// Weak duality: for any y ≥ 0, the maximum is at most y·limits + Σ range·(c − Aᵀy)⁺.
    fn prove(&self, objective: Var, duals: &[f64]) -> f64 {
        // Each column's c − Aᵀy, and the size of its terms, which bounds that sum's rounding.
        let mut columns = vec![(0.0, 0.0); self.variables.len()];
        columns[objective] = (1.0, 1.0);
        let (mut bound, mut size) = (0.0, 0.0);
        for ((terms, limit), dual) in self.rows.iter().zip(duals) {
            let weight = dual.abs();
            bound += weight * limit;
            size += weight * limit.abs();
            for &(at, coefficient) in terms {
                columns[at].0 -= weight * coefficient;
                columns[at].1 += weight * coefficient.abs();
            }
        }
        for (&(left, terms), &(range, _)) in columns.iter().zip(&self.variables) {
            let left = left + 64.0 * f64::EPSILON * terms;
            if left > 0.0 && range > 0.0 {
                bound += left * range;
            }
        }
        let bound = bound + MARGIN * (bound.abs() + size);
        if bound >= 0.0 { bound } else { f64::INFINITY }
    }

    /// The dual bound of a finished branch and bound.
    pub fn maximise_mixed(&self, objective: Var, time: Duration) -> Result<f64, Failure> {
        if !self.variables.iter().any(|variable| variable.1) {
            return Ok(self.maximise(objective, time)?.claimed);
        }
        let options =
            [("mip_rel_gap", 1e-7), ("mip_abs_gap", 0.0), ("mip_feasibility_tolerance", 1e-8)];
        let solved = self.solve(objective, time, &options)?;
        let bound = solved.double_info_value(c"mip_dual_bound").map_err(|_| Failure::Numerical)?;
        Ok(bound.max(solved.objective_value()) * (1.0 + SOLVER_MARGIN))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrong_duals_loosen_the_proof_and_never_lower_it() {
        // x ≤ 2y and x + y ≤ 3 give x = 2, with duals 1/3 and 2/3.
        let mut program = Program::default();
        let (x, y) = (program.variable(3.0), program.variable(3.0));
        program.at_most([(x, 1.0), (y, -2.0)], 0.0);
        program.at_most([(x, 1.0), (y, 1.0)], 3.0);
        let proved = program.maximise(x, Duration::from_secs(60)).unwrap().proved;
        assert!((2.0..2.0 + 1e-8).contains(&proved));
        for duals in [[0.0, 0.0], [0.3, 0.6], [1.0, 0.0], [-0.5, 0.1]] {
            assert!(program.prove(x, &duals) > 2.05, "{duals:?}");
        }
    }
}
