//! The differences between a result and an earlier one.

use crate::error::{At, Result, bail};
use crate::evaluate::Analysis;
use crate::formats::InputFile;
use crate::formats::text::read_text;
use crate::methods::rows::FORMAT_VERSION;
use crate::network::Network;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

const MAX_BYTES: u64 = 1 << 30;

/// A stream and one of its sinks.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PathName {
    /// The stream's name.
    pub flow: String,
    /// The sink's name.
    pub sink: String,
}

#[derive(Debug, Clone, Deserialize)]
struct EarlierPath {
    #[serde(flatten)]
    name: PathName,
    /// It must be there, although it may be null.
    #[serde(deserialize_with = "Option::deserialize")]
    bound: Option<f64>,
    /// Releases up to 0.3.0 did not write the route.
    route: Option<Vec<String>>,
    meets_deadline: Option<bool>,
    meets_jitter: Option<bool>,
}

/// What `analyze --format json` or `design --format json` printed, in this or an earlier release.
#[derive(Debug, Clone)]
pub struct Earlier {
    paths: BTreeMap<PathName, EarlierPath>,
    file: Option<InputFile>,
}

/// How a result differs from an earlier one.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Changes {
    /// The file of the earlier result, if it came from one.
    pub earlier: Option<InputFile>,
    /// The paths that only the new result has.
    pub added: Vec<PathName>,
    /// The paths that only the earlier result has.
    pub removed: Vec<PathName>,
    /// The paths that cross other ports than before. It is `None` if the earlier result has no routes.
    pub rerouted: Option<Vec<PathName>>,
    /// Each path of both results. Those that now miss a requirement come first, and then the greatest increase.
    pub bounds: Vec<BoundChange>,
}

/// One path's bound in two results, in seconds. An infinite bound is `None`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct BoundChange {
    /// The path.
    #[serde(flatten)]
    pub path: PathName,
    /// The earlier bound.
    pub before: Option<f64>,
    /// The new bound.
    pub after: Option<f64>,
    /// The new bound less the earlier one, if both are finite.
    pub change: Option<f64>,
    /// Whether it met its requirements before, and no longer does.
    pub is_new_miss: bool,
}

impl BoundChange {
    /// The change, which is infinite if a bound was lost or gained.
    pub(crate) fn increase(&self) -> f64 {
        match (self.before, self.after) {
            (None, None) => 0.0,
            (before, after) => after.unwrap_or(f64::INFINITY) - before.unwrap_or(f64::INFINITY),
        }
    }
}

impl Earlier {
    /// Reads an earlier result from a file.
    ///
    /// # Errors
    /// The file is not such a result, or has a later format.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let earlier = Self::parse(&read_text(path, MAX_BYTES)?).in_file(path)?;
        Ok(Self { file: Some(InputFile::of(path)), ..earlier })
    }

    /// Reads an earlier result from JSON text.
    ///
    /// # Errors
    /// The same errors as [`Earlier::read`].
    pub fn parse(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            format_version: Option<u32>,
        }
        #[derive(Deserialize)]
        struct Stored {
            flows: Vec<EarlierPath>,
        }

        let fix = "not a whole result; write one with `deepfp analyze --format json`";
        let header: Header = serde_json::from_str(text).at(fix)?;
        if let Some(version) = header.format_version.filter(|&version| version > FORMAT_VERSION) {
            bail!(Unsupported, "the result has the later format {version}; upgrade deepfp");
        }

        let mut paths = BTreeMap::new();
        for path in serde_json::from_str::<Stored>(text).at(fix)?.flows {
            if let Some(EarlierPath { name, .. }) = paths.insert(path.name.clone(), path) {
                bail!(
                    Syntax,
                    "flow \"{}\" to \"{}\" is listed twice; keep one",
                    name.flow,
                    name.sink
                );
            }
        }
        Ok(Self { paths, file: None })
    }

    /// If `flows` names any, the others are left out of the comparison.
    pub(super) fn compared_with(
        &self,
        network: &Network,
        analysis: &Analysis,
        flows: &[String],
    ) -> Changes {
        let mut unmatched = self.paths.clone();
        unmatched.retain(|name, _| flows.is_empty() || flows.contains(&name.flow));
        let has_routes = unmatched.values().all(|path| path.route.is_some());

        let mut added = Vec::new();
        let mut rerouted = Vec::new();
        let mut bounds = Vec::new();
        for bound in &analysis.paths {
            let route = network.route(bound.path);
            let name =
                PathName { flow: network.flow(bound.path).name.clone(), sink: route.sink.clone() };
            let Some(earlier) = unmatched.remove(&name) else {
                added.push(name);
                continue;
            };

            let ports = route.servers.iter().map(|&id| &network.server(id).name);
            if earlier.route.as_ref().is_some_and(|before| !before.iter().eq(ports)) {
                rerouted.push(name.clone());
            }
            let was_met = earlier.bound.is_some()
                && ![earlier.meets_deadline, earlier.meets_jitter].contains(&Some(false));
            let after = Some(bound.bound).filter(|bound| bound.is_finite());
            bounds.push(BoundChange {
                path: name,
                before: earlier.bound,
                after,
                change: after.zip(earlier.bound).map(|(after, before)| after - before),
                is_new_miss: was_met
                    && !network.meets_requirements(bound.path, bound.least, bound.bound),
            });
        }

        bounds.sort_by(|a, b| {
            b.is_new_miss.cmp(&a.is_new_miss).then(b.increase().total_cmp(&a.increase()))
        });
        let removed = unmatched.into_keys().collect();
        Changes {
            earlier: self.file.clone(),
            added,
            removed,
            rerouted: has_routes.then_some(rerouted),
            bounds,
        }
    }
}
