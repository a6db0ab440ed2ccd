//! From the policy's logits to the alternatives that are tried.

use super::Policy;
use super::graph::Graph;
use crate::analysis::search::{GAIN, descend};
use crate::analysis::{Granularity, Stop, Strategy, Trial};
use crate::network::Network;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

/// The work that the search may spend on one tandem: about a millisecond's.
const SEARCH_WORK: u64 = 500_000;
/// The most probable alternatives that it may start from.
const STARTS: usize = 8;
/// It leaves longer tandems behind arrival bounds alone: each alternative there asks for more.
const MAX_UPSTREAM: usize = 6;
/// The GGNN's work for one node.
const NODE_WORK: usize = 300;

/// Whether each new alternative asks for arrival bounds of thousands of hops, which is too slow
/// for a search.
pub(crate) fn is_vast(network: &Network) -> bool {
    network.hops.len() > 20_000
}

/// What is done with the policy's output.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Decoding {
    /// Its so many most probable alternatives.
    Top(usize),
    /// Local search with sparing, from its most probable alternatives.
    Search,
}

pub(crate) struct Guided<'a> {
    policy: &'a Policy,
    decoding: Decoding,
    /// The time spent in the GGNN.
    pub nanoseconds: AtomicU64,
}

impl<'a> Guided<'a> {
    pub fn new(policy: &'a Policy, decoding: Decoding) -> Self {
        Self { policy, decoding, nanoseconds: AtomicU64::new(0) }
    }
}

impl Strategy for Policy {
    fn granularity(&self) -> Granularity {
        self.model.encoding.granularity()
    }

    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        Guided::new(self, Decoding::Top(1)).propose(trial)
    }
}

impl Strategy for Guided<'_> {
    fn granularity(&self) -> Granularity {
        self.policy.granularity()
    }

    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let decoding = match self.decoding {
            Decoding::Search if is_vast(trial.tandem().network) => Decoding::Top(1),
            decoding => decoding,
        };
        if let Decoding::Search = decoding {
            if trial.is_upstream() && trial.tandem().servers.len() > MAX_UPSTREAM {
                return Ok(());
            }
            trial.sparing = true;
        }
        let Some(graph) = self.policy.model.encoding.encode(trial)? else { return Ok(()) };
        trial.spend(graph.nodes() * (NODE_WORK + trial.tandem().groups.len()))?;
        let start = Instant::now();
        let scores = log_probabilities(self.policy, &graph);
        self.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
        match decoding {
            Decoding::Top(1) => {
                trial.improve(&graph.alternative(trial.tandem(), &most_probable(&graph, &scores)))
            }
            Decoding::Top(count) => {
                let mut ranked = ranked(&graph, &scores).take(count);
                ranked.try_for_each(|hops| trial.improve(&graph.alternative(trial.tandem(), &hops)))
            }
            Decoding::Search => search(trial, &graph, &scores),
        }
    }
}

/// log π of each end, within its choice.
pub(crate) fn log_probabilities(policy: &Policy, graph: &Graph) -> Vec<f32> {
    let mut scores = policy.logits(graph);
    for choice in &graph.choices {
        let scores = &mut scores[choice.ends.clone()];
        let top = scores.iter().copied().fold(f32::MIN, f32::max);
        let total = scores.iter().map(|score| (score - top).exp()).sum::<f32>().ln();
        scores.iter_mut().for_each(|score| *score = *score - top - total);
    }
    scores
}

/// The hops that each choice adds. Of equals, the shortest wins.
pub(crate) fn most_probable(graph: &Graph, scores: &[f32]) -> Vec<usize> {
    let top = |scores: &[f32]| {
        (0..scores.len()).min_by(|&a, &b| scores[b].total_cmp(&scores[a])).unwrap_or(0)
    };
    graph.choices.iter().map(|choice| top(&scores[choice.ends.clone()])).collect()
}

/// All alternatives, the most probable first.
fn ranked(graph: &Graph, scores: &[f32]) -> impl Iterator<Item = Vec<usize>> {
    let order = |scores: &[f32]| {
        let mut ends: Vec<(usize, f32)> = scores.iter().copied().enumerate().collect();
        ends.sort_by(|a, b| b.1.total_cmp(&a.1));
        ends
    };
    let orders: Vec<_> = graph.choices.iter().map(|c| order(&scores[c.ends.clone()])).collect();
    // An alternative is the choices that it demotes by a rank, in ascending order with repeats.
    let mut queue = BinaryHeap::from([Reverse((0u64, Vec::<usize>::new()))]);
    std::iter::from_fn(move || {
        let Reverse((cost, demoted)) = queue.pop()?;
        let mut ranks = vec![0; orders.len()];
        demoted.iter().for_each(|&choice| ranks[choice] += 1);
        for choice in demoted.last().copied().unwrap_or(0)..orders.len() {
            if let [(_, now), (_, next), ..] = orders[choice][ranks[choice]..] {
                let more = cost.saturating_add((f64::from(now - next) * 1e6) as u64);
                queue.push(Reverse((more, [&demoted[..], &[choice]].concat())));
            }
        }
        Some(orders.iter().zip(ranks).map(|(order, rank)| order[rank].0).collect())
    })
}

/// Starts from the best of a few probable alternatives and the unprolonged one, and tries the
/// moves in the order of their probabilities.
fn search(trial: &mut Trial, graph: &Graph, scores: &[f32]) -> Result<(), Stop> {
    let (tandem, until) = (trial.tandem(), trial.work() + SEARCH_WORK);
    let mut starts =
        ranked(graph, scores).take(STARTS).map(|hops| graph.alternative(tandem, &hops));
    let starts: Vec<_> =
        starts.next().into_iter().chain([tandem.unprolonged()]).chain(starts).collect();
    let (mut value, mut ends) = (f64::INFINITY, tandem.unprolonged());
    for (at, start) in starts.iter().enumerate() {
        if !starts[..at].contains(start) && (at < 2 || trial.work() < until) {
            let lower = trial.attempt_below(start, value)?;
            if lower < value * (1.0 - GAIN) {
                (value, ends) = (lower, start.clone());
            }
        }
    }
    let mut moves = Vec::with_capacity(graph.ends());
    for choice in &graph.choices {
        let ends = (tandem.groups[choice.group].last..).zip(&scores[choice.ends.clone()]);
        moves.extend(ends.map(|(end, &score)| (score, (choice.group, end))));
    }
    moves.sort_by(|a, b| b.0.total_cmp(&a.0));
    let moves: Vec<_> = moves.into_iter().map(|(_, step)| step).collect();
    descend(trial, &mut ends, value, &moves, until).map(drop)
}
