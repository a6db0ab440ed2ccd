//! An analysis as rows with names in them: what `analyze --format json` prints.
//!
//! Times are in seconds and data in bits. What is infinite is None.

use super::{
    Analysis, DeadlineVerdict, Explanation, PathBound, PortBacklog, QueueBacklog, Status, Wait,
};
use crate::formats::{InputFile, NetworkFile};
use crate::network::rounding::add_up;
use crate::network::{CLASSES, Network, Node, ServerId};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

/// The layout of the JSON output. A result with no `format_version` has 1, and 2 only adds fields.
pub(crate) const FORMAT_VERSION: u32 = 2;

#[derive(Serialize)]
pub(crate) struct Rows<'a> {
    pub format_version: u32,
    pub network: &'a str,
    /// The reader's warnings.
    pub warnings: &'a [String],
    /// What the reader assumed.
    pub notes: &'a [String],
    /// The parts of the input that hold numbers and were not read.
    pub unread: &'a [String],
    pub flows: Vec<PathRow<'a>>,
    pub ports: Vec<PortRow<'a>>,
    pub switches: Vec<SwitchRow<'a>>,
    pub evidence: Evidence<'a>,
}

/// What a result was computed from.
#[derive(Serialize)]
pub(crate) struct Evidence<'a> {
    pub version: &'static str,
    pub command: Option<&'a str>,
    pub inputs: &'a [InputFile],
    /// The digest that a certificate of this network has.
    pub digest: String,
    pub clock_precision: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct SwitchRow<'a> {
    pub switch: &'a str,
    /// The sum of its ports' backlog bounds.
    pub backlog: Option<f64>,
}

#[derive(Clone, Serialize)]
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
    /// These two are only in JSON.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub route: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offset: Option<f64>,
}

#[derive(Serialize)]
pub(crate) struct PortRow<'a> {
    pub port: &'a str,
    pub flows: usize,
    pub load: f64,
    pub backlog: Option<f64>,
    pub queues: &'a [QueueBacklog],
    pub buffer: Option<f64>,
    pub fits_buffer: Option<bool>,
    /// The settings that the bounds hold for.
    pub rate: f64,
    pub latency: f64,
    pub min_latency: Option<f64>,
    pub propagation: f64,
    pub idle_slopes: BTreeMap<u8, f64>,
    pub gates: Option<String>,
    pub base_time_ns: Option<u64>,
    pub regulators: Vec<u8>,
}

impl<'a> PortRow<'a> {
    fn of(network: &'a Network, port: &'a PortBacklog) -> Self {
        let server = network.server(port.server);
        let slopes =
            (0..).zip(server.idle_slopes).filter_map(|(class, slope)| Some((class, slope?)));
        Self {
            port: &server.name,
            flows: network.port(port.server).hops.len(),
            load: network.utilisation(port.server),
            backlog: finite(port.backlog),
            queues: &port.queues,
            buffer: server.buffer,
            fits_buffer: port.fits_buffer,
            rate: server.rate,
            latency: server.latency,
            min_latency: server.min_latency,
            propagation: server.propagation,
            idle_slopes: slopes.collect(),
            gates: server.gates.as_ref().map(ToString::to_string),
            base_time_ns: server
                .gates
                .as_ref()
                .and(server.clock_precision)
                .map(|_| server.base_time.unwrap_or(0)),
            regulators: (0..CLASSES as u8).filter(|&class| server.regulates(class)).collect(),
        }
    }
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
        let evidence = Evidence {
            version: env!("CARGO_PKG_VERSION"),
            command: None,
            inputs: &file.inputs,
            digest: network.digest(),
            clock_precision: network.clock_precision(),
        };
        Rows {
            format_version: FORMAT_VERSION,
            network: network.name(),
            warnings: &file.warnings,
            notes: &file.notes,
            unread: &file.unread,
            flows: self.paths.iter().map(|path| self.row(network, path)).collect(),
            ports: self.ports.iter().map(|port| PortRow::of(network, port)).collect(),
            switches: self.switch_rows(file),
            evidence,
        }
    }

    /// The switches that send anything.
    fn switch_rows<'a>(&self, file: &'a NetworkFile) -> Vec<SwitchRow<'a>> {
        let backlogs: BTreeMap<ServerId, f64> =
            self.ports.iter().map(|port| (port.server, port.backlog)).collect();
        let row = |switch: &'a Node| {
            let servers: BTreeSet<ServerId> =
                switch.ports.iter().filter_map(|port| file.server_ids[port.0]).collect();
            let total =
                servers.iter().filter_map(|server| backlogs.get(server).copied()).reduce(add_up)?;
            Some(SwitchRow { switch: &switch.name, backlog: finite(total) })
        };
        let nodes = file.physical.iter().flat_map(|physical| physical.topology.nodes());
        nodes.filter(|node| node.is_switch).filter_map(row).collect()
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
            slack: deadline
                .zip(bound)
                .map(|(deadline, bound)| 0.0 - flow.time_between(deadline, bound)),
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
            route: network
                .route(path.path)
                .servers
                .iter()
                .map(|&id| network.server(id).name.as_str())
                .collect(),
            offset: flow.offset,
        }
    }
}
