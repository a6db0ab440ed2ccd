//! Gates and regulators: worked answers, the ways to write them, and what is refused.

use crate::analyze::flows;
use crate::certificates::{as_json, certified, verdict};
use crate::command::Desk;
use crate::ethernet::{Kind, ethernet};
use crate::networks::{bounds, close};
use deepfp::formats::{parse_network, to_json};
use deepfp::network::GateList;
use serde_json::Value;

/// At 100 Mbit/s, the frames take 10 µs and 100 µs.
const STREAMS: &str = "name,path,period_us,max_frame_bytes,min_frame_bytes,class\n\
                       small,A S C,4000,105,105,7\nlarge,A S C,4000,1230,1230,0\n";
const TABLE: &str = "s.csv --link-rate 100Mbps";

#[track_caller]
fn assert_near(value: &Value, microseconds: f64) {
    assert!(
        close(1e6 * value.as_f64().unwrap(), microseconds, 1e-6),
        "{value} s, and not {microseconds} µs"
    );
}

#[test]
fn a_gate_list_is_read_as_taprio_writes_it() {
    let plain: GateList = "S 80 50000 S 7f 150000".parse().unwrap();
    for text in [
        "S 80 50us S 7f 150us",
        "s 0x80 50 µs; s 0x7F 0.15ms",
        "base-time 1000 sched-entry S 80 50000 \\\n sched-entry S 7f 150000 cycle-time 200000",
    ] {
        assert_eq!(text.parse::<GateList>().unwrap(), plain, "{text}");
    }
    assert_eq!(plain.to_string(), "S 80 50000 S 7f 150000");
}

#[test]
fn a_window_of_exactly_one_frame_carries_it() {
    // At each port the frame just misses its window of 10 µs, waits for the next, and is sent.
    let desk = Desk::with("s.csv", STREAMS);
    let network = format!("{TABLE} --gates \"S 80 10us S 7f 990us\"");
    let small = &flows(
        &desk,
        0,
        &format!("{network} --certificate c.json --witness w.json --html p.html --flow small"),
    )[0];

    assert_near(&small["bound"], 2.0 * 1010.0);
    assert_near(&small["wait"]["gate"], 2.0 * 1000.0);
    assert!(small["witness"].as_f64().unwrap() > 2019e-6, "{small}");
    assert!(
        desk.text("w.json").contains("gate_phases")
            && desk.text("p.html").contains("its gate is closed")
    );
    desk.ok(&format!("verify {network} c.json"));
    desk.ok(&format!("verify {network} w.json"));

    // Neither holds under other gates.
    let other = network.replace("990us", "500us");
    desk.exits(1, &format!("verify {other} c.json"));
    desk.exits(1, &format!("verify {other} w.json"));
}

#[test]
fn each_port_can_have_its_own_gates_and_regulators() {
    let desk = Desk::with("s.csv", STREAMS);
    desk.write("l.csv", "from,to,gates,ats\nA,S,,\nS,C,S 80 200us S 7f 800us,7\n");
    let network = format!("{TABLE} --links l.csv");
    assert_near(&flows(&desk, 0, &network)[0]["bound"], 110.0 + 820.0);

    let by_ludb = flows(&desk, 1, &format!("{network} -m ludb-ff"));
    assert_eq!(
        (by_ludb[0]["status"].as_str(), by_ludb[1]["status"].as_str()),
        (Some("unsupported"), Some("ok"))
    );
}

#[test]
fn settings_that_cannot_work_are_refused_with_the_port_and_the_fix() {
    let desk = Desk::with("s.csv", STREAMS);
    let too_many = "S ff 1us ".repeat(1025);
    for (gates, more, words) in [
        ("S 80 200us S 7f 99us", "", &["A->S", "large", "fits no opening", "lengthen"][..]),
        ("S 40 200us S 3f 800us", "", &["A->S", "class 7 never opens", "small"]),
        ("S 1ff 200us", "", &["--gates", "entry 1", "mask", "hexadecimal"]),
        ("S 00000001 200us", "", &["mask"]),
        ("S 80 200us S 7f soon", "", &["entry 2", "length"]),
        ("S 80 0.5", "", &["whole number"]),
        ("S 80 0 S ff 1ms", "", &["length 0"]),
        ("H 80 200us R 7f 800us", "", &["preemption"]),
        ("S ff 200us cycle-time 300us", "", &["cycle-time"]),
        (&too_many, "", &["1025", "1,024"]),
        (
            "S 80 200us S 7f 800us",
            "--idle-slope 7=0.5Mbps",
            &["A->S", "only while its gate is open", "1250000"],
        ),
        (
            "S 80 20us S 7f 980us",
            "--idle-slope 7=60%",
            &["A->S", "guard bands", "lower it to 12500000 bit/s"],
        ),
        ("S 81 200us S 7f 800us", "--idle-slope 7=20%", &["A->S", "only in part"]),
    ] {
        desk.refuses(&format!("analyze {TABLE} --gates \"{gates}\" {more}"), words);
    }

    desk.write("l.csv", "from,to,gates\nA,S,\nS,C,S zz 1ms\n");
    desk.refuses(&format!("analyze {TABLE} --links l.csv"), &["l.csv", "row 3", "S->C", "mask"]);

    desk.write("s.csv", STREAMS.replace("A S C", "A S T C"));
    desk.write("l.csv", "from,to,ats\nA,S,\nS,T,\nT,C,7\n");
    desk.refuses(
        &format!("analyze {TABLE} --links l.csv"),
        &["T->C", "S->T", "regulate that class there too"],
    );
}

