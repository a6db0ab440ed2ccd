//! Every alternative of a space: the paper's FIFO-FP and FIFO-μFP.

use super::Space;
use crate::analysis::{Granularity, Stop, Strategy, Tandem, Trial};

/// Tries every alternative of a space, unless there are more than `limit`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Exhaustive {
    pub space: Space,
    pub limit: u64,
}

impl Exhaustive {
    /// Calls `visit` with each alternative, the unprolonged one first.
    pub fn for_each(
        &self,
        tandem: &Tandem,
        mut visit: impl FnMut(&[usize]) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let choices = self.space.choices(tandem);
        let count =
            choices.iter().fold(1u64, |count, ends| count.saturating_mul(ends.len() as u64));
        if count > self.limit {
            return Err(Stop::TooLarge);
        }

        // Count up a number that has one digit for each group.
        let mut digits = vec![0; choices.len()];
        let mut ends = tandem.unprolonged();
        loop {
            visit(&ends)?;
            let Some(next) = (0..digits.len()).find(|&at| digits[at] + 1 < choices[at].len())
            else {
                return Ok(());
            };
            digits[..next].fill(0);
            digits[next] += 1;
            (0..=next).for_each(|at| ends[at] = choices[at][digits[at]]);
        }
    }
}

impl Strategy for Exhaustive {
    fn granularity(&self) -> Granularity {
        Granularity::Flows
    }

    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        self.for_each(trial.tandem(), |ends| trial.improve_ends(ends))
    }
}
