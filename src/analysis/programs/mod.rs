//! Whole-network linear programs: FF-LPA, FF-MILPA and the tree LP.
//!
//! Each maximises the delay over dates and amounts of data that any real behaviour must satisfy.

mod dates;
mod lpa;
mod trajectory;
mod tree;

pub(crate) use lpa::lpa;
pub(crate) use tree::{SubPathBounds, Tightened, TreeLp};
