//! Arithmetic that never rounds a bound down.

/// a + b, rounded up.
pub(crate) fn add_up(a: f64, b: f64) -> f64 {
    let sum = a + b;
    // Knuth's TwoSum gives the rounding error exactly; it is NaN for an infinite sum.
    let part = sum - a;
    let lost = (a - (sum - part)) + (b - part);
    if lost > 0.0 { sum.next_up() } else { sum }
}

/// a − b, rounded down.
pub(crate) fn sub_down(a: f64, b: f64) -> f64 {
    -add_up(b, -a)
}

/// a · b for non-negative values, rounded up, with 0 · ∞ = 0.
pub(crate) fn mul_up(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 {
        return 0.0;
    }
    let product = a * b;
    if a.mul_add(b, -product) > 0.0 { product.next_up() } else { product }
}

/// a · b for finite non-negative values, rounded down.
pub(crate) fn mul_down(a: f64, b: f64) -> f64 {
    let product = a * b;
    if a.mul_add(b, -product) < 0.0 { product.next_down() } else { product }
}

/// a / b for a ≥ 0 and b > 0, rounded up.
pub(crate) fn div_up(a: f64, b: f64) -> f64 {
    let quotient = a / b;
    if quotient.mul_add(b, -a) < 0.0 { quotient.next_up() } else { quotient }
}

/// a / b for a ≥ 0 and b > 0, rounded down.
pub(crate) fn div_down(a: f64, b: f64) -> f64 {
    let quotient = a / b;
    if quotient.mul_add(b, -a) > 0.0 { quotient.next_down() } else { quotient }
}

/// a + b, rounded down.
pub(crate) fn add_down(a: f64, b: f64) -> f64 {
    -add_up(-a, -b)
}

/// A fixed-point scale. Sums on it are exact, so they do not depend on the order of their terms.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Scale {
    unit: f64,
}

impl Scale {
    /// The finest scale on which any sum up to `total` fits.
    pub(crate) fn up_to(total: f64) -> Self {
        let exponent = total.max(1e-30).log2().ceil() as i32;
        Self { unit: 2f64.powi(exponent - 125) }
    }

    /// `value` in units, rounded up.
    pub(crate) fn count(self, value: f64) -> u128 {
        (value / self.unit).ceil() as u128
    }

    /// The most units that `value` holds.
    pub(crate) fn room(self, value: f64) -> u128 {
        (value / self.unit) as u128
    }

    /// The least `f64` that is at least `count` units.
    pub(crate) fn value(self, count: u128) -> f64 {
        let shift = (128 - count.leading_zeros()).saturating_sub(53);
        let kept = (count >> shift) as i64 + i64::from(count.trailing_zeros() < shift);
        kept as f64 * f64::from_bits(u64::from(1023 + shift) << 52) * self.unit
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use dashu_ratio::RBig;
    use proptest::prelude::*;

    fn exact(value: f64) -> RBig {
        RBig::try_from(value).unwrap()
    }

    fn is_least_above(rounded: f64, truth: RBig) -> bool {
        exact(rounded) >= truth && exact(rounded.next_down()) < truth
    }

    proptest! {
            #![proptest_config(ProptestConfig {
                rng_seed: proptest::test_runner::RngSeed::Fixed(1),
                ..ProptestConfig::default()
            })]

            #[test]
            fn each_operation_gives_the_next_float_up(x in -9.0..12.0f64, y in -9.0..12.0f64) {
    let a = 10f64.powf(x);
    let b = 10f64.powf(y);
                prop_assert!(is_least_above(add_up(a, b), exact(a) + exact(b)));
                prop_assert!(is_least_above(-sub_down(a, b), exact(b) - exact(a)));
                prop_assert!(is_least_above(mul_up(a, b), exact(a) * exact(b)));
                prop_assert!(is_least_above(-mul_down(a, b), -exact(a) * exact(b)));
            prop_assert!(is_least_above(div_up(a, b), exact(a) / exact(b)));
                prop_assert!(is_least_above(-div_down(a, b), -exact(a) / exact(b)));
                let scale = Scale::up_to(a + b);
                let sum = scale.value(scale.count(a) + scale.count(b));
                prop_assert!(is_least_above(sum, exact(a) + exact(b)));
            }
        }
}
