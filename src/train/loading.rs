//! From a TOML file and `KEY=VALUE` overrides to checked settings.

use super::config::{BUILT_IN, Config, Settings, VERSION};
use crate::error::{At, Result, bail};
use crate::formats::toml::read_table;
use crate::task::read_curriculum;
use std::path::{Path, PathBuf};
use toml::{Table, Value};

const PATH_KEYS: [&str; 5] =
    ["init_from", "curriculum", "read.links", "data.datasets", "validation.datasets"];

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

        for assignment in overrides {
            let place = format_args!("--set {assignment}");
            assign(&mut table, assignment).and_then(|()| parse(&table)).at(place)?;
        }

        let mut settings = parse(&table)?;
        if names_a_curriculum(&table) {
            let file = std::mem::take(&mut settings.curriculum);
            settings.stage =
                read_curriculum(&file).at(format_args!("{}: curriculum", path.display()))?;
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
        if key == "links" {
            anchor(value);
        } else if value.is_str() {
            *value = Value::Array(vec![value.clone()]);
        }
        value.as_array_mut().into_iter().flatten().for_each(anchor);
    }
}

fn assign(table: &mut Table, assignment: &str) -> Result<()> {
    let Some((key, text)) = assignment.split_once('=') else {
        bail!(Usage, "write KEY=VALUE, such as steps=500");
    };
    let value = text.trim().parse().unwrap_or_else(|_| Value::String(text.trim().into()));
    let (section, key) =
        key.trim().split_once('.').map_or((None, key.trim()), |(s, k)| (Some(s), k));
    let mut change = Table::from_iter([(key.to_string(), value)]);
    if let Some(section) = section {
        change = Table::from_iter([(section.to_string(), change.into())]);
    }

    anchor_paths(&mut change, Path::new(""));
    for (key, value) in change {
        match (table.get_mut(&key), value) {
            (Some(Value::Table(section)), Value::Table(keys)) => section.extend(keys),
            _ if key == "stage" => {
                bail!(Usage, "stages cannot be set here; edit the curriculum's file")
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
            leaves(table).into_iter().map(|leaf| leaf.0).filter(|key| !key.starts_with("stage."))
        };
        assert_eq!(keys(&starter).collect::<Vec<_>>(), keys(&defaults).collect::<Vec<_>>());
        assert!(text.lines().filter(|line| line.contains(" = ")).all(|line| line.contains('#')));
    }
}
