//! The variables of the tree LP, and their ranges.
//!
//! Each FIFO date has a *wait*: the time until its data leaves. Each service date has the length of
//! its stretch. A date's *age*, the time from it to the end, is a sum of those. Each class that
//! enters the tree has its data in each stretch, which FIFO keeps the same at every node after.

use super::MAX_VARIABLES;
use super::dates::NodeDates;
use super::shape::Node;
use crate::analysis::Analyzer;
use crate::lp::{Terms, Var};
use crate::network::rounding::{add_up, sub_down};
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
    pub fn data(self, stretch: usize) -> Var {
        self.first + stretch - 1
    }
}

pub(super) struct NodeVariables {
    pub dates: NodeDates,
    /// That of date 0. Those of the other dates follow.
    first_wait: Var,
    /// For each class, the sources that make it up.
    pub sources: Vec<Vec<Inflow>>,
}

pub(super) struct Variables {
    /// The seconds in a unit of time.
    pub unit: f64,
    pub at: Vec<NodeVariables>,
    pub ranges: Vec<f64>,
    /// The path's delay: the trunk's waits of date 0.
    pub objective: Vec<f64>,
}

impl Variables {
    /// None if there are too many, or a range is not finite.
    pub fn new(
        analyzer: &Analyzer,
        nodes: &[Node],
        dates: Vec<NodeDates>,
        trunk: usize,
        unit: f64,
    ) -> Option<Self> {
        let (network, ports) = (analyzer.network, analyzer.ports());
        let (mut ranges, mut at, mut oldest) = (Vec::new(), Vec::new(), Vec::<f64>::new());

        for (node, dates) in nodes.iter().zip(dates) {
            let (port, delay) = (network.port(node.server), ports.queue(node.server).delay / unit);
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
                (0..dates.count()).map(|date| if date < dates.outputs { delay } else { busy }),
            );
            let age = node.parent.map_or(0.0, |parent| oldest[parent]) + delay + busy;
            oldest.push(age);

            // No class brings more than b + R·age. The checker may split a class, down to single hops.
            let (bits, mut sources) = (port.rate * unit, vec![Vec::new(); node.classes.len()]);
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
        (0..trunk).for_each(|node| variables.objective[variables.at[node].first_wait] = 1.0);
        variables.ranges.iter().all(|range| range.is_finite()).then_some(variables)
    }

    /// A class that comes from a child is all of the child's classes that become it.
    fn hand_sources_on(&mut self, nodes: &[Node]) {
        for (id, node) in nodes.iter().enumerate().rev() {
            for (index, class) in node.classes.iter().enumerate() {
                if let Some((parent, onward)) = node.parent.zip(class.onward) {
                    let sources = self.at[id].sources[index].clone();
                    self.at[parent].sources[onward].extend(sources);
                }
            }
        }
    }

    /// The wait of a FIFO date, or the length of a service date's stretch.
    pub fn wait(&self, node: usize, date: usize) -> Var {
        self.at[node].first_wait + date
    }

    /// For each node, the age of each date.
    pub fn ages(&self, nodes: &[Node], x: &[f64]) -> Vec<Vec<f64>> {
        let mut ages = Vec::<Vec<f64>>::with_capacity(nodes.len());
        for (id, node) in nodes.iter().enumerate() {
            let leaves = |date: usize| node.parent.map_or(0.0, |parent| ages[parent][date]);
            let (dates, mut own) = (&self.at[id].dates, Vec::<f64>::new());
            for date in 0..dates.count() {
                own.push(
                    x[self.wait(id, date)]
                        + if date < dates.outputs { leaves(date) } else { own[dates.later[date]] },
                );
            }
            ages.push(own);
        }
        ages
    }

    pub fn add_age(
        &self,
        terms: &mut Terms,
        nodes: &[Node],
        node: usize,
        mut date: usize,
        factor: f64,
    ) {
        for id in std::iter::successors(Some(node), |&id| nodes[id].parent) {
            let dates = &self.at[id].dates;
            if date >= dates.outputs {
                terms.push((self.wait(id, date), factor));
                date = dates.later[date];
            }
            terms.push((self.wait(id, date), factor));
        }
    }

    /// Adds `factor` times the bits of some classes from `date` to the later date `until`.
    pub fn add_data(
        &self,
        terms: &mut Terms,
        node: usize,
        classes: Range<usize>,
        [date, until]: [usize; 2],
        factor: f64,
    ) {
        let NodeVariables { dates, sources, .. } = &self.at[node];
        for source in sources[classes].iter().flatten() {
            terms.extend(
                dates
                    .stretches(date, until)
                    .map(|stretch| (source.data(stretch), factor * source.bits)),
            );
        }
    }
}
