//! Permutation importance. It is the drop in the mean gap when one input feature's values are shuffled over
//! all nodes of the data set that have the feature.

use super::work::{self, Work};
use super::{Evaluation, Options};
use crate::analysis::{Analyzer, Trial};
use crate::error::{Result, bail};
use crate::generate::Stream;
use crate::methods::gap;
use crate::network::{Network, PathId};
use crate::policy::decoding::most_probable;
use crate::policy::graph::Graph;
use crate::pool;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// How much a policy relies on one input feature.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Importance {
    /// The feature's name.
    pub feature: String,
    /// The gap that is lost when it is shuffled, in percentage points.
    pub importance: f64,
    /// The mean gap with nothing shuffled.
    pub gap_percent: f64,
    /// The mean gap with this feature shuffled.
    pub permuted_gap_percent: f64,
    /// The flows behind those means.
    pub flows: usize,
}

/// A path with a finite bound.
struct EncodedPath {
    path: PathId,
    baseline: f64,
    /// The path's graph, or `None` if there is nothing to choose.
    graph: Option<Graph>,
}

struct EncodedNetwork {
    network: Arc<Network>,
    paths: Vec<EncodedPath>,
}

impl Evaluation {
    /// The importance of each of the policy's features on the data sets, the largest first. The
    /// methods, shard and results file play no part. `progress` is told the share done.
    ///
    /// # Errors
    /// A data set cannot be read, or has no flow with a finite bound.
    pub fn importance(&self, mut progress: impl FnMut(f64)) -> Result<Vec<Importance>> {
        let options = &self.options;
        let mut networks = Vec::new();
        pool::map(
            options.jobs,
            work::networks(&self.datasets, self.limit, &self.read)?.chain(work::in_memory(
                &self.networks,
                self.datasets.len(),
                self.limit,
            )),
            |work| encode(work, options),
            |network| {
                networks.push(network);
                Ok(())
            },
        )?;
        let flows: usize = networks.iter().map(|network| network.paths.len()).sum();
        if flows == 0 {
            bail!(Usage, "no flow of the data sets has a finite bound; give others");
        }

        let mean_gap = |networks: &[EncodedNetwork]| -> Result<f64> {
            options.interrupt.check()?;
            let sums =
                pool::collect(options.jobs, networks, |network| sum_of_gaps(network, options))?;
            Ok(100.0 * sums.iter().sum::<f64>() / flows as f64)
        };
        let gap_percent = mean_gap(&networks)?;
        let features = options.policy.model.encoding.features();

        let mut rows = Vec::new();
        for &feature in &features {
            let original: Vec<f32> = graphs(&mut networks)
                .flat_map(|graph| graph.column(feature))
                .map(|cell| *cell)
                .collect();
            let fill = |networks: &mut [EncodedNetwork], values: Vec<f32>| {
                let cells = graphs(networks).flat_map(|graph| graph.column(feature));
                cells.zip(values).for_each(|(cell, value)| *cell = value);
            };

            let mut shuffled = original.clone();
            shuffled
                .shuffle(&mut Stream::Permutation.rng(options.seed, (feature.column as u64, 0)));
            fill(&mut networks, shuffled);
            let permuted_gap_percent = mean_gap(&networks)?;
            fill(&mut networks, original);

            let importance = gap_percent - permuted_gap_percent;
            rows.push(Importance {
                feature: feature.name.into(),
                importance,
                gap_percent,
                permuted_gap_percent,
                flows,
            });
            progress(rows.len() as f64 / features.len() as f64);
        }

        rows.sort_by(|a, b| b.importance.total_cmp(&a.importance));
        Ok(rows)
    }
}

fn graphs(networks: &mut [EncodedNetwork]) -> impl Iterator<Item = &mut Graph> {
    networks
        .iter_mut()
        .flat_map(|network| &mut network.paths)
        .filter_map(|path| path.graph.as_mut())
}

fn encode(Work { network, paths, .. }: Work, options: &Options) -> EncodedNetwork {
    let mut ludb_ff = Analyzer::new(&network).with_solver(options.solver);
    let mut analyzer = ludb_ff.clone().with_bursts(options.policy.bursts());
    let encoding = options.policy.model.encoding;
    let encode = |path: PathId| {
        let baseline = Some(ludb_ff.ludb_ff(path).value).filter(|bound| bound.is_finite())?;
        let tandem = analyzer.begin(path, encoding.granularity(), network.flow(path).burst).ok()?;
        Some(EncodedPath {
            path,
            baseline,
            graph: encoding.encode(&mut Trial::new(&mut analyzer, &tandem)).ok()?,
        })
    };
    let paths = paths.into_iter().filter_map(encode).collect();
    EncodedNetwork { network, paths }
}

fn sum_of_gaps(EncodedNetwork { network, paths }: &EncodedNetwork, options: &Options) -> f64 {
    let mut analyzer =
        Analyzer::new(network).with_solver(options.solver).with_bursts(options.policy.bursts());
    let policy = &options.policy;
    let gap = |EncodedPath { path, baseline, graph }: &EncodedPath| {
        let graph = graph.as_ref()?;
        let tandem = analyzer
            .begin(*path, policy.model.encoding.granularity(), network.flow(*path).burst)
            .ok()?;
        let alternative = graph.alternative(&tandem, &most_probable(graph, &policy.logits(graph)));
        Some(gap(
            *baseline,
            Trial::new(&mut analyzer, &tandem).value_below(&alternative, f64::INFINITY).ok()?,
        ))
    };
    paths.iter().filter_map(gap).sum()
}
