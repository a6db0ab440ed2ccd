//! The minimal sets of cuts that make a tandem nested.
//!
//! A cut before position c resolves the crossing of [a₁, e₁] and [a₂, e₂] when a₂ ≤ c ≤ e₁ + 1.
//! LUDB-FF takes the least bound over all minimal sets that resolve every crossing. Their number
//! grows exponentially with the tandem's length, and any subset of them is valid.

use super::severing::Bundle;
use smallvec::SmallVec;

/// The positions of cuts, in ascending order. A cut lies just before its position.
pub(super) type Cuts = SmallVec<[u16; 8]>;

/// The most cut sets tried on a tandem of up to [`SHORT`] servers. It covers the paper's data sets.
const MAX_SETS: usize = 512;
const SHORT: usize = 32;
/// The limit for longer tandems. Their LPs are large, and no affordable limit would come near all cut sets.
const MAX_SETS_WHEN_LONG: usize = 16;

pub(super) struct CutSets {
    pub sets: Vec<Cuts>,
    /// False if there were too many cut sets. The sets are then those that sever the least rate.
    pub are_all: bool,
}

/// The positions at which a cut resolves one crossing.
#[derive(Debug, Clone, Copy)]
struct Window {
    opens: usize,
    closes: usize,
}

/// A set being built. Its next cut is at `next` or later, which keeps it minimal.
#[derive(Debug, Clone, Default)]
struct Partial {
    cuts: Cuts,
    next: usize,
    severed_rate: f64,
}

pub(super) fn cut_sets(bundles: &[Bundle], length: usize, limit: Option<usize>) -> CutSets {
    let windows = windows(bundles, length);
    let limit = limit.unwrap_or(if length <= SHORT { MAX_SETS } else { MAX_SETS_WHEN_LONG });

    let mut sets = Vec::new();
    extend(&windows, 0, &mut Cuts::new(), &mut sets, limit);
    if sets.len() <= limit {
        CutSets { sets, are_all: true }
    } else {
        CutSets { sets: most_promising(bundles, length, &windows, limit), are_all: false }
    }
}

/// The window of each crossing. One that contains another is dropped, so both ends ascend.
fn windows(bundles: &[Bundle], length: usize) -> SmallVec<[Window; 16]> {
    let mut closes = SmallVec::<[usize; 16]>::from_elem(usize::MAX, length);
    for (index, later) in bundles.iter().map(|bundle| bundle.interval).enumerate() {
        for earlier in bundles[..index].iter().filter(|bundle| bundle.interval.crosses(later)) {
            closes[later.first] = closes[later.first].min(earlier.interval.last + 1);
        }
    }

    let mut windows = SmallVec::<[Window; 16]>::new();
    for (opens, &closes) in closes.iter().enumerate().rev() {
        if closes < windows.last().map_or(usize::MAX, |next| next.closes) {
            windows.push(Window { opens, closes });
        }
    }
    windows.reverse();
    windows
}

/// Lists sets until there are more than `limit`. A set is minimal when each cut is in the first
/// window still open, and past the window that the cut before it was made for.
fn extend(open: &[Window], next: usize, cuts: &mut Cuts, sets: &mut Vec<Cuts>, limit: usize) {
    let Some(&Window { opens, closes }) = open.first() else { return sets.push(cuts.clone()) };

    for cut in opens.max(next)..=closes {
        if sets.len() <= limit {
            cuts.push(cut as u16);
            let resolved = open.partition_point(|window| window.opens <= cut);
            extend(&open[resolved..], closes + 1, cuts, sets, limit);
            cuts.pop();
        }
    }
}

/// A beam search over the same choices as [`extend`], for the sets that sever the least rate.
fn most_promising(
    bundles: &[Bundle],
    length: usize,
    windows: &[Window],
    width: usize,
) -> Vec<Cuts> {
    let mut rate_over = vec![0.0; length];
    for Bundle { interval, rate, .. } in bundles {
        rate_over[interval.first + 1..=interval.last]
            .iter_mut()
            .for_each(|sum| *sum += *rate as f64);
    }
    let best_of = |mut beam: Vec<Partial>| {
        beam.sort_by(|a, b| a.severed_rate.total_cmp(&b.severed_rate));
        beam.into_iter().take(width)
    };

    // One beam for each number of windows resolved.
    let mut beams = vec![Vec::new(); windows.len() + 1];
    beams[0].push(Partial::default());
    for (index, &Window { opens, closes }) in windows.iter().enumerate() {
        for partial in best_of(std::mem::take(&mut beams[index])) {
            for (cut, rate) in
                rate_over.iter().enumerate().take(closes + 1).skip(opens.max(partial.next))
            {
                let cuts = partial.cuts.iter().copied().chain([cut as u16]).collect();
                let longer =
                    Partial { cuts, next: closes + 1, severed_rate: partial.severed_rate + rate };
                beams[windows.partition_point(|window| window.opens <= cut)].push(longer);
            }
        }
    }

    best_of(beams.pop().unwrap_or_default()).map(|whole| whole.cuts).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::ludb::Interval;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(3),
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_sets_are_those_that_brute_force_finds(mut spans in prop::collection::vec((0..9usize, 0..4usize), 0..9)) {
            spans.sort_unstable();
            let bundle = |&(first, more): &(usize, usize)| Bundle { interval: Interval::new(first, (first + more).min(8)), ..Bundle::default() };
            let bundles: Vec<_> = spans.iter().map(bundle).collect();
            let resolves = |set: u32| bundles.iter().all(|a| bundles.iter().all(|b| {
                !a.interval.crosses(b.interval) || (b.interval.first..=a.interval.last + 1).any(|cut| set >> cut & 1 == 1)
            }));
            let minimal = |&set: &u32| resolves(set) && (0..9).all(|cut| set >> cut & 1 == 0 || !resolves(set ^ 1 << cut));
            let mut found: Vec<u32> = cut_sets(&bundles, 9, None).sets.iter().map(|cuts| cuts.iter().map(|cut| 1 << cut).sum()).collect();
            found.sort_unstable();
            prop_assert_eq!(found, (0..512).filter(minimal).collect::<Vec<_>>());
        }
    }
}
