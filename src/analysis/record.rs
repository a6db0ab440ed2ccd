//! Keeps the steps behind bounds, and gathers those that won into a certificate.

use super::Tandem;
use super::hops::Hops;
use super::nesting::{Bundle, Node, Piece};
use super::ports::PortBounds;
use crate::certificate::Certificate;
use crate::certificate::format::{
    self, ArrivalRule as Rule, ArrivalStep as Arrival, Assumption, Claim, HopEntry, Proof,
    QueueDelays, QueueEntry,
};
use crate::network::{FlowId, HopId, Network, ServerId};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

#[derive(Debug, Clone, Default)]
pub(crate) struct Recorder {
    real: HopId,
    /// The parent and server of each ghost. Their ids follow the real hops'.
    ghosts: Vec<(HopId, ServerId)>,
    ghost_ids: FxHashMap<(HopId, ServerId), HopId>,
    arrivals: Vec<Arrival>,
}

impl Recorder {
    pub fn new(network: &Network) -> Self {
        Self { real: network.hops.len() as HopId, ..Self::default() }
    }

    fn ghost(&mut self, parent: HopId, server: ServerId) -> HopId {
        *self.ghost_ids.entry((parent, server)).or_insert_with(|| {
            self.ghosts.push((parent, server));
            self.real + self.ghosts.len() as HopId - 1
        })
    }

    /// A lasting id for a hop, given how to find a ghost's parent and server.
    fn adopt(&mut self, hop: HopId, ghost: &impl Fn(HopId) -> (HopId, ServerId)) -> HopId {
        if hop < self.real {
            return hop;
        }
        let (parent, server) = ghost(hop);
        let parent = self.adopt(parent, ghost);
        self.ghost(parent, server)
    }

    /// The position that a cross-flow whose last hop is `tail`, at `last`, reaches on a tandem.
    pub fn end(&self, tandem: &format::TandemProof, mut tail: HopId, last: usize) -> usize {
        let ghosts = tandem.queues[last + 1..].iter().map_while(|&server| {
            tail = *self.ghost_ids.get(&(tail, ServerId(server)))?;
            tandem.prolonged.contains(&tail).then_some(())
        });
        last + ghosts.count()
    }

    /// A hop's flow and server.
    fn place(&self, network: &Network, hop: HopId) -> (FlowId, ServerId) {
        match hop.checked_sub(self.real).map(|ghost| self.ghosts[ghost as usize]) {
            Some((parent, server)) => (self.place(network, parent).0, server),
            None => (network.hop(hop).flow, network.hop(hop).server),
        }
    }

    pub(super) fn arrival(&mut self, table: &Hops, set: &[HopId], burst: f64, rule: Rule) -> u32 {
        let ghost = |hop| (table.get(hop).parent, ServerId(table.get(hop).server));
        let hops = set.iter().map(|&hop| self.adopt(hop, &ghost)).collect();
        self.arrivals.push(Arrival { hops, burst, rule });
        self.arrivals.len() as u32 - 1
    }

    /// A nested tandem, with its u values left at 0.
    pub(super) fn tandem(
        &mut self,
        tandem: &Tandem,
        ends: &[usize],
        bundles: &[Bundle],
        pieces: &[Piece],
        nodes: &[Node],
    ) -> format::TandemProof {
        let mut prolonged = Vec::new();
        for (group, &end) in
            tandem.groups.iter().zip(ends).filter(|(group, end)| **end > group.last)
        {
            for &(mut hop) in tandem.tails(group) {
                for &server in &tandem.servers[group.last + 1..=end] {
                    hop = self.ghost(hop, server);
                    prolonged.push(hop);
                }
            }
        }
        let severed = pieces.iter().filter(|piece| piece.span().0 > bundles[piece.bundle()].first);
        let cuts: BTreeSet<_> = severed.map(|piece| piece.span().0).collect();
        let node = |node: &Node| format::NodeEntry {
            first: node.first,
            last: node.last,
            arrival: node.step,
            u: 0.0,
        };
        format::TandemProof {
            queues: tandem.servers.iter().map(|server| server.0).collect(),
            prolonged,
            cuts: cuts.into_iter().collect(),
            nodes: nodes.iter().map(node).collect(),
        }
    }

