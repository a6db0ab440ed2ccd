//! Records the steps behind bounds, and gathers those of the best bounds into a certificate.

mod certify;

use crate::certificate::format::{
    ArrivalRule, ArrivalStep, Limit, Proof, Run, TandemProof, TreeRow,
};
use crate::network::{HopId, Network, ServerId};
use rustc_hash::FxHashMap;

/// A hop that a prolongation adds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Ghost {
    pub parent: HopId,
    pub server: ServerId,
}

/// Records steps. The analyzer's own ghost hops are temporary, so those that a step uses get a permanent id
/// here.
#[derive(Debug, Clone, Default)]
pub(crate) struct Recorder {
    real_hops: HopId,
    /// The recorded ghost hops. Their ids follow those of the real hops.
    ghosts: Vec<Ghost>,
    ghost_ids: FxHashMap<Ghost, HopId>,
    arrivals: Vec<ArrivalStep>,
    /// The tandems whose values add up to the delay across each stretch. A proof copies those that it uses.
    stretches: Vec<Vec<TandemProof>>,
}

impl Recorder {
    pub fn new(network: &Network) -> Self {
        Self { real_hops: network.hops.len() as HopId, ..Self::default() }
    }

    pub fn ghost_id(&mut self, ghost: Ghost) -> HopId {
        *self.ghost_ids.entry(ghost).or_insert_with(|| {
            self.ghosts.push(ghost);
            self.real_hops + self.ghosts.len() as HopId - 1
        })
    }

    fn ghost(&self, hop: HopId) -> Ghost {
        self.ghosts[(hop - self.real_hops) as usize]
    }

    /// The id here of a hop from another table, in which `ghost_of` finds ghosts.
    fn adopt(&mut self, hop: HopId, ghost_of: &impl Fn(HopId) -> Ghost) -> HopId {
        if hop < self.real_hops {
            return hop;
        }
        let ghost = ghost_of(hop);
        let parent = self.adopt(ghost.parent, ghost_of);
        self.ghost_id(Ghost { parent, ..ghost })
    }

    /// Records an arrival bound, and returns its step.
    pub fn add_arrival(
        &mut self,
        set: &[HopId],
        ghost_of: &impl Fn(HopId) -> Ghost,
        burst: f64,
        rule: ArrivalRule,
    ) -> u32 {
        let hops = set.iter().map(|&hop| self.adopt(hop, ghost_of)).collect();
        self.arrivals.push(ArrivalStep { hops, burst, rule });
        self.arrivals.len() as u32 - 1
    }

    pub fn add_stretch(&mut self, tandems: Vec<TandemProof>) -> u32 {
        self.stretches.push(tandems);
        self.stretches.len() as u32 - 1
    }

    pub fn stretch(&self, step: u32) -> &[TandemProof] {
        &self.stretches[step as usize]
    }

    /// The position at which a cross-flow starts on a tandem, if that is before its real first hop, `head`.
    pub fn early_start_of(&self, tandem: &TandemProof, head: HopId) -> Option<usize> {
        let holds = |step: u32| self.arrivals[step as usize].hops.contains(&head);
        let node =
            tandem.nodes.iter().find(|node| node.early.iter().any(|early| holds(early.arrival)));
        node.map(|node| node.first)
    }

    /// The position that a cross-flow whose last hop is `tail`, at `last`, reaches on a tandem.
    pub fn end_of(&self, tandem: &TandemProof, mut tail: HopId, last: usize) -> usize {
        let ghosts = tandem.queues[last + 1..].iter().map_while(|&queue| {
            tail = *self.ghost_ids.get(&Ghost { parent: tail, server: ServerId(queue) })?;
            tandem.prolonged.contains(&tail).then_some(())
        });
        last + ghosts.count()
    }

    /// Takes over the steps of `other` that `proofs` depend on, and renumbers the proofs.
    pub fn absorb(&mut self, mut other: Self, mut proofs: Vec<&mut Proof>) {
        // A step depends only on earlier ones, so one pass backwards finds all that are needed.
        let mut steps = std::mem::take(&mut other.arrivals);
        let mut is_needed = vec![false; steps.len()];
        for proof in &mut proofs {
            references_of_proof(proof)
                .steps
                .into_iter()
                .for_each(|step| is_needed[*step as usize] = true);
        }
        for (id, step) in steps.iter_mut().enumerate().rev() {
            if is_needed[id] {
                references_of_step(step)
                    .steps
                    .into_iter()
                    .for_each(|step| is_needed[*step as usize] = true);
            }
        }

        let mut new_ids = vec![0; steps.len()];
        for (id, mut step) in steps.into_iter().enumerate().filter(|(id, _)| is_needed[*id]) {
            self.renumber(references_of_step(&mut step), &other, &new_ids);
            new_ids[id] = self.arrivals.len() as u32;
            self.arrivals.push(step);
        }
        for proof in proofs {
            self.renumber(references_of_proof(proof), &other, &new_ids);
        }
    }

    fn renumber(&mut self, references: References, other: &Self, new_ids: &[u32]) {
        references.steps.into_iter().for_each(|step| *step = new_ids[*step as usize]);
        for hops in references.hop_sets {
            hops.iter_mut().for_each(|hop| *hop = self.adopt(*hop, &|ghost| other.ghost(ghost)));
            hops.sort_unstable();
        }
    }
}

/// The places where a derivation names arrival steps, and sets of hops.
#[derive(Default)]
struct References<'a> {
    steps: Vec<&'a mut u32>,
    hop_sets: Vec<&'a mut Vec<HopId>>,
}

impl<'a> References<'a> {
    fn add_tandem(&mut self, tandem: &'a mut TandemProof) {
        for node in &mut tandem.nodes {
            self.steps.extend(node.arrival.as_mut());
            for early in &mut node.early {
                self.steps.push(&mut early.arrival);
                early.lead.iter_mut().for_each(|lead| self.add_tandem(lead));
            }
        }
        self.hop_sets.push(&mut tandem.prolonged);
    }

    fn add_tree_row(&mut self, row: &'a mut TreeRow) {
        let step = |run: &'a mut Run| {
            if let Limit::Arrival(step) = &mut run.limit { Some(step) } else { None }
        };
        match row {
            TreeRow::Order | TreeRow::Detour { .. } | TreeRow::Service => {}
            TreeRow::Bucket(run) => self.steps.extend(step(run)),
            TreeRow::Wait(runs) => self.steps.extend(runs.iter_mut().filter_map(step)),
            TreeRow::SubPath { arrival, tandem } => {
                self.steps.push(arrival);
                self.add_tandem(tandem);
            }
        }
    }
}

fn references_of_proof(proof: &mut Proof) -> References<'_> {
    let mut references = References::default();
    match proof {
        Proof::Tandem(tandem) => references.add_tandem(tandem),
        Proof::Tree(tree) => {
            tree.rows.iter_mut().for_each(|weighted| references.add_tree_row(&mut weighted.row))
        }
        Proof::Path(_) | Proof::Ports | Proof::Schedule | Proof::NotCovered => {}
    }
    references
}

fn references_of_step(step: &mut ArrivalStep) -> References<'_> {
    let mut references = References { steps: Vec::new(), hop_sets: vec![&mut step.hops] };
    match &mut step.rule {
        ArrivalRule::Sum(parts) => references.steps.extend(parts),
        ArrivalRule::Output { input, tandem } => {
            references.steps.push(input);
            references.add_tandem(tandem);
        }
        ArrivalRule::Ports => {}
    }
    references
}
