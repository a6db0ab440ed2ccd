//! A table as people lay it out: a title, a header, a row of units, empty rows, a last row of sums.

mod numbers;

use super::columns::{Column, Kind, Meaning, unit_of};
use super::grid::{Cell, Grid, Row, csv_rows};
use super::header::{self, Header};
use crate::error::{At, Error, ErrorKind, Result, bail};
use crate::formats::ReadOptions;
use crate::formats::record::Record;
use crate::formats::units::{Quantity, Unit};
use crate::formats::vocabulary::folded;

const SEPARATORS: [u8; 3] = [b',', b';', b'\t'];
/// What people write for "none".
const BLANKS: [&str; 7] = ["-", "–", "—", "n/a", "na", "none", "null"];
#[rustfmt::skip]
const WORDS_FOR_SUM: &[&str] = &[
    "total", "totals", "totale", "totaal", "sum", "sums", "summe", "summen", "suma", "somma", "somme", "summary",
    "grandtotal", "subtotal", "gesamt", "gesamtsumme", "gesamtergebnis", "σ",
];

/// The rows below a header.
#[derive(Debug, Clone)]
pub(super) struct Sheet {
    pub kind: Kind,
    pub columns: Vec<Column>,
    pub separator: u8,
    pub header_number: usize,
    pub rows: Vec<Row>,
    /// Its title, its units and its sums.
    pub set_aside: Vec<Row>,
}

/// Whether a cell says "none".
pub(super) fn is_blank(text: &str) -> bool {
    BLANKS.iter().any(|blank| text.eq_ignore_ascii_case(blank))
}

impl Sheet {
    /// With whichever separator gives the likeliest header.
    pub fn in_csv(text: &str, kind: Kind, options: &ReadOptions) -> Option<Self> {
        let likeness = |separator| {
            let header = header::find(csv_rows(text, separator), kind, options)?;
            Some((header::likeness(&header.columns, kind), separator))
        };
        let candidates = SEPARATORS.into_iter().filter_map(likeness);
        let (_, separator) = candidates.min_by(|(one, _), (other, _)| other.cmp(one))?;
        Self::find(Grid { rows: csv_rows(text, separator).collect(), separator }, kind, options)
    }

    pub fn find(mut grid: Grid, kind: Kind, options: &ReadOptions) -> Option<Self> {
        let header = header::find(grid.rows.iter().cloned(), kind, options)?;
        let titles = grid.rows.partition_point(|row| row.number < header.number);
        let set_aside = grid.rows.drain(..=titles).take(titles).collect();

        // A header that is merged with the cells below it gives them no value.
        let cells = grid.rows.iter_mut().flat_map(|row| &mut row.cells);
        for cell in cells.filter(|cell| cell.merged_from.is_some_and(|row| row <= header.number)) {
            *cell = Cell::default();
        }
        Some(Self { set_aside, ..Self::with_header(grid, header) })
    }

    pub fn with_header(Grid { rows, separator }: Grid, header: Header) -> Self {
        let Header { kind, number: header_number, columns } = header;
        Self { kind, columns, separator, header_number, rows, set_aside: Vec::new() }
    }

    /// The number of columns whose meaning is known or can be guessed.
    pub fn recognised_columns(&self) -> usize {
        header::likeness(&self.columns, self.kind).recognised
    }

    pub fn check_header(&self) -> Result<()> {
        let place = format_args!("row {}", self.header_number);
        header::check(&self.columns, &self.rows, self.kind).at(place)
    }

    /// Checks the header and the rows' widths, and takes out the rows that list nothing.
    pub fn prepare(&mut self, options: &ReadOptions, record: &mut Record) -> Result<()> {
        self.refuse_second_header(options)?;
        self.find_message_sizes(record);
        self.check_header()?;
        self.take_units()?;
        self.drop_sums(record);
        self.take_shown_units()?;

        if let Some(unit) = &options.time_unit {
            let unit = Unit::parse(unit, Quantity::Time).at("--time-unit")?;
            for column in &mut self.columns {
                if column.meaning.and_then(Meaning::quantity) == Some(Quantity::Time) {
                    column.unit.get_or_insert(unit);
                }
            }
        }
        self.rows.iter().try_for_each(|row| self.check_width(row))
    }

    /// Writes the unit of a cell's number format into its text, and refuses formulas with no result.
    fn take_shown_units(&mut self) -> Result<()> {
        for row in &mut self.rows {
            for (at, (cell, column)) in row.cells.iter_mut().zip(&self.columns).enumerate() {
                let Some(meaning) = column.meaning else { continue };
                if cell.is_never_computed {
                    bail!(
                        Syntax,
                        "row {}, column {} (\"{}\"): its formula was never computed; open the workbook in a spreadsheet program, recalculate it and save it",
                        row.number,
                        at + 1,
                        column.header
                    );
                }
                if let Some(shown) = cell.shown.take().filter(|_| meaning.quantity().is_some()) {
                    cell.text = format!("{} {}", shown.number, shown.unit.replace("octets", "B"));
                }
            }
        }
        Ok(())
    }

