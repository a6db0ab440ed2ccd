//! The search for the rows that a solution violates.

use super::buckets::Limits;
use super::detours::Detour;
use super::rows::{Leg, Name, Run, TreeProgram};
use super::sub_paths::SubPath;
use crate::lp::TOLERANCE;
use crate::network::rounding::sub_down;
use std::ops::Range;

/// Shares are whole multiples of this, so that they add up to 1 exactly.
const SHARE_STEP: f64 = 1.0 / (1u64 << 30) as f64;

/// How far a bucket's data from some date on can be above its rate, and where that run goes next.
#[derive(Debug, Clone, Copy, Default)]
struct Excess {
    bits: f64,
    next: Next,
}

#[derive(Debug, Clone, Copy, Default)]
enum Next {
    #[default]
    Nowhere,
    /// Through the date's own stretch.
    Stretch,
    /// To the same date at the near end of a detour, by the bucket's twin at this place.
    Twin(usize),
}

/// A solution, with what follows from it.
pub(super) struct Separation<'a> {
    program: &'a TreeProgram<'a>,
    x: &'a [f64],
    ages: Vec<Vec<f64>>,
    /// For each node, by bucket and then by date.
    excesses: Vec<Vec<Excess>>,
    pub violated: Vec<Name>,
    pub work: usize,
}

impl<'a> Separation<'a> {
    pub fn new(program: &'a TreeProgram<'a>, x: &'a [f64]) -> Self {
        let (ages, excesses) =
            (program.variables.ages(program.nodes, x), vec![Vec::new(); program.nodes.len()]);
        let mut this = Self { program, x, ages, excesses, violated: Vec::new(), work: 0 };
        this.check_dates();

        // The near end of a detour is nearer to the root, so it is done before the far end.
        let mut by_depth: Vec<usize> = (0..program.nodes.len()).collect();
        by_depth.sort_by_key(|&node| program.nodes[node].depth);
        for node in by_depth {
            let data = this.data_at(node);
            this.check_service(node, &data);
            this.check_buckets(node, &data);
            this.check_waits(node);
            this.work += 8 * this.excesses[node].len();
        }
        this
    }

    fn wait(&self, node: usize, date: usize) -> f64 {
        self.x[self.program.variables.wait(node, date)]
    }

    /// In bits at a node.
    fn tolerance(&self, node: usize) -> f64 {
        TOLERANCE * self.program.port(node).rate * self.program.variables.unit
    }

    /// The order, detour and sub-path rows.
    fn check_dates(&mut self) {
        let (program, ages, mut violated) = (self.program, &self.ages, Vec::new());
        for (node, ages) in ages.iter().enumerate() {
            let dates = program.dates(node);
            let is_overtaken = |&date: &usize| ages[dates.later[date]] > ages[date] + TOLERANCE;
            violated.extend(
                (1..dates.outputs).filter(is_overtaken).map(|date| Name::Order { node, date }),
            );
        }

        for &Detour { near, far, fork } in program.detours {
            let is_overtaken = |&date: &usize| ages[near][date] > ages[far][date] + TOLERANCE;
            violated.extend((0..ages[fork].len()).filter(is_overtaken).map(|date| Name::Detour {
                near,
                far,
                date,
            }));
        }

        for (index, SubPath { nodes, bound }) in program.sub_paths.iter().enumerate() {
            let waits = |date: usize| nodes.iter().map(|&node| self.wait(node, date)).sum::<f64>();
            let too_long = (0..program.dates(nodes[0]).outputs)
                .filter(|&date| waits(date) > bound.delay / program.variables.unit + TOLERANCE);
            violated.extend(too_long.map(|date| Name::SubPath { index, date }));
        }
        self.violated = violated;
    }

    fn data_at(&self, node: usize) -> StretchData {
        let sources = &self.program.variables.at[node].sources;
        let width = sources.len() + 1;
        let mut sums = vec![0.0; self.program.dates(node).count() * width];

        for (stretch, sums) in sums.chunks_mut(width).enumerate().skip(1) {
            for (class, sources) in sources.iter().enumerate() {
                sums[class + 1] = sums[class]
                    + sources
                        .iter()
                        .map(|source| source.bits * self.x[source.data(stretch)])
                        .sum::<f64>();
            }
        }
        StretchData { sums, width }
    }

    fn check_service(&mut self, node: usize, data: &StretchData) {
        let (port, dates, unit) =
            (self.program.port(node), self.program.dates(node), self.program.variables.unit);
        for date in dates.outputs..dates.count() {
            let seconds = unit * (self.wait(node, date) + self.wait(node, dates.later[date]));
            if port.rate * (seconds - port.latency)
                > data.of(&(0..data.width - 1), date) + self.tolerance(node)
            {
                self.violated.push(Name::Service { node, date });
            }
        }
    }

