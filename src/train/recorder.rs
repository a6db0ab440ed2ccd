//! The end of the pipeline: it writes metrics and checkpoints, and keeps track of the best one.

use super::directory::Directory;
use super::learner::Step;
use super::metrics::Metrics;
use super::run::Run;
use super::schedule::Schedule;
use super::speed::{Speed, Speedometer};
use super::state::{Standing, State};
use super::trainer::Progress;
use crate::error::{At, ErrorKind, Result, printable};
use std::sync::Arc;

pub(super) struct Recorder {
    run: Arc<Run>,
    directory: Arc<Directory>,
    metrics: Metrics,
    pub standing: Standing,
    /// The state after the last step that was recorded.
    pub state: State,
    speedometer: Speedometer,
    speed: Speed,
}

impl Recorder {
    pub fn new(
        run: Arc<Run>,
        directory: Directory,
        metrics: Metrics,
        state: State,
        standing: Standing,
    ) -> Self {
        let speedometer = Speedometer::start();
        Self {
            run,
            directory: directory.into(),
            metrics,
            standing,
            state,
            speedometer,
            speed: Speed::default(),
        }
    }

    pub fn directory(&self) -> &Directory {
        &self.directory
    }

    pub fn step(&self) -> u64 {
        self.state.counters.step
    }

    pub fn schedule(&self) -> &Schedule {
        &self.standing.schedule
    }

    pub fn needs_first_validation(&self) -> bool {
        self.standing.best.is_none()
    }

    /// Records the gap of the weights that the run starts from. They are the best so far.
    pub fn record_start(&mut self, state: &State, validation: Result<f64>) -> Result<()> {
        let gap = self.tolerate(validation)?;
        if state.counters.step == 0 {
            self.standing.first_gap = gap;
        }
        self.standing.best = gap.map(|gap| (gap, state.counters.step));
        self.directory.write_best(&self.checkpoint()?)
    }

    /// A validation that fails is counted and skipped, unless the config is at fault.
    fn tolerate(&mut self, validation: Result<f64>) -> Result<Option<f64>> {
        match validation {
            Ok(gap) => Ok(Some(gap)),
            Err(cause) if cause.kind() == ErrorKind::Usage => Err(cause),
            Err(cause) => {
                tracing::warn!("step {}: a validation failed and is skipped: {cause}", self.step());
                self.standing.failed_validations += 1;
                Ok(None)
            }
        }
    }

    /// Completes the step's row and writes it.
    pub fn record(&mut self, mut step: Step) -> Result<Step> {
        self.state = step.state.clone();
        let number = step.row.step;
        let stage = self.standing.schedule.stage();
        step.row.stage = stage + 1;

        if let Some(validation) = step.validation.take() {
            step.row.validation_gap = self.tolerate(validation)?;
            step.row.failed += usize::from(step.row.validation_gap.is_none());
            self.standing.schedule.note_gap(&self.run.settings, number, step.row.validation_gap);
        }
        self.speed = self.speedometer.read(step.ended, step.bounds, self.run.workers.spent());
        self.metrics.append(&step.row, &self.speed)?;

        let schedule = &mut self.standing.schedule;
        schedule.advance(&self.run.settings, number);
        if schedule.stage() != stage {
            let name = printable(&self.run.settings.stage[schedule.stage()].name);
            tracing::info!("step {number}: stage \"{name}\" starts");
        }

        let is_best = |gap: &f64| self.standing.best.is_none_or(|(best, _)| *gap > best);
        if let Some(gap) = step.row.validation_gap.filter(is_best) {
            self.standing.best = Some((gap, number));
        }
        Ok(step)
    }

    pub fn progress(&self, step: &Step) -> Progress<'_> {
        Progress {
            step: step.row.step,
            stage: &self.run.settings.stage[step.row.stage - 1].name,
            reward: step.row.reward.into(),
            validation_gap: step.row.validation_gap,
            kl_divergence: step.row.kl_divergence.into(),
            speed: self.speed,
        }
    }

    /// The metrics reach the disk first, so that no checkpoint is ahead of them.
    fn checkpoint(&self) -> Result<Vec<u8>> {
        self.metrics.sync()?;
        self.state.to_bytes(&self.standing, &self.run.settings, &self.run.data.digests)
    }

    /// Writes the checkpoints that are due after a step, on a thread that may block.
    pub async fn write_checkpoints(&mut self, state: &State, stops: bool) -> Result<()> {
        let settings = &self.run.settings;
        let step = state.counters.step;
        let is_latest =
            step.is_multiple_of(settings.checkpoint_every) || step == settings.steps || stops;
        let is_kept = settings.keep_every > 0 && step.is_multiple_of(settings.keep_every);

        // Until some validation has succeeded, the newest weights count as the best.
        let is_best = self.standing.best.map_or(is_latest, |(_, best_step)| best_step == step);
        if !(is_best || is_kept || is_latest) {
            return Ok(());
        }

        let bytes = self.checkpoint()?;
        let directory = self.directory.clone();
        let write = move || {
            if is_best {
                directory.write_best(&bytes)?;
            }
            if is_kept {
                directory.write_kept(step, &bytes)?;
            }
            if is_latest { directory.write_latest(&bytes) } else { Ok(()) }
        };
        tokio::task::spawn_blocking(write).await.at("the checkpoint writer")?
    }
}
