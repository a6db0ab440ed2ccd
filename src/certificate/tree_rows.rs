//! The rows of rule 7. Each is built here from the network and from steps that are already proved.

use super::exact::{Exact, Line, exact};
use super::facts::{Facts, variation};
use super::format::{DateId, Leg, NodeId, Run, TandemProof, TreeRow, WeightedRow};
use super::tree::{CheckedNodes, CheckedTree};
use crate::error::{Result, bail};

impl Facts<'_> {
    /// Takes the row's left side from the tree's coefficients, and adds its right side to the constant.
    pub fn subtract_row(
        &self,
        tree: &mut CheckedTree,
        &WeightedRow { node: id, date, ref row, multiplier }: &WeightedRow,
    ) -> Result<()> {
        let node = &mut tree.nodes[id];
        let multiplier = exact(multiplier)?;
        let service = self.fifo(node.queue)?;
        let is_fifo_date = date < node.outputs;
        let Some(&later) = node.later.get(date) else {
            bail!(Rejected, "its node has no date {date}")
        };

        let right_side = match row {
            // age(the later date) − age(k) ≤ 0
            TreeRow::Order => {
                node.ages[later] -= &multiplier;
                node.ages[date] += &multiplier;
                Exact::ZERO
            }
            // age(k) at the near node − age(k) here ≤ 0
            &TreeRow::Detour { near } => {
                self.check_detour(&tree.nodes, near, id, date)?;
                tree.nodes[near].ages[date] -= &multiplier;
                tree.nodes[id].ages[date] += &multiplier;
                Exact::ZERO
            }
            // R·(the stretch's length + its FIFO date's wait) − all data in the stretch ≤ R·T
            TreeRow::Service if !is_fifo_date => {
                for date in [date, later] {
                    node.waits[date] -= &multiplier * &service.rate;
                }
                node.classes.iter_mut().for_each(|class| class.data[date] += &multiplier);
                &service.rate * &service.latency
            }
            // data − r·length ≤ b
            TreeRow::Bucket(run) => self.subtract_run(tree, id, date, run, &multiplier)?.offset,
            // R·wait(k) + Σ weight·(data − r·length) ≤ R·T + Σ weight·b
            TreeRow::Wait(runs) if is_fifo_date => {
                node.waits[date] -= &multiplier * &service.rate;
                &service.rate * &service.latency
                    + self.subtract_levels(tree, id, date, runs, &multiplier)?
            }
            // Σ wait(k) ≤ V
            TreeRow::SubPath { arrival, tandem } if is_fifo_date => {
                for id in chain(&tree.nodes, id, &tandem.queues)? {
                    tree.nodes[id].waits[date] -= &multiplier;
                }
                self.sub_path_delay(*arrival, tandem)?
            }
            _ => bail!(Rejected, "its date is of the wrong kind"),
        };
        tree.constant += multiplier * right_side;
        Ok(())
    }

    /// The buckets of a wait row must cover each class, at no more than the queue's rate. Returns Σ weight·b.
    fn subtract_levels(
        &self,
        tree: &mut CheckedTree,
        id: NodeId,
        date: DateId,
        runs: &[Run],
        multiplier: &Exact,
    ) -> Result<Exact> {
        let queue = tree.nodes[id].queue;
        let mut covered = vec![Exact::ZERO; tree.nodes[id].classes.len()];
        let mut total = Line::default();
        for run in runs {
            total = total.plus(&self.subtract_run(tree, id, date, run, multiplier)?);
            let weight = exact(run.weight)?;
            tree.nodes[id]
                .classes_under(&tree.buckets[&(queue, run.limit)])
                .into_iter()
                .for_each(|class| covered[class] += &weight);
        }

        if covered.iter().any(|weight| *weight < Exact::ONE) || total.slope > self.fifo(queue)?.rate
        {
            bail!(Rejected, "its buckets leave traffic out, or are faster than the queue");
        }
        Ok(total.offset)
    }

    /// Takes multiplier·weight·(data − r·length) from the coefficients, and returns the bucket times
    /// its weight. The data between two legs is left out, which only weakens the row.
    fn subtract_run(
        &self,
        CheckedTree { nodes, buckets, .. }: &mut CheckedTree,
        first: NodeId,
        start: DateId,
        run: &Run,
        multiplier: &Exact,
    ) -> Result<Line> {
        let bucket = &buckets[&(nodes[first].queue, run.limit)];
        let weight = exact(run.weight)?;
        let weighted = Line::new(&weight * &bucket.curve.offset, &weight * &bucket.curve.slope);
        if run.legs.is_empty() {
            return Ok(weighted);
        }

        let mut at = first;
        let mut date = start;
        let per_bit = multiplier * weight;
        for &Leg { node, until } in &run.legs {
            if node != at {
                self.check_detour(nodes, node, at, date)?;
            }
            at = node;

            let classes = nodes[at].classes_under(bucket);
            while date != until {
                if date == DateId::WATCHED {
                    bail!(Rejected, "date {until} is not known to be after the one before it");
                }
                classes.iter().for_each(|&class| nodes[at].classes[class].data[date] -= &per_bit);
                date = nodes[at].later[date];
            }
        }

        let per_second = multiplier * &weighted.slope;
        nodes[first].ages[start] += &per_second;
        nodes[at].ages[date] -= per_second;
        Ok(weighted)
    }

    /// A date of the node where two ways meet is no later at `far` than at `near`, if those are of
    /// one queue and the way from `near` is that from `far` with some queues left out. That is because
    /// a FIFO date is no later than its output, and rises with it.
    fn check_detour(
        &self,
        nodes: &CheckedNodes,
        near: NodeId,
        far: NodeId,
        date: DateId,
    ) -> Result<()> {
        let from_root = |id: NodeId| {
            let mut way: Vec<NodeId> =
                std::iter::successors(Some(id), |&id| nodes[id].parent).collect();
            way.reverse();
            way
        };
        if nodes.get(near).is_none_or(|near| near.queue != nodes[far].queue) {
            bail!(Rejected, "its detour joins two queues");
        }
        let short = from_root(near);
        let long = from_root(far);
        for &id in short.iter().chain(&long) {
            if !variation(self.server_at(nodes[id].queue))?.is_zero() {
                bail!(Rejected, "its detour crosses a switch whose latency varies");
            }
        }
        let shared = short.iter().zip(&long).take_while(|(a, b)| a == b).count();

        // A queue's output is frames begun for a port that cuts through, and whole frames for any other.
        let output = |&id: &NodeId| (nodes[id].queue, self.is_cut_through(nodes, id));
        let mut longer = long[shared..].iter().map(output);
        let is_part =
            short[shared..].iter().map(output).all(|step| longer.any(|other| other == step));

        if !is_part || date >= nodes[short[shared - 1]].later.len() {
            bail!(
                Rejected,
                "its detour does not exist, or its date does not belong to both routes"
            );
        }
        Ok(())
    }

    /// Whether a node's frames reach its parent with their first bit.
    fn is_cut_through(&self, nodes: &CheckedNodes, id: NodeId) -> bool {
        let Some(parent) = nodes[id].parent else { return false };
        let mut next = self.queues[nodes[parent].queue].hops.iter();
        next.any(|&hop| self.sender(hop) == Some(nodes[id].queue) && self.arrives_by_first_bit(hop))
    }

    /// The delay of an arrival's hops from where they arrive to the tandem's end.
    fn sub_path_delay(&self, arrival: u32, tandem: &TandemProof) -> Result<Exact> {
        let arrival = self.arrival(arrival)?;
        let next = |hop: usize, &queue: &u32| {
            self.hops[hop]
                .children
                .iter()
                .copied()
                .find(|&child| self.hops[child].queue == queue as usize)
        };
        let at_the_end =
            arrival.hops.iter().map(|&hop| tandem.queues.iter().skip(1).try_fold(hop, next));

        let Some(own) = at_the_end.collect() else {
            bail!(Rejected, "its hops do not cross its tandem")
        };
        Ok(self.prove_tandem(tandem, own, &arrival.burst, &arrival.burst)?.value)
    }
}

/// The nodes of a tandem's queues, from the node `last` back.
fn chain(nodes: &CheckedNodes, last: NodeId, queues: &[u32]) -> Result<Vec<NodeId>> {
    let mut chain = vec![last];
    let mut backwards = queues.iter().rev().map(|&queue| queue as usize);
    let ends_here = backwards.next() == Some(nodes[last].queue);
    for queue in backwards {
        chain.extend(nodes[chain[chain.len() - 1]].children.get(&queue));
    }

    if !ends_here || chain.len() != queues.len() {
        bail!(Rejected, "its tandem is not a chain of the tree");
    }
    Ok(chain)
}