    /// Kadane's algorithm finds each bucket's worst run from each date on.
    fn check_buckets(&mut self, node: usize, data: &StretchData) {
        let (program, dates) = (self.program, self.program.dates(node));
        self.excesses[node].reserve(program.limits[node].buckets.len() * dates.count());

        for (index, bucket) in program.limits[node].buckets.iter().enumerate() {
            let (per_age, mut worst) = (bucket.curve.rate * program.variables.unit, 0);
            for date in 0..dates.count() {
                let mut most = Excess::default();
                let mut consider = |bits: f64, later_age: f64, next: Next| {
                    let bits = bits - per_age * (self.ages[node][date] - later_age);
                    most = if bits > most.bits { Excess { bits, next } } else { most };
                };

                if date > 0 {
                    let later = dates.later[date];
                    consider(
                        self.excess(node, index, later).bits + data.of(&bucket.classes, date),
                        self.ages[node][later],
                        Next::Stretch,
                    );
                }
                for (place, &(Detour { near, fork, .. }, twin)) in bucket.twins.iter().enumerate() {
                    if date < self.ages[fork].len() && self.excess(near, twin, date).bits > 0.0 {
                        consider(
                            self.excess(near, twin, date).bits,
                            self.ages[near][date],
                            Next::Twin(place),
                        );
                    }
                }

                self.excesses[node].push(most);
                worst = if most.bits > self.excess(node, index, worst).bits { date } else { worst };
            }

            if self.excess(node, index, worst).bits > bucket.curve.burst + self.tolerance(node) {
                self.violated.push(Name::Bucket {
                    node,
                    date: worst,
                    run: self.run(node, index, worst, 1.0),
                });
            }
        }
    }

    fn excess(&self, node: usize, bucket: usize, date: usize) -> Excess {
        self.excesses[node][bucket * self.ages[node].len() + date]
    }

    /// The run behind an excess.
    fn run(&self, mut node: usize, first: usize, mut date: usize, weight: f64) -> Run {
        let (mut bucket, mut legs) = (first, Vec::<Leg>::new());
        loop {
            match self.excess(node, bucket, date).next {
                Next::Nowhere => return Run { bucket: first, weight, legs },
                Next::Stretch => date = self.program.dates(node).later[date],
                Next::Twin(place) => {
                    (Detour { near: node, .. }, bucket) =
                        self.program.limits[node].buckets[bucket].twins[place]
                }
            }
            legs.pop_if(|leg| leg.node == node);
            legs.push(Leg { node, bucket, until: date });
        }
    }

    fn check_waits(&mut self, node: usize) {
        let (port, buckets) = (self.program.port(node), &self.program.limits[node].buckets);
        for date in 0..self.program.dates(node).outputs {
            let backlog =
                port.rate * (self.wait(node, date) * self.program.variables.unit - port.latency);
            if backlog <= 0.0 {
                continue;
            }

            let level =
                |bucket: usize| buckets[bucket].curve.burst - self.excess(node, bucket, date).bits;
            let shares = self.least_cover(node, level);
            if backlog
                > shares.iter().map(|share| share.weight * level(share.bucket)).sum::<f64>()
                    + self.tolerance(node)
            {
                let runs = shares
                    .iter()
                    .map(|share| self.run(node, share.bucket, date, share.weight))
                    .collect();
                self.violated.push(Name::Wait { node, date, runs });
            }
        }
    }

    /// Shares of buckets that cover all traffic at a node with the least level. As in shaped TFA,
    /// the spare rate is spent on moving links to their shapers, where that saves the most first.
    fn least_cover(&self, node: usize, level: impl Fn(usize) -> f64) -> Vec<Share> {
        struct Shaping {
            cover: Range<usize>,
            shaper: usize,
            rate_needed: f64,
            saving_per_rate: f64,
        }

        let (Limits { buckets, inlets }, port) =
            (&self.program.limits[node], self.program.port(node));
        let total = |cover: &[usize]| cover.iter().map(|&bucket| level(bucket)).sum::<f64>();
        let (mut shares, mut shapings) = (Vec::new(), Vec::new());
        for inlet in inlets {
            let cover = inlet
                .covers
                .iter()
                .min_by(|a, b| total(a).total_cmp(&total(b)))
                .unwrap_or(&inlet.covers[0]);
            let places = shares.len()..shares.len() + cover.len();
            shares.extend(cover.iter().map(|&bucket| Share { bucket, weight: 1.0 }));

            let shaping = |&shaper: &usize| {
                // A hair more than the difference, which rounding may have made too small.
                let (rate, own_rate) =
                    (buckets[shaper].curve.rate, buckets[inlet.covers[0][0]].curve.rate);
                let rate_needed = (rate - own_rate).max(0.0) + SHARE_STEP * rate;
                Shaping {
                    cover: places.clone(),
                    shaper,
                    rate_needed,
                    saving_per_rate: (total(cover) - level(shaper)) / rate_needed,
                }
            };
            shapings.extend(
                inlet
                    .shapers
                    .iter()
                    .map(shaping)
                    .max_by(|a, b| a.saving_per_rate.total_cmp(&b.saving_per_rate)),
            );
        }

        shapings.sort_by(|a, b| b.saving_per_rate.total_cmp(&a.saving_per_rate));
        let mut spare = sub_down(port.rate, self.program.network.rates.value(port.load));
        for Shaping { cover, shaper, rate_needed, saving_per_rate } in shapings {
            let weight = ((spare / rate_needed).min(1.0) / SHARE_STEP).floor() * SHARE_STEP;
            if saving_per_rate > 0.0 && weight > 0.0 {
                spare -= weight * rate_needed;
                shares[cover].iter_mut().for_each(|share| share.weight -= weight);
                shares.push(Share { bucket: shaper, weight });
            }
        }
        shares.retain(|share| share.weight > 0.0);
        shares
    }
}

struct Share {
    bucket: usize,
    weight: f64,
}

/// The bits of a node's classes in each stretch, as running sums over the classes.
struct StretchData {
    sums: Vec<f64>,
    width: usize,
}

impl StretchData {
    fn of(&self, classes: &Range<usize>, stretch: usize) -> f64 {
        self.sums[stretch * self.width + classes.end]
            - self.sums[stretch * self.width + classes.start]
    }
}
