//! A flow's traffic and its routes.

use super::tree::{Scope, attribute, children, fault, located, own};
use super::{Dialect, Ends, Reader};
use crate::error::ErrorKind::{InvalidNetwork, Syntax, Unsupported};
use crate::error::{At, Result};
use crate::formats::units::Quantity::{Data, Rate, Time};
use crate::formats::units::Unit;
use crate::formats::vocabulary::parse_priority;
use crate::network::{
    Branch, Flow, MAX_ROUTE, NodeId, Periodic, Route, Scheduler, ServerId, Stream, TokenBucket,
};
use roxmltree::Node;
use rustc_hash::FxHashMap;

/// What xTFA adds to a payload, and what it pads a frame to, unless the file says otherwise.
const XTFA_OVERHEAD: f64 = 8.0 * 16.0;
const XTFA_LEAST_FRAME: f64 = 8.0 * 64.0;

/// A port as one flow reaches it.
#[derive(PartialEq, Eq, Hash)]
struct Approach {
    servers_before: Vec<ServerId>,
    ends: Ends,
}

impl<'a, 'x> Reader<'a, 'x> {
    pub(super) fn flow(&mut self, node: Node<'a, 'x>) -> Result<Flow> {
        let scope = Scope::of([node, self.network]);
        let mut flow =
            match scope.text("arrival-curve").unwrap_or("periodic").to_lowercase().as_str() {
                "periodic" => self.periodic(&scope)?,
                "leaky-bucket" => self.leaky_bucket(&scope)?,
                curve => {
                    return Err(fault(
                        node,
                        Syntax,
                        format_args!(
                            "unknown arrival-curve \"{curve}\"; use leaky-bucket or periodic"
                        ),
                    ));
                }
            };
        self.record.check_frame(&flow.name, flow.max_frame.unwrap_or(0.0));

        let source = self.node(node, "source")?;
        let mut reached_from = FxHashMap::default();
        let route = |target| {
            self.route(source, target, &mut reached_from).at(format_args!("flow \"{}\"", flow.name))
        };
        let (routes, branches) =
            children(node, "target").map(route).collect::<Result<(Vec<_>, Vec<_>)>>()?;
        flow.routes = routes;
        if flow.routes.is_empty() {
            return Err(fault(node, InvalidNetwork, "it has no <target>; add one"));
        }

        // A priority that no port looks at may be any word.
        let mut servers = flow.routes.iter().flat_map(|route| &route.servers);
        let counts = servers.any(|id| self.servers[id.index()].scheduler == Scheduler::Priority);
        let class = scope.text("priority").map_or(Ok(0), parse_priority);
        flow.priority = if counts { located(node, class)? } else { class.unwrap_or(0) };

        let mut servers = flow.routes.iter().flat_map(|route| &route.servers);
        if flow.frame() > flow.burst && servers.any(|id| self.servers[id.index()].has_frames()) {
            flow.burst = flow.frame();
            self.record.warn(fault(
                node,
                InvalidNetwork,
                "its largest frame is above lb-burst, so the burst is taken to be one such frame",
            ));
        }

        let traffic = Flow { routes: Vec::new(), ..flow.clone() };
        let source = NodeId(source);
        self.streams.push(Stream {
            flow: traffic,
            source,
            branches,
            is_fixed: false,
            redundancy_group: None,
            shaper: None,
            row: 0,
            place: String::new(),
        });
        Ok(flow)
    }

    /// The least and the largest frame, if the file gives any size. `bare` is the unit of a number
    /// that has none, where that is not ambiguous.
    fn frame_sizes(&self, scope: &Scope, bare: Option<Unit>) -> Result<(f64, Option<f64>)> {
        let is_xtfa = self.dialect == Dialect::Xtfa;
        // Only WoPANets and xTFA know payloads, and both count them in bytes.
        let bytes = |key| scope.number(key, Data, Some(Unit::BYTE));
        let overhead = bytes("overhead")?.unwrap_or(if is_xtfa { XTFA_OVERHEAD } else { 0.0 });

        let packet = scope.number("maximum-packet-size", Data, bare)?;
        let padded = packet.unwrap_or(if is_xtfa { XTFA_LEAST_FRAME } else { 0.0 });
        let payload = bytes("max-payload")?;
        let largest = payload.map(|payload| (payload + overhead).max(padded)).or(packet);

        // A smaller least frame only raises bounds, so a bare one is bits where that is in doubt.
        let least_packet = scope.number("minimum-packet-size", Data, bare.or(Some(Unit::BASE)))?;
        let least_payload = bytes("min-payload")?.map(|payload| payload + overhead);
        let stated = least_packet.into_iter().chain(least_payload).reduce(f64::min);
        Ok((stated.unwrap_or(payload.map_or(0.0, |_| overhead)), largest))
    }

