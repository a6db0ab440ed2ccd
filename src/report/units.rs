//! Numbers in readable units. A bound is rounded up, and a deadline or a slack down.

use dashu_ratio::RBig;

const TIME: [(&str, i32); 4] = [("s", 0), ("ms", -3), ("µs", -6), ("ns", -9)];

/// One unit for a column of times.
#[derive(Debug, Clone, Copy)]
pub(super) struct TimeUnit {
    name: &'static str,
    /// Of ten.
    power: i32,
}

impl TimeUnit {
    /// The largest unit in which `seconds` is at least 1.
    pub fn of(seconds: f64) -> Self {
        let fits = |&(_, power): &(&str, i32)| !seconds.is_normal() || seconds >= 10f64.powi(power);
        let (name, power) = TIME.into_iter().find(fits).unwrap_or(TIME[3]);
        Self { name, power }
    }

    pub fn up(self, seconds: f64) -> String {
        self.show(seconds, |exact| i64::try_from(exact.ceil()).ok())
    }

    pub fn down(self, seconds: f64) -> String {
        self.show(seconds, |exact| i64::try_from(exact.floor()).ok())
    }

    /// Rounds to the nearest value. This is for a time that is not a bound.
    pub fn nearest(self, seconds: f64) -> String {
        // Less than a picosecond is what rounding has left of a difference.
        let seconds = if seconds.abs() < 5e-13 { 0.0 } else { seconds };
        self.show(seconds, |exact| i64::try_from(exact.round()).ok())
    }

    /// As [`Self::nearest`], with no zeros at the end.
    pub fn short(self, seconds: f64) -> String {
        let text = self.nearest(seconds);
        text.split_once(' ').filter(|(number, _)| number.contains('.')).map_or(
            text.clone(),
            |(number, unit)| {
                format!("{} {unit}", number.trim_end_matches('0').trim_end_matches('.'))
            },
        )
    }

    /// Rounds the decimal that JSON and CSV show, so that a deadline of 0.002 s stays 2 ms.
    /// A time that would keep fewer than two digits gets a smaller unit of its own.
    fn show(self, seconds: f64, round: fn(RBig) -> Option<i64>) -> String {
        if seconds == 0.0 {
            return format!("0 {}", self.name);
        }
        let own = Self::of(seconds.abs());
        if seconds.abs() < 10f64.powi(self.power - 2) && own.power < self.power {
            return own.show(seconds, round);
        }
        let text = format!("{seconds:e}");
        let Some((digits, exponent)) = text.split_once('e') else { return text };
        let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32);
        let whole = digits.replace('.', "").parse::<i64>().unwrap_or(0);
        let power = exponent.parse::<i32>().unwrap_or(0) - decimals - self.power + 3;

        let scale = RBig::from(10).pow(power.unsigned_abs() as _);
        let in_thousandths =
            if power < 0 { RBig::from(whole) / scale } else { RBig::from(whole) * scale };
        match round(in_thousandths).filter(|count| count.unsigned_abs() < 1_000_000_000_000_000) {
            Some(thousandths) => {
                let sign = if thousandths < 0 { "-" } else { "" };
                let size = thousandths.unsigned_abs();
                format!("{sign}{}.{:03} {}", size / 1000, size % 1000, self.name)
            }
            None => format!("{text} s"),
        }
    }
}

/// A measured time, to three digits.
pub(super) fn duration(seconds: f64) -> String {
    let TimeUnit { name, power } = TimeUnit::of(seconds);
    let value = seconds / 10f64.powi(power);
    format!("{value:.*} {name}", usize::from(value < 100.0) + usize::from(value < 10.0))
}

/// A backlog, in whole bytes where that is fine enough.
pub(super) fn data(bits: f64) -> String {
    match bits {
        f64::INFINITY => "inf".into(),
        80.0.. => format!("{} B", (bits / 8.0).ceil()),
        _ => format!("{:.3} bit", crate::network::rounding::mul_up(bits, 1e3).ceil() / 1e3),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bound_is_never_shown_lower_and_a_slack_never_higher() {
        let micro = TimeUnit::of(80e-6);
        assert_eq!([micro.up(80e-6), micro.down(2e-3)], ["80.000 µs", "2000.000 µs"]);
        assert_eq!(micro.up(80e-6f64.next_up()), "80.001 µs");
        assert_eq!([micro.down(1.2349e-6), micro.down(-1e-15)], ["1.234 µs", "-0.001 ns"]);
        assert_eq!([TimeUnit::of(2e-3).down(4e-7), micro.nearest(1e-20)], ["400.000 ns", "0 µs"]);
        assert_eq!([micro.up(f64::INFINITY), micro.up(1e30)], ["inf", "1e30 s"]);
    }
}
