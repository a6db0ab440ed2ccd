//! `deepfp train`: it learns, repeats, resumes, and loses nothing.

use crate::command::{Desk, LINE};
use crate::networks::{Twist, awkward, close, options, rescaled, shuffled, try_bounds};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use sha2::{Digest, Sha256};
use std::process::{Child, Stdio};
use std::time::Duration;

pub const CONFIG: &str = r#"
steps = 12
checkpoint_every = 3
model = { width = 16, rounds = 2 }
batch = { networks = 3, flows = 2, alternatives = 8 }
validation = { every = 4, networks = 6 }
stage = [{ name = "easy", steps = 5, difficulty = [1, 30] }, { name = "more", patience = 1 }, { name = "all" }]
"#;
const TRAIN: &str = "train --config c.toml";

fn desk() -> Desk {
    Desk::with("c.toml", CONFIG)
}

#[track_caller]
pub fn assert_same_runs(desk: &Desk, first: &str, second: &str) {
    for file in ["metrics.csv", "latest.ckpt", "best.ckpt"] {
        assert!(
            desk.bytes(&format!("{first}/{file}")) == desk.bytes(&format!("{second}/{file}")),
            "{file} differs"
        );
    }
}

/// Starts a trainer, and waits until its metrics have grown to this many rows.
pub fn start(desk: &Desk, arguments: &str, rows: usize) -> Child {
    let mut child =
        desk.command(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let written = || {
        std::fs::read_to_string(desk.path("run/metrics.csv")).unwrap_or_default().lines().count()
    };
    while rows > 0 && written() <= rows && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_micros(300));
    }
    child
}

/// Whether the tests themselves run under `nohup`.
#[cfg(unix)]
fn ignores_hangups() -> bool {
    std::process::Command::new("sh").args(["-c", "kill -HUP $$"]).status().unwrap().success()
}

/// The one file in a run directory that TensorBoard reads.
fn event_file(desk: &Desk, run: &str) -> String {
    let names = desk.path(run).read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    let names: Vec<_> = names.filter(|name| name.to_string_lossy().contains("tfevents")).collect();
    assert_eq!(names.len(), 1);
    format!("{run}/{}", names[0].display())
}

/// Changes a checkpoint's bytes, and gives it the checksum that fits them.
pub fn resealed(checkpoint: &[u8], edit: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = checkpoint[..checkpoint.len() - 32].to_vec();
    edit(&mut bytes);
    bytes.extend(Sha256::digest(&bytes));
    bytes
}

#[test]
fn the_starter_config_clearly_beats_its_own_start() {
    let desk = Desk::new();
    desk.ok("init work");
    desk.refuses("init work", &["rl.toml", "exists"]);
    let gap = |settings: &str| {
        let command = format!(
            "train --config work/rl.toml --set validation.networks=30 --format json {settings}"
        );
        desk.ok(&command).json()["held_out_gap_percent"].as_f64().unwrap()
    };
    let start = gap("--out start --set steps=1 --set optimiser.learning_rate=1e-9");
    let end = gap("--out end --set steps=300");

    // marks.ckpt has the same rules and the same model, and has trained for 54,000 steps.
    desk.write("marks.ckpt", include_bytes!("../../checkpoints/marks.ckpt"));
    let trained = gap(
        "--out trained --set steps=1 --set optimiser.learning_rate=1e-9 --set init_from=marks.ckpt",
    );
    assert!(end > 0.75 * trained && end > start + 3.0, "from {start} to {end}, of {trained}");
    assert_eq!(desk.rows("end/metrics.csv").len(), 300);
    desk.write("n.json", LINE);
    desk.ok("analyze n.json --checkpoint end");
    desk.ok("report start end --out r.html");
    assert!(desk.text("r.html").contains("Learning curves"));
}

#[test]
fn one_worker_equals_three_and_another_seed_does_not() {
    let desk = desk();
    for solver in ["auto", "highs"] {
        for workers in [1, 3] {
            desk.ok(&format!(
                "{TRAIN} --out {solver}{workers} --set workers={workers} --set solver={solver}"
            ));
        }
        assert_same_runs(&desk, &format!("{solver}1"), &format!("{solver}3"));
    }
    desk.ok(&format!("{TRAIN} --out other --set seed=2"));
    assert_ne!(desk.text("other/metrics.csv"), desk.text("auto1/metrics.csv"));
    desk.ok("train --config auto1/config.toml --out again");
    assert_same_runs(&desk, "auto1", "again");
}

