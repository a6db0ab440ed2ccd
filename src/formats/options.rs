//! What a reader is told beside the file.

use super::units::{self, Quantity, Unit};
use crate::error::{Error, Result, bail};
use crate::network::CLASSES;
use std::str::FromStr;

/// How to read a network file. All but `strict` describe the links of a stream table.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Whether each warning is a refusal.
    pub strict: bool,
    /// The rate of every link. A stream table needs it.
    pub link_rate: Option<f64>,
    /// The latency of each port of a node that forwards; 0 unless given.
    pub switch_latency: Option<f64>,
    /// Whether the switches cut through.
    pub cut_through: bool,
    /// The bits that each frame takes beyond its size; 160, the preamble and the gap, unless given.
    pub frame_overhead: Option<f64>,
    /// For each class with a credit-based shaper, its idle slope at every port.
    pub idle_slopes: [Option<IdleSlope>; CLASSES],
}

impl ReadOptions {
    pub(super) fn describes_links(&self) -> bool {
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
            Some(_) => bail!(InvalidNetwork, "\"{text}\" is no share of a port; give 0% to 100%"),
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

/// A rate such as `100Mbps`, in bits per second. So is a bare number.
///
/// # Errors
/// The text is no rate.
pub fn parse_rate(text: &str) -> Result<f64> {
    units::parse(text, Quantity::Rate, || Ok(Unit::BASE))
}

/// A time such as `16us`, in seconds.
///
/// # Errors
/// The text is no time, or has no unit.
pub fn parse_time(text: &str) -> Result<f64> {
    units::parse(text, Quantity::Time, || {
        bail!(Syntax, "\"{text}\" has no unit; write one, as in {text}us")
    })
}

/// A size such as `20B`, in bits. A bare number is bytes.
///
/// # Errors
/// The text is no size.
pub fn parse_size(text: &str) -> Result<f64> {
    units::parse(text, Quantity::Data, || Ok(Unit::BYTE))
}
