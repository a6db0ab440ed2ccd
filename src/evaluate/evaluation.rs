//! Runs methods over data sets, and continues from the results of an earlier run.

use super::results::{self, Row};
use super::sidecar::{Note, Shard};
use super::store::{Earlier, RowKey, Store};
use super::summary::Tally;
use super::work::{self, Work};
use super::{Method, Options, Summary};
use crate::error::{Result, bail};
use crate::formats::ReadOptions;
use crate::methods::{Job, Outcome};
use crate::network::{Network, PathId};
use crate::pool;
use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

/// What to evaluate.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Evaluation {
    /// PBZ and JSONL files, network files, or directories of these.
    pub datasets: Vec<PathBuf>,
    /// Networks that are in no file. They count as one more data set, named `networks`.
    pub networks: Vec<Arc<Network>>,
    /// The methods to compare.
    pub methods: Vec<Method>,
    /// The options that all methods share.
    pub options: Options,
    /// The most networks taken from each data set.
    pub limit: Option<usize>,
    /// (I, N) takes every Nth network, starting with the Ith; I is from 1 to N.
    pub shard: Option<(usize, usize)>,
    /// A CSV file for every result. The rows that it holds already are not computed again.
    pub results: Option<PathBuf>,
    /// How the networks are read.
    pub read: ReadOptions,
}

/// Some paths of one network.
struct Portion {
    work: Work,
    /// Its place among the network's tasks, and their number.
    place: usize,
    among: usize,
}

/// The results of some paths of one network.
#[derive(Default)]
struct Computed {
    input: usize,
    /// Whether these are the first paths of their network.
    starts_a_network: bool,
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
        let tasks = self.tasks()?;
        let store =
            self.results.as_ref().map(|path| Store::open(path, &self.methods, &self.options));
        let (mut store, earlier) = store.transpose()?.unzip();
        self.note_shard(&mut store, false)?;

        let mut tallies = self.empty_tallies();
        let mut networks = 0;
        let mut flows = 0;
        let mut fallbacks = 0;
        let take = |batch: Result<Computed>| {
            // An interrupted batch has bounds whose computation was stopped early, so it is not stored.
            self.options.interrupt.check()?;
            let batch = batch?;
            store.iter_mut().try_for_each(|store| store.append(&batch.notes, &batch.csv))?;

            networks += usize::from(batch.starts_a_network);
            add_to_tallies(&batch, networks, &mut tallies);
            flows += batch.rows.len();
            fallbacks += batch.fallbacks;
            progress(flows);
            Ok(())
        };
        pool::map(self.options.jobs, tasks, |task| self.compute(&task, earlier.as_ref()), take)?;
        self.note_shard(&mut store, true)?;

