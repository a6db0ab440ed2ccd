//! Adam with gradient clipping and a learning rate that falls linearly. Its tensors stay on the device.

use super::config::Settings;
use super::state::State;
use crate::error::{Result, bail};
use crate::policy::Policy;
use crate::policy::ggnn::{values, vector};
use burn::optim::{AdamConfig, AdamState, AdaptiveMomentumState, Optimizer};
use burn::tensor::{Device, Tensor};
use std::sync::Arc;

/// Adam's ε. PyTorch's is 1e-8; this is burn's, which all shipped checkpoints were trained with.
const EPSILON: f32 = 1e-5;

pub(super) fn learning_rate(settings: &Settings, step: u64) -> f64 {
    settings.optimiser.learning_rate * (1.0 - step as f64 / settings.steps as f64)
}

#[derive(Clone)]
pub(super) struct Optimiser {
    pub weights: Tensor<1>,
    momentum: AdaptiveMomentumState<1>,
}

/// The result of one step, with a copy on the host for the actors and the checkpoints.
pub(super) struct Update {
    pub optimiser: Optimiser,
    pub gradient_norm: f64,
    pub policy: Arc<Policy>,
    pub moments: Arc<[Vec<f32>; 2]>,
}

impl Optimiser {
    pub fn new(state: &State, device: &Device) -> Self {
        let [first, second] = state.moments.each_ref().map(|moment| vector(moment, device));
        let momentum = AdaptiveMomentumState::new(state.counters.updates, first, second);
        Self { weights: vector(&state.policy.weights, device), momentum }
    }

    /// Takes one step down the mean of some gradients, which are sums over `instances` together.
    pub fn step(
        self,
        gradients: Vec<Tensor<1>>,
        instances: usize,
        settings: &Settings,
        steps_done: u64,
    ) -> Result<Update> {
        // The sum is taken in the batch's order, so that no bit depends on the workers.
        let sum =
            gradients.into_iter().reduce(|sum, next| sum + next).expect("a step has a gradient");
        let mean = sum / instances as f64;
        let gradient_norm = f64::from(values((mean.clone() * mean.clone()).sum())?[0]).sqrt();
        let clipped = mean * (settings.optimiser.clip / gradient_norm).min(1.0);

        let adam = AdamConfig::new().with_epsilon(EPSILON).build();
        let rate = learning_rate(settings, steps_done);
        let (weights, adam) =
            adam.step(rate, self.weights, clipped, Some(AdamState::new(self.momentum)));

        let on_host = values(weights.clone())?;
        let is_finite =
            gradient_norm.is_finite() && on_host.iter().all(|weight| weight.is_finite());
        let Some(AdamState { momentum }) = adam.filter(|_| is_finite) else {
            bail!(
                Failed,
                "the update is NaN or infinite; if this keeps happening, lower optimiser.learning_rate"
            );
        };

        let moments =
            Arc::new([values(momentum.moment_1.clone())?, values(momentum.moment_2.clone())?]);
        let policy = Arc::new(Policy::new(settings.model, settings.bursts(), on_host));
        Ok(Update { optimiser: Self { weights, momentum }, gradient_norm, policy, moments })
    }
}
