//! Rule 4: the joint burst of a set of hops.

use super::exact::{Exact, exact};
use super::facts::{CheckedArrival, Facts, fixed_latency};
use super::format::{ArrivalRule, ArrivalStep, TandemProof};
use crate::error::{Result, bail};
use std::collections::BTreeSet;

impl Facts<'_> {
    pub fn prove_arrival(&mut self, step: &ArrivalStep) -> Result<()> {
        let set: BTreeSet<usize> = step.hops.iter().map(|&hop| hop as usize).collect();
        let hops: Vec<usize> = set.iter().copied().collect();
        let queue_of = |&hop: &usize| self.hops.get(hop).map(|hop| hop.queue);
        let queue = hops.first().and_then(queue_of);
        if queue.is_none() || hops.iter().any(|hop| queue_of(hop) != queue) {
            bail!(Rejected, "its hops are not at one server");
        }

        let derived = match &step.rule {
            ArrivalRule::Sum(parts) => self.sum_of_parts(set, parts)?,
            ArrivalRule::Output { input, tandem } => self.output_burst(&hops, *input, tandem)?,
            ArrivalRule::Ports => hops.iter().try_fold(Exact::ZERO, |sum, &hop| {
                self.grown_burst(hop).map(|burst| sum + burst)
            })?,
        };

        let burst = exact(step.burst)?;
        if burst < derived {
            bail!(Rejected, "its burst is lower than its derivation gives");
        }
        self.arrivals.push(CheckedArrival { hops, burst, rate: Default::default() });
        Ok(())
    }

    /// The parts' bursts, and the flows' own for hops that are at their source or have rate 0.
    fn sum_of_parts(&self, mut left: BTreeSet<usize>, parts: &[u32]) -> Result<Exact> {
        let mut burst = Exact::ZERO;
        for &part in parts {
            let part = self.arrival(part)?;
            if !part.hops.iter().all(|hop| left.remove(hop)) {
                bail!(Rejected, "its parts overlap, or hold hops that it does not have");
            }
            burst += &part.burst;
        }

        for hop in left.into_iter().map(|hop| &self.hops[hop]) {
            if hop.parent.is_some() && !hop.rate.is_zero() {
                bail!(Rejected, "flow {} is in none of its parts", hop.flow);
            }
            burst += &hop.burst;
        }
        Ok(burst)
    }

    /// The burst with which the hops' ancestors entered a tandem, plus their rate times its V.
    fn output_burst(&self, hops: &[usize], input: u32, tandem: &TandemProof) -> Result<Exact> {
        let Some(parents) = hops.iter().map(|&hop| self.hops[hop].parent).collect() else {
            bail!(Rejected, "a source is the output of no tandem");
        };
        let input = self.arrival(input)?;
        let mut crossing = self.prove_tandem(tandem, parents, &Exact::ZERO, &input.burst)?;

        crossing.entering.sort_unstable();
        if crossing.entering != input.hops {
            bail!(Rejected, "its input arrival holds other hops");
        }

        // A switch's fixed latency is removed by setting the clock of each later server back by it.
        let mut jitter = crossing.value;
        for &queue in &tandem.queues {
            jitter -= fixed_latency(self.server_at(queue as usize))?;
        }
        Ok(&input.burst + self.rate(hops) * jitter)
    }
}
