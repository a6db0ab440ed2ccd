//! A dense simplex for small covering LPs.
//!
//! It works on the dual, maximise d·y subject to Aᵀy ≤ 1, for which y = 0 is feasible. Its value
//! only rises and is always a lower bound, so it can stop as soon as that passes a ceiling.

/// Rows and demands are scaled to be near 1, so a gain below this is rounding.
const TOLERANCE: f64 = 1e-12;
/// A smaller pivot would blow rounding errors up.
const LEAST_PIVOT: f64 = 1e-10;

pub(super) enum SimplexEnd {
    Optimal,
    Above,
    Stuck,
}

/// One line for each variable of the covering LP, and a last one for the objective. One column for
/// each of its rows, and a last one for the right-hand sides.
#[derive(Debug, Clone, Default)]
pub(super) struct Tableau {
    lines: usize,
    columns: usize,
    cells: Vec<f64>,
    pivot_line: Vec<f64>,
    /// What each line and each column stands for.
    basic: Vec<Label>,
    nonbasic: Vec<Label>,
}

/// A variable of the dual.
#[derive(Debug, Clone, Copy)]
enum Label {
    /// y, the weight of a row of the covering LP.
    Weight { row: usize },
    /// The slack in the constraint of one of its variables. Its cost is that variable's value.
    Slack { variable: usize },
}

impl Tableau {
    pub fn reset(&mut self, variables: usize, rows: usize) {
        self.lines = variables;
        self.columns = rows;
        self.cells.clear();
        self.cells.resize((variables + 1) * (rows + 1), 0.0);
        (0..variables).for_each(|line| self.cells[line * (rows + 1) + rows] = 1.0);
        self.basic.clear();
        self.basic.extend((0..variables).map(|variable| Label::Slack { variable }));
        self.nonbasic.clear();
        self.nonbasic.extend((0..rows).map(|row| Label::Weight { row }));
    }

    pub fn set_row(
        &mut self,
        row: usize,
        entries: impl Iterator<Item = (usize, f64)>,
        demand: f64,
    ) {
        let width = self.columns + 1;
        entries.for_each(|(variable, value)| self.cells[variable * width + row] = value);
        self.cells[self.lines * width + row] = -demand;
    }

    pub fn solve(&mut self, ceiling: f64) -> SimplexEnd {
        let columns = self.columns;
        let width = self.columns + 1;

        // More pivots than this mean that it cycles, and HiGHS takes over.
        for _ in 0..8 * (self.lines + columns) {
            let (body, objective) = self.cells.split_at(self.lines * width);
            if objective[columns] >= ceiling {
                return SimplexEnd::Above;
            }

            // Dantzig's rule: the column that raises the value fastest enters.
            let mut entering = 0;
            let mut steepest = 0.0;
            for (column, &cost) in objective[..columns].iter().enumerate() {
                if cost < steepest {
                    entering = column;
                    steepest = cost;
                }
            }
            if steepest > -TOLERANCE {
                return SimplexEnd::Optimal;
            }

            // The ratio test picks the line that leaves.
            let mut leaving = None;
            let mut room = 1.0;
            let mut size = 0.0;
            for (line, cells) in body.chunks_exact(width).enumerate() {
                let entry = cells[entering];
                let rest = cells[columns].max(0.0);
                // The least rest/entry, compared crosswise to save a division; among equals, the
                // largest pivot.
                let here = rest * size;
                let there = room * entry;
                if entry > LEAST_PIVOT && (here < there || (here == there && entry > size)) {
                    leaving = Some(line);
                    room = rest;
                    size = entry;
                }
            }
            match leaving {
                Some(line) => self.pivot(line, entering),
                None => break,
            }
        }
        SimplexEnd::Stuck
    }

    /// Exchanges a line's variable with a column's. The column then holds the one that left.
    fn pivot(&mut self, line: usize, column: usize) {
        let width = self.columns + 1;
        let pivot = &self.cells[line * width..][..width];
        let inverse = 1.0 / pivot[column];
        self.pivot_line.clear();
        self.pivot_line.extend(pivot.iter().map(|cell| cell * inverse));
        self.pivot_line[column] = inverse;

        for (index, cells) in self.cells.chunks_exact_mut(width).enumerate() {
            let factor = cells[column];
            if index == line {
                cells.copy_from_slice(&self.pivot_line);
            } else if factor != 0.0 {
                cells.iter_mut().zip(&self.pivot_line).for_each(|(cell, p)| *cell -= factor * p);
                cells[column] = -factor * inverse;
            }
        }
        std::mem::swap(&mut self.basic[line], &mut self.nonbasic[column]);
    }

    /// The covering LP's positive variables.
    pub fn primal(&self) -> impl Iterator<Item = (usize, f64)> {
        let costs = &self.cells[self.lines * (self.columns + 1)..];
        let labelled = self.nonbasic.iter().zip(costs);
        labelled.filter_map(|(&label, cost)| match label {
            Label::Slack { variable } => Some((variable, cost.max(0.0))),
            Label::Weight { .. } => None,
        })
    }

    /// The weights of the covering LP's rows, and a buffer with a zero for each variable.
    pub fn dual(&mut self) -> (impl Iterator<Item = (usize, f64)>, &mut [f64]) {
        self.pivot_line.clear();
        self.pivot_line.resize(self.lines, 0.0);
        let columns = self.columns;
        let lines = self.basic.iter().zip(self.cells.chunks_exact(columns + 1));
        let weights = lines.filter_map(move |(&label, cells)| match label {
            Label::Weight { row } => Some((row, cells[columns].max(0.0))),
            Label::Slack { .. } => None,
        });
        (weights, &mut self.pivot_line)
    }
}
