//! From servers and flows to hops, links, queues and ports.

use super::check::check;
use super::clocks::{check_clocks, snap_times};
use super::order::analysis_order;
use super::rounding::Scale;
use super::{
    Flow, FlowId, Hop, HopId, Link, Network, PathId, Port, Queue, RateLatency, Route, Server,
    ServerId, TokenBucket,
};
use crate::Result;
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::ops::Range;
use std::sync::OnceLock;

/// A load above the rate by no more than this share is the rounding of the inputs: three flows of
/// 0.1 fill a server of 0.3 exactly, though their `f64` values add up to more.
pub(crate) const INPUT_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// The rate of a best-effort flow. It overloads any port, so no rule needs a case of its own for it.
const UNLIMITED_RATE: f64 = 1e18;

/// The hops of all flows, and the ways into them.
pub(crate) struct HopTable {
    pub hops: Vec<Hop>,
    pub paths: Vec<PathId>,
    pub parents_first: Vec<HopId>,
}

impl Network {
    /// Checks and indexes a network.
    ///
    /// # Errors
    /// The network has a negative or non-finite number, a repeated name, an unknown server, a route that
    /// crosses a server twice, or shapers that cannot work, or it exceeds the size limits. An overloaded
    /// server is not an error.
    pub fn new(
        name: impl Into<String>,
        mut servers: Vec<Server>,
        mut flows: Vec<Flow>,
    ) -> Result<Self> {
        servers.iter_mut().for_each(reconcile_service);
        check(&servers, &flows)?;
        snap_times(&mut servers, &mut flows);
        for flow in &mut flows {
            name_sinks(flow, &servers);
            reconcile_traffic(flow);
        }
        check_clocks(&servers, &flows)?;

        // A physical network is analysed in the order of its names, so the order of its rows cannot
        // change a bound. A network of fluid servers keeps the order of its file, as the paper does.
        let by_name = servers.iter().any(|server| server.sends_frames);
        let order = analysis_order(&servers, &flows, by_name);
        let table = HopTable::of(&flows, &servers, by_name).sorted(
            &servers,
            &flows,
            &ranks(&order),
            by_name,
        );
        let network = Self::index(name.into(), servers, flows, table, order);

        network.check_shapers()?;
        Ok(network)
    }

    /// The network of parts that are known to be sound, with hops that are already sorted.
    pub(crate) fn index(
        name: String,
        servers: Vec<Server>,
        flows: Vec<Flow>,
        table: HopTable,
        order: Vec<ServerId>,
    ) -> Self {
        let HopTable { hops, paths, parents_first } = table;
        let total =
            |of: fn(&Flow) -> f64| hops.iter().map(|hop| of(&flows[hop.flow.index()])).sum();
        let rates = Scale::up_to(total(|flow| flow.rate));
        let bursts = Scale::up_to(total(|flow| flow.burst));

        let rank = ranks(&order);
        let rank_of = |hop: &Hop| rank[hop.server.index()];
        let goes_back = |hop: &Hop| {
            hop.parent.is_some_and(|parent| rank_of(&hops[parent as usize]) > rank_of(hop))
        };
        let is_cyclic = hops.iter().any(goes_back);

        let mut network = Self {
            name,
            servers,
            flows,
            paths,
            hops,
            parents_first,
            ports: Vec::new(),
            order,
            rank,
            is_cyclic,
            is_reshaped: Vec::new(),
            rates,
            bursts,
            fifo_form: OnceLock::new(),
        };
        network.is_reshaped = network.find_reshaped_hops();
        network.ports = network.build_ports();
        network
    }