#[test]
fn a_ring_with_regulators_has_a_bound_at_full_load() {
    // Eight streams of 100 µs each go round seven of eight links, every 700 µs.
    let row = |first: usize| {
        let switches: Vec<String> = (first..first + 8).map(|at| format!("S{}", at % 8)).collect();
        format!("f{first},A{first} {} B{first},700,1230,1230,3\n", switches.join(" "))
    };
    let rows: String = (0..8).map(row).collect();
    let desk = Desk::with(
        "s.csv",
        format!("name,path,period_us,max_frame_bytes,min_frame_bytes,class\n{rows}"),
    );

    assert_eq!(flows(&desk, 1, &format!("{TABLE} -m frames"))[0]["status"], "unbounded");
    let regulated = flows(&desk, 0, &format!("{TABLE} --ats 3 --certificate c.json"));
    assert_near(&regulated[0]["bound"], 100.0 + 7.0 * 700.0 + 100.0);
    desk.ok(&format!("verify {TABLE} --ats 3 c.json"));
    assert!(!desk.text("c.json").contains("assumed"));
}

#[test]
fn the_files_of_the_dtu_course_are_read_with_and_without_headers() {
    let topology = "ES,ES_1,1\nES,ES_2,1\nES,ES_3,1\nSW,SW_1,8,0\n\
                    LINK,L1,ES_1,0,SW_1,0\nLINK,L2,ES_2,0,SW_1,1,0\nLINK,L3,SW_1,2,ES_3,0\n";
    let header = "PCP,StreamName,StreamType,SourceNode,DestinationNode,Size,Period,Deadline\n";
    let in_microseconds = "6,a,ATS,ES_1,ES_3,105,2000,1000\n6,b,ats,ES_2,ES_3,1230,2000,1000\n";
    let in_milliseconds = in_microseconds.replace(",2000,1000", ",2,1");
    let config = "[Units]\nSizeUnit=BYTES\nPeriodUnit = MILLISECOND\nDeadlineUnit=MILLISECOND\n";

    for (streams, topology, config) in [
        (in_microseconds.to_string(), topology.to_string(), None),
        (
            format!("{header}{in_microseconds}"),
            format!("DeviceType,DeviceName,Ports,Domain\n{topology}"),
            None,
        ),
        (in_milliseconds, topology.into(), Some(config)),
    ] {
        let desk = Desk::with("in/streams.csv", streams);
        desk.write("in/topology.csv", topology);
        config.inspect(|config| desk.write("in/config.ini", config));

        let flags = "--links in/topology.csv --link-rate 100Mbps";
        desk.ok(&format!("design in/streams.csv {flags} --choose routes --out designed.csv"));
        for table in ["in/streams.csv", "designed.csv"] {
            let output = desk.ok(&format!("analyze {table} {flags} --format json")).json();
            assert_near(&output["flows"][0]["bound"], 10.0 + 110.0);
            assert_near(&output["flows"][0]["deadline"], 1000.0);
            assert!(output["notes"].to_string().contains("regulators"), "{output}");
        }
    }
}

#[test]
fn json_keeps_gates_and_regulators() {
    for (seed, kind) in
        (0..18).zip([Kind::Gates, Kind::GatedCredits, Kind::Regulators].into_iter().cycle())
    {
        let network = ethernet(seed, kind);
        let again = parse_network(&to_json(&network), "").unwrap().network;
        assert_eq!(bounds(&again, "frames"), bounds(&network, "frames"));
        for (read, written) in again.servers().iter().zip(network.servers()) {
            assert_eq!((&read.gates, read.regulators), (&written.gates, written.regulators));
        }
    }
}

#[test]
fn the_checker_rejects_a_port_delay_that_is_a_little_too_low() {
    let kinds = [Kind::Gates, Kind::GatedCredits, Kind::Regulators, Kind::FreeAboveCredits];
    let mut accepted = Vec::new();
    for (seed, kind) in (0..40).map(|seed| 2 * seed).zip(kinds.into_iter().cycle()) {
        let network = ethernet(seed, kind);
        let mut certificate = as_json(&certified(&network, "frames"));
        let Some(port) = certificate["ports"].as_array_mut().unwrap().last_mut() else { continue };
        // Behind a gate, counting frames can prove up to a cycle less than the curves do.
        let share = if kind == Kind::Gates { 0.5 } else { 0.99 };
        for key in ["wait", "through"] {
            port[key][0] = (share * port[key][0].as_f64().unwrap()).into();
        }
        let verdict = verdict(&certificate, &network);
        if !verdict.as_ref().is_err_and(|fault| fault.contains("too low")) {
            accepted.push((seed, kind, verdict));
        }
    }

    // With seed 34, two ports in a row reserve exactly the rate of their one flow. The analysis rounds the first
    // rate up, so it cannot use that credit's limit. The exact checker can, and proves 3.19 ms instead of 4.50 ms.
    assert!(accepted.iter().all(|(seed, ..)| *seed == 34), "{accepted:?}");
}
