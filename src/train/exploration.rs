//! ε-greedy exploration: actions come from the mixture μ = (1 − ε)·π + ε·uniform.

use crate::policy::graph::Action;
use rand::RngExt;
use rand::rngs::ChaCha8Rng;

/// An action, with its probability under the mixture μ that it came from.
pub(super) struct Draw {
    pub action: Action,
    pub log_mixture: f64,
    /// Whether it was drawn uniformly, and not from the policy.
    pub is_uniform: bool,
}

/// log π of an action, which is the sum over its choices.
pub(super) fn log_probability(policy: &[&[f32]], action: &[usize]) -> f64 {
    policy.iter().zip(action).map(|(options, &taken)| f64::from(options[taken])).sum()
}

/// One action from μ. `policy` holds log π of each option of each choice.
pub(super) fn act(policy: &[&[f32]], epsilon: f64, rng: &mut ChaCha8Rng) -> Draw {
    let explores = rng.random_bool(epsilon);
    let pick = |options: &&[f32]| {
        let mut left: f64 = rng.random();
        let share =
            |log: &f32| if explores { 1.0 / options.len() as f64 } else { f64::from(*log).exp() };
        let drawn = options.iter().position(|log| {
            left -= share(log);
            left < 0.0
        });
        drawn.unwrap_or(options.len() - 1)
    };
    let action: Action = policy.iter().map(pick).collect();

    let log_policy = log_probability(policy, &action);
    let log_uniform: f64 = policy.iter().map(|options| -(options.len() as f64).ln()).sum();
    let own = (1.0 - epsilon).ln() + log_policy;
    let other = epsilon.ln() + log_uniform;
    let log_mixture = own.max(other) + (-(own - other).abs()).exp().ln_1p();
    Draw { action, log_mixture, is_uniform: explores }
}
