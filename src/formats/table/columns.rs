//! What the header of a table says: each column's meaning and unit.

use crate::error::{Result, bail};
use crate::formats::ReadOptions;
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
    /// An id, which is used as the name if there is no name column.
    Id,
    Path,
    Source,
    Sink,
    Period,
    MaxFrame,
    MinFrame,
    Payload,
    MinPayload,
    /// The size of a message, which is split into frames.
    Message,
    Offset,
    RedundancyGroup,
    Frames,
    Class,
    Pcp,
    Deadline,
    Jitter,
    MaxJitter,
    Type,
    Fixed,
    /// The ends of a stream that also forward the frames of others.
    Forwards,
    /// Whether a stream's sizes include all that the line carries, so that nothing is padded or added.
    OnWire,
    /// Whether the node at the end of a link cuts through.
    CutThrough,
    Rate,
    Propagation,
    Latency,
    MinLatency,
    IdleSlope(u8),
    Gates,
    BaseTime,
    ClockPrecision,
    Regulators,
    Buffer,
    /// The name of the port on the node that a link comes from, and of the port on the other node.
    Interface,
    ToInterface,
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
    (Meaning::Message, &["message", "messagesize", "messagelength"]),
    (Meaning::Offset, &["offset", "releaseoffset", "transmitoffset"]),
    (Meaning::RedundancyGroup, &["redundancygroup"]),
    (Meaning::Class, &["priority", "class", "trafficclass", "tc", "prio"]),
    (Meaning::Pcp, &["pcp", "vlanpcp", "prioritycodepoint", "vlanpriority", "vlanprio", "8021p", "prioritypcp", "pcppriority"]),
    (Meaning::Deadline, &["deadline", "maxlatency"]),
    (Meaning::Jitter, &["jitter", "releasejitter"]),
    (Meaning::MaxJitter, &["maxjitter", "jitterlimit"]),
    (Meaning::Type, &["type", "streamtype", "traffictype", "flowtype"]),
    (Meaning::Fixed, &["fixed"]),
    (Meaning::Forwards, &["forwards"]),
    (Meaning::OnWire, &["onwire"]),
];

