#![deny(missing_docs)]
//! x
pub mod analysis;
pub mod certificate;
mod error;
pub mod formats;
pub mod generate;
mod lp;
pub mod network;

pub use error::{Error, Result};
pub use lp::Solver;
