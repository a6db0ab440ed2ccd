//! The settings of a run, with their defaults and ranges.

use super::reading::Read;
use crate::Solver;
use crate::analysis::Bursts;
use crate::error::{At, Result};
use crate::generate::{Ranges, check_within};
use crate::policy::model::Model;
use crate::task::{Reward, Stage, check_stages};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The format of a config, and of the run directory that holds it.
pub(super) const VERSION: u32 = 1;
/// What `init_from` calls the policy in the binary.
pub(super) const BUILT_IN: &str = crate::policy::BUILT_IN_NAME;

/// A run's settings, checked. `configs/rl.toml` explains each key.
#[derive(Debug, Clone)]
pub struct Config(pub(super) Settings);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Settings {
    pub version: u32,
    pub seed: u64,
    pub steps: u64,
    /// The number of workers, where 0 means one for each core.
    pub workers: usize,
    pub solver: Solver,
    /// The rule for bursts. If it is not set, the rule is that of `init_from`, or else the paper's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bursts: Option<Bursts>,
    /// The workers act on weights that are this many steps old.
    pub lag: usize,
    pub checkpoint_every: u64,
    /// The steps between checkpoints that are kept for good; 0 keeps none.
    pub keep_every: u64,
    pub device: DeviceName,
    /// A checkpoint to start from; empty for random weights.
    pub init_from: PathBuf,
    /// A file of stages. Once they are read into `stage`, it is empty.
    pub curriculum: PathBuf,
    pub model: Model,
    pub batch: Batch,
    pub objective: Objective,
    pub optimiser: Optimiser,
    pub data: Data,
    pub validation: Validation,
    pub read: Read,
    pub stage: Vec<Stage>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum DeviceName {
    Cpu,
    Wgpu,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Batch {
    pub networks: usize,
    /// The flows of interest in each network.
    pub flows: usize,
    /// K, the alternatives drawn for each of those.
    pub alternatives: usize,
    /// The further alternatives that each differ from a drawn one in one choice; 0 is none.
    pub variations: usize,
    /// A network contributes no more flows once their graphs have this many edges, and 0 means no limit.
    /// This evens out the workers' tasks and bounds their memory.
    pub edges: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Objective {
    pub kind: ObjectiveKind,
    pub reward: Reward,
    /// ε, the share of alternatives drawn uniformly.
    pub epsilon: f64,
    /// τ, the weight of UREX's or the entropy's term.
    pub tau: f64,
    /// Added to the rewards' standard deviation before they are divided by it.
    pub damping: f64,
    /// The change of the reward, times the path's length, that gives one choice an advantage of 1.
    pub choice_scale: f64,
    pub labels: Labels,
    /// A flow with more alternatives than this gets no label.
    pub label_limit: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum ObjectiveKind {
    /// REINFORCE with UREX's exploration, as in the paper.
    Urex,
    /// REINFORCE with entropy regularisation.
    Entropy,
    /// Imitation of an exhaustive search.
    Supervised,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Labels {
    Exhaustive,
    Micro,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Optimiser {
    /// Adam's learning rate at the first step. It falls linearly to 0.
    pub learning_rate: f64,
    /// The largest norm of a gradient.
    pub clip: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Data {
    pub datasets: Vec<PathBuf>,
    /// The share of networks that come from the data sets and not from the generator.
    pub share: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Validation {
    pub every: u64,
    pub networks: usize,
    pub flows: usize,
    /// Where the networks come from; with none, the last stage's generator.
    pub datasets: Vec<PathBuf>,
    /// The most servers, flows and servers on a route in a generated network, where that is more
    /// than in training; 0 is the last stage's.
    pub most_servers: usize,
    pub most_flows: usize,
    pub longest_route: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            version: VERSION,
            seed: 1,
            steps: 1000,
            workers: 0,
            solver: Solver::Auto,
            bursts: None,
            lag: 0,
            checkpoint_every: 200,
            keep_every: 0,
            device: DeviceName::Cpu,
            init_from: PathBuf::new(),
            curriculum: PathBuf::new(),
            model: Model::default(),
            batch: Batch::default(),
            objective: Objective::default(),
            optimiser: Optimiser::default(),
            data: Data::default(),
            validation: Validation::default(),
            read: Read::default(),
            stage: vec![Stage::default()],
        }
    }
}

impl Default for Batch {
    fn default() -> Self {
        Self { networks: 8, flows: 6, alternatives: 16, variations: 0, edges: 1000 }
    }
}

impl Default for Objective {
    fn default() -> Self {
        Self {
            kind: ObjectiveKind::Urex,
            reward: Reward::Delay,
            epsilon: 0.05,
            tau: 0.1,
            damping: 0.01,
            choice_scale: 0.1,
            labels: Labels::Exhaustive,
            label_limit: 2000,
        }
    }
}

impl Default for Optimiser {
    fn default() -> Self {
        Self { learning_rate: 3e-3, clip: 1.0 }
    }
}

impl Default for Data {
    fn default() -> Self {
        Self { datasets: Vec::new(), share: 1.0 }
    }
}

impl Default for Validation {
    fn default() -> Self {
        Self {
            every: 100,
            networks: 100,
            flows: 4,
            datasets: Vec::new(),
            most_servers: 0,
            most_flows: 0,
            longest_route: 0,
        }
    }
}

impl Config {
    /// A text that is equal for runs with the same validation networks.
    #[cfg(feature = "cli")]
    pub(crate) fn validation_set(&self) -> String {
        let Validation { networks, flows, datasets, .. } = &self.0.validation;
        let generator = datasets.is_empty().then(|| self.0.validation_generator());
        format!("{networks} {flows} {datasets:?} {generator:?} {:?}", self.0.read)
    }

    /// The number of steps to train for.
    pub fn steps(&self) -> u64 {
        self.0.steps
    }
}

impl Settings {
    pub fn bursts(&self) -> Bursts {
        self.bursts.unwrap_or_default()
    }

    pub fn check(&self) -> Result<()> {
        check_within("version", self.version, 1, VERSION)?;
        check_within("steps", self.steps, 1, 1_000_000_000)?;
        check_within("workers", self.workers, 0, 500)?;
        check_within("lag", self.lag, 0, 256)?;
        check_within("checkpoint_every", self.checkpoint_every, 1, 1_000_000_000)?;

        self.model.check()?;
        check_within("batch.networks", self.batch.networks, 1, 1024)?;
        check_within("batch.flows", self.batch.flows, 1, 256)?;
        check_within("batch.alternatives", self.batch.alternatives, 2, 1024)?;
        check_within("batch.variations", self.batch.variations, 0, 10_000)?;

        check_within("objective.epsilon", self.objective.epsilon, 0.0, 1.0)?;
        check_within("objective.tau", self.objective.tau, 0.0, 10.0)?;
        check_within("objective.damping", self.objective.damping, 1e-6, 10.0)?;
        check_within("objective.choice_scale", self.objective.choice_scale, 1e-6, 1e3)?;
        check_within("objective.label_limit", self.objective.label_limit, 2, 10_000_000)?;
        check_within("optimiser.learning_rate", self.optimiser.learning_rate, 1e-9, 1.0)?;
        check_within("optimiser.clip", self.optimiser.clip, 1e-6, 1e6)?;

        check_within("data.share", self.data.share, 0.0, 1.0)?;
        check_within("validation.every", self.validation.every, 1, 1_000_000_000)?;
        check_within("validation.networks", self.validation.networks, 1, 100_000)?;
        check_within("validation.flows", self.validation.flows, 1, 10_000)?;
        self.read.options().at("read")?;
        check_stages(&self.stage)?;
        self.validation_generator().check().at("validation")
    }

    pub fn validates_at(&self, step: u64) -> bool {
        step.is_multiple_of(self.validation.every) || step == self.steps
    }

    /// The steps until a validation's gap can end a stage. The sampler runs up to twice the lag ahead
    /// of the learner, and the validation gets as long again.
    pub fn validation_delay(&self) -> u64 {
        4 * self.lag as u64
    }

    /// The most jobs that share one network's gradient. Each step waits for its longest such job, whatever
    /// the lag is. A long lag is chosen for many workers, so the jobs are made shorter with it.
    pub fn gradient_jobs(&self) -> usize {
        match self.device {
            DeviceName::Cpu => self.lag.div_ceil(4).max(1),
            DeviceName::Wgpu => 1,
        }
    }

    /// Whether the run learns from, or is validated on, networks of the user's.
    pub fn has_own_networks(&self) -> bool {
        !self.data.datasets.is_empty() || !self.validation.datasets.is_empty()
    }

    /// The last stage's generator, widened to the networks that the policy is to meet.
    pub fn validation_generator(&self) -> Ranges {
        let mut ranges = self.stage[self.stage.len() - 1].generator.clone();
        ranges.servers[1] = ranges.servers[1].max(self.validation.most_servers);
        ranges.flows[1] = ranges.flows[1].max(self.validation.most_flows);
        ranges.route_length = ranges.route_length.max(self.validation.longest_route);
        ranges
    }

    /// The settings that can change the weights, without those that only say how the work is done.
    pub fn essence(&self) -> Self {
        let Self { workers, checkpoint_every, keep_every, .. } = Self::default();
        Self { workers, checkpoint_every, keep_every, ..self.clone() }
    }

    /// With each path of a file replaced.
    pub fn with_paths(mut self, change: impl Fn(&Path) -> PathBuf) -> Self {
        let is_a_file =
            !self.init_from.as_os_str().is_empty() && self.init_from != Path::new(BUILT_IN);
        self.read.change_path(&change);
        let datasets = self.data.datasets.iter_mut().chain(&mut self.validation.datasets);
        datasets
            .chain(is_a_file.then_some(&mut self.init_from))
            .for_each(|path| *path = change(path));
        self
    }
}
