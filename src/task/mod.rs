//! The learning task, with no model in it: instances to act on, and the rewards of actions.
//!
//! An *instance* is a flow of interest as a graph. Some of its nodes are the *options* of *choices*,
//! and an *action* takes one option of each choice. Its reward is (LUDB-FF − bound)/LUDB-FF.
//!
//! ```
//! use deepfp::task::{Setup, Task};
//!
//! let batch = Task::new(Setup::default())?.sample(8)?;
//! let last_options = batch.graphs().options.iter().map(|&count| count as usize - 1).collect();
//! assert_eq!(batch.rewards(&[last_options])?[0].len(), 8);
//! # Ok::<(), deepfp::Error>(())
//! ```

mod batch;
mod curriculum;
mod episode;
mod scoring;
mod setup;
mod source;

pub use batch::{Batch, Graphs, InstanceMeaning};
#[cfg(feature = "train")]
pub(crate) use curriculum::check_stages;
pub(crate) use curriculum::{Stage, read_curriculum};
pub use episode::Reward;
pub(crate) use episode::{Episode, Instance, Rules};
pub use scoring::Scoring;
pub use setup::{Setup, Task};
pub(crate) use source::Sampler;
