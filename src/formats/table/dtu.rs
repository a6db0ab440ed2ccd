//! The pair of CSV files of DTU's course 02226: `streams.csv`, and `topology.csv` as its links.

use super::columns::{Column, Kind, Meaning};
use super::grid::{Cell, Grid, Row, csv_rows};
use super::header::Header;
use super::links::Links;
use super::plant::Plant;
use super::sheet::Sheet;
use crate::error::{At, Result, bail};
use crate::formats::ReadOptions;
use crate::formats::record::Record;
use crate::formats::text::read_text;
use crate::formats::units::{Quantity, Unit};
use crate::formats::vocabulary::folded;
use crate::network::Shaper;
use std::path::{Path, PathBuf};

const HEADER: [&str; 8] = [
    "PCP",
    "StreamName",
    "StreamType",
    "SourceNode",
    "DestinationNode",
    "Size",
    "Period",
    "Deadline",
];
const CONFIG: &str = "config.ini";
const MAX_CONFIG_BYTES: u64 = 1 << 20;

/// The columns whose units `config.ini` may give, with their keys there.
const UNIT_KEYS: [(Meaning, &str); 3] = [
    (Meaning::MaxFrame, "sizeunit"),
    (Meaning::Period, "periodunit"),
    (Meaning::Deadline, "deadlineunit"),
];

fn is_number(text: &str) -> bool {
    text.parse::<f64>().is_ok()
}

/// A table with no header, if its first row is a stream in the order of [`HEADER`].
pub(super) fn without_header(text: &str, options: &ReadOptions) -> Option<Sheet> {
    let first = csv_rows(text, b',').next()?;
    let is_a_stream = first.text(0).parse::<u8>().is_ok()
        && !is_number(first.text(2))
        && (5..8).all(|at| is_number(first.text(at)))
        && first.cells[HEADER.len()..].iter().all(|cell| cell.text.is_empty());

    let grid = || Grid { rows: csv_rows(text, b',').collect(), separator: b',' };
    let header = || Header::of(&Row::of_texts(0, &HEADER), Kind::Streams, options);
    is_a_stream.then(|| Sheet::with_header(grid(), header()))
}

pub(super) fn has_its_header(sheet: &Sheet) -> bool {
    HEADER.iter().all(|name| sheet.columns.iter().any(|column| column.stem == folded(name)))
}

/// Sizes are bytes and times µs, unless the `config.ini` in `folder` or a flag says otherwise.
///
/// A unit from that file goes into the header, so that a table written from this one keeps it.
pub(super) fn set_units(
    sheet: &mut Sheet,
    folder: Option<&Path>,
    options: &ReadOptions,
    record: &mut Record,
) -> Result<()> {
    let config = folder.map(|folder| folder.join(CONFIG)).filter(|path| path.is_file());
    let text =
        config.map(|path| read_text(&path, MAX_CONFIG_BYTES)).transpose()?.unwrap_or_default();

    for (name, value) in settings(&text) {
        if UNIT_KEYS.iter().all(|(_, key)| folded(name) != *key) {
            record.note(format_args!("{CONFIG}: the key \"{}\" is not read", name.trim()));
            if crate::formats::record::is_number(value) {
                record.qualify(format_args!("key \"{}\" of {CONFIG}", name.trim()));
            }
        }
    }

    for (meaning, key) in UNIT_KEYS {
        let Some(at) = sheet.place_of(meaning).filter(|&at| sheet.columns[at].unit.is_none())
        else {
            continue;
        };
        let column = &mut sheet.columns[at];
        let is_time = meaning != Meaning::MaxFrame;
        let usual = if is_time { "us" } else { "bytes" };

        let unit = configured_unit(&text, key, is_time).at(CONFIG)?;
        if let Some(unit) = unit.filter(|&unit| unit != usual || options.time_unit.is_some()) {
            *column = Column::new(&format!("{} [{unit}]", column.header), Kind::Streams);
        } else if is_time && options.time_unit.is_none() {
            column.unit = Some(Unit::parse(usual, Quantity::Time)?);
        }
    }
    Ok(())
}

/// The `config.ini` that gives the units of a stream table, if the table is of this format and has one.
pub(in crate::formats) fn units_file_of(streams: &Path) -> Option<PathBuf> {
    let config = Some(streams.with_file_name(CONFIG))
        .filter(|config| config.is_file() && streams.is_file())?;
    let text = read_text(streams, crate::formats::text::MAX_BYTES).ok()?;
    super::streams_in(&text, &ReadOptions::default()).filter(has_its_header).and(Some(config))
}

