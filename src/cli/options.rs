//! The flags that several commands share.

use crate::Solver;
use crate::analysis::Bursts;
use crate::error::{Result, bail};
use crate::evaluate::{Method, Options, Scope, load_policies};
use crate::policy::Policy;
use crate::train::sweep::runs_in;
use clap::Args;
use clap::builder::RangedU64ValueParser;
use std::path::PathBuf;
use std::time::Duration;

pub(super) fn jobs() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(0..=500)
}

pub(super) fn positive() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..)
}

#[derive(Args)]
pub(super) struct PolicyFlags {
    /// A checkpoint, a safetensors file, or a run directory for its best checkpoint; `evaluate` takes
    /// several, and a sweep's folder for all its runs [default: the built-in policy]
    #[arg(long, value_name = "PATH")]
    checkpoint: Vec<PathBuf>,
    /// The solver for the small linear programs of LUDB-FF
    #[arg(long, value_enum, default_value_t)]
    solver: Solver,
    /// The seed for random choices
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The number of threads; 0 means one for each core
    #[arg(short, long, value_name = "N", default_value_t = 0, value_parser = jobs())]
    jobs: usize,
}

#[derive(Args)]
pub(super) struct MethodFlags {
    #[command(flatten)]
    policy: PolicyFlags,
    /// Where to prolong [default: all for best and tight, and otherwise top]
    #[arg(long, value_enum)]
    scope: Option<Scope>,
    /// How cross-flows that join at one server pay for their bursts; ludb-ff is always separate
    /// [default: joint for best and tight; a policy's own rule; otherwise separate]
    #[arg(long, value_enum)]
    bursts: Option<Bursts>,
    /// The time limit for one flow [default: 60 for lpa and milpa, and otherwise none]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
    /// The maximum number of alternatives that exhaustive and micro try on one tandem
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    max_alternatives: u64,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim().parse().ok().filter(|&seconds| seconds > 0.0 && seconds <= 1e9);
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds above 0, such as 0.5")
}

impl PolicyFlags {
    /// The checkpoints that were given, with a sweep's folder replaced by its runs.
    fn checkpoints(&self) -> Vec<PathBuf> {
        let expand = |path: &PathBuf| {
            Some(runs_in(path))
                .filter(|runs| !runs.is_empty())
                .unwrap_or_else(|| vec![path.clone()])
        };
        self.checkpoint.iter().flat_map(expand).collect()
    }

    fn with_the_built_in_policy(&self) -> Options {
        Options { solver: self.solver, seed: self.seed, jobs: self.jobs, ..Options::default() }
    }

    pub fn options(&self) -> Result<Options> {
        match &self.checkpoints()[..] {
            [] => Ok(self.with_the_built_in_policy()),
            [path] => {
                Ok(Options { policy: Policy::load(path)?, ..self.with_the_built_in_policy() })
            }
            [first, ..] => bail!(
                Usage,
                "only `evaluate` takes several checkpoints; give one, such as {}",
                first.display()
            ),
        }
    }
}

impl MethodFlags {
    fn applied_to(&self, options: Options) -> Options {
        let Self { scope, bursts, time_limit, max_alternatives, .. } = *self;
        Options { scope, bursts, time_limit, max_alternatives, ..options }
    }

    pub fn options(&self) -> Result<Options> {
        Ok(self.applied_to(self.policy.options()?))
    }

    /// With several checkpoints, each method that uses a policy is run once for each.
    pub fn methods_and_options(&self, names: &[String]) -> Result<(Vec<Method>, Options)> {
        let methods: Vec<Method> = names.iter().map(|name| name.parse()).collect::<Result<_>>()?;
        let checkpoints = self.policy.checkpoints();
        if checkpoints.len() < 2 {
            return Ok((methods, self.options()?));
        }

        let policies = load_policies(&checkpoints)?;
        let methods =
            methods.iter().flat_map(|method| method.with_each_policy(&policies)).collect();
        Ok((methods, self.applied_to(self.policy.with_the_built_in_policy())))
    }
}

pub(super) fn methods_help() -> String {
    format!("Methods:\n{}", Method::help())
}
