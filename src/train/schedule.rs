//! When a run moves on to its curriculum's next stage.

use crate::task::Stage;
use serde::{Deserialize, Serialize};

/// How far a run has come through its stages.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct StageProgress {
    pub stage: usize,
    steps: u64,
    best_gap: Option<f64>,
    stale: u32,
}

impl StageProgress {
    /// Counts a step, with its validation gap if it had one.
    pub fn advance(&mut self, stages: &[Stage], gap: Option<f64>) {
        self.steps += 1;
        match gap {
            Some(gap) if self.best_gap.is_none_or(|best| gap > best) => {
                self.best_gap = Some(gap);
                self.stale = 0;
            }
            Some(_) => self.stale += 1,
            None => {}
        }
        let Stage { steps, patience, .. } = stages[self.stage];
        if (steps > 0 && self.steps >= steps) || (patience > 0 && self.stale >= patience) {
            *self = Self { stage: self.stage + 1, ..Self::default() };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stage_ends_by_its_steps_or_when_validation_stops_improving() {
        let stage = |steps, patience| Stage { steps, patience, ..Stage::default() };
        let stages = [stage(2, 0), stage(0, 2), stage(0, 0)];
        let mut place = StageProgress::default();
        let gaps = [None, None, Some(5.0), Some(4.0), Some(6.0), Some(6.0), None, Some(1.0), None];
        let visited = gaps.map(|gap| {
            place.advance(&stages, gap);
            place.stage
        });
        assert_eq!(visited, [0, 1, 1, 1, 1, 1, 1, 2, 2]);
    }
}
