//! Streams with a source and a destination: tables of links, workbooks and folders of JSON.

use crate::analyze::flows;
use crate::cases::cases;
use crate::command::Desk;
use crate::networks::close;
use serde_json::{Value, json};
use std::io::Write;

/// With 20 B of overhead, the frames take 10 µs and 100 µs at 100 Mbit/s.
const STREAMS: &str = "name,source,destination,period_us,max_frame_bytes,min_frame_bytes,class\n\
                       small,A,C,2000,105,105,7\nlarge,B,C,2000,1230,1230,0\n";
const LINKS: &str = "from,to,rate\nA,S,100Mbps\nB,S,100Mbps\nS,C,100Mbps\n";

fn plant(streams: &str, links: &str) -> Desk {
    let desk = Desk::with("s.csv", streams);
    desk.write("l.csv", links);
    desk
}

#[track_caller]
pub fn assert_microseconds(value: &Value, expected: f64) {
    assert!(close(1e6 * value.as_f64().unwrap(), expected, 1e-9), "{value} s and {expected} µs");
}

#[test]
fn each_port_has_its_own_settings() {
    for (links, flags, bound, least) in [
        // A row holds for both directions, and a latency only where a switch sends.
        ("from,to,latency_us\nA,S,5\nS,B,5\nC,S,5\n", "--link-rate 100Mbps", 125.0, 20.0),
        (
            "from,to,latency_us,min_latency_us\nA,S,,\nB,S,,\nS,C,5,5\n",
            "--link-rate 100Mbps",
            125.0,
            25.0,
        ),
        // The other direction's own row wins.
        ("from,to,rate\nA,S,100Mbps\nB,S,100Mbps\nC,S,10Mbps\nS,C,1Gbps\n", "", 21.0, 11.0),
        (
            "From;To;Speed [Mbit/s];Propagation (ns)\nA;S;100;500\nB;S;100;\nS;C;100;500\n",
            "",
            121.0,
            21.0,
        ),
    ] {
        let small = &flows(&plant(STREAMS, links), 0, &format!("s.csv --links l.csv {flags}"))[0];
        assert_microseconds(&small["bound"], bound);
        assert_microseconds(&small["least"], least);
    }
}

#[test]
fn bad_links_are_named_with_their_fix() {
    for (streams, links, words) in [
        (
            STREAMS.into(),
            LINKS.replace("B,S,100Mbps", "B,S,100"),
            &["l.csv", "row 3", "rate", "unit"][..],
        ),
        (STREAMS.into(), LINKS.replace("B,S,100Mbps", "B,S,"), &["B->S", "--link-rate"]),
        (STREAMS.into(), format!("{LINKS}A,S,1Gbps\n"), &["row 5", "row 2", "keep one"]),
        (
            STREAMS.into(),
            LINKS.replace("rate", "rate,cable length"),
            &["cable length", "--ignore-column"],
        ),
        (
            STREAMS.replace("small,A", "small,a"),
            LINKS.into(),
            &["row 2", "source", "did you mean \"A\""],
        ),
        // A node where a stream ends forwards nothing.
        (
            STREAMS.replace("large,B,C", "large,B,S"),
            LINKS.into(),
            &["row 2", "small", "write its path"],
        ),
    ] {
        plant(&streams, &links).refuses("analyze s.csv --links l.csv", words);
    }
    plant(STREAMS, LINKS).refuses("analyze s.csv --link-rate 1Gbps", &["small", "--links"]);
}

#[test]
fn a_limit_on_jitter_is_a_requirement() {
    // The small stream takes from 20 to 120 µs.
    for (limit, code, meets) in [(100.1, 0, true), (99.9, 1, false)] {
        let streams = STREAMS
            .replace("class\n", "class,max_jitter_us\n")
            .replace(",7\n", &format!(",7,{limit}\n"));
        let desk = plant(&streams, LINKS);
        let rows = flows(&desk, code, "s.csv --links l.csv --certificate c.json");
        assert_microseconds(&rows[0]["bound"], 120.0);
        assert_eq!(
            (&rows[0]["meets_jitter"], &rows[1]["meets_jitter"]),
            (&json!(meets), &Value::Null)
        );

        let verdict = desk.ok("verify s.csv c.json --links l.csv --format json").json();
        assert_eq!(verdict["missed_jitter_limits"], usize::from(!meets));
    }
}

