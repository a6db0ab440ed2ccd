//! A grid of training runs in one folder.

use super::config::Config;
use super::directory::CONFIG;
use crate::error::{At, Result, bail};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const MAX_RUNS: usize = 10_000;
/// A longer name for a run's folder is replaced by its number.
const MAX_NAME: usize = 120;

/// One point of the grid.
pub(crate) struct SweepRun {
    /// The name of its folder, such as `model.width=16_seed=2`.
    pub name: String,
    /// Its values of the varied keys, each as `KEY=VALUE`.
    pub settings: Vec<String>,
    pub config: Config,
}

/// Every combination of the varied values, with the last key changing fastest. All configs are checked
/// here, so that a sweep does not stop at a bad value after hours.
pub(crate) fn grid(config: &Path, fixed: &[String], varied: &[String]) -> Result<Vec<SweepRun>> {
    let mut points = vec![Vec::new()];
    let mut keys: BTreeSet<&str> =
        fixed.iter().filter_map(|setting| Some(setting.split_once('=')?.0.trim())).collect();
    for axis in varied {
        let (key, values) = parse_axis(axis).at(format_args!("--vary {axis}"))?;
        if !keys.insert(key) {
            bail!(Usage, "--vary {axis}: {key} is given twice; give all its values in one --vary");
        }
        if points.len() * values.len() > MAX_RUNS {
            bail!(Limit, "the grid has more than {MAX_RUNS} runs; vary fewer keys or values");
        }

        let extend = |point: &Vec<String>| -> Vec<_> {
            values.iter().map(|value| [&point[..], &[format!("{key}={value}")]].concat()).collect()
        };
        points = points.iter().flat_map(extend).collect();
    }

    let names = folder_names(&points);
    let run = |(settings, name): (Vec<String>, String)| {
        Ok(SweepRun { config: Config::load(config, &[fixed, &settings].concat())?, name, settings })
    };
    points.into_iter().zip(names).map(run).collect()
}

/// Splits `KEY=A,B` at the commas that are outside brackets and quotes.
fn parse_axis(axis: &str) -> Result<(&str, Vec<&str>)> {
    let Some((key, list)) = axis.split_once('=') else {
        bail!(Usage, "write KEY=A,B, such as model.width=16,32");
    };

    let mut depth = 0;
    let mut is_quoted = false;
    let separates = |character| {
        match character {
            '"' => is_quoted = !is_quoted,
            '[' | '{' if !is_quoted => depth += 1,
            ']' | '}' if !is_quoted => depth -= 1,
            _ => {}
        }
        character == ',' && depth == 0 && !is_quoted
    };
    let values: Vec<&str> = list.split(separates).map(str::trim).collect();

    if values.contains(&"") || values.iter().collect::<BTreeSet<_>>().len() < values.len() {
        bail!(Usage, "a value is empty or is given twice; give each once");
    }
    Ok((key.trim(), values))
}

/// Names that every file system and shell takes, and that differ even where case does not count.
fn folder_names(points: &[Vec<String>]) -> Vec<String> {
    let is_safe = |character: char| character.is_ascii_alphanumeric() || "._=-".contains(character);
    let readable: Vec<String> = points
        .iter()
        .map(|point| point.join("_").replace(|character| !is_safe(character), "-"))
        .collect();

    let distinct: BTreeSet<String> = readable.iter().map(|name| name.to_lowercase()).collect();
    if distinct.len() == points.len() && readable.iter().all(|name| name.len() <= MAX_NAME) {
        readable
    } else {
        (1..=points.len()).map(|number| format!("run-{number}")).collect()
    }
}

/// The run directories in a sweep's folder, by name. A folder that is a run itself has none.
pub(crate) fn runs_in(folder: &Path) -> Vec<PathBuf> {
    let is_a_run =
        |path: &Path| path.join(CONFIG).is_file() && path.join(super::metrics::FILE).is_file();
    if is_a_run(folder) {
        return Vec::new();
    }

    let entries = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut runs: Vec<PathBuf> = entries.filter(|path| is_a_run(path)).collect();
    runs.sort();
    runs
}
