//! The trainer: against the last release, against PyTorch, and on more workers.

use crate::bench::{Bench, setting};
use crate::python::{least_milliseconds, seconds_printed_by};
use crate::{WORKERS, sides};
use deepfp::policy::Encoding;
use deepfp::task::{Setup, Task};
use deepfp::train::{Config, Tape, Trainer};
use std::ops::ControlFlow;
use std::time::Instant;

const TRAIN: &str = "train --config rl.toml --set validation.networks=20";
const TORCH_SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/python/benchmark_torch.py");

/// About as many nodes as one step of `rl.toml` has.
const INSTANCES: usize = 32;

pub fn measure(bench: &Bench) {
    bench.run("init");
    if setting("RELEASED").is_some() {
        bench.run("RELEASED init released");
    }

    for (solver, steps) in [("highs", 300), ("auto", 600)] {
        let command = format!("{TRAIN} --set solver={solver} --set steps={steps}");
        let released = format!("RELEASED {}", command.replace("rl.toml", "released/rl.toml"));
        bench.times(
            &format!(
                "`train`, {steps} steps with `{solver}` on one worker: the last release / this one"
            ),
            [&released, &command].map(|command| format!("{command} --jobs 1")),
            "at least 1.6",
        );
        bench.times(
            &format!("`train`, {steps} steps with `{solver}`: one worker / two"),
            sides(&command, WORKERS),
            "at least 1.85",
        );
    }

    bench.memory(
        "memory of `train`: 3,000 steps / 1,000",
        [3000, 1000].map(|steps| format!("{TRAIN} --set solver=auto --set steps={steps}")),
        "at most 1.2",
    );
}

pub fn measure_the_library(bench: &Bench) {
    against_pytorch(bench);
    simulated_workers(bench);
}

fn against_pytorch(bench: &Bench) {
    let name = "`train`, a forward and backward pass on one thread: PyTorch / burn";
    if !bench.wants(name, "PYTHON") {
        return;
    }
    let mut setup = Setup::default();
    setup.seed = 1;
    setup.encoding = Encoding::Marks;
    let batch =
        Task::new(setup).and_then(|mut task| task.sample(INSTANCES)).expect("the generator works");
    let pass = deepfp::train::forward_and_backward(&batch);

    let mut torch = f64::MAX;
    let mut burn = f64::MAX;
    for _ in 0..3 {
        torch = torch.min(1e3 * seconds_printed_by(&[TORCH_SCRIPT, &INSTANCES.to_string()])[0]);
        burn = burn.min(least_milliseconds(&pass));
    }
    println!("| {name} | {torch:.2} ms / {burn:.2} ms | {:.2} | at least 1.5 |", torch / burn);
}

/// One worker records each job's length, and two record the results. Then 32 run the same pipeline, and sleep for those lengths.
fn simulated_workers(bench: &Bench) {
    let name = "`train`, all of `rl.toml` with a lag of 16: one worker / 32 simulated ones";
    if !bench.wants(name, "") {
        return;
    }
    let tape = Tape::default();
    let runtime = tokio::runtime::Runtime::new().expect("a runtime");
    let seconds = |workers: usize| {
        let folder = bench.directory.path();
        let settings = [format!("workers={workers}"), "lag=16".into()];
        let config = Config::load(folder.join("rl.toml"), &settings).expect("the config is sound");
        let trainer = Trainer::open(config, folder.join(format!("simulated-{workers}")), false)
            .expect("a new run");

        let start = Instant::now();
        runtime
            .block_on(trainer.with_tape(tape.clone()).run(|_| ControlFlow::Continue(())))
            .expect("it trains");
        start.elapsed().as_secs_f64()
    };

    let [one, _, many] = [1, 2, 32].map(seconds);
    println!("| {name} | {one:.2} s / {many:.2} s | {:.2} | at least 16 |", one / many);
}
