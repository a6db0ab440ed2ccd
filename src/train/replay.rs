//! For the benchmark: simulates more workers than the machine has cores.
//!
//! A run's jobs and their results do not depend on the number of workers. The first run records each job's
//! length, and the second its result. The third goes through the same pipeline with a sleep in place of each job.
//! The results take gigabytes, so the page faults would distort the lengths if one run recorded both.

use super::workers::Work;
use crate::error::Result;
use rustc_hash::FxHashMap;
use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

#[derive(Clone)]
struct Recorded {
    length: Duration,
    result: Option<Result<Arc<dyn Any + Send + Sync>>>,
}

/// The jobs of one run. It is not part of the library's API.
#[derive(Clone, Default)]
pub struct Tape(Arc<Mutex<FxHashMap<Work, Recorded>>>);

impl Tape {
    /// Runs a job until both its length and its result are recorded. After that, sleeps for as long as it took.
    pub(super) fn play<T: Send + Sync + 'static>(
        &self,
        work: Work,
        job: impl FnOnce() -> Result<Arc<T>>,
    ) -> Result<Arc<T>> {
        let jobs = || self.0.lock().unwrap_or_else(PoisonError::into_inner);

        let known = jobs().get(&work).cloned();
        if let Some(Recorded { length, result: Some(result) }) = known {
            std::thread::sleep(length);
            return result.map(|result| result.downcast().expect("a job has one type of result"));
        }

        let start = Instant::now();
        let result = job();
        let recorded = match known {
            None => Recorded { length: start.elapsed(), result: None },
            Some(known) => {
                Recorded { result: Some(result.clone().map(|result| result as _)), ..known }
            }
        };
        jobs().insert(work, recorded);
        result
    }
}
