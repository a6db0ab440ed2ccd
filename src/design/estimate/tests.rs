//! The estimate after many moves, against one that starts afresh and against the whole analysis.

use super::*;
use crate::analysis::ports::{PortBounds, Rule};
use crate::network::{Network, Periodic, Scheduler, ServerId};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

const PORTS: usize = 12;

/// Routes ascend, so there is no cycle, and the delays have one fixed point.
fn placement(rng: &mut ChaCha8Rng) -> Placement {
    let length = rng.random_range(2..=4);
    let mut path = rand::seq::index::sample(rng, PORTS, length).into_vec();
    path.sort_unstable();
    Placement { class: rng.random_range(3..8), paths: vec![path] }
}

fn servers(seed: u64) -> Vec<Server> {
    let server = |port: usize| {
        let mut server = Server::ethernet(port.to_string(), 1e9, 2e-6);
        server.scheduler = Scheduler::Priority;
        server.min_latency = Some(1e-6);
        match seed % 4 {
            1 => server.idle_slopes[6] = Some(4e8),
            2 => server.gates = "S 80 50us S 7f 150us".parse().ok(),
            3 => server.regulators = [true; CLASSES],
            _ => {}
        }
        server
    };
    (0..PORTS).map(server).collect()
}

fn whole_analysis(servers: &[Server], flows: &[Flow], placements: &[Placement]) -> Vec<f64> {
    let mut flows = flows.to_vec();
    for (flow, placement) in flows.iter_mut().zip(placements) {
        flow.priority = placement.class;
        flow.routes[0].servers =
            placement.paths[0].iter().map(|&port| ServerId(port as u32)).collect();
    }
    let network = Network::new("", servers.into(), flows).unwrap();
    let bounds = PortBounds::new(&network, Rule::Frames);
    network.paths().iter().map(|&path| bounds.bound(&network, path)).collect()
}

#[test]
fn following_moves_gives_what_starting_afresh_does_and_nearly_the_frame_analysis() {
    for seed in 0..24 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let flow = |at: usize| {
            let frame = 8.0 * f64::from(rng.random_range(84..=1542));
            let periodic = Periodic::new(4e-4 * f64::from(1 << rng.random_range(0..4)));
            Flow { min_frame: frame, ..Flow::periodic(at.to_string(), frame, periodic, Vec::new()) }
        };
        let flows: Vec<Flow> = (0..40).map(flow).collect();
        let servers = servers(seed);
        let mut placements: Vec<Placement> = flows.iter().map(|_| placement(&mut rng)).collect();

        let mut followed = Estimate::new(&servers, &flows, &placements, false);
        for _ in 0..200 {
            let stream = rng.random_range(0..flows.len());
            let moved = placement(&mut rng);
            followed.place(stream, &moved);
            if rng.random() {
                placements[stream] = moved;
            } else {
                followed.undo();
            }
        }

        let fresh = Estimate::new(&servers, &flows, &placements, false);
        let bounds = whole_analysis(&servers, &flows, &placements);
        let mut error = 0.0;
        for (stream, bound) in bounds.iter().enumerate() {
            let (longest, _) = followed.delays(stream, 0).unwrap();
            assert_eq!(followed.delays(stream, 0), fresh.delays(stream, 0), "seed {seed}");
            error += (longest / bound - 1.0).abs() / bounds.len() as f64;
        }
        assert!(error < if seed % 4 == 2 { 0.1 } else { 0.03 }, "{error} with seed {seed}");
    }
}
