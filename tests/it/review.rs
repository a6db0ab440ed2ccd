//! Failures, copies, changes, headroom, messages, buffers, and what a result shows of its evidence.
//!
//! Unless a test says otherwise, links run at 1 Gbit/s, so a frame of 980 B takes 8 µs with its overhead.

use crate::command::{Desk, PLANT};
use serde_json::{Value, json};

const HEADER: &str =
    "name,path,period_us,max_frame_bytes,min_frame_bytes,deadline_us,redundancy_group\n";

/// Two copies on disjoint routes, and a stream with no copy.
const STREAMS: &str = "left,A S B,100,980,980,50,pair\nright,A T U B,100,980,980,50,pair\nalone,C U D,100,980,980,50,\n";

fn desk(streams: &str) -> Desk {
    Desk::with("s.csv", format!("{HEADER}{streams}"))
}

#[track_caller]
fn result(desk: &Desk, code: i32, flags: &str) -> Value {
    desk.exits(code, &format!("analyze s.csv --link-rate 1Gbps --format json {flags}")).json()
}

fn flows(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|path| path["flow"].as_str().unwrap()).collect()
}

fn nanoseconds(seconds: &Value) -> f64 {
    (seconds.as_f64().unwrap() * 1e9).round()
}

#[test]
fn a_failure_changes_no_route_and_says_what_is_lost() {
    let desk = desk(STREAMS);
    let one_copy = result(&desk, 0, "--fail S-B");
    assert_eq!(flows(&one_copy["failure"]["lose_one_copy"]), ["left"]);
    assert_eq!(one_copy["failure"]["lose_all"], json!([]));

    let switch = result(&desk, 1, "--fail U");
    assert_eq!(flows(&switch["failure"]["lose_one_copy"]), ["right"]);
    assert_eq!(flows(&switch["failure"]["lose_all"]), ["alone"]);

    let both = result(&desk, 1, "--fail S --fail T");
    assert_eq!(flows(&both["failure"]["lose_all"]), ["left", "right"]);

    desk.refuses("analyze s.csv --link-rate 1Gbps --fail V", &["V"]);
}

#[test]
fn a_stream_that_is_cut_off_still_loads_the_ports_before_the_failure() {
    // Both frames leave A together, so the one that survives takes 8 + 8 + 8 µs.
    let desk = desk("lost,A S B,100,980,980,,\nkept,A S C,100,980,980,,\n");
    let failed = result(&desk, 1, "--fail S-B --certificate c.json");
    assert_eq!(flows(&failed["flows"]), ["kept"]);
    assert_eq!(nanoseconds(&failed["flows"][0]["bound"]), 24_000.0);
    desk.ok("verify s.csv c.json --link-rate 1Gbps --fail S-B");
}

#[test]
fn each_failure_lists_the_single_points_of_failure() {
    let all = result(&desk(STREAMS), 1, "--each-failure");
    assert_eq!(all["each_failure"].as_array().unwrap().len(), 3 + 7);

    let mut points: Vec<String> =
        serde_json::from_value(all["single_points_of_failure"].clone()).unwrap();
    points.sort();
    assert_eq!(points, ["C-U", "U", "U-D"]);
}

#[test]
fn copies_are_checked_for_shared_parts_and_for_their_skew() {
    // A sends both on ports of their own. One takes 16 µs and the other 24 µs.
    let pair = &result(&desk(STREAMS), 0, "")["redundancy"][0];
    assert_eq!((&pair["is_disjoint"], nanoseconds(&pair["skew"])), (&json!(true), 8_000.0));

    let shared = desk("left,A S V B,100,980,980,50,pair\nright,A T V W B,100,980,980,50,pair\n");
    let pair = &result(&shared, 1, "")["redundancy"][0];
    assert_eq!((&pair["is_disjoint"], &pair["shared"]), (&json!(false), &json!(["V"])));
}

#[test]
fn design_routes_copies_apart_or_says_where_it_cannot() {
    let streams = "name,source,destination,period_us,max_frame_bytes,deadline_us,redundancy_group\n\
                   left,A,B,100,980,90,pair\nright,A,B,100,980,90,pair\n";
    let desk = Desk::with("s.csv", streams);
    let design = "design s.csv --links l.csv --link-rate 1Gbps --out o.csv";

    desk.write("l.csv", "from,to\nA,S\nS,B\nA,T\nT,U\nU,B\n");
    desk.ok(design);
    let mut paths: Vec<_> = desk.rows("o.csv").iter().map(|row| row["path"].clone()).collect();
    paths.sort();
    assert_eq!(paths, ["A S B", "A T U B"]);

    let ran = desk.ok(&format!("{design} --fail T"));
    assert!(ran.out.contains("pair") && ran.out.contains("redesign"), "{ran:#?}");
}

#[test]
fn against_lists_what_changed_with_the_worst_first() {
    let desk = desk(
        "kept,A S B,100,980,980,20,\nmoved,C S D,100,980,980,50,\ngone,E S F,100,980,980,50,\n",
    );
    desk.write("before.json", result(&desk, 0, "").to_string());

    let after =
        "kept,A S B,100,980,980,20,\nmoved,C T D,100,980,980,50,\nnew,G S B,100,980,980,50,\n";
    desk.write("s.csv", format!("{HEADER}{after}"));
    let changes = &result(&desk, 1, "--against before.json")["against"];
    assert_eq!(
        ["added", "removed", "rerouted"].map(|key| flows(&changes[key])),
        [["new"], ["gone"], ["moved"]]
    );

    let worst = &changes["bounds"][0];
    assert_eq!((&worst["flow"], &worst["is_new_miss"]), (&json!("kept"), &json!(true)));
    assert_eq!(nanoseconds(&worst["change"]), 8_000.0);

    desk.write("other.json", "{\"version\": 1}");
    desk.refuses(
        "analyze s.csv --link-rate 1Gbps --against other.json",
        &["other.json", "--format json"],
    );
}

