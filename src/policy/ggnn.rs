//! The GGNN with edge attention as a differentiable function, for training.
//!
//! h = tanh(FFNN_init(x)). In each round m_v = Σ λ(u, v)·W h_u over the neighbours u, with
//! λ = σ(FFNN_edge(h_u ‖ h_v)), and h_v = GRU(h_v, m_v). FFNN_out gives each option a logit.
//! Li, Tarlow, Brockschmidt and Zemel, "Gated graph sequence neural networks", 2016.

use super::Policy;
use super::graph::Graph;
use super::model::{Layer, Model};
use super::operators::{Edge, Operators, indices};
use crate::error::{At, Result};
use burn::tensor::activation::log_softmax;
use burn::tensor::{Device, Tensor, TensorData};

/// The logit of a place that pads a short choice.
const NEVER: f32 = -1e4;

/// Added to a variance before its root divides.
const NORM_EPSILON: f32 = 1e-5;

pub(crate) struct Ggnn {
    model: Model,
    device: Device,
    /// None for a layer that this model does not have.
    layers: Vec<Option<Tensor<2>>>,
    /// Whether the operators run in their fused forms, which only the CPU has.
    is_fused: bool,
}

/// Some graphs as one graph with many components.
#[derive(Default)]
struct Batch {
    features: Vec<f32>,
    /// Each edge in both directions.
    edges: Vec<Edge>,
    /// For each node, the rounds that its graph takes.
    rounds: Vec<usize>,
    /// The factor on each node's gathered messages. Empty where they are summed.
    scales: Vec<f32>,
    /// The most options of any choice.
    longest: usize,
    /// For each choice, the nodes of its options, padded to the longest.
    places: Vec<i32>,
    /// What is added to the logit at each of those places.
    padding: Vec<f32>,
}

impl Batch {
    fn of(graphs: &[&Graph], model: Model) -> Self {
        let choices = graphs.iter().flat_map(|graph| &graph.choices);
        let longest = choices.map(|choice| choice.options.len()).max().unwrap_or(1);
        let mut batch = Self { longest, ..Self::default() };

        for graph in graphs {
            let first = batch.rounds.len() as u32;
            for (a, b) in graph.edges.iter().map(|&(a, b)| (first + a, first + b)) {
                batch
                    .edges
                    .extend([Edge { sender: a, receiver: b }, Edge { sender: b, receiver: a }]);
            }
            batch.features.extend(&graph.features);
            batch.scales.extend(model.message_scales(graph).unwrap_or_default());
            batch.rounds.resize(first as usize + graph.nodes(), model.rounds_on(graph));

            for choice in &graph.choices {
                let start = batch.rounds.len() - graph.options() + choice.options.start;
                for at in 0..longest {
                    batch.places.push((start + at.min(choice.options.len() - 1)) as i32);
                    batch.padding.push(if at < choice.options.len() { 0.0 } else { NEVER });
                }
            }
        }
        batch
    }
}

pub(crate) fn vector(values: &[f32], device: &Device) -> Tensor<1> {
    Tensor::from_data(TensorData::new(values.to_vec(), [values.len()]), device)
}

/// A tensor's values, row by row.
pub(crate) fn values<const D: usize>(tensor: Tensor<D>) -> Result<Vec<f32>> {
    tensor.try_into_vec_as::<f32>().map_err(|cause| format!("{cause:?}")).at("the device failed")
}

/// Inference in burn, for a model that the SIMD kernel does not know.
pub(super) fn logits(policy: &Policy, graph: &Graph) -> Vec<f32> {
    if graph.choices.is_empty() {
        return Vec::new();
    }
    let table = Ggnn::new(policy.model, &vector(&policy.weights, &Device::flex()))
        .log_probabilities(&[graph]);
    let longest = table.dims()[1];
    let table = values(table).expect("the CPU's tensors can be read");

    let rows = graph.choices.iter().zip(table.chunks(longest));
    rows.flat_map(|(choice, row)| &row[..choice.options.len()]).copied().collect()
}

impl Ggnn {
    /// The model on the device that holds `weights`.
    pub fn new(model: Model, weights: &Tensor<1>) -> Self {
        let mut start = 0;
        let layers = model.shapes().map(|shape| {
            let size = shape[0] * shape[1];
            start += size;
            (size > 0).then(|| {
                weights
                    .clone()
                    .narrow(0, start - size, size)
                    .reshape(shape)
                    .autodiff()
                    .require_grad()
            })
        });

        let device = weights.device();
        Self {
            model,
            is_fused: device == Device::flex(),
            device: device.autodiff(),
            layers: layers.into(),
        }
    }

    pub fn matrix(&self, values: Vec<f32>, columns: usize) -> Tensor<2> {
        let shape = [values.len() / columns, columns];
        Tensor::from_data(TensorData::new(values, shape), &self.device)
    }

    fn layer(&self, layer: Layer) -> Tensor<2> {
        self.layers[layer as usize].clone().expect("the model has the layers that it uses")
    }

