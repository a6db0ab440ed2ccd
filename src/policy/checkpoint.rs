//! The checkpoint file: the magic bytes, a version, a JSON header, arrays of `f32`, and a SHA-256
//! of all that. Numbers are little-endian.

use super::model::Model;
use crate::analysis::Bursts;
use crate::error::{At, Result, bail};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
#[cfg(feature = "train")]
use {
    crate::formats::text::{MAX_BYTES, read_bytes},
    std::path::Path,
};

/// The checkpoint that a run directory stands for.
pub(crate) const BEST: &str = "best.ckpt";
const MAGIC: &[u8; 8] = b"DEEPFPCK";
/// All formats have one layout. The header of format 2 may name the `marks` encoding and data by
/// content, and that of format 3 the `paper` encoding and an aggregation. Format 4 may have the weights of
/// earlier steps after Adam's moments, and may name the `starts` encoding and joint bursts.
const VERSION: u32 = 4;

#[derive(Debug, Clone)]
#[cfg_attr(not(feature = "train"), expect(dead_code, reason = "only a resume reads all of it"))]
pub(crate) struct Checkpoint {
    pub model: Model,
    /// The rule that the weights were trained with.
    pub bursts: Bursts,
    /// The config, the step, the random state and the place in the curriculum.
    pub training: serde_json::Value,
    pub weights: Vec<f32>,
    /// Adam's first and second moments.
    pub moments: [Vec<f32>; 2],
    /// For a run with a lag, the weights before each of its last steps, the oldest first.
    pub earlier_weights: Vec<Vec<f32>>,
}

#[derive(Serialize, Deserialize)]
struct Header {
    model: Model,
    #[serde(default)]
    bursts: Bursts,
    training: serde_json::Value,
    /// The number of arrays of earlier weights.
    #[serde(default)]
    earlier_weights: u16,
}

/// Whether the file is a checkpoint that only a later release can read.
#[cfg(feature = "train")]
pub(crate) fn is_later(path: &Path) -> bool {
    let bytes = read_bytes(path, MAX_BYTES).unwrap_or_default();
    version(&bytes).is_some_and(|version| version > VERSION) && sealed(&bytes).is_some()
}

fn version(bytes: &[u8]) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.strip_prefix(MAGIC)?.first_chunk()?))
}

/// The bytes between the version and the checksum, if the checksum is correct.
fn sealed(bytes: &[u8]) -> Option<&[u8]> {
    let (body, sum) = bytes.split_last_chunk::<32>()?;
    body.get(MAGIC.len() + 4..).filter(|_| Sha256::digest(body)[..] == sum[..])
}

impl Checkpoint {
    #[cfg(feature = "train")]
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&read_bytes(path, MAX_BYTES)?)
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let damaged = "the checkpoint is cut off or damaged; use another, or train again";
        match version(bytes) {
            Some(version) if version > VERSION => {
                bail!(Unsupported, "the checkpoint has the later format {version}; upgrade deepfp")
            }
            None if !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) => {
                bail!(
                    Syntax,
                    "not a deepfp checkpoint; give a .ckpt file, a safetensors file or a run directory"
                )
            }
            _ => {}
        }

        let parts = sealed(bytes).and_then(|body| {
            let (length, rest) = body.split_first_chunk()?;
            rest.split_at_checked(u32::from_le_bytes(*length) as usize)
        });
        let Some((header, arrays)) = parts else { bail!(Syntax, "{damaged}") };
        let Header { model, bursts, training, earlier_weights } =
            serde_json::from_slice(header).at(damaged)?;
        model.check().at(damaged)?;

        let numbers: Vec<f32> =
            arrays.as_chunks().0.iter().map(|b| f32::from_le_bytes(*b)).collect();
        let size = model.parameters();
        if arrays.len() != (3 + usize::from(earlier_weights)) * 4 * size
            || !numbers.iter().all(|number| number.is_finite())
        {
            bail!(Syntax, "{damaged}");
        }
        let [weights, first, second] = [0, 1, 2].map(|at| numbers[at * size..][..size].to_vec());
        let earlier_weights = numbers.chunks(size).skip(3).map(<[f32]>::to_vec).collect();
        Ok(Self { model, bursts, training, weights, moments: [first, second], earlier_weights })
    }

    #[cfg(feature = "train")]
    pub fn to_bytes(&self) -> Vec<u8> {
        let earlier_weights = self.earlier_weights.len() as u16;
        let header = Header {
            model: self.model,
            bursts: self.bursts,
            training: self.training.clone(),
            earlier_weights,
        };
        let header = serde_json::to_vec(&header).expect("a header has only text keys");
        let length = (header.len() as u32).to_le_bytes();
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes(), &length, &header].concat();
        let numbers =
            self.weights.iter().chain(self.moments.iter().chain(&self.earlier_weights).flatten());
        bytes.extend(numbers.flat_map(|number| number.to_le_bytes()));
        bytes.extend(Sha256::digest(&bytes));
        bytes
    }
}
