//! The flags that several commands share.

use crate::Solver;
use crate::analysis::Bursts;
use crate::error::{At, Result, bail};
use crate::evaluate::{Method, Options, Scope, load_policies};
use crate::formats::{
    Dataset, NetworkFile, ReadOptions, is_part_of_test_case, parse_pcp_map, parse_rate, parse_size,
    parse_time, read_network_with,
};
use crate::network::CLASSES;
use crate::policy::Policy;
use crate::train::sweep::runs_in;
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
    /// A checkpoint, a safetensors file, or a run directory for its best checkpoint; `evaluate` takes
    /// several, and a sweep's folder for all its runs [default: the built-in policy]
    #[arg(long, value_name = "PATH")]
    checkpoint: Vec<PathBuf>,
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
    /// How cross-flows that join at one server pay for their bursts; ludb-ff is always separate
    /// [default: joint for best and tight; a policy's own rule; else separate]
    #[arg(long, value_enum)]
    bursts: Option<Bursts>,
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
    /// With the runs of a sweep in place of its folder.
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

#[derive(Args)]
#[command(next_help_heading = "Reading networks (all but --strict are for stream tables)")]
pub(super) struct ReadFlags {
    /// Refuse a file that would get a warning
    #[arg(long)]
    strict: bool,
    /// A table of links, with the columns from, to and rate; streams then need no path
    #[arg(long, value_name = "FILE")]
    links: Option<PathBuf>,
    /// The rate of every link that has none of its own, such as 1Gbps
    #[arg(long, value_name = "RATE", value_parser = parse_rate)]
    link_rate: Option<f64>,
    /// The longest latency of each switch, such as 4us [default: 0]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    switch_latency: Option<f64>,
    /// The least latency of each switch [default: 0]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    min_switch_latency: Option<f64>,
    /// The largest frame of traffic that the table does not list, such as 1522B [default: none]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    best_effort: Option<f64>,
    /// The unit of times that have none, such as us
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<String>,
    /// The classes of PCP 0 to 7 [default: 1,0,2,3,4,5,6,7, as in 802.1Q]
    #[arg(long, value_name = "CLASSES", value_parser = parse_pcp_map)]
    pcp_map: Option<[u8; CLASSES]>,
    /// Say what a column means, such as "Sender ECU=source"
    #[arg(long, value_name = "HEADER=NAME")]
    column: Vec<String>,
    /// Leave a workbook's sheet unread, as it cannot raise a bound
    #[arg(long, value_name = "NAME")]
    ignore_sheet: Vec<String>,
    /// A node that forwards frames although streams start or end at it, as in a daisy chain
    #[arg(long, value_name = "NODE")]
    forwards: Vec<String>,
    /// Leave a column unread, as it cannot raise a bound
    #[arg(long, value_name = "NAME")]
    ignore_column: Vec<String>,
    /// The switches cut through [default: they store and forward]
    #[arg(long)]
    cut_through: bool,
    /// What a frame takes beyond its size [default: 20B, the preamble and the gap]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    frame_overhead: Option<f64>,
    /// A credit-based shaper on a class at every port, such as 7=20Mbps or 7=20%; with gates, the slope
    /// in force while the class's gate is open
    #[arg(long, value_name = "CLASS=RATE")]
    idle_slope: Vec<String>,
    /// Every port's gate control list as taprio writes it, such as "S 80 50us S 7f 150us"
    #[arg(long, value_name = "LIST")]
    gates: Option<String>,
    /// Regulators (asynchronous traffic shaping) for a class at every switch, such as 7, 6,7 or all
    #[arg(long, value_name = "CLASS")]
    ats: Vec<String>,
}

impl ReadFlags {
    pub fn options(&self) -> Result<ReadOptions> {
        let mut options = ReadOptions {
            strict: self.strict,
            links: self.links.clone(),
            link_rate: self.link_rate,
            switch_latency: self.switch_latency,
            min_switch_latency: self.min_switch_latency,
            cut_through: self.cut_through,
            frame_overhead: self.frame_overhead,
            best_effort: self.best_effort,
            time_unit: self.time_unit.clone(),
            pcp_map: self.pcp_map,
            ignored_columns: self.ignore_column.clone(),
            ..ReadOptions::default()
        };
        for (key, texts) in [
            ("column", &self.column),
            ("ignore_sheet", &self.ignore_sheet),
            ("forwards", &self.forwards),
        ] {
            texts.iter().try_for_each(|text| options.set(key, text))?;
        }
        for slope in &self.idle_slope {
            options.add_idle_slope(slope).at(format_args!("--idle-slope {slope}"))?;
        }
        for classes in &self.ats {
            options.add_regulators(classes).at(format_args!("--ats {classes}"))?;
        }
        options.gates =
            self.gates.as_deref().map(str::parse).transpose().at("--gates, for every port")?;
        Ok(options)
    }

    /// The files that reading `network` opens.
    pub fn inputs(&self, network: &Path) -> Vec<PathBuf> {
        let inside = network.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        let described = inside.filter(|file| is_part_of_test_case(file));
        described.chain([network.into()]).chain(self.links.clone()).collect()
    }

    /// Reads the network of a data set that has this name, as in results files.
    pub fn network_of_dataset(&self, path: &Path, name: &str) -> Result<NetworkFile> {
        let options = self.options()?;
        let mut first_names = Vec::new();
        for file in Dataset::files_with(path, &options)? {
            for network in Dataset::open_with(&file, &options)? {
                let found = network?;
                if found.network.name() == name {
                    found
                        .warnings
                        .iter()
                        .for_each(|warning| tracing::warn!("{}: {warning}", file.display()));
                    return Ok(found);
                }
                first_names
                    .extend((first_names.len() < 3).then(|| found.network.name().to_string()));
            }
        }
        bail!(
            Usage,
            "{}: has no network \"{name}\"; give its name as in a results file, such as {}",
            path.display(),
            first_names.join(", ")
        )
    }

    /// Reads a network file, and shows its warnings.
    pub fn network(&self, path: &Path) -> Result<NetworkFile> {
        let file = read_network_with(path, &self.options()?)?;
        file.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", path.display()));
        Ok(file)
    }
}
