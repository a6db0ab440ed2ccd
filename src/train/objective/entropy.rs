//! REINFORCE with entropy regularisation: τ·H(π) is added to the expected reward.

use super::{Weights, urex};
use crate::train::config::Objective;
use crate::train::rollout::Experience;

/// The gradient of H = −Σ π·log π is −Σ π·log π·∇log π, since Σ π·∇log π = 0.
pub(super) fn weigh(
    experience: &Experience,
    policy: &[&[f32]],
    objective: &Objective,
    weights: &mut Weights,
) -> f64 {
    for (choice, options) in policy.iter().enumerate() {
        for (option, &log) in options.iter().enumerate() {
            weights.add_to_option(choice, option, -objective.tau * f64::from(log * log.exp()));
        }
    }
    urex::weigh(experience, policy, 0.0, objective, weights)
}
