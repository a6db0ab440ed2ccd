//! One flow over a long line of servers, with short cross-flows that start at each of them.

use super::{Ranges, log_uniform, log_uniform_count, uniform};
use crate::Result;
use crate::network::{Flow, Network, Server, ServerId};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;

const RATE: [f64; 2] = [0.2e6, 1e6];
const BURST: [f64; 2] = [1_000.0, 12_000.0];
const LATENCY: f64 = 10e-6;
const UTILISATION: [f64; 2] = [0.1, 0.7];

/// The long flow is `f0`. Two cross-flows of up to six servers start at each server; in a network
/// of mixed flows those numbers and the latency vary.
pub(super) fn sample(ranges: &Ranges, name: String, rng: &mut ChaCha8Rng) -> Result<Network> {
    let length = log_uniform_count(rng, ranges.long_servers) as u32;
    let (starting, longest, latency) = if rng.random_bool(ranges.mixed_flows) {
        (rng.random_range(1..=3), rng.random_range(3..=9), LATENCY * log_uniform(rng, [0.1, 100.0]))
    } else {
        (2, 6, LATENCY)
    };

    let mut routes = vec![(0..length).map(ServerId).collect::<Vec<_>>()];
    for first in (0..length).flat_map(|first| std::iter::repeat_n(first, starting)) {
        routes.push(
            (first..length.min(first + rng.random_range(1..=longest))).map(ServerId).collect(),
        );
    }
    let flow = |(index, route)| {
        Flow::new(format!("f{index}"), uniform(rng, RATE), uniform(rng, BURST), route)
    };
    let flows: Vec<Flow> = routes.into_iter().enumerate().map(flow).collect();

    let mut loads = vec![0.0; length as usize];
    for flow in &flows {
        flow.routes[0].servers.iter().for_each(|server| loads[server.index()] += flow.rate);
    }
    let utilisation =
        if rng.random_bool(ranges.heavy_load) { ranges.utilisation } else { UTILISATION };
    let server = |(index, load): (usize, &f64)| {
        Server::new(format!("s{index}"), load / uniform(rng, utilisation), latency)
    };
    Network::new(name, loads.iter().enumerate().map(server).collect(), flows)
}
