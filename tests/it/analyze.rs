//! `deepfp analyze`, as an engineer runs it.

use crate::command::{AIRCRAFT, Desk, LINE};
use crate::networks::{close, network};
use deepfp::formats::to_json;
use serde_json::{Value, json};

pub fn flows(desk: &Desk, code: i32, arguments: &str) -> Vec<Value> {
    desk.exits(code, &format!("analyze {arguments} --format json")).json()["flows"]
        .as_array()
        .unwrap()
        .clone()
}

#[test]
fn json_has_the_promised_fields_and_each_port() {
    let desk = Desk::with(
        "n.json",
        to_json(&network(&[(10.0, 0.5)], &[(1.0, 4.0, &[0]), (3.0, 6.0, &[0])])),
    );
    let output = desk.ok("analyze n.json --format json").json();
    let expected = json!({"flow": "f0", "sink": "s0", "bound": 1.5, "baseline": 1.5, "method": "ludb-ff",
                          "deadline": null, "meets_deadline": null, "priority": 0});
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(output["flows"][0].get(key), Some(value), "{key}");
    }
    // The backlog is Σ b + Σ r·T.
    let expected = json!({"port": "s0", "flows": 2, "load": 0.4, "backlog": 12.0,
                          "queues": [{"class": 0, "backlog": 12.0, "is_best_effort": false}]});
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(output["ports"][0].get(key), Some(value), "{key}");
    }
}

#[test]
fn a_miss_comes_first_and_exits_1() {
    let desk = Desk::with(
        "n.json",
        LINE.replace("[5]}, \"deadline\": \"1ms\"", "[5]}, \"deadline\": \"50us\""),
    );
    let table = desk.exits(1, "analyze n.json").out;
    let first = table.lines().nth(1).unwrap();
    assert!(
        first.starts_with("MISS") && first.contains("robot") && first.contains("50.000 µs"),
        "{table}"
    );
    assert!(
        table.lines().last().unwrap().contains("1 of 3 MISS their deadline; tight was tried"),
        "{table}"
    );
}

#[test]
fn tight_is_tried_before_a_miss_is_reported_and_is_certified() {
    let crowded = crate::networks::diamonds(5);
    let desk = Desk::with("n.json", to_json(&crowded));
    let bound = |method| {
        flows(&desk, 0, &format!("n.json --method {method}"))[0]["bound"].as_f64().unwrap()
    };
    let (best, tight) = (bound("best"), bound("tight"));
    assert!(tight < 0.999 * best);

    desk.write(
        "n.json",
        to_json(&crate::networks::edited(&crowded, |_, flows| {
            flows[0].deadline = Some((best + tight) / 2.0)
        })),
    );
    desk.exits(1, "analyze n.json --no-tight");
    let rescued = &flows(&desk, 0, "n.json --certificate c.json")[0];
    assert!(rescued["method"] == "tight" && rescued["meets_deadline"] == true);
    assert!(desk.ok("verify n.json c.json").out.contains("0 above a deadline; 0 not covered"));

    desk.write("missed.xml", AIRCRAFT.replace("0.7ms", "0.1ms"));
    desk.exits(1, "analyze missed.xml --certificate missed.json");
    assert!(desk.ok("verify missed.xml missed.json").out.contains("3 above a deadline"));
}

#[test]
fn rust_log_shows_the_spans() {
    let desk = Desk::with("n.json", LINE);
    let log = |filter: &str| {
        String::from_utf8(
            desk.command("analyze n.json").env("RUST_LOG", filter).output().unwrap().stderr,
        )
        .unwrap()
    };
    assert!(
        log("debug")
            .contains("network{name=\"line\"}: flow{name=\"robot\" method=\"best\"}: bound"),
        "{}",
        log("debug")
    );
    assert_eq!(log("another_program=debug"), "");
}

