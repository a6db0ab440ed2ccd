//! The one error type: a cause that names the place and the cure.

use std::fmt::Display;
use std::path::Path;

/// Why an input was refused or a run could not go on.
///
/// It prints as one line: the file, the place in it, what is wrong and what to do.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(cause: impl Display) -> Self {
        Self(printable(&cause.to_string()))
    }
}

/// Returns early with an [`Error`] built like `format!`.
macro_rules! bail {
    ($($part:tt)*) => { return Err($crate::Error::new(format_args!($($part)*))) };
}
pub(crate) use bail;

/// Puts the place in front of a failure's cause.
pub(crate) trait At<T> {
    fn at(self, place: impl Display) -> Result<T>;

    fn in_file(self, path: &Path) -> Result<T>
    where
        Self: Sized,
    {
        self.at(path.display())
    }
}

impl<T, E: Display> At<T> for Result<T, E> {
    fn at(self, place: impl Display) -> Result<T> {
        self.map_err(|cause| Error::new(format_args!("{place}: {cause}")))
    }
}

/// Spells out control and direction characters, so that a name cannot drive a terminal.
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
