//! Each operator as one node of burn-autodiff's graph on the CPU, with its derivative.
//!
//! The loops use the arithmetic of the inference kernel. A row's length is a multiple of `LANES`.

use super::Edge;
use crate::policy::kernel::{LANES, add_scaled, score, sigmoid, tanh};
use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::NoCheckpointing;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::flex::FlexTensor;
use burn::backend::{Autodiff, Flex, TensorMetadata};
use burn::tensor::{Tensor, TensorData};
use multiversion::multiversion;
use std::fmt::Debug;
use std::sync::Arc;

type Lanes = [f32; LANES];

/// An operator on N matrices, which are given row by row.
pub(super) trait Operator<const N: usize>: Debug + Send + 'static {
    /// The output, with the length of its rows.
    fn forward(&self, inputs: [&[f32]; N], width: usize) -> (Vec<f32>, usize);

    /// Adds the gradient of each input to its buffer, which starts at zero.
    fn backward(&self, pass: Pass<N>, gradients: [&mut [f32]; N]);
}

/// What a backward pass starts from.
pub(super) struct Pass<'a, const N: usize> {
    inputs: [&'a [f32]; N],
    /// The length of the first input's rows.
    width: usize,
    output: &'a [f32],
    /// The gradient of the output.
    incoming: &'a [f32],
}

#[derive(Debug)]
struct Node<O>(O);

fn numbers(tensor: &FlexTensor) -> &[f32] {
    tensor.as_slice().expect("the tensor was made contiguous")
}

/// Runs an operator on tensors of the CPU's autodiff device, and enters it into their graph.
pub(super) fn apply<const N: usize>(
    operator: impl Operator<N>,
    inputs: [Tensor<2>; N],
) -> Tensor<2> {
    let inputs = inputs.map(|input| {
        input.try_into_primitive::<Autodiff<Flex>>().expect("fused operators run on the CPU")
    });
    let values = inputs.each_ref().map(|input| input.primitive().to_contiguous());

    let (output, columns) = operator.forward(values.each_ref().map(numbers), values[0].shape()[1]);
    let shape = [output.len() / columns, columns];
    let output = FlexTensor::from_data(TensorData::new(output, shape));

    let parents = inputs.each_ref().map(|input| input.node());
    let tracked =
        match Node(operator).prepare::<NoCheckpointing>(parents).compute_bound().stateful() {
            OpsKind::Tracked(node) => node.finish((values, output.clone()), output),
            OpsKind::UnTracked(node) => node.finish(output),
        };
    Tensor::from_primitive::<Autodiff<Flex>>(tracked)
}

impl<O: Operator<N>, const N: usize> Backward<Flex, N> for Node<O> {
    /// The inputs and the output.
    type State = ([FlexTensor; N], FlexTensor);

    fn backward(self, ops: Ops<Self::State, N>, all: &mut Gradients, _: &mut Checkpointer) {
        let (inputs, output) = &ops.state;
        let incoming = all.consume::<Flex>(&ops.node).to_contiguous();
        let pass = Pass {
            inputs: inputs.each_ref().map(numbers),
            width: inputs[0].shape()[1],
            output: numbers(output),
            incoming: numbers(&incoming),
        };

        let mut gradients = pass.inputs.map(|input| vec![0.0; input.len()]);
        self.0.backward(pass, gradients.each_mut().map(Vec::as_mut_slice));

        for ((parent, gradient), input) in ops.parents.iter().zip(gradients).zip(inputs) {
            if let Some(parent) = parent {
                let gradient = FlexTensor::from_data(TensorData::new(gradient, input.shape()));
                all.register::<Flex>(parent.id, gradient);
            }
        }
    }
}

#[inline(always)]
fn lanes(row: &[f32]) -> &[Lanes] {
    row.as_chunks().0
}

#[inline(always)]
fn lanes_mut(row: &mut [f32]) -> &mut [Lanes] {
    row.as_chunks_mut().0
}

#[inline(always)]
fn each_lane(value: impl Fn(usize) -> f32) -> Lanes {
    let mut values = [0.0; LANES];
    for (lane, result) in values.iter_mut().enumerate() {
        *result = value(lane);
    }
    values
}

