//! `analyze --witness`, and `verify` on its schedules.

use crate::analyze::flows;
use crate::command::{Desk, LINE, PLANT};
use deepfp::network::{Flow, Network, Periodic, Scheduler, Server, ServerId};
use deepfp::simulate::{Release, Schedule, Search, Simulator};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

const PLANT_AT_100: &str = "p.csv --link-rate 100Mbps";

#[test]
fn a_deadline_is_met_missed_or_undecided() {
    // The backup's bound is 1.23 ms, and the search gets it to about 1 ms.
    let desk = Desk::with("p.csv", PLANT.replacen("64,0,,0", "64,0,1220,0", 1));
    let arguments = format!("{PLANT_AT_100} --no-tight --witness w.json");
    let rows = flows(&desk, 1, &arguments);
    let verdicts: Vec<&Value> = rows.iter().map(|row| &row["verdict"]).collect();
    assert_eq!(
        json!(verdicts),
        json!(["met", "missed", "met", "met", "met", "met", "undecided", null])
    );
    assert!(
        rows.iter().all(|row| row["witness"].as_f64().unwrap() <= row["bound"].as_f64().unwrap())
    );

    let table = desk.exits(1, &format!("analyze {arguments}")).out;
    assert!(
        table.contains("5 met, 1 missed and 1 undecided") && table.contains("above the worst case"),
        "{table}"
    );
    assert!(
        desk.ok(&format!("verify {PLANT_AT_100} w.json"))
            .out
            .contains("8 schedules replayed, 1 above a deadline")
    );
}

#[test]
fn the_search_repeats_whatever_the_threads_and_names_what_was_waited_for() {
    let desk = Desk::with("p.csv", PLANT);
    for jobs in [1, 3] {
        desk.exits(1, &format!("analyze {PLANT_AT_100} --witness {jobs}.json --jobs {jobs}"));
    }
    assert_eq!(desk.text("1.json"), desk.text("3.json"));

    let why =
        desk.ok(&format!("analyze {PLANT_AT_100} --witness w.json --flow drive-1 --effort 2")).out;
    assert!(why.contains("at PLC->SW1 it waits") && why.contains("update"), "{why}");
    Desk::with("n.json", LINE)
        .refuses("analyze n.json --witness w.json", &["n.json", "fluid", "milpa"]);
}

#[test]
fn no_release_of_a_schedule_can_be_dropped() {
    for seed in 0..12 {
        let network = crate::ethernet::ethernet(seed, crate::ethernet::Kind::Classes);
        let simulator = Simulator::new(&network).unwrap();
        let whole = simulator.search(network.paths()[0], &Search::default()).unwrap().schedule;

        for dropped in (0..whole.releases.len()).filter(|&place| place != whole.frame) {
            let mut fewer = whole.clone();
            fewer.releases.remove(dropped);
            fewer.frame -= usize::from(dropped < whole.frame);
            assert!(
                simulator.replay(&fewer).is_err(),
                "seed {seed}: release {dropped} of {whole:?}"
            );
        }
    }
}

#[test]
fn verify_says_what_is_wrong_with_a_schedule() {
    let desk = Desk::with("p.csv", PLANT);
    let release =
        |flow: &str, time: f64, bits: f64| json!({"flow": flow, "time": time, "bits": bits});
    let verify = |code, delay: f64, other: Value| {
        let releases = [release("drive-1", 1e-6, 1184.0), other];
        desk.write("w.json", json!({"version": 1, "schedules": [{"flow": "drive-1", "sink": "Drive1", "delay": delay, "frame": 0, "releases": releases}]}).to_string());
        desk.exits(code, &format!("verify {PLANT_AT_100} w.json")).out
    };

    // Three hops of 11.84 µs, after 10.84 µs behind the other drive's frame. At the next port that
    // frame ends just as this one arrives, which is no tie that matters.
    let ahead = || release("drive-2", 0.0, 1184.0);
    assert!(verify(0, 46.35e-6, ahead()).starts_with("Verified"));
    assert!(verify(1, 46.37e-6, ahead()).contains("overstated"));
    assert!(verify(1, 0.0, release("drive-1", 249e-6, 1184.0)).contains("too early"));
    assert!(verify(1, 0.0, release("drive-2", 0.0, 1185.0)).contains("too large"));
    assert!(verify(1, 0.0, release("drive-3", 0.0, 1184.0)).contains("unknown flow \"drive-3\""));
    assert!(verify(1, 0.0, release("drive-2", 1e-6, 1184.0)).contains("tie"));
}

/// Four flows over two or three ports of 1 bit/s, with frames of 1 to 3 bits and a long period.
fn tiny(seed: u64) -> Network {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let server = |at| {
        let mut server = Server::ethernet(format!("p{at}"), 1.0, 0.0);
        server.scheduler =
            if seed.is_multiple_of(2) { Scheduler::Priority } else { Scheduler::Fifo };
        server.whole_frames = !seed.is_multiple_of(3);
        server
    };

    let routes: [&[u32]; 5] = [&[0, 2], &[0], &[1, 2], &[2], &[0, 2]];
    let flow = |at: usize| {
        let (route, frame) = (
            routes[if at == 0 { 0 } else { rng.random_range(0..5) }],
            f64::from(rng.random_range(1..=3)),
        );
        let mut flow = Flow::periodic(
            format!("f{at}"),
            frame,
            Periodic::new(1000.0),
            route.iter().copied().map(ServerId).collect(),
        );
        (flow.min_frame, flow.priority) = (frame, rng.random_range(0..2));
        flow
    };
    Network::new("tiny", (0..3).map(server).collect(), (0..4).map(flow).collect()).unwrap()
}

/// All lengths are whole numbers. So the order of all events, and with it the delay, depends only on
/// each release's whole part and on the order of their fractions, and every one of those is tried.
fn worst_of_every_order(network: &Network) -> f64 {
    let (simulator, mut worst) = (Simulator::new(network).unwrap(), 0.0f64);
    let orders = [[1, 2, 3], [1, 3, 2], [2, 1, 3], [2, 3, 1], [3, 1, 2], [3, 2, 1]];

    for (code, order, watched) in (0..13 * 13 * 13)
        .flat_map(|code| orders.map(|order| (code, order)))
        .flat_map(|(code, order)| [0.5, 1.5, 2.5, 3.5].map(|watched| (code, order, watched)))
    {
        let wholes = [code % 13, code / 13 % 13, code / 169];
        let times = [6.0 + 1e-6 * watched]
            .into_iter()
            .chain((0..3).map(|at| f64::from(wholes[at]) + 1e-6 * f64::from(order[at])));
        let releases = network
            .flows()
            .iter()
            .zip(times)
            .map(|(flow, time)| Release::new(&flow.name, time, flow.burst));
        worst = worst.max(
            simulator
                .replay(&Schedule::new("p2", releases.collect()))
                .map_or(0.0, |replay| replay.delay),
        );
    }
    worst
}

#[test]
fn the_search_finds_the_worst_of_every_order_on_tiny_networks() {
    for seed in 0..12 {
        let network = tiny(seed);
        let found = Simulator::new(&network)
            .unwrap()
            .search(network.paths()[0], &Search::default())
            .unwrap()
            .schedule
            .delay;
        let (worst, bound) =
            (worst_of_every_order(&network), crate::networks::bounds(&network, "best")[0]);
        assert!(
            (found - worst).abs() < 0.01 && worst <= bound,
            "seed {seed}: {found}, {worst} and {bound}"
        );
    }
}
