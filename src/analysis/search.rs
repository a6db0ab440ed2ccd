//! Local search: change one group's end at a time while that helps.

use super::{Stop, Strategy, Tandem, Trial, crosses};

/// The most work that [`LocalSearch`] spends on one tandem.
const WORK: u64 = 300_000_000;
/// A move must gain this share, so that rounding does not steer the search.
pub(crate) const GAIN: f64 = 1e-9;

/// Local search over all moves, from three starts: nothing prolonged, everything prolonged to the
/// end, and each group prolonged to the furthest end of a group that it crosses.
#[derive(Debug, Clone, Copy)]
pub struct LocalSearch;

impl Strategy for LocalSearch {
    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let tandem = trial.tandem();
        let ends_of = |(at, group): (usize, &super::Group)| {
            (group.last..=tandem.furthest(group)).map(move |end| (at, end))
        };
        let moves: Vec<_> = tandem.groups.iter().enumerate().flat_map(ends_of).collect();
        let until = trial.work() + WORK;
        let mut starts = starts(tandem).to_vec();
        starts.dedup();
        for mut ends in starts {
            let value = trial.attempt(&ends)?;
            descend(trial, &mut ends, value, &moves, until)?;
        }
        Ok(())
    }
}

fn starts(tandem: &Tandem) -> [Vec<usize>; 3] {
    let spans = || tandem.groups.iter().map(|group| (group.first, group.last));
    let past_crossings = |span| {
        spans().filter(|&other| crosses(span, other)).fold(span.1, |end, other| other.1.max(end))
    };
    let to_the_end = vec![tandem.servers.len() - 1; tandem.groups.len()];
    [tandem.unprolonged(), spans().map(past_crossings).collect(), to_the_end].map(|mut ends| {
        tandem.trim(&mut ends);
        ends
    })
}

/// Goes round `moves`, each a group and an end, and keeps those that lower `value`. It stops
/// after a round with no gain, or when the analyzer's work reaches `until`.
pub(crate) fn descend(
    trial: &mut Trial,
    ends: &mut [usize],
    mut value: f64,
    moves: &[(usize, usize)],
    until: u64,
) -> Result<f64, Stop> {
    let mut left = moves.len();
    for &(group, end) in moves.iter().cycle() {
        if left == 0 || trial.work() >= until || trial.is_exhausted() {
            break;
        }
        left -= 1;
        let before = std::mem::replace(&mut ends[group], end);
        if before != end {
            let ceiling = value * (1.0 - GAIN);
            match trial.attempt_below(ends, ceiling)? {
                lower if lower < ceiling => (value, left) = (lower, moves.len() - 1),
                _ => ends[group] = before,
            }
        }
    }
    Ok(value)
}
