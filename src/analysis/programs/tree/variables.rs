//! The variables of the tree LP, and their ranges.
//!
//! Each FIFO date has a *wait*: the time until its data leaves. Each service date has the length of
//! its stretch. A date's *age*, the time from it to the end, is a sum of those. Each class that
//! enters the tree has its data in each stretch, which FIFO keeps the same at every node after.

use super::MAX_VARIABLES;
use super::dates::NodeDates;
use super::shape::{Nodes, towards_root};
use crate::analysis::Analyzer;
use crate::certificate::format::{DateId, NodeId};
use crate::lp::{RowSum, Var};
use crate::network::rounding::{add_up, sub_down};
use index_vec::IndexVec;
use std::ops::Range;

/// Keeps the ranges that are derived above the checker's exact ones.
const RANGE_MARGIN: f64 = 1.001;

/// A class that enters the tree, with one variable for its data in each stretch.
#[derive(Debug, Clone, Copy)]
pub(super) struct Inflow {
    first: Var,
    /// The bits in a unit of those variables.
    pub bits: f64,
}

impl Inflow {
    /// Stretches are numbered from 1.
    pub fn data(self, stretch: DateId) -> Var {
        self.first + stretch.index() - 1
    }
}

/// For each node, the age of each of its dates.
pub(super) type Ages = IndexVec<NodeId, IndexVec<DateId, f64>>;

pub(super) struct NodeVariables {
    pub dates: NodeDates,
    /// The variable for the wait of date 0. The variables of the other dates follow it.
    first_wait: Var,
    /// For each class, the sources that make it up.
    pub sources: Vec<Vec<Inflow>>,
}

pub(super) struct Variables {
    /// The seconds in a unit of time.
    pub unit: f64,
    pub at: IndexVec<NodeId, NodeVariables>,
    pub ranges: Vec<f64>,
    /// The path's delay: the trunk's waits of date 0.
    pub objective: Vec<f64>,
}

impl Variables {
    /// Creates the variables. Returns `None` if there are too many, or if a range is not finite.
    pub fn new(
        analyzer: &Analyzer,
        nodes: &Nodes,
        dates: IndexVec<NodeId, NodeDates>,
        trunk: usize,
        unit: f64,
    ) -> Option<Self> {
        let network = analyzer.network;
        let ports = analyzer.ports();
        let mut ranges = Vec::new();
        let mut at = IndexVec::new();
        let mut oldest = IndexVec::<NodeId, f64>::new();

        for (node, dates) in nodes.iter().zip(dates) {
            let port = network.port(node.server);
            let delay = ports.queue(node.server).delay / unit;
            let burst =
                port.hops.clone().map(|hop| ports.arrival(network, hop).burst).fold(0.0, add_up);

            // R·(t − T) ≤ b + r·t limits the time since the service date.
            let spare = sub_down(port.rate, network.rates.value(port.load));
            let busy = if dates.count() > dates.outputs {
                RANGE_MARGIN * (burst + port.rate * port.latency) / spare / unit
            } else {
                0.0
            };
            let first_wait = ranges.len();
            ranges.extend(
                dates.all().map(|date| if dates.is_fifo_date(date) { delay } else { busy }),
            );
            let age = node.parent.map_or(0.0, |parent| oldest[parent]) + delay + busy;
            oldest.push(age);

            // No class brings more than b + R·age. The checker may split a class, down to single hops.
            let bits = port.rate * unit;
            let mut sources = vec![Vec::new(); node.classes.len()];
            for (class, sources) in
                node.classes.iter().zip(&mut sources).filter(|(class, _)| class.enters)
            {
                sources.push(Inflow { first: ranges.len(), bits });
                ranges.extend(std::iter::repeat_n(
                    RANGE_MARGIN * class.hops.len() as f64 * (burst / bits + age),
                    dates.count() - 1,
                ));
            }
            at.push(NodeVariables { dates, first_wait, sources });

            if ranges.len() > MAX_VARIABLES {
                return None;
            }
        }

        let mut variables = Self { unit, at, objective: vec![0.0; ranges.len()], ranges };
        variables.hand_sources_on(nodes);
        for node in nodes.indices().take(trunk) {
            let wait = variables.wait(node, DateId::WATCHED);
            variables.objective[wait] = 1.0;
        }
        variables.ranges.iter().all(|range| range.is_finite()).then_some(variables)
    }

    /// A class that comes from a child consists of all the child's classes that become it.
    fn hand_sources_on(&mut self, nodes: &Nodes) {
        for (id, node) in nodes.iter_enumerated().rev() {
            for (index, class) in node.classes.iter().enumerate() {
                if let Some((parent, onward)) = node.parent.zip(class.onward) {
                    let sources = self.at[id].sources[index].clone();
                    self.at[parent].sources[onward].extend(sources);
                }
            }
        }
    }

    /// The wait of a FIFO date, or the length of a service date's stretch.
    pub fn wait(&self, node: NodeId, date: DateId) -> Var {
        self.at[node].first_wait + date.index()
    }

    /// The ages in the solution `x`.
    pub fn ages(&self, nodes: &Nodes, x: &[f64]) -> Ages {
        let mut ages = Ages::with_capacity(nodes.len());
        for (id, node) in nodes.iter_enumerated() {
            let dates = &self.at[id].dates;
            let mut own = IndexVec::<DateId, f64>::with_capacity(dates.count());

            for date in dates.all() {
                // A FIFO date is counted back from its output, and a service date from its FIFO date.
                let counted_from = if dates.is_fifo_date(date) {
                    node.parent.map_or(0.0, |parent| ages[parent][date])
                } else {
                    own[dates.later[date]]
                };
                own.push(x[self.wait(id, date)] + counted_from);
            }
            ages.push(own);
        }
        ages
    }

    /// Adds `factor` times the age of a date: its waits on the way to the root.
    pub fn add_age(
        &self,
        terms: &mut RowSum,
        nodes: &Nodes,
        node: NodeId,
        mut date: DateId,
        factor: f64,
    ) {
        for id in towards_root(nodes, node) {
            let dates = &self.at[id].dates;
            if !dates.is_fifo_date(date) {
                terms.add(self.wait(id, date), factor);
                date = dates.later[date];
            }
            terms.add(self.wait(id, date), factor);
        }
    }

    /// Adds `factor` times the bits of some classes from `date` to the later date `until`.
    pub fn add_data(
        &self,
        terms: &mut RowSum,
        node: NodeId,
        classes: Range<usize>,
        [date, until]: [DateId; 2],
        factor: f64,
    ) {
        let NodeVariables { dates, sources, .. } = &self.at[node];
        for source in sources[classes].iter().flatten() {
            for stretch in dates.stretches(date, until) {
                terms.add(source.data(stretch), factor * source.bits);
            }
        }
    }
}
