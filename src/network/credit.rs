//! The limits of a credit-based shaper's credit. The analysis and the estimate of `design` share this
//! formula, and the checker has its own.
//!
//! Let B be the largest lower frame, j range over the shaped classes above, and (r, b) be the token bucket of
//! the unshaped classes above. Let the guard bands take at most σ + ρ·u of any open time u. Then
//!
//! ```text
//! c⁺ = I·(B − Σ c⁻_j + b + R·σ)/(R·(1 − ρ) − r − Σ I_j)          c⁻ = (I − R)·L/R
//! ```
//!
//! The upper limit holds only if its divisor is at least I. Mohammadpour, Stai and Le Boudec (2019) derive the
//! terms of the shaped classes, and Zhao, Pop, Zheng, Daigmorte and Boyer (2021) those of the guard bands.

use super::TokenBucket;
use super::rounding::{add_up, div_up, mul_up, sub_down};

/// Everything that a shaped class can wait for while its credit rises.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Interference {
    /// B − Σ c⁻_j + b + R·σ.
    pub bits: f64,
    /// R·(1 − ρ) − r − Σ I_j.
    pub rate_left: f64,
}

impl Interference {
    pub fn add(&mut self, traffic: TokenBucket) {
        self.bits = add_up(self.bits, traffic.burst);
        self.rate_left = sub_down(self.rate_left, traffic.rate);
    }

    pub fn add_shaped_class(&mut self, idle_slope: f64, largest_frame: f64, port_rate: f64) {
        self.add(TokenBucket {
            rate: idle_slope,
            burst: debt(idle_slope, largest_frame, port_rate),
        });
    }

    /// c⁺.
    pub fn greatest_credit(self, idle_slope: f64) -> f64 {
        if self.rate_left > 0.0 && self.bits.is_finite() {
            div_up(mul_up(idle_slope, self.bits), self.rate_left)
        } else {
            f64::INFINITY
        }
    }
}

/// −c⁻, the most by which a credit can fall below zero.
pub(crate) fn debt(idle_slope: f64, largest_frame: f64, port_rate: f64) -> f64 {
    let send_slope = add_up(port_rate, -idle_slope).max(0.0);
    div_up(mul_up(send_slope, largest_frame), port_rate)
}
