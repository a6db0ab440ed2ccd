//! The interface between the analysis and the strategies that choose prolongations and cuts.
//!
//! The trait is defined here, and not with the strategies, because arrival bounds call it.

use super::solve::{Solution, solve};
use super::{Analyzer, Granularity, Tandem};
use crate::analysis::Stop;
use crate::analysis::budget::Budget;
use smallvec::SmallVec;

/// The work that each alternative of a strategy with its own size limit adds to the budget.
const ALTERNATIVE_ALLOWANCE: u64 = 100_000;

/// Chooses which alternatives to try on a tandem. The result is the least bound among them.
pub trait Strategy: Sync {
    /// How the tandem's cross-traffic is grouped.
    fn granularity(&self) -> Granularity {
        Granularity::Groups
    }

    /// Calls [`Trial::attempt`] or one of its variants for each alternative. If none gives a
    /// finite bound, nothing is prolonged.
    ///
    /// # Errors
    /// Returns the error of an attempt, or [`Stop::TooLarge`] to give up.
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

/// A start and an end for each group. With marks it is one nested tandem; without, every cut set is tried.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Alternative {
    pub starts: Vec<usize>,
    pub ends: Vec<usize>,
    pub marks: Option<Vec<bool>>,
}

/// A borrowed alternative.
#[derive(Clone, Copy)]
pub(super) struct Proposal<'a> {
    /// With None, no group starts early.
    pub starts: Option<&'a [usize]>,
    pub ends: &'a [usize],
    pub marks: Option<&'a [bool]>,
}

impl Alternative {
    /// The alternative with no early start and no marks.
    pub fn with_ends(tandem: &Tandem, ends: Vec<usize>) -> Self {
        Self { starts: tandem.real_starts(), ends, marks: None }
    }

    /// Overwrites this alternative with another one of the same tandem, without allocating.
    pub fn copy_from(&mut self, other: &Self) {
        self.starts.clone_from(&other.starts);
        self.ends.clone_from(&other.ends);
        self.marks.clone_from(&other.marks);
    }

    fn proposal(&self) -> Proposal<'_> {
        Proposal { starts: Some(&self.starts), ends: &self.ends, marks: self.marks.as_deref() }
    }
}

/// A strategy's access to one tandem. It keeps the best alternative attempted.
pub struct Trial<'a, 'n> {
    analyzer: &'a mut Analyzer<'n>,
    tandem: &'a Tandem<'n>,
    best: Solution,
    /// Whether each cut set is also tried in a form that severs only the flows that cross.
    pub(crate) sparing: bool,
}

/// The best solution that a strategy finds on a tandem.
pub(super) fn ask<'n>(
    analyzer: &mut Analyzer<'n>,
    tandem: &Tandem<'n>,
    strategy: &dyn Strategy,
) -> Result<Solution, Stop> {
    let is_overloaded = tandem.spare.is_empty();
    if is_overloaded {
        return Ok(Solution::NONE);
    }

    let mut trial = Trial::new(analyzer, tandem);
    strategy.propose(&mut trial)?;
    if trial.best().is_infinite() {
        trial.attempt(&tandem.unprolonged())?;
    }
    Ok(trial.best)
}

impl<'a, 'n> Trial<'a, 'n> {
    pub(crate) fn new(analyzer: &'a mut Analyzer<'n>, tandem: &'a Tandem<'n>) -> Self {
        Self { analyzer, tandem, best: Solution::NONE, sparing: false }
    }

    /// The tandem to prolong on.
    pub fn tandem(&self) -> &'a Tandem<'n> {
        self.tandem
    }

    /// The arrival bound of the group at this index of [`Tandem::groups`], at the server where it joins.
    ///
    /// # Errors
    /// The time limit passed.
    pub fn burst(&mut self, group: usize) -> Result<f64, Stop> {
        self.joint_burst(group..group + 1)
    }

    /// The arrival bound of some groups that join at one position.
    pub(crate) fn joint_burst(&mut self, groups: std::ops::Range<usize>) -> Result<f64, Stop> {
        self.analyzer.burst_of_groups(self.tandem, &self.tandem.groups[groups])
    }

    /// Tries an end for each group with every minimal set of cuts, and returns the tandem's value. On a
    /// path, that value is the delay bound. It is infinite if `ends` overloads a server or does not fit this
    /// tandem.
    ///
    /// # Errors
    /// The time limit passed.
    pub fn attempt(&mut self, ends: &[usize]) -> Result<f64, Stop> {
        self.attempt_below(ends, f64::INFINITY)
    }

