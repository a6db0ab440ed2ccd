//! Network files as people save them, and bad ones.

use crate::analyze::flows;
use crate::command::{AIRCRAFT, Desk, LINE};
use crate::networks::{TWISTS, awkward, bounds, close};
use deepfp::formats::{parse_network, to_json};
use std::io::Write;

const SAIHU: &str = r#"<elements><network technology="FIFO+IS" service-rate="10Mbps" service-latency="10us"/>
<station name="a"/><switch name="s" service-rate="5Mbps"/><station name="b"/>
<link from="a" to="s" transmission-capacity="10Mbps"/><link from="s" to="b" service-latency="20us"/>
<flow name="f" source="a" arrival-curve="leaky-bucket" lb-rate="1Mbps" lb-burst="100B">
<target><path node="s"/><path node="b"/></target></flow></elements>"#;

#[test]
fn encodings_line_ends_and_spellings_change_nothing() {
    let respelt = [
        LINE.replace("[100]", "[\" 100 Mbit/s \"]")
            .replace("[10], \"rates\": [\"", "[\"10 µs\"], \"rates\": [\"")
            .replace("[200]", "[\"200\"]"),
        AIRCRAFT
            .replace("100Mbps", " 0.1 Gbit/s ")
            .replace("16us", "16µs")
            .replace("\"200B\"", "\"200\""),
    ];
    for (clean, respelt) in [LINE, AIRCRAFT].into_iter().zip(respelt) {
        let clean = clean.replace("control", "contrôle").replace("brakes", "Bremsdrück");
        let respelt = respelt.replace("control", "contrôle").replace("brakes", "Bremsdrück");
        let utf16 = |bytes: fn(u16) -> [u8; 2]| {
            format!("\u{feff}{clean}").encode_utf16().flat_map(bytes).collect()
        };
        let mut variants: Vec<Vec<u8>> =
            vec![utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), respelt.into()];
        variants.push(format!("\u{feff}{}", clean.replace('\n', "\r\n")).into());
        if clean.starts_with('<') {
            variants.push(clean.replace("UTF-8", "ISO-8859-1").chars().map(|c| c as u8).collect());
        }
        let desk = Desk::with("network", &clean);
        let expected = flows(&desk, 0, "network");
        for variant in variants {
            desk.write("network", variant);
            assert_eq!(flows(&desk, 0, "network"), expected);
        }
    }
}

#[test]
fn links_override_nodes_and_nodes_the_network() {
    // 10 + 20 µs of latency, and 800 bits at 5 Mbit/s.
    assert!(close(
        bounds(&parse_network(SAIHU, "n").unwrap().network, "ludb-ff")[0],
        190e-6,
        1e-12
    ));
}

#[test]
fn tfa_takes_every_segment() {
    let file = r#"{"servers": [{"name": "s", "service_curve": {"latencies": [0, 5, 1], "rates": [1, 1000, 10]}}],
                   "flows": [{"name": "f", "path": ["s"], "arrival_curve": {"bursts": [1, 10, 90], "rates": [5000, 2, 1.5]}}]}"#;

    // The worst bit is at the arrival curve's knee, t = 9/4998, and is served by 10·(t − 1).
    let knee = 9.0 / 4998.0;
    let bound = bounds(&parse_network(file, "n").unwrap().network, "best")[0];
    assert!(close(bound, 1.0 + (10.0 + 2.0 * knee) / 10.0 - knee, 1e-9), "{bound}");
}

#[test]
fn what_is_written_reads_back_the_same() {
    for (seed, twist) in (0..30).zip(TWISTS.into_iter().cycle()) {
        let network = awkward(seed, twist, (8, 12));
        let again = parse_network(&to_json(&network), "other").unwrap().network;
        assert_eq!(bounds(&again, "best"), bounds(&network, "best"), "seed {seed}");
    }
}

