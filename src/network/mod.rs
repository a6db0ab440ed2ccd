//! A validated network, with its ports, classes, flows and frames, and its routes as hops.
//!
//! Times are in seconds, data in bits and rates in bits per second.

mod build;
mod check;
pub(crate) mod clocks;
pub(crate) mod credit;
mod curves;
mod digest;
mod failure;
mod flow;
mod gates;
mod index;
pub(crate) mod legacy;
mod order;
mod parts;
mod physical;
pub(crate) mod rounding;
pub(crate) mod segments;
mod server;
mod shapers;
mod topology;

use rounding::{Scale, add_down, div_down};
use std::sync::{Arc, OnceLock};

pub(crate) use build::{HopTable, INPUT_ROUNDING};
pub(crate) use check::{MAX_FLOWS, MAX_ROUTE, MAX_SERVERS, check_value};
pub(crate) use curves::{RateLatency, TokenBucket};
pub(crate) use digest::hex;
pub(crate) use failure::Failure;
pub use flow::{Flow, FlowId, Periodic, Route};
pub use gates::{GateEntry, GateList};
pub(crate) use gates::{MAX_ENTRIES, NANOSECONDS, Opening, join_entries};
pub(crate) use index::{Hop, HopId, Link, Port, Queue};
pub(crate) use parts::Part;
pub(crate) use physical::Shaper;
pub use physical::{Branch, PhysicalNetwork, Stream};
pub use server::{CLASSES, Scheduler, Server, ServerId};
pub(crate) use server::{Discipline, Selector};
pub(crate) use topology::Reached;
pub use topology::{DirectedLink, Node, NodeId, PortId, Topology};

/// One of a network's [`paths`](Network::paths): a flow and one of its routes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct PathId {
    pub(crate) flow: FlowId,
    pub(crate) route: u32,
    pub(crate) last: HopId,
}

/// The server that a link comes from, or none for flows at their source.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SenderKey(Option<(u32, ServerId)>);

/// A network whose numbers and routes have been checked.
#[derive(Debug, Clone)]
pub struct Network {
    name: String,
    servers: Vec<Server>,
    flows: Vec<Flow>,
    paths: Vec<PathId>,
    /// Sorted by server in the order of analysis, then by class, then by link.
    pub(crate) hops: Vec<Hop>,
    /// All hops, each after its parent.
    pub(crate) parents_first: Vec<HopId>,
    pub(crate) ports: Vec<Port>,
    /// The order of analysis: each server after all that feed it, except for back links.
    pub(crate) order: Vec<ServerId>,
    /// Each server's place in that order.
    rank: Vec<u32>,
    is_cyclic: bool,
    /// For each hop, whether its flow has passed a regulator by then. Empty if no flow does.
    is_reshaped: Vec<bool>,
    pub(crate) rates: Scale,
    pub(crate) bursts: Scale,
    /// The same network as FIFO servers of a fluid, once that has been asked for. The public
    /// `Analyzer<'n>` borrows it for as long as it borrows this one, so it has to live here.
    pub(crate) fifo_form: OnceLock<Arc<Network>>,
}

impl Network {
    /// The network's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The servers, in the order given.
    pub fn servers(&self) -> &[Server] {
        &self.servers
    }

    /// The flows, in the order given.
    pub fn flows(&self) -> &[Flow] {
        &self.flows
    }

    /// Every route of every flow; each gets a bound of its own.
    pub fn paths(&self) -> &[PathId] {
        &self.paths
    }

    /// The server with this id.
    pub fn server(&self, id: ServerId) -> &Server {
        &self.servers[id.index()]
    }

    /// The flow that a path belongs to.
    pub fn flow(&self, path: PathId) -> &Flow {
        &self.flows[path.flow.index()]
    }

    /// A path's servers and sink.
    pub fn route(&self, path: PathId) -> &Route {
        &self.flow(path).routes[path.route as usize]
    }

    /// The deadline of a path: its sink's own, or else its flow's.
    pub fn deadline(&self, path: PathId) -> Option<f64> {
        self.route(path).deadline.or(self.flow(path).deadline)
    }

    /// The shortest delay that a path can have, rounded down. It is the delay of its smallest frame with no
    /// other traffic. With an offset, it is less by the precision of the clocks.
    pub fn least_delay(&self, path: PathId) -> f64 {
        let servers = &self.route(path).servers;
        let frame = self.flow(path).least_frame();
        let times = (0..servers.len())
            .map(|at| self.least_time(servers[at], servers.get(at + 1).copied(), frame));
        let on_the_way = times.fold(0.0, add_down);
        let Some(precision) = self.flow(path).offset.and(self.clock_precision()) else {
            return on_the_way;
        };

        // The receiver's clock can be behind by δ. Each time stands for a decimal that lies within half a unit of
        // its last place, and the subtraction can magnify that difference, so both terms get a margin.
        let margin = 2.0 * f64::EPSILON;
        add_down(on_the_way * (1.0 - margin), -precision * (1.0 + margin))
    }

    /// Whether a path with these least and longest delays has a bound, and meets its deadline and its limit on
    /// jitter. Best effort needs no bound, unless it has such a requirement.
    pub(crate) fn meets_requirements(&self, path: PathId, least: f64, bound: f64) -> bool {
        let flow = self.flow(path);
        (bound.is_finite() || flow.is_best_effort)
            && self.deadline(path).is_none_or(|deadline| bound <= deadline)
            && flow.max_jitter.is_none_or(|most| flow.time_between(least, bound) <= most)
    }

