//! The flags that several commands share.

use crate::Solver;
use crate::error::{Result, bail};
use crate::evaluate::{Method, Options, Scope};
use crate::formats::{
    IdleSlope, NetworkFile, ReadOptions, parse_rate, parse_size, parse_time, read_network_with,
};
use crate::network::CLASSES;
use crate::policy::Policy;
use clap::Args;
use clap::builder::RangedU64ValueParser;
use std::path::{Path, PathBuf};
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
    /// The time for one flow [default: 60 for lpa and milpa; else none]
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

pub(super) fn methods_help() -> String {
    format!("Methods:\n{}", Method::help())
}

#[derive(Args)]
#[command(next_help_heading = "Reading networks (all but --strict are for stream tables)")]
pub(super) struct ReadFlags {
    /// Refuse a file that would get a warning
    #[arg(long)]
    strict: bool,
    /// The rate of every link, such as 1Gbps; a stream table needs it
    #[arg(long, value_name = "RATE", value_parser = parse_rate)]
    link_rate: Option<f64>,
    /// The latency of each switch, such as 4us [default: 0]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    switch_latency: Option<f64>,
    /// The switches cut through [default: they store and forward]
    #[arg(long)]
    cut_through: bool,
    /// What a frame takes beyond its size [default: 20B, the preamble and the gap]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    frame_overhead: Option<f64>,
    /// A credit-based shaper on a class at every port, such as 7=20Mbps or 7=20%
    #[arg(long, value_name = "CLASS=RATE", value_parser = idle_slope)]
    idle_slope: Vec<(usize, IdleSlope)>,
}

fn idle_slope(text: &str) -> Result<(usize, IdleSlope)> {
    let class = |text: &str| {
        text.trim()
            .trim_start_matches(['T', 'C', 't', 'c'])
            .parse()
            .ok()
            .filter(|&class| class < CLASSES)
    };
    match text.split_once('=').and_then(|(name, rate)| Some((class(name)?, rate))) {
        Some((class, rate)) => Ok((class, rate.parse()?)),
        None => bail!(Usage, "write CLASS=RATE with a class from 0 to 7, such as 7=20Mbps"),
    }
}

impl ReadFlags {
    pub fn options(&self) -> Result<ReadOptions> {
        let Self { strict, link_rate, switch_latency, cut_through, frame_overhead, .. } = *self;
        let mut idle_slopes = [None; CLASSES];
        for &(class, slope) in &self.idle_slope {
            if idle_slopes[class].replace(slope).is_some() {
                bail!(Usage, "--idle-slope names class {class} twice; give each class once");
            }
        }
        Ok(ReadOptions {
            strict,
            link_rate,
            switch_latency,
            cut_through,
            frame_overhead,
            idle_slopes,
        })
    }

    /// Reads a network file, and shows its warnings.
    pub fn network(&self, path: &Path) -> Result<NetworkFile> {
        let file = read_network_with(path, &self.options()?)?;
        file.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", path.display()));
        Ok(file)
    }
}
