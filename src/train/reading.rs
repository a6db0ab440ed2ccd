//! The `[read]` table of a config, which holds the reading options of `analyze`.

use crate::error::Result;
use crate::formats::{Arity, ReadOption, ReadOptions};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use toml::{Table, Value};

/// It always has every option. One that is not given is false, an empty text or an empty list.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Table")]
pub(super) struct Read(Table);

impl Default for Read {
    fn default() -> Self {
        Table::new().into()
    }
}

impl From<Table> for Read {
    fn from(mut given: Table) -> Self {
        for option in ReadOption::all() {
            let value = match (option.arity, given.remove(option.key)) {
                (Arity::Switch, None) => false.into(),
                (Arity::Once, None) => "".into(),
                (Arity::Repeated, None) => Value::Array(Vec::new()),
                (Arity::Repeated, Some(Value::String(text))) => {
                    Value::Array(Vec::from_iter((!text.is_empty()).then(|| text.into())))
                }
                (_, Some(value)) => value,
            };
            given.insert(option.key.into(), value);
        }
        Self(given)
    }
}

impl Read {
    pub fn options(&self) -> Result<ReadOptions> {
        let mut options = ReadOptions::default();
        for (key, value) in &self.0 {
            for item in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
                match item.as_str() {
                    Some("") => {}
                    Some(text) => options.set(key, text)?,
                    None => options.set(key, &item.to_string())?,
                }
            }
        }
        Ok(options)
    }

    /// Replaces each path that is given.
    pub fn change_path(&mut self, change: impl Fn(&Path) -> PathBuf) {
        for key in ["links", "schedule"] {
            if let Some(Value::String(path)) =
                self.0.get_mut(key).filter(|path| path.as_str() != Some(""))
            {
                *path = change(Path::new(path)).to_string_lossy().into();
            }
        }
    }
}
