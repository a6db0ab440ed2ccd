//! The rows of rule 7. Each is built here from the network and from steps that are already proved.

use super::exact::{Exact, Line, exact};
use super::facts::Facts;
use super::format::{Limit, Share, TandemProof, TreeRow, WeightedRow};
use super::tree::{CheckedTree, CheckedTreeNode};
use crate::error::{Result, bail};
use std::ops::Range;

/// A token bucket, with the classes that lie wholly under it.
struct CheckedBucket {
    classes: Vec<usize>,
    curve: Line,
}

impl Facts<'_> {
    /// Takes the row's left side from the tree's coefficients, and adds its right side to the constant.
    pub fn subtract_row(
        &self,
        tree: &mut CheckedTree,
        WeightedRow { node: id, row, multiplier }: &WeightedRow,
    ) -> Result<()> {
        let (Some(node), multiplier) = (tree.nodes.get_mut(*id), exact(*multiplier)?) else {
            bail!(Rejected, "it is at no node");
        };
        let (service, depth) = (self.fifo(node.queue)?, node.depth);

        let right_side = match row {
            // age(k) − age(k + 1) ≤ 0
            &TreeRow::Order { date } if date <= depth => {
                node.ages[date] -= &multiplier;
                node.ages[date + 1] += &multiplier;
                Exact::ZERO
            }
            // R·(wait(D) + the time since the service date) − all data in stretch D ≤ R·T
            TreeRow::Service => {
                node.has_service_row = true;
                node.waits[depth..]
                    .iter_mut()
                    .for_each(|wait| *wait -= &multiplier * &service.rate);
                node.classes.iter_mut().for_each(|class| class.data[depth] += &multiplier);
                &service.rate * &service.latency
            }
            // data − r·length ≤ b
            &TreeRow::Bucket { limit, since, date } if since <= date && date <= depth + 1 => {
                let bucket = self.bucket(node, limit)?;
                subtract_excess(node, &bucket, since..date, &multiplier);
                bucket.curve.offset
            }
            // R·wait(k) + Σ weight·(data − r·length) ≤ R·T + Σ weight·b
            TreeRow::Wait { date, shares } if *date <= depth => {
                node.waits[*date] -= &multiplier * &service.rate;
                &service.rate * &service.latency
                    + self.subtract_levels(node, *date, shares, &multiplier)?
            }
            // Σ wait(0) ≤ V
            TreeRow::SubPath { arrival, tandem } => {
                let delay = self.sub_path_delay(tree.trunk.get(*id).copied(), *arrival, tandem)?;
                tree.nodes[*id..*id + tandem.queues.len()]
                    .iter_mut()
                    .for_each(|node| node.waits[0] -= &multiplier);
                delay
            }
            _ => bail!(Rejected, "its node has no such dates"),
        };
        tree.constant += multiplier * right_side;
        Ok(())
    }

    /// The buckets of a wait row must cover each class, at no more than the queue's rate. Returns Σ weight·b.
    fn subtract_levels(
        &self,
        node: &mut CheckedTreeNode,
        date: usize,
        shares: &[Share],
        multiplier: &Exact,
    ) -> Result<Exact> {
        let (mut covered, mut total) = (vec![Exact::ZERO; node.classes.len()], Line::default());
        for &Share { limit, weight, since } in shares {
            let (bucket, weight) = (self.bucket(node, limit)?, exact(weight)?);
            if since > date {
                bail!(Rejected, "a share counts data from before its date");
            }
            subtract_excess(node, &bucket, since..date, &(multiplier * &weight));

            bucket.classes.iter().for_each(|&class| covered[class] += &weight);
            total =
                total.plus(&Line::new(&weight * bucket.curve.offset, weight * bucket.curve.slope));
        }

        if covered.iter().any(|weight| *weight < Exact::ONE)
            || total.slope > self.fifo(node.queue)?.rate
        {
            bail!(Rejected, "its buckets leave traffic out, or are faster than the queue");
        }
        Ok(total.offset)
    }

    fn sub_path_delay(
        &self,
        last: Option<usize>,
        arrival: u32,
        tandem: &TandemProof,
    ) -> Result<Exact> {
        let (Some(last), arrival) = (last, self.arrival(arrival)?) else {
            bail!(Rejected, "it is not on the route")
        };
        let crossing = self.prove_tandem(tandem, vec![last], &arrival.burst)?;
        if crossing.entering != arrival.hops {
            bail!(Rejected, "its burst is of other hops");
        }
        Ok(crossing.value)
    }

    fn bucket(&self, node: &CheckedTreeNode, limit: Limit) -> Result<CheckedBucket> {
        let all = &self.queues[node.queue].hops;
        let from = |sender: u32| -> Vec<usize> {
            all.iter().copied().filter(|&hop| self.sender(hop) == Some(sender as usize)).collect()
        };

        let hops = match limit {
            Limit::Arrival(step) => self.arrival(step)?.hops.clone(),
            Limit::Line(sender) | Limit::Credit(sender) => from(sender),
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

        let places: Result<Vec<usize>, _> = hops.iter().map(|hop| all.binary_search(hop)).collect();
        let (Ok(places), Some(curve)) = (places, curve) else {
            bail!(Rejected, "its bucket is of other hops, or of a link that does not shape")
        };
        let mut left_out: Vec<usize> = node.classes.iter().map(|class| class.hops).collect();
        places.into_iter().for_each(|place| left_out[node.class_of[place]] -= 1);
        Ok(CheckedBucket {
            classes: (0..left_out.len()).filter(|&class| left_out[class] == 0).collect(),
            curve,
        })
    }
}

/// Takes weight·(data − r·length) of some stretches from the coefficients.
fn subtract_excess(
    node: &mut CheckedTreeNode,
    bucket: &CheckedBucket,
    stretches: Range<usize>,
    weight: &Exact,
) {
    if stretches.is_empty() {
        return;
    }
    for &class in &bucket.classes {
        node.classes[class].data[stretches.clone()].iter_mut().for_each(|data| *data -= weight);
    }

    let per_second = weight * &bucket.curve.slope;
    node.ages[stretches.end] += &per_second;
    node.ages[stretches.start] -= per_second;
}
