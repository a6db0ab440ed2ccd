//! A table of links: a row for each cable.

use super::columns::Meaning;
use super::grid::Row;
use super::sheet::Sheet;
use crate::error::{At, Result, bail};
use crate::formats::gates::{Taprio, parse_base_time, parse_classes, whole_nanoseconds};
use crate::formats::record::Record;
use crate::formats::units::{Quantity, Unit};
use crate::formats::vocabulary::parse_flag;
use crate::formats::{IdleSlope, ReadOptions};
use crate::network::{CLASSES, NodeId, PortId, Topology};
use rustc_hash::FxHashMap;

/// What a table of links says about a port. The options supply the rest.
#[derive(Debug, Clone, Default)]
pub(super) struct PortSettings {
    pub rate: Option<f64>,
    pub propagation: Option<f64>,
    pub latency: Option<f64>,
    pub min_latency: Option<f64>,
    pub cut_through: Option<bool>,
    pub idle_slopes: [Option<IdleSlope>; CLASSES],
    pub gates: Option<Taprio>,
    pub base_time: Option<u64>,
    pub clock_precision: Option<f64>,
    pub buffer: Option<f64>,
    /// The port's name on its node, and that of the port in the other direction.
    pub interface: Option<String>,
    pub to_interface: Option<String>,
    pub regulators: Option<[bool; CLASSES]>,
    /// Whether its row also holds for the other direction. A station then gets no latency from it.
    pub serves_both_directions: bool,
}

#[derive(Clone)]
pub(super) struct Links {
    pub sheet: Sheet,
    pub topology: Topology,
    /// For each port of the topology.
    pub settings: Vec<PortSettings>,
    /// Whether the file says which nodes are switches.
    pub names_switches: bool,
}

impl Links {
    /// A row holds for the port at each end, unless another row has the other direction.
    pub fn read(sheet: Sheet, options: &ReadOptions, record: &mut Record) -> Result<Self> {
        let mut links = Self::read_directions(sheet, options, record)?;

        for (PortId(forth), written) in (0..).map(PortId).zip(links.topology.ports.clone()) {
            if links.topology.find_port(written.to, written.from).is_none() {
                links.topology.port(written.to, written.from);
                links.settings[forth].serves_both_directions = true;
                links.settings.push(PortSettings {
                    interface: None,
                    to_interface: None,
                    ..links.settings[forth].clone()
                });
            }
        }
        links.name_interfaces()?;
        Ok(links)
    }

    /// Gives each port the `to_interface` of its other direction, and refuses names that contradict each other.
    fn name_interfaces(&mut self) -> Result<()> {
        let mut taken = FxHashMap::default();
        for (at, port) in self.topology.ports.iter().enumerate() {
            let node = self.topology.name(port.from);
            let back = self.topology.find_port(port.to, port.from);
            let from_the_other_row =
                back.and_then(|back| self.settings[back.0].to_interface.clone());

            let name = match (self.settings[at].interface.take(), from_the_other_row) {
                (Some(one), Some(other)) if one != other => bail!(
                    InvalidNetwork,
                    "the port of \"{node}\" to \"{}\" is named both \"{one}\" and \"{other}\"; keep one",
                    self.topology.name(port.to)
                ),
                (one, other) => one.or(other),
            };
            if let Some(name) =
                name.as_ref().filter(|&name| taken.insert((port.from, name.clone()), ()).is_some())
            {
                bail!(
                    InvalidNetwork,
                    "two ports of \"{node}\" have the interface \"{name}\"; give each its own"
                );
            }
            self.settings[at].interface = name;
        }
        Ok(())
    }

    /// A row holds for one direction.
    pub fn read_directions(
        mut sheet: Sheet,
        options: &ReadOptions,
        record: &mut Record,
    ) -> Result<Self> {
        let mut own_record = Record::default();
        sheet.prepare(options, &mut own_record)?;

        let mut topology = Topology::default();
        let mut all_settings = Vec::new();
        let mut first_rows = FxHashMap::<(NodeId, NodeId), &Row>::default();
        for row in &sheet.rows {
            let from = topology.node(end(&sheet, row, Meaning::Source)?);
            let to = topology.node(end(&sheet, row, Meaning::Sink)?);
            sheet.read(row, Meaning::Sink, |name| match first_rows.insert((from, to), row) {
                _ if from == to => {
                    bail!(InvalidNetwork, "\"{name}\" is at both ends of the link; fix one end")
                }
                Some(first) => bail!(
                    InvalidNetwork,
                    "{} joins the same two nodes, so a path could mean either; keep one",
                    first.place()
                ),
                None => Ok(()),
            })?;

            topology.port(from, to);
            all_settings.push(settings(&sheet, row)?);
        }

        sheet.account(&topology, &mut own_record)?;
        record.absorb("links", own_record);
        Ok(Self { sheet, topology, settings: all_settings, names_switches: false })
    }
}

