//! TOML settings, with errors that name the line or the key.

use super::text::read_text;
use crate::error::{At, Error, ErrorKind, Result, bail, nearest};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::path::Path;
use toml::{Table, Value};

const MAX_BYTES: u64 = 1 << 20;

pub(crate) fn read_table(path: &Path) -> Result<Table> {
    let text = read_text(path, MAX_BYTES)?;
    text.parse()
        .map_err(|error: toml::de::Error| {
            let before =
                &text.as_bytes()[..error.span().map_or(0, |span| span.start.min(text.len()))];
            let line = before.iter().filter(|&&byte| byte == b'\n').count();
            let shown: String =
                text.lines().nth(line).unwrap_or("").trim().chars().take(60).collect();
            let cause = error.message().trim().replace('\n', "; ");
            let cause = format_args!("line {} (`{shown}`): not valid TOML: {cause}", line + 1);
            Error::new(ErrorKind::Syntax, cause).with_line(line + 1)
        })
        .in_file(path)
}

/// Each value that is no table, by its dotted key. The tables of a list share their keys.
pub(crate) fn leaves(table: &Table) -> Vec<(String, &Value)> {
    let mut found = Vec::new();
    for (key, value) in table {
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let inner: Vec<_> = items.iter().filter_map(Value::as_table).flat_map(leaves).collect();
        if inner.is_empty() {
            found.push((key.clone(), value));
        }
        found.extend(inner.into_iter().map(|(leaf, value)| (format!("{key}.{leaf}"), value)));
    }
    found
}

/// The settings in a table. Its keys must be among those that `example` has.
pub(crate) fn parse<T: Serialize + DeserializeOwned>(table: &Table, example: &T) -> Result<T> {
    let defaults = Table::try_from(example).at("the defaults")?;
    let known: Vec<String> = leaves(&defaults).into_iter().map(|(key, _)| key).collect();
    let last = |key: &'_ str| key.rsplit('.').next().unwrap_or_default().to_string();
    for (key, _) in leaves(table) {
        if !known.iter().any(|other| *other == key || other.starts_with(&format!("{key}."))) {
            // A key may be misspelt, or in the wrong table.
            let edits = |other: &&String| {
                let edits =
                    |word: &str, other: &str| nearest(word, [other]).map_or(0, |(_, edits)| edits);
                let whole = edits(&key, other);
                (whole.min(edits(&last(&key), &last(other)) + 1), whole)
            };
            let near = known.iter().min_by_key(edits).map_or("", |near| near);
            bail!(Usage, "unknown key \"{key}\"; the nearest valid key is \"{near}\"");
        }
    }

    serde_path_to_error::deserialize(table.clone()).map_err(|error| {
        let cause = error.inner().message().replace("u64", "a whole number, 0 or more");
        let cause = cause.replace("usize", "a whole number, 0 or more").replace("f64", "a number");
        Error::new(ErrorKind::Usage, format_args!("{}: {cause}", error.path()))
    })
}
