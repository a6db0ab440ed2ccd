//! Accounts for the cells of a table that nothing has used.
//!
//! A [`Sheet`] marks each cell that is read. This module goes through all the others. A row that
//! could be a stream or a link is refused. Any other cell is known to be harmless, or is reported.

use super::columns::{Kind, Meaning, is_weighty};
use super::grid::{Grid, Row, csv_rows};
use super::header::{self, Header};
use super::sheet::Sheet;
use crate::error::{Result, bail, for_shell};
use crate::formats::ReadOptions;
use crate::formats::record::{Record, is_number};
use crate::formats::units::Quantity;
use crate::network::Topology;

/// Units above a byte, as a title may spell them in any letter case. `Unit::parse` is too strict for prose:
/// it knows neither "kilobyte" nor "KBYTE".
#[rustfmt::skip]
const LARGE_UNITS: &[&str] = &[
    "kB", "KiB", "kbyte", "kbytes", "kilobyte", "kilobytes", "kbit", "kbits", "MB", "MiB", "megabyte", "megabytes",
];
const WORDS_BEFORE_A_UNIT: &[&str] =
    &["in", "en", "unit", "unit:", "units", "units:", "size:", "sizes:"];

/// The number of a row's cells that are numbers.
fn numbers_in(row: &Row) -> usize {
    (0..row.cells.len()).filter(|&at| is_number(row.own_text(at))).count()
}

/// The number of times that a row names a known node, in a cell of its own or within a path.
fn nodes_in(row: &Row, topology: &Topology) -> usize {
    let is_node = |name: &&str| topology.find_node(name.trim()).is_some();
    let in_cell = |at: usize| {
        let text = row.own_text(at);
        let parts = |separators: &[char]| text.split(separators).filter(is_node).count();
        parts(&['>', '|', ',', ';', '→']).max(parts(&[' ', '>', '|', ',', ';', '→']))
    };
    (0..row.cells.len()).map(in_cell).sum()
}

impl Sheet {
    /// Whether a row that is not read could be a stream or a link. Either it is laid out as this
    /// table's rows are, or it names this table's nodes in another layout.
    fn could_hold(&self, row: &Row, topology: &Topology) -> bool {
        let own = |meaning| self.place_of(meaning).map_or("", |at| row.own_text(at));
        let is_a_name = |meaning| !own(meaning).is_empty();
        let has_ends = is_a_name(Meaning::Source) && is_a_name(Meaning::Sink);

        match self.kind {
            Kind::Streams => {
                let has_size = [Meaning::MaxFrame, Meaning::Payload, Meaning::Message]
                    .into_iter()
                    .any(|size| is_number(own(size)));
                let has_route =
                    has_ends || own(Meaning::Path).contains([' ', '>', '|', ',', ';', '→']);
                (has_size && has_route) || (numbers_in(row) >= 1 && nodes_in(row, topology) >= 2)
            }
            Kind::Links => {
                let is_node = |meaning| topology.find_node(own(meaning)).is_some();
                let cells = (0..row.cells.len()).map(|at| row.own_text(at));
                let nodes = cells.filter(|text| topology.find_node(text).is_some()).count();
                let has_rate = is_number(own(Meaning::Rate));
                nodes >= 2
                    || (has_ends
                        && (is_node(Meaning::Source) || is_node(Meaning::Sink) || has_rate))
            }
        }
    }

