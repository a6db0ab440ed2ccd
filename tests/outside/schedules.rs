//! Scheduled traffic on the instances of tsnkit, and on an industrial network.

use crate::deepfp;
use crate::published::{Row, Test, number, parse, read};
use std::iter::once;
use std::path::Path;

pub const TESTS: [Test; 3] = [
    ("the_published_delays_of_tsnkit", the_published_delays_of_tsnkit),
    ("schedules_for_tsnkit", schedules_for_tsnkit),
    ("a_schedule_for_the_industrial_network", a_schedule_for_the_industrial_network),
];

fn the_published_delays_of_tsnkit(data: &Path) {
    let kit = data.join("tsnkit");
    for (scheduler, instance) in [("ls", 3), ("dt", 36)] {
        let task = format!("{instance}_task.csv");
        let schedule = format!("{scheduler}-{instance}");
        let flows =
            parse(&deepfp(&kit, &["analyze", &task, "--schedule", &schedule, "--format", "csv"]));
        let streams = read(kit.join(task));
        let delays = read(kit.join(schedule).join(format!("{scheduler}-DELAY.csv")));
        assert_eq!(flows.len(), streams.len());

        // tsnkit's delay leaves out one transmission, which takes 8 ns for each byte.
        for stream in streams {
            let published = delays.iter().find(|row| row["stream"] == stream["stream"]).unwrap();
            let ours = flows.iter().find(|row| row["flow"] == stream["stream"]).unwrap();
            let expected = number(published, "delay") + 8.0 * number(&stream, "size");
            assert!((number(ours, "bound") * 1e9 - expected).abs() < 1e-3, "{ours:?}: {expected}");
        }
    }
}

/// Designs a schedule, and has the checker accept the written tables. Each command fails on a miss.
fn design_and_verify(desk: &Path, design: &[&str], flags: &[&str]) {
    deepfp(desk, &[&["design", "--out", "s.csv", "--links-out", "l.csv"], design, flags].concat());
    deepfp(
        desk,
        &[&["analyze", "s.csv", "--links", "l.csv", "--certificate", "c.json"], flags].concat(),
    );
    deepfp(desk, &[&["verify", "s.csv", "c.json", "--links", "l.csv"], flags].concat());
}

fn schedules_for_tsnkit(data: &Path) {
    // In the one other instance, 256, a stream is late even alone.
    for instance in [1, 3, 7, 34, 36, 66, 98, 130, 164, 167, 196, 226, 228, 236, 254] {
        let desk = tempfile::tempdir().unwrap();
        let task = data.join(format!("tsnkit/{instance}_task.csv"));
        design_and_verify(
            desk.path(),
            &[task.to_str().unwrap(), "--choose", "gates"],
            &["--clock-precision", "0ns", "--frame-overhead", "0B"],
        );
    }
}

fn a_schedule_for_the_industrial_network(data: &Path) {
    let desk = tempfile::tempdir().unwrap();
    let streams = data.join("stress/industrial.csv");
    let text = std::fs::read_to_string(&streams).unwrap();

    // Each stream of class 7 may vary by a fifth of its period.
    let limit = |row: &Row| match &*row["class"] {
        "7" => (number(row, "period_us") / 5.0).to_string(),
        _ => String::new(),
    };
    let rows = read(&streams);
    let cells = once("max_jitter_us".into()).chain(rows.iter().map(limit));
    let table: String =
        text.lines().zip(cells).map(|(line, cell)| format!("{line},{cell}\n")).collect();
    std::fs::write(desk.path().join("i.csv"), table).unwrap();

    let links = data.join("stress/industrial-links.csv");
    design_and_verify(
        desk.path(),
        &["i.csv", "--links", links.to_str().unwrap(), "--choose", "gates,routes,classes"],
        &["--clock-precision", "100ns"],
    );
}
