//! The flags that several commands share.

use crate::Solver;
use crate::error::Result;
use crate::evaluate::{Options, Scope};
use crate::policy::Policy;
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
    /// A checkpoint, or a run directory for its best one [default: the built-in policy]
    #[arg(long, value_name = "PATH")]
    checkpoint: Option<PathBuf>,
    /// What solves the small LPs of LUDB-FF
    #[arg(long, value_enum, default_value_t)]
    solver: Solver,
    /// The seed of what is drawn at random
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Threads; 0 is one for each core
    #[arg(short, long, value_name = "N", default_value_t = 0, value_parser = jobs())]
    jobs: usize,
}

#[derive(Args)]
pub(super) struct MethodFlags {
    #[command(flatten)]
    policy: PolicyFlags,
    /// Where to prolong [default: all for best and tight; else top]
    #[arg(long, value_enum)]
    scope: Option<Scope>,
    /// The time for one flow [default: 60 for lpa, milpa and tight; else none]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
    /// The most alternatives that exhaustive and micro try on one tandem
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    max_alternatives: u64,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim().parse().ok().filter(|&seconds| seconds > 0.0 && seconds <= 1e9);
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds above 0, such as 0.5")
}

impl PolicyFlags {
    pub fn options(&self) -> Result<Options> {
        let mut options =
            Options { solver: self.solver, seed: self.seed, jobs: self.jobs, ..Options::default() };
        if let Some(path) = &self.checkpoint {
            options.policy = Policy::load(path)?;
        }
        Ok(options)
    }
}

impl MethodFlags {
    pub fn options(&self) -> Result<Options> {
        let Self { scope, time_limit, max_alternatives, .. } = *self;
        Ok(Options { scope, time_limit, max_alternatives, ..self.policy.options()? })
    }
}
