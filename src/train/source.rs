//! Draws networks and flows of interest, and does the work on them that needs no weights.

use super::config::{Reward, Settings};
use super::curriculum::{Stage, difficulty};
use crate::analysis::{Analyzer, Granularity, Memo, Stop, Tandem};
use crate::error::{At, Result, bail};
use crate::evaluate::work;
use crate::generate::{Stream, sample};
use crate::network::{Network, PathId};
use crate::policy::graph::Graph;
use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand_distr::Exp1;
use std::path::PathBuf;
use std::sync::Arc;

/// The networks drawn in search of one that suits the stage.
const DRAWS: usize = 200;
/// The paths looked at in a network, beyond the number wanted.
const SPARE_PATHS: usize = 64;

/// A flow of interest that has something to prolong.
#[derive(Clone)]
pub(super) struct Instance {
    pub path: PathId,
    /// The rewarded bound with no prolongation.
    pub baseline: f64,
    pub graph: Graph,
}

/// One network's part of a batch.
#[derive(Clone)]
pub(super) struct Episode {
    pub network: Arc<Network>,
    pub memo: Memo,
    pub instances: Vec<Instance>,
}

/// The edges of all their graphs.
pub(super) fn size(instances: &[Instance]) -> usize {
    instances.iter().map(|instance| instance.graph.edges.len()).sum()
}

/// The most flows and edges of an episode, and the bound that is its baseline.
#[derive(Clone, Copy)]
struct Wanted {
    flows: usize,
    edges: usize,
    reward: Reward,
}

impl Reward {
    /// The tandem whose value gives this bound.
    pub fn tandem<'n>(
        self,
        analyzer: &mut Analyzer<'n>,
        (network, path): (&Network, PathId),
        granularity: Granularity,
    ) -> Result<Tandem<'n>, Stop> {
        analyzer.begin(
            path,
            granularity,
            if self == Self::Delay { network.flow(path).burst } else { 0.0 },
        )
    }

    pub fn bound(self, (network, path): (&Network, PathId), value: f64) -> f64 {
        let flow = network.flow(path);
        if self == Self::Delay { value } else { flow.burst + flow.rate * value }
    }
}

pub(super) struct Source {
    pub settings: Settings,
    training: Vec<Arc<Network>>,
    validation: Vec<Arc<Network>>,
}

fn read(datasets: &[PathBuf], limit: Option<usize>) -> Result<Vec<Arc<Network>>> {
    let networks: Vec<_> =
        work::networks(datasets, limit)?.map(|work| Ok(work?.network)).collect::<Result<_>>()?;
    if networks.is_empty() && !datasets.is_empty() {
        bail!(Usage, "they hold no network; give others");
    }
    Ok(networks)
}

impl Source {
    pub fn new(settings: Settings) -> Result<Self> {
        let training = read(&settings.data.datasets, None).at("data.datasets")?;
        let limit = Some(settings.validation.networks);
        let validation = read(&settings.validation.datasets, limit).at("validation.datasets")?;
        Ok(Self { settings, training, validation })
    }

    /// The episode in one slot of one step's batch.
    pub fn training(&self, stage: usize, place: (u64, u64)) -> Result<Episode> {
        let Settings { seed, batch, data, objective, .. } = &self.settings;
        let (stage, mut rng) = (&self.settings.stage[stage], Stream::Training.rng(*seed, place));
        let networks = if rng.random_bool(data.share) { &self.training[..] } else { &[] };
        let wanted = Wanted { flows: batch.flows, edges: batch.edges, reward: objective.reward };
        self.draw(stage, networks, wanted, &mut rng)
    }

    /// The number of episodes in a validation or a held-out set.
    pub fn validation_size(&self, stream: Stream) -> usize {
        match (stream, self.validation.len()) {
            (Stream::Validation, given @ 1..) => given,
            _ => self.settings.validation.networks,
        }
    }

    /// An episode that is never trained on. All seeds share them, so that runs can be compared.
    pub fn fixed(&self, stream: Stream, index: usize) -> Result<Episode> {
        let last = &self.settings.stage[self.settings.stage.len() - 1];
        let stage = Stage { generator: last.generator.clone(), ..Stage::default() };
        let wanted =
            Wanted { flows: self.settings.validation.flows, edges: 0, reward: Reward::Delay };
        let mut rng = stream.rng(0, (index as u64, 0));
        match (stream, self.validation.get(index)) {
            (Stream::Validation, Some(network)) => {
                self.pick(network.clone(), &stage, wanted, &mut rng)
            }
            _ => self.draw(&stage, &[], wanted, &mut rng),
        }
    }

    fn draw(
        &self,
        stage: &Stage,
        networks: &[Arc<Network>],
        wanted: Wanted,
        rng: &mut ChaCha8Rng,
    ) -> Result<Episode> {
        for _ in 0..DRAWS {
            let network = match networks.choose(rng) {
                Some(network) => network.clone(),
                None => Arc::new(sample(&stage.generator, String::new(), rng)?),
            };
            let episode = self.pick(network, stage, wanted, rng)?;
            if !episode.instances.is_empty() {
                return Ok(episode);
            }
        }
        let ([least, most], name) = (stage.difficulty, &stage.name);
        bail!(
            Usage,
            "stage \"{name}\": none of {DRAWS} networks has a flow with something to prolong and a \
             difficulty from {least} to {most}; widen that range, or give larger networks"
        )
    }

    fn pick(
        &self,
        network: Arc<Network>,
        stage: &Stage,
        Wanted { flows, edges, reward }: Wanted,
        rng: &mut ChaCha8Rng,
    ) -> Result<Episode> {
        let mut analyzer = Analyzer::new(&network).with_solver(self.settings.solver);
        let (paths, encoding) = (network.paths(), self.settings.model.encoding);
        let mut instance = |path: PathId| -> Result<Option<Instance>, Stop> {
            let foi = (&*network, path);
            let tandem = Reward::Delay.tandem(&mut analyzer, foi, encoding.granularity())?;
            if !(stage.difficulty[0].max(1)..=stage.difficulty[1]).contains(&difficulty(&tandem)) {
                return Ok(None);
            }
            let graph = encoding.encode(&mut analyzer.trial(&tandem))?;
            let tandem = reward.tandem(&mut analyzer, foi, Granularity::Groups)?;
            let baseline =
                reward.bound(foi, analyzer.trial(&tandem).attempt(&tandem.unprolonged())?);
            Ok(graph.filter(|_| baseline.is_normal()).map(|graph| Instance {
                path,
                baseline,
                graph,
            }))
        };
        // Longer paths have more to teach, and a single server has nothing.
        let length = |at: usize| (network.route(paths[at]).servers.len() - 1) as f64;
        let mut order: Vec<(f64, usize)> = (0..paths.len())
            .filter(|&at| length(at) > 0.0)
            .map(|at| (rng.sample::<f64, _>(Exp1) / length(at), at))
            .collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut instances = Vec::new();
        for (_, at) in order.into_iter().take(flows + SPARE_PATHS) {
            instances.extend(instance(paths[at]).at("a network's graph")?);
            if instances.len() == flows || (edges > 0 && size(&instances) >= edges) {
                break;
            }
        }
        Ok(Episode { memo: analyzer.memo, instances, network })
    }
}
