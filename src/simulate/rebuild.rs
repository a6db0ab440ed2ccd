//! Building a schedule again from some port on, in another manner each time.
//!
//! With classes, a good schedule has dozens of frames that each just make it in time. Moving one of
//! them rarely gains, so this finds more than the climb does with the same work.

use super::overtake::{Manner, Plan};
use super::search::{Attacker, Draft};
use rand::RngExt;

/// In ports stayed.
const MAX_NOISE: f64 = 4.0;

impl Attacker<'_> {
    /// Goes on until `work` visits are simulated, or `patience` tries in a row gain nothing.
    pub fn build_again(&mut self, mut best: Draft, plan: &Plan, work: u64, patience: u64) -> Draft {
        let until = self.engine.work + work;
        let unplanned = Plan::default();
        let mut stale = 0;

        while self.engine.work < until && stale < patience {
            stale += 1;
            let first = self.rng.random_range(0..self.target.stops.len());
            let mut start = best.clone();
            start.retain(|_, meeting| meeting < first);
            start.phases.retain(|phase| phase.meeting < first);
            if self.run(&mut start).is_err() {
                continue;
            }

            let plan = if self.rng.random() { plan } else { &unplanned };
            let draft = self.build_by_overtaking(start, first, plan, Self::random_manner);
            if draft.delay > best.delay + 50.0 * self.nudge {
                stale = 0;
            }
            if draft.delay > best.delay - 8.0 * self.nudge {
                best = draft;
            }
        }
        best
    }

    fn random_manner(&mut self) -> Manner {
        let other_trains = self.random_style().of_own_class();
        Manner {
            trains: if self.rng.random_bool(0.3) { other_trains } else { Manner::USUAL.trains },
            comes_early: self.rng.random(),
            followers_come_last: self.rng.random_bool(0.75),
            noise: self.rng.random_range(0.0..MAX_NOISE),
        }
    }
}
