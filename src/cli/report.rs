//! `deepfp report`.

use super::outputs::{Output, keep_apart, write};
use crate::error::{Result, bail};
use crate::report;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(super) struct Report {
    /// Results files of `evaluate`, CSV files of `importance`, run directories, and folders of sweeps
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// A page (.html), or the tables in LaTeX (.tex), Markdown (.md) or CSV (.csv)
    #[arg(long, value_name = "FILE", required_unless_present = "figures")]
    out: Vec<PathBuf>,
    /// Write each plot into this folder as PDF and SVG, with its data in CSV
    #[arg(long, value_name = "DIR")]
    figures: Option<PathBuf>,
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Report {
    pub fn run(self) -> Result<()> {
        for path in &self.out {
            keep_apart(path, &self.inputs)?;
            let has_tables = ["tex", "md", "csv"].contains(&&*extension(path));
            if has_tables { Output::Tables } else { Output::Page }.check(path)?;
        }
        if let Some(file) = self.figures.as_ref().filter(|folder| folder.is_file()) {
            bail!(Usage, "{}: is a file; give --figures a folder", file.display());
        }

        let report = report::Report::read(&self.inputs)?;
        for path in &self.out {
            let text = match &*extension(path) {
                "tex" => report.latex(),
                "md" => report.markdown(),
                "csv" => report.csv(),
                _ => report.html()?,
            };
            write(path, [Ok(text)])?;
            tracing::info!("wrote {}", path.display());
        }
        self.figures.iter().try_for_each(|folder| write_figures(&report, folder))
    }
}

fn write_figures(report: &report::Report, folder: &Path) -> Result<()> {
    let files: Vec<_> =
        report.figures()?.into_iter().map(|(name, content)| (folder.join(name), content)).collect();
    for (path, _) in files.iter().filter(|(path, _)| extension(path) == "csv") {
        Output::Tables.check(path)?;
    }

    files.iter().try_for_each(|(path, content)| write(path, [Ok(content)]))?;
    tracing::info!("wrote {} to {}", report::count(files.len() / 3, "figure"), folder.display());
    Ok(())
}
