//! Tables, plots and HTML pages.

mod cells;
mod comparison;
mod coverage;
mod curves;
pub(crate) mod design;
pub(crate) mod design_page;
mod document;
mod explanation;
pub(crate) mod export;
mod figures;
mod findings;
mod holds;
mod inputs;
mod layout;
mod markup;
mod network_page;
mod page;
mod plot;
mod results;
mod review;
mod seeds;
mod statistics;
mod summary;
pub(crate) mod sweep;
pub(crate) mod table;
mod tandem;
mod timeline;
mod units;
pub(crate) mod verification;
mod windows;

pub(crate) use findings::{ASSUMED, Findings};
pub(crate) use network_page::network_page;
pub(crate) use results::{Report, TABLE_STARTS};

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
