//! The search runs the simulator in floating point, and a replay runs it exactly.

use std::ops::{Add, Div, Mul, Sub};

pub(super) type Exact = dashu_ratio::RBig;

pub(super) trait Number:
    Clone
    + Default
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    /// `value` must be finite.
    fn of(value: f64) -> Self;

    /// The decimal number that a finite `value` prints as.
    fn decimal(value: f64) -> Self;

    /// A time. In a synchronised network it stands for its decimal, so that it can meet a window exactly.
    fn time(seconds: f64, is_synchronised: bool) -> Self {
        if is_synchronised { Self::decimal(seconds) } else { Self::of(seconds) }
    }

    fn whole_part(&self) -> Self;

    fn smaller(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    fn larger(self, other: Self) -> Self {
        if other > self { other } else { self }
    }
}

impl Number for f64 {
    fn of(value: f64) -> Self {
        value
    }

    fn decimal(value: f64) -> Self {
        value
    }

    fn whole_part(&self) -> Self {
        self.floor()
    }
}

impl Number for Exact {
    fn of(value: f64) -> Self {
        Self::try_from(value).expect("the number is finite")
    }

    fn decimal(value: f64) -> Self {
        let text = format!("{value:e}");
        let (digits, exponent) = text.split_once('e').expect("the number is finite");
        let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32);
        let whole =
            Self::from(digits.replace('.', "").parse::<i64>().expect("it has at most 17 digits"));

        let power = exponent.parse::<i32>().expect("the exponent is a number") - decimals;
        let scale = Self::from(10).pow(power.unsigned_abs() as _);
        if power < 0 { whole / scale } else { whole * scale }
    }

    fn whole_part(&self) -> Self {
        self.floor().into()
    }
}

/// The greatest `f64` that is at most `value`.
pub(super) fn rounded_down(value: &Exact) -> f64 {
    let nearest = value.to_f64().value().min(f64::MAX);
    if Exact::of(nearest) > *value { nearest.next_down() } else { nearest }
}
