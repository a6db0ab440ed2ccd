//! Random feed-forward networks: tandems, trees, Erdős–Rényi graphs and avionics-style Ethernet.

mod avionics;
mod long_path;
mod ranges;
mod routes;

use crate::Result;
use crate::network::{Flow, Network, PathId, Route, Server};
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Pareto};

pub use ranges::{Ranges, Topology};
pub(crate) use ranges::{check_pair, check_within};

/// What a stream of random numbers is for. Streams of different purposes never overlap, which
/// keeps validation and held-out networks out of training.
/// The numbers are part of each stream's key, so a stored run depends on them.
#[derive(Debug, Clone, Copy)]
#[cfg_attr(not(feature = "train"), expect(dead_code, reason = "some are the trainer's"))]
pub(crate) enum Stream {
    Generate = 0,
    Weights = 1,
    Training = 2,
    Exploration = 3,
    Validation = 4,
    HeldOut = 5,
    Strategy = 6,
    Permutation = 7,
    Witness = 8,
    Design = 9,
    Bootstrap = 10,
}

impl Stream {
    /// The generator for one place, such as a step and a slot in its batch. It depends on
    /// nothing else, so work can be done in any order and resumed anywhere.
    pub(crate) fn rng(self, seed: u64, (step, slot): (u64, u64)) -> ChaCha8Rng {
        let mut key = [0; 32];
        for (bytes, word) in key.chunks_mut(8).zip([seed, self as u64, step, slot]) {
            bytes.copy_from_slice(&word.to_le_bytes());
        }
        ChaCha8Rng::from_seed(key)
    }
}

/// Network number `index` of the sequence that `seed` starts.
///
/// # Errors
/// A range is empty or out of bounds.
pub fn generate(ranges: &Ranges, seed: u64, index: u64) -> Result<Network> {
    ranges.check()?;
    Ok(sample(ranges, format!("n{index}"), &mut Stream::Generate.rng(seed, (index, 0)))?.network)
}

fn uniform(rng: &mut ChaCha8Rng, [low, high]: [f64; 2]) -> f64 {
    low + (high - low) * rng.random::<f64>()
}

fn log_uniform(rng: &mut ChaCha8Rng, range: [f64; 2]) -> f64 {
    uniform(rng, range.map(f64::ln)).exp().clamp(range[0], range[1])
}

/// A whole number from `least` to `most`, on a log scale.
fn log_uniform_count(rng: &mut ChaCha8Rng, [least, most]: [usize; 2]) -> usize {
    (log_uniform(rng, [least as f64, most as f64 + 1.0]) as usize).min(most)
}

/// A random network.
pub(crate) struct Sample {
    pub network: Network,
    /// The path that it was built around, if there is one.
    pub long_path: Option<PathId>,
}

/// Draws a network from ranges that have been checked.
pub(crate) fn sample(ranges: &Ranges, name: String, rng: &mut ChaCha8Rng) -> Result<Sample> {
    // With no long paths nothing is drawn here, so that stored runs go on with the same networks.
    if ranges.long_paths > 0.0 && rng.random_bool(ranges.long_paths) {
        let network = long_path::sample(ranges, name, rng)?;
        return Ok(Sample { long_path: Some(network.paths()[0]), network });
    }
    Ok(Sample { network: sample_topology(ranges, name, rng)?, long_path: None })
}

fn sample_topology(ranges: &Ranges, name: String, rng: &mut ChaCha8Rng) -> Result<Network> {
    let topology = *ranges.topologies.choose(rng).unwrap_or(&Topology::Tandem);
    let flow_count = log_uniform_count(rng, ranges.flows);
    if topology == Topology::Avionics {
        return avionics::sample(name, flow_count, rng);
    }

    let server_count = rng.random_range(ranges.servers[0]..=ranges.servers[1]);
    let graph = routes::ServerGraph::sample(topology, server_count, rng);
    let mut flows = Vec::new();
    for (index, (rate, burst)) in traffic(ranges, flow_count, rng).into_iter().enumerate() {
        let mut flow =
            Flow::new(format!("f{index}"), rate, burst, graph.route(ranges.route_length, rng));
        if rng.random_bool(ranges.multicast) {
            flow.routes.extend(
                graph.branch(&flow.routes[0].servers, ranges.route_length, rng).map(Route::new),
            );
        }
        flows.push(flow);
    }
    Network::new(name, servers(ranges, server_count, &flows, rng), flows)
}

/// Each flow's rate and burst. The rates are scaled so that server rates come out near
/// the paper's (0, 1].
fn traffic(ranges: &Ranges, flows: usize, rng: &mut ChaCha8Rng) -> Vec<(f64, f64)> {
    let rate = 0.3 / flows as f64;
    let burst = rate * log_uniform(rng, ranges.burst_ratio);
    let mixed = rng.random_bool(ranges.mixed_flows);
    let tail = Pareto::new(0.3f64, 1.1).ok().filter(|_| rng.random_bool(ranges.heavy_tails));
    let mut factor = || match (mixed, tail) {
        (false, _) => 1.0,
        (true, Some(tail)) => tail.sample(rng).min(300.0),
        (true, None) => uniform(rng, [0.05, 2.0]),
    };
    (0..flows).map(|_| (rate * factor(), burst * factor())).collect()
}

fn servers(ranges: &Ranges, count: usize, flows: &[Flow], rng: &mut ChaCha8Rng) -> Vec<Server> {
    let mut loads = vec![0.0; count];
    for flow in flows {
        let main = &flow.routes[0].servers;
        for (index, route) in flow.routes.iter().enumerate() {
            let shared =
                main.iter().zip(&route.servers).take_while(|(a, b)| index > 0 && a == b).count();
            route.servers[shared..].iter().for_each(|server| loads[server.index()] += flow.rate);
        }
    }

    let heaviest = loads.iter().copied().fold(0.0, f64::max);
    let zero_latency = rng.random_bool(ranges.zero_latency);
    let heavy_load = rng.random_bool(ranges.heavy_load);
    let headroom = |rng: &mut ChaCha8Rng| {
        if heavy_load {
            1.0 / uniform(rng, ranges.utilisation)
        } else {
            uniform(rng, ranges.headroom)
        }
    };

    let common_rate = rng.random_bool(ranges.equal_rates).then(|| heaviest * headroom(rng));
    let server = |(index, &load): (usize, &f64)| {
        let load = if load > 0.0 { load } else { heaviest };
        let rate = common_rate.unwrap_or_else(|| load * headroom(rng));
        let latency = if zero_latency { 0.0 } else { uniform(rng, ranges.latency) };
        Server::new(format!("s{index}"), rate, latency)
    };
    loads.iter().enumerate().map(server).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_streams_keep_the_keys_that_stored_runs_rest_on() {
        use Stream::*;
        let streams = [
            Generate,
            Weights,
            Training,
            Exploration,
            Validation,
            HeldOut,
            Strategy,
            Permutation,
            Witness,
        ];
        for (stream, number) in streams.into_iter().zip(0u64..) {
            let key = [7, number, 3, 5].map(u64::to_le_bytes).concat();
            assert_eq!(stream.rng(7, (3, 5)).get_seed()[..], key[..], "{stream:?}");
        }
    }
}
