//! Reads a report's inputs: results files, which are merged, importance tables and run directories.

use super::seeds::{Family, Seeded, families};
use crate::error::{At, Result, bail};
use crate::evaluate::results::{Row, read_rows};
use crate::evaluate::sidecar::{Note, Shard, read_notes};
use crate::evaluate::work::name_among;
use crate::evaluate::{Importance, Status};
use crate::formats::cell::unescape;
use crate::formats::text::{MAX_BYTES, read_text};
use crate::policy::origin::{FlatConfig, flat_config};
use crate::train::metrics;
use crate::train::sweep::runs_in;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::Read;
use std::path::{Path, PathBuf};

/// The missing shards that are named.
const MAX_LISTED: usize = 20;

/// A data set, a network, a flow and a sink.
pub(super) type FlowKey = [String; 4];

/// One method's result for one flow.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub status: Status,
    pub bound: f64,
    pub gap: Option<f64>,
    pub seconds: f64,
}

/// A method with one set of settings.
#[derive(Default)]
pub(super) struct Column {
    /// Its name without the label of its policy.
    pub method: String,
    /// Its name in the rows.
    name_in_rows: String,
    settings: Option<String>,
    training: FlatConfig,
    file: PathBuf,
    pub cells: BTreeMap<FlowKey, Cell>,
    pub time: Time,
}

impl Seeded for Column {
    /// A policy's settings start with its digest or its seed.
    fn kind(&self) -> String {
        self.settings
            .as_deref()
            .and_then(|settings| settings.split_once(','))
            .map_or("", |(_, rest)| rest)
            .into()
    }

    fn training(&self) -> &FlatConfig {
        &self.training
    }

    fn names(&self) -> Vec<String> {
        let label = self
            .name_in_rows
            .strip_prefix(&self.method)
            .and_then(|rest| rest.strip_prefix(" (")?.strip_suffix(')'));
        let file = self.file.to_string_lossy();
        vec![
            label.map_or_else(|| stem(&self.file), Into::into),
            format!("{file} {}", label.unwrap_or_default()).trim().into(),
        ]
    }
}

impl Seeded for TrainingRun {
    fn kind(&self) -> String {
        String::new()
    }

    fn training(&self) -> &FlatConfig {
        &self.config
    }

    fn names(&self) -> Vec<String> {
        vec![self.name.clone()]
    }
}

/// The seconds that were noted, and the GGNN's part of them.
#[derive(Clone, Copy, Default)]
pub(super) struct Time {
    pub all: f64,
    pub gnn: f64,
}

impl Time {
    fn add(&mut self, other: Self) {
        self.all += other.all;
        self.gnn += other.gnn;
    }
}

pub(super) struct TrainingRun {
    pub name: String,
    pub config: FlatConfig,
    pub rows: Vec<metrics::Row>,
}

#[derive(Default)]
pub(super) struct Inputs {
    pub methods: Vec<Family<Column>>,
    /// The methods' results while they are being read.
    columns: Vec<Column>,
    /// The flows in each network, by data set and name.
    sizes: HashMap<[String; 2], usize>,
    pub importance: Vec<(String, Vec<Importance>)>,
    pub runs: Vec<Family<TrainingRun>>,
    shards: Vec<Shard>,
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or(path.as_os_str()).to_string_lossy().into()
}

impl Inputs {
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let mut inputs = Self::default();
        let mut directories = Vec::new();

        // A shell's `results/*` brings the notes too; they are read with their results.
        for path in paths.iter().filter(|path| path.extension().is_none_or(|end| end != "meta")) {
            if path.is_dir() {
                let runs = runs_in(path);
                directories.extend(if runs.is_empty() { vec![path.clone()] } else { runs });
                continue;
            }
            let file = std::fs::File::open(path).at("cannot open").in_file(path)?;
            let mut head = Vec::new();
            file.take(8).read_to_end(&mut head).in_file(path)?;
            match &head[..] {
                [] => bail!(
                    Usage,
                    "{}: is empty; give a results file or a run directory",
                    path.display()
                ),
                b"feature," => inputs.importance.push((stem(path), read_importance(path)?)),
                _ => inputs.read_results(path)?,
            }
        }

        inputs.runs = families(read_runs(directories)?, None);
        inputs.count_unknown_sizes();

        let mut by_method = BTreeMap::<String, Vec<Column>>::new();
        for column in std::mem::take(&mut inputs.columns) {
            by_method.entry(column.method.clone()).or_default().push(column);
        }
        inputs.methods = by_method
            .into_iter()
            .flat_map(|(method, columns)| families(columns, Some(&method)))
            .collect();

