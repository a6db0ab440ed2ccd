//! The networks that a run trains and validates on.

use super::config::Settings;
use crate::error::{At, Result, bail};
use crate::evaluate::work;
use crate::formats::ReadOptions;
use crate::generate::Stream;
use crate::network::{Network, hex};
use crate::task::{Episode, Reward, Rules, Sampler, Stage};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::path::PathBuf;
use std::sync::Arc;

/// Training needs only the scale of a long path's baseline, and all its cut sets would cost more
/// than the rest of the step.
const LONG_PATH_CUT_SETS: usize = 2;

/// The data sets of a run. Where there are none, networks are generated.
pub(super) struct Networks {
    training: Vec<Arc<Network>>,
    validation: Vec<Arc<Network>>,
    pub digests: Digests,
}

/// What a resume knows the data by, wherever the files are.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Digests {
    pub training: String,
    pub validation: String,
}

fn read(datasets: &[PathBuf], limit: Option<usize>) -> Result<Vec<Arc<Network>>> {
    let networks = work::networks(datasets, limit, &ReadOptions::default())?;
    let networks: Vec<_> = networks.map(|work| Ok(work?.network)).collect::<Result<_>>()?;
    if networks.is_empty() && !datasets.is_empty() {
        bail!(Usage, "they hold no network; give others");
    }
    Ok(networks)
}

fn digest(networks: &[Arc<Network>]) -> String {
    hex(&networks
        .iter()
        .fold(Sha256::new(), |hash, network| hash.chain_update(network.digest()))
        .finalize())
}

fn rules(settings: &Settings, reward: Reward) -> Rules {
    Rules { encoding: settings.model.encoding, reward, solver: settings.solver, max_cut_sets: None }
}

impl Networks {
    pub fn read(settings: &Settings) -> Result<Self> {
        let training = read(&settings.data.datasets, None).at("data.datasets")?;
        let limit = Some(settings.validation.networks);
        let validation = read(&settings.validation.datasets, limit).at("validation.datasets")?;

        let digests = Digests { training: digest(&training), validation: digest(&validation) };
        Ok(Self { training, validation, digests })
    }

    /// The episode in one slot of the batch that follows so many steps.
    pub fn sample(
        &self,
        settings: &Settings,
        stage: usize,
        steps_done: u64,
        slot: u64,
    ) -> Result<Episode> {
        let sampler = Sampler {
            stage: &settings.stage[stage],
            rules: rules(settings, settings.objective.reward),
            flows: settings.batch.flows,
            edges: settings.batch.edges,
            long_path_cut_sets: Some(LONG_PATH_CUT_SETS),
        };

        let mut rng = Stream::Training.rng(settings.seed, (steps_done, slot));
        let networks = if rng.random_bool(settings.data.share) { &self.training[..] } else { &[] };
        sampler.draw(networks, &mut rng)
    }

    /// The validation or the held-out episodes. All seeds share them, so that runs can be compared.
    pub fn fixed(&self, settings: &Settings, stream: Stream) -> Result<Vec<Episode>> {
        let generator = settings.validation_generator();
        let sampler = Sampler {
            stage: &Stage { generator, ..Stage::default() },
            rules: rules(settings, Reward::Delay),
            flows: settings.validation.flows,
            edges: 0,
            long_path_cut_sets: None,
        };

        let given = if matches!(stream, Stream::Validation) { &self.validation[..] } else { &[] };
        let count = if given.is_empty() { settings.validation.networks } else { given.len() };
        let episode = |index: usize| {
            let mut rng = stream.rng(0, (index as u64, 0));
            match given.get(index) {
                Some(network) => sampler.pick(network.clone(), &mut rng),
                None => sampler.draw(&[], &mut rng),
            }
        };
        crate::pool::collect(settings.workers, 0..count, episode)?.into_iter().collect()
    }
}
