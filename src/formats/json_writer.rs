//! Writing output-port JSON.

use crate::network::{Flow, Network, Route, Server};
use serde_json::{Value, json};

/// A network as one line of output-port JSON, in seconds and bits. Sinks take their last server's
/// name; everything that a bound depends on reads back unchanged.
pub fn to_json(network: &Network) -> String {
    let path = |route: &Route| -> Vec<&str> {
        route.servers.iter().map(|&server| network.server(server).name.as_str()).collect()
    };
    let packetizer = network.servers().iter().all(|s| s.whole_frames);
    let server = |s: &Server| {
        without_nulls(json!({
            "name": s.name,
            "service_curve": {"latencies": [s.latency], "rates": [s.rate]},
            "capacity": s.capacity,
            "packetizer": (s.whole_frames != packetizer).then_some(s.whole_frames),
        }))
    };
    let flow = |f: &Flow| {
        let branch = |(n, route)| json!({"name": format!("p{n}"), "path": path(route)});
        let branches: Vec<Value> = f.routes.iter().enumerate().skip(1).map(branch).collect();
        without_nulls(json!({
            "name": f.name,
            "path": path(&f.routes[0]),
            "multicast": (!branches.is_empty()).then_some(branches),
            "arrival_curve": {"bursts": [f.burst], "rates": [f.rate]},
            "max_packet_length": f.max_frame,
            "deadline": f.deadline,
        }))
    };
    let shapes = network.servers().iter().any(|s| s.capacity.is_some());
    let header = json!({
        "name": network.name(),
        "format_version": super::json::VERSION,
        "multiplexing": "FIFO",
        "packetizer": packetizer,
        "analysis_option": if shapes { &["IS"][..] } else { &[] },
        "time_unit": "s",
        "data_unit": "b",
        "rate_unit": "bps",
    });
    let servers: Value = network.servers().iter().map(server).collect();
    let flows: Value = network.flows().iter().map(flow).collect();
    format!(r#"{{"network":{header},"servers":{servers},"flows":{flows}}}"#)
}

fn without_nulls(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}
