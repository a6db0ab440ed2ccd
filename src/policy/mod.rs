//! The learned policy: a gated graph network that scores each end of each prolongation, and each
//! mark for a cut.
//!
//! A [`Policy`] is a [`Strategy`](crate::analysis::Strategy) that tries its most probable
//! alternative. Whatever it picks, the analysis gives a valid bound.

pub(crate) mod checkpoint;
pub(crate) mod decoding;
mod encoding;
#[cfg(feature = "train")]
pub(crate) mod ggnn;
pub(crate) mod graph;
mod kernel;
pub(crate) mod model;
#[cfg(feature = "train")]
mod operators;
pub(crate) mod strategy;

use crate::analysis::Bursts;
use crate::error::{At, Result};
use checkpoint::Checkpoint;
use model::Model;
use sha2::{Digest, Sha256};
use std::path::Path;
use std::sync::OnceLock;

pub use encoding::Encoding;

const BUILT_IN: &[u8] = include_bytes!("../../checkpoints/default.ckpt");

/// A model with its weights, ready for inference.
#[derive(Debug, Clone)]
pub struct Policy {
    pub(crate) model: Model,
    pub(crate) weights: Vec<f32>,
    bursts: Bursts,
    /// The message matrix times the GRU's input matrix, which are always applied together.
    folded: Vec<f32>,
}

impl Policy {
    pub(crate) fn new(model: Model, bursts: Bursts, weights: Vec<f32>) -> Self {
        Self { folded: kernel::fold(&model, &weights), model, bursts, weights }
    }

    /// The rule that it was trained with, for [`Analyzer::with_bursts`](crate::analysis::Analyzer::with_bursts).
    pub fn bursts(&self) -> Bursts {
        self.bursts
    }

    /// The policy that is built into the library.
    pub fn built_in() -> &'static Self {
        static POLICY: OnceLock<Policy> = OnceLock::new();
        POLICY.get_or_init(|| {
            let checkpoint = Checkpoint::parse(BUILT_IN).expect("the built-in checkpoint is whole");
            Self::new(checkpoint.model, checkpoint.bursts, checkpoint.weights)
        })
    }

    /// Reads a checkpoint, or a run directory's best checkpoint.
    ///
    /// # Errors
    /// The file is not a whole checkpoint, or is of a later format.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = if path.is_dir() { path.join(checkpoint::BEST) } else { path.into() };
        let checkpoint = Checkpoint::read(&file).in_file(&file)?;
        Ok(Self::new(checkpoint.model, checkpoint.bursts, checkpoint.weights))
    }

    /// A short name that only equal weights share.
    pub(crate) fn digest(&self) -> String {
        let bytes: Vec<u8> = self.weights.iter().flat_map(|weight| weight.to_le_bytes()).collect();
        crate::network::hex(&Sha256::digest(bytes)[..8])
    }
}
