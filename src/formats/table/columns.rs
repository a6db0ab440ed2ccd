//! What the header of a table says: each column's meaning and unit.

use crate::error::{Result, bail};
use crate::formats::units::{Quantity, Unit};
use crate::formats::vocabulary::{folded, is_near_miss, refuse_uncovered};

/// What a table lists.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Streams,
    Links,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    Name,
    /// The name, where no other column is.
    Id,
    Path,
    Source,
    Sink,
    Period,
    MaxFrame,
    MinFrame,
    Payload,
    MinPayload,
    Frames,
    Class,
    Pcp,
    Deadline,
    Jitter,
    MaxJitter,
    Type,
    Fixed,
    Rate,
    Propagation,
    Latency,
    MinLatency,
    IdleSlope(u8),
    Gates,
    Regulators,
}

/// Each meaning's usual headers, with letters and digits alone. The first is its own.
type Headers = [(Meaning, &'static [&'static str])];

#[rustfmt::skip]
const OF_STREAMS: &Headers = &[
    (Meaning::Name, &["name", "stream", "flow", "vl", "streamname", "flowname", "vlname", "virtuallink"]),
    (Meaning::Id, &["id", "streamid", "flowid", "vlid", "message", "messagename", "signal"]),
    (Meaning::Path, &["path", "route"]),
    (Meaning::Source, &["source", "src", "talker", "from", "sender", "sourcenode"]),
    (Meaning::Sink, &[
        "destination", "dst", "dest", "sink", "listener", "to", "receiver", "target", "destinationnode",
        "destinations", "sinks", "listeners", "receivers", "targets",
    ]),
    (Meaning::Period, &["period", "bag", "cycle", "cycletime", "interval"]),
    (Meaning::MaxFrame, &[
        "maxframe", "size", "length", "frame", "framesize", "framelength", "maxsize", "maxlength", "maxframesize",
        "maxframelength", "maximumframe", "maximumframesize", "largestframe", "packetsize", "packetlength",
        "maxpacketsize", "lmax", "smax",
    ]),
    (Meaning::MinFrame, &[
        "minframe", "minsize", "minlength", "minframesize", "minframelength", "minimumframe", "minimumframesize",
        "leastframe", "minpacketsize", "lmin", "smin",
    ]),
    (Meaning::Payload, &["payload", "maxpayload", "payloadsize", "payloadlength", "maxpayloadsize", "maximumpayload"]),
    (Meaning::MinPayload, &["minpayload", "minpayloadsize", "minimumpayload"]),
    (Meaning::Frames, &[
        "frames", "framesperperiod", "framespercycle", "framesperinterval", "framesperbag", "maxintervalframes",
        "maxframesperinterval", "maxframes", "maxframesperperiod", "maxframespercycle", "maxframesperbag",
        "numberofframes", "numframes", "framecount", "packets", "packetsperperiod", "packetspercycle",
        "packetsperinterval", "packetsperbag",
    ]),
    (Meaning::Class, &["priority", "class", "trafficclass", "tc", "prio"]),
    (Meaning::Pcp, &["pcp", "vlanpcp", "prioritycodepoint", "vlanpriority", "vlanprio", "8021p", "prioritypcp", "pcppriority"]),
    (Meaning::Deadline, &["deadline", "maxlatency"]),
    (Meaning::Jitter, &["jitter", "releasejitter"]),
    (Meaning::MaxJitter, &["maxjitter", "jitterlimit"]),
    (Meaning::Type, &["type", "streamtype", "traffictype", "flowtype"]),
    (Meaning::Fixed, &["fixed"]),
];

#[rustfmt::skip]
const OF_LINKS: &Headers = &[
    (Meaning::Source, &["from", "source", "src", "node1", "nodea", "fromnode"]),
    (Meaning::Sink, &["to", "destination", "dst", "dest", "target", "node2", "nodeb", "tonode"]),
    (Meaning::Rate, &["rate", "speed", "bandwidth", "capacity", "linkrate", "linkspeed", "bitrate", "datarate"]),
    (Meaning::Propagation, &["propagation", "propagationdelay", "propdelay"]),
    (Meaning::Latency, &["latency", "switchlatency", "maxlatency"]),
    (Meaning::MinLatency, &["minlatency", "minswitchlatency"]),
    (Meaning::IdleSlope(0), &["idleslope0"]), (Meaning::IdleSlope(1), &["idleslope1"]),
    (Meaning::IdleSlope(2), &["idleslope2"]), (Meaning::IdleSlope(3), &["idleslope3"]),
    (Meaning::IdleSlope(4), &["idleslope4"]), (Meaning::IdleSlope(5), &["idleslope5", "idleslopeb"]),
    (Meaning::IdleSlope(6), &["idleslope6", "idleslopea"]), (Meaning::IdleSlope(7), &["idleslope7"]),
    (Meaning::Gates, &["gates"]),
    (Meaning::Regulators, &["ats"]),
    (Meaning::Id, &["id", "name", "link", "linkid"]),
];