    /// Like [`Trial::attempt`], but quicker. A value that is not below `ceiling` may be reported as
    /// infinite.
    ///
    /// # Errors
    /// The time limit passed.
    pub fn attempt_below(&mut self, ends: &[usize], ceiling: f64) -> Result<f64, Stop> {
        Ok(self.solve(&[Proposal { starts: None, ends, marks: None }], ceiling)?[0])
    }

    /// Like [`Trial::attempt`], but `marks` choose the cuts. It therefore costs one LP, however long the
    /// tandem is.
    ///
    /// `marks[i]` is the boundary between positions i and i + 1. While two cross-flows cross, both
    /// are severed at the first marked boundary that resolves them. Of a pair with no such mark,
    /// the earlier is severed where the later starts.
    ///
    /// # Errors
    /// The time limit passed.
    pub fn attempt_marked(&mut self, ends: &[usize], marks: &[bool]) -> Result<f64, Stop> {
        Ok(self.solve(&[Proposal { starts: None, ends, marks: Some(marks) }], f64::INFINITY)?[0])
    }

    /// Like [`Trial::attempt`], or like [`Trial::attempt_marked`] if `marks` are given, but each group also
    /// has a start.
    ///
    /// A group that starts before its first position is treated as if it had joined there. Its burst
    /// then grows by its rate times the delay across the servers that are added.
    ///
    /// # Errors
    /// The time limit passed.
    pub fn attempt_with_starts(
        &mut self,
        starts: &[usize],
        ends: &[usize],
        marks: Option<&[bool]>,
    ) -> Result<f64, Stop> {
        Ok(self.solve(&[Proposal { starts: Some(starts), ends, marks }], f64::INFINITY)?[0])
    }

    /// The least value so far.
    pub fn best(&self) -> f64 {
        self.best.value
    }

    /// The value of an alternative. A value that is not below `ceiling` may be reported as infinite.
    pub(crate) fn value_below(
        &mut self,
        alternative: &Alternative,
        ceiling: f64,
    ) -> Result<f64, Stop> {
        Ok(self.solve(&[alternative.proposal()], ceiling)?[0])
    }

    /// The value of each alternative. Equal ones are solved once, and all go to HiGHS as one model.
    pub(crate) fn values(&mut self, alternatives: &[Alternative]) -> Result<Vec<f64>, Stop> {
        let mut distinct: Vec<&Alternative> = alternatives.iter().collect();
        distinct.sort_unstable();
        distinct.dedup();

        let proposals: Vec<Proposal> =
            distinct.iter().map(|alternative| alternative.proposal()).collect();
        let values = self.solve(&proposals, f64::INFINITY)?;
        let value = |alternative| values[distinct.partition_point(|&other| other < alternative)];
        Ok(alternatives.iter().map(value).collect())
    }

    /// Tries to beat the best so far, for a strategy that has its own size limit.
    pub(crate) fn improve(&mut self, alternative: &Alternative) -> Result<(), Stop> {
        self.improve_by(alternative.proposal())
    }

    /// Tries to beat the best value so far with an alternative that has only ends.
    pub(crate) fn improve_ends(&mut self, ends: &[usize]) -> Result<(), Stop> {
        self.improve_by(Proposal { starts: None, ends, marks: None })
    }

    fn improve_by(&mut self, proposal: Proposal) -> Result<(), Stop> {
        self.analyzer.budget.earn(ALTERNATIVE_ALLOWANCE);
        self.solve(&[proposal], self.best()).map(drop)
    }

    pub(crate) fn has_joint_bursts(&self) -> bool {
        self.analyzer.bursts() == super::Bursts::Joint
    }

    pub(crate) fn budget(&mut self) -> &mut Budget {
        &mut self.analyzer.budget
    }

    fn solve(&mut self, proposals: &[Proposal], ceiling: f64) -> Result<SmallVec<[f64; 1]>, Stop> {
        let solutions = solve(self.analyzer, self.tandem, proposals, self.sparing, ceiling)?;
        let values = solutions.iter().map(|solution| solution.value).collect();

        for solution in solutions {
            if solution.value < self.best.value {
                self.best = solution;
            }
        }
        Ok(values)
    }
}
