//! Speed and memory of the real binary, as ratios in one run: `DEEPFP_DATA=… cargo bench`.
//!
//! The two sides of a ratio take turns, and each counts its best wall-clock time of four.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;
use wait4::Wait4;

const SMALL: &str = "DATA/deepfp/dataset-test-small.pbz";
const LARGE: &str = "DATA/deepfp/dataset-test-large.pbz";
const TRAIN: &str = "train --config rl.toml --set validation.networks=20";

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    megabytes: f64,
}

struct Bench {
    directory: tempfile::TempDir,
    data: Option<String>,
}

impl Bench {
    fn run(&self, arguments: &str) -> Cost {
        _ = std::fs::remove_dir_all(self.directory.path().join("runs"));
        let data = self.data.as_deref().unwrap_or_default();
        let mut command = Command::new(env!("CARGO_BIN_EXE_deepfp"));
        command.args(arguments.split(' ').map(|word| word.replace("DATA", data))).arg("--quiet");
        let start = Instant::now();
        let child = command.current_dir(&self.directory).stdout(Stdio::null()).spawn();
        let used = child.and_then(Wait4::wait4).expect("the binary runs");
        assert!(used.status.success(), "deepfp {arguments} failed");
        Cost { seconds: start.elapsed().as_secs_f64(), megabytes: used.rusage.maxrss as f64 / 1e6 }
    }

    fn can_run(&self, name: &str, arguments: &str) -> bool {
        let is_missing = arguments.contains("DATA") && self.data.is_none();
        if is_missing {
            println!("| {name} | skipped: set DEEPFP_DATA | | |");
        }
        !is_missing
    }

    fn times(&self, name: &str, command: &str, sides: [&str; 2], target: &str) {
        if self.can_run(name, command) {
            let round = |_| sides.map(|side| self.run(&format!("{command} {side}")).seconds);
            let rounds: Vec<_> = (0..4).map(round).collect();
            let [a, b] = [0, 1].map(|side| rounds.iter().map(|r| r[side]).fold(f64::MAX, f64::min));
            println!("| {name} | {a:.2} s / {b:.2} s | {:.2} | {target} |", a / b);
        }
    }

    fn memory(&self, name: &str, commands: [&str; 2]) {
        let [a, b] = commands.map(|command| self.run(command).megabytes);
        println!("| {name} | {a:.0} MB / {b:.0} MB | {:.2} | at most 1.2 |", a / b);
    }

    fn alone(&self, name: &str, command: &str, target: &str) {
        if self.can_run(name, command) {
            let Cost { seconds, megabytes } = self.run(command);
            println!("| {name} | {seconds:.2} s, {megabytes:.0} MB | | {target} |");
        }
    }
}

fn main() {
    let absolute =
        |path: String| std::path::absolute(Path::new(&path)).ok()?.to_str().map(Into::into);
    let data = std::env::var("DEEPFP_DATA").ok().and_then(absolute);
    let bench = Bench { directory: tempfile::tempdir().expect("a temporary directory"), data };
    for command in [
        "init",
        "generate --out few.jsonl --count 1000",
        "generate --out many.jsonl --count 10000",
        "generate --out 1000.json --topology avionics --flows 1000",
        "generate --out 10000.json --topology avionics --flows 10000",
    ] {
        bench.run(command);
    }
    println!("| what | measured | ratio | target |\n| --- | --- | --- | --- |");
    let (both, workers) = (format!("evaluate {SMALL} {LARGE}"), ["--jobs 1", "--jobs 2"]);
    let (ludb, solvers) =
        (format!("evaluate {SMALL} -m ludb-ff -j 1"), ["--solver highs-each", "--solver auto"]);
    bench.times(
        "`ludb-ff` on test-small: a HiGHS call for each LP / `auto`",
        &ludb,
        solvers,
        "at least 10",
    );
    let one_core = format!("{both} -j 1");
    bench.times(
        "both test sets: `deepfp` / `ludb-ff`",
        &one_core,
        ["-m deepfp", "-m ludb-ff"],
        "at most 2.5",
    );
    bench.times(
        "both test sets: `best` / `ludb-ff`",
        &one_core,
        ["-m best", "-m ludb-ff"],
        "at most 20",
    );
    bench.times("`evaluate` on both test sets: one worker / two", &both, workers, "at least 1.7");
    for (solver, steps) in [("highs", 150), ("auto", 300)] {
        let command = format!("{TRAIN} --set solver={solver} --set steps={steps}");
        bench.times(
            &format!("`train`, {steps} steps with `{solver}`: one worker / two"),
            &command,
            workers,
            "at least 1.7",
        );
    }
    let evaluate =
        ["evaluate many.jsonl --results many.csv", "evaluate few.jsonl --results few.csv"];
    bench.memory("memory of `evaluate`: 10,000 networks / 1,000", evaluate);
    let [long, short] =
        [3000, 300].map(|steps| format!("{TRAIN} --set solver=auto --set steps={steps}"));
    bench.memory("memory of `train`: 3,000 steps / 300", [&long, &short]);
    bench.alone(
        "`ludb-ff` on test-large, one core",
        &format!("evaluate {LARGE} -m ludb-ff -j 1"),
        "",
    );
    bench.alone("`analyze` on AFDX.xml", "analyze DATA/networks/AFDX.xml", "1 s");
    bench.alone("`analyze` on 1,000 multicast flows", "analyze 1000.json", "");
    bench.alone("`analyze` on 10,000 multicast flows", "analyze 10000.json", "120 s, 2,000 MB");
}
