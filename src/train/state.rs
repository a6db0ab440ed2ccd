//! Everything that a run needs to continue exactly, and its conversion to and from a checkpoint.

use super::config::{BUILT_IN, Settings};
use super::data::{Digests, Networks};
use super::schedule::Schedule;
use crate::error::{At, Result, bail};
use crate::formats::toml::leaves;
use crate::policy::checkpoint::Checkpoint;
use crate::policy::model::Model;
use crate::policy::{Encoding, Policy};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A failed episode adds this much to the failure score and a good one takes 1 away, so the score
/// rises while more than one in ten fail.
const FAILURE_WEIGHT: u64 = 9;
/// Training stops at the 21st failure in a row.
const MAX_FAILURE_SCORE: u64 = 20 * FAILURE_WEIGHT;

/// The learner's part of a checkpoint. A clone shares the arrays.
#[derive(Debug, Clone)]
pub(super) struct State {
    pub policy: Arc<Policy>,
    /// The policy before each of the last `lag` steps, the oldest first.
    earlier: VecDeque<Arc<Policy>>,
    pub moments: Arc<[Vec<f32>; 2]>,
    pub counters: Counters,
}

/// The recorder's part of a checkpoint, which follows from the validations.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Standing {
    #[serde(flatten)]
    pub schedule: Schedule,
    /// The best validation gap, and its step.
    pub best: Option<(f64, u64)>,
    /// The validation gap before the first step. Formats before 3 have none.
    #[serde(default)]
    pub first_gap: Option<f64>,
    #[serde(default)]
    pub failed_validations: u64,
}

/// The random state is the config's seed and `step`: each draw has a generator of its own.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Counters {
    /// The steps done.
    pub step: u64,
    /// The steps that changed the weights.
    pub updates: usize,
    /// The episodes that failed.
    pub failed: u64,
    /// Rises with each failed episode and falls with each good one.
    #[serde(rename = "strain")]
    failure_score: u64,
}

impl Counters {
    /// Counts an episode. A failed one is skipped, unless too many have failed.
    pub fn tolerate(&mut self, episode: Result<()>, settings: &Settings) -> Result<()> {
        let Err(cause) = episode else {
            self.failure_score = self.failure_score.saturating_sub(1);
            return Ok(());
        };
        self.failed += 1;
        self.failure_score += FAILURE_WEIGHT;

        let step = self.step + 1;
        let all_episodes = settings.steps * settings.batch.networks as u64;
        if self.failure_score > MAX_FAILURE_SCORE || 2 * self.failed > all_episodes {
            bail!(Failed, "step {step}: {} episodes have failed: {cause}", self.failed);
        }
        tracing::warn!("step {step}: an episode failed and is skipped: {cause}");
        Ok(())
    }
}

#[derive(Serialize, Deserialize)]
struct Training {
    config: Settings,
    counters: StoredCounters,
    /// The digests of the data. Format 1 has none.
    #[serde(default)]
    data: Option<Digests>,
}

#[derive(Serialize, Deserialize)]
struct StoredCounters {
    #[serde(flatten)]
    counters: Counters,
    #[serde(flatten)]
    standing: Standing,
}

impl State {
    /// Keeps the present policy for the actors of the step that is `lag` steps ahead.
    pub fn remember_policy(&mut self, lag: usize) {
        self.earlier.push_back(self.policy.clone());
        if self.earlier.len() > lag {
            self.earlier.pop_front();
        }
    }

    /// The policies that the next `lag` + 1 steps act on. Until there are older ones, the first acts.
    pub fn acting_policies(&self, lag: usize) -> impl Iterator<Item = Arc<Policy>> {
        let oldest = self.earlier.front().unwrap_or(&self.policy);
        let missing = std::iter::repeat_n(oldest, lag - self.earlier.len());
        missing.chain(&self.earlier).chain([&self.policy]).cloned()
    }

    /// The state before the first step. `init_from` brings its own model.
    pub fn start(settings: &mut Settings) -> Result<Self> {
        let policy = first_policy(settings)?;
        settings.model = policy.model;
        settings.bursts = Some(policy.bursts());

        let zeros = vec![0.0; policy.weights.len()];
        Ok(Self {
            policy: policy.into(),
            earlier: VecDeque::new(),
            moments: Arc::new([zeros.clone(), zeros]),
            counters: Counters::default(),
        })
    }

