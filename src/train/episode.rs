//! What a worker does with one network: the gradient of its flows, or their validation gap.

use super::config::{Labels, ObjectiveKind, Settings};
use super::objective;
use super::source::{Episode, Instance};
use crate::analysis::{Analyzer, Exhaustive, Space, Stop, Trial};
use crate::error::{At, Result};
use crate::evaluate::gap;
use crate::policy::Policy;
use crate::policy::ggnn::{Ggnn, values};
use burn::tensor::Device;
use rand::rngs::ChaCha8Rng;

/// Sums over flows of interest.
#[derive(Debug, Default)]
pub(super) struct Lesson {
    pub instances: usize,
    pub reward: f64,
    pub entropy: f64,
    pub loss: f64,
    pub gradient: Vec<f32>,
}

/// Alternatives, each with the weight of its log π in what is ascended.
type Targets = Vec<(Vec<usize>, f64)>;

impl Lesson {
    pub fn add(&mut self, other: Self) {
        self.instances += other.instances;
        self.reward += other.reward;
        self.entropy += other.entropy;
        self.loss += other.loss;
        self.gradient.resize(other.gradient.len(), 0.0);
        self.gradient.iter_mut().zip(other.gradient).for_each(|(sum, part)| *sum += part);
    }
}

impl Episode {
    pub fn learn(
        self,
        settings: &Settings,
        (weights, device): (&[f32], &Device),
        rng: &mut ChaCha8Rng,
    ) -> Result<Lesson> {
        let Self { network, memo, instances } = self;
        let (objective, granularity) = (&settings.objective, settings.model.encoding.granularity());
        let ggnn = Ggnn::new(settings.model, weights, device);
        let log_policy =
            ggnn.log_probabilities(&instances.iter().map(|i| &i.graph).collect::<Vec<_>>());
        let (longest, table) = (log_policy.dims()[1], values(log_policy.clone())?);
        let mut analyzer = Analyzer::new(&network).with_solver(settings.solver);
        analyzer.memo = memo;
        let (mut lesson, mut coefficients, mut first) =
            (Lesson::default(), vec![0.0; table.len()], 0);
        for instance in &instances {
            let rows = table[first..].chunks(longest).zip(&instance.graph.choices);
            let choices: Vec<&[f32]> =
                rows.map(|(row, choice)| &row[..choice.ends.len()]).collect();
            let foi = (&*network, instance.path);
            let tandem = objective.reward.tandem(&mut analyzer, foi, granularity).at("a bound")?;
            let reward =
                |value| gap(instance.baseline, objective.reward.bound(foi, value)).max(-1.0);
            let mut trial = analyzer.trial(&tandem);
            let taught = match objective.kind {
                ObjectiveKind::Supervised => label(settings, &mut trial, instance, reward),
                _ => explore(settings, &mut trial, instance, &choices, reward, rng).map(Some),
            };
            if let Some((reward, targets)) = taught.at("a bound")? {
                for (hops, weight) in targets {
                    for (row, end) in hops.into_iter().enumerate() {
                        coefficients[first + row * longest + end] += weight as f32;
                    }
                }
                let terms = choices.iter().flat_map(|ends| ends.iter().map(|log| log * log.exp()));
                lesson.entropy -= f64::from(terms.sum::<f32>()) / choices.len() as f64;
                (lesson.instances, lesson.reward) = (lesson.instances + 1, lesson.reward + reward);
            }
            first += choices.len() * longest;
        }
        let mut ascended = (log_policy.clone() * ggnn.matrix(coefficients, longest)).sum();
        if objective.kind == ObjectiveKind::Entropy {
            ascended = ascended - (log_policy.clone().exp() * log_policy).sum() * objective.tau;
        }
        lesson.loss = -f64::from(values(ascended.clone())?[0]);
        lesson.gradient = ggnn.gradient(-ascended)?;
        Ok(lesson)
    }

    /// The gap of the policy's most probable alternative, summed over the flows.
    pub fn gaps(&self, settings: &Settings, policy: &Policy) -> Result<f64> {
        let mut analyzer = Analyzer::new(&self.network).with_solver(settings.solver);
        analyzer.memo = self.memo.clone();
        let gap = |instance: &Instance| {
            Ok(gap(instance.baseline, analyzer.delay(instance.path, policy).at("a bound")?.value))
        };
        self.instances.iter().map(gap).sum()
    }
}

/// Draws K alternatives and bounds each different one once. Gives the expected reward too.
fn explore(
    settings: &Settings,
    trial: &mut Trial,
    instance: &Instance,
    choices: &[&[f32]],
    reward: impl Fn(f64) -> f64,
    rng: &mut ChaCha8Rng,
) -> Result<(f64, Targets), Stop> {
    let draw = |_| objective::draw(choices, settings.objective.epsilon, rng);
    let draws: Vec<_> = (0..settings.batch.alternatives).map(draw).collect();
    let ends: Vec<_> =
        draws.iter().map(|d| instance.graph.alternative(trial.tandem(), &d.hops)).collect();
    let mut distinct: Vec<&[usize]> = ends.iter().map(Vec::as_slice).collect();
    distinct.sort_unstable();
    distinct.dedup();
    let values = trial.solve(&distinct, f64::INFINITY)?;
    let value = |ends: &[usize]| values[distinct.partition_point(|&other| other < ends)];
    let rewards: Vec<f64> = ends.iter().map(|ends| reward(value(ends))).collect();
    let (mean, weights) = objective::weights(&settings.objective, &draws, &rewards);
    Ok((mean, draws.into_iter().map(|draw| draw.hops).zip(weights).collect()))
}

/// The best alternative that a search finds, with its reward; None if there are too many.
fn label(
    settings: &Settings,
    trial: &mut Trial,
    instance: &Instance,
    reward: impl Fn(f64) -> f64,
) -> Result<Option<(f64, Targets)>, Stop> {
    let space = if settings.objective.labels == Labels::Micro { Space::Micro } else { Space::All };
    let (tandem, mut best) = (trial.tandem(), Vec::new());
    let search =
        Exhaustive { space, limit: settings.objective.label_limit }.for_each(tandem, |ends| {
            let before = trial.best();
            trial.improve(ends)?;
            if trial.best() < before * (1.0 - 1e-9) {
                best = ends.into();
            }
            Ok(())
        });
    if search == Err(Stop::TooLarge) || best.is_empty() {
        return Ok(None);
    }
    let hops = instance.graph.choices.iter().map(|choice| {
        (best[choice.group] - tandem.groups()[choice.group].last()).min(choice.ends.len() - 1)
    });
    search.map(|()| Some((reward(trial.best()), vec![(hops.collect(), 1.0)])))
}
