//! Inputs of which a part is easily dropped, in `tests/cases/traps`.

use crate::analyze::flows;
use crate::cases::cases;
use crate::command::{Desk, PLANT};
use crate::networks::close;
use crate::plants::assert_microseconds;
use crate::workbooks::{ods, xlsx};

const TABLE: &str = "name,path,period_us,max_frame_bytes,deadline_us\nsmall,A S C,2000,105,1900\n";
const RATE: &str = "--link-rate 100Mbps";

#[test]
fn each_trap_gives_its_bound_or_a_refusal() {
    let desk = cases("traps");
    let cases = desk.rows("expected.csv");
    assert_eq!(cases.len(), 14);

    for case in cases {
        let network = &case["arguments"];
        let ran = desk.run(&format!("analyze {network} --flow {} --format json", case["flow"]));
        match (case["expect"].as_str(), ran.code) {
            ("either", Some(2)) => {}
            ("refusal", Some(2)) => assert!(ran.err.contains(&case["value"]), "{case:?}: {ran:?}"),
            ("unbounded", Some(1)) => assert!(ran.json()["flows"][0]["bound"].is_null()),
            ("bound" | "either", Some(0)) => {
                let outputs = "--certificate proof.json --witness schedules.json";
                let row =
                    &flows(&desk, 0, &format!("{network} --flow {} {outputs}", case["flow"]))[0];
                let expected: f64 = case["value"].parse().unwrap();
                assert!(
                    close(1e6 * row["bound"].as_f64().unwrap(), expected, 1e-6),
                    "{case:?}: {row}"
                );
                assert!(
                    1e6 * row["witness"].as_f64().unwrap() >= 0.995 * expected,
                    "{case:?}: {row}"
                );
                desk.ok(&format!("verify {network} proof.json"));
            }
            _ => panic!("{case:?}: {ran:?}"),
        }
    }
}

#[test]
fn merged_cells_count_and_formulas_must_have_been_computed() {
    let desk = cases("traps/workbooks");
    for row in flows(&desk, 1, &format!("merged.ods {RATE}")) {
        assert!(close(1e6 * row["bound"].as_f64().unwrap(), 1271.0, 1e-3), "{row}");
    }
    for file in ["cached-zero.xlsx", "never-computed.ods"] {
        desk.refuses(&format!("analyze {file} {RATE}"), &["row 2", "never computed"]);
    }
}

#[test]
fn a_workbook_is_counted_before_it_is_expanded() {
    let desk = cases("traps/huge");
    for file in desk.path("").read_dir().unwrap().flatten() {
        let name = file.file_name().into_string().unwrap();
        desk.refuses(&format!("analyze {name} {RATE}"), &[&name]);
    }
}

#[test]
fn a_unit_in_a_number_format_counts_in_both_kinds_of_workbook() {
    // 1.23 kB and 20 B of overhead take 100 µs.
    let rows = [["name", "path", "period_us", "size"], ["a", "A C", "2000", "1.23~kB"]];
    let rows = rows.map(|row| row.map(String::from).to_vec());
    for (name, bytes) in [("t.xlsx", xlsx(&[("s", &rows)])), ("t.ods", ods(&[("s", &rows)]))] {
        let desk = Desk::with(name, bytes);
        assert_microseconds(&flows(&desk, 0, &format!("{name} {RATE}"))[0]["bound"], 100.0);
    }
}