    fn build_ports(&self) -> Vec<Port> {
        let mut ports: Vec<Port> = self.servers.iter().map(idle_port).collect();

        for hops in runs(0..self.hops.len() as HopId, |hop| self.hop(hop).server) {
            let id = self.hop(hops.start).server;
            let port = &mut ports[id.index()];
            for hops in runs(hops.clone(), |hop| self.class_of(hop)) {
                self.add_queue(port, hops);
            }
            port.hops = hops;

            let load = self.rates.value(port.load);
            if load > port.rate && load <= port.rate * (1.0 + INPUT_ROUNDING) {
                port.rate = load;
            }
        }

        // The queues beyond each port's first are numbered after all servers.
        let further = ports.iter_mut().flat_map(|port| port.queues.iter_mut().skip(1));
        further.zip(self.servers.len() as u32..).for_each(|(queue, id)| queue.id = ServerId(id));

        for (to, receiver) in self.servers.iter().enumerate() {
            for at in 0..ports[to].links.len() {
                let Some(from) = ports[to].links[at].from else { continue };
                let sender = self.server(from);
                let sending = &mut ports[from.index()];
                sending.is_stored_next |= sender.has_frames() && !sender.cuts_through_to(receiver);
                sending.next_variation = sending.next_variation.max(receiver.variation());

                let rate = sending.rate;
                let link = &mut ports[to].links[at];
                let line = line_shaping(sender, rate, link.largest_frame);

                // A regulator can release several frames at once, so behind it the link shapes nothing.
                let line = line.filter(|_| !self.is_regulated(link.hops.start));
                link.line = line.map(|line| line.after(receiver.variation()));
            }
        }
        ports
    }

    fn add_queue(&self, port: &mut Port, hops: Range<HopId>) {
        let mut queue = Queue {
            id: self.hop(hops.start).server,
            class: self.class_of(hops.start),
            hops: hops.clone(),
            links: port.links.len()..port.links.len(),
            load: 0,
            largest_frame: 0.0,
        };

        for hops in runs(hops, |hop| self.sender_of(hop)) {
            let flows = || hops.clone().map(|hop| self.flow_of(hop));
            let load = flows().map(|flow| self.rates.count(flow.rate)).sum();
            let largest_frame = flows().map(Flow::frame).fold(0.0, f64::max);
            let from = self.sender_of(hops.start);
            let rate = self.rates.value(load);
            port.links.push(Link {
                from,
                hops,
                rate,
                largest_frame,
                line: None,
                credit: None,
                cuts_through: false,
                varies: false,
            });

            queue.links.end += 1;
            queue.load += load;
            queue.largest_frame = queue.largest_frame.max(largest_frame);
        }

        port.load += queue.load;
        port.queues.push(queue);
    }
}

/// A server's port before any traffic is added.
fn idle_port(server: &Server) -> Port {
    Port {
        rate: server.rate,
        latency: if server.min_latency.is_some() { 0.0 } else { server.latency },
        fixed_latency: server.min_latency.unwrap_or(0.0),
        variation: server.variation(),
        next_variation: 0.0,
        best_effort: server.best_effort,
        load: 0,
        hops: 0..0,
        links: Vec::new(),
        queues: Vec::new(),
        is_stored_next: false,
    }
}

/// What a link of capacity C delivers in a window t: C·t + L.
///
/// A frame arrives at one instant, with its first bit or its last, so one frame of up to L bits
/// can lie outside the window. Only a fluid has L = 0. Le Boudec and Thiran, *Network Calculus*,
/// section 1.7.
fn line_shaping(sender: &Server, rate: f64, largest_frame: f64) -> Option<TokenBucket> {
    // A link slower than its server contradicts the service curve, so it is not relied on.
    let capacity = sender.capacity.filter(|&capacity| capacity >= sender.rate)?;
    let burst = if sender.has_frames() { largest_frame } else { 0.0 };
    Some(TokenBucket { rate: capacity.max(rate), burst })
}

/// The longest stretches of `hops` that have one key.
fn runs<K: PartialEq>(
    mut hops: Range<HopId>,
    key: impl Fn(HopId) -> K,
) -> impl Iterator<Item = Range<HopId>> {
    std::iter::from_fn(move || {
        let start = hops.next()?;
        let first = key(start);
        hops.start = hops.clone().find(|&hop| key(hop) != first).unwrap_or(hops.end);
        Some(start..hops.start)
    })
}

/// Each server's place in `order`.
pub(super) fn ranks(order: &[ServerId]) -> Vec<u32> {
    let mut rank = vec![0; order.len()];
    (0..).zip(order).for_each(|(place, server)| rank[server.index()] = place);
    rank
}

/// Gives each route a sink name that no other route of the flow has.
fn name_sinks(flow: &mut Flow, servers: &[Server]) {
    let is_multicast = flow.routes.len() > 1;
    let mut uses = FxHashMap::<String, usize>::default();

    for route in &mut flow.routes {
        if let (true, Some(last)) = (route.sink.is_empty(), route.servers.last()) {
            route.sink.clone_from(&servers[last.index()].name);
        }
        if is_multicast {
            while let Some(count) = uses.get_mut(&route.sink) {
                *count += 1;
                route.sink = format!("{} ({count})", route.sink);
            }
            uses.insert(route.sink.clone(), 1);
        }
    }
}

