//! The covering LP: minimise Σ u subject to A·u ≥ demand and u ≥ 0, with A ≥ 0.

use super::Solver;
use super::highs_pool::Rows;
use super::simplex::{SimplexEnd, Tableau};

/// Above this many cells a tableau is slower than HiGHS.
const MAX_CELLS: usize = 1 << 20;
/// How far apart the primal and dual values of an accepted solution may be.
const AGREEMENT: f64 = 1e-10;
/// A share of a value that is only the rounding of a few sums.
const NOISE: f64 = 1e-14;

/// Rows are stored one after another. Each starts with its largest coefficient, which is positive.
#[derive(Debug, Clone, Default)]
pub(crate) struct Covering {
    variables: usize,
    entries: Vec<(u32, f64)>,
    rows: Vec<CoveringRow>,
}

#[derive(Debug, Clone, Copy)]
struct CoveringRow {
    /// Its range in `entries`.
    start: u32,
    end: u32,
    demand: f64,
}

/// What one row of a chain adds to the row before it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ChainLink {
    pub variable: u32,
    pub coefficient: f64,
    pub demand: f64,
}

/// The outcome of [`Covering::attempt`].
#[derive(Debug, PartialEq)]
pub(crate) enum Attempt {
    /// The workspace holds an optimal u that meets every row.
    Solved,
    /// The minimum is not below the ceiling.
    Above,
    /// The program must be solved by HiGHS.
    Deferred,
}

/// Buffers that are reused, so that a solve allocates nothing.
#[derive(Debug, Clone, Default)]
pub(crate) struct Workspace {
    pub u: Vec<f64>,
    /// The rows that the variables' lower bounds leave short, and by how much, scaled.
    open: Vec<(usize, f64)>,
    tableau: Tableau,
}

impl Covering {
    pub fn reset(&mut self, variables: usize) {
        self.variables = variables;
        self.entries.clear();
        self.rows.clear();
    }

    /// Adds a row for each prefix of `chain`.
    pub fn add_chain(&mut self, chain: impl Iterator<Item = ChainLink>) {
        let start = self.entries.len() as u32;
        let mut demand = 0.0;
        for link in chain {
            self.entries.push((link.variable, link.coefficient));
            demand += link.demand;
            self.rows.push(CoveringRow { start, end: self.entries.len() as u32, demand });
        }
    }

    /// The cells of a dense tableau: a measure of the work that a solve takes.
    pub fn size(&self) -> usize {
        self.variables * self.rows.len()
    }

    fn row(&self, row: usize) -> (&[(u32, f64)], f64) {
        let CoveringRow { start, end, demand } = self.rows[row];
        (&self.entries[start as usize..end as usize], demand)
    }

    /// Sets u to the bounds that rows of one variable give, and lists the rows that are still short,
    /// each divided by its largest coefficient. Returns the largest shortfall.
    fn presolve(&self, work: &mut Workspace) -> f64 {
        work.u.clear();
        work.u.resize(self.variables, 0.0);
        for row in 0..self.rows.len() {
            if let (&[(variable, coefficient)], demand) = self.row(row) {
                let bound = &mut work.u[variable as usize];
                *bound = bound.max(demand / coefficient);
            }
        }

        work.open.clear();
        let mut largest = 0.0f64;
        for row in 0..self.rows.len() {
            let (entries, demand) = self.row(row);
            let short = demand - dot(entries, &work.u);
            if short > demand * NOISE {
                work.open.push((row, short / entries[0].1));
                largest = largest.max(short / entries[0].1);
            }
        }
        largest
    }

    /// Solves the program if that takes no call to HiGHS, giving up once it cannot beat `ceiling`.
    pub fn attempt(&self, solver: Solver, ceiling: f64, work: &mut Workspace) -> Attempt {
        if solver == Solver::HighsEach {
            return Attempt::Deferred;
        }

        // Many programs are settled by the rows of one variable.
        let scale = self.presolve(work);
        let floor: f64 = work.u.iter().sum();
        if floor + scale >= ceiling {
            return Attempt::Above;
        }
        if work.open.is_empty() || (solver == Solver::Highs && self.raise_one_variable(work)) {
            self.make_feasible(&mut work.u);
            return Attempt::Solved;
        }
        if solver == Solver::Highs || self.variables * work.open.len() > MAX_CELLS {
            return Attempt::Deferred;
        }

        // The rest is solved for what u still lacks, scaled to be near 1.
        work.tableau.reset(self.variables, work.open.len());
        for (column, &(row, short)) in work.open.iter().enumerate() {
            work.tableau.set_row(column, scaled(self.row(row).0), short / scale);
        }
        match work.tableau.solve((ceiling - floor) / scale) {
            SimplexEnd::Above => return Attempt::Above,
            SimplexEnd::Stuck => return Attempt::Deferred,
            SimplexEnd::Optimal => {}
        }

        // The answer counts only if the dual solution proves it optimal.
        work.tableau.primal().for_each(|(variable, value)| work.u[variable] += value * scale);
        self.make_feasible(&mut work.u);
        let primal = work.u.iter().sum::<f64>();
        let dual = floor + self.dual_value(work);
        if primal - dual <= AGREEMENT * primal { Attempt::Solved } else { Attempt::Deferred }
    }

