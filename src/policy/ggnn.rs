//! The GGNN with edge attention as a differentiable function, for training.
//!
//! h = tanh(FFNN_init(x)). In each round m_v = Σ λ(u, v)·W h_u over the neighbours u, with
//! λ = σ(FFNN_edge(h_u ‖ h_v)), and h_v = GRU(h_v, m_v). FFNN_out gives each option a logit.
//! Li, Tarlow, Brockschmidt and Zemel, "Gated graph sequence neural networks", 2016.

use super::graph::Graph;
use super::model::{Layer, Model};
use crate::error::{At, Result};
use burn::tensor::activation::{log_softmax, relu, sigmoid};
use burn::tensor::{Device, IndexingUpdateOp, Int, Tensor, TensorData};

/// The logit of a place that pads a short choice.
const NEVER: f32 = -1e4;

pub(crate) struct Ggnn {
    model: Model,
    device: Device,
    layers: Vec<Tensor<2>>,
}

/// A batch's edges, each in both directions.
struct Edges {
    senders: Tensor<1, Int>,
    receivers: Tensor<1, Int>,
    /// The factor on each node's gathered messages, unless they are summed.
    scales: Option<Tensor<2>>,
}

/// A tensor's values, row by row.
pub(crate) fn values<const D: usize>(tensor: Tensor<D>) -> Result<Vec<f32>> {
    tensor.try_into_vec_as::<f32>().map_err(|cause| format!("{cause:?}")).at("the device failed")
}

/// The CPU back end's own tanh is several times slower.
fn tanh(x: Tensor<2>) -> Tensor<2> {
    sigmoid(x * 2.0) * 2.0 - 1.0
}

impl Ggnn {
    pub fn new(model: Model, mut weights: &[f32], device: &Device) -> Self {
        let layers = model.shapes().map(|shape| {
            let layer;
            (layer, weights) = weights.split_at(shape[0] * shape[1]);
            Tensor::from_data(TensorData::new(layer.to_vec(), shape), device).require_grad()
        });
        Self { model, device: device.clone(), layers: layers.into() }
    }

    pub fn matrix(&self, values: Vec<f32>, columns: usize) -> Tensor<2> {
        let shape = [values.len() / columns, columns];
        Tensor::from_data(TensorData::new(values, shape), &self.device)
    }

    fn indices(&self, indices: Vec<i32>) -> Tensor<1, Int> {
        let shape = [indices.len()];
        Tensor::from_data(TensorData::new(indices, shape), &self.device)
    }

    fn layer(&self, layer: Layer) -> Tensor<2> {
        self.layers[layer as usize].clone()
    }

    fn affine(&self, input: Tensor<2>, matrix: Layer, bias: Layer) -> Tensor<2> {
        input.matmul(self.layer(matrix)) + self.layer(bias)
    }

