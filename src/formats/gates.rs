//! A gate control list in the words of Linux's taprio, and a list of regulated classes.

use super::units::{self, Quantity, Unit};
use super::vocabulary::parse_class;
use crate::error::{At, Error, Result, bail};
use crate::network::{CLASSES, GateEntry, GateList, NANOSECONDS};
use std::iter::Peekable;
use std::str::FromStr;

const EXAMPLE: &str = "write entries such as S 80 50us S 7f 150us";

impl FromStr for GateList {
    type Err = Error;

    /// Each entry is `S`, a mask in hexadecimal and a length, in nanoseconds unless it has a unit.
    /// `base-time` is passed over, as the bounds hold for every phase.
    fn from_str(text: &str) -> Result<Self> {
        let words = text.split(|c: char| c.is_whitespace() || ";\\".contains(c));
        let mut words =
            words.map(|word| word.trim_end_matches(',')).filter(|word| !word.is_empty()).peekable();

        let mut entries = Vec::new();
        let mut cycle = None;
        while let Some(word) = words.next() {
            let place = format!("entry {}", entries.len() + 1);
            match word.to_lowercase().as_str() {
                "sched-entry" => {}
                "s" => entries.push(entry(&mut words).at(place)?),
                "base-time" if words.next().is_some() => {}
                "cycle-time" => cycle = Some(length(&mut words).at("cycle-time")?),
                "h" | "r" => bail!(
                    Unsupported,
                    "{place}: the command {word} is for preemption, which these bounds do not cover; use S, if the network does not preempt"
                ),
                _ => bail!(
                    Syntax,
                    "{place}: \"{word}\" does not start an entry; {EXAMPLE}, with the masks by class"
                ),
            }
        }

        let list = Self::new(entries)?;
        if let Some(cycle) = cycle.filter(|&cycle| cycle as f64 != list.cycle()) {
            bail!(
                InvalidNetwork,
                "cycle-time is {cycle} ns, and the entries add up to {} ns; lengthen or cut the last, as the port would",
                list.cycle()
            );
        }
        Ok(list)
    }
}

fn entry<'a>(words: &mut Peekable<impl Iterator<Item = &'a str>>) -> Result<GateEntry> {
    let Some(mask) = words.next() else { bail!(Syntax, "it has no mask; {EXAMPLE}") };
    let digits = mask.strip_prefix("0x").or(mask.strip_prefix("0X")).unwrap_or(mask);

    // Eight digits would be a mask in binary, which could pass for a smaller one in hexadecimal.
    match u8::from_str_radix(digits, 16) {
        Ok(open) if digits.len() <= 4 && !digits.starts_with('+') => {
            Ok(GateEntry::new(open, length(words)?))
        }
        _ => bail!(
            Syntax,
            "the mask \"{mask}\" cannot be read; give 00 to ff in hexadecimal, where 80 opens class 7 and 01 class 0"
        ),
    }
}

/// In nanoseconds. Its unit may stand apart, but a lone `s` starts the next entry.
fn length<'a>(words: &mut Peekable<impl Iterator<Item = &'a str>>) -> Result<u64> {
    let Some(number) = words.next() else { bail!(Syntax, "it has no length; {EXAMPLE}") };
    let is_unit = |word: &&str| word.len() > 1 && Unit::parse(word, Quantity::Time).is_ok();
    let text = format!("{number}{}", words.next_if(is_unit).unwrap_or_default());

    let seconds = units::parse(&text, Quantity::Time, || Unit::parse("ns", Quantity::Time));
    let nanoseconds =
        seconds.at(format_args!("the length \"{text}\" cannot be read"))? * NANOSECONDS;
    if (nanoseconds - nanoseconds.round()).abs() > 1e-12 * nanoseconds {
        bail!(
            InvalidNetwork,
            "the length \"{text}\" is no whole number of nanoseconds; round it, or give its unit"
        );
    }
    Ok(nanoseconds.round() as u64)
}

/// Classes apart by commas or spaces, or `all`.
pub(crate) fn parse_classes(text: &str) -> Result<[bool; CLASSES]> {
    if text.trim().eq_ignore_ascii_case("all") {
        return Ok([true; CLASSES]);
    }

    let mut classes = [false; CLASSES];
    for word in text.split([',', ';', '|', ' ']).filter(|word| !word.is_empty()) {
        classes[usize::from(parse_class(word)?)] = true;
    }
    if !classes.contains(&true) {
        bail!(Syntax, "it names no class; give classes such as 6,7, or all");
    }
    Ok(classes)
}
