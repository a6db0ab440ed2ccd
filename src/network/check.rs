//! What a network must satisfy: sane numbers, unique names, limits on size.

use super::{CLASSES, Flow, Scheduler, Server, ServerId};
use crate::error::{Result, bail};
use rustc_hash::FxHashSet;

pub(crate) const MAX_SERVERS: usize = 100_000;
pub(crate) const MAX_FLOWS: usize = 200_000;
pub(crate) const MAX_ROUTE: usize = 256;
/// The servers of all routes together.
const MAX_HOPS: usize = 4_000_000;

/// Refuses a value that is neither 0 nor in [1e-30, 1e30]. Within that range, no product of inputs leaves
/// the range of `f64`.
pub(crate) fn check_value(value: f64) -> Result<f64> {
    if !value.is_finite() {
        bail!(InvalidNetwork, "{value} is not a finite number; give a finite one");
    }
    if value < 0.0 {
        bail!(InvalidNetwork, "{value} is negative; give 0 or more");
    }
    if value != 0.0 && !(1e-30..=1e30).contains(&value) {
        bail!(InvalidNetwork, "{value:e} is out of range; give 0 or a value from 1e-30 to 1e30");
    }
    Ok(value.abs())
}

fn check_values(kind: &str, name: &str, values: &[(&str, Option<f64>)]) -> Result<()> {
    for (field, value) in values {
        if let Some(Err(cause)) = value.map(check_value) {
            bail!(InvalidNetwork, "{kind} \"{name}\": {field}: {cause}");
        }
    }
    Ok(())
}

fn check_names<'a>(kind: &str, names: impl ExactSizeIterator<Item = &'a str>) -> Result<()> {
    let mut seen = FxHashSet::with_capacity_and_hasher(names.len(), Default::default());
    for name in names {
        if !seen.insert(name) {
            bail!(InvalidNetwork, "two {kind}s are named \"{name}\"; give each its own name");
        }
    }
    Ok(())
}

pub(super) fn check(servers: &[Server], flows: &[Flow]) -> Result<()> {
    let hops = flows.iter().flat_map(|f| &f.routes).map(|route| route.servers.len()).sum();
    for (what, count, limit) in [
        ("servers", servers.len(), MAX_SERVERS),
        ("flows", flows.len(), MAX_FLOWS),
        ("hops on all routes", hops, MAX_HOPS),
    ] {
        if count > limit {
            bail!(Limit, "{count} {what} are more than the limit of {limit}; split the network");
        }
    }

    check_names("server", servers.iter().map(|server| server.name.as_str()))?;
    check_names("flow", flows.iter().map(|flow| flow.name.as_str()))?;
    servers.iter().try_for_each(check_server)?;
    for flow in flows {
        check_traffic(flow)?;
        check_routes(flow, servers)?;
    }
    Ok(())
}