    /// log π for the graphs as one batch: a row for each choice, padded to the longest.
    pub fn log_probabilities(&self, graphs: &[&Graph]) -> Tensor<2> {
        let mut features = Vec::new();
        let mut rounds = Vec::new();
        let mut scales = Vec::new();
        let mut senders = Vec::new();
        let mut receivers = Vec::new();
        let choices = graphs.iter().flat_map(|graph| &graph.choices);
        let longest = choices.map(|choice| choice.options.len()).max().unwrap_or(1);
        let mut places = Vec::new();
        let mut padding = Vec::new();

        // The batch is one graph with many components.
        for graph in graphs {
            let first = rounds.len();
            for (a, b) in graph.edges.iter().map(|&(a, b)| (a as i32, b as i32)) {
                senders.extend([first as i32 + a, first as i32 + b]);
                receivers.extend([first as i32 + b, first as i32 + a]);
            }
            features.extend(&graph.features);
            scales.extend(self.model.message_scales(graph).unwrap_or_default());
            rounds.resize(first + graph.nodes(), self.model.rounds_on(graph));

            for choice in &graph.choices {
                let start = rounds.len() - graph.options() + choice.options.start;
                for at in 0..longest {
                    places.push((start + at.min(choice.options.len() - 1)) as i32);
                    padding.push(if at < choice.options.len() { 0.0 } else { NEVER });
                }
            }
        }

        let features = self.matrix(features, self.model.encoding.inputs());
        let mut state = tanh(self.affine(features, Layer::Init, Layer::InitBias));
        let edges = Edges {
            senders: self.indices(senders),
            receivers: self.indices(receivers),
            scales: (!scales.is_empty()).then(|| self.matrix(scales, 1)),
        };
        let folded = self.layer(Layer::Message).matmul(self.layer(Layer::GruInput));
        for round in 0..rounds.iter().copied().max().unwrap_or(0) {
            let next = self.round(state.clone(), &edges, folded.clone());
            state = if rounds.iter().all(|&last| round < last) {
                next
            } else {
                // A graph whose rounds are over stands still, so its batch does not matter.
                let moving = rounds.iter().map(|&last| f32::from(round < last)).collect();
                (next - state.clone()) * self.matrix(moving, 1) + state
            };
        }

        let hidden = relu(self.affine(state, Layer::Hidden, Layer::HiddenBias));
        let logits = self.affine(hidden, Layer::Out, Layer::OutBias);
        let shape = [places.len() / longest, longest];
        let logits = logits.select(0, self.indices(places)).reshape(shape);
        log_softmax(logits + self.matrix(padding, longest), 1)
    }

    fn round(
        &self,
        state: Tensor<2>,
        Edges { senders, receivers, scales }: &Edges,
        folded: Tensor<2>,
    ) -> Tensor<2> {
        // FFNN_edge's first layer is a sum of two, each applied to the nodes and then gathered.
        let from = state.clone().matmul(self.layer(Layer::EdgeFrom)).select(0, senders.clone());
        let to = self.affine(state.clone(), Layer::EdgeTo, Layer::EdgeBias);
        let hidden = relu(from + to.select(0, receivers.clone()));
        let attention = sigmoid(self.affine(hidden, Layer::EdgeOut, Layer::EdgeOutBias));

        let messages = state.clone().select(0, senders.clone()) * attention;
        let mut gathered = Tensor::<2>::zeros(state.dims(), &self.device).select_assign(
            0,
            receivers.clone(),
            messages,
            IndexingUpdateOp::Add,
        );
        if let Some(scales) = scales {
            gathered = gathered * scales.clone();
        }

        // The GRU.
        let width = self.model.width;
        let part = |matrix: Tensor<2>, gate: usize| matrix.narrow(1, gate * width, width);
        let input = |gate| {
            gathered.clone().matmul(part(folded.clone(), gate))
                + part(self.layer(Layer::GruInputBias), gate)
        };
        let recurrent = |gate| {
            state.clone().matmul(part(self.layer(Layer::GruState), gate))
                + part(self.layer(Layer::GruStateBias), gate)
        };

        let reset = sigmoid(input(0) + recurrent(0));
        let update = sigmoid(input(1) + recurrent(1));
        let new = tanh(input(2) + reset * recurrent(2));
        (state.clone() - new.clone()) * update + new
    }

