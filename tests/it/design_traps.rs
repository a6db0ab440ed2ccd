//! Inputs on which `design` could prove something false, or reject its own output.

use crate::analyze::flows;
use crate::cases::cases;
use crate::command::Desk;
use crate::plants::assert_microseconds;
use deepfp::design::Design;
use deepfp::formats::{ReadOptions, read_network_with};
use rand::rngs::ChaCha8Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use serde_json::json;

const RATE: &str = "--link-rate 100Mbps";

fn traps() -> Desk {
    cases("traps/design")
}

#[test]
fn a_daisy_chained_device_stays_a_switch() {
    let desk = traps();
    desk.exits(1, "design daisy.csv --links daisy-links.csv --out d.csv");
    assert!(
        flows(&desk, 1, "d.csv --links daisy-links.csv")[0]["bound"].as_f64().unwrap() >= 71e-6
    );
}

#[test]
fn redundant_copies_stay_disjoint() {
    let desk = traps();
    let printed = desk.ok(&format!("design dual.csv {RATE} --choose routes --out d.csv")).out;
    assert!(printed.contains("\"CMD_A\" and \"CMD_B\""), "{printed}");
    let rows = desk.rows("d.csv");
    assert!(rows[0]["path"] != rows[1]["path"] && rows[2]["path"] != rows[3]["path"], "{rows:?}");

    desk.exits(1, "design two-ways.csv --links ring-links.csv --out w.csv");
    assert_eq!(desk.text("w.csv"), desk.text("two-ways.csv"));
}

#[test]
fn each_failure_takes_away_the_link_that_it_names() {
    let desk = traps();
    for links in ["dash", "bridge"] {
        let ran = desk.exits(
            1,
            &format!("design one.csv --links {links}-links.csv --each-failure --out {links}"),
        );
        assert!(ran.out.contains("survives 3 of 4"), "{ran:?}");
    }
    desk.refuses(
        "design one.csv --links dash-links.csv --fail X-Y-Z --out d.csv",
        &["ambiguous", "X-Y->Z"],
    );
}

#[test]
fn its_own_output_is_read_again() {
    let desk = traps();
    desk.ok("design tc7.csv --links ring-links.csv --choose routes --out d.csv");
    desk.ok("design one.csv --links comma-links.csv --out d.csv");
    assert_eq!(desk.rows("d.csv")[0]["path"], "A > Hall 1, north > B");
}

#[test]
fn a_stream_that_is_late_alone_behind_its_gates_is_impossible() {
    let gates = "--gates \"S 80 100us S 7f 400us\"";
    let printed = traps()
        .exits(1, &format!("design gate1.csv {RATE} {gates} --choose routes --out d.csv"))
        .out;
    assert!(printed.contains("Impossible: \"ctl\" alone takes 870.400 µs"), "{printed}");
}

#[test]
fn listed_best_effort_leaves_a_certificate_whole() {
    let desk = traps();
    desk.ok(&format!("analyze be-listed.csv {RATE} --certificate p.json"));
    desk.ok(&format!("verify be-listed.csv {RATE} p.json"));
}

#[test]
fn advice_on_a_slope_leads_to_a_bound() {
    let desk = traps();
    let analyze = |open: u64, slope: u64| {
        format!(
            "analyze slope-advice.csv {RATE} --gates \"S 40 {open} S 01 {}\" --idle-slope 6={slope}",
            600_000 - open
        )
    };
    let number_after = |text: &str, words: &str| -> u64 {
        text.split_once(words).unwrap().1.split(' ').next().unwrap().parse().unwrap()
    };

    for slope in [30_000_000, 70_000_000] {
        let advice = desk.exits(2, &analyze(200_000, slope)).err;
        desk.ok(&analyze(
            number_after(&advice, "give class 6 "),
            number_after(&advice, "and the slope "),
        ));

        let advice = desk.exits(2, &analyze(300_000, slope + slope / 10)).err;
        desk.ok(&analyze(300_000, number_after(&advice, "it to ")));
        desk.ok(&analyze(300_000, number_after(&advice, "up to ")));
    }
}

#[test]
fn a_latency_that_keeps_frames_in_order_is_listed_as_an_assumption() {
    let ran = traps().ok("analyze latency-nomin.json --format json").json();
    assert_microseconds(&ran["flows"][0]["bound"], 130.0);
    assert!(ran["notes"].to_string().contains("min_latency"));
}

