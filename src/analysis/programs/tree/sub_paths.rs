//! LUDB's delay bounds of chains of the tree.
//!
//! The tree LP has few service dates, so on a short chain LUDB with prolongation can
//! be tighter. Its bound holds for the FIFO dates of any instant, with or without data: a bit of no
//! size can be added to a flow that crosses the chain, and changes nothing else.

use super::shape::Nodes;
use crate::analysis::ludb::ArrivalBound;
use crate::analysis::{Analyzer, Stop, Strategy};
use crate::certificate::format::{NodeId, Proof, TandemProof};
use crate::network::{HopId, ServerId};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The most servers in a chain of the trunk, and in any other.
const MAX_ON_TRUNK: usize = 8;
const MAX_ELSEWHERE: usize = 3;

/// The delay of a flow that crosses a whole chain of servers.
#[derive(Debug)]
pub(crate) struct ChainBound {
    pub delay: f64,
    /// The step that proves its burst where it starts.
    pub arrival: u32,
    pub tandem: TandemProof,
}

/// The bounds of chains, keyed by their servers from the last one back. The trees of one network share most
/// of their chains.
#[derive(Debug, Clone, Default)]
pub(super) struct SubPathBounds(FxHashMap<Vec<ServerId>, Arc<ChainBound>>);

pub(super) struct SubPath {
    /// The chain's nodes from the last one back. Each is a child of the one before.
    pub nodes: Vec<NodeId>,
    pub bound: Arc<ChainBound>,
}

/// Each short chain that some flow crosses whole, except for the trunk itself.
pub(super) fn find(
    analyzer: &mut Analyzer,
    known: &mut SubPathBounds,
    nodes: &Nodes,
    trunk: usize,
    strategy: &dyn Strategy,
) -> Result<Vec<SubPath>, Stop> {
    let mut sub_paths = Vec::new();
    for (first, node) in nodes.iter_enumerated() {
        let longest = if first < trunk { MAX_ON_TRUNK } else { MAX_ELSEWHERE };
        let mut chain = vec![first];

        while let Some(parent) = nodes[chain[0]].parent.filter(|_| chain.len() < longest) {
            chain.insert(0, parent);
            let is_crossed =
                node.classes.iter().any(|class| class.likeness.exit <= nodes[parent].depth);
            let is_the_trunk = parent == NodeId::ROOT && first + 1 == trunk;
            if !is_crossed || is_the_trunk {
                break;
            }

            let servers: Vec<ServerId> = chain.iter().map(|&id| nodes[id].server).collect();
            let mut bound = known.0.get(&servers).cloned();
            if bound.is_none() && !analyzer.budget.runs_out() {
                bound = bound_chain(analyzer, &servers, strategy)?.map(Arc::new);
                known.0.extend(bound.clone().map(|bound| (servers, bound)));
            }
            sub_paths.extend(bound.map(|bound| SubPath { nodes: chain.clone(), bound }));
        }
    }
    Ok(sub_paths)
}

fn bound_chain(
    analyzer: &mut Analyzer,
    servers: &[ServerId],
    strategy: &dyn Strategy,
) -> Result<Option<ChainBound>, Stop> {
    let network = analyzer.network;
    let crosses = |&hop: &HopId| {
        network
            .back_from(hop)
            .map(|hop| network.hop(hop).server)
            .take(servers.len())
            .eq(servers.iter().copied())
    };
    let crossing = network.port(servers[0]).hops.clone().filter(crosses);

    // Any of these flows can be the own flow. The others can then share a burst with prolonged flows.
    let mut arrivals = Vec::new();
    for hop in crossing {
        let mut entering: Vec<HopId> =
            network.back_from(hop).skip(servers.len() - 1).take(1).collect();
        arrivals.push((hop, analyzer.arrival(&mut entering)?));
    }
    let size = |&(hop, arrival): &(HopId, ArrivalBound)| {
        [arrival.burst, network.flow_of(hop).rate].map(f64::to_bits)
    };
    let Some((own, arrival)) = arrivals.into_iter().min_by_key(size) else { return Ok(None) };

    let mut tandem = analyzer.tandem(&[own], servers.len(), strategy.granularity())?;
    tandem.own_burst = arrival.burst;
    if arrival.burst.is_infinite() {
        return Ok(None);
    }

    let entering: Vec<HopId> = network.back_from(own).skip(servers.len() - 1).take(1).collect();
    analyzer.share_own_burst(&mut tandem, &entering, arrival.burst);

    let found = analyzer.bound_tandem(&tandem, strategy)?;
    let tandem =
        if let Proof::Tandem(tandem) = found.proof { tandem } else { TandemProof::default() };
    Ok(Some(ChainBound { delay: found.value, arrival: arrival.step, tandem }))
}
