//! How a tandem becomes a graph. A checkpoint records its encoding, so an encoding never changes:
//! another set of features is another encoding.

mod flows;
mod groups;
mod marks;
mod paper;
mod starts;
mod sub_network;
mod traffic;

use super::graph::{Graph, NodeKind};
use crate::analysis::{Granularity, Stop, Trial};
use crate::error::{Error, Result, bail};
use serde::{Deserialize, Serialize};
use std::str::FromStr;

/// What a policy sees of a tandem, and what it chooses there.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Encoding {
    /// The tandem alone, with an end to choose for each group.
    Groups,
    /// Like `Paper`, but with more features, and with all parameters on one scale.
    Flows,
    /// Like `Groups`, but with a mark to choose on each boundary, and with no feature that depends on the
    /// path's length.
    Marks,
    /// Algorithm 1 of the paper: the sub-network of interest, with an end to choose for each flow.
    Paper,
    /// Like `Marks`, but with a start to choose for the groups that join at each server.
    Starts,
}

/// One input of the GGNN.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Feature {
    pub column: usize,
    pub kind: NodeKind,
    pub name: &'static str,
}

impl Encoding {
    /// The names of the features, for each [`NodeKind`] that it has.
    pub(super) fn names(self) -> &'static [&'static [&'static str]] {
        match self {
            Self::Groups => &groups::FEATURES,
            Self::Flows => &flows::FEATURES,
            Self::Marks => &marks::FEATURES,
            Self::Paper => &paper::FEATURES,
            Self::Starts => &starts::FEATURES,
        }
    }

    /// None if there is nothing to choose.
    pub(crate) fn encode(self, trial: &mut Trial) -> Result<Option<Graph>, Stop> {
        match self {
            Self::Marks => marks::encode(trial),
            Self::Starts => starts::encode(trial),
            _ if !trial.tandem().can_prolong() => Ok(None),
            Self::Groups => groups::encode(trial),
            Self::Flows => flows::encode(trial.tandem()).map(Some),
            Self::Paper => paper::encode(trial.tandem()).map(Some),
        }
    }

    pub(crate) fn granularity(self) -> Granularity {
        match self {
            Self::Flows | Self::Paper => Granularity::Flows,
            Self::Groups | Self::Marks | Self::Starts => Granularity::Groups,
        }
    }

    /// The number of a node's inputs: a one-hot of its kind, and then the features of all kinds.
    pub fn inputs(self) -> usize {
        self.names().iter().map(|names| 1 + names.len()).sum()
    }

    /// The name of each input.
    pub fn input_names(self) -> Vec<&'static str> {
        let kinds = [
            "is a server",
            "is traffic",
            "is an end",
            "is a boundary",
            "is a start",
            "is a follower",
        ];
        let features = self.features().into_iter().map(|feature| feature.name);
        kinds.into_iter().take(self.names().len()).chain(features).collect()
    }

    pub(crate) fn features(self) -> Vec<Feature> {
        let mut features = Vec::new();
        for (kind, names) in NodeKind::ALL.into_iter().zip(self.names()) {
            for name in *names {
                features.push(Feature { column: self.names().len() + features.len(), kind, name });
            }
        }
        features
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let parsed: Result<Self, serde::de::value::Error> =
            Self::deserialize(serde::de::value::StrDeserializer::new(name));
        parsed.or_else(|cause| bail!(Usage, "encoding: {cause}"))
    }
}

fn flag(value: bool) -> f64 {
    u8::from(value).into()
}
