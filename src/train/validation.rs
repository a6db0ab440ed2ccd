//! A policy's mean gap on flows that are never trained on.

use super::run::Run;
use super::workers::{Job, Stage, Work};
use crate::error::{At, Result, bail};
use crate::generate::Stream;
use crate::methods::gap;
use crate::policy::Policy;
use crate::task::{Episode, Instance};
use std::sync::{Arc, OnceLock};

/// Networks that all seeds share. Each is drawn, with its baselines, when it is first needed.
pub(super) struct FixedSet {
    stream: Stream,
    episodes: Vec<OnceLock<Episode>>,
    /// The slot of its first job, which tells its jobs from those of another set.
    first_slot: usize,
}

impl FixedSet {
    pub fn new(stream: Stream, networks: usize, first_slot: usize) -> Arc<Self> {
        Arc::new(Self { stream, episodes: vec![OnceLock::new(); networks], first_slot })
    }

    pub fn networks(&self) -> usize {
        self.episodes.len()
    }

    fn episode(&self, run: &Run, index: usize) -> Result<&Episode> {
        if let Some(episode) = self.episodes[index].get() {
            return Ok(episode);
        }
        let episode = run.data.fixed(&run.settings, self.stream, index)?;
        Ok(self.episodes[index].get_or_init(|| episode))
    }

    fn for_each<T: Send + Sync + 'static>(
        self: &Arc<Self>,
        run: &Arc<Run>,
        steps_done: u64,
        job: impl Fn(&Episode) -> Result<T> + Clone + Send + 'static,
    ) -> Vec<Job<T>> {
        let spawn = |index| {
            let set = self.clone();
            let job = job.clone();
            let work = Work { stage: Stage::Validate, steps_done, slot: self.first_slot + index };
            run.spawn(work, move |run| job(set.episode(run, index)?))
        };
        (0..self.networks()).map(spawn).collect()
    }

    /// Draws the networks before they are needed. Otherwise a long path's baseline would run alone at the
    /// end.
    pub fn prepare(self: &Arc<Self>, run: &Arc<Run>) -> Vec<Job<()>> {
        self.for_each(run, 0, |_| Ok(()))
    }

    /// The mean gap of the policy's most probable actions, and the number of flows.
    pub async fn mean_gap(
        self: &Arc<Self>,
        run: &Arc<Run>,
        policy: Arc<Policy>,
        steps_done: u64,
    ) -> Result<(f64, usize)> {
        let gaps = move |episode: &Episode| gaps(episode, &policy);

        let mut sum = 0.0;
        let mut flows = 0;
        for job in self.for_each(run, steps_done, gaps) {
            let gaps = job.await?;
            sum += gaps.iter().sum::<f64>();
            flows += gaps.len();
        }

        if flows == 0 {
            bail!(Usage, "no flow has anything to prolong; give other networks");
        }
        if !sum.is_finite() {
            bail!(Failed, "the gap is not a number");
        }
        Ok((sum / flows as f64, flows))
    }
}

fn gaps(
    Episode { network, rules, memo, instances }: &Episode,
    policy: &Policy,
) -> Result<Vec<f64>> {
    let mut analyzer = rules.analyzer(network, memo.clone());
    let gap = |instance: &Instance| {
        let bound = analyzer.delay(instance.path, policy).at("a bound")?;
        Ok(gap(instance.baseline, bound.value))
    };
    instances.iter().map(gap).collect()
}
