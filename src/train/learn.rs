//! What one network teaches: predict, act, bound, advantage, UREX, gradient.

use super::config::{ObjectiveKind, Settings};
use super::gradient::{Gradient, Weights};
use super::objective::{act, advantages, urex};
use super::per_choice::Variations;
use super::state::State;
use super::supervised::label;
use crate::analysis::{Analyzer, Trial};
use crate::error::{At, Result};
use crate::generate::Stream;
use crate::policy::ggnn::{Ggnn, values};
use crate::policy::graph::Action;
use crate::task::{Episode, Instance, Rules};
use burn::tensor::{Device, Tensor};
use rand::rngs::ChaCha8Rng;
use rayon::prelude::*;

/// On a path of more servers, one instance can outweigh the rest of its batch.
const LONG_PATH: usize = 10;
/// Its actions are therefore bounded in so many tasks, which idle workers can take.
const TASKS_ON_A_LONG_PATH: usize = 2;

/// What the episodes of one step share.
pub(super) struct Lesson<'a> {
    pub settings: &'a Settings,
    pub state: &'a State,
    pub device: &'a Device,
}

/// Acts on the instances of one network, and weighs each option by how well it did.
struct Actor<'a> {
    settings: &'a Settings,
    rules: Rules,
    analyzer: Analyzer<'a>,
    rng: ChaCha8Rng,
    weights: Weights,
}

impl Lesson<'_> {
    /// The gradient of the loss on the episode in one slot of the batch.
    pub fn gradient(&self, slot: u64, episode: Episode) -> Result<Gradient> {
        let Episode { network, rules, memo, instances } = episode;

        // Predict: log π of each option, with a row for each choice of each instance.
        let ggnn = Ggnn::new(self.settings.model, &self.state.weights, self.device);
        let graphs: Vec<_> = instances.iter().map(|instance| &instance.graph).collect();
        let log_policy = ggnn.log_probabilities(&graphs);
        let columns = log_policy.dims()[1];
        let table = values(log_policy.clone())?;

        // Act, bound and weigh, instance by instance.
        let mut actor = Actor {
            settings: self.settings,
            rules,
            analyzer: rules.analyzer(&network, memo),
            rng: Stream::Exploration.rng(self.settings.seed, (self.state.counters.step, slot)),
            weights: Weights::new(table.len(), columns),
        };
        let mut gradient = Gradient::default();
        let mut rows = table.chunks(columns);
        for instance in &instances {
            let choices = instance.graph.choices.iter().zip(&mut rows);
            let policy: Vec<&[f32]> =
                choices.map(|(choice, row)| &row[..choice.options.len()]).collect();
            gradient.count(actor.weigh(instance, &policy)?, &policy);
        }

        // Differentiate Σ weight·log π, with the weights held constant.
        let objective = self.objective(log_policy, ggnn.matrix(actor.weights.table, columns));
        gradient.loss = -f64::from(values(objective.clone())?[0]);
        gradient.values = ggnn.gradient(-objective)?;
        Ok(gradient)
    }

    /// What is ascended. Entropy regularisation adds τ·H(π).
    fn objective(&self, log_policy: Tensor<2>, weights: Tensor<2>) -> Tensor<1> {
        let weighted = (log_policy.clone() * weights).sum();
        if self.settings.objective.kind != ObjectiveKind::Entropy {
            return weighted;
        }
        weighted - (log_policy.clone().exp() * log_policy).sum() * self.settings.objective.tau
    }
}

impl Actor<'_> {
    /// Fills in the instance's weights, and returns its reward if it has one.
    fn weigh(&mut self, instance: &Instance, policy: &[&[f32]]) -> Result<Option<f64>> {
        let reward = match self.settings.objective.kind {
            ObjectiveKind::Urex | ObjectiveKind::Entropy => Some(self.reinforce(instance, policy)?),
            ObjectiveKind::Supervised => self.imitate(instance)?,
        };
        if self.settings.batch.variations > 0 {
            self.vary_each_choice(instance, policy)?;
        }

        self.weights.next_instance(policy.len());
        Ok(reward)
    }

    /// The paper's objective. Returns the policy's expected reward.
    fn reinforce(&mut self, instance: &Instance, policy: &[&[f32]]) -> Result<f64> {
        let objective = &self.settings.objective;

        // Act: K actions, ε-greedily.
        let draw = |_| act(policy, objective.epsilon, &mut self.rng);
        let draws: Vec<_> = (0..self.settings.batch.alternatives).map(draw).collect();

        // Bound: LUDB-FF on each prolonged tandem. Its gap is the reward.
        let actions: Vec<&Action> = draws.iter().map(|draw| &draw.action).collect();
        let rewards = self.rewards(instance, &actions)?;

        // Advantage, and UREX: how much more probable each action should become.
        let advantages = advantages(&draws, &rewards, objective.damping);
        for (action, weight) in actions.iter().zip(urex(&draws, &advantages, objective)) {
            self.weights.add_to_action(action, weight);
        }
        Ok(advantages.mean_reward)
    }

    /// All weight goes to the best action that a search finds. None if the search is too large.
    fn imitate(&mut self, instance: &Instance) -> Result<Option<f64>> {
        let tandem = self.rules.tandem(&mut self.analyzer, instance).at("a bound")?;
        let mut trial = Trial::new(&mut self.analyzer, &tandem);
        let best = label(&mut trial, &instance.graph, &self.settings.objective).at("a bound")?;
        let Some(best) = best else { return Ok(None) };

        self.weights.add_to_action(&best, 1.0);
        Ok(Some(self.rules.reward_of(&tandem, instance, trial.best())))
    }

    /// Beyond the paper: an advantage for each choice. One moves a long path's reward less.
    fn vary_each_choice(&mut self, instance: &Instance, policy: &[&[f32]]) -> Result<()> {
        let variations = Variations::draw(policy, self.settings.batch.variations, &mut self.rng);
        let actions = variations.actions();
        let rewards = self.rewards(instance, &actions.iter().collect::<Vec<_>>())?;

        let scale = self.settings.objective.choice_scale / self.length(instance) as f64;
        variations.add_weights(policy, &rewards, scale, &mut self.weights);
        Ok(())
    }

    fn length(&self, instance: &Instance) -> usize {
        self.analyzer.network.route(instance.path).servers.len()
    }

    /// The tasks are the same for any number of workers, and so are the bits of the rewards.
    fn rewards(&mut self, instance: &Instance, actions: &[&Action]) -> Result<Vec<f64>> {
        let rules = self.rules;
        let bound = |analyzer: &mut Analyzer, actions: &[&Action]| {
            let tandem = rules.tandem(analyzer, instance)?;
            rules.rewards(&mut Trial::new(analyzer, &tandem), instance, actions.iter().copied())
        };
        if self.length(instance) <= LONG_PATH {
            return bound(&mut self.analyzer, actions).at("a bound");
        }

        let tasks = actions.par_chunks(actions.len().div_ceil(TASKS_ON_A_LONG_PATH).max(1));
        let parts = tasks.map(|actions| bound(&mut self.analyzer.clone(), actions));
        Ok(parts.collect::<Result<Vec<_>, _>>().at("a bound")?.concat())
    }
}
