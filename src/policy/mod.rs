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
mod meaning;
pub(crate) mod model;
#[cfg(feature = "train")]
mod operators;
pub(crate) mod origin;
pub(crate) mod strategy;
mod tensors;

use crate::analysis::Bursts;
use crate::error::{At, Result, bail};
use crate::formats::text::{MAX_BYTES, read_bytes};
use checkpoint::Checkpoint;
use model::Model;
use origin::Origin;
use sha2::{Digest, Sha256};
use std::path::Path;
use std::sync::{Arc, OnceLock};

pub use encoding::Encoding;
pub use meaning::{ChoiceKind, ChoiceMeaning, Decision, GroupMeaning};
pub use origin::Inspection;
pub use tensors::NamedTensor;

/// In place of a path, this names the policy that is built into the library.
pub(crate) const BUILT_IN_NAME: &str = "built-in";

const BUILT_IN: &[u8] = include_bytes!("../../checkpoints/default.ckpt");

/// A model with its weights, ready for inference.
#[derive(Debug, Clone)]
pub struct Policy {
    pub(crate) model: Model,
    pub(crate) weights: Vec<f32>,
    bursts: Bursts,
    pub(crate) origin: Arc<Origin>,
    /// The message matrix times the GRU's input matrix, which are always applied together.
    folded: Vec<f32>,
}

impl Policy {
    pub(crate) fn new(model: Model, bursts: Bursts, weights: Vec<f32>) -> Self {
        Self {
            folded: kernel::fold(&model, &weights),
            model,
            bursts,
            weights,
            origin: Arc::default(),
        }
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        let policy = if tensors::is_safetensors(bytes) {
            Self::from_safetensors(bytes)?
        } else {
            let Checkpoint { model, bursts, weights, training, .. } = Checkpoint::parse(bytes)?;
            Self { origin: Origin::of(&training).into(), ..Self::new(model, bursts, weights) }
        };

        if !cfg!(feature = "train") && !kernel::knows(&policy.model) {
            bail!(
                Unsupported,
                "this model runs only in burn, which this build lacks; use the `deepfp` command"
            );
        }
        Ok(policy)
    }

    /// A logit for each of the graph's options. The SIMD kernel is a fast path for the models that it knows.
    pub(crate) fn logits(&self, graph: &graph::Graph) -> Vec<f32> {
        #[cfg(feature = "train")]
        if !kernel::knows(&self.model) {
            return ggnn::logits(self, graph);
        }
        kernel::logits(self, graph)
    }

    /// The rule that it was trained with, for [`Analyzer::with_bursts`](crate::analysis::Analyzer::with_bursts).
    pub fn bursts(&self) -> Bursts {
        self.bursts
    }

    /// The policy that is built into the library.
    pub fn built_in() -> &'static Self {
        static POLICY: OnceLock<Policy> = OnceLock::new();
        POLICY.get_or_init(|| Self::parse(BUILT_IN).expect("the built-in checkpoint is whole"))
    }

    /// Reads a checkpoint, a safetensors file, or a run directory's best checkpoint. The path `built-in`
    /// stands for [`Policy::built_in`], unless such a file exists.
    ///
    /// # Errors
    /// The file is not a complete checkpoint, or has a later format.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path == Path::new(BUILT_IN_NAME) && !path.exists() {
            return Ok(Self::built_in().clone());
        }
        let file = if path.is_dir() { path.join(checkpoint::BEST) } else { path.into() };
        read_bytes(&file, MAX_BYTES).and_then(|bytes| Self::parse(&bytes)).in_file(&file)
    }

    /// A short digest that identifies the weights.
    pub(crate) fn digest(&self) -> String {
        let bytes: Vec<u8> = self.weights.iter().flat_map(|weight| weight.to_le_bytes()).collect();
        crate::network::hex(&Sha256::digest(bytes)[..8])
    }
}
