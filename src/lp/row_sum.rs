//! Adds up the terms of a row, of which several may be of one variable.

use super::{Terms, Var};
use fixedbitset::FixedBitSet;

/// A buffer with a slot for every variable, so that a row needs no sorting. It is reused for many rows.
pub(crate) struct RowSum {
    coefficients: Vec<f64>,
    touched: FixedBitSet,
}

impl RowSum {
    pub fn new(variables: usize) -> Self {
        Self { coefficients: vec![0.0; variables], touched: FixedBitSet::with_capacity(variables) }
    }

    pub fn add(&mut self, variable: Var, coefficient: f64) {
        self.coefficients[variable] += coefficient;
        self.touched.insert(variable);
    }

    /// The terms that did not cancel, in the variables' order. The next row starts empty.
    pub fn take(&mut self) -> Terms {
        let mut terms = Terms::with_capacity(self.touched.count_ones(..));
        for variable in self.touched.ones() {
            let coefficient = std::mem::take(&mut self.coefficients[variable]);
            if coefficient != 0.0 {
                terms.push((variable, coefficient));
            }
        }
        self.touched.clear();
        terms
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn terms_add_up_or_cancel_and_leave_nothing_for_the_next_row() {
        let mut sum = RowSum::new(100);
        for (variable, coefficient) in [(70, 1.0), (3, 2.0), (5, 1.0), (70, 0.5), (5, -1.0)] {
            sum.add(variable, coefficient);
        }
        assert_eq!(sum.take(), [(3, 2.0), (70, 1.5)]);

        sum.add(70, 4.0);
        assert_eq!(sum.take(), [(70, 4.0)]);
    }
}
