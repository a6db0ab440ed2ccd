//! From a TOML file and `KEY=VALUE` overrides to checked settings.

use super::config::{BUILT_IN, Config, Settings, VERSION};
use crate::error::{At, Result, bail};
use crate::formats::toml::read_table;
use crate::task::read_curriculum;
use std::path::{Path, PathBuf};
use toml::{Table, Value};

const PATH_KEYS: [&str; 6] = [
    "init_from",
    "curriculum",
    "read.links",
    "read.schedule",
    "data.datasets",
    "validation.datasets",
];

impl Config {
    /// Reads a config and its curriculum. Each override is `KEY=VALUE`, such as `model.width=64`.
    /// Paths in the file are relative to it, and those in overrides to the working directory.
    ///
    /// # Errors
    /// A file cannot be read, or a key is unknown or out of range.
    pub fn load(path: impl AsRef<Path>, overrides: &[String]) -> Result<Self> {
        let path = path.as_ref();
        let mut table = read_table(path)?;
        if let Some(version) = table.get("version").and_then(Value::as_integer)
            && version > VERSION.into()
        {
            bail!(
                Unsupported,
                "{}: has the later format {version}; upgrade deepfp",
                path.display()
            );
        }
        if table.is_empty() {
            bail!(
                Usage,
                "{}: sets nothing; `deepfp init` writes a config to start from",
                path.display()
            );
        }

        anchor_paths(&mut table, path.parent().unwrap_or(Path::new("")));
        parse(&table).in_file(path)?;
        if table.contains_key("stage") && names_a_curriculum(&table) {
            bail!(
                Usage,
                "{}: has both a curriculum and [[stage]] tables; keep one",
                path.display()
            );
        }

        let (of_stages, others): (Vec<_>, Vec<_>) =
            overrides.iter().partition(|assignment| assignment.trim_start().starts_with("stage."));
        for assignment in others {
            let place = format_args!("--set {assignment}");
            assign(&mut table, assignment).and_then(|()| parse(&table)).at(place)?;
        }

        let mut settings = parse(&table)?;
        if names_a_curriculum(&table) {
            let file = std::mem::take(&mut settings.curriculum);
            settings.stage =
                read_curriculum(&file).at(format_args!("{}: curriculum", path.display()))?;
        }

        // Stages are checked together, as one override may need another.
        if let Some(last) = of_stages.last() {
            let mut table = Table::try_from(&settings).at("the config")?;
            for assignment in &of_stages {
                assign_in_stages(&mut table, assignment).at(format_args!("--set {assignment}"))?;
            }
            settings = parse(&table).at(format_args!("--set {last}"))?;
        }
        Ok(Self(settings))
    }
}

fn names_a_curriculum(table: &Table) -> bool {
    table.get("curriculum").and_then(Value::as_str).is_some_and(|path| !path.is_empty())
}

fn anchor_paths(table: &mut Table, base: &Path) {
    let anchor = |value: &mut Value| {
        if let Value::String(path) = value
            && !path.is_empty()
            && path != BUILT_IN
        {
            let joined = base.join(&*path);
            let whole: Result<PathBuf, _> = joined.canonicalize().or(std::path::absolute(&joined));
            *path = whole.unwrap_or(joined).to_string_lossy().into();
        }
    };

    for key in PATH_KEYS {
        let Some((section, key)) = key.split_once('.') else {
            table.get_mut(key).map(anchor);
            continue;
        };
        let Some(value) = table.get_mut(section).and_then(|section| section.get_mut(key)) else {
            continue;
        };
        if section == "read" {
            anchor(value);
        } else if value.is_str() {
            *value = Value::Array(vec![value.clone()]);
        }
        value.as_array_mut().into_iter().flatten().for_each(anchor);
    }
}

/// A value that is not TOML is taken as text.
fn key_and_value(assignment: &str) -> Result<(&str, Value)> {
    let Some((key, text)) = assignment.split_once('=') else {
        bail!(Usage, "write KEY=VALUE, such as steps=500");
    };
    Ok((key.trim(), text.trim().parse().unwrap_or_else(|_| Value::String(text.trim().into()))))
}

/// `stage.NAME.KEY` or `stage.NUMBER.KEY` sets a key of one stage, and `stage.KEY` that of every stage.
fn assign_in_stages(table: &mut Table, assignment: &str) -> Result<()> {
    let (key, value) = key_and_value(assignment)?;
    let key = key.trim_start_matches("stage.");
    let Some(stages) = table.get_mut("stage").and_then(Value::as_array_mut) else { return Ok(()) };
    let names: Vec<String> =
        stages.iter().map(|stage| stage["name"].as_str().unwrap_or_default().into()).collect();

    let (chosen, key) = match key.split_once('.').filter(|(first, _)| *first != "generator") {
        None => (0..stages.len(), key),
        Some((which, key)) => {
            let by_number = which.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
            match names
                .iter()
                .position(|name| name == which)
                .or(by_number)
                .filter(|&at| at < names.len())
            {
                Some(at) => (at..at + 1, key),
                None => bail!(
                    Usage,
                    "there is no stage \"{which}\"; give a number from 1, or one of {}",
                    names.join(", ")
                ),
            }
        }
    };

    for stage in &mut stages[chosen] {
        let (table, key) = match key.strip_prefix("generator.") {
            Some(key) => (&mut stage["generator"], key),
            None => (stage, key),
        };
        table.as_table_mut().map(|table| table.insert(key.into(), value.clone()));
    }
    Ok(())
}

fn assign(table: &mut Table, assignment: &str) -> Result<()> {
    let (key, value) = key_and_value(assignment)?;
    let (section, key) =
        key.split_once('.').map_or((None, key), |(section, key)| (Some(section), key));
    let mut change = Table::from_iter([(key.to_string(), value)]);
    if let Some(section) = section {
        change = Table::from_iter([(section.to_string(), change.into())]);
    }

    anchor_paths(&mut change, Path::new(""));
    for (key, value) in change {
        match (table.get_mut(&key), value) {
            (Some(Value::Table(section)), Value::Table(keys)) => section.extend(keys),
            _ if key == "stage" => {
                bail!(
                    Usage,
                    "name a key of the stages, such as stage.small.steps=50 or stage.generator.heavy_load=0.5"
                )
            }
            (_, value) => _ = table.insert(key, value),
        }
    }
    Ok(())
}

fn parse(table: &Table) -> Result<Settings> {
    let settings = crate::formats::toml::parse(table, &with_every_key())?;
    settings.check()?;
    Ok(settings)
}

/// The defaults, with a value also for the key that has none.
fn with_every_key() -> Settings {
    Settings { bursts: Some(Default::default()), ..Settings::default() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::toml::leaves;

    #[test]
    fn the_starter_config_explains_every_key() {
        let text = include_str!("../../configs/rl.toml");
        let starter = text.replace("# bursts =", "bursts =").parse().unwrap();
        let defaults = Table::try_from(with_every_key()).unwrap();
        let keys = |table| {
            leaves(table)
                .into_iter()
                .map(|leaf| leaf.0)
                .filter(|key| !key.starts_with("stage.") && !key.starts_with("read"))
        };
        assert_eq!(keys(&starter).collect::<Vec<_>>(), keys(&defaults).collect::<Vec<_>>());
        assert!(text.lines().filter(|line| line.contains(" = ")).all(|line| line.contains('#')));
    }
}
