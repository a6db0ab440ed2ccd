//! From the policy's logits to actions: the most probable one, or all in order.

use super::Policy;
use super::graph::{Action, Graph};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Differences of log π are queued as whole numbers of this many parts.
const COST_RESOLUTION: f64 = 1e6;

impl Policy {
    /// log π of each option, within its choice.
    pub(crate) fn log_probabilities(&self, graph: &Graph) -> Vec<f32> {
        let mut scores = self.logits(graph);
        for choice in &graph.choices {
            let scores = &mut scores[choice.options.clone()];
            let top = scores.iter().copied().fold(f32::MIN, f32::max);
            let total = scores.iter().map(|score| (score - top).exp()).sum::<f32>().ln();
            scores.iter_mut().for_each(|score| *score = *score - top - total);
        }
        scores
    }
}

/// Of equal options, the first wins.
pub(crate) fn most_probable<T: PartialOrd>(graph: &Graph, scores: &[T]) -> Action {
    let top = |scores: &[T]| {
        (1..scores.len()).fold(0, |best, at| if scores[at] > scores[best] { at } else { best })
    };
    graph.choices.iter().map(|choice| top(&scores[choice.options.clone()])).collect()
}

/// An action, as the way in which it departs from the most probable one.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Departure {
    /// The log π that it loses.
    cost: u64,
    /// The choices that it demotes by a rank, ascending and with repeats.
    demoted: Vec<usize>,
}

/// The options of one choice, the most probable first.
pub(super) fn by_rank(scores: &[f32]) -> Vec<usize> {
    let mut options: Vec<usize> = (0..scores.len()).collect();
    options.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
    options
}

/// All actions, the most probable first.
pub(super) fn ranked(graph: &Graph, scores: &[f32]) -> impl Iterator<Item = Action> {
    let orders: Vec<_> =
        graph.choices.iter().map(|choice| by_rank(&scores[choice.options.clone()])).collect();

    let mut queue = BinaryHeap::from([Reverse(Departure::default())]);
    std::iter::from_fn(move || {
        let Reverse(Departure { cost, demoted }) = queue.pop()?;
        let mut ranks = vec![0; orders.len()];
        demoted.iter().for_each(|&choice| ranks[choice] += 1);

        // Only choices from the last demoted on are demoted further, so each action is queued once.
        for choice in demoted.last().copied().unwrap_or(0)..orders.len() {
            if let [now, next, ..] = orders[choice][ranks[choice]..] {
                let scores = &scores[graph.choices[choice].options.clone()];
                let cost = cost.saturating_add(
                    (f64::from(scores[now] - scores[next]) * COST_RESOLUTION) as u64,
                );
                queue
                    .push(Reverse(Departure { cost, demoted: [&demoted[..], &[choice]].concat() }));
            }
        }
        Some(orders.iter().zip(ranks).map(|(order, rank)| order[rank]).collect())
    })
}
