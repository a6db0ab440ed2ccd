//! LUDB-FF with flow prolongation, on FIFO servers.
//!
//! The servers that some *own* flows cross together are a [`Tandem`], and all else there is
//! cross-traffic in [`Group`]s. A bound is found in four steps:
//!
//! 1. A [`Strategy`] proposes an *alternative*: a start and an end for each group, and perhaps marks.
//! 2. Groups that cross are severed until the tandem is nested (`cuts`, `severing`).
//! 3. Each node of the nesting pays a burst (`bursts`). That comes from arrival bounds (`arrival`), which
//!    are the same analysis on the tandems behind the node.
//! 4. One covering LP gives the bound (`nesting`, `solve`).
//!
//! LUDB is by Bisti, Lenzini, Mingozzi and Stea (2008), its feed-forward form by Scheffler and
//! Bondorf (2021), and prolongation in FIFO networks by Geyer, Scheffler and Bondorf (2022).

mod analyzer;
mod arrival;
mod bursts;
mod cuts;
mod interval;
mod keyed_hops;
mod memo;
mod nesting;
mod proof;
mod segments;
mod severing;
mod solve;
mod stretch;
mod tandem;
mod trial;

pub use analyzer::Analyzer;
pub use bursts::Bursts;
pub(crate) use interval::Interval;
pub(crate) use memo::{ArrivalBound, Memo};

pub use tandem::{Granularity, Group, Tandem};
pub(crate) use trial::Alternative;
pub use trial::{NoProlongation, Strategy, Trial};