#[test]
fn classes_are_those_allowed_and_a_pcp_follows_its_class() {
    let table = "name,path,period_us,size,pcp,deadline_us\na,A S C,2000,105,0,230\nb,A S C,2000,1230,7,2000\nc,A S C,2000,1230,7,2000\n";
    let desk = Desk::with("t.csv", table);
    desk.ok(&format!("design t.csv {RATE} --classes 0,2 --out d.csv"));
    let cells: Vec<_> =
        desk.rows("d.csv").iter().map(|row| [row["class"].clone(), row["pcp"].clone()]).collect();
    assert_eq!(json!(cells), json!([["2", "2"], ["0", "1"], ["0", "1"]]));

    desk.refuses(
        &format!("design t.csv {RATE} --classes 0-1 --best-effort 1522B --out d.csv"),
        &["--classes"],
    );
}

/// A ring of five nodes with odd names, and a stream table on it. Streams may start or end on the ring.
fn odd_plant(rng: &mut ChaCha8Rng) -> (String, String) {
    let mut names = [
        "Hall 1, north",
        "a>b",
        "x|y",
        "=SUM(1)",
        "SW 1",
        "n/a",
        "X-Y",
        "ü;\"",
        "S",
        "T",
        "U",
        "V",
    ];
    names.shuffle(rng);
    let write = |rows: Vec<Vec<String>>| {
        let mut writer = csv::Writer::from_writer(Vec::new());
        rows.iter().for_each(|row| writer.write_record(row).unwrap());
        String::from_utf8(writer.into_inner().unwrap()).unwrap()
    };
    let row = |cells: &[&str]| cells.iter().map(ToString::to_string).collect::<Vec<_>>();

    let mut links = vec![row(&["from", "to", "rate", "latency_us"])];
    for at in 0..8 {
        let other = names[if at < 5 { (at + 1) % 5 } else { at - 5 }];
        links.push(row(&[names[at], other, "100Mbps", &rng.random_range(1..50).to_string()]));
    }

    let mut streams = vec![row(&[
        "name",
        "path",
        "source",
        "destination",
        "period_us",
        "size",
        "class",
        "deadline_us",
    ])];
    let through = json!([names[5], names[0], names[4], names[3], names[2], names[7]]).to_string();
    streams.push(row(&["through", &through, "", "", "1000", "900", "3", "900"]));
    for stream in 0..4 {
        let ends: Vec<&str> = names[3..8].sample(rng, 3).copied().collect();
        let sinks = json!(ends[1..rng.random_range(2..=3)]).to_string();
        let [period, class, deadline] =
            if stream == 0 { ["", "0", ""] } else { ["1000", "TC5", "700"] };
        streams.push(row(&[
            &format!("@{stream}"),
            "",
            ends[0],
            &sinks,
            period,
            "200",
            class,
            deadline,
        ]));
    }
    (write(streams), write(links))
}

#[test]
fn what_design_writes_describes_the_devices_of_its_input() {
    let desk = Desk::new();
    for seed in 0..30 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (streams, links) = odd_plant(&mut rng);
        desk.write("s.csv", &streams);
        desk.write("l.csv", &links);

        let mut read = ReadOptions::default();
        read.links = Some(desk.path("l.csv"));
        read.best_effort = rng.random_bool(0.5).then_some(12176.0);
        let mut design = Design::default();
        design.slopes = rng.random_bool(0.3);
        if design.slopes {
            read.set("idle_slope", "5=40%").unwrap();
        }
        let designed = design.run(desk.path("s.csv"), &read, &crate::networks::options(), |_| ());
        let designed = designed.unwrap_or_else(|fault| panic!("{fault}\n{streams}{links}"));

        desk.write("d.csv", &designed.table);
        desk.write("l.csv", designed.links.as_ref().unwrap_or(&links));
        let again = read_network_with(desk.path("d.csv"), &read).unwrap().network;
        assert_eq!(again.flows(), designed.after.file.network.flows());

        // The five nodes of the ring forward, so each has the latency of its cable. Stations have none.
        for cable in
            csv::Reader::from_reader(links.as_bytes()).records().map(Result::unwrap).zip(0..)
        {
            let (cable, at) = cable;
            let latency = cable[3].parse::<f64>().unwrap() * 1e-6;
            for (from, to, forwards) in
                [(&cable[0], &cable[1], at < 5), (&cable[1], &cable[0], true)]
            {
                let port = again.servers().iter().find(|port| port.name == format!("{from}->{to}"));
                let expected = if forwards { latency } else { 0.0 };
                assert!(
                    port.is_none_or(|port| (port.latency - expected).abs() < 1e-12),
                    "{port:?}\n{}",
                    designed.table
                );
            }
        }
        let is_safe = |flow: &deepfp::network::Flow| flow.is_best_effort || flow.priority > 0;
        assert!(
            read.best_effort.is_none() || again.flows().iter().all(is_safe),
            "{}",
            designed.table
        );
    }
}
