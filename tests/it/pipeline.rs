//! The asynchronous trainer: lag, stopping and resuming, and the GPU back end.

use crate::command::Desk;
use crate::training::{CONFIG, assert_same_runs, start};

const TRAIN: &str = "train --config c.toml";

fn column(desk: &Desk, run: &str, name: &str) -> Vec<f64> {
    let rows = desk.rows(&format!("{run}/metrics.csv"));
    rows.iter().map(|row| row[name].parse().unwrap()).collect()
}

#[test]
fn a_lag_changes_the_run_but_workers_and_kills_do_not() {
    let desk = Desk::with("c.toml", CONFIG);
    let train = format!("{TRAIN} --set steps=150 --set lag=3");
    desk.ok(&format!("{train} --out whole --jobs 1"));
    let rows = desk.rows("whole/metrics.csv");
    assert_eq!(rows[149]["stage"], "3", "a validation must have ended a stage");

    desk.ok(&format!("{train} --out many --jobs 7"));
    assert_same_runs(&desk, "whole", "many");

    let resume = format!("{train} --out run --resume");
    for rows in (1..100).step_by(7) {
        let mut child = start(&desk, &resume, rows);
        child.kill().unwrap();
        child.wait().unwrap();
    }
    desk.ok(&resume);
    assert_same_runs(&desk, "whole", "run");

    // Without a lag the acting policy is the learning one, up to the rounding of its two implementations.
    desk.ok(&format!("{TRAIN} --set steps=150 --out prompt"));
    let [lagged, prompt] =
        ["whole", "prompt"].map(|run| column(&desk, run, "kl_divergence").iter().sum::<f64>());
    assert!(prompt < 1e-4 && lagged > 100.0 * prompt, "{lagged} and {prompt}");
}

/// The first step acts on the initial weights with any lag, so it must have the same gradient.
#[test]
fn the_parts_of_a_gradient_add_up_to_the_whole() {
    let desk = Desk::with("c.toml", CONFIG);
    let train = format!("{TRAIN} --set steps=20");
    desk.ok(&format!("{train} --out whole"));
    desk.ok(&format!("{train} --set lag=12 --out parts --jobs 1"));
    for name in ["gradient_norm", "loss", "instances"] {
        let [whole, parts] = ["whole", "parts"].map(|run| column(&desk, run, name)[0]);
        assert!((whole - parts).abs() < 1e-4 * whole.abs(), "{name}: {whole} and {parts}");
    }

    desk.ok(&format!("{train} --set lag=12 --out many --jobs 7"));
    assert_same_runs(&desk, "parts", "many");
}

#[cfg(unix)]
#[test]
fn two_quick_signals_save_a_checkpoint_and_the_hint_resumes_it() {
    let desk = Desk::with("c.toml", CONFIG);
    let settings = "--set steps=500 --set checkpoint_every=1000 --set seed=9 --set lag=2";
    desk.ok(&format!("{TRAIN} {settings} --out whole"));

    // `timeout` signals its child, and then its whole process group.
    let script = format!(
        "\"$0\" {TRAIN} {settings} --out run & \
         until [ \"$(cat run/metrics.csv 2>/dev/null | wc -l)\" -gt 9 ]; do sleep 0.01; done; \
         kill -TERM $!; sleep 0.001; kill -TERM $!; wait $!"
    );
    let mut shell = std::process::Command::new("sh");
    let stopped = shell
        .args(["-c", &script, env!("CARGO_BIN_EXE_deepfp")])
        .current_dir(desk.path(""))
        .output()
        .unwrap();
    assert_eq!(stopped.status.code(), Some(143));

    let log = String::from_utf8(stopped.stderr).unwrap();
    let (_, hint) = log.split_once("continue with: deepfp ").unwrap();
    let step = desk.rows("run/metrics.csv").len();
    let resumed = desk.ok(hint.lines().next().unwrap());
    assert!(resumed.err.contains(&format!("resuming after step {step}\n")), "{resumed:?}");
    assert_same_runs(&desk, "whole", "run");
}