    /// Solves the program if one variable can meet all rows that are still short, and says whether it did.
    ///
    /// Let s be the largest scaled shortfall of any row. No scaled coefficient exceeds 1, so meeting that row
    /// adds at least s to Σ u. Raising the row's first variable by s meets the row and adds exactly s.
    /// That is optimal if it also meets all other rows.
    fn raise_one_variable(&self, work: &mut Workspace) -> bool {
        let neediest = work.open.iter().max_by(|one, other| one.1.total_cmp(&other.1));
        let &(row, largest) = neediest.expect("the caller has found a row that is short");
        let variable = self.row(row).0[0].0 as usize;

        let is_met = |&(row, short): &(usize, f64)| {
            let mut entries = scaled(self.row(row).0);
            entries.any(|(at, share)| at == variable && share * largest >= short * (1.0 - NOISE))
        };
        let meets_all = work.open.iter().all(is_met);
        if meets_all {
            work.u[variable] += largest;
        }
        meets_all
    }

    /// The lower bound that the tableau's dual solution proves, from the rows themselves.
    fn dual_value(&self, work: &mut Workspace) -> f64 {
        let (weights, used) = work.tableau.dual();
        let mut value = 0.0;
        for (column, weight) in weights {
            let (row, short) = work.open[column];
            value += weight * short;
            scaled(self.row(row).0).for_each(|(variable, c)| used[variable] += weight * c);
        }
        value / used.iter().copied().fold(1.0, f64::max)
    }

    /// Raises u until every row holds in exact arithmetic, whatever a solver left in it.
    fn make_feasible(&self, u: &mut [f64]) {
        // A sum of n non-negative products is within (n + 1)·ε/2 of the truth, as is a demand.
        let margin = 1.0 + (self.variables + 4) as f64 * 2.0 * f64::EPSILON;
        let noise = NOISE * u.iter().copied().fold(0.0, f64::max);
        for value in u.iter_mut() {
            *value = if *value > noise { *value * margin * margin * margin } else { 0.0 };
        }

        for row in 0..self.rows.len() {
            let (entries, demand) = self.row(row);
            let met = dot(entries, u);
            if met < demand * margin {
                let (variable, coefficient) = entries[0];
                u[variable as usize] += (demand * margin * margin - met) / coefficient;
            }
        }
    }
}

fn dot(entries: &[(u32, f64)], u: &[f64]) -> f64 {
    entries.iter().map(|&(variable, coefficient)| coefficient * u[variable as usize]).sum()
}

/// A row divided by its largest coefficient.
fn scaled(entries: &[(u32, f64)]) -> impl Iterator<Item = (usize, f64)> {
    let factor = 1.0 / entries[0].1;
    entries.iter().map(move |&(variable, coefficient)| (variable as usize, coefficient * factor))
}

/// Solves the programs as blocks of one model, since HiGHS spends most of its time on set-up.
///
/// Each u meets its rows even if HiGHS fails; the flag says whether they are optimal.
pub(crate) fn solve_with_highs<'a>(
    programs: impl Iterator<Item = &'a Covering>,
) -> (Vec<Vec<f64>>, bool) {
    let mut rows = Rows::default();
    let mut blocks = Vec::new();
    for program in programs {
        let mut work = Workspace::default();
        let scale = program.presolve(&mut work);
        let first = rows.add_variables(program.variables);
        for &(row, short) in &work.open {
            rows.add(scaled(program.row(row).0).map(|(at, c)| (first + at, c)), short / scale);
        }
        blocks.push((program, work.u, scale));
    }
    let solution = rows.solve();

    // Whatever HiGHS returned is raised until it meets the rows.
    let mut values = solution.iter().flatten();
    let finish = |(program, mut u, scale): (&Covering, Vec<f64>, f64)| {
        u.iter_mut().zip(&mut values).for_each(|(u, value)| *u += value.max(0.0) * scale);
        program.make_feasible(&mut u);
        u
    };
    (blocks.into_iter().map(finish).collect(), solution.is_some())
}

