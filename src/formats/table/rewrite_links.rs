//! The user's table of links again, with other gates and idle slopes, and every other cell kept.

use super::columns::{Kind, Meaning};
use super::grid::{Cell, Row};
use super::rewrite::as_text;
use super::sheet::Sheet;
use super::{Table, made_up};
use crate::formats::ReadOptions;
use crate::network::{CLASSES, PhysicalNetwork, PortId, Server};
use rustc_hash::FxHashMap;

/// A row of the new table, whose columns are added as they are needed.
struct RowWriter<'a> {
    sheet: &'a mut Sheet,
    options: &'a ReadOptions,
    row: Row,
}

impl RowWriter<'_> {
    /// Sets a cell, or clears it. No column is added for an empty cell.
    fn set(&mut self, meaning: Meaning, text: Option<String>) {
        if text.is_some() || self.sheet.has(meaning) {
            let header = match meaning {
                Meaning::IdleSlope(class) => format!("idle_slope_{class}"),
                _ => Kind::Links.header(meaning).into(),
            };
            let column = self.sheet.column_for(meaning, &header, self.options);
            self.row.set(column, &text.unwrap_or_default());
        }
    }

    /// Writes what the port's shapers need, including the settings that came from flags.
    fn set_shapers(&mut self, server: &Server) {
        for class in (0..CLASSES as u8).rev() {
            let rate = |slope: f64| {
                as_text(&Cell { text: format!("{}kbps", slope / 1e3), ..Cell::number(slope) })
            };
            self.set(Meaning::IdleSlope(class), server.idle_slopes[usize::from(class)].map(rate));
        }
        self.set(Meaning::Gates, server.gates.as_ref().map(ToString::to_string));
        self.set(Meaning::BaseTime, server.base_time.map(|time| format!("{time}ns")));

        let regulated: Vec<String> = (0..CLASSES as u8)
            .filter(|&class| server.regulates(class))
            .map(|class| class.to_string())
            .collect();
        if !regulated.is_empty() {
            self.set(Meaning::Regulators, Some(regulated.join(" ")));
        }
    }
}

impl Table {
    /// The table of links, with a row for each direction, and the gates and idle slopes of `designed`.
    pub fn links_csv(&self, designed: &PhysicalNetwork) -> String {
        let topology = &designed.topology;
        let blank = || made_up(&["from", "to"], Vec::new(), Kind::Links, &ReadOptions::default());
        let given = self.links.as_ref().map_or_else(blank, |links| links.sheet.clone());
        let ends = |row| (given.text(row, Meaning::Source), given.text(row, Meaning::Sink));
        let rows: FxHashMap<_, &Row> = given.rows.iter().map(|row| (ends(row), row)).collect();

        let mut sheet = Sheet { rows: Vec::new(), ..given.clone() };
        for (id, port) in topology.port_ids().zip(&topology.ports) {
            let from = topology.name(port.from);
            let to = topology.name(port.to);
            let known = rows.get(&(from, to)).or(rows.get(&(to, from)));
            let row = known.map_or_else(|| Row::of_texts(usize::MAX, &[]), |&row| row.clone());

            let mut writer = RowWriter { sheet: &mut sheet, options: &self.options, row };
            writer.set(Meaning::Source, Some(from.into()));
            writer.set(Meaning::Sink, Some(to.into()));
            self.for_one_direction(&mut writer, designed, id);
            if let Some(server) = &designed.servers[id.0] {
                writer.set_shapers(&self.without_overflowing_flags(server));
            }

            let row = writer.row;
            sheet.rows.push(row);
        }
        sheet.to_csv()
    }

    /// Corrects the cells that mean something else in a row for one direction.
    fn for_one_direction(&self, writer: &mut RowWriter, designed: &PhysicalNetwork, id: PortId) {
        let topology = &designed.topology;
        let port = topology.ports[id.0];
        writer.set(Meaning::Interface, designed.interfaces.get(&id).cloned());
        writer.set(Meaning::ToInterface, None);
        if self.is_of_tsnkit && self.options.clock_precision.is_none() {
            let precision =
                designed.servers[id.0].as_ref().and_then(|server| server.clock_precision);
            writer.set(Meaning::ClockPrecision, precision.map(|time| format!("{time}s")));
        }

        // There, a latency or cut-through would hold for a station too.
        if self.plant.settings_of(id).serves_both_directions {
            if writer.sheet.has(Meaning::CutThrough) && !topology.nodes[port.to.0].is_switch {
                writer.set(Meaning::CutThrough, Some("no".into()));
            }
            if !topology.nodes[port.from.0].is_switch {
                writer.set(Meaning::Latency, None);
                writer.set(Meaning::MinLatency, None);
            }
        }
    }

    /// An empty cell takes its flag's slope. Where those would not fit beside the chosen slopes, a shaper
    /// that no stream uses gets a slope of 0.
    fn without_overflowing_flags(&self, server: &Server) -> Server {
        let by_flag =
            |class: usize| self.options.idle_slopes[class].map(|slope| slope.at(server.rate));
        let reserved: f64 =
            (0..CLASSES).filter_map(|class| server.idle_slopes[class].or(by_flag(class))).sum();

        let mut server = server.clone();
        if reserved > server.rate {
            server.idle_slopes = std::array::from_fn(|class| {
                server.idle_slopes[class].or(self.options.idle_slopes[class].and(Some(0.0)))
            });
        }
        server
    }
}
