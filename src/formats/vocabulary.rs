//! Words that all formats share, and what becomes of a key that a reader does not know.
//!
//! Nothing that could raise a bound is dropped. A key is either used or refused by name. An unknown key only
//! gets a warning if it resembles no key that matters.

use crate::error::{Result, bail, suggestion};
use crate::network::{CLASSES, Scheduler};

/// In lower case, with letters and digits alone.
pub(super) fn folded(word: &str) -> String {
    word.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).take(64).collect()
}

/// The mechanism that a key or a word stands for, if these bounds do not cover it.
fn uncovered_mechanism(word: &str) -> Option<&'static str> {
    let word = folded(word);
    let is = |names: &[&str]| names.contains(&word.as_str());

    if is(&["cqf", "qch"]) || word.starts_with("cyclicqueu") {
        Some("cyclic queuing")
    } else if is(&["tas", "gcl", "qbv", "timeawareshaper"])
        || (word.starts_with("gate") && !word.starts_with("gateway"))
    {
        Some("gate schedules")
    } else if is(&["qbu", "express"]) || word.contains("preempt") {
        Some("preemption")
    } else if is(&["reg", "ats", "qcr"]) || word.contains("regulator") {
        Some("per-flow regulators")
    } else if is(&["pe", "pef", "spe", "frer"]) || word.contains("eliminat") {
        Some("frame elimination")
    } else {
        is(&["pof"]).then_some("frame reordering")
    }
}

pub(super) fn refuse_uncovered(what: &str, word: &str) -> Result<()> {
    if let Some(mechanism) = uncovered_mechanism(word) {
        let elsewhere = match mechanism {
            "gate schedules" => "gates",
            "per-flow regulators" => "ats",
            _ => bail!(
                Unsupported,
                "{what} \"{word}\" cannot be honoured, as these bounds do not cover {mechanism}; use another tool, or drop it if the network does not use it"
            ),
        };
        bail!(
            Unsupported,
            "{what} \"{word}\" cannot be honoured, as {mechanism} are not read from there; give them by --{elsewhere} for a stream table, or as \"{elsewhere}\" in its links or in a JSON server"
        );
    }
    Ok(())
}

/// Whether `key` could be a misspelling of `known`. Short words are near too many others to judge.
pub(super) fn is_near_miss(key: &str, known: &str) -> bool {
    let key = folded(key);
    let known = folded(known);
    let allowed = match known.len() {
        ..4 => 0,
        4..9 => 1,
        _ => 2,
    };

    // Comparing the lengths first is much quicker, and the search for a header tries many words.
    key.chars().count().abs_diff(known.chars().count()) <= allowed
        && strsim::osa_distance(&key, &known) <= allowed
}

/// The warning for an unknown key; an error if dropping it could lower a bound.
///
/// `here` are the keys that its place takes, and `weighty` all keys of the format that a bound or a
/// verdict depends on.
pub(super) fn judge_unknown(
    what: &str,
    key: &str,
    here: &[&str],
    weighty: &[&str],
) -> Result<String> {
    refuse_uncovered(what, key)?;

    let near = weighty.iter().filter(|known| is_near_miss(key, known));
    match near.min_by_key(|known| (!here.contains(known), strsim::osa_distance(key, known))) {
        Some(known) if here.contains(known) => bail!(
            Syntax,
            "unknown {what} \"{key}\"; did you mean \"{known}\"? Ignoring it could make a bound too low"
        ),
        Some(known) => bail!(
            Syntax,
            "{what} \"{key}\" is not read here, and ignoring it could make a bound too low; move it to where \"{known}\" belongs"
        ),
        None => Ok(format!(
            "unknown {what} \"{key}\" is ignored{}",
            suggestion(key, here.iter().copied())
        )),
    }
}

/// The words of XML's `technology` and of JSON's `analysis_option`.
#[derive(Debug, Clone, Default)]
pub(super) struct Technology {
    pub is_fifo: bool,
    /// `IS`: links shape at their capacity.
    pub shapes: bool,
    /// `PK`: frames go on whole.
    pub packetizes: bool,
    pub unknown: Vec<String>,
}

impl Technology {
    pub fn parse(text: &str) -> Result<Self> {
        let mut technology = Self::default();
        for word in text.split(['+', ':', '/', ',', ';', ' ']).filter(|word| !word.is_empty()) {
            match word.to_uppercase().as_str() {
                "FIFO" => technology.is_fifo = true,
                "IS" => technology.shapes = true,
                "PK" => technology.packetizes = true,
                "ARBITRARY" => bail!(
                    Unsupported,
                    "multiplexing is ARBITRARY, and these bounds hold for FIFO only; use another tool"
                ),
                // Propagation always counts, rounding up is always done, and the rest are names.
                "PD" | "CEIL" | "AFDX" | "ETHERNET" | "TSN" | "AVB" => {}
                _ => {
                    refuse_uncovered("the option", word)?;
                    if ["PK", "KP"].iter().any(|known| word.to_uppercase().starts_with(known))
                        || folded(word).starts_with("packeti")
                    {
                        bail!(Syntax, "unknown option \"{word}\"; did you mean \"PK\"?");
                    }
                    technology.unknown.push(word.into());
                }
            }
        }
        Ok(technology)
    }
}

/// `Low`, `High`, a class from 0 to 7, or one such as `TC7`.
pub(super) fn parse_priority(text: &str) -> Result<u8> {
    let word = text.trim().to_lowercase();
    let number = word.strip_prefix("tc").unwrap_or(&word).trim().replace(',', ".").parse::<f64>();
    match (word.as_str(), number) {
        ("low", _) => Ok(0),
        ("high", _) => Ok(CLASSES as u8 - 1),
        (_, Ok(class)) if class.fract() == 0.0 && (0.0..CLASSES as f64).contains(&class) => {
            Ok(class as u8)
        }
        _ => bail!(
            InvalidNetwork,
            "priority \"{text}\" is not a class; give 0 to 7, where 7 is served first, or Low or High"
        ),
    }
}

/// As [`parse_priority`], and the letters of AVB: A is 6, B is 5, and BE (best effort) is 0.
pub(super) fn parse_class(text: &str) -> Result<u8> {
    let word = folded(text);
    let prefixes = ["srclass", "avbclass", "class", "avb", "sr", ""];
    match prefixes.iter().find_map(|prefix| word.strip_prefix(prefix)) {
        Some("a") => Ok(6),
        Some("b") => Ok(5),
        Some("be" | "besteffort") => Ok(0),
        _ => parse_priority(text),
    }
}

pub(super) fn parse_flag(text: &str) -> Result<bool> {
    match folded(text).as_str() {
        "yes" | "y" | "true" | "1" | "x" => Ok(true),
        "no" | "n" | "false" | "0" | "" => Ok(false),
        _ => bail!(Syntax, "\"{text}\" is neither yes nor no; give one of those"),
    }
}

pub(super) fn parse_scheduler(text: &str) -> Result<Scheduler> {
    match folded(text).as_str() {
        "fifo" | "firstinfirstout" => Ok(Scheduler::Fifo),
        "priority" | "staticpriority" | "strictpriority" | "sp" => Ok(Scheduler::Priority),
        _ => {
            refuse_uncovered("the policy", text)?;
            bail!(
                Unsupported,
                "\"{text}\" cannot be honoured, as these bounds hold for FIFO and static priority only; give one of those, or use another tool"
            )
        }
    }
}