#[test]
fn best_effort_fails_only_what_it_leaves_unbounded() {
    let best_effort = STREAMS.replace("large,B,C,2000", "large,B,C,");
    let rows = flows(&plant(&best_effort, LINKS), 0, "s.csv --links l.csv");
    assert!(rows[0]["bound"].is_number() && rows[1]["bound"].is_null());

    let same_class = plant(&best_effort.replace(",7\n", ",0\n"), LINKS);
    let note = &flows(&same_class, 1, "s.csv --links l.csv")[0]["note"];
    assert!(note.as_str().unwrap().contains("best-effort stream \"large\""), "{note}");

    let with_deadline =
        best_effort.replace("class\n", "class,deadline_us\n").replace(",0\n", ",0,9000\n");
    flows(&plant(&with_deadline, LINKS), 1, "s.csv --links l.csv");
}

#[test]
fn the_result_ends_with_what_was_assumed() {
    let desk = plant(STREAMS, LINKS);
    let table = desk.ok("analyze s.csv --links l.csv --cut-through --html p.html").out;
    let (_, assumed) = table.split_once("Assumed").unwrap();
    let words = ["overhead", "latency", "propagation", "unlisted", "cut-through", "phases"];
    assert_eq!(
        assumed.lines().filter(|line| line.starts_with("  ")).count(),
        words.len(),
        "{assumed}"
    );
    assert!(words.iter().all(|word| assumed.contains(word) && desk.text("p.html").contains(word)));

    let said = "--frame-overhead 20B --switch-latency 0us --best-effort 0";
    let notes =
        &desk.ok(&format!("analyze s.csv --links l.csv {said} --format json")).json()["notes"];
    assert_eq!(notes.as_array().unwrap().len(), 2, "{notes}");
}

#[test]
fn an_empty_cell_among_latencies_or_propagations_is_listed_as_an_assumption() {
    let streams = "name,path,period_us,max_frame_bytes\nf,A S T B,1000,105\n";
    let notes = |middle: &str, flags: &str| {
        let header = "from,to,rate,latency_us,propagation_us";
        let links =
            format!("{header}\nA,S,1Gbps,,1\nS,T,1Gbps,{middle}\nT,B,1Gbps,4,1\nT,C,1Gbps,,\n");
        let command = format!("analyze s.csv --links l.csv --format json {flags}");
        plant(streams, &links).ok(&command).json()["notes"].to_string()
    };

    // A is a station, and no stream goes to C.
    assert!(!notes("0,0", "").contains("empty"));
    assert!(notes(",1", "").contains("the latency is 0 where the links leave it empty: at S->T\""));
    assert!(
        notes("4,", "").contains("the propagation is 0 where the links leave it empty: at S->T\"")
    );
    assert!(!notes(",1", "--switch-latency 4us").contains("empty"));
}

#[test]
fn workbooks_with_numbers_and_a_sheet_of_links() {
    let desk = cases("workbooks");
    for file in ["plant.xlsx", "plant.ods"] {
        assert_microseconds(&flows(&desk, 0, file)[0]["bound"], 21.0);

        let network = deepfp::formats::read_network(desk.path(file)).unwrap().network;
        assert_eq!(network.flows()[0].periodic.unwrap().period, 2.125e-3);
        assert_eq!(network.servers()[1].idle_slopes[6], Some(70e6));
    }
    desk.refuses("analyze formula-never-computed.xlsx", &["row 4", "column 4", "formula"]);

    desk.write("cut.xlsx", &desk.bytes("plant.xlsx")[..900]);
    desk.refuses("analyze cut.xlsx", &["cut.xlsx", "not a whole workbook"]);
}

#[test]
fn a_workbook_that_unpacks_too_large_is_refused() {
    let desk = Desk::new();
    let mut archive = zip::ZipWriter::new(std::fs::File::create(desk.path("big.xlsx")).unwrap());
    archive.start_file("xl/workbook.xml", zip::write::SimpleFileOptions::default()).unwrap();
    (0..257).for_each(|_| archive.write_all(&vec![b' '; 1 << 20]).unwrap());
    archive.finish().unwrap();
    desk.refuses("analyze big.xlsx", &["big.xlsx", "256 MiB"]);
}

