//! `deepfp design`.

use super::options::jobs;
use super::outputs::{Output, keep_apart, write};
use super::reading::ReadFlags;
use super::{NO, signals, terminal};
use crate::design::Designed;
use crate::error::{At, Result, bail};
use crate::evaluate::Options;
use crate::report::design_page::design_page;
use crate::report::{self, Format};
use std::path::{Path, PathBuf};

/// The progress bar's length.
const STEPS: f64 = 1000.0;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Choice {
    Routes,
    Classes,
    Slopes,
    /// Offsets and gate control lists
    Gates,
}

#[derive(clap::Args)]
pub(super) struct Design {
    /// A stream table (CSV, .xlsx or .ods), a folder of tsn-test-cases, XML of WoPANets, or a task file of tsnkit
    streams: PathBuf,
    /// The table to write; with --each-failure, a folder for one table each, named A-B.csv
    #[arg(long, value_name = "FILE.csv")]
    out: PathBuf,
    /// What to choose; a row whose column `fixed` says yes stays as it is
    #[arg(long, value_enum, value_delimiter = ',', default_value = "routes,classes")]
    choose: Vec<Choice>,
    /// The classes that streams may be put into, such as 2,4-6
    #[arg(long, value_name = "LIST", default_value = "all")]
    classes: String,
    /// With --choose gates, the classes whose streams get offsets [default: 7, or all streams if they have no classes]
    #[arg(long, value_name = "LIST")]
    scheduled: Option<String>,
    /// With --choose gates, the most entries that a port's gate control list may have [default: 1024]
    #[arg(long, value_name = "N")]
    max_gate_entries: Option<usize>,
    /// The table of links to write, for chosen slopes or gates [default for XML and tsnkit: NAME-links.csv, beside --out]
    #[arg(long, value_name = "FILE.csv", conflicts_with = "each_failure")]
    links_out: Option<PathBuf>,
    /// Design again without this link (A-B) or node; `analyze --fail` keeps the routes instead
    #[arg(long, value_name = "LINK-OR-NODE")]
    fail: Vec<String>,
    /// Design once for the failure of each link between two switches
    #[arg(long)]
    each_failure: bool,
    /// Meet every deadline while changing as few streams as possible
    #[arg(long)]
    fewest_changes: bool,
    /// Multiply the search's work; 0 takes shortest routes and classes in the order of deadlines
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(0..=10_000))]
    effort: u32,
    /// The seed of the search
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The number of threads; 0 means one for each core. The result does not depend on it
    #[arg(short, long, value_name = "N", default_value_t = 0, value_parser = jobs())]
    jobs: usize,
    /// Write a page with the slack and the load, before and after
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    read: ReadFlags,
}

impl Design {
    pub fn run(self) -> Result<u8> {
        self.check_flags()?;
        let designs = self.search()?;
        let Some(first) = designs.first() else {
            return signals::received().map_or_else(|| self.refuse_no_failure(), Ok);
        };
        first
            .warnings
            .iter()
            .for_each(|warning| tracing::warn!("{}: {warning}", self.streams.display()));

        // No file is written unless all can be.
        let files = self.files(&designs)?;
        files.iter().try_for_each(|(output, path, _)| self.check_output(*output, path))?;
        files.into_iter().try_for_each(|(_, path, text)| write(&path, [Ok(text)]))?;
        if (first.has_own_links || first.links.is_some()) && self.links_out.is_none() {
            let links =
                if first.links.is_some() { links_beside(&self.out) } else { self.streams.clone() };
            let links = if self.each_failure && first.links.is_some() {
                "A-B-links.csv".into()
            } else {
                links
            };
            tracing::info!("to analyse {}, add --links {}", self.out.display(), links.display());
        }

        if self.each_failure {
            terminal::print(&report::design::each_failure(&designs, self.format))?;
        } else {
            terminal::print(&report::design::one(first, self.format))?;
        }
        let verdict = if designs.iter().all(Designed::is_fine) { 0 } else { NO };
        Ok(signals::received().unwrap_or(verdict))
    }

    fn refuse_no_failure(&self) -> Result<u8> {
        bail!(
            Usage,
            "{}: no link joins two switches, so --each-failure has none to take away; name one with --fail",
            self.streams.display()
        )
    }

