//! The `starts` encoding: `marks`, with a start to choose for the groups that join at each server.
//!
//! Those groups have one choice of start, because a group that moves alone no longer shares their joint
//! burst. Where several join, each also chooses whether it follows that start or stays behind. The nodes
//! of `marks` keep their features, so a policy of that encoding can be trained on into this one.

use super::marks::{self, nearness, squash};
use super::traffic::{Aggregate, MAX_GROUPS, TandemTraffic};
use super::{Encoding, flag};
use crate::analysis::ludb::Interval;
use crate::analysis::{Stop, Tandem, Trial};
use crate::policy::graph::{Graph, NodeKind, Subject};
use std::ops::Range;

pub(super) const FEATURES: [&[&str]; 6] = [
    marks::FEATURES[0],
    marks::FEATURES[1],
    marks::FEATURES[2],
    marks::FEATURES[3],
    &[
        "start: is stay",
        "start: is the first server",
        "start: hops added",
        "start: nearness to the start",
        "start: delay share moved",
        "start: delay share saved by the joint burst",
        "start: delay share of growth",
        "start: least rate after over before",
        "start: rate over spare rate",
        "start: added delay share",
        "start: delay share crossing it",
        "start: is crossed",
        "start: delay share that it crosses",
        "start: delay share entering here",
        "start: delay share slowed",
        "start: delay share reaching the end",
        "start: slower server precedes",
        "start: delay share overlapped",
    ],
    &[
        "follower: stays behind",
        "follower: part of the delay share moved",
        "follower: is the longest",
        "follower: delay share crossing it",
        "follower: delay share that it would overlap",
        "follower: rate over spare rate",
        "follower: delay share of growth",
        "follower: added delay share",
    ],
];

/// The groups that join at one position.
struct Joining {
    position: usize,
    groups: Range<usize>,
    /// The first position at which one of them could start without overloading a server.
    earliest: usize,
}

pub(super) fn encode(trial: &mut Trial) -> Result<Option<Graph>, Stop> {
    let tandem = trial.tandem();
    if tandem.spare.is_empty() || tandem.groups.len() > MAX_GROUPS {
        return Ok(None);
    }
    let movable = movable(tandem);
    if movable.is_empty() && !tandem.can_prolong() && !tandem.has_crossing() {
        return Ok(None);
    }

    // With early starts, groups can come to cross at any boundary.
    let length = tandem.servers.len();
    let can_cross = length > 2
        && tandem.groups.iter().filter(|group| group.interval() != tandem.whole()).count() > 1;
    let traffic = TandemTraffic::new(trial, length)?;
    let mut graph =
        marks::graph(Encoding::Starts, tandem, &traffic, if can_cross { 1..length } else { 0..0 });

    for joining in movable {
        let burst = trial.joint_burst(joining.groups.clone())?;
        graph.add_choice(
            Subject::Start { position: joining.position },
            joining.position - joining.earliest + 1,
        );
        for start in (joining.earliest..=joining.position).rev() {
            let neighbours = joining.groups.clone().map(|group| length + group).chain([start]);
            graph.add(NodeKind::Start, &features(&traffic, &joining, burst, start), neighbours);
        }
        if joining.groups.len() > 1 {
            joining
                .groups
                .clone()
                .for_each(|group| add_follower(&mut graph, &traffic, &joining, group));
        }
    }
    Ok(Some(graph))
}

fn movable(tandem: &Tandem) -> Vec<Joining> {
    let mut movable = Vec::new();
    let mut next = 0;
    for same in tandem.groups.chunk_by(|a, b| a.first == b.first) {
        let position = same[0].first;
        let earliest = tandem.starts_to_try(next..next + same.len()).fold(position, usize::min);
        if earliest < position {
            movable.push(Joining { position, groups: next..next + same.len(), earliest });
        }
        next += same.len();
    }
    movable
}

/// The two options of a group: it follows the start of its position, or stays behind.
fn add_follower(graph: &mut Graph, traffic: &TandemTraffic, joining: &Joining, index: usize) {
    let group = &traffic.aggregates[index];
    let before = &traffic.positions[joining.position - 1];
    let shares = |relates: &dyn Fn(Interval) -> bool| {
        traffic
            .aggregates
            .iter()
            .filter(|other| relates(other.interval))
            .map(|other| other.share)
            .sum::<f64>()
    };

    let mut features = [
        0.0,
        group.share / shares(&|other| other.first == joining.position),
        flag(index + 1 == joining.groups.end),
        squash(shares(&|other| other.crosses(group.interval))),
        squash(shares(&|other| other.last + 1 == joining.position)),
        (group.rate / before.spare_rate).sqrt(),
        squash(
            group.rate * (before.latency + before.bursts / before.rate)
                / group.least_rate
                / traffic.delay,
        ),
        squash(group.burst / before.rate / traffic.delay - group.share),
    ];

    graph.add_choice(Subject::Follow { group: index }, 2);
    for stays in [false, true] {
        features[0] = flag(stays);
        graph.add(NodeKind::Follower, &features, [traffic.positions.len() + index]);
    }
}

/// What the groups meet if they start at `start`. `burst` is their joint one.
fn features(traffic: &TandemTraffic, joining: &Joining, burst: f64, start: usize) -> [f64; 18] {
    let moved = &traffic.aggregates[joining.groups.clone()];
    let sum = |of: &dyn Fn(&Aggregate) -> f64| moved.iter().map(of).sum::<f64>();
    let rate = sum(&|group| group.rate);
    let share = sum(&|group| group.share);
    let longest = &moved[moved.len() - 1];
    let last = traffic.positions.len() - 1;

    let added = &traffic.positions[start..joining.position];
    let lead_time: f64 = added.iter().map(|at| at.latency + at.bursts / at.rate).sum();
    let added_rate = added.iter().map(|at| at.rate).fold(f64::MAX, f64::min);
    let least_rate = added_rate.min(longest.least_rate);
    let least_spare_rate = added.iter().map(|at| at.spare_rate).fold(f64::INFINITY, f64::min);

    // Each of these sums the shares of the other traffic that stands in some relation to the longest group.
    let interval = Interval::new(start, longest.interval.last);
    let others = |relates: &dyn Fn(Interval) -> bool| {
        let others =
            traffic.aggregates.iter().filter(|other| other.interval.first != joining.position);
        others.filter(|other| relates(other.interval)).map(|other| other.share).sum::<f64>()
    };
    let crossing = others(&|other| other.crosses(interval));
    let slowed = others(&|other| other.first < joining.position && other.last >= start);
    let overlapped = others(&|other| {
        other.first < start && other.last >= start && other != Interval::new(0, last)
    });

    [
        flag(start == joining.position),
        flag(start == 0),
        1.0 - nearness(joining.position - start),
        nearness(start),
        squash(share),
        squash(share * (1.0 - burst / sum(&|group| group.burst))),
        squash(rate * lead_time / least_rate / traffic.delay),
        least_rate / longest.least_rate,
        (rate / least_spare_rate).sqrt(),
        squash(
            sum(&|group| group.burst / added_rate.min(group.least_rate)) / traffic.delay - share,
        ),
        squash(crossing),
        flag(crossing > 0.0),
        squash(others(&|other| interval.crosses(other))),
        squash(others(&|other| other.first == start)),
        squash(slowed * rate / least_spare_rate),
        squash(sum(&|group| group.share * flag(group.interval.last == last))),
        start
            .checked_sub(1)
            .map_or(0.0, |before| 1.0 - traffic.positions[before].rate / least_rate),
        squash(overlapped),
    ]
}
