//! Rule 7: the tree LP, by weak duality.
//!
//! The delay is a sum of waits. Take away from it each stated row's left side times its multiplier,
//! and add the right sides: that is no less. What remains is linear in the waits and amounts, which
//! lie between 0 and a range, so it is at most the sum of its positive coefficients times those.

use super::exact::{Exact, Line};
use super::facts::Facts;
use super::format::{TreeNode, TreeProof};
use crate::error::{At, Result, bail};
use std::collections::BTreeMap;

/// The most nodes in a tree, and the most coefficients. They keep a hostile file from taking hours.
const MAX_NODES: usize = 5_000;
const MAX_COEFFICIENTS: usize = 5_000_000;

/// The hops of a node that come from one queue, and are followed towards the root equally far.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ClassKey {
    pub sender: Option<usize>,
    pub exit: usize,
}

pub(super) struct CheckedClass {
    pub key: ClassKey,
    pub hops: usize,
    /// The coefficient of its data in each stretch.
    pub data: Vec<Exact>,
}

/// A node with the coefficients that remain on its variables.
pub(super) struct CheckedTreeNode {
    pub queue: usize,
    parent: Option<usize>,
    pub depth: usize,
    /// The node of each queue that feeds it in the tree.
    children: BTreeMap<usize, usize>,
    pub classes: Vec<CheckedClass>,
    /// For each of the queue's hops.
    pub class_of: Vec<usize>,
    /// Of the age of each date, from 0 to depth + 1.
    pub ages: Vec<Exact>,
    /// Of the wait of each date up to the depth, and last of the time since the service date.
    pub waits: Vec<Exact>,
    /// With no service row, the service date is free, and is taken to be the date before it.
    pub has_service_row: bool,
}

pub(super) struct CheckedTree {
    /// The route's hops from its end back. They are at the first nodes.
    pub trunk: Vec<usize>,
    pub nodes: Vec<CheckedTreeNode>,
    /// Σ multiplier·right side.
    pub constant: Exact,
}

