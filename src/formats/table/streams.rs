//! The rows of a stream table as streams, each with its source, sinks and written paths.

use super::columns::Meaning;
use super::grid::Row;
use super::links::Links;
use super::paths::{PathStyle, destinations};
use super::plant::Plant;
use super::sheet::Sheet;
use super::{spelling, traffic};
use crate::error::{At, Result, bail, suggestion};
use crate::formats::ReadOptions;
use crate::formats::record::Record;
use crate::formats::vocabulary::{parse_class, parse_flag};
use crate::network::Shaper;
use crate::network::{Branch, Stream};
use crate::network::{NodeId, PortId, Topology};
use rustc_hash::FxHashMap;

struct Reader<'a> {
    sheet: &'a Sheet,
    options: &'a ReadOptions,
    style: PathStyle,
    /// The nodes and ports of the table of links. It is empty if there is no such table.
    listed: Topology,
    topology: Topology,
    streams: Vec<Stream>,
    /// The first row of each stream, and its place in `streams`.
    first_rows: FxHashMap<&'a str, (&'a Row, usize)>,
    record: Record,
}

pub(super) fn read(
    sheet: &Sheet,
    links: Option<Links>,
    options: &ReadOptions,
    record: Record,
) -> Result<Plant> {
    let has_links = links.is_some();
    let names_switches = links.as_ref().is_some_and(|links| links.names_switches);
    let (listed, settings) =
        links.map(|links| (links.topology, links.settings)).unwrap_or_default();
    if has_links && listed.ports.is_empty() {
        bail!(Syntax, "the table of links has no row; list the cables");
    }

    let precisions = settings.iter().filter_map(|port| port.clock_precision);
    let clock_precision = precisions.chain(options.clock_precision).reduce(f64::max);
    let has_offset = |row: &&Row| !sheet.text(row, Meaning::Offset).is_empty();
    if let Some(row) = sheet.rows.iter().find(has_offset).filter(|_| clock_precision.is_none()) {
        bail!(
            Usage,
            "{}: an offset needs synchronised clocks; say by how much they can differ, as in --clock-precision 100ns, or take phases as free with --ignore-column",
            sheet.place(row, Meaning::Offset)
        );
    }

    let paths = sheet.rows.iter().map(|row| sheet.text(row, Meaning::Path));
    let mut reader = Reader {
        sheet,
        options,
        style: PathStyle::of(paths, &listed),
        topology: listed.clone(),
        listed,
        streams: Vec::new(),
        first_rows: FxHashMap::default(),
        record,
    };
    for (place, row) in sheet.rows.iter().enumerate() {
        reader.add_row(place, row)?;
    }

    reader.add_forwarders()?;
    if has_links && !names_switches {
        reader.find_switches();
    } else if !has_links {
        spelling::check(&reader.topology)?;
    }
    reader.note_lowest_pcps();
    Ok(Plant {
        topology: reader.topology,
        settings,
        streams: reader.streams,
        has_links,
        clock_precision,
        has_classes: sheet.has(Meaning::Class) || sheet.has(Meaning::Pcp),
        options: options.clone(),
        best_effort_class: traffic::best_effort_class(sheet, options),
        pcp_map: sheet.has(Meaning::Pcp).then(|| traffic::pcp_map(options)),
        record: reader.record,
    })
}

impl<'a> Reader<'a> {
    /// Rows with one name and different sinks are one multicast stream.
    fn add_row(&mut self, place: usize, row: &'a Row) -> Result<()> {
        let sheet = self.sheet;
        let name = self.name_of(row);
        if name.is_empty() {
            return sheet
                .read(row, Meaning::Name, |_| bail!(Syntax, "the cell is empty; fill it in"));
        }

        sheet.claim(row, Meaning::Name);
        let earlier = self.first_rows.get(name).copied();
        let (source, branches) =
            self.branches(place, row, earlier.map(|(_, at)| self.streams[at].source))?;
        let Some((first, at)) = earlier else {
            return self.add_stream(name, (place, row), source, branches);
        };

        self.check_same_numbers(name, first, row)?;
        let id = |row| sheet.text(row, Meaning::Id);
        if !id(row).is_empty() && id(row) != id(first) {
            self.record.note(format_args!(
                "rows that are named \"{name}\" are one multicast stream, although their ids differ"
            ));
        }

        let stream = &mut self.streams[at];
        let deadline = sheet.number(row, Meaning::Deadline)?;
        let has_path = !sheet.text(row, Meaning::Path).is_empty();
        for mut branch in branches {
            branch.deadline = deadline.filter(|_| deadline != stream.flow.deadline);
            let cell = branch.place.clone();
            if source != stream.source || !add_branch(stream, branch, has_path) {
                bail!(
                    InvalidNetwork,
                    "{cell}: \"{name}\" is in {} too, and this row is not a further branch from the same source; if it is another stream, give it another name",
                    first.place()
                );
            }
        }
        Ok(())
    }

