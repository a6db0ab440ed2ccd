//! Instances as arrays for a model, and the rewards of its actions.

use super::{Episode, Instance, Setup};
use crate::analysis::ludb::Memo;
use crate::analysis::{Interrupt, Trial};
use crate::error::{At, Result, bail};
use crate::policy::graph::Action;
use crate::policy::{ChoiceMeaning, GroupMeaning};
use crate::pool;
use std::sync::{Mutex, PoisonError};

/// A batch of instances in a fixed order. Their choices are numbered consecutively through the whole batch.
pub struct Batch {
    episodes: Vec<Episode>,
    /// Each episode's arrival bounds. One call of [`Batch::rewards`] leaves them to the next.
    memos: Vec<Mutex<Memo>>,
    flows: usize,
    jobs: usize,
    interrupt: Interrupt,
}

/// A batch as one graph with many components, in PyTorch Geometric's layout.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Graphs {
    /// For each node, a row of [`Encoding::inputs`](crate::policy::Encoding::inputs) numbers.
    pub features: Vec<f32>,
    /// Each edge's first node. An edge is listed in both directions.
    pub senders: Vec<i64>,
    /// Each edge's second node.
    pub receivers: Vec<i64>,
    /// For each node, its instance.
    pub instance: Vec<i64>,
    /// For each node, the choice that it is an option of, or −1.
    pub choice: Vec<i64>,
    /// For each node, its number among that choice's options, or −1.
    pub option: Vec<i64>,
    /// For each choice, the number of its options. Option 0 is "stay", or "no mark".
    pub options: Vec<i64>,
    /// For each choice, its instance.
    pub instance_of_choice: Vec<i64>,
}

/// Which flow an instance is, and what its choices mean.
#[derive(Debug, Clone, serde::Serialize)]
#[non_exhaustive]
pub struct InstanceMeaning {
    /// The name of its network.
    pub network: String,
    /// The name of the flow of interest.
    pub flow: String,
    /// The name of its sink.
    pub sink: String,
    /// The name of the server at each position of its path.
    pub servers: Vec<String>,
    /// Its cross-traffic.
    pub groups: Vec<GroupMeaning>,
    /// Its choices, in the batch's order.
    pub choices: Vec<ChoiceMeaning>,
}

impl Batch {
    pub(super) fn new(mut episodes: Vec<Episode>, flows: usize, setup: &Setup) -> Self {
        let memos =
            episodes.iter_mut().map(|episode| std::mem::take(&mut episode.memo).into()).collect();
        Self { episodes, memos, flows, jobs: setup.jobs, interrupt: setup.interrupt.clone() }
    }

    pub(crate) fn instances(&self) -> impl Iterator<Item = &Instance> {
        self.episodes.iter().flat_map(|episode| &episode.instances)
    }

    /// The number of flows that the batch stands for. It counts the instances, and also any flows with
    /// nothing to choose, whose gap is 0.
    pub fn flows(&self) -> usize {
        self.flows
    }

    /// Each instance's LUDB-FF bound.
    pub fn baselines(&self) -> Vec<f64> {
        self.instances().map(|instance| instance.baseline).collect()
    }

    /// The names behind each instance.
    ///
    /// # Errors
    /// The work was interrupted.
    pub fn meanings(&self) -> Result<Vec<InstanceMeaning>> {
        let mut meanings = Vec::new();
        for Episode { network, rules, instances, .. } in &self.episodes {
            self.interrupt.check()?;
            let mut analyzer = rules.analyzer(network, Memo::default());
            for instance in instances {
                let tandem = rules.tandem(&mut analyzer, instance).at("a tandem")?;
                let route = network.route(instance.path);
                meanings.push(InstanceMeaning {
                    network: network.name().into(),
                    flow: network.flow(instance.path).name.clone(),
                    sink: route.sink.clone(),
                    servers: route
                        .servers
                        .iter()
                        .map(|&id| network.server(id).name.clone())
                        .collect(),
                    groups: tandem
                        .groups()
                        .iter()
                        .map(|group| GroupMeaning::of(&tandem, group))
                        .collect(),
                    choices: instance
                        .graph
                        .choices
                        .iter()
                        .map(|choice| choice.meaning(&tandem))
                        .collect(),
                });
            }
        }
        Ok(meanings)
    }

