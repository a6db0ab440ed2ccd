//! A nested tandem in the form that a certificate holds.

use super::nesting::{EarlyTraffic, NestingNode};
use super::severing::Part;
use super::{Bursts, Tandem};
use crate::analysis::record::{Ghost, Recorder};
use crate::certificate::format::{BurstRule, EarlyEntry, NodeEntry, TandemProof};
use std::collections::BTreeSet;

/// Builds the proof of a nested tandem, with its u values left at 0.
pub(super) fn proof_of(
    recorder: &mut Recorder,
    tandem: &Tandem,
    bursts: Bursts,
    parts: &[Part],
    nodes: &[NestingNode],
) -> TandemProof {
    let mut ends = tandem.unprolonged();
    let mut cuts = BTreeSet::new();
    for part in parts {
        ends[part.group()] = ends[part.group()].max(part.interval().last);
        if part.interval().first > tandem.groups[part.group()].first {
            cuts.insert(part.interval().first);
        }
    }

    let mut prolonged = Vec::new();
    for (group, end) in tandem.groups.iter().zip(ends) {
        for &(mut parent) in tandem.tails(group) {
            for &server in &tandem.servers[group.last + 1..=end] {
                parent = recorder.ghost_id(Ghost { parent, server });
                prolonged.push(parent);
            }
        }
    }

    let early = |&EarlyTraffic { joins, arrival, stretch }: &EarlyTraffic| EarlyEntry {
        joins,
        arrival,
        lead: recorder.stretch(stretch).to_vec(),
    };
    let entry = |node: &NestingNode| NodeEntry {
        first: node.interval.first,
        last: node.interval.last,
        arrival: node.step,
        early: node.early.iter().map(early).collect(),
        paid: (bursts == Bursts::Joint).then_some(node.paid),
        u: 0.0,
    };
    TandemProof {
        queues: tandem.servers.iter().map(|server| server.0).collect(),
        prolonged,
        cuts: cuts.into_iter().collect(),
        bursts: match (bursts, &tandem.own) {
            (Bursts::Separate, _) => BurstRule::Separate,
            (Bursts::Joint, None) => BurstRule::Joint,
            (Bursts::Joint, Some(_)) => BurstRule::JointWithOwn,
        },
        nodes: nodes.iter().map(entry).collect(),
    }
}