    /// The gradient of a scalar, in the weights' order.
    pub fn gradient(&self, scalar: Tensor<1>) -> Result<Vec<f32>> {
        let gradients = scalar.backward();
        let mut flat = Vec::new();
        for layer in &self.layers {
            match layer.grad(&gradients) {
                Some(gradient) => flat.extend(values(gradient)?),
                None => flat.resize(flat.len() + layer.dims().iter().product::<usize>(), 0.0),
            }
        }
        Ok(flat)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::{Analyzer, Trial};
    use crate::generate::{Ranges, generate};
    use crate::policy::model::Aggregation::{Mean, Sum};
    use crate::policy::{Encoding, Policy};

    fn graphs(encoding: Encoding) -> Vec<Graph> {
        let graph = |index| {
            let network = generate(&Ranges::default(), 5, index).unwrap();
            let mut analyzer = Analyzer::new(&network);
            network.paths().iter().find_map(|&path| {
                let tandem = analyzer.begin(path, encoding.granularity(), 1.0).unwrap();
                encoding.encode(&mut Trial::new(&mut analyzer, &tandem)).unwrap()
            })
        };
        (0..).filter_map(graph).take(4).collect()
    }

    /// Twice the initial weights, so that every layer has a clear effect.
    fn seeded(model: Model, seed: u64) -> (Vec<f32>, Ggnn) {
        let weights: Vec<f32> = model.initial_weights(seed).iter().map(|w| 2.0 * w).collect();
        let ggnn = Ggnn::new(model, &weights, &Device::flex().autodiff());
        (weights, ggnn)
    }

    const MODELS: [Model; 4] = [
        Model { encoding: Encoding::Marks, width: 16, rounds: 2, aggregation: Sum },
        Model { encoding: Encoding::Groups, width: 32, rounds: 3, aggregation: Sum },
        Model { encoding: Encoding::Flows, width: 16, rounds: 0, aggregation: Sum },
        Model { encoding: Encoding::Paper, width: 16, rounds: 0, aggregation: Mean },
    ];

    #[test]
    fn a_batch_in_burn_equals_each_graph_alone_in_the_kernel() {
        for model in MODELS {
            let graphs = graphs(model.encoding);
            let (weights, ggnn) = seeded(model, 1);
            let batch = ggnn.log_probabilities(&graphs.iter().collect::<Vec<_>>());
            let longest = batch.dims()[1];
            let batch = values(batch).unwrap();
            let policy = Policy::new(model, weights);
            let mut rows = batch.chunks(longest);
            for graph in &graphs {
                let alone = policy.log_probabilities(graph);
                for (choice, row) in graph.choices.iter().zip(&mut rows) {
                    for (alone, batched) in alone[choice.options.clone()].iter().zip(row) {
                        assert!((alone - batched).abs() < 1e-4, "{alone} and {batched}");
                    }
                }
            }
            assert!(rows.next().is_none());
        }
    }

    #[test]
    fn the_gradient_matches_finite_differences_in_every_layer() {
        for model in MODELS {
            let graphs = graphs(model.encoding);
            let (weights, ggnn) = seeded(model, 2);
            let batch = ggnn.log_probabilities(&graphs.iter().collect::<Vec<_>>());
            let gradient = ggnn.gradient(batch.narrow(1, 0, 1).sum()).unwrap();
            // log π(all stay), by the other implementation.
            let value = |weights: Vec<f32>| {
                let policy = Policy::new(model, weights);
                let stay = |graph: &Graph| {
                    let all = policy.log_probabilities(graph);
                    graph.choices.iter().map(|c| f64::from(all[c.options.start])).sum::<f64>()
                };
                graphs.iter().map(stay).sum::<f64>()
            };
            let mut start = 0;
            // The last bias moves all logits alike, so it has no gradient.
            for [rows, columns] in &model.shapes()[..Layer::OutBias as usize] {
                let layer = start..start + rows * columns;
                let norm = gradient[layer.clone()].iter().map(|g| g * g).sum::<f32>().sqrt();
                let moved = |step: f32| {
                    let mut weights = weights.clone();
                    layer.clone().for_each(|at| weights[at] += step * gradient[at] / norm);
                    value(weights)
                };
                let slope = (moved(2e-3) - moved(-2e-3)) / 4e-3;
                let error = (slope - f64::from(norm)).abs();
                assert!(error < 0.03 * slope + 2e-3, "weights {layer:?}: {slope} and {norm}");
                start = layer.end;
            }
        }
    }
}
