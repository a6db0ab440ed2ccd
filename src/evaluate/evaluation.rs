//! Methods over data sets, going on from the results of an earlier run.

use super::bounds::{Job, Retry};
use super::results::{self, Row, Writer};
use super::sidecar::{Note, Sidecar};
use super::work::{self, Work};
use super::{Method, Options, Summary, parallel};
use crate::error::{Result, bail};
use crate::network::PathId;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// What to evaluate.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Evaluation {
    /// PBZ and JSONL files, network files, or directories of these.
    pub datasets: Vec<PathBuf>,
    /// The methods to compare.
    pub methods: Vec<Method>,
    /// What they share.
    pub options: Options,
    /// The most networks taken from each data set.
    pub limit: Option<usize>,
    /// (I, N) takes every Nth network, starting with the Ith; I is from 1 to N.
    pub shard: Option<(usize, usize)>,
    /// A CSV file for every result. The rows that it holds already are not computed again.
    pub results: Option<PathBuf>,
}

/// What the results file held at the start.
#[derive(Default)]
struct Earlier {
    rows: HashMap<[String; 5], Row>,
    digests: HashMap<(String, String), String>,
}

/// The results of some paths of one network.
#[derive(Default)]
struct Batch {
    input: usize,
    /// For each path, a row for each method.
    rows: Vec<Vec<Row>>,
    /// The new rows, as CSV.
    csv: Vec<u8>,
    notes: Vec<Note>,
    fallbacks: usize,
}

impl Evaluation {
    /// Gives a summary for each data set and method, then for all data sets if there are several.
    /// `progress` is told the number of flows done.
    ///
    /// # Errors
    /// A data set cannot be read, or the results file cannot be written or is of other settings.
    pub fn run(&self, mut progress: impl FnMut(usize) + Send) -> Result<Vec<Summary>> {
        let batches = self.batches()?;
        let (mut files, earlier) = match &self.results {
            Some(path) => self.open(path).map(|(files, earlier)| (Some(files), earlier))?,
            None => (None, Earlier::default()),
        };
        let (mut summaries, mut flows, mut fallbacks) = (self.empty_summaries(), 0, 0);
        let take = |batch: Result<Batch>| {
            let batch = batch?;
            if let Some((writer, sidecar)) = &mut files {
                sidecar.iter_mut().try_for_each(|sidecar| sidecar.append(&batch.notes))?;
                writer.append(&batch.csv)?;
            }
            for rows in &batch.rows {
                let is_common = rows.iter().all(|row| row.gap().is_some());
                for place in [batch.input, self.datasets.len()] {
                    summaries[place]
                        .iter_mut()
                        .zip(rows)
                        .for_each(|(s, row)| s.add(row, is_common));
                }
            }
            (flows, fallbacks) = (flows + batch.rows.len(), fallbacks + batch.fallbacks);
            progress(flows);
            Ok(())
        };
        parallel::map(self.options.jobs, batches, |work| self.compute(&work, &earlier), take)?;
        if fallbacks > 0 {
            tracing::warn!(
                "for {fallbacks} flows a step of `tight` or `best` failed or ran out of time, and \
                 the bound fell back to the best of the other steps"
            );
        }
        summaries.truncate(self.datasets.len() + usize::from(self.datasets.len() > 1));
        Ok(summaries.concat())
    }

    /// Each batch comes with whether it is its network's first.
    fn batches(&self) -> Result<impl Iterator<Item = Result<(Work, bool)>> + Send + use<>> {
        let (index, count) = self.shard.unwrap_or((1, 1));
        if index == 0 || index > count {
            bail!(
                Usage,
                "shard {index}/{count} is out of range; the shards are 1/{count} to {count}/{count}"
            );
        }
        for (at, method) in self.methods.iter().enumerate() {
            if self.methods[..at].iter().any(|other| other.name() == method.name()) {
                bail!(Usage, "method \"{}\" is given twice; give each once", method.name());
            }
        }
        let size = self.methods.iter().map(Method::batch).min().unwrap_or(1);
        let split = move |work: Work| {
            let batches = work.paths.chunks(size).enumerate();
            batches
                .map(|(at, paths)| Ok((Work { paths: paths.into(), ..work.clone() }, at == 0)))
                .collect()
        };
        let networks = work::networks(&self.datasets, self.limit)?.enumerate();
        let ours = networks.filter(move |(at, work)| work.is_err() || at % count == index - 1);
        Ok(ours.flat_map(move |(_, work)| work.map_or_else(|error| vec![Err(error)], split)))
    }

    fn empty_summaries(&self) -> Vec<Vec<Summary>> {
        let all: Vec<_> = self.datasets.iter().collect();
        let names = all.iter().map(|path| work::name_among(path, &all)).chain(["all".into()]);
        let summary = |dataset: &String, method: &Method| Summary {
            dataset: dataset.clone(),
            method: method.name().into(),
            ..Summary::default()
        };
        names.map(|name| self.methods.iter().map(|m| summary(&name, m)).collect()).collect()
    }

