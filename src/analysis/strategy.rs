//! The seam between the analysis and whatever chooses prolongations.

use super::solve::Solution;
use super::{Analyzer, Stop, Tandem};

/// The work that each alternative of a strategy adds to the analyzer's allowance.
const ALLOWANCE: u64 = 100_000;

/// What an alternative gives an end to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Granularity {
    /// All cross-flows with the same interval, together.
    Groups,
    /// Each cross-flow, as in the paper: every group has one flow.
    Flows,
}

/// Chooses which prolongations to try on a tandem. The least bound among them counts.
pub trait Strategy: Sync {
    /// How the tandem's cross-traffic is grouped.
    fn granularity(&self) -> Granularity {
        Granularity::Groups
    }

    /// Calls [`Trial::attempt`] for each alternative. If it attempts none, nothing is prolonged.
    ///
    /// # Errors
    /// What an attempt returned, or [`Stop::TooLarge`] to give up.
    fn propose(&self, trial: &mut Trial) -> Result<(), Stop>;
}

/// Plain LUDB-FF.
#[derive(Debug, Clone, Copy)]
pub struct NoProlongation;

impl Strategy for NoProlongation {
    fn propose(&self, _: &mut Trial) -> Result<(), Stop> {
        Ok(())
    }
}

/// A strategy's access to one tandem. It keeps the best alternative attempted.
pub struct Trial<'a, 'n> {
    analyzer: &'a mut Analyzer<'n>,
    tandem: &'a Tandem<'n>,
    best: Option<Solution>,
    /// Whether each cut set is also tried severing only what must be.
    pub(crate) sparing: bool,
}

impl<'n> Analyzer<'n> {
    pub(crate) fn trial<'a>(&'a mut self, tandem: &'a Tandem<'n>) -> Trial<'a, 'n> {
        Trial { analyzer: self, tandem, best: None, sparing: false }
    }

    pub(super) fn ask(
        &mut self,
        tandem: &Tandem<'n>,
        strategy: &dyn Strategy,
    ) -> Result<Solution, Stop> {
        if tandem.spare.is_empty() {
            return Ok(Solution::NONE);
        }
        let mut trial = self.trial(tandem);
        strategy.propose(&mut trial)?;
        if trial.best.is_none() {
            trial.solve(&[&tandem.unprolonged()], f64::INFINITY)?;
        }
        Ok(trial.best.unwrap_or(Solution::NONE))
    }
}

impl<'a, 'n> Trial<'a, 'n> {
    /// The tandem to prolong on.
    pub fn tandem(&self) -> &'a Tandem<'n> {
        self.tandem
    }

    /// The joint burst of the group at this place in [`Tandem::groups`], where it joins.
    ///
    /// # Errors
    /// The time limit passed.
    pub fn burst(&mut self, group: usize) -> Result<f64, Stop> {
        self.analyzer.group_burst(self.tandem, group)
    }

    /// Tries an alternative, and returns the tandem's value under it: the delay bound on a path.
    /// It is infinite if `ends` overloads a server or is no alternative of this tandem.
    ///
    /// # Errors
    /// The time limit passed.
    pub fn attempt(&mut self, ends: &[usize]) -> Result<f64, Stop> {
        self.attempt_below(ends, f64::INFINITY)
    }

    /// As [`Trial::attempt`], but quicker: a value not below `ceiling` may come back infinite.
    ///
    /// # Errors
    /// The time limit passed.
    pub fn attempt_below(&mut self, ends: &[usize], ceiling: f64) -> Result<f64, Stop> {
        Ok(self.solve(&[ends], ceiling)?[0])
    }

    /// The least value so far.
    pub fn best(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.value)
    }

    /// Tries several alternatives, whose programs go to HiGHS as one model.
    pub(crate) fn solve(
        &mut self,
        alternatives: &[&[usize]],
        ceiling: f64,
    ) -> Result<smallvec::SmallVec<[f64; 1]>, Stop> {
        let solutions = self.analyzer.solve(self.tandem, alternatives, self.sparing, ceiling)?;
        let values = solutions.iter().map(|solution| solution.value).collect();
        for solution in solutions {
            if self.best.is_none() || solution.value < self.best() {
                self.best = Some(solution);
            }
        }
        Ok(values)
    }

    /// As [`Trial::attempt_below`] the best so far, for a strategy that has its own size limit.
    pub(crate) fn improve(&mut self, ends: &[usize]) -> Result<(), Stop> {
        self.analyzer.earn(ALLOWANCE);
        self.attempt_below(ends, self.best()).map(drop)
    }

    /// The work done so far on this tandem, from some start.
    pub(crate) fn work(&self) -> u64 {
        self.analyzer.spent_here
    }

    /// Counts a strategy's own work against the analyzer's allowance.
    pub(crate) fn spend(&mut self, work: usize) -> Result<(), Stop> {
        self.analyzer.spend(work)
    }

    /// Whether this tandem is behind an arrival bound, and not the path itself.
    pub(crate) fn is_upstream(&self) -> bool {
        self.analyzer.depth > 0
    }

    /// Whether the analyzer has used up the work allowed.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.analyzer.is_exhausted()
    }

    /// A number that tells this tandem from the network's others.
    pub(crate) fn fingerprint(&self) -> u64 {
        let keys: super::hops::Key = self.tandem.groups.iter().map(|group| group.key).sum();
        (keys.0 >> 64) as u64 ^ u64::from(self.tandem.own_flow.0)
    }
}
