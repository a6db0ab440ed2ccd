//! The learning task, with NumPy arrays.

use crate::boundary::{exception, json, run};
use crate::network::{Network, ReadOptions, shared};
use deepfp::analysis::Interrupt;
use deepfp::task::{Reward, Setup};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;

#[pyclass]
pub struct Task {
    task: deepfp::task::Task,
    interrupt: Interrupt,
    #[pyo3(get)]
    features: Vec<&'static str>,
}

/// The arguments of `deepfp.Task`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Arguments<'py> {
    curriculum: Option<PathBuf>,
    datasets: Vec<PathBuf>,
    networks: Vec<PyRef<'py, Network>>,
    encoding: String,
    bursts: String,
    reward: String,
    seed: u64,
    jobs: usize,
}

#[pymethods]
impl Task {
    #[new]
    fn new(py: Python<'_>, arguments: Arguments<'_>, read: &ReadOptions) -> PyResult<Self> {
        let mut setup = Setup::default();
        setup.curriculum = arguments.curriculum;
        setup.datasets = arguments.datasets;
        setup.networks = shared(&arguments.networks);
        setup.read = read.0.clone();
        setup.encoding = arguments.encoding.parse().map_err(exception)?;
        setup.bursts = arguments.bursts.parse().map_err(exception)?;
        setup.reward = if arguments.reward == "output" { Reward::Output } else { Reward::Delay };
        setup.seed = arguments.seed;
        setup.jobs = arguments.jobs;

        let interrupt = setup.interrupt.clone();
        let features = setup.encoding.input_names();
        Ok(Self {
            task: run(py, &interrupt, || deepfp::task::Task::new(setup))?,
            interrupt,
            features,
        })
    }

    #[getter]
    fn stages(&self) -> Vec<&str> {
        self.task.stages()
    }

    #[getter]
    fn networks(&self) -> usize {
        self.task.networks()
    }

    #[getter]
    fn drawn(&self) -> u64 {
        self.task.drawn()
    }

    #[setter]
    fn set_drawn(&mut self, batches: u64) {
        self.task.set_drawn(batches);
    }

    fn sample(&mut self, py: Python<'_>, instances: usize, stage: &str) -> PyResult<Batch> {
        let batch = run(py, &self.interrupt, || {
            self.task.set_stage(stage)?;
            self.task.sample(instances)
        })?;
        Ok(Batch::new(batch, self.interrupt.clone()))
    }

    fn every_flow(&self, py: Python<'_>, first: usize, end: usize) -> PyResult<Batch> {
        let batch = run(py, &self.interrupt, || self.task.every_flow(first..end))?;
        Ok(Batch::new(batch, self.interrupt.clone()))
    }
}

#[pyclass(frozen)]
pub struct Batch {
    batch: deepfp::task::Batch,
    interrupt: Interrupt,
}

impl Batch {
    pub fn new(batch: deepfp::task::Batch, interrupt: Interrupt) -> Self {
        Self { batch, interrupt }
    }
}

#[pymethods]
impl Batch {
    /// The names behind each instance, as JSON.
    fn meanings(&self, py: Python<'_>) -> PyResult<String> {
        run(py, &self.interrupt, || Ok(json(&self.batch.meanings()?)))
    }

    #[getter]
    fn flows(&self) -> usize {
        self.batch.flows()
    }

    /// Each array is flat.
    fn arrays<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let graphs = self.batch.graphs();
        let arrays = PyDict::new(py);
        arrays.set_item("x", graphs.features.into_pyarray(py))?;
        arrays.set_item("baseline", self.batch.baselines().into_pyarray(py))?;

        let indices = [
            ("edge_index", [graphs.senders, graphs.receivers].concat()),
            ("batch", graphs.instance),
            ("choice", graphs.choice),
            ("option", graphs.option),
            ("options", graphs.options),
            ("instance", graphs.instance_of_choice),
        ];
        indices
            .into_iter()
            .try_for_each(|(name, array)| arrays.set_item(name, array.into_pyarray(py)))?;
        Ok(arrays)
    }

    /// The rewards of one draw after another.
    fn rewards<'py>(
        &self,
        py: Python<'py>,
        actions: PyReadonlyArray2<'py, usize>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let draws: Vec<Vec<usize>> =
            actions.as_array().rows().into_iter().map(|draw| draw.to_vec()).collect();
        Ok(run(py, &self.interrupt, || self.batch.rewards(&draws))?.concat().into_pyarray(py))
    }
}
