//! The objective that training maximises, as a function of a rollout.
//!
//! Every objective here is Σ weight·log π(option), with the weights held constant. So a loss is one
//! function that gives each option its weight. To add one, write that function in a file of its own,
//! add a variant to `ObjectiveKind`, and call it in [`weigh`].

mod entropy;
pub(super) mod per_choice;
pub(super) mod supervised;
mod urex;

use super::config::{Objective, ObjectiveKind};
use super::rollout::Experience;

/// The weight of each option's log π, for the choices of one instance.
pub(super) struct Weights<'a> {
    /// A row for each choice.
    table: &'a mut [f32],
    columns: usize,
}

impl<'a> Weights<'a> {
    pub fn new(table: &'a mut [f32], columns: usize) -> Self {
        Self { table, columns }
    }

    fn add_to_option(&mut self, choice: usize, option: usize, weight: f64) {
        self.table[choice * self.columns + option] += weight as f32;
    }

    /// log π of an action is the sum over its choices.
    fn add_to_action(&mut self, action: &[usize], weight: f64) {
        for (choice, &option) in action.iter().enumerate() {
            self.add_to_option(choice, option, weight);
        }
    }
}

/// Fills in an instance's weights, and returns its reward if it has one. `policy` holds log π of each
/// option of each choice, under the weights that are being trained.
pub(super) fn weigh(
    experience: &Experience,
    policy: &[&[f32]],
    objective: &Objective,
    weights: &mut Weights,
) -> Option<f64> {
    let reward = match objective.kind {
        ObjectiveKind::Urex => {
            Some(urex::weigh(experience, policy, objective.tau, objective, weights))
        }
        ObjectiveKind::Entropy => Some(entropy::weigh(experience, policy, objective, weights)),
        ObjectiveKind::Supervised => supervised::weigh(experience, weights),
    };

    // Beyond the paper: an advantage for each choice. One choice moves a long path's reward less.
    if let Some((variations, rewards)) = &experience.variations {
        let scale = objective.choice_scale / experience.length as f64;
        variations.add_weights(policy, rewards, scale, weights);
    }
    reward
}

fn softmax(logits: impl Iterator<Item = f64>) -> Vec<f64> {
    let logits: Vec<f64> = logits.collect();
    let top = logits.iter().copied().fold(f64::MIN, f64::max);
    let total: f64 = logits.iter().map(|logit| (logit - top).exp()).sum();
    logits.iter().map(|logit| (logit - top).exp() / total).collect()
}