/// A header with a word that starts with one of these speaks of something that can raise a bound.
#[rustfmt::skip]
const WEIGHTY_BEGINNINGS: &[&str] = &[
    "frame", "packet", "payload", "size", "length", "byte", "mtu", "overhead", "fragment", "burst", "count",
    "instances", "repeat", "repetit", "rate", "speed", "bandwidth", "capacity", "throughput", "freq", "period",
    "interval", "cycle", "delay", "latenc", "propagat", "jitter", "deadline", "queue", "prio", "pcp", "shap",
    "slope", "idleslope", "credit", "cbs", "avb", "gate", "window", "slot", "schedul", "redundan", "replica",
    "copies", "duplica", "duplex", "offset", "mbps", "gbps", "kbps", "mbit", "gbit", "kbit", "hz", "fps", "pps",
    "baud", "quantity", "qty", "multiplicity", "messages", "msgs", "samples", "segments", "retry", "retries",
    "retransm", "seamless", "macsec", "qos", "dscp", "processing", "forwarding",
];
/// And so does one that ends with one of these, as "linkspeed" does.
const WEIGHTY_ENDINGS: &[&str] = &[
    "frames", "burst", "bitrate", "datarate", "linkrate", "speed", "delay", "latency", "jitter",
    "queue", "shaper", "size", "overhead", "priority", "deadline", "offset",
];
/// Pairs of words that do, though each alone is harmless.
const WEIGHTY_PAIRS: &[[&str; 2]] = &[
    ["sr", "class"],
    ["traffic", "class"],
    ["service", "class"],
    ["stream", "class"],
    ["hold", "time"],
    ["residence", "time"],
];
const HARMLESS_WORDS: &[&str] = &["gateway", "framework", "country", "counterpart", "prior"];

impl Kind {
    fn headers(self) -> &'static Headers {
        match self {
            Self::Streams => OF_STREAMS,
            Self::Links => OF_LINKS,
        }
    }

    fn meaning_of(self, stem: &str) -> Option<Meaning> {
        let mut headers = self.headers().iter();
        headers.find(|(_, names)| names.contains(&stem)).map(|&(meaning, _)| meaning)
    }

    /// The header to suggest for a meaning.
    pub fn header(self, meaning: Meaning) -> &'static str {
        let own = self.headers().iter().find(|(other, _)| *other == meaning);
        match meaning {
            Meaning::MaxFrame => "max_frame_bytes",
            Meaning::MinFrame => "min_frame_bytes",
            Meaning::MaxJitter => "max_jitter",
            Meaning::MinLatency => "min_latency",
            _ => own.map_or("", |(_, names)| names[0]),
        }
    }
}

impl Meaning {
    /// What its cells measure.
    pub fn quantity(self) -> Option<Quantity> {
        use Meaning::*;
        match self {
            Period | Deadline | Jitter | MaxJitter | Propagation | Latency | MinLatency => {
                Some(Quantity::Time)
            }
            MaxFrame | MinFrame | Payload | MinPayload => Some(Quantity::Data),
            Rate | IdleSlope(_) => Some(Quantity::Rate),
            _ => None,
        }
    }

    /// Whether a bound can be too low if its column is not read.
    fn is_weighty(self) -> bool {
        use Meaning::*;
        !matches!(self, Name | Id | Source | Sink | Type | Fixed)
    }
}

#[derive(Debug, Clone)]
pub(super) struct Column {
    /// As the file writes it.
    pub header: String,
    pub meaning: Option<Meaning>,
    /// The unit of its bare numbers, if the table gives one.
    pub unit: Option<Unit>,
    /// The header with no unit, in lower case, with letters and digits alone.
    pub stem: String,
}

/// The unit that a word of a header names, with only its letters kept. Case is no guide there, so `b`
/// is the larger size, bytes, and the smaller rate, bits.
pub(super) fn unit_of(word: &str) -> Option<(Quantity, Unit)> {
    let (text, quantity) = match word {
        "m" | "min" | "h" => return None,
        "b" | "byte" | "bytes" | "octets" => ("B", Quantity::Data),
        "bit" | "bits" => ("b", Quantity::Data),
        "kb" => ("kB", Quantity::Data),
        "bps" => ("bps", Quantity::Rate),
        "kbps" | "kbits" | "kbit" | "kbs" => ("kbps", Quantity::Rate),
        "mbps" | "mbits" | "mbit" | "mbs" => ("Mbps", Quantity::Rate),
        "gbps" | "gbits" | "gbit" | "gbs" => ("Gbps", Quantity::Rate),
        _ => (word, Quantity::Time),
    };
    Unit::parse(text, quantity).ok().map(|unit| (quantity, unit))
}

