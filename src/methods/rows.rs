//! An analysis as rows with names in them: what `analyze --format json` prints.
//!
//! Times are in seconds and data in bits. What is infinite is None.

use super::{
    Analysis, DeadlineVerdict, Explanation, PathBound, PortBacklog, QueueBacklog, Status, Wait,
};
use crate::formats::NetworkFile;
use crate::network::Network;
use crate::network::rounding::sub_down;
use serde::Serialize;

#[derive(Serialize)]
pub(crate) struct Rows<'a> {
    pub network: &'a str,
    /// The reader's warnings.
    pub warnings: &'a [String],
    /// What the reader assumed.
    pub notes: &'a [String],
    /// The parts of the input that hold numbers and were not read.
    pub unread: &'a [String],
    pub flows: Vec<PathRow<'a>>,
    pub ports: Vec<PortRow<'a>>,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct PathRow<'a> {
    pub flow: &'a str,
    pub sink: &'a str,
    pub bound: Option<f64>,
    pub baseline: Option<f64>,
    pub method: &'a str,
    pub deadline: Option<f64>,
    pub meets_deadline: Option<bool>,
    pub slack: Option<f64>,
    pub status: Status,
    pub exhaustive: bool,
    pub note: Option<&'a str>,
    pub priority: u8,
    /// These two are there only after a search for witnesses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub witness: Option<Option<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Option<DeadlineVerdict>>,
    /// Later fields come after the earlier ones, so that columns of CSV keep their places.
    pub least: f64,
    pub max_jitter: Option<f64>,
    pub meets_jitter: Option<bool>,
    #[serde(skip)]
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the table tells it"))]
    pub is_best_effort: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wait: Option<Wait>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub explanation: Option<&'a Explanation>,
}

#[derive(Serialize)]
pub(crate) struct PortRow<'a> {
    pub port: &'a str,
    pub flows: usize,
    pub load: f64,
    pub backlog: Option<f64>,
    pub queues: &'a [QueueBacklog],
}

#[cfg(feature = "cli")]
impl PathRow<'_> {
    /// Whether it is best effort, and nothing is required of it.
    pub fn needs_no_bound(&self) -> bool {
        self.is_best_effort && self.deadline.is_none() && self.max_jitter.is_none()
    }
}

fn finite(value: f64) -> Option<f64> {
    Some(value).filter(|value| value.is_finite())
}

impl Analysis {
    /// The results as `deepfp analyze --format json` prints them. `file` is what was analysed.
    pub fn to_json(&self, file: &NetworkFile) -> String {
        serde_json::to_string(&self.rows(file)).expect("rows have only text keys")
    }

    /// A row for each of its paths and ports, in their order.
    pub(crate) fn rows<'a>(&'a self, file: &'a NetworkFile) -> Rows<'a> {
        let network = &file.network;
        let port = |port: &'a PortBacklog| PortRow {
            port: &network.server(port.server).name,
            flows: network.port(port.server).hops.len(),
            load: network.utilisation(port.server),
            backlog: finite(port.backlog),
            queues: &port.queues,
        };

        Rows {
            network: network.name(),
            warnings: &file.warnings,
            notes: &file.notes,
            unread: &file.unread,
            flows: self.paths.iter().map(|path| self.row(network, path)).collect(),
            ports: self.ports.iter().map(port).collect(),
        }
    }

    fn row<'a>(&self, network: &'a Network, path: &'a PathBound) -> PathRow<'a> {
        let flow = network.flow(path.path);
        let bound = finite(path.bound);
        let deadline = network.deadline(path.path);
        PathRow {
            flow: &flow.name,
            sink: &network.route(path.path).sink,
            bound,
            baseline: finite(path.baseline),
            method: &path.method,
            deadline,
            least: path.least,
            max_jitter: flow.max_jitter,
            meets_jitter: path.meets_jitter,
            is_best_effort: flow.is_best_effort,
            meets_deadline: path.meets_deadline,
            slack: deadline.zip(bound).map(|(deadline, bound)| sub_down(deadline, bound)),
            status: path.status,
            exhaustive: path.exhaustive,
            note: path.note.as_deref(),
            priority: flow.priority,
            witness: self
                .has_witnesses
                .then(|| path.witness.as_ref().map(|witness| witness.schedule.delay)),
            verdict: self.has_witnesses.then_some(path.verdict),
            wait: path.wait,
            explanation: path.explanation.as_ref(),
        }
    }
}
