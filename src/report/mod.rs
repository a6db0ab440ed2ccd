//! Tables, plots and HTML pages.

mod comparison;
pub(crate) mod design;
pub(crate) mod design_page;
mod explanation;
mod findings;
mod holds;
mod inputs;
mod layout;
mod network_page;
mod page;
mod plot;
mod results_page;
mod summary;
pub(crate) mod table;
mod timeline;
mod units;
pub(crate) mod verification;

pub(crate) use findings::{ASSUMED, Findings};
pub(crate) use network_page::network_page;
pub(crate) use results_page::results_page;

/// How results are printed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

/// "1 flow", "2 flows".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
