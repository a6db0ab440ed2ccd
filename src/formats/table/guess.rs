//! What an unknown column probably means. A guess is only ever suggested, and never applied.

use super::columns::{Kind, Meaning, words};
use Meaning::*;

/// Each meaning with the beginnings of words that point to it. The first row that fits wins, so the
/// more special meanings come first.
type Hints = [(Meaning, &'static [&'static str])];

#[rustfmt::skip]
const OF_STREAMS: &Hints = &[
    (Jitter, &["jitter"]),
    (Deadline, &["deadline", "latenc", "latenz", "budget", "due", "e2e", "échéance"]),
    (Period, &["period", "périod", "cycl", "interval", "bag", "zyklus", "refresh", "update", "repetition"]),
    (Pcp, &["pcp"]),
    (Class, &["prio", "class", "klasse", "queue"]),
    (Payload, &["payload", "dlc", "nutzdaten", "nutzlast"]),
    (Frames, &["frames", "packets", "burst"]),
    (MaxFrame, &["size", "length", "len", "frame", "byte", "mfs", "lmax", "größe", "länge", "taille"]),
    (Path, &["path", "route", "routing", "via", "pfad", "chemin"]),
    (Source, &["send", "talker", "source", "src", "producer", "publisher", "transmit", "tx", "from", "origin", "quell", "émetteur"]),
    (Sink, &["receiv", "listener", "dest", "dst", "consumer", "subscriber", "rx", "to", "target", "sink", "ziel", "empfänger", "récepteur"]),
    (Name, &["name", "message", "msg", "signal", "stream", "flow", "pdu", "vl", "nachricht", "botschaft", "bezeichnung", "nom"]),
];

#[rustfmt::skip]
const OF_LINKS: &Hints = &[
    (Propagation, &["prop", "laufzeit"]),
    (Rate, &["rate", "speed", "bandw", "capacity", "mbit", "mbps", "gbit", "gbps", "geschwindigkeit", "débit"]),
    (Latency, &["latenc", "latenz", "delay", "proc", "forwarding", "residence"]),
    (Gates, &["gate", "gcl"]),
    (Source, &["from", "source", "src", "von", "a", "1"]),
    (Sink, &["to", "dest", "dst", "target", "nach", "b", "2"]),
];

/// A hint this short must be a whole word.
const SHORT_HINT: usize = 3;

/// The likely meaning of a header, among those that no other column has.
pub(super) fn likely_meaning(header: &str, kind: Kind, taken: &[Meaning]) -> Option<Meaning> {
    let words = words(header);
    let has = |hints: &[&str]| {
        let fits = |word: &String, hint: &&str| {
            if hint.len() > SHORT_HINT { word.starts_with(hint) } else { word == hint }
        };
        words.iter().any(|word| hints.iter().any(|hint| fits(word, hint)))
    };

    // Ports and addresses are not node names, and a frequency is not a period.
    let is_address = has(&["port", "mac", "ip", "address", "vlan", "hz", "fps"]);
    let hints = if kind == Kind::Streams { OF_STREAMS } else { OF_LINKS };
    let by_words = hints.iter().find(|(_, hints)| has(hints) && !is_address);
    let meaning = kind.near_miss(header).or(by_words.map(|&(meaning, _)| meaning))?;

    let is_least = has(&["min", "minim", "least", "smallest"]);
    let is_limit = has(&["max", "maxim", "allowed", "limit", "toler", "requir"]);
    let meaning = match meaning {
        MaxFrame if is_least => MinFrame,
        Payload if is_least => MinPayload,
        Latency if is_least => MinLatency,
        Jitter if is_limit => MaxJitter,
        other => other,
    };
    Some(meaning).filter(|meaning| !taken.contains(meaning))
}
