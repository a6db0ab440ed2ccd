//! The policy as a strategy: its most probable alternatives alone, or a search that starts from them.

use super::decoding::{most_probable, ranked};
use super::graph::Graph;
use super::{Encoding, Policy};
use crate::analysis::ludb::Alternative;
use crate::analysis::strategy::{Incumbent, LEAST_GAIN, Move};
use crate::analysis::{Granularity, Stop, Strategy, Tandem, Trial};
use std::time::Instant;

/// The work that the search may spend on a short tandem: about a millisecond's.
const SEARCH_WORK: u64 = 500_000;
/// The most servers on a short tandem. With marks, the work grows with the cube of a longer one.
const SHORT: usize = 8;
/// Up to this many servers, the search ends with every minimal set of cuts in place of marks.
const MAX_FOR_CUT_SETS: usize = 12;
/// The most probable alternatives that the search may start from.
const STARTS: usize = 8;
/// The search skips longer tandems behind arrival bounds, because each alternative there needs further
/// arrival bounds.
const MAX_UPSTREAM: usize = 6;
/// A number of groups that is more than a path of 20 servers can have.
const MANY_GROUPS: usize = 210;
/// The GGNN's work for one node.
const NODE_WORK: usize = 300;

/// DeepFP_k: the policy's k most probable alternatives.
pub(crate) struct MostProbable<'a> {
    pub policy: &'a Policy,
    pub count: usize,
}

/// Local search from the policy's most probable alternatives.
pub(crate) struct GuidedSearch<'a>(pub &'a Policy);

/// A tandem's graph, with log π of each option.
struct Prediction {
    graph: Graph,
    scores: Vec<f32>,
}

impl Policy {
    fn predict(&self, trial: &mut Trial) -> Result<Option<Prediction>, Stop> {
        let Some(graph) = self.model.encoding.encode(trial)? else { return Ok(None) };
        let work = graph.nodes() * (NODE_WORK + trial.tandem().groups.len());
        trial.budget().spend(work)?;

        let start = Instant::now();
        let scores = self.log_probabilities(&graph);
        trial.budget().policy_time += start.elapsed();
        Ok(Some(Prediction { graph, scores }))
    }
}

impl Strategy for Policy {
    fn granularity(&self) -> Granularity {
        self.model.encoding.granularity()
    }

    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        MostProbable { policy: self, count: 1 }.propose(trial)
    }
}

impl Strategy for MostProbable<'_> {
    fn granularity(&self) -> Granularity {
        self.policy.granularity()
    }

    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let Some(Prediction { graph, scores }) = self.policy.predict(trial)? else { return Ok(()) };
        let mut attempt =
            |action: Vec<usize>| trial.improve(&graph.alternative(trial.tandem(), &action));

        match self.count {
            1 => attempt(most_probable(&graph, &scores)),
            count => ranked(&graph, &scores).take(count).try_for_each(attempt),
        }
    }
}

impl Strategy for GuidedSearch<'_> {
    fn granularity(&self) -> Granularity {
        self.0.granularity()
    }

    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let tandem = trial.tandem();
        let is_too_long = tandem.is_upstream && tandem.servers.len() > MAX_UPSTREAM;
        if is_too_long || trial.budget().is_short_of(least_work(tandem)) {
            return Ok(());
        }
        trial.sparing = true;
        let Some(Prediction { graph, scores }) = self.0.predict(trial)? else { return Ok(()) };

        let mut probable =
            ranked(&graph, &scores).take(STARTS).map(|action| graph.alternative(tandem, &action));
        let Some(first) = probable.next() else { return Ok(()) };
        let stretch = if first.marks.is_some() { tandem.servers.len().max(SHORT) } else { SHORT };
        let until =
            trial.budget().spent_on_tandem + SEARCH_WORK * (stretch.pow(3) / SHORT.pow(3)) as u64;

        // The unprolonged tandem is always among the starts, with the policy's marks if it has any.
        let unprolonged = Alternative {
            marks: first.marks.clone(),
            ..Alternative::with_ends(tandem, tandem.unprolonged())
        };
        let starts: Vec<Alternative> = [first, unprolonged].into_iter().chain(probable).collect();
        let mut incumbent = best_start(trial, &starts, until)?;
        let mut moves = moves_by_probability(tandem, &graph, &scores);
        if self.0.model.encoding == Encoding::Starts {
            moves.extend(Move::single_starts(tandem));
        }
        incumbent.descend(trial, &moves, until)?;

        // One mark at a time can miss better cuts, and a short tandem has few enough to try them all.
        if incumbent.alternative.marks.is_some() && tandem.servers.len() <= MAX_FOR_CUT_SETS {
            let until = trial.budget().spent_on_tandem + SEARCH_WORK;
            let starts = [incumbent.alternative]
                .into_iter()
                .chain(starts)
                .map(|start| Alternative { marks: None, ..start });
            best_start(trial, &starts.collect::<Vec<_>>(), until)?.descend(trial, &moves, until)?;
        }
        Ok(())
    }
}

/// About what a prediction and the first two starts take where there are many groups: each group is
/// severed into several pieces, and pieces are compared in pairs. With few groups it does not matter.
fn least_work(tandem: &Tandem) -> usize {
    let groups = tandem.groups.len();
    if groups > MANY_GROUPS { groups * groups * tandem.servers.len() / 2 } else { 0 }
}

/// Picks the best alternative to start from. The first two are always tried, whatever the work.
fn best_start(trial: &mut Trial, starts: &[Alternative], until: u64) -> Result<Incumbent, Stop> {
    let mut best = Incumbent { alternative: starts[1].clone(), value: f64::INFINITY };
    for (at, start) in starts.iter().enumerate() {
        if !starts[..at].contains(start) && (at < 2 || trial.budget().spent_on_tandem < until) {
            let value = trial.value_below(start, best.value)?;
            if value < best.value * (1.0 - LEAST_GAIN) {
                best = Incumbent { alternative: start.clone(), value };
            }
        }
    }
    Ok(best)
}

/// The move to each option, the most probable first.
fn moves_by_probability(tandem: &Tandem, graph: &Graph, scores: &[f32]) -> Vec<Move> {
    let mut moves = Vec::with_capacity(graph.options());
    for choice in &graph.choices {
        let options = scores[choice.options.clone()].iter().enumerate();
        moves.extend(options.map(|(option, &score)| (score, choice.step(tandem, option))));
    }

    moves.sort_by(|(a, _), (b, _)| b.total_cmp(a));
    moves.into_iter().map(|(_, step)| step).collect()
}
