//! `deepfp analyze`.

use super::files::{keep_apart, write};
use super::options::MethodFlags;
use super::{NO, terminal};
use crate::error::{At, Result, bail, suggestion};
use crate::evaluate::{Request, Status};
use crate::formats::read_network;
use crate::network::{Network, PathId};
use crate::report::{Findings, Format, count, network_page};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Analyze {
    /// An output-port JSON or physical-network XML file
    network: PathBuf,
    /// best, tight[:B], ludb-ff, deepfp[:K], tfa, tfa-shaped, lpa, milpa, or another of `evaluate`
    #[arg(short, long, value_name = "M", default_value = "best")]
    method: String,
    /// Analyse only this flow, and say why it has its bound
    #[arg(long, value_name = "NAME")]
    flow: Vec<String>,
    /// Write the bounds' derivations, for `deepfp verify`
    #[arg(long, value_name = "FILE")]
    certificate: Option<PathBuf>,
    /// Write a page with the topology coloured by load and the paths by slack
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Report a deadline that `best` misses without trying `tight` first
    #[arg(long)]
    no_tight: bool,
    #[command(flatten)]
    flags: MethodFlags,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Analyze {
    pub fn run(self) -> Result<u8> {
        let (method, options) = (self.method.parse()?, self.flags.options()?);
        for output in self.certificate.iter().chain(&self.html) {
            keep_apart(output, std::slice::from_ref(&self.network))?;
        }
        if self.html.is_some() && self.html == self.certificate {
            bail!(Usage, "--html and --certificate name one file; give each its own");
        }
        let file = read_network(&self.network)?;
        for warning in &file.warnings {
            tracing::warn!("{}: {warning}", self.network.display());
        }
        let network = &file.network;
        let paths = self.paths(network).in_file(&self.network)?;
        let (certificate, explain, retry) =
            (self.certificate.is_some(), !self.flow.is_empty(), !self.no_tight);
        let request = Request {
            network,
            paths: &paths,
            method: &method,
            options: &options,
            certificate,
            explain,
            retry,
        };
        let bar =
            terminal::bar(Some(paths.len() as u64), "[{bar:20}] {pos}/{len} paths, {eta} left");
        let analysis = request.run(|done| bar.set_position(done as u64))?;
        bar.finish_and_clear();
        let findings = Findings::new(network, &analysis);
        if let (Some(path), Some(certificate)) = (&self.certificate, &analysis.certificate) {
            write(path, [Ok(certificate.to_json() + "\n")])?;
            let left_out = analysis.paths.iter().filter(|path| !path.certifiable).count();
            if left_out > 0 {
                tracing::warn!(
                    "{}: does not cover {}, which `deepfp verify` will report as not checked: a \
                     certificate holds no infinite bound, and none of tight, lpa or milpa (with \
                     --method best --no-tight it covers every finite bound)",
                    path.display(),
                    count(left_out, "bound")
                );
            }
        }
        if let Some(path) = &self.html {
            write(path, [network_page(&file, &findings)])?;
        }
        if self.format != Format::Table {
            findings.notes().iter().for_each(|note| tracing::warn!("{note}"));
        }
        terminal::print(&findings.print(self.format))?;
        let is_fine = analysis
            .paths
            .iter()
            .all(|path| path.status == Status::Ok && path.meets_deadline != Some(false));
        Ok(if is_fine { 0 } else { NO })
    }

    fn paths(&self, network: &Network) -> Result<Vec<PathId>> {
        if network.flows().is_empty() {
            bail!(
                Usage,
                "has no flow, so there is nothing to bound; check that it is the right file"
            );
        }
        let names = || network.flows().iter().map(|flow| flow.name.as_str());
        if let Some(name) = self.flow.iter().find(|wanted| names().all(|name| name != *wanted)) {
            bail!(
                Usage,
                "has no flow \"{name}\"; without --flow, all are listed{}",
                suggestion(name, names())
            );
        }
        let is_wanted =
            |&path: &PathId| self.flow.is_empty() || self.flow.contains(&network.flow(path).name);
        Ok(network.paths().iter().copied().filter(is_wanted).collect())
    }
}
