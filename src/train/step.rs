//! One training step: sample, act, bound, advantage, UREX, update.

use super::config::{ObjectiveKind, Settings};
use super::data::Networks;
use super::metrics::Row;
use super::objective::{act, advantages, urex};
use super::optimiser;
use super::per_choice::Variations;
use super::state::State;
use super::supervised::label;
use crate::analysis::Trial;
use crate::error::{At, Result, bail};
use crate::generate::Stream;
use crate::policy::ggnn::{Ggnn, values};
use crate::pool;
use crate::task::{Episode, edges};
use burn::tensor::Device;
use std::cmp::Reverse;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The weights of a run, and all that a step needs to change them.
pub(super) struct Learner {
    pub settings: Settings,
    pub data: Networks,
    pub device: Device,
    pub state: State,
    /// The next step's episodes, drawn while the last step's were learned from.
    pub sampled: Vec<Result<Episode>>,
}

impl Learner {
    /// Takes one step, and returns its metrics.
    pub fn step(&mut self) -> Result<Row> {
        let Self { settings, data, device, state, sampled } = self;
        let (steps_done, stage, objective) =
            (state.counters.step, state.counters.curriculum.stage, &settings.objective);
        let _span = tracing::info_span!("step", step = steps_done + 1).entered();

        // Sample: networks of the curriculum's stage, each with some flows of interest.
        let slots: Vec<u64> = (0..settings.batch.networks as u64).collect();
        let sample = |steps_done, slot| guarded(|| data.sample(settings, stage, steps_done, slot));
        if sampled.is_empty() {
            *sampled = pool::collect(settings.workers, &slots, |&slot| sample(steps_done, slot))?;
        }

        let learn = |slot: u64, episode: Episode| -> Result<Gradient> {
            let Episode { network, rules, memo, instances } = episode;
            let _span = tracing::debug_span!("network", slot).entered();
            let (mut analyzer, mut rng) = (
                rules.analyzer(&network, memo),
                Stream::Exploration.rng(settings.seed, (steps_done, slot)),
            );

            // The policy: log π of each option, with a row for each choice of each instance.
            let ggnn = Ggnn::new(settings.model, &state.weights, device);
            let log_policy = ggnn.log_probabilities(
                &instances.iter().map(|instance| &instance.graph).collect::<Vec<_>>(),
            );
            let (columns, table) = (log_policy.dims()[1], values(log_policy.clone())?);
            let (mut rows, mut weights, mut sums) =
                (table.chunks(columns), Weights::new(table.len(), columns), Gradient::default());

            for instance in &instances {
                let choices = instance.graph.choices.iter().zip(&mut rows);
                let policy: Vec<&[f32]> =
                    choices.map(|(choice, row)| &row[..choice.options.len()]).collect();
                let tandem = rules.tandem(&mut analyzer, instance).at("a bound")?;
                let mut trial = Trial::new(&mut analyzer, &tandem);

                let reward = if objective.kind == ObjectiveKind::Supervised {
                    let best = label(&mut trial, &instance.graph, objective).at("a bound")?;
                    best.inspect(|best| weights.add_to_action(best, 1.0))
                        .map(|_| rules.reward_of(&tandem, instance, trial.best()))
                } else {
                    // Act: K actions, ε-greedily.
                    let draws: Vec<_> = (0..settings.batch.alternatives)
                        .map(|_| act(&policy, objective.epsilon, &mut rng))
                        .collect();

                    // Bound: LUDB-FF on each prolonged tandem. Its gap is the reward.
                    let rewards = rules
                        .rewards(&mut trial, instance, draws.iter().map(|draw| &draw.action))
                        .at("a bound")?;

                    // Advantage, and UREX: how much more probable each action should become.
                    let advantages = advantages(&draws, &rewards, objective.damping);
                    for (draw, weight) in draws.iter().zip(urex(&draws, &advantages, objective)) {
                        weights.add_to_action(&draw.action, weight);
                    }
                    Some(advantages.mean_reward)
                };

                // Beyond the paper: an advantage for each choice. One moves a long path's reward less.
                if settings.batch.variations > 0 {
                    let variations = Variations::draw(&policy, settings.batch.variations, &mut rng);
                    let rewards =
                        rules.rewards(&mut trial, instance, &variations.actions()).at("a bound")?;
                    variations.add_weights(
                        &policy,
                        &rewards,
                        objective.choice_scale / tandem.servers().len() as f64,
                        &mut weights,
                    );
                }
                sums.count(reward, &policy);
                weights.first_row += policy.len();
            }

            // The gradient of Σ weight·log π, with the weights held constant.
            let mut ascended = (log_policy.clone() * ggnn.matrix(weights.table, columns)).sum();
            if objective.kind == ObjectiveKind::Entropy {
                ascended = ascended - (log_policy.clone().exp() * log_policy).sum() * objective.tau;
            }
            Ok(Gradient {
                loss: -f64::from(values(ascended.clone())?[0]),
                values: ggnn.gradient(-ascended)?,
                ..sums
            })
        };

        // Each network is one worker's task. The largest go first, so that the workers end together.
        let mut episodes: Vec<(u64, Result<Episode>)> =
            slots.iter().copied().zip(sampled.drain(..)).collect();
        episodes.sort_by_key(|(_, episode)| {
            Reverse(episode.as_ref().map_or(0, |episode| edges(&episode.instances)))
        });
        let mut gradients;
        (*sampled, gradients) = pool::collect_both(
            settings.workers,
            (slots, |slot| sample(steps_done + 1, slot)),
            (episodes, |(slot, episode)| (slot, guarded(|| learn(slot, episode?)))),
        )?;

        // Update: Adam, on the gradients summed in the batch's order, whichever came first.
        gradients.sort_by_key(|&(slot, _)| slot);
        let (mut total, failed_before) = (Gradient::default(), state.counters.failed);
        for (_, gradient) in gradients {
            state.counters.tolerate(gradient.map(|gradient| total.add(gradient)), settings)?;
        }
        let gradient_norm = optimiser::update(state, settings, &total)?;
        state.counters.step += 1;

        tracing::debug!("{} instances, gradient norm {gradient_norm}", total.instances);

        let mean = |sum: f64| (sum / total.instances.max(1) as f64) as f32;
        Ok(Row {
            step: steps_done + 1,
            stage: stage + 1,
            reward: mean(total.reward),
            loss: mean(total.loss),
            entropy: mean(total.entropy),
            gradient_norm: gradient_norm as f32,
            learning_rate: optimiser::learning_rate(settings, steps_done) as f32,
            instances: total.instances,
            failed: (state.counters.failed - failed_before) as usize,
            validation_gap: None,
        })
    }
}

