//! The strategies that choose alternatives without learning. The learned strategy is the policy.

mod exhaustive;
mod local_search;
mod random;
mod space;

pub(crate) use exhaustive::Exhaustive;
pub use local_search::LocalSearch;
pub(crate) use local_search::{Incumbent, LEAST_GAIN, Move};
pub(crate) use random::Random;
pub(crate) use space::Space;
