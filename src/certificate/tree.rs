//! Rule 7: the tree LP, by weak duality.
//!
//! The delay is a sum of waits. Subtract each stated row's left side times its multiplier, and add the right
//! sides. The result is at least the delay. It is linear in the waits and amounts, each of which lies
//! between 0 and a range. So it is at most the sum of its positive coefficients times those ranges.

use super::exact::{Exact, Line};
use super::facts::Facts;
use super::format::{DateId, Limit, NodeId, TreeNode, TreeProof};
use super::tree_classes::{CheckedBucket, CheckedClass};
use crate::error::{At, Result, bail};
use index_vec::{IndexVec, index_vec};
use std::collections::{BTreeMap, HashMap};

/// The most nodes in a tree, and the most coefficients. They keep a hostile file from taking hours.
const MAX_NODES: usize = 5_000;
pub(super) const MAX_COEFFICIENTS: usize = 5_000_000;

pub(super) type CheckedNodes = IndexVec<NodeId, CheckedTreeNode>;

/// A node with the coefficients that remain on its variables.
pub(super) struct CheckedTreeNode {
    pub queue: usize,
    pub parent: Option<NodeId>,
    /// The node of each queue that feeds it in the tree.
    pub children: BTreeMap<usize, NodeId>,
    pub classes: Vec<CheckedClass>,
    /// The class of each of the queue's hops.
    pub class_of: Vec<usize>,
    /// The number of its FIFO dates. The others are service dates.
    pub outputs: usize,
    /// For each date, the later one that ends its stretch.
    pub later: IndexVec<DateId, DateId>,
    /// The coefficient of each date's age.
    pub ages: IndexVec<DateId, Exact>,
    /// The coefficient of each FIFO date's wait, and of the length of each service date's stretch.
    pub waits: IndexVec<DateId, Exact>,
}

pub(super) struct CheckedTree {
    pub nodes: CheckedNodes,
    /// The buckets that the rows name, by their queue.
    pub buckets: HashMap<(usize, Limit), CheckedBucket>,
    /// Σ multiplier·right side.
    pub constant: Exact,
}

