//! Worker tasks that take CPU work off the runtime's threads, from one bounded queue.

use crate::error::{Result, bail};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use tokio::sync::{mpsc, oneshot};

type Task = Box<dyn FnOnce() + Send>;

/// The workers end when this is dropped.
pub(super) struct Workers {
    count: usize,
    queue: mpsc::Sender<Task>,
    tasks: Arc<Mutex<mpsc::Receiver<Task>>>,
}

/// Work that is dropped before its turn is not done.
pub(super) struct Job<T>(oneshot::Receiver<Result<T>>);

impl Workers {
    pub fn new(count: usize, capacity: usize) -> Self {
        let (queue, tasks) = mpsc::channel(capacity);
        let count = crate::evaluate::parallel::threads(count);
        Self { count, queue, tasks: Arc::new(Mutex::new(tasks)) }
    }

    /// It needs a runtime.
    pub fn spawn(&self) {
        for tasks in std::iter::repeat_n(self.tasks.clone(), self.count) {
            let next = move || tasks.lock().ok()?.blocking_recv();
            tokio::task::spawn_blocking(|| std::iter::from_fn(next).for_each(|task| task()));
        }
    }

    /// Waits for room in the queue.
    pub async fn start<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Job<T> {
        let (sender, receiver) = oneshot::channel();
        let task = move || {
            if !sender.is_closed()
                && let Ok(result) = catch_unwind(AssertUnwindSafe(work))
            {
                _ = sender.send(result);
            }
        };
        _ = self.queue.send(Box::new(task)).await;
        Job(receiver)
    }
}

impl<T> Job<T> {
    pub async fn result(self) -> Result<T> {
        self.0.await.unwrap_or_else(|_| bail!(Failed, "a worker panicked"))
    }
}
