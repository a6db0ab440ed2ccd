//! A physical network from another format as tables, so that `design` can write its result.

use super::{Table, from_text_with, links_in_csv};
use crate::error::{At, Result, bail};
use crate::formats::record::Record;
use crate::formats::{NetworkFile, ReadOptions};
use crate::network::{CLASSES, Network, PhysicalNetwork, Scheduler};

impl Table {
    /// Tables that describe the same network as the file, without any flag.
    pub(super) fn of_file(file: &NetworkFile, options: &ReadOptions) -> Result<Self> {
        let is_ethernet = |physical: &&PhysicalNetwork| {
            !physical.servers.is_empty()
                && file.network.servers().iter().all(|server| server.sends_frames)
        };
        let Some(physical) = file.physical.as_ref().filter(is_ethernet) else {
            bail!(
                Usage,
                "this file describes service curves and not Ethernet ports; give a stream table, or XML in the dialect of WoPANets"
            );
        };

        let links = links_in_csv(&links_text(physical), options, &mut Record::default())?;
        let mut links = super::links::Links { names_switches: true, ..links };
        for node in &physical.topology.nodes {
            let id = links.topology.node(&node.name);
            links.topology.nodes[id.0].is_switch = node.is_switch;
        }

        let table = from_text_with(&streams_text(physical), None, Some(links), options);
        let Some(mut table) = table.at("the network as a stream table")? else {
            bail!(
                Usage,
                "the file has no flow, so there is nothing to design; check that it is the right file"
            );
        };
        check_same_network(&file.network, &table.plant.network_file("")?.network)?;

        table.plant.record.warnings.clone_from(&file.warnings);
        table.plant.record.unread.clone_from(&file.unread);
        table.is_converted = true;
        Ok(table)
    }
}

fn csv_text(rows: Vec<Vec<String>>) -> String {
    let is_filled =
        |column: &usize| rows.len() == 1 || rows[1..].iter().any(|row| !row[*column].is_empty());
    let columns: Vec<usize> = (0..rows[0].len()).filter(is_filled).collect();

    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in &rows {
        writer
            .write_record(columns.iter().map(|&column| &row[column]))
            .expect("memory takes every row");
    }
    String::from_utf8_lossy(&writer.into_inner().expect("memory takes every row")).into()
}

/// A number that is read back exactly, in the largest unit that allows that. Zero is an empty cell.
fn cell(value: f64, units: &[(&str, f64)], parse: fn(&str) -> Result<f64>) -> String {
    let mut texts =
        units.iter().map(|(unit, size)| format!("{}{unit}", (value / size * 1e6).round() / 1e6));
    let is_exact = |text: &String| {
        parse(text).is_ok_and(|read| read == value) && !(text.contains('.') && text.ends_with('B'))
    };
    match texts.find(is_exact) {
        _ if value == 0.0 => String::new(),
        Some(text) => text,
        None => format!("{value:e}{}", units[units.len() - 1].0),
    }
}

fn time(seconds: f64) -> String {
    cell(seconds, &[("us", 1e-6), ("s", 1.0)], crate::formats::parse_time)
}

fn size(bits: f64) -> String {
    cell(bits, &[("B", 8.0), ("bit", 1.0)], crate::formats::parse_size)
}

fn rate(bits_per_second: f64) -> String {
    cell(bits_per_second, &[("Mbps", 1e6), ("bps", 1.0)], crate::formats::parse_rate)
}

fn streams_text(physical: &PhysicalNetwork) -> String {
    let has_classes =
        physical.servers.iter().flatten().any(|server| server.scheduler == Scheduler::Priority);
    let header = [
        "name",
        "source",
        "destination",
        "path",
        "period",
        "jitter",
        "frames",
        "max_frame",
        "min_frame",
        "on_wire",
        "class",
        "deadline",
    ];
    let mut rows = vec![header.map(String::from).to_vec()];

    for stream in &physical.streams {
        let flow = &stream.flow;
        let periodic = |cell: fn(crate::network::Periodic) -> String| {
            flow.periodic.map(cell).unwrap_or_default()
        };
        for branch in &stream.branches {
            let nodes = physical.topology.names_along(branch.path.as_deref().unwrap_or_default());
            let is_plain = nodes.iter().all(|name| {
                name.chars().all(|letter| letter.is_alphanumeric() || " _".contains(letter))
            });
            let list = |nodes: &[&str]| {
                if is_plain { nodes.join(" > ") } else { serde_json::json!(nodes).to_string() }
            };
            rows.push(vec![
                flow.name.clone(),
                physical.topology.name(stream.source).into(),
                list(&[physical.topology.name(branch.sink)]),
                list(&nodes),
                periodic(|periodic| time(periodic.period)),
                periodic(|periodic| time(periodic.jitter)),
                periodic(|periodic| {
                    if periodic.frames > 1 { periodic.frames.to_string() } else { String::new() }
                }),
                size(flow.frame()),
                size(flow.min_frame),
                "yes".into(),
                if has_classes { flow.priority.to_string() } else { String::new() },
                flow.deadline
                    .map(|deadline| if deadline == 0.0 { "0s".into() } else { time(deadline) })
                    .unwrap_or_default(),
            ]);
        }
    }
    csv_text(rows)
}

fn links_text(physical: &PhysicalNetwork) -> String {
    let header = ["from", "to", "rate", "propagation", "latency", "min_latency", "cut_through"]
        .map(String::from);
    let mut rows = vec![
        header.into_iter().chain((0..CLASSES).map(|class| format!("idle_slope_{class}"))).collect(),
    ];

    let topology = &physical.topology;
    for (link, server) in topology.ports.iter().zip(&physical.servers) {
        // A cable with an undescribed direction is left out, or the other direction would stand for both.
        let has_way_back = topology
            .find_port(link.to, link.from)
            .is_some_and(|back| physical.servers[back.0].is_some());
        let Some(server) = server.as_ref().filter(|_| has_way_back) else { continue };
        let cells = [
            topology.name(link.from).into(),
            topology.name(link.to).into(),
            rate(server.rate),
            time(server.propagation),
            time(server.latency),
            time(server.min_latency.unwrap_or(0.0)),
            if server.whole_frames { String::new() } else { "yes".into() },
        ];
        rows.push(
            cells
                .into_iter()
                .chain(server.idle_slopes.map(|slope| slope.map(rate).unwrap_or_default()))
                .collect(),
        );
    }
    csv_text(rows)
}

/// The tables must give the same ports and flows as the file, or a design would be proved for another network.
fn check_same_network(file: &Network, tables: &Network) -> Result<()> {
    let port = file
        .servers()
        .iter()
        .zip(tables.servers())
        .find(|(given, read)| given != read)
        .map(|(given, _)| &given.name);
    let traffic = |flow: &crate::network::Flow| {
        (flow.periodic, flow.frame(), flow.min_frame, flow.deadline, flow.routes.clone())
    };
    let flow = file
        .flows()
        .iter()
        .zip(tables.flows())
        .find(|(given, read)| traffic(given) != traffic(read))
        .map(|(given, _)| &given.name);

    if let Some(name) = port.or(flow) {
        bail!(
            Unsupported,
            "a table cannot describe \"{name}\" as this file does, as when only some ports serve by priority; write the network as a stream table"
        );
    }
    if (file.servers().len(), file.flows().len()) != (tables.servers().len(), tables.flows().len())
    {
        bail!(
            Unsupported,
            "a table cannot tell all flows of this file apart; give each flow a name of its own"
        );
    }
    Ok(())
}
