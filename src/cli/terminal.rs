//! Standard output for results; standard error for progress and logs.

use crate::error::{At, Result, printable};
use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use std::fmt::{Debug, Write as _};
use std::io::{ErrorKind, Write};
use std::sync::LazyLock;
use std::time::Duration;
use tracing::field::Field;
use tracing::span::{Attributes, Id};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::LookupSpan;

const TICK: Duration = Duration::from_millis(200);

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
    let bar =
        BARS.add(bar.with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear));

    // It moves even while one piece of work takes long.
    if !bar.is_hidden() {
        bar.enable_steady_tick(TICK);
    }
    bar
}

/// Writes each event as a line.
struct Lines {
    /// Whether a line starts with the spans that it is in.
    shows_spans: bool,
}

/// Such as `step{step=7}`.
struct SpanText(String);

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Lines {
    fn on_new_span(&self, attributes: &Attributes, id: &Id, context: Context<S>) {
        if let Some(span) = context.span(id).filter(|_| self.shows_spans) {
            let mut fields = Vec::new();
            attributes.record(&mut |field: &Field, value: &dyn Debug| {
                fields.push(format!("{field}={value:?}"))
            });
            span.extensions_mut().insert(SpanText(format!(
                "{}{{{}}}",
                span.name(),
                fields.join(" ")
            )));
        }
    }

    fn on_event(&self, event: &Event, context: Context<S>) {
        let mut line =
            String::from(if *event.metadata().level() <= Level::WARN { "warning: " } else { "" });
        for span in context.event_scope(event).into_iter().flat_map(|scope| scope.from_root()) {
            if let Some(SpanText(text)) = span.extensions().get() {
                _ = write!(line, "{text}: ");
            }
        }

        event.record(&mut |_: &Field, text: &dyn Debug| _ = write!(line, "{text:?}"));
        say(&line);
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
    let usual = match quiet {
        _ if has_own_level => "",
        true => "deepfp=warn,",
        false => "deepfp=info,",
    };

    let filter = EnvFilter::builder().parse_lossy(format!("{usual}{asked}"));
    let lines = Lines { shows_spans: !asked.is_empty() };
    _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(filter).with(lines),
    );
}
