//! The training loop.

use super::config::{Config, Settings};
use super::directory::Directory;
use super::episode::Lesson;
use super::metrics::{Metrics, Row};
use super::optimiser;
use super::source::{Episode, Source, size};
use super::state::State;
use super::workers::{Job, Workers};
use crate::error::{At, Result, bail, printable};
use crate::generate::Stream;
use crate::policy::Policy;
use burn::tensor::Device;
use std::collections::{BTreeMap, VecDeque};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

/// A failed episode adds this much strain and a good one takes 1 away, so strain builds up while
/// more than one in ten fail. The limit is twenty failures in a row.
const FAILURE_STRAIN: u64 = 9;
const MAX_STRAIN: u64 = 20 * FAILURE_STRAIN;

/// The batches that are drawn ahead. With two, no step waits for a large network to be drawn.
const LOOKAHEAD: u64 = 2;

/// Where a run is, after a step. Gaps are fractions.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The steps done.
    pub step: u64,
    /// The name of the step's stage.
    pub stage: &'a str,
    /// The batch's mean reward.
    pub reward: f64,
    /// The validation gap, at the steps that measure it.
    pub validation_gap: Option<f64>,
}

/// How a run ended.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct Finish {
    /// The steps done.
    pub steps: u64,
    /// The step of the best checkpoint.
    pub best_step: u64,
    /// That checkpoint's mean gap on the validation networks.
    pub validation_gap_percent: f64,
    /// Its mean gap on fresh generated networks; None if the run was stopped.
    pub held_out_gap_percent: Option<f64>,
    /// The flows behind that, each with something to prolong.
    pub held_out_flows: usize,
    /// The episodes that failed and were skipped.
    pub failed_episodes: u64,
}

/// A run, with its directory locked.
pub struct Trainer {
    source: Arc<Source>,
    device: Device,
    state: State,
    directory: Directory,
    metrics: Metrics,
    workers: Workers,
}

impl Trainer {
    /// Starts a run in `directory`, or with `resume` goes on from its newest whole checkpoint.
    ///
    /// # Errors
    /// The directory is in use, cannot be written, or holds a run that is not to be resumed or has
    /// other settings; or a data set cannot be read.
    pub fn open(config: Config, directory: impl AsRef<Path>, resume: bool) -> Result<Self> {
        let (path, device) = (directory.as_ref(), config.0.device.open()?);
        let mut source = Source::new(config.0)?;
        let mut directory = Directory::open(path, resume)?;
        let mut state = match directory.newest()? {
            Some(checkpoint) => State::resume(checkpoint, &mut source.settings).in_file(path)?,
            None => State::start(&mut source.settings)?,
        };
        if resume {
            tracing::info!("{}: resuming after step {}", path.display(), state.counters.step);
        }
        if state.counters.best.is_some() && !directory.has_best() {
            tracing::warn!(
                "the best checkpoint is lost or damaged; the best from here on replaces it"
            );
            state.counters.best = None;
        }
        directory.write_config(&source.settings)?;
        let (metrics, workers) = (
            Metrics::open(path, state.counters.step)?,
            Workers::new(source.settings.workers, 3 * source.settings.batch.networks),
        );
        Ok(Self { source: Arc::new(source), device, state, directory, metrics, workers })
    }

    /// The steps done so far.
    pub fn step(&self) -> u64 {
        self.state.counters.step
    }