impl Facts<'_> {
    /// The longest time from a release until the hop `last` is left.
    pub fn prove_tree(&self, proof: &TreeProof, last: usize) -> Result<Exact> {
        let trunk: Vec<usize> =
            std::iter::successors(Some(last), |&hop| self.hops[hop].parent).collect();
        let nodes = self.tree_nodes(&proof.nodes, &trunk)?;
        let mut tree = CheckedTree {
            buckets: self.buckets(&nodes, &proof.rows)?,
            nodes,
            constant: Exact::ZERO,
        };
        self.sort_into_classes(&mut tree)?;

        // Start from the delay, the watched bit's waits along the route, and take each row away.
        for node in tree.nodes.iter_mut().take(trunk.len()) {
            node.waits[DateId::WATCHED] = Exact::ONE;
        }
        for (index, row) in proof.rows.iter().enumerate() {
            self.subtract_row(&mut tree, row).at(format_args!("row {index} of its tree"))?;
        }

        express_ages_by_waits(&mut tree.nodes);
        Ok(self.largest_remainder(&mut tree.nodes)? + tree.constant)
    }

    fn tree_nodes(&self, stated: &[TreeNode], trunk: &[usize]) -> Result<CheckedNodes> {
        let is_on_trunk = |(id, &hop): (usize, &usize)| {
            stated.get(id).is_some_and(|node| {
                node.queue as usize == self.hops[hop].queue
                    && node.parent == id.checked_sub(1).map(NodeId::new)
            })
        };
        if !trunk.iter().enumerate().all(is_on_trunk) || stated.len() > MAX_NODES {
            bail!(Rejected, "its tree does not start with the route, or is too large");
        }

        let mut nodes = CheckedNodes::new();
        for &TreeNode { queue, parent, ref served } in stated {
            let id = nodes.next_idx();
            let queue = queue as usize;
            let feeds = |parent: &&mut CheckedTreeNode| {
                self.queues[parent.queue].hops.iter().any(|&hop| self.sender(hop) == Some(queue))
            };
            match parent.and_then(|parent| nodes.get_mut(parent)).filter(feeds) {
                Some(parent) if !parent.children.contains_key(&queue) => {
                    _ = parent.children.insert(queue, id)
                }
                None if id == NodeId::ROOT => {}
                _ => bail!(
                    Rejected,
                    "node {id} of its tree is repeated, or does not feed its parent"
                ),
            };

            // Its outputs are its parent's dates.
            let mut later =
                parent.map_or(index_vec![DateId::WATCHED], |parent| nodes[parent].later.clone());
            let outputs = later.len();
            if served.iter().any(|&date| date >= outputs)
                || (outputs + served.len()) * stated.len() > MAX_COEFFICIENTS
            {
                bail!(
                    Rejected,
                    "node {id} of its tree serves a date that it does not have, or too many"
                );
            }
            later.extend(served);

            let zeros = index_vec![Exact::ZERO; later.len()];
            nodes.push(CheckedTreeNode {
                queue,
                parent,
                children: BTreeMap::new(),
                classes: Vec::new(),
                class_of: Vec::new(),
                outputs,
                later,
                ages: zeros.clone(),
                waits: zeros,
            });
        }
        Ok(nodes)
    }

    /// The queue that a hop comes from.
    pub fn sender(&self, hop: usize) -> Option<usize> {
        self.hops[hop].parent.map(|parent| self.hops[parent].queue)
    }

    /// Σ range·coefficient⁺. A wait is within its queue's delay. With b and r those of all the
    /// queue's hops, R·(t − T) ≤ b + r·t limits the time since the service date, and no class brings
    /// more than b + R·(the age of the node's earliest date).
    fn largest_remainder(&self, nodes: &mut CheckedNodes) -> Result<Exact> {
        let mut remainder = Exact::ZERO;
        let mut oldest = IndexVec::<NodeId, Exact>::new();
        let positive = |coefficients: &[Exact]| {
            super::exact::sum(coefficients.iter().filter(|&coefficient| *coefficient > Exact::ZERO))
        };

        for id in nodes.indices() {
            let CheckedTreeNode { queue, parent, outputs, .. } = nodes[id];
            let has_service_date = nodes[id].later.len() > outputs;
            let service = self.fifo(queue)?;
            let delay = self.queue_delay(queue)?;
            let traffic = self.traffic(queue)?;
            let busy = match &service.rate - &traffic.slope {
                spare if spare < Exact::ZERO || (spare.is_zero() && has_service_date) => {
                    bail!(Rejected, "node {id} of its tree has no spare rate")
                }
                spare if has_service_date => {
                    rounded_up((&traffic.offset + &service.rate * &service.latency) / spare)
                }
                _ => Exact::ZERO,
            };
            let (waits, stretches) = nodes[id].waits.raw.split_at(outputs);
            remainder += positive(waits) * delay + positive(stretches) * &busy;
            oldest.push(parent.map_or(Exact::ZERO, |parent| oldest[parent].clone()) + delay + busy);

            // The data of a class is part of that of the class which it becomes at the parent.
            let (before, rest) = nodes.split_at_mut(id);
            let mut entering = Exact::ZERO;
            let node = &mut rest.raw[0];
            for class in &mut node.classes {
                if let Some((parent, onward)) = parent.zip(class.key.onward) {
                    class
                        .data
                        .iter_mut()
                        .zip(&before[parent].classes[onward].data)
                        .for_each(|(sum, part)| *sum += part);
                }
                if class.key.sender.is_none_or(|sender| !node.children.contains_key(&sender)) {
                    entering += positive(&class.data.raw);
                }
            }
            remainder += entering * (&traffic.offset + &service.rate * &oldest[id]);
        }
        Ok(remainder)
    }

    /// The token bucket of all of a queue's hops, by their jitter.
    fn traffic(&self, queue: usize) -> Result<&Line> {
        let queue = &self.queues[queue];
        if let Some(known) = queue.traffic.get() {
            return Ok(known);
        }
        let burst = queue
            .hops
            .iter()
            .try_fold(Exact::ZERO, |sum, &hop| self.grown_burst(hop).map(|burst| sum + burst))?;
        Ok(queue.traffic.get_or_init(|| Line::new(rounded_up(burst), self.rate(&queue.hops))))
    }
}

/// Rounds a number up to a short fraction. A range may safely be too large, and long fractions are slow.
fn rounded_up(number: Exact) -> Exact {
    Exact::try_from(number.to_f64().value().next_up())
        .ok()
        .filter(|short| *short >= number)
        .unwrap_or(number)
}

/// A FIFO date's age is that of the parent's date and its wait. A service date's is that of its FIFO
/// date and the length of its stretch.
fn express_ages_by_waits(nodes: &mut CheckedNodes) {
    for id in nodes.indices().rev() {
        let mut ages = std::mem::take(&mut nodes[id].ages);
        for (service, &fifo) in nodes[id].later.iter_enumerated().skip(nodes[id].outputs) {
            ages[fifo] = &ages[fifo] + &ages[service];
        }
        nodes[id].waits.iter_mut().zip(&ages).for_each(|(wait, age)| *wait += age);

        if let Some(parent) = nodes[id].parent {
            nodes[parent].ages.iter_mut().zip(&ages).for_each(|(sum, age)| *sum += age);
        }
    }
}
