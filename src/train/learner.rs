//! One step of learning: from a batch of rollouts to new weights.

use super::config::DeviceName;
use super::gradient::{Gradient, Totals};
use super::metrics::Row;
use super::optimiser::{Optimiser, learning_rate};
use super::rollout::Rollout;
use super::run::Run;
use super::state::State;
use super::workers::{Job, Stage, Work};
use crate::error::{At, Result};
use burn::tensor::{Device, Tensor};
use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Instant;
use tokio::task::JoinHandle;

/// What a step leaves to be validated and recorded.
pub(super) struct Step {
    pub row: Row,
    pub state: State,
    pub bounds: usize,
    pub ended: Instant,
    /// The validation gap, at the steps that measure it.
    pub validation: Option<Result<f64>>,
}

pub(super) struct Learner {
    run: Arc<Run>,
    state: State,
    optimiser: Optimiser,
}

impl Learner {
    pub fn new(run: Arc<Run>, state: State, device: &Device) -> Self {
        Self { run, optimiser: Optimiser::new(&state, device), state }
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    /// An episode that fails, or whose gradient is not finite, is counted and left out.
    pub async fn step(&mut self, rollouts: Vec<JoinHandle<Result<Arc<Rollout>>>>) -> Result<Step> {
        let failed_before = self.state.counters.failed;

        // On the CPU each rollout's gradient has jobs of its own. A GPU takes the step as one batch.
        let is_one_batch = self.run.settings.device == DeviceName::Wgpu;
        let mut batch = Vec::new();
        let mut jobs = Vec::new();
        for (slot, rollout) in rollouts.into_iter().enumerate() {
            match rollout.await.at("a worker task")? {
                Ok(rollout) if is_one_batch => batch.push(rollout),
                Ok(rollout) => jobs.push((1, self.differentiate(slot, vec![rollout]))),
                Err(cause) => self.count(Err(cause), 1)?,
            }
        }
        if !batch.is_empty() {
            jobs.push((batch.len(), self.differentiate(0, batch)));
        }

        let mut totals = Totals::default();
        let mut gradients = Vec::new();
        let mut usable = 0;
        for (episodes, parts) in jobs {
            let added = all_parts(parts).await.map(|parts| {
                for part in parts {
                    totals.add(part.totals);
                    gradients.push(part.values.clone());
                }
            });
            usable += if added.is_ok() { episodes } else { 0 };
            self.count(added, episodes)?;
        }

        let gradient_norm = self.update(gradients, totals.instances, usable).await?;
        self.state.counters.step += 1;

        let row = self.row(totals, gradient_norm, self.state.counters.failed - failed_before);
        Ok(Step {
            row,
            state: self.state.clone(),
            bounds: totals.bounds,
            ended: Instant::now(),
            validation: None,
        })
    }

    fn work(&self, stage: Stage, slot: usize) -> Work {
        Work { stage, steps_done: self.state.counters.step, slot }
    }

    /// Starts the jobs for the gradient of some rollouts.
    fn differentiate(&self, slot: usize, rollouts: Vec<Arc<Rollout>>) -> Vec<Job<Gradient>> {
        let most = self.run.settings.gradient_jobs();
        let instances = rollouts.iter().flat_map(|rollout| &rollout.instances);
        let edges: Vec<usize> = instances.map(|instance| instance.graph.edges.len()).collect();

        let start = |(part, places): (usize, Vec<usize>)| {
            let rollouts = rollouts.clone();
            let weights = self.optimiser.weights.clone();
            self.run.spawn(self.work(Stage::Gradient, slot * most + part), move |run| {
                let all: Vec<_> = rollouts.iter().flat_map(|rollout| &rollout.instances).collect();
                let own: Vec<_> = places.iter().map(|&place| all[place]).collect();
                Gradient::of(&own, &weights, &run.settings)
            })
        };
        share_out(&edges, most).into_iter().enumerate().map(start).collect()
    }

    fn count(&mut self, outcome: Result<()>, episodes: usize) -> Result<()> {
        (0..episodes)
            .try_for_each(|_| self.state.counters.tolerate(outcome.clone(), &self.run.settings))
    }

    /// One step of Adam. Returns the gradient's norm, or 0 if the weights stay as they are.
    async fn update(
        &mut self,
        gradients: Vec<Tensor<1>>,
        instances: usize,
        episodes: usize,
    ) -> Result<f64> {
        self.state.remember_policy(self.run.settings.lag);
        if instances == 0 {
            return Ok(0.0);
        }

        let optimiser = self.optimiser.clone();
        let work = self.work(Stage::Update, 0);
        let step =
            move |run: &Run| optimiser.step(gradients, instances, &run.settings, work.steps_done);

        match self.run.spawn(work, step).await {
            Ok(update) => {
                self.optimiser = update.optimiser.clone();
                self.state.policy = update.policy.clone();
                self.state.moments = update.moments.clone();
                self.state.counters.updates += 1;
                Ok(update.gradient_norm)
            }
            Err(cause) => self.count(Err(cause), episodes).map(|()| 0.0),
        }
    }

    /// The recorder fills in the stage and the validation gap.
    fn row(&self, totals: Totals, gradient_norm: f64, failed: u64) -> Row {
        let step = self.state.counters.step;
        let mean = |sum: f64| (sum / totals.instances.max(1) as f64) as f32;
        Row {
            step,
            reward: mean(totals.reward),
            loss: mean(totals.loss),
            entropy: mean(totals.entropy),
            gradient_norm: gradient_norm as f32,
            learning_rate: learning_rate(&self.run.settings, step - 1) as f32,
            instances: totals.instances,
            failed: failed as usize,
            kl_divergence: mean(totals.kl_divergence),
            ..Row::default()
        }
    }
}

/// Waits for the parts of a gradient. It fails as a whole if one of them fails.
async fn all_parts(jobs: Vec<Job<Gradient>>) -> Result<Vec<Arc<Gradient>>> {
    let mut parts = Vec::new();
    for job in jobs {
        parts.push(job.await?);
    }
    Ok(parts)
}

/// Distributes items over at most `most` jobs, and returns the indices of each job's items in ascending order.
///
/// A step waits for its longest job, so the loads should be even. The items are taken from largest to smallest,
/// and each goes to the job with the lowest load so far (Graham, 1969).
fn share_out(sizes: &[usize], most: usize) -> Vec<Vec<usize>> {
    let mut largest_first: Vec<usize> = (0..sizes.len()).collect();
    largest_first.sort_by_key(|&place| Reverse(sizes[place]));

    let mut jobs = vec![Vec::new(); sizes.len().clamp(1, most)];
    let load =
        |job: &&mut Vec<usize>| (job.iter().map(|&place| sizes[place]).sum::<usize>(), job.len());
    for place in largest_first {
        jobs.iter_mut().min_by_key(load).expect("there is a job").push(place);
    }

    jobs.iter_mut().for_each(|job| job.sort_unstable());
    jobs
}

#[cfg(test)]
mod tests {
    use super::share_out;

    #[test]
    fn a_large_graph_gets_a_job_to_itself() {
        assert_eq!(share_out(&[2, 9, 1, 3, 4], 3), [vec![1], vec![2, 4], vec![0, 3]]);
        assert_eq!(share_out(&[2, 9, 1], 1), [[0, 1, 2]]);
        assert_eq!(share_out(&[0, 0], 4), [[0], [1]]);
    }
}
