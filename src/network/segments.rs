//! Choosing one segment of each curve that has several, for the analyses that take only one.
//!
//! An arrival curve is the minimum of its segments and a service curve their maximum, so any
//! choice is valid. This one starts from the most stable, and then lets each server and each flow
//! take the segment that adds the least delay by a server-by-server estimate.

use super::{Flow, Network, RateLatency, Server, ServerId, TokenBucket};
use crate::Result;

/// The choice settles within a few rounds.
const ROUNDS: usize = 3;
/// In place of an infinite delay, so that estimates can still be compared.
const HUGE: f64 = 1e100;

/// Builds the network, with one of their `segments` as the servers' and flows' own numbers.
pub(crate) fn choose(
    name: &str,
    mut servers: Vec<Server>,
    mut flows: Vec<Flow>,
) -> Result<Network> {
    servers.iter_mut().for_each(|server| take_service(server, |segment| -segment.rate));
    flows.iter_mut().for_each(|flow| take_arrival(flow, |segment| segment.rate));

    let has_choice = servers.iter().any(|server| !server.segments.is_empty())
        || flows.iter().any(|flow| !flow.segments.is_empty());
    let mut network = Network::new(name, servers, flows)?;
    for _ in 0..if has_choice { ROUNDS } else { 0 } {
        network = improve(network)?;
    }
    Ok(network)
}

fn take_service(server: &mut Server, cost: impl Fn(&RateLatency) -> f64) {
    let cheapest = server
        .segments
        .iter()
        .min_by(|a, b| cost(a).total_cmp(&cost(b)).then(a.latency.total_cmp(&b.latency)));
    if let Some(&RateLatency { rate, latency }) = cheapest {
        server.rate = rate;
        server.latency = latency;
    }
}

fn take_arrival(flow: &mut Flow, cost: impl Fn(&TokenBucket) -> f64) {
    let cheapest = flow
        .segments
        .iter()
        .min_by(|a, b| cost(a).total_cmp(&cost(b)).then(a.burst.total_cmp(&b.burst)));
    if let Some(&TokenBucket { rate, burst }) = cheapest {
        flow.rate = rate;
        flow.burst = burst;
    }
}

/// A flow's passage through one server, as estimated.
#[derive(Clone)]
struct SegmentUse {
    server: ServerId,
    /// The delay before it.
    waited: f64,
}

fn improve(network: Network) -> Result<Network> {
    let mut servers = network.servers.clone();
    let mut flows = network.flows.clone();
    let mut waited = vec![0.0; network.hops.len()];
    let mut delay = vec![0.0; servers.len()];
    let mut spare = vec![0.0; servers.len()];
    let mut crossings = vec![Vec::new(); flows.len()];

    // Each server takes the segment with the least T + b/R for the bursts that reach it.
    for &id in &network.order {
        let port = network.port(id);
        let server = &mut servers[id.index()];
        let mut burst = 0.0;
        for hop in port.hops.clone() {
            let before =
                |parent| waited[parent as usize] + delay[network.hop(parent).server.index()];
            let so_far = network.hop(hop).parent.map_or(0.0, before);
            waited[hop as usize] = so_far;
            burst += network.flow_of(hop).burst + network.flow_of(hop).rate * so_far;
            crossings[network.hop(hop).flow.index()]
                .push(SegmentUse { server: id, waited: so_far });
        }

        let load = network.rates.value(port.load);
        let cost = |&RateLatency { rate, latency }: &RateLatency| {
            if rate > 0.0 && rate >= load {
                (latency + burst / rate).min(HUGE)
            } else {
                HUGE * HUGE / (1.0 + rate)
            }
        };
        take_service(server, cost);
        delay[id.index()] =
            cost(&RateLatency { rate: server.rate, latency: server.latency }).min(HUGE);
        spare[id.index()] = server.rate - load;
    }

    // Each flow takes the segment that slows all that it meets the least, and overloads nothing.
    for (flow, crossings) in flows.iter_mut().zip(crossings) {
        let before = flow.rate;
        let added = |segment: &TokenBucket, &SegmentUse { server, waited }: &SegmentUse| {
            let overloads = segment.rate > before && segment.rate - before > spare[server.index()];
            let sharing = network.port(server).hops.len() as f64;
            let slows = sharing * (segment.burst + segment.rate * waited)
                / servers[server.index()].rate.max(1e-30);
            if overloads { f64::INFINITY } else { slows }
        };
        take_arrival(flow, |segment| {
            crossings.iter().map(|crossing| added(segment, crossing)).sum()
        });
        crossings.iter().for_each(|crossing| spare[crossing.server.index()] -= flow.rate - before);
    }

    Network::new(network.name, servers, flows)
}
