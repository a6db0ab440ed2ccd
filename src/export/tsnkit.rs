//! The scheduled streams and their gates, in the CSV files of tsnkit.
//!
//! tsnkit numbers its nodes and streams, and counts whole nanoseconds and bytes. A frame has one size, which
//! here includes its overhead.

use super::{Exported, ExportedFile};
use crate::error::{At, Result, bail};
use crate::evaluate::{Analysis, Options, analyze};
use crate::formats::NetworkFile;
use crate::formats::cell::escape;
use crate::formats::table::tsnkit::{TASK, TOPOLOGY};
use crate::network::clocks::{common_period, picoseconds_up};
use crate::network::{
    CLASSES, GateList, NANOSECONDS, Opening, PhysicalNetwork, PortId, Server, Stream,
};
use std::collections::BTreeSet;

const GCL: [&str; 5] = ["link", "queue", "start", "end", "cycle"];
const OFFSET: [&str; 3] = ["stream", "frame", "offset"];
const QUEUE: [&str; 4] = ["stream", "frame", "link", "queue"];
const ROUTE: [&str; 2] = ["stream", "link"];
const DELAY: [&str; 3] = ["stream", "frame", "delay"];
const NAMES: [&str; 3] = ["kind", "number", "name"];

/// Whether a file starts with the header of one that is written here.
#[cfg(feature = "cli")]
pub(crate) fn is_one_of_its_files(start: &str) -> bool {
    let headers: [&[&str]; 8] = [&TASK, &TOPOLOGY, &GCL, &OFFSET, &QUEUE, &ROUTE, &DELAY, &NAMES];
    headers.iter().any(|header| start.lines().next() == Some(&header.join(",")))
}

