//! Finds the most violated row of each token bucket.
//!
//! A bucket (r, b) allows at most b + r·t bits between two dates that are t apart. There are too many pairs
//! of dates to try them all. So each date gets its *excess*: the most by which the data from that date to any
//! later one exceeds r·t. For example, with r = 1 and three consecutive stretches of length 1 that hold 3, 0 and 4
//! bits, the excesses are 4, 2 and 3. A row is violated if an excess is above b.
//!
//! One pass from the latest date back finds all excesses, as in Kadane's algorithm for the largest sum of a
//! subarray. A *run* is the sequence of stretches that gives an excess. It may cross a detour, where one server
//! is two nodes of the tree.

use super::super::buckets::BucketId;
use super::super::detours::Detour;
use super::super::rows::{Leg, Name, Run};
use super::{Separation, StretchData};
use crate::certificate::format::{DateId, NodeId};

/// How far a bucket's data from some date on can be above its rate, and where that run goes next.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Excess {
    pub bits: f64,
    next: Next,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) enum Next {
    #[default]
    Nowhere,
    /// The run continues through the date's own stretch.
    Stretch,
    /// The run continues at the same date at the near end of a detour, with the bucket's twin at this index.
    Twin(usize),
}

impl Separation<'_> {
    /// Kadane's algorithm finds each bucket's worst run from each date on.
    pub(super) fn check_buckets(&mut self, node: NodeId, data: &StretchData) {
        let program = self.program;
        let dates = self.program.dates(node);
        self.excesses[node].reserve(program.limits[node].buckets.len() * dates.count());

        for (id, bucket) in program.limits[node].buckets.iter_enumerated() {
            // A date's later date has a lower number, so its excess is known by then.
            let mut worst = DateId::WATCHED;
            for date in dates.all() {
                let most = self.greatest_excess(node, id, date, data);
                self.excesses[node].push(most);
                if most.bits > self.excess(node, id, worst).bits {
                    worst = date;
                }
            }

            if self.excess(node, id, worst).bits > bucket.curve.burst + self.tolerance(node) {
                let run = self.run(node, id, worst, 1.0);
                self.violated.push(Name::Bucket { node, date: worst, run });
            }
        }
    }

    /// The best of ending at `date`, going on through its stretch, and crossing a detour.
    fn greatest_excess(
        &self,
        node: NodeId,
        id: BucketId,
        date: DateId,
        data: &StretchData,
    ) -> Excess {
        let bucket = &self.program.limits[node].buckets[id];
        let per_age = bucket.curve.rate * self.program.variables.unit;

        let mut most = Excess::default();
        let mut consider = |bits: f64, later_age: f64, next: Next| {
            let bits = bits - per_age * (self.ages[node][date] - later_age);
            if bits > most.bits {
                most = Excess { bits, next };
            }
        };

        if date != DateId::WATCHED {
            let later = self.program.dates(node).later[date];
            let bits = self.excess(node, id, later).bits + data.of(&bucket.classes, date);
            consider(bits, self.ages[node][later], Next::Stretch);
        }
        for (place, &(Detour { near, fork, .. }, twin)) in bucket.twins.iter().enumerate() {
            // Only the fork's dates are known to be in order at the two ends.
            if date < self.ages[fork].len() && self.excess(near, twin, date).bits > 0.0 {
                consider(
                    self.excess(near, twin, date).bits,
                    self.ages[near][date],
                    Next::Twin(place),
                );
            }
        }
        most
    }

    pub(super) fn excess(&self, node: NodeId, bucket: BucketId, date: DateId) -> Excess {
        self.excesses[node][bucket.index() * self.ages[node].len() + date.index()]
    }

    /// The run behind an excess.
    pub(super) fn run(
        &self,
        mut node: NodeId,
        first: BucketId,
        mut date: DateId,
        weight: f64,
    ) -> Run {
        let mut bucket = first;
        let mut legs = Vec::<Leg>::new();
        loop {
            match self.excess(node, bucket, date).next {
                Next::Nowhere => return Run { bucket: first, weight, legs },
                Next::Stretch => date = self.program.dates(node).later[date],
                Next::Twin(place) => {
                    (Detour { near: node, .. }, bucket) =
                        self.program.limits[node].buckets[bucket].twins[place]
                }
            }

            // Steps at one node make one leg.
            legs.pop_if(|leg| leg.node == node);
            legs.push(Leg { node, bucket, until: date });
        }
    }
}
