//! A method's outcome for one path.

use crate::analysis::programs::path::Charges;
use crate::analysis::{Bound, Stop};
use serde::{Deserialize, Serialize};

/// A later candidate must be lower by this share to win, so that rounding names no winner.
const LEAST_LEAD: f64 = 1e-12;

/// How one path's analysis ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The analysis ended with a finite bound.
    Ok,
    /// A server is overloaded, or a cycle has no fixed point.
    Unbounded,
    /// The time limit passed.
    Timeout,
    /// A size limit was exceeded.
    TooLarge,
    /// The solver failed on the numbers.
    Failed,
    /// The method does not cover such a network.
    Unsupported,
}

/// (LUDB-FF − bound)/LUDB-FF.
pub(crate) fn gap(baseline: f64, bound: f64) -> f64 {
    if baseline.is_normal() { (baseline - bound) / baseline } else { 0.0 }
}

/// One of the bounds that a method found.
#[derive(Debug, Clone)]
pub(super) struct Candidate {
    /// The part of `best` or `tight` that found it; None for any other method.
    pub part: Option<&'static str>,
    pub bound: Bound,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Outcome {
    pub(super) candidates: Vec<Candidate>,
    /// Why its last step gave no bound.
    pub stop: Option<Stop>,
    /// The path program's solution, if that was solved.
    pub(super) charges: Charges,
    pub baseline: f64,
    /// The baseline's time is included.
    pub seconds: f64,
}

impl Outcome {
    pub(super) fn add(&mut self, part: Option<&'static str>, bound: Result<Bound, Stop>) {
        match bound {
            Ok(bound) => self.candidates.push(Candidate { part, bound }),
            Err(stop) => self.stop = Some(stop),
        }
    }

    pub(super) fn winner(&self) -> Option<&Candidate> {
        let leads = |next: &Candidate, least: &Candidate| {
            next.bound.value < least.bound.value * (1.0 - LEAST_LEAD)
        };
        self.candidates.iter().reduce(|least, next| if leads(next, least) { next } else { least })
    }

    pub fn bound(&self) -> Option<f64> {
        self.winner().map(|winner| winner.bound.value)
    }

    pub fn status(&self) -> Status {
        match (self.bound(), self.stop) {
            (Some(bound), _) if bound.is_finite() => Status::Ok,
            (Some(_), _) => Status::Unbounded,
            (None, Some(Stop::Timeout)) => Status::Timeout,
            (None, Some(Stop::Numerical)) => Status::Failed,
            (
                None,
                Some(Stop::Cyclic | Stop::MixedSwitching | Stop::VaryingLatency | Stop::Regulated),
            ) => Status::Unsupported,
            (None, _) => Status::TooLarge,
        }
    }
}
