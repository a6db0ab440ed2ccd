//! The rows of the tree LP, and the search for those that a solution violates.
//!
//! At a node with rate R, latency T and depth D:
//!
//! ```text
//! order      age(k) ≤ age(k + 1)
//! service    R·(age(D + 1) − age(D) + wait(D) − T) ≤ the data of all classes in stretch D
//! bucket     data(i..j) − r·length(i..j) ≤ b                 for each bucket and run of stretches
//! wait       R·(wait(k) − T) ≤ Σ share·(b − data(i..k) + r·length(i..k))
//! sub-path   Σ wait(0) over a part of the trunk ≤ that part's delay bound
//! ```
//!
//! The wait row is the service curve at every date. Data waits for at most T + Σ level/R, where a
//! bucket's level is what has arrived beyond its rate, and the sum is over buckets that cover all
//! traffic at a rate of at most R. What the bucket lets through after date k cannot be in its level.

use super::buckets::Limits;
use super::shape::Node;
use super::variables::Variables;
use crate::certificate::format::{self, Proof, TreeRow, WeightedRow};
use crate::lp::{LazyProgram, Row, TOLERANCE, Terms};
use crate::network::Network;
use crate::network::rounding::sub_down;
use std::ops::Range;

/// Shares are whole multiples of this, so that they add up to 1 exactly.
const SHARE_STEP: f64 = 1.0 / (1u64 << 30) as f64;

/// A delay bound of a part of the path.
pub(super) struct SubPath {
    pub nodes: Range<usize>,
    pub delay: f64,
    /// The step that proves the flow's burst where the part starts.
    pub arrival: u32,
    pub proof: Proof,
}

/// One bucket's part in a wait row. Its stretches run from `since` up to the row's date.
#[derive(Debug, Clone, Copy)]
pub(super) struct Share {
    bucket: usize,
    weight: f64,
    since: usize,
}

pub(super) enum Name {
    Order { node: usize, date: usize },
    Service { node: usize },
    Bucket { node: usize, bucket: usize, stretches: Range<usize> },
    Wait { node: usize, date: usize, shares: Vec<Share> },
    SubPath(usize),
}

/// The stretches just after some date in which a bucket's data is furthest above its rate.
#[derive(Debug, Clone, Copy, Default)]
struct Excess {
    bits: f64,
    since: usize,
}

pub(super) struct TreeProgram<'a> {
    network: &'a Network,
    nodes: &'a [Node],
    variables: Variables,
    limits: Vec<Limits>,
    sub_paths: Vec<SubPath>,
}

impl LazyProgram for TreeProgram<'_> {
    type Name = Name;

    fn objective(&self) -> &[f64] {
        &self.variables.objective
    }

    fn ranges(&self) -> &[f64] {
        &self.variables.ranges
    }

    fn violated(&mut self, x: &[f64], rows: &mut Vec<Row<Name>>) -> usize {
        let (ages, mut names, mut work) = (self.variables.ages(self.nodes, x), Vec::new(), 0);
        for (index, SubPath { nodes, delay, .. }) in self.sub_paths.iter().enumerate() {
            let waits: f64 = nodes.clone().map(|node| x[self.variables.wait(node, 0)]).sum();
            names.extend(
                (waits > delay / self.variables.unit + TOLERANCE).then_some(Name::SubPath(index)),
            );
        }

        // What happens at a node matters only once the nodes after it hold.
        let enough = super::knob("ENOUGH", 1e9) as usize;
        for (node, ages) in ages.iter().enumerate() {
            if names.len() >= enough {
                break;
            }
            self.violated_at(node, ages, x, &mut names);
            work += 8 * ages.len() * self.limits[node].buckets.len();
        }

        let first = rows.len();
        rows.extend(names.into_iter().map(|name| self.row(name)));
        work + rows[first..].iter().map(|row| 16 * row.terms.len()).sum::<usize>()
    }
}

impl<'a> TreeProgram<'a> {
    pub fn new(
        network: &'a Network,
        nodes: &'a [Node],
        variables: Variables,
        limits: Vec<Limits>,
        sub_paths: Vec<SubPath>,
    ) -> Self {
        Self { network, nodes, variables, limits, sub_paths }
    }

