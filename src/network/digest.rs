//! A SHA-256 of everything that a bound or a verdict depends on.
//!
//! Stored files hold it, so what goes into it never changes. What format 1 did not know of is
//! added only where a network has it, which keeps the digests of fluid FIFO networks.

use super::{Flow, Network, Scheduler, Server};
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

impl Network {
    pub(crate) fn digest(&self) -> String {
        let mut hash = self.fluid_hash(true);
        self.servers.iter().for_each(|server| hash.add_frames_and_classes_of(server));
        self.flows.iter().for_each(|flow| hash.add_contract_of(flow));
        hex(&hash.0.finalize())
    }

    /// The digest that files of format 1 hold for this network's file.
    pub(crate) fn digest_of_format_1(&self) -> String {
        hex(&self.fluid_hash(false).0.finalize())
    }

    /// Whether the rules behind format 1 could be too low here: they had no physical ports that
    /// cut through, no propagation and no classes.
    pub(crate) fn is_beyond_format_1(&self) -> bool {
        let is_new = |server: &Server| {
            (server.sends_frames && !server.whole_frames) || server.propagation > 0.0
        };
        self.has_classes() || self.servers.iter().any(is_new)
    }

    fn fluid_hash(&self, with_defaults: bool) -> Hash {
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

        for flow in &self.flows {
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
