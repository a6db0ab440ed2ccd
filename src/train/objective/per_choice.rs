//! An advantage for each choice.
//!
//! On a long path REINFORCE shares one reward among hundreds of choices. Here one action is drawn,
//! and the other options of one choice at a time are tried with all else held: the local expectation
//! gradient of Titsias and Lázaro-Gredilla (2015). It has no noise from the other choices, and it
//! cannot see that two choices pay only together, so it is added to UREX and does not replace it.

use super::{Weights, softmax};
use crate::policy::graph::Action;
use crate::train::exploration::act;
use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;

/// An option less probable than this is tried only now and then.
const UNLIKELY: f64 = 0.002;
/// The share of draws in which such an option is tried.
const UNLIKELY_SHARE: f64 = 0.25;

/// One action, and the options that are tried in place of its own.
pub(in crate::train) struct Variations {
    drawn: Action,
    /// A choice with its options, the drawn one among them.
    tried: Vec<(usize, Vec<usize>)>,
}

impl Variations {
    /// Takes choices in random order, until they come to `count` further actions.
    pub fn draw(policy: &[&[f32]], count: usize, rng: &mut ChaCha8Rng) -> Self {
        let drawn = act(policy, 0.0, rng).action;
        let mut choices = Vec::from_iter(0..policy.len());
        choices.shuffle(rng);

        let mut tried = Vec::new();
        let mut further = 0;
        for choice in choices {
            let is_tried = |&option: &usize| {
                option == drawn[choice]
                    || f64::from(policy[choice][option]).exp() > UNLIKELY
                    || rng.random_bool(UNLIKELY_SHARE)
            };
            let options: Vec<usize> = (0..policy[choice].len()).filter(is_tried).collect();
            further += options.len() - 1;
            tried.push((choice, options));
            if further >= count {
                break;
            }
        }
        Self { drawn, tried }
    }

    pub fn actions(&self) -> Vec<Action> {
        let with = |choice: usize, option: usize| {
            [&self.drawn[..choice], &[option], &self.drawn[choice + 1..]].concat()
        };
        self.tried
            .iter()
            .flat_map(|(choice, options)| options.iter().map(move |&option| with(*choice, option)))
            .collect()
    }

    /// Adds π·(r − Σ π·r)/`scale` to each option's weight, with π normalised over the options tried.
    /// `rewards` are those of the [`actions`](Self::actions).
    pub(super) fn add_weights(
        &self,
        policy: &[&[f32]],
        mut rewards: &[f64],
        scale: f64,
        weights: &mut Weights,
    ) {
        for (choice, options) in &self.tried {
            let own;
            (own, rewards) = rewards.split_at(options.len());
            let probabilities =
                softmax(options.iter().map(|&option| policy[*choice][option].into()));
            let mean: f64 = probabilities
                .iter()
                .zip(own)
                .map(|(probability, reward)| probability * reward)
                .sum();

            for ((&option, probability), reward) in options.iter().zip(probabilities).zip(own) {
                weights.add_to_option(*choice, option, probability * (reward - mean) / scale);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_choice_is_weighed_by_its_own_rewards() {
        let variations =
            Variations { drawn: vec![0, 1], tried: vec![(1, vec![0, 1]), (0, vec![0, 1])] };
        assert_eq!(variations.actions(), [[0, 0], [0, 1], [0, 1], [1, 1]]);

        // Choice 1 has the mean 0.25·0.4 + 0.75·0.2 = 0.25. Choice 0 changes nothing.
        let even = [0.5f32.ln(); 2];
        let skewed = [0.25f32.ln(), 0.75f32.ln()];
        let mut table = [0.0; 4];
        let mut weights = Weights::new(&mut table, 2);
        variations.add_weights(&[&even, &skewed], &[0.4, 0.2, 0.2, 0.2], 0.1, &mut weights);
        assert!(
            weights
                .table
                .iter()
                .zip([0.0, 0.0, 0.375, -0.375])
                .all(|(found, right)| (found - right).abs() < 1e-6)
        );
    }
}
