//! What a number format adds to the number that a cell stores.
//!
//! A cell that stores 1.23 and has the format `0.00 "kB"` means 1,230 bytes to its reader. A cell
//! that stores 0.1 and has the format `0%` means a tenth of something, and not 0.1 µs.

use crate::formats::table::grid::{Cell, ShownUnit};

/// No unit is longer. The limit keeps a format from being copied at length into every cell.
const MAX_LITERAL: usize = 40;

#[derive(Debug, Clone, Default)]
pub(super) struct NumberFormat {
    pub is_date: bool,
    pub is_percent: bool,
    /// The text that is shown beside the number.
    pub literal: String,
    /// The number that is shown is the stored one divided by ten to this power.
    pub scale: i32,
}

impl NumberFormat {
    /// One of the formats that .xlsx numbers and does not spell out (ECMA-376, part 1, 18.8.30).
    pub fn built_in(id: u64) -> Self {
        Self {
            is_date: matches!(id, 14..=22 | 27..=36 | 45..=47 | 50..=58),
            is_percent: matches!(id, 9 | 10),
            ..Self::default()
        }
    }

    /// An Excel format code. Its first section shows a positive number in some true unit.
    pub fn of_code(code: &str) -> Self {
        let mut format = Self::default();
        let code = code.replace("General", "0").replace("GENERAL", "0").replace("Standard", "0");
        let mut letters = code.chars();

        while let Some(letter) = letters.next() {
            match letter {
                ';' => break,
                '"' => format.literal.extend(letters.by_ref().take_while(|&next| next != '"')),
                '\\' => format.literal.extend(letters.next()),
                '_' | '*' => _ = letters.next(),
                '[' => {
                    let inside: String = letters.by_ref().take_while(|&next| next != ']').collect();
                    format.is_date |= inside.chars().all(|c| "hmsHMS".contains(c));
                    format.literal.extend(currency_symbol(&inside));
                }
                '%' => format.is_percent = true,
                // Only commas after the last digit divide by a thousand.
                ',' => format.scale = format.scale.saturating_add(3),
                '0' | '#' | '?' => format.scale = 0,
                'd' | 'm' | 'y' | 'h' | 's' | 'D' | 'Y' | 'H' | 'S' => format.is_date = true,
                'E' | 'e' if letters.as_str().starts_with(['+', '-']) => {}
                _ if letter.is_alphabetic() => format.literal.push(letter),
                _ => {}
            }
        }
        format
    }

    /// The cell that holds `number` in this format.
    pub fn cell(&self, number: f64) -> Cell {
        if self.is_date {
            // As a number, the value would count days.
            return Cell::text(&format!("date {number}"));
        }

        let literal: String = self.literal.trim().chars().take(MAX_LITERAL).collect();
        if self.is_percent {
            return Cell { text: format!("{}%", shifted(number, 2)), ..Cell::number(number) };
        }
        let unit = ShownUnit { number: shifted(number, -self.scale), unit: literal };
        let has_unit = unit.unit.contains(|c: char| c.is_alphabetic() || c == '%');
        Cell { shown: has_unit.then(|| Box::new(unit)), ..Cell::number(number) }
    }
}

/// People also put a unit in the place of a currency, as in `[$ms-409]`.
fn currency_symbol(bracket: &str) -> Option<&str> {
    bracket.strip_prefix('$')?.split('-').next()
}

/// `number` times ten to a power, as on paper: 0.07 · 100 is not 7 in floating point.
fn shifted(number: f64, power: i32) -> f64 {
    format!("{number}e{power}").parse().unwrap_or(number)
}
