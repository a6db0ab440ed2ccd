//! `deepfp inspect`.

use super::outputs::{Output, keep_apart, write};
use super::terminal;
use crate::error::Result;
use crate::policy::Policy;
use crate::report::{Format, table};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Inspect {
    /// A checkpoint, a safetensors file, or a run directory for its best checkpoint
    #[arg(value_name = "CHECKPOINT", default_value = crate::policy::BUILT_IN_NAME)]
    checkpoint: PathBuf,
    /// Write the weights as named tensors, which --checkpoint and init_from read too
    #[arg(long, value_name = "FILE.safetensors")]
    export: Option<PathBuf>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Inspect {
    pub fn run(self) -> Result<()> {
        let policy = Policy::load(&self.checkpoint)?;
        if let Some(path) = &self.export {
            keep_apart(path, &[self.checkpoint])?;
            Output::Weights.check(path)?;
            write(path, [Ok(policy.to_safetensors())])?;
            tracing::info!("wrote {}", path.display());
        }
        terminal::print(&table::inspection(&policy.inspect(), self.format))
    }
}
