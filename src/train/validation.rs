//! A policy's mean gap on flows that are never trained on.

use crate::error::{At, Result, bail};
use crate::methods::gap;
use crate::policy::Policy;
use crate::pool;
use crate::task::{Episode, Instance};

#[derive(Default)]
pub(super) struct FixedSet(Vec<Episode>);

impl FixedSet {
    pub fn new(episodes: Vec<Episode>) -> Result<Self> {
        let set = Self(episodes);
        if set.flows() == 0 {
            bail!(Usage, "no flow has anything to prolong; give other networks");
        }
        Ok(set)
    }

    pub fn flows(&self) -> usize {
        self.0.iter().map(|episode| episode.instances.len()).sum()
    }

    /// Of the policy's most probable action.
    pub fn mean_gap(&self, policy: &Policy, workers: usize) -> Result<f64> {
        let sum_of_gaps = |Episode { network, rules, memo, instances }: &Episode| -> Result<f64> {
            let mut analyzer = rules.analyzer(network, memo.clone());
            let gap = |instance: &Instance| {
                Ok(gap(
                    instance.baseline,
                    analyzer.delay(instance.path, policy).at("a bound")?.value,
                ))
            };
            instances.iter().map(gap).sum()
        };

        let sums = pool::collect(workers, &self.0, sum_of_gaps)?;
        Ok(sums.into_iter().sum::<Result<f64>>()? / self.flows() as f64)
    }
}