fn end<'r>(sheet: &Sheet, row: &'r Row, meaning: Meaning) -> Result<&'r str> {
    sheet.claim(row, meaning);
    match sheet.text(row, meaning) {
        "" => sheet.read(row, meaning, |_| bail!(Syntax, "the cell is empty; name the node")),
        name => Ok(name),
    }
}

fn settings(sheet: &Sheet, row: &Row) -> Result<PortSettings> {
    let port = format!(
        "port \"{}->{}\"",
        sheet.text(row, Meaning::Source),
        sheet.text(row, Meaning::Sink)
    );
    let mut settings = PortSettings {
        rate: sheet.number(row, Meaning::Rate)?,
        propagation: sheet.number(row, Meaning::Propagation)?,
        latency: sheet.number(row, Meaning::Latency)?,
        min_latency: sheet.number(row, Meaning::MinLatency)?,
        cut_through: sheet.optional(row, Meaning::CutThrough, parse_flag)?,
        gates: sheet.optional(row, Meaning::Gates, |cell| Taprio::parse(cell).at(&port))?,
        base_time: base_time(sheet, row)?,
        clock_precision: sheet.number(row, Meaning::ClockPrecision)?,
        buffer: sheet.number(row, Meaning::Buffer)?,
        interface: sheet.optional(row, Meaning::Interface, |cell| Ok(cell.into()))?,
        to_interface: sheet.optional(row, Meaning::ToInterface, |cell| Ok(cell.into()))?,
        regulators: sheet
            .optional(row, Meaning::Regulators, |cell| parse_classes(cell).at(&port))?,
        ..PortSettings::default()
    };
    if settings.rate == Some(0.0) {
        return sheet
            .read(row, Meaning::Rate, |_| bail!(InvalidNetwork, "it is 0; give the link's rate"));
    }
    for (class, slope) in (0..).zip(&mut settings.idle_slopes) {
        *slope = idle_slope(sheet, row, Meaning::IdleSlope(class))?;
    }
    Ok(settings)
}

/// A base time in nanoseconds. Text in that unit is read digit by digit, because it may be a date since 1970.
fn base_time(sheet: &Sheet, row: &Row) -> Result<Option<u64>> {
    let text = sheet.text(row, Meaning::BaseTime);
    let unit = sheet.place_of(Meaning::BaseTime).and_then(|at| sheet.columns[at].unit);
    let is_in_nanoseconds = text.ends_with("ns") || unit == Unit::parse("ns", Quantity::Time).ok();
    let has_only_digits = text.trim_end_matches("ns").trim_end().parse::<u64>().is_ok();
    if is_in_nanoseconds && has_only_digits && !sheet.is_stored_as_number(row, Meaning::BaseTime) {
        return sheet.optional(row, Meaning::BaseTime, parse_base_time);
    }

    let seconds = sheet.number(row, Meaning::BaseTime)?;
    sheet.read(row, Meaning::BaseTime, |_| seconds.map(whole_nanoseconds).transpose())
}

/// A rate or a percentage. A spreadsheet stores 20 % as the number 0.2.
fn idle_slope(sheet: &Sheet, row: &Row, meaning: Meaning) -> Result<Option<IdleSlope>> {
    let text = sheet.text(row, meaning);
    if text.ends_with('%') {
        return sheet
            .optional(row, meaning, |_| IdleSlope::parse(&text.replace(',', "."), Unit::BASE));
    }

    let has_unit = sheet.place_of(meaning).is_some_and(|at| sheet.columns[at].unit.is_some());
    if sheet.is_stored_as_number(row, meaning)
        && !has_unit
        && let Ok(share @ 0.0..=1.0) = text.parse::<f64>()
    {
        // 0.07 · 100 is not 7 in floating point.
        let percent = format!("{text}e2").parse().unwrap_or(100.0 * share);
        return Ok(Some(IdleSlope::Percent(percent)));
    }
    Ok(sheet.number(row, meaning)?.map(IdleSlope::Rate))
}
