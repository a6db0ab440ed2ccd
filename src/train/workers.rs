//! CPU work off the runtime's threads, so many jobs at a time, started in the order given.

use crate::error::{At, Result};
use std::sync::Arc;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

pub(super) struct Workers(Arc<Semaphore>);

pub(super) struct Job<T>(JoinHandle<Result<T>>);

impl Workers {
    pub fn new(count: usize) -> Self {
        Self(Arc::new(Semaphore::new(crate::evaluate::parallel::threads(count))))
    }

    /// Waits for a free worker, so that no work queues up without bound.
    pub async fn start<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Job<T> {
        let permit = self.0.clone().acquire_owned().await;
        Job(tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work()
        }))
    }
}

impl<T> Job<T> {
    /// A panic comes back as an error.
    pub async fn result(self) -> Result<T> {
        self.0.await.at("a worker failed")?
    }
}