#[test]
fn bad_networks_get_one_line_with_the_place_and_exit_2() {
    let laughs = "<!DOCTYPE e [<!ENTITY a SYSTEM \"secret.txt\">]><elements>&a;</elements>";
    let cases: [(String, &[&str]); 17] = [
        (r#"{"servers": [], "flows": []}"#.into(), &["no flow"]),
        (
            LINE.replace("[\"weld\", \"paint\"]", "[\"weld\", \"pain\"]"),
            &["robot", "unknown server \"pain\"", "\"paint\""],
        ),
        (LINE.replace("[3000]", "[-3000]"), &["vision", "negative"]),
        (LINE.replace("[3000]", "[\"NaN\"]"), &["vision", "finite"]),
        (LINE.replace("[3000]", "[1e999]"), &["line 11"]),
        (LINE.replace("[3000]", "[\"1,500\"]"), &["vision", "comma"]),
        (LINE.replace("[3000]", "[\"3mb\"]"), &["vision", "ambiguous"]),
        (LINE.replace("\"robot\"", "\"log\""), &["two flows", "log"]),
        (LINE.replace("FIFO", "ARBITRARY"), &["ARBITRARY", "FIFO only"]),
        (LINE[..400].into(), &["cut off"]),
        (String::new(), &["empty"]),
        (format!("{{\"flows\": {}", "[".repeat(100_000)), &["line 1"]),
        (AIRCRAFT[..900].into(), &["line"]),
        (AIRCRAFT.replace("<link from=\"mid\" to=\"aft\"/>", ""), &["no link", "mid", "aft"]),
        (SAIHU.replace("100B", "100"), &["line 4", "lb-burst", "ambiguous"]),
        (laughs.into(), &["entities"]),
        ("<a>".repeat(100_000), &["limit of 64"]),
    ];
    for (text, words) in cases {
        Desk::with("bad.txt", text).refuses("analyze bad.txt", &[words, &["bad.txt"]].concat());
    }
}

#[test]
fn a_near_miss_is_refused_and_any_other_unknown_key_gets_a_warning() {
    for text in [AIRCRAFT, LINE] {
        Desk::with("n", text.replace("deadline", "deadlin"))
            .refuses("analyze n", &["\"deadlin\"", "\"deadline\""]);

        let desk = Desk::with("n", text.replace("deadline", "owner"));
        let ran = desk.ok("analyze n --format json");
        assert!(
            ran.err.contains("\"owner\"")
                && ran.json()["warnings"][0].as_str().unwrap().contains("\"owner\""),
            "{ran:#?}"
        );
        desk.refuses("analyze n --strict", &["\"owner\"", "--strict"]);
    }
}

#[test]
fn errors_have_kinds() {
    use deepfp::ErrorKind::*;
    let missing = deepfp::formats::read_network("no such file").unwrap_err();
    assert_eq!(
        (missing.kind(), missing.io().map(std::io::Error::kind)),
        (Io, Some(std::io::ErrorKind::NotFound))
    );

    let error = |text: &str| parse_network(text, "n").unwrap_err();
    assert_eq!(
        (error("{\n\"flows\": [,]}").kind(), error("{\n\"flows\": [,]}").line()),
        (Syntax, Some(2))
    );
    assert_eq!(error(&LINE.replace("[3000]", "[-3000]")).kind(), InvalidNetwork);
    assert_eq!(error(&LINE.replace("FIFO", "ARBITRARY")).kind(), Unsupported);
    assert_eq!(error(&"<a>".repeat(100)).kind(), Limit);
}

#[test]
fn files_past_the_limits_are_refused() {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&vec![b' '; 1 << 20]).unwrap();
    let desk = Desk::with("bomb.pbz", packer.finish().unwrap().repeat(2000));
    desk.refuses("evaluate bomb.pbz", &["bomb.pbz", "256 MiB"]);
    desk.write(
        "long.json",
        LINE.replace("[\"paint\", \"pack\"]", &format!("[{}\"pack\"]", "\"paint\", ".repeat(300))),
    );
    desk.refuses("analyze long.json", &["log", "limit of 256"]);
}