    /// A first row that has units alone in the columns of numbers gives them to those columns.
    fn take_units(&mut self) -> Result<()> {
        let Some(first) = self.rows.first() else { return Ok(()) };
        let mut units = Vec::new();
        for (at, column) in self.columns.iter().enumerate() {
            let Some(quantity) = column.meaning.and_then(Meaning::quantity) else { continue };
            match folded(&first.text(at).replace("bit/s", "bps")).as_str() {
                "" => {}
                word => match unit_of(word).filter(|&(found, _)| found == quantity) {
                    Some((_, unit)) => units.push((at, unit)),
                    None => return Ok(()),
                },
            }
        }
        if units.is_empty() {
            return Ok(());
        }

        let row = self.rows.remove(0);
        self.set_aside.push(row.clone());
        for (at, unit) in units {
            let column = &mut self.columns[at];
            if column.unit.replace(unit).is_some_and(|of_header| of_header != unit) {
                bail!(
                    Syntax,
                    "{}, column \"{}\": its unit \"{}\" is not the header's; keep one",
                    row.place(),
                    column.header,
                    row.text(at)
                );
            }
        }
        Ok(())
    }

    /// Drops a row of sums. Such a row is labelled as one, and has no source or destination.
    fn drop_sums(&mut self, record: &mut Record) {
        let rows = std::mem::take(&mut self.rows);
        let last = rows.last().map(|row| row.number);
        for row in rows {
            let route = [Meaning::Path, Meaning::Source, Meaning::Sink];
            let names_route = |at: usize| {
                let is_beside_its_label =
                    row.cells.get(at).is_some_and(|cell| cell.merged_from == Some(row.number));
                !(row.text(at).is_empty() || is_blank(row.text(at)) || is_beside_its_label)
            };
            let has_route =
                route.into_iter().filter_map(|meaning| self.place_of(meaning)).any(names_route);
            let says_sum = |cell: &Cell| {
                let first_word = cell.text.split([' ', ':', '(']).next().unwrap_or_default();
                [first_word, &cell.text].iter().any(|text| WORDS_FOR_SUM.contains(&&*folded(text)))
            };

            let has_period = !self.text(&row, Meaning::Period).is_empty();
            let is_sum =
                row.cells.iter().any(says_sum) && (Some(row.number) == last || !has_period);
            if is_sum && !has_route {
                record
                    .warn(format_args!("{} is taken for a row of sums, and left out", row.place()));
                self.set_aside.push(row);
            } else {
                self.rows.push(row);
            }
        }
    }

    /// A cell under no header may be the other half of a number with a decimal comma.
    fn check_width(&self, row: &Row) -> Result<()> {
        let has_header =
            |at: usize| self.columns.get(at).is_some_and(|column| !column.header.is_empty());
        let first = self.columns.iter().position(|column| column.meaning.is_some()).unwrap_or(0);
        let mut cells = first..row.cells.len();
        if let Some(at) = cells.find(|&at| !has_header(at) && !row.own_text(at).is_empty()) {
            let cause = format_args!(
                "{}, column {}: \"{}\" has no header; name the column, or put quotes round a cell that holds the separator",
                row.place(),
                at + 1,
                row.text(at)
            );
            return Err(Error::new(ErrorKind::Syntax, cause).with_line(row.number));
        }
        Ok(())
    }

    pub fn place_of(&self, meaning: Meaning) -> Option<usize> {
        self.columns.iter().position(|column| column.meaning == Some(meaning))
    }

    pub fn has(&self, meaning: Meaning) -> bool {
        self.place_of(meaning).is_some()
    }

    /// A cell's text, which is empty if the table lacks its column, or the cell says "none".
    pub fn text<'r>(&self, row: &'r Row, meaning: Meaning) -> &'r str {
        let text = self.place_of(meaning).map_or("", |at| row.text(at));
        let is_a_name =
            matches!(meaning, Meaning::Name | Meaning::Id | Meaning::Source | Meaning::Sink);
        if is_blank(text) && !is_a_name { "" } else { text }
    }

    /// Marks a cell as used, or as known to be harmless. All other cells are reported at the end.
    pub fn claim(&self, row: &Row, meaning: Meaning) {
        if let Some(cell) = self.place_of(meaning).and_then(|at| row.cells.get(at)) {
            cell.is_used.set(true);
        }
    }

    /// Such as `row 3, column "period"`.
    pub fn place(&self, row: &Row, meaning: Meaning) -> String {
        let header =
            self.place_of(meaning).map_or(self.kind.header(meaning), |at| &self.columns[at].header);
        match row.label {
            Some(_) => format!("{}: {header}", row.place()),
            None => format!("{}, column \"{header}\"", row.place()),
        }
    }

    /// Reads a cell. A fault names its row and column.
    pub fn read<T>(
        &self,
        row: &Row,
        meaning: Meaning,
        read: impl FnOnce(&str) -> Result<T>,
    ) -> Result<T> {
        self.claim(row, meaning);
        read(self.text(row, meaning))
            .or_else(|cause| Err(cause.with_line(row.number)).at(self.place(row, meaning)))
    }

    /// As [`Self::read`], with `None` for an empty cell.
    pub fn optional<T>(
        &self,
        row: &Row,
        meaning: Meaning,
        read: impl FnOnce(&str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.read(row, meaning, |text| (!text.is_empty()).then(|| read(text)).transpose())
    }

    pub fn is_stored_as_number(&self, row: &Row, meaning: Meaning) -> bool {
        self.place_of(meaning).and_then(|at| row.cells.get(at)).is_some_and(|cell| cell.is_number)
    }
}
