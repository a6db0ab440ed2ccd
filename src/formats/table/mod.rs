//! A stream table: one row of a spreadsheet for each stream. The links are those that paths use.

mod columns;
mod sheet;

use super::units::Quantity::{Data, Time};
use super::vocabulary::{Warnings, parse_priority};
use super::{NetworkFile, ReadOptions, WiredNode, WiredPort, Wiring};
use crate::error::{At, Result, bail};
use crate::network::{Flow, Network, Periodic, Route, Scheduler, Server, ServerId};
use columns::Meaning;
use rustc_hash::FxHashMap;
use sheet::{Row, Sheet};

/// The preamble and the gap between frames.
const USUAL_OVERHEAD: f64 = 8.0 * 20.0;

struct Reader<'a> {
    sheet: &'a Sheet,
    overhead: f64,
    wiring: Wiring,
    node_ids: FxHashMap<String, usize>,
    port_ids: FxHashMap<(usize, usize), ServerId>,
    flows: Vec<Flow>,
    /// The first row of each stream, and its place in `flows`.
    streams: FxHashMap<String, (&'a Row, usize)>,
    warnings: Warnings,
}

/// `None` if the text has no header of a stream table.
pub(super) fn parse(text: &str, name: &str, options: &ReadOptions) -> Option<Result<NetworkFile>> {
    let (sheet, header_row) = Sheet::find(text)?;
    let mut reader = Reader {
        sheet: &sheet,
        overhead: options.frame_overhead.unwrap_or(USUAL_OVERHEAD),
        wiring: Wiring::default(),
        node_ids: FxHashMap::default(),
        port_ids: FxHashMap::default(),
        flows: Vec::new(),
        streams: FxHashMap::default(),
        warnings: Warnings::default(),
    };

    let header = sheet.check_header(&mut reader.warnings).at(format_args!("row {header_row}"));
    let rows = header.and_then(|()| sheet.rows.iter().try_for_each(|row| reader.add_row(row)));
    Some(rows.and_then(|()| reader.finish(name, options)))
}

fn required<T>(value: Option<T>) -> Result<T> {
    value.map_or_else(|| bail!(Syntax, "the cell is empty; fill it in"), Ok)
}

impl<'a> Reader<'a> {
    /// Rows with one name and different paths are one multicast stream.
    fn add_row(&mut self, row: &'a Row) -> Result<()> {
        let sheet = self.sheet;
        sheet.check_width(row)?;
        let name = sheet.read(row, Meaning::Name, |cell, _| {
            required(Some(cell.to_string()).filter(|name| !name.is_empty()))
        })?;
        let route = self.route(row)?;

        let Some(&(first, place)) = self.streams.get(&name) else {
            let flow = Flow { routes: vec![route], ..self.stream(&name, row)? };
            self.warnings.check_frame(&name, flow.frame());
            self.streams.insert(name, (row, self.flows.len()));
            self.flows.push(flow);
            return Ok(());
        };

        self.check_branch(&name, first, row)?;
        let source = |route: &Route| self.wiring.ports[route.servers[0].index()].from;
        let routes = &self.flows[place].routes;
        sheet.read(row, Meaning::Path, |_, _| {
            if routes.contains(&route) || source(&routes[0]) != source(&route) {
                bail!(InvalidNetwork, "\"{name}\" is in row {} too, and this is no further branch from its source; give another stream another name", first.number);
            }
            Ok(())
        })?;
        self.flows[place].routes.push(route);
        Ok(())
    }

    /// A further row of a stream repeats the first one's numbers, or leaves them empty.
    fn check_branch(&self, name: &str, first: &Row, row: &Row) -> Result<()> {
        use Meaning::{Deadline, Frames, Jitter, MaxFrame, MinFrame, Period, Priority};
        let text = |row, meaning| self.sheet.read(row, meaning, |cell, _| Ok(cell.to_lowercase()));

        for meaning in [Period, Jitter, Deadline, MaxFrame, MinFrame, Frames, Priority] {
            let is_same = match meaning {
                _ if text(row, meaning)?.is_empty() => true,
                Period | Jitter | Deadline => {
                    self.sheet.number(row, meaning, Time)?
                        == self.sheet.number(first, meaning, Time)?
                }
                MaxFrame | MinFrame => {
                    self.sheet.number(row, meaning, Data)?
                        == self.sheet.number(first, meaning, Data)?
                }
                _ => text(row, meaning)? == text(first, meaning)?,
            };
            if !is_same {
                return self.sheet.read(row, meaning, |_, _| bail!(InvalidNetwork, "it differs from row {}, which is also of \"{name}\"; give a multicast stream the same numbers in each row, and another stream another name", first.number));
            }
        }
        Ok(())
    }

    /// A stream's numbers, with no route.
    fn stream(&self, name: &str, row: &Row) -> Result<Flow> {
        let sheet = self.sheet;
        let positive = |meaning, quantity| {
            let number = sheet.number(row, meaning, quantity)?;
            sheet.read(row, meaning, |_, _| match required(number)? {
                0.0 => bail!(InvalidNetwork, "it is 0; give a value above that"),
                number => Ok(number),
            })
        };
        let (period, largest) =
            (positive(Meaning::Period, Time)?, positive(Meaning::MaxFrame, Data)?);

        let frames = sheet.read(row, Meaning::Frames, |cell, _| match cell.parse() {
            _ if cell.is_empty() => Ok(1),
            Ok(count @ 1..) => Ok(count),
            _ => bail!(Syntax, "\"{cell}\" is no count; give a whole number from 1 up"),
        })?;
        let jitter = sheet.number(row, Meaning::Jitter, Time)?.unwrap_or(0.0);
        let mut flow = Flow::periodic(
            name,
            largest + self.overhead,
            Periodic { period, jitter, frames },
            Vec::new(),
        );

        let least = sheet.number(row, Meaning::MinFrame, Data)?.unwrap_or(0.0);
        if least > largest {
            return sheet.read(row, Meaning::MinFrame, |_, _| {
                bail!(InvalidNetwork, "it is above the largest frame; mend one of them")
            });
        }
        flow.min_frame = least + self.overhead;
        flow.deadline = sheet.number(row, Meaning::Deadline, Time)?;
        if sheet.has(Meaning::Priority) {
            flow.priority = sheet.read(row, Meaning::Priority, |cell, _| parse_priority(cell))?;
        }
        Ok(flow)
    }

