//! The Python package beside the library, on the work of `python/benchmark.py`.

use crate::bench::{Bench, setting};
use deepfp::evaluate::{Options, analyze};
use deepfp::task::{Setup, Task};
use std::time::Instant;

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/python/benchmark.py");
const NETWORK: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/line.json");

/// The least time of each kind of work, in milliseconds.
#[derive(Clone, Copy)]
struct Times {
    rewards: f64,
    analysis: f64,
}

/// The two sides take turns, and each counts its best time.
pub fn compare(bench: &Bench) {
    if !bench.wants("Python", "PYTHON") {
        return;
    }
    let mut best = [Times { rewards: f64::MAX, analysis: f64::MAX }; 2];
    for _ in 0..8 {
        for (best, times) in best.iter_mut().zip([in_python(), in_rust()]) {
            best.rewards = best.rewards.min(times.rewards);
            best.analysis = best.analysis.min(times.analysis);
        }
    }

    let [python, rust] = best;
    println!(
        "| 4,096 rewards: Python / Rust | {:.2} ms / {:.2} ms | {:.2} | at most 1.3 |",
        python.rewards,
        rust.rewards,
        python.rewards / rust.rewards
    );
    println!(
        "| `analyze` on line.json: Python / Rust | {:.2} ms / {:.2} ms | | under 1 ms more |",
        python.analysis, rust.analysis
    );
}

fn in_python() -> Times {
    let times = seconds_printed_by(&[SCRIPT, NETWORK]);
    Times { rewards: 1e3 * times[0], analysis: 1e3 * times[1] }
}

/// Runs a script that prints a time on each line.
pub fn seconds_printed_by(script_and_arguments: &[&str]) -> Vec<f64> {
    // With -I, the installed package is imported, and not the sources beside the script.
    let output = std::process::Command::new(setting("PYTHON").unwrap_or_default())
        .arg("-I")
        .args(script_and_arguments)
        .output()
        .expect("Python runs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let text = String::from_utf8_lossy(&output.stdout);
    text.lines().map(|line| line.parse().expect("a time")).collect()
}

fn in_rust() -> Times {
    let mut setup = Setup::default();
    setup.seed = 1;
    let batch =
        Task::new(setup).and_then(|mut task| task.sample(256)).expect("the generator works");
    let counts = batch.graphs().options;
    let action = |draw: usize| -> Vec<usize> {
        let option = |(choice, &count)| (7 * draw + choice * choice) % count as usize;
        counts.iter().enumerate().map(option).collect()
    };
    let draws: Vec<Vec<usize>> = (0..16).map(action).collect();

    let network = deepfp::formats::read_network(NETWORK).expect("the example is sound").network;
    let method = "best".parse().expect("a method");

    Times {
        rewards: least_milliseconds(|| _ = batch.rewards(&draws).expect("the actions are legal")),
        analysis: least_milliseconds(|| {
            _ = analyze(&network, &method, &Options::default()).expect("it runs")
        }),
    }
}

pub fn least_milliseconds(work: impl Fn()) -> f64 {
    let time = |_| {
        let start = Instant::now();
        work();
        1e3 * start.elapsed().as_secs_f64()
    };
    (0..200).map(time).fold(f64::MAX, f64::min)
}
