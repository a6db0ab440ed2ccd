//! TOML settings, with errors that name the line or the key.

use super::text::read_text;
use crate::error::{At, Error, ErrorKind, Result, bail, nearest};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::path::Path;
use toml::{Table, Value};

const MAX_BYTES: u64 = 1 << 20;

/// What other trainers call our keys.
#[rustfmt::skip]
const OTHER_NAMES: [(&str, &[&str]); 12] = [
    ("optimiser.learning_rate", &["lr", "step_size", "alpha"]),
    ("optimiser.clip", &["max_grad_norm", "grad_clip", "clip_grad_norm", "gradient_clip_val", "clip_norm"]),
    ("steps", &["epochs", "max_epochs", "num_epochs", "iterations", "max_steps", "num_steps", "total_timesteps"]),
    ("workers", &["jobs", "threads", "num_workers", "n_jobs", "num_threads"]),
    ("batch.networks", &["batch_size", "size"]),
    ("model.width", &["hidden", "hidden_size", "hidden_dim", "dim", "embed_dim"]),
    ("model.rounds", &["layers", "num_layers", "depth"]),
    ("objective.tau", &["temperature", "ent_coef", "entropy_coef"]),
    ("checkpoint_every", &["save_every", "save_interval", "checkpoint_interval", "save_freq"]),
    ("validation.every", &["eval_every", "eval_interval", "val_every", "eval_freq"]),
    ("init_from", &["checkpoint", "pretrained", "weights"]),
    ("seed", &["random_seed", "random_state"]),
];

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
    for (key, _) in leaves(table) {
        if !known.iter().any(|other| *other == key || other.starts_with(&format!("{key}."))) {
            bail!(Usage, "unknown key \"{key}\"; {}", advice(&key, &known));
        }
    }

    serde_path_to_error::deserialize(table.clone()).map_err(|error| {
        let cause = error.inner().message().replace("u64", "a whole number, 0 or more");
        let cause = cause.replace("usize", "a whole number, 0 or more").replace("f64", "a number");
        Error::new(ErrorKind::Usage, format_args!("{}: {cause}", error.path()))
    })
}

/// Suggests the key that was probably meant. It may be misspelt, be in the wrong table, or have another
/// trainer's name. If no key is near, this lists the keys of its table.
fn advice(key: &str, known: &[String]) -> String {
    let last =
        |key: &str| key.rsplit('.').next().unwrap_or_default().to_lowercase().replace('-', "_");
    let edits = |word: &str, other: &str| nearest(word, [other]).map_or(0, |(_, edits)| edits);
    let word = last(key);

    let is_near = |other: &&String| edits(&word, &last(other)) <= word.len().div_ceil(4);
    let by_spelling = known.iter().filter(is_near).min_by_key(|other| edits(key, other));
    let by_name = OTHER_NAMES.iter().find(|(_, names)| names.contains(&word.as_str()));
    let by_name = by_name.and_then(|(own, _)| known.iter().find(|other| other == own));
    if let Some(meant) = by_name.or(by_spelling) {
        return format!("did you mean \"{meant}\"?");
    }

    let table = key.rsplit_once('.').map_or(String::new(), |(table, _)| format!("{table}."));
    let table =
        if known.iter().any(|other| other.starts_with(&table)) { table } else { String::new() };
    let mut keys: Vec<&str> =
        known.iter().filter_map(|other| other.strip_prefix(&table)?.split('.').next()).collect();
    keys.dedup();
    format!("the keys there are {}", keys.join(", "))
}
