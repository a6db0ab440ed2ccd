//! The methods. Each has one row in [`METHODS`], from which its parsing, help and dispatch follow.

use super::{ExternalPolicy, Options, Scope};
use crate::analysis::ports::Rule;
use crate::analysis::programs::lpa;
use crate::analysis::programs::path::Effort;
use crate::analysis::strategy::{Exhaustive, Random, Space};
use crate::analysis::{Analyzer, Bound, Bursts, LocalSearch, Stop, Strategy};
use crate::error::{Error, Result, bail, suggestion};
use crate::network::PathId;
use crate::policy::Policy;
use crate::policy::origin::{FlatConfig, flat_config};
use crate::policy::strategy::{GuidedSearch, MostProbable};
use std::borrow::Cow;
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;

/// The nodes that `tight` adds to the path's own.
pub(super) const EXTRA_NODES: usize = 16;

const ALTERNATIVES: Count = Count { letter: 'K', range: 1..=10_000, default: None };
/// The flows of one route share a tree LP only if they are in the same batch.
const TIGHT_BATCH: usize = 512;
/// For methods that take milliseconds a path, or seconds.
const SLOW_BATCH: usize = 32;
const SLOWEST_BATCH: usize = 4;

static METHODS: &[Entry] = &[
    Entry::new(
        "best",
        "the least of LUDB-FF, deepfp-search, frames, path and schedule",
        Recipe::Best,
    )
    .with(DependsOn::Policy),
    Entry::new("tight", "the lesser of best and the tree LP with B extra nodes", Recipe::Tight)
        .counted(Count { letter: 'B', range: 0..=1_000, default: Some(EXTRA_NODES) })
        .with(DependsOn::Policy)
        .batched(TIGHT_BATCH),
    Entry::new("ludb-ff", "no prolongation; the baseline of every gap", Recipe::Baseline),
    Entry::new("joint", "ludb-ff with joint bursts", Recipe::Joint),
    Entry::strategy("deepfp", "the policy's K most probable alternatives", |options, count| {
        Box::new(MostProbable { policy: &options.policy, count })
    })
    .counted(Count { default: Some(1), ..ALTERNATIVES })
    .with(DependsOn::Policy),
    Entry::strategy(
        "deepfp-search",
        "local search from the policy's alternatives",
        |options, _| Box::new(GuidedSearch(&options.policy)),
    )
    .with(DependsOn::Policy),
    Entry::strategy("local-search", "local search with no policy", |_, _| Box::new(LocalSearch)),
    Entry::strategy("exhaustive", "all alternatives (FIFO-FP)", |options, _| {
        Box::new(Exhaustive { space: Space::All, limit: options.max_alternatives })
    })
    .with(DependsOn::MaxAlternatives)
    .batched(SLOW_BATCH),
    Entry::strategy("micro", "the paper's expert heuristic (FIFO-μFP)", |options, _| {
        Box::new(Exhaustive { space: Space::Micro, limit: options.max_alternatives })
    })
    .with(DependsOn::MaxAlternatives)
    .batched(SLOW_BATCH),
    Entry::strategy("random", "K alternatives drawn at random", |options, count| {
        Box::new(Random { space: Space::All, count, seed: options.seed })
    })
    .counted(ALTERNATIVES)
    .with(DependsOn::Seed),
    Entry::strategy("micro-random", "K of micro's drawn at random", |options, count| {
        Box::new(Random { space: Space::Micro, count, seed: options.seed })
    })
    .counted(ALTERNATIVES)
    .with(DependsOn::Seed),
    Entry::new("tfa", "port by port, with token buckets", Recipe::Ports(Rule::Tfa)),
    Entry::new("tfa-shaped", "tfa, with what links can carry", Recipe::Ports(Rule::ShapedTfa)),
    Entry::new("frames", "port by port, counting whole frames", Recipe::Ports(Rule::Frames)),
    Entry::new("path", "frames, with a higher frame overtaking only once", Recipe::Path),
    Entry::new(
        "schedule",
        "an interval for each frame that has an offset; frames for the others",
        Recipe::Schedule,
    ),
    Entry::new(
        "lpa",
        "the whole-network program FF-LPA",
        Recipe::Program(|analyzer, path, known| lpa(analyzer, path, known, false)),
    )
    .batched(SLOWEST_BATCH),
    Entry::new(
        "milpa",
        "FF-MILPA, the exact worst case of a small fluid network",
        Recipe::Program(|analyzer, path, known| lpa(analyzer, path, known, true)),
    )
    .batched(SLOWEST_BATCH),
];

/// Makes a strategy from the run's options and the count in the method's name.
type MakeStrategy = for<'a> fn(&'a Options, usize) -> Box<dyn Strategy + 'a>;

