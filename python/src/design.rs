//! Designing a stream table.

use crate::analysis::Options;
use crate::boundary::{exception, run};
use crate::network::{Network, ReadOptions};
use deepfp::design::{Design, Designed};
use pyo3::prelude::*;
use std::path::PathBuf;

/// The keywords of `deepfp.design` that say what to choose.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Choices {
    routes: bool,
    classes: bool,
    allowed_classes: String,
    slopes: bool,
    gates: bool,
    scheduled: String,
    max_gate_entries: usize,
    failures: Vec<String>,
    each_failure: bool,
    fewest_changes: bool,
    effort: u32,
}

/// The JSON that the command prints, the table of streams, that of links, and the network.
type Parts = (String, String, Option<String>, Network);

#[pyfunction]
pub fn design(
    py: Python<'_>,
    streams: PathBuf,
    choices: Choices,
    read: &ReadOptions,
    options: &Options,
) -> PyResult<Vec<Parts>> {
    let mut design = Design::default();
    design.routes = choices.routes;
    design.classes = choices.classes;
    design.allow_classes(&choices.allowed_classes).map_err(exception)?;
    design.slopes = choices.slopes;
    design.gates = choices.gates;
    design.schedule_classes(&choices.scheduled).map_err(exception)?;
    design.max_gate_entries = choices.max_gate_entries;
    design.failures = choices.failures;
    design.fewest_changes = choices.fewest_changes;
    design.effort = choices.effort;

    let parts = |designed: Designed| {
        (designed.to_json(), designed.table, designed.links, Network(designed.after.file))
    };
    run(py, &options.0.interrupt, || {
        let designs = if choices.each_failure {
            design.run_each_failure(&streams, &read.0, &options.0, |_| ())?
        } else {
            vec![design.run(&streams, &read.0, &options.0, |_| ())?]
        };
        Ok(designs.into_iter().map(parts).collect())
    })
}
