//! The rows of the tree LP.
//!
//! At a node with rate R and latency T, with data(k, j) and length(k, j) taken from a date k to a
//! later date j:
//!
//! ```text
//! order      length(k, the date that ends k's stretch) ≥ 0
//! service    R·(length(s, k) + wait(k) − T) ≤ data(s, k)       for the service date s of k
//! bucket     data(k, j) − r·length(k, j) ≤ b                   for each bucket
//! wait       R·(wait(k) − T) ≤ Σ share·(b − data(k, j) + r·length(k, j))
//! detour     age(k) at the near node ≤ age(k) at the far one
//! sub-path   Σ wait(k) over a chain of nodes ≤ that chain's delay bound
//! ```
//!
//! The wait row is the service curve at every date. Data waits for at most T + Σ level/R, where a
//! bucket's level is what has arrived beyond its rate, and the sum is over buckets that cover all
//! traffic at a rate of at most R. What the bucket lets through after date k cannot be in its level.

use super::buckets::{BucketId, Limits};
use super::dates::NodeDates;
use super::detours::Detour;
use super::separation::Separation;
use super::shape::{Node, Nodes};
use super::sub_paths::SubPath;
use super::variables::{NodeVariables, Variables};
use crate::certificate::format::{self, DateId, NodeId, TreeNode, TreeRow, WeightedRow};
use crate::lp::{LazyProgram, Row, RowSum};
use crate::network::{Network, Port};
use index_vec::IndexVec;

/// A bucket's data from a row's date on. It has no leg if it counts none.
pub(super) struct Run {
    /// The bucket at the row's node.
    pub bucket: BucketId,
    /// The bucket's share in a wait row.
    pub weight: f64,
    pub legs: Vec<Leg>,
}

/// A run's part at one node. It starts at the date where the leg before ended: at another node, that
/// is the near end of a detour.
pub(super) struct Leg {
    pub node: NodeId,
    pub bucket: BucketId,
    pub until: DateId,
}

pub(super) enum Name {
    Order { node: NodeId, date: DateId },
    Detour { near: NodeId, far: NodeId, date: DateId },
    Service { node: NodeId, date: DateId },
    Bucket { node: NodeId, date: DateId, run: Run },
    Wait { node: NodeId, date: DateId, runs: Vec<Run> },
    SubPath { index: usize, date: DateId },
}

pub(super) struct TreeProgram<'a> {
    pub network: &'a Network,
    pub nodes: &'a Nodes,
    pub variables: Variables,
    pub limits: &'a IndexVec<NodeId, Limits>,
    pub sub_paths: &'a [SubPath],
    pub detours: &'a [Detour],
}

impl LazyProgram for TreeProgram<'_> {
    type Name = Name;

    fn objective(&self) -> &[f64] {
        &self.variables.objective
    }

    fn ranges(&self) -> &[f64] {
        &self.variables.ranges
    }

    fn violated(&self, x: &[f64], rows: &mut Vec<Row<Name>>) -> usize {
        let Separation { violated, work, .. } = Separation::new(self, x);
        let first = rows.len();
        let mut terms = RowSum::new(x.len());
        rows.extend(violated.into_iter().map(|name| self.row(name, &mut terms)));
        work + rows[first..].iter().map(|row| 16 * row.terms.len()).sum::<usize>()
    }
}

