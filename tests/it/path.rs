//! The path program on networks small enough to work by hand, and proofs with one hole each.

use crate::analyze::flows;
use crate::certificates::{as_json, certified, verdict};
use crate::command::Desk;
use crate::ethernet::{Kind, ethernet};
use crate::networks::{bounds, close};
use deepfp::formats::{ReadOptions, parse_network_with};
use deepfp::network::Network;
use serde_json::{Value, json};

/// At 100 Mbit/s, the low frame takes 20 µs and the high one 10 µs.
const OVERTAKING: &str = "name,path,period_us,max_frame_bytes,min_frame_bytes,class\n\
                          low,A S1 S2 S3 C,4000,230,230,1\nhigh,A S1 S2 S3 C,4000,105,105,7\n";
/// The same, and a frame of 100 µs in place of the low one.
const BLOCKING: &str = "name,path,period_us,max_frame_bytes,min_frame_bytes,class\n\
                        high,A S1 S2 S3 C,4000,105,105,7\nlow,A S1 S2 S3 C,4000,1230,1230,1\n";

#[test]
fn a_frame_overtakes_once_and_a_blocker_is_already_under_way() {
    for (table, flags, by_ports, worst) in [
        (OVERTAKING, "", 4.0 * 30.0, 4.0 * 20.0 + 10.0),
        // A constant latency delays both frames alike.
        (OVERTAKING, "--switch-latency 4us --min-switch-latency 4us", 132.0, 102.0),
        // Cut through, the frame is sent only once.
        (OVERTAKING, "--cut-through", 4.0 * 10.0 + 20.0, 10.0 + 20.0),
        // Behind the first port, the large frame has begun 10 µs before the small one is whole.
        (BLOCKING, "", 4.0 * 110.0, 110.0 + 3.0 * 100.0),
    ] {
        let desk = Desk::with("s.csv", table);
        let network = format!("s.csv --link-rate 100Mbps {flags}");
        let microseconds = |row: &Value, key: &str| 1e6 * row[key].as_f64().unwrap();

        let frames = &flows(&desk, 0, &format!("{network} -m frames"))[0];
        let path = &flows(&desk, 0, &format!("{network} --witness w.json --certificate c.json"))[0];
        assert!(close(microseconds(frames, "bound"), by_ports, 1e-6), "{frames}");
        assert!(close(microseconds(path, "bound"), worst, 1e-6), "{flags}: {path}");
        assert!(close(microseconds(path, "witness"), worst, 1e-3), "{flags}: {path}");
        assert_eq!(path["method"], "path");
        desk.ok(&format!("verify {network} c.json"));
    }
}

#[test]
fn the_explanation_charges_a_higher_stream_at_one_port() {
    let desk = Desk::with("s.csv", OVERTAKING);
    let why = &flows(&desk, 0, "s.csv --link-rate 100Mbps --flow low")[0]["explanation"];
    let charged = why["overtaken"].as_array().unwrap();
    assert_eq!(charged.len(), 1, "{why}");
    assert_eq!((&charged[0]["flow"], &charged[0]["frames"]), (&json!("high"), &json!(1)));

    let text = desk.ok("analyze s.csv --link-rate 100Mbps --flow low").out;
    assert!(text.contains(&format!("{}: high", charged[0]["port"].as_str().unwrap())), "{text}");
}

#[test]
fn it_is_never_above_the_frame_analysis_and_best_is_never_above_it() {
    for (seed, kind) in (0..90).zip([Kind::Classes, Kind::Ring, Kind::Switches].into_iter().cycle())
    {
        let network = ethernet(seed, kind);
        let [frames, path, best] =
            ["frames", "path", "best"].map(|method| bounds(&network, method));
        for at in 0..frames.len() {
            assert!(path[at] <= frames[at], "{kind:?} {seed}");
            assert!(
                !network.has_classes() || best[at] <= path[at] * (1.0 + 1e-11),
                "{kind:?} {seed}"
            );
        }
    }
}

/// 250 streams of eight classes, one way round twelve switches. Stream 11 goes all the way.
fn long_ring(deadline_of_11: &str) -> Network {
    let mut table = String::from("name,path,period_us,max_frame_bytes,priority,deadline_us\n");
    for stream in 0..250 {
        let first = stream * 5 % 12;
        let length = 12 - stream % 11;
        let switches: Vec<_> = (first..first + length).map(|at| format!("SW{}", at % 12)).collect();
        let path = format!("In{first}x{} {} Out{stream}", stream % 7, switches.join(" "));

        let period = 2000 << (stream % 4);
        let bytes = 64 + stream * 389 % 1400;
        let deadline = if stream == 11 { deadline_of_11 } else { "" };
        table += &format!("s{stream},{path},{period},{bytes},{},{deadline}\n", stream % 8);
    }
    read(&table, &[("link_rate", "1Gbps")])
}

