//! The GGNN's forward pass for inference, with all nodes of a graph as one SIMD batch.
//!
//! A graph has some tens of nodes, so a tensor library would spend its time on dispatch. Every sum
//! has a fixed order and every product is fused, so all processors give the same bits.

use super::Policy;
use super::graph::Graph;
use super::model::{Aggregation, Layer, Model};
use std::cell::RefCell;

pub(super) const LANES: usize = 16;
/// The rows that one pass over a matrix serves: as many as AVX2 has registers for.
const ROWS: usize = 6;

#[derive(Default)]
struct Buffers {
    state: Vec<f32>,
    from: Vec<f32>,
    to: Vec<f32>,
    attention: Vec<f32>,
    gathered: Vec<f32>,
    input: Vec<f32>,
    recurrent: Vec<f32>,
}

thread_local! {
    static BUFFERS: RefCell<Buffers> = RefCell::default();
}

/// Whether the kernel has all of a model's layers. A new key of [`Model`] does not compile until it is
/// listed here, and any model that is not known runs in burn.
pub(super) fn knows(model: &Model) -> bool {
    let Model { encoding: _, width: _, rounds: _, aggregation, layer_norm } = *model;
    matches!(aggregation, Aggregation::Sum | Aggregation::Mean) && !layer_norm
}

pub(super) fn logits(policy: &Policy, graph: &Graph) -> Vec<f32> {
    BUFFERS.with_borrow_mut(|buffers| forward(policy, graph, buffers))
}

pub(super) fn fold(model: &Model, weights: &[f32]) -> Vec<f32> {
    let mut folded = Vec::new();
    let zeros = vec![0.0; 3 * model.width];
    let layer = |layer| &weights[model.range(layer)];
    affine(layer(Layer::Message), layer(Layer::GruInput), &zeros, &mut folded);
    folded
}

#[multiversion::multiversion(targets("x86_64+avx512f+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
fn forward(policy: &Policy, graph: &Graph, buffers: &mut Buffers) -> Vec<f32> {
    let Buffers { state, from, to, attention, gathered, input, recurrent } = buffers;
    let model = &policy.model;
    let width = policy.model.width;
    let layer = |layer| &policy.weights[model.range(layer)];
    let rounds = model.rounds_on(graph);
    let first_option = (graph.nodes() - graph.options()) * width;
    let edge_out = layer(Layer::EdgeOut);
    let edge_bias = layer(Layer::EdgeOutBias)[0];
    let zeros = &[0.0; 512][..width];
    let scales = model.message_scales(graph);

    // h = tanh(FFNN_init(x)).
    affine(&graph.features, layer(Layer::Init), layer(Layer::InitBias), state);
    for value in state.iter_mut() {
        *value = tanh(*value);
    }

    for round in 1..=rounds {
        // λ(u, v) = σ(FFNN_edge(h_u ‖ h_v)), for both directions of each edge.
        affine(state, layer(Layer::EdgeFrom), zeros, from);
        affine(state, layer(Layer::EdgeTo), layer(Layer::EdgeBias), to);
        let row = |node: u32| node as usize * width..(node as usize + 1) * width;
        attention.clear();
        for &(a, b) in &graph.edges {
            attention.push(score(&from[row(a)], &to[row(b)], edge_out));
            attention.push(score(&from[row(b)], &to[row(a)], edge_out));
        }
        for value in attention.iter_mut() {
            *value = sigmoid(*value + edge_bias);
        }

        // m_v = Σ λ(u, v)·h_u. The message matrix W is folded into the GRU's.
        gathered.clear();
        gathered.resize(state.len(), 0.0);
        for (&(a, b), both) in graph.edges.iter().zip(attention.as_chunks::<2>().0) {
            add_scaled(&mut gathered[row(b)], &state[row(a)], both[0]);
            add_scaled(&mut gathered[row(a)], &state[row(b)], both[1]);
        }
        for (messages, scale) in gathered.chunks_exact_mut(width).zip(scales.iter().flatten()) {
            messages.iter_mut().for_each(|value| *value *= scale);
        }

        // h_v = GRU(h_v, m_v). Only the options are read after the last round.
        let start = if round == rounds { first_option } else { 0 };
        affine(&gathered[start..], &policy.folded, layer(Layer::GruInputBias), input);
        affine(&state[start..], layer(Layer::GruState), layer(Layer::GruStateBias), recurrent);
        let gates = input.chunks_exact(3 * width).zip(recurrent.chunks_exact(3 * width));
        for (state, (input, recurrent)) in state[start..].chunks_exact_mut(width).zip(gates) {
            gru(state, input, recurrent);
        }
    }

    // FFNN_out.
    affine(&state[first_option..], layer(Layer::Hidden), layer(Layer::HiddenBias), from);
    let out = layer(Layer::Out);
    let bias = layer(Layer::OutBias)[0];
    let mut logits = Vec::with_capacity(graph.options());
    for hidden in from.chunks_exact(width) {
        logits.push(score(hidden, zeros, out) + bias);
    }
    logits
}

