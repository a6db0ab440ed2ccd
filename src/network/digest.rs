//! A SHA-256 of everything that a bound or a verdict depends on.
//!
//! Stored files hold this digest, so what goes into it must never change. It is built in three layers:
//! the fluid model, then frames and classes, then switches and requirements. A later layer adds something
//! only where a network uses it. A network without newer features therefore keeps its older digest.

use super::{Flow, Network, Scheduler, Server};
use sha2::{Digest, Sha256};

/// Stands for a number that is not given.
const NONE: f64 = -1.0;

/// Whether a value counts if the file's format supplied it as a default.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Defaults {
    Included,
    LeftOut,
}

#[derive(Default)]
pub(super) struct Hash(Sha256);

impl Hash {
    pub fn finish(self) -> Vec<u8> {
        self.0.finalize().to_vec()
    }

    fn add(&mut self, name: &str, numbers: &[f64]) {
        self.0.update((name.len() as u64).to_le_bytes());
        self.0.update(name);
        self.0.update((numbers.len() as u64).to_le_bytes());
        numbers.iter().for_each(|number| self.0.update(number.to_le_bytes()));
    }

    fn add_frames_and_classes_of(&mut self, server: &Server) {
        let has_classes = server.scheduler == Scheduler::Priority;
        if server.sends_frames || has_classes || server.propagation > 0.0 {
            let kind = [server.sends_frames.into(), has_classes.into(), server.propagation];
            self.add(&server.name, &kind);
            self.add("idle slopes", &server.idle_slopes.map(|slope| slope.unwrap_or(NONE)));
        }
        for segment in &server.segments {
            self.add(&server.name, &[segment.rate, segment.latency]);
        }
    }

    fn add_switch_of(&mut self, server: &Server) {
        if server.min_latency.is_some() || server.best_effort > 0.0 {
            self.add(&server.name, &[server.min_latency.unwrap_or(NONE), server.best_effort]);
        }
        if server.has_gates_or_regulators() {
            self.add(&server.name, &server.regulators.map(f64::from));
            self.add(&server.gates.as_ref().map(ToString::to_string).unwrap_or_default(), &[]);
        }
        if let Some(precision) = server.clock_precision {
            self.add(&server.base_time.unwrap_or(0).to_string(), &[precision]);
        }
    }

    fn add_requirements_of(&mut self, flow: &Flow) {
        let by_sink = flow.routes.iter().map(|route| route.deadline);
        let limits: Vec<Option<f64>> = by_sink.chain([flow.max_jitter]).collect();
        if limits.iter().any(Option::is_some) {
            let limits: Vec<f64> = limits.iter().map(|limit| limit.unwrap_or(NONE)).collect();
            self.add(&flow.name, &limits);
        }
    }

    fn add_contract_of(&mut self, flow: &Flow) {
        if let Some(offset) = flow.offset {
            self.add(&flow.name, &[offset]);
        }
        if let Some(periodic) = flow.periodic {
            self.add(&flow.name, &[periodic.period, periodic.jitter, periodic.frames.into()]);
        }
        if flow.min_frame > 0.0 || flow.priority > 0 {
            self.add(&flow.name, &[flow.min_frame, flow.priority.into(), NONE, NONE]);
        }
        for segment in &flow.segments {
            self.add(&flow.name, &[segment.rate, segment.burst]);
        }
    }
}

impl Network {
    pub(crate) fn digest(&self) -> String {
        let mut hash = of_frames(self, &self.flows);
        self.servers.iter().for_each(|server| hash.add_switch_of(server));
        self.flows.iter().for_each(|flow| hash.add_requirements_of(flow));
        hex(&hash.finish())
    }
}

/// The first two layers.
pub(super) fn of_frames(network: &Network, flows: &[Flow]) -> Hash {
    let mut hash = of_fluid(network, flows, Defaults::Included);
    network.servers.iter().for_each(|server| hash.add_frames_and_classes_of(server));
    flows.iter().for_each(|flow| hash.add_contract_of(flow));
    hash
}

/// The first layer: rates, latencies, bursts, deadlines and routes.
pub(super) fn of_fluid(network: &Network, flows: &[Flow], defaults: Defaults) -> Hash {
    let given = |number: Option<f64>, is_default: bool| {
        number.filter(|_| defaults == Defaults::Included || !is_default).unwrap_or(NONE)
    };

    let mut hash = Hash::default();
    hash.add("", &[network.servers.len() as f64]);
    for server in &network.servers {
        let capacity = given(server.capacity, server.inherits_capacity);
        hash.add(
            &server.name,
            &[server.rate, server.latency, capacity, server.whole_frames.into()],
        );
    }

    for flow in flows {
        let deadline = given(flow.deadline, flow.inherits_deadline);
        let routes = flow.routes.len() as f64;
        hash.add(&flow.name, &[flow.rate, flow.burst, flow.frame(), deadline, routes]);
        for route in &flow.routes {
            let servers: Vec<f64> = route.servers.iter().map(|id| id.0.into()).collect();
            hash.add(&route.sink, &servers);
        }
    }
    hash
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