#[test]
fn a_program_that_runs_out_of_work_is_still_proved_and_gets_more_for_a_miss() {
    let network = long_ring("");
    let analysis = certified(&network, "path");
    assert!(!analysis.paths[11].exhaustive);
    assert_eq!(verdict(&as_json(&analysis), &network), Ok(250));

    let retried = certified(&long_ring("1"), "path");
    assert!(retried.paths[11].exhaustive);
    assert!(retried.paths[11].bound < analysis.paths[11].bound);
}

fn read(table: &str, settings: &[(&str, &str)]) -> Network {
    let mut options = ReadOptions::default();
    for (key, text) in [("link_rate", "100Mbps")].iter().chain(settings) {
        options.set(key, text).unwrap();
    }
    parse_network_with(table, "s", &options).unwrap().network
}

/// The first path's proof is a busy period of 1 ms at each port, and one row with no weight.
fn forged(network: &Network, row: impl Fn(&dyn Fn(usize, usize) -> usize) -> Value) -> Value {
    let mut certificate = as_json(&certified(network, "frames"));
    let hops = certificate["hops"].as_array().unwrap().clone();
    let hop = |flow: usize, position: usize| {
        let mut hop = Value::Null;
        for _ in 0..=position {
            hop = hops.iter().position(|entry| entry[0] == flow && entry[2] == hop).unwrap().into();
        }
        hop.as_u64().unwrap() as usize
    };

    let periods: Vec<Value> =
        (0..4).map(|position| json!({"position": position, "length": 1e-3})).collect();
    certificate["bounds"][0]["bound"] = 1.0.into();
    certificate["bounds"][0]["proof"] =
        json!({"path": {"periods": periods, "rows": [[row(&hop), 0.0]]}});
    certificate
}

#[track_caller]
fn assert_fails(certificate: &Value, network: &Network, reason: &str) {
    let fault = verdict(certificate, network).unwrap_err();
    assert!(fault.contains(reason), "{fault}");
}

#[test]
fn a_row_whose_conditions_fail_is_rejected() {
    let once = |network: &Network, flow: usize, last: usize| {
        forged(
            network,
            |hop| json!({"once": {"period": 0, "hops": [hop(flow, 0)], "last": last, "slope": 0.0}}),
        )
    };
    let plain = read(OVERTAKING, &[]);
    assert_eq!(verdict(&once(&plain, 1, 3), &plain), Ok(2));
    assert_fails(&once(&plain, 0, 3), &plain, "not of a higher priority");
    assert_fails(&once(&plain, 1, 4), &plain, "no later port");

    // The frames are 10 µs apart at least, which a latency that varies by 12 µs can undo.
    let varying = read(OVERTAKING, &[("switch_latency", "12us")]);
    assert_eq!(verdict(&once(&varying, 1, 1), &varying), Ok(2));
    assert_fails(&once(&varying, 1, 2), &varying, "pass its flows inside a switch");

    let shaped = read(OVERTAKING, &[("idle_slope", "7=50%")]);
    assert_fails(&once(&shaped, 1, 1), &shaped, "not of its kind");
    let parting = read(&OVERTAKING.replace("high,A S1 S2 S3 C", "high,A S1 D"), &[]);
    assert_fails(&once(&parting, 1, 1), &parting, "leave the path");

    let twice = forged(
        &plain,
        |hop| json!({"before": {"period": 0, "hops": [hop(1, 0), hop(1, 0)], "slope": 0.0}}),
    );
    assert_fails(&twice, &plain, "twice");
}

#[test]
fn a_busy_period_or_a_shortcut_that_does_not_hold_is_rejected() {
    let work = |network: &Network| forged(network, |_| json!({"work": {"period": 0}}));
    let plain = read(OVERTAKING, &[]);

    let mut short = work(&plain);
    short["bounds"][0]["proof"]["path"]["periods"][1]["length"] = 29e-6.into();
    assert_fails(&short, &plain, "longer than stated");

    for setting in [("idle_slope", "1=50%"), ("gates", "S 80 50us S 7f 150us"), ("ats", "1")] {
        let network = read(OVERTAKING, &[setting]);
        assert_fails(&work(&network), &network, "idle while");
    }

    let mut hasty = work(&plain);
    let hop = hasty["hops"].as_array().unwrap().iter().position(|hop| !hop[2].is_null());
    hasty["shortcuts"] =
        json!([{"hop": hop, "elapsed": 1e-6, "proof": {"periods": [], "rows": []}}]);
    assert_fails(&hasty, &plain, "lower than its derivation");

    let mut lower = as_json(&certified(&plain, "path"));
    lower["bounds"][0]["bound"] = 89.9e-6.into();
    assert_fails(&lower, &plain, "lower than its derivation");
}
