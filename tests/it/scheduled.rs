//! Scheduled traffic on networks that are small enough to work out by hand, and `design --choose gates`.
//!
//! Links run at 1 Gbit/s, so a frame of 980 B takes 8 µs with its overhead.

use crate::command::{Desk, Row};
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

const HEADER: &str = "name,path,period_us,max_frame_bytes,min_frame_bytes,class,offset_us\n";
const FRAME: &str = "f,A S B,100,980,980,7,0\n";
const FILES: &str = "s.csv --links l.csv --link-rate 1Gbps";

const DRIVES: &str = include_str!("../../examples/drives.csv");
const DRIVE_LINKS: &str = include_str!("../../examples/drives-links.csv");

/// The sources A and C send to B through the switch S, whose port has these gates.
fn star(streams: &str, gates: &str, base_time: &str) -> Desk {
    let desk = Desk::with("s.csv", format!("{HEADER}{streams}"));
    desk.write(
        "l.csv",
        format!("from,to,gates,base_time\nA,S,,\nC,S,,\nS,B,{gates},{base_time}\n"),
    );
    desk
}

fn one_window(base_time: &str) -> Desk {
    star(FRAME, "S 80 8us S 7f 92us", base_time)
}

/// The result of `analyze`, whose certificate must be accepted.
fn analysis(desk: &Desk, precision: &str) -> Value {
    let flags = format!("--clock-precision {precision}");
    let result = desk.ok(&format!("analyze {FILES} {flags} --certificate c.json --format json"));
    desk.ok(&format!("verify {FILES} c.json {flags}"));
    result.json()
}

/// The least and the longest delay of a flow, in nanoseconds.
fn interval(result: &Value, flow: &str) -> [f64; 2] {
    let mut rows = result["flows"].as_array().unwrap().iter();
    let row = rows.find(|row| row["flow"] == flow).unwrap();
    ["least", "bound"].map(|key| (row[key].as_f64().unwrap() * 1e9).round())
}

#[test]
fn a_frame_that_meets_its_window_varies_only_by_the_precision() {
    assert_eq!(interval(&analysis(&one_window("8us"), "0ns"), "f"), [16_000.0; 2]);
    assert_eq!(interval(&analysis(&one_window("8.1us"), "100ns"), "f"), [16_000.0, 16_200.0]);
}

#[test]
fn a_window_that_opens_too_soon_for_the_precision_can_be_missed() {
    // The frame is queued by 8.1 µs, and the next window is from 108 to 116 µs.
    let desk = one_window("8us");
    assert_eq!(interval(&analysis(&desk, "100ns"), "f"), [15_900.0, 116_100.0]);

    let shown = desk.ok(&format!("analyze {FILES} --clock-precision 100ns --flow f")).out;
    assert!(shown.contains("8.000 to 16.000 µs") && shown.contains("miss"), "{shown}");
}

#[test]
fn an_absent_frame_lets_another_into_its_window() {
    // g is queued at 12 µs and takes 4 µs. Behind f it waits for the window at 50 µs.
    let streams = format!("{FRAME}g,C S B,100,480,480,7,8\n");
    let desk = star(&streams, "S 7f 8us S 80 8us S 7f 34us S 80 4us S 7f 46us", "0");
    let result = analysis(&desk, "0ns");
    assert_eq!(interval(&result, "f"), [16_000.0; 2]);
    assert_eq!(interval(&result, "g"), [8_000.0, 46_000.0]);
}

#[test]
fn a_base_time_of_today_keeps_its_last_nanosecond() {
    // A double holds this time only to 256 ns.
    let result = analysis(&one_window("1790000000000008100ns"), "100ns");
    assert_eq!(interval(&result, "f"), [16_000.0, 16_200.0]);
    assert_eq!(result["ports"][1]["base_time_ns"], 1_790_000_000_000_008_100_u64);
}

