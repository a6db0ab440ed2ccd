//! Streams that are redundant copies of one message, and so must stay on separate routes.
//!
//! The column `redundancy_group` names copies. Two other streams count as copies too if they have the same
//! source, sinks, period and size, and their written routes share nothing that either could avoid. A station
//! with a single cable makes both use that cable and its switch.

use super::estimate::Placement;
use super::problem::{Layout, Problem};
use crate::generate::Stream;
use crate::network::{NodeId, Part, PhysicalNetwork, PortId, Topology};
use rand::rngs::ChaCha8Rng;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// The notes name this many pairs.
const MAX_NAMED: usize = 10;

/// The routes that are tried for the first copy of a group, until the others can avoid one.
const FIRST_ROUTES: usize = 100;

/// The parts whose failure would stop a stream, except those that its stations cannot avoid.
fn avoidable_parts(topology: &Topology, placement: &Placement) -> BTreeSet<Part> {
    let of_path = |path: &Vec<usize>| {
        topology.avoidable_parts_of(&path.iter().copied().map(PortId).collect::<Vec<_>>())
    };
    placement.paths.iter().flat_map(of_path).collect()
}

/// The streams of each `redundancy_group`, in the order of their first rows.
fn named_groups(plant: &PhysicalNetwork) -> Vec<Vec<usize>> {
    let mut groups = FxHashMap::<&String, Vec<usize>>::default();
    for (at, stream) in plant.streams.iter().enumerate() {
        stream.redundancy_group.iter().for_each(|name| groups.entry(name).or_default().push(at));
    }
    let mut groups: Vec<Vec<usize>> = groups.into_values().collect();
    groups.sort();
    groups
}

/// For each stream, its copies.
pub(super) fn find(plant: &PhysicalNetwork, written: &[Placement]) -> Vec<Vec<usize>> {
    let mut alike = FxHashMap::<_, Vec<usize>>::default();
    for (at, stream) in
        plant.streams.iter().enumerate().filter(|(_, stream)| stream.redundancy_group.is_none())
    {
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
            let is_separate = |(_, other): &(_, &BTreeSet<Part>)| {
                !other.is_empty() && other.is_disjoint(its_parts)
            };
            copies[one] =
                streams.iter().zip(&parts).filter(is_separate).map(|(&other, _)| other).collect();
        }
    }

    for group in named_groups(plant) {
        group.iter().for_each(|&one| {
            copies[one] = group.iter().copied().filter(|&other| other != one).collect()
        });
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
        let current = |&copy: &usize| self.given.streams.get(copy).unwrap_or(&self.written[copy]);
        self.ports_that_meet(self.copies[stream].iter().map(current))
    }

    fn ports_that_meet<'p>(&self, placements: impl Iterator<Item = &'p Placement>) -> Vec<bool> {
        let topology = &self.plant.topology;
        let parts: BTreeSet<Part> =
            placements.flat_map(|placement| avoidable_parts(topology, placement)).collect();
        let meets = |port: PortId| {
            parts.contains(&topology.cable_of(port))
                || parts.contains(&Part::Switch(topology.ports[port.0].to))
        };
        topology.port_ids().map(meets).collect()
    }

    /// Moves the copies of each named group apart, as far as the links allow.
    ///
    /// The shortest route of one copy can block all routes of another, so other first routes are tried too.
    pub fn separate_copies(&mut self) {
        let mut rng = Stream::Design.rng(0, (0, 2));
        for mut group in named_groups(&self.plant) {
            let shared = |layout: &Layout, group: &[usize]| -> usize {
                group
                    .iter()
                    .map(|&stream| self.shared_parts(layout, stream, &layout.streams[stream]))
                    .sum()
            };

            let mut best = self.given.clone();
            for attempt in 0..FIRST_ROUTES {
                if shared(&best, &group) == 0 {
                    break;
                }
                let layout = self.routed_apart(&group, attempt >= group.len(), &mut rng);
                if shared(&layout, &group) < shared(&best, &group) {
                    best = layout;
                }
                group.rotate_left(1);
            }
            self.is_complete &= best == self.given;
            self.given = best;
        }
    }

    /// Each copy that may move takes its shortest route that avoids the copies before it.
    fn routed_apart(&self, group: &[usize], draws_the_first: bool, rng: &mut ChaCha8Rng) -> Layout {
        let may_move = |&stream: &usize| {
            let described = &self.plant.streams[stream];
            let is_running = self.flows[stream].offset.is_some()
                && (!self.design.gates || self.keeps_offset(stream));
            !is_running
                && (self.has_free_route(stream)
                    || described.branches.iter().all(|branch| branch.path.is_none()))
        };
        let (movable, mut settled): (Vec<usize>, Vec<usize>) =
            group.iter().copied().partition(may_move);

        let mut layout = self.given.clone();
        for stream in movable {
            let described = &self.plant.streams[stream];
            let avoided = self.ports_that_meet(settled.iter().map(|&copy| &layout.streams[copy]));
            let router = self.router.without(&self.plant.topology, described, &avoided);

            let present = &layout.streams[stream];
            let mut moved = Placement { paths: vec![Vec::new(); present.paths.len()], ..*present };
            for sink in 0..moved.paths.len() {
                match (settled.is_empty(), draws_the_first) {
                    (true, true) => {
                        _ = router.add_random(described, &mut moved.paths, sink, 2, rng)
                    }
                    (true, false) => moved.paths[sink].clone_from(&present.paths[sink]),
                    (false, _) => router.add_shortest(described, &mut moved.paths, sink),
                }
            }

            let serves_alike = moved
                .paths
                .iter()
                .zip(&present.paths)
                .all(|(new, old)| new.is_empty() == old.is_empty());
            if serves_alike && (self.design.gates || self.allows(stream, &moved)) {
                layout.streams[stream] = moved;
            }
            settled.push(stream);
        }
        layout
    }

    /// Says which streams were taken for copies, and whether they are still separate.
    pub fn notes_on_copies(&self, layout: &Layout) -> Vec<String> {
        let mut separate = Vec::new();
        let mut joined = Vec::new();
        let is_unnamed =
            |&(stream, _): &(usize, _)| self.plant.streams[stream].redundancy_group.is_none();
        for (one, copies) in self.copies.iter().enumerate().filter(is_unnamed) {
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
