//! Methods, policies written in Python, and checkpoints.

use crate::boundary::{exception, json};
use crate::task::Batch;
use deepfp::policy::Policy;
use deepfp::task::Scoring;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub struct Method(pub deepfp::evaluate::Method);

#[pymethods]
impl Method {
    #[staticmethod]
    fn named(name: &str) -> PyResult<Self> {
        name.parse().map(Self).map_err(exception)
    }

    /// `score` takes a batch, and gives an array with a number for each node.
    #[staticmethod]
    fn scored(
        name: &str,
        encoding: &str,
        bursts: &str,
        seed: Option<u64>,
        score: Py<PyAny>,
    ) -> PyResult<Self> {
        let mut scoring = Scoring::default();
        scoring.encoding = encoding.parse().map_err(exception)?;
        scoring.bursts = bursts.parse().map_err(exception)?;
        scoring.seed = seed;

        let call = move |batch| {
            Python::attach(|py| {
                let scores = score.bind(py).call1((Batch::new(batch, Default::default()),))?;
                let scores: PyReadonlyArray1<f64> = scores.extract()?;
                PyResult::Ok(scores.as_array().to_vec())
            })
            .map_err(|cause| cause.to_string().into())
        };
        scoring.method(name, call).map(Self).map_err(exception)
    }
}

/// The names of an encoding's inputs.
#[pyfunction]
pub fn features(encoding: &str) -> PyResult<Vec<&'static str>> {
    Ok(encoding.parse::<deepfp::policy::Encoding>().map_err(exception)?.input_names())
}

type NamedArray<'py> = (&'static str, [usize; 2], Bound<'py, PyArray1<f32>>);

/// What `deepfp inspect` prints, and each tensor's name, shape and values.
#[pyfunction]
pub fn inspect(py: Python<'_>, path: PathBuf) -> PyResult<(String, Vec<NamedArray<'_>>)> {
    let policy = Policy::load(path).map_err(exception)?;
    let tensors = policy
        .tensors()
        .into_iter()
        .map(|tensor| (tensor.name, tensor.shape, PyArray1::from_slice(py, tensor.values)));
    Ok((json(&policy.inspect()), tensors.collect()))
}
