//! A linear program in seconds and bits, scaled for the solver.

use crate::lp::{LazyProgram, Row, TOLERANCE, Var};
use std::ops::Range;

/// What a variable or a row measures.
#[derive(Clone, Copy)]
pub(super) enum Dimension {
    Time,
    Data,
}

/// A linear program whose rows are all known in advance. The solver is given only those that are violated.
pub(super) struct ScaledProgram {
    /// The seconds and the bits in a unit. They are powers of two, so scaling rounds nothing.
    seconds: f64,
    bits: f64,
    units: Vec<f64>,
    objective: Vec<f64>,
    ranges: Vec<f64>,
    terms: Vec<(Var, f64)>,
    rows: Vec<ScaledRow>,
}

struct ScaledRow {
    terms: Range<usize>,
    limit: f64,
    unit: f64,
}

fn nearest_power_of_two(value: f64) -> f64 {
    2f64.powi(value.log2().round() as i32)
}

impl ScaledProgram {
    /// A program that is scaled for delays of about `seconds`, on links of about `rate`.
    pub fn new(seconds: f64, rate: f64) -> Self {
        Self {
            seconds: nearest_power_of_two(seconds),
            bits: nearest_power_of_two(seconds * rate),
            units: Vec::new(),
            objective: Vec::new(),
            ranges: Vec::new(),
            terms: Vec::new(),
            rows: Vec::new(),
        }
    }

    fn unit(&self, dimension: Dimension) -> f64 {
        match dimension {
            Dimension::Time => self.seconds,
            Dimension::Data => self.bits,
        }
    }

    pub fn variables(&self) -> usize {
        self.units.len()
    }

    /// A variable in [0, `range`].
    pub fn variable(&mut self, dimension: Dimension, range: f64) -> Var {
        self.units.push(self.unit(dimension));
        self.ranges.push(range / self.unit(dimension));
        self.objective.push(0.0);
        self.units.len() - 1
    }

    /// Adds `factor` times a variable to the delay.
    pub fn charge(&mut self, variable: Var, factor: f64) {
        self.objective[variable] += factor * self.units[variable] / self.seconds;
    }

    /// Σ terms ≤ limit. Rows are numbered in the order in which they are added.
    pub fn at_most(
        &mut self,
        dimension: Dimension,
        terms: impl IntoIterator<Item = (Var, f64)>,
        limit: f64,
    ) {
        let unit = self.unit(dimension);
        let start = self.terms.len();
        for (variable, coefficient) in terms {
            if coefficient != 0.0 {
                self.terms.push((variable, coefficient * self.units[variable] / unit));
            }
        }
        self.rows.push(ScaledRow { terms: start..self.terms.len(), limit: limit / unit, unit });
    }

    pub fn in_seconds(&self, objective: f64) -> f64 {
        objective * self.seconds
    }

    /// A variable's value in seconds or bits.
    pub fn value(&self, solution: &[f64], variable: Var) -> f64 {
        solution.get(variable).map_or(0.0, |value| value.max(0.0) * self.units[variable])
    }

    /// The multiplier of a row in its unscaled form, for a delay in seconds.
    pub fn multiplier(&self, row: usize, scaled: f64) -> f64 {
        scaled * self.seconds / self.rows[row].unit
    }
}

impl LazyProgram for ScaledProgram {
    type Name = usize;

    fn objective(&self) -> &[f64] {
        &self.objective
    }

    fn ranges(&self) -> &[f64] {
        &self.ranges
    }

    fn violated(&self, x: &[f64], rows: &mut Vec<Row<usize>>) -> usize {
        for (name, row) in self.rows.iter().enumerate() {
            let terms = &self.terms[row.terms.clone()];
            let left_side: f64 = terms.iter().map(|&(variable, factor)| factor * x[variable]).sum();
            if left_side > row.limit + TOLERANCE {
                rows.push(Row { name, terms: terms.into(), limit: row.limit });
            }
        }
        self.terms.len()
    }
}