/// A panic fails its episode, and not the run.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| bail!(Failed, "a worker panicked"))
}

/// The weight of each option's log π in what is ascended, laid out like the policy's table.
pub(super) struct Weights {
    pub table: Vec<f32>,
    columns: usize,
    /// The row of the current instance's first choice.
    first_row: usize,
}

impl Weights {
    pub fn new(cells: usize, columns: usize) -> Self {
        Self { table: vec![0.0; cells], columns, first_row: 0 }
    }

    pub fn add_to_option(&mut self, choice: usize, option: usize, weight: f64) {
        self.table[(self.first_row + choice) * self.columns + option] += weight as f32;
    }

    /// log π of an action is the sum over its choices.
    pub fn add_to_action(&mut self, action: &[usize], weight: f64) {
        action
            .iter()
            .enumerate()
            .for_each(|(choice, &option)| self.add_to_option(choice, option, weight));
    }
}

/// The gradient of the loss, with its metrics. Each is a sum over instances.
#[derive(Debug, Default)]
pub(super) struct Gradient {
    pub instances: usize,
    reward: f64,
    entropy: f64,
    pub loss: f64,
    pub values: Vec<f32>,
}

impl Gradient {
    /// Counts an instance, if it got a reward.
    fn count(&mut self, reward: Option<f64>, policy: &[&[f32]]) {
        let Some(reward) = reward else { return };
        let terms = policy.iter().flat_map(|options| options.iter().map(|log| log * log.exp()));
        self.entropy -= f64::from(terms.sum::<f32>()) / policy.len() as f64;
        self.reward += reward;
        self.instances += 1;
    }

    fn add(&mut self, other: Self) {
        self.instances += other.instances;
        self.reward += other.reward;
        self.entropy += other.entropy;
        self.loss += other.loss;
        self.values.resize(other.values.len(), 0.0);
        self.values.iter_mut().zip(other.values).for_each(|(sum, part)| *sum += part);
    }
}
