//! A policy as named tensors, and the safetensors file that other tools read and write.
//!
//! Each tensor is a matrix of `f32` with a row for each input. The file's metadata holds the model.

use super::Policy;
use super::model::{LAYER_NAMES, Model};
use crate::error::{At, Result, bail};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use std::collections::HashMap;
use std::sync::Arc;

const FORMAT: &str = "deepfp-weights";
const VERSION: u32 = 1;

/// One matrix of a policy's weights.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct NamedTensor<'a> {
    /// Such as `gru_input`.
    pub name: &'static str,
    /// Its rows and columns.
    pub shape: [usize; 2],
    /// Its values, row by row.
    pub values: &'a [f32],
}

/// A safetensors file starts with the length of its JSON header.
pub(super) fn is_safetensors(bytes: &[u8]) -> bool {
    bytes.get(4..9) == Some(b"\0\0\0\0{")
}

fn named_shapes(model: &Model) -> impl Iterator<Item = (&'static str, [usize; 2])> + use<> {
    LAYER_NAMES.into_iter().zip(model.shapes()).filter(|(_, [rows, _])| *rows > 0)
}

impl Policy {
    /// Its weights, layer by layer.
    pub fn tensors(&self) -> Vec<NamedTensor<'_>> {
        let mut rest = &self.weights[..];
        let tensor = |(name, shape): (&'static str, [usize; 2])| {
            let values;
            (values, rest) = rest.split_at(shape[0] * shape[1]);
            NamedTensor { name, shape, values }
        };
        named_shapes(&self.model).map(tensor).collect()
    }

    /// The bytes of a safetensors file that [`Policy::load`] reads back. It has no state of the optimiser.
    pub fn to_safetensors(&self) -> Vec<u8> {
        let tensors = self.tensors();
        let bytes: Vec<Vec<u8>> = tensors
            .iter()
            .map(|tensor| tensor.values.iter().flat_map(|value| value.to_le_bytes()).collect())
            .collect();
        let views = tensors.iter().zip(&bytes).map(|(tensor, bytes)| {
            (
                tensor.name,
                TensorView::new(Dtype::F32, tensor.shape.into(), bytes)
                    .expect("the values fill the shape"),
            )
        });

        let bursts = serde_json::json!(self.bursts);
        let metadata = [
            ("deepfp_format", FORMAT.into()),
            ("version", VERSION.to_string()),
            ("model", serde_json::json!(self.model).to_string()),
            ("bursts", bursts.as_str().unwrap_or_default().into()),
            ("training", serde_json::json!(*self.origin).to_string()),
        ];
        let metadata = metadata.into_iter().map(|(key, text)| (key.into(), text)).collect();
        safetensors::serialize(views, Some(metadata)).expect("the header is small")
    }

    pub(super) fn from_safetensors(bytes: &[u8]) -> Result<Self> {
        let damaged = "the safetensors file is cut off or damaged; export it again";
        let file = SafeTensors::deserialize(bytes).at(damaged)?;
        let metadata =
            SafeTensors::read_metadata(bytes).at(damaged)?.1.metadata().clone().unwrap_or_default();
        let model = model_in(&metadata)?;

        let mut weights = Vec::new();
        for (name, shape) in named_shapes(&model) {
            weights.extend(values_of(&file, name, shape)?);
        }
        if let Some(name) = file
            .names()
            .into_iter()
            .find(|name| named_shapes(&model).all(|(known, _)| known != *name))
        {
            bail!(
                Unsupported,
                "tensor \"{name}\" is not a layer of deepfp's model; use a model of your own through deepfp.Policy in Python"
            );
        }

        let bursts =
            metadata.get("bursts").map(|name| name.parse()).transpose()?.unwrap_or_default();
        let origin = metadata
            .get("training")
            .map(|text| serde_json::from_str(text))
            .transpose()
            .at(damaged)?;
        Ok(Self {
            origin: Arc::new(origin.unwrap_or_default()),
            ..Self::new(model, bursts, weights)
        })
    }
}

fn model_in(metadata: &HashMap<String, String>) -> Result<Model> {
    if let Some(version) =
        metadata.get("version").filter(|version| **version != VERSION.to_string())
    {
        bail!(Unsupported, "the weights have the later format {version}; upgrade deepfp");
    }
    let Some(text) = metadata.get("model") else {
        bail!(
            Syntax,
            "the file's metadata does not name the model; save it with the metadata of an exported file, or of Ggnn.metadata() in Python"
        );
    };

    let model: Model = serde_json::from_str(text).at("the model in its metadata")?;
    model.check().map(|()| model)
}

fn values_of(file: &SafeTensors, name: &str, shape: [usize; 2]) -> Result<Vec<f32>> {
    let Ok(tensor) = file.tensor(name) else {
        bail!(Syntax, "tensor \"{name}\" is missing; keep the names of an exported file");
    };
    if tensor.dtype() != Dtype::F32 || tensor.shape() != shape {
        bail!(
            Syntax,
            "tensor \"{name}\" is {:?} of shape {:?}; this model needs F32 of shape {shape:?}",
            tensor.dtype(),
            tensor.shape()
        );
    }

    let values: Vec<f32> =
        tensor.data().as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)).collect();
    if !values.iter().all(|value| value.is_finite()) {
        bail!(
            Syntax,
            "tensor \"{name}\" holds NaN or infinity; use weights from before the training diverged"
        );
    }
    Ok(values)
}
