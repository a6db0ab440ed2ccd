//! Writing output-port JSON.

use crate::network::{CLASSES, Flow, Network, RateLatency, Route, Scheduler, Server};
use serde_json::{Map, Value, json};

/// A network as one line of output-port JSON, in seconds and bits. Sinks take their last server's
/// name; everything that a bound depends on reads back unchanged.
pub fn to_json(network: &Network) -> String {
    let packetizer = network.servers().iter().all(|server| server.whole_frames);
    let shapes = network.servers().iter().any(|server| server.capacity.is_some());
    let has_priorities = network.flows().iter().any(|flow| flow.priority > 0);

    let header = without_nulls(json!({
        "name": network.name(),
        "format_version": least_format(network),
        "multiplexing": "FIFO",
        "packetizer": packetizer,
        "analysis_option": if shapes { &["IS"][..] } else { &[] },
        "scheduler": has_priorities.then_some("FIFO"),
        "time_unit": "s",
        "data_unit": "b",
        "rate_unit": "bps",
    }));
    let servers: Value = network.servers().iter().map(|each| server(each, packetizer)).collect();
    let flows: Value = network.flows().iter().map(|each| flow(network, each)).collect();
    format!(r#"{{"network":{header},"servers":{servers},"flows":{flows}}}"#)
}

/// A release that does not know a key would ignore it, so it must refuse the file.
fn least_format(network: &Network) -> u32 {
    let servers = network.servers().iter().map(least_format_of_server);
    servers.chain(network.flows().iter().map(least_format_of_flow)).max().unwrap_or(1)
}

fn least_format_of_server(server: &Server) -> u32 {
    let has_clock = server.clock_precision.is_some() || server.base_time.is_some();
    if best_effort_class(server).is_some() || has_clock || server.buffer.is_some() {
        4
    } else if server.min_latency.is_some()
        || server.best_effort > 0.0
        || server.has_gates_or_regulators()
    {
        3
    } else if server.sends_frames || server.propagation > 0.0 || server.scheduler != Scheduler::Fifo
    {
        2
    } else {
        1
    }
}

fn best_effort_class(server: &Server) -> Option<u8> {
    Some(server.best_effort_class).filter(|&class| class > 0 && server.best_effort > 0.0)
}

fn least_format_of_flow(flow: &Flow) -> u32 {
    if flow.is_best_effort || flow.max_jitter.is_some() || sink_deadlines(flow).is_some() {
        3
    } else if flow.periodic.is_some() {
        2
    } else {
        1
    }
}

fn sink_deadlines(flow: &Flow) -> Option<Vec<Option<f64>>> {
    let deadlines = || flow.routes.iter().map(|route| route.deadline);
    deadlines().any(|deadline| deadline.is_some()).then(|| deadlines().collect())
}

fn server(server: &Server, packetizer: bool) -> Value {
    let own = [RateLatency { rate: server.rate, latency: server.latency }];
    let segments = if server.segments.is_empty() { &own[..] } else { &server.segments };
    let (latencies, rates): (Vec<f64>, Vec<f64>) =
        segments.iter().map(|segment| (segment.latency, segment.rate)).unzip();

    let slope = |(class, slope): (usize, &Option<f64>)| Some((class.to_string(), json!((*slope)?)));
    let idle_slopes: Map<String, Value> =
        server.idle_slopes.iter().enumerate().filter_map(slope).collect();
    let regulated: Vec<u8> = (0..CLASSES as u8).filter(|&class| server.regulates(class)).collect();
    let switching = if server.whole_frames { "store-and-forward" } else { "cut-through" };

    without_nulls(json!({
        "name": server.name,
        "service_curve": {"latencies": latencies, "rates": rates},
        "capacity": server.capacity,
        "packetizer": (server.whole_frames != packetizer).then_some(server.whole_frames),
        "switching": server.sends_frames.then_some(switching),
        "propagation": (server.propagation > 0.0).then_some(server.propagation),
        "min_latency": server.min_latency,
        "best_effort_frame": (server.best_effort > 0.0).then_some(server.best_effort),
        "scheduler": (server.scheduler == Scheduler::Priority).then_some("priority"),
        "best_effort_class": best_effort_class(server),
        "idle_slopes": (!idle_slopes.is_empty()).then_some(idle_slopes),
        "gates": server.gates.as_ref().map(ToString::to_string),
        "base_time": server.base_time.map(|time| format!("{time}ns")),
        "clock_precision": server.clock_precision,
        "buffer": server.buffer,
        "ats": (!regulated.is_empty()).then_some(regulated),
    }))
}

fn flow(network: &Network, flow: &Flow) -> Value {
    let path = |route: &Route| -> Vec<&str> {
        route.servers.iter().map(|&id| network.server(id).name.as_str()).collect()
    };
    let branch = |(place, route)| json!({"name": format!("p{place}"), "path": path(route)});
    let branches: Vec<Value> = flow.routes.iter().enumerate().skip(1).map(branch).collect();

    let own = [flow.bucket()];
    let segments = if flow.segments.is_empty() { &own[..] } else { &flow.segments };
    let (bursts, rates): (Vec<f64>, Vec<f64>) =
        segments.iter().map(|segment| (segment.burst, segment.rate)).unzip();
    let periodic = flow
        .periodic
        .map(|each| json!({"period": each.period, "jitter": each.jitter, "frames": each.frames}));

    without_nulls(json!({
        "name": flow.name,
        "path": path(&flow.routes[0]),
        "multicast": (!branches.is_empty()).then_some(branches),
        "arrival_curve": (periodic.is_none() && !flow.is_best_effort).then(|| json!({"bursts": bursts, "rates": rates})),
        "periodic": periodic,
        "offset": flow.offset,
        "max_packet_length": flow.max_frame,
        "min_packet_length": (flow.min_frame > 0.0).then_some(flow.min_frame),
        "priority": (flow.priority > 0).then_some(flow.priority),
        "best_effort": flow.is_best_effort.then_some(true),
        "deadline": flow.deadline,
        "sink_deadlines": sink_deadlines(flow),
        "max_jitter": flow.max_jitter,
    }))
}

fn without_nulls(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}