#[rustfmt::skip]
const OF_LINKS: &Headers = &[
    (Meaning::Source, &["from", "source", "src", "node1", "nodea", "fromnode"]),
    (Meaning::Sink, &["to", "destination", "dst", "dest", "target", "node2", "nodeb", "tonode"]),
    (Meaning::Rate, &["rate", "speed", "bandwidth", "capacity", "linkrate", "linkspeed", "bitrate", "datarate"]),
    (Meaning::Propagation, &["propagation", "propagationdelay", "propdelay", "tprop"]),
    (Meaning::Latency, &["latency", "switchlatency", "maxlatency"]),
    (Meaning::MinLatency, &["minlatency", "minswitchlatency"]),
    (Meaning::IdleSlope(0), &["idleslope0"]), (Meaning::IdleSlope(1), &["idleslope1"]),
    (Meaning::IdleSlope(2), &["idleslope2"]), (Meaning::IdleSlope(3), &["idleslope3"]),
    (Meaning::IdleSlope(4), &["idleslope4"]), (Meaning::IdleSlope(5), &["idleslope5", "idleslopeb"]),
    (Meaning::IdleSlope(6), &["idleslope6", "idleslopea"]), (Meaning::IdleSlope(7), &["idleslope7"]),
    (Meaning::CutThrough, &["cutthrough"]),
    (Meaning::Gates, &["gates"]),
    (Meaning::BaseTime, &["basetime"]),
    (Meaning::ClockPrecision, &["clockprecision"]),
    (Meaning::Regulators, &["ats"]),
    (Meaning::Buffer, &["buffer", "buffersize"]),
    (Meaning::Interface, &["interface", "frominterface", "iface", "dev"]),
    (Meaning::ToInterface, &["tointerface"]),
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
    "retransm", "seamless", "macsec", "qos", "dscp", "processing", "forwarding", "guard", "sdu",
];
/// A word that ends with one of these can also raise a bound, such as "linkspeed".
const WEIGHTY_ENDINGS: &[&str] = &[
    "frames", "burst", "bitrate", "datarate", "linkrate", "speed", "delay", "latency", "jitter",
    "queue", "shaper", "size", "overhead", "priority", "deadline", "offset", "credit", "slope",
    "sdu",
];
/// Pairs of words that can raise a bound, although each word alone is harmless.
const WEIGHTY_PAIRS: &[[&str; 2]] = &[
    ["sr", "class"],
    ["traffic", "class"],
    ["service", "class"],
    ["stream", "class"],
    ["hold", "time"],
    ["t", "proc"],
    ["t", "prop"],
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

    /// Only "message" has two meanings. With no unit it is first taken for a label.
    fn meanings_of(self, stem: &str) -> impl Iterator<Item = Meaning> {
        let headers = self.headers().iter();
        headers.filter(move |(_, names)| names.contains(&stem)).map(|&(meaning, _)| meaning)
    }

    /// The header to suggest for a meaning.
    pub fn header(self, meaning: Meaning) -> &'static str {
        let own = self.headers().iter().find(|(other, _)| *other == meaning);
        match meaning {
            Meaning::MaxFrame => "max_frame_bytes",
            Meaning::MinFrame => "min_frame_bytes",
            Meaning::MaxJitter => "max_jitter",
            Meaning::MinLatency => "min_latency",
            Meaning::MinPayload => "min_payload",
            Meaning::Class => "class",
            Meaning::OnWire => "on_wire",
            Meaning::Message => "message_bytes",
            Meaning::RedundancyGroup => "redundancy_group",
            Meaning::BaseTime => "base_time",
            Meaning::ClockPrecision => "clock_precision",
            Meaning::ToInterface => "to_interface",
            Meaning::CutThrough => "cut_through",
            Meaning::IdleSlope(_) => "idle_slope_N",
            _ => own.map_or("", |(_, names)| names[0]),
        }
    }

    /// One header for each meaning.
    pub fn own_headers(self) -> Vec<&'static str> {
        let mut headers: Vec<&str> =
            self.headers().iter().map(|&(meaning, _)| self.header(meaning)).collect();
        headers.dedup();
        headers
    }

    /// Every header that has a meaning.
    pub fn synonyms(self, meaning: Meaning) -> &'static [&'static str] {
        self.headers().iter().find(|(other, _)| *other == meaning).map_or(&[], |(_, names)| names)
    }

    /// The meaning of the known header that this one could be a misspelling of, if a bound depends on it.
    pub fn near_miss(self, header: &str) -> Option<Meaning> {
        let mut words = words(header);
        words.pop_if(|word| unit_of(word).is_some());
        let stem = words.concat();

        let is_near = |names: &[&str]| names.iter().any(|name| is_near_miss(&stem, name));
        let mut headers = self.headers().iter();
        headers.find(|(meaning, names)| meaning.is_weighty() && is_near(names)).map(|found| found.0)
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
            Offset | BaseTime | ClockPrecision => Some(Quantity::Time),
            MaxFrame | MinFrame | Payload | MinPayload | Message | Buffer => Some(Quantity::Data),
            Rate | IdleSlope(_) => Some(Quantity::Rate),
            _ => None,
        }
    }

    /// Whether a bound can be too low if its column is not read.
    fn is_weighty(self) -> bool {
        use Meaning::*;
        let is_a_name = matches!(self, Name | Id | Source | Sink | Interface | ToInterface);

        // Many labels look like "message", and a size in such a column has a unit that gives it away.
        !is_a_name && !matches!(self, Type | Fixed | Forwards | OnWire | Message)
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
    /// Whether `--ignore-column` names it.
    pub is_ignored: bool,
}

/// The unit that a word of a header names, with only its letters kept. Letter case is unreliable in headers,
/// so `b` is read in the safe way: as bytes in a size, and as bits in a rate.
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

