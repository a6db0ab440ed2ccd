//! Reading and generating networks.

use crate::boundary::{exception, run};
use deepfp::analysis::Interrupt;
use deepfp::formats::{self, NetworkFile};
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen)]
pub struct Network(pub NetworkFile);

#[pymethods]
impl Network {
    #[getter]
    fn name(&self) -> &str {
        self.0.network.name()
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.warnings.clone()
    }

    #[getter]
    fn flows(&self) -> Vec<&str> {
        self.0.network.flows().iter().map(|flow| flow.name.as_str()).collect()
    }

    #[getter]
    fn servers(&self) -> Vec<&str> {
        self.0.network.servers().iter().map(|server| server.name.as_str()).collect()
    }

    fn to_json(&self) -> String {
        formats::to_json(&self.0.network)
    }
}

#[pyclass(frozen)]
pub struct ReadOptions(pub formats::ReadOptions);

#[pymethods]
impl ReadOptions {
    /// Each setting is a flag's name and its text, as on the command line.
    #[new]
    fn new(settings: Vec<(String, String)>) -> PyResult<Self> {
        let mut options = formats::ReadOptions::default();
        for (key, text) in settings {
            options.set(&key, &text).map_err(exception)?;
        }
        Ok(Self(options))
    }
}

#[pyfunction]
pub fn read_network(py: Python<'_>, path: PathBuf, options: &ReadOptions) -> PyResult<Network> {
    run(py, &Interrupt::default(), || formats::read_network_with(path, &options.0).map(Network))
}

#[pyfunction]
pub fn parse_network(
    py: Python<'_>,
    text: &str,
    name: &str,
    options: &ReadOptions,
) -> PyResult<Network> {
    run(py, &Interrupt::default(), || {
        formats::parse_network_with(text, name, &options.0).map(Network)
    })
}

/// `ranges` has the keys of a curriculum's generator, as JSON.
#[pyfunction]
pub fn generate(py: Python<'_>, ranges: &str, seed: u64, count: u64) -> PyResult<Vec<Network>> {
    let ranges = match serde_json::from_str(ranges).and_then(serde_json::from_value) {
        Ok(ranges) => ranges,
        Err(cause) => {
            return Err(PyErr::from_value(
                py.import("deepfp._errors")?.call_method1("UsageError", (cause.to_string(),))?,
            ));
        }
    };

    let interrupt = Interrupt::default();
    let network = |index| {
        interrupt
            .check()
            .and_then(|()| Ok(Network(deepfp::generate::generate(&ranges, seed, index)?.into())))
    };
    run(py, &interrupt, || (0..count).map(network).collect())
}
