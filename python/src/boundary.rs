//! Follows Python's conventions: the GIL is released, Ctrl-C stops the work, and errors become exceptions.

use deepfp::analysis::Interrupt;
use pyo3::prelude::*;
use std::fmt::Debug;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

/// How often Python is asked whether a signal has come.
const POLL: Duration = Duration::from_millis(50);
/// As large as a main thread's.
const STACK_BYTES: usize = 8 << 20;

/// The library's warnings since they were last handed to Python.
static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Does `work` on a thread of its own, while this one watches for signals.
pub fn run<T: Send>(
    py: Python<'_>,
    interrupt: &Interrupt,
    work: impl FnOnce() -> deepfp::Result<T> + Send,
) -> PyResult<T> {
    interrupt.clear();
    let finished = py.detach(|| {
        std::thread::scope(|scope| -> PyResult<_> {
            // The channel closes when the work ends, by a panic too.
            let (is_working, ended) = mpsc::channel::<()>();
            let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(
                scope,
                move || {
                    let _is_working = is_working;
                    work()
                },
            )?;

            let mut signal = Ok(());
            while signal.is_ok() && ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                signal = Python::attach(|py| py.check_signals()).inspect_err(|_| interrupt.raise());
            }
            let finished = worker.join();
            signal.map(|()| finished)
        })
    })?;

    let errors = py.import("deepfp._errors")?;
    let warnings = std::mem::take(&mut *WARNINGS.lock().unwrap_or_else(PoisonError::into_inner));
    warnings
        .into_iter()
        .try_for_each(|warning| errors.call_method1("warn", (warning,)).map(drop))?;

    match finished {
        Ok(result) => result.map_err(exception),
        Err(panic) => {
            let cause = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            let message = format!(
                "a fault in deepfp itself; please report it: {}",
                cause.unwrap_or("a panic")
            );
            Err(PyErr::from_value(errors.call_method1("Error", (message,))?))
        }
    }
}

/// The exception of the error's kind.
pub fn exception(error: deepfp::Error) -> PyErr {
    let is_missing = error.io().is_some_and(|cause| cause.kind() == std::io::ErrorKind::NotFound);
    let kind = if is_missing { "NotFound".into() } else { format!("{:?}", error.kind()) };

    let details = (kind, error.to_string(), error.file(), error.line(), error.schedules());
    Python::attach(|py| {
        match py
            .import("deepfp._errors")
            .and_then(|errors| errors.call_method1("exception", details))
        {
            Ok(exception) => PyErr::from_value(exception),
            Err(other) => other,
        }
    })
}

pub fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

pub fn collect_warnings() {
    _ = tracing::subscriber::set_global_default(WarningCollector);
}

/// Takes warnings, and nothing else.
struct WarningCollector;

impl Subscriber for WarningCollector {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.is_event() && *metadata.level() <= Level::WARN
    }

    fn event(&self, event: &Event) {
        let mut warnings = WARNINGS.lock().unwrap_or_else(PoisonError::into_inner);
        event.record(&mut |_: &Field, text: &dyn Debug| warnings.push(format!("{text:?}")));
    }

    fn new_span(&self, _: &Attributes) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}
