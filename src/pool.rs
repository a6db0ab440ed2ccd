//! The threads behind the analyses. They provide a map that keeps the order of its items and holds few of
//! them at a time, so no result depends on the number of threads.
//!
//! rayon, which the trainer uses, cannot do this: it hands over a stream's results in order only
//! once all are done, and an evaluation writes each row as it comes, in constant memory.

use crate::error::{At, Result};
use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, PoisonError};

/// How many items each thread may be ahead of the first unfinished one.
const WINDOW: usize = 128;

/// As large as a main thread's.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// The number of threads that a setting means: 0 is one for each core.
pub(crate) fn threads(jobs: usize) -> usize {
    if jobs > 0 { jobs } else { std::thread::available_parallelism().map_or(1, usize::from) }
}

struct Output<T, F> {
    /// The place of the next result to hand over.
    next: usize,
    waiting: BTreeMap<usize, Result<T>>,
    take: F,
    /// Set by the first error, or by a worker's panic.
    end: Option<Result<()>>,
}

/// Wakes the other workers when one panics, so that the panic is seen and nothing hangs.
struct PanicGuard<'a, T, F> {
    output: &'a Mutex<Output<T, F>>,
    progress: &'a Condvar,
}

impl<T, F> Drop for PanicGuard<'_, T, F> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.output.lock().unwrap_or_else(PoisonError::into_inner).end = Some(Ok(()));
            self.progress.notify_all();
        }
    }
}

/// Calls `take` with `work(item)` for each item, in order, until the first error.
pub(crate) fn map<I, T: Send>(
    jobs: usize,
    items: impl Iterator<Item = Result<I>> + Send,
    work: impl Fn(I) -> T + Sync,
    take: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let threads = threads(jobs).min(items.size_hint().1.unwrap_or(usize::MAX));
    let items = Mutex::new(items.fuse().enumerate());
    let output = Mutex::new(Output { next: 0, waiting: BTreeMap::new(), take, end: None });
    let progress = Condvar::new();
    let span = tracing::Span::current();

    let worker = || {
        let _guard = PanicGuard { output: &output, progress: &progress };
        let _entered = span.enter();
        work_until_done(&items, &work, &output, &progress, WINDOW * threads);
    };

    std::thread::scope(|scope| {
        for _ in 1..threads {
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
            thread.spawn_scoped(scope, worker).at("cannot start a thread; lower --jobs")?;
        }
        worker();
        Ok(())
    })?;
    output.into_inner().unwrap_or_else(PoisonError::into_inner).end.unwrap_or(Ok(()))
}

/// One thread's part. It ends with the items, or with the first error or panic of any thread.
fn work_until_done<I, T>(
    items: &Mutex<impl Iterator<Item = (usize, Result<I>)>>,
    work: impl Fn(I) -> T,
    output: &Mutex<Output<T, impl FnMut(T) -> Result<()>>>,
    progress: &Condvar,
    window: usize,
) -> Option<()> {
    loop {
        let (place, item) = items.lock().ok()?.next()?;
        let result = item.map(&work);

        // Whoever finishes hands over all results that are now in order.
        let mut guard = output.lock().ok()?;
        let state = &mut *guard;
        state.waiting.insert(place, result);
        while let (None, Some(result)) = (&state.end, state.waiting.remove(&state.next)) {
            state.next += 1;
            state.end = result.and_then(&mut state.take).err().map(Err);
            progress.notify_all();
        }

        let is_ahead =
            |state: &mut Output<_, _>| state.end.is_none() && place > state.next + window;
        if progress.wait_while(guard, is_ahead).ok()?.end.is_some() {
            return None;
        }
    }
}

/// `work(item)` for each item, in order.
pub(crate) fn collect<I, T: Send>(
    jobs: usize,
    items: impl IntoIterator<Item = I, IntoIter: Send>,
    work: impl Fn(I) -> T + Sync,
) -> Result<Vec<T>> {
    let mut results = Vec::new();
    map(jobs, items.into_iter().map(Ok), work, |result| {
        results.push(result);
        Ok(())
    })?;
    Ok(results)
}
