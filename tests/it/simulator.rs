//! A FIFO simulator that shares nothing with the analyses. Every run is a behaviour that the model
//! allows, so each delay that it sees is a lower bound on the worst case.
//!
//! Data moves in packets. A lazy server passes a fluid packet on when its first bit is due, which
//! is never later than the service curve allows, and a whole frame when its last bit is. A server
//! may also flush: from some date it passes on all that it has, as fast as its link allows.
//!
//! No packet crosses a server in no time at all. Else one that left a server behind another could
//! go round by a further server, and win a tie with it at the next.

use deepfp::network::{Flow, Network, Server, ServerId};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use std::collections::BTreeMap;

/// The packets that a source sends at its rate, before and after its burst.
const STEADY: i32 = 24;

#[derive(Clone, Copy)]
struct Packet {
    flow: usize,
    /// The servers that it has crossed.
    depth: usize,
    /// One of its flow's routes that it is on.
    route: usize,
    size: f64,
    sent: f64,
    now: f64,
}

/// A greedy source that empties its bucket at `date`. Its burst ends with an empty probe.
fn emit(flow: &Flow, date: f64, lead_in: bool, horizon: f64) -> Vec<(f64, f64)> {
    let frame = flow.max_frame.unwrap_or(flow.burst / 16.0).min(flow.burst);
    let count = if frame > 0.0 { (flow.burst / frame) as usize } else { 0 };
    let mut packets = vec![(date, frame); count];
    packets.push((date, 0.0));
    let size = (flow.rate * horizon / f64::from(STEADY)).min(flow.max_frame.unwrap_or(flow.burst));
    if size > 0.0 {
        let ticks = (if lead_in { -STEADY } else { 1 }..=STEADY).filter(|&tick| tick != 0);
        packets.extend(ticks.map(|tick| (date + f64::from(tick) * size / flow.rate, size)));
    }
    packets
}

fn serve(server: &Server, queue: &mut [Packet], flush: f64) {
    let (mut busy_until, mut last_out) = (f64::MIN, f64::MIN);
    for packet in queue {
        let start = busy_until.max(packet.now);
        busy_until = start + packet.size / server.rate;
        let due = server.latency + if server.whole_frames { busy_until } else { start };
        let on_link = server.capacity.map_or(0.0, |capacity| packet.size / capacity);
        last_out = due.min(flush).max(last_out.max(packet.now) + on_link);
        last_out = last_out.max(packet.now.next_up());
        packet.now = last_out;
    }
}

/// The largest delay seen on each path. Sources and flushes are staggered around the `target`
/// flow's burst, over about `horizon` seconds. Generated servers only feed higher ones.
pub fn worst_delays(
    network: &Network,
    target: usize,
    horizon: f64,
    rng: &mut ChaCha8Rng,
) -> Vec<f64> {
    let flows = network.flows();
    let mut worst: BTreeMap<(usize, usize), f64> = BTreeMap::new();
    // When the target's probe reached each server in the run before.
    let mut meetings = vec![0.0; network.servers().len()];
    for run in 0..6 {
        let mut queues = vec![Vec::<Packet>::new(); network.servers().len()];
        let forward = |queues: &mut Vec<Vec<Packet>>, packet: Packet| {
            let routes = &flows[packet.flow].routes;
            let behind = &routes[packet.route].servers[..packet.depth];
            let mut taken = Vec::<ServerId>::new();
            for (route, way) in
                routes.iter().enumerate().filter(|(_, way)| way.servers.starts_with(behind))
            {
                if let Some(&next) =
                    way.servers.get(packet.depth).filter(|next| !taken.contains(next))
                {
                    taken.push(next);
                    queues[next.index()].push(Packet { route, ..packet });
                }
            }
        };
        let (mut meeting, spread) = (0.0, [0.0, 0.0, 1.0, 0.3, 1.0, 0.1][run] * horizon);
        for (at, server) in network.servers().iter().enumerate() {
            let is_probe = |packet: &&Packet| packet.flow == target && packet.size == 0.0;
            let probe = queues[at].iter().find(is_probe).map(|packet| packet.now);
            meeting = probe.unwrap_or(meeting);
            let starting = flows
                .iter()
                .enumerate()
                .filter(|(_, flow)| flow.routes[0].servers[0].index() == at);
            for (flow, spec) in starting {
                let early = if flow == target || rng.random_bool(0.4) {
                    0.0
                } else {
                    spread * rng.random::<f64>()
                };
                let date = if flow == target { 0.0 } else { meeting - early };
                for (sent, size) in emit(spec, date, run > 0 && rng.random_bool(0.5), horizon) {
                    forward(
                        &mut queues,
                        Packet { flow, depth: 0, route: 0, size, sent, now: sent },
                    );
                }
            }
            let mut queue = std::mem::take(&mut queues[at]);
            // Of packets that come at once, the target's link goes last. A link keeps its order.
            let link = |packet: &Packet| match packet.depth {
                0 => Err(packet.flow),
                depth => Ok(flows[packet.flow].routes[packet.route].servers[depth - 1]),
            };
            let last = queue.iter().find(|packet| packet.flow == target).map(link);
            let is_last = |packet: &Packet| Some(link(packet)) == last;
            queue.sort_by(|a, b| a.now.total_cmp(&b.now).then(is_last(a).cmp(&is_last(b))));

            let flush = match rng.random_range(0..4) {
                _ if run == 0 => f64::INFINITY,
                0 => meeting + spread * rng.random::<f64>(),
                1 | 2 if last.is_none() => meetings[rng.random_range(at..meetings.len())],
                _ => f64::INFINITY,
            };
            meetings[at] = meeting;
            serve(server, &mut queue, flush);
            for packet in queue {
                let (routes, depth) = (&flows[packet.flow].routes, packet.depth + 1);
                let behind = &routes[packet.route].servers[..depth];
                // Less the rounding of the dates.
                let rounding = 1e-13 * packet.now.abs().max(packet.sent.abs()) + f64::MIN_POSITIVE;
                let delay = packet.now - packet.sent - rounding;
                for (route, _) in routes.iter().enumerate().filter(|(_, way)| way.servers == behind)
                {
                    worst
                        .entry((packet.flow, route))
                        .and_modify(|seen| *seen = seen.max(delay))
                        .or_insert(delay);
                }
                forward(&mut queues, Packet { depth, ..packet });
            }
        }
    }
    worst.into_values().collect()
}
