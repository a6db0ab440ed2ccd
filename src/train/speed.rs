//! How fast a run is going. These figures depend on the machine, so `metrics.csv` has none of them.

use super::workers::Stage;
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The figures are means over this many steps.
const WINDOW: usize = 100;

/// The speed of the last hundred steps.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Speed {
    /// The steps in a second.
    pub steps_per_second: f64,
    /// The actions that are bounded in a second.
    pub bounds_per_second: f64,
    /// Each stage of the pipeline, with the seconds that all workers together spend in it for one step.
    pub stages: [(&'static str, f64); Stage::NAMES.len()],
}

struct Reading {
    ended: Instant,
    bounds: usize,
    spent: [Duration; Stage::NAMES.len()],
}

pub(super) struct Speedometer(VecDeque<Reading>);

impl Speedometer {
    pub fn start() -> Self {
        Self([Reading { ended: Instant::now(), bounds: 0, spent: Default::default() }].into())
    }

    /// Counts a step. `spent` is the workers' time since the start.
    pub fn read(
        &mut self,
        ended: Instant,
        bounds: usize,
        spent: [Duration; Stage::NAMES.len()],
    ) -> Speed {
        if self.0.len() > WINDOW {
            self.0.pop_front();
        }
        self.0.push_back(Reading { ended, bounds, spent });

        let first = &self.0[0];
        let steps = (self.0.len() - 1) as f64;
        let seconds = (ended - first.ended).as_secs_f64().max(1e-9);
        let bounds: usize = self.0.iter().skip(1).map(|reading| reading.bounds).sum();
        Speed {
            steps_per_second: steps / seconds,
            bounds_per_second: bounds as f64 / seconds,
            stages: std::array::from_fn(|at| {
                (Stage::NAMES[at], (spent[at] - first.spent[at]).as_secs_f64() / steps)
            }),
        }
    }
}
