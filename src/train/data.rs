//! The networks that a run trains and validates on.

use super::config::Settings;
use crate::error::{At, Result, bail};
use crate::evaluate::work::{self, Work};
use crate::formats::ReadOptions;
use crate::generate::Stream;
use crate::network::legacy::Release;
use crate::network::{Network, hex};
use crate::task::{Episode, Reward, Rules, Sampler, Stage};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::collections::HashSet;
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

impl Digests {
    fn of(
        training: &[Arc<Network>],
        validation: &[Arc<Network>],
        digest_of: fn(&Network) -> String,
    ) -> Self {
        Self { training: digest(training, digest_of), validation: digest(validation, digest_of) }
    }
}

fn read(datasets: &[PathBuf], options: &ReadOptions) -> Result<Vec<Arc<Network>>> {
    let networks = work::networks(datasets, None, options)?;
    let networks: Vec<_> = networks.map(|work| Ok(work?.network)).collect::<Result<_>>()?;
    if networks.is_empty() && !datasets.is_empty() {
        bail!(Usage, "they hold no network; give others");
    }
    Ok(networks)
}

/// The first `limit` networks of each data set, with a warning where it has more.
fn read_first(
    datasets: &[PathBuf],
    limit: usize,
    options: &ReadOptions,
) -> Result<Vec<Arc<Network>>> {
    let mut networks = Vec::new();
    let mut counts = vec![0; datasets.len()];
    for work in work::networks(datasets, Some(limit + 1), options)? {
        let Work { input, network, .. } = work?;
        counts[input] += 1;
        if counts[input] <= limit {
            networks.push(network);
        } else {
            tracing::warn!(
                "{}: only its first {limit} networks are validated on; raise validation.networks for more",
                datasets[input].display()
            );
        }
    }

    if networks.is_empty() && !datasets.is_empty() {
        bail!(Usage, "they hold no network; give others");
    }
    Ok(networks)
}

fn digest(networks: &[Arc<Network>], digest_of: fn(&Network) -> String) -> String {
    let mut hash = Sha256::new();
    networks.iter().for_each(|network| hash.update(digest_of(network)));
    hex(&hash.finalize())
}

/// A gap on networks that were trained on says little about others.
fn warn_of_overlap(training: &[Arc<Network>], validation: &[Arc<Network>]) {
    if validation.is_empty() {
        return;
    }
    let trained_on: HashSet<String> = training.iter().map(|network| network.digest()).collect();
    let shared = validation.iter().filter(|network| trained_on.contains(&network.digest())).count();
    if shared > 0 {
        tracing::warn!(
            "{shared} of the {} validation networks are training data too, so the validation gap flatters the policy; validate on others",
            validation.len()
        );
    }
}

fn rules(settings: &Settings, reward: Reward) -> Rules {
    Rules {
        encoding: settings.model.encoding,
        reward,
        bursts: settings.bursts(),
        solver: settings.solver,
        max_cut_sets: None,
    }
}

impl Networks {
    pub fn read(settings: &Settings) -> Result<Self> {
        let options = settings.read.options()?;
        let training = read(&settings.data.datasets, &options).at("data.datasets")?;
        let validation = &settings.validation;
        let validation = read_first(&validation.datasets, validation.networks, &options)
            .at("validation.datasets")?;
        warn_of_overlap(&training, &validation);

        let digests = Digests::of(&training, &validation, Network::digest);
        Ok(Self { training, validation, digests })
    }

    /// Whether these are the networks that a checkpoint names, by today's digests or by format 2's.
    pub fn are_named_by(&self, stored: &Digests) -> bool {
        *stored == self.digests
            || *stored
                == Digests::of(&self.training, &self.validation, |network| {
                    Release::Second.digest(network)
                })
    }

    /// The episode in one slot of the batch that is drawn after `steps_done` steps.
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

    pub fn validation_networks(&self, settings: &Settings) -> usize {
        if self.validation.is_empty() {
            settings.validation.networks
        } else {
            self.validation.len()
        }
    }

    /// One of the validation or the held-out episodes. All seeds share them, so that runs can be compared.
    pub fn fixed(&self, settings: &Settings, stream: Stream, index: usize) -> Result<Episode> {
        let generator = settings.validation_generator();
        let sampler = Sampler {
            stage: &Stage { generator, ..Stage::default() },
            rules: rules(settings, Reward::Delay),
            flows: settings.validation.flows,
            edges: 0,
            long_path_cut_sets: None,
        };

        let given = if matches!(stream, Stream::Validation) { &self.validation[..] } else { &[] };
        let mut rng = stream.rng(0, (index as u64, 0));
        match given.get(index) {
            Some(network) => sampler.pick(network.clone(), &mut rng),
            None => sampler.draw(&[], &mut rng),
        }
    }
}
