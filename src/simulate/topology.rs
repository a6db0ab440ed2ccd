//! The ways that frames take, built from the network as the user described it.

use super::queue::{idle_slope, queue_of, queue_of_best_effort};
use crate::error::{Result, bail};
use crate::network::{Flow, Network, PathId, Server};
use rustc_hash::FxHashMap;

/// What a schedule calls the flow of a frame that no flow describes.
pub(super) const UNLISTED: &str = "(best effort)";
/// 64 B, with the preamble and the gap.
const LEAST_ETHERNET_FRAME: f64 = 8.0 * 84.0;

/// One flow at one port. A multicast frame is copied to each stop that follows.
#[derive(Debug)]
pub(super) struct SimulatedHop {
    pub flow: usize,
    pub port: usize,
    /// Its queue: 0 is best effort, and class n is n + 1.
    pub queue: usize,
    /// Its bit in [`Frame::hurries`](super::engine::Frame::hurries); 0 where the latency is constant.
    pub hurry: u64,
    pub before: Option<usize>,
    pub next: Vec<usize>,
    /// Whether a frame arrives here with its first bit, and not with its last.
    pub by_first_bit: bool,
}

/// Replays and searches schedules on one network.
///
/// A port takes a frame into its queue exactly its latency after the frame arrives, or its least
/// latency where the schedule says so, and sends at exactly its rate. Where the file promises only a service curve, that is one of the behaviours
/// that it allows.
#[derive(Debug)]
pub struct Simulator<'n> {
    pub(super) network: &'n Network,
    /// The network's flows, and after them one for each port's unlisted best-effort traffic.
    pub(super) flows: Vec<Flow>,
    pub(super) has_gates: bool,
    pub(super) is_synchronised: bool,
    pub(super) has_regulators: bool,
    pub(super) stops: Vec<SimulatedHop>,
    /// For each flow, its stops at its source.
    pub(super) sources: Vec<Vec<usize>>,
    pub(super) stops_at: Vec<Vec<usize>>,
    /// For each port, those that send to it.
    feeders: Vec<Vec<usize>>,
    routes: FxHashMap<PathId, Vec<usize>>,
    /// For each flow, its stops at ports whose latency varies.
    pub(super) varying_stops: Vec<Vec<usize>>,
    /// The flow of each port's unlisted traffic, by the port's name.
    pub(super) unlisted_flows: FxHashMap<&'n str, usize>,
    pub(super) flow_ids: FxHashMap<&'n str, usize>,
    pub(super) path_ids: FxHashMap<(&'n str, &'n str), PathId>,
}

/// The path whose frame is watched.
pub(super) struct Target<'a> {
    pub stops: &'a [usize],
    /// For each port, whether its frames can ever reach the path. The others are not simulated.
    pub matters: Vec<bool>,
}

impl<'n> Simulator<'n> {
    /// A simulator of a network of frames.
    ///
    /// # Errors
    /// The network is a fluid, in whole or in part.
    pub fn new(network: &'n Network) -> Result<Self> {
        if !network.has_frames() {
            bail!(
                Unsupported,
                "this network is a fluid, which has no frames to schedule; `--method milpa` gives a small fluid network's exact worst case, and `packetizer` or PK in its file gives it frames"
            );
        }

        let ports = network.servers().len();
        let mut simulator = Self {
            network,
            flows: network.flows().to_vec(),
            varying_stops: vec![Vec::new(); network.flows().len()],
            unlisted_flows: FxHashMap::default(),
            has_gates: network.servers().iter().any(|server| server.gates.is_some()),
            has_regulators: network.servers().iter().any(Server::has_regulators),
            is_synchronised: network.clock_precision().is_some(),
            stops: Vec::new(),
            sources: vec![Vec::new(); network.flows().len()],
            stops_at: vec![Vec::new(); ports],
            feeders: vec![Vec::new(); ports],
            routes: FxHashMap::default(),
            flow_ids: network.flows().iter().map(|flow| flow.name.as_str()).zip(0..).collect(),
            path_ids: FxHashMap::default(),
        };
        network.paths().iter().for_each(|&path| simulator.add_route(path));
        (0..ports).for_each(|port| simulator.add_unlisted(port));
        Ok(simulator)
    }

