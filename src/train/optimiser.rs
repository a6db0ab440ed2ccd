//! Adam with gradient clipping and a learning rate that falls linearly, and the tensors' device.

use super::config::{DeviceName, Settings};
use super::gradient::Gradient;
use super::state::State;
use crate::error::{Result, bail};
use crate::policy::ggnn::values;
use burn::optim::{AdamConfig, AdamState, AdaptiveMomentumState, Optimizer};
use burn::tensor::{Device, Tensor, TensorData};

/// Adam's ε. PyTorch's is 1e-8; this is burn's, which all shipped checkpoints were trained with.
const EPSILON: f32 = 1e-5;

impl DeviceName {
    pub fn open(self) -> Result<Device> {
        match self {
            Self::Cpu => Ok(Device::flex().autodiff()),
            #[cfg(feature = "wgpu")]
            Self::Wgpu => Ok(Device::wgpu(Default::default()).autodiff()),
            #[cfg(not(feature = "wgpu"))]
            Self::Wgpu => {
                bail!(
                    Unsupported,
                    "device = \"wgpu\" is not in this build; build with `--features wgpu`"
                )
            }
        }
    }
}

pub(super) fn learning_rate(settings: &Settings, step: u64) -> f64 {
    settings.optimiser.learning_rate * (1.0 - step as f64 / settings.steps as f64)
}

/// Takes one step down the batch's mean gradient, and gives that gradient's norm.
pub(super) fn update(state: &mut State, settings: &Settings, batch: &Gradient) -> Result<f64> {
    if batch.instances == 0 {
        return Ok(0.0);
    }

    let mean = |sum: &f32| f64::from(*sum) / batch.instances as f64;
    let norm = batch.values.iter().map(|sum| mean(sum).powi(2)).sum::<f64>().sqrt();
    let scale = (settings.optimiser.clip / norm).min(1.0);
    let gradient: Vec<f32> = batch.values.iter().map(|sum| (mean(sum) * scale) as f32).collect();

    let tensor = |values: &[f32]| {
        Tensor::<1>::from_data(TensorData::new(values.to_vec(), [values.len()]), &Device::flex())
    };
    let [first, second] = &state.moments;
    let momentum =
        AdaptiveMomentumState::new(state.counters.updates, tensor(first), tensor(second));
    let (weights, adam) = AdamConfig::new().with_epsilon(EPSILON).build().step(
        learning_rate(settings, state.counters.step),
        tensor(&state.weights),
        tensor(&gradient),
        Some(AdamState::new(momentum)),
    );

    let weights = values(weights)?;
    let is_finite = (batch.loss + norm).is_finite() && weights.iter().all(|w| w.is_finite());
    let Some(AdamState { momentum }) = adam.filter(|_| is_finite) else {
        bail!(
            Failed,
            "step {}: the loss turned NaN or infinite, and the checkpoints so far are kept; start \
             a new run with a lower optimiser.learning_rate",
            state.counters.step + 1
        );
    };
    state.moments = [values(momentum.moment_1)?, values(momentum.moment_2)?];
    state.weights = weights;
    state.counters.updates = momentum.time;
    Ok(norm)
}