    /// log π for the graphs as one batch: a row for each choice, padded to the longest.
    pub fn log_probabilities(&self, graphs: &[&Graph]) -> Tensor<2> {
        let Batch { features, edges, rounds, scales, longest, places, padding } =
            Batch::of(graphs, self.model);
        let operators = Operators::new(edges, &self.device, self.is_fused);
        let scales = (!scales.is_empty()).then(|| self.matrix(scales, 1));

        let features = self.matrix(features, self.model.encoding.inputs());
        let mut state =
            operators.tanh(features.matmul(self.layer(Layer::Init)), self.layer(Layer::InitBias));

        // The message matrix and the GRU's input matrix are always applied together.
        let folded = self.layer(Layer::Message).matmul(self.layer(Layer::GruInput));
        for round in 0..rounds.iter().copied().max().unwrap_or(0) {
            let next = self.round(state.clone(), &operators, scales.clone(), folded.clone());
            state = if rounds.iter().all(|&last| round < last) {
                next
            } else {
                // A graph that has had all its rounds keeps its state, so its result does not depend on the
                // batch.
                let moving = rounds.iter().map(|&last| f32::from(round < last)).collect();
                (next - state.clone()) * self.matrix(moving, 1) + state
            };
        }

        // FFNN_out's last bias moves all logits alike, so it changes no probability.
        let hidden = state.matmul(self.layer(Layer::Hidden));
        let logits = operators.score(hidden, self.layer(Layer::HiddenBias), self.layer(Layer::Out));
        let shape = [places.len() / longest, longest];
        let logits = logits.select(0, indices(places, &self.device)).reshape(shape);
        log_softmax(logits + self.matrix(padding, longest), 1)
    }

    fn round(
        &self,
        state: Tensor<2>,
        operators: &Operators,
        scales: Option<Tensor<2>>,
        folded: Tensor<2>,
    ) -> Tensor<2> {
        let times = |layer| state.clone().matmul(self.layer(layer));

        // FFNN_edge's first layer is a sum of two, each applied to the nodes and then gathered.
        let attention = operators.attention([
            times(Layer::EdgeFrom),
            times(Layer::EdgeTo),
            self.layer(Layer::EdgeBias),
            self.layer(Layer::EdgeOut),
            self.layer(Layer::EdgeOutBias),
        ]);

        let mut gathered = operators.gather(state.clone(), attention);
        if let Some(scales) = scales {
            gathered = gathered * scales;
        }
        if self.model.layer_norm {
            let centred = gathered.clone() - gathered.mean_dim(1);
            let deviation = (centred.clone().square().mean_dim(1) + NORM_EPSILON).sqrt();
            gathered = centred / deviation * (self.layer(Layer::NormGain) + 1.0);
        }

        operators.gru([
            gathered.matmul(folded),
            self.layer(Layer::GruInputBias),
            times(Layer::GruState),
            self.layer(Layer::GruStateBias),
            state,
        ])
    }

    /// The gradient of a scalar, in the weights' order and on their device.
    pub fn gradient(&self, scalar: Tensor<1>) -> Tensor<1> {
        let mut gradients = scalar.backward();
        let of_layer = |layer: &Tensor<2>| {
            let zeros = || layer.clone().inner().zeros_like();
            layer.grad_remove(&mut gradients).unwrap_or_else(zeros).flatten(0, 1)
        };
        Tensor::cat(self.layers.iter().flatten().map(of_layer).collect(), 0)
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
        let ggnn = Ggnn::new(model, &vector(&weights, &Device::flex()));
        (weights, ggnn)
    }

    const MARKS: Model = Model {
        encoding: Encoding::Marks,
        width: 16,
        rounds: 2,
        aggregation: Sum,
        layer_norm: false,
    };
    const MODELS: [Model; 5] = [
        MARKS,
        Model { encoding: Encoding::Groups, width: 32, rounds: 3, ..MARKS },
        Model { encoding: Encoding::Flows, rounds: 0, ..MARKS },
        Model { encoding: Encoding::Paper, rounds: 0, aggregation: Mean, ..MARKS },
        Model { encoding: Encoding::Starts, layer_norm: true, ..MARKS },
    ];

    #[test]
    fn a_batch_in_burn_equals_each_graph_alone_in_the_kernel() {
        for model in MODELS {
            let graphs = graphs(model.encoding);
            let (weights, ggnn) = seeded(model, 1);
            let batch = ggnn.log_probabilities(&graphs.iter().collect::<Vec<_>>());
            let longest = batch.dims()[1];
            let batch = values(batch).unwrap();
            let policy = Policy::new(model, Default::default(), weights);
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

    /// Compares the CPU's fused operators with burn's own operations on a device.
    fn assert_same_gradients_on(device: &Device) {
        for model in MODELS {
            let graphs = graphs(model.encoding);
            let (weights, fused) = seeded(model, 3);
            let plain = Ggnn { is_fused: false, ..Ggnn::new(model, &vector(&weights, device)) };

            let [fused, plain] = [fused, plain].map(|ggnn| {
                let batch = ggnn.log_probabilities(&graphs.iter().collect::<Vec<_>>());
                let stay = batch.narrow(1, 0, 1);
                [values(stay.clone()).unwrap(), values(ggnn.gradient(stay.sum())).unwrap()]
            });
            for (fused, plain) in fused.iter().zip(&plain) {
                let largest = plain.iter().fold(0.0f32, |largest, value| largest.max(value.abs()));
                let is_close = |(a, b): (&f32, &f32)| (a - b).abs() < 2e-4 * largest;
                assert!(largest > 0.1 && fused.iter().zip(plain).all(is_close), "{model:?}");
            }
        }
    }

    #[test]
    fn fused_operators_equal_their_definitions() {
        assert_same_gradients_on(&Device::flex());
    }

    #[cfg(feature = "wgpu")]
    #[test]
    fn a_gpu_gives_the_gradients_of_the_cpu() {
        assert_same_gradients_on(&Device::wgpu(Default::default()));
    }

    #[test]
    fn the_gradient_matches_finite_differences_in_every_layer() {
        for model in MODELS {
            let graphs = graphs(model.encoding);
            let (weights, ggnn) = seeded(model, 2);
            let batch = ggnn.log_probabilities(&graphs.iter().collect::<Vec<_>>());
            let gradient = values(ggnn.gradient(batch.narrow(1, 0, 1).sum())).unwrap();
            // log π(all stay), by the other implementation.
            let value = |weights: Vec<f32>| {
                let policy = Policy::new(model, Default::default(), weights);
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
