//! The limits on an analyzer's work and time.
//!
//! Work is counted in units of a few nanoseconds, and not timed, so results repeat exactly. Once it
//! is spent, each part of the analysis falls back to a quicker bound that is still valid.

use super::Stop;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// The work budget that the analyzers of a network start with. It is also the most that they can save.
const SAVINGS: u64 = 1_500_000_000;
/// The work that each path adds to the budget.
const PATH_ALLOWANCE: u64 = 600_000;

/// Lets another thread stop long work. Clones share one flag.
#[derive(Debug, Clone, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Asks the work to stop. It then ends with [`ErrorKind::Interrupted`](crate::ErrorKind).
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Clears the flag, so that work can start again.
    pub fn clear(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    pub(crate) fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Lets your own work stop together with the library's.
    ///
    /// # Errors
    /// The interrupt has been raised.
    pub fn check(&self) -> crate::Result<()> {
        if self.is_raised() {
            crate::error::bail!(Interrupted, "interrupted");
        }
        Ok(())
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Budget {
    spent: u64,
    allowed: u64,
    savings: u64,
    /// The work spent on the current tandem alone. It does not depend on what the memo holds.
    pub spent_on_tandem: u64,
    /// Whether nothing has been left untried in the bound being computed.
    pub is_exhaustive: bool,
    pub time_limit: Option<Duration>,
    deadline: Option<Instant>,
    /// While this is set, a spent budget shortens the work but never aborts it.
    pub must_finish: bool,
    pub interrupt: Interrupt,
    /// The time spent in the policy's neural network. It is reported, and limits nothing.
    pub policy_time: Duration,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            spent: 0,
            allowed: SAVINGS,
            savings: SAVINGS,
            spent_on_tandem: 0,
            is_exhaustive: true,
            time_limit: None,
            deadline: None,
            must_finish: false,
            interrupt: Interrupt::default(),
            policy_time: Duration::ZERO,
        }
    }
}

impl Budget {
    /// Divides the initial budget among the analyzers that work on one network.
    pub fn share_among(&mut self, analyzers: usize) {
        self.savings = SAVINGS / analyzers.max(1) as u64;
        self.allowed = self.spent + self.savings;
    }

    pub fn start_path(&mut self) {
        self.is_exhaustive = true;
        self.earn(PATH_ALLOWANCE);

        let time_limit = self.time_limit.filter(|_| !self.must_finish);
        self.deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
    }

    /// Whether the remaining budget is at least `times` times the work done so far.
    pub fn affords(&self, times: u64) -> bool {
        self.spent.saturating_mul(times + 1) <= self.allowed
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.deadline
    }

    pub fn earn(&mut self, work: u64) {
        self.allowed = (self.allowed.max(self.spent) + work).min(self.spent + self.savings);
    }

    pub fn spend(&mut self, work: usize) -> Result<(), Stop> {
        self.spent += work as u64;
        self.spent_on_tandem += work as u64;

        let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if is_late || (self.interrupt.is_raised() && !self.must_finish) {
            Err(Stop::Timeout)
        } else {
            Ok(())
        }
    }

    /// Whether too little budget is left for a step that cannot be stopped half way. An overdrawn budget is
    /// reset for the next path, so without this check every path could take one such step, however large.
    pub fn is_short_of(&mut self, work: usize) -> bool {
        let is_short = self.spent + work as u64 > self.allowed;
        self.is_exhaustive &= !is_short;
        is_short || self.runs_out()
    }

    /// Whether the budget is spent. The caller then skips some work, and the bound is marked as not
    /// exhaustive.
    pub fn runs_out(&mut self) -> bool {
        let is_spent = self.spent > self.allowed || self.interrupt.is_raised();
        self.is_exhaustive &= !is_spent;
        is_spent
    }
}