    fn name_of<'r>(&self, row: &'r Row) -> &'r str {
        let has_names = self.sheet.has(Meaning::Name);
        self.sheet.text(row, if has_names { Meaning::Name } else { Meaning::Id })
    }

    fn add_stream(
        &mut self,
        name: &'a str,
        (place, row): (usize, &'a Row),
        source: NodeId,
        branches: Vec<Branch>,
    ) -> Result<()> {
        let sheet = self.sheet;
        let flow = traffic::flow(sheet, row, name, self.options)?;
        self.record.check_frame(name, flow.frame());
        if let Some(class) =
            traffic::class_of_pcp(sheet, row, self.options).filter(|&class| class != flow.priority)
        {
            self.record.note(format_args!(
                "{}: \"{name}\" is in class {}, as its class says, and not in class {class}, as its PCP says",
                row.place(),
                flow.priority
            ));
        }
        if flow.is_best_effort {
            self.record.warn(format_args!(
                "{}: \"{name}\" has no period, so it is best effort: it blocks the classes above {}, and leaves streams at or below that class unbounded",
                row.place(),
                flow.priority
            ));
        }

        self.first_rows.insert(name, (row, self.streams.len()));
        self.streams.push(Stream {
            flow,
            source,
            branches,
            is_fixed: sheet.read(row, Meaning::Fixed, parse_flag)?,
            redundancy_group: sheet
                .optional(row, Meaning::RedundancyGroup, |cell| Ok(cell.into()))?,
            shaper: sheet.read(row, Meaning::Type, Shaper::of_type)?,
            row: place,
            place: row.place(),
        });
        Ok(())
    }

    /// A further row of a stream repeats the first one's numbers, or leaves them empty.
    fn check_same_numbers(&self, name: &str, first: &Row, row: &Row) -> Result<()> {
        use Meaning::*;
        let sheet = self.sheet;
        let numbers =
            [Period, Jitter, MaxJitter, MaxFrame, MinFrame, Payload, MinPayload, Message, Offset];
        for meaning in
            numbers.into_iter().chain([OnWire, Frames, Class, Pcp, Type, Fixed, RedundancyGroup])
        {
            let text = sheet.text(row, meaning);
            let of_first = sheet.text(first, meaning);
            sheet.claim(row, meaning);
            let is_same = match meaning {
                _ if text.is_empty() || text.eq_ignore_ascii_case(of_first) => true,
                Class | Pcp => parse_class(text)
                    .ok()
                    .is_some_and(|class| parse_class(of_first).ok() == Some(class)),
                _ if meaning.quantity().is_some() => {
                    sheet.number(row, meaning)? == sheet.number(first, meaning)?
                }
                _ => false,
            };
            if !is_same {
                bail!(
                    InvalidNetwork,
                    "{}: it differs from {}, which is also of \"{name}\"; give a multicast stream the same numbers in each row, and another stream another name",
                    sheet.place(row, meaning),
                    first.place()
                );
            }
        }
        Ok(())
    }

    /// A row's source, with the sink of its path and each of its destinations.
    fn branches(
        &mut self,
        place: usize,
        row: &Row,
        known_source: Option<NodeId>,
    ) -> Result<(NodeId, Vec<Branch>)> {
        let sheet = self.sheet;
        let name = self.name_of(row);
        let path = sheet.optional(row, Meaning::Path, |cell| {
            self.path(cell).at(format_args!("stream \"{name}\""))
        })?;
        let first_node = path.as_ref().map(|path| self.topology.ports[path[0].0].from);
        let last_node = path.as_ref().map(|path| self.topology.ports[path[path.len() - 1].0].to);

        // A path that leaves out its ends would lose their ports.
        let source = sheet.read(row, Meaning::Source, |cell| match (cell, first_node) {
            ("", _) => first_node.or(known_source).map_or_else(
                || bail!(Syntax, "the row has no path and no source; give one of them"),
                Ok,
            ),
            (_, Some(first)) if cell != self.topology.name(first) => {
                self.refuse_other_end(cell, first)
            }
            _ => self.node(cell),
        })?;

        let is_node =
            |name: &str| self.topology.find_node(name).is_some() || self.style.knows(name);
        let named = destinations(sheet.text(row, Meaning::Sink), is_node);
        let sinks: Vec<NodeId> = sheet.read(row, Meaning::Sink, |cell| match last_node {
            None if named.is_empty() => {
                bail!(Syntax, "the row has no path and no destination; give one of them")
            }
            Some(last)
                if !named.is_empty()
                    && named.iter().all(|name| name != self.topology.name(last)) =>
            {
                self.refuse_other_end(cell, last)
            }
            _ => named.iter().map(|name| self.node(name)).collect(),
        })?;

        let branch = |sink, path, meaning| Branch {
            sink,
            path,
            deadline: None,
            row: place,
            place: sheet.place(row, meaning),
        };
        let mut branches: Vec<Branch> =
            last_node.map(|sink| branch(sink, path, Meaning::Path)).into_iter().collect();
        for sink in sinks {
            if sink == source {
                return sheet.read(row, Meaning::Sink, |_| {
                    bail!(InvalidNetwork, "the destination equals the source; fix one of them")
                });
            }
            if branches.iter().all(|known| known.sink != sink) {
                branches.push(branch(sink, None, Meaning::Sink));
            }
        }
        Ok((source, branches))
    }

    fn refuse_other_end<T>(&self, cell: &str, end: NodeId) -> Result<T> {
        let end = self.topology.name(end);
        bail!(
            InvalidNetwork,
            "it is \"{cell}\", and that end of the path is \"{end}\"; list the whole path"
        )
    }

    /// With a table of links, only its nodes exist.
    fn node(&mut self, name: &str) -> Result<NodeId> {
        if self.listed.nodes.is_empty() || self.listed.find_node(name).is_some() {
            return Ok(self.topology.node(name));
        }
        let near = suggestion(name, self.listed.nodes.iter().map(|node| node.name.as_str()));
        bail!(
            InvalidNetwork,
            "node \"{name}\" is not in the table of links; add its cable there{near}"
        )
    }

    /// The ports of a written path. The nodes that it crosses are switches.
    fn path(&mut self, cell: &str) -> Result<Vec<PortId>> {
        let names = self.style.nodes(cell, &self.listed)?;
        let nodes: Vec<NodeId> = names.iter().map(|name| self.node(name)).collect::<Result<_>>()?;
        for node in &nodes[1..nodes.len() - 1] {
            self.topology.nodes[node.0].is_switch = true;
        }

        let mut ports = Vec::new();
        for (ends, names) in nodes.windows(2).zip(names.windows(2)) {
            if !self.listed.nodes.is_empty() && self.listed.find_port(ends[0], ends[1]).is_none() {
                bail!(
                    InvalidNetwork,
                    "no link leads from \"{}\" to \"{}\"; add it to the table of links, or fix the path",
                    names[0],
                    names[1]
                );
            }
            ports.push(self.topology.port(ends[0], ends[1]));
        }
        Ok(ports)
    }

    /// Makes switches of the nodes that `--forwards` and the column `forwards` name.
    fn add_forwarders(&mut self) -> Result<()> {
        for row in &self.sheet.rows {
            let topology = &self.topology;
            let named = destinations(self.sheet.text(row, Meaning::Forwards), |name| {
                topology.find_node(name).is_some()
            });
            let nodes = |_: &str| named.iter().map(|name| known_node(topology, name)).collect();
            let nodes: Vec<NodeId> = self.sheet.read(row, Meaning::Forwards, nodes)?;
            nodes.iter().for_each(|node| self.topology.nodes[node.0].is_switch = true);
        }

        for name in &self.options.forwards {
            match known_node(&self.topology, name).at("--forwards") {
                Ok(node) => self.topology.nodes[node.0].is_switch = true,
                // Without a table of links, a node exists only while some path has it.
                Err(cause) if self.listed.nodes.is_empty() => self.record.warn(cause),
                Err(cause) => return Err(cause),
            }
        }
        Ok(())
    }

    /// A node with one link, or at which a stream starts or ends, forwards only if a path says so.
    fn find_switches(&mut self) {
        let mut is_an_end = vec![false; self.topology.nodes.len()];
        for stream in &self.streams {
            is_an_end[stream.source.0] = true;
            stream.branches.iter().for_each(|branch| is_an_end[branch.sink.0] = true);
        }
        for (node, is_an_end) in self.topology.nodes.iter_mut().zip(is_an_end) {
            node.is_switch |= node.ports.len() > 1 && !is_an_end;
        }
    }

    fn note_lowest_pcps(&mut self) {
        let sheet = self.sheet;
        let occurs = |pcp: u8| {
            let by_pcp = sheet.rows.iter().filter(|row| sheet.text(row, Meaning::Class).is_empty());
            by_pcp
                .map(|row| parse_class(sheet.text(row, Meaning::Pcp)))
                .any(|found| found.is_ok_and(|found| found == pcp))
        };
        if self.options.pcp_map.is_none() && occurs(0) && occurs(1) {
            self.record.warn(
                "PCP 1 is served after PCP 0, as in 802.1Q, so they are classes 0 and 1; --pcp-map 0,1,2,3,4,5,6,7 takes each PCP for its class",
            );
        }
    }
}

fn known_node(topology: &Topology, name: &str) -> Result<NodeId> {
    let Some(node) = topology.find_node(name) else {
        let near = suggestion(name, topology.nodes.iter().map(|node| node.name.as_str()));
        bail!(
            InvalidNetwork,
            "there is no node \"{name}\"; name one that a link or a path has{near}"
        );
    };
    Ok(node)
}

/// Returns false if the branch only repeats one. Each row with a path may list all destinations again.
fn add_branch(stream: &mut Stream, branch: Branch, row_has_path: bool) -> bool {
    let is_another_way =
        |known: &Branch| known.path.is_some() && branch.path.is_some() && known.path != branch.path;
    let mut known = stream.branches.iter();
    let Some(at) = known.position(|known| known.sink == branch.sink && !is_another_way(known))
    else {
        stream.branches.push(branch);
        return true;
    };

    if branch.path.is_none() {
        return row_has_path;
    }
    std::mem::replace(&mut stream.branches[at], branch).path.is_none()
}
