//! The user's tables again, with other paths, classes and idle slopes, and every other cell kept.

use super::columns::{Column, Kind, Meaning};
use super::grid::{Cell, Row};
use super::plant::{Branch, Plant, Stream};
use super::sheet::Sheet;
use super::topology::{PortId, Topology};
use super::{Table, made_up};
use crate::formats::IdleSlope;
use crate::formats::cell::escape;
use crate::network::CLASSES;

impl Row {
    fn set(&mut self, column: usize, text: &str) {
        self.cells.resize(self.cells.len().max(column + 1), Cell::default());
        self.cells[column] = Cell::text(text);
    }
}

impl Sheet {
    /// The place of a column, which is added after the others if it is missing.
    fn column_for(&mut self, meaning: Meaning, header: &str) -> usize {
        self.place_of(meaning).unwrap_or_else(|| {
            while self.columns.pop_if(|column| column.header.is_empty()).is_some() {}
            self.columns.push(Column::new(header, self.kind));
            self.columns.len() - 1
        })
    }

    /// With its own separator, and no cell that a spreadsheet would run.
    fn to_csv(&self) -> String {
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
            let cells =
                (0..row.cells.len().max(headers.len())).map(|at| escape(row.text(at)).into_owned());
            writer.write_record(cells).expect("memory takes every row");
        }
        String::from_utf8_lossy(&writer.into_inner().expect("memory takes every row")).into()
    }
}

impl Topology {
    /// The nodes of a path.
    pub fn names_along(&self, path: &[PortId]) -> Vec<&str> {
        let first = path.first().map(|port| self.ports[port.0].from);
        let nodes = first.into_iter().chain(path.iter().map(|port| self.ports[port.0].to));
        nodes.map(|node| self.name(node)).collect()
    }
}

impl Table {
    /// With the paths and classes of `designed`, and a row for each sink. That has the same streams
    /// and branches; one with no path is left out.
    pub fn streams_csv(&self, designed: &Plant) -> String {
        let mut sheet = Sheet { rows: Vec::new(), ..self.sheet.clone() };
        let path_column = sheet.column_for(Meaning::Path, "path");
        let class_column = designed.has_classes.then(|| sheet.column_for(Meaning::Class, "class"));

        let has_spaces =
            designed.topology.nodes.iter().any(|node| node.name.contains(char::is_whitespace));
        let mut written = self.sheet.rows.iter().map(|row| self.sheet.text(row, Meaning::Path));
        let separator =
            if has_spaces || written.any(|path| path.contains('>')) { " > " } else { " " };

        let mut rows = Vec::new();
        for (given, stream) in self.plant.streams.iter().zip(&designed.streams) {
            for (given_branch, branch) in given.branches.iter().zip(&stream.branches) {
                let Some(path) = &branch.path else { continue };
                let mut row = self.row_of(stream, branch);
                if given_branch.path != branch.path {
                    row.set(path_column, &designed.topology.names_along(path).join(separator));
                }

                let is_moved = given.flow.priority != stream.flow.priority;
                if let Some(column) =
                    class_column.filter(|&column| is_moved || row.text(column).is_empty())
                {
                    row.set(column, &stream.flow.priority.to_string());
                }
                rows.push((branch.row, row));
            }
        }

        rows.sort_by_key(|&(place, _)| place);
        sheet.rows = rows.into_iter().map(|(_, row)| row).collect();
        sheet.to_csv()
    }

    /// The row that gave a branch, for that branch alone.
    fn row_of(&self, stream: &Stream, branch: &Branch) -> Row {
        let sheet = &self.sheet;
        let mut row = sheet.rows[branch.row].clone();
        if let Some(column) =
            sheet.place_of(Meaning::Sink).filter(|&column| !row.text(column).is_empty())
        {
            row.set(column, self.plant.topology.name(branch.sink));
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
                    row.set(at, first.text(at));
                }
            }
        }
        row
    }

    /// The table of links, with a row for each direction and the idle slopes of `designed`.
    pub fn links_csv(&self, designed: &Plant) -> String {
        let topology = &designed.topology;
        let blank = || made_up(&["from", "to"], Vec::new(), Kind::Links);
        let given = self.links.as_ref().map_or_else(blank, |links| links.sheet.clone());
        let mut sheet = Sheet { rows: Vec::new(), ..given.clone() };
        let from_column = sheet.column_for(Meaning::Source, "from");
        let to_column = sheet.column_for(Meaning::Sink, "to");

        let row_between = |from: &str, to: &str| {
            given.rows.iter().find(|row| (row.text(from_column), row.text(to_column)) == (from, to))
        };
        for port in &topology.ports {
            let from = topology.name(port.from);
            let to = topology.name(port.to);
            let known = row_between(from, to).or_else(|| row_between(to, from));
            let mut row = known.cloned().unwrap_or_else(|| Row::of_texts(usize::MAX, &[]));
            row.set(from_column, from);
            row.set(to_column, to);

            for class in (0..CLASSES as u8).rev() {
                if let Some(IdleSlope::Rate(slope)) = port.settings.idle_slopes[usize::from(class)]
                {
                    let column =
                        sheet.column_for(Meaning::IdleSlope(class), &format!("idle_slope_{class}"));
                    row.set(column, &format!("{}kbps", slope / 1e3));
                }
            }
            sheet.rows.push(row);
        }
        sheet.to_csv()
    }
}
