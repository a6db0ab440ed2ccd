//! An avionics-style network: end systems on eight edge switches, joined by two core switches.

use crate::Result;
use crate::network::{Flow, Network, Route, Server, ServerId};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand::seq::index;
use rustc_hash::FxHashMap;

const EDGE_SWITCHES: usize = 8;
const SYSTEMS_PER_SWITCH: usize = 12;
const SWITCH_LATENCY: f64 = 16e-6;

/// Periodic flows of 64 to 1,518 bytes every 2 to 128 ms, each to between 2 and 6 end systems, over
/// store-and-forward links of the least Ethernet speed that is at most 70 % loaded.
pub(super) fn sample(name: String, flow_count: usize, rng: &mut ChaCha8Rng) -> Result<Network> {
    let systems = EDGE_SWITCHES * SYSTEMS_PER_SWITCH;

    let mut servers = Vec::new();
    let mut ids = FxHashMap::default();
    let mut flows = Vec::new();
    for number in 0..flow_count {
        let frame = 8.0 * super::log_uniform(rng, [64.0, 1518.0]).round();
        let period = 1e-3 * f64::from(1 << rng.random_range(1..=7));
        let count = rng.random_range(3..=7);
        let ends = index::sample(rng, systems, count).into_vec();

        let route = |&sink: &usize| {
            let nodes = nodes_between(ends[0], sink);
            let port = |(hop, pair): (usize, &[String])| {
                *ids.entry(pair.join("->")).or_insert_with_key(|name| {
                    let latency = if hop == 0 { 0.0 } else { SWITCH_LATENCY };
                    servers.push(Server { whole_frames: true, ..Server::new(name, 1.0, latency) });
                    ServerId(servers.len() as u32 - 1)
                })
            };
            Route::new(nodes.windows(2).enumerate().map(port).collect())
        };

        flows.push(Flow {
            routes: ends[1..].iter().map(route).collect(),
            max_frame: Some(frame),
            deadline: Some(50e-3),
            ..Flow::new(format!("VL{number}"), frame / period, frame, Vec::new())
        });
    }

    // At a rate of 1, a port's utilisation is its load.
    let at_rate_one = Network::new("", servers.clone(), flows.clone())?;
    let heaviest =
        at_rate_one.order.iter().map(|&s| at_rate_one.utilisation(s)).fold(0.0, f64::max);
    let speed = 10f64.powi((heaviest / 0.7).log10().ceil().max(8.0) as i32);
    servers.iter_mut().for_each(|server| (server.rate, server.capacity) = (speed, Some(speed)));
    Network::new(name, servers, flows)
}

/// From an end system to another, over their edge switches and, if those differ, the core.
fn nodes_between(source: usize, sink: usize) -> Vec<String> {
    let edge = |system: usize| format!("SW{}", system / SYSTEMS_PER_SWITCH);
    let core = |system: usize| format!("CORE{}", 2 * system / (EDGE_SWITCHES * SYSTEMS_PER_SWITCH));

    let mut nodes = vec![format!("ES{source}"), edge(source)];
    if edge(source) != edge(sink) {
        nodes.extend([core(source), core(sink), edge(sink)]);
    }
    nodes.push(format!("ES{sink}"));
    nodes.dedup();
    nodes
}