#[test]
fn twenty_kills_end_as_an_unbroken_run() {
    let (desk, mut rng) = (desk(), ChaCha8Rng::seed_from_u64(20));
    desk.ok(&format!("{TRAIN} --set steps=400 --out whole"));
    let (command, mut killed) = (format!("{TRAIN} --set steps=400 --out run --resume"), 0);
    for kill in 0..20 {
        let mut child = start(&desk, &command, kill * 12);
        std::thread::sleep(Duration::from_micros(rng.random_range(0..6000)));
        child.kill().unwrap();
        killed += usize::from(child.wait().unwrap().code().is_none());
    }
    assert!(killed >= 15, "most runs ended before their kill");
    desk.ok(&command);
    assert_same_runs(&desk, "whole", "run");
}

#[cfg(unix)]
#[test]
fn each_signal_saves_the_step_and_a_second_trainer_is_refused() {
    let desk = desk();
    let command = format!("{TRAIN} --set steps=600 --set checkpoint_every=1000 --resume --out");
    desk.ok(&format!("{command} whole"));
    let signals = [("-INT", 130, 10), ("-TERM", 143, 100), ("-HUP", 129, 200), ("-USR1", 138, 300)];

    // Only Linux tells a closed terminal from `nohup`, and numbers SIGUSR1 so.
    let count = if cfg!(target_os = "linux") && !ignores_hangups() { 4 } else { 2 };
    for (signal, code, rows) in signals.into_iter().take(count) {
        let mut child = start(&desk, &format!("{command} run"), rows);
        let id = child.id().to_string();
        let send = |signal| {
            std::process::Command::new("sh")
                .args(["-c", "kill $0 $1", signal, &id])
                .status()
                .unwrap()
        };
        send("-STOP");
        desk.refuses(&format!("{command} run"), &["run", "another trainer"]);
        send(signal);
        send("-CONT");
        assert_eq!(child.wait().unwrap().code(), Some(code));
    }
    let step = desk.rows("run/metrics.csv").len();
    assert!(
        desk.ok(&format!("{command} run")).err.contains(&format!("resuming after step {step}\n"))
    );
    assert_same_runs(&desk, "whole", "run");
}

