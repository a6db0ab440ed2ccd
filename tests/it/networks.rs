//! Networks for tests: written by hand, or drawn with awkward numbers.

use deepfp::evaluate::{Options, Status, analyze};
use deepfp::generate::{Ranges, generate};
use deepfp::network::{Flow, Network, Server, ServerId};
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use std::collections::HashSet;

/// Servers as (rate, latency), and flows as (rate, burst, route).
pub fn network(servers: &[(f64, f64)], flows: &[(f64, f64, &[u32])]) -> Network {
    let server = |(at, &(rate, latency))| Server::new(format!("s{at}"), rate, latency);
    let flow = |(at, &(rate, burst, route)): (usize, &(f64, f64, &[u32]))| {
        Flow::new(format!("f{at}"), rate, burst, route.iter().copied().map(ServerId).collect())
    };
    let servers = servers.iter().enumerate().map(server).collect();
    Network::new("test", servers, flows.iter().enumerate().map(flow).collect()).unwrap()
}

pub fn options() -> Options {
    let mut options = Options::default();
    options.jobs = 1;
    options
}

/// Each path's bound; None where a limit ended the method.
pub fn try_bounds(network: &Network, method: &str, options: &Options) -> Vec<Option<f64>> {
    let paths = analyze(network, &method.parse().unwrap(), options).unwrap().paths;
    paths
        .iter()
        .map(|p| matches!(p.status, Status::Ok | Status::Unbounded).then_some(p.bound))
        .collect()
}

pub fn bounds(network: &Network, method: &str) -> Vec<f64> {
    try_bounds(network, method, &options()).into_iter().map(Option::unwrap).collect()
}

pub fn close(a: f64, b: f64, tolerance: f64) -> bool {
    a == b || (a - b).abs() <= tolerance * a.min(b)
}

pub fn edited(network: &Network, edit: impl FnOnce(&mut Vec<Server>, &mut Vec<Flow>)) -> Network {
    let (mut servers, mut flows) = (network.servers().to_vec(), network.flows().to_vec());
    edit(&mut servers, &mut flows);
    Network::new(network.name(), servers, flows).unwrap()
}

/// The same network, with its times and its amounts of data multiplied.
pub fn rescaled(network: &Network, time: f64, data: f64) -> Network {
    edited(network, |servers, flows| {
        for server in servers {
            (server.rate, server.latency) = (server.rate * data / time, server.latency * time);
            server.capacity = server.capacity.map(|capacity| capacity * data / time);
        }
        for flow in flows {
            (flow.rate, flow.burst) = (flow.rate * data / time, flow.burst * data);
            flow.max_frame = flow.max_frame.map(|frame| frame * data);
        }
    })
}

/// The same network renamed and reordered, and for each of its paths the original's place.
pub fn shuffled(network: &Network, seed: u64) -> (Network, Vec<usize>) {
    let (mut rng, mut places) = (ChaCha8Rng::seed_from_u64(seed), Vec::new());
    let shuffled = edited(network, |servers, flows| {
        let mut ids: Vec<u32> = (0..servers.len() as u32).collect();
        ids.shuffle(&mut rng);
        for (server, &id) in network.servers().iter().zip(&ids) {
            servers[id as usize] = server.clone();
            servers[id as usize].name = format!("port {id}");
        }
        flows.shuffle(&mut rng);
        for (at, flow) in flows.iter_mut().enumerate() {
            let paths = network.paths().iter().enumerate();
            places.extend(
                paths.filter(|(_, path)| network.flow(**path).name == flow.name).map(|(at, _)| at),
            );
            flow.name = format!("stream {at}");
            flow.routes
                .iter_mut()
                .flat_map(|route| &mut route.servers)
                .for_each(|id| id.0 = ids[id.index()]);
        }
    });
    (shuffled, places)
}

/// What a drawn network is given beside its topology.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Twist {
    Plain,
    Zeros,
    FullLoad,
    /// Each number by itself from 1e-9 to 1e12.
    Extremes,
    Frames,
    ShapedFrames,
}

pub const FLUID: [Twist; 4] = [Twist::Plain, Twist::Zeros, Twist::FullLoad, Twist::Extremes];
pub const TWISTS: [Twist; 6] = [
    Twist::Plain,
    Twist::Zeros,
    Twist::FullLoad,
    Twist::Extremes,
    Twist::Frames,
    Twist::ShapedFrames,
];

