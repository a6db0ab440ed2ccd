//! A table of links: a row for each cable.

use super::columns::Meaning;
use super::grid::Row;
use super::sheet::Sheet;
use crate::error::{At, Result, bail};
use crate::formats::gates::parse_classes;
use crate::formats::record::Record;
use crate::formats::units::Unit;
use crate::formats::vocabulary::parse_flag;
use crate::formats::{IdleSlope, ReadOptions};
use crate::network::{CLASSES, GateList, NodeId, PortId, Topology};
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
    pub gates: Option<GateList>,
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
                links.settings.push(links.settings[forth].clone());
            }
        }
        Ok(links)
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
        gates: sheet.optional(row, Meaning::Gates, |cell| cell.parse().at(&port))?,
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
