//! The stages that training goes through, from easy flows to hard ones.

use crate::analysis::Tandem;
use crate::error::{Result, bail};
use crate::generate::{Ranges, check_pair};
use serde::{Deserialize, Serialize};

const MAX_DIFFICULTY: usize = 100_000_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Stage {
    pub name: String,
    /// It ends after so many steps; 0 is never.
    pub steps: u64,
    /// It ends after so many validations in a row with no gain; 0 is never.
    pub patience: u32,
    /// The least and most [`difficulty`] of a flow of interest.
    pub difficulty: [usize; 2],
    pub generator: Ranges,
}

impl Default for Stage {
    fn default() -> Self {
        let (name, generator) = ("all".into(), Ranges::default());
        Self { name, steps: 0, patience: 0, difficulty: [1, MAX_DIFFICULTY], generator }
    }
}

impl Stage {
    pub fn check(&self, is_last: bool) -> Result<()> {
        match (is_last, self.steps > 0 || self.patience > 0) {
            (false, false) => bail!(Usage, "it never ends; give it steps or patience"),
            (true, true) => {
                bail!(Usage, "the last stage lasts to the run's end; drop its steps and patience")
            }
            _ => {}
        }
        check_pair("difficulty", self.difficulty, 0, MAX_DIFFICULTY)?;
        self.generator.check()
    }
}

/// The paper's measure: the path's length times the cross-flows that can be prolonged.
pub(super) fn difficulty(tandem: &Tandem) -> usize {
    let movable = tandem.groups().iter().filter(|group| tandem.furthest(group) > group.last());
    tandem.servers().len() * movable.map(|group| tandem.tails(group).len()).sum::<usize>()
}

/// How far a run has come through its stages.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Place {
    pub stage: usize,
    steps: u64,
    best_gap: Option<f64>,
    stale: u32,
}

impl Place {
    /// Counts a step, with its validation gap if it had one.
    pub fn advance(&mut self, stages: &[Stage], gap: Option<f64>) {
        self.steps += 1;
        match gap {
            Some(gap) if self.best_gap.is_none_or(|best| gap > best) => {
                (self.best_gap, self.stale) = (Some(gap), 0);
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
        let (stages, mut place) = ([stage(2, 0), stage(0, 2), stage(0, 0)], Place::default());
        let gaps = [None, None, Some(5.0), Some(4.0), Some(6.0), Some(6.0), None, Some(1.0), None];
        let visited = gaps.map(|gap| {
            place.advance(&stages, gap);
            place.stage
        });
        assert_eq!(visited, [0, 1, 1, 1, 1, 1, 1, 2, 2]);
    }
}
