//! Where a policy came from: its run's config, its step and its validation gap.

use super::Policy;
use crate::analysis::Bursts;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::collections::BTreeMap;

/// The keys that do not make two runs different experiments.
const INCIDENTAL_KEYS: [&str; 6] =
    ["version", "workers", "solver", "device", "checkpoint_every", "keep_every"];

/// A run's settings by their dotted keys, such as `model.width` or `stage.2.steps`.
pub(crate) type FlatConfig = BTreeMap<String, String>;

/// What a checkpoint says about its training. Weights from another tool may say nothing.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Origin {
    pub config: Value,
    pub step: Option<u64>,
    /// The best validation gap up to that step, and the step that had it.
    pub best: Option<(f64, u64)>,
}

/// What `deepfp inspect` prints.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The `[model]` table of its config.
    pub model: Value,
    /// The rule that it was trained with.
    pub bursts: Bursts,
    /// The number of weights.
    pub parameters: usize,
    /// The name of the weights in results files.
    pub digest: String,
    /// The steps that it was trained for.
    pub step: Option<u64>,
    /// The run's best validation gap up to that step.
    pub validation_gap_percent: Option<f64>,
    /// The step with that gap. For a run's best checkpoint it equals `step`.
    pub best_step: Option<u64>,
    /// The run's settings, or null.
    pub config: Value,
}

impl Origin {
    /// From the training state in a checkpoint's header.
    pub fn of(training: &Value) -> Self {
        let counters = &training["counters"];
        let best = serde_json::from_value(counters["best"].clone()).unwrap_or_default();
        Self { config: training["config"].clone(), step: counters["step"].as_u64(), best }
    }
}

/// The settings that can change what a run learns.
pub(crate) fn flat_config(config: &Value) -> FlatConfig {
    let mut flat = FlatConfig::new();
    for (key, value) in config.as_object().into_iter().flatten() {
        if !INCIDENTAL_KEYS.contains(&key.as_str()) {
            flatten(key, value, &mut flat);
        }
    }
    flat
}

fn flatten(key: &str, value: &Value, flat: &mut FlatConfig) {
    match value {
        Value::Object(table) => {
            table.iter().for_each(|(name, value)| flatten(&format!("{key}.{name}"), value, flat))
        }
        Value::Array(items) if items.iter().any(Value::is_object) => {
            (1..)
                .zip(items)
                .for_each(|(number, item)| flatten(&format!("{key}.{number}"), item, flat));
        }
        Value::String(text) => _ = flat.insert(key.into(), text.clone()),
        _ => _ = flat.insert(key.into(), value.to_string()),
    }
}

impl Policy {
    /// Its model, and what its checkpoint says about its training.
    pub fn inspect(&self) -> Inspection {
        let Origin { config, step, best } = (*self.origin).clone();
        Inspection {
            model: serde_json::to_value(self.model).unwrap_or_default(),
            bursts: self.bursts,
            parameters: self.weights.len(),
            digest: self.digest(),
            step,
            validation_gap_percent: best.map(|(gap, _)| 100.0 * gap),
            best_step: best.map(|(_, step)| step),
            config,
        }
    }
}