fn test_case(edit: impl FnOnce(&mut Value, &mut Value)) -> Desk {
    let link = |from, port, to| json!({"source": from, "sourcePort": port, "destination": to, "destinationPort": 0, "delay": 2});
    let mut topology = json!({"topology": {
        "delay_units": "MICRO_SECOND", "default_bandwidth_mbps": 100,
        "switches": [{"id": "S"}], "end_systems": [{"id": "A"}, {"id": "B"}, {"id": "C"}, {"id": "D"}],
        "links": [link("A", 0, "S"), link("B", 0, "S"), link("S", 0, "C"), link("S", 1, "D")],
    }});

    // With no unit, these times are in milliseconds.
    let mut streams = json!({"streams": [
        {"id": 0, "name": "small", "source": "A", "PCP": 2, "size": 105, "period": 2, "redundancy": 0, "type": "ISOCHRONOUS",
         "destinations": [{"id": "C", "deadline": 0.2}, {"id": "D", "deadline": 0.02}]},
        {"id": 1, "name": "large", "source": "B", "PCP": 0, "size": 1230, "period": null,
         "destinations": [{"id": "C", "deadline": null}]},
    ]});
    edit(&mut topology, &mut streams);

    let desk = Desk::with("case/topology.json", topology.to_string());
    desk.write("case/streams.json", streams.to_string());
    desk
}

#[test]
fn a_folder_of_json_files_is_one_network() {
    let desk = test_case(|_, _| ());
    let rows = flows(&desk, 1, "case");
    assert_microseconds(&rows[0]["bound"], 124.0);
    assert_microseconds(&rows[1]["bound"], 24.0);
    let verdicts: Vec<&Value> = rows.iter().map(|row| &row["meets_deadline"]).collect();
    assert_eq!(json!(verdicts), json!([true, false, null]));

    let step = |node| json!({"node": node, "port": 0});
    let path = json!([step("A"), step("S"), step("C")]);
    desk.write(
        "case/routes.json",
        json!({"routes": [{"flow_id": 0, "paths": [path]}]}).to_string(),
    );
    assert_eq!(flows(&desk, 1, "case"), rows);
    desk.write(
        "case/routes.json",
        json!({"routes": [{"flow_id": 0, "paths": [path, path]}]}).to_string(),
    );
    desk.refuses("analyze case", &["routes.json", "redundant"]);
    desk.write("case/glcs.json", "{}");
    desk.refuses("analyze case", &["glcs.json", "--gates"]);

    let desk = test_case(|_, _| ());
    desk.write("case/extra.json", "{}");
    assert!(desk.exits(1, "analyze case").out.contains("if the file extra.json does not matter"));
    test_case(|_, streams| streams["streams"][0]["type"] = json!("AVB"))
        .refuses("analyze case", &["stream 1", "--idle-slope 2"]);

    test_case(|_, streams| streams["streams"][0]["redundancy"] = json!(1))
        .refuses("analyze case", &["stream 1", "redundancy"]);
    test_case(|_, streams| streams["streams"][1]["source"] = json!("C"))
        .refuses("analyze case", &["stream 2"]);
    test_case(|topology, _| topology["topology"]["switches"][0]["processing_delay"] = json!(5))
        .refuses("analyze case", &["topology.json", "processing_delay"]);
}

#[test]
fn a_folder_of_mixed_files_is_read_whole_and_names_what_is_left_out() {
    let desk = Desk::with("set/s.csv", STREAMS);
    desk.write("set/links.csv", LINKS);
    desk.write("set/notes.md", "to do");
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packed.write_all(crate::command::LINE.as_bytes()).unwrap();
    desk.write("set/line.json.gz", packed.finish().unwrap());

    let ran = desk.ok("evaluate set --links set/links.csv --results r.csv");
    assert!(ran.err.contains("left out, as no network: links.csv, notes.md"), "{ran:?}");
    let mut names: Vec<String> =
        desk.rows("r.csv").iter().map(|row| row["dataset"].clone()).collect();
    names.dedup();
    assert_eq!(names, ["line.json", "s"]);

    desk.ok("importance set --links set/links.csv");
    desk.write("t.toml", "steps = 2\ndata.datasets = ['set']\nvalidation.datasets = ['set']\nread.links = 'set/links.csv'");
    assert!(desk.ok("train --config t.toml").err.contains("training data too"));
}
