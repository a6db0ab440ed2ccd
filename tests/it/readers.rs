//! A reader never drops what could raise a bound. Each expected value is the exact worst case, by hand.

use crate::command::Desk;
use crate::networks::close;
use prost::encoding::{WireType, double, encode_key, encode_varint, int32, string};
use serde_json::json;
use std::io::Write;

/// Two stations send to a third through one switch, at 1 Gbit/s: 100 B take 0.8 µs and 1,000 B 8 µs.
const WOPANETS: &str = r#"<elements><network overhead="0" transmission-capacity="1Gbps"/>
<station name="a"/><station name="b"/><station name="c"/><switch name="s" tech-latency="0"/>
<link from="a" to="s"/><link from="b" to="s"/><link from="s" to="c"/>
<flow name="f" source="a" period="5" max-payload="100"><target name="c"><path node="s"/><path node="c"/></target></flow>
<flow name="g" source="b" period="5" max-payload="1000"><target name="c"><path node="s"/><path node="c"/></target></flow>
</elements>"#;

/// One link of 10 Mbit/s, on which a byte takes 0.8 µs.
const XTFA: &str = r#"<elements><network technology="FIFO+IS+PK"/>
<station name="a" service-rate="10Mbps" service-latency="0us"/><station name="b"/>
<link from="a" to="b" transmission-capacity="10Mbps"/>
<flow name="f" source="a" arrival-curve="periodic" period="10ms" max-payload="184B"><target><path node="b"/></target></flow>
</elements>"#;

const JSON: &str = r#"{"network": {"time_unit": "us", "data_unit": "b", "rate_unit": "Mbps"},
"servers": [{"name": "s", "service_curve": {"latencies": [0], "rates": [10]}}, {"name": "t", "service_curve": {"latencies": [7], "rates": [10]}}],
"flows": [{"name": "f", "path": ["s"], "arrival_curve": {"bursts": [500], "rates": [1]}}]}"#;

#[track_caller]
fn edit(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "{old}");
    text.replacen(old, new, 1)
}

