//! A model of your own as a method: it scores batches, and each choice takes its highest option.

use super::{Batch, Episode, Instance, Reward, Rules, Setup};
use crate::analysis::Bursts;
use crate::error::{Result, bail};
use crate::methods::{ExternalPolicy, Method, Question};
use crate::network::Network;
use crate::policy::Encoding;
use crate::policy::decoding::most_probable;
use crate::policy::graph::Action;
use std::sync::Arc;

/// What a model of your own sees, and how its choices are bounded.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Scoring {
    /// What the graphs hold, and what is chosen on them.
    pub encoding: Encoding,
    /// The rule that the model was trained with.
    pub bursts: Bursts,
    /// The seed that it was trained with. A report takes models with one name and different seeds as one method.
    pub seed: Option<u64>,
}

impl Default for Scoring {
    fn default() -> Self {
        Self { encoding: Encoding::Marks, bursts: Bursts::Separate, seed: None }
    }
}

impl Scoring {
    /// The method that calls `score` with some flows of one network at a time. `score` gives a number for
    /// each node of [`Batch::graphs`]. If it fails, so does the analysis or the evaluation.
    ///
    /// # Errors
    /// The name is empty, or is that of one of the library's methods.
    pub fn method(
        self,
        name: &str,
        score: impl Fn(Batch) -> Result<Vec<f64>, Box<dyn std::error::Error + Send + Sync>>
        + Send
        + Sync
        + 'static,
    ) -> Result<Method> {
        if name.trim().is_empty() || name.parse::<Method>().is_ok() {
            bail!(
                Usage,
                "a policy cannot be named \"{name}\"; give a name that none of deepfp's methods has"
            );
        }
        let Self { encoding, bursts, seed } = self;
        let rules = Rules {
            encoding,
            bursts,
            reward: Reward::Delay,
            solver: Default::default(),
            max_cut_sets: None,
        };

        let label = name.to_string();
        let choose = move |network: &Network, questions: &[Question]| match score(batch(
            network, rules, questions,
        )) {
            Ok(scores) => actions(&label, network, questions, &scores),
            Err(cause) => {
                bail!(Failed, "policy \"{label}\" failed on network {}: {cause}", network.name())
            }
        };
        Ok(Method::external(
            name,
            ExternalPolicy { encoding, bursts, seed, choose: Box::new(choose) },
        ))
    }
}

fn batch(network: &Network, rules: Rules, questions: &[Question]) -> Batch {
    let instance = |&Question { path, baseline, ref graph }: &Question| Instance {
        path,
        baseline,
        graph: graph.clone(),
    };
    let instances = questions.iter().map(instance).collect();
    let episode =
        Episode { network: Arc::new(network.clone()), rules, memo: Default::default(), instances };
    Batch::new(vec![episode], questions.len(), &Setup { jobs: 1, ..Setup::default() })
}

fn actions(
    name: &str,
    network: &Network,
    questions: &[Question],
    mut scores: &[f64],
) -> Result<Vec<Action>> {
    let nodes: usize = questions.iter().map(|question| question.graph.nodes()).sum();
    if scores.len() != nodes {
        bail!(
            Usage,
            "policy \"{name}\" gave {} scores for a batch of {nodes} nodes; give one for each node",
            scores.len()
        );
    }

    let mut actions = Vec::new();
    for Question { path, graph, .. } in questions {
        let own;
        (own, scores) = scores.split_at(graph.nodes());
        let of_options = &own[graph.nodes() - graph.options()..];
        if of_options.iter().any(|score| score.is_nan()) {
            bail!(
                Usage,
                "policy \"{name}\" gave NaN for an option of flow {} in network {}; give each option a number",
                network.flow(*path).name,
                network.name()
            );
        }
        actions.push(most_probable(graph, of_options));
    }
    Ok(actions)
}
