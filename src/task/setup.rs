//! Where instances come from.

use super::batch::Batch;
use super::{Episode, Reward, Rules, Sampler, Stage, read_curriculum};
use crate::Solver;
use crate::analysis::{Bursts, Interrupt};
use crate::error::{At, Result, bail};
use crate::evaluate::work::{self, Work};
use crate::formats::ReadOptions;
use crate::generate::Stream;
use crate::network::Network;
use crate::policy::Encoding;
use crate::pool;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

/// The most instances from one network. They share its arrival bounds.
const FLOWS: usize = 4;
const MAX_INSTANCES: usize = 1_000_000;

/// What a [`Task`] draws from. With no curriculum and no data set, it is the default generator.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Setup {
    /// A file of stages, as the trainer takes it.
    pub curriculum: Option<PathBuf>,
    /// Networks to draw from, in place of generated ones.
    pub datasets: Vec<PathBuf>,
    /// Further networks to draw from, which are held in memory.
    pub networks: Vec<Arc<Network>>,
    /// The bound whose gap is rewarded.
    pub reward: Reward,
    /// How the data sets are read.
    pub read: ReadOptions,
    /// What the graphs hold, and what is chosen on them.
    pub encoding: Encoding,
    /// The rule for the bounds of actions. A reward's baseline is always LUDB-FF, with separate bursts.
    pub bursts: Bursts,
    /// The same seed gives the same batches.
    pub seed: u64,
    /// The number of threads; 0 is one for each core. Results do not depend on it.
    pub jobs: usize,
    /// Lets another thread stop the work.
    pub interrupt: Interrupt,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            curriculum: None,
            datasets: Vec::new(),
            networks: Vec::new(),
            reward: Reward::Delay,
            read: ReadOptions::default(),
            encoding: Encoding::Marks,
            bursts: Bursts::Separate,
            seed: 0,
            jobs: 0,
            interrupt: Interrupt::default(),
        }
    }
}

/// A source of batches.
pub struct Task {
    setup: Setup,
    stages: Vec<Stage>,
    stage: usize,
    data: Vec<Work>,
    networks: Vec<Arc<Network>>,
    /// The batches drawn so far.
    drawn: u64,
}

impl Task {
    /// Reads the curriculum and the data sets. The task starts at the curriculum's last stage.
    ///
    /// # Errors
    /// One of them cannot be read, or the data sets hold no network.
    pub fn new(setup: Setup) -> Result<Self> {
        let stages =
            setup.curriculum.as_deref().map_or(Ok(vec![Stage::default()]), read_curriculum)?;
        let data: Vec<Work> = work::networks(&setup.datasets, None, &setup.read)?
            .chain(work::in_memory(&setup.networks, setup.datasets.len(), None))
            .collect::<Result<_>>()?;
        if data.is_empty() && !setup.datasets.is_empty() {
            bail!(Usage, "the data sets hold no network; give others");
        }

        let networks = data.iter().map(|work| work.network.clone()).collect();
        Ok(Self { setup, stage: stages.len() - 1, stages, data, networks, drawn: 0 })
    }

    /// The names of the curriculum's stages.
    pub fn stages(&self) -> Vec<&str> {
        self.stages.iter().map(|stage| stage.name.as_str()).collect()
    }

    /// Draws from this stage from now on.
    ///
    /// # Errors
    /// There is no such stage.
    pub fn set_stage(&mut self, name: &str) -> Result<()> {
        match self.stages.iter().position(|stage| stage.name == name) {
            Some(stage) => self.stage = stage,
            None => bail!(
                Usage,
                "there is no stage \"{name}\"; the stages are {}",
                self.stages().join(", ")
            ),
        }
        Ok(())
    }

    /// The number of networks in the data sets.
    pub fn networks(&self) -> usize {
        self.networks.len()
    }

    /// The number of batches drawn so far. Together with the [`Setup`], this is the task's whole state.
    pub fn drawn(&self) -> u64 {
        self.drawn
    }

    /// Continues as if this many batches had already been drawn.
    pub fn set_drawn(&mut self, batches: u64) {
        self.drawn = batches;
    }

    fn rules(&self) -> Rules {
        Rules {
            encoding: self.setup.encoding,
            reward: self.setup.reward,
            bursts: self.setup.bursts,
            solver: Solver::Auto,
            max_cut_sets: None,
        }
    }

    /// The next batch, of exactly this many instances.
    ///
    /// # Errors
    /// The networks have nothing to prolong, or the work was interrupted.
    pub fn sample(&mut self, instances: usize) -> Result<Batch> {
        crate::generate::check_within("the number of instances", instances, 1, MAX_INSTANCES)?;
        let sampler = Sampler {
            stage: &self.stages[self.stage],
            rules: self.rules(),
            flows: FLOWS,
            edges: 0,
            long_path_cut_sets: None,
        };
        let draw = |slot: usize| {
            self.setup.interrupt.check()?;
            sampler.draw(
                &self.networks,
                &mut Stream::Training.rng(self.setup.seed, (self.drawn, slot as u64)),
            )
        };

        let mut episodes = Vec::<Episode>::new();
        let mut missing = instances;
        while missing > 0 {
            let slots = episodes.len()..episodes.len() + missing.div_ceil(FLOWS);
            for episode in pool::collect(self.setup.jobs, slots, draw)? {
                let mut episode = episode?;
                episode.instances.truncate(missing);
                missing -= episode.instances.len();
                episodes.push(episode);
            }
        }

        self.drawn += 1;
        Ok(Batch::new(episodes, instances, &self.setup))
    }

    /// The flows that `deepfp evaluate` would take from a range of the data sets' networks. Flows with
    /// nothing to choose are not instances, and count only in [`Batch::flows`].
    ///
    /// # Errors
    /// The range goes beyond the [`networks`](Self::networks), or the work was interrupted.
    pub fn every_flow(&self, networks: Range<usize>) -> Result<Batch> {
        let (Some(data), rules) = (self.data.get(networks.clone()), self.rules()) else {
            bail!(Usage, "the data sets have {} networks, and not {networks:?}", self.data.len());
        };

        let episode = |Work { network, paths, .. }: &Work| {
            let mut builder = rules.builder(network);
            let mut instances = Vec::new();
            for &path in paths {
                self.setup.interrupt.check()?;
                instances.extend(builder.instance(path, |_| true).at(network.name())?);
            }
            Ok(Episode { memo: builder.into_memo(), network: network.clone(), rules, instances })
        };
        let episodes =
            pool::collect(self.setup.jobs, data, episode)?.into_iter().collect::<Result<_>>()?;
        Ok(Batch::new(episodes, data.iter().map(|work| work.paths.len()).sum(), &self.setup))
    }
}