#[test]
fn each_key_that_raises_a_bound_counts() {
    let switch = |attributes: &str| edit(WOPANETS, r#"tech-latency="0""#, attributes);
    let cut_through = switch(r#"switching-technique="CUT_THROUGH""#);
    let flow = |attributes: &str| edit(XTFA, r#"max-payload="184B""#, attributes);
    let cases = [
        // Its own time twice, and the large frame once.
        (WOPANETS.into(), 9.6),
        // The large frame has just begun, and is not interrupted.
        (cut_through.clone(), 8.8),
        // No port cuts through from a slower link.
        (
            edit(
                &cut_through,
                r#"from="a" to="s""#,
                r#"from="a" to="s" transmission-capacity="100Mbps""#,
            ),
            16.8,
        ),
        (switch(r#"xmlns:w="w" w:tech-latency="3""#), 12.6),
        // A target with no path takes the shortest.
        (edit(WOPANETS, r#"<path node="s"/><path node="c"/>"#, ""), 9.6),
        // xTFA adds 16 B, pads to 64 B, and takes the larger of two sizes.
        (XTFA.into(), 160.0),
        (flow(r#"max-payload="4B""#), 51.2),
        (flow(r#"max-payload="184B" maximum-packet-size="500B""#), 400.0),
        (flow(r#"max-payload="184B" max-simultaneous-packets="3""#), 480.0),
        (edit(&edit(XTFA, "+PK", "+PK+PD"), r#"to="b""#, r#"to="b" prop-delay="9us""#), 169.0),
        (edit(XTFA, "FIFO+IS+PK", "FIFO:IS/PK"), 160.0),
        (JSON.into(), 50.0),
        (edit(JSON, r#""path": ["s"]"#, r#""path": ["s"], "paths": [["s", "t"]]"#), 57.0),
        // The knee of min(100 + 50·t, 500 + t) is at t = 400/49.
        (
            edit(JSON, r#"[500], "rates": [1]"#, r#"[100, 500], "rates": [50, 1]"#),
            10.0 + 4.0 * 400.0 / 49.0,
        ),
    ];

    for (text, microseconds) in cases {
        let found =
            Desk::with("n", &text).ok("analyze n --format json").json()["flows"][0]["bound"]
                .as_f64()
                .unwrap();
        assert!(close(1e6 * found, microseconds, 1e-7), "{found} for {text}");
    }
}

#[test]
fn a_deadline_that_is_left_out_is_the_period() {
    let text =
        edit(WOPANETS, r#"period="5" max-payload="100""#, r#"period="0.009" max-payload="100""#);
    let output = Desk::with("n", text).exits(1, "analyze n --format json").json();
    assert!(
        close(output["flows"][0]["deadline"].as_f64().unwrap(), 9e-6, 1e-12)
            && output["flows"][0]["meets_deadline"] == json!(false)
    );
}

#[test]
fn what_the_model_does_not_cover_is_refused_by_name() {
    let switch = |attributes: &str| edit(WOPANETS, r#"tech-latency="0""#, attributes);
    let option = |name: &str| {
        edit(JSON, r#""time_unit""#, &format!(r#""analysis_option": ["{name}"], "time_unit""#))
    };
    let cases = [
        (switch(r#"switching-technique="WORM_HOLE""#), "WORM_HOLE"),
        (edit(WOPANETS, r#"overhead="0""#, r#"overhead="0" x-type="HALF""#), "HALF"),
        (switch(r#"tech-latancy="9""#), "tech-latency"),
        (switch(r#"service-rate="1Gbps""#), "service-rate"),
        (
            format!(r#"<!DOCTYPE elements [<!ATTLIST switch tech-latency CDATA "9">]>{WOPANETS}"#),
            "ATTLIST",
        ),
        (edit(WOPANETS, r#"<path node="c"/>"#, ""), "\"f\""),
        (switch(r#"service-policy="TIME_AWARE_SHAPER""#), "TIME_AWARE_SHAPER"),
        (edit(XTFA, "+PK", "+PK+REG"), "REG"),
        (edit(XTFA, "+PK", "+PK+PE"), "PE"),
        (edit(XTFA, "FIFO+IS+PK", "IS+PK"), "FIFO"),
        (option("ARBITRARY"), "ARBITRARY"),
        (option("REG"), "REG"),
        (
            edit(
                JSON,
                r#""time_unit""#,
                r#""packetizer": true, "max_packet_length": 900, "time_unit""#,
            ),
            "burst",
        ),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n".into(), "Git LFS"),
        (r#"{"nodes": [], "links": []}"#.into(), "another tool"),
        (
            "stream,src,dst,size,period,deadline,jitter\n0,1,[2],100,1000,1000,0\n".into(),
            "N_topo.csv",
        ),
    ];
    for (text, word) in cases {
        Desk::with("bad.txt", text).refuses("analyze bad.txt", &["bad.txt", word]);
    }
}

fn nested(number: u32, bytes: &[u8]) -> Vec<u8> {
    let mut field = Vec::new();
    encode_key(number, WireType::LengthDelimited, &mut field);
    encode_varint(bytes.len() as u64, &mut field);
    [&field, bytes].concat()
}

/// A protobuf `DescriptorProto`. Each field is its name, its number, and its message type if any.
fn message_type(name: &str, fields: &[(&str, i32, &str)]) -> Vec<u8> {
    let mut message = Vec::new();
    string::encode(1, &name.into(), &mut message);
    for &(name, number, of) in fields {
        let mut field = Vec::new();
        string::encode(1, &name.into(), &mut field);
        int32::encode(3, &number, &mut field);
        int32::encode(
            5,
            &if !of.is_empty() {
                11
            } else if ["id", "path"].contains(&name) {
                5
            } else {
                1
            },
            &mut field,
        );
        if !of.is_empty() {
            string::encode(6, &format!(".netcal.{of}"), &mut field);
        }
        message.extend(nested(2, &field));
    }
    nested(4, &message)
}

#[test]
fn pbz_fields_are_found_by_name() {
    // The rate and the latency have each other's usual numbers, and so have the rate and the burst.
    let types = [
        message_type("Network", &[("id", 1, ""), ("server", 2, "Server"), ("flow", 3, "Flow")]),
        message_type("Server", &[("id", 1, ""), ("latency", 2, ""), ("rate", 3, "")]),
        message_type("Flow", &[("id", 1, ""), ("burst", 2, ""), ("rate", 3, ""), ("path", 7, "")]),
    ];
    let schema = nested(1, &[nested(2, b"netcal"), types.concat()].concat());
    let numbers = |second: f64, third: f64| {
        let mut bytes = Vec::new();
        double::encode(2, &second, &mut bytes);
        double::encode(3, &third, &mut bytes);
        bytes
    };
    let network = [
        nested(2, &numbers(0.5, 10.0)),
        nested(3, &[numbers(30.0, 2.0), nested(7, &[0])].concat()),
    ]
    .concat();

    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(b"AB").unwrap();
    for (kind, payload) in [(1, &schema[..]), (2, b"netcal.Network"), (3, &network)] {
        let mut head = vec![kind];
        encode_varint(payload.len() as u64, &mut head);
        packer.write_all(&[&head, payload].concat()).unwrap();
    }

    let desk = Desk::with("set.pbz", packer.finish().unwrap());
    desk.ok("evaluate set.pbz --results r.csv");
    assert_eq!(desk.rows("r.csv")[0]["bound"], "3.5");
}