    fn item(&self) -> &'static str {
        if self.kind == Kind::Streams { "stream" } else { "link" }
    }

    /// Refuses a table in several sections. They may differ in the order or the units of columns.
    pub fn refuse_second_header(&self, options: &ReadOptions) -> Result<()> {
        let is_header =
            |row: &&Row| numbers_in(row) == 0 && Header::of(row, self.kind, options).is_complete();

        // Two headers that agree, with no row between them, are one header in two languages.
        let is_apart =
            |row: &Row| self.titles().any(|next| next.number > row.number && !is_header(&next));
        let titles = self.titles().filter(|row| is_apart(row) || self.contradicts(row, options));
        if let Some(row) = titles.chain(&self.rows).find(is_header) {
            bail!(
                Syntax,
                "rows {} and {} are both headers; put all {}s under one header",
                row.number.min(self.header_number),
                row.number.max(self.header_number),
                self.item()
            );
        }
        Ok(())
    }

    /// Whether a row, read as a header, gives a column another meaning or unit than the header does.
    fn contradicts(&self, row: &Row, options: &ReadOptions) -> bool {
        let other = Header::of(row, self.kind, options);
        self.columns.iter().zip(&other.columns).any(|(own, other)| {
            let meanings = own.meaning.zip(other.meaning);
            let has_other_unit = other.unit.is_some() && other.unit != own.unit;
            meanings.is_some_and(|(own, other)| own != other) || has_other_unit
        })
    }

    fn titles(&self) -> impl Iterator<Item = &Row> {
        self.set_aside.iter().filter(|row| row.number < self.header_number)
    }

    /// Reports all that has not been read. `topology` has the nodes that the table names.
    pub fn account(&self, topology: &Topology, record: &mut Record) -> Result<()> {
        for row in self.set_aside.iter().chain(&self.rows) {
            self.refuse_swallowed_rows(row, topology)?;
        }
        for row in self.titles() {
            self.account_for_title(row, topology, record)?;
        }

        let width = self.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        (0..width.max(self.columns.len())).for_each(|at| self.account_for_column(at, record));
        Ok(())
    }

    /// A stray quote makes one cell of everything up to the next quote, or up to the file's end.
    fn refuse_swallowed_rows(&self, row: &Row, topology: &Topology) -> Result<()> {
        let headers = self.columns.iter().map(|column| column.header.as_str());
        let is_first = self.rows.first().is_some_and(|first| first.number == row.number);
        let cells = row.cells.iter().map(|cell| (row.number, cell.text.as_str()));
        let headers = headers.filter(|_| is_first).map(|text| (self.header_number, text));

        for (number, text) in cells.chain(headers).filter(|(_, text)| text.contains('\n')) {
            let lines: Vec<Row> = csv_rows(&text.replace('"', ""), self.separator).collect();
            let has_cells = |line: &&Row| line.cells.len() > 1;
            let is_a_row = |line: &&Row| self.could_hold(line, topology);

            // The quotes may also have joined the end of one row to the beginning of another.
            let separators: usize = lines.iter().map(|line| line.cells.len() - 1).sum();
            let numbers: usize = lines.iter().map(numbers_in).sum();
            let is_list = self.place_of(Meaning::Sink).is_some_and(|at| row.text(at) == text);
            let is_as_wide = separators + 1 >= self.columns.len() && numbers >= 2;

            if !is_list
                && (is_as_wide
                    || lines.iter().skip(1).filter(has_cells).any(|line| is_a_row(&line)))
            {
                bail!(
                    Syntax,
                    "row {number}: a cell runs over {} lines, which look like further {}s; close or delete its stray quote, or put its text on one line",
                    text.lines().count(),
                    self.item()
                );
            }
        }
        Ok(())
    }

    fn account_for_title(&self, row: &Row, topology: &Topology, record: &mut Record) -> Result<()> {
        if self.could_hold(row, topology) {
            bail!(
                Syntax,
                "{} could be a {}, and stands above the header in row {}; move it below that header, or delete it",
                row.place(),
                self.item(),
                self.header_number
            );
        }

        self.refuse_unit_in_title(row)?;

        let texts = (0..row.cells.len()).map(|at| row.own_text(at)).filter(|text| !text.is_empty());
        let text = texts.collect::<Vec<_>>().join(" ");
        if is_weighty(&text) && text.contains(|c: char| c.is_ascii_digit()) {
            let shown: String = text.chars().take(60).collect();
            record.note(format_args!("{} is a title, and \"{shown}\" is not read", row.place()));
            record.qualify(format_args!("title in {}", row.place()));
        } else {
            record.note(format_args!("{} is a title", row.place()));
        }
        Ok(())
    }

    /// A size with no unit is read in bytes, which is too small if a title says "All sizes in kB".
    fn refuse_unit_in_title(&self, title: &Row) -> Result<()> {
        for (at, column) in self.columns.iter().enumerate() {
            let is_size = column.meaning.and_then(Meaning::quantity) == Some(Quantity::Data);
            let is_bare = |row: &Row| row.text(at).ends_with(|last: char| last.is_ascii_digit());
            if !is_size || column.unit.is_some() || !self.rows.iter().any(is_bare) {
                continue;
            }

            let above = Some(title.text(at)).filter(|text| is_above_a_byte(text));
            let stated = || title.cells.iter().find_map(|cell| stated_large_unit(&cell.text));
            if let Some(unit) = above.or_else(stated) {
                bail!(
                    Syntax,
                    "{} names the unit {unit}, but column \"{header}\" would be read in bytes; write its unit in its header, as in \"{header} [{unit}]\" or \"{header} [B]\"",
                    title.place(),
                    header = column.header
                );
            }
        }
        Ok(())
    }

    fn account_for_column(&self, at: usize, record: &mut Record) {
        let column = self.columns.get(at).filter(|column| !column.header.is_empty());
        let unread = || {
            let has_text = move |row: &&Row| !row.own_text(at).is_empty();
            self.rows.iter().filter(has_text).filter(move |row| !row.cells[at].is_used.get())
        };
        let has_numbers =
            unread().any(|row| is_number(row.text(at)) || row.cells[at].is_never_computed);

        match column {
            Some(column) if column.is_ignored => {}
            Some(column) if column.meaning.is_none() => {
                record.warn(format_args!("unknown column \"{}\" is ignored", column.header));
                if has_numbers {
                    record.qualify(format_args!("column \"{}\"", column.header));
                }
            }
            // A label beside a name changes no bound.
            Some(column) if column.meaning == Some(Meaning::Id) => {}
            Some(column) => {
                if let Some(row) = unread().find(|row| !super::sheet::is_blank(row.text(at))) {
                    let header = &column.header;
                    let place = row.place();
                    record.warn(format_args!(
                        "{place}, column \"{header}\": \"{}\" is not used",
                        row.text(at)
                    ));
                    record.qualify(format_args!("cell in {place}, column \"{header}\","));
                }
            }
            None if unread().next().is_some() => {
                record.note(format_args!("column {} has no header, and is not read", at + 1));
                if has_numbers && !counts_rows(unread().map(|row| row.text(at))) {
                    record.qualify(format_args!("column {}", at + 1));
                }
            }
            None => {}
        }
    }

    /// Accounts for a sheet of this table's workbook that is neither the streams nor the links.
    pub fn account_for_sheet(
        &self,
        (name, grid): &(String, Grid),
        topology: &Topology,
        options: &ReadOptions,
        record: &mut Record,
    ) -> Result<()> {
        let links = header::find(grid.rows.iter().cloned(), Kind::Links, options);
        let lists_links = links.is_some_and(|links| links.is_complete()) && options.links.is_none();
        let is_a_link = |row: &Row| lists_links && nodes_in(row, topology) >= 2;
        let is_a_stream = |row: &Row| {
            let has_numbers = numbers_in(row) >= 2;
            has_numbers && self.could_hold(row, topology)
        };

        if let Some(row) = grid.rows.iter().find(|row| is_a_link(row) || is_a_stream(row)) {
            bail!(
                Syntax,
                "sheet \"{name}\" is not read, and its {} could be a stream or a link; put all streams on one sheet and all links on one named links, or pass --ignore-sheet {}",
                row.place(),
                for_shell(name)
            );
        }

        record.warn(format_args!("sheet \"{name}\" lists no streams, and is ignored"));
        if grid.rows.iter().any(|row| numbers_in(row) > 0) {
            record.qualify(format_args!("sheet \"{name}\""));
        }
        Ok(())
    }
}

fn is_above_a_byte(word: &str) -> bool {
    LARGE_UNITS.iter().any(|unit| word.eq_ignore_ascii_case(unit))
}

/// Finds a unit larger than a byte that a text states without a number, as in "in kB", "unit: kB" or "[kB]".
fn stated_large_unit(text: &str) -> Option<&str> {
    let words: Vec<&str> = text.split_whitespace().collect();
    words.iter().enumerate().find_map(|(at, word)| {
        let before = at.checked_sub(1).map_or("", |before| words[before]).to_lowercase();
        let is_announced = word.starts_with(['(', '[']) || WORDS_BEFORE_A_UNIT.contains(&&*before);
        let unit = word.trim_matches(|letter: char| !letter.is_alphanumeric());
        (is_announced && is_above_a_byte(unit)).then_some(unit)
    })
}

/// Whether the cells are running numbers, as programs write them in front of a table.
fn counts_rows<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let numbers: Option<Vec<u64>> = cells.map(|cell| cell.parse().ok()).collect();
    numbers.is_some_and(|numbers| {
        numbers[0] <= 1 && numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
    })
}