    /// Trains to the last step, or until `observe` breaks; either way it leaves a checkpoint.
    /// It needs a tokio runtime.
    ///
    /// # Errors
    /// Many episodes failed, the loss is not a number, or the directory cannot be written.
    pub async fn run(
        mut self,
        mut observe: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Finish> {
        let source = self.source.clone();
        let Settings { steps, checkpoint_every, ref stage, ref validation, .. } = source.settings;
        self.workers.spawn();
        let fixed = self.fixed(Stream::Validation).await.at("validation")?;
        if self.state.counters.best.is_none() {
            let gap = self.mean_gap(&fixed, self.policy()).await?;
            self.keep_if_best(gap)?;
        }
        let mut batches = VecDeque::new();
        while self.step() < steps {
            let (step, place) = (self.step() + 1, self.state.counters.curriculum.stage);
            self.prepare(&mut batches, step - 1).await;
            let lessons = self.learn(batches.pop_front().unwrap_or_default()).await;
            self.prepare(&mut batches, step).await;
            let mut row = self.update(lessons).await?;
            if step % validation.every == 0 || step == steps {
                row.validation_gap = Some(self.mean_gap(&fixed, self.policy()).await?);
            }
            self.metrics.append(&row)?;
            self.state.counters.curriculum.advance(stage, row.validation_gap);
            if self.state.counters.curriculum.stage != place {
                tracing::info!(
                    "step {step}: stage \"{}\" starts",
                    printable(&stage[place + 1].name)
                );
                batches.clear();
            }
            row.validation_gap.map(|gap| self.keep_if_best(gap)).transpose()?;
            let (reward, validation_gap) = (row.reward.into(), row.validation_gap);
            let stop =
                observe(Progress { step, stage: &stage[place].name, reward, validation_gap });
            if step % checkpoint_every == 0 || step == steps || stop.is_break() {
                self.metrics.sync()?;
                self.directory.write_latest(&self.state.to_bytes(&source.settings)?)?;
            }
            if stop.is_break() {
                break;
            }
        }
        self.finish().await
    }

    fn policy(&self) -> Policy {
        Policy::new(self.source.settings.model, self.state.weights.to_vec())
    }

    /// Starts drawing the batches that follow `step`, to be ready when they are learned.
    async fn prepare(&self, batches: &mut VecDeque<Vec<Job<Episode>>>, step: u64) {
        let stage = self.state.counters.curriculum.stage;
        for step in step + batches.len() as u64..step + LOOKAHEAD {
            let mut jobs = Vec::new();
            for slot in 0..self.source.settings.batch.networks as u64 {
                let source = self.source.clone();
                jobs.push(self.workers.start(move || source.training(stage, (step, slot))).await);
            }
            batches.push_back(jobs);
        }
    }

    /// Starts computing each episode's gradient: the largest first, so the workers end together.
    async fn learn(&self, batch: Vec<Job<Episode>>) -> Vec<Job<Lesson>> {
        let (mut episodes, mut jobs) = (Vec::new(), BTreeMap::new());
        for (episode, slot) in batch.into_iter().zip(0..) {
            episodes.push((episode.result().await, slot));
        }
        episodes.sort_by_key(|(episode, _)| episode.as_ref().map_or(0, |e| size(&e.instances)));
        for (episode, slot) in episodes.into_iter().rev() {
            let (source, weights) = (self.source.clone(), self.state.weights.clone());
            let mut rng = Stream::Exploration.rng(source.settings.seed, (self.step(), slot));
            let device = self.device.clone();
            let learn = move || episode?.learn(&source.settings, (&weights, &device), &mut rng);
            jobs.insert(slot, self.workers.start(learn).await);
        }
        jobs.into_values().collect()
    }

    /// Sums the gradients in the batch's order, whichever came first, and takes a step.
    async fn update(&mut self, lessons: Vec<Job<Lesson>>) -> Result<Row> {
        let (mut total, mut failed, episodes) = (Lesson::default(), 0, lessons.len() as u64);
        let (counters, settings) = (&mut self.state.counters, &self.source.settings);
        let (step, learning_rate) =
            (counters.step + 1, optimiser::learning_rate(settings, counters.step));
        for lesson in lessons {
            match lesson.result().await {
                Ok(lesson) => {
                    total.add(lesson);
                    counters.strain = counters.strain.saturating_sub(1);
                }
                Err(cause) => {
                    (failed, counters.failed) = (failed + 1, counters.failed + 1);
                    counters.strain += FAILURE_STRAIN;
                    if counters.strain > MAX_STRAIN
                        || 2 * counters.failed > settings.steps * episodes
                    {
                        bail!(
                            Failed,
                            "step {step}: {} episodes have failed: {cause}",
                            counters.failed
                        );
                    }
                    tracing::warn!("step {step}: an episode failed and is skipped: {cause}");
                }
            }
        }
        let mean = |sum: f64| (sum / total.instances.max(1) as f64) as f32;
        let row = Row {
            step,
            stage: counters.curriculum.stage + 1,
            reward: mean(total.reward),
            loss: mean(total.loss),
            entropy: mean(total.entropy),
            gradient_norm: 0.0,
            learning_rate: learning_rate as f32,
            instances: total.instances,
            failed,
            validation_gap: None,
        };
        let (mut state, source) = (self.state.clone(), self.source.clone());
        let update = move || Ok((optimiser::update(&mut state, &source.settings, &total)?, state));
        let (norm, state) = tokio::task::spawn_blocking(update).await.at("the optimiser")??;
        self.state = state;
        self.state.counters.step = step;
        Ok(Row { gradient_norm: norm as f32, ..row })
    }

    async fn fixed(&self, stream: Stream) -> Result<Vec<Arc<Episode>>> {
        let (mut jobs, mut episodes) = (Vec::new(), Vec::new());
        for index in 0..self.source.validation_size(stream) {
            let source = self.source.clone();
            jobs.push(self.workers.start(move || source.fixed(stream, index)).await);
        }
        for job in jobs {
            episodes.push(Arc::new(job.result().await?));
        }
        if flows(&episodes) == 0 {
            bail!(Usage, "no flow has anything to prolong; give other networks");
        }
        Ok(episodes)
    }

    async fn mean_gap(&self, episodes: &[Arc<Episode>], policy: Policy) -> Result<f64> {
        let (policy, mut jobs, mut sum) = (Arc::new(policy), Vec::new(), 0.0);
        for episode in episodes {
            let (episode, policy, source) = (episode.clone(), policy.clone(), self.source.clone());
            jobs.push(self.workers.start(move || episode.gaps(&source.settings, &policy)).await);
        }
        for job in jobs {
            sum += job.result().await?;
        }
        Ok(sum / flows(episodes) as f64)
    }

    fn keep_if_best(&mut self, gap: f64) -> Result<()> {
        if self.state.counters.best.is_none_or(|(best, _)| gap > best) {
            self.state.counters.best = Some((gap, self.step()));
            self.metrics.sync()?;
            self.directory.write_best(&self.state.to_bytes(&self.source.settings)?)?;
        }
        Ok(())
    }

    async fn finish(self) -> Result<Finish> {
        let (gap, best_step) = self.state.counters.best.unwrap_or_default();
        let mut finish = Finish {
            steps: self.step(),
            best_step,
            validation_gap_percent: 100.0 * gap,
            held_out_gap_percent: None,
            held_out_flows: 0,
            failed_episodes: self.state.counters.failed,
        };
        if self.step() == self.source.settings.steps {
            let (fresh, best) =
                (self.fixed(Stream::HeldOut).await?, Policy::load(&self.directory.path)?);
            finish.held_out_gap_percent = Some(100.0 * self.mean_gap(&fresh, best).await?);
            finish.held_out_flows = flows(&fresh);
        }
        Ok(finish)
    }
}

fn flows(episodes: &[Arc<Episode>]) -> usize {
    episodes.iter().map(|episode| episode.instances.len()).sum()
}