/// The keys of an INI file, with their values.
fn settings(config: &str) -> impl Iterator<Item = (&str, &str)> {
    let lines = config.lines().filter(|line| !line.trim_start().starts_with(['#', ';']));
    lines.filter_map(|line| line.split_once(['=', ':']))
}

fn configured_unit(config: &str, key: &str, is_time: bool) -> Result<Option<&'static str>> {
    let Some((name, value)) = settings(config).find(|(name, _)| folded(name) == key) else {
        return Ok(None);
    };

    let value = value.split(['#', ';']).next().unwrap_or_default();
    Ok(Some(match (folded(value).trim_end_matches('s'), is_time) {
        ("byte", false) => "bytes",
        ("bit", false) => "bits",
        ("kilobyte", false) => "kB",
        ("second", true) => "s",
        ("millisecond", true) => "ms",
        ("microsecond", true) => "us",
        ("nanosecond", true) => "ns",
        _ => bail!(
            Syntax,
            "{} is \"{}\", which is not known; give BYTES or BITS for sizes, and SECOND, MILLISECOND, MICROSECOND or NANOSECOND for times",
            name.trim(),
            value.trim()
        ),
    }))
}

/// A type of ATS means regulators for its class at every switch.
pub(super) fn add_regulators(plant: &mut Plant) {
    for stream in plant.streams.iter().filter(|stream| stream.shaper == Some(Shaper::Regulator)) {
        plant.options.regulators[usize::from(stream.flow.priority)] = true;
    }
}

fn kind_of(row: &Row) -> String {
    row.text(0).to_uppercase()
}

pub(super) fn is_topology(text: &str) -> bool {
    let has =
        |kinds: &[&str]| csv_rows(text, b',').any(|row| kinds.contains(&kind_of(&row).as_str()));
    has(&["ES", "SW"])
        && csv_rows(text, b',').any(|row| kind_of(&row) == "LINK" && is_number(row.text(3)))
}

/// Rows `ES|SW,name,ports` and `LINK,id,device,port,device,port`, one for each cable.
pub(super) fn links(text: &str, options: &ReadOptions, record: &mut Record) -> Result<Links> {
    let mut cables = Vec::new();
    let mut devices = Vec::new();
    let is_device = |row: &Row| ["ES", "SW"].contains(&kind_of(row).as_str());
    let names: Vec<String> =
        csv_rows(text, b',').filter(is_device).map(|row| row.text(1).into()).collect();

    for row in csv_rows(text, b',') {
        let joins_devices = [2, 4].iter().any(|&at| names.iter().any(|name| name == row.text(at)));
        let is_header = !row.cells.iter().any(|cell| is_number(&cell.text))
            && folded(row.text(2)).contains(['p', 'd'])
            && !joins_devices;
        if !is_header && !row.text(0).starts_with('#') {
            account_for_rest(&row, if is_device(&row) { 4 } else { 7 }, record)?;
        }

        match kind_of(&row).as_str() {
            kind if kind.starts_with('#') || is_header => {}
            kind @ ("ES" | "SW") => devices.push((row.text(1).to_string(), kind == "SW")),
            "LINK" => {
                cables.push(Row { cells: [2, 4].map(|at| Cell::text(row.text(at))).into(), ..row })
            }
            _ => bail!(
                Syntax,
                "{}: \"{}\" is not a known kind of row; start it with ES, SW or LINK",
                row.place(),
                row.text(0)
            ),
        }
    }

    let mut links = Links::read(
        super::made_up(&["from", "to"], cables, Kind::Links, options),
        options,
        record,
    )?;
    let is_listed = |name: &str| devices.iter().any(|(device, _)| device == name);
    if let Some(node) = links.topology.nodes.iter().find(|node| !is_listed(&node.name)) {
        bail!(
            InvalidNetwork,
            "a LINK names \"{}\", which no row lists; add a row ES or SW for it",
            node.name
        );
    }

    for (name, is_switch) in devices {
        let node = links.topology.node(&name);
        links.topology.nodes[node.0].is_switch = is_switch;
    }
    Ok(Links { names_switches: true, ..links })
}

/// Accounts for the cells after the `known` ones, and for rows that a stray quote has swallowed.
fn account_for_rest(row: &Row, known: usize, record: &mut Record) -> Result<()> {
    if row.cells.iter().any(|cell| cell.text.contains('\n')) {
        bail!(
            Syntax,
            "{}: a cell runs over several lines; close or delete its stray quote",
            row.place()
        );
    }
    if let Some(cell) = row.cells.iter().skip(known).find(|cell| !cell.text.is_empty()) {
        record.warn(format_args!(
            "links: {}: \"{}\" after the domain is ignored",
            row.place(),
            cell.text
        ));
        record.qualify("cells after the domain in the links");
    }
    Ok(())
}
