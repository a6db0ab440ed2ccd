//! What the GGNN sees of a tandem: nodes with features, edges, and the choices to make.

use super::{flows, groups};
use crate::analysis::{Granularity, Stop, Tandem, Trial};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// How a tandem becomes a graph. A checkpoint records it, so an encoding never changes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Encoding {
    /// The tandem alone, with a choice for each group.
    Groups,
    /// The paper's: the sub-network of interest, with a choice for each flow.
    Flows,
}

/// The first inputs are a one-hot of these. The others each belong to one kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Server,
    Traffic,
    End,
}

const KINDS: [Kind; 3] = [Kind::Server, Kind::Traffic, Kind::End];

impl Encoding {
    fn names(self) -> [&'static [&'static str]; 3] {
        match self {
            Self::Groups => groups::FEATURES,
            Self::Flows => flows::FEATURES,
        }
    }

    pub fn inputs(self) -> usize {
        KINDS.len() + self.names().iter().map(|names| names.len()).sum::<usize>()
    }

    /// Each feature's column, kind and name.
    pub fn features(self) -> Vec<(usize, Kind, &'static str)> {
        let named = KINDS.into_iter().zip(self.names());
        let flat = named.flat_map(|(kind, names)| names.iter().map(move |&name| (kind, name)));
        flat.zip(KINDS.len()..).map(|((kind, name), column)| (column, kind, name)).collect()
    }

    pub fn granularity(self) -> Granularity {
        match self {
            Self::Groups => Granularity::Groups,
            Self::Flows => Granularity::Flows,
        }
    }

    /// None if nothing can be prolonged.
    pub fn encode(self, trial: &mut Trial) -> Result<Option<Graph>, Stop> {
        match self {
            _ if !trial.tandem().has_choice() => Ok(None),
            Self::Groups => groups::encode(trial),
            Self::Flows => flows::encode(trial.tandem()).map(Some),
        }
    }
}

/// A group that can be prolonged. Its first end is "stay", and each next one is a server further.
#[derive(Debug, Clone)]
pub(crate) struct Choice {
    pub group: usize,
    /// Its ends' places among the graph's ends.
    pub ends: Range<usize>,
}

/// The end nodes come last, in the order of their choices.
#[derive(Debug, Clone)]
pub(crate) struct Graph {
    pub inputs: usize,
    /// One row of `inputs` for each node.
    pub features: Vec<f32>,
    /// Each edge once; messages go both ways.
    pub edges: Vec<(u32, u32)>,
    pub choices: Vec<Choice>,
    /// The first column of each kind's features.
    columns: [usize; 3],
}

impl Graph {
    pub(super) fn new(encoding: Encoding, nodes: usize) -> Self {
        let ([servers, traffic, _], inputs) = (encoding.names(), encoding.inputs());
        let columns = [0, servers.len(), servers.len() + traffic.len()].map(|at| KINDS.len() + at);
        let (features, edges) = (Vec::with_capacity(nodes * inputs), Vec::with_capacity(4 * nodes));
        Self { inputs, features, edges, choices: Vec::new(), columns }
    }

    pub(super) fn add(
        &mut self,
        kind: Kind,
        features: &[f64],
        neighbours: impl IntoIterator<Item = usize>,
    ) -> usize {
        let (node, start) = (self.nodes(), self.features.len());
        self.features.resize(start + self.inputs, 0.0);
        self.features[start + kind as usize] = 1.0;
        let row = &mut self.features[start + self.columns[kind as usize]..];
        for (cell, &value) in row.iter_mut().zip(features) {
            // A share of nothing is 0/0, and an overloaded feeder makes a burst infinite.
            *cell = if value > 1e-12 { value.min(4.0) as f32 } else { 0.0 };
        }
        self.edges.extend(neighbours.into_iter().map(|other| (other as u32, node as u32)));
        node
    }

    /// Declares the next `count` end nodes to be one group's.
    pub(super) fn add_choice(&mut self, group: usize, count: usize) {
        self.choices.push(Choice { group, ends: self.ends()..self.ends() + count });
    }

    pub fn nodes(&self) -> usize {
        self.features.len() / self.inputs
    }

    pub fn ends(&self) -> usize {
        self.choices.last().map_or(0, |choice| choice.ends.end)
    }

    /// One feature of the nodes that have it.
    pub fn column(&mut self, column: usize, kind: Kind) -> impl Iterator<Item = &mut f32> {
        let rows = self.features.chunks_exact_mut(self.inputs);
        rows.filter(move |row| row[kind as usize] == 1.0).map(move |row| &mut row[column])
    }

    /// The alternative that adds so many hops for each choice, stopped before any overload.
    pub fn alternative(&self, tandem: &Tandem, hops: &[usize]) -> Vec<usize> {
        let mut ends = tandem.unprolonged();
        self.choices.iter().zip(hops).for_each(|(choice, hops)| ends[choice.group] += hops);
        tandem.trim(&mut ends);
        ends
    }

    /// The most edges on a shortest path.
    pub fn diameter(&self) -> usize {
        // Each node's set of the nodes within so many edges grows until no set changes.
        let alone = |node| fixedbitset::FixedBitSet::from_iter([node]);
        let (mut reached, mut steps): (Vec<_>, _) = ((0..self.nodes()).map(alone).collect(), 0);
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
            (reached, steps) = (further, steps + 1);
        }
    }
}
