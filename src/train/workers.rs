//! The threads that do all of a run's computing. Each runs one job at a time, and jobs start in the order of
//! their arrival.

use super::replay::Tape;
use crate::error::{At, Error, ErrorKind, Result, bail};
use std::future::Future;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};
use tokio::sync::oneshot;

/// The kinds of work in the pipeline.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Stage {
    Sample,
    Act,
    Gradient,
    Update,
    Validate,
}

impl Stage {
    pub const NAMES: [&str; 5] = ["sample", "act", "gradient", "update", "validate"];
}

/// Names one job of a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Work {
    pub stage: Stage,
    pub steps_done: u64,
    /// The network's place in its batch.
    pub slot: usize,
}

/// A job's result. The job runs whether or not this is awaited, unless this is dropped first.
pub(super) struct Job<T>(oneshot::Receiver<Result<Arc<T>>>);

impl<T> Future for Job<T> {
    type Output = Result<Arc<T>>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Self::Output> {
        let stopped = |_| Err(Error::new(ErrorKind::Interrupted, "the run has stopped"));
        Pin::new(&mut self.0).poll(context).map(|result| result.unwrap_or_else(stopped))
    }
}

#[derive(Default)]
struct Shared {
    /// The nanoseconds spent so far in each stage.
    spent: [AtomicU64; Stage::NAMES.len()],
    is_stopped: AtomicBool,
}

pub(super) struct Workers {
    threads: rayon::ThreadPool,
    shared: Arc<Shared>,
    /// Set by the benchmark alone.
    pub tape: Option<Tape>,
}

impl Workers {
    pub fn new(count: usize) -> Result<Self> {
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(crate::pool::threads(count))
            .stack_size(crate::pool::STACK_BYTES)
            .build()
            .at("cannot start the workers; lower their number")?;
        Ok(Self { threads, shared: Arc::default(), tape: None })
    }

    /// Queues a job. A panic in it is an error of that job, and does not end the run.
    pub fn spawn<T: Send + Sync + 'static>(
        &self,
        work: Work,
        job: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Job<T> {
        let (reply, result) = oneshot::channel();
        let shared = self.shared.clone();
        let tape = self.tape.clone();
        let span = tracing::info_span!("step", step = work.steps_done + 1, network = work.slot);

        let guarded = move || {
            let result = catch_unwind(AssertUnwindSafe(|| span.in_scope(job)));
            result.unwrap_or_else(|_| bail!(Failed, "a worker panicked")).map(Arc::new)
        };
        self.threads.spawn_fifo(move || {
            if reply.is_closed() || shared.is_stopped.load(Ordering::Relaxed) {
                return;
            }
            let start = Instant::now();
            let result = match tape {
                Some(tape) => tape.play(work, guarded),
                None => guarded(),
            };
            shared.spent[work.stage as usize]
                .fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
            _ = reply.send(result);
        });
        Job(result)
    }

    /// The time that all workers together have spent in each stage.
    pub fn spent(&self) -> [Duration; Stage::NAMES.len()] {
        self.shared
            .spent
            .each_ref()
            .map(|spent| Duration::from_nanos(spent.load(Ordering::Relaxed)))
    }

    /// Drops the queued jobs, and waits for those that are running.
    pub fn stop(&self) {
        self.shared.is_stopped.store(true, Ordering::Relaxed);
        self.threads.broadcast(|_| ());
    }
}
