//! Explains why a path has no finite bound, and what to change.

use super::bounder::Bounder;
use super::table::Recipe;
use crate::network::{HopId, Network, PathId, ServerId};

/// A best-effort hop that is served with or before the path, or with or before a flow that is.
fn best_effort_ahead(network: &Network, path: PathId) -> Option<HopId> {
    let mut is_seen = vec![false; network.hops.len()];
    let mut open = vec![path.last];
    while let Some(hop) = open.pop() {
        let port = network.port(network.hop(hop).server);
        for rival in port.hops.start..network.queue_of(hop).hops.end {
            if network.flow_of(rival).is_best_effort {
                return Some(rival);
            }
            if !std::mem::replace(&mut is_seen[rival as usize], true) {
                open.extend(network.hop(rival).parent);
            }
        }
    }
    None
}

impl Bounder<'_> {
    /// Finds a gated queue of the path's class, on the path or before it, whose load exceeds its guaranteed
    /// service. A queue whose input has no bound is not the cause, and is skipped.
    pub(super) fn full_gate(&self, path: PathId, upstream: &[ServerId]) -> Option<(ServerId, u8)> {
        let network = self.network;
        let class = network.flow(path).priority;
        let is_full = |&server: &ServerId| {
            let port = network.port(server);
            let Some(queue) = port.queues.iter().find(|queue| queue.class == class) else {
                return false;
            };
            network.discipline(server, queue).gates().is_some()
                && self.ports.queue(queue.id).through.is_infinite()
                && (port.hops.start..queue.hops.end).all(|hop| self.ports.jitter(hop).is_finite())
        };
        upstream.iter().copied().find(is_full).map(|server| (server, class))
    }

    pub(super) fn why_unbounded(&self, path: PathId) -> String {
        let network = self.network;
        if network.flow(path).is_best_effort {
            return "a best-effort stream has no limit on its rate, so it has no bound".into();
        }
        if let Some(hop) = best_effort_ahead(network, path) {
            return format!(
                "the best-effort stream \"{}\" can fill port \"{}\"; give it a period, or a class below the others",
                network.flow_of(hop).name,
                network.server(network.hop(hop).server).name
            );
        }
        let class = network.flow(path).priority;
        let upstream = network.upstream(network.hop(path.last).server);
        let servers = network.route(path).servers.iter().map(|&id| network.server(id));
        if let Some(server) = servers.into_iter().find(|server| server.is_behind_best_effort(class))
        {
            return format!(
                "unlisted best effort uses the queue of class {}, and can fill it; give the stream a higher class",
                server.best_effort_class
            );
        }
        if let Some(id) = network.overloaded_server(path) {
            return match (network.server(id), 100.0 * network.utilisation(id)) {
                (server, _) if server.rate == 0.0 => {
                    format!("server \"{}\" has rate 0", server.name)
                }
                (server, load) => {
                    format!("server \"{}\" is overloaded: its load is {load:.2} %", server.name)
                }
            };
        }

        if let Some((server, class)) = self.full_gate(path, &upstream) {
            return format!(
                "at port \"{}\", the gate of class {class} leaves no time to spare beside its guard bands and the classes above; keep it open longer",
                network.server(server).name
            );
        }

        let has_diverged = |&&hop: &&u32| {
            self.ports.elapsed(hop).is_infinite() && upstream.contains(&network.hop(hop).server)
        };
        let link = self
            .ports
            .assumed_hops
            .iter()
            .find(has_diverged)
            .and_then(|&hop| Some((network.sender_of(hop)?, network.hop(hop).server)));
        match link {
            Some((from, to)) => {
                let fix = if let Recipe::Tight = self.method.recipe() {
                    ""
                } else {
                    ", or try --method tight"
                };
                format!(
                    "no fixed point is found on the cycle {}, though no port is overloaded; lower its load{fix}",
                    network.cycle_through(from, to)
                )
            }
            None => "the bound is beyond the range of numbers".into(),
        }
    }
}