#[test]
fn a_port_that_loses_the_schedule_is_named_with_the_reason() {
    let streams = format!("{FRAME}free,C S B,100,980,980,7,\n");
    let result = analysis(&star(&streams, "S 80 30us S 7f 70us", "8us"), "0ns");
    let text = result.to_string();
    assert!(text.contains(r#"\"free\" shares the queue and has no offset"#), "{text}");
    assert!(text.contains(r#"\"S->B\""#), "{text}");

    // The other frame can be just ahead, which delays f by 8 µs.
    assert!(interval(&result, "f")[1] >= 24_000.0);
}

#[test]
fn the_least_delay_is_rounded_down_where_the_precision_nearly_cancels_it() {
    // Three frames of 84 B take 2,016 ns, and the receiver's clock can be 2,000 ns behind.
    let streams = "f,A S T B,100,64,64,7,0\nfree,A S T B,100,64,64,7,\n";
    let desk = Desk::with("s.csv", format!("{HEADER}{streams}"));
    let result =
        desk.ok("analyze s.csv --link-rate 1Gbps --clock-precision 2us --flow f --format json");
    let least = result.json()["flows"][0]["least"].as_f64().unwrap();
    assert!((15.999e-9..=16e-9).contains(&least), "{least}");
}

#[test]
fn a_hyperperiod_of_too_many_frames_gets_free_phases_and_a_note() {
    let streams =
        "f,A S B,100.003,980,980,7,0\ng,C S B,99.991,980,980,7,0\nh,C S B,100.019,980,980,7,0\n";
    let result = analysis(&star(streams, "", ""), "0ns");
    assert!(result.to_string().contains("hyperperiod"), "{result}");
    assert_eq!(interval(&result, "f")[0], 16_000.0);
    assert!(interval(&result, "f")[1] >= 24_000.0);
}

#[test]
fn what_a_schedule_lacks_is_refused_with_the_fix() {
    let desk = one_window("8us");
    desk.refuses(&format!("analyze {FILES}"), &["s.csv", "row 2", "--clock-precision"]);
    desk.refuses(
        "analyze s.csv --link-rate 1Gbps --clock-precision 0ns --base-time 1us",
        &["--base-time", "--gates"],
    );
    star(FRAME, "", "8us").refuses(
        &format!("analyze {FILES} --clock-precision 0ns"),
        &["S->B", "table of links", "gates"],
    );
}

/// Changes one value of a JSON file, and expects `verify` to reject the result.
#[track_caller]
fn assert_rejected(desk: &Desk, file: &str, changes: &[(&str, Value)]) {
    let mut forged: Value = serde_json::from_str(&desk.text(file)).unwrap();
    for (pointer, value) in changes {
        *forged.pointer_mut(pointer).unwrap() = value.clone();
    }
    desk.write("forged.json", forged.to_string());
    desk.exits(1, &format!("verify {FILES} forged.json --clock-precision 100ns"));
}

#[test]
fn a_forged_schedule_is_rejected() {
    let desk = one_window("8.1us");
    analysis(&desk, "100ns");
    for change in [
        ("/schedule/hops/1/ends/0", json!(16_099_999)),
        ("/schedule/hops/0/ends/0", json!(7_999_999)),
        // A later end at the source is true, but the frame can then miss its window.
        ("/schedule/hops/0/ends/0", json!(8_000_001)),
        ("/schedule/hops/1/ends", json!([])),
        ("/schedule/hops", json!([{"hop": 1, "ends": [16_100_000]}])),
        ("/schedule/hyperperiod", json!(150_000_000)),
        ("/schedule/hyperperiod", json!(0)),
        ("/bounds/0/bound", json!(16.199e-6)),
    ] {
        assert_rejected(&desk, "c.json", &[change]);
    }
}

#[test]
fn a_witness_must_respect_the_offsets_and_the_clocks() {
    let desk = one_window("8.1us");
    desk.ok(&format!("analyze {FILES} --clock-precision 100ns --witness w.json"));
    desk.ok(&format!("verify {FILES} w.json --clock-precision 100ns"));

    let witness: Value = serde_json::from_str(&desk.text("w.json")).unwrap();
    let release = |key: &str| witness["schedules"][0]["releases"][0][key].as_f64().unwrap();
    assert!((witness["schedules"][0]["delay"].as_f64().unwrap() - 16.2e-6).abs() < 1e-12);

    // Each of these would give the delay that it claims, if it were allowed.
    let delay = |seconds: f64| ("/schedules/0/delay", json!(seconds));
    let early = [
        ("/schedules/0/releases/0/time", json!(release("time") - 1e-6)),
        ("/schedules/0/releases/0/due", json!(release("due") - 1e-6)),
        delay(17.199e-6),
    ];
    assert_rejected(&desk, "w.json", &early);
    assert_rejected(&desk, "w.json", &[("/schedules/0/clocks/B", json!(2e-7)), delay(16.299e-6)]);
    assert_rejected(
        &desk,
        "w.json",
        &[("/schedules/0/gate_phases/S->B", json!(9.1e-6)), delay(17.199e-6)],
    );
}

const DESIGN: &str = "design s.csv --links l.csv --choose gates --out o.csv --links-out ol.csv";
const DRIVE_FLAGS: &str = "--clock-precision 100ns --best-effort 1522B";

fn drives() -> Desk {
    let desk = Desk::with("s.csv", DRIVES);
    desk.write("l.csv", DRIVE_LINKS);
    desk
}

/// The written design must be proved, and the checker and the simulator must agree.
#[track_caller]
fn assert_proved(desk: &Desk, flags: &str) {
    desk.ok(&format!("analyze o.csv --links ol.csv {flags} --certificate c.json --witness w.json"));
    for file in ["c.json", "w.json"] {
        desk.ok(&format!("verify o.csv {file} --links ol.csv {flags}"));
    }
}

fn most_entries(desk: &Desk) -> usize {
    desk.rows("ol.csv").iter().map(|link| link["gates"].matches('S').count()).max().unwrap()
}

#[test]
fn the_drives_are_proved_only_with_a_schedule() {
    let desk = drives();
    desk.exits(1, &format!("analyze s.csv --links l.csv {DRIVE_FLAGS}"));
    desk.ok(&format!("{DESIGN} {DRIVE_FLAGS}"));
    assert_proved(&desk, DRIVE_FLAGS);
}

#[test]
fn no_gate_list_has_more_entries_than_allowed() {
    let rows = (0..6).map(|at| format!("f{at},T{at} S B,{},200,200,7,100,5\n", 125 << (at % 3)));
    let header =
        "name,path,period_us,max_frame_bytes,min_frame_bytes,class,deadline_us,max_jitter_us\n";
    let desk = Desk::with("s.csv", header.to_owned() + &rows.collect::<String>());
    let design = "design s.csv --link-rate 1Gbps --choose gates --out o.csv --links-out ol.csv";

    desk.ok(&format!("{design} {DRIVE_FLAGS}"));
    assert!(most_entries(&desk) > 3);

    desk.ok(&format!("{design} {DRIVE_FLAGS} --max-gate-entries 3"));
    assert!(most_entries(&desk) <= 3);
    assert_proved(&desk, &format!("{DRIVE_FLAGS} --link-rate 1Gbps"));
}

#[test]
fn running_streams_keep_their_slots_when_one_is_added() {
    let desk = drives();
    desk.ok(&format!("{DESIGN} {DRIVE_FLAGS}"));
    let running = desk.rows("o.csv");

    let mut added: Row = running[11].clone();
    added.insert("name".into(), "added".into());
    added.insert("offset".into(), String::new());
    let table = desk.text("o.csv");
    let cells: Vec<_> = table.lines().next().unwrap().split(',').map(|key| &*added[key]).collect();
    desk.write("s.csv", format!("{table}{}\n", cells.join(",")));
    desk.write("l.csv", desk.text("ol.csv"));

    desk.ok(&format!("{DESIGN} {DRIVE_FLAGS} --fewest-changes"));
    let designed = desk.rows("o.csv");
    assert_eq!(designed[..running.len()], running);
    assert!(!designed[running.len()]["offset"].is_empty());
    assert_proved(&desk, DRIVE_FLAGS);
}

#[test]
fn a_stream_with_no_slot_is_named_with_the_port_in_its_way() {
    // Modulo 10 µs, the common divisor of the periods, two slots of 8 µs must overlap.
    let header =
        "name,path,period_us,max_frame_bytes,min_frame_bytes,class,deadline_us,max_jitter_us\n";
    let desk = Desk::with(
        "s.csv",
        format!("{header}f,A S B,20,980,980,7,20,1\ng,C S B,30,980,980,7,20,1\n"),
    );
    let ran = desk.exits(1, "design s.csv --link-rate 1Gbps --choose gates --clock-precision 0ns --out o.csv --links-out l.csv");
    let text = ran.out + &ran.err;
    assert!(["\"f\"", "\"g\"", "S->B"].iter().all(|word| text.contains(word)), "{text}");
}

/// A ring of switches with two stations each, and light streams of two scheduled classes and a free one.
fn random_ring(seed: u64) -> (Desk, String) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let switches = rng.random_range(3..=5);
    let mut links = String::from("from,to\n");
    for at in 0..switches {
        links +=
            &format!("S{at},S{}\nE{},S{at}\nE{},S{at}\n", (at + 1) % switches, 2 * at, 2 * at + 1);
    }

    let stations: Vec<_> = (0..2 * switches).map(|at| format!("E{at}")).collect();
    let mut streams = String::from(
        "name,source,destination,period_us,max_frame_bytes,min_frame_bytes,class,deadline_us,max_jitter_us\n",
    );
    for at in 0..rng.random_range(4..=12) {
        let count = rng.random_range(2..=3);
        let ends: Vec<_> = stations.sample(rng, count).cloned().collect();
        let class = [7, 7, 6, 3].choose(rng).unwrap();
        let period = 500 << rng.random_range(0..3);
        let bytes = rng.random_range(64..=600);
        let least = [bytes, 64].choose(rng).copied().unwrap();
        let jitter = if *class > 3 { "30" } else { "" };
        let sinks = ends[1..].join(";");
        streams += &format!(
            "f{at},{},{sinks},{period},{bytes},{least},{class},{period},{jitter}\n",
            ends[0]
        );
    }

    let desk = Desk::with("s.csv", streams);
    desk.write("l.csv", links);
    let cut_through = if rng.random() { "--cut-through" } else { "" };
    let latency = "--switch-latency 2us --min-switch-latency 1us";
    (desk, format!("--link-rate 1Gbps {latency} {DRIVE_FLAGS} {cut_through}"))
}

#[test]
fn schedules_for_rings_with_multicast_and_two_classes_are_proved() {
    for seed in 0..8 {
        let (desk, flags) = random_ring(seed);
        desk.ok(&format!("{DESIGN} --scheduled 6,7 {flags}"));
        assert_proved(&desk, &flags);

        for stream in desk.rows("o.csv") {
            assert_eq!(stream["offset"].is_empty(), stream["class"] == "3", "seed {seed}");
        }
    }
}