    /// Takes over the steps of `other` that `proofs` rest on, and renumbers the proofs.
    pub fn absorb(&mut self, mut other: Self, mut proofs: Vec<&mut Proof>) {
        let mut needed = vec![false; other.arrivals.len()];
        for proof in &mut proofs {
            proof_steps(proof).for_each(|step| needed[*step as usize] = true);
        }
        for (id, arrival) in other.arrivals.iter_mut().enumerate().rev() {
            if needed[id] {
                rule_steps(&mut arrival.rule, |step| needed[*step as usize] = true);
            }
        }
        let ghost = |hop: HopId| other.ghosts[(hop - other.real) as usize];
        let renumber = |this: &mut Self, hops: &mut Vec<HopId>| {
            hops.iter_mut().for_each(|hop| *hop = this.adopt(*hop, &ghost));
            hops.sort_unstable();
        };
        let mut moved = vec![0; needed.len()];
        for (id, mut arrival) in
            other.arrivals.into_iter().enumerate().filter(|(id, _)| needed[*id])
        {
            renumber(self, &mut arrival.hops);
            rule_steps(&mut arrival.rule, |step| *step = moved[*step as usize]);
            if let Rule::Output { tandem, .. } = &mut arrival.rule {
                renumber(self, &mut tandem.prolonged);
            }
            moved[id] = self.arrivals.len() as u32;
            self.arrivals.push(arrival);
        }
        for proof in proofs {
            proof_steps(proof).for_each(|step| *step = moved[*step as usize]);
            if let Proof::Tandem(tandem) = proof {
                renumber(self, &mut tandem.prolonged);
            }
        }
    }

    /// The certificate of `bounds`, whose proofs have been absorbed.
    pub fn certificate(
        self,
        network: &Network,
        ports: &PortBounds,
        bounds: Vec<Claim>,
    ) -> Certificate {
        let real = (0..).zip(&network.hops).map(|(id, hop)| HopEntry {
            flow: hop.flow.0,
            queue: network.queue_of(id).id.0,
            parent: hop.parent,
        });
        let ghost = |&(parent, server): &(HopId, ServerId)| HopEntry {
            flow: self.place(network, parent).0.0,
            queue: server.0,
            parent: Some(parent),
        };
        let assumed = ports.assumed_hops.iter().map(|&hop| Assumption {
            hop,
            elapsed: ports.elapsed(hop),
            proof: Proof::Ports,
        });

        Certificate {
            format: format::FORMAT.into(),
            version: format::VERSION,
            network: network.name().into(),
            digest: network.digest(),
            hops: real.chain(self.ghosts.iter().map(ghost)).collect(),
            queues: if network.has_classes() { queue_entries(network, ports) } else { Vec::new() },
            assumed: assumed.filter(|assumption| assumption.elapsed.is_finite()).collect(),
            tfa: None,
            ports: queue_delays(network, ports),
            arrivals: self.arrivals,
            bounds,
        }
    }
}

/// Each queue with its service, by its id.
fn queue_entries(network: &Network, ports: &PortBounds) -> Vec<QueueEntry> {
    let idle = |id: ServerId| QueueEntry { server: id.0, ..QueueEntry::default() };
    let mut entries: Vec<QueueEntry> = network.server_ids().map(idle).collect();

    for id in network.server_ids() {
        for (level, queue) in network.port(id).queues.iter().enumerate() {
            let service = ports.queue(queue.id).service.curve;
            let entry = QueueEntry {
                server: id.0,
                class: queue.class,
                rate: service.rate,
                latency: service.latency,
            };
            match level {
                0 => entries[id.index()] = entry,
                _ => entries.push(entry),
            }
        }
    }
    entries
}

/// The delays of the queues that have finite ones, in the order in which they were found.
fn queue_delays(network: &Network, ports: &PortBounds) -> Vec<QueueDelays> {
    let queues = network.order.iter().flat_map(|&id| &network.port(id).queues);
    let step = |queue: &crate::network::Queue| QueueDelays {
        queue: queue.id.0,
        horizon: ports.queue(queue.id).horizon,
        wait: queue.hops.clone().map(|hop| ports.hop(hop).wait).collect(),
        through: queue.hops.clone().map(|hop| ports.hop(hop).through).collect(),
    };
    queues.filter(|queue| ports.queue(queue.id).delay.is_finite()).map(step).collect()
}

fn proof_steps(proof: &mut Proof) -> impl Iterator<Item = &mut u32> {
    let nodes = match proof {
        Proof::Tandem(tandem) => &mut tandem.nodes[..],
        _ => &mut [],
    };
    nodes.iter_mut().filter_map(|node| node.arrival.as_mut())
}

fn rule_steps(rule: &mut Rule, visit: impl FnMut(&mut u32)) {
    match rule {
        Rule::Sum(parts) => parts.iter_mut().for_each(visit),
        Rule::Output { input, tandem } => {
            tandem
                .nodes
                .iter_mut()
                .filter_map(|node| node.arrival.as_mut())
                .chain([input])
                .for_each(visit);
        }
        Rule::Ports => {}
    }
}
