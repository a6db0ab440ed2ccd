//! Starting, resuming and ending a run.

use super::config::{Config, Settings};
use super::data::Networks;
use super::directory::Directory;
use super::learner::Learner;
use super::metrics::Metrics;
use super::pipeline;
use super::recorder::Recorder;
use super::replay::Tape;
use super::run::Run;
use super::speed::Speed;
use super::state::{Standing, State};
use super::validation::FixedSet;
use super::workers::Workers;
use crate::error::{At, Result};
use crate::generate::Stream;
use crate::policy::Policy;
use burn::tensor::Device;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use tracing::Instrument;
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
    /// The KL divergence from the policy that acted to the one that learned, for one choice.
    pub kl_divergence: f64,
    /// How fast the run is going.
    pub speed: Speed,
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
    /// Its mean gap on fresh generated networks; None if the run was stopped, or has data sets of its own.
    pub held_out_gap_percent: Option<f64>,
    /// The number of flows behind the held-out gap. Each has something to prolong.
    pub held_out_flows: usize,
    /// The episodes and validations that failed and were skipped.
    pub failed_episodes: u64,
    /// The validation gap of the weights that it started from; None for a run begun by 0.2.0 or earlier.
    pub start_validation_gap_percent: Option<f64>,
}

/// A run, with its directory locked.
pub struct Trainer {
    run: Run,
    device: Device,
    state: State,
    standing: Standing,
    directory: Directory,
    metrics: Metrics,
    span: Span,
}

impl Trainer {
    /// Starts a run in `directory`. With `resume`, it continues from the newest complete checkpoint there.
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

        let (state, mut standing) = match directory.newest()? {
            Some(checkpoint) => State::resume(checkpoint, &mut settings, &data).in_file(path)?,
            None => {
                if resume {
                    tracing::warn!(
                        "{}: holds no run to resume, so a new one starts",
                        path.display()
                    );
                }
                (State::start(&mut settings)?, Standing::default())
            }
        };
        if state.counters.step > 0 {
            tracing::info!("{}: resuming after step {}", path.display(), state.counters.step);
        }
        if standing.best.is_some() && !directory.has_best() {
            tracing::warn!(
                "the best checkpoint is lost or damaged; the best from here on replaces it"
            );
            standing.best = None;
        }

        directory.write_config(&settings)?;
        let metrics = Metrics::open(path, state.counters.step)?;
        let span = tracing::info_span!("run", directory = %path.display());

        let validation = FixedSet::new(Stream::Validation, data.validation_networks(&settings), 0);
        let run = Run { workers: Workers::new(settings.workers)?, settings, data, validation };
        Ok(Self { run, device, state, standing, directory, metrics, span })
    }

    /// The steps done so far.
    pub fn step(&self) -> u64 {
        self.state.counters.step
    }

    /// For the benchmark. It is not part of the library's API.
    #[doc(hidden)]
    #[must_use]
    pub fn with_tape(mut self, tape: Tape) -> Self {
        self.run.workers.tape = Some(tape);
        self
    }

    /// Trains to the last step, or until `observe` breaks. In both cases it leaves a checkpoint. It needs a
    /// tokio runtime.
    ///
    /// # Errors
    /// Many episodes failed, or the directory cannot be written.
    pub async fn run(self, observe: impl FnMut(Progress) -> ControlFlow<()>) -> Result<Finish> {
        let Self { run, device, state, standing, directory, metrics, span } = self;
        let run = Arc::new(run);
        let learner = Learner::new(run.clone(), state.clone(), &device);
        let recorder = Recorder::new(run.clone(), directory, metrics, state, standing);

        let finish = train(&run, learner, recorder, observe).instrument(span).await;

        // No job may outlive the run, as the process may end next.
        tokio::task::spawn_blocking(move || run.workers.stop()).await.at("the workers")?;
        finish
    }
}

async fn train(
    run: &Arc<Run>,
    learner: Learner,
    mut recorder: Recorder,
    observe: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Finish> {
    // Generated networks say little about a policy for the user's own.
    let Settings { steps, validation, .. } = &run.settings;
    let networks = if run.settings.has_own_networks() { 0 } else { validation.networks };
    let held_out = FixedSet::new(Stream::HeldOut, networks, run.validation.networks());
    let _preparing = held_out.prepare(run);

    pipeline::train(run, learner, &mut recorder, observe).await?;

    let Recorder { standing, state, .. } = &recorder;
    let (gap, best_step) = standing.best.unwrap_or((f64::NAN, recorder.step()));
    let mut finish = Finish {
        steps: recorder.step(),
        best_step,
        validation_gap_percent: 100.0 * gap,
        held_out_gap_percent: None,
        held_out_flows: 0,
        failed_episodes: state.counters.failed + standing.failed_validations,
        start_validation_gap_percent: standing.first_gap.map(|gap| 100.0 * gap),
    };

    if finish.steps == *steps && networks > 0 {
        let best = Policy::load(&recorder.directory().path)?;
        match held_out.mean_gap(run, best.into(), *steps).await {
            Ok((gap, flows)) => {
                (finish.held_out_gap_percent, finish.held_out_flows) = (Some(100.0 * gap), flows)
            }
            Err(cause) => tracing::warn!("the held-out gap could not be measured: {cause}"),
        }
    }
    Ok(finish)
}
