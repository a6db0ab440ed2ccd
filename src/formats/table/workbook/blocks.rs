//! The cells of a sheet before they are expanded, and the limits on a whole workbook.
//!
//! A workbook can repeat one cell a million times in a few bytes. So the readers first list
//! rectangles of equal cells. These are counted over all sheets, and only then become rows.

use crate::error::{Result, bail};
use crate::formats::table::grid::{Cell, Grid, Row};
use std::collections::BTreeMap;
use std::ops::Range;

/// A cell further right belongs to no table, and would make every row that wide.
const MAX_COLUMNS: u64 = 1_000;
/// Enough for the largest network in a table of 25 columns.
const MAX_CELLS: u64 = 5_000_000;
const MAX_ROWS: u64 = 500_000;
const MAX_TEXT_BYTES: u64 = 64 << 20;

/// A rectangle of cells. Rows and columns count from 0.
#[derive(Debug, Clone)]
pub(super) struct Area {
    pub rows: Range<u64>,
    pub columns: Range<u64>,
}

impl Area {
    pub fn new(row: u64, column: u64, height: u64, width: u64) -> Self {
        Self {
            rows: row..row.saturating_add(height),
            columns: column..column.saturating_add(width),
        }
    }

    fn height(&self) -> u64 {
        self.rows.end.saturating_sub(self.rows.start)
    }

    fn size(&self) -> u64 {
        self.height().saturating_mul(self.columns.end.saturating_sub(self.columns.start))
    }
}

/// What all sheets of a workbook will take once they are expanded.
#[derive(Default)]
pub(super) struct Size {
    rows: u64,
    cells: u64,
    text_bytes: u64,
}

impl Size {
    pub fn add(&mut self, rows: u64, cells: u64, text_bytes: u64) -> Result<()> {
        self.rows = self.rows.saturating_add(rows);
        self.cells = self.cells.saturating_add(cells);
        self.text_bytes = self.text_bytes.saturating_add(text_bytes);

        if self.rows > MAX_ROWS || self.cells > MAX_CELLS || self.text_bytes > MAX_TEXT_BYTES {
            bail!(
                Limit,
                "the workbook expands to more than the limit of {MAX_ROWS} rows, {MAX_CELLS} cells or {} MiB of text; keep only the tables in it",
                MAX_TEXT_BYTES >> 20
            );
        }
        Ok(())
    }
}

/// One sheet.
#[derive(Default)]
pub(super) struct Blocks {
    pub name: String,
    /// Each area holds copies of one cell.
    filled: Vec<(Area, Cell)>,
    merged: Vec<Area>,
    /// The first row of the last area, and the width that its rows have been counted with.
    counted: Option<(u64, u64)>,
}

impl Blocks {
    pub fn named(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    pub fn fill(&mut self, area: Area, cell: Cell, size: &mut Size) -> Result<()> {
        if cell.text.is_empty() {
            return Ok(());
        }
        if area.columns.end > MAX_COLUMNS {
            bail!(Limit, "it has over {MAX_COLUMNS} columns; keep only the table on it");
        }

        // A row takes room for its empty cells too, up to the last one that is filled.
        let known = self.counted.filter(|&(row, _)| row == area.rows.start);
        let known_width = known.map_or(0, |(_, width)| width);
        let added_width = area.columns.end.saturating_sub(known_width).max(1);
        size.add(
            if known.is_some() { 0 } else { area.height() },
            area.height().saturating_mul(added_width),
            area.size().saturating_mul(cell.bytes()),
        )?;

        self.counted = Some((area.rows.start, area.columns.end.max(known_width)));
        self.filled.push((area, cell));
        Ok(())
    }

    pub fn merge(&mut self, area: Area, size: &mut Size) -> Result<()> {
        size.add(0, 1, 0)?;
        self.merged.push(area);
        Ok(())
    }

    /// The rows that have any text.
    pub fn expand(self, size: &mut Size) -> Result<Grid> {
        let mut rows = BTreeMap::<u64, Vec<Cell>>::new();
        for (area, cell) in self.filled {
            for row in area.rows {
                let cells = rows.entry(row).or_default();
                for column in area.columns.clone() {
                    put(cells, (row, column), cell.clone())?;
                }
            }
        }
        self.merged.iter().try_for_each(|area| spread(area, &mut rows, size))?;

        let row = |(index, cells): (u64, _)| Row { number: index as usize + 1, label: None, cells };
        Ok(Grid { rows: rows.into_iter().map(row).collect(), separator: b',' })
    }
}

/// Fills an empty cell. A cell that is filled already must agree.
fn put(cells: &mut Vec<Cell>, (row, column): (u64, u64), cell: Cell) -> Result<()> {
    let at = column as usize;
    cells.resize_with(cells.len().max(at + 1), Cell::default);

    if cells[at].text.is_empty() {
        cells[at] = cell;
    } else if cells[at].text != cell.text {
        bail!(
            Syntax,
            "row {}, column {}: the cell shows \"{}\" and hides \"{}\"; unmerge it, and keep one value",
            row + 1,
            column + 1,
            cell.text,
            cells[at].text
        );
    }
    Ok(())
}

/// Copies a merged cell into each cell that it covers. A row with no text of its own stays empty.
fn spread(area: &Area, rows: &mut BTreeMap<u64, Vec<Cell>>, size: &mut Size) -> Result<()> {
    let first = rows.get(&area.rows.start).and_then(|cells| cells.get(area.columns.start as usize));
    let Some(first) = first.filter(|cell| !cell.text.is_empty() && area.size() > 0) else {
        return Ok(());
    };
    let copy = Cell { merged_from: Some(area.rows.start as usize + 1), ..first.clone() };

    let columns = area.columns.start..area.columns.end.min(MAX_COLUMNS);
    for (&row, cells) in rows.range_mut(area.rows.clone()) {
        size.add(0, columns.end, (columns.end - columns.start) * copy.bytes())?;
        columns.clone().try_for_each(|column| put(cells, (row, column), copy.clone()))?;
    }
    Ok(())
}