#[inline(always)]
fn add(sums: &mut Lanes, values: Lanes) {
    *sums = each_lane(|lane| sums[lane] + values[lane]);
}

#[inline(always)]
fn row(node: u32, width: usize) -> std::ops::Range<usize> {
    node as usize * width..(node as usize + 1) * width
}

#[derive(Debug)]
pub(super) struct Tanh;

impl Operator<2> for Tanh {
    fn forward(&self, [x, bias]: [&[f32]; 2], width: usize) -> (Vec<f32>, usize) {
        (tanh_forward(x, bias), width)
    }

    /// tanh′ = 1 − tanh².
    fn backward(&self, pass: Pass<2>, [of_x, of_bias]: [&mut [f32]; 2]) {
        for ((gradient, output), incoming) in of_x.iter_mut().zip(pass.output).zip(pass.incoming) {
            *gradient = incoming * (1.0 - output * output);
        }
        for row in of_x.chunks_exact(pass.width) {
            of_bias.iter_mut().zip(row).for_each(|(sum, gradient)| *sum += gradient);
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
fn tanh_forward(x: &[f32], bias: &[f32]) -> Vec<f32> {
    let mut output = x.to_vec();
    for row in output.chunks_exact_mut(bias.len()) {
        for (values, bias) in lanes_mut(row).iter_mut().zip(lanes(bias)) {
            for lane in 0..LANES {
                values[lane] = tanh(values[lane] + bias[lane]);
            }
        }
    }
    output
}

#[derive(Debug)]
pub(super) struct Score;

impl Operator<3> for Score {
    fn forward(&self, [x, bias, weights]: [&[f32]; 3], _: usize) -> (Vec<f32>, usize) {
        (score_forward(x, bias, weights), 1)
    }

    fn backward(&self, pass: Pass<3>, gradients: [&mut [f32]; 3]) {
        score_backward(pass, gradients);
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
fn score_forward(x: &[f32], bias: &[f32], weights: &[f32]) -> Vec<f32> {
    let mut scores = Vec::with_capacity(x.len() / bias.len());
    for row in x.chunks_exact(bias.len()) {
        scores.push(score(row, bias, weights));
    }
    scores
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
fn score_backward(pass: Pass<3>, gradients: [&mut [f32]; 3]) {
    let [x, bias, weights] = pass.inputs;
    let [of_x, of_bias, of_weights] = gradients;
    let rows = x.chunks_exact(pass.width).zip(of_x.chunks_exact_mut(pass.width));
    for ((x, of_x), &incoming) in rows.zip(pass.incoming) {
        add_score_gradients([x, bias, weights], incoming, of_x, of_weights);
        add_scaled(of_bias, of_x, 1.0);
    }
}

/// For relu(a + b)·weights, writes the gradient of a + b, and adds to that of the weights.
#[inline(always)]
fn add_score_gradients(
    inputs: [&[f32]; 3],
    incoming: f32,
    of_sum: &mut [f32],
    of_weights: &mut [f32],
) {
    let [a, b, weights] = inputs;
    let terms = lanes(a).iter().zip(lanes(b)).zip(lanes(weights));
    let gradients = lanes_mut(of_sum).iter_mut().zip(lanes_mut(of_weights));
    for (((a, b), weights), (of_sum, of_weights)) in terms.zip(gradients) {
        let sum = each_lane(|lane| a[lane] + b[lane]);
        let passed = each_lane(|lane| if sum[lane] > 0.0 { incoming } else { 0.0 });
        *of_sum = each_lane(|lane| passed[lane] * weights[lane]);
        add(of_weights, each_lane(|lane| passed[lane] * sum[lane]));
    }
}

#[derive(Debug)]
pub(super) struct Attention(pub Arc<[Edge]>);

impl Operator<5> for Attention {
    fn forward(&self, inputs: [&[f32]; 5], _: usize) -> (Vec<f32>, usize) {
        (attention_forward(&self.0, inputs), 1)
    }

    fn backward(&self, pass: Pass<5>, gradients: [&mut [f32]; 5]) {
        attention_backward(&self.0, pass, gradients);
    }
}

#[inline(always)]
fn with_bias(x: &[f32], bias: &[f32]) -> Vec<f32> {
    let mut sums = x.to_vec();
    for row in sums.chunks_exact_mut(bias.len()) {
        add_scaled(row, bias, 1.0);
    }
    sums
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
fn attention_forward(edges: &[Edge], inputs: [&[f32]; 5]) -> Vec<f32> {
    let [from, to, bias, weights, offset] = inputs;
    let width = bias.len();
    let to = with_bias(to, bias);

    let mut attention = Vec::with_capacity(edges.len());
    for edge in edges {
        attention.push(score(
            &from[row(edge.sender, width)],
            &to[row(edge.receiver, width)],
            weights,
        ));
    }
    for value in &mut attention {
        *value = sigmoid(*value + offset[0]);
    }
    attention
}

/// σ′ = σ·(1 − σ).
#[multiversion(targets("x86_64+avx512f+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
fn attention_backward(edges: &[Edge], pass: Pass<5>, gradients: [&mut [f32]; 5]) {
    let [from, to, bias, weights, _] = pass.inputs;
    let [of_from, of_to, of_bias, of_weights, of_offset] = gradients;
    let to = with_bias(to, bias);

    let mut of_sum = vec![0.0; pass.width];
    for ((edge, attention), incoming) in edges.iter().zip(pass.output).zip(pass.incoming) {
        let sender = row(edge.sender, pass.width);
        let receiver = row(edge.receiver, pass.width);
        let of_score = incoming * attention * (1.0 - attention);

        let inputs = [&from[sender.clone()], &to[receiver.clone()], weights];
        add_score_gradients(inputs, of_score, &mut of_sum, of_weights);
        add_scaled(&mut of_from[sender], &of_sum, 1.0);
        add_scaled(&mut of_to[receiver], &of_sum, 1.0);
        of_offset[0] += of_score;
    }
    for row in of_to.chunks_exact(pass.width) {
        add_scaled(of_bias, row, 1.0);
    }
}

#[derive(Debug)]
pub(super) struct Gather(pub Arc<[Edge]>);

impl Operator<2> for Gather {
    fn forward(&self, [state, weights]: [&[f32]; 2], width: usize) -> (Vec<f32>, usize) {
        (gather_forward(&self.0, state, weights, width), width)
    }

    fn backward(&self, pass: Pass<2>, gradients: [&mut [f32]; 2]) {
        gather_backward(&self.0, pass, gradients);
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
fn gather_forward(edges: &[Edge], state: &[f32], weights: &[f32], width: usize) -> Vec<f32> {
    let mut sums = vec![0.0; state.len()];
    for (edge, &weight) in edges.iter().zip(weights) {
        add_scaled(&mut sums[row(edge.receiver, width)], &state[row(edge.sender, width)], weight);
    }
    sums
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
fn gather_backward(edges: &[Edge], pass: Pass<2>, gradients: [&mut [f32]; 2]) {
    let [state, weights] = pass.inputs;
    let [of_state, of_weights] = gradients;
    for ((edge, &weight), of_weight) in edges.iter().zip(weights).zip(of_weights) {
        let sender = row(edge.sender, pass.width);
        let incoming = &pass.incoming[row(edge.receiver, pass.width)];

        let mut products = [0.0; LANES];
        for (state, incoming) in lanes(&state[sender.clone()]).iter().zip(lanes(incoming)) {
            add(&mut products, each_lane(|lane| state[lane] * incoming[lane]));
        }
        *of_weight = crate::policy::kernel::sum_of_lanes(products);
        add_scaled(&mut of_state[sender], incoming, weight);
    }
}

#[derive(Debug)]
pub(super) struct Gru;

impl Operator<5> for Gru {
    fn forward(&self, inputs: [&[f32]; 5], width: usize) -> (Vec<f32>, usize) {
        (gru_forward(inputs, width / 3), width / 3)
    }

    fn backward(&self, pass: Pass<5>, gradients: [&mut [f32]; 5]) {
        gru_backward(pass, gradients);
    }
}

/// The gates of `LANES` numbers of one node's state.
struct Gates {
    reset: Lanes,
    update: Lanes,
    new: Lanes,
    /// The recurrent part of the candidate, which the reset gate multiplies.
    recurrent: Lanes,
}

impl Gates {
    /// `block` counts lanes within the node's state.
    #[inline(always)]
    fn of(inputs: [&[f32]; 5], blocks: usize, node: usize, block: usize) -> Self {
        let [input, input_bias, recurrent, recurrent_bias, _] = inputs;
        let of_input = gate_sums(input, input_bias, blocks, node, block);
        let of_state = gate_sums(recurrent, recurrent_bias, blocks, node, block);

        let mut gates = Self {
            reset: [0.0; LANES],
            update: [0.0; LANES],
            new: [0.0; LANES],
            recurrent: of_state[2],
        };
        for lane in 0..LANES {
            gates.reset[lane] = sigmoid(of_input[0][lane] + of_state[0][lane]);
            gates.update[lane] = sigmoid(of_input[1][lane] + of_state[1][lane]);
            gates.new[lane] = tanh(gates.reset[lane].mul_add(of_state[2][lane], of_input[2][lane]));
        }
        gates
    }
}

#[inline(always)]
fn gate_sums(
    products: &[f32],
    bias: &[f32],
    blocks: usize,
    node: usize,
    block: usize,
) -> [Lanes; 3] {
    let mut sums = [[0.0; LANES]; 3];
    for (gate, sums) in sums.iter_mut().enumerate() {
        *sums = lanes(products)[(3 * node + gate) * blocks + block];
        add(sums, lanes(bias)[gate * blocks + block]);
    }
    sums
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
fn gru_forward(inputs: [&[f32]; 5], width: usize) -> Vec<f32> {
    let mut output = inputs[4].to_vec();
    for (node, row) in output.chunks_exact_mut(width).enumerate() {
        for (block, state) in lanes_mut(row).iter_mut().enumerate() {
            let Gates { update, new, .. } = Gates::of(inputs, width / LANES, node, block);
            *state = each_lane(|lane| (state[lane] - new[lane]) * update[lane] + new[lane]);
        }
    }
    output
}

/// For h′ = z·h + (1 − z)·n, with n = tanh(a + r·c). The gates are computed again, which is quicker
/// than storing them.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
fn gru_backward(pass: Pass<5>, gradients: [&mut [f32]; 5]) {
    let [of_input, of_input_bias, of_recurrent, of_recurrent_bias, of_state] =
        gradients.map(lanes_mut);
    let blocks = pass.width / 3 / LANES;

    for (node, of_state) in of_state.chunks_exact_mut(blocks).enumerate() {
        for (block, of_state) in of_state.iter_mut().enumerate() {
            let Gates { reset: r, update: z, new: n, recurrent: c } =
                Gates::of(pass.inputs, blocks, node, block);
            let h = lanes(pass.inputs[4])[node * blocks + block];
            let incoming = lanes(pass.incoming)[node * blocks + block];

            *of_state = each_lane(|at| incoming[at] * z[at]);
            let of_update = each_lane(|at| incoming[at] * (h[at] - n[at]) * z[at] * (1.0 - z[at]));
            let of_new = each_lane(|at| incoming[at] * (1.0 - z[at]) * (1.0 - n[at] * n[at]));
            let of_reset = each_lane(|at| of_new[at] * c[at] * r[at] * (1.0 - r[at]));
            let of_c = each_lane(|at| of_new[at] * r[at]);

            let by_gate = [(of_reset, of_reset), (of_update, of_update), (of_new, of_c)];
            for (gate, (of_input_sum, of_state_sum)) in by_gate.into_iter().enumerate() {
                of_input[(3 * node + gate) * blocks + block] = of_input_sum;
                of_recurrent[(3 * node + gate) * blocks + block] = of_state_sum;
                add(&mut of_input_bias[gate * blocks + block], of_input_sum);
                add(&mut of_recurrent_bias[gate * blocks + block], of_state_sum);
            }
        }
    }
}
