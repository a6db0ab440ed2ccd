//! `deepfp evaluate` and `deepfp importance`.

use super::options::{MethodFlags, PolicyFlags, methods_help, positive};
use super::reading::ReadFlags;
use super::{NO, terminal};
use crate::error::Result;
use crate::evaluate::Evaluation;
use crate::report::{Format, table};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = methods_help())]
pub(super) struct Evaluate {
    /// A .pbz or .jsonl file, one network file, or a directory of these
    #[arg(value_name = "DATASET", required = true)]
    datasets: Vec<PathBuf>,
    /// One of the methods below; give several to compare them
    #[arg(short, long, value_name = "M", default_value = "deepfp", value_delimiter = ',')]
    method: Vec<String>,
    /// Write a row for each flow and method; a second run continues from the rows in the file
    #[arg(long, value_name = "FILE.csv")]
    results: Option<PathBuf>,
    /// Take the first N networks of each data set
    #[arg(long, value_name = "N", value_parser = positive())]
    limit: Option<usize>,
    /// Take every Nth network, starting with the Ith; I is from 1 to N
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(usize, usize)>,
    #[command(flatten)]
    flags: MethodFlags,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    read: ReadFlags,
}

pub(super) fn shard(text: &str) -> Result<(usize, usize), &'static str> {
    let numbers = text.split_once('/').and_then(|(i, n)| Some((i.parse().ok()?, n.parse().ok()?)));
    numbers
        .filter(|&(i, n)| (1..=n).contains(&i))
        .ok_or("write I/N with I from 1 to N, such as 1/4")
}

impl Evaluate {
    pub fn run(self) -> Result<u8> {
        let Self { datasets, results, limit, shard, .. } = self;
        results.iter().try_for_each(|path| super::outputs::Output::Results.check(path))?;
        let (methods, options) = self.flags.methods_and_options(&self.method)?;
        let evaluation = Evaluation {
            datasets,
            networks: Vec::new(),
            methods,
            options,
            limit,
            shard,
            results,
            read: self.read.options()?,
        };

        let bar = terminal::bar(None, "{spinner} {human_pos} flows in {elapsed}");
        let summaries = evaluation.run(|flows| bar.set_position(flows as u64))?;
        bar.finish_and_clear();
        if summaries.iter().all(|summary| summary.flows == 0) {
            tracing::warn!("there was no flow to evaluate");
        }
        terminal::print(&table::summaries(&summaries, self.format))?;
        Ok(if summaries.iter().any(|summary| summary.unbounded > 0) { NO } else { 0 })
    }
}

#[derive(clap::Args)]
pub(super) struct Importance {
    /// A .pbz or .jsonl file, one network file, or a directory of these
    #[arg(value_name = "DATASET", required = true)]
    datasets: Vec<PathBuf>,
    /// Take the first N networks of each data set
    #[arg(long, value_name = "N", value_parser = positive())]
    limit: Option<usize>,
    #[command(flatten)]
    flags: PolicyFlags,
    /// The output format; `deepfp report` can read the csv form
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    read: ReadFlags,
}

impl Importance {
    pub fn run(self) -> Result<()> {
        let bar = terminal::bar(Some(1000), "[{bar:20}] {percent} % of the features, {eta} left");
        let progress = |share: f64| bar.set_position((1000.0 * share) as u64);
        let options = self.flags.options()?;
        let read = self.read.options()?;
        let evaluation = Evaluation {
            datasets: self.datasets,
            limit: self.limit,
            options,
            read,
            ..Evaluation::default()
        };
        let rows = evaluation.importance(progress)?;
        bar.finish_and_clear();
        terminal::print(&table::importance(&rows, self.format))
    }
}