    /// Periodic flows have WoPANets' units in every dialect.
    fn periodic(&self, scope: &Scope) -> Result<Flow> {
        let node = scope.element();
        if let Some(key) =
            ["lb-rate", "lb-burst"].into_iter().find(|key| attribute(node, key).is_some())
        {
            return Err(fault(
                node,
                InvalidNetwork,
                format_args!(
                    "it has {key} and is periodic; add arrival-curve=\"leaky-bucket\", or drop {key}"
                ),
            ));
        }

        let time = |key| scope.number(key, Time, Some(Unit::MILLISECOND));
        let period = scope.require("period", time("period")?)?;
        if period == 0.0 {
            return Err(fault(
                node,
                InvalidNetwork,
                "period is 0; give the least time between two frames",
            ));
        }
        let Ok(frames @ 1..) = scope.text("max-simultaneous-packets").map_or(Ok(1), str::parse)
        else {
            return Err(fault(
                node,
                Syntax,
                "max-simultaneous-packets is not a count; give a whole number from 1 up",
            ));
        };
        let periodic = Periodic { period, jitter: time("jitter")?.unwrap_or(0.0), frames };

        let (least, largest) = self.frame_sizes(scope, Some(Unit::BYTE))?;
        let mut flow = Flow::periodic(
            own(node, "name")?,
            scope.require("max-payload", largest)?,
            periodic,
            Vec::new(),
        );
        flow.min_frame = least;

        flow.deadline = time("deadline")?;
        if flow.deadline.is_none() && self.dialect == Dialect::Wopanets {
            flow.deadline = Some(period);
            flow.inherits_deadline = true;
        }
        Ok(flow)
    }

    fn leaky_bucket(&self, scope: &Scope) -> Result<Flow> {
        let rate = scope.require("lb-rate", scope.number("lb-rate", Rate, Some(Unit::BASE))?)?;
        let burst = scope.require("lb-burst", scope.number("lb-burst", Data, None)?)?;
        let jitter = scope.number("jitter", Time, None)?.unwrap_or(0.0);
        let burst = TokenBucket { rate, burst }.after(jitter).burst;

        let mut flow = Flow::new(own(scope.element(), "name")?, rate, burst, Vec::new());
        let (least, largest) = self.frame_sizes(scope, None)?;
        flow.min_frame = largest.map_or(least.min(burst), |_| least);
        flow.max_frame = largest;
        flow.deadline = scope.number("deadline", Time, None)?;
        Ok(flow)
    }

    fn route(
        &mut self,
        source: usize,
        target: Node<'a, 'x>,
        reached_from: &mut FxHashMap<Approach, Option<usize>>,
    ) -> Result<(Route, Branch)> {
        let mut path = Vec::new();
        let mut before = None;
        let mut at = source;
        let mut servers = Vec::new();
        for (next, step) in self.steps(source, target)? {
            let ends = Ends { from: at, to: next };
            let server = self.server(ends, step)?;

            // Two copies that came by ports with no server would count as one.
            if *reached_from
                .entry(Approach { servers_before: servers.clone(), ends })
                .or_insert(before)
                != before
            {
                return Err(fault(
                    step,
                    Unsupported,
                    "two targets reach this port by different ways; make them two flows",
                ));
            }
            servers.extend(server);
            path.extend(self.topology.find_port(NodeId(at), NodeId(next)));
            before = Some(at);
            at = next;

            // The network refuses such a route, and says so.
            if servers.len() > MAX_ROUTE {
                break;
            }
        }

        if servers.is_empty() {
            return Err(fault(
                target,
                InvalidNetwork,
                "its path crosses no port with a rate; list its <path node=...> steps and give their ports a rate",
            ));
        }
        self.note_latency_of_sink(at)?;
        let branch = Branch {
            sink: NodeId(at),
            path: Some(path),
            deadline: None,
            row: 0,
            place: String::new(),
        };
        Ok((Route { sink: self.name(at).into(), ..Route::new(servers) }, branch))
    }

    /// The nodes after the source, each with the element that names it.
    fn steps(&self, source: usize, target: Node<'a, 'x>) -> Result<Vec<(usize, Node<'a, 'x>)>> {
        let step = |step| Ok((self.node(step, "node")?, step));
        let mut steps: Vec<(usize, Node)> =
            children(target, "path").map(step).collect::<Result<_>>()?;
        if steps.is_empty() && self.dialect == Dialect::Wopanets {
            return Ok(self
                .shortest_path(source, target)?
                .into_iter()
                .map(|node| (node, target))
                .collect());
        }
        if steps.first().is_some_and(|&(first, _)| first == source) {
            steps.remove(0);
        }

        let named = attribute(target, "name").and_then(|name| self.node_ids.get(name));
        if let Some((&(last, _), &sink)) =
            steps.last().zip(named).filter(|((last, _), sink)| last != *sink)
        {
            let last = self.name(last);
            let sink = self.name(sink);
            return Err(fault(
                target,
                InvalidNetwork,
                format_args!(
                    "its path ends at \"{last}\" and not at \"{sink}\"; fix the path, or the target's name"
                ),
            ));
        }
        Ok(steps)
    }

    /// The one path with the fewest links. Only switches forward.
    fn shortest_path(&self, source: usize, target: Node<'a, 'x>) -> Result<Vec<usize>> {
        if let Some(policy) = attribute(self.network, "shortest-path-policy")
            .filter(|policy| !policy.eq_ignore_ascii_case("DIJKSTRA"))
        {
            return Err(fault(
                target,
                Unsupported,
                format_args!(
                    "shortest-path-policy {policy} is not known; list its <path node=...> steps"
                ),
            ));
        }

        let sink = self.node(target, "name")?;
        let reached = self.topology.reach_from(NodeId(source));
        match reached[sink] {
            None => Err(fault(
                target,
                InvalidNetwork,
                "it has no path, and no links lead to it; add them",
            )),
            Some(end) if end.is_tied => Err(fault(
                target,
                InvalidNetwork,
                "it has no path, and several are equally short; list its <path node=...> steps",
            )),
            Some(_) => {
                let ports = self.topology.way_to(&reached, NodeId(sink));
                Ok(ports.into_iter().map(|port| self.topology.ports[port.0].to.0).collect())
            }
        }
    }
}
