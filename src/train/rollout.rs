//! What a worker brings back from one network: graphs, actions, their probabilities and their rewards.

use super::config::{ObjectiveKind, Settings};
use super::exploration::{Draw, act};
use super::objective::per_choice::Variations;
use super::objective::supervised::label;
use super::workers::Work;
use crate::analysis::{Analyzer, Trial};
use crate::error::{At, Result};
use crate::generate::Stream;
use crate::policy::Policy;
use crate::policy::graph::{Action, Graph};
use crate::task::{Episode, Instance, Rules};
use rand::rngs::ChaCha8Rng;

/// The experience of one network. It holds no tensor, and nothing of the network itself.
pub(super) struct Rollout {
    pub instances: Vec<Experience>,
}

/// The experience of one flow of interest.
pub(super) struct Experience {
    pub graph: Graph,
    /// The number of servers on its path.
    pub length: usize,
    /// log π of each option under the policy that acted, which may be older than the one that learns.
    pub acting: Vec<f32>,
    /// The actions that were drawn, with a reward for each.
    pub draws: Vec<Draw>,
    pub rewards: Vec<f64>,
    /// For imitation, the best action that a search found, with its reward.
    pub label: Option<(Action, f64)>,
    /// Actions that each differ from a drawn one in one choice, with a reward for each.
    pub variations: Option<(Variations, Vec<f64>)>,
}

impl Rollout {
    /// Predicts, acts and bounds on each instance of an episode.
    pub fn collect(
        episode: Episode,
        policy: &Policy,
        settings: &Settings,
        work: Work,
    ) -> Result<Self> {
        let Episode { network, rules, memo, instances } = episode;
        let mut actor = Actor {
            settings,
            policy,
            rules,
            analyzer: rules.analyzer(&network, memo),
            rng: Stream::Exploration.rng(settings.seed, (work.steps_done, work.slot as u64)),
        };
        let instances = instances.into_iter().map(|instance| actor.experience(instance));
        Ok(Self { instances: instances.collect::<Result<_>>()? })
    }
}

impl Experience {
    /// The number of actions that were bounded.
    pub fn bounds(&self) -> usize {
        let varied = self.variations.as_ref().map_or(0, |(_, rewards)| rewards.len());
        self.rewards.len() + usize::from(self.label.is_some()) + varied
    }
}

struct Actor<'a> {
    settings: &'a Settings,
    policy: &'a Policy,
    rules: Rules,
    analyzer: Analyzer<'a>,
    rng: ChaCha8Rng,
}

impl Actor<'_> {
    fn experience(&mut self, instance: Instance) -> Result<Experience> {
        let Settings { batch, objective, .. } = self.settings;
        let is_supervised = objective.kind == ObjectiveKind::Supervised;

        // Predict: log π of each option.
        let acting = self.policy.log_probabilities(&instance.graph);
        let policy = instance.graph.by_choice(&acting);

        // Act: K actions, ε-greedily, and perhaps variations of one more.
        let count = if is_supervised { 0 } else { batch.alternatives };
        let draws: Vec<Draw> =
            (0..count).map(|_| act(&policy, objective.epsilon, &mut self.rng)).collect();
        let variations = (batch.variations > 0)
            .then(|| Variations::draw(&policy, batch.variations, &mut self.rng));

        // Bound: LUDB-FF on each prolonged tandem. Its gap is the reward.
        let tandem = self.rules.tandem(&mut self.analyzer, &instance).at("a bound")?;
        let varied = variations.as_ref().map(Variations::actions).unwrap_or_default();
        let actions = draws.iter().map(|draw| &draw.action).chain(&varied);
        let mut trial = Trial::new(&mut self.analyzer, &tandem);
        let mut rewards = self.rules.rewards(&mut trial, &instance, actions).at("a bound")?;
        let variations = variations.map(|variations| (variations, rewards.split_off(count)));

        let mut trial = Trial::new(&mut self.analyzer, &tandem);
        let best = if is_supervised {
            label(&mut trial, &instance.graph, objective).at("a bound")?
        } else {
            None
        };
        let label =
            best.map(|action| (action, self.rules.reward_of(&tandem, &instance, trial.best())));

        let length = tandem.servers().len();
        Ok(Experience { graph: instance.graph, length, acting, draws, rewards, label, variations })
    }
}
