//! `deepfp verify`.

use super::reading::ReadFlags;
use super::{NO, terminal};
use crate::certificate::Certificate;
use crate::error::{At, Result};
use crate::formats::text::read_text;
use crate::report::{Format, verification};
use crate::review::without_failed;
use crate::simulate::Schedules;
use std::path::PathBuf;

const MAX_BYTES: u64 = 1 << 30;

#[derive(clap::Args)]
pub(super) struct Verify {
    /// The network file that was analysed
    network: PathBuf,
    /// What `deepfp analyze --certificate` or `--witness` wrote
    file: PathBuf,
    /// A link or a node that had failed in the analysis
    #[arg(long, value_name = "LINK-OR-NODE")]
    fail: Vec<String>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    read: ReadFlags,
}

impl Verify {
    pub fn run(self) -> Result<u8> {
        let network = without_failed(self.read.network(&self.network)?, &self.fail)
            .in_file(&self.network)?
            .network;
        let text = read_text(&self.file, MAX_BYTES)?;

        let (report, holds) = if Schedules::are_in(&text) {
            let replayed =
                Schedules::parse(&text).in_file(&self.file)?.verify(&network).in_file(&self.file);
            (verification::schedules(&replayed, self.format), replayed.is_ok())
        } else {
            let verdict =
                Certificate::parse(&text).in_file(&self.file)?.check(&network).in_file(&self.file);
            (
                verification::certificate(&verdict, self.format),
                verdict.as_ref().is_ok_and(verification::is_whole),
            )
        };

        terminal::print(&report)?;
        Ok(if holds { 0 } else { NO })
    }
}
