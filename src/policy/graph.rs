//! What the GGNN sees of a tandem: nodes with features, edges, and the choices to make.

use super::Encoding;
use super::encoding::Feature;
use crate::analysis::Tandem;
use crate::analysis::ludb::Alternative;
use crate::analysis::strategy::Move;
use std::ops::Range;

/// Features are cut off here: an overloaded feeder makes a burst infinite.
const MAX_FEATURE: f64 = 4.0;
/// Features below this are 0, which keeps denormal numbers out of the GGNN.
const MIN_FEATURE: f64 = 1e-12;

/// The first inputs are a one-hot of these. The others each belong to one kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum NodeKind {
    Server,
    Traffic,
    End,
    Boundary,
    Start,
    Follower,
}

impl NodeKind {
    pub const ALL: [Self; 6] =
        [Self::Server, Self::Traffic, Self::End, Self::Boundary, Self::Start, Self::Follower];
}

/// What a choice decides.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Subject {
    /// Option 0 is "stay", and each next one is a server further.
    End { group: usize },
    /// Option 1 is a mark.
    Mark { boundary: usize },
    /// The start of the groups that join at a position. Each option after "stay" is a server earlier.
    Start { position: usize },
    /// Option 0 takes the start of the group's position, and option 1 stays behind. It comes after that choice.
    Follow { group: usize },
}

/// One categorical distribution of the policy.
#[derive(Debug, Clone)]
pub(crate) struct Choice {
    pub subject: Subject,
    /// Their places among the graph's options.
    pub options: Range<usize>,
}

/// An option for each choice of a graph, counted from 0 within its choice.
pub(crate) type Action = Vec<usize>;

impl Choice {
    /// The change of an alternative that takes this option.
    pub fn step(&self, tandem: &Tandem, option: usize) -> Move {
        match self.subject {
            Subject::End { group } => Move::End { group, end: tandem.groups[group].last + option },
            Subject::Mark { boundary } => Move::Mark { boundary, is_set: option == 1 },
            Subject::Follow { group } if option == 0 => Move::Follow { group },
            Subject::Follow { group } => Move::Start { group, start: tandem.groups[group].first },
            Subject::Start { position } => Move::StartAll { position, start: position - option },
        }
    }
}

/// Each option is a node. They come last, in the order of their choices.
#[derive(Debug, Clone)]
pub(crate) struct Graph {
    encoding: Encoding,
    inputs: usize,
    /// One row of inputs for each node.
    pub features: Vec<f32>,
    /// Each edge once; messages go both ways.
    pub edges: Vec<(u32, u32)>,
    pub choices: Vec<Choice>,
}

impl Graph {
    pub(super) fn new(encoding: Encoding, nodes: usize) -> Self {
        let inputs = encoding.inputs();
        let features = Vec::with_capacity(nodes * inputs);
        let edges = Vec::with_capacity(4 * nodes);
        Self { encoding, inputs, features, edges, choices: Vec::new() }
    }

    /// Adds a node with an edge to each neighbour, and returns its number.
    pub(super) fn add(
        &mut self,
        kind: NodeKind,
        features: &[f64],
        neighbours: impl IntoIterator<Item = usize>,
    ) -> usize {
        let node = self.nodes();
        let start = self.features.len();
        self.features.resize(start + self.inputs, 0.0);
        self.features[start + kind as usize] = 1.0;

        let names = self.encoding.names();
        let column =
            names.len() + names[..kind as usize].iter().map(|names| names.len()).sum::<usize>();
        for (cell, &value) in self.features[start + column..].iter_mut().zip(features) {
            // A share of a total of zero is 0/0, which also fails this test.
            *cell = if value > MIN_FEATURE { value.min(MAX_FEATURE) as f32 } else { 0.0 };
        }

        self.edges.extend(neighbours.into_iter().map(|other| (other as u32, node as u32)));
        node
    }

    /// Declares the next `count` nodes to be the options of one choice.
    pub(super) fn add_choice(&mut self, subject: Subject, count: usize) {
        self.choices.push(Choice { subject, options: self.options()..self.options() + count });
    }

    pub fn nodes(&self) -> usize {
        self.features.len() / self.inputs
    }

    pub fn options(&self) -> usize {
        self.choices.last().map_or(0, |choice| choice.options.end)
    }

    /// Splits a number for each option into a slice for each choice.
    #[cfg(feature = "train")]
    pub fn by_choice<'a>(&self, scores: &'a [f32]) -> Vec<&'a [f32]> {
        self.choices.iter().map(|choice| &scores[choice.options.clone()]).collect()
    }

    /// One feature of the nodes that have it.
    pub fn column(
        &mut self,
        Feature { column, kind, .. }: Feature,
    ) -> impl Iterator<Item = &mut f32> {
        let rows = self.features.chunks_exact_mut(self.inputs);
        rows.filter(move |row| row[kind as usize] == 1.0).map(move |row| &mut row[column])
    }

    /// The alternative that an action stands for, stopped before any overload.
    pub fn alternative(&self, tandem: &Tandem, action: &[usize]) -> Alternative {
        let has_marks = matches!(self.encoding, Encoding::Marks | Encoding::Starts);
        let marks = has_marks.then(|| vec![false; tandem.servers.len() - 1]);
        let mut alternative =
            Alternative { marks, ..Alternative::with_ends(tandem, tandem.unprolonged()) };
        for (choice, &option) in self.choices.iter().zip(action) {
            choice.step(tandem, option).make(tandem, &mut alternative);
        }
        tandem.trim_both(&mut alternative.starts, &mut alternative.ends);
        alternative
    }

    /// The action that comes nearest to an alternative.
    #[cfg(feature = "train")]
    pub fn action(&self, tandem: &Tandem, alternative: &Alternative) -> Action {
        let option = |choice: &Choice| match choice.subject {
            Subject::End { group } => {
                (alternative.ends[group] - tandem.groups[group].last).min(choice.options.len() - 1)
            }
            Subject::Mark { boundary } => {
                alternative.marks.as_ref().is_some_and(|marks| marks[boundary]).into()
            }
            Subject::Start { position } => {
                let starts = alternative.starts[tandem.joining_at(position)].iter();
                (position - starts.copied().fold(position, usize::min))
                    .min(choice.options.len() - 1)
            }
            Subject::Follow { group } => {
                let starts = &alternative.starts[tandem.joining_at(tandem.groups[group].first)];
                starts.iter().any(|&start| start < alternative.starts[group]).into()
            }
        };
        self.choices.iter().map(option).collect()
    }

    /// The most edges on a shortest path.
    pub fn diameter(&self) -> usize {
        // Each node's set of the nodes within this many edges grows until no set changes.
        let alone = |node| fixedbitset::FixedBitSet::from_iter([node]);
        let mut reached: Vec<_> = (0..self.nodes()).map(alone).collect();
        let mut steps = 0;
        reached.iter_mut().for_each(|set| set.grow(self.nodes()));
        loop {
            let mut further = reached.clone();
            for &(a, b) in &self.edges {
                further[a as usize].union_with(&reached[b as usize]);
                further[b as usize].union_with(&reached[a as usize]);
            }
            if further == reached {
                return steps;
            }
            reached = further;
            steps += 1;
        }
    }
}
