//! The operators that the GGNN uses between its matrix products.
//!
//! Each is defined here in burn's own operations, and a GPU runs that definition. On the CPU those
//! operations would each pass over memory once, and call a scalar `exp` for each number. So there each
//! operator is one `fused` node in burn-autodiff's graph. A test holds the two forms together, in their
//! values and in their gradients. A new layer needs no fused form.

mod fused;

use burn::tensor::activation::{relu, sigmoid};
use burn::tensor::{Device, IndexingUpdateOp, Int, Tensor, TensorData};
use std::sync::Arc;

/// A directed edge.
#[derive(Debug, Clone, Copy)]
pub(super) struct Edge {
    pub sender: u32,
    pub receiver: u32,
}

/// The operators on one batch of graphs.
pub(super) struct Operators {
    edges: Arc<[Edge]>,
    /// The senders and the receivers as tensors. `None` where the fused forms run.
    indices: Option<[Tensor<1, Int>; 2]>,
}

pub(super) fn indices(indices: Vec<i32>, device: &Device) -> Tensor<1, Int> {
    let shape = [indices.len()];
    Tensor::from_data(TensorData::new(indices, shape), device)
}

impl Operators {
    pub fn new(edges: Vec<Edge>, device: &Device, are_fused: bool) -> Self {
        let ends = |end: fn(&Edge) -> u32| {
            indices(edges.iter().map(|edge| end(edge) as i32).collect(), device)
        };
        let indices = (!are_fused).then(|| [ends(|edge| edge.sender), ends(|edge| edge.receiver)]);
        Self { edges: edges.into(), indices }
    }

    /// tanh(x + bias).
    pub fn tanh(&self, x: Tensor<2>, bias: Tensor<2>) -> Tensor<2> {
        match self.indices {
            None => fused::apply(fused::Tanh, [x, bias]),
            Some(_) => tanh(x + bias),
        }
    }

    /// relu(x + bias)·weights, as a column.
    pub fn score(&self, x: Tensor<2>, bias: Tensor<2>, weights: Tensor<2>) -> Tensor<2> {
        match self.indices {
            None => fused::apply(fused::Score, [x, bias, weights]),
            Some(_) => relu(x + bias).matmul(weights),
        }
    }

    /// For each edge from u to v, σ(relu(from_u + to_v + bias)·weights + offset), as a column.
    pub fn attention(&self, inputs: [Tensor<2>; 5]) -> Tensor<2> {
        let Some([senders, receivers]) = self.indices.clone() else {
            return fused::apply(fused::Attention(self.edges.clone()), inputs);
        };
        let [from, to, bias, weights, offset] = inputs;
        let hidden = relu(from.select(0, senders) + to.select(0, receivers) + bias);
        sigmoid(hidden.matmul(weights) + offset)
    }

    /// For each node, the sum of its neighbours' states, each times the weight of its edge.
    pub fn gather(&self, state: Tensor<2>, weights: Tensor<2>) -> Tensor<2> {
        let Some([senders, receivers]) = self.indices.clone() else {
            return fused::apply(fused::Gather(self.edges.clone()), [state, weights]);
        };
        let zeros = state.zeros_like();
        let messages = state.select(0, senders) * weights;
        zeros.select_assign(0, receivers, messages, IndexingUpdateOp::Add)
    }

    /// A GRU cell after its two matrix products. Their columns are the reset gate's, the update gate's
    /// and the candidate's.
    pub fn gru(&self, inputs: [Tensor<2>; 5]) -> Tensor<2> {
        if self.indices.is_none() {
            return fused::apply(fused::Gru, inputs);
        }
        let [input, input_bias, recurrent, recurrent_bias, state] = inputs;
        let width = state.dims()[1];
        let input = input + input_bias;
        let recurrent = recurrent + recurrent_bias;
        let gate = |sums: &Tensor<2>, gate: usize| sums.clone().narrow(1, gate * width, width);

        let reset = sigmoid(gate(&input, 0) + gate(&recurrent, 0));
        let update = sigmoid(gate(&input, 1) + gate(&recurrent, 1));
        let new = tanh(gate(&input, 2) + reset * gate(&recurrent, 2));
        (state - new.clone()) * update + new
    }
}

/// tanh x = 2·σ(2x) − 1, which is also how the fused forms compute it.
fn tanh(x: Tensor<2>) -> Tensor<2> {
    sigmoid(x * 2.0) * 2.0 - 1.0
}
