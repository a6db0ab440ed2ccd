//! Reads a report's inputs: results files, which are merged, importance tables and run directories.

use crate::error::{At, Result, bail};
use crate::evaluate::results::{Row, read_rows};
use crate::evaluate::sidecar::{Note, Shard, read_notes};
use crate::evaluate::{Importance, Status};
use crate::formats::cell::unescape;
use crate::formats::text::{MAX_BYTES, read_text};
use crate::train::metrics;
use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::path::{Path, PathBuf};

/// The missing shards that are named.
const MAX_LISTED: usize = 20;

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
    pub name: String,
    pub method: String,
    settings: Option<String>,
    file: PathBuf,
    /// By data set, network, flow and sink.
    pub cells: BTreeMap<[String; 4], Cell>,
    pub time: Time,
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
    pub stages: Vec<String>,
    pub rows: Vec<metrics::Row>,
}

#[derive(Default)]
pub(super) struct Inputs {
    pub columns: Vec<Column>,
    /// The flows in each network, by data set and name.
    pub sizes: HashMap<[String; 2], usize>,
    pub importance: Vec<(String, Vec<Importance>)>,
    pub runs: Vec<TrainingRun>,
    shards: Vec<Shard>,
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or(path.as_os_str()).to_string_lossy().into()
}

impl Inputs {
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let mut inputs = Self::default();
        // A shell's `results/*` brings the notes too; they are read with their results.
        for path in paths.iter().filter(|path| path.extension().is_none_or(|end| end != "meta")) {
            if path.is_dir() {
                inputs.runs.push(read_run(path, paths)?);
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

        inputs.columns.sort_by(|a, b| a.method.cmp(&b.method));
        for same in inputs.columns.chunk_by_mut(|a, b| a.method == b.method) {
            let is_alone = same.len() == 1;
            for column in same {
                let method = &column.method;
                let file = stem(&column.file);
                column.name = if is_alone { method.clone() } else { format!("{method} ({file})") };
            }
        }

        if inputs.columns.is_empty() && inputs.importance.is_empty() && inputs.runs.is_empty() {
            bail!(Usage, "the inputs hold no results; write some with `deepfp evaluate --results`");
        }
        Ok(inputs)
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
        let mut settings = HashMap::new();
        let mut times = HashMap::<String, Time>::new();
        for note in read_notes(path)?.0 {
            match note {
                Note::Method { name, settings: text } => _ = settings.insert(name, text),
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
            let column = self.column(&row.method, settings.get(&row.method), path);
            column.time.add(time);
            column.add(row).in_file(path)
        })?;
        if path.metadata().is_ok_and(|data| data.len() > whole + 1) {
            tracing::warn!("{}: its last row is cut off, and is left out", path.display());
        }
        Ok(())
    }

    /// Shards share a column; the same method with another policy or scope gets its own.
    fn column(&mut self, method: &str, settings: Option<&String>, file: &Path) -> &mut Column {
        let agrees =
            |column: &Column| column.settings.as_ref().zip(settings).is_none_or(|(a, b)| a == b);
        let found =
            self.columns.iter().position(|column| column.method == method && agrees(column));
        let place = found.unwrap_or_else(|| {
            let method = method.into();
            let settings = settings.cloned();
            let file = file.into();
            self.columns.push(Column { method, settings, file, ..Column::default() });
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

fn read_run(path: &Path, all: &[PathBuf]) -> Result<TrainingRun> {
    if !path.join(metrics::FILE).exists() {
        bail!(
            Usage,
            "{}: has no {}; give a run directory, or the results files in it",
            path.display(),
            metrics::FILE
        );
    }

    let config = read_text(&path.join("config.toml"), MAX_BYTES).unwrap_or_default();
    let config: toml::Table = config.parse().unwrap_or_default();
    let stages = config.get("stage").and_then(toml::Value::as_array).into_iter().flatten();
    let stages =
        stages.map(|stage| stage.get("name").and_then(toml::Value::as_str).unwrap_or("").into());

    let is_unique = |name: &&std::ffi::OsStr| {
        all.iter().filter(|other| other.file_name() == Some(name)).count() == 1
    };
    let name =
        path.file_name().filter(is_unique).unwrap_or(path.as_os_str()).to_string_lossy().into();
    Ok(TrainingRun { name, stages: stages.collect(), rows: metrics::read(path)? })
}
