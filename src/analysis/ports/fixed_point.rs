//! Bounds on a network with cycles.
//!
//! Let F map assumed bounds x to the bounds that follow from them. If F(x) < x holds strictly in every part,
//! x is valid. To see this, take the first instant at which some part of x is exceeded. All earlier traffic
//! conformed to x, so F(x) holds at that instant, which is a contradiction. This is the time-stopping
//! argument of Le Boudec and Thiran, *Network Calculus*, section 6.3. An iterate that has not converged
//! proves nothing.

/// Keeps an x of 0 strictly above its F(x).
const TINY: f64 = 1e-40;
/// The slack stops doubling at this value. If no fixed point is found by then, more slack does not help.
const MAX_SLACK: f64 = 0.05;
/// A part beyond this many seconds has diverged.
const DIVERGED: f64 = 1e40;

/// How hard to look for a fixed point.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Effort {
    /// The share by which each iterate is raised, so that the limit is strictly above its F.
    pub slack: f64,
    /// The rounds that seek that limit.
    pub rounds: usize,
    /// The rounds after those, which double the slack and take the first x that holds.
    pub coarse_rounds: usize,
}

/// One part of x, with the history that extrapolates it.
#[derive(Debug, Clone, Copy)]
struct Part {
    change: f64,
    /// The part's last change, divided by the change before it.
    ratio: f64,
}

impl Part {
    const NEW: Self = Self { change: f64::NAN, ratio: f64::NAN };

    /// The next iterate. Once changes shrink by a steady ratio ρ, all that remain add up to
    /// change·ρ/(1 − ρ) (Aitken's extrapolation). That keeps a ring near its critical load quick.
    fn advance(&mut self, now: f64, next: f64) -> f64 {
        let change = next - now;
        let ratio = change / self.change;
        let is_steady = ratio > 0.0 && (ratio - self.ratio).abs() < 0.05 * (1.0 - ratio);

        *self = if is_steady { Self::NEW } else { Self { change, ratio } };
        let next =
            if is_steady { (next + change * ratio / (1.0 - ratio)).max(0.5 * next) } else { next };
        if next < DIVERGED { next } else { f64::INFINITY }
    }
}

fn holds(assumed: f64, derived: f64) -> bool {
    derived < assumed || assumed.is_infinite()
}

/// An x with F(x) < x in each finite part, iterated from `x`. A part that has none is infinite.
pub(crate) fn strict_fixed_point<E>(
    mut x: Vec<f64>,
    Effort { mut slack, rounds, coarse_rounds }: Effort,
    mut f: impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
) -> Result<Vec<f64>, E> {
    let mut parts = vec![Part::NEW; x.len()];
    for round in 0..rounds + coarse_rounds {
        let derived = f(&x)?;
        let pairs = || x.iter().copied().zip(derived.iter().copied());
        let is_close = |(assumed, derived): (f64, f64)| {
            assumed.is_infinite() || assumed <= derived * (1.0 + 2.0 * slack) + 2.0 * TINY
        };
        if pairs().all(|(assumed, derived)| holds(assumed, derived))
            && (round >= rounds || pairs().all(is_close))
        {
            return Ok(x);
        }

        if round >= rounds {
            slack = (2.0 * slack).min(MAX_SLACK);
        }
        for ((assumed, derived), part) in x.iter_mut().zip(derived).zip(&mut parts) {
            let raised = derived * (1.0 + slack) + TINY;
            if assumed.is_infinite() {
                continue;
            }
            if round < rounds {
                *assumed = part.advance(*assumed, raised);
            } else if !holds(*assumed, derived) {
                *assumed = raised;
            }
        }
    }

    // Give up on the parts that still fail, and then on those that depended on them.
    loop {
        let derived = f(&x)?;
        let failing: Vec<usize> = (0..x.len()).filter(|&at| !holds(x[at], derived[at])).collect();
        if failing.is_empty() {
            return Ok(x);
        }
        failing.into_iter().for_each(|at| x[at] = f64::INFINITY);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_part_converges_and_a_diverging_one_takes_only_its_dependants_with_it() {
        let effort = Effort { slack: 1e-10, rounds: 60, coarse_rounds: 40 };
        let f = |x: &[f64]| {
            Ok::<_, ()>(vec![1.0 + 0.9999 * x[0], 1.0 + 1.0001 * x[1], 1e-9 * x[1], 0.0])
        };
        let x = strict_fixed_point(vec![0.0; 4], effort, f).unwrap();

        // x = 1 + 0.9999·x at 10,000.
        assert!(x[0] > 10_000.0 && x[0] < 10_001.0, "{x:?}");
        assert!(x[1].is_infinite() && x[2].is_infinite() && x[3] > 0.0, "{x:?}");
    }
}
