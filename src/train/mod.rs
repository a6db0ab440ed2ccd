//! Training a policy by reinforcement learning.
//!
//! [`Config::load`] reads the settings, [`Trainer::open`] starts or resumes a run directory, and
//! [`Trainer::run`] trains. A seed gives the same weights whatever the number of workers, and
//! however often the run is killed and resumed. `pipeline.rs` shows how the work flows.

mod config;
mod data;
mod device;
mod directory;
mod exploration;
mod gradient;
mod learner;
mod loading;
pub(crate) mod metrics;
mod objective;
mod optimiser;
mod pipeline;
mod reading;
mod recorder;
mod replay;
mod rollout;
mod run;
mod schedule;
mod speed;
mod state;
#[cfg(feature = "cli")]
pub(crate) mod sweep;
mod tensorboard;
mod trainer;
mod validation;
mod workers;

pub use config::Config;
#[cfg(feature = "cli")]
pub(crate) use directory::CONFIG as CONFIG_FILE;
pub use speed::Speed;
pub use trainer::{Finish, Progress, Trainer};
#[doc(hidden)]
pub use {gradient::forward_and_backward, replay::Tape};
