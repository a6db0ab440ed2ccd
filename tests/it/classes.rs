//! Priorities, credit-based shapers and rings, against hand derivations and published figures.

use crate::certificates::{as_json, certified, verdict};
use crate::command::Desk;
use crate::networks::{bounds, close, edited, options};
use deepfp::evaluate::{Status, analyze};
use deepfp::formats::to_json;
use deepfp::network::{Flow, Network, Periodic, Scheduler, Server, ServerId};
use deepfp::simulate::{Search, Simulator};
use serde_json::json;

/// One port of 1 Mbit/s, and for each flow its class and its frame. Each sends once a second.
fn port(flows: &[(u8, f64)]) -> Network {
    let mut server = Server::ethernet("p", 1e6, 0.0);
    server.scheduler = Scheduler::Priority;
    let flow = |(at, &(priority, frame)): (usize, &(u8, f64))| {
        let mut flow =
            Flow::periodic(format!("f{at}"), frame, Periodic::new(1.0), vec![ServerId(0)]);
        (flow.priority, flow.min_frame) = (priority, frame);
        flow
    };
    Network::new("port", vec![server], flows.iter().enumerate().map(flow).collect()).unwrap()
}

/// Bouillard (2022): seven flows that each start at their own server and cross all seven.
fn ring(load: f64) -> Network {
    let server = |at| {
        let mut server = Server::new(format!("s{at}"), 1e7, 1e-3);
        server.capacity = Some(1e7);
        server
    };
    let flow = |first: u32| {
        Flow::new(
            format!("f{first}"),
            load * 1e7 / 7.0,
            1e3,
            (0..7).map(|step| ServerId((first + step) % 7)).collect(),
        )
    };
    Network::new("ring", (0..7).map(server).collect(), (0..7).map(flow).collect()).unwrap()
}

/// That ring, with physical ports of the same rate and a tenth of the latency.
fn ethernet_ring(load: f64) -> Network {
    edited(&ring(load), |servers, _| {
        servers.iter_mut().for_each(|server| *server = Server::ethernet(&server.name, 1e7, 1e-4));
    })
}

#[test]
fn a_class_waits_for_one_lower_frame_and_for_all_higher_ones() {
    let network = port(&[(7, 1000.0), (4, 2000.0), (4, 500.0), (1, 4000.0), (0, 3000.0)]);
    for (bound, milliseconds) in
        bounds(&network, "frames").into_iter().zip([5.0, 7.5, 7.5, 10.5, 10.5])
    {
        assert!(close(bound, 1e-3 * milliseconds, 1e-9), "{bound}");
    }

    // As a FIFO server, class 4 has the rate R − 1000 and the latency (1000 + 4000)/(R − 1000).
    assert!(close(bounds(&network, "ludb-ff")[1], 7500.0 / 999_000.0, 1e-9));
}

#[test]
fn a_shaped_class_waits_for_its_credit() {
    let network = edited(&port(&[(7, 1000.0), (7, 1000.0), (0, 4000.0)]), |servers, _| {
        servers[0].idle_slopes[7] = Some(250e3)
    });

    // Blocked for 4 ms it gains a frame's worth of credit, and sends both. Or it starts with no
    // credit, sends one, and is blocked just as its credit is back: 1 + 3 + 4 + 1 ms.
    let witness =
        Simulator::new(&network).unwrap().search(network.paths()[0], &Search::default()).unwrap();
    assert!(
        close(bounds(&network, "frames")[0], 9e-3, 1e-9)
            && close(witness.schedule.delay, 9e-3, 1e-3),
        "{:?}",
        witness.schedule
    );
}

#[test]
fn idle_slopes_that_cannot_work_name_the_port_and_the_class() {
    let plain = port(&[(7, 1000.0), (6, 1000.0), (0, 1000.0)]);
    for (seventh, sixth, words) in [
        (Some(6e5), Some(6e5), "class 6"),
        (Some(500.0), None, "class 7"),
        (None, Some(9.999e5), "class 6"),
    ] {
        let mut servers = plain.servers().to_vec();
        (servers[0].idle_slopes[7], servers[0].idle_slopes[6]) = (seventh, sixth);
        let fault = Network::new("n", servers, plain.flows().to_vec()).unwrap_err().to_string();
        assert!(fault.contains("\"p\"") && fault.contains(words), "{fault}");
    }
}