        if fallbacks > 0 {
            tracing::warn!(
                "for {fallbacks} flows a step of `tight` or `best` failed or ran out of time, and \
                 the bound fell back to the best of the other steps"
            );
        }
        Ok(tallies.into_iter().flatten().map(Tally::finish).collect())
    }

    fn note_shard(&self, store: &mut Option<Store>, is_finished: bool) -> Result<()> {
        let (Some(store), Some((index, count))) = (store, self.shard) else { return Ok(()) };
        let methods: Vec<&str> = self.methods.iter().map(Method::name).collect();
        let of = format!("{} on {}", methods.join(", "), self.dataset_names().join(", "));
        store.append(&[Note::Shard(Shard { of, index, count, is_finished })], &[])
    }

    fn tasks(&self) -> Result<impl Iterator<Item = Result<Portion>> + Send + use<>> {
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

        let mut names = HashSet::new();
        if let Some(network) = self
            .networks
            .iter()
            .find(|network| self.results.is_some() && !names.insert(network.name()))
        {
            bail!(
                Usage,
                "two networks are named \"{}\", so their results could not be told apart; rename one",
                network.name()
            );
        }

        let size = self.methods.iter().map(Method::batch).min().unwrap_or(1);
        let split = move |work: Work| {
            let among = work.paths.len().div_ceil(size);
            let task = |(place, paths): (usize, &[PathId])| {
                Ok(Portion { work: Work { paths: paths.into(), ..work.clone() }, place, among })
            };
            work.paths.chunks(size).enumerate().map(task).collect()
        };
        let networks = work::networks(&self.datasets, self.limit, &self.read)?
            .chain(work::in_memory(&self.networks, self.datasets.len(), self.limit))
            .enumerate();
        let ours = networks.filter(move |(at, work)| work.is_err() || at % count == index - 1);
        Ok(ours.flat_map(move |(_, work)| work.map_or_else(|error| vec![Err(error)], split)))
    }

    fn dataset_names(&self) -> Vec<String> {
        let all: Vec<_> = self.datasets.iter().collect();
        let in_memory = (!self.networks.is_empty()).then(|| work::IN_MEMORY.into());
        all.iter().map(|path| work::name_among(path, &all)).chain(in_memory).collect()
    }

    /// A tally for each data set and method, and then for all data sets if there are several.
    fn empty_tallies(&self) -> Vec<Vec<Tally>> {
        let mut names = self.dataset_names();
        if names.len() > 1 {
            names.push("all".into());
        }

        let of_dataset = |dataset: &String| {
            let tally = |(at, method): (usize, &Method)| {
                Tally::new(dataset, method.name(), (at > 0).then(|| self.methods[0].name()))
            };
            self.methods.iter().enumerate().map(tally).collect()
        };
        names.iter().map(of_dataset).collect()
    }

    /// `earlier` is there if results are stored.
    fn compute(
        &self,
        Portion { work, place, among }: &Portion,
        earlier: Option<&Earlier>,
    ) -> Result<Computed> {
        let mut batch = Computed {
            input: work.input,
            starts_a_network: *place == 0,
            rows: vec![Vec::new(); work.paths.len()],
            ..Computed::default()
        };
        if let Some(earlier) = earlier.filter(|_| *place == 0) {
            batch.notes.extend(earlier.recognise(work)?);
        }

        // A method is run unless all its rows are stored.
        let resumed = earlier.filter(|earlier| !earlier.rows.is_empty());
        let stored = |path, method| resumed?.rows.get(&key(work, path, method));
        let is_open = |method| work.paths.iter().any(|&path| stored(path, method).is_none());
        let open: Vec<&Method> = self.methods.iter().filter(|method| is_open(method)).collect();
        let job = Job {
            network: &work.network,
            shared: &work.shared,
            options: &self.options,
            records: false,
            retries_with_tight: false,
            among: *among,
        };
        let outcomes = if open.is_empty() { Vec::new() } else { job.run(&work.paths, &open)? };

        let mut new = Vec::new();
        for (at, &path) in work.paths.iter().enumerate() {
            for (column, method) in self.methods.iter().enumerate() {
                let computed = open
                    .iter()
                    .position(|other| std::ptr::eq(*other, method))
                    .map(|place| &outcomes[place].paths[at]);
                if let Some(row) = stored(path, method) {
                    batch.rows[at].push(row.clone());
                } else if let Some(outcome) = computed {
                    batch.fallbacks +=
                        usize::from(outcome.stop.is_some() && outcome.bound().is_some());
                    batch.rows[at].push(row(work, path, method, outcome));
                    new.push((at, column));
                }
            }
        }

        if earlier.is_some() {
            batch.csv = results::to_csv(new.iter().map(|&(at, column)| &batch.rows[at][column]));
            for (method, outcomes) in
                open.iter().zip(&outcomes).filter(|(method, _)| method.uses_policy())
            {
                let seconds = outcomes.paths.iter().map(|path| path.seconds).sum();
                batch.notes.push(Note::Time {
                    method: method.name().into(),
                    seconds,
                    gnn: outcomes.gnn_seconds,
                });
            }
        }
        Ok(batch)
    }
}

/// Each row counts for its own data set, and for all together.
fn add_to_tallies(batch: &Computed, network: usize, tallies: &mut [Vec<Tally>]) {
    let pooled = (tallies.len() > 1).then(|| tallies.len() - 1);
    for place in std::iter::once(batch.input).chain(pooled) {
        for (method, tally) in tallies[place].iter_mut().enumerate() {
            batch.rows.iter().for_each(|rows| tally.add(network, rows, method));
        }
    }
}

fn key(Work { dataset, network, .. }: &Work, path: PathId, method: &Method) -> RowKey {
    [&**dataset, network.name(), &network.flow(path).name, &network.route(path).sink, method.name()]
        .map(String::from)
}

fn row(work: &Work, path: PathId, method: &Method, outcome: &Outcome) -> Row {
    let [dataset, network, flow, sink, method] = key(work, path, method);
    Row {
        dataset,
        network,
        flow,
        sink,
        method,
        status: outcome.status(),
        bound: outcome.bound(),
        baseline: outcome.baseline,
        published: work.network.route(path).published,
        seconds: outcome.seconds,
    }
}
