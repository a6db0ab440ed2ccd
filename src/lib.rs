//! Worst-case delay bounds for FIFO networks, tightened by a graph neural network.
//!
//! Given servers with a rate and a latency, and flows with a rate, a burst and a route, deepfp
//! bounds how long any data of a flow can take. It follows DeepFP (Geyer, Scheffler and Bondorf,
//! 2022): a learned policy picks cross-flows to *prolong*, and the LUDB-FF analysis turns that
//! choice into a bound that is valid whatever was picked.
//!
//! ```
//! use deepfp::evaluate::{Options, analyze};
//! use deepfp::network::{Flow, Network, Server, ServerId};
//!
//! // Two flows share a 100 Mbit/s port with 10 µs of latency.
//! let servers = vec![Server::new("port", 100e6, 10e-6)];
//! let flow = |name| Flow::new(name, 1e6, 4000.0, vec![ServerId(0)]);
//! let network = Network::new("demo", servers, vec![flow("a"), flow("b")])?;
//!
//! let analysis = analyze(&network, &"best".parse()?, &Options::default())?;
//! assert!((analysis.paths[0].bound - 90e-6).abs() < 1e-12);
//! # Ok::<(), deepfp::Error>(())
//! ```
//!
//! To try prolongations of your own, implement [`analysis::Strategy`]. To train a model of your own, see
//! [`task`]. With `default-features = false`, everything except the trainer and the command is built.

#![deny(missing_docs)]

pub mod analysis;
pub mod certificate;
#[cfg(feature = "cli")]
mod cli;
pub mod design;
mod error;
pub mod evaluate;
pub mod export;
pub mod formats;
pub mod generate;
mod lp;
mod methods;
pub mod network;
pub mod policy;
mod pool;
#[cfg(feature = "cli")]
mod report;
pub mod review;
pub mod simulate;
mod storage;
pub mod task;
#[cfg(feature = "train")]
pub mod train;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main;
pub use error::{Error, ErrorKind, Result};
pub use lp::Solver;
