//! Analysing, verifying and evaluating. Results are the JSON that the command prints.

use crate::boundary::{exception, json, run};
use crate::network::{Network, ReadOptions, shared};
use crate::policy::Method;
use deepfp::analysis::Interrupt;
use deepfp::certificate::Certificate;
use deepfp::evaluate::{Evaluation, Scope, load_policies};
use deepfp::policy::Policy;
use deepfp::review::{Earlier, Review, without_failed};
use deepfp::simulate::{Schedules, Search};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::time::Duration;

/// The options of one call.
#[pyclass(frozen)]
pub struct Options(pub deepfp::evaluate::Options);

#[pymethods]
impl Options {
    #[new]
    fn new(
        checkpoint: Option<PathBuf>,
        prolongs_upstream: Option<bool>,
        bursts: Option<&str>,
        time_limit: Option<Duration>,
        seed: u64,
        jobs: usize,
    ) -> PyResult<Self> {
        let mut options = deepfp::evaluate::Options::default();
        if let Some(path) = checkpoint {
            options.policy = Policy::load(path).map_err(exception)?;
        }
        options.scope = prolongs_upstream.map(|all| if all { Scope::All } else { Scope::Top });
        options.bursts = bursts.map(str::parse).transpose().map_err(exception)?;
        options.time_limit = time_limit;
        options.seed = seed;
        options.jobs = jobs;
        Ok(Self(options))
    }
}

/// The keywords of `deepfp.analyze` that say what to find out.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Wanted {
    flows: Vec<String>,
    certificate: bool,
    explain: bool,
    retry_with_tight: bool,
    /// With None, no witness is searched for.
    effort: Option<u32>,
    failures: Vec<String>,
    each_failure: bool,
    /// An earlier result, as a file or as its text.
    against_file: Option<PathBuf>,
    against_text: Option<String>,
    headroom: bool,
    call: String,
}

/// The results, the certificate and the schedules.
#[pyfunction]
pub fn analyze(
    py: Python<'_>,
    network: &Network,
    method: &Method,
    wanted: Wanted,
    options: &Options,
) -> PyResult<(String, Option<String>, Option<String>)> {
    let mut review = Review::default();
    review.failures = wanted.failures;
    review.each_failure = wanted.each_failure;
    review.headroom = wanted.headroom;
    review.command = Some(wanted.call);
    let earlier = wanted
        .against_file
        .map(Earlier::read)
        .or(wanted.against_text.as_deref().map(Earlier::parse));
    review.against = earlier.transpose().map_err(exception)?;

    let request = &mut review.request;
    let Network(file) = network;
    let Options(options) = options;
    request.flows = wanted.flows;
    request.certificate = wanted.certificate;
    request.explain = wanted.explain;
    request.retry_with_tight = wanted.retry_with_tight;
    request.witness = wanted.effort.map(|effort| {
        let mut search = Search::default();
        search.effort = effort;
        search.seed = options.seed;
        search
    });

    run(py, &options.interrupt, || {
        let reviewed = review.run(file.clone(), &method.0, options, |_| ())?;
        let analysis = &reviewed.analysis;
        let schedules = review.request.witness.map(|_| analysis.schedules().to_json());
        Ok((reviewed.to_json(), analysis.certificate.as_ref().map(Certificate::to_json), schedules))
    })
}

#[pyfunction]
pub fn export(py: Python<'_>, network: &Network, to: &str, options: &Options) -> PyResult<String> {
    run(py, &options.0.interrupt, || {
        Ok(json(&deepfp::export::export(&network.0, to.parse()?, &options.0)?))
    })
}

#[pyfunction]
pub fn verify(
    py: Python<'_>,
    network: &Network,
    text: &str,
    failures: Vec<String>,
) -> PyResult<String> {
    run(py, &Interrupt::default(), || {
        let network = &without_failed(network.0.clone(), &failures)?.network;
        if Schedules::are_in(text) {
            Ok(json(&Schedules::parse(text)?.verify(network)?))
        } else {
            Ok(json(&Certificate::parse(text)?.verify(network)?))
        }
    })
}

/// The arguments of `deepfp.evaluate` that say what to evaluate.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Experiment<'py> {
    datasets: Vec<PathBuf>,
    networks: Vec<PyRef<'py, Network>>,
    methods: Vec<Method>,
    /// With none, the policy is that of the options.
    checkpoints: Vec<PathBuf>,
    limit: Option<usize>,
    results: Option<PathBuf>,
}

#[pyfunction]
pub fn evaluate(
    py: Python<'_>,
    experiment: Experiment<'_>,
    read: &ReadOptions,
    options: &Options,
) -> PyResult<String> {
    let mut evaluation = Evaluation::default();
    let Experiment { datasets, networks, methods, checkpoints, limit, results } = experiment;
    evaluation.datasets = datasets;
    evaluation.networks = shared(&networks);
    evaluation.limit = limit;
    evaluation.results = results;
    evaluation.read = read.0.clone();
    evaluation.options = options.0.clone();

    run(py, &options.0.interrupt, || {
        let policies = load_policies(&checkpoints)?;
        for Method(method) in methods {
            evaluation.methods.extend(if policies.is_empty() {
                vec![method]
            } else {
                method.with_each_policy(&policies)
            });
        }
        Ok(json(&evaluation.run(|_| ())?))
    })
}