    /// The instances' graphs.
    pub fn graphs(&self) -> Graphs {
        let mut all = Graphs::default();
        for (Instance { graph, .. }, number) in self.instances().zip(0..) {
            let first = all.instance.len();
            all.features.extend(&graph.features);
            all.instance.resize(first + graph.nodes(), number);
            for ends in
                graph.edges.iter().map(|&(a, b)| [a, b].map(|node| first as i64 + i64::from(node)))
            {
                all.senders.extend(ends);
                all.receivers.extend(ends.iter().rev());
            }

            // The options are the last nodes.
            all.choice.resize(all.instance.len() - graph.options(), -1);
            all.option.resize(all.choice.len(), -1);
            for count in graph.choices.iter().map(|choice| choice.options.len()) {
                all.choice.extend(std::iter::repeat_n(all.options.len() as i64, count));
                all.option.extend(0..count as i64);
                all.options.push(count as i64);
                all.instance_of_choice.push(number);
            }
        }
        all
    }

    /// For each draw, which has an option for each choice of the batch, the reward of each instance.
    ///
    /// If some ends together would overload a server, they are stopped before it, so every action has a
    /// finite bound. A reward is at least −1.
    ///
    /// # Errors
    /// A draw has the wrong length or an option that its choice lacks, or the work was interrupted.
    pub fn rewards(&self, draws: &[Vec<usize>]) -> Result<Vec<Vec<f64>>> {
        self.check(draws)?;
        let choices = |episode: &Episode| {
            episode.instances.iter().map(|instance| instance.graph.choices.len()).sum::<usize>()
        };
        let firsts = self
            .episodes
            .iter()
            .scan(0, |next, episode| Some(std::mem::replace(next, *next + choices(episode))));

        let of_episode = |((episode, memo), first): ((&Episode, &Mutex<Memo>), usize)| {
            let mut memo = memo.lock().unwrap_or_else(PoisonError::into_inner);
            self.rewards_in(episode, &mut memo, draws, first)
        };
        let by_episode = pool::collect(
            self.jobs,
            self.episodes.iter().zip(&self.memos).zip(firsts),
            of_episode,
        )?;

        let by_instance = by_episode.into_iter().collect::<Result<Vec<_>>>()?.concat();
        Ok((0..draws.len())
            .map(|draw| by_instance.iter().map(|rewards| rewards[draw]).collect())
            .collect())
    }

    /// For each instance of an episode, each draw's reward. `first` is the place of its first choice.
    fn rewards_in(
        &self,
        episode: &Episode,
        memo: &mut Memo,
        draws: &[Vec<usize>],
        mut first: usize,
    ) -> Result<Vec<Vec<f64>>> {
        let Episode { network, rules, instances, .. } = episode;
        let mut analyzer = rules.analyzer(network, std::mem::take(memo));

        let mut rewards = Vec::new();
        for instance in instances {
            self.interrupt.check()?;
            let choices = first..first + instance.graph.choices.len();
            let actions: Vec<Action> =
                draws.iter().map(|draw| draw[choices.clone()].into()).collect();
            first = choices.end;

            let tandem = rules.tandem(&mut analyzer, instance).at("a bound")?;
            let mut trial = Trial::new(&mut analyzer, &tandem);
            rewards.push(rules.rewards(&mut trial, instance, &actions).at("a bound")?);
        }

        *memo = analyzer.memo;
        Ok(rewards)
    }

    fn check(&self, draws: &[Vec<usize>]) -> Result<()> {
        let counts: Vec<usize> = self
            .instances()
            .flat_map(|instance| &instance.graph.choices)
            .map(|choice| choice.options.len())
            .collect();
        for (number, draw) in draws.iter().enumerate() {
            if draw.len() != counts.len() {
                bail!(
                    Usage,
                    "draw {number} has {} options, and the batch {} choices; give one for each",
                    draw.len(),
                    counts.len()
                );
            }
            if let Some(choice) = (0..draw.len()).find(|&choice| draw[choice] >= counts[choice]) {
                bail!(
                    Usage,
                    "draw {number} takes option {} of choice {choice}, whose options are 0 to {}",
                    draw[choice],
                    counts[choice] - 1
                );
            }
        }
        Ok(())
    }
}
