//! Where the nodes and links of a network are drawn.

use crate::formats::NetworkFile;
use crate::network::{DirectedLink, Network, ServerId, Topology};
use minijinja::Value;
use serde::Serialize;
use std::collections::HashMap;
use std::f64::consts::TAU;

/// A larger network is drawn as its most loaded servers.
const MAX_NODES: usize = 400;

/// The width of a wide letter of a name, in the picture's pixels.
const LETTER: f64 = 7.5;

type Point = (f64, f64);

#[derive(Default, Serialize)]
pub(super) struct Map {
    width: f64,
    height: f64,
    /// Below this the names cannot be read, so the page scrolls.
    least_width: f64,
    caption: String,
    nodes: Vec<MapNode>,
    lines: Vec<MapLine>,
}

#[derive(Serialize)]
struct MapNode {
    name: String,
    at: Point,
    radius: f64,
    label: Point,
    anchor: &'static str,
    /// The label's angle, in degrees.
    turn: f64,
    port: Option<Value>,
}

#[derive(Serialize)]
struct MapLine {
    from: Point,
    to: Point,
    port: Option<Value>,
}

fn rounded((x, y): Point) -> Point {
    ((10.0 * x).round() / 10.0, (10.0 * y).round() / 10.0)
}

fn short(name: &str) -> String {
    match name.char_indices().nth(20) {
        Some((cut, _)) => format!("{}…", &name[..cut]),
        None => name.into(),
    }
}

/// `port` gives what the page shows for a server that carries flows.
pub(super) fn draw(file: &NetworkFile, port: impl Fn(ServerId) -> Option<Value>) -> Map {
    let topology = file.physical.as_ref().map(|physical| &physical.topology);
    let map = match topology.filter(|topology| topology.nodes.len() <= MAX_NODES) {
        Some(topology) => rings(topology, &file.server_ids, port),
        None => columns(&file.network, port),
    };
    Map { least_width: 0.6 * map.width, ..map }
}

/// Switches on an inner ring, and each one's stations beside it on an outer ring.
fn rings(
    topology: &Topology,
    server_ids: &[Option<ServerId>],
    port: impl Fn(ServerId) -> Option<Value>,
) -> Map {
    let nodes = &topology.nodes;
    let mut neighbours = vec![Vec::new(); nodes.len()];
    for link in &topology.ports {
        neighbours[link.from.0].push(link.to.0);
        neighbours[link.to.0].push(link.from.0);
    }

    // A depth-first order keeps linked switches near each other.
    let mut switches = Vec::new();
    let mut stack = (0..nodes.len()).rev().collect::<Vec<_>>();
    while let Some(node) = stack.pop() {
        if nodes[node].is_switch && !switches.contains(&node) {
            switches.push(node);
            stack.extend(neighbours[node].iter().rev());
        }
    }

    // Each station takes a slot on the ring, and its switch stands amid its stations.
    let home = |node: usize| neighbours[node].iter().copied().find(|&other| nodes[other].is_switch);
    let mut slots = vec![0.0; nodes.len()];
    let mut used = 0.0;
    for switch in switches.iter().copied().map(Some).chain([None]) {
        let start = used;
        for station in (0..nodes.len()).filter(|&n| !nodes[n].is_switch && home(n) == switch) {
            slots[station] = used + 0.5;
            used += 1.0;
        }
        if let Some(switch) = switch {
            used = f64::max(used, start + nodes.len() as f64 / switches.len() as f64 / 2.0);
            slots[switch] = (start + used) / 2.0;
            used += 0.5;
        }
    }

    // Switches that are neighbours on the ring must be far enough apart for their names.
    let widest = switches
        .iter()
        .map(|&switch| LETTER * short(&nodes[switch].name).chars().count() as f64)
        .fold(30.0, f64::max);
    let next_slots = switches
        .iter()
        .skip(1)
        .map(|&next| slots[next])
        .chain(switches.first().map(|&first| slots[first] + used));
    let closest = switches
        .iter()
        .zip(next_slots)
        .map(|(&switch, next)| next - slots[switch])
        .fold(used / 2.0, f64::min);
    let for_names = if switches.len() > 1 {
        (widest + 8.0) / (2.0 * (TAU / 2.0 * closest / used).sin()) / 0.58
    } else {
        0.0
    };
    let outer = (used * 16.0 / TAU).max(170.0).max(for_names).round();
    let inner = if switches.len() > 1 { 0.58 * outer } else { 0.0 };
    let longest = nodes.iter().map(|node| short(&node.name).chars().count()).max().unwrap_or(0);
    let centre = outer + (20.0 + LETTER * longest as f64).max(90.0);
    let point = |node: usize, radius: f64| {
        let (sin, cos) = (TAU * slots[node] / used).sin_cos();
        rounded((centre - radius * cos, centre - radius * sin))
    };
    let place = |node: usize| point(node, if nodes[node].is_switch { inner } else { outer });

    let node = |at: usize| {
        let name = short(&nodes[at].name);
        let degrees = (360.0 * slots[at] / used).round();
        let plain = MapNode {
            name,
            at: place(at),
            radius: 15.0,
            label: place(at),
            anchor: "middle",
            turn: 0.0,
            port: None,
        };
        let (anchor, turn) = if (90.0..270.0).contains(&degrees) {
            ("start", degrees - 180.0)
        } else {
            ("end", degrees)
        };
        if nodes[at].is_switch {
            plain
        } else {
            MapNode { radius: 4.5, label: point(at, outer + 9.0), anchor, turn, ..plain }
        }
    };

    let line = |(link, server): (&DirectedLink, &Option<ServerId>)| {
        let from = place(link.from.0);
        let to = place(link.to.0);
        let length = (to.0 - from.0).hypot(to.1 - from.1).max(1.0);
        let right = |(x, y): Point| {
            rounded((x - 2.0 * (to.1 - from.1) / length, y + 2.0 * (to.0 - from.0) / length))
        };
        MapLine { from: right(from), to: right(to), port: server.and_then(&port) }
    };
    Map {
        width: 2.0 * centre,
        height: 2.0 * centre,
        caption: "Large circles are switches. A link has a line for each direction, and traffic is drawn on the right.".into(),
        nodes: (0..nodes.len()).map(node).collect(),
        lines: topology.ports.iter().zip(server_ids).map(line).collect(),
        ..Map::default()
    }
}

