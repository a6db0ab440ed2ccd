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

    fn whole_part(&self) -> Self {
        self.floor()
    }
}

impl Number for Exact {
    fn of(value: f64) -> Self {
        Self::try_from(value).expect("the number is finite")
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
