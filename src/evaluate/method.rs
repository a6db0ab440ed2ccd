//! The methods' names.

use super::{Options, Scope};
use crate::analysis::ports::Rule;
use crate::analysis::{Space, Strategy};
use crate::error::{Error, Result, bail, suggestion};
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

const NAMES: &str = "ludb-ff, deepfp[:K], deepfp-search, local-search, exhaustive, micro, \
                     random:K, micro-random:K, tfa, tfa-shaped, frames, best, tight[:B], lpa, milpa";
const MAX_COUNT: usize = 10_000;
const MAX_NODES: usize = 1_000;
/// The nodes that `tight` adds to the path's own.
pub(super) const EXTRA_NODES: usize = 16;

/// A way to bound delays. Parse one from its name, such as `best` or `deepfp:4`.
#[derive(Clone)]
pub struct Method {
    name: String,
    pub(super) kind: Kind,
}

#[derive(Clone)]
pub(super) enum Kind {
    LudbFf,
    DeepFp(usize),
    DeepFpSearch,
    LocalSearch,
    Exhaustive(Space),
    Random(Space, usize),
    Ports(Rule),
    Best,
    Tight(usize),
    Lpa { exact: bool },
    Custom(Arc<dyn Strategy + Send>),
}

impl Kind {
    pub fn scope(&self, options: &Options) -> Scope {
        match self {
            Self::Lpa { .. } => Scope::Top,
            Self::Best | Self::Tight(_) => options.scope.unwrap_or(Scope::All),
            _ => options.scope.unwrap_or(Scope::Top),
        }
    }
}

impl Method {
    /// A strategy of your own, to be evaluated beside the others under `name`.
    pub fn custom(name: impl Into<String>, strategy: impl Strategy + Send + 'static) -> Self {
        Self { name: name.into(), kind: Kind::Custom(Arc::new(strategy)) }
    }

    /// Its name in results.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The paths that one worker takes at a time: enough to share arrival bounds, and few enough
    /// that the cores share a network and a kill loses little.
    pub(super) fn batch(&self) -> usize {
        match self.kind {
            Kind::Lpa { .. } => 4,
            Kind::Tight(_) | Kind::Exhaustive(_) => 32,
            _ => 512,
        }
    }

    pub(super) fn uses_policy(&self) -> bool {
        matches!(self.kind, Kind::DeepFp(_) | Kind::DeepFpSearch | Kind::Best | Kind::Tight(_))
    }

    /// The options that its results depend on, as text.
    pub(super) fn settings(&self, options: &Options) -> String {
        let time = options.time_limit.map_or("none".into(), |limit| format!("{limit:?}"));
        let scope = format!("scope {:?}", self.kind.scope(options)).to_lowercase();
        let (shared, policy) = (format!("{scope}, time limit {time}"), options.policy.digest());
        match self.kind {
            Kind::LudbFf | Kind::Ports(_) => String::new(),
            Kind::Best => format!("policy {policy}, {scope}"),
            Kind::DeepFp(_) | Kind::DeepFpSearch | Kind::Tight(_) => {
                format!("policy {policy}, {shared}")
            }
            Kind::Exhaustive(_) => format!("{shared}, {} alternatives", options.max_alternatives),
            Kind::Random(..) => format!("{shared}, seed {}", options.seed),
            Kind::LocalSearch | Kind::Lpa { .. } | Kind::Custom(_) => shared,
        }
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim();
        let (word, number) = name.split_once(':').map_or((name, None), |(w, n)| (w, Some(n)));
        let count = |least: usize, most: usize, default: Option<usize>| match number
            .map_or(default, |number| number.parse().ok())
        {
            Some(count) if (least..=most).contains(&count) => Ok(count),
            _ => bail!(Usage, "method \"{name}\": write {word}:N, with N from {least} to {most}"),
        };
        let kind = match (word, number) {
            ("ludb-ff", None) => Kind::LudbFf,
            ("deepfp", _) => Kind::DeepFp(count(1, MAX_COUNT, Some(1))?),
            ("deepfp-search", None) => Kind::DeepFpSearch,
            ("local-search", None) => Kind::LocalSearch,
            ("exhaustive", None) => Kind::Exhaustive(Space::All),
            ("micro", None) => Kind::Exhaustive(Space::Micro),
            ("random", _) => Kind::Random(Space::All, count(1, MAX_COUNT, None)?),
            ("micro-random", _) => Kind::Random(Space::Micro, count(1, MAX_COUNT, None)?),
            ("tfa", None) => Kind::Ports(Rule::Tfa),
            ("tfa-shaped", None) => Kind::Ports(Rule::ShapedTfa),
            ("frames", None) => Kind::Ports(Rule::Frames),
            ("best", None) => Kind::Best,
            ("tight", _) => Kind::Tight(count(0, MAX_NODES, Some(EXTRA_NODES))?),
            ("lpa", None) => Kind::Lpa { exact: false },
            ("milpa", None) => Kind::Lpa { exact: true },
            _ => {
                let words = NAMES.split(", ").filter_map(|name| name.split([':', '[']).next());
                bail!(
                    Usage,
                    "unknown method \"{name}\" (the methods are {NAMES}){}",
                    suggestion(word, words)
                )
            }
        };
        Ok(Self { name: name.into(), kind })
    }
}

impl fmt::Debug for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}
