//! The instances and schedules of github.com/ChuanyuXue/tsnkit, as our two tables.
//!
//! Its times are in ns and its sizes in bytes. A frame has one size and no overhead.

mod file;
mod schedule;

use super::columns::Kind;
use super::grid::{Cell, Row};
use super::links::Links;
use super::{Table, made_up};
use crate::error::{At, Result, bail};
use crate::formats::ReadOptions;
use crate::formats::record::Record;
use crate::formats::text::{MAX_BYTES, read_text};
use file::{File, Link};
use schedule::Schedule;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

pub(crate) const TASK: [&str; 7] = ["stream", "src", "dst", "size", "period", "deadline", "jitter"];
pub(crate) const TOPOLOGY: [&str; 5] = ["link", "q_num", "rate", "t_proc", "t_prop"];

/// Whether a text lists streams as tsnkit does, with each destination in brackets.
pub(super) fn is_task(text: &str) -> bool {
    File::starts_with(text, &TASK)
        && File::parse(text, &TASK)
            .map_or(true, |file| file.rows().any(|row| row.text("dst").starts_with('[')))
}

pub(super) fn is_topology(text: &str) -> bool {
    File::starts_with(text, &TOPOLOGY)
}

/// The options for reading a file. For `N_task.csv`, the links are by default in `N_topo.csv` beside it.
pub(crate) fn with_its_topology(path: &Path, options: &ReadOptions) -> ReadOptions {
    let prefix = path.file_name().and_then(|name| name.to_str()?.strip_suffix("task.csv"));
    let beside = prefix.map(|prefix| path.with_file_name(format!("{prefix}topo.csv")));
    let beside =
        beside.filter(|beside| read_text(beside, MAX_BYTES).is_ok_and(|text| is_topology(&text)));
    ReadOptions { links: options.links.clone().or(beside), ..options.clone() }
}

pub(super) fn table(text: &str, options: &ReadOptions) -> Result<Table> {
    let Some(path) = &options.links else {
        bail!(Usage, "this is a task file of tsnkit; give its topology with --links N_topo.csv");
    };
    let mut record = Record::default();
    let task = File::parse(text, &TASK)?;
    let schedule = options
        .schedule
        .as_ref()
        .map(|folder| Schedule::read(folder, &mut record).in_file(folder))
        .transpose()?;

    let topology = Topology::parse(&read_text(path, MAX_BYTES)?, &mut record).in_file(path)?;
    let streams = streams(&task, &topology, schedule.as_ref(), options)?;
    let links = topology.links(schedule.as_ref(), options, &mut record).in_file(path)?;
    record.note("as in tsnkit, each frame has exactly its stream's size, and the column jitter is a requirement");

    let mut table = super::read(
        streams,
        Some(links),
        &ReadOptions { links: None, schedule: None, ..options.clone() },
        record,
    )?;
    table.is_converted = true;
    table.is_of_tsnkit = true;
    Ok(table)
}

/// A topology file as the links of any stream table.
pub(super) fn links(text: &str, options: &ReadOptions, record: &mut Record) -> Result<Links> {
    Topology::parse(text, record)?.links(None, options, record)
}

struct Port {
    row: usize,
    queues: u64,
    rate: f64,
    processing: f64,
    propagation: f64,
}

struct Topology(BTreeMap<Link, Port>);

impl Topology {
    fn parse(text: &str, record: &mut Record) -> Result<Self> {
        let mut ports = BTreeMap::new();
        for row in File::parse(text, &TOPOLOGY)?.rows() {
            let port = Port {
                row: row.number(),
                queues: row.whole("q_num")?,
                rate: row.amount("rate")?,
                processing: row.amount("t_proc")?,
                propagation: row.amount("t_prop")?,
            };

            // tsnkit divides by the rate, but one of its messages says that 10 stands for 100 Mbit/s.
            if [10.0, 100.0, 1000.0].contains(&port.rate) {
                record.warn(format_args!("the rate {0} is read as {0} bit/ns, as tsnkit computes with it; for {1} Mbit/s, write {2}", port.rate, 1000.0 / port.rate, 1.0 / port.rate));
            }
            if ports.insert(row.link()?, port).is_some() {
                bail!(InvalidNetwork, "row {}: its link is listed twice; keep one", row.number());
            }
        }
        Ok(Self(ports))
    }