fn check_server(server: &Server) -> Result<()> {
    let name = &server.name;
    let values = [
        ("rate", Some(server.rate)),
        ("latency", Some(server.latency)),
        ("capacity", server.capacity),
        ("propagation", Some(server.propagation)),
        ("least latency", server.min_latency),
        ("best-effort frame", Some(server.best_effort)),
        ("clock precision", server.clock_precision),
        ("buffer", server.buffer),
    ];
    check_values("server", name, &values)?;
    check_values("server", name, &server.idle_slopes.map(|slope| ("idle slope", slope)))?;

    if server.min_latency.is_some_and(|least| least > server.latency) {
        bail!(
            InvalidNetwork,
            "server \"{name}\": its minimum latency is above its latency; fix one of them"
        );
    }
    if !server.sends_frames && (server.min_latency.is_some() || server.best_effort > 0.0) {
        bail!(
            InvalidNetwork,
            "server \"{name}\" has a minimum latency or best-effort traffic, which are for a physical port; give it a switching technique, or drop them"
        );
    }

    if usize::from(server.best_effort_class) >= super::CLASSES {
        bail!(InvalidNetwork, "server \"{name}\": its best-effort class is above 7; give 0 to 7");
    }
    if server.has_gates_or_regulators()
        && (!server.sends_frames || server.scheduler == Scheduler::Fifo)
    {
        bail!(
            InvalidNetwork,
            "server \"{name}\" has gates or regulators, which are for a physical port with classes; give it a switching technique and let it serve by priority, or drop them"
        );
    }

    let is_shaped = server.idle_slopes.iter().any(Option::is_some);
    if is_shaped && server.scheduler == Scheduler::Fifo {
        bail!(
            InvalidNetwork,
            "server \"{name}\" has idle slopes and serves in FIFO order; let it serve by priority, or drop them"
        );
    }

    // The credit's limits, and the time that a frame takes, follow from one exact line rate.
    let may_be_faster =
        !server.sends_frames && server.capacity.is_some_and(|capacity| capacity > server.rate);
    let bends = !server.segments.is_empty();
    if (is_shaped && (may_be_faster || bends)) || (server.sends_frames && bends) {
        bail!(
            Unsupported,
            "server \"{name}\" is a physical port or has idle slopes, so it sends at one rate; give it one segment, and no capacity above its rate"
        );
    }
    Ok(())
}

fn check_traffic(flow: &Flow) -> Result<()> {
    let name = &flow.name;
    if flow.periodic.is_some_and(|periodic| periodic.period == 0.0 || periodic.frames == 0) {
        bail!(
            InvalidNetwork,
            "flow \"{name}\": its period or its number of frames is 0; give the least time between two releases, and 1 frame or more"
        );
    }

    let values = [
        ("period", flow.periodic.map(|periodic| periodic.period)),
        ("jitter", flow.periodic.map(|periodic| periodic.jitter)),
        ("rate", Some(flow.rate)),
        ("burst", Some(flow.burst)),
        ("largest frame", flow.max_frame),
        ("least frame", Some(flow.min_frame)),
        ("deadline", flow.deadline),
        ("offset", flow.offset),
        ("jitter limit", flow.max_jitter),
    ];
    check_values("flow", name, &values)?;

    if flow.min_frame > flow.frame() {
        bail!(
            InvalidNetwork,
            "flow \"{name}\": its smallest frame is larger than its largest; fix one of them"
        );
    }
    if usize::from(flow.priority) >= CLASSES {
        bail!(
            InvalidNetwork,
            "flow \"{name}\": priority {} is out of range; give 0 to 7",
            flow.priority
        );
    }
    Ok(())
}

fn check_routes(flow: &Flow, servers: &[Server]) -> Result<()> {
    let name = &flow.name;
    if flow.routes.is_empty() || flow.routes.iter().any(|route| route.servers.is_empty()) {
        bail!(
            InvalidNetwork,
            "flow \"{name}\" has an empty route; list the servers that it crosses"
        );
    }

    for route in &flow.routes {
        let length = route.servers.len();
        if length > MAX_ROUTE {
            bail!(
                Limit,
                "flow \"{name}\" crosses {length} servers, more than the limit of {MAX_ROUTE}"
            );
        }
        if let Some(ServerId(id)) = route.servers.iter().find(|id| id.index() >= servers.len()) {
            let count = servers.len();
            bail!(
                InvalidNetwork,
                "flow \"{name}\" crosses unknown server {id}; there are {count} servers"
            );
        }
        if let Some(at) = (1..length).find(|&at| route.servers[..at].contains(&route.servers[at])) {
            let server = &servers[route.servers[at].index()].name;
            bail!(
                InvalidNetwork,
                "flow \"{name}\" runs in a cycle, crossing server \"{server}\" twice; fix its route"
            );
        }
        check_values(
            "flow",
            name,
            &[("published bound", route.published), ("deadline", route.deadline)],
        )?;
    }
    Ok(())
}
