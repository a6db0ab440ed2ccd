//! What the choices of a graph and their options mean on the network.

use super::Policy;
use super::decoding::by_rank;
use super::graph::{Choice, Graph, Subject};
use crate::analysis::{Group, Tandem};
use serde::Serialize;

/// What a choice decides.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ChoiceKind {
    /// The last server of a group.
    End,
    /// Whether the boundary before a server is marked for cuts. Option 1 is a mark.
    Mark,
    /// The first server of the groups that really join at the server of option 0.
    Start,
    /// Whether a group takes that start, with option 0, or stays where it joins, with option 1.
    Follow,
}

/// One choice of a graph.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ChoiceMeaning {
    /// What it decides.
    pub kind: ChoiceKind,
    /// The index of the choice's group on the tandem. A mark or a start does not belong to a single group.
    pub group: Option<usize>,
    /// For each option, the position on the path of the server that it is about.
    pub positions: Vec<usize>,
}

/// Cross-flows that join a path at one position and leave it after another.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct GroupMeaning {
    /// The names of the flows.
    pub flows: Vec<String>,
    /// The position of the first server that they share with the path.
    pub first: usize,
    /// The position of the last.
    pub last: usize,
}

/// One choice of a policy, in words.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Decision {
    /// What it decides.
    pub kind: ChoiceKind,
    /// The cross-flows that it is about.
    pub flows: Vec<String>,
    /// The server at which they really join or leave, or before which the boundary lies.
    pub server: String,
    /// The most probable option.
    pub chosen: String,
    /// Its probability.
    pub probability: f64,
    /// The second most probable option.
    pub runner_up: String,
    /// Its probability.
    pub runner_up_probability: f64,
}

impl GroupMeaning {
    pub(crate) fn of(tandem: &Tandem, group: &Group) -> Self {
        let flows =
            tandem.flows(group).map(|flow| tandem.network().flows()[flow.index()].name.clone());
        Self { flows: flows.collect(), first: group.first(), last: group.last() }
    }
}

impl Choice {
    pub(crate) fn meaning(&self, tandem: &Tandem) -> ChoiceMeaning {
        let options = 0..self.options.len();
        let (kind, group, positions) = match self.subject {
            Subject::End { group } => (
                ChoiceKind::End,
                Some(group),
                options.map(|hops| tandem.groups[group].last + hops).collect(),
            ),
            Subject::Mark { boundary } => (ChoiceKind::Mark, None, vec![boundary + 1; 2]),
            Subject::Start { position } => {
                (ChoiceKind::Start, None, options.map(|hops| position - hops).collect())
            }
            Subject::Follow { group } => {
                (ChoiceKind::Follow, Some(group), vec![tandem.groups[group].first; 2])
            }
        };
        ChoiceMeaning { kind, group, positions }
    }
}

impl Policy {
    /// Each choice on a tandem. `route` has the names of its servers.
    pub(crate) fn decisions(
        &self,
        tandem: &Tandem,
        graph: &Graph,
        route: &[String],
    ) -> Vec<Decision> {
        let scores = self.log_probabilities(graph);
        let decide = |choice: &Choice| {
            decision(tandem, &choice.meaning(tandem), &scores[choice.options.clone()], route)
        };
        graph.choices.iter().map(decide).collect()
    }
}

fn decision(
    tandem: &Tandem,
    meaning: &ChoiceMeaning,
    scores: &[f32],
    route: &[String],
) -> Decision {
    let ChoiceMeaning { kind, group, ref positions } = *meaning;
    let in_words = |option: usize| match (kind, option) {
        (ChoiceKind::End | ChoiceKind::Start, 0) => "stay".into(),
        (ChoiceKind::End, _) => format!("end at {}", route[positions[option]]),
        (ChoiceKind::Start, _) => format!("start at {}", route[positions[option]]),
        (ChoiceKind::Mark, _) => ["no mark", "mark"][option].into(),
        (ChoiceKind::Follow, _) => ["follow the start", "stay behind"][option].into(),
    };

    let groups = match (kind, group) {
        (_, Some(group)) => group..group + 1,
        (ChoiceKind::Start, _) => tandem.joining_at(positions[0]),
        _ => 0..0,
    };
    let ranking = by_rank(scores);
    Decision {
        kind,
        flows: tandem.groups[groups]
            .iter()
            .flat_map(|group| GroupMeaning::of(tandem, group).flows)
            .collect(),
        server: route[positions[0]].clone(),
        chosen: in_words(ranking[0]),
        probability: f64::from(scores[ranking[0]]).exp(),
        runner_up: in_words(ranking[1]),
        runner_up_probability: f64::from(scores[ranking[1]]).exp(),
    }
}
