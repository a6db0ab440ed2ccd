//! The minimal sets of cuts that make a tandem nested.

use super::nesting::Bundle;
use super::tandem::crosses;
use smallvec::SmallVec;

/// Positions, ascending. A cut lies before its position.
pub(super) type Cuts = SmallVec<[u16; 8]>;

/// The most cut sets tried on a tandem of up to [`SHORT`] servers, and on a longer one.
const MOST: (usize, usize) = (512, 16);
const SHORT: usize = 32;

/// Every minimal set, or, past the limit, those that sever the least rate. The flag says which.
pub(super) fn cut_sets(bundles: &[Bundle], length: usize) -> (Vec<Cuts>, bool) {
    let windows = windows(bundles, length);
    let limit = if length <= SHORT { MOST.0 } else { MOST.1 };
    let mut sets = Vec::new();
    extend(&windows, 0, &mut Cuts::new(), &mut sets, limit);
    if sets.len() <= limit {
        return (sets, true);
    }
    (most_promising(bundles, length, &windows, limit), false)
}

/// For each crossing pair, the positions at which a cut resolves it. A window that contains
/// another is dropped, so both ends ascend.
fn windows(bundles: &[Bundle], length: usize) -> SmallVec<[(usize, usize); 16]> {
    let mut closes = SmallVec::<[usize; 16]>::from_elem(usize::MAX, length);
    for (index, right) in bundles.iter().enumerate() {
        for left in bundles[..index].iter().filter(|left| crosses(left.span(), right.span())) {
            closes[right.first] = closes[right.first].min(left.last + 1);
        }
    }
    let mut windows = SmallVec::<[(usize, usize); 16]>::new();
    for (opens, &closes) in closes.iter().enumerate().rev() {
        if closes < windows.last().map_or(usize::MAX, |next| next.1) {
            windows.push((opens, closes));
        }
    }
    windows.reverse();
    windows
}

/// A set is minimal when each cut is in the first window still open, and past the window that the
/// cut before it was made for.
fn extend(
    open: &[(usize, usize)],
    least: usize,
    cuts: &mut Cuts,
    sets: &mut Vec<Cuts>,
    limit: usize,
) {
    let Some(&(opens, closes)) = open.first() else { return sets.push(cuts.clone()) };
    for cut in opens.max(least)..=closes {
        if sets.len() <= limit {
            cuts.push(cut as u16);
            extend(&open[open.partition_point(|w| w.0 <= cut)..], closes + 1, cuts, sets, limit);
            cuts.pop();
        }
    }
}

/// A beam search over the same choices as [`extend`].
fn most_promising(
    bundles: &[Bundle],
    length: usize,
    windows: &[(usize, usize)],
    width: usize,
) -> Vec<Cuts> {
    let mut severed = vec![0.0; length];
    for bundle in bundles {
        severed[bundle.first + 1..=bundle.last]
            .iter_mut()
            .for_each(|rate| *rate += bundle.rate as f64);
    }
    let mut beams = vec![Vec::new(); windows.len() + 1];
    beams[0].push((0.0f64, 0, Cuts::new()));
    let keep_best = |beam: &mut Vec<(f64, usize, Cuts)>| {
        beam.sort_by(|a, b| a.0.total_cmp(&b.0));
        beam.truncate(width);
    };
    for (index, &(opens, closes)) in windows.iter().enumerate() {
        keep_best(&mut beams[index]);
        for (cost, least, cuts) in std::mem::take(&mut beams[index]) {
            for (cut, rate) in severed.iter().enumerate().take(closes + 1).skip(opens.max(least)) {
                let longer = cuts.iter().copied().chain([cut as u16]).collect();
                beams[windows.partition_point(|w| w.0 <= cut)].push((
                    cost + rate,
                    closes + 1,
                    longer,
                ));
            }
        }
    }
    let mut whole = beams.pop().unwrap_or_default();
    keep_best(&mut whole);
    whole.into_iter().map(|(.., cuts)| cuts).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(3),
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_sets_are_those_that_brute_force_finds(mut spans in prop::collection::vec((0..9usize, 0..4usize), 0..9)) {
            spans.sort_unstable();
            let bundle = |&(first, more): &(usize, usize)| Bundle { first, last: (first + more).min(8), ..Bundle::default() };
            let bundles: Vec<_> = spans.iter().map(bundle).collect();
            let resolves = |set: u32| bundles.iter().all(|a| bundles.iter().all(|b| {
                !crosses(a.span(), b.span()) || (b.first..=a.last + 1).any(|cut| set >> cut & 1 == 1)
            }));
            let minimal = |&set: &u32| resolves(set) && (0..9).all(|cut| set >> cut & 1 == 0 || !resolves(set ^ 1 << cut));
            let mut found: Vec<u32> = cut_sets(&bundles, 9).0.iter().map(|cuts| cuts.iter().map(|cut| 1 << cut).sum()).collect();
            found.sort_unstable();
            prop_assert_eq!(found, (0..512).filter(minimal).collect::<Vec<_>>());
        }
    }
}
