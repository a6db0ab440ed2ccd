//! Bounds that are worked out by hand.

use crate::networks::*;
use deepfp::analysis::{Analyzer, NoProlongation};
use deepfp::generate::{Ranges, generate};
use deepfp::network::{Route, ServerId};
use deepfp::{Solver, formats};

const ALL: [&str; 8] = ["ludb-ff", "deepfp", "exhaustive", "tfa", "best", "tight", "lpa", "milpa"];

#[test]
fn a_flow_alone_pays_its_burst_once() {
    let network = network(&[(4.0, 1.0), (2.0, 0.5), (8.0, 0.25)], &[(1.0, 6.0, &[0, 1, 2])]);
    assert!(close(bounds(&network, "ludb-ff")[0], 1.75 + 6.0 / 2.0, 1e-12));
    // 1 + 6/4 = 2.5; 0.5 + 8.5/2 = 4.75; 0.25 + 13.25/8 = 1.90625.
    assert!(close(bounds(&network, "tfa")[0], 9.15625, 1e-12));
    let output = Analyzer::new(&network).output(network.paths()[0], &NoProlongation).unwrap();
    assert!(close(output.value, 6.0 + 1.75, 1e-12));
}

#[test]
fn a_cross_flow_brings_its_grown_burst() {
    // f1 leaves s0 with 4 + 2·(1 + 3/10) = 6.6, so f0 waits 0.5 + (6.6 + 1)/5 at s1.
    let flows: [(f64, f64, &[u32]); 3] = [(1.0, 1.0, &[1]), (2.0, 4.0, &[0, 1]), (1.0, 3.0, &[0])];
    assert!(close(bounds(&network(&[(10.0, 1.0), (5.0, 0.5)], &flows), "ludb-ff")[0], 2.02, 1e-12));
}

#[test]
fn zeros_and_a_full_load_give_the_right_bounds() {
    for (server, first, second, right) in [
        ((2.0, 0.0), (0.0, 0.0), (0.0, 0.0), 0.0),
        ((2.0, 0.5), (1.0, 0.0), (0.5, 0.0), 0.5),
        ((2.0, 0.0), (0.0, 3.0), (0.0, 1.0), 2.0),
        ((2.0, 0.5), (1.0, 3.0), (1.0, 1.0), 2.5),
        ((0.3, 0.0), (0.1, 3.0), (0.2, 0.0), 10.0),
    ] {
        let network = network(&[server], &[(first.0, first.1, &[0]), (second.0, second.1, &[0])]);
        for method in ALL {
            assert!(close(bounds(&network, method)[0], right, 1e-6), "{method} at {server:?}");
        }
    }
    // Both servers are full. The rows 2a ≥ 2, 2a + c ≥ 3 and c ≥ 1 give a + c = 2.
    let full = network(&[(2.0, 0.0), (1.0, 0.0)], &[(1.0, 1.0, &[0, 1]), (1.0, 2.0, &[0])]);
    assert!(close(bounds(&full, "ludb-ff")[0], 2.0, 1e-12));
}

#[test]
fn overload_is_infinite_behind_the_server_and_nowhere_else() {
    let flows: [(f64, f64, &[u32]); 4] =
        [(0.6, 1.0, &[0, 1]), (0.6, 1.0, &[0]), (0.1, 1.0, &[1]), (0.1, 1.0, &[2])];
    let network = network(&[(1.0, 0.0), (5.0, 0.0), (2.0, 0.0)], &flows);
    for method in ALL {
        let bounds = bounds(&network, method);
        assert!(
            bounds[..3].iter().all(|bound| bound.is_infinite()) && close(bounds[3], 0.5, 1e-6),
            "{method}"
        );
    }
    assert_eq!(network.overloaded_server(network.paths()[2]), Some(ServerId(0)));
}

#[test]
fn a_multicast_flow_counts_once_at_a_shared_server() {
    let unicast = network(&[(10.0, 0.0); 3], &[(1.0, 5.0, &[0, 1]), (1.0, 3.0, &[0])]);
    let multicast = edited(&unicast, |_, flows| {
        flows[0].routes.push(Route::new(vec![ServerId(0), ServerId(2)]))
    });
    for method in ALL {
        assert!(close(bounds(&multicast, method)[2], 0.8, 1e-6), "{method}");
    }
}

