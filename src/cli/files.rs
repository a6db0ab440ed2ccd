//! The commands that only write files: `init` and `generate`.

use super::options::positive;
use super::outputs::{Output, write};
use crate::error::{Result, bail};
use crate::formats::to_json;
use crate::generate::{Ranges, Topology, generate};
use std::path::PathBuf;

const CONFIG: &str = include_str!("../../configs/rl.toml");
const CURRICULUM: &str = include_str!("../../curricula/default.toml");

#[derive(clap::Args)]
pub(super) struct Init {
    #[arg(value_name = "DIR", default_value = ".")]
    directory: PathBuf,
}

impl Init {
    pub fn run(self) -> Result<()> {
        let config = CONFIG.replace("\"../curricula/default.toml\"", "\"curriculum.toml\"");
        let [first, second] = ["rl.toml", "curriculum.toml"].map(|name| self.directory.join(name));
        if let Some(path) = [&first, &second].into_iter().find(|path| path.exists()) {
            bail!(
                Usage,
                "{}: exists already; move it away, or give another directory",
                path.display()
            );
        }
        write(&second, [Ok(CURRICULUM)])?;
        write(&first, [Ok(config)])?;
        let first = first.display();
        let second = second.display();
        tracing::info!("wrote {first} and {second}; next: deepfp train --config {first}");
        Ok(())
    }
}

#[derive(clap::Args)]
pub(super) struct Generate {
    /// The file to write; if it holds one network, `analyze` can read it
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// [default: a mix of tandem, tree and erdos-renyi]
    #[arg(long, value_enum, value_delimiter = ',')]
    topology: Vec<Topology>,
    /// The number of networks [default: 100, or 1 for a .json file]
    #[arg(long, value_name = "N", value_parser = positive())]
    count: Option<usize>,
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Servers in each network [default: 5-15]
    #[arg(long, value_name = "N|LOW-HIGH", value_parser = range::<usize>)]
    servers: Option<[usize; 2]>,
    /// Flows in each network [default: 12-40]
    #[arg(long, value_name = "N|LOW-HIGH", value_parser = range::<usize>)]
    flows: Option<[usize; 2]>,
    /// Each server's load divided by its rate, such as 0.5-0.99 [default: a rate of 1 to 10 times the load]
    #[arg(long, value_name = "U|LOW-HIGH", value_parser = range::<f64>)]
    utilisation: Option<[f64; 2]>,
    /// Each server's latency in seconds [default: 0-1]
    #[arg(long, value_name = "T|LOW-HIGH", value_parser = range::<f64>)]
    latency: Option<[f64; 2]>,
    /// The typical ratio of a flow's burst to its rate [default: 20-600]
    #[arg(long, value_name = "B|LOW-HIGH", value_parser = range::<f64>)]
    burst_ratio: Option<[f64; 2]>,
    /// The share of networks whose flows differ in rate and burst
    #[arg(long, value_name = "SHARE", default_value_t = 0.0)]
    mixed_flows: f64,
    /// The share of flows that try to branch to a second sink
    #[arg(long, value_name = "SHARE", default_value_t = 0.0)]
    multicast: f64,
    /// Instead of a topology, generate one flow f0 over this many servers, with short cross-flows
    #[arg(long, value_name = "N|LOW-HIGH", value_parser = range::<usize>, conflicts_with_all = ["topology", "servers", "flows", "latency", "burst_ratio"])]
    long_path: Option<[usize; 2]>,
}

fn range<T: std::str::FromStr + Copy>(text: &str) -> Result<[T; 2], &'static str> {
    let number = |text: &str| text.trim().parse().ok();
    let pair = |(at, _)| Some([number(&text[..at])?, number(&text[at + 1..])?]);
    let range = number(text)
        .map(|one| [one, one])
        .or_else(|| text.match_indices(['-', ',']).find_map(pair));
    range.ok_or("give a number, or two with a dash between them")
}

impl Generate {
    pub fn run(self) -> Result<()> {
        Output::Networks.check(&self.out)?;
        let usual = Ranges::default();
        let ranges = Ranges {
            topologies: if self.topology.is_empty() { usual.topologies } else { self.topology },
            servers: self.servers.unwrap_or(usual.servers),
            flows: self.flows.unwrap_or(usual.flows),
            heavy_load: u8::from(self.utilisation.is_some()).into(),
            utilisation: self.utilisation.unwrap_or(usual.utilisation),
            latency: self.latency.unwrap_or(usual.latency),
            burst_ratio: self.burst_ratio.unwrap_or(usual.burst_ratio),
            mixed_flows: self.mixed_flows,
            multicast: self.multicast,
            long_paths: u8::from(self.long_path.is_some()).into(),
            long_servers: self.long_path.unwrap_or(usual.long_servers),
            ..usual
        };

        let is_single = self.out.extension().is_some_and(|extension| extension == "json");
        let count = self.count.unwrap_or(if is_single { 1 } else { 100 });
        let line = |index| Ok(to_json(&generate(&ranges, self.seed, index)?) + "\n");
        write(&self.out, (0..count as u64).map(line))?;
        tracing::info!(
            "wrote {} to {}",
            crate::report::count(count, "network"),
            self.out.display()
        );
        Ok(())
    }
}
