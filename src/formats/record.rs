//! The record that accounts for every part of an input.
//!
//! Each non-empty cell, key or attribute ends in one of three states. It is *used*, it is *known to
//! be harmless*, or it is *unread*. A reader marks the first two as it goes. Whatever is left at the
//! end is unread, and is reported here with its place. Unread numbers also qualify the verdict,
//! because no list of suspicious words can tell which numbers matter.

use crate::error::{Result, bail};
use std::fmt::Display;

const MAX_REMARKS: usize = 100;
/// Ethernet's largest frame has about 1,540 bytes. Far above that it is probably a whole message.
const SUSPICIOUS_FRAME_BYTES: f64 = 4_000.0;

/// What a reader has to say about a file. Each remark is kept once.
#[derive(Debug, Clone, Default)]
pub(crate) struct Record {
    /// Doubts, which `--strict` turns into refusals.
    pub warnings: Vec<String>,
    /// Choices that the reader made, which are listed with the assumptions.
    pub notes: Vec<String>,
    /// The unread parts that hold numbers, such as `column "VLAN"`.
    pub unread: Vec<String>,
}

fn add_once(remarks: &mut Vec<String>, remark: impl Display, overflow: &str) {
    match remarks.len() {
        ..MAX_REMARKS => {
            let remark = remark.to_string();
            if !remarks.contains(&remark) {
                remarks.push(remark);
            }
        }
        MAX_REMARKS => remarks.push(overflow.into()),
        _ => {}
    }
}

impl Record {
    pub(super) fn warn(&mut self, warning: impl Display) {
        add_once(&mut self.warnings, warning, "further warnings are left out");
    }

    pub(super) fn note(&mut self, note: impl Display) {
        add_once(&mut self.notes, note, "further notes are left out");
    }

    /// Makes the verdict conditional on an unread part, such as `column "VLAN"`.
    pub(super) fn qualify(&mut self, part: impl Display) {
        add_once(&mut self.unread, part, "rest of the unread input");
    }

    /// Adds the record of another file, whose remarks get that file's name in front.
    pub(super) fn absorb(&mut self, file: &str, other: Self) {
        other.warnings.iter().for_each(|warning| self.warn(format_args!("{file}: {warning}")));
        other.notes.iter().for_each(|note| self.note(format_args!("{file}: {note}")));
        other.unread.iter().for_each(|part| self.qualify(format_args!("{part} of the {file}")));
    }

    pub(super) fn check_frame(&mut self, flow: &str, bits: f64) {
        if bits > 8.0 * SUSPICIOUS_FRAME_BYTES {
            self.warn(format_args!(
                "flow \"{flow}\": its frame of {} B is far above Ethernet's largest; if it is a message that is split, give the frames' size and number, or its size in the column message of a table, as each has its own overhead",
                bits / 8.0
            ));
        }
    }
}

/// With `--strict`, the first warning is an error.
pub(super) fn refuse_if_strict(warnings: &[String], is_strict: bool) -> Result<()> {
    if let Some(first) = warnings.first().filter(|_| is_strict) {
        bail!(
            Syntax,
            "{first} (--strict makes each warning a refusal; the file has {})",
            warnings.len()
        );
    }
    Ok(())
}

/// Whether a text is a number, with or without a unit or a word after it.
pub(super) fn is_number(text: &str) -> bool {
    let text = text.trim().trim_start_matches(['+', '-', '~', '<', '>', '≤', '≥', '=', ' ']);
    let is_in_number = |c: char| c.is_ascii_digit() || c.is_whitespace() || ".,'’eE".contains(c);
    let (number, rest) = text.split_at(text.find(|c| !is_in_number(c)).unwrap_or(text.len()));

    let starts_with_digit =
        number.trim_start_matches('.').starts_with(|c: char| c.is_ascii_digit());
    let is_exponent = number.ends_with(['e', 'E']) && rest.starts_with(['-', '+']);
    let has_one_word = !rest.contains(|c: char| c.is_ascii_digit() || c.is_whitespace());
    starts_with_digit && (is_exponent || has_one_word)
}

/// The condition that unread parts put on a verdict, such as `the columns "X" and "Y" do not matter`.
pub(crate) fn condition(unread: &[String]) -> Option<String> {
    let columns: Option<Vec<&str>> =
        unread.iter().map(|part| part.strip_prefix("column ")).collect();
    let parts: Vec<&str> = unread.iter().map(String::as_str).collect();

    match (&parts[..], columns) {
        ([], _) => None,
        ([only], _) => Some(format!("the {only} does not matter")),
        (_, Some(columns)) => Some(format!("the columns {} do not matter", listed(&columns))),
        (_, None) => {
            let parts: Vec<String> = parts.iter().map(|part| format!("the {part}")).collect();
            Some(format!("{} do not matter", listed(&parts)))
        }
    }
}

/// Such as "a, b and c".
pub(crate) fn listed(items: &[impl AsRef<str>]) -> String {
    let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}
