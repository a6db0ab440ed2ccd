//! What all tasks of a run share.

use super::config::Settings;
use super::data::Networks;
use super::validation::FixedSet;
use super::workers::{Job, Work, Workers};
use crate::error::{At, Result};
use crate::policy::Policy;
use std::sync::Arc;

pub(super) struct Run {
    pub settings: Settings,
    pub data: Networks,
    pub workers: Workers,
    pub validation: Arc<FixedSet>,
}

impl Run {
    /// Gives a job to the workers.
    pub fn spawn<T: Send + Sync + 'static>(
        self: &Arc<Self>,
        work: Work,
        job: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Job<T> {
        let run = self.clone();
        self.workers.spawn(work, move || job(&run))
    }

    /// A policy's mean gap on the validation networks.
    pub async fn validate(self: &Arc<Self>, policy: Arc<Policy>, steps_done: u64) -> Result<f64> {
        let (gap, _) = self.validation.mean_gap(self, policy, steps_done).await.at("validation")?;
        Ok(gap)
    }
}
