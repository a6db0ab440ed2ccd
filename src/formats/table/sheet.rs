//! A table as people lay it out: a title, a header, a row of units, empty rows, a last row of sums.

use super::columns::{Column, Kind, Meaning, unit_of};
use super::grid::{Cell, Grid, Row, csv_rows};
use super::shaper::Shaper;
use crate::error::{At, Error, ErrorKind, Result, bail};
use crate::formats::ReadOptions;
use crate::formats::units::{self, Quantity, Unit};
use crate::formats::vocabulary::{Warnings, folded};

const SEPARATORS: [u8; 3] = [b',', b';', b'\t'];
/// The header is looked for in so many rows.
const MAX_TITLE_ROWS: usize = 30;
/// What people write for "none".
const BLANKS: [&str; 7] = ["-", "–", "—", "n/a", "na", "none", "null"];
const WORDS_FOR_SUM: [&str; 7] = ["total", "sum", "grandtotal", "subtotal", "gesamt", "somme", "σ"];
/// A bare rate below this is more probably in Mbit/s than in bit/s.
const LEAST_BARE_RATE: f64 = 1e5;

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

fn known_columns(row: &Row, kind: Kind) -> usize {
    row.cells.iter().filter(|cell| Column::new(&cell.text, kind).meaning.is_some()).count()
}

/// The first of the rows with the most known columns, and their number; `None` if no row has two.
fn find_header(rows: impl Iterator<Item = Row>, kind: Kind) -> Option<(Row, usize)> {
    let counted = rows.take(MAX_TITLE_ROWS).map(|row| (known_columns(&row, kind), row));
    let (known, header) = counted.min_by_key(|(known, _)| std::cmp::Reverse(*known))?;
    (known >= 2).then_some((header, known))
}

impl Sheet {
    /// With whichever separator gives the most known columns.
    pub fn in_csv(text: &str, kind: Kind) -> Option<Self> {
        let known = |separator| Some((find_header(csv_rows(text, separator), kind)?.1, separator));
        let candidates = SEPARATORS.into_iter().filter_map(known);
        let (_, separator) = candidates.min_by_key(|(known, _)| std::cmp::Reverse(*known))?;
        Self::find(Grid { rows: csv_rows(text, separator).collect(), separator }, kind)
    }

    pub fn find(mut grid: Grid, kind: Kind) -> Option<Self> {
        let (header, _) = find_header(grid.rows.iter().cloned(), kind)?;
        let set_aside =
            grid.rows.iter().take_while(|row| row.number < header.number).cloned().collect();
        grid.rows.retain(|row| row.number > header.number);
        Some(Self { set_aside, ..Self::with_header(grid, header, kind) })
    }

    pub fn with_header(Grid { rows, separator }: Grid, header: Row, kind: Kind) -> Self {
        let columns = header.cells.iter().map(|cell| Column::new(&cell.text, kind)).collect();
        Self { kind, columns, separator, header_number: header.number, rows, set_aside: Vec::new() }
    }

