//! The user's stream table again, with other paths, classes and offsets, and every other cell kept.

use super::Table;
use super::columns::{Column, Meaning};
use super::grid::{Cell, Row};
use super::paths::{PathStyle, destinations};
use super::sheet::Sheet;
use crate::formats::ReadOptions;
use crate::formats::cell::escape;
use crate::network::{Branch, NANOSECONDS, NodeId, PhysicalNetwork, Scheduler, Stream, Topology};

impl Row {
    pub(super) fn set(&mut self, column: usize, text: &str) {
        self.cells.resize(self.cells.len().max(column + 1), Cell::default());
        self.cells[column] = Cell::text(text);
    }
}

impl Sheet {
    /// The place of a column. A missing one is added after the others, under a header that the
    /// options neither ignore nor give another meaning.
    pub(super) fn column_for(
        &mut self,
        meaning: Meaning,
        header: &str,
        options: &ReadOptions,
    ) -> usize {
        self.place_of(meaning).unwrap_or_else(|| {
            let headers = [header].into_iter().chain(self.kind.synonyms(meaning).iter().copied());
            let mut columns = headers.map(|header| Column::as_told(header, self.kind, options));
            let column = columns.find(|column| column.meaning == Some(meaning));

            while self.columns.pop_if(|column| column.header.is_empty()).is_some() {}
            self.columns.push(column.unwrap_or_else(|| Column::new(header, self.kind)));
            self.columns.len() - 1
        })
    }

    /// The table as CSV with its own separator. No cell is written so that a spreadsheet would run it as a
    /// formula.
    pub(super) fn to_csv(&self) -> String {
        let headers: Vec<&str> = self.columns.iter().map(|column| column.header.as_str()).collect();
        let header = Row::of_texts(self.header_number, &headers);
        let mut rows: Vec<&Row> =
            [&header].into_iter().chain(&self.set_aside).chain(&self.rows).collect();
        rows.sort_by_key(|row| row.number);

        let mut writer = csv::WriterBuilder::new()
            .delimiter(self.separator)
            .flexible(true)
            .from_writer(Vec::new());
        for row in rows {
            let is_below_the_header = row.number > self.header_number;
            let cell = |at: usize| match row.cells.get(at) {
                Some(cell) if cell.merged_from.is_none() => escape(&as_text(cell)).into_owned(),
                Some(cell) if is_below_the_header && self.holds_value(row, at) => {
                    escape(&as_text(cell)).into_owned()
                }
                _ => String::new(),
            };
            let cells = (0..row.cells.len().max(headers.len())).map(cell);
            writer.write_record(cells).expect("memory takes every row");
        }
        String::from_utf8_lossy(&writer.into_inner().expect("memory takes every row")).into()
    }

    /// Whether a cell that a merged cell covers is a value of a stream or a link.
    fn holds_value(&self, row: &Row, at: usize) -> bool {
        self.columns.get(at).is_some_and(|column| !column.header.is_empty())
            && self.set_aside.iter().all(|other| other.number != row.number)
    }
}

/// A stored number such as 1.125 gets a fourth decimal, since as text its point could mark thousands.
pub(super) fn as_text(cell: &Cell) -> String {
    let number = cell.text.trim_end_matches(|c: char| !c.is_ascii_digit());
    let decimals = number.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    if cell.is_number && decimals == 3 {
        format!("{number}0{}", &cell.text[number.len()..])
    } else {
        cell.text.clone()
    }
}

/// A list that can hold any names.
fn quoted_list(names: &[&str]) -> String {
    serde_json::json!(names).to_string()
}

/// A cell that names these nodes.
fn cell_of_nodes(names: &[&str], topology: &Topology) -> String {
    let plain = names.join(", ");
    let is_clear = destinations(&plain, |name| topology.find_node(name).is_some()) == names;
    if is_clear && !super::sheet::is_blank(&plain) { plain } else { quoted_list(names) }
}

/// One row of the new table.
struct Written<'a> {
    /// The place of the row that it comes from.
    place: usize,
    row: Row,
    nodes: Vec<&'a str>,
    /// Whether the path is the one in the row's own cell.
    is_as_given: bool,
}

