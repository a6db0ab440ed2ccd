//! Refuses a table that spells one node in two ways.
//!
//! The two spellings would be read as two nodes. Their streams would not share a port, so the bounds would be too low.

use crate::error::{Result, bail};
use crate::network::Topology;
use rustc_hash::FxHashMap;

pub(super) fn check(topology: &Topology) -> Result<()> {
    let refuse = |(first, second): (&str, &str), difference: &str| {
        bail!(
            InvalidNetwork,
            "nodes \"{first}\" and \"{second}\" differ only in {difference}; spell one node in one way, or list both in a table of --links"
        )
    };

    if let Some(pair) = alike(topology, letters_and_digits).next() {
        return refuse(pair, "letter case, spaces or punctuation");
    }
    if let Some(pair) = alike(topology, without_leading_zeros).next() {
        return refuse(pair, "leading zeros");
    }

    // Unicode also treats 0 and O, or 1 and l, as look-alikes. A reader can tell those apart, so two ASCII names pass.
    let is_beyond_ascii = |(first, second): &(&str, &str)| !(first.is_ascii() && second.is_ascii());
    if let Some(pair) = alike(topology, appearance).find(is_beyond_ascii) {
        return refuse(pair, "letters that look the same, such as a Latin and a Cyrillic C");
    }
    Ok(())
}

/// The pairs of node names that are equal once `normalised` is applied to both.
fn alike(
    topology: &Topology,
    normalised: fn(&str) -> String,
) -> impl Iterator<Item = (&str, &str)> {
    let mut spellings = FxHashMap::default();
    let names = topology.nodes.iter().map(|node| node.name.as_str());
    names.filter_map(move |name| Some((spellings.insert(normalised(name), name)?, name)))
}

/// The skeleton of Unicode Technical Standard 39, section 4. Names that look the same share it.
fn appearance(name: &str) -> String {
    unicode_security::skeleton(name).collect()
}

/// Keeps the letters and digits of the whole name. `folded` keeps only the beginning, which two long names
/// may share.
fn letters_and_digits(name: &str) -> String {
    name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}

/// Removes leading zeros from numbers. Punctuation is kept because it shows where a number starts, so that
/// SW_0_10 differs from SW_1_0.
fn without_leading_zeros(name: &str) -> String {
    let mut kept = String::new();
    let mut letters = name.chars().flat_map(char::to_lowercase).peekable();
    while let Some(letter) = letters.next() {
        let starts_a_number = !kept.ends_with(|before: char| before.is_ascii_digit());
        let has_more_digits = letters.peek().is_some_and(char::is_ascii_digit);
        if !(letter == '0' && starts_a_number && has_more_digits) {
            kept.push(letter);
        }
    }
    kept
}