/// How a method bounds a path.
#[derive(Clone)]
pub(super) enum Recipe {
    /// LUDB-FF.
    Baseline,
    /// LUDB-FF with joint bursts.
    Joint,
    Ports(Rule),
    /// The lesser of the frame analysis and the path program.
    Path,
    /// The lesser of the frame analysis and the intervals of scheduled frames.
    Schedule,
    /// LUDB-FF on the alternatives that a strategy proposes.
    Strategy(MakeStrategy),
    Custom(Arc<dyn Strategy + Send>),
    External(Arc<ExternalPolicy>),
    /// Any other analysis. It is given the path's LUDB-FF bound.
    Program(fn(&mut Analyzer, PathId, f64) -> Result<Bound, Stop>),
    Best,
    Tight,
}

impl Recipe {
    /// Whether it works on the lowered network alone.
    pub fn needs_fifo_servers(&self) -> bool {
        matches!(
            self,
            Self::Baseline
                | Self::Joint
                | Self::Strategy(_)
                | Self::Custom(_)
                | Self::External(_)
                | Self::Program(_)
        )
    }

    /// Whether it uses offsets and base times. All other recipes take phases as free.
    pub fn uses_the_schedule(&self) -> bool {
        matches!(self, Self::Schedule | Self::Best | Self::Tight)
    }

    /// The work that its path programs get.
    pub fn path_effort(&self) -> Effort {
        if matches!(self, Self::Tight) { Effort::Thorough } else { Effort::Usual }
    }
}

/// The number after the colon in a name such as `deepfp:4`.
#[derive(Clone)]
struct Count {
    letter: char,
    range: RangeInclusive<usize>,
    default: Option<usize>,
}

/// The option that a method's results depend on, beside the scope and the time limit.
#[derive(Clone, Copy, PartialEq)]
enum DependsOn {
    None,
    Policy,
    MaxAlternatives,
    Seed,
}

#[derive(Clone)]
struct Entry {
    name: &'static str,
    help: &'static str,
    recipe: Recipe,
    count: Option<Count>,
    inputs: DependsOn,
    /// The paths that one worker takes at a time: enough to share arrival bounds, and few enough
    /// that the cores share a network and a kill loses little.
    batch: usize,
}

impl Entry {
    const fn new(name: &'static str, help: &'static str, recipe: Recipe) -> Self {
        Self { name, help, recipe, count: None, inputs: DependsOn::None, batch: 512 }
    }

    const fn strategy(name: &'static str, help: &'static str, make: MakeStrategy) -> Self {
        Self::new(name, help, Recipe::Strategy(make))
    }

    const fn counted(mut self, count: Count) -> Self {
        self.count = Some(count);
        self
    }

    const fn with(mut self, inputs: DependsOn) -> Self {
        self.inputs = inputs;
        self
    }

    const fn batched(mut self, batch: usize) -> Self {
        self.batch = batch;
        self
    }

    /// Such as `deepfp[:K]`.
    fn pattern(&self) -> String {
        match &self.count {
            None => self.name.into(),
            Some(Count { letter, default: None, .. }) => format!("{}:{letter}", self.name),
            Some(Count { letter, .. }) => format!("{}[:{letter}]", self.name),
        }
    }
}

/// A way to bound delays. Parse one from its name, such as `best` or `deepfp:4`.
#[derive(Clone)]
pub struct Method {
    name: String,
    row: Entry,
    pub(super) count: usize,
    /// A policy that replaces the one in the run's options.
    policy: Option<Arc<LabelledPolicy>>,
}

struct LabelledPolicy {
    policy: Policy,
    /// The method's name without the label.
    method: String,
}

impl Method {
    /// A strategy of your own, to be evaluated beside the others under `name`.
    pub fn custom(name: impl Into<String>, strategy: impl Strategy + Send + 'static) -> Self {
        Self::outside_the_table(name.into(), Recipe::Custom(Arc::new(strategy)))
    }

    pub(crate) fn external(name: &str, policy: ExternalPolicy) -> Self {
        Self::outside_the_table(name.into(), Recipe::External(Arc::new(policy)))
    }

    fn outside_the_table(name: String, recipe: Recipe) -> Self {
        Self { name, row: Entry::new("", "", recipe), count: 0, policy: None }
    }

    /// This method once for each policy, under names such as `deepfp (label)`. A method that uses no policy
    /// stays as it is.
    pub fn with_each_policy(&self, policies: &[(String, Policy)]) -> Vec<Self> {
        let with = |(label, policy): &(String, Policy)| Self {
            name: format!("{} ({label})", self.name),
            policy: Some(Arc::new(LabelledPolicy {
                policy: policy.clone(),
                method: self.name.clone(),
            })),
            ..self.clone()
        };
        if self.uses_policy() { policies.iter().map(with).collect() } else { vec![self.clone()] }
    }

