//! Workbooks of Excel (.xlsx) and LibreOffice (.ods).

use super::columns::{Kind, Meaning};
use super::grid::{Cell, Grid, Row};
use super::sheet::Sheet;
use crate::error::{At, Error, ErrorKind, Result, bail};
use crate::formats::text::{MAX_BYTES, check_size};
use crate::formats::vocabulary::{Warnings, folded};
use calamine::{Data, Ods, Reader, Xlsx};
use std::io::{Cursor, Read};

/// A cell further right belongs to no table, and would make every row that wide.
const MAX_COLUMNS: u32 = 1_000;
/// About what a CSV file of the largest size holds.
const MAX_CELLS: usize = 10_000_000;

/// Both kinds are ZIP archives. The old binary kind is told apart, to be refused by name.
pub(in crate::formats) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || is_binary(bytes)
}

fn is_binary(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    let cause = format_args!("not a whole workbook ({cause}); save it again as .xlsx, .ods or CSV");
    Error::new(ErrorKind::Syntax, cause)
}

/// The one sheet of streams, and the sheet named "links" if there is one.
pub(super) fn streams_and_links(
    bytes: &[u8],
    warnings: &mut Warnings,
) -> Result<(Sheet, Option<Sheet>)> {
    let mut links = None;
    let mut tables = Vec::new();
    for (name, grid) in grids(bytes)? {
        if folded(&name) == "links" {
            links = Some(sheet_of_links(grid).at(format_args!("sheet \"{name}\""))?);
        } else if let Some(sheet) = Sheet::find(grid, Kind::Streams) {
            tables.push((name, sheet));
        } else {
            warnings.add(format_args!("sheet \"{name}\" lists no streams, and is ignored"));
        }
    }

    // A sheet that merely shares two headers with a stream table does not compete with one.
    let has_traffic = |sheet: &Sheet| sheet.has(Meaning::Period) || sheet.has(Meaning::MaxFrame);
    tables.sort_by_key(|(_, sheet)| !has_traffic(sheet));
    let mut tables = tables.into_iter();
    let Some((first, streams)) = tables.next() else {
        bail!(
            Syntax,
            "no sheet is a stream table; give one the columns name, path, period and max_frame_bytes"
        );
    };
    for (name, sheet) in tables {
        if has_traffic(&sheet) {
            bail!(
                Syntax,
                "sheets \"{first}\" and \"{name}\" both list streams; put all of one network on one sheet, and any other network in a file of its own"
            );
        }
        warnings.add(format_args!("sheet \"{name}\" lists no streams, and is ignored; a table of links is read from the sheet named links"));
    }
    Ok((streams, links))
}

/// The sheet named "links", or the only one.
pub(super) fn links(bytes: &[u8]) -> Result<Sheet> {
    let mut grids = grids(bytes)?;
    if grids.len() > 1 {
        grids.retain(|(name, _)| folded(name) == "links");
    }
    match grids.pop() {
        Some((_, grid)) => sheet_of_links(grid),
        None => bail!(Syntax, "no sheet is named links; rename the one that lists the cables"),
    }
}

fn sheet_of_links(grid: Grid) -> Result<Sheet> {
    match Sheet::find(grid, Kind::Links) {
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

    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    check_unpacked_size(&mut archive)?;
    let mut grids = if archive.index_for_name("content.xml").is_some() {
        of_ods(bytes)?
    } else {
        of_xlsx(bytes)?
    };
    grids.retain(|(_, grid)| !grid.rows.is_empty());
    Ok(grids)
}

/// The sizes that an archive states may be false, so its parts are really unpacked.
fn check_unpacked_size(archive: &mut zip::ZipArchive<Cursor<&[u8]>>) -> Result<()> {
    let mut total = 0;
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(damaged)?.take(MAX_BYTES + 1);
        total += std::io::copy(&mut part, &mut std::io::sink()).map_err(damaged)?;
        check_size(total, MAX_BYTES).at("unpacked")?;
    }
    Ok(())
}

fn of_xlsx(bytes: &[u8]) -> Result<Vec<(String, Grid)>> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let is_worksheet = |sheet: &&calamine::Sheet| sheet.typ == calamine::SheetType::WorkSheet;
    let names: Vec<String> = workbook
        .sheets_metadata()
        .iter()
        .filter(is_worksheet)
        .map(|sheet| sheet.name.clone())
        .collect();

    let mut grids = Vec::new();
    for name in names {
        let mut filler = Filler::default();
        let mut cells = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
        while let Some(cell) = cells.next_cell_with_formula().map_err(damaged)? {
            let has_formula = cell.formula.is_some();
            filler
                .put(cell.pos, &cell.value.into(), has_formula)
                .at(format_args!("sheet \"{name}\""))?;
        }
        grids.push((name, filler.finish()));
    }
    Ok(grids)
}

fn of_ods(bytes: &[u8]) -> Result<Vec<(String, Grid)>> {
    let mut workbook = Ods::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut grids = Vec::new();
    for name in workbook.sheet_names() {
        let range = workbook.worksheet_range(&name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();

        let mut filler = Filler::default();
        for (row, column, value) in range.used_cells() {
            let place = (top + row as u32, left + column as u32);
            filler.put(place, value, false).at(format_args!("sheet \"{name}\""))?;
        }
        grids.push((name, filler.finish()));
    }
    Ok(grids)
}

/// Gathers a sheet's cells, which may come in any order.
#[derive(Default)]
struct Filler {
    rows: std::collections::BTreeMap<u32, Vec<Cell>>,
    cells: usize,
}

impl Filler {
    fn put(&mut self, (row, column): (u32, u32), value: &Data, has_formula: bool) -> Result<()> {
        let cell = match value {
            Data::Empty if has_formula => bail!(
                Syntax,
                "row {}, column {}: its formula has no stored result; open the workbook in a spreadsheet, and save it",
                row + 1,
                column + 1
            ),
            Data::Empty => return Ok(()),
            Data::Float(number) => Cell::number(*number),
            Data::Int(number) => Cell::number(*number as f64),
            // As a number it would count days.
            Data::DateTime(_) | Data::DateTimeIso(_) | Data::DurationIso(_) => {
                Cell::text(&format!("date {value}"))
            }
            other => Cell::text(&other.to_string()),
        };

        let cells = self.rows.entry(row).or_default();
        self.cells += (column as usize + 1).saturating_sub(cells.len());
        if column >= MAX_COLUMNS || self.cells > MAX_CELLS {
            bail!(
                Limit,
                "it has over {MAX_COLUMNS} columns or {MAX_CELLS} cells; keep only the table on it"
            );
        }
        cells.resize(cells.len().max(column as usize + 1), Cell::default());
        cells[column as usize] = cell;
        Ok(())
    }

    fn finish(self) -> Grid {
        let row = |(index, cells): (u32, Vec<Cell>)| Row {
            number: index as usize + 1,
            label: None,
            cells,
        };
        Grid {
            rows: self.rows.into_iter().map(row).filter(Row::has_text).collect(),
            separator: b',',
        }
    }
}