#[test]
fn rows_that_could_be_streams_or_links_are_never_left_out() {
    let large = "large,B S C,2000,1230";
    for (table, words) in [
        (format!("{large}\n{TABLE}"), &["row 1", "could be a stream"][..]),
        (format!("Nom,Taille,Chemin\nlarge,1230,B S C\n{TABLE}"), &["row 2", "could be a stream"]),
        (format!("{TABLE}path,name,size,period_ms\nB S C,large,1230,2\n"), &["rows 1 and 3"]),
        (format!("{TABLE}Sump pump,,2000,1230\n"), &["row 3", "no path"]),
        (
            "name,note,path,period_us,size\na,\"x,A S C,2000,105\nb,5\" y,D E,2000,64\n".into(),
            &["row 2", "stray quote"],
        ),
    ] {
        Desk::with("t.csv", table).refuses(&format!("analyze t.csv {RATE}"), words);
    }

    let desk = Desk::with("t.csv", TABLE);
    desk.write("l.csv", "from,to,rate,note\nA,S,1Gbps,\nC,S,1Gbps,\"new\nS,C,10Mbps,\n");
    desk.refuses("analyze t.csv --links l.csv", &["l.csv", "row 3", "stray quote"]);

    let grid = |text: &str| -> Vec<Vec<String>> {
        text.lines().map(|line| line.split(',').map(String::from).collect()).collect()
    };
    desk.write("t.xlsx", xlsx(&[("one", &grid(TABLE)), ("more", &grid(large))]));
    desk.refuses(&format!("analyze t.xlsx {RATE}"), &["sheet \"more\"", "--ignore-sheet"]);
    desk.ok(&format!("analyze t.xlsx {RATE} --ignore-sheet more --strict"));

    // A comment of two lines is no row.
    desk.write("t.csv", "name,path,period_us,size,note\na,A S C,2000,105,\"first,\nand second\"\n");
    desk.ok(&format!("analyze t.csv {RATE}"));
}

#[test]
fn unread_numbers_qualify_the_verdict() {
    let table = TABLE.replace("_us\n", "_us,VLAN,Owner,ASIL\n").replace("1900", "1900,12,Brakes,4");
    let desk = Desk::with("t.csv", table);
    let condition = "if the columns \"VLAN\" and \"ASIL\" do not matter";
    for command in ["analyze t.csv", "design t.csv --out d.csv"] {
        let printed = desk.ok(&format!("{command} {RATE}")).out;
        assert!(printed.lines().last().unwrap().contains(condition), "{printed}");
    }

    let ignoring = format!("analyze t.csv {RATE} --ignore-column VLAN --ignore-column ASIL");
    assert!(!desk.ok(&ignoring).out.contains("not matter"));
}

#[test]
fn the_suggested_mappings_make_a_company_s_table_load() {
    let desk = Desk::with(
        "t.csv",
        "Vehicle backbone\nPDU Name;Sender ECU;Receiver ECUs;Cycle Time [ms];DLC;Max. E2E latency [µs];Owner\n\
         brakes;A;D;2;83;50;Chassis\nlights;D;B;2;83;;Body\nthrough;A;B;2;83;;Body\n",
    );
    desk.write(
        "l.csv",
        "Device A;Device B;Line speed [Mbit/s];Bridge delay [µs]\nA;D;100;\nD;B;100;5\n",
    );

    let fault = desk.exits(2, "analyze t.csv --links l.csv").err;
    assert!(fault.find("--column").unwrap() < fault.find("--ignore-column").unwrap(), "{fault}");
    let mappings: Vec<String> = fault
        .split("--column \"")
        .skip(1)
        .map(|rest| format!("--column \"{}\"", rest.split('"').next().unwrap()))
        .collect();
    let network = format!("t.csv --links l.csv {}", mappings.join(" "));

    // A payload of 83 B takes 10 µs on a link. D forwards only if it is told to, and then takes 5 µs.
    desk.refuses(&format!("analyze {network}"), &["through", "--forwards"]);
    let rows = flows(&desk, 0, &format!("{network} --forwards D"));
    assert_microseconds(&rows[0]["deadline"], 50.0);
    assert_microseconds(&rows[1]["bound"], 25.0);
}

#[test]
fn best_effort_shares_the_queue_of_pcp_0() {
    let table = "name,path,period_us,size,pcp\nzero,A C,2000,105,0\ntwo,A C,2000,105,2\n";
    let rows = flows(&Desk::with("t.csv", table), 1, &format!("t.csv {RATE} --best-effort 1230B"));
    assert!(rows[0]["note"].as_str().unwrap().contains("queue of class 1"));
    assert_microseconds(&rows[1]["bound"], 110.0);
}

