//! The paper's strategies that do not learn: exhaustive search, μFP and their random samples.

use super::{Granularity, Stop, Strategy, Tandem, Trial, crosses};
use crate::generate::Stream;
use rand::seq::IndexedRandom;

/// The ends that each flow may take.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Space {
    /// Any from its last position on.
    All,
    /// Its own, or that of a flow which it crosses.
    Micro,
}

impl Space {
    /// For each group, its ends in ascending order, but for those that overload a server.
    pub fn choices(self, tandem: &Tandem) -> Vec<Vec<usize>> {
        let mut spans: Vec<_> =
            tandem.groups.iter().map(|group| (group.first, group.last)).collect();
        spans.dedup();
        let ends = |group: &super::Group| {
            let span = (group.first, group.last);
            let meets =
                |end: usize| spans.iter().any(|&other| other.1 == end && crosses(span, other));
            let allowed = |&end: &usize| self == Self::All || end == group.last || meets(end);
            (group.last..=tandem.furthest(group)).filter(allowed).collect()
        };
        tandem.groups.iter().map(ends).collect()
    }
}

/// Tries every alternative of a space, unless there are more than `limit`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Exhaustive {
    pub space: Space,
    pub limit: u64,
}

impl Exhaustive {
    /// Calls `visit` with each alternative, the unprolonged one first.
    pub fn for_each(
        &self,
        tandem: &Tandem,
        mut visit: impl FnMut(&[usize]) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let choices = self.space.choices(tandem);
        if choices.iter().fold(1u64, |count, ends| count.saturating_mul(ends.len() as u64))
            > self.limit
        {
            return Err(Stop::TooLarge);
        }
        let (mut digits, mut ends) = (vec![0; choices.len()], tandem.unprolonged());
        loop {
            visit(&ends)?;
            let Some(next) = (0..digits.len()).find(|&at| digits[at] + 1 < choices[at].len())
            else {
                return Ok(());
            };
            digits[..next].fill(0);
            digits[next] += 1;
            (0..=next).for_each(|at| ends[at] = choices[at][digits[at]]);
        }
    }
}

impl Strategy for Exhaustive {
    fn granularity(&self) -> Granularity {
        Granularity::Flows
    }

    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        self.for_each(trial.tandem(), |ends| trial.improve(ends))
    }
}

/// Tries `count` alternatives drawn uniformly from a space. More draws extend fewer.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Random {
    pub space: Space,
    pub count: usize,
    pub seed: u64,
}

impl Strategy for Random {
    fn granularity(&self) -> Granularity {
        Granularity::Flows
    }

    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let choices = self.space.choices(trial.tandem());
        let mut rng = Stream::Strategy.rng(self.seed, (trial.fingerprint(), 0));
        let mut tried = rustc_hash::FxHashSet::default();
        for _ in 0..self.count {
            let mut ends: Vec<usize> =
                choices.iter().filter_map(|ends| ends.choose(&mut rng).copied()).collect();
            trial.tandem().trim(&mut ends);
            if tried.insert(ends.clone()) {
                trial.improve(&ends)?;
            }
        }
        Ok(())
    }
}