    /// Unlisted frames appear at one port and go no further. Those at other ports are other frames.
    fn add_unlisted(&mut self, port: usize) {
        let server = self.server(port);
        if server.best_effort == 0.0 {
            return;
        }

        // Any rate will do that lets one frame follow another on the line.
        let mut traffic = Flow::new(UNLISTED, 1e6 * server.rate, server.best_effort, Vec::new());
        traffic.min_frame = server.best_effort.min(LEAST_ETHERNET_FRAME);

        let flow = self.flows.len();
        self.flows.push(traffic);
        self.sources.push(Vec::new());
        self.varying_stops.push(Vec::new());
        self.unlisted_flows.insert(&server.name, flow);

        let stop = self.add_stop(flow, port, None);
        self.stops[stop].queue = queue_of_best_effort(server);
    }

    fn add_route(&mut self, path: PathId) {
        let flow = self.network.flow(path);
        let route = self.network.route(path);
        let id = self.flow_ids[flow.name.as_str()];

        let mut stops = Vec::<usize>::new();
        for port in route.servers.iter().map(|server| server.index()) {
            let before = stops.last().copied();
            let siblings = before.map_or(&self.sources[id], |before| &self.stops[before].next);
            let known = siblings.iter().copied().find(|&stop| self.stops[stop].port == port);
            stops.push(known.unwrap_or_else(|| self.add_stop(id, port, before)));
        }

        self.routes.insert(path, stops);
        self.path_ids.insert((&flow.name, &route.sink), path);
    }

    fn add_stop(&mut self, flow: usize, port: usize, before: Option<usize>) -> usize {
        let id = self.stops.len();
        let server = self.server(port);
        let queue = queue_of(server, &self.flows[flow]);

        // Beyond a flow's first 64 such stops, its frames always take the longest latency.
        let mut hurry = 0;
        if server.min_latency.is_some_and(|least| least < server.latency) {
            hurry = 1u64.checked_shl(self.varying_stops[flow].len() as u32).unwrap_or(0);
            self.varying_stops[flow].push(id);
        }

        // A port cannot cut through from a slower link.
        let feeder = before.map(|before| self.stops[before].port);
        let by_first_bit = feeder.map(|feeder| self.server(feeder)).is_some_and(|sender| {
            !sender.whole_frames && server.sends_frames && sender.rate >= server.rate
        });
        self.stops.push(SimulatedHop {
            flow,
            port,
            queue,
            hurry,
            before,
            next: Vec::new(),
            by_first_bit,
        });

        self.stops_at[port].push(id);
        before.map_or(&mut self.sources[flow], |before| &mut self.stops[before].next).push(id);
        if let Some(feeder) = feeder.filter(|feeder| !self.feeders[port].contains(feeder)) {
            self.feeders[port].push(feeder);
        }
        id
    }

    pub(super) fn server(&self, port: usize) -> &'n Server {
        &self.network.servers()[port]
    }

    /// The port that a stop's frames come from; none at their source.
    pub(super) fn link_of(&self, stop: usize) -> Option<usize> {
        self.stops[stop].before.map(|before| self.stops[before].port)
    }

    /// The idle slope of a stop's queue, if it has a shaper.
    pub(super) fn idle_slope(&self, stop: usize) -> Option<f64> {
        let SimulatedHop { port, queue, .. } = self.stops[stop];
        idle_slope(self.server(port), queue)
    }

    pub(super) fn target(&self, path: PathId) -> Target<'_> {
        let stops = &self.routes[&path];
        let mut matters = vec![false; self.feeders.len()];

        let mut open: Vec<usize> = stops.iter().map(|&stop| self.stops[stop].port).collect();
        while let Some(port) = open.pop() {
            if !std::mem::replace(&mut matters[port], true) {
                open.extend(&self.feeders[port]);
            }
        }
        Target { stops, matters }
    }
}