#[test]
fn overload_names_the_server_and_exits_1() {
    let desk =
        Desk::with("n.json", LINE.replace("[3000], \"rates\": [10]", "[3000], \"rates\": [95]"));
    assert!(
        desk.exits(1, "analyze n.json")
            .out
            .contains("server \"weld\" is overloaded: its load is 102.00 %")
    );
    let control = &flows(&desk, 1, "n.json")[0];
    assert!(control["bound"].is_null() && control["meets_deadline"] == false);
    desk.exits(1, "evaluate n.json");
}

#[test]
fn a_flow_is_explained() {
    let desk = Desk::with("n.json", LINE);
    let why = |method| {
        flows(&desk, 0, &format!("n.json --flow control --method {method}"))[0]["explanation"]
            .clone()
    };
    let (plain, prolonged) = (why("ludb-ff"), why("exhaustive"));
    assert_eq!(plain["route"], json!(["press", "weld", "paint", "pack"]));
    assert_eq!(
        plain["cross_flows"][1],
        json!({"flow": "robot", "joins_at": "weld", "leaves_after": "paint", "prolonged_to": null})
    );
    assert!(!plain["cuts"].as_array().unwrap().is_empty());
    // All servers are alike and lightly loaded, so both crossings are better prolonged than cut.
    assert!(
        prolonged["cross_flows"][0]["prolonged_to"] == "pack" && prolonged["cuts"] == json!([])
    );
    assert!(desk.ok("analyze n.json --flow control").out.contains("prolonged to"));
    desk.refuses("analyze n.json --flow contrl", &["n.json", "contrl", "\"control\""]);
}

#[test]
fn bounds_depend_neither_on_threads_nor_on_the_other_flows_asked_for() {
    let desk = Desk::new();
    desk.ok("generate --out n.json --flows 150 --topology tandem --mixed-flows 1");
    let all = flows(&desk, 0, "n.json --jobs 1");
    assert_eq!(all, flows(&desk, 0, "n.json --jobs 3"));
    for flow in all.iter().step_by(15) {
        let alone = flows(&desk, 0, &format!("n.json --flow {}", flow["flow"].as_str().unwrap()));
        assert!(close(alone[0]["bound"].as_f64().unwrap(), flow["bound"].as_f64().unwrap(), 1e-12));
    }
}

#[test]
fn a_tandem_with_astronomically_many_cut_sets_gets_a_checked_bound() {
    let routes: Vec<Vec<u32>> =
        [(0..200).collect()].into_iter().chain((0..199).map(|at| vec![at, at + 1])).collect();
    let specs: Vec<(f64, f64, &[u32])> =
        routes.iter().map(|route| (1.0, 1.0, &route[..])).collect();
    let desk = Desk::with("n.json", to_json(&network(&[(10.0, 0.1); 200], &specs)));
    let long = &flows(&desk, 0, "n.json --certificate c.json")[0];
    assert!(long["exhaustive"] == false && long["bound"].as_f64().unwrap() > 20.0 + 19.9);
    desk.ok("verify n.json c.json");
}

#[test]
fn names_stay_text() {
    let names = LINE
        .replace("vision", "<script>alert(1)</script>")
        .replace("robot", "=1+1")
        .replace("weld", "\\u001b[31m\\\"><img>");
    let desk = Desk::with("n.json", names);
    let table = desk.ok("analyze n.json --html n.html").out;
    let (page, csv) = (desk.text("n.html"), desk.ok("analyze n.json --format csv").out);
    assert!(
        page.contains("&lt;script&gt;alert")
            && !page.contains("<script>alert")
            && !page.contains("<img")
    );
    assert!(csv.contains("\n'=1+1,") && !csv.contains('\u{1b}') && !table.contains('\u{1b}'));
}

#[test]
fn a_closed_pipe_is_no_error_and_an_input_is_never_replaced() {
    let desk = Desk::with("n.xml", AIRCRAFT);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = desk.command("analyze n.xml").stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
    desk.refuses("analyze n.xml --html ./n.xml", &["n.xml", "input"]);
    assert!(desk.ok("completions bash").out.contains("--certificate"));
}
