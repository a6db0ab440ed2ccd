//! Frames in flight: replaying a schedule, and searching for a bad one.
//!
//! A [`Schedule`] lists when each source releases a frame. If it conforms to the flows' contracts, the
//! delay that it causes really happens, so it is a lower bound on the worst case: a *witness*.
//! Nothing here uses the analyses, whose bounds it is meant to test.

mod blocking;
mod bunch;
mod climb;
mod clocks;
mod construct;
mod contract;
mod engine;
mod gate;
mod number;
mod overtake;
mod phases;
mod prime;
mod queue;
mod rebuild;
mod regulator;
mod replay;
mod schedule;
mod search;
mod synchronised;
mod topology;
mod trains;

pub(crate) use overtake::{Meeting, Plan};
pub use replay::{Replay, Replayed, Transmission};
pub use schedule::{Release, Schedule, Schedules};
pub use search::{Search, Witness};
pub use topology::Simulator;
