//! A SHA-256 of everything that a bound or a verdict depends on.
//!
//! Stored files hold it, so what goes into it never changes. What an earlier format did not know of
//! is added only where a network has it, which keeps the digests of all other networks.

use super::{Flow, Network, Periodic, Scheduler, Server};
use sha2::{Digest, Sha256};

/// In place of a number that is not given.
const NONE: f64 = -1.0;

#[derive(Default)]
struct Hash(Sha256);

impl Hash {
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

/// A flow as deepfp 0.2.0 read it.
fn as_formerly_read(flow: &Flow) -> Flow {
    let (Some(former), Some(periodic)) = (flow.former, flow.periodic) else { return flow.clone() };
    let periodic = Periodic { jitter: former.jitter, ..periodic };
    Flow {
        min_frame: former.min_frame,
        priority: former.priority,
        deadline: flow.deadline,
        routes: flow.routes.clone(),
        ..Flow::periodic(&flow.name, former.frame, periodic, Vec::new())
    }
}

impl Network {
    pub(crate) fn digest(&self) -> String {
        let mut hash = self.hash_of_format_2(&self.flows);
        self.servers.iter().for_each(|server| hash.add_switch_of(server));
        self.flows.iter().for_each(|flow| hash.add_requirements_of(flow));
        hex(&hash.0.finalize())
    }

    /// The digest that files of format 2 hold for this network's file.
    pub(crate) fn digest_of_format_2(&self) -> String {
        let flows: Vec<Flow> = self.flows.iter().map(as_formerly_read).collect();
        hex(&self.hash_of_format_2(&flows).0.finalize())
    }

    /// The digest that files of format 1 hold for this network's file.
    pub(crate) fn digest_of_format_1(&self) -> String {
        hex(&self.fluid_hash(&self.flows, false).0.finalize())
    }

    /// What deepfp 0.2.0 got wrong about this network that could make a bound too low, if anything.
    pub(crate) fn fault_of_format_2(&self) -> Option<&'static str> {
        let formers = || self.flows.iter().filter_map(|flow| Some((flow, flow.former?)));
        let has_pcp =
            |pcp| formers().any(|(flow, former)| former.priority == pcp && flow.priority != pcp);

        if self.servers.iter().any(|server| server.variation() > 0.0) {
            Some("let no frame overtake inside a switch whose latency varies")
        } else if self.servers.iter().any(|server| server.best_effort > 0.0) {
            Some("knew of no best-effort traffic")
        } else if self.servers.iter().any(Server::has_gates_or_regulators) {
            Some("knew of no gates and no regulators")
        } else if formers().any(|(flow, former)| former.frame < flow.frame()) {
            Some("neither padded a frame to 64 B nor added the framing to a payload")
        } else if (0..8).filter(|&pcp| has_pcp(pcp)).count() > 1 {
            Some("took a PCP for the queue, though 802.1Q serves PCP 1 after PCP 0")
        } else {
            None
        }
    }

    fn hash_of_format_2(&self, flows: &[Flow]) -> Hash {
        let mut hash = self.fluid_hash(flows, true);
        self.servers.iter().for_each(|server| hash.add_frames_and_classes_of(server));
        flows.iter().for_each(|flow| hash.add_contract_of(flow));
        hash
    }

    /// Whether the rules behind format 1 could be too low here: they had no physical ports that
    /// cut through, no propagation and no classes.
    pub(crate) fn is_beyond_format_1(&self) -> bool {
        let is_new = |server: &Server| {
            (server.sends_frames && !server.whole_frames) || server.propagation > 0.0
        };
        self.has_classes() || self.servers.iter().any(is_new)
    }

    fn fluid_hash(&self, flows: &[Flow], with_defaults: bool) -> Hash {
        let given = |number: Option<f64>, is_default: bool| {
            number.filter(|_| with_defaults || !is_default).unwrap_or(NONE)
        };

        let mut hash = Hash::default();
        hash.add("", &[self.servers.len() as f64]);
        for server in &self.servers {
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
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