#[test]
fn a_forged_service_of_a_class_is_rejected() {
    let network = port(&[(7, 1000.0), (4, 2000.0), (0, 3000.0)]);
    let honest = as_json(&certified(&network, "ludb-ff"));
    assert_eq!(verdict(&honest, &network), Ok(3));

    for (key, factor) in [("rate", 1.0001), ("latency", 0.9999)] {
        let mut forged = honest.clone();
        forged["queues"][1][key] = json!(factor * honest["queues"][1][key].as_f64().unwrap());
        assert!(verdict(&forged, &network).is_err(), "{key}");
    }
}

#[test]
fn on_the_ring_shaped_tfa_is_pancos_and_tight_is_no_worse_than_its_plp() {
    for (load, tfa, plp) in [
        (0.3, 8_377.28, 8_079.33),
        (0.5, 10_123.08, 8_827.51),
        (0.8, 72_500.0, 14_194.35),
        (0.99, f64::INFINITY, 100_704.25),
    ] {
        let network = ring(load);
        assert!(
            bounds(&network, "tfa-shaped").iter().all(|bound| close(1e6 * bound, tfa, 1e-6)),
            "{load}"
        );

        let certificate = as_json(&certified(&network, "tight"));
        assert!(
            certificate["bounds"]
                .as_array()
                .unwrap()
                .iter()
                .all(|claim| 1e6 * claim["bound"].as_f64().unwrap() < 1.05 * plp),
            "{load}"
        );
        assert_eq!(verdict(&certificate, &network), Ok(7));
    }
}

#[test]
fn an_iterate_that_has_not_converged_is_rejected() {
    let network = ring(0.5);
    let mut forged = as_json(&certified(&network, "tfa-shaped"));
    assert_eq!(verdict(&forged, &network), Ok(7));

    // All steps still hold under the smaller assumption, and only F(x) < x fails.
    forged["assumed"][0]["elapsed"] =
        json!(0.999_999 * forged["assumed"][0]["elapsed"].as_f64().unwrap());
    assert!(verdict(&forged, &network).unwrap_err().contains("not strictly above"));
}

#[test]
fn a_cycle_with_no_fixed_point_is_named_and_lpa_takes_no_cycle() {
    let table = Desk::with("n.json", to_json(&ring(0.99))).exits(1, "analyze n.json").out;
    assert!(
        table.contains("cycle s0 -> s1 -> s2 -> s3 -> s4 -> s5 -> s6 -> s0")
            && table.contains("UNBOUNDED"),
        "{table}"
    );
    assert_eq!(
        analyze(&ring(0.3), &"lpa".parse().unwrap(), &options()).unwrap().paths[0].status,
        Status::Unsupported
    );
}

#[test]
fn no_schedule_beats_tight_on_a_ring_where_the_ports_have_no_fixed_point() {
    let network = edited(&ethernet_ring(0.9), |_, flows| {
        flows.iter_mut().for_each(|flow| (flow.burst, flow.max_frame) = (4000.0, Some(1000.0)));
    });
    assert!(bounds(&network, "frames")[0].is_infinite());

    let simulator = Simulator::new(&network).unwrap();
    for (&path, bound) in network.paths().iter().zip(bounds(&network, "tight")) {
        let happens = simulator.search(path, &Search::default()).unwrap().schedule.delay;
        assert!(happens <= bound && bound.is_finite(), "{happens} and {bound}");
    }
}

#[test]
fn a_jitter_of_very_many_periods_brings_that_many_frames_at_once() {
    for jitter in (0..50).map(|power| 3.3f64.powi(power)) {
        let network = edited(&port(&[(0, 1000.0), (0, 1000.0)]), |_, flows| {
            let mut periodic = Periodic::new(0.7);
            periodic.jitter = jitter;
            flows[0] = Flow::periodic("late", 1000.0, periodic, vec![ServerId(0)]);
        });

        // A frame takes 1 ms, and the other flow's comes after ⌊J/P⌋ + 1 of them.
        let at_once = 1e-3 * ((jitter / 0.7).floor() + 2.0);
        let bound = bounds(&network, "frames")[1];
        assert!(at_once <= bound && bound <= 1.000_001 * at_once + 1e-3, "{jitter}: {bound}");
        assert_eq!(verdict(&as_json(&certified(&network, "frames")), &network), Ok(2));
    }
}

#[test]
fn a_ring_of_periodic_flows_that_diverges_has_no_bound() {
    let network = edited(&ethernet_ring(0.99), |_, flows| {
        for flow in flows {
            let (period, route) = (1e3 / flow.rate, flow.routes[0].servers.clone());
            *flow = Flow::periodic(&flow.name, 1e3, Periodic::new(period), route);
        }
    });
    assert!(bounds(&network, "frames").iter().all(|bound| bound.is_infinite()));
}
