//! Standard output for results; standard error for progress and logs.

use crate::error::{At, Result, printable};
use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use std::fmt::Debug;
use std::io::{ErrorKind, Write};
use std::sync::LazyLock;
use std::time::Duration;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, FormattedFields};
use tracing_subscriber::registry::LookupSpan;

const TICK: Duration = Duration::from_millis(200);

/// Draws nothing unless standard error is a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Writes results to standard output. A closed pipe is not an error.
pub(super) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.at("cannot write the results"),
    }
}

/// Writes a line to standard error, without overwriting a progress bar.
pub(super) fn say(line: &str) {
    BARS.suspend(|| _ = writeln!(std::io::stderr(), "{}", printable(line)));
}

pub(super) fn bar(length: Option<u64>, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    let bar = ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden());
    let bar =
        BARS.add(bar.with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear));

    // The bar keeps moving even while one piece of work takes long.
    if !bar.is_hidden() {
        bar.enable_steady_tick(TICK);
    }
    bar
}

/// Writes each event as a line. The crate's own formats cannot start one with `warning:`, and would
/// write across the progress bars.
struct Lines {
    /// Whether a line starts with the spans that it is in, such as `step{step=7}`.
    shows_spans: bool,
}

impl<S, N> FormatEvent<S, N> for Lines
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<S, N>,
        _: Writer,
        event: &Event,
    ) -> std::fmt::Result {
        let is_warning = *event.metadata().level() <= Level::WARN;
        let mut line = String::from(if is_warning { "warning: " } else { "" });

        let scope = context.event_scope().filter(|_| self.shows_spans);
        for span in scope.into_iter().flat_map(|scope| scope.from_root()) {
            if let Some(fields) = span.extensions().get::<FormattedFields<N>>() {
                line += &format!("{}{{{fields}}}: ", span.name());
            }
        }

        event.record(&mut |_: &Field, text: &dyn Debug| line += &format!("{text:?}"));
        say(&line);
        Ok(())
    }
}

/// `RUST_LOG` is added to the usual filter, so that one meant for another program hides no warning.
pub(super) fn start_logging(quiet: bool) {
    if quiet {
        BARS.set_draw_target(ProgressDrawTarget::hidden());
    }
    let asked = std::env::var("RUST_LOG").unwrap_or_default();
    let has_own_level = asked.split(',').any(|directive| {
        directive.parse::<tracing::level_filters::LevelFilter>().is_ok() && !directive.is_empty()
    });
    let usual = if has_own_level {
        ""
    } else if quiet {
        "deepfp=warn,"
    } else {
        "deepfp=info,"
    };

    let filter = EnvFilter::builder().parse_lossy(format!("{usual}{asked}"));
    let lines = Lines { shows_spans: !asked.is_empty() };
    let logger = tracing_subscriber::fmt().with_env_filter(filter).event_format(lines);
    _ = tracing::subscriber::set_global_default(logger.finish());
}
