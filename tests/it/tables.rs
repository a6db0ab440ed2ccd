//! Stream tables, as spreadsheets save them.

use crate::analyze::flows;
use crate::command::{Desk, PLANT};
use crate::networks::close;

const TABLE: &str = "name,path,period_us,max_frame_bytes,priority\nfast,A S C,1000,105,7\nslow,B S C,2500.5,1230,1\n";

#[test]
fn the_flags_describe_the_links() {
    // With 20 B of overhead, the frames take 10 µs and 100 µs at 100 Mbit/s.
    let desk = Desk::with("t.csv", TABLE);
    for (flags, microseconds) in [
        ("", 120.0),
        ("--switch-latency 4us", 124.0),
        ("--cut-through", 110.0),
        ("--frame-overhead 0B", 115.2),
    ] {
        let fast = &flows(&desk, 0, &format!("t.csv --link-rate 100Mbps {flags}"))[0];
        assert!(
            close(1e6 * fast["bound"].as_f64().unwrap(), microseconds, 1e-9)
                && fast["priority"] == 7,
            "{flags}: {fast}"
        );
    }

    assert!(desk.ok("analyze t.csv --link-rate 100Mbps").out.contains("overhead of 20 B"));
    desk.ok("evaluate t.csv --link-rate 100Mbps");
    desk.refuses("analyze t.csv", &["t.csv", "--link-rate"]);
}

#[test]
fn every_way_of_saving_it_reads_the_same() {
    let european = TABLE.replace(',', ";").replace("2500.5", "2500,5");
    let respelt = "Stream\tROUTE\tPeriod (ms)\tSize [B]\tTraffic Class\nfast\tA > S > C\t1\t105\tTC7\nslow\tB|S|C\t2500.5 us\t1230\t1\n";
    let variants: [Vec<u8>; 5] = [
        format!("\u{feff}{}", european.replace('\n', "\r\n")).into(),
        format!("Streams of line 4,,,,\n,,,,\n{}\n,,,,\n", TABLE.replace("\nslow", "\n\nslow"))
            .into(),
        format!("\u{feff}{respelt}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        respelt.into(),
        TABLE.replace("A S C", "\"A -> S -> C\"").into(),
    ];

    let desk = Desk::with("t.csv", TABLE);
    let expected = flows(&desk, 0, "t.csv --link-rate 100Mbps");
    for variant in variants {
        desk.write("t.csv", variant);
        assert_eq!(flows(&desk, 0, "t.csv --link-rate 100Mbps"), expected);
    }
}

#[test]
fn a_bad_cell_is_named_by_row_and_column() {
    for (old, new, words) in [
        ("1230", "big", &["row 3", "max_frame_bytes"][..]),
        (",7\n", ",9\n", &["row 2", "priority"]),
        ("B S C", "B", &["row 3", "path"]),
        ("period_us", "period", &["period", "unit"]),
    ] {
        Desk::with("t.csv", TABLE.replace(old, new))
            .refuses("analyze t.csv --link-rate 100Mbps", &[words, &["t.csv"]].concat());
    }
}

#[test]
fn the_example_shows_classes_waits_and_queues() {
    let desk = Desk::with("p.csv", PLANT);
    let table =
        desk.exits(1, "analyze p.csv --link-rate 100Mbps --html p.html --certificate c.json").out;
    for word in ["class", "blocking", "higher", "own class", "7: 297 B"] {
        assert!(table.contains(word) && desk.text("p.html").contains(word), "{word}");
    }
    assert!(desk.ok("verify p.csv c.json --link-rate 100Mbps").out.contains("8 bounds proved"));
    desk.exits(1, "verify p.csv c.json --link-rate 99Mbps");

    // Three ports each hold it behind one frame of 1,538 B, and no class is higher.
    let wait = &flows(&desk, 1, "p.csv --link-rate 100Mbps --flow drive-2")[0]["wait"];
    assert!(
        close(wait["blocking"].as_f64().unwrap(), 3.0 * 123.04e-6, 1e-9)
            && wait["higher_classes"].as_f64().unwrap() < 1e-12
    );
}