impl TreeProgram<'_> {
    pub fn port(&self, node: NodeId) -> &Port {
        self.network.port(self.nodes[node].server)
    }

    pub fn dates(&self, node: NodeId) -> &NodeDates {
        &self.variables.at[node].dates
    }

    /// Builds a row in units of time. A row in bits is divided by its node's rate.
    fn row(&self, name: Name, terms: &mut RowSum) -> Row<Name> {
        let variables = &self.variables;

        let seconds = match name {
            Name::Order { node, date } => {
                variables.add_age(terms, self.nodes, node, self.dates(node).later[date], 1.0);
                variables.add_age(terms, self.nodes, node, date, -1.0);
                0.0
            }
            Name::Detour { near, far, date } => {
                variables.add_age(terms, self.nodes, near, date, 1.0);
                variables.add_age(terms, self.nodes, far, date, -1.0);
                0.0
            }
            Name::Service { node, date } => {
                let classes = 0..self.nodes[node].classes.len();
                let fifo = self.dates(node).later[date];
                terms.add(variables.wait(node, date), 1.0);
                terms.add(variables.wait(node, fifo), 1.0);
                variables.add_data(
                    terms,
                    node,
                    classes,
                    [date, fifo],
                    -1.0 / self.port(node).rate / variables.unit,
                );
                self.port(node).latency
            }
            Name::Bucket { node, date, ref run } => self.add_run(terms, node, date, run),
            Name::Wait { node, date, ref runs } => {
                terms.add(variables.wait(node, date), 1.0);
                self.port(node).latency
                    + runs.iter().map(|run| self.add_run(terms, node, date, run)).sum::<f64>()
            }
            Name::SubPath { index, date } => {
                for &node in &self.sub_paths[index].nodes {
                    terms.add(variables.wait(node, date), 1.0);
                }
                self.sub_paths[index].bound.delay
            }
        };

        Row { name, terms: terms.take(), limit: seconds / variables.unit }
    }

    /// Adds weight·(data − r·length)/R, and returns weight·b/R.
    fn add_run(&self, terms: &mut RowSum, node: NodeId, date: DateId, run: &Run) -> f64 {
        let curve = self.limits[node].buckets[run.bucket].curve;
        let weight = run.weight / self.port(node).rate;
        let mut start = date;
        for &Leg { node, bucket, until } in &run.legs {
            let classes = self.limits[node].buckets[bucket].classes.clone();
            self.variables.add_data(
                terms,
                node,
                classes,
                [start, until],
                weight / self.variables.unit,
            );
            start = until;
        }

        // The run's length is the age of its start less that of its end.
        if let Some(last) = run.legs.last() {
            self.variables.add_age(terms, self.nodes, node, date, -weight * curve.rate);
            self.variables.add_age(terms, self.nodes, last.node, last.until, weight * curve.rate);
        }
        weight * curve.burst
    }

    pub fn stated_nodes(&self) -> Vec<TreeNode> {
        let stated = |(node, NodeVariables { dates, .. }): (&Node, &NodeVariables)| TreeNode {
            queue: node.server.0,
            parent: node.parent,
            served: dates.service_dates().map(|date| dates.later[date]).collect(),
        };
        self.nodes.iter().zip(&self.variables.at).map(stated).collect()
    }

    fn stated_run(&self, node: NodeId, run: &Run) -> format::Run {
        let leg = |&Leg { node, until, .. }: &Leg| format::Leg { node, until };
        format::Run {
            limit: self.limits[node].buckets[run.bucket].limit,
            weight: run.weight,
            legs: run.legs.iter().map(leg).collect(),
        }
    }

    /// A row as a certificate states it. In a certificate, rows about data are in bits.
    pub fn stated(&self, name: &Name, multiplier: f64) -> WeightedRow {
        let stated = |node: NodeId, run: &Run| self.stated_run(node, run);
        let of_time = |node, date, row| WeightedRow { node, date, row, multiplier };
        let of_data = |node, date, row| WeightedRow {
            node,
            date,
            row,
            multiplier: multiplier / self.port(node).rate,
        };

        match *name {
            Name::Order { node, date } => of_time(node, date, TreeRow::Order),
            Name::Detour { near, far, date } => of_time(far, date, TreeRow::Detour { near }),
            Name::Service { node, date } => of_data(node, date, TreeRow::Service),
            Name::Bucket { node, date, ref run } => {
                of_data(node, date, TreeRow::Bucket(stated(node, run)))
            }
            Name::Wait { node, date, ref runs } => of_data(
                node,
                date,
                TreeRow::Wait(runs.iter().map(|run| stated(node, run)).collect()),
            ),
            Name::SubPath { index, date } => {
                let SubPath { nodes, bound } = &self.sub_paths[index];
                of_time(
                    nodes[0],
                    date,
                    TreeRow::SubPath { arrival: bound.arrival, tandem: bound.tandem.clone() },
                )
            }
        }
    }
}
