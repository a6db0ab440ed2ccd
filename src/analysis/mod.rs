//! Delay and output bounds.
//!
//! A network is first *lowered* to FIFO servers. Three families of analysis then apply: port by
//! port, LUDB-FF with flow prolongation, and whole-network linear programs.
//!
//! An [`Analyzer`] asks a [`Strategy`] which alternatives to try on a [`Tandem`]. A strategy can
//! make a bound loose, never wrong.

mod bound;
pub(crate) mod budget;
mod lower;
pub(crate) mod ludb;
pub(crate) mod ports;
pub(crate) mod prepared;
pub(crate) mod programs;
pub(crate) mod record;
pub(crate) mod strategy;
pub(crate) mod timetable;

pub use bound::{Bound, Stop};
pub use budget::Interrupt;
pub use ludb::{Analyzer, Bursts, Granularity, Group, NoProlongation, Strategy, Tandem, Trial};
pub use strategy::LocalSearch;
