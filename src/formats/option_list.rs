//! The list of reading options. The command's flags, the `[read]` table of a config and Python's keywords all
//! follow from it, so a new option is one entry here and one field of [`ReadOptions`].

use super::gates::parse_base_time;
use super::options::{ReadOptions, parse_pcp_map, parse_rate, parse_size, parse_time};
use super::table::parse_mapping;
use super::vocabulary::parse_flag;
use crate::error::Result;
use serde::Serialize;

/// How often an option is given, and with what.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Arity {
    /// It is on or off.
    Switch,
    /// It has one value.
    Once,
    /// Each use adds a value.
    Repeated,
}

/// One of the options that [`ReadOptions::set`] takes.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct ReadOption {
    /// Its key in a config and in Python. Its flag has dashes in place of the underscores.
    pub key: &'static str,
    /// Another keyword that Python accepts for it, or nothing.
    pub alias: &'static str,
    /// How often it is given.
    pub arity: Arity,
    /// The kind of its value, such as `RATE`.
    pub value: &'static str,
    /// What it means.
    pub help: &'static str,
    #[serde(skip)]
    pub(super) set: fn(&mut ReadOptions, &str) -> Result<()>,
}

impl ReadOption {
    const fn new(
        key: &'static str,
        arity: Arity,
        value: &'static str,
        help: &'static str,
        set: fn(&mut ReadOptions, &str) -> Result<()>,
    ) -> Self {
        Self { key, alias: "", arity, value, help, set }
    }

    const fn or(self, alias: &'static str) -> Self {
        Self { alias, ..self }
    }

    /// Every option, in the order of `--help`.
    pub fn all() -> &'static [Self] {
        OPTIONS
    }
}

use Arity::{Once, Repeated, Switch};

#[rustfmt::skip]
const OPTIONS: &[ReadOption] = &[
    ReadOption::new("strict", Switch, "",
        "Treat every warning about a file as an error",
        |options, text| parse_flag(text).map(|is_on| options.strict = is_on)),
    ReadOption::new("links", Once, "FILE",
        "A table of links, with the columns from, to and rate; streams then need no path",
        |options, text| { options.links = Some(text.into()); Ok(()) }),
    ReadOption::new("link_rate", Once, "RATE",
        "The rate of every link that has no rate of its own, such as 1Gbps",
        |options, text| parse_rate(text).map(|rate| options.link_rate = Some(rate))),
    ReadOption::new("switch_latency", Once, "TIME",
        "The maximum latency of each switch, such as 4us [default: 0]",
        |options, text| parse_time(text).map(|time| options.switch_latency = Some(time))),
    ReadOption::new("min_switch_latency", Once, "TIME",
        "The minimum latency of each switch [default: 0]",
        |options, text| parse_time(text).map(|time| options.min_switch_latency = Some(time))),
    ReadOption::new("best_effort", Once, "SIZE",
        "The largest frame of traffic that the table does not list, such as 1522B [default: none]",
        |options, text| parse_size(text).map(|size| options.best_effort = Some(size))),
    ReadOption::new("time_unit", Once, "UNIT",
        "The unit of times that are written without one, such as us",
        |options, text| { options.time_unit = Some(text.into()); Ok(()) }),
    ReadOption::new("pcp_map", Once, "CLASSES",
        "The classes of PCP 0 to 7 [default: 1,0,2,3,4,5,6,7, as in 802.1Q]",
        |options, text| parse_pcp_map(text).map(|map| options.pcp_map = Some(map))),
    ReadOption::new("column", Repeated, "HEADER=NAME",
        "The meaning of a column with a header of your own, such as \"Sender ECU=source\"",
        |options, text| parse_mapping(text).map(|mapping| options.columns.push(mapping))).or("columns"),
    ReadOption::new("ignore_column", Repeated, "NAME",
        "Skip this column; you confirm that it cannot raise a bound",
        |options, text| { options.ignored_columns.push(text.into()); Ok(()) }).or("ignore_columns"),
    ReadOption::new("ignore_sheet", Repeated, "NAME",
        "Skip this sheet of a workbook; you confirm that it cannot raise a bound",
        |options, text| { options.ignored_sheets.push(text.into()); Ok(()) }).or("ignore_sheets"),
    ReadOption::new("forwards", Repeated, "NODE",
        "A node that forwards frames although streams start or end at it, as in a daisy chain",
        |options, text| { options.forwards.push(text.trim().into()); Ok(()) }),
    ReadOption::new("cut_through", Switch, "",
        "The switches use cut-through forwarding [default: store-and-forward]",
        |options, text| parse_flag(text).map(|is_on| options.cut_through = is_on)),
    ReadOption::new("frame_overhead", Once, "SIZE",
        "What each frame takes on the line beyond its size [default: 20B, the preamble and the gap]",
        |options, text| parse_size(text).map(|size| options.frame_overhead = Some(size))),
    ReadOption::new("idle_slope", Repeated, "CLASS=RATE",
        "A credit-based shaper for a class at every port, such as 7=20Mbps or 7=20%; with gates, give the \
         slope that applies while the gate is open",
        ReadOptions::add_idle_slope).or("idle_slopes"),
    ReadOption::new("gates", Once, "LIST",
        "The gate control list of every port, in taprio's notation, such as \"S 80 50us S 7f 150us\"",
        ReadOptions::set_gates),
    ReadOption::new("base_time", Once, "TIME",
        "A time at which every gate control list starts, such as 10us [default: 0]",
        |options, text| parse_base_time(text).map(|time| options.base_time = Some(time))),
    ReadOption::new("clock_precision", Once, "TIME",
        "Clocks are synchronised and differ by at most this, such as 100ns; offsets need it",
        |options, text| parse_time(text).map(|time| options.clock_precision = Some(time))),
    ReadOption::new("schedule", Once, "DIR",
        "For an instance of tsnkit, the folder with its GCL, OFFSET, QUEUE and ROUTE files",
        |options, text| { options.schedule = Some(text.into()); Ok(()) }),
    ReadOption::new("ats", Repeated, "CLASSES",
        "The classes that have regulators (asynchronous traffic shaping) at every switch, such as 6,7 or all",
        ReadOptions::add_regulators),
];
