//! Reading and generating networks.

use crate::boundary::{exception, run};
use deepfp::analysis::Interrupt;
use deepfp::formats::{self, NetworkFile};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

/// A network's JSON, its paths' sinks, its warnings and its notes.
type State = (String, Vec<String>, Vec<String>, Vec<String>);

#[pyclass(frozen)]
pub struct Network(pub NetworkFile);

/// Copies of some networks, for the library to keep.
pub fn shared(networks: &[PyRef<'_, Network>]) -> Vec<Arc<deepfp::network::Network>> {
    networks.iter().map(|network| Arc::new(network.0.network.clone())).collect()
}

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

    /// What [`restore_network`] needs: the JSON, and what that has no room for.
    fn state(&self) -> State {
        let NetworkFile { network, warnings, notes, .. } = &self.0;
        let sinks = network.paths().iter().map(|&path| network.route(path).sink.clone());
        (self.to_json(), sinks.collect(), warnings.clone(), notes.clone())
    }
}

/// The library's list of reading options, as JSON.
#[pyfunction]
pub fn read_option_list() -> String {
    crate::boundary::json(&formats::ReadOption::all())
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

#[pyfunction]
pub fn restore_network(py: Python<'_>, state: State) -> PyResult<Network> {
    let (json, sinks, warnings, notes) = state;
    run(py, &Interrupt::default(), || {
        let read = formats::parse_network(&json, "")?.network;
        let mut flows = read.flows().to_vec();
        for (route, sink) in flows.iter_mut().flat_map(|flow| &mut flow.routes).zip(sinks) {
            route.sink = sink;
        }

        let network = deepfp::network::Network::new(read.name(), read.servers().to_vec(), flows)?;
        let mut file = NetworkFile::from(network);
        file.warnings = warnings;
        file.notes = notes;
        Ok(Network(file))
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
