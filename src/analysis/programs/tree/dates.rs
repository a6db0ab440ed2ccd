//! The dates at each node of the tree, and which of them get a service date.
//!
//! The root has one output date, 0: when the path's bit leaves. For each output date, a node has the
//! *FIFO date* at which that data arrived. For some it also has a *service date*, from which the
//! service curve guarantees that output. Both kinds are the output dates of its children.
//!
//! FF-LPA gives every output a service date, so its dates double at each server. Here each node
//! starts with one, for its earliest output, and more are added where the duals say that they pay.

use super::shape::Node;
use crate::network::Network;
use crate::network::rounding::sub_down;

/// With less spare rate than this share, a busy period is too long for a service date to help.
const LEAST_SPARE: f64 = 1e-6;

/// A date, by the node that made it. Unlike its number, this stays as dates are added elsewhere.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Origin {
    End,
    Service { node: usize, place: usize },
}

/// A node's input dates. The FIFO dates come first, and have the numbers of their outputs.
///
/// Each date but 0 is known not to be after one other date. So the dates form a tree of their own,
/// and *stretch* k is the time from date k to that other.
#[derive(Debug, Clone)]
pub(super) struct NodeDates {
    pub outputs: usize,
    /// For each date, the one that ends its stretch. For a service date, that is its FIFO date.
    pub later: Vec<usize>,
    pub origins: Vec<Origin>,
}

impl NodeDates {
    pub fn count(&self) -> usize {
        self.later.len()
    }

    /// The stretches from `date` on to the later date `until`.
    pub fn stretches(&self, date: usize, until: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(date), |&date| Some(self.later[date]))
            .take_while(move |&date| date != until)
    }
}

/// For each node, the outputs that get a service date.
pub(super) struct ServiceDates(Vec<Vec<Origin>>);

impl ServiceDates {
    /// One for each node's earliest output.
    pub fn earliest(network: &Network, nodes: &[Node]) -> Self {
        let (mut chosen, mut earliest) = (Self(vec![Vec::new(); nodes.len()]), Vec::new());
        for (id, node) in nodes.iter().enumerate() {
            let output = node.parent.map_or(Origin::End, |parent| earliest[parent]);
            earliest.push(if chosen.add(network, nodes, id, output) {
                Origin::Service { node: id, place: 0 }
            } else {
                output
            });
        }
        chosen
    }

    /// Returns whether it is new and of use. At a leaf it is of none: the wait rows say as much.
    pub fn add(&mut self, network: &Network, nodes: &[Node], node: usize, output: Origin) -> bool {
        let port = network.port(nodes[node].server);
        let has_spare_rate =
            sub_down(port.rate, network.rates.value(port.load)) > LEAST_SPARE * port.rate;

        let is_of_use = has_spare_rate
            && nodes[node].children.iter().any(Option::is_some)
            && !self.0[node].contains(&output);
        self.0[node].extend(is_of_use.then_some(output));
        is_of_use
    }

    /// Each node's dates.
    pub fn number(&self, nodes: &[Node]) -> Vec<NodeDates> {
        let mut all = Vec::<NodeDates>::with_capacity(nodes.len());
        for (id, node) in nodes.iter().enumerate() {
            let end = || NodeDates { outputs: 0, later: vec![0], origins: vec![Origin::End] };
            let mut dates = node.parent.map_or_else(end, |parent| all[parent].clone());
            dates.outputs = dates.count();

            for (place, output) in self.0[id].iter().enumerate() {
                dates.later.push(
                    dates
                        .origins
                        .iter()
                        .position(|origin| origin == output)
                        .expect("it is one of the node's outputs"),
                );
                dates.origins.push(Origin::Service { node: id, place });
            }
            all.push(dates);
        }
        all
    }
}