    fn check_flags(&self) -> Result<()> {
        let chooses_gates = self.choose.contains(&Choice::Gates);
        let changes_links = chooses_gates || self.choose.contains(&Choice::Slopes);
        let is_converted = crate::formats::table::is_converted(&self.streams);
        if changes_links && self.links_out.is_none() && !self.each_failure && !is_converted {
            let chosen = if chooses_gates { "gates" } else { "slopes" };
            bail!(
                Usage,
                "--choose {chosen} writes them into a table of links; name it with --links-out"
            );
        }
        if !changes_links && self.links_out.is_some() && !is_converted {
            bail!(
                Usage,
                "--links-out is for chosen slopes or gates; add --choose routes,classes,slopes or gates, or drop it"
            );
        }
        if !chooses_gates && (self.scheduled.is_some() || self.max_gate_entries.is_some()) {
            bail!(
                Usage,
                "--scheduled and --max-gate-entries are for chosen gates; add gates to --choose, or drop them"
            );
        }
        if self.each_failure && self.out.is_file() {
            bail!(
                Usage,
                "{}: is a file, and --each-failure writes a folder; give another --out",
                self.out.display()
            );
        }

        if self.classes != "all" && !self.choose.contains(&Choice::Classes) {
            bail!(Usage, "--classes is for chosen classes; add classes to --choose, or drop it");
        }

        let table = Some(&self.out).filter(|_| !self.each_failure);
        let named = [
            (Output::Streams, table),
            (Output::Links, self.links_out.as_ref()),
            (Output::Page, self.html.as_ref()),
        ];
        let whole = |path: &PathBuf| std::path::absolute(path).ok();
        for (at, &(output, path)) in named.iter().enumerate() {
            let Some(path) = path else { continue };
            if named[..at].iter().any(|(_, other)| other.and_then(whole) == whole(path)) {
                bail!(
                    Usage,
                    "{}: is named for two outputs; give each its own file",
                    path.display()
                );
            }
            self.check_output(output, path)?;
        }
        Ok(())
    }

    fn check_output(&self, output: Output, path: &Path) -> Result<()> {
        keep_apart(path, &self.read.inputs(&self.streams))?;
        output.check_with(path, &self.read.options()?)
    }

    fn search(&self) -> Result<Vec<Designed>> {
        let design = crate::design::Design {
            routes: self.choose.contains(&Choice::Routes),
            classes: self.choose.contains(&Choice::Classes),
            allowed_classes: crate::formats::parse_classes(&self.classes).at("--classes")?,
            slopes: self.choose.contains(&Choice::Slopes),
            gates: self.choose.contains(&Choice::Gates),
            scheduled_classes: crate::formats::parse_classes(
                self.scheduled.as_deref().unwrap_or("7"),
            )
            .at("--scheduled")?,
            max_gate_entries: self.max_gate_entries.unwrap_or(crate::network::MAX_ENTRIES),
            failures: self.fail.clone(),
            fewest_changes: self.fewest_changes,
            effort: self.effort,
        };
        let read = self.read.options()?;
        let options = Options { seed: self.seed, jobs: self.jobs, ..Options::default() };

        let _listening = signals::listen()?;
        let bar = terminal::bar(Some(STEPS as u64), "{spinner} [{bar:20}] {percent} %, {elapsed}");
        let observe = |share: f64| {
            bar.set_position((share * STEPS) as u64);
            if signals::received().is_some() {
                options.interrupt.raise();
            }
        };

        let designs = if self.each_failure {
            design.run_each_failure(&self.streams, &read, &options, observe)
        } else {
            design.run(&self.streams, &read, &options, observe).map(|designed| vec![designed])
        };
        bar.finish_and_clear();
        designs
    }

    /// Each file to write, with its text.
    fn files(&self, designs: &[Designed]) -> Result<Vec<(Output, PathBuf, String)>> {
        let mut files = Vec::new();
        for designed in designs {
            let table = if self.each_failure {
                unused_name(&self.out, &designed.failures[0], &files)
            } else {
                self.out.clone()
            };
            let links = self.links_out.clone().unwrap_or_else(|| links_beside(&table));
            files.push((Output::Streams, table, designed.table.clone()));
            files.extend(designed.links.clone().map(|text| (Output::Links, links, text)));
        }

        if let Some(path) = &self.html {
            files.push((Output::Page, path.clone(), design_page(designs, self.each_failure)?));
        }
        Ok(files)
    }
}

fn links_beside(table: &Path) -> PathBuf {
    table.with_file_name(format!("{}-links.csv", table.file_stem().unwrap_or_default().display()))
}

/// The path of `A-B.csv` in the folder. Characters that a file name cannot hold are replaced, so a node's
/// name cannot lead out of the folder.
fn unused_name(folder: &Path, link: &str, files: &[(Output, PathBuf, String)]) -> PathBuf {
    let mut name = link.replace(|c: char| c.is_control() || "/\\:*?\"<>|".contains(c), "_");
    while files.iter().any(|(_, path, _)| *path == folder.join(format!("{name}.csv"))) {
        name.push('_');
    }
    folder.join(format!("{name}.csv"))
}
