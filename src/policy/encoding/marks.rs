//! The `marks` encoding: an end for each group, and a mark or none on each boundary.
//!
//! No feature grows with the path, so what is learned on one length carries over to another. Shares are
//! relative to D per server, and positions are 1/(1 + hops to the start or the end). Ends reach at most
//! [`MAX_HOPS`] further. The flow of interest is a feature of each server, because a node of its own would
//! sum over all servers.

use super::traffic::{MAX_GROUPS, TandemTraffic};
use super::{Encoding, flag};
use crate::analysis::{Group, Stop, Tandem, Trial};
use crate::policy::graph::{Graph, NodeKind, Subject};
use std::ops::Range;

/// The most hops that a prolongation adds.
const MAX_HOPS: usize = 12;

pub(super) const FEATURES: [&[&str]; 4] = [
    &[
        "server: rate",
        "server: utilisation",
        "server: spare rate",
        "server: latency share",
        "server: nearness to the start",
        "server: nearness to the end",
        "server: local delay share",
        "server: the foi's rate",
        "server: the foi's delay share",
    ],
    &[
        "group: rate",
        "group: delay share",
        "group: root of delay share",
        "group: nearness to the start",
        "group: nearness to the end",
        "group: shortness",
        "group: least server rate",
        "group: burst growth",
        "group: crosses another",
        "group: is crossed",
    ],
    &[
        "end: is stay",
        "end: is the last server",
        "end: hops added",
        "end: nearness to the end",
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
        "end: delay share of a second piece",
    ],
    &[
        "boundary: is marked",
        "boundary: delay share over it",
        "boundary: delay share starting",
        "boundary: delay share ending",
        "boundary: delay share paid twice",
        "boundary: delay share of growth",
        "boundary: nearness to the end",
    ],
];

/// 3·√x/(2 + √x). Like log(1 + √x), it separates small shares and keeps large ones small. Unlike a
/// logarithm, it gives the same bits on every system.
pub(super) fn squash(share: f64) -> f64 {
    3.0 - 6.0 / (2.0 + share.max(0.0).sqrt())
}

pub(super) fn nearness(hops: usize) -> f64 {
    1.0 / (1 + hops) as f64
}

pub(super) fn encode(trial: &mut Trial) -> Result<Option<Graph>, Stop> {
    let tandem = trial.tandem();
    let length = tandem.servers.len();
    let groups = &tandem.groups;
    let has_choice = !tandem.spare.is_empty()
        && groups.len() <= MAX_GROUPS
        && (tandem.can_prolong() || tandem.has_crossing());
    if !has_choice {
        return Ok(None);
    }
    let traffic = TandemTraffic::new(trial, length)?;
    Ok(Some(graph(Encoding::Marks, tandem, &traffic, useful_cuts(tandem))))
}

/// The servers, the groups, their ends, and a mark or none before each position in `cuts`.
pub(super) fn graph(
    encoding: Encoding,
    tandem: &Tandem,
    traffic: &TandemTraffic,
    cuts: Range<usize>,
) -> Graph {
    let groups = &tandem.groups;
    let reach = |group: &Group| tandem.furthest(group).min(group.last + MAX_HOPS);
    let ends: usize = groups.iter().map(|group| reach(group) - group.last + 1).sum();
    let mut graph = Graph::new(encoding, 3 * tandem.servers.len() + groups.len() + ends);
    add_servers(&mut graph, traffic);
    add_groups(&mut graph, traffic);

    for (index, group) in groups.iter().enumerate().filter(|(_, group)| reach(group) > group.last) {
        graph.add_choice(Subject::End { group: index }, reach(group) - group.last + 1);
        add_ends(&mut graph, traffic, index, reach(group));
    }
    for cut in cuts {
        graph.add_choice(Subject::Mark { boundary: cut - 1 }, 2);
        add_boundary(&mut graph, traffic, cut);
    }
    graph
}

/// The positions before which a cut can resolve a crossing: from the first group that can be the
/// later of a crossing pair. The other boundaries are left unmarked.
fn useful_cuts(tandem: &Tandem) -> Range<usize> {
    let length = tandem.servers.len();
    let mut groups = tandem.groups.iter();
    let earlier = groups.find(|group| group.last + 1 < length);
    let later = earlier.and_then(|earlier| {
        groups.find(|group| earlier.first < group.first && group.first + 1 < length)
    });
    later.map_or(0..0, |later| later.first..length)
}