impl Table {
    /// The table with the paths and classes of `designed`, and a row for each sink. `designed` has the same
    /// streams and branches. A branch with no path is left out.
    pub fn streams_csv(&self, designed: &PhysicalNetwork) -> String {
        let mut sheet = Sheet { rows: Vec::new(), ..self.sheet.clone() };
        let options = &self.options;
        let path_column = sheet.column_for(Meaning::Path, "path", options);
        let has_classes =
            designed.servers.iter().flatten().any(|server| server.scheduler == Scheduler::Priority);
        let class_column = has_classes.then(|| sheet.column_for(Meaning::Class, "class", options));

        let mut rows = Vec::new();
        for (given, stream) in self.plant.streams.iter().zip(&designed.streams) {
            for (given_branch, branch) in given.branches.iter().zip(&stream.branches) {
                let Some(path) = &branch.path else { continue };
                let mut row = self.row_of(stream, branch);
                if let Some(column) = class_column {
                    self.set_class(&mut row, column, given, stream);
                }

                if stream.flow.offset != given.flow.offset {
                    let column = sheet.column_for(Meaning::Offset, "offset", options);
                    let offset = stream
                        .flow
                        .offset
                        .map(|offset| format!("{}ns", (offset * NANOSECONDS).round()));
                    row.set(column, &offset.unwrap_or_default());
                }
                let nodes = designed.topology.names_along(path);
                let is_as_given = given_branch.path == branch.path;
                rows.push(Written { place: branch.row, row, nodes, is_as_given });
            }
        }
        rows.sort_by_key(|written| written.place);

        let paths = self.path_cells(&rows);
        let forwarders = self.lost_forwarders(designed);
        for (Written { mut row, nodes, .. }, path) in rows.into_iter().zip(paths) {
            row.set(path_column, &path);

            let mut ends = vec![nodes[0], nodes[nodes.len() - 1]];
            ends.retain(|name| forwarders.contains(name));
            if !ends.is_empty() || sheet.has(Meaning::Forwards) {
                let column = sheet.column_for(Meaning::Forwards, "forwards", options);
                row.set(column, &cell_of_nodes(&ends, &designed.topology));
            }
            sheet.rows.push(row);
        }
        sheet.to_csv()
    }

    /// Fills in the class. If that has changed, the PCP changes with it.
    fn set_class(&self, row: &mut Row, column: usize, given: &Stream, designed: &Stream) {
        let class = designed.flow.priority;
        let is_moved = given.flow.priority != class;
        if is_moved || self.sheet.text(row, Meaning::Class).is_empty() {
            row.set(column, &class.to_string());
        }

        let pcp = self.plant.pcp_map.and_then(|map| map.iter().position(|&other| other == class));
        if let Some((column, pcp)) = self.sheet.place_of(Meaning::Pcp).zip(pcp).filter(|_| is_moved)
        {
            row.set(column, &pcp.to_string());
        }
    }

    /// Each row's path, in the plainest notation that is read back as the same nodes.
    fn path_cells(&self, rows: &[Written]) -> Vec<String> {
        let no_links = Topology::default();
        let links = self.links.as_ref().map_or(&no_links, |links| &links.topology);
        let is_read_back = |cells: &Vec<String>| {
            let style = PathStyle::of(cells.iter().map(String::as_str), links);
            let is_same = |(cell, row): (&String, &Written)| {
                style.nodes(cell, links).is_ok_and(|nodes| nodes == row.nodes)
            };
            cells.iter().zip(rows).all(is_same)
        };

        let given = |written: &Written| self.sheet.text(&written.row, Meaning::Path).to_string();
        let has_arrows = rows.iter().any(|written| given(written).contains('>'));
        let separator = if has_arrows { " > " } else { " " };
        let as_given = |written: &Written| {
            if written.is_as_given { given(written) } else { written.nodes.join(separator) }
        };

        let plain: [Vec<String>; 2] = [
            rows.iter().map(as_given).collect(),
            rows.iter().map(|written| written.nodes.join(" > ")).collect(),
        ];
        let quoted = || rows.iter().map(|written| quoted_list(&written.nodes)).collect();
        plain.into_iter().find(is_read_back).unwrap_or_else(quoted)
    }

    /// The switches that the new table would no longer show to be switches. A node at which streams
    /// start or end is one only while some path crosses it, or while it is named.
    fn lost_forwarders<'p>(&self, designed: &'p PhysicalNetwork) -> Vec<&'p str> {
        let topology = &designed.topology;
        let mut is_crossed = vec![false; topology.nodes.len()];
        let branches = designed.streams.iter().flat_map(|stream| &stream.branches);
        for port in branches.flat_map(|branch| branch.path.iter().flat_map(|path| &path[1..])) {
            is_crossed[topology.ports[port.0].from.0] = true;
        }

        let is_named =
            |node: NodeId| self.options.forwards.iter().any(|name| name == topology.name(node));
        let is_lost = |node: &NodeId| {
            topology.nodes[node.0].is_switch && !is_crossed[node.0] && !is_named(*node)
        };
        (0..topology.nodes.len())
            .map(NodeId)
            .filter(is_lost)
            .map(|node| topology.name(node))
            .collect()
    }

    /// The row that gave a branch, for that branch alone.
    fn row_of(&self, stream: &Stream, branch: &Branch) -> Row {
        let sheet = &self.sheet;
        let mut row = sheet.rows[branch.row].clone();
        if let Some(column) =
            sheet.place_of(Meaning::Sink).filter(|&column| !row.text(column).is_empty())
        {
            let topology = &self.plant.topology;
            row.set(column, &cell_of_nodes(&[topology.name(branch.sink)], topology));
        }

        // Further rows may leave their numbers to the first. If that is gone, they need them.
        let keeps_first_row =
            stream.branches.iter().any(|other| other.row == stream.row && other.path.is_some());
        if !keeps_first_row {
            let first = &sheet.rows[stream.row];
            let is_a_number = |&at: &usize| {
                !matches!(sheet.columns[at].meaning, Some(Meaning::Path | Meaning::Sink))
            };
            for at in (0..sheet.columns.len()).filter(is_a_number) {
                if row.text(at).is_empty() {
                    row.set(at, &first.cells.get(at).map(as_text).unwrap_or_default());
                }
            }
        }
        row
    }
}
