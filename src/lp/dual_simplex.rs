//! A dual simplex that takes rows as they come, for programs of some hundred variables.
//!
//! With n variables, a vertex is n *active* constraints, each a row or a variable's bound, with
//! multipliers y ≥ 0 that make up the objective. A pivot makes a violated constraint active, in place
//! of the one whose multiplier reaches 0 first. The inverse of the active constraints' matrix is
//! kept explicitly, and only for the variables that have left their bounds, so one that never
//! matters costs nothing. `docs/speed.md` has the gain over HiGHS.
//!
//! Take max x + y with x + 2y ≤ 4 and both in [0, 3]. It starts at (3, 3), with both upper bounds
//! active and the multipliers (1, 1). The row is violated by 5, and is (1, 2) in terms of those
//! bounds. So y's multiplier runs out first, at ½. The row takes its place, y falls to ½, and the
//! multipliers ½ on x ≤ 3 and ½ on the row prove 3/2 + 4/2 = 3.5.

use super::Var;
use super::lazy::{Row, TOLERANCE};
use index_vec::{IndexVec, index_vec};
use std::hint::select_unpredictable;

index_vec::define_index_type! {
    /// A place among the active constraints, which is a column of the inverse.
    struct Column = usize;
}

index_vec::define_index_type! {
    /// A place in the list of free variables.
    struct FreeId = usize;
}

/// The objective is one sum of variables, so nearly every ratio would tie. Each other variable gets
/// a cost of about this size, which breaks the ties and keeps it at 0 unless it is needed.
const PERTURBATION: f64 = 1e-8;
/// Harris's ratio test lets a multiplier fall this far below 0, to find a larger pivot.
const RATIO_SLACK: f64 = 1e-12;
const LEAST_PIVOT: f64 = 1e-8;
/// Smaller entries are rounding errors. Dropping them keeps the inverse sparse.
const NEGLIGIBLE: f64 = 1e-13;
/// If more than one entry in this many is set, SIMD over a whole row is quicker than picking them out.
const DENSE: usize = 6;
/// A solve with this many pivots for each variable is cycling.
const MAX_PIVOTS: usize = 100;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Constraint {
    /// −x ≤ 0.
    Lower(Var),
    /// x ≤ range.
    Upper(Var),
    Row(usize),
}

/// Where a variable's row of the inverse is.
#[derive(Debug, Clone, Copy)]
enum InverseRow {
    /// It is `sign` in the column of the variable's active bound, and 0 elsewhere.
    AtBound { column: Column, sign: f64 },
    /// In the list of free variables.
    Free(FreeId),
}

/// A variable that is at neither bound, with its row of the inverse.
struct Free {
    variable: Var,
    inverse: IndexVec<Column, f64>,
}

pub(super) struct DualSimplex {
    x: Vec<f64>,
    ranges: Vec<f64>,
    /// One for each column of the inverse, as are the multipliers.
    active: IndexVec<Column, Constraint>,
    multipliers: IndexVec<Column, f64>,
    places: Vec<InverseRow>,
    free: IndexVec<FreeId, Free>,
    /// The entering constraint in terms of the active ones: dense, and its entries that are not 0.
    alpha: IndexVec<Column, f64>,
    support: Vec<(Column, f64)>,
    pub pivots: usize,
    /// The work done since the caller last took this count.
    pub work: usize,
}

impl DualSimplex {
    /// Starts with each variable at the bound that its cost pulls it to.
    pub fn new(objective: &[f64], ranges: &[f64]) -> Self {
        let count = ranges.len();
        let start = |variable: Var| match objective[variable] {
            cost if cost > 0.0 => (Constraint::Upper(variable), cost),
            // Multiples of the golden ratio spread evenly, and no two are alike.
            _ => (
                Constraint::Lower(variable),
                PERTURBATION * (1.0 + (variable as f64 * 0.618_033_988_75).fract()),
            ),
        };
        let (active, multipliers): (Vec<_>, Vec<_>) = (0..count).map(start).unzip();
        let sign = |variable: Var| if objective[variable] > 0.0 { 1.0 } else { -1.0 };

        Self {
            x: (0..count)
                .map(|variable| ranges[variable] * f64::max(sign(variable), 0.0))
                .collect(),
            ranges: ranges.into(),
            active: active.into(),
            multipliers: multipliers.into(),
            places: (0..count)
                .map(|at| InverseRow::AtBound { column: Column::new(at), sign: sign(at) })
                .collect(),
            free: IndexVec::new(),
            alpha: index_vec![0.0; count],
            support: Vec::new(),
            pivots: 0,
            work: 0,
        }
    }

