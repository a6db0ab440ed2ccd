//! The `groups` encoding: the tandem alone, with features that have no unit.
//!
//! Most shares are small, so their square roots are given.

use super::traffic::{Aggregate, MAX_GROUPS, TandemTraffic};
use super::{Encoding, flag};
use crate::analysis::{Group, Stop, Trial};
use crate::policy::graph::{Graph, NodeKind, Subject};

/// With more ends than this, each group's furthest are left out.
const MAX_ENDS: usize = 20_000;

pub(super) const FEATURES: [&[&str]; 3] = [
    &[
        "server: rate",
        "server: utilisation",
        "server: latency share",
        "server: position",
        "server: local delay share",
        "server: tandem length",
    ],
    &[
        "group: is the foi",
        "group: rate",
        "group: delay share",
        "group: root of delay share",
        "group: first position",
        "group: last position",
        "group: least server rate",
        "group: burst growth",
        "group: crosses another",
        "group: is crossed",
    ],
    &[
        "end: is stay",
        "end: is the last server",
        "end: hops added",
        "end: position",
        "end: least rate after over before",
        "end: rate over spare rate",
        "end: added delay share",
        "end: delay share still crossed",
        "end: still crosses",
        "end: delay share crossing it",
        "end: is crossed",
        "end: delay share merged with",
        "end: spans the tandem",
        "end: delay share leaving here",
        "end: slower server follows",
        "end: delay share slowed",
    ],
];

pub(super) fn encode(trial: &mut Trial) -> Result<Option<Graph>, Stop> {
    let tandem = trial.tandem();
    let length = tandem.servers.len();
    let groups = &tandem.groups;
    if groups.len() > MAX_GROUPS {
        return Ok(None);
    }
    let traffic = TandemTraffic::new(trial, 1)?;

    let reach = |group: &Group| tandem.furthest(group).min(group.last + MAX_ENDS / groups.len());
    let ends: usize = groups.iter().map(|group| reach(group) - group.last + 1).sum();
    let mut graph = Graph::new(Encoding::Groups, length + traffic.aggregates.len() + ends);
    add_servers(&mut graph, &traffic);
    add_aggregates(&mut graph, &traffic);

    for (index, group) in groups.iter().enumerate().filter(|(_, group)| reach(group) > group.last) {
        graph.add_choice(Subject::End { group: index }, reach(group) - group.last + 1);
        add_ends(&mut graph, &traffic, index, reach(group));
    }
    Ok(Some(graph))
}

/// A place on the tandem, from 0 to 1.
fn along(traffic: &TandemTraffic, at: usize) -> f64 {
    at as f64 / traffic.positions.len() as f64
}

fn add_servers(graph: &mut Graph, traffic: &TandemTraffic) {
    for (at, server) in traffic.positions.iter().enumerate() {
        let features = [
            traffic.flow_of_interest().least_rate / server.rate,
            1.0 - server.spare_rate / server.rate,
            (server.latency / traffic.delay).sqrt(),
            along(traffic, at),
            (server.bursts / server.rate / traffic.delay).sqrt(),
            along(traffic, 2),
        ];
        graph.add(NodeKind::Server, &features, at.checked_sub(1));
    }
}

fn add_aggregates(graph: &mut Graph, traffic: &TandemTraffic) {
    for (index, item) in traffic.aggregates.iter().enumerate() {
        let features = [
            flag(index + 1 == traffic.aggregates.len()),
            (item.rate / item.least_rate).sqrt(),
            item.share,
            item.share.sqrt(),
            along(traffic, item.interval.first),
            along(traffic, item.interval.last + 1),
            traffic.flow_of_interest().least_rate / item.least_rate,
            item.growth,
            flag(traffic.crosses_another(item)),
            flag(traffic.is_crossed(item)),
        ];
        graph.add(NodeKind::Traffic, &features, item.interval.positions());
    }
}

fn add_ends(graph: &mut Graph, traffic: &TandemTraffic, index: usize, furthest: usize) {
    let group: &Aggregate = &traffic.aggregates[index];
    let length: usize = traffic.positions.len();
    for met in traffic.prolongations(group, furthest) {
        let end = met.end;
        let features = [
            flag(end == group.interval.last),
            flag(end + 1 == length),
            along(traffic, end - group.interval.last),
            along(traffic, end + 1),
            met.least_rate / group.least_rate,
            (group.rate / met.least_spare_rate).sqrt(),
            (group.burst / met.least_rate / traffic.delay - group.share).sqrt(),
            met.crossed.map_or(0.0, f64::sqrt),
            flag(met.crossed.is_some()),
            met.crossing.map_or(0.0, f64::sqrt),
            flag(met.crossing.is_some()),
            met.merged.sqrt(),
            flag(group.interval.first == 0 && end + 1 == length),
            traffic.positions[end].leaving.sqrt(),
            traffic.positions.get(end + 1).map_or(0.0, |next| 1.0 - next.rate / met.least_rate),
            (met.slowed * group.rate / met.least_spare_rate).sqrt(),
        ];
        graph.add(NodeKind::End, &features, [end, length + index]);
    }
}