#[test]
fn a_resume_may_change_the_solver_and_is_told_how_to_change_the_rest() {
    let desk = Desk::with("c.toml", CONFIG);
    desk.refuses("train --resume --out run", &["run", "--config"]);
    desk.ok(&format!("{TRAIN} --out run --set keep_every=5"));
    desk.ok("train --resume --out run --set solver=highs --set steps=16");
    desk.refuses("train --resume --out run --set objective.tau=0", &["objective.tau", "init_from"]);

    for step in ["000005", "000010", "000015"] {
        deepfp::policy::Policy::load(desk.path(format!("run/step-{step}.ckpt"))).unwrap();
    }
}

#[cfg(unix)]
#[test]
fn the_slurm_script_saves_and_requeues_when_it_is_warned() {
    let desk = Desk::with("c.toml", CONFIG);
    desk.write("scontrol", "#!/bin/sh\necho \"$@\" > asked\n");
    let script = "chmod +x scontrol; PATH=$PWD:$PATH SLURM_JOB_ID=7 bash \"$0\" c.toml run --set steps=100000 & \
                  until [ \"$(cat run/metrics.csv 2>/dev/null | wc -l)\" -gt 9 ]; do sleep 0.01; done; \
                  kill -USR1 $!; wait $!";
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", script, concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/train.sbatch")]);
    let ran = shell
        .env("DEEPFP", env!("CARGO_BIN_EXE_deepfp"))
        .current_dir(desk.path(""))
        .output()
        .unwrap();

    assert!(
        ran.status.success() && String::from_utf8_lossy(&ran.stderr).contains("stopped after step"),
        "{ran:?}"
    );
    assert_eq!(desk.text("asked"), "requeue 7\n");
}

#[cfg(feature = "wgpu")]
mod gpu {
    use super::*;

    const SHORT: &str = "steps = 40\nlag = 1\nmodel = { encoding = \"marks\", width = 16, rounds = 2 }\n\
                         batch = { networks = 4, flows = 3 }\noptimiser.learning_rate = 0.02\n\
                         validation = { every = 20, networks = 20 }\ncheckpoint_every = 20";

    #[test]
    fn a_short_run_learns_and_resumes_on_the_cpu() {
        let desk = Desk::with("c.toml", SHORT);
        let finish = desk.ok(&format!("{TRAIN} --out run --set device=wgpu --format json")).json();
        let [start, end] = ["start_validation_gap_percent", "validation_gap_percent"]
            .map(|key| finish[key].as_f64().unwrap());
        assert!(end > start + 3.0, "from {start} to {end}");

        // Both devices start from the same weights and draws.
        desk.ok(&format!("{TRAIN} --out cpu"));
        let [gpu, cpu] = ["run", "cpu"].map(|run| column(&desk, run, "gradient_norm")[0]);
        assert!((gpu / cpu - 1.0).abs() < 1e-3, "{gpu} and {cpu}");

        let resumed = desk.ok("train --resume --out run --set device=cpu --set steps=45");
        assert!(resumed.err.contains("resuming after step 40"), "{resumed:?}");
        assert_eq!(desk.rows("run/metrics.csv").len(), 45);
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn without_an_adapter_the_error_says_what_to_do() {
        let desk = Desk::with("c.toml", SHORT);
        let mut command = desk.command(&format!("{TRAIN} --set device=wgpu"));
        for drivers in ["VK_DRIVER_FILES", "VK_ICD_FILENAMES", "__EGL_VENDOR_LIBRARY_FILENAMES"] {
            command.env(drivers, "none.json");
        }

        let ran = command.output().unwrap();
        let message = String::from_utf8_lossy(&ran.stderr);
        assert!(ran.status.code() == Some(2) && message.contains("no graphics adapter"), "{ran:?}");
        assert!(!message.contains("panicked") && !desk.path("runs").exists());
    }
}
