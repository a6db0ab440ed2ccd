//! The search for the rows that a solution violates.

mod buckets;

use super::buckets::BucketId;
use super::cover::least_cover;
use super::detours::Detour;
use super::rows::{Name, TreeProgram};
use super::sub_paths::SubPath;
use super::variables::Ages;
use crate::certificate::format::{DateId, NodeId};
use crate::lp::TOLERANCE;
use buckets::Excess;
use index_vec::{IndexVec, index_vec};
use std::ops::Range;

/// A solution of the LP, with the values that are derived from it.
pub(super) struct Separation<'a> {
    program: &'a TreeProgram<'a>,
    x: &'a [f64],
    ages: Ages,
    /// For each node, by bucket and then by date.
    excesses: IndexVec<NodeId, Vec<Excess>>,
    pub violated: Vec<Name>,
    pub work: usize,
}

impl<'a> Separation<'a> {
    pub fn new(program: &'a TreeProgram<'a>, x: &'a [f64]) -> Self {
        let ages = program.variables.ages(program.nodes, x);
        let excesses = index_vec![Vec::new(); program.nodes.len()];
        let mut this = Self { program, x, ages, excesses, violated: Vec::new(), work: 0 };
        this.check_dates();

        // The near end of a detour is nearer to the root, so it is done before the far end.
        let mut by_depth: Vec<NodeId> = program.nodes.indices().collect();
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

    fn wait(&self, node: NodeId, date: DateId) -> f64 {
        self.x[self.program.variables.wait(node, date)]
    }

    /// The tolerance for a row in bits at a node.
    fn tolerance(&self, node: NodeId) -> f64 {
        TOLERANCE * self.program.port(node).rate * self.program.variables.unit
    }

    /// The order, detour and sub-path rows.
    fn check_dates(&mut self) {
        let program = self.program;
        let ages = &self.ages;
        let mut violated = Vec::new();
        for (node, ages) in ages.iter_enumerated() {
            let dates = program.dates(node);
            let is_overtaken = |&date: &DateId| ages[dates.later[date]] > ages[date] + TOLERANCE;
            violated.extend(
                dates
                    .fifo_dates()
                    .skip(1)
                    .filter(is_overtaken)
                    .map(|date| Name::Order { node, date }),
            );
        }

        for &Detour { near, far, fork } in program.detours {
            let is_overtaken = |&date: &DateId| ages[near][date] > ages[far][date] + TOLERANCE;
            violated.extend(ages[fork].indices().filter(is_overtaken).map(|date| Name::Detour {
                near,
                far,
                date,
            }));
        }

        for (index, SubPath { nodes, bound }) in program.sub_paths.iter().enumerate() {
            let waits = |date: DateId| nodes.iter().map(|&node| self.wait(node, date)).sum::<f64>();
            let too_long = program
                .dates(nodes[0])
                .fifo_dates()
                .filter(|&date| waits(date) > bound.delay / program.variables.unit + TOLERANCE);
            violated.extend(too_long.map(|date| Name::SubPath { index, date }));
        }
        self.violated = violated;
    }

    fn data_at(&self, node: NodeId) -> StretchData {
        let sources = &self.program.variables.at[node].sources;
        let width = sources.len() + 1;
        let mut sums = vec![0.0; self.program.dates(node).count() * width];

        for (stretch, sums) in sums.chunks_mut(width).enumerate().skip(1) {
            for (class, sources) in sources.iter().enumerate() {
                sums[class + 1] = sums[class]
                    + sources
                        .iter()
                        .map(|source| source.bits * self.x[source.data(DateId::new(stretch))])
                        .sum::<f64>();
            }
        }
        StretchData { sums, width }
    }

    fn check_service(&mut self, node: NodeId, data: &StretchData) {
        let port = self.program.port(node);
        let dates = self.program.dates(node);
        let unit = self.program.variables.unit;
        for date in dates.service_dates() {
            let seconds = unit * (self.wait(node, date) + self.wait(node, dates.later[date]));
            if port.rate * (seconds - port.latency)
                > data.of(&(0..data.width - 1), date) + self.tolerance(node)
            {
                self.violated.push(Name::Service { node, date });
            }
        }
    }

    fn check_waits(&mut self, node: NodeId) {
        let port = self.program.port(node);
        let buckets = &self.program.limits[node].buckets;
        for date in self.program.dates(node).fifo_dates() {
            let backlog =
                port.rate * (self.wait(node, date) * self.program.variables.unit - port.latency);
            if backlog <= 0.0 {
                continue;
            }

            let level = |bucket: BucketId| {
                buckets[bucket].curve.burst - self.excess(node, bucket, date).bits
            };
            let shares = least_cover(self.program, node, level);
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
}

/// The bits of a node's classes in each stretch, as running sums over the classes.
struct StretchData {
    sums: Vec<f64>,
    width: usize,
}

impl StretchData {
    fn of(&self, classes: &Range<usize>, stretch: DateId) -> f64 {
        self.sums[stretch.index() * self.width + classes.end]
            - self.sums[stretch.index() * self.width + classes.start]
    }
}
