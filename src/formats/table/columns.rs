//! What the header of a stream table says: each column's meaning and unit.

use crate::error::{Result, bail};
use crate::formats::units::{Quantity, Unit};
use crate::formats::vocabulary::{is_near_miss, refuse_uncovered};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    Name,
    Path,
    Period,
    MaxFrame,
    MinFrame,
    Frames,
    Priority,
    Deadline,
    Jitter,
    Source,
    Sink,
}

/// Each meaning's usual headers, with letters and digits alone. The first is its own.
#[rustfmt::skip]
const HEADERS: [(Meaning, &[&str]); 11] = [
    (Meaning::Name, &["name", "stream", "flow", "vl", "streamname", "flowname", "vlname", "virtuallink", "streamid", "flowid", "vlid"]),
    (Meaning::Path, &["path", "route"]),
    (Meaning::Period, &["period", "bag", "cycle", "cycletime", "interval"]),
    (Meaning::MaxFrame, &[
        "maxframe", "size", "length", "frame", "framesize", "framelength", "maxsize", "maxlength", "maxframesize",
        "maxframelength", "maximumframe", "maximumframesize", "largestframe", "packetsize", "lmax", "smax",
    ]),
    (Meaning::MinFrame, &[
        "minframe", "minsize", "minlength", "minframesize", "minframelength", "minimumframe", "minimumframesize",
        "leastframe", "lmin", "smin",
    ]),
    (Meaning::Frames, &["frames", "framesperperiod", "framespercycle", "framesperinterval", "maxintervalframes"]),
    (Meaning::Priority, &["priority", "pcp", "class", "trafficclass", "tc", "prio"]),
    (Meaning::Deadline, &["deadline", "maxlatency"]),
    (Meaning::Jitter, &["jitter", "releasejitter", "maxjitter"]),
    (Meaning::Source, &["source", "src", "talker"]),
    (Meaning::Sink, &["destination", "dst", "dest", "sink", "listener"]),
];

/// A column with one of these in its header would raise bounds, were it read.
const WEIGHTY_WORDS: [&str; 8] =
    ["burst", "overhead", "idleslope", "linkrate", "propagation", "jitter", "priority", "deadline"];

impl Meaning {
    pub fn header(self) -> &'static str {
        match self {
            Self::MaxFrame => "max_frame_bytes",
            _ => HEADERS
                .iter()
                .find(|(meaning, _)| *meaning == self)
                .map_or("", |(_, names)| names[0]),
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Column {
    /// As the file writes it.
    pub header: String,
    pub meaning: Option<Meaning>,
    /// The unit of its bare numbers, if the header gives one.
    pub unit: Option<Unit>,
    /// The header with no unit, in lower case, with letters and digits alone.
    stem: String,
}

fn meaning_of(stem: &str) -> Option<Meaning> {
    HEADERS.iter().find(|(_, names)| names.contains(&stem)).map(|&(meaning, _)| meaning)
}

/// The unit that a header's last word names. Case is no guide there, so `b` is the larger: bytes.
fn unit_of(word: &str) -> Option<(Quantity, Unit)> {
    let size = match word {
        "b" | "byte" | "bytes" | "octets" => Some("B"),
        "bit" | "bits" => Some("b"),
        "kb" => Some("kB"),
        _ => None,
    };
    let (text, quantity) = size.map_or((word, Quantity::Time), |size| (size, Quantity::Data));
    Unit::parse(text, quantity)
        .ok()
        .filter(|_| !["m", "min", "h"].contains(&word))
        .map(|unit| (quantity, unit))
}

impl Column {
    pub fn new(header: &str) -> Self {
        let lower = header.to_lowercase();
        let mut words: Vec<&str> =
            lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let whole = words.concat();

        let mut unit = words.last().and_then(|word| unit_of(word)).filter(|_| words.len() > 1);
        if unit.is_some() {
            words.pop();
            words.pop_if(|word| *word == "in");
        }
        let mut stem = words.concat();

        // In `periodUs` nothing sets the unit apart.
        let glued = |(at, _)| {
            Some((at, unit_of(&whole[at..])?))
                .filter(|_| meaning_of(&whole[..at]).is_some() && whole.len() > at + 1)
        };
        if let Some((at, found)) =
            whole.char_indices().find_map(glued).filter(|_| meaning_of(&stem).is_none())
        {
            (stem, unit) = (whole[..at].into(), Some(found));
        }

        let meaning = meaning_of(&stem).filter(|meaning| match meaning {
            Meaning::Period | Meaning::Deadline | Meaning::Jitter => {
                unit.is_none_or(|(quantity, _)| quantity == Quantity::Time)
            }
            Meaning::MaxFrame | Meaning::MinFrame => {
                unit.is_none_or(|(quantity, _)| quantity == Quantity::Data)
            }
            _ => unit.is_none(),
        });
        Self { header: header.trim().into(), meaning, unit: unit.map(|(_, unit)| unit), stem }
    }

    /// The warning for a column of no known meaning; an error if it could raise a bound.
    pub fn judge_unknown(&self) -> Result<String> {
        let header = &self.header;
        refuse_uncovered("the column", header)?;

        let counts =
            |meaning: &Meaning| !matches!(meaning, Meaning::Name | Meaning::Source | Meaning::Sink);
        let is_near = |names: &[&str]| names.iter().any(|name| is_near_miss(&self.stem, name));
        if let Some((meaning, _)) =
            HEADERS.iter().find(|(meaning, names)| counts(meaning) && is_near(names))
        {
            bail!(
                Syntax,
                "unknown column \"{header}\"; did you mean \"{}\"? Ignoring it could make a bound too low",
                meaning.header()
            );
        }
        if WEIGHTY_WORDS.iter().any(|word| self.stem.contains(word)) {
            bail!(
                Syntax,
                "column \"{header}\" is not read, and ignoring it could make a bound too low; give it as a known column or a flag, or delete it"
            );
        }
        Ok(format!("unknown column \"{header}\" is ignored"))
    }
}
