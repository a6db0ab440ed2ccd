//! One training step: sample, learn from each network, update.

use super::config::Settings;
use super::data::Networks;
use super::gradient::Gradient;
use super::learn::Lesson;
use super::metrics::Row;
use super::optimiser;
use super::state::State;
use crate::error::{At, Result, bail};
use crate::task::{Episode, edges};
use burn::tensor::Device;
use rayon::prelude::*;
use std::cmp::Reverse;
use std::panic::{AssertUnwindSafe, catch_unwind};
use tracing::Span;

/// The weights of a run, and all that a step needs to change them.
pub(super) struct Learner {
    pub settings: Settings,
    pub data: Networks,
    pub state: State,
    /// The next step's episodes, drawn while the last step's were learned from.
    pub sampled: Vec<Result<Episode>>,
    device: Device,
    workers: rayon::ThreadPool,
}

impl Learner {
    pub fn new(settings: Settings, data: Networks, device: Device, state: State) -> Result<Self> {
        let workers = rayon::ThreadPoolBuilder::new()
            .num_threads(crate::pool::threads(settings.workers))
            .stack_size(crate::pool::STACK_BYTES)
            .build()
            .at("cannot start the workers; lower their number")?;
        Ok(Self { settings, data, state, sampled: Vec::new(), device, workers })
    }

    /// Takes one step, and returns its metrics.
    pub fn step(&mut self) -> Result<Row> {
        let steps_done = self.state.counters.step;
        let failed_before = self.state.counters.failed;
        let span = tracing::info_span!("step", step = steps_done + 1);
        let _entered = span.enter();

        // Sample: networks of the curriculum's stage, each with some flows of interest.
        let mut episodes = std::mem::take(&mut self.sampled);
        if episodes.is_empty() {
            episodes = self.workers.install(|| self.sample(steps_done));
        }

        // Learn: on each network predict, act, bound and weigh (`learn.rs`). Idle workers sample on.
        let (gradients, next_episodes) =
            self.workers.join(|| self.learn(episodes, &span), || self.sample(steps_done + 1));
        self.sampled = next_episodes;

        // Update: one step of Adam on the batch's mean gradient.
        let total = self.sum(gradients)?;
        let gradient_norm = optimiser::update(&mut self.state, &self.settings, &total)?;
        self.state.counters.step += 1;

        tracing::debug!("{} instances, gradient norm {gradient_norm}", total.instances);
        Ok(self.metrics(&total, gradient_norm, self.state.counters.failed - failed_before))
    }

    /// The batch that follows so many steps.
    fn sample(&self, steps_done: u64) -> Vec<Result<Episode>> {
        let stage = self.state.counters.curriculum.stage;
        let sample =
            |slot| guarded(|| self.data.sample(&self.settings, stage, steps_done, slot as u64));
        (0..self.settings.batch.networks).into_par_iter().with_max_len(1).map(sample).collect()
    }

    /// Each episode's gradient, in the batch's order.
    fn learn(&self, episodes: Vec<Result<Episode>>, step: &Span) -> Vec<Result<Gradient>> {
        let lesson = Lesson { settings: &self.settings, state: &self.state, device: &self.device };

        // The largest go first, so that the workers end together.
        let size =
            |episode: &Result<Episode>| episode.as_ref().map_or(0, |one| edges(&one.instances));
        let mut tasks: Vec<(u64, Result<Episode>)> = (0..).zip(episodes).collect();
        tasks.sort_by_key(|(_, episode)| Reverse(size(episode)));

        let learn = |(slot, episode): (u64, Result<Episode>)| {
            let _span = tracing::debug_span!(parent: step, "network", slot).entered();
            (slot, guarded(|| lesson.gradient(slot, episode?)))
        };
        let mut gradients: Vec<_> = tasks.into_iter().par_bridge().map(learn).collect();
        gradients.sort_by_key(|&(slot, _)| slot);
        gradients.into_iter().map(|(_, gradient)| gradient).collect()
    }

    /// In the batch's order, whichever came first, so that no bit depends on the workers.
    fn sum(&mut self, gradients: Vec<Result<Gradient>>) -> Result<Gradient> {
        let mut total = Gradient::default();
        for gradient in gradients {
            let added = gradient.map(|gradient| total.add(gradient));
            self.state.counters.tolerate(added, &self.settings)?;
        }
        Ok(total)
    }

    fn metrics(&self, total: &Gradient, gradient_norm: f64, failed: u64) -> Row {
        let counters = &self.state.counters;
        let mean = |sum: f64| (sum / total.instances.max(1) as f64) as f32;
        Row {
            step: counters.step,
            stage: counters.curriculum.stage + 1,
            reward: mean(total.reward),
            loss: mean(total.loss),
            entropy: mean(total.entropy),
            gradient_norm: gradient_norm as f32,
            learning_rate: optimiser::learning_rate(&self.settings, counters.step - 1) as f32,
            instances: total.instances,
            failed: failed as usize,
            validation_gap: None,
        }
    }
}

/// A panic fails its episode, and not the run.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| bail!(Failed, "a worker panicked"))
}