    /// The least and the most time that a node takes to forward a frame. A node with one neighbour is left out.
    ///
    /// `t_proc` follows each transmission except the last, so it is the latency of the node that receives.
    fn latencies(&self) -> BTreeMap<u64, [f64; 2]> {
        let mut neighbours = BTreeMap::<u64, BTreeSet<u64>>::new();
        let mut latencies = BTreeMap::<u64, [f64; 2]>::new();
        for (&Link(from, to), port) in &self.0 {
            neighbours.entry(from).or_default().insert(to);
            neighbours.entry(to).or_default().insert(from);
            let [least, most] = latencies.entry(to).or_insert([port.processing; 2]);
            *least = least.min(port.processing);
            *most = most.max(port.processing);
        }
        latencies.retain(|node, _| neighbours[node].len() > 1);
        latencies
    }

    fn links(
        &self,
        schedule: Option<&Schedule>,
        options: &ReadOptions,
        record: &mut Record,
    ) -> Result<Links> {
        let mut header = vec!["from", "to", "rate", "propagation", "min_latency", "latency"];
        header.extend(schedule.iter().flat_map(|_| ["gates", "clock_precision"]));
        let latencies = self.latencies();

        let mut rows = Vec::new();
        for (link, port) in &self.0 {
            let latency = latencies.get(&link.0).map_or([const { String::new() }; 2], |range| {
                range.map(|time| format!("{time}ns"))
            });
            let mut cells = vec![
                link.0.to_string(),
                link.1.to_string(),
                format!("{}Gbps", port.rate),
                format!("{}ns", port.propagation),
            ];
            cells.extend(latency);
            if let Some(schedule) = schedule {
                cells.extend([schedule.gates(*link)?, "0ns".into()]);
            }
            rows.push(row_of(port.row, &cells));
        }
        if let Some(link) =
            schedule.and_then(|schedule| schedule.links().find(|link| !self.0.contains_key(link)))
        {
            bail!(
                InvalidNetwork,
                "the schedule has the link {link}, and the topology does not; give the files of one instance"
            );
        }

        let mut links =
            Links::read_directions(made_up(&header, rows, Kind::Links, options), options, record)?;
        for node in &mut links.topology.nodes {
            node.is_switch = node.name.parse().is_ok_and(|number| latencies.contains_key(&number));
        }
        Ok(Links { names_switches: true, ..links })
    }
}

fn row_of(number: usize, cells: &[String]) -> Row {
    // The numbers were written here, so their points are decimal points.
    let cells = cells.iter().map(|text| Cell { is_number: true, ..Cell::text(text) });
    Row { number, label: None, cells: cells.collect() }
}

/// A row for each stream and destination.
fn streams(
    task: &File,
    topology: &Topology,
    schedule: Option<&Schedule>,
    options: &ReadOptions,
) -> Result<super::sheet::Sheet> {
    let mut header = vec![
        "name",
        "source",
        "destination",
        "period_ns",
        "max_frame_bytes",
        "min_frame_bytes",
        "on_wire",
        "deadline_ns",
        "max_jitter_ns",
    ];
    header.extend(schedule.iter().flat_map(|_| ["path", "class", "offset_ns"]));
    let on_wire = if options.frame_overhead.is_some() { "no" } else { "yes" };
    let latencies = topology.latencies();

    let mut rows = Vec::new();
    let mut ids = BTreeSet::new();
    for row in task.rows() {
        let place = format!("row {}", row.number());
        let id = row.whole("stream")?;
        let source = row.whole("src")?;
        if !ids.insert(id) {
            bail!(
                InvalidNetwork,
                "{place}: stream {id} is listed twice; give each stream its own number"
            );
        }
        if latencies.get(&source).is_some_and(|[_, most]| *most > 0.0) {
            bail!(
                Unsupported,
                "{place}: stream {id} starts at a node that also forwards, whose t_proc would apply to it too; start it at a station"
            );
        }

        let sinks = row.nodes("dst")?;
        let placed = schedule
            .map(|schedule| schedule.placement(id, source, &sinks, topology))
            .transpose()
            .at(&place)?;
        let size = row.amount("size")?.to_string();
        for (at, sink) in sinks.iter().enumerate() {
            let mut cells = vec![
                id.to_string(),
                source.to_string(),
                sink.to_string(),
                row.amount("period")?.to_string(),
            ];
            cells.extend([size.clone(), size.clone(), on_wire.into()]);
            cells.extend([row.amount("deadline")?.to_string(), row.amount("jitter")?.to_string()]);
            cells.extend(placed.iter().flat_map(|placed| {
                [placed.paths[at].clone(), placed.class.to_string(), placed.offset.to_string()]
            }));
            rows.push(row_of(row.number(), &cells));
        }
    }

    if let Some(id) = schedule.and_then(|schedule| schedule.streams().find(|id| !ids.contains(id)))
    {
        bail!(
            InvalidNetwork,
            "the schedule has stream {id}, and this file does not; give the files of one instance"
        );
    }
    Ok(made_up(&header, rows, Kind::Streams, options))
}