fn add_servers(graph: &mut Graph, traffic: &TandemTraffic) {
    let own = traffic.flow_of_interest();
    let last = traffic.positions.len() - 1;
    for (at, server) in traffic.positions.iter().enumerate() {
        let features = [
            own.least_rate / server.rate,
            1.0 - server.spare_rate / server.rate,
            ((server.spare_rate + own.rate) / server.rate).sqrt(),
            squash(server.latency / traffic.delay),
            nearness(at),
            nearness(last - at),
            squash(server.bursts / server.rate / traffic.delay),
            (own.rate / server.rate).sqrt(),
            squash(own.burst / (server.spare_rate + own.rate) / traffic.delay),
        ];
        graph.add(NodeKind::Server, &features, at.checked_sub(1));
    }
}

fn add_groups(graph: &mut Graph, traffic: &TandemTraffic) {
    let last = traffic.positions.len() - 1;
    for group in &traffic.aggregates[..traffic.aggregates.len() - 1] {
        let features = [
            (group.rate / group.least_rate).sqrt(),
            group.share / (1.0 + group.share),
            squash(group.share),
            nearness(group.interval.first),
            nearness(last - group.interval.last),
            nearness(group.interval.last - group.interval.first),
            traffic.flow_of_interest().least_rate / group.least_rate,
            group.growth,
            flag(traffic.crosses_another(group)),
            flag(traffic.is_crossed(group)),
        ];

        // A long group is joined to its first and last servers, where its choices matter.
        let is_near_an_end =
            |at: &usize| (at - group.interval.first).min(group.interval.last - at) < MAX_HOPS / 2;
        graph.add(NodeKind::Traffic, &features, group.interval.positions().filter(is_near_an_end));
    }
}

fn add_ends(graph: &mut Graph, traffic: &TandemTraffic, index: usize, furthest: usize) {
    let group = &traffic.aggregates[index];
    let length = traffic.positions.len();
    for met in traffic.prolongations(group, furthest) {
        let end = met.end;
        let server = &traffic.positions[met.end];
        let features = [
            flag(end == group.interval.last),
            flag(end + 1 == length),
            1.0 - nearness(end - group.interval.last),
            nearness(length - 1 - end),
            met.least_rate / group.least_rate,
            (group.rate / met.least_spare_rate).sqrt(),
            squash(group.burst / met.least_rate / traffic.delay - group.share),
            met.crossed.map_or(0.0, squash),
            flag(met.crossed.is_some()),
            met.crossing.map_or(0.0, squash),
            flag(met.crossing.is_some()),
            squash(met.merged),
            flag(group.interval.first == 0 && end + 1 == length),
            squash(server.leaving),
            traffic.positions.get(end + 1).map_or(0.0, |next| 1.0 - next.rate / met.least_rate),
            squash(met.slowed * group.rate / met.least_spare_rate),
            squash(group.burst / server.rate / traffic.delay),
        ];
        graph.add(NodeKind::End, &features, [end, length + index]);
    }
}

/// The two options of the boundary before position `cut`: no mark, and a mark.
fn add_boundary(graph: &mut Graph, traffic: &TandemTraffic, cut: usize) {
    let mut over = 0.0;
    let mut starting = 0.0;
    let mut ending = 0.0;
    let mut paid_twice = 0.0;
    let mut growth = 0.0;
    let least_rate = |positions: Range<usize>| {
        traffic.positions[positions].iter().map(|at| at.rate).fold(f64::MAX, f64::min)
    };

    for group in traffic
        .aggregates
        .iter()
        .filter(|group| group.interval != traffic.flow_of_interest().interval)
    {
        starting += if group.interval.first == cut { group.share } else { 0.0 };
        ending += if group.interval.last + 1 == cut { group.share } else { 0.0 };

        // Severed, a group pays its burst on both sides, and on the later side that has grown.
        if group.interval.runs_over(cut) {
            let before = group.interval.first..cut;
            let after = least_rate(cut..group.interval.last + 1);
            let time: f64 = traffic.positions[before.clone()]
                .iter()
                .map(|at| at.latency + (at.bursts - group.burst) / at.rate)
                .sum();
            over += group.share;
            paid_twice += group.burst / least_rate(before).max(after) / traffic.delay;
            growth += group.rate * time / after / traffic.delay;
        }
    }

    let [over, starting, ending, paid_twice, growth] =
        [over, starting, ending, paid_twice, growth].map(squash);
    for is_marked in [false, true] {
        let features = [
            flag(is_marked),
            over,
            starting,
            ending,
            paid_twice,
            growth,
            nearness(traffic.positions.len() - 1 - cut),
        ];
        graph.add(NodeKind::Boundary, &features, [cut - 1, cut]);
    }
}