/// Each server one column to the right of those that feed it.
fn columns(network: &Network, port: impl Fn(ServerId) -> Option<Value>) -> Map {
    let mut shown: Vec<_> =
        network.order.iter().copied().filter(|&id| port(id).is_some()).collect();
    let mut caption = "Each circle is a server, and traffic goes from left to right.".to_string();
    if shown.len() > MAX_NODES {
        caption += &format!(" Only the {MAX_NODES} most loaded of {} are drawn.", shown.len());
        shown.sort_by(|&a, &b| network.utilisation(b).total_cmp(&network.utilisation(a)));
        shown.truncate(MAX_NODES);
    }

    let feeders = |id: ServerId| network.port(id).links.iter().filter_map(|link| link.from);
    let mut depths = HashMap::<ServerId, usize>::new();
    let mut columns = Vec::<Vec<ServerId>>::new();
    for &id in network.order.iter().filter(|id| shown.contains(id)) {
        let depth =
            feeders(id).filter_map(|from| depths.get(&from)).max().map_or(0, |depth| depth + 1);
        columns.resize(columns.len().max(depth + 1), Vec::new());
        columns[depth].push(id);
        depths.insert(id, depth);
    }

    // Within a column, a server stands at the mean height of its feeders.
    let height = 44.0 * (columns.iter().map(Vec::len).max().unwrap_or(1) + 1) as f64;
    let mut places = HashMap::<ServerId, Point>::new();
    let mut map = Map::default();
    for (depth, column) in columns.iter_mut().enumerate() {
        let level = |id: &ServerId| {
            let levels: Vec<f64> =
                feeders(*id).filter_map(|from| Some(places.get(&from)?.1)).collect();
            levels.iter().sum::<f64>() / levels.len().max(1) as f64
        };
        column.sort_by(|a, b| level(a).total_cmp(&level(b)));
        for (row, &id) in column.iter().enumerate() {
            // The stagger keeps a link that skips a column from hiding behind shorter ones.
            let y =
                height * (row + 1) as f64 / (column.len() + 1) as f64 - 14.0 * (depth % 2) as f64;
            let at = rounded((70.0 + 140.0 * depth as f64, y));
            let lines = feeders(id).filter_map(|from| places.get(&from));
            map.lines.extend(lines.map(|&from| MapLine { from, to: at, port: None }));
            let name = short(&network.server(id).name);
            let label = (at.0, at.1 + 19.0);
            map.nodes.push(MapNode {
                name,
                at,
                radius: 10.0,
                label,
                anchor: "middle",
                turn: 0.0,
                port: port(id),
            });
            places.insert(id, at);
        }
    }
    Map { width: 140.0 * columns.len().max(1) as f64, height, caption, ..map }
}
