//! The dates of FF-LPA, and what is known of their order.

use crate::lp::{Program, Var};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

/// A date's index in [`Dates`]. An earlier date always has the higher index.
pub(super) type Date = usize;

pub(super) struct Dates {
    pub ages: Vec<Var>,
    /// For each date, those known not to be before it, itself included.
    later: Vec<FixedBitSet>,
    /// The output date that each was made from, and the first date of its kind at that server.
    origins: Vec<(Date, Date)>,
    binaries: FxHashMap<(Date, Date), Var>,
}

impl Dates {
    pub fn new(end: Var, capacity: usize) -> Self {
        let mut itself = FixedBitSet::with_capacity(capacity);
        itself.insert(0);
        Self {
            ages: vec![end],
            later: vec![itself],
            origins: vec![(0, 0)],
            binaries: FxHashMap::default(),
        }
    }

    /// Adds one date for each of `outputs`, in the same order as those and not after its `limit`.
    pub fn add_kind(&mut self, outputs: &[Date], limits: &[Date], ages: Vec<Var>) -> Vec<Date> {
        let first = self.ages.len();
        for (&output, &limit) in outputs.iter().zip(limits) {
            let mut later = self.later[limit].clone();
            later.extend(
                (first..)
                    .zip(outputs)
                    .filter(|(_, o)| self.later[output][**o])
                    .map(|(date, _)| date),
            );
            self.later.push(later);
            self.origins.push((output, first));
        }
        self.ages.extend(ages);
        (first..self.ages.len()).collect()
    }

    /// The pairs (earlier, later) of places in the ascending `dates` from which all that is known
    /// of their order follows.
    pub fn steps(&self, dates: &[Date]) -> Vec<(usize, usize)> {
        let mut steps = Vec::new();
        for (earlier, &date) in dates.iter().enumerate() {
            let mut left = self.later[date].clone();
            for later in (0..earlier).rev() {
                if left[dates[later]] {
                    steps.push((earlier, later));
                    left.difference_with(&self.later[dates[later]]);
                }
            }
        }
        steps
    }

    /// The pairs of places in the ascending `dates` whose order is not known, the higher first.
    pub fn unordered<'a>(&'a self, dates: &'a [Date]) -> impl Iterator<Item = (usize, usize)> + 'a {
        let pairs = (0..dates.len()).flat_map(|high| (0..high).map(move |low| (high, low)));
        pairs.filter(|&(high, low)| !self.later[dates[high]][dates[low]])
    }

    /// The binary that is 1 when `high` is not after `low`. Two dates of one kind are in the order
    /// of their output dates, and share their binary.
    pub fn binary(&mut self, program: &mut Program, mut high: Date, mut low: Date) -> Var {
        while self.origins[high].1 == self.origins[low].1 {
            high = self.origins[high].0;
            low = self.origins[low].0;
        }
        *self.binaries.entry((high, low)).or_insert_with(|| program.binary())
    }
}