/// output = input·matrix + bias.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512vl+avx2+fma", "x86_64+avx2+fma"))]
fn affine(input: &[f32], matrix: &[f32], bias: &[f32], output: &mut Vec<f32>) {
    let inner = matrix.len() / bias.len();
    let blocks = bias.len() / LANES;
    let rows = input.len() / inner;
    let matrix = matrix.as_chunks::<LANES>().0;
    output.resize(rows * bias.len(), 0.0);
    let output = output.as_chunks_mut::<LANES>().0;
    for first in (0..rows).step_by(ROWS) {
        // Past the last row, that row is computed again.
        let row: [usize; ROWS] = std::array::from_fn(|at| (first + at).min(rows - 1));
        let inputs: [&[f32]; ROWS] = std::array::from_fn(|at| &input[row[at] * inner..][..inner]);
        for (block, bias) in bias.as_chunks::<LANES>().0.iter().enumerate() {
            let mut sums = [*bias; ROWS];
            for k in 0..inner {
                let weights = matrix[k * blocks + block];
                for at in 0..ROWS {
                    sums[at] = fused(inputs[at][k], weights, sums[at]);
                }
            }
            for at in 0..ROWS {
                output[row[at] * blocks + block] = sums[at];
            }
        }
    }
}

#[inline(always)]
fn fused(factor: f32, values: [f32; LANES], mut sums: [f32; LANES]) -> [f32; LANES] {
    for lane in 0..LANES {
        sums[lane] = factor.mul_add(values[lane], sums[lane]);
    }
    sums
}

#[inline(always)]
pub(super) fn add_scaled(sums: &mut [f32], values: &[f32], factor: f32) {
    for (sums, values) in sums.as_chunks_mut().0.iter_mut().zip(values.as_chunks().0) {
        *sums = fused(factor, *values, *sums);
    }
}

/// relu(a + b)·weights.
#[inline(always)]
pub(super) fn score(a: &[f32], b: &[f32], weights: &[f32]) -> f32 {
    let mut sums = [0.0f32; LANES];
    let pairs = a.as_chunks::<LANES>().0.iter().zip(b.as_chunks::<LANES>().0);
    for ((a, b), weights) in pairs.zip(weights.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            let sum = a[lane] + b[lane];
            sums[lane] = (if sum > 0.0 { sum } else { 0.0 }).mul_add(weights[lane], sums[lane]);
        }
    }
    sum_of_lanes(sums)
}

#[inline(always)]
pub(super) fn sum_of_lanes(sums: [f32; LANES]) -> f32 {
    let half: [f32; 8] = std::array::from_fn(|lane| sums[lane] + sums[lane + 8]);
    let quarter: [f32; 4] = std::array::from_fn(|lane| half[lane] + half[lane + 4]);
    (quarter[0] + quarter[2]) + (quarter[1] + quarter[3])
}

#[inline(always)]
fn gru(state: &mut [f32], input: &[f32], recurrent: &[f32]) {
    let input = input.as_chunks::<LANES>().0;
    let recurrent = recurrent.as_chunks::<LANES>().0;
    let blocks = state.len() / LANES;
    for (block, state) in state.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let gates =
            |sums: &[[f32; LANES]]| (sums[block], sums[blocks + block], sums[2 * blocks + block]);
        let (reset_in, update_in, candidate_in) = gates(input);
        let (reset_own, update_own, candidate_own) = gates(recurrent);
        for (lane, state) in state.iter_mut().enumerate() {
            let reset = sigmoid(reset_in[lane] + reset_own[lane]);
            let new = tanh(reset.mul_add(candidate_own[lane], candidate_in[lane]));
            *state = sigmoid(update_in[lane] + update_own[lane]).mul_add(*state - new, new);
        }
    }
}

/// Within 1e-6. e^(−x) is 2ⁿ·e^r for a whole n, with e^r from its Taylor series.
#[inline(always)]
pub(super) fn sigmoid(x: f32) -> f32 {
    // Adding this rounds to a whole number, which then stands in the low bits.
    const SHIFT: f32 = 12_582_912.0;
    let x = -x.clamp(-30.0, 30.0);
    let shifted = x.mul_add(std::f32::consts::LOG2_E, SHIFT);
    let r = (SHIFT - shifted).mul_add(std::f32::consts::LN_2, x);
    let tail = r.mul_add(1.0 / 120.0, 1.0 / 24.0).mul_add(r, 1.0 / 6.0).mul_add(r, 0.5);
    let series = tail.mul_add(r, 1.0).mul_add(r, 1.0);
    1.0 / series.mul_add(f32::from_bits(shifted.to_bits().wrapping_add(127) << 23), 1.0)
}

#[inline(always)]
pub(super) fn tanh(x: f32) -> f32 {
    sigmoid(2.0 * x).mul_add(2.0, -1.0)
}
