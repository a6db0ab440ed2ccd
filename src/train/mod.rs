//! Training a policy by reinforcement learning.
//!
//! [`Config::load`] reads the settings, [`Trainer::open`] starts or resumes a run directory, and
//! [`Trainer::run`] trains. A seed gives the same weights whatever the number of workers, and
//! however often the run is killed and resumed.

mod config;
mod data;
mod directory;
mod gradient;
mod learn;
mod loading;
pub(crate) mod metrics;
mod objective;
mod optimiser;
mod per_choice;
mod schedule;
mod state;
mod step;
mod supervised;
mod tensorboard;
mod trainer;
mod validation;

pub use config::Config;
pub use trainer::{Finish, Progress, Trainer};
