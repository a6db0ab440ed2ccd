//! `deepfp train`.

use super::{options, signals, terminal};
use crate::error::{Result, bail, for_shell, printable};
use crate::report::{Format, table};
use crate::train::{CONFIG_FILE, Config, Progress, Trainer};
use indicatif::ProgressBar;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(super) struct Train {
    /// The settings; `deepfp init` writes a commented example [default with --resume: the run's own]
    #[arg(long, value_name = "FILE", required_unless_present_all = ["resume", "out"])]
    config: Option<PathBuf>,
    /// The run directory [default: runs/NAME, after the config's name]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Continue from the directory's latest checkpoint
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
        let (file, directory) = self.config_and_directory()?;
        let config = Config::load(file, &self.set)?;

        let runtime = signals::listen()?;
        let steps = config.steps();
        let trainer = Trainer::open(config, &directory, self.resume)?;
        let mut display = Display::new(trainer.step(), steps);
        let finish = runtime.block_on(trainer.run(|progress| display.show(&progress)))?;
        display.bar.finish_and_clear();

        if finish.steps < steps {
            terminal::say(&format!(
                "stopped after step {}; continue with: deepfp train --resume --out {}",
                finish.steps,
                for_shell(&directory.to_string_lossy())
            ));
            return Ok(signals::received().unwrap_or(0));
        }
        terminal::print(&table::finish(&finish, &directory, self.format)).map(|()| 0)
    }

    fn config_and_directory(&self) -> Result<(PathBuf, PathBuf)> {
        match (&self.config, &self.out) {
            (Some(file), Some(directory)) => Ok((file.clone(), directory.clone())),
            (Some(file), None) => {
                let is_a_run =
                    |run: &&Path| self.resume && run.join(crate::train::metrics::FILE).exists();
                let own = file.parent().filter(is_a_run).map(|run| Path::new(".").join(run));
                let usual = || Path::new("runs").join(file.file_stem().unwrap_or_default());
                Ok((file.clone(), own.unwrap_or_else(usual)))
            }
            (None, directory) => {
                let directory = directory.clone().unwrap_or_default();
                if !directory.join(CONFIG_FILE).exists() {
                    bail!(
                        Usage,
                        "{}: holds no run to resume; start one with --config",
                        directory.display()
                    );
                }
                Ok((directory.join(CONFIG_FILE), directory))
            }
        }
    }
}

/// The progress bar, or a log line at each validation where there is no terminal.
pub(super) struct Display {
    pub bar: ProgressBar,
    steps: u64,
    smoothed_reward: Option<f64>,
    validation_gap: String,
}

impl Display {
    pub fn new(done: u64, steps: u64) -> Self {
        let bar = terminal::bar(Some(steps), "[{bar:20}] step {pos}/{len}, {eta} left, {msg}");
        bar.set_position(done);
        bar.reset_eta();
        Self { bar, steps, smoothed_reward: None, validation_gap: "-".into() }
    }

    /// Breaks once a signal has asked to stop.
    pub fn show(&mut self, progress: &Progress) -> ControlFlow<()> {
        let Progress { step, reward, speed, .. } = *progress;
        let reward = self.smoothed_reward.map_or(reward, |old| 0.98 * old + 0.02 * reward);
        self.smoothed_reward = Some(reward);
        if let Some(gap) = progress.validation_gap {
            self.validation_gap = format!("{:.2} %", 100.0 * gap);
        }

        let learning = format!(
            "stage {}, reward {:.1} %, validation gap {}, KL {:.1e}",
            printable(progress.stage),
            100.0 * reward,
            self.validation_gap,
            progress.kl_divergence
        );
        let stages = speed.stages.map(|(name, seconds)| format!("{name} {:.1}", 1e3 * seconds));
        let pace = format!(
            "{:.1} steps/s, {:.0} bounds/s; ms a step: {}",
            speed.steps_per_second,
            speed.bounds_per_second,
            stages.join(", ")
        );

        if progress.validation_gap.is_some() && self.bar.is_hidden() {
            let left = (self.steps - step) as f64 / speed.steps_per_second;
            tracing::info!("step {step}/{}, {learning}; {pace}; {left:.0} s left", self.steps);
        }
        self.bar.set_message(format!("{learning}\n{pace}"));
        self.bar.set_position(step);
        signals::received().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
    }
}