        if inputs.methods.is_empty() && inputs.importance.is_empty() && inputs.runs.is_empty() {
            bail!(Usage, "the inputs hold no results; write some with `deepfp evaluate --results`");
        }
        Ok(inputs)
    }

    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        self.methods.iter().flat_map(|method| &method.members)
    }

    /// The number of flows in a flow's network.
    pub fn size_of(&self, flow: &FlowKey) -> usize {
        self.sizes[&flow[..2]]
    }

    /// Without a results file's notes, a network's size is the number of its flows in the results.
    fn count_unknown_sizes(&mut self) {
        let flows: BTreeSet<&FlowKey> =
            self.columns.iter().flat_map(|column| column.cells.keys()).collect();
        for network in Vec::from_iter(flows).chunk_by(|a, b| a[..2] == b[..2]) {
            let [dataset, name, ..] = network[0].clone();
            self.sizes.entry([dataset, name]).or_insert(network.len());
        }
    }

    /// A line for each sharded evaluation that is not whole.
    pub fn missing_shards(&self) -> Vec<String> {
        let mut finished = BTreeMap::<(&str, usize), Vec<usize>>::new();
        for shard in &self.shards {
            finished
                .entry((&shard.of, shard.count))
                .or_default()
                .extend(shard.is_finished.then_some(shard.index));
        }

        let line = |((of, count), finished): ((&str, usize), Vec<usize>)| {
            let mut missing = (1..=count).filter(|index| !finished.contains(index));
            let mut listed: Vec<String> =
                missing.by_ref().take(MAX_LISTED).map(|index| format!("{index}/{count}")).collect();
            listed.extend(missing.next().map(|_| "more".into()));
            let listed = Some(listed.join(", ")).filter(|listed| !listed.is_empty())?;
            Some(format!(
                "INCOMPLETE: the results of {of} lack all or part of shard {listed}; run those, and report again"
            ))
        };
        finished.into_iter().filter_map(line).collect()
    }

    fn read_results(&mut self, path: &Path) -> Result<()> {
        let mut described = HashMap::new();
        let mut times = HashMap::<String, Time>::new();
        for note in read_notes(path)?.0 {
            match note {
                Note::Method { name, settings, unlabelled, training } => {
                    let method = unlabelled.unwrap_or(name.clone());
                    described.insert(
                        name,
                        Column { method, settings: Some(settings), training, ..Column::default() },
                    );
                }
                Note::Network { dataset, name, flows, .. } => {
                    _ = self.sizes.insert([dataset, name], flows)
                }
                Note::Time { method, seconds, gnn } => {
                    times.entry(method).or_default().add(Time { all: seconds, gnn });
                }
                Note::Shard(shard) => self.shards.push(shard),
                Note::Version(_) => {}
            }
        }

        let whole = read_rows(path, |row| {
            let time = times.remove(&row.method).unwrap_or_default();
            let column = self.column(&row.method, described.get(&row.method), path);
            column.time.add(time);
            column.add(row).in_file(path)
        })?;
        if path.metadata().is_ok_and(|data| data.len() > whole + 1) {
            tracing::warn!("{}: its last row is cut off, and is left out", path.display());
        }
        Ok(())
    }

    /// Shards share a column; the same method with another policy or scope gets its own.
    fn column(&mut self, name: &str, described: Option<&Column>, file: &Path) -> &mut Column {
        let method = described.map_or(name, |described| &described.method);
        let settings = described.and_then(|described| described.settings.as_ref());
        let agrees =
            |column: &Column| column.settings.as_ref().zip(settings).is_none_or(|(a, b)| a == b);

        let found =
            self.columns.iter().position(|column| column.method == method && agrees(column));
        let place = found.unwrap_or_else(|| {
            self.columns.push(Column {
                method: method.into(),
                name_in_rows: name.into(),
                settings: settings.cloned(),
                training: described.map(|described| described.training.clone()).unwrap_or_default(),
                file: file.into(),
                ..Column::default()
            });
            self.columns.len() - 1
        });
        &mut self.columns[place]
    }
}

impl Column {
    fn add(&mut self, row: Row) -> Result<()> {
        let bound = row.bound.unwrap_or(f64::INFINITY);
        let gap = row.gap();
        let cell = Cell { status: row.status, bound, gap, seconds: row.seconds };
        let key = [row.dataset, row.network, row.flow, row.sink];
        match self.cells.get(&key) {
            Some(known)
                if known.gap.is_some()
                    && gap.is_some()
                    && (known.bound - bound).abs() > 1e-6 * bound =>
            {
                bail!(
                    Usage,
                    "flow {} of network {} has another {} bound in an earlier row or file; report them apart",
                    key[2],
                    key[1],
                    self.method
                )
            }
            Some(known) if known.gap.is_some() => {}
            _ => _ = self.cells.insert(key, cell),
        }
        Ok(())
    }
}

fn read_importance(path: &Path) -> Result<Vec<Importance>> {
    let text = read_text(path, MAX_BYTES)?;
    let plain = |row: Importance| Importance { feature: unescape(&row.feature).into(), ..row };
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    reader.deserialize().map(|row| row.map(plain)).collect::<Result<_, _>>().in_file(path)
}

fn read_runs(mut directories: Vec<PathBuf>) -> Result<Vec<TrainingRun>> {
    let mut seen = BTreeSet::new();
    directories
        .retain(|directory| seen.insert(directory.canonicalize().unwrap_or(directory.clone())));

    let all: Vec<&PathBuf> = directories.iter().collect();
    directories.iter().map(|directory| read_run(directory, &all)).collect()
}

fn read_run(path: &Path, all: &[&PathBuf]) -> Result<TrainingRun> {
    if !path.join(metrics::FILE).exists() {
        bail!(
            Usage,
            "{}: has no {}; give a run directory, a sweep's folder, or results files",
            path.display(),
            metrics::FILE
        );
    }

    let config = read_text(&path.join("config.toml"), MAX_BYTES).unwrap_or_default();
    let config: toml::Table = config.parse().unwrap_or_default();
    let config = flat_config(&serde_json::json!(config));
    Ok(TrainingRun { name: name_among(path, all), config, rows: metrics::read(path)? })
}
