//! For rule 7: the buckets that a tree's rows name, and the classes of hops that those tell apart.

use super::exact::{Exact, Line};
use super::facts::Facts;
use super::format::{DateId, Limit, WeightedRow};
use super::tree::{CheckedNodes, CheckedTree, CheckedTreeNode, MAX_COEFFICIENTS};
use crate::error::{Result, bail};
use index_vec::{IndexVec, index_vec};
use std::collections::hash_map::{Entry, HashMap};

/// A token bucket on some of a queue's hops.
pub(super) struct CheckedBucket {
    /// Their places among the queue's hops.
    pub places: Vec<usize>,
    pub curve: Line,
}

/// What the hops of a class share. So each row counts all of a class or none of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ClassKey {
    pub sender: Option<usize>,
    /// The class that they become at the node's parent, if they go there.
    pub onward: Option<usize>,
    /// A number for the set of buckets that they are under.
    buckets: usize,
}

pub(super) struct CheckedClass {
    pub key: ClassKey,
    /// The coefficient of its data in each stretch.
    pub data: IndexVec<DateId, Exact>,
}

impl CheckedTreeNode {
    pub fn classes_under(&self, bucket: &CheckedBucket) -> Vec<usize> {
        let mut is_under = vec![false; self.classes.len()];
        bucket.places.iter().for_each(|&place| is_under[self.class_of[place]] = true);
        (0..is_under.len()).filter(|&class| is_under[class]).collect()
    }
}

impl Facts<'_> {
    pub fn buckets(
        &self,
        nodes: &CheckedNodes,
        rows: &[WeightedRow],
    ) -> Result<HashMap<(usize, Limit), CheckedBucket>> {
        let mut buckets = HashMap::new();
        for WeightedRow { node, row, .. } in rows {
            let Some(node) = nodes.get(*node) else {
                bail!(Rejected, "a row of its tree is at no node")
            };
            for run in row.runs() {
                if let Entry::Vacant(entry) = buckets.entry((node.queue, run.limit)) {
                    entry.insert(self.bucket(node.queue, run.limit)?);
                }
            }
        }
        Ok(buckets)
    }

    fn bucket(&self, queue: usize, limit: Limit) -> Result<CheckedBucket> {
        let all = &self.queues[queue].hops;
        let hops = match limit {
            Limit::Arrival(step) => self.arrival(step)?.hops.clone(),
            Limit::Line(sender) | Limit::Credit(sender) => all
                .iter()
                .copied()
                .filter(|&hop| self.sender(hop) == Some(sender as usize))
                .collect(),
        };

        let curve = match limit {
            _ if hops.is_empty() => None,
            Limit::Arrival(step) => {
                let arrival = self.arrival(step)?;
                Some(Line::new(
                    arrival.burst.clone(),
                    arrival.rate.get_or_init(|| self.rate(&hops)).clone(),
                ))
            }
            Limit::Line(_) => self.line_limit(&hops)?,
            Limit::Credit(_) => self.credit_limit(&hops)?,
        };

        match (hops.iter().map(|hop| all.binary_search(hop)).collect(), curve) {
            (Ok(places), Some(curve)) => Ok(CheckedBucket { places, curve }),
            _ => bail!(
                Rejected,
                "a bucket of its tree covers other hops, or a link that does not shape"
            ),
        }
    }

    pub fn sort_into_classes(
        &self,
        CheckedTree { nodes, buckets, .. }: &mut CheckedTree,
    ) -> Result<()> {
        // Each bucket splits every set of hops that it holds a part of.
        let mut sets = HashMap::<usize, Vec<usize>>::new();
        let mut fresh = 0;
        for (&(queue, _), bucket) in &*buckets {
            let sets = sets.entry(queue).or_insert_with(|| vec![0; self.queues[queue].hops.len()]);
            let mut split = HashMap::new();
            for &place in &bucket.places {
                fresh += 1;
                sets[place] = *split.entry(sets[place]).or_insert(fresh);
            }
        }

        let mut coefficients = 0;
        for id in nodes.indices() {
            let (before, rest) = nodes.split_at_mut(id);
            let node = &mut rest.raw[0];
            let mut numbers = HashMap::new();
            let parent = node.parent.map(|parent| &before[parent]);
            let sets = sets.get(&node.queue);
            let onward = |hop: usize| {
                let parent = parent?;
                let place = self.hops[hop]
                    .children
                    .iter()
                    .find_map(|next| self.queues[parent.queue].hops.binary_search(next).ok())?;
                Some(parent.class_of[place])
            };

            for (place, &hop) in self.queues[node.queue].hops.iter().enumerate() {
                let key = ClassKey {
                    sender: self.sender(hop),
                    onward: onward(hop),
                    buckets: sets.map_or(0, |sets| sets[place]),
                };
                node.class_of.push(*numbers.entry(key).or_insert_with(|| {
                    node.classes.push(CheckedClass { key, data: IndexVec::new() });
                    node.classes.len() - 1
                }));
            }

            coefficients += node.classes.len() * node.later.len();
            if coefficients > MAX_COEFFICIENTS {
                bail!(Rejected, "its tree is too large");
            }
            node.classes
                .iter_mut()
                .for_each(|class| class.data = index_vec![Exact::ZERO; node.later.len()]);
        }
        Ok(())
    }
}
