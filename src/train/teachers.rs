//! The objectives beside the paper's. Each gives one instance's reward, and adds to the weight of
//! each option's log π in what is ascended.

use super::config::{Labels, ObjectiveKind, Settings};
use super::objective::{act, softmax};
use super::step::Weights;
use crate::analysis::ludb::Alternative;
use crate::analysis::strategy::{Exhaustive, Incumbent, LEAST_GAIN, Space};
use crate::analysis::{Stop, Trial};
use crate::policy::graph::Action;
use crate::policy::strategy::moves_by_probability;
use crate::task::{Instance, Rules};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;

/// An option less probable than this gets its reward worked out only now and then.
const UNLIKELY: f64 = 0.002;
/// How often.
const UNLIKELY_SHARE: f64 = 0.25;

/// What a teacher knows of one instance.
pub(super) struct Teacher<'a> {
    pub settings: &'a Settings,
    pub rules: &'a Rules,
    pub instance: &'a Instance,
    /// log π of each option of each choice.
    pub policy: &'a [&'a [f32]],
}

/// The options of one choice that are tried, with all other choices held.
struct Variation {
    choice: usize,
    options: Vec<usize>,
}

impl Teacher<'_> {
    /// None if the instance teaches nothing.
    pub fn teach(
        &self,
        trial: &mut Trial,
        weights: &mut Weights,
        rng: &mut ChaCha8Rng,
    ) -> Result<Option<f64>, Stop> {
        match self.settings.objective.kind {
            ObjectiveKind::PerChoice => self.vary_each_choice(trial, weights, rng).map(Some),
            ObjectiveKind::Search => self.imitate_local_search(trial, weights, rng).map(Some),
            _ => self.imitate_exhaustive_search(trial, weights),
        }
    }

    /// Draws one action, and tries the other options of one choice at a time. So each choice gets
    /// advantages of its own, where REINFORCE shares one among hundreds: the local expectation
    /// gradient of Titsias and Lázaro-Gredilla (2015). With π normalised over the options tried,
    ///
    /// ```text
    /// A = (r − Σ π·r) / scale       w = softmax(A/τ)       weight = π·A + τ·(w − π)
    /// ```
    fn vary_each_choice(
        &self,
        trial: &mut Trial,
        weights: &mut Weights,
        rng: &mut ChaCha8Rng,
    ) -> Result<f64, Stop> {
        let drawn = act(self.policy, 0.0, rng).action;
        let variations = self.variations(&drawn, rng);

        let mut actions = vec![drawn.clone()];
        for Variation { choice, options } in &variations {
            for &option in options {
                actions.push(drawn.clone());
                actions.last_mut().expect("one was just added")[*choice] = option;
            }
        }
        let rewards = self.rules.rewards(trial, self.instance, &actions)?;

        // One choice moves the reward of a long path less, in proportion to its length.
        let scale = self.settings.objective.damping / trial.tandem().servers.len() as f64;
        let (tau, mut rest) = (self.settings.objective.tau, &rewards[1..]);
        for Variation { choice, options } in variations {
            let own;
            (own, rest) = rest.split_at(options.len());
            let policy = softmax(options.iter().map(|&option| self.policy[choice][option].into()));
            let mean: f64 = policy.iter().zip(own).map(|(p, reward)| p * reward).sum();

            let advantages: Vec<f64> = own.iter().map(|reward| (reward - mean) / scale).collect();
            let best =
                softmax(advantages.iter().map(|advantage| advantage / tau.max(f64::EPSILON)));
            for (at, option) in options.into_iter().enumerate() {
                weights.add_to_option(
                    choice,
                    option,
                    policy[at] * advantages[at] + tau * (best[at] - policy[at]),
                );
            }
        }
        Ok(rewards[0])
    }

    /// Choices in random order, until they come to `batch.alternatives` further actions.
    fn variations(&self, drawn: &Action, rng: &mut ChaCha8Rng) -> Vec<Variation> {
        let mut choices: Vec<usize> = (0..self.policy.len()).collect();
        choices.shuffle(rng);

        let (mut variations, mut tried) = (Vec::new(), 0);
        for choice in choices {
            let is_tried = |&option: &usize| {
                option == drawn[choice]
                    || f64::from(self.policy[choice][option]).exp() > UNLIKELY
                    || rng.random_bool(UNLIKELY_SHARE)
            };
            let options: Vec<usize> = (0..self.policy[choice].len()).filter(is_tried).collect();
            tried += options.len() - 1;
            variations.push(Variation { choice, options });
            if tried >= self.settings.batch.alternatives {
                break;
            }
        }
        variations
    }

    /// Draws one action, improves it by local search, and makes the result more probable: expert
    /// iteration (Anthony, Tian and Barber, 2017). The search has the work of `batch.alternatives` LPs.
    fn imitate_local_search(
        &self,
        trial: &mut Trial,
        weights: &mut Weights,
        rng: &mut ChaCha8Rng,
    ) -> Result<f64, Stop> {
        let (tandem, graph) = (trial.tandem(), &self.instance.graph);
        let alternative = graph.alternative(tandem, &act(self.policy, 0.0, rng).action);

        let before = trial.budget().spent_on_tandem;
        let value = trial.value_below(&alternative, f64::INFINITY)?;
        let until = before
            + (trial.budget().spent_on_tandem - before) * self.settings.batch.alternatives as u64;

        let mut incumbent = Incumbent { alternative, value };
        incumbent.descend(
            trial,
            &moves_by_probability(tandem, graph, &self.policy.concat()),
            until,
        )?;
        weights.add_to_action(&graph.action(tandem, &incumbent.alternative), 1.0);
        Ok(self.rules.reward_of(tandem, self.instance, value))
    }

    /// The paper's supervised baseline. It labels ends alone, so it teaches a policy no marks.
    fn imitate_exhaustive_search(
        &self,
        trial: &mut Trial,
        weights: &mut Weights,
    ) -> Result<Option<f64>, Stop> {
        let objective = &self.settings.objective;
        let space = if objective.labels == Labels::Micro { Space::Micro } else { Space::All };

        let (tandem, mut best) = (trial.tandem(), Vec::new());
        let search = Exhaustive { space, limit: objective.label_limit }.for_each(tandem, |ends| {
            let before = trial.best();
            trial.improve(ends, None)?;
            if trial.best() < before * (1.0 - LEAST_GAIN) {
                best = ends.into();
            }
            Ok(())
        });
        if search == Err(Stop::TooLarge) || best.is_empty() {
            return Ok(None);
        }
        search?;

        weights.add_to_action(
            &self.instance.graph.action(tandem, &Alternative { ends: best, marks: None }),
            1.0,
        );
        Ok(Some(self.rules.reward_of(tandem, self.instance, trial.best())))
    }
}
