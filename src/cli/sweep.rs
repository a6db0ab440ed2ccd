//! `deepfp sweep`.

use super::train::Display;
use super::{evaluate, options, signals, terminal};
use crate::error::{Result, bail};
use crate::report::Format;
use crate::report::sweep::{self, Finished};
use crate::train::Trainer;
use crate::train::sweep::{SweepRun, grid};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Sweep {
    /// The settings that all runs share
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// A key and its values, such as seed=1,2,3 or stage.small.steps=50,100; every combination is trained
    #[arg(long, value_name = "KEY=A,B", required = true, num_args = 1..)]
    vary: Vec<String>,
    /// The folder for the runs; the same command continues where it stopped
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Override a config key in all runs
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Train every Nth run, starting with the Ith; I is from 1 to N
    #[arg(long, value_name = "I/N", value_parser = evaluate::shard)]
    shard: Option<(usize, usize)>,
    /// Has no effect, as a sweep always resumes
    #[arg(long, hide = true)]
    resume: bool,
    /// The same as --set workers=N
    #[arg(short, long, value_name = "N", value_parser = options::jobs())]
    jobs: Option<usize>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Sweep {
    pub fn run(mut self) -> Result<u8> {
        self.set.extend(self.jobs.map(|jobs| format!("workers={jobs}")));
        let runs = grid(&self.config, &self.set, &self.vary)?;
        if self.out.join(crate::train::metrics::FILE).exists() {
            bail!(
                Usage,
                "{}: holds a single run; give the sweep a folder of its own",
                self.out.display()
            );
        }
        let total = runs.len();
        let (index, count) = self.shard.unwrap_or((1, 1));

        let runtime = signals::listen()?;
        let mut finished = Vec::new();
        for (number, SweepRun { name, settings, config }) in
            (1..).zip(runs).skip(index - 1).step_by(count)
        {
            tracing::info!("run {number} of {total}: {}", settings.join(" "));
            let directory = self.out.join(name);
            let resumes = directory.exists();
            let steps = config.steps();
            let validation_set = config.validation_set();

            let trainer = Trainer::open(config, &directory, resumes)?;
            let mut display = Display::new(trainer.step(), steps);
            let finish = runtime.block_on(trainer.run(|progress| display.show(&progress)))?;
            display.bar.finish_and_clear();
            if let Some(code) = signals::received() {
                terminal::say(&format!(
                    "stopped in run {number} of {total}; the same command continues from there"
                ));
                return Ok(code);
            }
            finished.push(Finished { directory, settings, finish, validation_set });
        }

        terminal::print(&sweep::ranking(&finished, total, self.format)).map(|()| 0)
    }
}