/// In lower case. They are apart by anything but letters and digits, or by a change to upper case.
fn words(header: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut before = ' ';
    for letter in header.chars() {
        if letter.is_uppercase() && before.is_lowercase() {
            spaced.push(' ');
        }
        spaced.extend(letter.to_lowercase());
        before = letter;
    }
    let words = spaced.split(|c: char| !c.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(String::from).collect()
}

/// Whether a header or a key speaks of something that can raise a bound.
pub(super) fn is_weighty(header: &str) -> bool {
    let is_weighty = |word: &String| {
        WEIGHTY_BEGINNINGS.iter().any(|start| word.starts_with(start))
            || WEIGHTY_ENDINGS.iter().any(|end| word.ends_with(end))
    };
    let is_a_weighty_pair = |pair: &[String]| WEIGHTY_PAIRS.iter().any(|known| known == pair);

    let words = words(header);
    words.iter().filter(|word| !HARMLESS_WORDS.contains(&word.as_str())).any(is_weighty)
        || words.windows(2).any(is_a_weighty_pair)
}

impl Column {
    pub fn new(header: &str, kind: Kind) -> Self {
        let whole = folded(&header.replace("bit/s", "bps"));
        let mut column = Self {
            header: header.into(),
            meaning: kind.meaning_of(&whole),
            unit: None,
            stem: whole,
        };
        if column.meaning.is_some() {
            return column;
        }

        // A known header, perhaps "in", and then a unit that fits it. A plural is no unit: "periods".
        let whole = column.stem.clone();
        let stands_apart = words(header).len() > 1;
        for (at, _) in whole.char_indices().skip(1) {
            let Some((quantity, unit)) = unit_of(&whole[at..]) else { continue };
            if whole.len() == at + 1 && !stands_apart {
                continue;
            }

            for stem in [&whole[..at], whole[..at].trim_end_matches("in")] {
                let fits = |meaning: &Meaning| meaning.quantity() == Some(quantity);
                if let Some(meaning) = kind.meaning_of(stem).filter(fits) {
                    column.meaning = Some(meaning);
                    column.unit = Some(unit);
                    column.stem = stem.into();
                    return column;
                }
            }
        }
        column
    }

    /// Whether the user has set it aside: by its name, or by giving it none.
    pub fn is_ignored(&self, ignored: &[String]) -> bool {
        self.header.is_empty() || ignored.iter().any(|name| folded(name) == folded(&self.header))
    }

    /// Whether it is not read, though the user has not set it aside.
    pub fn is_unknown(&self, ignored: &[String]) -> bool {
        self.meaning.is_none() && !self.is_ignored(ignored)
    }

    /// The warning for a column of no known meaning; an error if it could raise a bound.
    pub fn judge_unknown(&self, kind: Kind) -> Result<String> {
        let header = &self.header;
        let cure = format!("or pass --ignore-column \"{header}\" if it cannot");
        let mut words = words(header);
        for word in words.iter().chain([header]) {
            if let Err(cause) = refuse_uncovered("the word", word) {
                bail!(Unsupported, "column \"{header}\" could raise a bound: {cause}; {cure}");
            }
        }

        // Whatever it is called, a column of times may hold a delay. The "s" of "owner(s)" is no unit.
        let unit = words.pop_if(|word| unit_of(word).is_some());
        let has_a_unit = !words.is_empty() && unit.is_some_and(|unit| unit.len() > 1);

        let stem = words.concat();
        let is_near = |names: &[&str]| names.iter().any(|name| is_near_miss(&stem, name));
        let mut headers = kind.headers().iter();
        if let Some(&(meaning, _)) =
            headers.find(|(meaning, names)| meaning.is_weighty() && is_near(names))
        {
            bail!(
                Syntax,
                "unknown column \"{header}\" could raise a bound; did you mean \"{}\"? Rename it, {cure}",
                kind.header(meaning)
            );
        }

        if is_weighty(header) || has_a_unit {
            bail!(
                Syntax,
                "column \"{header}\" is not read, and could raise a bound; give it as a known column or a flag, {cure}"
            );
        }
        Ok(format!("unknown column \"{header}\" is ignored"))
    }
}
