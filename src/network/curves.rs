//! The two kinds of straight line that curves are made of.

use super::rounding::{add_up, mul_up};

/// The arrival curve `burst` + `rate`·t.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct TokenBucket {
    pub rate: f64,
    pub burst: f64,
}

/// The service curve `rate`·(t − `latency`)⁺.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct RateLatency {
    pub rate: f64,
    pub latency: f64,
}

impl TokenBucket {
    /// The same traffic after delays that differ by up to `jitter`: the burst is b + r·jitter.
    pub fn after(self, jitter: f64) -> Self {
        Self { burst: add_up(self.burst, mul_up(self.rate, jitter)), ..self }
    }

    /// The bucket of both kinds of traffic together.
    pub fn plus(self, other: Self) -> Self {
        Self { rate: add_up(self.rate, other.rate), burst: add_up(self.burst, other.burst) }
    }
}
