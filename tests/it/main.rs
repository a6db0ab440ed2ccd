//! The tests that need nothing outside the project. They are one binary, as linking is slow.

mod analyze;
mod attack;
mod bounds;
mod cases;
mod certificates;
mod classes;
mod command;
mod ethernet;
mod evaluate;
mod files;
mod fixtures;
mod forgeries;
mod layers;
mod methods;
mod mutations;
mod networks;
mod plants;
mod readers;
mod simulator;
mod soundness;
mod tables;
mod task;
mod training;
mod tree_proofs;
mod witnesses;
