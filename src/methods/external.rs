//! A policy from outside the library, which chooses for all paths of a batch at once.

use super::job::Baseline;
use crate::analysis::{Analyzer, Bursts, Granularity, Stop, Strategy, Trial};
use crate::error::Result;
use crate::network::{FlowId, Network, PathId, ServerId};
use crate::policy::Encoding;
use crate::policy::graph::{Action, Graph};
use rustc_hash::FxHashMap;

/// A path with something to choose, and its LUDB-FF bound.
pub(crate) struct Question {
    pub path: PathId,
    pub baseline: f64,
    pub graph: Graph,
}

type Choose = dyn Fn(&Network, &[Question]) -> Result<Vec<Action>> + Send + Sync;

pub(crate) struct ExternalPolicy {
    pub encoding: Encoding,
    pub bursts: Bursts,
    /// The seed that it was trained with, if its owner has said.
    pub seed: Option<u64>,
    /// Gives an action for each question.
    pub choose: Box<Choose>,
}

/// The actions of an external policy, as a strategy.
pub(super) struct Answers {
    granularity: Granularity,
    /// By the flow of interest and its route.
    by_path: FxHashMap<(FlowId, Vec<ServerId>), (Graph, Action)>,
}

impl ExternalPolicy {
    /// A path whose graph cannot be built is left unprolonged.
    pub(super) fn ask(
        &self,
        network: &Network,
        analyzer: &mut Analyzer,
        baselines: &[Baseline],
    ) -> Result<Answers> {
        let granularity = self.encoding.granularity();
        let question = |&Baseline { path, ref bound, .. }: &Baseline| {
            let tandem =
                analyzer.begin(path, granularity, analyzer.network.flow(path).burst).ok()?;
            let graph = self.encoding.encode(&mut Trial::new(analyzer, &tandem)).ok()??;
            Some(Question { path, baseline: bound.value, graph })
        };
        let questions: Vec<Question> = baselines
            .iter()
            .filter(|baseline| baseline.bound.value.is_normal())
            .filter_map(question)
            .collect();
        let actions =
            if questions.is_empty() { Vec::new() } else { (self.choose)(network, &questions)? };

        let answer = |(Question { path, graph, .. }, action)| {
            ((path.flow, analyzer.network.route(path).servers.clone()), (graph, action))
        };
        Ok(Answers {
            granularity,
            by_path: questions.into_iter().zip(actions).map(answer).collect(),
        })
    }
}

impl Strategy for Answers {
    fn granularity(&self) -> Granularity {
        self.granularity
    }

    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let tandem = trial.tandem();
        match self.by_path.get(&(tandem.own_flow, tandem.servers().to_vec())) {
            Some((graph, action)) => trial.improve(&graph.alternative(tandem, action)),
            None => Ok(()),
        }
    }
}