#[test]
fn headroom_is_within_a_percent_of_a_full_link_and_is_itself_proved() {
    // The two streams load S->B to 16 %. With --flow, one of them can take the 84 % that are left.
    let streams =
        |period: f64| format!("f,A S B,{period},980,980,900,\ng,C S B,{period},980,980,900,\n");
    let headroom = |flags| result(&desk(&streams(100.0)), 0, flags)["headroom"].as_f64().unwrap();
    let all = headroom("--headroom");
    assert!((6.25 / 1.01..=6.25).contains(&all), "{all}");
    assert!((11.5 / 1.01..=11.5).contains(&headroom("--headroom --flow f")));

    result(&desk(&streams(100.0 / all)), 0, "");
}

#[test]
fn the_deadline_of_a_message_is_for_its_last_frame() {
    // 15 kB are ten frames of 1,500 B, each with 42 B of header and overhead. The switch adds one more.
    let desk =
        Desk::with("s.csv", "name,path,period_ms,message,deadline_us\nimage,A S B,10,15 kB,135\n");
    let bound = nanoseconds(&result(&desk, 1, "")["flows"][0]["bound"]);
    assert_eq!(bound, 11.0 * 1542.0 * 8.0);
}

#[test]
fn a_buffer_is_a_requirement_and_best_effort_leaves_the_total_finite() {
    // Two frames can be in S->B at once.
    let desk = desk("f,A S B,100,980,980,,\ng,C S B,100,980,980,,\n");
    for (buffer, code) in [("1900 B", 1), ("2400 B", 0)] {
        desk.write("l.csv", format!("from,to,buffer\nA,S,\nC,S,\nS,B,{buffer}\n"));
        let output = result(&desk, code, "--links l.csv");
        let port =
            output["ports"].as_array().unwrap().iter().find(|port| port["port"] == "S->B").unwrap();
        assert_eq!(port["fits_buffer"], code == 0);
        assert_eq!(output["switches"], json!([{"switch": "S", "backlog": port["backlog"]}]));
    }

    desk.write(
        "s.csv",
        "name,path,period_us,max_frame_bytes,class\nf,A S B,100,980,7\nbulk,A S B,,1500,0\n",
    );
    let ports = &desk.run("analyze s.csv --link-rate 1Gbps --format json").json()["ports"];
    assert!(ports.as_array().unwrap().iter().all(|port| port["backlog"].is_f64()), "{ports}");
}

#[test]
fn the_json_and_the_page_state_what_was_proved() {
    let desk =
        Desk::with("s.csv", "name,path,period_us,max_frame_bytes,class\nf,A S B,100,980,7\n");
    let output = result(&desk, 0, "--html p.html --gates \"S ff 50us S 00 10us\"");

    // This is what `sha256sum` prints for the table.
    let hash = "68b5fa7cc5a854886cbe3bca7c27acafd105dc7a0006ec611e181a3d81aa2470";
    let evidence = &output["evidence"];
    assert_eq!(evidence["inputs"], json!([{"file": "s.csv", "sha256": hash}]));
    assert_eq!(evidence["version"], env!("CARGO_PKG_VERSION"));
    assert_eq!(output["ports"][0]["gates"], "S ff 50000 S 00 10000");

    let page = desk.text("p.html");
    for fact in [hash, "--link-rate 1Gbps", env!("CARGO_PKG_VERSION"), "S ff 50000 S 00 10000"] {
        assert!(page.contains(fact), "{fact}");
    }
}

#[test]
fn the_default_tables_fit_100_columns_with_the_verdict_first() {
    let long = "a stream with a name that is much longer than anybody would type twice";
    let desk = Desk::with("p.csv", PLANT.replace("update", long));
    let table = desk.exits(1, "analyze p.csv --link-rate 100Mbps").out;
    assert!(table.starts_with("verdict") && table.lines().nth(1).unwrap().starts_with("MISS"));

    let rows = table.lines().take_while(|line| !line.starts_with("Assumed"));
    assert!(rows.map(|row| row.chars().count()).max().unwrap() <= 100, "{table}");
}

#[test]
fn the_parts_of_a_wait_are_never_more_than_the_bound() {
    let desk = Desk::with("p.csv", PLANT);
    for flags in ["", "--gates \"S 80 200us S 7f 800us\"", "--idle-slope 7=30%"] {
        let output =
            desk.run(&format!("analyze p.csv --link-rate 100Mbps --format json {flags}")).json();
        let mut explained = 0;
        for path in output["flows"].as_array().unwrap() {
            let (Some(parts), Some(bound)) = (path["wait"].as_object(), path["bound"].as_f64())
            else {
                continue;
            };
            let sum: f64 = parts.values().filter_map(Value::as_f64).sum();
            assert!(sum <= bound * (1.0 + 1e-9), "{flags}: {path}");
            assert!(path["priority"] != 7 || parts["higher_classes"] == 0.0, "{flags}: {path}");
            explained += 1;
        }
        assert!(explained > 0, "{flags}");
    }
}
