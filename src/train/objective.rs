//! REINFORCE with ε-greedy exploration and UREX (Nachum, Norouzi and Schuurmans, 2017).
//!
//! K alternatives come from μ = (1 − ε)·π + ε·uniform. Treating them as the policy's own makes
//! training worse than no exploration at all, so each is weighted by π/μ.

use super::config::{Objective, ObjectiveKind};
use crate::policy::graph::Action;
use rand::RngExt;
use rand::rngs::ChaCha8Rng;

/// An action, with its probability under the policy π and under the mixture μ that it came from.
pub(super) struct Draw {
    pub action: Action,
    log_policy: f64,
    log_mixture: f64,
}

/// How much better each draw did than the policy does on average.
pub(super) struct Advantages {
    /// v = π/μ, normalised to sum to 1.
    importance: Vec<f64>,
    /// Σ v·r, the policy's expected reward.
    pub mean_reward: f64,
    /// A = (r − Σ v·r) / (standard deviation of r + damping).
    values: Vec<f64>,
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

    let log_policy: f64 =
        policy.iter().zip(&action).map(|(options, &taken)| f64::from(options[taken])).sum();
    let log_uniform: f64 = policy.iter().map(|options| -(options.len() as f64).ln()).sum();
    let own = (1.0 - epsilon).ln() + log_policy;
    let other = epsilon.ln() + log_uniform;
    Draw { action, log_policy, log_mixture: own.max(other) + (-(own - other).abs()).exp().ln_1p() }
}

pub(super) fn softmax(logits: impl Iterator<Item = f64>) -> Vec<f64> {
    let logits: Vec<f64> = logits.collect();
    let top = logits.iter().copied().fold(f64::MIN, f64::max);
    let total: f64 = logits.iter().map(|logit| (logit - top).exp()).sum();
    logits.iter().map(|logit| (logit - top).exp() / total).collect()
}

pub(super) fn advantages(draws: &[Draw], rewards: &[f64], damping: f64) -> Advantages {
    let importance = softmax(draws.iter().map(|draw| draw.log_policy - draw.log_mixture));
    let mean_reward: f64 = importance.iter().zip(rewards).map(|(v, r)| v * r).sum();
    let variance: f64 =
        importance.iter().zip(rewards).map(|(v, r)| v * (r - mean_reward).powi(2)).sum();

    let values =
        rewards.iter().map(|reward| (reward - mean_reward) / (variance.sqrt() + damping)).collect();
    Advantages { importance, mean_reward, values }
}

/// For each draw, the weight of its log π in what is ascended: v·A + τ·(w − v).
///
/// w = softmax(A/τ − log μ) is large where a draw did better than its probability says, so UREX
/// explores the actions that the policy underrates. Without it, this is REINFORCE.
pub(super) fn urex(draws: &[Draw], advantages: &Advantages, objective: &Objective) -> Vec<f64> {
    let v = &advantages.importance;
    let a = &advantages.values;
    let tau = if objective.kind == ObjectiveKind::Urex { objective.tau } else { 0.0 };
    let w = if tau > 0.0 {
        softmax(draws.iter().zip(a).map(|(draw, a)| a / tau - draw.log_mixture))
    } else {
        v.clone()
    };
    (0..draws.len()).map(|k| v[k] * a[k] + tau * (w[k] - v[k])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::Stream;

    #[test]
    fn a_worked_pair_of_draws() {
        // π = (0.9, 0.1) and ε = 0.5 give μ = (0.7, 0.3) and v = (27/34, 7/34).
        let ends = [0.9f32.ln(), 0.1f32.ln()];
        let mut rng = Stream::Exploration.rng(0, (0, 0));
        let many: Vec<Draw> = (0..4000).map(|_| act(&[&ends], 0.5, &mut rng)).collect();
        let (first, second): (Vec<_>, Vec<_>) =
            many.into_iter().partition(|draw| draw.action == [0]);
        assert!((2700..2900).contains(&first.len()));
        let pair = [first, second].map(|mut draws| draws.swap_remove(0));
        let objective =
            Objective { tau: 1.0, damping: 1.0 - 189f64.sqrt() / 34.0, ..Objective::default() };
        let advantages = advantages(&pair, &[0.0, 1.0], objective.damping);
        let mean = advantages.mean_reward;
        let weights = urex(&pair, &advantages, &objective);
        // The deviation is √189/34, so A = (−7/34, 27/34), and w is in the ratio 1/0.7 : e/0.3.
        let w = (1f64.exp() / 0.3) / (1.0 / 0.7 + 1f64.exp() / 0.3);
        let second = 7.0 / 34.0 * 27.0 / 34.0 + w - 7.0 / 34.0;
        assert!((mean - 7.0 / 34.0).abs() < 1e-6);
        assert!((weights[1] - second).abs() < 1e-6 && (weights[0] + second).abs() < 1e-6);
    }
}
