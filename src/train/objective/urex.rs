//! REINFORCE with UREX (Nachum, Norouzi and Schuurmans, 2017).
//!
//! The K actions come from μ, a mixture of uniform draws and of a policy that may be some steps old.
//! Treating them as the policy's own makes training worse than no exploration at all, so each is
//! weighted by π/μ.

use super::{Weights, softmax};
use crate::train::config::Objective;
use crate::train::exploration::{Draw, log_probability};
use crate::train::rollout::Experience;

/// A uniform draw counts as at most this many nats less probable than any of the policy's own.
const MAX_EXTRA_SURPRISE: f64 = 20.0;

/// How much better each draw did than the policy does on average.
struct Advantages {
    /// v = π/μ, normalised to sum to 1.
    importance: Vec<f64>,
    /// Σ v·r, the policy's expected reward.
    mean_reward: f64,
    /// A = (r − Σ v·r) / (standard deviation of r + damping).
    values: Vec<f64>,
}

/// Makes each drawn action more or less probable, and returns the policy's expected reward.
pub(super) fn weigh(
    experience: &Experience,
    policy: &[&[f32]],
    tau: f64,
    objective: &Objective,
    weights: &mut Weights,
) -> f64 {
    let Experience { draws, rewards, .. } = experience;
    let advantages = advantages(draws, policy, rewards, objective.damping);
    for (draw, weight) in draws.iter().zip(urex(draws, &advantages, tau)) {
        weights.add_to_action(&draw.action, weight);
    }
    advantages.mean_reward
}

fn advantages(draws: &[Draw], policy: &[&[f32]], rewards: &[f64], damping: f64) -> Advantages {
    let importance =
        softmax(draws.iter().map(|draw| log_probability(policy, &draw.action) - draw.log_mixture));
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
/// explores the actions that the policy underrates. With τ = 0, this is REINFORCE.
fn urex(draws: &[Draw], advantages: &Advantages, tau: f64) -> Vec<f64> {
    let v = &advantages.importance;
    let a = &advantages.values;
    let w = if tau > 0.0 {
        softmax(surprises(draws).zip(a).map(|(surprise, a)| a / tau + surprise))
    } else {
        v.clone()
    };
    (0..draws.len()).map(|k| v[k] * a[k] + tau * (w[k] - v[k])).collect()
}

/// −log μ of each draw, with a limit for the uniform ones.
///
/// On a long path a uniform draw is hundreds of nats less probable than the policy's own draws. Without
/// the limit it often takes all of w with a much worse reward. Short paths rarely reach the limit.
fn surprises(draws: &[Draw]) -> impl Iterator<Item = f64> {
    let own = draws.iter().filter(|draw| !draw.is_uniform).map(|draw| -draw.log_mixture);
    let limit = own.reduce(f64::max).map_or(f64::INFINITY, |most| most + MAX_EXTRA_SURPRISE);
    draws.iter().map(move |draw| limit.min(-draw.log_mixture))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generate::Stream;
    use crate::train::exploration::act;

    /// One draw of each option from π = (0.9, 0.1) with ε = 0.5, which gives μ = (0.7, 0.3).
    fn pair(acting: &[f32]) -> [Draw; 2] {
        let mut rng = Stream::Exploration.rng(0, (0, 0));
        let many = (0..4000).map(|_| act(&[acting], 0.5, &mut rng));
        let (first, second): (Vec<_>, Vec<_>) = many.partition(|draw| draw.action == [0]);
        assert!((2700..2900).contains(&first.len()));
        [first, second].map(|mut draws| draws.swap_remove(0))
    }

    #[test]
    fn a_worked_pair_of_draws() {
        let ends = [0.9f32.ln(), 0.1f32.ln()];
        let pair = pair(&ends);
        let advantages = advantages(&pair, &[&ends], &[0.0, 1.0], 1.0 - 189f64.sqrt() / 34.0);
        let weights = urex(&pair, &advantages, 1.0);

        // v = (27/34, 7/34). The deviation is √189/34, so A = (−7/34, 27/34), and w is in the ratio
        // 1/0.7 : e/0.3.
        let w = (1f64.exp() / 0.3) / (1.0 / 0.7 + 1f64.exp() / 0.3);
        let second = 7.0 / 34.0 * 27.0 / 34.0 + w - 7.0 / 34.0;
        assert!((advantages.mean_reward - 7.0 / 34.0).abs() < 1e-6);
        assert!((weights[1] - second).abs() < 1e-6 && (weights[0] + second).abs() < 1e-6);
    }

    #[test]
    fn a_bad_uniform_draw_on_a_long_path_gets_no_weight() {
        // With 300 choices, the uniform draw is about 200 nats less probable, and three deviations worse.
        let draw = |log_mixture, is_uniform| Draw { action: Vec::new(), log_mixture, is_uniform };
        let draws = [draw(-8.0, false), draw(-211.0, true)];
        let advantages =
            Advantages { importance: vec![1.0, 0.0], mean_reward: 0.0, values: vec![0.0, -3.0] };

        // w is in the ratio 1 : exp(−30 + 20).
        assert!((urex(&draws, &advantages, 0.1)[1] - 0.1 * (-10f64).exp()).abs() < 1e-8);
    }

    #[test]
    fn draws_of_an_older_policy_are_weighted_by_the_present_one() {
        // With π = (0.5, 0.5) now, v is in the ratio 0.5/0.7 : 0.5/0.3.
        let pair = pair(&[0.9f32.ln(), 0.1f32.ln()]);
        let advantages = advantages(&pair, &[&[0.5f32.ln(); 2]], &[0.0, 1.0], 0.01);
        assert!((advantages.mean_reward - 0.7).abs() < 1e-6);
    }
}