    /// The longest delay that meets both a path's deadline and its flow's limit on jitter.
    pub(crate) fn allowed_delay(&self, path: PathId) -> Option<f64> {
        let by_jitter =
            self.flow(path).max_jitter.map(|most| add_down(self.least_delay(path), most));
        self.deadline(path).into_iter().chain(by_jitter).reduce(f64::min)
    }

    /// The least time that `frame` bits take from one server to the next, or to their sink: T⁻, the
    /// propagation, and frame/R where a physical port has to send the whole frame first.
    pub(crate) fn least_time(&self, from: ServerId, to: Option<ServerId>, frame: f64) -> f64 {
        let server = self.server(from);
        let port = self.port(from);
        let constant = add_down(port.fixed_latency, server.propagation);

        let cuts_through = to.is_some_and(|to| server.cuts_through_to(self.server(to)));
        if server.sends_frames && !cuts_through && port.rate > 0.0 {
            add_down(div_down(frame, port.rate), constant)
        } else {
            constant
        }
    }

    /// The share of a server's rate that its flows take; above 1 it is overloaded. Best effort is
    /// not counted.
    pub fn utilisation(&self, server: ServerId) -> f64 {
        let port = self.port(server);
        let load = self.contracted_load(port.hops.clone());
        if load == 0.0 { 0.0 } else { load / port.rate }
    }

    /// The rate of some hops together, without best effort.
    pub(crate) fn contracted_load(&self, hops: std::ops::Range<HopId>) -> f64 {
        let flows = hops.map(|hop| self.flow_of(hop)).filter(|flow| !flow.is_best_effort);
        self.rates.value(flows.map(|flow| self.rates.count(flow.rate)).sum())
    }

    /// Whether some port separates classes, shapes, gates or regulates a class, or has best-effort traffic.
    pub fn has_classes(&self) -> bool {
        let is_shaped =
            |id: ServerId| self.port(id).queues.iter().any(|queue| !self.is_plain(id, queue));
        let has_several = |port: &Port| port.queues.len() > 1 || port.best_effort > 0.0;
        self.server_ids().any(|id| has_several(self.port(id)) || is_shaped(id))
    }

    /// Whether every server that a flow crosses sends frames, and none a fluid.
    pub fn has_frames(&self) -> bool {
        self.hops.iter().all(|hop| self.server(hop.server).has_frames())
    }

    /// The server to blame for an infinite bound: the first overloaded one on the path, or else
    /// the nearest that feeds it.
    pub fn overloaded_server(&self, path: PathId) -> Option<ServerId> {
        let route = self.route(path).servers.iter().copied();
        let feeding = self.upstream(self.hop(path.last).server).into_iter().rev();
        let is_overloaded = |&server: &ServerId| {
            let port = self.port(server);
            port.rate == 0.0 || self.contracted_load(port.hops.clone()) > port.rate
        };
        route.chain(feeding).find(is_overloaded)
    }

    /// A server's place in an order that does not depend on how a physical network's rows are sorted.
    pub(crate) fn sort_key(&self, server: ServerId) -> u32 {
        if self.server(server).sends_frames { self.rank[server.index()] } else { server.0 }
    }

    /// A link's sender as the key of a sorted map, whose order follows [`Self::sort_key`].
    pub(crate) fn sender_key(&self, from: Option<ServerId>) -> SenderKey {
        SenderKey(from.map(|server| (self.sort_key(server), server)))
    }

    pub(crate) fn rename(&mut self, name: String) {
        self.name = name;
    }

    pub(crate) fn server_ids(&self) -> impl Iterator<Item = ServerId> + use<> {
        (0..self.servers.len() as u32).map(ServerId)
    }

    pub(crate) fn port(&self, server: ServerId) -> &Port {
        &self.ports[server.index()]
    }

    pub(crate) fn hop(&self, hop: HopId) -> &Hop {
        &self.hops[hop as usize]
    }

    pub(crate) fn flow_of(&self, hop: HopId) -> &Flow {
        &self.flows[self.hop(hop).flow.index()]
    }

    /// The server that a hop comes from; none at its flow's source.
    pub(crate) fn sender_of(&self, hop: HopId) -> Option<ServerId> {
        self.hop(hop).parent.map(|parent| self.hop(parent).server)
    }

    pub(crate) fn class_of(&self, hop: HopId) -> u8 {
        self.server(self.hop(hop).server).class_of(self.flow_of(hop).priority)
    }

    pub(crate) fn queue_of(&self, hop: HopId) -> &Queue {
        let port = self.port(self.hop(hop).server);
        &port.queues[port.level_of(hop)]
    }

    /// A hop, its parent, and so on back to the source.
    pub(crate) fn back_from(&self, hop: HopId) -> impl Iterator<Item = HopId> {
        std::iter::successors(Some(hop), |&hop| self.hop(hop).parent)
    }

    /// Whether a server's rate is at least its load.
    pub(crate) fn keeps_up(&self, server: ServerId) -> bool {
        let port = self.port(server);
        port.rate > 0.0 && self.rates.value(port.load) <= port.rate
    }
}
