//! What all methods of a run share.

use crate::Solver;
use crate::analysis::{Bursts, Interrupt};
use crate::policy::Policy;
use std::time::Duration;

/// The tandems on which a method prolongs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Scope {
    /// The path of the flow of interest.
    Top,
    /// The tandems behind arrival bounds too, as in the paper.
    All,
}

/// What all methods of a run share.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// The policy of `deepfp`, `best` and `tight`.
    pub policy: Policy,
    /// The solver of the covering LPs.
    pub solver: Solver,
    /// Where to prolong. With None, `best` and `tight` take [`Scope::All`] and the others
    /// [`Scope::Top`].
    pub scope: Option<Scope>,
    /// How cross-flows pay for their bursts. With None, `best`, `tight` and `joint` take [`Bursts::Joint`], a
    /// policy takes the rule that it was trained with, and the others take [`Bursts::Separate`].
    /// `ludb-ff` always has separate bursts, and `joint` always has joint ones.
    pub bursts: Option<Bursts>,
    /// The time limit for one path. LUDB-FF, TFA and `best` count their work and are not timed.
    pub time_limit: Option<Duration>,
    /// The most alternatives that `exhaustive` and `micro` try on one tandem.
    pub max_alternatives: u64,
    /// The seed of `random` and `micro-random`.
    pub seed: u64,
    /// The number of threads; 0 is one for each core. Results do not depend on it.
    pub jobs: usize,
    /// Lets another thread stop the run.
    pub interrupt: Interrupt,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            policy: Policy::built_in().clone(),
            solver: Solver::default(),
            scope: None,
            bursts: None,
            time_limit: None,
            max_alternatives: 100_000,
            seed: 0,
            jobs: 0,
            interrupt: Interrupt::default(),
        }
    }
}
