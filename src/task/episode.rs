//! The instances of one network, and the rewards of actions on them.

use crate::Solver;
use crate::analysis::ludb::Memo;
use crate::analysis::{Analyzer, Bursts, Granularity, Stop, Tandem, Trial};
use crate::methods::gap;
use crate::network::{Flow, Network, PathId};
use crate::policy::Encoding;
use crate::policy::graph::{Action, Graph};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The reward of a bound that is twice the baseline or worse. It keeps one very bad action from dominating a
/// batch.
const LEAST_REWARD: f64 = -1.0;

/// The bound whose gap is the reward.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reward {
    /// The flow's delay bound.
    Delay,
    /// The bound on its burst after its last server.
    Output,
}

/// How instances are encoded and rewarded.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rules {
    pub encoding: Encoding,
    pub reward: Reward,
    pub bursts: Bursts,
    pub solver: Solver,
    /// Replaces LUDB-FF's own limit on cut sets, where a rough baseline is enough.
    pub max_cut_sets: Option<usize>,
}

/// A flow of interest with something to choose.
#[derive(Debug, Clone)]
pub(crate) struct Instance {
    pub path: PathId,
    /// The rewarded bound by LUDB-FF.
    pub baseline: f64,
    pub graph: Graph,
}

/// One network's part of a batch.
#[derive(Debug, Clone)]
pub(crate) struct Episode {
    pub network: Arc<Network>,
    pub rules: Rules,
    /// The arrival bounds behind the graphs and baselines. The rewards need most of them again.
    pub memo: Memo,
    pub instances: Vec<Instance>,
}

/// The edges of all their graphs.
pub(crate) fn edges(instances: &[Instance]) -> usize {
    instances.iter().map(|instance| instance.graph.edges.len()).sum()
}

impl Reward {
    /// The tandem whose value gives this bound.
    pub(crate) fn tandem<'n>(
        self,
        analyzer: &mut Analyzer<'n>,
        path: PathId,
        granularity: Granularity,
    ) -> Result<Tandem<'n>, Stop> {
        let own_burst = if self == Self::Delay { analyzer.network.flow(path).burst } else { 0.0 };
        analyzer.begin(path, granularity, own_burst)
    }

    /// The delay is the tandem's value V, and the output burst is b + r·V.
    fn bound(self, flow: &Flow, value: f64) -> f64 {
        if self == Self::Delay { value } else { flow.burst + flow.rate * value }
    }
}

/// Makes the instances of one network.
pub(crate) struct InstanceBuilder<'n> {
    rules: Rules,
    analyzer: Analyzer<'n>,
    /// The analyzer of the baselines, where the rules do not have LUDB-FF's separate bursts.
    ludb_ff: Option<Analyzer<'n>>,
}

impl InstanceBuilder<'_> {
    /// None if the path is not `wanted`, has nothing to choose, or has no finite bound.
    pub fn instance(
        &mut self,
        path: PathId,
        wanted: impl Fn(&Tandem) -> bool,
    ) -> Result<Option<Instance>, Stop> {
        let Rules { encoding, reward, .. } = self.rules;
        let tandem = Reward::Delay.tandem(&mut self.analyzer, path, encoding.granularity())?;
        if !wanted(&tandem) {
            return Ok(None);
        }
        let graph = encoding.encode(&mut Trial::new(&mut self.analyzer, &tandem))?;

        let analyzer = self.ludb_ff.as_mut().unwrap_or(&mut self.analyzer);
        let tandem = reward.tandem(analyzer, path, Granularity::Groups)?;
        let value = Trial::new(analyzer, &tandem).attempt(&tandem.unprolonged())?;
        let baseline = reward.bound(analyzer.network.flow(path), value);
        Ok(graph.filter(|_| baseline.is_normal()).map(|graph| Instance { path, baseline, graph }))
    }

    pub fn into_memo(self) -> Memo {
        self.analyzer.memo
    }
}

impl Rules {
    pub fn analyzer<'n>(&self, network: &'n Network, memo: Memo) -> Analyzer<'n> {
        let mut analyzer = Analyzer::new(network)
            .with_solver(self.solver)
            .with_bursts(self.bursts)
            .with_max_cut_sets(self.max_cut_sets);
        analyzer.memo = memo;
        analyzer
    }

    pub fn builder<'n>(&self, network: &'n Network) -> InstanceBuilder<'n> {
        let analyzer = self.analyzer(network, Memo::default());
        let ludb_ff = (self.bursts != Bursts::Separate)
            .then(|| analyzer.clone().with_bursts(Bursts::Separate));
        InstanceBuilder { rules: *self, analyzer, ludb_ff }
    }

    /// The tandem on which an instance's actions are bounded.
    pub fn tandem<'n>(
        &self,
        analyzer: &mut Analyzer<'n>,
        instance: &Instance,
    ) -> Result<Tandem<'n>, Stop> {
        self.reward.tandem(analyzer, instance.path, self.encoding.granularity())
    }

    /// (baseline − bound)/baseline, for a value of the instance's tandem.
    pub fn reward_of(&self, tandem: &Tandem, instance: &Instance, value: f64) -> f64 {
        let bound = self.reward.bound(tandem.network.flow(instance.path), value);
        gap(instance.baseline, bound).max(LEAST_REWARD)
    }

    /// The reward of each action. Those that give one alternative are bounded once.
    pub fn rewards<'a>(
        &self,
        trial: &mut Trial,
        instance: &Instance,
        actions: impl IntoIterator<Item = &'a Action>,
    ) -> Result<Vec<f64>, Stop> {
        let tandem = trial.tandem();
        let alternatives: Vec<_> =
            actions.into_iter().map(|action| instance.graph.alternative(tandem, action)).collect();
        Ok(trial
            .values(&alternatives)?
            .into_iter()
            .map(|value| self.reward_of(tandem, instance, value))
            .collect())
    }
}