impl Facts<'_> {
    /// The longest time from a release until the hop `last` is left.
    pub fn prove_tree(&self, proof: &TreeProof, last: usize) -> Result<Exact> {
        let trunk: Vec<usize> =
            std::iter::successors(Some(last), |&hop| self.hops[hop].parent).collect();
        let mut tree = CheckedTree {
            nodes: self.tree_nodes(&proof.nodes, &trunk)?,
            trunk,
            constant: Exact::ZERO,
        };
        self.sort_into_classes(&mut tree.nodes)?;

        tree.nodes[..tree.trunk.len()].iter_mut().for_each(|node| node.waits[0] = Exact::ONE);
        for (index, row) in proof.rows.iter().enumerate() {
            self.subtract_row(&mut tree, row).at(format_args!("row {index} of its tree"))?;
        }

        express_ages_by_waits(&mut tree.nodes);
        Ok(self.largest_remainder(&mut tree.nodes)? + tree.constant)
    }

    fn tree_nodes(&self, stated: &[TreeNode], trunk: &[usize]) -> Result<Vec<CheckedTreeNode>> {
        let is_on_trunk = |(id, &hop): (usize, &usize)| {
            stated.get(id).is_some_and(|node| {
                node.queue as usize == self.hops[hop].queue && node.parent == id.checked_sub(1)
            })
        };
        if !trunk.iter().enumerate().all(is_on_trunk) || stated.len() > MAX_NODES {
            bail!(Rejected, "its tree does not start with the route, or is too large");
        }

        let mut nodes = Vec::<CheckedTreeNode>::new();
        for (id, &TreeNode { queue, parent }) in stated.iter().enumerate() {
            let queue = queue as usize;
            let feeds = |parent: &&mut CheckedTreeNode| {
                self.queues[parent.queue].hops.iter().any(|&hop| self.sender(hop) == Some(queue))
            };
            let depth = match parent.and_then(|parent| nodes.get_mut(parent)).filter(feeds) {
                Some(parent) if !parent.children.contains_key(&queue) => {
                    parent.children.insert(queue, id);
                    parent.depth + 1
                }
                None if id == 0 => 0,
                _ => bail!(
                    Rejected,
                    "node {id} of its tree is repeated, or does not feed its parent"
                ),
            };

            let zeros = vec![Exact::ZERO; depth + 2];
            nodes.push(CheckedTreeNode {
                queue,
                parent,
                depth,
                children: BTreeMap::new(),
                classes: Vec::new(),
                class_of: Vec::new(),
                ages: zeros.clone(),
                waits: zeros,
                has_service_row: false,
            });
        }
        Ok(nodes)
    }

    /// The queue that a hop comes from.
    pub fn sender(&self, hop: usize) -> Option<usize> {
        self.hops[hop].parent.map(|parent| self.hops[parent].queue)
    }

    /// A hop exits at its own node, unless its flow goes on to the parent's queue from there.
    fn sort_into_classes(&self, nodes: &mut [CheckedTreeNode]) -> Result<()> {
        let mut coefficients = 0;
        for id in 0..nodes.len() {
            let CheckedTreeNode { queue, parent, depth, .. } = nodes[id];
            let exit_after = |hop: usize| {
                let parent = &nodes[parent?];
                let place = self.hops[hop]
                    .children
                    .iter()
                    .find_map(|next| self.queues[parent.queue].hops.binary_search(next).ok())?;
                Some(parent.classes[parent.class_of[place]].key.exit)
            };
            let keys: Vec<ClassKey> = self.queues[queue]
                .hops
                .iter()
                .map(|&hop| ClassKey {
                    sender: self.sender(hop),
                    exit: exit_after(hop).unwrap_or(depth),
                })
                .collect();

            let mut counts = BTreeMap::<ClassKey, usize>::new();
            keys.iter().for_each(|&key| *counts.entry(key).or_default() += 1);
            coefficients += counts.len() * (depth + 1);
            if coefficients > MAX_COEFFICIENTS {
                bail!(Rejected, "its tree is too large");
            }

            let classes: Vec<_> = counts
                .into_iter()
                .map(|(key, hops)| CheckedClass { key, hops, data: vec![Exact::ZERO; depth + 1] })
                .collect();
            nodes[id].class_of =
                keys.iter().map(|key| classes.partition_point(|class| class.key < *key)).collect();
            nodes[id].classes = classes;
        }
        Ok(())
    }

    /// Σ range·coefficient⁺. A wait is within its queue's delay. With b and r those of all the
    /// queue's hops, R·(t − T) ≤ b + r·t limits the time since the service date, and no class brings
    /// more than b + R·(the age of the node's earliest date).
    fn largest_remainder(&self, nodes: &mut [CheckedTreeNode]) -> Result<Exact> {
        let (mut remainder, mut oldest) = (Exact::ZERO, Vec::<Exact>::new());
        let positive = |coefficients: &[Exact]| {
            super::exact::sum(coefficients.iter().filter(|&coefficient| *coefficient > Exact::ZERO))
        };

        for id in 0..nodes.len() {
            let CheckedTreeNode { queue, parent, depth, has_service_row, .. } = nodes[id];
            let (service, delay, traffic) =
                (self.fifo(queue)?, self.queue_delay(queue)?, self.traffic(queue)?);
            let busy = match &service.rate - &traffic.slope {
                spare if spare < Exact::ZERO || (spare.is_zero() && has_service_row) => {
                    bail!(Rejected, "node {id} of its tree has no spare rate")
                }
                spare if has_service_row => {
                    rounded_up((&traffic.offset + &service.rate * &service.latency) / spare)
                }
                _ => Exact::ZERO,
            };
            remainder += positive(&nodes[id].waits[..=depth]) * delay
                + positive(&nodes[id].waits[depth + 1..]) * &busy;
            oldest.push(parent.map_or(Exact::ZERO, |parent| oldest[parent].clone()) + delay + busy);

            // A class that comes from a child is the child's classes with its exit.
            let mut entering = Exact::ZERO;
            for class in std::mem::take(&mut nodes[id].classes) {
                let Some(&child) =
                    class.key.sender.and_then(|sender| nodes[id].children.get(&sender))
                else {
                    entering += positive(&class.data);
                    continue;
                };
                for before in nodes[child]
                    .classes
                    .iter_mut()
                    .filter(|before| before.key.exit == class.key.exit)
                {
                    before.data.iter_mut().zip(&class.data).for_each(|(sum, part)| *sum += part);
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

/// A short number that is no less. A range may be too large, and long fractions are slow.
fn rounded_up(number: Exact) -> Exact {
    Exact::try_from(number.to_f64().value().next_up())
        .ok()
        .filter(|short| *short >= number)
        .unwrap_or(number)
}

/// age(k) = the parent's age(k) + wait(k), and age(D + 1) = age(D) + the time since the service date.
fn express_ages_by_waits(nodes: &mut [CheckedTreeNode]) {
    for id in (0..nodes.len()).rev() {
        let (mut ages, depth) = (std::mem::take(&mut nodes[id].ages), nodes[id].depth);
        ages[depth] = &ages[depth] + &ages[depth + 1];
        nodes[id].waits.iter_mut().zip(&ages).for_each(|(wait, age)| *wait += age);

        if let Some(parent) = nodes[id].parent {
            nodes[parent].ages.iter_mut().zip(&ages).for_each(|(sum, age)| *sum += age);
        }
    }
}
