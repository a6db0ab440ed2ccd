//! The library's error type. It has a kind for programs, and a message for people that names the place and
//! the fix.

use std::any::Any;
use std::fmt::{self, Display};
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Why an input was refused or a run could not go on.
///
/// It prints as one line: the file, the place in it, what is wrong and what to do.
#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    file: Option<PathBuf>,
    line: Option<usize>,
    source: Option<Arc<io::Error>>,
    schedules: Option<String>,
}

/// What sort of thing went wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The system refused to read or write; [`Error::io`] has its reason.
    Io,
    /// A file does not follow its format. [`Error::line`] has the place, if there is one.
    Syntax,
    /// The network contradicts itself: a negative rate, an unknown server, a repeated name.
    InvalidNetwork,
    /// The input is valid, but uses something that this release does not support.
    Unsupported,
    /// A limit on size or time was exceeded.
    Limit,
    /// A setting or an argument is out of range, or does not fit what is already stored.
    Usage,
    /// A certificate or a schedule does not hold.
    Rejected,
    /// The work itself failed, as when training diverges.
    Failed,
    /// The caller asked for the work to stop.
    Interrupted,
    /// A delay that can really happen is above its bound, so deepfp has a bug. [`Error::schedules`] has the
    /// evidence.
    Unsound,
}

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(kind: ErrorKind, cause: impl Display) -> Self {
        let message = printable(&cause.to_string());
        Self(Box::new(Details {
            kind,
            message,
            file: None,
            line: None,
            source: None,
            schedules: None,
        }))
    }

    /// A fault on a line of a text, counted from 1.
    pub(crate) fn on_line(kind: ErrorKind, line: usize, cause: impl Display) -> Self {
        Self::new(kind, format_args!("line {line}: {cause}")).with_line(line)
    }

    /// Notes the line for programs, where the cause already names it for people.
    pub(crate) fn with_line(mut self, line: usize) -> Self {
        self.0.line = Some(line);
        self
    }

    /// Adds a further sentence to the cause.
    pub(crate) fn followed_by(mut self, sentence: impl Display) -> Self {
        self.0.message = format!("{}. {}", self.0.message, printable(&sentence.to_string()));
        self
    }

    pub(crate) fn with_schedules(mut self, json: String) -> Self {
        self.0.schedules = Some(json);
        self
    }

    /// Keeps what a library's error says of its kind and place.
    fn caused_by<E: Display + Any>(cause: E) -> Self {
        let mut error = Self::new(ErrorKind::Failed, &cause);

        let cause: Box<dyn Any> = Box::new(cause);
        let cause = match cause.downcast::<Self>() {
            Ok(own) => return *own,
            Err(other) => other,
        };
        if let Some(json) = cause.downcast_ref::<serde_json::Error>() {
            error.0.kind = ErrorKind::Syntax;
            error.0.line = Some(json.line()).filter(|&line| line > 0);
        } else if let Some(csv) = cause.downcast_ref::<csv::Error>() {
            error.0.kind = if csv.is_io_error() { ErrorKind::Io } else { ErrorKind::Syntax };
            error.0.line = csv.position().map(|position| position.line() as usize);
        } else if cause.is::<prost::DecodeError>() {
            error.0.kind = ErrorKind::Syntax;
        } else if let Ok(source) = cause.downcast::<io::Error>() {
            error.0.kind = ErrorKind::Io;
            error.0.source = Some(source.into());
        }
        error
    }

    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file at fault.
    pub fn file(&self) -> Option<&Path> {
        self.0.file.as_deref()
    }

    /// The line at fault, from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The schedules behind an error of the kind [`ErrorKind::Unsound`], as a file's text.
    pub fn schedules(&self) -> Option<&str> {
        self.0.schedules.as_deref()
    }

    /// The system's own error, behind one of the kind [`ErrorKind::Io`].
    pub fn io(&self) -> Option<&io::Error> {
        self.0.source.as_deref()
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.io().map(|source| source as _)
    }
}

// The system's error is only ever read, so a panic cannot leave it half changed.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

/// Returns early with an [`Error`] of the named kind, whose text is built like `format!`.
macro_rules! bail {
    ($kind:ident, $($part:tt)*) => {
        return Err($crate::Error::new($crate::ErrorKind::$kind, format_args!($($part)*)))
    };
}
pub(crate) use bail;

/// Puts the place in front of a failure's cause.
pub(crate) trait At<T> {
    fn at(self, place: impl Display) -> Result<T>;

    fn in_file(self, path: &Path) -> Result<T>
    where
        Self: Sized,
    {
        self.at(path.display()).map_err(|mut error| {
            error.0.file.get_or_insert_with(|| path.into());
            error
        })
    }
}

impl<T, E: Display + Any> At<T> for Result<T, E> {
    fn at(self, place: impl Display) -> Result<T> {
        self.map_err(|cause| {
            let mut error = Error::caused_by(cause);
            error.0.message = format!("{}: {}", printable(&place.to_string()), error.0.message);
            error
        })
    }
}

/// Escapes control and direction characters, so that a name cannot control a terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// The known word that takes the fewest edits to reach from `word`, and how many.
pub(crate) fn nearest<'a>(
    word: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Option<(&'a str, usize)> {
    let word: String = word.chars().take(64).flat_map(char::to_lowercase).collect();
    known
        .into_iter()
        .map(|name| (name, strsim::osa_distance(&word, &name.to_lowercase())))
        .min_by_key(|&(_, edits)| edits)
}

/// "; did you mean …?" for a near miss, else nothing.
pub(crate) fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    match nearest(word, known) {
        Some((name, edits)) if edits <= 1 + word.len() / 4 => format!("; did you mean \"{name}\"?"),
        _ => String::new(),
    }
}

/// One argument of a shell command, in quotes that keep every character as it is.
pub(crate) fn for_shell(text: &str) -> String {
    let text = text.replace('\n', " ");
    if text.contains(['"', '$', '`', '\\', '!']) {
        format!("'{}'", text.replace('\'', "'\\''"))
    } else {
        format!("\"{text}\"")
    }
}
