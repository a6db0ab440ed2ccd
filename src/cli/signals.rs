//! The signals that ask long work to save what it has and stop.

use crate::error::{At, Result};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::{Duration, Instant};
use tokio::runtime::Runtime;

/// A shell reports a signal as this plus its number.
const SIGNALLED: u8 = 128;
const INTERRUPTED: u8 = SIGNALLED + 2;
const TERMINATED: u8 = SIGNALLED + 15;

static RECEIVED: AtomicU8 = AtomicU8::new(0);

/// The exit code of the signal that asked to stop, if one has.
pub(super) fn received() -> Option<u8> {
    Some(RECEIVED.load(Ordering::Relaxed)).filter(|&code| code > 0)
}

/// Signals are noted for as long as the runtime lives.
pub(super) fn listen() -> Result<Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime = builder.worker_threads(1).enable_io().build().at("cannot start the runtime")?;
    runtime.block_on(async { spawn_listeners() }).at("cannot listen for signals")?;
    Ok(runtime)
}

/// A second Ctrl-C or SIGTERM ends the process at once, unless it comes within a second: `timeout` sends
/// SIGTERM to the process and then to its group. A closed terminal sends SIGHUP twice, and Slurm follows
/// its warning with SIGTERM, so those do not count as the first.
fn note(code: u8) {
    static FIRST: OnceLock<Instant> = OnceLock::new();

    RECEIVED.store(code, Ordering::Relaxed);
    let can_end = [INTERRUPTED, TERMINATED].contains(&code);
    if can_end && FIRST.get_or_init(Instant::now).elapsed() > Duration::from_secs(1) {
        std::process::exit(code.into());
    }
}

#[cfg(unix)]
fn spawn_listeners() -> std::io::Result<()> {
    use tokio::signal::unix::{SignalKind, signal};

    let mut kinds =
        vec![SignalKind::interrupt(), SignalKind::terminate(), SignalKind::user_defined1()];
    if !runs_under_nohup() {
        kinds.push(SignalKind::hangup());
    }

    for kind in kinds {
        let mut signals = signal(kind)?;
        tokio::spawn(async move {
            while signals.recv().await.is_some() {
                note(SIGNALLED + kind.as_raw_value() as u8);
            }
        });
    }
    Ok(())
}

/// `nohup` starts a process with SIGHUP ignored, and a listener would undo that. Linux says which
/// signals are ignored. Elsewhere the sign is that no output goes to a terminal.
#[cfg(unix)]
fn runs_under_nohup() -> bool {
    use std::io::IsTerminal;

    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match ignored.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok()) {
        Some(mask) => mask & 1 == 1,
        None => !std::io::stdout().is_terminal() && !std::io::stderr().is_terminal(),
    }
}

#[cfg(not(unix))]
fn spawn_listeners() -> std::io::Result<()> {
    tokio::spawn(async {
        while tokio::signal::ctrl_c().await.is_ok() {
            note(INTERRUPTED);
        }
    });
    Ok(())
}
