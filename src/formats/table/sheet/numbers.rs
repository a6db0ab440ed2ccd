//! Reads a cell as a time, a size or a rate, in the notations that spreadsheets use.

use super::super::columns::Meaning;
use super::super::grid::Row;
use super::Sheet;
use crate::error::{Result, bail};
use crate::formats::units::{self, Quantity, Unit};

/// A bare rate below this is more probably in Mbit/s than in bit/s.
pub(super) const LEAST_BARE_RATE: f64 = 1e5;

/// Takes out each space or apostrophe that stands between a digit and a group of exactly three.
pub(super) fn without_grouping(cell: &str) -> String {
    let letters: Vec<char> = cell.chars().collect();
    let is_grouping = |at: usize| {
        let is_mark = letters[at].is_whitespace() || ['\'', '’'].contains(&letters[at]);
        let before = letters[..at].iter().rev().take(4).take_while(|c| c.is_ascii_digit()).count();
        let after = letters[at + 1..].iter().take(4).take_while(|c| c.is_ascii_digit()).count();
        is_mark && (1..=3).contains(&before) && after == 3
    };
    (0..letters.len()).filter(|&at| !is_grouping(at)).map(|at| letters[at]).collect()
}

impl Sheet {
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

    /// Refuses `1,500` and `1.500`, which mean one and a half to some people and fifteen hundred to others.
    /// A file with semicolons has decimal commas, and any other file has decimal points. A size never has
    /// decimals.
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
