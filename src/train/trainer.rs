//! A run: steps, validations and checkpoints.

use super::config::Config;
use super::data::Networks;
use super::directory::Directory;
use super::metrics::{Metrics, Row};
use super::state::State;
use super::step::Learner;
use super::validation::FixedSet;
use crate::error::{At, Result, printable};
use crate::generate::Stream;
use crate::policy::Policy;
use std::ops::ControlFlow;
use std::path::Path;
use tracing::Span;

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
    /// The validation gap of the weights that it started from; None for a run begun by 0.2.0 or earlier.
    pub start_validation_gap_percent: Option<f64>,
}

/// A run, with its directory locked.
pub struct Trainer {
    learner: Learner,
    validation: FixedSet,
    directory: Directory,
    metrics: Metrics,
    span: Span,
}

impl Trainer {
    /// Starts a run in `directory`, or with `resume` goes on from its newest whole checkpoint.
    ///
    /// # Errors
    /// The directory is in use, cannot be written, or holds a run that is not to be resumed or has
    /// other settings; or a data set cannot be read.
    pub fn open(config: Config, directory: impl AsRef<Path>, resume: bool) -> Result<Self> {
        let path = directory.as_ref();
        let Config(mut settings) = config;
        let device = settings.device.open()?;
        let data = Networks::read(&settings)?;
        let mut directory = Directory::open(path, resume)?;

        let mut state = match directory.newest()? {
            Some(checkpoint) => State::resume(checkpoint, &mut settings, &data).in_file(path)?,
            None => {
                if resume {
                    tracing::warn!(
                        "{}: holds no run to resume, so a new one starts",
                        path.display()
                    );
                }
                State::start(&mut settings)?
            }
        };
        if state.counters.step > 0 {
            tracing::info!("{}: resuming after step {}", path.display(), state.counters.step);
        }
        if state.counters.best.is_some() && !directory.has_best() {
            tracing::warn!(
                "the best checkpoint is lost or damaged; the best from here on replaces it"
            );
            state.counters.best = None;
        }

        directory.write_config(&settings)?;
        let metrics = Metrics::open(path, state.counters.step)?;
        let span = tracing::info_span!("run", directory = %path.display());
        let learner = Learner::new(settings, data, device, state)?;
        Ok(Self { learner, validation: FixedSet::default(), directory, metrics, span })
    }

    /// The steps done so far.
    pub fn step(&self) -> u64 {
        self.learner.state.counters.step
    }

    /// Trains to the last step, or until `observe` breaks; either way it leaves a checkpoint.
    /// It needs a tokio runtime.
    ///
    /// # Errors
    /// Many episodes failed, the loss is not a number, or the directory cannot be written.
    pub async fn run(self, mut observe: impl FnMut(Progress) -> ControlFlow<()>) -> Result<Finish> {
        let steps = self.learner.settings.steps;
        let checkpoint_every = self.learner.settings.checkpoint_every;
        let (mut this, ()) = self.off_the_runtime(Self::start).await?;

        while this.step() < steps {
            let row;
            (this, row) = this.off_the_runtime(Self::advance).await?;

            let Row { step, validation_gap, .. } = row;
            let stage = &this.learner.settings.stage[row.stage - 1].name;
            let stops =
                observe(Progress { step, stage, reward: row.reward.into(), validation_gap })
                    .is_break();
            if step % checkpoint_every == 0 || step == steps || stops {
                let checkpoint = this.checkpoint()?;
                this.directory.write_latest(&checkpoint)?;
            }
            if stops {
                break;
            }
        }

        let (_, finish) = this.off_the_runtime(Self::finish).await?;
        Ok(finish)
    }

    /// Does long work on a thread of its own, so that the runtime's other tasks go on.
    async fn off_the_runtime<T: Send + 'static>(
        mut self,
        work: fn(&mut Self) -> Result<T>,
    ) -> Result<(Self, T)> {
        let work =
            move || self.span.clone().in_scope(|| work(&mut self)).map(|result| (self, result));
        tokio::task::spawn_blocking(work).await.at("the trainer")?
    }

    fn start(&mut self) -> Result<()> {
        let Learner { settings, data, state, .. } = &self.learner;
        self.validation =
            data.fixed(settings, Stream::Validation).and_then(FixedSet::new).at("validation")?;
        if state.counters.best.is_some() {
            return Ok(());
        }

        let gap = self.validate()?;
        if self.step() == 0 {
            self.learner.state.counters.first_gap = Some(gap);
        }
        self.keep_if_best(gap)?;
        Ok(())
    }

    /// One step, with its validation if that is due.
    fn advance(&mut self) -> Result<Row> {
        let mut row = self.learner.step()?;
        if row.step % self.learner.settings.validation.every == 0
            || row.step == self.learner.settings.steps
        {
            row.validation_gap = Some(self.validate()?);
        }
        self.metrics.append(&row)?;

        let Learner { settings, state, sampled, .. } = &mut self.learner;
        let place = &mut state.counters.curriculum;
        let before = row.stage - 1;
        place.advance(&settings.stage, row.validation_gap);
        if place.stage != before {
            tracing::info!(
                "step {}: stage \"{}\" starts",
                row.step,
                printable(&settings.stage[place.stage].name)
            );
            sampled.clear();
        }

        row.validation_gap.map(|gap| self.keep_if_best(gap)).transpose()?;
        Ok(row)
    }

    fn validate(&self) -> Result<f64> {
        let Learner { settings, state, .. } = &self.learner;
        self.validation
            .mean_gap(&Policy::new(settings.model, state.weights.clone()), settings.workers)
    }

    /// The state as a file's bytes. The metrics reach the disk first.
    fn checkpoint(&self) -> Result<Vec<u8>> {
        self.metrics.sync()?;
        self.learner.state.to_bytes(&self.learner.settings, &self.learner.data.digests)
    }

    fn keep_if_best(&mut self, gap: f64) -> Result<()> {
        let counters = &mut self.learner.state.counters;
        if counters.best.is_none_or(|(best, _)| gap > best) {
            counters.best = Some((gap, counters.step));
            self.directory.write_best(&self.checkpoint()?)?;
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<Finish> {
        let Learner { settings, data, state, .. } = &self.learner;
        let (gap, best_step) = state.counters.best.unwrap_or_default();
        let mut finish = Finish {
            steps: self.step(),
            best_step,
            validation_gap_percent: 100.0 * gap,
            held_out_gap_percent: None,
            held_out_flows: 0,
            failed_episodes: state.counters.failed,
            start_validation_gap_percent: state.counters.first_gap.map(|gap| 100.0 * gap),
        };

        if self.step() == settings.steps {
            let fresh = FixedSet::new(data.fixed(settings, Stream::HeldOut)?)?;
            let gap = fresh.mean_gap(&Policy::load(&self.directory.path)?, settings.workers)?;
            finish.held_out_gap_percent = Some(100.0 * gap);
            finish.held_out_flows = fresh.flows();
        }
        Ok(finish)
    }
}
