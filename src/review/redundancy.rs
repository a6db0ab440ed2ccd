//! The copies that `redundancy_group` names: whether they are disjoint, and how far apart they can arrive.

use crate::evaluate::{Analysis, PathBound};
use crate::formats::NetworkFile;
use crate::network::rounding::add_up;
use crate::network::{Network, NodeId, PathId, PortId, Stream, Topology};
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

/// The copies of one message on their way to one sink.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Group {
    /// Its name in the column `redundancy_group`.
    pub group: String,
    /// The sink's name.
    pub sink: String,
    /// The streams.
    pub copies: Vec<String>,
    /// Whether no two copies share a link or a switch. A station with a single cable cannot avoid that cable
    /// and its switch, so copies that differ elsewhere may share those.
    pub is_disjoint: bool,
    /// Every link and switch that two copies share.
    pub shared: Vec<String>,
    /// The most seconds between the arrivals of two copies that are released together. It is `None` if there is
    /// only one copy, or one has no bound.
    pub skew: Option<f64>,
}

struct Copy<'a> {
    path: PathId,
    ports: &'a [PortId],
    bound: Option<&'a PathBound>,
}

/// The groups of which some copy was analysed. A copy that a failure has cut is left out.
pub(crate) fn groups(file: &NetworkFile, analysis: &Analysis) -> Vec<Group> {
    let Some(physical) = &file.physical else { return Vec::new() };
    let named = physical.streams.iter().filter(|stream| stream.redundancy_group.is_some());
    let streams: FxHashMap<&String, &Stream> =
        named.map(|stream| (&stream.flow.name, stream)).collect();
    let bounds: FxHashMap<PathId, &PathBound> =
        analysis.paths.iter().map(|bound| (bound.path, bound)).collect();

    let network = &file.network;
    let mut copies = BTreeMap::<(&String, NodeId), Vec<Copy>>::new();
    for &path in network.paths().iter().filter(|&&path| !network.route(path).is_broken) {
        let Some(stream) = streams.get(&network.flow(path).name) else { continue };
        let is_its_route = |ports: &[PortId]| {
            ports.iter().filter_map(|port| file.server_ids[port.0]).eq(network
                .route(path)
                .servers
                .iter()
                .copied())
        };
        let branch = stream.branches.iter().find_map(|branch| {
            Some((branch.sink, branch.path.as_deref().filter(|ports| is_its_route(ports))?))
        });

        if let Some((group, (sink, ports))) = stream.redundancy_group.as_ref().zip(branch) {
            copies.entry((group, sink)).or_default().push(Copy {
                path,
                ports,
                bound: bounds.get(&path).copied(),
            });
        }
    }

    copies.retain(|_, copies| copies.iter().any(|copy| copy.bound.is_some()));
    copies
        .into_iter()
        .map(|((name, sink), copies)| group(network, &physical.topology, name, sink, &copies))
        .collect()
}

fn group(
    network: &Network,
    topology: &Topology,
    name: &str,
    sink: NodeId,
    copies: &[Copy],
) -> Group {
    let pairs = || {
        copies.iter().flat_map(|one| {
            copies.iter().filter(|other| other.path != one.path).map(move |other| (one, other))
        })
    };
    let are_disjoint = |(one, other): (&Copy, &Copy)| {
        one.ports != other.ports
            && topology
                .avoidable_parts_of(one.ports)
                .is_disjoint(&topology.avoidable_parts_of(other.ports))
    };
    let shared: BTreeSet<_> = pairs()
        .flat_map(|(one, other)| &topology.parts_of(one.ports) & &topology.parts_of(other.ports))
        .collect();
    let skews: Option<Vec<f64>> =
        pairs().map(|(late, early)| Some(lead(network, late.bound?, early.bound?))).collect();

    Group {
        group: name.into(),
        sink: topology.name(sink).into(),
        copies: copies.iter().map(|copy| network.flow(copy.path).name.clone()).collect(),
        is_disjoint: pairs().all(are_disjoint),
        shared: shared.into_iter().map(|part| topology.name_of_part(part)).collect(),
        skew: skews
            .and_then(|skews| skews.into_iter().reduce(f64::max))
            .filter(|skew| skew.is_finite()),
    }
}

/// The most by which one copy arrives after another: its bound less the other's least delay.
///
/// The delays of a copy with an offset count from its nominal release, so the offsets are a part of the result.
fn lead(network: &Network, late: &PathBound, early: &PathBound) -> f64 {
    let late_flow = network.flow(late.path);
    let early_flow = network.flow(early.path);
    match (late_flow.offset, early_flow.offset) {
        (Some(one), Some(other)) => {
            // Copies are released in the same period, or in the nearest one.
            let period = late_flow.periodic.map_or(0.0, |periodic| periodic.period);
            let other = other + ((one - other) / period).round() * period;
            late_flow.time_between(early.least + other, late.bound + one)
        }
        (None, Some(_)) => {
            add_up(network.since_nominal_release(early_flow, late.bound), -early.least)
        }
        (Some(_), None) => {
            add_up(add_up(late.bound, network.clock_precision().unwrap_or(0.0)), -early.least)
        }
        (None, None) => add_up(late.bound, -early.least),
    }
}
