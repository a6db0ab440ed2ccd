//! The command line: arguments, progress and exit codes.

mod analyze;
mod design;
mod evaluate;
mod export;
mod files;
mod inspect;
mod options;
mod outputs;
mod reading;
mod report;
mod signals;
mod sweep;
mod terminal;
mod train;
mod verify;

use crate::error::Result;
use clap::{CommandFactory, Parser, Subcommand};
use std::process::ExitCode;

/// The exit code for a command that finished, and whose answer is no.
const NO: u8 = 1;
const BAD_INPUT: u8 = 2;

/// Worst-case delay bounds for FIFO networks, tightened by a graph neural network.
#[derive(Parser)]
#[command(
    name = "deepfp",
    version,
    after_help = "Exit codes: 0 success; 1 the work was done, and the answer is no \
(a deadline missed, a bound infinite, a certificate wrong); 2 bad input or usage.\n\
RUST_LOG=deepfp=debug shows more, with the run, step, network and flow of each line."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Show only warnings and errors, and no progress
    #[arg(short, long, global = true, display_order = 900)]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Bound every path of a network, and check its deadlines
    Analyze(analyze::Analyze),
    /// Recheck a certificate, or replay schedules, in exact arithmetic
    Verify(verify::Verify),
    /// Choose routes, classes, slopes and gates so that every deadline is proved
    Design(design::Design),
    /// Write a network's configuration as tc scripts, or as a schedule of tsnkit
    Export(export::Export),
    /// Write a commented rl.toml and its curriculum
    Init(files::Init),
    /// Train a policy
    Train(train::Train),
    /// Train a grid of settings and seeds, and rank them by validation
    Sweep(sweep::Sweep),
    /// Show a checkpoint's model, config, step and validation gap, or export its weights
    Inspect(inspect::Inspect),
    /// Compare methods on data sets
    Evaluate(evaluate::Evaluate),
    /// Measure how much the policy relies on each input feature
    Importance(evaluate::Importance),
    /// Turn results files, runs and sweeps into a page, tables and figures
    Report(report::Report),
    /// Write random networks, with one JSON network on each line
    Generate(files::Generate),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

/// Runs the `deepfp` command. It is not part of the library's API.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    terminal::start_logging(arguments.quiet);
    ExitCode::from(run(arguments.command).unwrap_or_else(|error| {
        terminal::say(&format!("error: {error}"));
        BAD_INPUT
    }))
}

fn run(command: Command) -> Result<u8> {
    match command {
        Command::Analyze(command) => command.run(),
        Command::Verify(command) => command.run(),
        Command::Design(command) => command.run(),
        Command::Export(command) => command.run(),
        Command::Train(command) => command.run(),
        Command::Sweep(command) => command.run(),
        Command::Inspect(command) => command.run().map(|()| 0),
        Command::Evaluate(command) => command.run(),
        Command::Importance(command) => command.run().map(|()| 0),
        Command::Init(command) => command.run().map(|()| 0),
        Command::Report(command) => command.run().map(|()| 0),
        Command::Generate(command) => command.run().map(|()| 0),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "deepfp", &mut script);
            terminal::print(&String::from_utf8_lossy(&script)).map(|()| 0)
        }
    }
}
