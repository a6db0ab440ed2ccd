//! A CSV file as a spreadsheet saves it: any separator, a title, empty rows, decimal commas.

use super::columns::{Column, Meaning};
use crate::error::{At, Error, ErrorKind, Result, bail};
use crate::formats::units::{self, Quantity, Unit};
use crate::formats::vocabulary::Warnings;

const SEPARATORS: [u8; 3] = [b',', b';', b'\t'];
/// The header is looked for in so many rows.
const MAX_TITLE_ROWS: usize = 30;

/// The rows below a header.
pub(super) struct Sheet {
    columns: Vec<Column>,
    separator: u8,
    pub rows: Vec<Row>,
}

pub(super) struct Row {
    /// From 1, as the spreadsheet numbers it.
    pub number: usize,
    cells: Vec<String>,
}

/// The rows that have any text.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let row = |record: csv::StringRecord| {
        // The reader's position is before the empty lines that it skips.
        let (line, byte) =
            record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        let skipped = text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        Row {
            number: line + skipped,
            cells: record.iter().map(|cell| cell.trim().into()).collect(),
        }
    };
    reader
        .into_records()
        .flatten()
        .map(row)
        .filter(|row| row.cells.iter().any(|cell| !cell.is_empty()))
}

impl Sheet {
    /// The table whose header is the row with the most known columns; `None` if no row has two.
    pub fn find(text: &str) -> Option<(Self, usize)> {
        let known =
            |row: &Row| row.cells.iter().filter(|cell| Column::new(cell).meaning.is_some()).count();
        let candidates = SEPARATORS.into_iter().flat_map(|separator| {
            rows(text, separator).take(MAX_TITLE_ROWS).map(move |row| (separator, row))
        });
        let (separator, header) = candidates
            .filter(|(_, row)| known(row) >= 2)
            .min_by_key(|(_, row)| std::cmp::Reverse(known(row)))?;

        let columns = header.cells.iter().map(|cell| Column::new(cell)).collect();
        let rows = rows(text, separator).filter(|row| row.number > header.number).collect();
        Some((Self { columns, separator, rows }, header.number))
    }

    pub fn check_header(&self, warnings: &mut Warnings) -> Result<()> {
        let required = [Meaning::Name, Meaning::Path, Meaning::Period, Meaning::MaxFrame];
        let missing: Vec<&str> = required
            .iter()
            .filter(|&&meaning| !self.has(meaning))
            .map(|meaning| meaning.header())
            .collect();
        let is_misspelt =
            |column: &Column| column.meaning.is_none() && column.judge_unknown().is_err();
        if !missing.is_empty() && !self.columns.iter().any(is_misspelt) {
            let headers: Vec<&str> =
                self.columns.iter().map(|column| column.header.as_str()).take(12).collect();
            bail!(
                Syntax,
                "a stream table needs the column {}, and this has {}; if it is another tool's CSV, add or rename columns to give name, path, period and max_frame_bytes",
                missing.join(" and "),
                headers.join(", ")
            );
        }

        for (at, column) in
            self.columns.iter().enumerate().filter(|(_, column)| !column.header.is_empty())
        {
            let twin = self.columns[..at].iter().find(|other| other.meaning == column.meaning);
            match (column.meaning, twin) {
                (None, _) => warnings.add(column.judge_unknown()?),
                (Some(_), Some(twin)) => bail!(
                    Syntax,
                    "columns \"{}\" and \"{}\" mean the same; keep one",
                    twin.header,
                    column.header
                ),
                (Some(_), None) => {}
            }
        }
        Ok(())
    }

    /// A cell under no header may be the other half of a number with a decimal comma.
    pub fn check_width(&self, row: &Row) -> Result<()> {
        let has_header =
            |at: usize| self.columns.get(at).is_some_and(|column| !column.header.is_empty());
        let first = self.columns.iter().position(|column| column.meaning.is_some()).unwrap_or(0);
        if let Some(at) =
            (first..row.cells.len()).find(|&at| !has_header(at) && !row.cells[at].is_empty())
        {
            let cause = format_args!(
                "row {}, column {}: \"{}\" has no header; name the column, or put quotes round a cell that holds the separator",
                row.number,
                at + 1,
                row.cells[at]
            );
            return Err(Error::new(ErrorKind::Syntax, cause).with_line(row.number));
        }
        Ok(())
    }

    pub fn has(&self, meaning: Meaning) -> bool {
        self.columns.iter().any(|column| column.meaning == Some(meaning))
    }

    /// Reads a cell, which is empty if the table lacks its column. A fault names row and column.
    pub fn read<T>(
        &self,
        row: &Row,
        meaning: Meaning,
        read: impl FnOnce(&str, Option<Unit>) -> Result<T>,
    ) -> Result<T> {
        let at = self.columns.iter().position(|column| column.meaning == Some(meaning));
        let (cell, column) = (at.and_then(|at| row.cells.get(at)), at.map(|at| &self.columns[at]));
        let header = column.map_or(meaning.header(), |column| &column.header);

        read(cell.map_or("", String::as_str), column.and_then(|column| column.unit))
            .at(format_args!("row {}, column \"{header}\"", row.number))
            .map_err(|error| error.with_line(row.number))
    }

    /// A time or a size; `None` for an empty cell.
    pub fn number(&self, row: &Row, meaning: Meaning, quantity: Quantity) -> Result<Option<f64>> {
        self.read(row, meaning, |cell, unit| {
            if cell.is_empty() {
                return Ok(None);
            }
            self.refuse_thousands(cell, quantity)?;

            let text = cell.replace(',', ".");
            let text = if quantity == Quantity::Time {
                text.to_lowercase()
            } else {
                text.replace("BYTES", "B")
            };
            let bare = || match (unit, quantity) {
                (Some(unit), _) => Ok(unit),
                (None, Quantity::Data) => Ok(Unit::BYTE),
                (None, _) => bail!(
                    Syntax,
                    "\"{cell}\" has no unit; write one in the cell or in the header, as in {}_us",
                    meaning.header()
                ),
            };
            units::parse(&text, quantity, bare).map(Some)
        })
    }

    /// `1,500` and `1.500` are each one and a half to some and fifteen hundred to others. A file
    /// with semicolons has decimal commas and any other decimal points, but no size has decimals.
    fn refuse_thousands(&self, cell: &str, quantity: Quantity) -> Result<()> {
        let number = cell.trim_end_matches(|c: char| !c.is_ascii_digit());
        let Some((whole, rest)) = number.split_once([',', '.']) else { return Ok(()) };

        let could_be_thousands = (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && rest.len() == 3
            && rest.bytes().all(|byte| byte.is_ascii_digit());
        let is_usual_mark = number.contains(',') == (self.separator == b';');
        if could_be_thousands && (quantity == Quantity::Data || !is_usual_mark) {
            bail!(
                Syntax,
                "\"{cell}\" is ambiguous, as its mark may be for decimals or for thousands; write it with no mark for thousands, or with another number of decimals"
            );
        }
        Ok(())
    }
}
