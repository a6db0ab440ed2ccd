//! Standard output for results; standard error for progress and logs.

use crate::error::{At, Result, printable};
use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use std::io::{ErrorKind, Write};
use std::sync::LazyLock;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// Draws nothing unless standard error is a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Writes results. A closed pipe is no error.
pub(super) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.at("cannot write the results"),
    }
}

/// Writes a line to standard error, clear of any bar.
pub(super) fn say(line: &str) {
    BARS.suspend(|| _ = writeln!(std::io::stderr(), "{}", printable(line)));
}

pub(super) fn bar(length: Option<u64>, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    let bar = ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden());
    BARS.add(bar.with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear))
}

struct Lines(Level);

impl<S: Subscriber> Layer<S> for Lines {
    fn enabled(&self, metadata: &tracing::Metadata, _: Context<S>) -> bool {
        metadata.target().starts_with("deepfp") && *metadata.level() <= self.0
    }

    fn on_event(&self, event: &Event, _: Context<S>) {
        let prefix = if *event.metadata().level() <= Level::WARN { "warning: " } else { "" };
        event.record(&mut |_: &tracing::field::Field, text: &dyn std::fmt::Debug| {
            say(&format!("{prefix}{text:?}"));
        });
    }
}

pub(super) fn start_logging(quiet: bool) {
    if quiet {
        BARS.set_draw_target(ProgressDrawTarget::hidden());
    }
    let lines = Lines(if quiet { Level::WARN } else { Level::INFO });
    _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(lines));
}
