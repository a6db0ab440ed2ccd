//! Choosing one segment of each curve that has several.
//!
//! An arrival curve is the minimum of its segments and a service curve their maximum, so any
//! choice is valid. This one starts from the most stable, and then lets each server and each flow
//! take the segment that adds the least delay by a server-by-server estimate.

use super::{Flow, Network, Server};
use crate::Result;

/// A curve's segments as (rate, latency) or (rate, burst).
pub(crate) type Segments = Vec<(f64, f64)>;

const ROUNDS: usize = 3;

/// Builds the network with one segment of each of `service` and `arrival` in place of the servers'
/// and flows' own numbers.
pub(crate) fn choose(
    name: &str,
    (mut servers, service): (Vec<Server>, &[Segments]),
    (mut flows, arrival): (Vec<Flow>, &[Segments]),
) -> Result<Network> {
    for (server, segments) in servers.iter_mut().zip(service) {
        (server.rate, server.latency) = cheapest(segments, |rate, _| -rate);
    }
    for (flow, segments) in flows.iter_mut().zip(arrival) {
        (flow.rate, flow.burst) = cheapest(segments, |rate, _| rate);
    }
    let mut network = Network::new(name, servers, flows)?;
    if service.iter().chain(arrival).any(|segments| segments.len() > 1) {
        for _ in 0..ROUNDS {
            network = improve(network, service, arrival)?;
        }
    }
    Ok(network)
}

fn cheapest(segments: &Segments, cost: impl Fn(f64, f64) -> f64) -> (f64, f64) {
    let order = |a: &(f64, f64), b: &(f64, f64)| {
        cost(a.0, a.1).total_cmp(&cost(b.0, b.1)).then(a.1.total_cmp(&b.1))
    };
    segments.iter().copied().min_by(order).unwrap_or_default()
}

fn improve(mut network: Network, service: &[Segments], arrival: &[Segments]) -> Result<Network> {
    let mut waited = vec![0.0; network.hops.len()];
    let mut delay = vec![0.0; network.servers.len()];
    let mut spare = vec![0.0; network.servers.len()];
    let mut hops_of = vec![Vec::new(); network.flows.len()];
    for server in network.order.clone() {
        let (port, at) = (network.port(server), server.index());
        let mut burst = 0.0;
        for id in port.hops.clone() {
            let (hop, flow) = (network.hop(id), network.flow_of(id));
            let before =
                |parent| waited[parent as usize] + delay[network.hop(parent).server.index()];
            waited[id as usize] = hop.parent.map_or(0.0, before);
            burst += flow.burst + flow.rate * waited[id as usize];
            hops_of[hop.flow.index()].push((at, waited[id as usize], port.hops.len() as f64));
        }
        let load = network.rates.value(port.load);
        let cost = |rate: f64, latency: f64| match rate > 0.0 && rate >= load {
            true => (latency + burst / rate).min(1e100),
            false => 1e200 / (1.0 + rate),
        };
        let (rate, latency) = cheapest(&service[at], cost);
        (network.servers[at].rate, network.servers[at].latency) = (rate, latency);
        (delay[at], spare[at]) = (cost(rate, latency).min(1e100), rate - load);
    }
    for ((flow, segments), hops) in network.flows.iter_mut().zip(arrival).zip(hops_of) {
        let cost = |rate: f64, burst: f64| -> f64 {
            let added = |&(at, waited, sharing): &(usize, f64, f64)| {
                let overloads = rate > flow.rate && rate - flow.rate > spare[at];
                let slows = sharing * (burst + rate * waited) / network.servers[at].rate.max(1e-30);
                if overloads { f64::INFINITY } else { slows }
            };
            hops.iter().map(added).sum()
        };
        let (rate, burst) = cheapest(segments, cost);
        hops.iter().for_each(|&(at, ..)| spare[at] -= rate - flow.rate);
        (flow.rate, flow.burst) = (rate, burst);
    }
    Network::new(network.name, network.servers, network.flows)
}
