//! The GGNN's shape, and where each layer lies in the flat list of weights.

use super::Encoding;
use super::graph::Graph;
use crate::error::{Result, bail};
use crate::generate::check_within;
use serde::{Deserialize, Serialize};
use std::ops::Range;
#[cfg(feature = "train")]
use {crate::generate::Stream, rand::RngExt};

const MAX_ROUNDS: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Model {
    pub encoding: Encoding,
    /// The size of a node's state.
    pub width: usize,
    /// Rounds of message passing; 0 is each graph's diameter.
    pub rounds: usize,
    pub aggregation: Aggregation,
    /// Whether each node's gathered messages are normalised (Ba, Kiros and Hinton, 2016).
    pub layer_norm: bool,
}

/// How a node gathers its neighbours' messages.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Aggregation {
    /// As in the paper. A server's input then grows with the number of its flows.
    Sum,
    /// The sum divided by the number of neighbours. This keeps the inputs of a large network in the range
    /// that was trained on.
    Mean,
}

impl Default for Model {
    fn default() -> Self {
        Self {
            encoding: Encoding::Groups,
            width: 32,
            rounds: 3,
            aggregation: Aggregation::Sum,
            layer_norm: false,
        }
    }
}

/// The matrices in their stored order. Each is stored by rows, a row for each input.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Layer {
    Init,
    InitBias,
    Message,
    EdgeFrom,
    EdgeTo,
    EdgeBias,
    EdgeOut,
    EdgeOutBias,
    /// The GRU's columns are the reset gate's, the update gate's and the candidate's.
    GruInput,
    GruInputBias,
    GruState,
    GruStateBias,
    Hidden,
    HiddenBias,
    Out,

    OutBias,
    /// A layer that only some models have comes last, and has no rows in the others.
    #[cfg_attr(not(feature = "train"), expect(dead_code, reason = "only burn runs it"))]
    NormGain,
}

/// The name of each [`Layer`] in an exported file.
#[rustfmt::skip]
pub(super) const LAYER_NAMES: [&str; 17] = [
    "init", "init_bias", "message", "edge_from", "edge_to", "edge_bias", "edge_out", "edge_out_bias",
    "gru_input", "gru_input_bias", "gru_state", "gru_state_bias", "hidden", "hidden_bias", "out", "out_bias",
    "norm_gain",
];

impl Model {
    pub fn check(&self) -> Result<()> {
        check_within("model.width", self.width, 16, 512)?;
        if !self.width.is_multiple_of(16) {
            bail!(Usage, "model.width = {} is out of range; give a multiple of 16", self.width);
        }
        check_within("model.rounds", self.rounds, 0, MAX_ROUNDS)
    }

    /// The rows and columns of each [`Layer`].
    pub fn shapes(&self) -> [[usize; 2]; LAYER_NAMES.len()] {
        let d = self.width;
        let square = [d, d];
        let bias = [1, d];
        let gates = [d, 3 * d];
        let gate_bias = [1, 3 * d];
        let init = [self.encoding.inputs(), d];
        let column = [d, 1];
        let one = [1, 1];
        let gain = [usize::from(self.layer_norm), d];
        [
            init, bias, square, square, square, bias, column, one, gates, gate_bias, gates,
            gate_bias, square, bias, column, one, gain,
        ]
    }

    pub fn range(&self, layer: Layer) -> Range<usize> {
        let sizes = self.shapes().map(|[rows, columns]| rows * columns);
        let start = sizes[..layer as usize].iter().sum();
        start..start + sizes[layer as usize]
    }

    pub fn parameters(&self) -> usize {
        self.shapes().iter().map(|[rows, columns]| rows * columns).sum()
    }

    pub fn rounds_on(&self, graph: &Graph) -> usize {
        if self.rounds > 0 { self.rounds } else { graph.diameter().min(MAX_ROUNDS) }
    }

    /// The factor on each node's gathered messages; None where they are summed.
    pub fn message_scales(&self, graph: &Graph) -> Option<Vec<f32>> {
        if self.aggregation == Aggregation::Sum {
            return None;
        }

        let mut degrees = vec![0u32; graph.nodes()];
        for &(a, b) in &graph.edges {
            degrees[a as usize] += 1;
            degrees[b as usize] += 1;
        }
        Some(degrees.into_iter().map(|degree| 1.0 / degree.max(1) as f32).collect())
    }

    /// Carries the weights of a model with fewer inputs over to this one. Inputs are matched by name, and
    /// those that are new get their `initial` weights.
    #[cfg(feature = "train")]
    pub fn weights_from(
        &self,
        narrower: &Self,
        weights: &[f32],
        mut initial: Vec<f32>,
    ) -> Vec<f32> {
        let known = narrower.encoding.input_names();
        for (name, row) in
            self.encoding.input_names().into_iter().zip(initial.chunks_mut(self.width))
        {
            if let Some(at) = known.iter().position(|&other| other == name) {
                row.copy_from_slice(&weights[at * self.width..][..self.width]);
            }
        }

        initial.truncate(self.range(Layer::Init).end);
        initial.extend(&weights[narrower.range(Layer::Init).end..]);
        initial
    }

    /// Uniform weights within 1/√inputs, except in the first layer, where few inputs are nonzero.
    #[cfg(feature = "train")]
    pub fn initial_weights(&self, seed: u64) -> Vec<f32> {
        let mut rng = Stream::Weights.rng(seed, (0, 0));
        let mut weights = Vec::new();
        for (layer, [rows, columns]) in self.shapes().into_iter().enumerate() {
            let inputs = if layer == Layer::Init as usize { 2 } else { self.width };
            let limit = 1.0 / (inputs as f32).sqrt();
            weights.extend((0..rows * columns).map(|_| rng.random_range(-limit..limit)));
        }
        weights
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_layer_sizes() {
        let model = Model { encoding: Encoding::Flows, width: 128, rounds: 0, ..Model::default() };
        let size = |first, last| model.range(last).end - model.range(first).start;
        assert_eq!(size(Layer::Init, Layer::InitBias), 13 * 128 + 128);
        assert_eq!(size(Layer::Message, Layer::Message), 128 * 128);
        assert_eq!(size(Layer::EdgeFrom, Layer::EdgeOutBias), 256 * 128 + 128 + 128 + 1);
        assert_eq!(size(Layer::GruInput, Layer::GruStateBias), 2 * (128 * 384 + 384));
        assert_eq!(size(Layer::Hidden, Layer::OutBias), 128 * 128 + 128 + 128 + 1);
        // The paper counts the GRU's two biases as 128 each; a GRU cell's are 384.
        assert_eq!(model.parameters(), 166_402 + 2 * (384 - 128));
    }
}
