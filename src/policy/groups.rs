//! The `groups` encoding: the tandem alone, with features that have no unit.
//!
//! A *share* is a time over D = Σ T + Σ burst/(least rate on its interval), a rough delay bound.
//! Most shares are small, so their square roots are given.

use super::graph::{Encoding, Graph, Kind};
use crate::analysis::{Stop, Trial, crosses};

/// With more groups than this, nothing is prolonged.
const MAX_GROUPS: usize = 2_000;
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

/// The foi or a group.
struct Traffic {
    span: (usize, usize),
    rate: f64,
    burst: f64,
    least_rate: f64,
    share: f64,
}

fn flag(value: bool) -> f64 {
    u8::from(value).into()
}

pub(super) fn encode(trial: &mut Trial) -> Result<Option<Graph>, Stop> {
    let tandem = trial.tandem();
    let (network, length, groups) = (tandem.network, tandem.servers.len(), &tandem.groups);
    if groups.len() > MAX_GROUPS {
        return Ok(None);
    }
    let port = |at: usize| network.port(tandem.servers[at]);
    let rates: Vec<f64> = (0..length).map(|at| port(at).rate).collect();
    let spare: Vec<f64> = tandem.spare.iter().map(|&left| network.rates.value(left)).collect();
    let item = |span: (usize, usize), rate: u128, burst: f64| {
        let least_rate = rates[span.0..=span.1].iter().copied().fold(f64::MAX, f64::min);
        let rate = network.rates.value(rate);
        Traffic { span, rate, burst, least_rate, share: burst / least_rate }
    };
    let mut traffic = Vec::with_capacity(groups.len() + 1);
    for (index, group) in groups.iter().enumerate() {
        traffic.push(item((group.first, group.last), group.rate, trial.burst(index)?));
    }
    traffic.push(item((0, length - 1), tandem.own_rate, tandem.own_burst));
    let latency: f64 = (0..length).map(|at| port(at).latency).sum();
    let delay = latency + traffic.iter().map(|item| item.share).sum::<f64>();
    traffic.iter_mut().for_each(|item| item.share /= delay);
    let (least_rate, position) = (traffic[groups.len()].least_rate, |at| at as f64 / length as f64);

    let reach = |group: &crate::analysis::Group| {
        tandem.furthest(group).min(group.last + MAX_ENDS / groups.len())
    };
    let ends: usize = groups.iter().map(|group| reach(group) - group.last + 1).sum();
    let mut graph = Graph::new(Encoding::Groups, length + traffic.len() + ends);
    // For each position, the bursts that are there, and the shares that leave after it.
    let (mut present, mut leaving) = (vec![0.0; length], vec![0.0; length]);
    for item in &traffic {
        present[item.span.0..=item.span.1].iter_mut().for_each(|burst| *burst += item.burst);
        leaving[item.span.1] += item.share;
    }
    for at in 0..length {
        let features = [
            least_rate / rates[at],
            1.0 - spare[at] / rates[at],
            (port(at).latency / delay).sqrt(),
            position(at),
            (present[at] / rates[at] / delay).sqrt(),
            2.0 / length as f64,
        ];
        graph.add(Kind::Server, &features, at.checked_sub(1));
    }
    for (index, item) in traffic.iter().enumerate() {
        let sources = groups.get(index).map_or(item.burst, |group| {
            tandem.flows(group).map(|flow| network.flows()[flow.index()].burst).sum()
        });
        let features = [
            flag(index == groups.len()),
            (item.rate / item.least_rate).sqrt(),
            item.share,
            item.share.sqrt(),
            position(item.span.0),
            position(item.span.1 + 1),
            least_rate / item.least_rate,
            1.0 - sources / item.burst,
            flag(traffic.iter().any(|other| crosses(item.span, other.span))),
            flag(traffic.iter().any(|other| crosses(other.span, item.span))),
        ];
        graph.add(Kind::Traffic, &features, item.span.0..=item.span.1);
    }
    for (index, group) in groups.iter().enumerate().filter(|(_, g)| reach(g) > g.last) {
        graph.add_choice(index, reach(group) - group.last + 1);
        let item = &traffic[index];
        let (mut slowest, mut tightest) = (item.least_rate, f64::INFINITY);
        for end in group.last..=reach(group) {
            if end > group.last {
                (slowest, tightest) = (slowest.min(rates[end]), tightest.min(spare[end]));
            }
            let span = (group.first, end);
            let (mut right, mut left, mut merged, mut slowed) = (None, None, 0.0, 0.0);
            for other in &traffic {
                if crosses(span, other.span) {
                    *right.get_or_insert(0.0) += other.share;
                } else if crosses(other.span, span) {
                    *left.get_or_insert(0.0) += other.share;
                } else if end > group.last && other.span == span {
                    merged += other.share;
                }
                if end > group.last && other.span.0 <= end && other.span.1 > group.last {
                    slowed += other.share;
                }
            }
            let features = [
                flag(end == group.last),
                flag(end + 1 == length),
                position(end - group.last),
                position(end + 1),
                slowest / item.least_rate,
                (item.rate / tightest).sqrt(),
                (item.burst / slowest / delay - item.share).sqrt(),
                right.map_or(0.0, f64::sqrt),
                flag(right.is_some()),
                left.map_or(0.0, f64::sqrt),
                flag(left.is_some()),
                merged.sqrt(),
                flag(span == (0, length - 1)),
                leaving[end].sqrt(),
                rates.get(end + 1).map_or(0.0, |next| 1.0 - next / slowest),
                (slowed * item.rate / tightest).sqrt(),
            ];
            graph.add(Kind::End, &features, [end, length + index]);
        }
    }
    Ok(Some(graph))
}