    /// The run's options, with this method's own policy if it has one.
    pub(super) fn options<'a>(&self, options: &'a Options) -> Cow<'a, Options> {
        match &self.policy {
            Some(own) => Cow::Owned(Options { policy: own.policy.clone(), ..options.clone() }),
            None => Cow::Borrowed(options),
        }
    }

    /// Its name without the label of its policy.
    pub(crate) fn unlabelled_name(&self) -> &str {
        self.policy.as_ref().map_or(&self.name, |own| &own.method)
    }

    /// What is known of the training of its policy. It is empty for a method that has none.
    pub(crate) fn training(&self, options: &Options) -> FlatConfig {
        match self.recipe() {
            Recipe::External(external) => {
                external.seed.iter().map(|seed| ("seed".into(), seed.to_string())).collect()
            }
            _ if self.uses_policy() => flat_config(&self.options(options).policy.origin.config),
            _ => FlatConfig::new(),
        }
    }

    /// A line for each method: its name, and what it does.
    pub fn help() -> String {
        METHODS.iter().map(|row| format!("  {:<16}{}\n", row.pattern(), row.help)).collect()
    }

    /// Its name in results.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn recipe(&self) -> &Recipe {
        &self.row.recipe
    }

    pub(crate) fn batch(&self) -> usize {
        self.row.batch
    }

    /// Whether its bounds are never above those of `quick_bounds`.
    pub(crate) fn includes_the_quick_bounds(&self) -> bool {
        matches!(self.recipe(), Recipe::Best | Recipe::Tight)
    }

    pub(crate) fn uses_policy(&self) -> bool {
        self.row.inputs == DependsOn::Policy
    }

    pub(super) fn scope(&self, options: &Options) -> Scope {
        match self.recipe() {
            Recipe::Program(_) | Recipe::Joint | Recipe::External(_) => Scope::Top,
            Recipe::Best | Recipe::Tight => options.scope.unwrap_or(Scope::All),
            _ => options.scope.unwrap_or(Scope::Top),
        }
    }

    pub(super) fn bursts(&self, options: &Options) -> Bursts {
        match self.recipe() {
            Recipe::Baseline | Recipe::Ports(_) | Recipe::Path | Recipe::Schedule => {
                Bursts::Separate
            }
            Recipe::Joint => Bursts::Joint,
            Recipe::Best | Recipe::Tight => options.bursts.unwrap_or(Bursts::Joint),
            Recipe::External(external) => options.bursts.unwrap_or(external.bursts),
            _ if self.uses_policy() => options.bursts.unwrap_or(options.policy.bursts()),
            _ => options.bursts.unwrap_or_default(),
        }
    }

    /// The options that its results depend on. Results files hold this text, so it never changes.
    pub(crate) fn settings(&self, options: &Options) -> String {
        let options = &*self.options(options);
        let mut text = format!("scope {:?}", self.scope(options)).to_lowercase();
        match self.recipe() {
            Recipe::Baseline
            | Recipe::Ports(_)
            | Recipe::Path
            | Recipe::Schedule
            | Recipe::Joint => {
                return String::new();
            }
            Recipe::Best => {}
            _ => {
                text += &options
                    .time_limit
                    .map_or(", time limit none".into(), |limit| format!(", time limit {limit:?}"))
            }
        }

        if self.bursts(options) == Bursts::Joint {
            text += ", joint bursts";
        }

        if let Recipe::External(external) = self.recipe() {
            let seed = external.seed.map_or(String::new(), |seed| format!(" with seed {seed}"));
            return format!("policy of your own{seed}, encoding {:?}, {text}", external.encoding)
                .to_lowercase();
        }

        match self.row.inputs {
            DependsOn::None => text,
            DependsOn::Policy => format!("policy {}, {text}", options.policy.digest()),
            DependsOn::MaxAlternatives => {
                format!("{text}, {} alternatives", options.max_alternatives)
            }
            DependsOn::Seed => format!("{text}, seed {}", options.seed),
        }
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim();
        let (word, number) =
            name.split_once(':').map_or((name, None), |(word, number)| (word, Some(number)));
        let Some(row) = METHODS
            .iter()
            .find(|row| row.name == word && (row.count.is_some() || number.is_none()))
        else {
            let patterns: Vec<String> = METHODS.iter().map(Entry::pattern).collect();
            let near = suggestion(word, METHODS.iter().map(|row| row.name));
            bail!(
                Usage,
                "unknown method \"{name}\" (the methods are {}){near}",
                patterns.join(", ")
            );
        };

        let count = match &row.count {
            None => 0,
            Some(Count { range, default, .. }) => {
                match number.map_or(*default, |number| number.parse().ok()) {
                    Some(count) if range.contains(&count) => count,
                    _ => bail!(
                        Usage,
                        "method \"{name}\": write {word}:N, with N from {} to {}",
                        range.start(),
                        range.end()
                    ),
                }
            }
        };
        Ok(Self { name: name.into(), row: row.clone(), count, policy: None })
    }
}

impl fmt::Debug for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}
