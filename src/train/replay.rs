//! For the benchmark: simulates more workers than the machine has cores.
//!
//! A run's jobs and their results do not depend on the number of workers. So one run records each job's
//! result and length, and a second goes through the same pipeline with a sleep in place of each job.

use super::workers::Work;
use crate::error::Result;
use rustc_hash::FxHashMap;
use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

type Recorded = (Duration, Result<Arc<dyn Any + Send + Sync>>);

/// The jobs of one run. It is not part of the library's API.
#[derive(Clone, Default)]
pub struct Tape(Arc<Mutex<FxHashMap<Work, Recorded>>>);

impl Tape {
    /// Runs and records a job that is new. For a known one, sleeps for as long as it took.
    pub(super) fn play<T: Send + Sync + 'static>(
        &self,
        work: Work,
        job: impl FnOnce() -> Result<Arc<T>>,
    ) -> Result<Arc<T>> {
        let jobs = || self.0.lock().unwrap_or_else(PoisonError::into_inner);

        let known = jobs().get(&work).cloned();
        if let Some((length, result)) = known {
            std::thread::sleep(length);
            return result.map(|result| result.downcast().expect("a job has one type of result"));
        }

        let start = Instant::now();
        let result = job();
        jobs().insert(work, (start.elapsed(), result.clone().map(|result| result as _)));
        result
    }
}
