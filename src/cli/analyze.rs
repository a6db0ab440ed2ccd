//! `deepfp analyze`.

use super::options::{MethodFlags, methods_help};
use super::outputs::{Output, keep_apart, write};
use super::reading::ReadFlags;
use super::{NO, terminal};
use crate::error::{At, Result, bail, for_shell};
use crate::evaluate::{Analysis, Progress, Request};
use crate::network::Network;
use crate::report::{ASSUMED, Findings, Format, count, network_page};
use crate::review::{Earlier, Review};
use crate::simulate::Search;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = methods_help())]
pub(super) struct Analyze {
    /// A stream table (CSV, .xlsx or .ods), output-port JSON, physical-network XML, or a folder
    /// of tsn-test-cases
    network: PathBuf,
    /// If NETWORK is a data set, the name of the network to analyse, as in a results file
    #[arg(long = "network", value_name = "ID")]
    in_dataset: Option<String>,
    /// One of the methods below
    #[arg(short, long, value_name = "M", default_value = "best")]
    method: String,
    /// Analyse only this flow, and explain its bound
    #[arg(long, value_name = "NAME")]
    flow: Vec<String>,
    /// Write a proof of each bound, for `deepfp verify`
    #[arg(long, value_name = "FILE")]
    certificate: Option<PathBuf>,
    /// Search for the schedules that delay each path most, and write them for `deepfp verify`
    #[arg(long, value_name = "FILE")]
    witness: Option<PathBuf>,
    /// Multiply the work of the search for witnesses
    #[arg(long, value_name = "N", default_value_t = 1, requires = "witness", value_parser = clap::value_parser!(u32).range(1..=10_000))]
    effort: u32,
    /// Write a page with the topology, the paths by slack, and the witnesses' timelines
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Report a missed deadline at once; by default `tight` and a longer path program are tried first
    #[arg(long)]
    no_tight: bool,
    /// Take this link (A-B) or node away, and change no route
    #[arg(long, value_name = "LINK-OR-NODE")]
    fail: Vec<String>,
    /// List what the failure of each link and each switch cuts off, with no route changed
    #[arg(long)]
    each_failure: bool,
    /// List what has changed since this result of `--format json`
    #[arg(long, value_name = "EARLIER.json")]
    against: Option<PathBuf>,
    /// Find how much more often all streams, or those of --flow, could be sent
    #[arg(long)]
    headroom: bool,
    /// Show every column, with the parts of each wait; by default the table fits 100 columns
    #[arg(long)]
    wide: bool,
    #[command(flatten)]
    flags: MethodFlags,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    read: ReadFlags,
}

impl Analyze {
    pub fn run(self) -> Result<u8> {
        let method = self.method.parse()?;
        let options = self.flags.options()?;
        self.check_outputs()?;
        let file = match &self.in_dataset {
            Some(name) => self.read.network_of_dataset(&self.network, name)?,
            None => self.read.network(&self.network)?,
        };
        if file.network.flows().is_empty() {
            bail!(
                Usage,
                "{}: has no flow, so there is nothing to bound; check that it is the right file",
                self.network.display()
            );
        }

        let request = Request {
            flows: self.flow.clone(),
            certificate: self.certificate.is_some(),
            explain: !self.flow.is_empty(),
            retry_with_tight: !self.no_tight,
            witness: self
                .witness
                .as_ref()
                .map(|_| Search { effort: self.effort, seed: options.seed }),
        };
        let review = Review {
            request,
            failures: self.fail.clone(),
            each_failure: self.each_failure,
            against: self.against.as_ref().map(Earlier::read).transpose()?,
            headroom: self.headroom,
            command: Some(command_line()),
        };
        let bar = terminal::bar(Some(0), "{spinner} [{bar:20}] {pos}/{len} {msg}, {elapsed}");
        let reviewed =
            review.run(file, &method, &options, |Progress { paths, bounded, searched }| {
                bar.set_length(paths as u64);
                bar.set_position(if searched > 0 { searched } else { bounded } as u64);
                bar.set_message(if searched > 0 { "witnesses" } else { "bounds" });
            });
        bar.finish_and_clear();

        // A witness above its bound is an error, and its schedule is the evidence.
        if let Some((path, schedules)) =
            self.witness.as_ref().zip(reviewed.as_ref().err().and_then(|error| error.schedules()))
        {
            match write(path, [Ok(format!("{schedules}\n"))]) {
                Ok(()) => terminal::say(&format!("the schedule is kept in {}", path.display())),
                Err(_) => terminal::say(schedules),
            }
        }
        let reviewed = reviewed.in_file(&self.network)?;
        let file = &reviewed.file;
        let findings = Findings::of_review(&reviewed, self.wide);
        self.write_files(&file.network, &reviewed.analysis, &findings)?;
        if self.format != Format::Table {
            findings.notes().iter().for_each(|note| tracing::warn!("{note}"));
        }
        terminal::print(&findings.print(self.format))?;

        // CSV has no place for the notes, so they go to standard error.
        if self.format == Format::Csv {
            findings.beside_csv().iter().for_each(|line| tracing::info!("{line}"));
            tracing::info!("{ASSUMED}");
            file.notes.iter().for_each(|note| tracing::info!("  {note}"));
        }
        Ok(if reviewed.is_fine() { 0 } else { NO })
    }

    fn check_outputs(&self) -> Result<()> {
        let named = [
            ("--html", Output::Page, &self.html),
            ("--certificate", Output::Certificate, &self.certificate),
            ("--witness", Output::Schedules, &self.witness),
        ];

        for (at, (flag, output, path)) in named.iter().enumerate() {
            let Some(file) = path else { continue };
            keep_apart(
                file,
                &[self.read.inputs(&self.network), self.against.iter().cloned().collect()].concat(),
            )?;
            if let Some((other, ..)) = named[..at].iter().find(|(.., other)| other == path) {
                bail!(Usage, "{other} and {flag} name one file; give each its own");
            }
            output.check(file)?;
        }
        Ok(())
    }

    fn write_files(
        &self,
        network: &Network,
        analysis: &Analysis,
        findings: &Findings,
    ) -> Result<()> {
        if let (Some(path), Some(certificate)) = (&self.certificate, &analysis.certificate) {
            write(path, [Ok(certificate.to_json() + "\n")])?;
            let needs_a_bound =
                |path| !network.flow(path).is_best_effort || network.allowed_delay(path).is_some();
            let left_out = analysis
                .paths
                .iter()
                .filter(|path| !path.certifiable && needs_a_bound(path.path))
                .count();
            if left_out > 0 {
                tracing::warn!(
                    "{}: does not cover {}, which `deepfp verify` will report as not checked: a \
                     certificate holds no infinite bound, and none of lpa or milpa",
                    path.display(),
                    count(left_out, "bound")
                );
            }
        }

        if let Some(path) = &self.witness {
            write(path, [Ok(analysis.schedules().to_json() + "\n")])?;
        }
        self.html.iter().try_for_each(|path| write(path, [network_page(findings)]))
    }
}

/// The command as a shell would take it. The number of threads is left out, because no result depends on it.
fn command_line() -> String {
    let mut words = vec!["deepfp".to_string()];
    let mut arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    while let Some(word) = arguments.next() {
        let is_plain = !word.is_empty()
            && word.chars().all(|letter| letter.is_alphanumeric() || "-_.,/:=%+@".contains(letter));
        if word == "--jobs" || word == "-j" {
            arguments.next();
        } else if !word.starts_with("--jobs=") && !word.starts_with("-j") {
            words.push(if is_plain { word } else { for_shell(&word) });
        }
    }
    words.join(" ")
}
