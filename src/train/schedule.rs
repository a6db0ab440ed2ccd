//! When a run moves on to its curriculum's next stage.

use super::config::Settings;
use crate::task::Stage;
use serde::{Deserialize, Serialize};

/// A run's place in its curriculum, with the validation gaps that have yet to take effect.
///
/// The gap of step v counts at step v + `Settings::validation_delay`, so the sampler need not wait for
/// it. The sampler and the recorder each advance a copy, and so agree on every step's stage.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Schedule {
    curriculum: StageProgress,
    /// The latest validations by their steps. One that failed has no gap.
    #[serde(default)]
    recent_gaps: Vec<(u64, Option<f64>)>,
}

impl Schedule {
    pub fn stage(&self) -> usize {
        self.curriculum.stage
    }

    /// The step whose validation decides whether the stage ends after `step`, if there is one.
    pub fn awaited_validation(&self, settings: &Settings, step: u64) -> Option<u64> {
        let delay = settings.validation_delay();
        let is_of_this_stage = self.curriculum.steps >= delay;
        let counts = settings.stage[self.stage()].patience > 0 && is_of_this_stage;
        step.checked_sub(delay)
            .filter(|&validated| counts && validated.is_multiple_of(settings.validation.every))
    }

    pub fn has_seen(&self, step: u64) -> bool {
        self.recent_gaps.last().is_some_and(|&(latest, _)| latest >= step)
    }

    pub fn note_gap(&mut self, settings: &Settings, step: u64, gap: Option<f64>) {
        self.recent_gaps.retain(|&(earlier, _)| earlier + settings.validation_delay() >= step);
        self.recent_gaps.push((step, gap));
    }

    pub fn take_gaps_from(&mut self, other: &Self) {
        self.recent_gaps.clone_from(&other.recent_gaps);
    }

    /// Counts the step that has just been taken.
    pub fn advance(&mut self, settings: &Settings, step: u64) {
        let awaited = self.awaited_validation(settings, step);
        let due = self.recent_gaps.iter().find(|&&(validated, _)| Some(validated) == awaited);
        self.curriculum.advance(&settings.stage, due.and_then(|&(_, gap)| gap));
    }
}

/// How far a run has come through its stages.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct StageProgress {
    stage: usize,
    steps: u64,
    best_gap: Option<f64>,
    stale: u32,
}

impl StageProgress {
    /// Counts a step, with its validation gap if it had one.
    fn advance(&mut self, stages: &[Stage], gap: Option<f64>) {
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

    #[test]
    fn with_a_lag_a_gap_ends_its_stage_a_fixed_number_of_steps_later() {
        // The gap of step 20 is the first with no gain, and a lag of 1 delays it by 4 steps.
        let stage = vec![Stage { patience: 1, ..Stage::default() }, Stage::default()];
        for (lag, last_step) in [(0, 20), (1, 24)] {
            let mut settings = Settings { lag, stage: stage.clone(), ..Settings::default() };
            settings.validation.every = 10;

            let mut schedule = Schedule::default();
            let ends_stage = |&step: &u64| {
                if settings.validates_at(step) {
                    schedule.note_gap(&settings, step, Some(0.1));
                }
                schedule.advance(&settings, step);
                schedule.stage() == 1
            };
            assert_eq!((1..99).find(ends_stage), Some(last_step));
        }
    }
}