    fn violated_at(&self, node: usize, ages: &[f64], x: &[f64], names: &mut Vec<Name>) {
        let (port, depth, unit) = (
            self.network.port(self.nodes[node].server),
            self.nodes[node].depth,
            self.variables.unit,
        );
        let (buckets, dates, tolerance) =
            (&self.limits[node].buckets, depth + 2, TOLERANCE * port.rate * unit);
        let seconds = |date: usize| x[self.variables.wait(node, date)] * unit;
        names.extend(
            (0..depth)
                .filter(|&date| ages[date] > ages[date + 1] + TOLERANCE)
                .map(|date| Name::Order { node, date }),
        );

        // For each stretch, the data of the classes before each class.
        let sources = &self.variables.at[node].sources;
        let mut sums = Vec::with_capacity((depth + 1) * (sources.len() + 1));
        for stretch in 0..=depth {
            let data = sources.iter().map(|class| {
                class.iter().map(|source| source.bits * x[source.first + stretch]).sum::<f64>()
            });
            sums.extend([0.0].into_iter().chain(data).scan(0.0, |sum, data| {
                *sum += data;
                Some(*sum)
            }));
        }
        let data = |classes: &Range<usize>, stretch: usize| {
            sums[stretch * (sources.len() + 1) + classes.end]
                - sums[stretch * (sources.len() + 1) + classes.start]
        };

        let has_service_date = self.variables.ranges[self.variables.wait(node, depth + 1)] > 0.0;
        if has_service_date
            && port.rate * (seconds(depth + 1) + seconds(depth) - port.latency)
                > data(&(0..sources.len()), depth) + tolerance
        {
            names.push(Name::Service { node });
        }

        // Kadane's algorithm finds each bucket's worst run of stretches up to each date.
        let mut excesses = vec![Excess::default(); buckets.len() * dates];
        for ((index, bucket), excesses) in
            buckets.iter().enumerate().zip(excesses.chunks_mut(dates))
        {
            let mut worst = 0;
            for stretch in 0..=depth {
                let bits = excesses[stretch].bits + data(&bucket.classes, stretch)
                    - bucket.curve.rate * unit * (ages[stretch + 1] - ages[stretch]);
                excesses[stretch + 1] = if bits > 0.0 {
                    Excess { bits, ..excesses[stretch] }
                } else {
                    Excess { bits: 0.0, since: stretch + 1 }
                };
                worst = if bits > excesses[worst].bits { stretch + 1 } else { worst };
            }
            if excesses[worst].bits > bucket.curve.burst + tolerance {
                names.push(Name::Bucket {
                    node,
                    bucket: index,
                    stretches: excesses[worst].since..worst,
                });
            }
        }

        for date in (0..=depth).filter(|&date| seconds(date) > port.latency) {
            let level =
                |bucket: usize| buckets[bucket].curve.burst - excesses[bucket * dates + date].bits;
            let shares =
                self.least_cover(node, level, |bucket| excesses[bucket * dates + date].since);
            if port.rate * (seconds(date) - port.latency)
                > shares.iter().map(|share| share.weight * level(share.bucket)).sum::<f64>()
                    + tolerance
            {
                names.push(Name::Wait { node, date, shares });
            }
        }
    }

