//! Files that a release wrote. Every later release must open them, so they are never rewritten.

use crate::command::Desk;
use std::path::Path;

fn copy_of(version: &str) -> Desk {
    let (desk, source) =
        (Desk::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(version));
    for folder in ["", "run/"] {
        for entry in
            source.join(folder).read_dir().unwrap().flatten().filter(|entry| entry.path().is_file())
        {
            desk.write(
                &format!("{folder}{}", entry.file_name().display()),
                std::fs::read(entry.path()).unwrap(),
            );
        }
    }
    desk
}

#[test]
fn format_1_certificate() {
    assert!(copy_of("v1").ok("verify network.json certificate.json").out.starts_with("Verified"));
}

#[test]
fn format_1_checkpoint_and_results() {
    let desk = copy_of("v1");
    let (stored, command) =
        (desk.rows("results.csv"), "evaluate network.json --checkpoint run --results");
    desk.ok(&format!("{command} fresh.csv"));
    for (old, new) in stored.iter().zip(desk.rows("fresh.csv")) {
        assert!(crate::networks::close(
            old["bound"].parse().unwrap(),
            new["bound"].parse().unwrap(),
            1e-9
        ));
    }
    desk.ok(&format!("{command} results.csv"));
    assert_eq!(desk.rows("results.csv"), stored);
    desk.ok("report results.csv run --out report.html");
}

#[test]
fn format_1_run_directory() {
    let desk = copy_of("v1");
    let before = desk.text("run/metrics.csv");
    desk.ok("train --config run/config.toml --out run --resume --set steps=45");
    assert!(
        desk.text("run/metrics.csv").starts_with(&before)
            && desk.rows("run/metrics.csv").len() == 45
    );
}

#[test]
fn format_1_files_that_rest_on_the_wrong_shaping_are_turned_down_with_advice() {
    let desk = copy_of("v1");
    let verdict = desk.exits(1, "verify cut-through.xml cut-through.json").out;
    assert!(
        verdict.contains("0.1.0")
            && verdict.contains("C·t")
            && verdict.contains("analyze the network again"),
        "{verdict}"
    );
    desk.refuses(
        "evaluate cut-through.xml --method tfa-shaped --results cut-through.csv",
        &["0.1.0", "too low"],
    );
    desk.ok("report cut-through.csv --out report.html");

    // What did not rest on it still passes.
    desk.ok("verify cut-through.xml cut-through-ludb.json");
    desk.ok("verify store-and-forward.xml store-and-forward.json");
}

#[test]
fn format_2_certificate_and_schedules_and_run() {
    let desk = copy_of("v2");
    for file in ["certificate.json", "schedules.json"] {
        assert!(
            desk.ok(&format!("verify plant.csv {file} --link-rate 100Mbps --idle-slope 7=30%"))
                .out
                .contains("Verified: 8")
        );
    }

    let before = desk.text("run/metrics.csv");
    desk.ok("train --config run/config.toml --out run --resume --set steps=8");
    assert!(
        desk.text("run/metrics.csv").starts_with(&before)
            && desk.rows("run/metrics.csv").len() == 8
    );
}

#[test]
fn format_2_files_that_rest_on_a_fault_are_turned_down_with_its_name() {
    let desk = copy_of("v2");
    let varying = "latency-varies.csv --link-rate 100Mbps --switch-latency 16us";
    for (arguments, cause) in [
        (format!("{varying} latency-varies.json"), "latency varies"),
        ("short-frame.csv --link-rate 100Mbps short-frame.json".into(), "64 B"),
        ("short-frame.csv --link-rate 100Mbps short-frame-schedules.json".into(), "64 B"),
        ("pcp-one-is-lowest.csv --link-rate 100Mbps pcp-one-is-lowest.json".into(), "PCP"),
        (
            "pcp-one-is-lowest.csv --link-rate 100Mbps pcp-one-is-lowest-schedules.json".into(),
            "PCP",
        ),
    ] {
        let verdict = desk.exits(1, &format!("verify {arguments}")).out;
        assert!(["0.2.0", cause, "again"].iter().all(|word| verdict.contains(word)), "{verdict}");
    }
    desk.write("marks.ckpt", include_bytes!("../../checkpoints/marks.ckpt"));
    desk.refuses(
        &format!("evaluate {varying} -m best --checkpoint marks.ckpt --bursts separate --results latency-results.csv"),
        &["0.2.0", "too low"],
    );

    // What did not rest on one still passes, though its file is now read otherwise.
    desk.ok(&format!("verify {varying} latency-varies-schedules.json"));
    desk.ok("verify pcp-zero.csv --link-rate 100Mbps pcp-zero.json");
    desk.ok("verify aircraft.xml aircraft.json");
}
