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
    /// The bound that follows from the rows and the variables' ranges alone. It may be infinite.
    pub proved: f64,
    /// The optimum as HiGHS sees it.
    pub claimed: f64,
}

struct Variable {
    /// A value that it need not exceed.
    range: f64,
    domain: Domain,
}

/// What HiGHS is told of a variable.
#[derive(PartialEq)]
enum Domain {
    NotNegative,
    UpToRange,
    Binary,
}

#[derive(Default)]
pub(crate) struct Program {
    variables: Vec<Variable>,
    /// Σ terms ≤ limit.
    rows: Vec<(Terms, f64)>,
    entries: usize,
}

impl Program {
    fn add(&mut self, range: f64, domain: Domain) -> Var {
        self.variables.push(Variable { range, domain });
        self.variables.len() - 1
    }

    /// A variable that every solution of interest keeps within `range`. Only the proof uses that.
    pub fn variable(&mut self, range: f64) -> Var {
        self.add(range, Domain::NotNegative)
    }

    /// A variable in [0, `most`].
    pub fn capped(&mut self, most: f64) -> Var {
        self.add(most, Domain::UpToRange)
    }

    pub fn binary(&mut self) -> Var {
        self.add(1.0, Domain::Binary)
    }

    pub fn range(&self, variable: Var) -> f64 {
        self.variables[variable].range
    }

    /// The number of coefficients so far.
    pub fn size(&self) -> usize {
        self.entries
    }

    /// Adds Σ terms ≤ limit, scaled exactly so that its largest coefficient is near 1. An infinite
    /// limit says nothing.
    pub fn at_most(&mut self, terms: impl IntoIterator<Item = (Var, f64)>, limit: f64) {
        let mut terms: Terms =
            terms.into_iter().filter(|&(_, coefficient)| coefficient != 0.0).collect();
        let largest = terms.iter().map(|(_, coefficient)| coefficient.abs()).fold(0.0, f64::max);
        if limit.is_finite() && largest.is_normal() {
            let factor = 2f64.powi(-largest.log2().round() as i32);
            terms.iter_mut().for_each(|(_, coefficient)| *coefficient *= factor);
            self.entries += terms.len();
            self.rows.push((terms, limit * factor));
        }
    }

    /// Adds Σ terms ≤ limit for the case that `binary` equals `when`. In the other case the row is
    /// slackened by as much as its terms can reach.
    pub fn at_most_when(&mut self, binary: Var, when: f64, mut terms: Terms, limit: f64) {
        let rising = terms.iter().filter(|&&(_, coefficient)| coefficient > 0.0);
        let reach: f64 =
            rising.map(|&(variable, coefficient)| coefficient * self.range(variable)).sum();

        terms.push((binary, reach * (2.0 * when - 1.0)));
        self.at_most(terms, limit + reach * when);
    }

    /// Whether HiGHS's tolerances are small beside every coefficient, so that its own value counts.
    pub fn is_well_scaled(&self) -> bool {
        let mut sizes =
            self.rows.iter().flat_map(|(terms, _)| terms).map(|(_, coefficient)| coefficient.abs());
        sizes.all(|size| (1e-6..=1e6).contains(&size))
    }

    fn solve(
        &self,
        objective: Var,
        time: Duration,
        options: &[(&str, f64)],
    ) -> Result<SolvedModel, Failure> {
        let mut variables = ProblemVariables::new();
        let column = |Variable { range, domain }: &Variable| match domain {
            Domain::Binary => variables.add(variable().binary()),
            Domain::UpToRange => variables.add(variable().clamp(0, *range)),
            Domain::NotNegative => variables.add(variable().min(0)),
        };
        let columns: Vec<_> = self.variables.iter().map(column).collect();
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

    fn prove(&self, objective: Var, duals: &[f64]) -> f64 {
        let costs: Vec<f64> = (0..self.variables.len())
            .map(|variable| u8::from(variable == objective).into())
            .collect();
        let ranges: Vec<f64> = self.variables.iter().map(|variable| variable.range).collect();
        weak_duality(
            &costs,
            &ranges,
            self.rows.iter().zip(duals).map(|((terms, limit), dual)| (terms, *limit, dual.abs())),
        )
    }

    /// The dual bound of a finished branch and bound.
    pub fn maximise_mixed(&self, objective: Var, time: Duration) -> Result<f64, Failure> {
        if !self.variables.iter().any(|variable| variable.domain == Domain::Binary) {
            return Ok(self.maximise(objective, time)?.claimed);
        }
        let options =
            [("mip_rel_gap", 1e-7), ("mip_abs_gap", 0.0), ("mip_feasibility_tolerance", 1e-8)];
        let solved = self.solve(objective, time, &options)?;
        let bound = solved.double_info_value(c"mip_dual_bound").map_err(|_| Failure::Numerical)?;
        Ok(bound.max(solved.objective_value()) * (1.0 + SOLVER_MARGIN))
    }
}

/// For any multipliers y ≥ 0, the maximum of c·x is at most y·limits + Σ range·(c − Aᵀy)⁺. Each row
/// is given as its terms, its limit and its multiplier.
pub(super) fn weak_duality<'a>(
    costs: &[f64],
    ranges: &[f64],
    rows: impl Iterator<Item = (&'a Terms, f64, f64)>,
) -> f64 {
    // Each column's c − Aᵀy, and the size of its terms, which bounds that sum's rounding.
    let mut residuals = costs.to_vec();
    let mut sizes = costs.to_vec();
    let mut bound = 0.0;
    let mut size = 0.0;
    for (terms, limit, multiplier) in rows.filter(|&(.., multiplier)| multiplier != 0.0) {
        bound += multiplier * limit;
        size += multiplier * limit.abs();
        for &(at, coefficient) in terms {
            residuals[at] -= multiplier * coefficient;
            sizes[at] += multiplier * coefficient.abs();
        }
    }

    for ((residual, size), &range) in residuals.into_iter().zip(sizes).zip(ranges) {
        let residual = residual + 64.0 * f64::EPSILON * size;
        if residual > 0.0 && range > 0.0 {
            bound += residual * range;
        }
    }
    let bound = bound + MARGIN * (bound.abs() + size);
    if bound >= 0.0 { bound } else { f64::INFINITY }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrong_duals_loosen_the_proof_and_never_lower_it() {
        // x ≤ 2y and x + y ≤ 3 give x = 2, with duals 1/3 and 2/3.
        let mut program = Program::default();
        let x = program.variable(3.0);
        let y = program.variable(3.0);
        program.at_most([(x, 1.0), (y, -2.0)], 0.0);
        program.at_most([(x, 1.0), (y, 1.0)], 3.0);
        let proved = program.maximise(x, Duration::from_secs(60)).unwrap().proved;
        assert!((2.0..2.0 + 1e-8).contains(&proved));
        for duals in [[0.0, 0.0], [0.3, 0.6], [1.0, 0.0], [-0.5, 0.1]] {
            assert!(program.prove(x, &duals) > 2.05, "{duals:?}");
        }
    }
}