    pub fn solution(&self) -> &[f64] {
        &self.x
    }

    /// Pivots on the worst violation among the bounds and the rows from `first` on, until none is
    /// left. Returns the number of pivots, or None if the numbers have gone wrong.
    pub fn satisfy<Name>(&mut self, rows: &[Row<Name>], first: usize) -> Option<usize> {
        let norm = |row: &Row<Name>| row.terms.iter().map(|(_, a)| a * a).sum::<f64>().sqrt();
        let mut waiting: Vec<(usize, f64)> =
            (first..rows.len()).map(|index| (index, norm(&rows[index]))).collect();

        let before = self.pivots;
        loop {
            // A violation is measured as a distance, so that a row's scale does not decide. A row that
            // holds is dropped; the caller offers it again if it is violated later.
            let mut worst = self.worst_bound();
            let mut distance = worst.map_or(0.0, |(_, violation)| violation);
            waiting.retain(|&(index, norm)| {
                let Row { terms, limit, .. } = &rows[index];
                let violation =
                    terms.iter().map(|&(variable, a)| a * self.x[variable]).sum::<f64>() - limit;
                self.work += terms.len() / 2;
                if violation > TOLERANCE && violation > distance * norm {
                    worst = Some((Constraint::Row(index), violation));
                    distance = violation / norm;
                }
                violation > TOLERANCE
            });

            let Some((entering, violation)) = worst else { return Some(self.pivots - before) };
            match entering {
                Constraint::Lower(variable) => self.express(&[(variable, -1.0)]),
                Constraint::Upper(variable) => self.express(&[(variable, 1.0)]),
                Constraint::Row(index) => self.express(&rows[index].terms),
            }
            let column = self.leaving().filter(|_| self.pivots < MAX_PIVOTS * self.x.len())?;
            self.pivot(entering, violation, column);
        }
    }

    /// Only a free variable can be outside its bounds.
    fn worst_bound(&self) -> Option<(Constraint, f64)> {
        let mut worst = None;
        let mut most = TOLERANCE;
        for &Free { variable, .. } in &self.free {
            let below = -self.x[variable];
            let above = self.x[variable] - self.ranges[variable];
            if below > most {
                worst = Some(Constraint::Lower(variable));
                most = below;
            } else if above > most {
                worst = Some(Constraint::Upper(variable));
                most = above;
            }
        }
        worst.map(|constraint| (constraint, most))
    }

    /// α = termsᵀ·inverse.
    fn express(&mut self, terms: &[(Var, f64)]) {
        self.alpha.raw.fill(0.0);
        for &(variable, coefficient) in terms {
            match self.places[variable] {
                InverseRow::AtBound { column, sign } => self.alpha[column] += coefficient * sign,
                InverseRow::Free(at) => {
                    add_scaled(&mut self.alpha.raw, &self.free[at].inverse.raw, coefficient)
                }
            }
        }

        // Which entries count cannot be predicted, so each is written, and the next may overwrite it.
        self.support.resize(self.alpha.len(), (Column::new(0), 0.0));
        let support = self.support.as_mut_slice();
        let mut count = 0;
        for (column, alpha) in self.alpha.iter_mut_enumerated() {
            let counts = alpha.abs() > NEGLIGIBLE;
            *alpha = select_unpredictable(counts, *alpha, 0.0);
            support[count] = (column, *alpha);
            count += usize::from(counts);
        }
        self.support.truncate(count);
        self.work += self.alpha.len() * (8 + terms.len()) / 16;
    }

