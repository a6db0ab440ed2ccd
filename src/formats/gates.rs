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
    /// A whole `tc qdisc … taprio` command is read too. Its `base-time` is not a part of the list.
    fn from_str(text: &str) -> Result<Self> {
        let mut words = words(text).peekable();

        // What stands before the name of the qdisc only says which device gets it.
        if text.split_whitespace().any(|word| word == "taprio") {
            words.find(|&word| word == "taprio");
        }

        let mut entries = Vec::new();
        let mut cycle = None;
        while let Some(word) = words.next() {
            let place = format!("entry {}", entries.len() + 1);
            match word.to_lowercase().as_str() {
                "sched-entry" => {}
                "s" => entries.push(entry(&mut words).at(place)?),
                "base-time" | "clockid" | "num_tc" if words.next().is_some() => {}
                "flags" => check_flags(words.next().unwrap_or_default())?,
                "map" => check_map(&arguments(&mut words))?,
                "queues" => check_queues(&arguments(&mut words))?,
                "max-sdu" | "fp" | "txtime-delay" | "cycle-time-extension" | "stab" => bail!(
                    Unsupported,
                    "{word} changes how the port sends, and these bounds do not cover it; delete it only if the device does not use it"
                ),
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
                "cycle-time is {cycle} ns, and the entries add up to {} ns; devices differ in what they do then, so make the two equal here and on the device",
                list.cycle()
            );
        }
        Ok(list)
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c: char| c.is_whitespace() || ";\\".contains(c));
    words.map(|word| word.trim_end_matches(',')).filter(|word| !word.is_empty())
}

/// A gate control list, with the `base-time` of its taprio command as it was written.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Taprio {
    pub list: GateList,
    pub base_time: Option<String>,
}

impl Taprio {
    pub fn parse(text: &str) -> Result<Self> {
        let mut base_times = words(text)
            .zip(words(text).skip(1))
            .filter(|(word, _)| word.eq_ignore_ascii_case("base-time"));
        let base_time = base_times.next().map(|(_, time)| time.to_string());
        if base_times.any(|(_, time)| Some(time) != base_time.as_deref()) {
            bail!(Syntax, "it has two base times; keep one");
        }
        Ok(Self { list: text.parse()?, base_time })
    }

    /// The port's base time, from the command or as it is `stated` beside it. Without synchronised clocks no
    /// bound depends on it, so the command may then have any word there, such as a variable of the shell.
    pub fn base_time(&self, stated: Option<u64>, is_synchronised: bool) -> Result<Option<u64>> {
        let own = self.base_time.as_deref().map(parse_base_time).transpose().at("base-time");
        match (if is_synchronised { own? } else { own.unwrap_or(None) }, stated) {
            (Some(own), Some(stated)) if own != stated => {
                bail!(
                    InvalidNetwork,
                    "its gates have the base-time {own} ns, and its base time is {stated} ns; keep one"
                )
            }
            (own, stated) => Ok(own.or(stated)),
        }
    }
}

/// A base time in nanoseconds. A bare number is in nanoseconds, as in taprio.
pub(super) fn parse_base_time(text: &str) -> Result<u64> {
    match text.trim().trim_end_matches("ns").trim_end().parse() {
        Ok(nanoseconds) => Ok(nanoseconds),
        Err(_) => whole_nanoseconds(units::parse(text, Quantity::Time, || {
            Unit::parse("ns", Quantity::Time)
        })?),
    }
}

/// A base time in seconds as nanoseconds. A date since 1970 has too many digits to pass through an `f64`.
pub(super) fn whole_nanoseconds(seconds: f64) -> Result<u64> {
    let nanoseconds = seconds * NANOSECONDS;
    if nanoseconds > 1e14 || (nanoseconds - nanoseconds.round()).abs() > 1e-15 * nanoseconds {
        bail!(
            InvalidNetwork,
            "this base time cannot be read exactly; write it as text in whole nanoseconds, such as 1528743495910289987ns"
        );
    }
    Ok(nanoseconds.round() as u64)
}

