//! The rows that a dual solution uses, in the form that a certificate holds.

use super::super::Journey;
use super::super::arrivals::{Arrivals, MARGIN, Source};
use super::super::ports::Passage;
use super::super::program::Dimension::{Data, Time};
use super::super::program::ScaledProgram;
use super::super::stretches::{Stretch, is_overtaker};
use super::{Counted, Name, PathProgram};
use crate::certificate::format::{BusyPeriod, PathProof, PathRow, Span};
use crate::lp::{DualBound, Terms, Var};
use crate::network::rounding::{add_up, div_up, mul_up};
use crate::network::{HopId, Link, Network, SenderKey};
use std::collections::BTreeMap;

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
