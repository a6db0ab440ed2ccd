//! The path program: a frame of a higher class overtakes the watched one only once.
//!
//! The frame analysis lets it do so at every port. But once it is ahead it stays ahead, which is
//! LUDB's "pay once" for frames. One small LP follows the watched frame along its `ports`. Its `rows`
//! limit what each busy period holds by the flows' `arrivals`, and `docs/path.md` argues for each.
//!
//! Take a frame of 10 µs and a higher one of 5 µs, on the same three ports. Port by port the delay
//! is 3·(10 + 5). Here the *once* row lets the higher frame come after the watched one at one port
//! in all, and where it comes before, it has been sent by the time the watched one is whole. So the
//! delay is 3·10 + 5, which happens.

mod arrivals;
mod charges;
mod ports;
mod program;
mod rows;
mod shortcuts;
mod stretches;

use crate::analysis::Bound;
use crate::analysis::ports::PortBounds;
use crate::certificate::format::Proof;
use crate::lp::{Solver, maximise_lazily};
use crate::network::rounding::add_up;
use crate::network::{HopId, Network};
use rows::PathProgram;

pub(crate) use charges::{Charge, Charges};
pub(crate) use shortcuts::Shortcuts;

/// With more variables the simplex takes longer than a path is worth.
const MAX_VARIABLES: usize = 1_500;
/// The counted work after which a solve stops. A path of a few ports takes a hundredth of it.
const PROGRAM_WORK: usize = 10_000_000;

/// How much counted work the programs get. Only long paths with many rivals use it up.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    Usual,
    /// The effort for `tight`, and for a path that misses a requirement.
    Thorough,
}

impl Effort {
    fn times(self, usual_work: usize) -> usize {
        match self {
            Self::Usual => usual_work,
            Self::Thorough => usual_work.saturating_mul(30),
        }
    }
}

/// A bound, with the solution that reaches it.
pub(crate) struct PathSolution {
    pub bound: Bound,
    pub charges: Charges,
    pub work: usize,
}

/// What is to be bounded: the time from a release until `last` is left for `next`, or for the sink.
#[derive(Clone, Copy)]
pub(crate) struct Journey<'a> {
    pub network: &'a Network,
    pub bounds: &'a PortBounds,
    pub last: HopId,
    pub next: Option<HopId>,
}

impl Journey<'_> {
    /// Solves the path program. `known` is any bound of the journey. Returns `None` if the program covers no
    /// port of the path, or is too large.
    pub fn solve(self, known: f64, effort: Effort) -> Option<PathSolution> {
        if !known.is_normal() {
            return None;
        }
        let passages = ports::passages(self);
        if passages.iter().all(|passage| passage.busy_period.is_none()) {
            return None;
        }

        let stretches = stretches::find(self.network, &passages);
        let program = PathProgram::new(self, &passages, &stretches, known);
        if program.linear.variables() > MAX_VARIABLES {
            return None;
        }

        // The multipliers prove a bound wherever the solver stops.
        let mut work = 0;
        let dual = maximise_lazily(&program.linear, Solver::Auto, |more| {
            work += more;
            work <= effort.times(PROGRAM_WORK)
        });

        let value = add_up(program.constant, program.linear.in_seconds(dual.value));
        let proof = Proof::Path(program.stated(&dual));
        value.is_finite().then(|| PathSolution {
            bound: Bound { exhaustive: dual.is_optimal, ..Bound::new(value, proof) },
            charges: Charges::of(&program, &dual.solution),
            work,
        })
    }
}
