//! The ways that frames take, built from the network as the user described it.

use crate::error::{Result, bail};
use crate::network::{Network, PathId, Scheduler, Server};
use rustc_hash::FxHashMap;

/// One flow at one port. A multicast frame is copied to each stop that follows.
#[derive(Debug)]
pub(super) struct SimulatedHop {
    pub flow: usize,
    pub port: usize,
    pub class: usize,
    pub before: Option<usize>,
    pub next: Vec<usize>,
    /// Whether a frame arrives here with its first bit, and not with its last.
    pub by_first_bit: bool,
}

/// Replays and searches schedules on one network.
///
/// A port takes a frame into its queue exactly its latency after the frame arrives, and sends at
/// exactly its rate. Where the file promises only a service curve, that is one of the behaviours
/// that it allows.
#[derive(Debug)]
pub struct Simulator<'n> {
    pub(super) network: &'n Network,
    pub(super) stops: Vec<SimulatedHop>,
    /// For each flow, its stops at its source.
    pub(super) sources: Vec<Vec<usize>>,
    pub(super) stops_at: Vec<Vec<usize>>,
    /// For each port, those that send to it.
    feeders: Vec<Vec<usize>>,
    routes: FxHashMap<PathId, Vec<usize>>,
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
            stops: Vec::new(),
            sources: vec![Vec::new(); network.flows().len()],
            stops_at: vec![Vec::new(); ports],
            feeders: vec![Vec::new(); ports],
            routes: FxHashMap::default(),
            flow_ids: network.flows().iter().map(|flow| flow.name.as_str()).zip(0..).collect(),
            path_ids: FxHashMap::default(),
        };
        network.paths().iter().for_each(|&path| simulator.add_route(path));
        Ok(simulator)
    }

    fn add_route(&mut self, path: PathId) {
        let (flow, route) = (self.network.flow(path), self.network.route(path));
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
        let (id, server) = (self.stops.len(), self.server(port));
        let has_classes = server.scheduler == Scheduler::Priority;
        let class = if has_classes { self.network.flows()[flow].priority.into() } else { 0 };

        // A port cannot cut through from a slower link.
        let feeder = before.map(|before| self.stops[before].port);
        let by_first_bit = feeder.map(|feeder| self.server(feeder)).is_some_and(|sender| {
            !sender.whole_frames && server.sends_frames && sender.rate >= server.rate
        });
        self.stops.push(SimulatedHop { flow, port, class, before, next: Vec::new(), by_first_bit });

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
