//! Draws networks and flows of interest, and does the work on them that needs no weights.

use super::curriculum::{Stage, difficulty};
use super::episode::{Episode, Rules, edges};
use crate::analysis::Tandem;

use crate::error::{At, Result, bail};
use crate::generate::{Sample, sample};
use crate::network::{Network, PathId};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand_distr::Exp1;
use std::sync::Arc;

/// The networks drawn in search of one that suits the stage.
const DRAWS: usize = 200;
/// The paths looked at in a network, beyond the number wanted.
const SPARE_PATHS: usize = 64;

/// Draws episodes of one stage.
#[derive(Clone, Copy)]
pub(crate) struct Sampler<'a> {
    pub stage: &'a Stage,
    pub rules: Rules,
    /// The most instances in an episode.
    pub flows: usize,
    /// An episode gets no more once their graphs have this many edges; 0 is no limit.
    pub edges: usize,
    /// The cut sets behind the baseline of a generated long path; None for all that LUDB-FF tries.
    pub long_path_cut_sets: Option<usize>,
}

impl Sampler<'_> {
    /// An episode with at least one instance, of one of `networks` or else of a generated network.
    pub fn draw(&self, networks: &[Arc<Network>], rng: &mut ChaCha8Rng) -> Result<Episode> {
        for _ in 0..DRAWS {
            let episode = match networks.choose(rng) {
                Some(network) => self.pick(network.clone(), rng)?,
                None => self.generate(rng)?,
            };
            if !episode.instances.is_empty() {
                return Ok(episode);
            }
        }

        let [least, most] = self.stage.difficulty;
        let name = &self.stage.name;
        bail!(
            Usage,
            "stage \"{name}\": none of {DRAWS} networks has a flow with something to prolong and a \
             difficulty from {least} to {most}; widen that range, or give larger networks"
        )
    }

    fn generate(&self, rng: &mut ChaCha8Rng) -> Result<Episode> {
        let Sample { network, long_path } = sample(&self.stage.generator, String::new(), rng)?;
        match long_path {
            Some(path) => self.episode(
                network.into(),
                Rules { max_cut_sets: self.long_path_cut_sets, ..self.rules },
                [path],
            ),
            None => self.pick(network.into(), rng),
        }
    }

    /// An episode of some of a network's paths. It may have no instance.
    pub fn pick(&self, network: Arc<Network>, rng: &mut ChaCha8Rng) -> Result<Episode> {
        // Longer paths have more to teach, and a single server has nothing. Sorting by Exp(1)/weight
        // draws them by weight without replacement (Efraimidis and Spirakis, 2006).
        let weight = |path: PathId| (network.route(path).servers.len() - 1) as f64;
        let paths = network.paths().iter().copied().filter(|&path| weight(path) > 0.0);
        let mut order: Vec<(f64, PathId)> =
            paths.map(|path| (rng.sample::<f64, _>(Exp1) / weight(path), path)).collect();
        order.sort_by(|(a, _), (b, _)| a.total_cmp(b));

        let paths = order.into_iter().map(|(_, path)| path).take(self.flows + SPARE_PATHS);
        self.episode(network, self.rules, paths)
    }

    fn episode(
        &self,
        network: Arc<Network>,
        rules: Rules,
        paths: impl IntoIterator<Item = PathId>,
    ) -> Result<Episode> {
        let [least, most] = self.stage.difficulty;
        let suits = |tandem: &Tandem| (least.max(1)..=most).contains(&difficulty(tandem));

        let mut builder = rules.builder(&network);
        let mut instances = Vec::new();
        for path in paths {
            instances.extend(builder.instance(path, suits).at("a network's graph")?);
            if instances.len() == self.flows || (self.edges > 0 && edges(&instances) >= self.edges)
            {
                break;
            }
        }
        Ok(Episode { memo: builder.into_memo(), rules, instances, network })
    }
}