    /// Shares of buckets that cover all traffic at a node with the least level. As in shaped TFA,
    /// the spare rate is spent on moving links to their shapers, where that saves the most first.
    fn least_cover(
        &self,
        node: usize,
        level: impl Fn(usize) -> f64,
        since: impl Fn(usize) -> usize,
    ) -> Vec<Share> {
        struct Shaping {
            cover: Range<usize>,
            shaper: usize,
            rate_needed: f64,
            saving_per_rate: f64,
        }

        let (Limits { buckets, inlets }, port) =
            (&self.limits[node], self.network.port(self.nodes[node].server));
        let total = |cover: &[usize]| cover.iter().map(|&bucket| level(bucket)).sum::<f64>();
        let (mut shares, mut shapings) = (Vec::new(), Vec::new());
        for inlet in inlets {
            let cover = inlet
                .covers
                .iter()
                .min_by(|a, b| total(a).total_cmp(&total(b)))
                .unwrap_or(&inlet.covers[0]);
            let places = shares.len()..shares.len() + cover.len();
            shares.extend(cover.iter().map(|&bucket| Share {
                bucket,
                weight: 1.0,
                since: since(bucket),
            }));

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
        let mut spare = sub_down(port.rate, self.network.rates.value(port.load));
        for Shaping { cover, shaper, rate_needed, saving_per_rate } in shapings {
            let weight = ((spare / rate_needed).min(1.0) / SHARE_STEP).floor() * SHARE_STEP;
            if saving_per_rate > 0.0 && weight > 0.0 {
                spare -= weight * rate_needed;
                shares[cover].iter_mut().for_each(|share| share.weight -= weight);
                shares.push(Share { bucket: shaper, weight, since: since(shaper) });
            }
        }
        shares.retain(|share| share.weight > 0.0);
        shares
    }

    /// A row in units of time: one of bits is divided by its node's rate.
    fn row(&self, name: Name) -> Row<Name> {
        let (variables, mut terms) = (&self.variables, Terms::new());
        let port = |node: usize| self.network.port(self.nodes[node].server);

        // Adds weight·(data − r·length), and returns weight·b.
        let add_bucket = |terms: &mut Terms,
                          node: usize,
                          bucket: usize,
                          stretches: Range<usize>,
                          weight: f64| {
            let (bucket, weight) = (&self.limits[node].buckets[bucket], weight / port(node).rate);
            if !stretches.is_empty() {
                variables.add_data(
                    terms,
                    node,
                    bucket.classes.clone(),
                    stretches.clone(),
                    weight / variables.unit,
                );
                variables.add_length(
                    terms,
                    self.nodes,
                    node,
                    stretches,
                    -weight * bucket.curve.rate,
                );
            }
            weight * bucket.curve.burst
        };

        let seconds = match name {
            Name::Order { node, date } => {
                variables.add_length(&mut terms, self.nodes, node, date..date + 1, -1.0);
                0.0
            }
            Name::Service { node } => {
                let Node { depth, ref classes, .. } = self.nodes[node];
                terms.extend([
                    (variables.wait(node, depth), 1.0),
                    (variables.wait(node, depth + 1), 1.0),
                ]);
                variables.add_data(
                    &mut terms,
                    node,
                    0..classes.len(),
                    depth..depth + 1,
                    -1.0 / port(node).rate / variables.unit,
                );
                port(node).latency
            }
            Name::Bucket { node, bucket, ref stretches } => {
                add_bucket(&mut terms, node, bucket, stretches.clone(), 1.0)
            }
            Name::Wait { node, date, ref shares } => {
                terms.push((variables.wait(node, date), 1.0));
                let bursts = shares.iter().map(|share| {
                    add_bucket(&mut terms, node, share.bucket, share.since..date, share.weight)
                });
                port(node).latency + bursts.sum::<f64>()
            }
            Name::SubPath(index) => {
                terms.extend(
                    self.sub_paths[index].nodes.clone().map(|node| (variables.wait(node, 0), 1.0)),
                );
                self.sub_paths[index].delay
            }
        };
        Row { name, terms: merged(terms), limit: seconds / variables.unit }
    }

    /// A row as a certificate states it.
    pub fn stated(&self, name: &Name, multiplier: f64) -> WeightedRow {
        let limit = |node: usize, bucket: usize| self.limits[node].buckets[bucket].limit;
        let (node, row) = match *name {
            Name::Order { node, date } => (node, TreeRow::Order { date }),
            Name::Service { node } => (node, TreeRow::Service),
            Name::Bucket { node, bucket, ref stretches } => (
                node,
                TreeRow::Bucket {
                    limit: limit(node, bucket),
                    since: stretches.start,
                    date: stretches.end,
                },
            ),
            Name::Wait { node, date, ref shares } => {
                let share = |&Share { bucket, weight, since }: &Share| format::Share {
                    limit: limit(node, bucket),
                    weight,
                    since,
                };
                (node, TreeRow::Wait { date, shares: shares.iter().map(share).collect() })
            }
            Name::SubPath(index) => {
                let SubPath { nodes, arrival, proof, .. } = &self.sub_paths[index];
                let tandem = if let Proof::Tandem(tandem) = proof {
                    tandem.clone()
                } else {
                    Default::default()
                };
                (nodes.start, TreeRow::SubPath { arrival: *arrival, tandem })
            }
        };

        // The checker has those rows in bits.
        let is_of_bits = !matches!(row, TreeRow::Order { .. } | TreeRow::SubPath { .. });
        let multiplier = if is_of_bits {
            multiplier / self.network.port(self.nodes[node].server).rate
        } else {
            multiplier
        };
        WeightedRow { node, row, multiplier }
    }
}

/// With one term for each variable. The ages of two dates share the waits near the root.
fn merged(mut terms: Terms) -> Terms {
    terms.sort_by_key(|&(variable, _)| variable);
    terms.dedup_by(|(variable, coefficient), (kept, sum)| {
        *sum += if variable == kept { *coefficient } else { 0.0 };
        variable == kept
    });
    terms.retain(|&(_, coefficient)| coefficient != 0.0);
    terms
}
