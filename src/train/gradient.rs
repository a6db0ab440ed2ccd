//! The gradient of the loss on some rollouts.

use super::config::Settings;
use super::objective::{Weights, weigh};
use super::rollout::Experience;
use crate::error::{Result, bail};
use crate::policy::Encoding;
use crate::policy::ggnn::{Ggnn, values, vector};
use crate::policy::model::Model;
use crate::task::Batch;
use burn::tensor::{Device, Tensor};

/// Each number is a sum over instances.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Totals {
    pub instances: usize,
    pub bounds: usize,
    pub reward: f64,
    pub loss: f64,
    /// The mean entropy of one choice.
    pub entropy: f64,
    /// The KL divergence of the learning policy from the acting one, as a mean over the choices.
    pub kl_divergence: f64,
}

impl Totals {
    pub fn add(&mut self, other: Self) {
        self.instances += other.instances;
        self.bounds += other.bounds;
        self.reward += other.reward;
        self.loss += other.loss;
        self.entropy += other.entropy;
        self.kl_divergence += other.kl_divergence;
    }

    fn count(&mut self, reward: f64, experience: &Experience, policy: &[&[f32]]) {
        let options = || policy.iter().copied().flatten();
        let entropy: f32 = options().map(|log| -log * log.exp()).sum();
        let divergence: f32 =
            options().zip(&experience.acting).map(|(now, then)| then.exp() * (then - now)).sum();

        self.instances += 1;
        self.reward += reward;
        self.entropy += f64::from(entropy) / policy.len() as f64;
        self.kl_divergence += f64::from(divergence.max(0.0)) / policy.len() as f64;
    }
}

pub(super) struct Gradient {
    pub totals: Totals,
    /// In the weights' order, on their device.
    pub values: Tensor<1>,
}

impl Gradient {
    /// Takes the graphs of all instances as one batch.
    pub fn of(instances: &[&Experience], weights: &Tensor<1>, settings: &Settings) -> Result<Self> {
        // Predict again with the present weights: log π, with a row for each choice.
        let ggnn = Ggnn::new(settings.model, weights);
        let log_policy = ggnn.log_probabilities(
            &instances.iter().map(|instance| &instance.graph).collect::<Vec<_>>(),
        );
        let columns = log_policy.dims()[1];
        let table = values(log_policy.clone())?;

        // Give each option its weight, instance by instance.
        let mut totals = Totals {
            bounds: instances.iter().map(|instance| instance.bounds()).sum(),
            ..Totals::default()
        };
        let mut weights = vec![0.0; table.len()];
        let mut first = 0;
        for instance in instances {
            let cells = first..first + instance.graph.choices.len() * columns;
            let rows = instance.graph.choices.iter().zip(table[cells.clone()].chunks(columns));
            let policy: Vec<&[f32]> =
                rows.map(|(choice, row)| &row[..choice.options.len()]).collect();

            first = cells.end;
            let mut own = Weights::new(&mut weights[cells], columns);
            if let Some(reward) = weigh(instance, &policy, &settings.objective, &mut own) {
                totals.count(reward, instance, &policy);
            }
        }

        // Differentiate −Σ weight·log π, with the weights held constant.
        totals.loss =
            -table.iter().zip(&weights).map(|(log, weight)| f64::from(log * weight)).sum::<f64>();
        let gradient = ggnn.gradient(-(log_policy * ggnn.matrix(weights, columns)).sum());

        if !(totals.loss + f64::from(values(gradient.clone().sum())?[0])).is_finite() {
            bail!(
                Failed,
                "the gradient is NaN or infinite; if this keeps happening, lower optimiser.learning_rate"
            );
        }
        Ok(Self { totals, values: gradient })
    }
}

/// For the benchmark: one pass of `rl.toml`'s model over a batch. It is not part of the library's API.
pub fn forward_and_backward(batch: &Batch) -> impl Fn() {
    let model = Model { encoding: Encoding::Marks, ..Model::default() };
    let weights = vector(&model.initial_weights(1), &Device::flex());
    let graphs: Vec<_> = batch.instances().map(|instance| &instance.graph).collect();

    move || {
        let ggnn = Ggnn::new(model, &weights);
        let all_stay = ggnn.log_probabilities(&graphs).narrow(1, 0, 1).sum();
        std::hint::black_box(ggnn.gradient(all_stay));
    }
}