#[cfg(test)]
mod tests {
    use super::*;
    use dashu_ratio::RBig;
    use proptest::prelude::*;

    fn link((variable, coefficient, demand): (u32, f64, f64)) -> ChainLink {
        ChainLink { variable, coefficient, demand }
    }

    fn holds_exactly(program: &Covering, u: &[f64]) -> bool {
        let exact = |value: f64| RBig::try_from(value).unwrap();
        (0..program.rows.len()).map(|row| program.row(row)).all(|(entries, demand)| {
            let terms = entries.iter().map(|&(at, c)| exact(c) * exact(u[at as usize]));
            terms.fold(RBig::ZERO, |sum, term| sum + term) >= exact(demand)
        })
    }

    #[test]
    fn a_worked_program() {
        // 4a ≥ 4, 4a + 2c ≥ 8, 2b ≥ 2, 2b + c ≥ 4: c = 2 meets both, as does a = b = 2.
        let mut program = Covering::default();
        program.reset(3);
        program.add_chain([(0, 4.0, 4.0), (2, 2.0, 4.0)].into_iter().map(link));
        program.add_chain([(1, 2.0, 2.0), (2, 1.0, 2.0)].into_iter().map(link));
        let mut work = Workspace::default();
        assert_eq!(program.attempt(Solver::Auto, f64::INFINITY, &mut work), Attempt::Solved);
        assert!((work.u.iter().sum::<f64>() - 4.0).abs() < 1e-12);
        assert_eq!(program.attempt(Solver::Auto, 3.9, &mut work), Attempt::Above);
    }

    #[test]
    fn highs_is_called_only_if_one_variable_does_not_suffice() {
        // 4a ≥ 4 and 4a + 2c ≥ 12: a = 3 meets both, and c would cost twice as much.
        let mut program = Covering::default();
        program.reset(3);
        program.add_chain([(0, 4.0, 4.0), (2, 2.0, 8.0)].into_iter().map(link));
        let mut work = Workspace::default();
        assert_eq!(program.attempt(Solver::Highs, f64::INFINITY, &mut work), Attempt::Solved);
        assert!((work.u.iter().sum::<f64>() - 3.0).abs() < 1e-12);

        // 2b + c ≥ 4 gains nothing from a.
        program.add_chain([(1, 2.0, 2.0), (2, 1.0, 2.0)].into_iter().map(link));
        assert_eq!(program.attempt(Solver::Highs, f64::INFINITY, &mut work), Attempt::Deferred);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(2),
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_simplex_agrees_with_highs_and_any_u_can_be_repaired(
            chains in prop::collection::vec(prop::collection::vec((1..4u32, 0.0..1.0f64, 0.0..1.0f64), 1..6), 1..10),
            power in -9..12i32,
            mut guess in prop::collection::vec(-1.0..1.0f64, 16),
        ) {
            let mut program = Covering::default();
            program.reset(16);
            for chain in chains {
                let mut variable = 0;
                let mut rate = 10f64.powi(power);
                program.add_chain(chain.into_iter().map(|(step, share, burst)| {
                    variable += step;
                    rate *= 0.05 + 0.95 * share;
                    link((variable, rate, burst))
                }));
            }

            let mut work = Workspace::default();
            prop_assert_eq!(program.attempt(Solver::Auto, f64::INFINITY, &mut work), Attempt::Solved);
            let (reference, optimal) = solve_with_highs([&program, &program].into_iter());
            prop_assert!(optimal && holds_exactly(&program, &work.u) && holds_exactly(&program, &reference[1]));

            let ours = work.u.iter().sum::<f64>();
            let theirs = reference[1].iter().sum::<f64>();
            prop_assert!((ours - theirs).abs() <= 1e-8 * theirs, "{ours} and {theirs}");

            if program.attempt(Solver::Highs, f64::INFINITY, &mut work) == Attempt::Solved {
                prop_assert!(holds_exactly(&program, &work.u));
                prop_assert!((work.u.iter().sum::<f64>() - theirs).abs() <= 1e-8 * theirs);
            }

            program.make_feasible(&mut guess);
            prop_assert!(holds_exactly(&program, &guess));
        }
    }
}
