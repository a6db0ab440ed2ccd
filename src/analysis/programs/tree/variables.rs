//! The variables of the tree LP, and their ranges.
//!
//! A node at depth D has the input dates 0 to D + 1, the latest first. The data that arrives at date
//! k ≤ D leaves at the parent's date k, and D + 1 is the date from which the service curve
//! guarantees the output of date D. A date's *age* is how long before the end of the path's bit it
//! is. *Stretch* k lies between the dates k + 1 and k. FIFO keeps a class's data in a stretch the
//! same at every node that it crosses.

use super::MAX_VARIABLES;
use super::shape::Node;
use crate::analysis::Analyzer;
use crate::lp::{Terms, Var};
use crate::network::rounding::{add_up, sub_down};
use std::ops::Range;

/// With less spare rate than this share, a busy period is too long for a service date to help.
const LEAST_SPARE: f64 = 1e-6;
/// Keeps the ranges that are derived above the checker's exact ones.
const RANGE_MARGIN: f64 = 1.001;

/// A class that enters the tree, with one variable for its data in each stretch.
#[derive(Debug, Clone, Copy)]
pub(super) struct Source {
    pub first: Var,
    /// The bits in a unit of those variables.
    pub bits: f64,
}

pub(super) struct NodeVariables {
    /// The first of its waits: for each date up to D, the time until that data leaves. The time
    /// from date D + 1 to D follows them.
    first_wait: Var,
    /// For each class, the sources that make it up.
    pub sources: Vec<Vec<Source>>,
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
    pub fn new(analyzer: &Analyzer, nodes: &[Node], trunk: usize, unit: f64) -> Option<Self> {
        let (network, ports) = (analyzer.network, analyzer.ports());
        let (mut ranges, mut at, mut oldest) = (Vec::new(), Vec::new(), Vec::<f64>::new());

        for node in nodes {
            let (port, delay) = (network.port(node.server), ports.queue(node.server).delay / unit);
            let burst =
                port.hops.clone().map(|hop| ports.arrival(network, hop).burst).fold(0.0, add_up);

            // R·(t − T) ≤ b + r·t limits the time since the service date.
            let spare = sub_down(port.rate, network.rates.value(port.load));
            let busy = if spare > LEAST_SPARE * port.rate {
                RANGE_MARGIN * (burst + port.rate * port.latency) / spare / unit
            } else {
                0.0
            };
            let first_wait = ranges.len();
            ranges.extend(std::iter::repeat_n(delay, node.depth + 1).chain([busy]));
            let age = node.parent.map_or(0.0, |parent| oldest[parent]) + delay + busy;
            oldest.push(age);

            // No link brings more than b + R·age. The checker counts that for each link of a class.
            let (bits, mut sources) = (port.rate * unit, vec![Vec::new(); node.classes.len()]);
            for (class, sources) in
                node.classes.iter().zip(&mut sources).filter(|(class, _)| class.child.is_none())
            {
                let links = if class.link.is_some() { 1 } else { port.links.len() };
                sources.push(Source { first: ranges.len(), bits });
                ranges.extend(std::iter::repeat_n(
                    RANGE_MARGIN * links as f64 * (burst / bits + age),
                    node.depth + 1,
                ));
            }
            at.push(NodeVariables { first_wait, sources });

            if ranges.len() > MAX_VARIABLES {
                return None;
            }
        }

        let mut variables = Self { unit, at, objective: vec![0.0; ranges.len()], ranges };
        variables.hand_sources_on(nodes);
        (0..trunk).for_each(|node| variables.objective[variables.at[node].first_wait] = 1.0);
        variables.ranges.iter().all(|range| range.is_finite()).then_some(variables)
    }

    /// A class that comes from a child is all of the child's classes with its exit.
    fn hand_sources_on(&mut self, nodes: &[Node]) {
        for (id, node) in nodes.iter().enumerate().rev() {
            for (index, class) in node.classes.iter().enumerate() {
                let Some(child) = class.child else { continue };
                let before = nodes[child]
                    .classes
                    .iter()
                    .zip(&self.at[child].sources)
                    .filter(|(other, _)| other.exit == class.exit);
                self.at[id].sources[index] =
                    before.flat_map(|(_, sources)| sources).copied().collect();
            }
        }
    }

    /// The wait of a date up to D; for D + 1, the time from it to date D.
    pub fn wait(&self, node: usize, date: usize) -> Var {
        self.at[node].first_wait + date
    }

    /// For each node, the age of each date.
    pub fn ages(&self, nodes: &[Node], x: &[f64]) -> Vec<Vec<f64>> {
        let mut ages = Vec::<Vec<f64>>::with_capacity(nodes.len());
        for (id, node) in nodes.iter().enumerate() {
            let leaves = |date: usize| node.parent.map_or(0.0, |parent| ages[parent][date]);
            let mut own: Vec<f64> =
                (0..=node.depth).map(|date| leaves(date) + x[self.wait(id, date)]).collect();
            own.push(own[node.depth] + x[self.wait(id, node.depth + 1)]);
            ages.push(own);
        }
        ages
    }

    /// Adds `factor` times the length of some stretches.
    pub fn add_length(
        &self,
        terms: &mut Terms,
        nodes: &[Node],
        node: usize,
        stretches: Range<usize>,
        factor: f64,
    ) {
        for (mut date, factor) in [(stretches.end, factor), (stretches.start, -factor)] {
            for id in std::iter::successors(Some(node), |&id| nodes[id].parent) {
                if date > nodes[id].depth {
                    terms.push((self.wait(id, date), factor));
                    date -= 1;
                }
                terms.push((self.wait(id, date), factor));
            }
        }
    }

    /// Adds `factor` times the bits of some classes in some stretches.
    pub fn add_data(
        &self,
        terms: &mut Terms,
        node: usize,
        classes: Range<usize>,
        stretches: Range<usize>,
        factor: f64,
    ) {
        for source in self.at[node].sources[classes].iter().flatten() {
            terms.extend(
                stretches.clone().map(|stretch| (source.first + stretch, factor * source.bits)),
            );
        }
    }
}
