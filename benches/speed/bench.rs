//! Runs the real binary, and prints a row of a table for each measurement.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;
use wait4::Wait4;

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub megabytes: f64,
}

pub struct Bench {
    pub directory: tempfile::TempDir,
    /// Only rows whose names hold this are measured.
    filter: String,
}

/// The path in `DEEPFP_<name>`.
pub fn setting(name: &str) -> Option<String> {
    let path = std::env::var(format!("DEEPFP_{name}")).ok()?;
    std::path::absolute(Path::new(&path)).ok()?.to_str().map(Into::into)
}

impl Bench {
    pub fn new() -> Self {
        let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
        Self {
            directory: tempfile::tempdir().expect("a temporary directory"),
            filter: filter.unwrap_or_default(),
        }
    }

    pub fn write(&self, name: &str, text: String) {
        std::fs::write(self.directory.path().join(name), text).expect("the directory takes a file");
    }

    /// `DATA` stands for the public data, and a first word `RELEASED` for the binary of the last release.
    pub fn run(&self, arguments: &str) -> Cost {
        _ = std::fs::remove_dir_all(self.directory.path().join("runs"));
        let (binary, arguments) = match arguments.strip_prefix("RELEASED ") {
            Some(rest) => (setting("RELEASED").unwrap_or_default(), rest),
            None => (env!("CARGO_BIN_EXE_deepfp").into(), arguments),
        };
        let mut command = Command::new(binary);
        let data = setting("DATA").unwrap_or_default();
        command.args(arguments.split(' ').map(|word| word.replace("DATA", &data))).arg("--quiet");

        let start = Instant::now();
        let child = command.current_dir(&self.directory).stdout(Stdio::null()).spawn();
        let used = child.and_then(Wait4::wait4).expect("the binary runs");
        assert!(used.status.code().is_some_and(|code| code < 2), "deepfp {arguments} failed");
        Cost { seconds: start.elapsed().as_secs_f64(), megabytes: used.rusage.maxrss as f64 / 1e6 }
    }

    /// Whether the row is asked for, and the settings that `needs` names are there.
    pub fn wants(&self, name: &str, needs: &str) -> bool {
        let missing = ["DATA", "RELEASED", "PYTHON"]
            .into_iter()
            .find(|key| needs.contains(key) && setting(key).is_none());
        if let Some(key) = missing.filter(|_| name.contains(&self.filter)) {
            println!("| {name} | skipped: set DEEPFP_{key} | | |");
        }
        missing.is_none() && name.contains(&self.filter)
    }

    /// The two sides take turns, and each counts its best time: of four, or of fewer if they are slow.
    pub fn times(&self, name: &str, commands: [String; 2], target: &str) {
        if self.wants(name, &commands.concat()) {
            let start = Instant::now();
            let mut best = [f64::MAX; 2];
            for _ in (0..4).take_while(|_| start.elapsed().as_secs() < 45) {
                (0..2).for_each(|side| {
                    best[side] = best[side].min(self.run(&commands[side]).seconds)
                });
            }
            let [a, b] = best;
            println!("| {name} | {a:.2} s / {b:.2} s | {:.2} | {target} |", a / b);
        }
    }

    pub fn memory(&self, name: &str, commands: [String; 2], target: &str) {
        if self.wants(name, "") {
            let [a, b] = commands.map(|command| self.run(&command).megabytes);
            println!("| {name} | {a:.0} MB / {b:.0} MB | {:.2} | {target} |", a / b);
        }
    }

    pub fn alone(&self, name: &str, command: &str, target: &str) {
        if self.wants(name, command) {
            let Cost { seconds, megabytes } = self.run(command);
            println!("| {name} | {seconds:.2} s, {megabytes:.0} MB | | {target} |");
        }
    }
}