/// Any topology, with multicast and with flows that part and rejoin; at most this many servers and flows.
pub fn awkward(seed: u64, twist: Twist, (servers, flows): (usize, usize)) -> Network {
    let (mut ranges, mut rng) = (Ranges::default(), ChaCha8Rng::seed_from_u64(seed));
    (ranges.servers, ranges.flows, ranges.burst_ratio) = ([2, servers], [3, flows], [0.1, 100.0]);
    (ranges.multicast, ranges.mixed_flows, ranges.heavy_load) = (0.2, 0.7, 0.5);
    (ranges.zero_latency, ranges.equal_rates) = (0.3, 0.2);
    let drawn = generate(&ranges, 77, seed).unwrap();
    edited(&drawn, |servers, flows| {
        let mut number = |usual: f64, largest: f64| match twist {
            Twist::Zeros if rng.random_bool(0.3) => 0.0,
            Twist::Extremes => 10f64.powf(rng.random_range(-9.0..largest)),
            _ => usual,
        };
        let mut loads = vec![0.0; servers.len()];
        for flow in flows.iter_mut() {
            (flow.rate, flow.burst) = (number(flow.rate, 10.0), number(flow.burst, 12.0));
            let routes = flow.routes.iter().map(|route| &route.servers[..]);
            let mut seen = HashSet::new();
            for hop in routes.flat_map(|route| (1..=route.len()).map(|end| &route[..end])) {
                loads[hop[hop.len() - 1].index()] += if seen.insert(hop) { flow.rate } else { 0.0 };
            }
        }
        servers.iter_mut().for_each(|server| server.latency = number(server.latency, 12.0));
        for (at, server) in servers.iter_mut().enumerate().filter(|(at, _)| loads[*at] > 0.0) {
            match twist {
                Twist::FullLoad if rng.random_bool(0.6) => server.rate = loads[at],
                Twist::Extremes => server.rate = loads[at] / drawn.utilisation(ServerId(at as u32)),
                _ => {}
            }
            server.whole_frames = matches!(twist, Twist::Frames | Twist::ShapedFrames);
            let headroom = if rng.random_bool(0.6) { 1.0 } else { rng.random_range(1.0..3.0) };
            server.capacity = (twist == Twist::ShapedFrames).then_some(server.rate * headroom);
        }
        for flow in
            flows.iter_mut().filter(|_| matches!(twist, Twist::Frames | Twist::ShapedFrames))
        {
            flow.max_frame = Some(flow.burst / f64::from(1 << rng.random_range(0..5)));
        }
    })
}

/// Three or four heavily loaded servers that one flow crosses from end to end, so bursts grow most.
pub fn crowded_tandem(seed: u64) -> Network {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let length = rng.random_range(3..=4);
    let mut routes: Vec<Vec<u32>> = vec![(0..length).collect()];
    for _ in 0..rng.random_range(2..=5) {
        let first = rng.random_range(0..length);
        routes.push((first..=rng.random_range(first..length)).collect());
    }
    let mut size = || 10f64.powf(rng.random_range(-1.0..1.0));
    let flows: Vec<_> = routes.iter().map(|route| (size(), size(), &route[..])).collect();
    let mut server = |at| {
        let load: f64 = flows.iter().filter(|flow| flow.2.contains(&at)).map(|flow| flow.0).sum();
        (load / rng.random_range(0.5..1.0), rng.random_range(0.0..0.5))
    };
    network(&(0..length).map(&mut server).collect::<Vec<_>>(), &flows)
}

/// Flows of one size that part and meet again, under heavy load.
pub fn diamonds(seed: u64) -> Network {
    let routes: [&[u32]; 9] =
        [&[0, 1, 3], &[0, 3], &[0, 1], &[0, 2, 3], &[1, 3], &[0], &[1, 2, 3], &[0, 1, 2], &[2]];
    let flows: Vec<_> = routes
        .iter()
        .enumerate()
        .filter(|(at, _)| *at < 2 || (seed * 37 + 11) >> (at - 2) & 1 == 1)
        .map(|(_, route)| (1.0, 1.0, *route))
        .collect();
    let rate = |server: u32| {
        flows.iter().filter(|(.., route)| route.contains(&server)).count().max(1) as f64
            * (1.05 + 0.1 * ((seed + u64::from(server)) % 4) as f64)
    };
    network(&[0, 1, 2, 3].map(|server| (rate(server), 0.0)), &flows)
}
