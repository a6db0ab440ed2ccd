//! Local search: change one group's end, or one mark, at a time while that helps.

use crate::analysis::ludb::Alternative;
use crate::analysis::{Group, Stop, Strategy, Tandem, Trial};

/// The most work that [`LocalSearch`] spends on one tandem: about a second's.
const WORK: u64 = 300_000_000;
/// A move must gain this share, so that rounding does not steer the search.
pub(crate) const LEAST_GAIN: f64 = 1e-9;

/// Local search over all ends, from three starts: nothing prolonged, everything prolonged to the
/// end, and each group prolonged to the furthest end of a group that it crosses.
#[derive(Debug, Clone, Copy)]
pub struct LocalSearch;

/// One change of an alternative.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Move {
    End { group: usize, end: usize },
    Mark { boundary: usize, is_set: bool },
}

impl Move {
    /// Makes the move, and returns the one that takes it back.
    pub fn make(self, alternative: &mut Alternative) -> Self {
        match (self, &mut alternative.marks) {
            (Self::End { group, end }, _) => {
                Self::End { group, end: std::mem::replace(&mut alternative.ends[group], end) }
            }
            (Self::Mark { boundary, is_set }, Some(marks)) => {
                Self::Mark { boundary, is_set: std::mem::replace(&mut marks[boundary], is_set) }
            }
            (Self::Mark { .. }, None) => self,
        }
    }
}

/// The best alternative that a search has found.
#[derive(Debug, Clone)]
pub(crate) struct Incumbent {
    pub alternative: Alternative,
    pub value: f64,
}

impl Incumbent {
    /// Goes round `moves` and keeps those that lower the value. It stops after a round with no
    /// gain, or when the work on the tandem reaches `until`.
    pub fn descend(&mut self, trial: &mut Trial, moves: &[Move], until: u64) -> Result<(), Stop> {
        let mut untried = moves.len();
        for &step in moves.iter().cycle() {
            if untried == 0 || trial.budget().spent_on_tandem >= until || trial.budget().runs_out()
            {
                break;
            }
            untried -= 1;

            let back = step.make(&mut self.alternative);
            if back == step {
                continue;
            }
            let ceiling = self.value * (1.0 - LEAST_GAIN);
            match trial.value_below(&self.alternative, ceiling)? {
                lower if lower < ceiling => (self.value, untried) = (lower, moves.len() - 1),
                _ => _ = back.make(&mut self.alternative),
            }
        }
        Ok(())
    }
}

impl Strategy for LocalSearch {
    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let tandem = trial.tandem();
        let moves_of = |(at, group): (usize, &Group)| {
            (group.last..=tandem.furthest(group)).map(move |end| Move::End { group: at, end })
        };
        let moves: Vec<Move> = tandem.groups.iter().enumerate().flat_map(moves_of).collect();

        let until = trial.budget().spent_on_tandem + WORK;
        for ends in starts(tandem) {
            let value = trial.attempt(&ends)?;
            Incumbent { alternative: Alternative { ends, marks: None }, value }
                .descend(trial, &moves, until)?;
        }
        Ok(())
    }
}

fn starts(tandem: &Tandem) -> Vec<Vec<usize>> {
    let past_crossings = |group: &Group| {
        let crossed =
            tandem.groups.iter().filter(|other| group.interval().crosses(other.interval()));
        crossed.fold(group.last, |end, other| other.last.max(end))
    };
    let to_the_end = vec![tandem.whole().last; tandem.groups.len()];

    let mut starts =
        vec![tandem.unprolonged(), tandem.groups.iter().map(past_crossings).collect(), to_the_end];
    starts.iter_mut().for_each(|ends| tandem.trim(ends));
    starts.dedup();
    starts
}