    fn open(&self, path: &Path) -> Result<((Writer, Option<Sidecar>), Earlier)> {
        let ((writer, rows), mut earlier) = (Writer::open(path)?, Earlier::default());
        if !path.is_file() || path.starts_with("/dev") {
            return Ok(((writer, None), earlier));
        }
        let ((mut sidecar, notes), file) = (Sidecar::open(path, !rows.is_empty())?, path.display());
        if !rows.is_empty() {
            tracing::info!("{file}: going on from its {} rows", rows.len());
            if notes.is_empty() {
                tracing::warn!("{file}: has no .meta file, so its rows' settings are not checked");
            }
        }
        for method in &self.methods {
            let (name, now) = (method.name(), method.settings(&self.options));
            let before = notes.iter().rev().find_map(|note| match note {
                Note::Method { name: other, settings } if other == name => Some(settings),
                _ => None,
            });
            match before {
                Some(before) if *before == now => {}
                Some(before) if rows.iter().any(|row| row.method == name) => bail!(
                    Usage,
                    "{file}: holds {name} with {before}, and this run has {now}; give another \
                     results file, or delete this one"
                ),
                _ => sidecar.append(&[Note::Method { name: name.into(), settings: now }])?,
            }
        }
        for note in notes {
            if let Note::Network { dataset, name, digest, .. } = note {
                earlier.digests.insert((dataset, name), digest);
            }
        }
        for row in rows {
            let key = [&row.dataset, &row.network, &row.flow, &row.sink, &row.method];
            earlier.rows.insert(key.map(String::clone), row);
        }
        Ok(((writer, Some(sidecar)), earlier))
    }

    fn compute(&self, (work, is_first): &(Work, bool), earlier: &Earlier) -> Result<Batch> {
        let (network, mut batch) =
            (&*work.network, Batch { input: work.input, ..Batch::default() });
        if let (Some(results), true) = (&self.results, is_first) {
            let (dataset, name, digest) =
                (work.dataset.to_string(), network.name().to_string(), network.digest());
            match earlier.digests.get(&(dataset.clone(), name.clone())) {
                Some(before) if *before == digest => {}
                Some(_) => bail!(
                    Usage,
                    "{}: network {name} of {dataset} has changed since these results; give another \
                     results file, or delete this one",
                    results.display()
                ),
                None => batch.notes.push(Note::Network {
                    dataset,
                    name,
                    flows: network.flows().len(),
                    digest,
                }),
            }
        }
        let key = |path: PathId, method: &Method| {
            let (flow, sink) = (&network.flow(path).name, &network.route(path).sink);
            [&*work.dataset, network.name(), flow, sink, method.name()].map(String::from)
        };
        let done = |path, method| match earlier.rows.is_empty() {
            true => None,
            false => earlier.rows.get(&key(path, method)),
        };
        let is_open = |method| work.paths.iter().any(|&path| done(path, method).is_none());
        let open: Vec<_> = self.methods.iter().filter(|method| is_open(method)).collect();
        let job = Job { network, options: &self.options, record: false, retry: Retry::No };
        let outcomes = if open.is_empty() { Vec::new() } else { job.run(&work.paths, &open) };
        let mut new = Vec::new();
        for (at, &path) in work.paths.iter().enumerate() {
            let mut row = |(column, method)| {
                if let Some(row) = done(path, method) {
                    return Some(row.clone());
                }
                let place = open.iter().position(|other| std::ptr::eq(*other, method))?;
                let outcome = &outcomes[place].paths[at];
                let [dataset, name, flow, sink, method] = key(path, method);
                new.push((at, column));
                batch.fallbacks += usize::from(outcome.stop.is_some() && outcome.bound().is_some());
                Some(Row {
                    dataset,
                    network: name,
                    flow,
                    sink,
                    method,
                    status: outcome.status(),
                    bound: outcome.bound(),
                    baseline: outcome.baseline,
                    published: network.route(path).published,
                    seconds: outcome.seconds,
                })
            };
            let rows = self.methods.iter().enumerate().filter_map(&mut row).collect();
            batch.rows.push(rows);
        }
        if self.results.is_some() {
            batch.csv = results::to_csv(
                new.iter().map(|&(at, column): &(usize, usize)| &batch.rows[at][column]),
            );
            for (method, outcomes) in open.iter().zip(&outcomes) {
                let (seconds, gnn) =
                    (outcomes.paths.iter().map(|path| path.seconds).sum(), outcomes.gnn_seconds);

                batch.notes.extend(method.uses_policy().then(|| Note::Time {
                    method: method.name().into(),
                    seconds,
                    gnn,
                }));
            }
        }
        Ok(batch)
    }
}
