//! Alternatives drawn at random: the paper's RND_k and μRND_k.

use super::Space;
use crate::analysis::{Granularity, Stop, Strategy, Trial};
use crate::generate::Stream;
use rand::seq::IndexedRandom;
use rustc_hash::FxHashSet;

/// Tries `count` alternatives that are drawn uniformly from a space. A larger count starts with the same
/// draws as a smaller one.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Random {
    pub space: Space,
    pub count: usize,
    pub seed: u64,
}

impl Strategy for Random {
    fn granularity(&self) -> Granularity {
        Granularity::Flows
    }

    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let tandem = trial.tandem();
        let choices = self.space.choices(tandem);
        let mut rng = Stream::Strategy.rng(self.seed, (tandem.fingerprint(), 0));

        let mut tried = FxHashSet::default();
        for _ in 0..self.count {
            let mut ends: Vec<usize> =
                choices.iter().filter_map(|ends| ends.choose(&mut rng).copied()).collect();
            tandem.trim(&mut ends);
            if tried.insert(ends.clone()) {
                trial.improve_ends(&ends)?;
            }
        }
        Ok(())
    }
}
