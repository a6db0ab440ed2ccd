//! A results file with its notes: what an earlier run left in them, and whether this one fits it.

use super::results::{self, Row};
use super::sidecar::{Note, Sidecar};
use super::work::Work;
use super::{Method, Options};
use crate::error::{Result, bail};
use crate::network::legacy::Release;
use crate::storage::Log;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// The data set, network, flow, sink and method of a row.
pub(super) type RowKey = [String; 5];

/// What the results file held at the start.
#[derive(Default)]
pub(super) struct Earlier {
    path: PathBuf,
    pub rows: HashMap<RowKey, Row>,
    /// The digest of each network, by data set and name.
    digests: HashMap<[String; 2], String>,
}

pub(super) struct Store {
    results: Log,
    /// The file of notes. A pipe or a device has none.
    sidecar: Option<Sidecar>,
}

impl Store {
    pub fn open(path: &Path, methods: &[Method], options: &Options) -> Result<(Self, Earlier)> {
        let (results, rows) = results::open(path)?;
        let mut earlier = Earlier { path: path.into(), ..Earlier::default() };
        let file = path.display();
        if !path.is_file() || path.starts_with("/dev") {
            return Ok((Self { results, sidecar: None }, earlier));
        }

        let (mut sidecar, notes) = Sidecar::open(path, !rows.is_empty())?;
        if !rows.is_empty() {
            tracing::info!("{file}: continuing from its {} rows", rows.len());
            if notes.is_empty() {
                tracing::warn!("{file}: has no .meta file, so its rows' settings are not checked");
            }
        }

        for method in methods {
            let name = method.name();
            let now = method.settings(options);
            let before = notes.iter().rev().find_map(|note| match note {
                Note::Method { name: other, settings, .. } if other == name => Some(settings),
                _ => None,
            });
            match before {
                Some(before) if *before == now => {}
                Some(before) if rows.iter().any(|row| row.method == name) => bail!(
                    Usage,
                    "{file}: holds {name} with {before}, and this run has {now}; give that --checkpoint \
                     and those settings, give another results file, or delete this one"
                ),
                _ => sidecar.append(&[Note::Method {
                    name: name.into(),
                    settings: now,
                    unlabelled: Some(method.unlabelled_name().into())
                        .filter(|unlabelled| unlabelled != name),
                    training: method.training(options),
                }])?,
            }
        }

        for note in notes {
            if let Note::Network { dataset, name, digest, .. } = note {
                earlier.digests.insert([dataset, name], digest);
            }
        }
        for row in rows {
            let key = [&row.dataset, &row.network, &row.flow, &row.sink, &row.method];
            earlier.rows.insert(key.map(String::clone), row);
        }
        Ok((Self { results, sidecar: Some(sidecar) }, earlier))
    }

    /// The notes go first, so that no row is ever there without them.
    pub fn append(&mut self, notes: &[Note], csv: &[u8]) -> Result<()> {
        self.sidecar.iter_mut().try_for_each(|sidecar| sidecar.append(notes))?;
        self.results.append(csv)
    }
}

impl Earlier {
    /// Refuses a network that is not the one behind the stored rows. A new one gets a note.
    pub fn recognise(&self, Work { dataset, network, .. }: &Work) -> Result<Option<Note>> {
        let dataset = dataset.to_string();
        let name = network.name().to_string();
        let digest = network.digest();
        let why = match self.digests.get(&[dataset.clone(), name.clone()]) {
            None => {
                return Ok(Some(Note::Network {
                    dataset,
                    name,
                    flows: network.flows().len(),
                    digest,
                }));
            }
            Some(before) if *before == digest => return Ok(None),
            Some(before) => match Release::with_digest(before, network) {
                None => "has changed since these results".into(),
                Some(release) if release.fault(network).is_some() => {
                    format!("has results of deepfp {}, which can be too low for it", release.name())
                }
                Some(_) => return Ok(None),
            },
        };
        bail!(
            Usage,
            "{}: network {name} of {dataset} {why}; give another results file, or delete this one",
            self.path.display()
        )
    }
}
