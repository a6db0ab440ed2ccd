//! `deepfp verify`.

use super::{NO, terminal};
use crate::certificate::Certificate;
use crate::error::{At, Result};
use crate::formats::read_network;
use crate::report::{Format, table};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Verify {
    /// The network file that was analysed
    network: PathBuf,
    /// What `deepfp analyze --certificate` wrote
    certificate: PathBuf,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Verify {
    pub fn run(self) -> Result<u8> {
        let network = read_network(&self.network)?.network;
        let verdict =
            Certificate::read(&self.certificate)?.check(&network).in_file(&self.certificate);
        terminal::print(&table::verdict(&verdict, self.format))?;
        Ok(if verdict.is_ok_and(|verdict| table::is_whole(&verdict)) { 0 } else { NO })
    }
}
