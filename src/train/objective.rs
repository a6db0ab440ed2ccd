//! REINFORCE with ε-greedy exploration and UREX (Nachum, Norouzi and Schuurmans, 2017).
//!
//! K alternatives come from μ = (1 − ε)·π + ε·uniform. Treating them as the policy's own makes
//! training worse than no exploration at all, so each is weighted by π/μ.

use super::config::{Objective, ObjectiveKind};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;

/// An alternative, as the hops that each choice adds.
pub(super) struct Draw {
    pub hops: Vec<usize>,
    log_policy: f64,
    log_mixture: f64,
}

/// `choices` holds log π of each end.
pub(super) fn draw(choices: &[&[f32]], epsilon: f64, rng: &mut ChaCha8Rng) -> Draw {
    let explore = rng.random_bool(epsilon);
    let mut pick = |ends: &&[f32]| {
        let mut left: f64 = rng.random();
        let share =
            |end: &f32| if explore { 1.0 / ends.len() as f64 } else { f64::from(*end).exp() };
        let drawn = ends.iter().position(|end| {
            left -= share(end);
            left < 0.0
        });
        drawn.unwrap_or(ends.len() - 1)
    };
    let hops: Vec<usize> = choices.iter().map(&mut pick).collect();
    let log_policy: f64 = choices.iter().zip(&hops).map(|(ends, &end)| f64::from(ends[end])).sum();
    let log_uniform: f64 = choices.iter().map(|ends| -(ends.len() as f64).ln()).sum();
    let (own, other) = ((1.0 - epsilon).ln() + log_policy, epsilon.ln() + log_uniform);
    Draw { hops, log_policy, log_mixture: own.max(other) + (-(own - other).abs()).exp().ln_1p() }
}

fn softmax(logits: impl Iterator<Item = f64>) -> Vec<f64> {
    let logits: Vec<f64> = logits.collect();
    let top = logits.iter().copied().fold(f64::MIN, f64::max);
    let total: f64 = logits.iter().map(|logit| (logit - top).exp()).sum();
    logits.iter().map(|logit| (logit - top).exp() / total).collect()
}

/// The policy's expected reward, and for each draw the weight of its log π in what is ascended:
///
/// ```text
/// v = π/μ, normalised             A = (r − Σ v·r) / (standard deviation of r + damping)
/// w = softmax(A/τ − log μ)        weight = v·A + τ·(w − v)
/// ```
pub(super) fn weights(objective: &Objective, draws: &[Draw], rewards: &[f64]) -> (f64, Vec<f64>) {
    let v = softmax(draws.iter().map(|draw| draw.log_policy - draw.log_mixture));
    let mean: f64 = v.iter().zip(rewards).map(|(v, r)| v * r).sum();
    let variance: f64 = v.iter().zip(rewards).map(|(v, r)| v * (r - mean).powi(2)).sum();
    let advantage = |k: usize| (rewards[k] - mean) / (variance.sqrt() + objective.damping);
    let tau = if objective.kind == ObjectiveKind::Urex { objective.tau } else { 0.0 };
    let w = match tau > 0.0 {
        true => softmax((0..draws.len()).map(|k| advantage(k) / tau - draws[k].log_mixture)),
        false => v.clone(),
    };
    (mean, (0..draws.len()).map(|k| v[k] * advantage(k) + tau * (w[k] - v[k])).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::Stream;

    #[test]
    fn a_worked_pair_of_draws() {
        // π = (0.9, 0.1) and ε = 0.5 give μ = (0.7, 0.3) and v = (27/34, 7/34).
        let (ends, mut rng) = ([0.9f32.ln(), 0.1f32.ln()], Stream::Exploration.rng(0, (0, 0)));
        let many: Vec<Draw> = (0..4000).map(|_| draw(&[&ends], 0.5, &mut rng)).collect();
        let (first, second): (Vec<_>, Vec<_>) = many.into_iter().partition(|draw| draw.hops == [0]);
        assert!((2700..2900).contains(&first.len()));
        let pair = [first, second].map(|mut draws| draws.swap_remove(0));
        let objective =
            Objective { tau: 1.0, damping: 1.0 - 189f64.sqrt() / 34.0, ..Objective::default() };
        let (mean, weights) = weights(&objective, &pair, &[0.0, 1.0]);
        // The deviation is √189/34, so A = (−7/34, 27/34), and w is in the ratio 1/0.7 : e/0.3.
        let w = (1f64.exp() / 0.3) / (1.0 / 0.7 + 1f64.exp() / 0.3);
        let second = 7.0 / 34.0 * 27.0 / 34.0 + w - 7.0 / 34.0;
        assert!((mean - 7.0 / 34.0).abs() < 1e-6);
        assert!((weights[1] - second).abs() < 1e-6 && (weights[0] + second).abs() < 1e-6);
    }
}
