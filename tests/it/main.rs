//! The tests that need nothing outside the project. They are one binary, as linking is slow.

mod analyze;
mod attack;
mod bounds;
mod certificates;
mod command;
mod ethernet;
mod evaluate;
mod files;
mod fixtures;
mod methods;
mod mutations;
mod networks;
mod simulator;
mod soundness;
mod training;