    /// Refuses settings or data that would make it another run. The steps, the device and the solver may change.
    pub fn resume(
        checkpoint: Checkpoint,
        settings: &mut Settings,
        networks: &Networks,
    ) -> Result<(Self, Standing)> {
        // A shipped config may have gained a lag since a release that had none began the run.
        if checkpoint.training["config"]["lag"].is_null() && settings.lag > 0 {
            tracing::warn!("the run was begun without a lag, and continues without one");
            settings.lag = 0;
        }

        let Training { mut config, counters: StoredCounters { counters, standing }, data } =
            serde_json::from_value(checkpoint.training).at("its training state is damaged")?;
        if !settings.init_from.as_os_str().is_empty() {
            settings.model = config.model;
            settings.bursts = settings.bursts.or(config.bursts);
        }
        settings.bursts = Some(settings.bursts());
        config.bursts = Some(config.bursts());

        // Files may have moved. Data is known by its content, or in format 1 by its files' names.
        let identity = |path: &Path| {
            if data.is_some() {
                PathBuf::from("a file")
            } else {
                path.file_name().unwrap_or_default().into()
            }
        };
        let Settings { steps, device, solver, .. } = config;
        let now = Settings { steps, device, solver, ..settings.essence() };
        check_same_settings(&config.clone().with_paths(identity), &now.with_paths(identity))?;
        if let Some(before) = data.filter(|before| !networks.are_named_by(before)) {
            let key = if before.training == networks.digests.training {
                "validation.datasets"
            } else {
                "data.datasets"
            };
            bail!(
                Usage,
                "{key} holds other networks than the run began with; restore those, or give a new --out"
            );
        }

        let has_its_stage = standing.schedule.stage() < settings.stage.len();
        if !has_its_stage
            || checkpoint.model != settings.model
            || checkpoint.earlier_weights.len() > settings.lag
        {
            bail!(Syntax, "its training state is damaged; start a new run with init_from");
        }
        if settings.steps < counters.step {
            bail!(
                Usage,
                "the run is at step {} already; give at least that many steps",
                counters.step
            );
        }
        if settings.steps != config.steps {
            tracing::warn!("steps was {}, so the learning rate follows a new line", config.steps);
        }

        let policy = |weights| Arc::new(Policy::new(checkpoint.model, checkpoint.bursts, weights));
        let earlier = checkpoint.earlier_weights.into_iter().map(policy).collect();
        let moments = checkpoint.moments.into();
        Ok((Self { policy: policy(checkpoint.weights), earlier, moments, counters }, standing))
    }

    pub fn to_bytes(
        &self,
        standing: &Standing,
        settings: &Settings,
        digests: &Digests,
    ) -> Result<Vec<u8>> {
        let training = Training {
            config: settings.essence(),
            counters: StoredCounters { counters: self.counters, standing: standing.clone() },
            data: Some(digests.clone()),
        };
        let checkpoint = Checkpoint {
            model: settings.model,
            bursts: settings.bursts(),
            training: serde_json::to_value(training).at("the config")?,
            weights: self.policy.weights.clone(),
            moments: (*self.moments).clone(),
            earlier_weights: self.earlier.iter().map(|policy| policy.weights.clone()).collect(),
        };
        Ok(checkpoint.to_bytes())
    }
}

/// Random weights, or those of `init_from`. A `marks` policy can be trained on with the `starts` encoding.
fn first_policy(settings: &Settings) -> Result<Policy> {
    let random = |model: Model| model.initial_weights(settings.seed);
    let given = match settings.init_from.to_str() {
        Some("") => {
            return Ok(Policy::new(settings.model, settings.bursts(), random(settings.model)));
        }
        Some(BUILT_IN) => Policy::built_in().clone(),
        _ => Policy::load(&settings.init_from).at("init_from")?,
    };
    let bursts = settings.bursts.unwrap_or(given.bursts());

    if (given.model.encoding, settings.model.encoding) == (Encoding::Marks, Encoding::Starts) {
        let model = Model { encoding: Encoding::Starts, ..given.model };
        return Ok(Policy::new(
            model,
            bursts,
            model.weights_from(&given.model, &given.weights, random(model)),
        ));
    }
    if given.model != settings.model && settings.model != Model::default() {
        tracing::warn!("the checkpoint of init_from has another [model], which is the one used");
    }
    Ok(Policy::new(given.model, bursts, given.weights))
}

fn check_same_settings(before: &Settings, now: &Settings) -> Result<()> {
    if now == before {
        return Ok(());
    }
    let [before, now] =
        [before, now].map(|settings| toml::Table::try_from(settings).unwrap_or_default());
    let change =
        match leaves(&before).into_iter().zip(leaves(&now)).find(|(before, now)| before != now) {
            Some(((key, before), (_, now))) => format!("{key} = {before}, not {now}"),
            None => "other stages".into(),
        };
    bail!(
        Usage,
        "the run has {change}; leave out --config and --set to resume it as it was, or start a new run from its weights with another --out and --set init_from=ITS_DIRECTORY"
    )
}
