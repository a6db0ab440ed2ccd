//! The dates at each node of the tree, and which of them get a service date.
//!
//! The root has one output date, 0: when the path's bit leaves. For each output date, a node has the
//! *FIFO date* at which that data arrived. For some it also has a *service date*, from which the
//! service curve guarantees that output. Both kinds are the output dates of its children.
//!
//! FF-LPA gives every output a service date, so its dates double at each server. Here each node
//! starts with one, for its earliest output, and more are added where the duals say that they pay.

use super::shape::Nodes;
use crate::certificate::format::{DateId, NodeId};
use crate::network::Network;
use crate::network::rounding::sub_down;
use index_vec::{IndexVec, index_vec};

/// With less spare rate than this share, a busy period is too long for a service date to help.
const LEAST_SPARE: f64 = 1e-6;

/// A date, identified by the node that created it. Unlike its number, this does not change when dates are
/// added elsewhere.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Origin {
    End,
    Service { node: NodeId, place: usize },
}

/// A node's input dates. The FIFO dates come first, and have the numbers of their outputs.
///
/// Each date but 0 is known not to be after one other date. So the dates form a tree of their own,
/// and *stretch* k is the time from date k to that other.
#[derive(Debug, Clone)]
pub(super) struct NodeDates {
    pub outputs: usize,
    /// For each date, the one that ends its stretch. For a service date, that is its FIFO date.
    pub later: IndexVec<DateId, DateId>,
    pub origins: IndexVec<DateId, Origin>,
}

impl NodeDates {
    /// The root's only output: when the path's bit leaves.
    fn of_the_end() -> Self {
        Self { outputs: 0, later: index_vec![DateId::WATCHED], origins: index_vec![Origin::End] }
    }

    pub fn count(&self) -> usize {
        self.later.len()
    }

    pub fn all(&self) -> impl Iterator<Item = DateId> + use<> {
        (0..self.count()).map(DateId::new)
    }

    pub fn fifo_dates(&self) -> impl Iterator<Item = DateId> + use<> {
        (0..self.outputs).map(DateId::new)
    }

    pub fn service_dates(&self) -> impl Iterator<Item = DateId> + use<> {
        (self.outputs..self.count()).map(DateId::new)
    }

    pub fn is_fifo_date(&self, date: DateId) -> bool {
        date < self.outputs
    }

    /// The stretches from `date` on to the later date `until`.
    pub fn stretches(&self, date: DateId, until: DateId) -> impl Iterator<Item = DateId> {
        std::iter::successors(Some(date), |&date| Some(self.later[date]))
            .take_while(move |&date| date != until)
    }
}

/// For each node, the outputs that get a service date.
pub(super) struct ServiceDates(IndexVec<NodeId, Vec<Origin>>);

impl ServiceDates {
    /// Starts with one service date for each node's earliest output.
    pub fn earliest(network: &Network, nodes: &Nodes) -> Self {
        let mut chosen = Self(index_vec![Vec::new(); nodes.len()]);
        let mut earliest = IndexVec::<NodeId, Origin>::new();

        for (id, node) in nodes.iter_enumerated() {
            let output = node.parent.map_or(Origin::End, |parent| earliest[parent]);
            let is_served = chosen.add(network, nodes, id, output);
            earliest.push(if is_served { Origin::Service { node: id, place: 0 } } else { output });
        }
        chosen
    }

    /// Adds a service date, and returns whether it is new and useful. At a leaf it is useless, because the
    /// wait rows are as strong.
    pub fn add(&mut self, network: &Network, nodes: &Nodes, node: NodeId, output: Origin) -> bool {
        let port = network.port(nodes[node].server);
        let has_spare_rate =
            sub_down(port.rate, network.rates.value(port.load)) > LEAST_SPARE * port.rate;
        let is_leaf = nodes[node].children.iter().all(Option::is_none);

        let is_of_use = has_spare_rate && !is_leaf && !self.0[node].contains(&output);
        if is_of_use {
            self.0[node].push(output);
        }
        is_of_use
    }

    /// Each node's dates: its parent's, which are its outputs, and then its own service dates.
    pub fn number(&self, nodes: &Nodes) -> IndexVec<NodeId, NodeDates> {
        let mut all = IndexVec::<NodeId, NodeDates>::with_capacity(nodes.len());
        for (id, node) in nodes.iter_enumerated() {
            let mut dates =
                node.parent.map_or_else(NodeDates::of_the_end, |parent| all[parent].clone());
            dates.outputs = dates.count();

            for (place, output) in self.0[id].iter().enumerate() {
                let served = dates.origins.position(|origin| origin == output);
                dates.later.push(served.expect("it is one of the node's outputs"));
                dates.origins.push(Origin::Service { node: id, place });
            }
            all.push(dates);
        }
        all
    }
}
