//! Workbooks of Excel (.xlsx) and LibreOffice (.ods).
//!
//! Both are read here with an XML parser, and not with a spreadsheet library. The libraries give
//! neither a cell's number format nor the merged cells of an .ods file, and they expand repeated
//! cells before these can be counted.

mod archive;
mod blocks;
mod number_format;
mod ods;
mod xlsx;

use super::columns::{Kind, Meaning};
use super::grid::Grid;
use super::sheet::Sheet;
use crate::error::{At, Result, bail};
use crate::formats::ReadOptions;
use crate::formats::record::Record;
use crate::formats::vocabulary::folded;
use archive::Archive;
use blocks::Size;

/// The sheets of a workbook that describes a network.
pub(super) struct Sheets {
    pub streams: Sheet,
    pub links: Option<Sheet>,
    /// The sheets that are neither, with their names.
    pub others: Vec<(String, Grid)>,
}

/// Both kinds are ZIP archives. The old binary kind is recognised, so that it is refused by name.
pub(in crate::formats) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || is_binary(bytes)
}

fn is_binary(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

fn is_named_links(name: &str) -> bool {
    folded(name) == "links"
}

/// Finds the one sheet of streams, and the sheet named "links" if there is one.
pub(super) fn sheets(bytes: &[u8], options: &ReadOptions, record: &mut Record) -> Result<Sheets> {
    let mut streams: Option<(String, Sheet)> = None;
    let mut links = None;
    let mut others = Vec::new();

    for (name, grid) in grids(bytes)? {
        if options.ignored_sheets.iter().any(|ignored| ignored.trim() == name.trim()) {
            record.note(format_args!("sheet \"{name}\" is not read, as --ignore-sheet names it"));
        } else if is_named_links(&name) {
            let sheet = sheet_of_links(grid, options).at(format_args!("sheet \"{name}\""))?;
            if links.replace(sheet).is_some() {
                bail!(Syntax, "two sheets are named links; put all cables on one");
            }
        } else if !lists_traffic(&grid, options) {
            others.push((name, grid));
        } else if let Some((first, _)) = &streams {
            bail!(
                Syntax,
                "sheets \"{first}\" and \"{name}\" both list streams; put all of one network on one sheet, and any other network in a file of its own"
            );
        } else {
            streams = Sheet::find(grid, Kind::Streams, options).map(|sheet| (name, sheet));
        }
    }

    // A sheet whose headers only resemble a stream table's gets the error that names its columns.
    let similar = || {
        let sheets =
            others.iter().filter_map(|(_, grid)| Sheet::find(grid.clone(), Kind::Streams, options));
        sheets.max_by_key(Sheet::recognised_columns)
    };
    match streams.map(|(_, sheet)| sheet).or_else(similar) {
        Some(streams) => Ok(Sheets { streams, links, others }),
        None => bail!(
            Syntax,
            "no sheet is a stream table; give one the columns name, path, period and max_frame_bytes"
        ),
    }
}

/// A sheet that only shares two headers with a stream table does not compete with one.
fn lists_traffic(grid: &Grid, options: &ReadOptions) -> bool {
    let header = super::header::find(grid.rows.iter().cloned(), Kind::Streams, options);
    header.is_some_and(|header| header.has(Meaning::Period) || header.has(Meaning::MaxFrame))
}

/// The sheet named "links", or the only one.
pub(super) fn links(bytes: &[u8], options: &ReadOptions) -> Result<Sheet> {
    let mut grids = grids(bytes)?;
    if grids.len() > 1 {
        grids.retain(|(name, _)| is_named_links(name));
    }
    match grids.pop() {
        Some((_, grid)) if grids.is_empty() => sheet_of_links(grid, options),
        _ => bail!(
            Syntax,
            "exactly one sheet must be named links; rename the one that lists the cables"
        ),
    }
}

fn sheet_of_links(grid: Grid, options: &ReadOptions) -> Result<Sheet> {
    match Sheet::find(grid, Kind::Links, options) {
        Some(sheet) => Ok(sheet),
        None => bail!(Syntax, "not a table of links; give it a header such as from, to, rate"),
    }
}

/// Each sheet that has any text, with its name.
pub(super) fn grids(bytes: &[u8]) -> Result<Vec<(String, Grid)>> {
    if is_binary(bytes) {
        bail!(
            Unsupported,
            "this is an .xls file, or a workbook with a password; save it as a plain .xlsx, .ods or CSV"
        );
    }

    let mut archive = Archive::open(bytes)?;
    let mut size = Size::default();
    let sheets = match archive.part("content.xml")? {
        Some(content) => ods::sheets(&content, &mut archive, &mut size)?,
        None => xlsx::sheets(&mut archive, &mut size)?,
    };

    let mut grids = Vec::new();
    for sheet in sheets {
        let name = sheet.name.clone();
        let grid = sheet.expand(&mut size).at(format_args!("sheet \"{name}\""))?;
        if !grid.rows.is_empty() {
            grids.push((name, grid));
        }
    }
    Ok(grids)
}
