//! Numbers with units, such as `10us`, `2 kB` and `100 Mbit/s`, to seconds, bits and bits a second.

use crate::error::{Result, bail};
use crate::network::check_value;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quantity {
    Time,
    Data,
    Rate,
}

/// `times` · 10^`power` / `per` base units. The power is kept apart so that `10us` and `1e-5`
/// are the same number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Unit {
    power: i32,
    times: f64,
    per: f64,
}

impl Unit {
    pub const BASE: Self = Self::new(0, 1.0);
    pub const BYTE: Self = Self::new(0, 8.0);
    pub const MILLISECOND: Self = Self::new(-3, 1.0);
    pub const MICROSECOND: Self = Self::new(-6, 1.0);

    const fn new(power: i32, times: f64) -> Self {
        Self { power, times, per: 1.0 }
    }

    pub fn parse(text: &str, quantity: Quantity) -> Result<Self> {
        let text: String = text.chars().filter(|c| !c.is_whitespace()).collect();
        let (unit, examples) = match quantity {
            Quantity::Time => (time_unit(&text), "s, ms, us or ns"),
            Quantity::Data => (data_unit(&text)?, "b, B, kB or Mb"),
            Quantity::Rate => (rate_unit(&text)?, "bps, Mbps or Mbit/s"),
        };
        match unit {
            Some(unit) => Ok(unit),
            None => bail!(Syntax, "unknown unit \"{text}\"; use one such as {examples}"),
        }
    }

    /// `number` of this unit, in base units.
    pub fn of(self, number: f64) -> Result<f64> {
        let mut value = number;
        if self.power != 0 && number.is_finite() && number > 0.0 {
            let decimal = format!("{number:e}");
            let (digits, power) = decimal.split_once('e').unwrap_or((&decimal, "0"));
            let power = power.parse::<i32>().unwrap_or(0) + self.power;
            value = format!("{digits}e{power}").parse().unwrap_or(f64::NAN);
        }
        check_value(if number < 0.0 { number } else { value * self.times / self.per })
    }
}

fn time_unit(text: &str) -> Option<Unit> {
    match text {
        "m" | "min" => return Some(Unit::new(0, 60.0)),
        "h" => return Some(Unit::new(0, 3600.0)),
        _ => {}
    }
    let prefix =
        ["seconds", "second", "sec", "s"].iter().find_map(|name| text.strip_suffix(name))?;
    let power = match prefix {
        "" => 0,
        "m" | "milli" => -3,
        "u" | "µ" | "μ" | "micro" => -6,
        "n" | "nano" => -9,
        "p" => -12,
        "k" => 3,
        _ => return None,
    };
    Some(Unit::new(power, 1.0))
}

fn data_unit(text: &str) -> Result<Option<Unit>> {
    let bits = ["bits", "Bits", "bit", "Bit", "b"].map(|name| (name, 1.0));
    let bytes = ["bytes", "Bytes", "byte", "Byte", "B"].map(|name| (name, 8.0));
    let mut names = bits.iter().chain(&bytes);
    let Some((prefix, size)) =
        names.find_map(|&(name, size)| Some((text.strip_suffix(name)?, size)))
    else {
        return Ok(None);
    };
    Ok(match prefix {
        "" => Some(Unit::new(0, size)),
        "k" | "K" => Some(Unit::new(3, size)),
        "M" => Some(Unit::new(6, size)),
        "G" => Some(Unit::new(9, size)),
        "T" => Some(Unit::new(12, size)),
        "Ki" => Some(Unit::new(0, size * 1024.0)),
        "Mi" => Some(Unit::new(0, size * 1024.0 * 1024.0)),
        "Gi" => Some(Unit::new(0, size * 1024.0 * 1024.0 * 1024.0)),
        "m" | "g" => bail!(
            Syntax,
            "\"{text}\" is ambiguous, as case tells milli from mega and bits from bytes; \
             write {0}b for bits or {0}B for bytes",
            prefix.to_uppercase()
        ),
        _ => None,
    })
}

fn rate_unit(text: &str) -> Result<Option<Unit>> {
    // Linux's tc writes a rate with no "per second".
    let of_tc = [("bit", 0), ("kbit", 3), ("mbit", 6), ("gbit", 9)];
    if let Some(&(_, power)) = of_tc.iter().find(|(name, _)| text.eq_ignore_ascii_case(name)) {
        return Ok(Some(Unit::new(power, 1.0)));
    }

    let Some((data, time)) = text.split_once(['/', 'p']) else { return Ok(None) };
    Ok(data_unit(data)?.zip(time_unit(time)).map(|(data, time)| Unit {
        power: data.power - time.power,
        times: data.times,
        per: time.times,
    }))
}

/// Reads a number and its unit. `bare` gives the unit of a number that has none, or says why it
/// must have one; zero needs none.
pub(crate) fn parse(
    text: &str,
    quantity: Quantity,
    bare: impl FnOnce() -> Result<Unit>,
) -> Result<f64> {
    let text = text.trim();
    let in_number = |c: char| c.is_ascii_digit() || c.is_whitespace() || "+-.,'_eE".contains(c);
    let (number, unit) = text.split_at(text.find(|c| !in_number(c)).unwrap_or(text.len()));
    let number = number.trim();
    if number.contains(',') {
        bail!(
            Syntax,
            "\"{text}\" is ambiguous, as a comma may mark decimals or thousands; \
             use a point for decimals and nothing for thousands"
        );
    }
    let Ok(number) = number.parse::<f64>() else {
        bail!(
            Syntax,
            "\"{text}\" is not a finite number; write one such as 1500 or 1.5e3, then its unit"
        );
    };
    match unit {
        "" if number == 0.0 => Ok(0.0),
        "" => bare()?.of(number),
        _ => Unit::parse(unit, quantity)?.of(number),
    }
}

#[cfg(test)]
mod tests {
    use super::Quantity::{Data, Rate, Time};
    use super::*;

    #[test]
    fn spellings_of_one_value_agree_to_the_last_bit() {
        for (quantity, value, spellings) in [
            (Time, 1e-5, &["10us", " 10 µs ", "10μs", "0.01ms", "1e-5", "1E4 ns"][..]),
            (Time, 120.0, &["2m", "2 min"]),
            (Data, 16_000.0, &["2kB", "16 kbit", "2000 bytes", "16Kb"]),
            (Data, 8192.0, &["1KiB"]),
            (Rate, 1e8, &["100Mbps", "100 Mbit/s", "12.5MBps", "0.1Gb/s", "100kbpms", "6Gbpm"]),
        ] {
            for text in spellings {
                assert_eq!(parse(text, quantity, || Ok(Unit::BASE)).unwrap(), value, "{text}");
            }
        }
    }

    #[test]
    fn what_is_unclear_is_refused_with_its_cause() {
        for (text, quantity, cause) in [
            ("1,500", Data, "comma"),
            ("3mb", Data, "ambiguous"),
            ("100 mbps", Rate, "ambiguous"),
            ("10us", Rate, "unknown unit"),
            ("10MS", Time, "unknown unit"),
            ("-1ms", Time, "negative"),
            ("NaN", Time, "finite"),
            ("1e999", Time, "finite"),
        ] {
            let error = parse(text, quantity, || Ok(Unit::BASE)).unwrap_err().to_string();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
