//! Streams that are probably redundant copies of one message, and so must stay on separate routes.
//!
//! Two streams count as copies if they have the same source, sinks, period and size, and their written
//! routes share nothing that either could avoid. A station with a single cable makes both use that
//! cable and its switch.

use super::estimate::Placement;
use super::problem::{Layout, Problem};
use crate::network::{NodeId, PhysicalNetwork, Topology};
use rustc_hash::{FxHashMap, FxHashSet};

/// The notes name this many pairs.
const MAX_NAMED: usize = 10;

/// A cable, with its lower node first, or a switch.
#[derive(PartialEq, Eq, Hash)]
enum Part {
    Cable(NodeId, NodeId),
    Switch(NodeId),
}

/// The parts whose failure would stop a stream, except those that its stations cannot avoid.
fn avoidable_parts(topology: &Topology, placement: &Placement) -> FxHashSet<Part> {
    let has_one_cable = |node: NodeId| topology.nodes[node.0].ports.len() <= 1;

    let mut parts = FxHashSet::default();
    for path in placement.paths.iter().filter(|path| !path.is_empty()) {
        let first = usize::from(has_one_cable(topology.ports[path[0]].from));
        let end = path.len() - usize::from(has_one_cable(topology.ports[path[path.len() - 1]].to));

        for (at, &port) in path.iter().enumerate().take(end).skip(first) {
            let port = &topology.ports[port];
            parts.insert(Part::Cable(port.from.min(port.to), port.from.max(port.to)));
            parts.extend((at > first).then_some(Part::Switch(port.from)));
        }
    }
    parts
}

/// For each stream, its copies.
pub(super) fn find(plant: &PhysicalNetwork, written: &[Placement]) -> Vec<Vec<usize>> {
    let mut alike = FxHashMap::<_, Vec<usize>>::default();
    for (at, stream) in plant.streams.iter().enumerate() {
        let mut sinks: Vec<NodeId> = stream.branches.iter().map(|branch| branch.sink).collect();
        sinks.sort_unstable();
        let period = stream.flow.periodic.map(|periodic| periodic.period.to_bits());
        alike
            .entry((stream.source, sinks, period, stream.flow.frame().to_bits()))
            .or_default()
            .push(at);
    }

    let mut copies = vec![Vec::new(); written.len()];
    for streams in alike.values().filter(|streams| streams.len() > 1) {
        let parts: Vec<_> = streams
            .iter()
            .map(|&stream| avoidable_parts(&plant.topology, &written[stream]))
            .collect();
        for (&one, its_parts) in streams.iter().zip(&parts).filter(|(_, parts)| !parts.is_empty()) {
            let is_separate = |(_, other): &(_, &FxHashSet<Part>)| {
                !other.is_empty() && other.is_disjoint(its_parts)
            };
            copies[one] =
                streams.iter().zip(&parts).filter(is_separate).map(|(&other, _)| other).collect();
        }
    }
    copies
}

impl Problem<'_> {
    /// The number of cables and switches that a stream, placed like this, shares with its copies.
    fn shared_parts(&self, layout: &Layout, stream: usize, placement: &Placement) -> usize {
        let parts = |placement| avoidable_parts(&self.plant.topology, placement);
        let own = parts(placement);
        let shared = |&copy: &usize| own.intersection(&parts(&layout.streams[copy])).count();
        self.copies[stream].iter().map(shared).sum()
    }

    /// Whether a move keeps a stream from sharing more with its copies than it does now.
    pub fn keeps_copies_apart(
        &self,
        layout: &Layout,
        stream: usize,
        placement: &Placement,
    ) -> bool {
        self.copies[stream].is_empty()
            || self.shared_parts(layout, stream, placement)
                <= self.shared_parts(layout, stream, &layout.streams[stream])
    }

    /// For each port, whether a route through it would meet one of a stream's copies.
    pub fn ports_of_copies(&self, stream: usize) -> Vec<bool> {
        let topology = &self.plant.topology;
        let current = |copy: usize| self.given.streams.get(copy).unwrap_or(&self.written[copy]);
        let parts: FxHashSet<Part> = self.copies[stream]
            .iter()
            .flat_map(|&copy| avoidable_parts(topology, current(copy)))
            .collect();

        let ports = topology.ports.iter();
        let met = ports.map(|port| {
            [Part::Cable(port.from.min(port.to), port.from.max(port.to)), Part::Switch(port.to)]
        });
        met.map(|met| met.iter().any(|part| parts.contains(part))).collect()
    }

    /// Says which streams were taken for copies, and whether they are still separate.
    pub fn notes_on_copies(&self, layout: &Layout) -> Vec<String> {
        let mut separate = Vec::new();
        let mut joined = Vec::new();
        for (one, copies) in self.copies.iter().enumerate() {
            for &other in copies.iter().filter(|&&other| other > one) {
                let [own, its] = [one, other]
                    .map(|at| avoidable_parts(&self.plant.topology, &layout.streams[at]));
                let pairs = if own.is_disjoint(&its) { &mut separate } else { &mut joined };
                pairs.push(format!(
                    "\"{}\" and \"{}\"",
                    self.flows[one].name, self.flows[other].name
                ));
            }
        }

        let mut notes = Vec::new();
        if !separate.is_empty() {
            notes.push(format!(
                "These streams look like redundant copies, so their routes are kept disjoint: {}.",
                first_of(separate)
            ));
        }
        if !joined.is_empty() {
            notes.push(format!(
                "These streams look like redundant copies, and no disjoint routes were found for them: {}.",
                first_of(joined)
            ));
        }
        for stream in self.plant.streams.iter().filter(|stream| stream.has_two_ways()) {
            notes.push(format!(
                "\"{}\" reaches a sink by two paths, which look like redundant copies, so its paths are kept.",
                stream.flow.name
            ));
        }
        notes
    }
}

fn first_of(mut pairs: Vec<String>) -> String {
    let more = pairs.len().saturating_sub(MAX_NAMED);
    pairs.truncate(MAX_NAMED);
    pairs.extend((more > 0).then(|| format!("{more} more pairs")));
    pairs.join("; ")
}
