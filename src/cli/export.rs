//! `deepfp export`.

use super::outputs::{Output, keep_apart, write};
use super::reading::ReadFlags;
use super::{NO, terminal};
use crate::error::{At, Result, bail};
use crate::evaluate::Options;
use crate::export::{Target, export};
use crate::report::{self, Format};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(super) struct Export {
    /// A stream table, a folder of tsn-test-cases, XML of WoPANets, or a task file of tsnkit
    network: PathBuf,
    /// What to write
    #[arg(long, value_enum)]
    to: Target,
    /// The folder to write into
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    read: ReadFlags,
}

impl Export {
    pub fn run(self) -> Result<u8> {
        if self.out.is_file() {
            bail!(
                Usage,
                "{}: is a file, and an export is a folder; give another --out",
                self.out.display()
            );
        }
        let file = self.read.network(&self.network)?;
        let exported = export(&file, self.to, &Options::default()).in_file(&self.network)?;

        // No file is written unless all can be.
        let output = if self.to == Target::Tc { Output::Script } else { Output::Tsnkit };
        let paths: Vec<PathBuf> =
            exported.files.iter().map(|file| self.out.join(&file.name)).collect();
        let inputs = self.read.inputs(&self.network);
        paths
            .iter()
            .try_for_each(|path| keep_apart(path, &inputs).and_then(|()| output.check(path)))?;
        for (path, file) in paths.iter().zip(&exported.files) {
            write(path, [Ok(&file.text)])?;
            if output == Output::Script {
                make_executable(path).at("cannot make it executable").in_file(path)?;
            }
        }

        exported.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let in_folder =
            self.out.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        for other in in_folder.filter(|path| {
            path.extension().is_some_and(|ending| ending == "sh") && !paths.contains(path)
        }) {
            tracing::warn!(
                "{}: is not a part of this export; delete it if it is from an earlier one",
                other.display()
            );
        }

        terminal::print(&report::export::summary(&file, &exported, &paths, self.format))?;
        Ok(if exported.is_fine { 0 } else { NO })
    }
}

/// Lets all who may read a file run it.
#[cfg(unix)]
fn make_executable(path: &Path) -> std::io::Result<()> {
    use std::os::unix::fs::PermissionsExt;

    let mode = path.metadata()?.permissions().mode();
    std::fs::set_permissions(path, std::fs::Permissions::from_mode(mode | (mode & 0o444) >> 2))
}

#[cfg(not(unix))]
fn make_executable(_: &Path) -> std::io::Result<()> {
    Ok(())
}
