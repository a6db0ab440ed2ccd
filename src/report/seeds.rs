//! Takes what differs only in its seed as one method, and gives every method a label of its own.

use crate::policy::origin::FlatConfig;
use std::collections::BTreeSet;

const SEED: &str = "seed";
/// With more differing keys than this, a file's or a run's name is the better label.
const MAX_KEYS_IN_A_LABEL: usize = 3;

/// A method's results under one policy, or a training run.
pub(super) trait Seeded {
    /// What it must share with another, beside the config, to be the same method.
    fn kind(&self) -> String;
    /// The config that it was trained with. It is empty where that is not known.
    fn training(&self) -> &FlatConfig;
    /// Names for it, the best first. Every item of one type has equally many.
    fn names(&self) -> Vec<String>;
}

/// Items that differ only in their seed.
pub(super) struct Family<T> {
    pub label: String,
    pub members: Vec<T>,
}

fn is_another_seed_of<T: Seeded>(item: &T, family: &Family<T>) -> bool {
    let without_seed = |item: &T| {
        let mut config = item.training().clone();
        config.remove(SEED).map(|_| (item.kind(), config))
    };
    let has_a_new_seed = family
        .members
        .iter()
        .all(|member| member.training().get(SEED) != item.training().get(SEED));
    has_a_new_seed
        && without_seed(item).is_some()
        && without_seed(item) == without_seed(&family.members[0])
}

/// The labels differ from each other. With a `prefix`, they read `prefix (label)`, or `prefix` for a single family.
pub(super) fn families<T: Seeded>(items: Vec<T>, prefix: Option<&str>) -> Vec<Family<T>> {
    let mut families = Vec::<Family<T>>::new();
    for item in items {
        match families.iter_mut().find(|family| is_another_seed_of(&item, family)) {
            Some(family) => family.members.push(item),
            None => families.push(Family { label: String::new(), members: vec![item] }),
        }
    }

    let labels = distinct_labels(&families);
    let is_alone = families.len() == 1;
    for (family, label) in families.iter_mut().zip(labels) {
        family.label = match prefix {
            Some(prefix) if is_alone => prefix.into(),
            Some(prefix) => format!("{prefix} ({label})"),
            None => label,
        };
    }
    families
}

/// The keys, other than the seed, whose values are not the same in all families that have a config.
pub(super) fn differing_keys<T: Seeded>(families: &[Family<T>]) -> Vec<&str> {
    let configs: Vec<&FlatConfig> = families
        .iter()
        .map(|family| family.members[0].training())
        .filter(|config| config.len() > 1)
        .collect();
    let keys: BTreeSet<&str> =
        configs.iter().flat_map(|config| config.keys()).map(String::as_str).collect();
    let differs = |key: &&str| {
        *key != SEED && configs.iter().any(|config| config.get(*key) != configs[0].get(*key))
    };
    keys.into_iter().filter(differs).collect()
}

/// The first way of naming that tells all families apart.
fn distinct_labels<T: Seeded>(families: &[Family<T>]) -> Vec<String> {
    let Some(first) = families.first() else { return Vec::new() };
    let by_name = |which: usize| -> Vec<String> {
        let names = |family: &Family<T>| {
            family
                .members
                .iter()
                .map(|member| member.names().swap_remove(which))
                .collect::<Vec<_>>()
        };
        families.iter().map(|family| shared_name(&names(family))).collect()
    };
    let mut ways: Vec<Vec<String>> = (0..first.members[0].names().len()).map(by_name).collect();

    let keys = differing_keys(families);
    let by_keys = |family: &Family<T>| {
        let config = family.members[0].training();
        keys.iter()
            .filter_map(|&key| Some(format!("{key}={}", config.get(key)?)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    if keys.len() <= MAX_KEYS_IN_A_LABEL {
        let has_seeds = families.iter().any(|family| family.members.len() > 1);
        ways.insert(if has_seeds { 0 } else { ways.len() }, families.iter().map(by_keys).collect());
    }

    let tells_apart = |labels: &&Vec<String>| {
        labels.iter().filter(|label| !label.is_empty()).collect::<BTreeSet<_>>().len()
            == labels.len()
    };
    let numbered = || {
        (1..)
            .zip(by_name(0))
            .map(|(number, name)| format!("{name} no. {number}").trim().into())
            .collect()
    };
    ways.iter().find(tells_apart).cloned().unwrap_or_else(numbered)
}

/// What some names start with, such as `full` for `full-1` and `full-2`. If that is nothing, all of them.
fn shared_name(names: &[String]) -> String {
    if names.iter().all(|name| *name == names[0]) {
        return names[0].clone();
    }
    let is_shared = |&(at, character): &(usize, char)| {
        names.iter().all(|name| name.starts_with(&names[0][..at + character.len_utf8()]))
    };
    let shared: String =
        names[0].char_indices().take_while(is_shared).map(|(_, character)| character).collect();

    let is_joiner = |character: char| !character.is_alphanumeric();
    match shared.trim_end_matches(is_joiner).trim_end_matches(SEED).trim_end_matches(is_joiner) {
        "" if names.len() > 3 => format!("{} and {} more", names[0], names.len() - 1),
        "" => names.join(", "),
        name => name.into(),
    }
}