#[test]
fn store_and_forward_sends_a_frame_twice() {
    // 1,000 bytes at 100 Mbit/s take 80 µs on each link, and the switch adds 10 µs.
    let xml = |technique| {
        format!(
            r#"<elements><network overhead="0" transmission-capacity="100Mbps"/>
            <station name="a"/><station name="b"/><switch name="s" tech-latency="10" switching-technique="{technique}"/>
            <link from="a" to="s"/><link from="s" to="b"/>
            <flow name="f" source="a" period="1" max-payload="1000"><target><path node="s"/><path node="b"/></target></flow>
            </elements>"#
        )
    };
    for (technique, right) in [("STORE_AND_FORWARD", 170e-6), ("CUT_THROUGH", 90e-6)] {
        let network = formats::parse_network(&xml(technique), "hand").unwrap().network;
        for method in ["ludb-ff", "best", "tight"] {
            assert!(close(bounds(&network, method)[0], right, 1e-6), "{method}, {technique}");
        }
    }
}

#[test]
fn shaping_counts_only_where_links_shape() {
    // f0 waits 1 at s0. Unshaped it brings 11 to s1, and shaped min(11 + t, 10·t), which never queues.
    let plain = network(&[(10.0, 0.0), (10.0, 0.0)], &[(1.0, 10.0, &[0, 1])]);
    let shaped = edited(&plain, |servers, _| servers[0].capacity = Some(10.0));
    for (network, method, right) in
        [(&plain, "tfa-shaped", 2.1), (&shaped, "tfa", 2.1), (&shaped, "tfa-shaped", 1.0)]
    {
        assert!(close(bounds(network, method)[0], right, 1e-12), "{method}");
    }
}

#[test]
fn milpa_equals_ludb_ff_on_sink_tree_tandems() {
    for (rates, latency) in
        [([4.0, 6.0, 9.0], 0.5), ([9.0, 3.5, 4.0], 0.0), ([1.5, 20.0, 3.2], 1.0)]
    {
        let flows: [(f64, f64, &[u32]); 3] =
            [(1.0, 2.0, &[0, 1, 2]), (1.5, 5.0, &[1, 2]), (0.5, 1.0, &[2])];
        let network = network(&rates.map(|rate| (rate, latency)), &flows);
        for (exact, ludb) in bounds(&network, "milpa").into_iter().zip(bounds(&network, "ludb-ff"))
        {
            assert!(close(exact, ludb, 1e-6), "{rates:?}: {exact} and {ludb}");
        }
    }
}

#[test]
fn the_solvers_agree_on_whole_networks() {
    for index in 0..10 {
        let network = generate(&Ranges::default(), 3, index).unwrap();
        for solver in [Solver::Highs, Solver::HighsEach] {
            let mut options = options();
            options.solver = solver;
            for (own, highs) in bounds(&network, "ludb-ff")
                .into_iter()
                .zip(try_bounds(&network, "ludb-ff", &options))
            {
                assert!(close(own, highs.unwrap(), 1e-8), "network {index}: {own} and {highs:?}");
            }
        }
    }
}

#[test]
fn data_that_left_later_does_not_overtake_by_a_longer_way() {
    // Both bursts have left s0 after (3 + 5)/2. Whatever is ahead of the first flow's last bit at s2
    // was ahead of it at s0, and no server is slower than s0, so it waits no further.
    let network = network(&[(2.0, 0.0); 3], &[(0.5, 3.0, &[0, 2]), (0.5, 5.0, &[0, 1, 2])]);
    for method in ["tight", "lpa", "milpa"] {
        assert!(close(bounds(&network, method)[0], 4.0, 1e-6), "{method}");
    }
}

#[test]
fn a_last_packetizer_holds_a_frame_until_it_has_left() {
    let server = |name| {
        format!(
            r#"{{"name": "{name}", "service_curve": {{"latencies": [0], "rates": [1e8]}}, "capacity": 1e8}}"#
        )
    };
    let text = format!(
        r#"{{"network": {{"packetizer": true, "analysis_option": ["IS"]}}, "servers": [{}, {}],
            "flows": [{{"name": "f", "path": ["a", "b"], "max_packet_length": "1500B",
                        "arrival_curve": {{"bursts": ["3000B"], "rates": [1e3]}}}}]}}"#,
        server("a"),
        server("b")
    );
    let network = deepfp::formats::parse_network(&text, "n").unwrap().network;
    let analysis =
        deepfp::evaluate::analyze(&network, &"best".parse().unwrap(), &Default::default());

    // A frame of 1499 B arrives whole just before one of 1500 B has left.
    assert!(close(analysis.unwrap().ports[1].backlog, 8.0 * 3000.0, 1e-3));
}

#[test]
fn a_receiving_stations_latency_is_not_dropped_in_silence() {
    let text = r#"<elements><network transmission-capacity="1e8"/><station name="a"/><station name="b" tech-latency="40"/>
        <link from="a" to="b"/><flow name="f" source="a" max-payload="100" period="2"><target name="b"/></flow></elements>"#;
    let warnings = deepfp::formats::parse_network(text, "n").unwrap().warnings;
    assert!(warnings[0].contains("tech-latency of \"b\", 40.000 µs"), "{warnings:?}");
}
