//! Keeps the steps behind bounds, and gathers those that won into a certificate.

use super::Tandem;
use super::hops::Hops;
use super::nesting::{Bundle, Node, Piece};
use super::tfa::Tfa;
use crate::certificate::Certificate;
use crate::certificate::format::{self, Arrival, Claim, Proof, Rule};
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
    pub fn end(&self, tandem: &format::Tandem, mut tail: HopId, last: usize) -> usize {
        let ghosts = tandem.servers[last + 1..].iter().map_while(|&server| {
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
    ) -> format::Tandem {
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
        let node = |node: &Node| format::Node {
            first: node.first,
            last: node.last,
            arrival: node.step,
            u: 0.0,
        };
        format::Tandem {
            servers: tandem.servers.iter().map(|server| server.0).collect(),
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

    /// The certificate of `bounds`, whose proofs have been absorbed. Each comes with its last hop.
    pub fn certificate(
        self,
        network: &Network,
        shaped: bool,
        bounds: Vec<(HopId, Claim)>,
    ) -> Certificate {
        let real = network.hops.iter().map(|hop| (hop.flow.0, hop.server.0, hop.parent));
        let ghosts = self
            .ghosts
            .iter()
            .map(|&(parent, server)| (self.place(network, parent).0.0, server.0, Some(parent)));
        let hops: Vec<_> = real.chain(ghosts).collect();
        let by_tfa = self.arrivals.iter().filter(|arrival| matches!(arrival.rule, Rule::Tfa));
        let mut behind: Vec<HopId> = by_tfa
            .flat_map(|arrival| &arrival.hops)
            .filter_map(|&hop| hops[hop as usize].2)
            .collect();
        behind.extend(
            bounds
                .iter()
                .filter(|(_, claim)| matches!(claim.proof, Proof::Tfa))
                .map(|bound| bound.0),
        );
        let mut needed = vec![false; network.servers().len()];
        behind.iter().for_each(|&hop| needed[hops[hop as usize].1 as usize] = true);
        for &server in network.order.iter().rev() {
            for from in network.port(server).links.iter().filter_map(|link| link.from) {
                needed[from.index()] |= needed[server.index()];
            }
        }
        let tfa = Tfa::new(network, shaped);
        let delays =
            network.order.iter().filter(|&&s| needed[s.index()] && tfa.delay(s).is_finite());
        Certificate {
            format: format::FORMAT.into(),
            version: format::VERSION,
            network: network.name().into(),
            digest: network.digest(),
            hops,
            tfa: format::Tfa {
                shaped,
                delays: delays.map(|&server| (server.0, tfa.delay(server))).collect(),
            },
            arrivals: self.arrivals,
            bounds: bounds.into_iter().map(|bound| bound.1).collect(),
        }
    }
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
        Rule::Tfa => {}
    }
}