fn csv_file<const N: usize>(
    name: &str,
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> ExportedFile {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in [header.map(String::from)].into_iter().chain(rows) {
        writer.write_record(row).expect("memory takes every row");
    }
    let text =
        String::from_utf8_lossy(&writer.into_inner().expect("memory takes every row")).into();
    ExportedFile { name: name.into(), text }
}

/// Names that are all different numbers stay as they are. Any others are numbered from 0.
fn numbers(names: &[&str]) -> Vec<u64> {
    let own = |name: &&str| name.parse().ok().filter(|number: &u64| number.to_string() == *name);
    names
        .iter()
        .map(own)
        .collect::<Option<_>>()
        .unwrap_or_else(|| (0..names.len() as u64).collect())
}

fn nanoseconds(seconds: f64) -> f64 {
    (seconds * 1e12).round() / 1e3
}

fn whole_nanoseconds(seconds: f64) -> Result<i64> {
    match picoseconds_up(seconds) {
        Some(picoseconds) if picoseconds % 1000 == 0 => Ok(picoseconds / 1000),
        _ => bail!(
            Unsupported,
            "tsnkit needs its period and its offset in whole nanoseconds; round them"
        ),
    }
}

struct Exporter<'a> {
    physical: &'a PhysicalNetwork,
    nodes: Vec<u64>,
    /// Each stream that has an offset, with its number.
    streams: Vec<(u64, &'a Stream)>,
}

pub(super) fn files(file: &NetworkFile, options: &Options) -> Result<Exported> {
    let physical = file.physical_for("an export")?;
    let streams: Vec<&Stream> =
        physical.streams.iter().filter(|stream| stream.flow.offset.is_some()).collect();
    if streams.is_empty() {
        bail!(
            Usage,
            "no stream has an offset, so there is no schedule to export; build one with `deepfp design --choose gates`"
        );
    }

    let stream_names: Vec<&str> = streams.iter().map(|stream| stream.flow.name.as_str()).collect();
    let node_names: Vec<&str> =
        physical.topology.nodes.iter().map(|node| node.name.as_str()).collect();
    let exporter = Exporter {
        physical,
        nodes: numbers(&node_names),
        streams: numbers(&stream_names).into_iter().zip(streams).collect(),
    };
    let analysis = analyze(&file.network, &"best".parse()?, options)?;

    let named = |kind: &str, number: u64, name: &str| {
        [kind.into(), number.to_string(), escape(name).into()]
    };
    let nodes =
        exporter.nodes.iter().zip(node_names).map(|(&number, name)| named("node", number, name));
    let names = nodes.chain(
        exporter.streams.iter().map(|(number, stream)| named("stream", *number, &stream.flow.name)),
    );

    let mut files = vec![exporter.task()?, exporter.topology(), exporter.windows()?];
    files.extend(exporter.placements()?);
    files.extend([exporter.delays(file, &analysis), csv_file("deepfp-NAMES.csv", NAMES, names)]);
    Ok(Exported {
        files,
        warnings: exporter.warnings(file),
        is_fine: analysis.is_fine(&file.network),
    })
}

fn ports_of(stream: &Stream) -> BTreeSet<PortId> {
    stream.branches.iter().flat_map(|branch| branch.path.iter().flatten()).copied().collect()
}

impl Exporter<'_> {
    fn link(&self, port: PortId) -> String {
        let port = self.physical.topology.ports[port.0];
        format!("({}, {})", self.nodes[port.from.0], self.nodes[port.to.0])
    }

    fn servers(&self) -> impl Iterator<Item = (PortId, &Server)> {
        self.physical
            .topology
            .port_ids()
            .zip(&self.physical.servers)
            .filter_map(|(port, server)| Some((port, server.as_ref()?)))
    }

    /// A requirement that is not given becomes the period.
    fn task(&self) -> Result<ExportedFile> {
        let mut rows = Vec::new();
        for (number, stream) in &self.streams {
            let flow = &stream.flow;
            let Some(periodic) =
                flow.periodic.filter(|periodic| periodic.frames == 1 && !stream.has_two_ways())
            else {
                bail!(
                    Unsupported,
                    "stream \"{}\" has several frames in a period, or two paths to one sink, which tsnkit cannot express; list each as a stream of its own",
                    flow.name
                );
            };
            let sinks: Vec<String> = stream
                .branches
                .iter()
                .map(|branch| self.nodes[branch.sink.0].to_string())
                .collect();
            let deadlines =
                stream.branches.iter().filter_map(|branch| branch.deadline.or(flow.deadline));
            let limit = |limit: Option<f64>| {
                nanoseconds(limit.unwrap_or(periodic.period)).floor().to_string()
            };
            rows.push([
                number.to_string(),
                self.nodes[stream.source.0].to_string(),
                format!("[{}]", sinks.join(", ")),
                (flow.frame() / 8.0).ceil().to_string(),
                whole_nanoseconds(periodic.period)
                    .at(format_args!("stream \"{}\"", flow.name))?
                    .to_string(),
                limit(deadlines.reduce(f64::min)),
                limit(flow.max_jitter),
            ]);
        }
        Ok(csv_file("deepfp_task.csv", TASK, rows))
    }

    /// `t_proc` is the longest latency of the node that a link leads to.
    fn topology(&self) -> ExportedFile {
        let topology = &self.physical.topology;
        let row = |(port, server): (PortId, &Server)| {
            let next_ports = topology.nodes[topology.ports[port.0].to.0].ports.iter();
            let latency = next_ports
                .filter_map(|next| self.physical.servers[next.0].as_ref())
                .map(|next| next.latency)
                .fold(0.0, f64::max);
            let numbers = [
                CLASSES as f64,
                server.rate / NANOSECONDS,
                nanoseconds(latency),
                nanoseconds(server.propagation),
            ];
            let [queues, rate, latency, propagation] = numbers.map(|number| number.to_string());
            [self.link(port), queues, rate, latency, propagation]
        };
        csv_file("deepfp_topo.csv", TOPOLOGY, self.servers().map(row))
    }

    /// The windows of the scheduled classes. tsnkit has one cycle for all links, which starts at time 0.
    fn windows(&self) -> Result<ExportedFile> {
        let used = self.streams.iter().flat_map(|(_, stream)| {
            ports_of(stream).into_iter().map(|port| (port, stream.flow.priority))
        });
        let queues: BTreeSet<(PortId, u8)> = used.collect();
        let server =
            |port: PortId| self.physical.servers[port.0].as_ref().expect("a stream crosses it");

        let periods = self
            .streams
            .iter()
            .filter_map(|(_, stream)| picoseconds_up(stream.flow.periodic?.period));
        let cycles = queues
            .iter()
            .filter_map(|&(port, _)| Some(1000 * server(port).gates.as_ref()?.cycle() as i64));
        let hyperperiod = periods
            .chain(cycles)
            .try_fold(1000, common_period)
            .map(|picoseconds| picoseconds / 1000);

        let mut rows = Vec::new();
        for &(port, class) in &queues {
            let Some(windows) =
                hyperperiod.and_then(|span| windows_within(server(port), class, span, rows.len()))
            else {
                bail!(
                    Limit,
                    "the periods and gate cycles have no common cycle of up to a million windows; make them multiples of each other"
                );
            };
            let row = |[start, end]: [i64; 2]| {
                [
                    self.link(port),
                    class.to_string(),
                    start.to_string(),
                    end.to_string(),
                    hyperperiod.unwrap_or(0).to_string(),
                ]
            };
            rows.extend(windows.into_iter().map(row));
        }
        Ok(csv_file("deepfp-GCL.csv", GCL, rows))
    }

    fn placements(&self) -> Result<[ExportedFile; 3]> {
        let mut offsets = Vec::new();
        let mut queues = Vec::new();
        let mut routes = Vec::new();
        for (number, stream) in &self.streams {
            let flow = &stream.flow;
            let period =
                flow.periodic.map_or(Ok(1), |periodic| whole_nanoseconds(periodic.period))?;
            let offset = whole_nanoseconds(flow.offset.unwrap_or(0.0))
                .at(format_args!("stream \"{}\"", flow.name))?;
            offsets.push([number.to_string(), "0".into(), (offset % period).to_string()]);
            for port in ports_of(stream) {
                queues.push([
                    number.to_string(),
                    "0".into(),
                    self.link(port),
                    flow.priority.to_string(),
                ]);
                routes.push([number.to_string(), self.link(port)]);
            }
        }
        Ok([
            csv_file("deepfp-OFFSET.csv", OFFSET, offsets),
            csv_file("deepfp-QUEUE.csv", QUEUE, queues),
            csv_file("deepfp-ROUTE.csv", ROUTE, routes),
        ])
    }

    /// Each stream's bound less its last transmission, as tsnkit counts a delay. A stream with no bound has no row.
    fn delays(&self, file: &NetworkFile, analysis: &Analysis) -> ExportedFile {
        let network = &file.network;
        let row = |&(number, stream): &(u64, &Stream)| {
            let paths = analysis
                .paths
                .iter()
                .filter(|path| network.flow(path.path).name == stream.flow.name);
            let delays = paths.map(|path| {
                path.bound
                    - stream.flow.frame() / network.server(network.hop(path.path.last).server).rate
            });
            let delay = delays.reduce(f64::max).filter(|delay| delay.is_finite())?;
            Some([number.to_string(), "0".into(), nanoseconds(delay).ceil().to_string()])
        };
        csv_file("deepfp-DELAY.csv", DELAY, self.streams.iter().filter_map(row))
    }

    fn warnings(&self, file: &NetworkFile) -> Vec<String> {
        let flows = || self.streams.iter().map(|(_, stream)| &stream.flow);
        let any_port = |test: fn(&Server) -> bool| self.servers().any(|(_, server)| test(server));
        let left_out = [
            (
                self.streams.len() < self.physical.streams.len()
                    || any_port(|port| port.best_effort > 0.0),
                "the traffic that has no offset",
            ),
            (file.network.clock_precision() != Some(0.0), "the precision of the clocks"),
            (
                flows().any(|flow| flow.min_frame < flow.frame()),
                "frames that are smaller than the largest",
            ),
            (
                flows().any(|flow| flow.periodic.is_some_and(|periodic| periodic.jitter > 0.0)),
                "release jitter",
            ),
            (
                any_port(|port| port.min_latency.unwrap_or(0.0) < port.latency),
                "latencies below the longest",
            ),
            (any_port(|port| !port.whole_frames), "cut-through"),
        ];
        let left_out = left_out.into_iter().filter(|(is_there, _)| *is_there);
        left_out.map(|(_, what)| format!("tsnkit's files cannot hold {what}, so an analysis of them can give lower bounds")).collect()
    }
}

/// A class's windows from time 0 to `span`, in order. `None` if they and those `so_far` are over a million.
fn windows_within(server: &Server, class: u8, span: i64, so_far: usize) -> Option<Vec<[i64; 2]>> {
    let listed = |gates: &GateList| Some((gates.cycle() as i64, gates.openings(class)?));
    let Some((cycle, openings)) = server.gates.as_ref().and_then(listed) else {
        return Some(vec![[0, span]]);
    };
    if (span / cycle).saturating_mul(openings.len() as i64).saturating_add(so_far as i64)
        > 1_000_000
    {
        return None;
    }

    let base_time = (server.base_time.unwrap_or(0) % cycle as u64) as i64;
    let mut windows = Vec::new();
    for start in (-2..span / cycle).map(|count| base_time + count * cycle) {
        let within = |opening: &Opening| {
            [opening.opens, opening.closes].map(|time| (start + time as i64).clamp(0, span))
        };
        windows.extend(openings.iter().map(within).filter(|[opens, closes]| opens < closes));
    }
    Some(windows)
}