/// The words after a keyword of tc that start with a digit.
fn arguments<'a>(words: &mut Peekable<impl Iterator<Item = &'a str>>) -> Vec<&'a str> {
    std::iter::from_fn(|| words.next_if(|word| word.starts_with(|c: char| c.is_ascii_digit())))
        .collect()
}

/// Software mode (0) and full offload (2) run the list as written. With 1, frames get launch times.
fn check_flags(flags: &str) -> Result<()> {
    if !["0", "2"].contains(&flags.trim_start_matches("0x")) {
        bail!(Unsupported, "flags {flags} is not covered by these bounds; use flags 0x2, or none");
    }
    Ok(())
}

/// The masks are by traffic class. With another map, a stream's priority would not be its class.
fn check_map(classes: &[&str]) -> Result<()> {
    let is_moved = |(priority, class): &(usize, &&str)| class.parse() != Ok(*priority);
    if let Some((priority, class)) = classes.iter().take(CLASSES).enumerate().find(is_moved) {
        bail!(
            Unsupported,
            "map puts priority {priority} into traffic class {class}; give each stream its traffic class in the column class, and leave map out"
        );
    }
    Ok(())
}

/// A class with several queues is not served in FIFO order, and the queues' order is their priority.
fn check_queues(queues: &[&str]) -> Result<()> {
    let is_unusual = |(class, queues): &(usize, &&str)| **queues != format!("1@{class}");
    if let Some((class, given)) = queues.iter().enumerate().find(is_unusual) {
        bail!(
            Unsupported,
            "queues gives class {class} the queues {given}, and these bounds need one queue for each class, in their order; use 1@{class}"
        );
    }
    Ok(())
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

/// An entry's length in nanoseconds. Its unit may be a separate word, but a lone `s` starts the next entry.
fn length<'a>(words: &mut Peekable<impl Iterator<Item = &'a str>>) -> Result<u64> {
    let Some(number) = words.next() else { bail!(Syntax, "it has no length; {EXAMPLE}") };
    if number.len() > 1
        && number.starts_with('0')
        && number.bytes().all(|byte| byte.is_ascii_digit())
    {
        bail!(
            Syntax,
            "the length \"{number}\" starts with 0, so tc reads it as octal; write it without that 0"
        );
    }

    let is_unit = |word: &&str| word.len() > 1 && Unit::parse(word, Quantity::Time).is_ok();
    let text = format!("{number}{}", words.next_if(is_unit).unwrap_or_default());

    let seconds = units::parse(&text, Quantity::Time, || Unit::parse("ns", Quantity::Time));
    let nanoseconds =
        seconds.at(format_args!("the length \"{text}\" cannot be read"))? * NANOSECONDS;
    if (nanoseconds - nanoseconds.round()).abs() > 1e-12 * nanoseconds {
        bail!(
            InvalidNetwork,
            "the length \"{text}\" is not a whole number of nanoseconds; round it, or give its unit"
        );
    }
    Ok(nanoseconds.round() as u64)
}

/// Classes and ranges such as `4-6`, separated by commas or spaces; or `all`.
pub(crate) fn parse_classes(text: &str) -> Result<[bool; CLASSES]> {
    if text.trim().eq_ignore_ascii_case("all") {
        return Ok([true; CLASSES]);
    }

    let mut classes = [false; CLASSES];
    for word in text.split([',', ';', '|', ' ']).filter(|word| !word.is_empty()) {
        let is_range = word.starts_with(|c: char| c.is_ascii_digit());
        let (first, last) = word.split_once('-').filter(|_| is_range).unwrap_or((word, word));
        let (first, last) = (parse_class(first)?, parse_class(last)?);
        classes[usize::from(first.min(last))..=usize::from(first.max(last))].fill(true);
    }
    if !classes.contains(&true) {
        bail!(Syntax, "it names no class; give classes such as 6,7, or all");
    }
    Ok(classes)
}