/// A caller may have changed the rate or the latency of a server that was read from a file. Its
/// other segments then no longer describe it.
fn reconcile_service(server: &mut Server) {
    if !server.segments.contains(&RateLatency { rate: server.rate, latency: server.latency }) {
        server.segments.clear();
    }
}

/// Where two descriptions of a flow's traffic disagree, the one that allows more holds.
fn reconcile_traffic(flow: &mut Flow) {
    if flow.is_best_effort {
        flow.burst = *flow.max_frame.get_or_insert(flow.burst);
        flow.rate = UNLIMITED_RATE;
        flow.periodic = None;
    }
    if !flow.segments.contains(&flow.bucket()) {
        flow.segments.clear();
    }

    if let Some(periodic) = flow.periodic {
        let envelope = periodic.envelope(*flow.max_frame.get_or_insert(flow.burst));
        flow.rate = flow.rate.max(envelope.rate);
        flow.burst = flow.burst.max(envelope.burst);
        flow.periodic = flow.periodic.filter(|_| flow.bucket() == envelope);
        flow.segments.clear();
    }
}

impl HopTable {
    /// Flow by flow. Routes that begin alike share those hops.
    fn of(flows: &[Flow], servers: &[Server], by_name: bool) -> Self {
        let mut listed: Vec<(FlowId, &Flow)> = (0..).map(FlowId).zip(flows).collect();
        if by_name {
            listed.sort_by_key(|(_, flow)| &flow.name);
        }

        let mut hops = Vec::new();
        let mut paths = Vec::new();
        for (id, flow) in listed {
            let mut routes: Vec<(u32, &Route)> = (0..).zip(&flow.routes).collect();
            if by_name {
                let names = |route: &Route| {
                    route.servers.iter().map(|id| &servers[id.index()].name).collect::<Vec<_>>()
                };
                routes.sort_by_cached_key(|(_, route)| names(route));
            }

            let mut known = FxHashMap::default();
            for (place, route) in routes {
                let mut parent = None;
                for &server in &route.servers {
                    let mut add = || {
                        hops.push(Hop { flow: id, server, parent });
                        hops.len() as HopId - 1
                    };
                    parent = Some(match flow.routes.len() {
                        1 => add(),
                        _ => *known.entry((parent, server)).or_insert_with(add),
                    });
                }
                paths.extend(parent.map(|last| PathId { flow: id, route: place, last }));
            }
        }

        paths.sort_by_key(|path| (path.flow, path.route));
        Self { parents_first: (0..hops.len() as HopId).collect(), hops, paths }
    }

    /// Renumbers the hops so that those of each port, queue and link lie together, in this network
    /// and in the lowered one.
    fn sorted(self, servers: &[Server], flows: &[Flow], rank: &[u32], by_name: bool) -> Self {
        let sender = |hop: &Hop| if by_name { rank[hop.server.index()] } else { hop.server.0 };
        let class =
            |hop: &Hop| servers[hop.server.index()].class_of(flows[hop.flow.index()].priority);
        let mut old_ids = self.parents_first;
        old_ids.sort_by_cached_key(|&id| {
            let hop = &self.hops[id as usize];
            let parent = hop.parent.map(|parent| &self.hops[parent as usize]);
            (
                rank[hop.server.index()],
                Reverse(class(hop)),
                parent.map(|parent| (sender(parent), class(parent))),
            )
        });

        let mut new_ids = vec![0; old_ids.len()];
        (0..).zip(&old_ids).for_each(|(new, &old)| new_ids[old as usize] = new);
        let renumbered = |old: HopId| new_ids[old as usize];

        let moved = |hop: Hop| Hop { parent: hop.parent.map(renumbered), ..hop };
        let hops = old_ids.iter().map(|&old| moved(self.hops[old as usize])).collect();
        let paths =
            self.paths.into_iter().map(|path| PathId { last: renumbered(path.last), ..path });
        Self { hops, paths: paths.collect(), parents_first: new_ids }
    }
}
