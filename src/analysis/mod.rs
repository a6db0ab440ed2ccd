//! Delay and output bounds: LUDB-FF with flow prolongation, TFA, and whole-network programs.
//!
//! An [`Analyzer`] asks a [`Strategy`] which prolongations to try on a [`Tandem`]. A strategy can
//! make a bound loose, never wrong.

mod analyzer;
mod arrival;
mod cuts;
mod dates;
mod enumerate;
mod hops;
mod lower;
mod lpa;
mod nesting;
pub(crate) mod ports;
pub(crate) mod prepared;
pub(crate) mod record;
pub(crate) mod search;
mod solve;
mod strategy;
mod tandem;
mod trajectory;
mod tree;
mod tree_lp;

pub(crate) use analyzer::Memo;
pub use analyzer::{Analyzer, Bound, Stop};
pub(crate) use enumerate::{Exhaustive, Random, Space};
pub use search::LocalSearch;
pub use strategy::{Granularity, NoProlongation, Strategy, Trial};
pub(crate) use tandem::crosses;
pub use tandem::{Group, Tandem};