    fn route(&mut self, row: &Row) -> Result<Route> {
        let names = self.sheet.read(row, Meaning::Path, |cell, _| {
            let cell = cell.replace("->", ">");
            let is_arrow = |c: char| ['>', '|', '→'].contains(&c);
            let names: Vec<String> = cell.split(|c: char| is_arrow(c) || c.is_whitespace()).filter(|name| !name.is_empty()).map(String::from).collect();

            if names.len() < 2 || cell.contains([',', ';']) {
                bail!(InvalidNetwork, "\"{cell}\" is no path; list the nodes from source to sink, apart by spaces, >, -> or |");
            }
            if let Some(at) = (1..names.len().min(1000)).find(|&at| names[..at].contains(&names[at])) {
                bail!(InvalidNetwork, "it has node \"{}\" twice; mend the path, and write names with no spaces", names[at]);
            }
            if cell.contains(is_arrow) && cell.split(is_arrow).count() < names.len() {
                self.warnings.add(format_args!("row {}: spaces set the nodes of a path apart too, so this one has {}", row.number, names.len()));
            }
            Ok(names)
        })?;

        // A path that leaves out its ends would lose their ports.
        let sink = &names[names.len() - 1];
        for (meaning, end) in [(Meaning::Source, &names[0]), (Meaning::Sink, sink)] {
            self.sheet.read(row, meaning, |cell, _| match cell.is_empty() || cell == end {
                true => Ok(()),
                false => bail!(
                    InvalidNetwork,
                    "it is \"{cell}\", and that end of the path is \"{end}\"; list the whole path"
                ),
            })?;
        }

        let nodes: Vec<usize> = names.iter().map(|name| self.node(name)).collect();
        nodes[1..nodes.len() - 1].iter().for_each(|&node| self.wiring.nodes[node].is_switch = true);
        let servers = nodes.windows(2).map(|pair| self.port(pair[0], pair[1])).collect();
        Ok(Route { sink: sink.clone(), ..Route::new(servers) })
    }

    fn node(&mut self, name: &str) -> usize {
        *self.node_ids.entry(name.into()).or_insert_with(|| {
            self.wiring.nodes.push(WiredNode { name: name.into(), is_switch: false });
            self.wiring.nodes.len() - 1
        })
    }

    fn port(&mut self, from: usize, to: usize) -> ServerId {
        *self.port_ids.entry((from, to)).or_insert_with(|| {
            let id = ServerId(self.wiring.ports.len() as u32);
            self.wiring.ports.push(WiredPort { from, to, server: Some(id) });
            id
        })
    }

    /// Two spellings of one node would be two nodes, whose streams never meet.
    fn check_spellings(&self) -> Result<()> {
        let mut spellings = FxHashMap::default();
        for WiredNode { name, .. } in &self.wiring.nodes {
            if let Some(other) = spellings.insert(name.to_lowercase(), name) {
                bail!(
                    InvalidNetwork,
                    "nodes \"{other}\" and \"{name}\" differ in letter case alone; spell one node in one way, or give two nodes two names"
                );
            }
        }
        Ok(())
    }

    fn finish(self, name: &str, options: &ReadOptions) -> Result<NetworkFile> {
        self.check_spellings()?;
        let Some(rate) = options.link_rate else {
            bail!(
                Usage,
                "a stream table does not say how fast its links are; give --link-rate, such as 100Mbps"
            );
        };
        let has_classes = self.sheet.has(Meaning::Priority);
        if !has_classes && options.idle_slopes.iter().any(Option::is_some) {
            bail!(
                Usage,
                "--idle-slope is for a class, and the table has none; add the column priority"
            );
        }

        let server = |port: &WiredPort| {
            let (from, to) = (&self.wiring.nodes[port.from], &self.wiring.nodes[port.to]);
            let latency = options.switch_latency.filter(|_| from.is_switch).unwrap_or(0.0);
            Server {
                whole_frames: !(options.cut_through && to.is_switch),
                scheduler: if has_classes { Scheduler::Priority } else { Scheduler::Fifo },
                idle_slopes: options.idle_slopes.map(|slope| slope.map(|slope| slope.at(rate))),
                ..Server::ethernet(format!("{}->{}", from.name, to.name), rate, latency)
            }
        };
        let network =
            Network::new(name, self.wiring.ports.iter().map(server).collect(), self.flows)?;

        let usual = "each frame counts with an overhead of 20 B, its preamble and gap; --frame-overhead sets another";
        let notes = options.frame_overhead.is_none().then(|| usual.into()).into_iter().collect();
        Ok(NetworkFile {
            notes,
            wiring: Some(self.wiring),
            is_stream_table: true,
            ..NetworkFile::new(network, self.warnings)
        })
    }
}
