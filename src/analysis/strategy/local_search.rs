//! Local search: change one start, end or mark at a time while that helps.

use crate::analysis::ludb::Alternative;
use crate::analysis::{Group, Stop, Strategy, Tandem, Trial};

/// The most work that [`LocalSearch`] spends on one tandem: about a second's.
const WORK: u64 = 300_000_000;
/// A move must gain this share, so that rounding does not steer the search.
pub(crate) const LEAST_GAIN: f64 = 1e-9;

/// Local search over ends and starts, with no policy.
///
/// It searches the ends from three alternatives: nothing prolonged, everything prolonged to the end, and
/// each group prolonged to the furthest end of a group that it crosses. With separate bursts it stops there,
/// within the paper's alternatives. With joint bursts it goes on from the best result, with starts too.
#[derive(Debug, Clone, Copy)]
pub struct LocalSearch;

/// One change of an alternative.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Move {
    End {
        group: usize,
        end: usize,
    },
    Mark {
        boundary: usize,
        is_set: bool,
    },
    Start {
        group: usize,
        start: usize,
    },
    /// Moves all groups that really join at a position, which keeps their joint burst.
    StartAll {
        position: usize,
        start: usize,
    },
    /// Gives a group the earliest start among those that really join where it does.
    Follow {
        group: usize,
    },
}

impl Move {
    pub fn make(self, tandem: &Tandem, alternative: &mut Alternative) {
        match self {
            Self::End { group, end } => alternative.ends[group] = end,
            Self::Mark { boundary, is_set } => {
                alternative.marks.iter_mut().for_each(|marks| marks[boundary] = is_set)
            }
            Self::Start { group, start } => alternative.starts[group] = start,
            Self::StartAll { position, start } => {
                alternative.starts[tandem.joining_at(position)].fill(start)
            }
            Self::Follow { group } => {
                let position = tandem.groups[group].first;
                let starts = alternative.starts[tandem.joining_at(position)].iter();
                alternative.starts[group] = starts.copied().fold(position, usize::min);
            }
        }
    }

    /// The starts of each group that does not join alone.
    pub fn single_starts(tandem: &Tandem) -> impl Iterator<Item = Self> {
        let has_company = |&group: &usize| tandem.joining_at(tandem.groups[group].first).len() > 1;
        let starts = |group| {
            tandem.starts_to_try(group..group + 1).map(move |start| Self::Start { group, start })
        };
        (0..tandem.groups.len()).filter(has_company).flat_map(starts)
    }

    fn common_starts(tandem: &Tandem) -> impl Iterator<Item = Self> {
        let is_joined = |&position: &usize| !tandem.joining_at(position).is_empty();
        let starts = |position| {
            tandem
                .starts_to_try(tandem.joining_at(position))
                .map(move |start| Self::StartAll { position, start })
        };
        (1..tandem.servers.len()).filter(is_joined).flat_map(starts)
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
        let mut candidate = self.alternative.clone();
        let mut untried = moves.len();
        for &step in moves.iter().cycle() {
            if untried == 0 || trial.budget().spent_on_tandem >= until || trial.budget().runs_out()
            {
                break;
            }
            untried -= 1;

            step.make(trial.tandem(), &mut candidate);
            if candidate == self.alternative {
                continue;
            }

            let ceiling = self.value * (1.0 - LEAST_GAIN);
            let value = trial.value_below(&candidate, ceiling)?;
            if value < ceiling {
                self.alternative.copy_from(&candidate);
                self.value = value;
                untried = moves.len() - 1;
            } else {
                candidate.copy_from(&self.alternative);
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
        let mut moves: Vec<Move> = tandem.groups.iter().enumerate().flat_map(moves_of).collect();

        let until = trial.budget().spent_on_tandem + WORK;
        let mut results = Vec::new();
        for ends in first_ends(tandem) {
            let value = trial.attempt(&ends)?;
            let mut incumbent =
                Incumbent { alternative: Alternative::with_ends(tandem, ends), value };
            incumbent.descend(trial, &moves, until)?;
            results.push(incumbent);
        }

        if !trial.has_joint_bursts() {
            return Ok(());
        }
        moves.splice(0..0, Move::common_starts(tandem).chain(Move::single_starts(tandem)));
        let best = results.into_iter().min_by(|a, b| a.value.total_cmp(&b.value));
        best.map_or(Ok(()), |mut best| best.descend(trial, &moves, until))
    }
}

fn first_ends(tandem: &Tandem) -> Vec<Vec<usize>> {
    let past_crossings = |group: &Group| {
        let crossed =
            tandem.groups.iter().filter(|other| group.interval().crosses(other.interval()));
        crossed.fold(group.last, |end, other| other.last.max(end))
    };
    let to_the_end = vec![tandem.whole().last; tandem.groups.len()];

    let mut all =
        vec![tandem.unprolonged(), tandem.groups.iter().map(past_crossings).collect(), to_the_end];
    all.iter_mut().for_each(|ends| tandem.trim(ends));
    all.dedup();
    all
}
