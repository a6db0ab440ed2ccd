//! One CSV file of tsnkit. It has a fixed set of columns, and each of its cells must be valid.

use crate::error::{Result, bail};
use crate::formats::table::grid::{Row, csv_rows};
use std::fmt;

/// One direction of a cable, from the first node to the second.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Link(pub u64, pub u64);

impl fmt::Display for Link {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "({}, {})", self.0, self.1)
    }
}

pub(super) struct File {
    header: Vec<String>,
    rows: Vec<Row>,
}

#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    header: &'a [String],
    row: &'a Row,
}

/// The separator under which the first row has exactly these columns, in any order.
fn separator_for(text: &str, columns: &[&str]) -> Option<u8> {
    let has_the_columns = |row: Row| {
        let named = || row.cells.iter().filter(|cell| !cell.text.is_empty());
        named().count() == columns.len()
            && columns.iter().all(|name| named().any(|cell| cell.text.eq_ignore_ascii_case(name)))
    };
    [b',', b';', b'\t']
        .into_iter()
        .find(|&separator| csv_rows(text, separator).next().is_some_and(has_the_columns))
}

impl File {
    pub fn starts_with(text: &str, columns: &[&str]) -> bool {
        separator_for(text, columns).is_some()
    }

    pub fn parse(text: &str, columns: &[&str]) -> Result<Self> {
        let Some(separator) = separator_for(text, columns) else {
            bail!(
                Syntax,
                "row 1: this file of tsnkit must have exactly the columns {}",
                columns.join(",")
            );
        };
        let mut rows: Vec<Row> = csv_rows(text, separator).collect();
        let header: Vec<String> =
            rows.remove(0).cells.iter().map(|cell| cell.text.to_lowercase()).collect();

        for row in &rows {
            let has_no_header = |at: &usize| {
                header.get(*at).is_none_or(String::is_empty) && !row.text(*at).is_empty()
            };
            if let Some(at) = (0..row.cells.len()).find(has_no_header) {
                bail!(
                    Syntax,
                    "{}, column {}: \"{}\" has no header; delete it, or put quotes round a cell that holds a comma",
                    row.place(),
                    at + 1,
                    row.text(at)
                );
            }
        }
        Ok(Self { header, rows })
    }

    pub fn rows(&self) -> impl Iterator<Item = Record<'_>> {
        self.rows.iter().map(|row| Record { header: &self.header, row })
    }
}

impl<'a> Record<'a> {
    pub fn number(self) -> usize {
        self.row.number
    }

    pub fn text(self, column: &str) -> &'a str {
        self.header.iter().position(|name| name == column).map_or("", |at| self.row.text(at))
    }

    fn read<T>(
        self,
        column: &str,
        wanted: &str,
        read: impl FnOnce(&str) -> Option<T>,
    ) -> Result<T> {
        let text = self.text(column);
        match read(text) {
            Some(value) => Ok(value),
            None => bail!(
                Syntax,
                "{}, column \"{column}\": \"{text}\" cannot be read; give {wanted}",
                self.row.place()
            ),
        }
    }

    pub fn amount(self, column: &str) -> Result<f64> {
        self.read(column, "a number from 0 up", |text| {
            text.parse().ok().filter(|number| (0.0..1e15).contains(number))
        })
    }

    /// pandas writes a whole number as `2000.0` if its column once held another.
    pub fn whole(self, column: &str) -> Result<u64> {
        let read = |text: &str| {
            text.parse()
                .ok()
                .filter(|number: &f64| (0.0..1e15).contains(number) && number.fract() == 0.0)
        };
        self.read(column, "a whole number from 0 up", read).map(|number| number as u64)
    }

    pub fn nodes(self, column: &str) -> Result<Vec<u64>> {
        self.read(column, "a list of nodes, such as [12]", |text| numbers_between(text, '[', ']'))
    }

    pub fn link(self) -> Result<Link> {
        let read = |text: &str| match numbers_between(text, '(', ')')?[..] {
            [from, to] => Some(Link(from, to)),
            _ => None,
        };
        self.read("link", "two nodes, such as \"(0, 1)\"", read)
    }
}

fn numbers_between(text: &str, open: char, close: char) -> Option<Vec<u64>> {
    let inside = text.strip_prefix(open)?.strip_suffix(close)?;
    inside.split(',').map(|number| number.trim().parse().ok()).collect()
}
