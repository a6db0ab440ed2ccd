//! The learning task, with no model in it: instances to act on, and the rewards of actions.
//!
//! An *instance* is a flow of interest as a graph. Some of its nodes are the *options* of *choices*,
//! and an *action* takes one option of each choice. Its reward is (LUDB-FF − bound)/LUDB-FF.

mod curriculum;
mod episode;
mod source;

pub(crate) use curriculum::{Stage, check_stages, read_curriculum};
pub(crate) use episode::{Episode, Instance, Reward, Rules, edges};
pub(crate) use source::Sampler;
