//! `deepfp train`.

use super::{options, signals, terminal};
use crate::error::{Result, printable};
use crate::report::{Format, table};
use crate::train::{Config, Progress, Trainer};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(super) struct Train {
    /// The settings; `deepfp init` writes a commented example
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// The run directory [default: runs/NAME, after the config's name]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Go on from the directory's latest checkpoint
    #[arg(long)]
    resume: bool,
    /// Override a config key, such as steps=500 or model.width=64
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The same as --set workers=N
    #[arg(short, long, value_name = "N", value_parser = options::jobs())]
    jobs: Option<usize>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Train {
    pub fn run(mut self) -> Result<u8> {
        self.set.extend(self.jobs.map(|jobs| format!("workers={jobs}")));
        let config = Config::load(&self.config, &self.set)?;
        let directory = self.out.unwrap_or_else(|| match self.config.parent() {
            Some(run) if self.resume && run.join(crate::train::metrics::FILE).exists() => {
                Path::new(".").join(run)
            }
            _ => Path::new("runs").join(self.config.file_stem().unwrap_or_default()),
        });

        let runtime = signals::listen()?;
        let steps = config.steps();
        let trainer = Trainer::open(config, &directory, self.resume)?;
        let bar = terminal::bar(Some(steps), "[{bar:20}] step {pos}/{len}, {msg}, {eta} left");
        bar.set_position(trainer.step());
        bar.reset_eta();

        let mut smoothed = None;
        let mut validation = "-".to_string();
        let finish =
            runtime.block_on(trainer.run(|Progress { step, stage, reward, validation_gap }| {
                let reward =
                    *smoothed.insert(smoothed.map_or(reward, |old| 0.98 * old + 0.02 * reward));
                if let Some(gap) = validation_gap {
                    validation = format!("{:.2} %", 100.0 * gap);
                }

                let stage = printable(stage);
                let reward = 100.0 * reward;
                let message =
                    format!("stage {stage}, reward {reward:.1} %, validation gap {validation}");
                if validation_gap.is_some() && bar.is_hidden() {
                    tracing::info!(
                        "step {step}/{steps}, {message}, {} s left",
                        bar.eta().as_secs()
                    );
                }
                bar.set_message(message);
                bar.set_position(step);
                if signals::received().is_some() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            }))?;

        bar.finish_and_clear();
        if finish.steps < steps {
            let step = finish.steps;
            let directory = directory.display();
            terminal::say(&format!(
                "stopped after step {step}, saved in {directory}; go on with --resume"
            ));
            return Ok(signals::received().unwrap_or(0));
        }
        terminal::print(&table::finish(&finish, &directory, self.format)).map(|()| 0)
    }
}
