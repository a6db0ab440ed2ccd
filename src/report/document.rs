//! A report as sections of tables and plots, before it takes the form of a page or of LaTeX.

use super::plot::Plot;
use serde::Serialize;

#[derive(Default)]
pub(super) struct Section {
    pub title: String,
    /// The sentences under the title.
    pub text: String,
    pub tables: Vec<Table>,
    pub plots: Vec<Plot>,
}

#[derive(Serialize)]
pub(super) struct Table {
    pub caption: String,
    pub columns: Vec<Heading>,
    pub rows: Vec<Vec<String>>,
}

#[derive(Serialize)]
pub(super) struct Heading {
    pub title: String,
    pub is_text: bool,
}

impl Table {
    /// A title that starts with `>` is of a column of numbers. A column with no entry is left out.
    pub fn new(
        caption: impl Into<String>,
        titles: &[impl AsRef<str>],
        rows: Vec<Vec<String>>,
    ) -> Self {
        let kept: Vec<usize> =
            (0..titles.len()).filter(|&at| rows.iter().any(|row| !row[at].is_empty())).collect();
        let heading = |&at: &usize| {
            let title = titles[at].as_ref();
            Heading {
                title: title.trim_start_matches('>').into(),
                is_text: !title.starts_with('>'),
            }
        };
        Self {
            caption: caption.into(),
            columns: kept.iter().map(heading).collect(),
            rows: rows.iter().map(|row| kept.iter().map(|&at| row[at].clone()).collect()).collect(),
        }
    }
}