/// A header's words in lower case. Punctuation separates them, and so does a change to upper case.
pub(super) fn words(header: &str) -> Vec<String> {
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
        let meaning = kind.meanings_of(&whole).next();
        let mut column =
            Self { header: header.into(), meaning, unit: None, stem: whole, is_ignored: false };
        if column.meaning.is_some() {
            return column;
        }

        // A known header, perhaps followed by "in", and then a unit that fits it. The "s" of a plural such
        // as "periods" is not a unit.
        let whole = column.stem.clone();
        let stands_apart = words(header).len() > 1;
        for (at, _) in whole.char_indices().skip(1) {
            let Some((quantity, unit)) = unit_of(&whole[at..]) else { continue };
            if whole.len() == at + 1 && !stands_apart {
                continue;
            }

            for stem in [&whole[..at], whole[..at].trim_end_matches("in")] {
                let fits = |meaning: &Meaning| meaning.quantity() == Some(quantity);
                if let Some(meaning) = kind.meanings_of(stem).find(fits) {
                    column.meaning = Some(meaning);
                    column.unit = Some(unit);
                    column.stem = stem.into();
                    return column;
                }
            }
        }
        column
    }

    /// The column with this header, after `--ignore-column` and `--column`.
    pub fn as_told(header: &str, kind: Kind, options: &ReadOptions) -> Self {
        let mut column = Self::new(header, kind);
        if options.ignored_columns.iter().any(|name| is_same_header(name, header)) {
            return Self { meaning: None, is_ignored: true, ..column };
        }

        let mappings = options.columns.iter().filter(|(from, _)| is_same_header(from, header));
        let mut targets = mappings.map(|(_, name)| Self::new(name, kind));
        if let Some(target) = targets.find(|target| target.meaning.is_some()) {
            let quantity = target.meaning.and_then(Meaning::quantity);
            let own_unit = unit_in(header).filter(|&(found, _)| Some(found) == quantity);
            let unit = target.unit.or(own_unit.map(|(_, unit)| unit));
            column = Self { header: header.into(), unit, ..target };
        }
        column
    }

    /// Whether it has a header that is not read, though the user has not set it aside.
    pub fn is_unknown(&self) -> bool {
        self.meaning.is_none() && !self.is_ignored && !self.header.is_empty()
    }

    /// Why the header of an unknown column suggests that it could raise a bound.
    pub fn doubt(&self, kind: Kind) -> Option<String> {
        let header = &self.header;
        let words = words(header);
        let mut causes =
            words.iter().chain([header]).map(|word| refuse_uncovered("the word", word));
        if let Some(cause) = causes.find_map(Result::err) {
            return Some(format!("column \"{header}\" could raise a bound: {cause}"));
        }
        if let Some(meaning) = kind.near_miss(header) {
            return Some(format!(
                "unknown column \"{header}\" could raise a bound (did you mean \"{}\"?)",
                kind.header(meaning)
            ));
        }

        // A column of times may hold a delay, whatever it is called. The "s" of "owner(s)" is not a unit.
        let has_a_unit =
            matches!(&words[..], [_, .., last] if last.len() > 1 && unit_of(last).is_some());
        (is_weighty(header) || has_a_unit)
            .then(|| format!("column \"{header}\" is not read, and could raise a bound"))
    }
}

pub(super) fn is_same_header(one: &str, other: &str) -> bool {
    let essence = folded(one);
    if essence.is_empty() {
        !one.is_empty() && one.trim() == other
    } else {
        essence == folded(other)
    }
}

/// The last unit that a header names after its first word.
pub(super) fn unit_in(header: &str) -> Option<(Quantity, Unit)> {
    let plain = header.to_lowercase().replace("bit/s", "bps").replace("(s)", "");
    words(&plain).iter().skip(1).rev().find_map(|word| unit_of(word))
}

/// Reads `HEADER=NAME`, the value of `--column`.
pub(in crate::formats) fn parse_mapping(text: &str) -> Result<(String, String)> {
    let Some((header, name)) = text.rsplit_once('=') else {
        bail!(Usage, "write HEADER=NAME, such as \"Sender ECU=source\"");
    };
    let kinds = [Kind::Streams, Kind::Links];
    let Some(target) =
        kinds.iter().map(|&kind| Column::new(name, kind)).find(|it| it.meaning.is_some())
    else {
        bail!(
            Usage,
            "\"{name}\" is not a known column; a stream table has {}, and a table of links has {}",
            Kind::Streams.own_headers().join(", "),
            Kind::Links.own_headers().join(", ")
        );
    };

    // Two units for one number could differ by a factor of a thousand.
    let quantity = target.meaning.and_then(Meaning::quantity);
    let is_frequency =
        words(header).iter().any(|word| ["hz", "khz", "fps"].contains(&word.as_str()));
    let contradicts = |(found, unit): (Quantity, Unit)| {
        Some(found) != quantity || target.unit.is_some_and(|named| named != unit)
    };
    if quantity.is_some() && (is_frequency || unit_in(header).is_some_and(contradicts)) {
        bail!(
            Usage,
            "the unit of \"{header}\" does not fit \"{name}\"; convert the column, or name its unit once"
        );
    }
    Ok((header.trim().into(), name.trim().into()))
}
