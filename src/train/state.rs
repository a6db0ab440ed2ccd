//! All that a run needs to go on exactly as it would have, to and from a checkpoint.

use super::config::{BUILT_IN, Settings};
use super::curriculum::Place;
use super::loading::leaves;
use crate::error::{At, Result, bail};
use crate::policy::Policy;
use crate::policy::checkpoint::Checkpoint;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Debug, Clone)]
pub(super) struct State {
    pub weights: Arc<[f32]>,
    pub moments: [Vec<f32>; 2],
    pub counters: Counters,
}

/// The random state is the config's seed and `step`: each draw has a generator of its own.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Counters {
    /// The steps done.
    pub step: u64,
    /// Those that changed the weights.
    pub updates: usize,
    pub curriculum: Place,
    /// The best validation gap, and its step.
    pub best: Option<(f64, u64)>,
    /// The episodes that failed.
    pub failed: u64,
    /// Rises with each failed episode and falls with each good one.
    pub strain: u64,
}

#[derive(Serialize, Deserialize)]
struct Training {
    config: Settings,
    counters: Counters,
}

impl State {
    /// The state before the first step. `init_from` brings its own model.
    pub fn start(settings: &mut Settings) -> Result<Self> {
        let policy = match settings.init_from.to_str() {
            Some("") => Policy::new(settings.model, settings.model.initial_weights(settings.seed)),
            Some(BUILT_IN) => Policy::built_in().clone(),
            _ => Policy::load(&settings.init_from).at("init_from")?,
        };
        if policy.model != settings.model {
            tracing::warn!(
                "the checkpoint of init_from has another [model], which is the one used"
            );
            settings.model = policy.model;
        }
        let zeros = vec![0.0; policy.weights.len()];
        Ok(Self {
            weights: policy.weights.into(),
            moments: [zeros.clone(), zeros],
            counters: Counters::default(),
        })
    }

    /// Refuses settings that would make another run of it, but for more steps.
    pub fn resume(checkpoint: Checkpoint, settings: &mut Settings) -> Result<Self> {
        let Training { config, counters } =
            serde_json::from_value(checkpoint.training).at("its training state is damaged")?;
        if !settings.init_from.as_os_str().is_empty() {
            settings.model = config.model;
        }
        let now = Settings { steps: config.steps, device: config.device, ..settings.essence() };
        if now != config {
            let [now, before] =
                [&now, &config].map(|s| toml::Table::try_from(s).unwrap_or_default());
            let changed = leaves(&before).into_iter().zip(leaves(&now)).find(|(a, b)| a != b);
            let change = changed
                .map_or("other stages".into(), |(a, b)| format!("{} = {}, not {}", a.0, a.1, b.1));
            bail!(
                Usage,
                "the run has {change}; resume with the run's own config.toml, or give a new --out"
            );
        }
        if counters.curriculum.stage >= settings.stage.len() || checkpoint.model != settings.model {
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
        Ok(Self { weights: checkpoint.weights.into(), moments: checkpoint.moments, counters })
    }

    pub fn to_bytes(&self, settings: &Settings) -> Result<Vec<u8>> {
        let training = Training { config: settings.essence(), counters: self.counters };
        let training = serde_json::to_value(training).at("the config")?;
        let (weights, moments) = (self.weights.to_vec(), self.moments.clone());
        Ok(Checkpoint { model: settings.model, training, weights, moments }.to_bytes())
    }
}
