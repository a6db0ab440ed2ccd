//! The rows that a dual solution uses, in the form that a certificate holds.

use super::{Counted, Name, PathProgram};
use crate::certificate::format::{PathProof, PathRow};
use crate::lp::DualBound;

impl PathProgram<'_> {
    pub fn stated(&self, dual: &DualBound<usize>) -> PathProof {
        let rows = dual.multipliers.iter().map(|(row, multiplier)| {
            (self.stated_row(&self.names[row.name]), self.linear.multiplier(row.name, *multiplier))
        });
        PathProof {
            periods: self.periods.iter().map(|period| period.stated).collect(),
            rows: rows.collect(),
        }
    }

    fn stated_row(&self, name: &Name) -> PathRow {
        match *name {
            Name::Other(ref row) => row.clone(),
            Name::Count { period, counted, hops, slope } => {
                let hops = self.hop_sets[hops].clone();
                match counted {
                    Counted::Before => PathRow::Before { period, hops, slope },
                    Counted::Once { last } => PathRow::Once { period, hops, last, slope },
                    Counted::Held => PathRow::Held { period, hops, slope },
                }
            }
        }
    }
}