    /// Checks the header and the rows' widths, and takes out the rows that list nothing.
    pub fn prepare(&mut self, options: &ReadOptions, warnings: &mut Warnings) -> Result<()> {
        let header = format!("row {}", self.header_number);
        self.check_header(&options.ignored_columns, warnings).at(header)?;
        self.refuse_unread_shapers(&options.ignored_columns)?;
        self.take_units()?;
        self.drop_sums(warnings);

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

    fn check_header(&mut self, ignored: &[String], warnings: &mut Warnings) -> Result<()> {
        for column in self.columns.iter_mut().filter(|column| column.is_ignored(ignored)) {
            column.meaning = None;
        }

        let unknown = self.columns.iter().filter(|column| column.is_unknown(ignored));
        let judged: Result<Vec<String>> =
            unknown.map(|column| column.judge_unknown(self.kind)).collect();
        let is_misspelt =
            judged.as_ref().is_err_and(|cause| cause.to_string().contains("did you mean"));
        if !is_misspelt {
            self.check_required()?;
        }
        judged?.into_iter().for_each(|warning| warnings.add(warning));

        for (at, column) in self.columns.iter().enumerate() {
            let is_twin = |other: &&Column| other.meaning == column.meaning;
            let counts = column.meaning.is_some_and(|meaning| meaning != Meaning::Id);
            if let Some(twin) = self.columns[..at].iter().find(is_twin).filter(|_| counts) {
                bail!(
                    Syntax,
                    "columns \"{}\" and \"{}\" mean the same; keep one, or pass --ignore-column",
                    twin.header,
                    column.header
                );
            }
        }
        Ok(())
    }

    fn refuse_unread_shapers(&self, ignored: &[String]) -> Result<()> {
        let columns = self.columns.iter().enumerate();
        for (at, column) in columns.filter(|(_, column)| column.is_unknown(ignored)) {
            if let Some(row) = self.rows.iter().find(|row| Shaper::is_named_by(row.text(at))) {
                let header = &column.header;
                bail!(
                    Syntax,
                    "{}, column \"{header}\": \"{}\" names a shaper, and this column is not read; call it \"type\" in a stream table, or pass --ignore-column \"{header}\"",
                    row.place(),
                    row.text(at)
                );
            }
        }
        Ok(())
    }

    fn check_required(&self) -> Result<()> {
        use Meaning::{Id, MaxFrame, Name, Path, Payload, Period, Sink, Source};
        let has_ends = self.has(Source) && self.has(Sink);
        let required: &[(bool, &str)] = match self.kind {
            Kind::Links => &[(self.has(Source), "from"), (self.has(Sink), "to")],
            Kind::Streams => &[
                (self.has(Name) || self.has(Id), "name"),
                (self.has(Path) || has_ends, "path (or source and destination)"),
                (self.has(Period), "period"),
                (self.has(MaxFrame) || self.has(Payload), "max_frame_bytes"),
            ],
        };

        let missing: Vec<&str> =
            required.iter().filter(|(is_there, _)| !is_there).map(|&(_, name)| name).collect();
        if missing.is_empty() {
            return Ok(());
        }
        let headers: Vec<&str> =
            self.columns.iter().map(|column| column.header.as_str()).take(12).collect();
        bail!(
            Syntax,
            "a {} needs the column {}, and this has {}; if it is another tool's CSV, add or rename columns",
            if self.kind == Kind::Links { "table of links" } else { "stream table" },
            missing.join(" and "),
            headers.join(", ")
        )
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

    /// A row of sums says so, and goes from nowhere to nowhere.
    fn drop_sums(&mut self, warnings: &mut Warnings) {
        let rows = std::mem::take(&mut self.rows);
        let last = rows.last().map(|row| row.number);
        for row in rows {
            let route = [Meaning::Path, Meaning::Source, Meaning::Sink];
            let has_route = route.into_iter().any(|meaning| !self.text(&row, meaning).is_empty());
            let says_sum = |cell: &Cell| {
                let word = folded(&cell.text);
                WORDS_FOR_SUM.iter().any(|sum| word.starts_with(sum))
            };

            let has_period = !self.text(&row, Meaning::Period).is_empty();
            let is_sum =
                row.cells.iter().any(says_sum) && (Some(row.number) == last || !has_period);
            if is_sum && !has_route {
                warnings
                    .add(format_args!("{} is taken for a row of sums, and left out", row.place()));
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
        if let Some(at) = cells.find(|&at| !has_header(at) && !row.text(at).is_empty()) {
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
        let is_blank = BLANKS.iter().any(|blank| text.eq_ignore_ascii_case(blank));
        if is_blank && !is_a_name { "" } else { text }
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

    /// A time, a size or a rate; `None` for an empty cell.
    pub fn number(&self, row: &Row, meaning: Meaning) -> Result<Option<f64>> {
        let (Some(at), Some(quantity)) = (self.place_of(meaning), meaning.quantity()) else {
            return Ok(None);
        };

        self.optional(row, meaning, |cell| {
            let text = without_grouping(cell);
            if text == cell && !self.is_stored_as_number(row, meaning) {
                self.refuse_thousands(cell, quantity)?;
            }
            let text = match quantity {
                Quantity::Time => text.to_lowercase(),
                _ => text.replace("BYTES", "B"),
            };
            let bare = || self.columns[at].unit.map_or_else(|| self.usual_unit(cell, meaning), Ok);
            units::parse(&text.replace(',', "."), quantity, bare)
        })
    }

    /// The unit of a bare number in a column that has none.
    fn usual_unit(&self, cell: &str, meaning: Meaning) -> Result<Unit> {
        let header = self.kind.header(meaning);
        match meaning.quantity() {
            Some(Quantity::Data) => Ok(Unit::BYTE),
            Some(Quantity::Rate) if cell.parse().is_ok_and(|rate: f64| rate >= LEAST_BARE_RATE) => {
                Ok(Unit::BASE)
            }
            Some(Quantity::Rate) => bail!(
                Syntax,
                "\"{cell}\" has no unit; write one in the cell or in the header, as in {header}_mbps"
            ),
            _ => bail!(
                Syntax,
                "\"{cell}\" has no unit; write one in the cell or in the header, as in {header}_us, or give --time-unit"
            ),
        }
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

/// Takes out each space or apostrophe that stands between a digit and a group of exactly three.
fn without_grouping(cell: &str) -> String {
    let letters: Vec<char> = cell.chars().collect();
    let is_grouping = |at: usize| {
        let is_mark = letters[at].is_whitespace() || ['\'', '’'].contains(&letters[at]);
        let before = letters[..at].iter().rev().take(4).take_while(|c| c.is_ascii_digit()).count();
        let after = letters[at + 1..].iter().take(4).take_while(|c| c.is_ascii_digit()).count();
        is_mark && (1..=3).contains(&before) && after == 3
    };
    (0..letters.len()).filter(|&at| !is_grouping(at)).map(|at| letters[at]).collect()
}