#[test]
fn a_damaged_latest_checkpoint_falls_back_to_the_one_before() {
    let desk = desk();
    desk.ok(&format!("{TRAIN} --out whole"));
    desk.ok(&format!("{TRAIN} --out run"));
    desk.refuses(&format!("{TRAIN} --out run"), &["run", "--resume"]);
    desk.refuses(&format!("{TRAIN} --out run --resume --set seed=5"), &["seed = 1, not 5"]);
    desk.write("run/latest.ckpt", &desk.bytes("run/latest.ckpt")[..999]);
    let log = desk.ok(&format!("{TRAIN} --out run --resume")).err;
    assert!(
        log.contains("damaged; falling back to run/previous.ckpt") && log.contains("after step 9"),
        "{log}"
    );
    assert_same_runs(&desk, "whole", "run");
    assert!(desk.bytes("run/previous.ckpt") == desk.bytes("whole/previous.ckpt"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_loses_no_checkpoint() {
    let desk = desk();
    desk.ok(&format!("{TRAIN} --out whole"));
    desk.ok(&format!("{TRAIN} --out run"));
    std::fs::rename(desk.path("run/previous.ckpt"), desk.path("run/latest.ckpt")).unwrap();
    let before = desk.bytes("run/latest.ckpt");
    std::os::unix::fs::symlink("/dev/full", desk.path("run/latest.ckpt.draft")).unwrap();
    desk.refuses(
        &format!("{TRAIN} --out run --resume"),
        &["latest.ckpt", "No space left", "--resume"],
    );
    assert!(desk.bytes("run/latest.ckpt") == before);
    desk.ok(&format!("{TRAIN} --out run --resume"));
    assert_same_runs(&desk, "whole", "run");
}

#[test]
fn gradients_that_stay_nan_stop_the_run_and_it_keeps_its_checkpoints() {
    let desk = desk();
    desk.ok(&format!("{TRAIN} --out first"));
    let huge = resealed(&desk.bytes("first/latest.ckpt"), |bytes| {
        let start = 16 + u32::from_le_bytes(bytes[12..16].try_into().unwrap()) as usize;
        bytes[start..]
            .chunks_mut(4)
            .for_each(|number| number.copy_from_slice(&3e38f32.to_le_bytes()));
    });
    desk.write("huge.ckpt", huge);
    desk.refuses(
        &format!("{TRAIN} --out run --set init_from=huge.ckpt"),
        &["19 episodes have failed", "NaN", "learning_rate"],
    );
    deepfp::policy::Policy::load(desk.path("run")).unwrap();
}

#[test]
fn a_failed_episode_is_skipped_and_many_stop_the_run() {
    // One of these networks in about a hundred can be prolonged, so 200 draws sometimes find none.
    let dull = LINE
        .replace(", \"weld\"", "")
        .replace(", \"paint\"", "")
        .replace(", \"pack\"", "")
        .replace('\n', "")
        + "\n";
    let desk = Desk::with(
        "c.toml",
        "steps = 30\nbatch.networks = 2\nvalidation.networks = 2\ndata.datasets = \"set.jsonl\"",
    );
    desk.write("set.jsonl", dull.repeat(70) + &LINE.replace('\n', ""));
    let ran = desk.ok(&format!("{TRAIN} --out few"));
    let failed: usize = desk
        .rows("few/metrics.csv")
        .iter()
        .map(|row| row["failed"].parse::<usize>().unwrap())
        .sum();
    assert!(failed > 0 && ran.err.matches("is skipped").count() == failed, "{ran:#?}");
    desk.write("set.jsonl", dull);
    desk.refuses(
        &format!("{TRAIN} --out many"),
        &["21 episodes have failed", "something to prolong"],
    );
}

#[test]
fn fine_tuning_starts_from_the_checkpoint() {
    let desk = Desk::with("own/line.json", LINE);
    desk.write("own/c.toml", "steps = 2\ninit_from = \"built-in\"\ndata.datasets = [\"line.json\"]\nvalidation.datasets = [\"line.json\"]");
    let ran = desk.ok("train --config own/c.toml --set optimiser.learning_rate=1e-9");
    assert!(ran.out.contains("Nothing was gained") && !ran.err.contains("[model]"), "{ran:?}");
    assert!(!ran.out.contains("held-out"), "{ran:?}");
    assert!(ran.err.contains("1 of the 1 validation networks are training data too"), "{ran:?}");
    desk.ok("generate --out n.json");
    let analyze = "analyze n.json --method deepfp";
    assert_eq!(desk.ok(&format!("{analyze} --checkpoint runs/c")).out, desk.ok(analyze).out);
}

#[test]
fn bad_configs_and_checkpoints_are_refused_by_name() {
    let desk = desk();
    for (text, words) in [
        ("stesp = 5", &["stesp", "\"steps\""][..]),
        ("learning_rate = 0.1", &["\"optimiser.learning_rate\""]),
        ("[[stage]]\ngenerator.flow = [1, 2]", &["\"stage.generator.flows\""]),
        ("optimizer.lr = 0.1", &["\"optimiser.learning_rate\""]),
        ("batch_size = 4", &["\"batch.networks\""]),
        ("optimiser.momentum = 0.9", &["the keys there are clip, learning_rate"]),
        ("objective.epsilon = 1.5", &["objective.epsilon", "from 0 to 1"]),
        ("objective.tau = nan", &["objective.tau"]),
        ("steps = -1", &["steps"]),
        ("solver = \"cplex\"", &["solver", "highs"]),
        ("seed = 1\nsteps = = 2", &["line 2"]),
        ("curriculum = \"none.toml\"", &["none.toml"]),
        ("version = 2", &["later format"]),
    ] {
        desk.write("bad.toml", text);
        desk.refuses("train --config bad.toml", &[words, &["bad.toml"]].concat());
    }
    desk.refuses(&format!("{TRAIN} --set model.widht=32"), &["--set", "\"model.width\""]);
    assert!(!desk.path("runs").exists());
    let good = include_bytes!("../../checkpoints/default.ckpt");
    desk.write("n.json", LINE);
    for (bytes, cause) in [
        (good[..5000].to_vec(), "cut off"),
        (resealed(good, |bytes| bytes[8] = 5), "later format 5"),
        (LINE.into(), "not a deepfp checkpoint"),
    ] {
        desk.write("bad.ckpt", bytes);
        desk.refuses("analyze n.json --checkpoint bad.ckpt", &["bad.ckpt", cause]);
    }
}

#[test]
fn every_shipped_config_runs_and_prolongs_alike_in_any_units_and_order() {
    let desk = Desk::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/configs")).unwrap() {
        let config = entry.unwrap().path();
        let name = config.file_stem().unwrap().to_str().unwrap();
        let mut command = desk.command(&format!(
            "train --out {name} --set steps=2 --set validation.networks=2 --config"
        ));
        assert!(command.arg(&config).output().unwrap().status.success(), "{name}");
        assert!(
            desk.rows(&format!("{name}/metrics.csv"))
                .iter()
                .any(|row| row["gradient_norm"] != "0.0"),
            "{name}"
        );
        let mut options = options();
        options.policy = deepfp::policy::Policy::load(desk.path(name)).unwrap();
        for seed in 0..4 {
            let network = awkward(seed, Twist::Plain, (8, 16));
            let (other, places) = shuffled(&rescaled(&network, 1e-6, 1e4), seed);
            let [before, after] =
                [&network, &other].map(|network| try_bounds(network, "deepfp", &options));
            for (after, place) in after.into_iter().zip(places) {
                assert!(
                    close(before[place].unwrap() * 1e-6, after.unwrap(), 1e-9),
                    "{name}, seed {seed}"
                );
            }
        }
    }
}

#[test]
fn a_resume_knows_its_data_by_content() {
    let desk = Desk::with(
        "old/c.toml",
        "steps = 2\nvalidation.networks = 2\ndata.datasets = \"set.jsonl\"",
    );
    desk.ok("generate --out old/set.jsonl --count 5");
    assert!(!desk.ok("train --config old/c.toml --out old/run --resume").err.contains("resuming"));

    std::fs::rename(desk.path("old"), desk.path("new")).unwrap();
    desk.ok("train --config new/c.toml --out new/run --resume --set steps=3");
    std::fs::rename(desk.path("new"), desk.path("newer")).unwrap();
    assert!(
        desk.ok("train --config newer/run/config.toml --resume --set steps=4")
            .err
            .contains("resuming after step 3")
    );

    desk.ok("generate --out newer/set.jsonl --count 5 --seed 9");
    desk.refuses(
        "train --config newer/c.toml --out newer/run --resume --set steps=5",
        &["data.datasets", "other networks"],
    );
}

#[test]
fn marks_with_variations_repeat_and_resume() {
    let desk = Desk::with(
        "c.toml",
        CONFIG
            .replace("width", "encoding = \"marks\", width")
            .replace("alternatives", "variations = 8, alternatives")
            .replace(
                "name = \"all\"",
                "name = \"all\", generator = { long_paths = 0.5, long_servers = [8, 12] }",
            ),
    );
    desk.ok(&format!("{TRAIN} --out whole --jobs 1"));
    desk.ok(&format!("{TRAIN} --out run --jobs 3"));
    std::fs::remove_file(desk.path("run/latest.ckpt")).unwrap();
    desk.ok(&format!("{TRAIN} --out run --resume"));

    assert_same_runs(&desk, "whole", "run");
    let [whole, resumed] = ["whole", "run"].map(|run| desk.bytes(&event_file(&desk, run)).len());
    assert!(whole == resumed && whole > 12 * 100);
}

#[test]
fn a_new_run_says_what_it_is_and_what_it_leaves_out() {
    let desk = desk();
    desk.ok("generate --out v.jsonl --count 7");
    let command = format!("{TRAIN} --out run --resume --set validation.datasets=v.jsonl");

    let ran = desk.ok(&command);
    assert!(
        ran.err.contains("holds no run to resume") && ran.err.contains("only its first 6"),
        "{ran:?}"
    );
    assert!(ran.out.contains("started from") && !ran.err.contains("training data"), "{ran:?}");
    assert!(!desk.ok(&command).err.contains("holds no run"));

    // A running TensorBoard would not reread a file of the old name.
    let first = event_file(&desk, "run");
    std::fs::remove_dir_all(desk.path("run")).unwrap();
    desk.ok(&command);
    assert!(event_file(&desk, "run") > first);
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_under_nohup_outlives_its_terminal() {
    let desk = desk();
    let script = format!(
        "trap '' HUP; \"$0\" {TRAIN} --out run --set steps=300 & \
         until [ -s run/metrics.csv ]; do sleep 0.01; done; kill -HUP $!; wait $!"
    );
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_deepfp")]).current_dir(desk.path(""));
    assert!(shell.output().unwrap().status.success());
    assert_eq!(desk.rows("run/metrics.csv").len(), 300);
}
