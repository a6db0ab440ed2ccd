//! The options for reading a network file.

use super::ReadOption;
use super::gates::{Taprio, parse_classes};
use super::units::{self, Quantity, Unit};
use super::vocabulary::parse_class;
use crate::error::{At, Error, Result, bail};
use crate::network::{CLASSES, GateList};
use std::path::PathBuf;
use std::str::FromStr;

/// How to read a network file. All options except `strict` apply to stream tables.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Whether to treat every warning as an error.
    pub strict: bool,
    /// A table of links. Its cells override the options below.
    pub links: Option<PathBuf>,
    /// The rate of every link. A stream table needs it, unless each link has its own.
    pub link_rate: Option<f64>,
    /// The longest latency of each port of a node that forwards. The default is 0.
    pub switch_latency: Option<f64>,
    /// The shortest latency of each port of a node that forwards. The default is 0.
    pub min_switch_latency: Option<f64>,
    /// The bits of the largest frame of traffic that the table does not list, without the overhead.
    pub best_effort: Option<f64>,
    /// The unit of times that have none, such as `us`.
    pub time_unit: Option<String>,
    /// The class of each PCP. The default is the mapping of IEEE 802.1Q, which serves PCP 1 after PCP 0.
    pub pcp_map: Option<[u8; CLASSES]>,
    /// The headers of columns that are not to be read.
    pub ignored_columns: Vec<String>,
    /// For columns with headers of their own, each header with the known header that it stands for.
    pub columns: Vec<(String, String)>,
    /// The names of a workbook's sheets that are not to be read.
    pub ignored_sheets: Vec<String>,
    /// The nodes that forward frames although streams start or end at them.
    pub forwards: Vec<String>,
    /// Whether the switches cut through.
    pub cut_through: bool,
    /// The bits that each frame takes beyond its size. The default is 160, for the preamble and the gap.
    pub frame_overhead: Option<f64>,
    /// For each class with a credit-based shaper, its idle slope at every port.
    pub idle_slopes: [Option<IdleSlope>; CLASSES],
    /// The gate control list of every port.
    pub gates: Option<GateList>,
    /// The `base-time` of the taprio command that `gates` was read from.
    pub(crate) base_time_of_gates: Option<String>,
    /// The base time of every port with gates, in nanoseconds.
    pub base_time: Option<u64>,
    /// If the clocks are synchronised, the most by which any two differ. Offsets need it.
    pub clock_precision: Option<f64>,
    /// For an instance of tsnkit, the folder of a schedule.
    pub schedule: Option<PathBuf>,
    /// For each class, whether every switch regulates it.
    pub regulators: [bool; CLASSES],
}

impl ReadOptions {
    /// Sets an option from text, as its flag would. `key` is the flag's name with underscores, such
    /// as `link_rate`. For a flag that can be repeated, such as `idle_slope`, each call adds one.
    ///
    /// # Errors
    /// The key is unknown, or the text is not a valid value for it.
    pub fn set(&mut self, key: &str, text: &str) -> Result<()> {
        match ReadOption::all().iter().find(|option| option.key == key) {
            Some(option) => self.assign(option, text).at(key),
            None => bail!(Usage, "{key}: there is no such option"),
        }
    }

    pub(crate) fn assign(&mut self, option: &ReadOption, text: &str) -> Result<()> {
        (option.set)(self, text)
    }

    /// From `CLASS=RATE`.
    pub(crate) fn add_idle_slope(&mut self, text: &str) -> Result<()> {
        let parts = text.split_once('=');
        let Some((Ok(class), rate)) = parts.map(|(class, rate)| (parse_class(class), rate)) else {
            bail!(Usage, "write CLASS=RATE with a class from 0 to 7, such as 7=20Mbps");
        };
        if self.idle_slopes[usize::from(class)].replace(rate.parse()?).is_some() {
            bail!(Usage, "it names class {class} twice; give each class once");
        }
        Ok(())
    }

    pub(crate) fn set_gates(&mut self, text: &str) -> Result<()> {
        let Taprio { list, base_time } = Taprio::parse(text)?;
        self.gates = Some(list);
        self.base_time_of_gates = base_time;
        Ok(())
    }

    pub(super) fn taprio(&self) -> Option<Taprio> {
        self.gates.clone().map(|list| Taprio { list, base_time: self.base_time_of_gates.clone() })
    }

    pub(crate) fn add_regulators(&mut self, text: &str) -> Result<()> {
        for (regulated, named) in self.regulators.iter_mut().zip(parse_classes(text)?) {
            *regulated |= named;
        }
        Ok(())
    }

    pub(crate) fn describes_links(&self) -> bool {
        *self != Self { strict: self.strict, ..Self::default() }
    }
}

/// The rate that a credit-based shaper reserves. It parses from `20Mbps` or `20%`.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum IdleSlope {
    /// In bits per second.
    Rate(f64),
    /// In percent of the port's rate.
    Percent(f64),
}

impl IdleSlope {
    pub(super) fn at(self, port_rate: f64) -> f64 {
        match self {
            Self::Rate(rate) => rate,
            Self::Percent(percent) => port_rate * percent / 100.0,
        }
    }

    pub(super) fn parse(text: &str, bare: Unit) -> Result<Self> {
        match text.trim().strip_suffix('%').map(|number| number.trim().parse()) {
            Some(Ok(percent @ 0.0..=100.0)) => Ok(Self::Percent(percent)),
            Some(_) => {
                bail!(InvalidNetwork, "\"{text}\" is not a valid share of a port; give 0% to 100%")
            }
            None => units::parse(text, Quantity::Rate, || Ok(bare)).map(Self::Rate),
        }
    }
}

impl FromStr for IdleSlope {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text, Unit::BASE)
    }
}

/// Parses a rate such as `100Mbps` into bits per second. A bare number is taken as bits per second.
///
/// # Errors
/// The text is not a rate.
pub fn parse_rate(text: &str) -> Result<f64> {
    units::parse(text, Quantity::Rate, || Ok(Unit::BASE))
}

/// A time such as `16us`, in seconds.
///
/// # Errors
/// The text is not a time, or has no unit.
pub fn parse_time(text: &str) -> Result<f64> {
    units::parse(text, Quantity::Time, || {
        bail!(Syntax, "\"{text}\" has no unit; write one, as in {text}us")
    })
}

/// A size such as `20B`, in bits. A bare number is bytes.
///
/// # Errors
/// The text is not a size.
pub fn parse_size(text: &str) -> Result<f64> {
    units::parse(text, Quantity::Data, || Ok(Unit::BYTE))
}

/// The classes of PCP 0 to 7, separated by commas.
pub(crate) fn parse_pcp_map(text: &str) -> Result<[u8; CLASSES]> {
    let classes: Vec<u8> = text.split(',').map(parse_class).collect::<Result<_>>()?;
    classes
        .try_into()
        .or_else(|_| bail!(Usage, "give the eight classes of PCP 0 to 7, such as 0,1,2,3,4,5,6,7"))
}
