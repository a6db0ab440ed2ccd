//! The validated model: FIFO servers, token-bucket flows, and routes as hops.
//!
//! Times are in seconds, data in bits and rates in bits per second.

mod build;
mod check;
pub(crate) mod rounding;
pub(crate) mod segments;

use rounding::Scale;
use sha2::{Digest, Sha256};
use std::ops::Range;

pub(crate) use check::{MAX_FLOWS, MAX_ROUTE, MAX_SERVERS, check_value};

/// A server's place in [`Network::servers`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ServerId(pub u32);

/// A flow's place in [`Network::flows`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FlowId(pub u32);

/// One of a network's [`paths`](Network::paths): a flow and one of its routes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct PathId {
    pub(crate) flow: FlowId,
    pub(crate) route: u32,
    pub(crate) last: HopId,
}

/// A hop's place in the network's table of hops.
pub(crate) type HopId = u32;

impl ServerId {
    /// The id as an index.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl FlowId {
    /// The id as an index.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An output port that serves in FIFO order with the service curve `rate`·(t − `latency`)⁺.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Server {
    /// Unique in its network.
    pub name: String,
    /// The guaranteed rate R.
    pub rate: f64,
    /// The latency T.
    pub latency: f64,
    /// The rate that the outgoing link never exceeds, if the link is known to shape.
    pub capacity: Option<f64>,
    /// Whether the next server takes a frame only once all of it has arrived.
    pub whole_frames: bool,
    /// Whether this is a physical port, which sends one frame at a time at exactly `rate`. Unless
    /// `whole_frames` is set, the switch at the other end of its link cuts through.
    pub sends_frames: bool,
}

impl Server {
    /// A server whose link does not shape and whose frames are cut through.
    pub fn new(name: impl Into<String>, rate: f64, latency: f64) -> Self {
        Self {
            name: name.into(),
            rate,
            latency,
            capacity: None,
            whole_frames: false,
            sends_frames: false,
        }
    }
}

/// A flow that sends at most `burst` + `rate`·t in any time t.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Flow {
    /// Unique in its network.
    pub name: String,
    /// The long-term rate r.
    pub rate: f64,
    /// The burst b.
    pub burst: f64,
    /// The largest frame; the burst stands in when it is not known.
    pub max_frame: Option<f64>,
    /// The delay that no route may exceed.
    pub deadline: Option<f64>,
    /// One route, or several for multicast. A shared beginning is crossed once.
    pub routes: Vec<Route>,
}

impl Flow {
    /// A unicast flow with no deadline.
    pub fn new(name: impl Into<String>, rate: f64, burst: f64, route: Vec<ServerId>) -> Self {
        let routes = vec![Route::new(route)];
        Self { name: name.into(), rate, burst, max_frame: None, deadline: None, routes }
    }

    pub(crate) fn frame(&self) -> f64 {
        self.max_frame.unwrap_or(self.burst)
    }
}

/// The servers from a flow's source to one of its sinks.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Route {
    /// In the order crossed.
    pub servers: Vec<ServerId>,
    /// The sink's name; if left empty, it becomes the last server's.
    pub sink: String,
    /// The LUDB-FF bound that a data set publishes for this route.
    pub published: Option<f64>,
}

impl Route {
    /// A route whose sink is named after its last server.
    pub fn new(servers: Vec<ServerId>) -> Self {
        Self { servers, sink: String::new(), published: None }
    }
}

/// One flow at one server.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Hop {
    pub flow: FlowId,
    pub server: ServerId,
    pub parent: Option<HopId>,
}

/// The hops that reach a server from one other server, or from their sources.
#[derive(Debug, Clone)]
pub(crate) struct Link {
    pub from: Option<ServerId>,
    pub hops: Range<HopId>,
    /// The hops' rates together, rounded up.
    pub rate: f64,
}

/// What the analyses need of a server, given the flows that cross it.
#[derive(Debug, Clone)]
pub(crate) struct Port {
    pub rate: f64,
    /// T, plus the time to send the largest frame where frames go on whole.
    pub latency: f64,
    /// The link's shaping curve, capacity·t + frame.
    pub shaper: Option<(f64, f64)>,
    /// The flows' rates together, on the network's rate scale.
    pub load: u128,
    pub hops: Range<HopId>,
    pub links: Vec<Link>,
}

/// A feed-forward network whose numbers and routes have been checked.
#[derive(Debug, Clone)]
pub struct Network {
    name: String,
    servers: Vec<Server>,
    flows: Vec<Flow>,
    paths: Vec<PathId>,
    /// Sorted by server in topological order, then by link, so a parent comes before its children.
    pub(crate) hops: Vec<Hop>,
    ports: Vec<Port>,
    /// The servers, each after all that feed it.
    pub(crate) order: Vec<ServerId>,
    pub(crate) rates: Scale,
    pub(crate) bursts: Scale,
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

    /// The share of a server's rate that its flows take; above 1 it is overloaded.
    pub fn utilisation(&self, server: ServerId) -> f64 {
        let port = self.port(server);
        if port.load == 0 { 0.0 } else { self.rates.value(port.load) / port.rate }
    }

    pub(crate) fn rename(&mut self, name: String) {
        self.name = name;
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

    /// Whether a server keeps up with its flows and `extra` more, on the rate scale.
    pub(crate) fn can_carry(&self, server: ServerId, extra: u128) -> bool {
        let port = self.port(server);
        port.rate > 0.0 && self.rates.value(port.load + extra) <= port.rate
    }

    /// The servers that can reach `server`, itself included, in topological order.
    pub(crate) fn upstream(&self, server: ServerId) -> Vec<ServerId> {
        let mut reaches = vec![false; self.servers.len()];
        reaches[server.index()] = true;
        for &next in self.order.iter().rev() {
            if reaches[next.index()] {
                for from in self.port(next).links.iter().filter_map(|link| link.from) {
                    reaches[from.index()] = true;
                }
            }
        }
        self.order.iter().copied().filter(|s| reaches[s.index()]).collect()
    }

    /// The server to blame for an infinite bound: the first overloaded one on the path, or else
    /// the nearest that feeds it.
    pub fn overloaded_server(&self, path: PathId) -> Option<ServerId> {
        let route = self.route(path).servers.iter().copied();
        let feeding = self.upstream(self.hop(path.last).server).into_iter().rev();
        route.chain(feeding).find(|&server| !self.can_carry(server, 0))
    }

    /// A SHA-256 of everything that a bound or a verdict depends on. Stored files hold it, so its
    /// input never changes.
    pub(crate) fn digest(&self) -> String {
        let mut hash = Sha256::new();
        let mut add = |name: &str, numbers: &[f64]| {
            hash.update((name.len() as u64).to_le_bytes());
            hash.update(name);
            hash.update((numbers.len() as u64).to_le_bytes());
            numbers.iter().for_each(|number| hash.update(number.to_le_bytes()));
        };
        let or_none = |number: Option<f64>| number.unwrap_or(-1.0);
        add("", &[self.servers.len() as f64]);
        for s in &self.servers {
            add(
                &s.name,
                &[s.rate, s.latency, or_none(s.capacity), u8::from(s.whole_frames).into()],
            );
        }
        for f in &self.flows {
            add(&f.name, &[f.rate, f.burst, f.frame(), or_none(f.deadline), f.routes.len() as f64]);
            for route in &f.routes {
                add(&route.sink, &route.servers.iter().map(|s| s.0.into()).collect::<Vec<_>>());
            }
        }
        hex(&hash.finalize())
    }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
