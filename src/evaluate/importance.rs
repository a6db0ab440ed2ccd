//! Permutation importance: the mean gap, less the mean gap once one input feature's values are
//! shuffled over all nodes of the data set that have it.

use super::work::{self, Work};
use super::{Options, gap, parallel};
use crate::analysis::Analyzer;
use crate::error::{Result, bail};
use crate::generate::Stream;
use crate::network::PathId;
use crate::policy::graph::Graph;
use crate::policy::strategy::most_probable;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Importance {
    pub feature: String,
    /// In percentage points of gap.
    pub importance: f64,
    pub gap_percent: f64,
    pub permuted_gap_percent: f64,
    pub flows: usize,
}

/// A path with a finite bound, its LUDB-FF bound, and its graph if it has a choice.
type Instance = (PathId, f64, Option<Graph>);

/// The most important first. `progress` is told the share done.
pub(crate) fn importance(
    datasets: &[PathBuf],
    limit: Option<usize>,
    options: &Options,
    mut progress: impl FnMut(f64),
) -> Result<Vec<Importance>> {
    let mut networks = Vec::new();
    let encode = |work: Work| (instances(&work, options), work);
    parallel::map(options.jobs, work::networks(datasets, limit)?, encode, |network| {
        networks.push(network);
        Ok(())
    })?;
    let flows: usize = networks.iter().map(|network| network.0.len()).sum();
    if flows == 0 {
        bail!(Usage, "no flow of the data sets has a finite bound; give others");
    }
    let mean_gap = |networks: &[(Vec<Instance>, Work)]| {
        let mut sum = 0.0;
        let gaps = |(instances, work): &(Vec<_>, Work)| sum_of_gaps(work, instances, options);
        parallel::map(options.jobs, networks.iter().map(Ok), gaps, |gaps| {
            sum += gaps;
            Ok(())
        })
        .map(|()| 100.0 * sum / flows as f64)
    };
    let (gap_percent, features) = (mean_gap(&networks)?, options.policy.model.encoding.features());
    let mut rows = Vec::new();
    for &(column, kind, name) in &features {
        let mut values: Vec<f32> =
            graphs(&mut networks).flat_map(|g| g.column(column, kind)).map(|x| *x).collect();
        let fill = |networks: &mut [_], values: Vec<f32>| {
            let cells = graphs(networks).flat_map(|graph| graph.column(column, kind));
            cells.zip(values).for_each(|(cell, value)| *cell = value);
        };
        let original = values.clone();
        values.shuffle(&mut Stream::Permutation.rng(options.seed, (column as u64, 0)));
        fill(&mut networks, values);
        let permuted_gap_percent = mean_gap(&networks)?;
        fill(&mut networks, original);
        let importance = gap_percent - permuted_gap_percent;
        rows.push(Importance {
            feature: name.into(),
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

fn graphs(networks: &mut [(Vec<Instance>, Work)]) -> impl Iterator<Item = &mut Graph> {
    networks.iter_mut().flat_map(|network| &mut network.0).filter_map(|path| path.2.as_mut())
}

fn instances(work: &Work, options: &Options) -> Vec<Instance> {
    let mut analyzer = Analyzer::new(&work.network).with_solver(options.solver);
    let encoding = options.policy.model.encoding;
    let instance = |&path: &PathId| {
        let baseline = Some(analyzer.ludb_ff(path).value).filter(|bound| bound.is_finite())?;
        let tandem =
            analyzer.begin(path, encoding.granularity(), work.network.flow(path).burst).ok()?;
        Some((path, baseline, encoding.encode(&mut analyzer.trial(&tandem)).ok()?))
    };
    work.paths.iter().filter_map(instance).collect()
}

fn sum_of_gaps(work: &Work, instances: &[Instance], options: &Options) -> f64 {
    let mut analyzer = Analyzer::new(&work.network).with_solver(options.solver);
    let granularity = options.policy.model.encoding.granularity();
    let gap = |(path, baseline, graph): &Instance| {
        let graph = graph.as_ref()?;
        let tandem = analyzer.begin(*path, granularity, work.network.flow(*path).burst).ok()?;
        let ends = graph.alternative(&tandem, &most_probable(graph, &options.policy.logits(graph)));
        Some(gap(*baseline, analyzer.trial(&tandem).attempt(&ends).ok()?))
    };
    instances.iter().filter_map(gap).sum()
}