    /// The column whose multiplier reaches 0 first; among near ties, that with the largest pivot.
    fn leaving(&self) -> Option<Column> {
        // Each test starts with the part that is seldom true, which a processor predicts well.
        let mut limit = f64::INFINITY;
        for &(column, alpha) in &self.support {
            let room = self.multipliers[column] + RATIO_SLACK;
            if room < limit * alpha && alpha > LEAST_PIVOT {
                limit = limit.min(room / alpha);
            }
        }

        let is_tied = |&&(column, alpha): &&(Column, f64)| {
            self.multipliers[column] <= limit * alpha && alpha > LEAST_PIVOT
        };
        let tied = self.support.iter().filter(is_tied);
        tied.max_by(|(_, a), (_, b)| a.total_cmp(b)).map(|&(column, _)| column)
    }

    fn pivot(&mut self, entering: Constraint, violation: f64, column: Column) {
        // The entering constraint takes over as much of the objective as the leaving one held.
        let pivot = self.alpha[column];
        let step = self.multipliers[column] / pivot;
        for &(other, alpha) in &self.support {
            self.multipliers[other] = (self.multipliers[other] - step * alpha).max(0.0);
        }
        self.multipliers[column] = step;

        // A variable whose bound leaves becomes free.
        if let Constraint::Lower(variable) | Constraint::Upper(variable) = self.active[column]
            && let InverseRow::AtBound { sign, .. } = self.places[variable]
        {
            let mut inverse = index_vec![0.0; self.x.len()];
            inverse[column] = sign;
            self.places[variable] = InverseRow::Free(self.free.next_idx());
            self.free.push(Free { variable, inverse });
        }

        // Move along the edge that leaves that constraint, until the entering one holds.
        let is_dense = DENSE * self.support.len() > self.alpha.len();
        for Free { variable, inverse } in &mut self.free {
            if inverse[column].abs() > NEGLIGIBLE {
                let factor = inverse[column] / pivot;
                self.x[*variable] -= factor * violation;
                if is_dense {
                    add_scaled(&mut inverse.raw, &self.alpha.raw, -factor);
                } else {
                    for &(other, alpha) in &self.support {
                        inverse[other] -= factor * alpha;
                    }
                }
                inverse[column] = factor;
                self.work += self.support.len() / 2;
            } else if inverse[column] != 0.0 {
                inverse[column] = 0.0;
            }
        }

        match entering {
            Constraint::Lower(variable) => self.fix(variable, column, -1.0),
            Constraint::Upper(variable) => self.fix(variable, column, 1.0),
            Constraint::Row(_) => {}
        }
        self.active[column] = entering;
        self.pivots += 1;
        self.work += 2 * self.free.len();
    }

    /// Puts a variable at the bound that has become active, and drops its row of the inverse.
    fn fix(&mut self, variable: Var, column: Column, sign: f64) {
        if let InverseRow::Free(at) =
            std::mem::replace(&mut self.places[variable], InverseRow::AtBound { column, sign })
        {
            self.free.swap_remove(at);
            if let Some(moved) = self.free.get(at) {
                self.places[moved.variable] = InverseRow::Free(at);
            }
        }
        self.x[variable] = self.ranges[variable] * sign.max(0.0);
    }

    /// Each row's multiplier: for the true objective, and for the perturbed one.
    pub fn multipliers(&mut self, objective: &[f64], rows: usize) -> [Vec<f64>; 2] {
        let terms: Vec<(usize, f64)> =
            objective.iter().copied().enumerate().filter(|&(_, cost)| cost != 0.0).collect();
        self.express(&terms);

        [&self.alpha, &self.multipliers].map(|by_column| {
            let mut by_row = vec![0.0; rows];
            for (constraint, &multiplier) in self.active.iter().zip(by_column) {
                if let (&Constraint::Row(index), true) = (constraint, multiplier > NEGLIGIBLE) {
                    by_row[index] = multiplier;
                }
            }
            by_row
        })
    }
}

/// A product and a sum, not fused, so that all processors give the same bits.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn add_scaled(sums: &mut [f64], values: &[f64], factor: f64) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worked_example_takes_one_pivot() {
        let rows = [Row { name: (), terms: vec![(0, 1.0), (1, 2.0)], limit: 4.0 }];
        let mut simplex = DualSimplex::new(&[1.0, 1.0], &[3.0, 3.0]);

        assert_eq!(simplex.satisfy(&rows, 0), Some(1));
        assert_eq!(simplex.solution(), [3.0, 0.5]);
        assert_eq!(simplex.multipliers(&[1.0, 1.0], 1)[0], [0.5]);
    }
}
