//! Whole-network linear programs: FF-LPA, FF-MILPA, the tree LP and the path program.
//!
//! Each maximises the delay over dates and amounts of data that any real behaviour must satisfy.

mod dates;
mod lpa;
pub(crate) mod path;
mod trajectory;
mod tree;

pub(crate) use lpa::lpa;
pub(crate) use tree::{Tightened, TreeLp, TreeMemo};