#[test]
fn a_window_that_just_holds_its_frames_gives_a_bound() {
    // Three frames of up to 10 µs share a window of 30 µs every 300 µs. The first can just miss it, and
    // then all wait 280 µs and for each other.
    let table =
        "name,path,period_us,size,class\na,A C,300,105,7\nb,A C,300,105,7\nc,A C,300,105,7\n";
    let desk = Desk::with("t.csv", table);
    let network = format!("t.csv {RATE} --gates \"S 80 30us S 7f 270us\"");
    assert_microseconds(
        &flows(&desk, 0, &format!("{network} --certificate c.json"))[0]["bound"],
        310.0,
    );
    desk.ok(&format!("verify {network} c.json"));

    let lowered = desk.text("c.json").replace("0.00031", "0.000309").replace("0.00030", "0.000299");
    desk.write("forged.json", lowered);
    desk.exits(1, &format!("verify {network} forged.json"));

    let too_short = format!("t.csv {RATE} --gates \"S 80 29us S 7f 271us\"");
    assert!(flows(&desk, 1, &too_short)[0]["bound"].is_null());
}

#[test]
fn the_behaviour_of_shapers_is_stated_with_the_smallest_safe_hicredit() {
    // The credit rises at 20 Mbit/s while a lower frame takes 100 µs: 2,000 bit.
    let table = "name,path,period_us,size,class\na,A C,2000,105,7\nb,A C,2000,1230,0\n";
    let printed = Desk::with("t.csv", table)
        .ok(&format!("analyze t.csv {RATE} --idle-slope 7=20% --flow a"))
        .out;
    assert!(
        printed.contains("hicredit: 250 B at A->C") && printed.contains("software cbs"),
        "{printed}"
    );
}

#[test]
fn the_order_of_rows_changes_no_bound() {
    let by_name = |table: &str, flags: &str| {
        let ran =
            Desk::with("t.csv", table).run(&format!("analyze t.csv {RATE} {flags} --format csv"));
        let mut rows: Vec<String> = ran.out.lines().map(String::from).collect();
        rows.sort();
        rows
    };

    let mut lines: Vec<&str> = PLANT.lines().collect();
    for flags in ["", "--idle-slope 7=30% --idle-slope 5=40%", "--method tight"] {
        let expected = by_name(PLANT, flags);
        assert_eq!(expected.len(), 9);
        for turn in 1..4 {
            lines[1..].reverse();
            lines[1..].rotate_left(turn);
            assert_eq!(by_name(&lines.join("\n"), flags), expected);
        }
    }
}

#[test]
fn no_output_replaces_a_file_of_another_kind_or_takes_another_format_s_extension() {
    let desk = Desk::with("t.csv", TABLE);
    desk.ok(&format!("evaluate t.csv {RATE} --results results.csv"));
    std::fs::copy(desk.path("results.csv"), desk.path("kept")).unwrap();

    for (command, word) in [
        ("report results.csv --out kept".into(), "not overwritten"),
        ("report results.csv --out x.pdf".into(), ".pdf"),
        ("generate --out x.pbz".into(), ".pbz"),
        (format!("design t.csv {RATE} --out x.xlsx"), ".xlsx"),
        (format!("design t.csv {RATE} --out results.csv"), "not overwritten"),
        (format!("analyze t.csv {RATE} --certificate kept"), "not overwritten"),
        (format!("evaluate t.csv {RATE} --results x.json"), ".json"),
    ] {
        desk.refuses(&command, &[word]);
    }
    assert_eq!(desk.text("kept"), desk.text("results.csv"));

    for _ in 0..2 {
        desk.ok("report results.csv --out page.out");
        desk.ok("generate --out networks --count 2");
        desk.ok(&format!("analyze t.csv {RATE} --certificate c.json --witness w.json"));
    }
    desk.refuses(&format!("analyze t.csv {RATE} --witness c.json"), &["not overwritten"]);
}
