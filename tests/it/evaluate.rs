//! `evaluate`, `importance` and `report`, as a researcher runs them.

use crate::command::{Desk, LINE, Row};

const METHODS: &str = "--method deepfp --method best --method random:2";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.ok("generate --out set.jsonl --count 12 --seed 3 --multicast 0.1");
    desk
}

fn results(desk: &Desk, files: &[&str]) -> Vec<Row> {
    let mut rows: Vec<Row> = files.iter().flat_map(|file| desk.rows(file)).collect();
    rows.iter_mut().for_each(|row| _ = row.remove("seconds"));
    rows.sort();
    rows
}

#[test]
fn the_summary_is_the_mean_of_the_rows() {
    let desk = desk();
    let summary = desk.ok("evaluate set.jsonl --results r.csv --limit 5 --format json").json();
    assert!(desk.text("r.csv").starts_with(
        "dataset,network,flow,sink,method,status,bound,baseline,published,seconds\nset,n0,f0,"
    ));
    let rows = desk.rows("r.csv");
    let number = |row: &Row, key: &str| row[key].parse::<f64>().unwrap();
    let gap: f64 =
        rows.iter().map(|row| 100.0 - 100.0 * number(row, "bound") / number(row, "baseline")).sum();
    assert!(
        summary["summaries"][0]["finished"] == rows.len()
            && rows.last().unwrap()["network"] == "n4"
    );
    assert!(
        (summary["summaries"][0]["mean_gap_percent"].as_f64().unwrap() - gap / rows.len() as f64)
            .abs()
            < 1e-9
    );
}

#[test]
fn shards_add_up_to_the_whole_whatever_the_threads() {
    let desk = desk();
    desk.ok(&format!("evaluate set.jsonl {METHODS} --results whole.csv --jobs 1"));
    for shard in 1..=3 {
        desk.ok(&format!(
            "evaluate set.jsonl {METHODS} --results {shard}.csv --shard {shard}/3 --jobs 4"
        ));
    }
    let whole = results(&desk, &["whole.csv"]);
    assert_eq!(results(&desk, &["1.csv", "2.csv", "3.csv"]), whole);
    desk.ok("report 1.csv 2.csv 3.csv 2.csv --out r.html");
    assert!(desk.text("r.html").contains(&format!("on the {} flows that all 3", whole.len() / 3)));
    assert!(!desk.text("r.html").contains("INCOMPLETE"));
    assert!(
        desk.ok("report 1.csv 3.csv --out r.html").err.contains("shard 2/3")
            && desk.text("r.html").contains("INCOMPLETE")
    );

    // A shard that was killed has not written its last note.
    let notes = desk.text("2.csv.meta");
    desk.write("2.csv.meta", &notes[..notes.len() - 5]);
    assert!(desk.ok("report 1.csv 2.csv 3.csv --out r.html").err.contains("shard 2/3"));
    desk.exits(2, "evaluate set.jsonl --shard 0/3");
}

#[test]
fn a_rerun_goes_on_from_a_file_cut_anywhere() {
    let (desk, command) = (desk(), format!("evaluate set.jsonl {METHODS} --results r.csv"));
    desk.ok(&command);
    let (bytes, whole) = (desk.bytes("r.csv"), results(&desk, &["r.csv"]));
    for cut in [0, 20, 73, 100, bytes.len() / 2, bytes.len() - 3, bytes.len()] {
        desk.write("r.csv", &bytes[..cut]);
        desk.ok(&command);
        assert_eq!(results(&desk, &["r.csv"]), whole, "cut at {cut}");
        assert!(
            desk.bytes("r.csv").starts_with(&bytes[..cut.saturating_sub(200)]),
            "its times are kept"
        );
    }
}

#[test]
fn a_rerun_never_mixes_settings_or_networks_nor_replaces_another_file() {
    let desk = desk();
    desk.ok("evaluate set.jsonl --results r.csv");
    let before = desk.bytes("r.csv");
    desk.refuses(
        "evaluate set.jsonl --results r.csv --scope all",
        &["r.csv", "scope top", "scope all"],
    );
    desk.ok("generate --out set.jsonl --count 12 --seed 4");
    desk.refuses("evaluate set.jsonl --results r.csv", &["r.csv", "n0", "has changed"]);
    assert_eq!(desk.bytes("r.csv"), before);
    desk.write("notes.csv", "a,b\n1,2\n");
    desk.refuses("evaluate set.jsonl --results notes.csv", &["notes.csv", "not a results file"]);
    desk.refuses("evaluate set.jsonl --method deepfb", &["deepfb", "\"deepfp\""]);
}

#[test]
fn the_report_compares_on_common_flows_and_needs_no_network() {
    let desk = desk();
    desk.ok("evaluate set.jsonl --method deepfp --method exhaustive --max-alternatives 20 --results r.csv");
    desk.write("importance.csv", desk.ok("importance set.jsonl --format csv").out);
    desk.ok("report r.csv importance.csv --out r.html");
    let (page, rows) = (desk.text("r.html"), desk.rows("r.csv"));
    let common =
        rows.iter().filter(|row| row["method"] == "exhaustive" && row["status"] == "ok").count();
    assert!(common < rows.len() / 2 && page.contains(&format!("on the {common} flows that all 2")));
    assert!(page.contains("Feature importance") && page.contains("<svg") && !page.contains("http"));
    assert!(desk.rows("importance.csv")[0]["importance"].parse::<f64>().unwrap() > 0.2);
}

#[test]
fn names_stay_text_in_results_and_in_the_report() {
    let desk = Desk::with(
        "<b>.json",
        LINE.replace("vision", "<script>").replace("robot", "=1+1").replace("log", "a,\\n\\\"b"),
    );
    for _ in 0..2 {
        desk.ok("evaluate <b>.json --results r.csv");
        let flows: Vec<_> = desk.rows("r.csv").into_iter().map(|row| row["flow"].clone()).collect();
        assert_eq!(flows, ["control", "<script>", "'=1+1", "a,\n\"b"]);
    }
    desk.write("r.csv", desk.text("r.csv").replace("deepfp", "<script>"));
    desk.ok("report r.csv --out r.html");
    let page = desk.text("r.html");
    assert!(
        page.contains("&lt;script&gt;")
            && page.contains("from &lt;b&gt;")
            && !page.contains("<script")
    );
}
