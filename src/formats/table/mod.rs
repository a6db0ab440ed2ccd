//! A stream table: one row of a spreadsheet for each stream, and perhaps a table of links.
//!
//! Every way in becomes a `grid` of cells: CSV, a `workbook`, a `test_case` folder, `dtu`'s files. A `sheet` finds
//! the header and gives the `columns` their meaning. Its rows become `links` and `streams`, which
//! together are a `plant`, and that becomes the network.

mod columns;
mod dtu;
mod grid;
mod links;
mod paths;
mod plant;
mod rewrite;
mod shaper;
mod sheet;
mod streams;
mod test_case;
mod topology;
mod traffic;
mod workbook;

use super::ReadOptions;
use super::text::{decode, read_unpacked};
use super::vocabulary::Warnings;
use crate::error::{At, Result, bail};
use columns::{Kind, Meaning};
use grid::Grid;
use links::Links;
use sheet::Sheet;
use std::path::Path;

pub(crate) use plant::{Plant, Stream};
#[cfg(feature = "cli")]
pub(crate) use test_case::is_part_of_test_case;
pub(super) use test_case::is_test_case;
pub(crate) use topology::{NodeId, PortId, Topology};
pub(super) use workbook::is_workbook;

/// A table that has been read.
pub(crate) struct Table {
    pub plant: Plant,
    /// What it was read from, to be written again.
    sheet: Sheet,
    links: Option<Links>,
    options: ReadOptions,
}

impl Table {
    /// The stream table in a file, a workbook or a folder.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        if is_test_case(path) {
            return from_test_case(path, options);
        }
        let bytes = read_unpacked(path)?;
        if is_workbook(&bytes) {
            return from_workbook(&bytes, options);
        }

        match from_text(&decode(&bytes)?, path.parent(), options)? {
            Some(table) => Ok(table),
            None => bail!(
                Usage,
                "it is no stream table; give one with the columns name, source, destination, period, max_frame_bytes and deadline"
            ),
        }
    }

    pub fn refuse_warnings(&self) -> Result<()> {
        super::refuse_if_strict(&self.plant.warnings, &self.options)
    }

    /// Whether its links came in the same file or folder as its streams.
    pub fn has_own_links(&self) -> bool {
        self.links.is_some() && self.options.links.is_none()
    }

    /// Another text in place of its streams, and perhaps of its links, read with the same options.
    pub fn reread(&self, streams: &str, links: Option<&str>) -> Result<Plant> {
        let options = ReadOptions { links: None, ..self.options.clone() };
        let read_links = |text| links_in_csv(text, &options, &mut Warnings::default());
        let links = links.map(read_links).transpose()?.or_else(|| self.links.clone());

        match from_text_with(streams, None, links, &options)? {
            Some(table) => Ok(table.plant),
            None => bail!(Syntax, "it is no stream table"),
        }
    }
}

/// `None` if the text has no header of a stream table.
pub(super) fn from_text(
    text: &str,
    folder: Option<&Path>,
    options: &ReadOptions,
) -> Result<Option<Table>> {
    from_text_with(text, folder, None, options)
}

fn from_text_with(
    text: &str,
    folder: Option<&Path>,
    links: Option<Links>,
    options: &ReadOptions,
) -> Result<Option<Table>> {
    let Some(mut sheet) = streams_in(text) else { return Ok(None) };
    let is_of_dtu = dtu::has_its_header(&sheet);
    if is_of_dtu {
        dtu::set_units(&mut sheet, folder, options)?;
    }

    let mut table = read(sheet, links, options, Warnings::default())?;
    if is_of_dtu {
        dtu::add_regulators(&mut table.plant);
    }
    Ok(Some(table))
}

fn streams_in(text: &str) -> Option<Sheet> {
    dtu::without_header(text).or_else(|| Sheet::in_csv(text, Kind::Streams))
}

pub(super) fn from_workbook(bytes: &[u8], options: &ReadOptions) -> Result<Table> {
    let mut warnings = Warnings::default();
    let (streams, links) = workbook::streams_and_links(bytes, &mut warnings)?;
    let links = links.map(|sheet| Links::read(sheet, options, &mut warnings)).transpose();
    let links = links.at("sheet \"links\"")?;
    read(streams, links, options, warnings)
}

pub(super) fn from_test_case(folder: &Path, options: &ReadOptions) -> Result<Table> {
    let mut warnings = Warnings::default();
    let streams = test_case::streams(folder, &mut warnings)?;
    let links = test_case::links(&folder.join(test_case::TOPOLOGY), options, &mut warnings)?;
    read(streams, Some(links), options, warnings)
}

/// Whether a file is a table of streams, and not one of links, results or anything else.
pub(super) fn holds_streams(path: &Path) -> bool {
    // What cannot be read may be one, and its reader will say why.
    read_unpacked(path).and_then(|bytes| has_stream_header(&bytes)).unwrap_or(true)
}

fn has_stream_header(bytes: &[u8]) -> Result<bool> {
    let has_traffic = |sheet: Sheet| {
        [Meaning::Period, Meaning::MaxFrame, Meaning::Payload].into_iter().any(|one| sheet.has(one))
    };
    if is_workbook(bytes) {
        let mut sheets = workbook::grids(bytes)?.into_iter();
        return Ok(
            sheets.any(|(_, grid)| Sheet::find(grid, Kind::Streams).is_some_and(has_traffic))
        );
    }

    // In a wrong encoding it is still a stream table.
    let text = decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into());
    Ok(streams_in(&text).is_some_and(has_traffic))
}

/// `own_links` came with the streams. Those of the options take their place.
fn read(
    mut sheet: Sheet,
    own_links: Option<Links>,
    options: &ReadOptions,
    mut warnings: Warnings,
) -> Result<Table> {
    if options.links.is_some() && own_links.is_some() {
        warnings.add("--links is read in place of the links that came with the streams");
    }
    let links = match &options.links {
        Some(path) => Some(read_links(path, options, &mut warnings).in_file(path)?),
        None => own_links,
    };

    sheet.prepare(options, &mut warnings)?;
    let plant = streams::read(&sheet, links.clone(), options, warnings)?;
    Ok(Table { plant, sheet, links, options: options.clone() })
}

fn read_links(path: &Path, options: &ReadOptions, warnings: &mut Warnings) -> Result<Links> {
    if is_test_case(path) {
        return test_case::links(&path.join(test_case::TOPOLOGY), options, warnings);
    }

    let bytes = read_unpacked(path)?;
    if is_workbook(&bytes) {
        return Links::read(workbook::links(&bytes)?, options, warnings);
    }

    let text = decode(&bytes)?;
    if text.trim_start().starts_with('{') {
        return test_case::links(path, options, warnings);
    }
    if dtu::is_topology(&text) {
        return dtu::links(&text, options, warnings);
    }
    links_in_csv(&text, options, warnings)
}

fn links_in_csv(text: &str, options: &ReadOptions, warnings: &mut Warnings) -> Result<Links> {
    match Sheet::in_csv(text, Kind::Links) {
        Some(sheet) => Links::read(sheet, options, warnings),
        None => bail!(Syntax, "not a table of links; give it a header such as from,to,rate"),
    }
}

/// A sheet that a reader of another format has made up, with a header of our own words.
fn made_up(header: &[&str], rows: Vec<grid::Row>, kind: Kind) -> Sheet {
    let header = grid::Row::of_texts(0, header);
    Sheet::with_header(Grid { rows, separator: b',' }, header, kind)
}
