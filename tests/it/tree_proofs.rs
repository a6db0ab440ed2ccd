//! Certificates of the tree LP: what is honest is accepted, and no forgery lowers a bound.

use crate::certificates::{as_json, certified, pointers, verdict};
use crate::ethernet::{Kind, ethernet};
use crate::networks::*;
use deepfp::evaluate::Request;
use deepfp::network::Network;
use serde_json::{Value, json};
use std::collections::BTreeSet;

fn accepts(certificate: &Value, network: &Network) -> bool {
    verdict(certificate, network).is_ok()
}

#[test]
fn tight_is_certified_on_1000_generated_networks() {
    let mut by_the_tree = 0;
    for seed in 0..1000 {
        let network = awkward(seed, TWISTS[seed as usize % 6], (8, 14));
        let analysis = certified(&network, "tight");
        let checked = analysis.certificate.unwrap().verify(&network).map(|verdict| verdict.checked);
        assert_eq!(
            checked.map_err(|fault| fault.to_string()),
            Ok(network.paths().len()),
            "seed {seed}"
        );
        by_the_tree += analysis.paths.iter().filter(|path| path.method == "tight").count();
    }
    assert!(by_the_tree > 1000, "{by_the_tree}");
}

/// Flows of one route share a tree LP. A flow that is analysed alone shares nothing.
#[test]
fn a_flow_has_the_same_bound_alone_as_among_others_of_its_route() {
    let mut by_the_tree = 0;
    for seed in 0..20 {
        let network = edited(&crowded_tandem(seed), |_, flows| {
            for mut copy in flows.clone() {
                copy.name += " again";
                copy.burst *= 3.0;
                flows.push(copy);
            }
            flows.iter_mut().for_each(|flow| flow.rate /= 2.0);
        });

        let together = certified(&network, "tight");
        together.certificate.unwrap().verify(&network).unwrap();

        for (flow, path) in network.flows().iter().zip(&together.paths) {
            let mut request = Request::default();
            request.flows.push(flow.name.clone());
            let alone = request.run(&network, &"tight".parse().unwrap(), &options(), |_| ());
            assert!(close(alone.unwrap().paths[0].bound, path.bound, 1e-9), "seed {seed}");
            by_the_tree += usize::from(path.method == "tight");
        }
    }
    assert!(by_the_tree > 20, "{by_the_tree}");
}

#[test]
fn where_flows_part_and_meet_tight_is_near_lpa() {
    let mut gains = [0.0; 2];
    for network in (0..16).map(diamonds) {
        let [ludb, tight, lpa] = ["ludb-ff", "tight", "lpa"].map(|method| bounds(&network, method));
        for at in 0..ludb.len() {
            gains[0] += 1.0 - tight[at] / ludb[at];
            gains[1] += 1.0 - lpa[at] / ludb[at];
        }
    }
    assert!(gains[0] > 0.9 * gains[1], "{gains:?}");
}

/// In the first the bound rests on a sub-path row, where a service date says more. In the second,
/// the burst from s3 has grown only in its parts.
#[test]
fn on_small_trees_under_heavy_load_enough_effort_reaches_lpa() {
    let loaded = |rates: &[f64], routes: &[&[u32]]| {
        let servers: Vec<_> = rates.iter().map(|&rate| (rate, 0.0)).collect();
        let flows: Vec<_> = routes.iter().map(|&route| (1.0, 1.0, route)).collect();
        network(&servers, &flows)
    };
    let tandem = loaded(&[4.97, 3.62, 6.49], &[&[0, 1, 2], &[0], &[0], &[2], &[1, 2], &[1, 2]]);
    let tree = loaded(
        &[5.35, 3.3, 19.86, 5.91, 9.94, 14.76],
        &[
            &[0, 1, 2],
            &[0],
            &[0],
            &[0],
            &[3, 4],
            &[3, 4, 5, 2],
            &[3, 4, 5, 2],
            &[4, 5],
            &[4, 5, 2],
            &[5, 2],
        ],
    );

    for network in [tandem, tree] {
        let [tight, lpa] = ["tight:64", "lpa"].map(|method| bounds(&network, method)[0]);
        assert!(close(tight, lpa, 1e-3), "{tight} and {lpa}");
    }
}

#[test]
fn a_changed_multiplier_tree_or_network_is_rejected() {
    let network = diamonds(5);
    let honest = as_json(&certified(&network, "tight"));
    let claim = honest["bounds"]
        .as_array()
        .unwrap()
        .iter()
        .position(|claim| claim["method"] == "tight")
        .unwrap();
    let forged = |edit: &dyn Fn(&mut Value)| {
        let mut forged = honest.clone();
        edit(&mut forged["bounds"][claim]["proof"]["tree"]);
        accepts(&forged, &network)
    };

    assert!(forged(&|_| ()));
    assert!(!forged(&|tree| tree["rows"][0]["multiplier"] = json!(-1.0)));
    assert!(!forged(&|tree| tree["rows"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .for_each(|row| row["multiplier"] = json!(0.99 * row["multiplier"].as_f64().unwrap()))));
    assert!(!forged(&|tree| tree["nodes"][0]["queue"] = json!(0)));
    assert!(!forged(&|tree| tree["nodes"][1]["parent"] = json!(null)));
    assert!(!forged(&|tree| tree["nodes"].as_array_mut().unwrap().truncate(1)));
    assert!(!accepts(&honest, &edited(&network, |_, flows| flows[1].burst *= 1.001)));
}

/// The bounds are the LP's optimum, so a proof of less must hold an unsound row or tree. Each number
/// of each proof is changed, in every way that could make its row stronger.
#[test]
fn no_edit_of_a_proof_lowers_its_bound() {
    let networks = (0..4)
        .map(diamonds)
        .chain((0..6).map(crowded_tandem))
        .chain([1, 3, 7].map(|seed| ethernet(seed, Kind::Credits)));
    let mut kinds = BTreeSet::new();
    for network in networks {
        let honest = as_json(&certified(&network, "tight"));
        for claim in honest["bounds"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|claim| claim["method"] == "tight")
            .take(2)
        {
            let mut lowered = honest.clone();
            lowered["bounds"] = json!([claim]);
            lowered["bounds"][0]["bound"] = json!(0.97 * claim["bound"].as_f64().unwrap());

            let mut places = Vec::new();
            pointers(&claim["proof"], "/bounds/0/proof".into(), &mut places);
            for place in places {
                let value = lowered.pointer(&place).unwrap();
                kinds.extend(
                    value
                        .as_str()
                        .or(place.split('/').nth(8).filter(|_| place.contains("/row/")))
                        .map(String::from),
                );
                let edits = match (value.as_u64(), value.as_f64()) {
                    (Some(number), _) => vec![json!(number + 1), json!(number.saturating_sub(1))],
                    (None, Some(number)) => vec![json!(0.5 * number), json!(0.0)],
                    _ => vec![json!("order"), json!("service")],
                };
                for edit in edits {
                    let mut forged = lowered.clone();
                    *forged.pointer_mut(&place).unwrap() = edit.clone();
                    assert!(!accepts(&forged, &network), "{place} = {edit} in {}", network.name());
                }
            }
        }
    }
    assert!(
        ["service", "bucket", "wait", "detour", "sub-path"]
            .iter()
            .all(|kind| kinds.contains(*kind)),
        "{kinds:?}"
    );
}

/// The verdict on a proof written by hand, for the first path of a network of two flows.
fn hand_made(network: &Network, nodes: Value, runs: Value, bound: f64) -> Result<usize, String> {
    let mut certificate = as_json(&certified(network, "tfa-shaped"));
    let at_source = |hop: usize| json!({"hops": [hop], "burst": network.flows()[certificate["hops"][hop][0].as_u64().unwrap() as usize].burst, "rule": {"sum": []}});
    certificate["arrivals"] = json!([at_source(0), at_source(1)]);

    let row = json!({"node": 0, "date": 0, "row": {"wait": runs}, "multiplier": 1.0 / network.servers().last().unwrap().rate});
    certificate["bounds"][0]["proof"] = json!({"tree": {"nodes": nodes, "rows": [row]}});
    certificate["bounds"][0]["bound"] = json!(bound);
    verdict(&certificate, network)
}

#[test]
fn a_wait_row_must_cover_all_traffic_within_the_rate() {
    let node =
        |queue: u32, parent: Option<usize>| json!({"queue": queue, "parent": parent, "served": []});
    let run = |limit: Value| json!({"limit": limit, "weight": 1.0});

    // The wait is (4 + 6)/8.
    let one = network(&[(8.0, 0.0)], &[(1.0, 4.0, &[0]), (1.0, 6.0, &[0])]);
    let both = json!([run(json!({"arrival": 0})), run(json!({"arrival": 1}))]);
    assert_eq!(hand_made(&one, json!([node(0, None)]), both.clone(), 1.25), Ok(2));
    assert!(hand_made(&one, json!([node(0, None)]), both, 1.24).is_err());
    assert!(
        hand_made(&one, json!([node(0, None)]), json!([run(json!({"arrival": 0}))]), 0.75)
            .unwrap_err()
            .contains("leave traffic out")
    );

    // The line has no burst, and is twice as fast as the second server.
    let two = edited(
        &network(&[(8.0, 0.0), (4.0, 0.0)], &[(1.0, 4.0, &[0, 1]), (1.0, 4.0, &[0, 1])]),
        |servers, _| servers[0].capacity = Some(8.0),
    );
    assert!(
        hand_made(
            &two,
            json!([node(1, None), node(0, Some(0))]),
            json!([run(json!({"line": 0}))]),
            1.0
        )
        .unwrap_err()
        .contains("faster")
    );
}

#[test]
fn a_row_whose_conditions_fail_is_rejected_for_that_reason() {
    type Edit = fn(&mut Value);
    let edits: [(&str, Edit, &str); 4] = [
        (
            "detour",
            |row| {
                (row["node"], row["row"]["detour"]["near"]) =
                    (row["row"]["detour"]["near"].clone(), row["node"].clone())
            },
            "detour does not exist",
        ),
        (
            "bucket",
            |row| row["row"]["bucket"]["legs"][0]["until"] = json!(99),
            "not known to be after",
        ),
        ("wait", |row| row["row"] = json!("service"), "wrong kind"),
        (
            "sub-path",
            |row| row["row"]["sub-path"]["tandem"]["servers"].as_array_mut().unwrap().reverse(),
            "not a chain",
        ),
    ];

    for (kind, edit, reason) in edits {
        let forge = |network: Network| {
            let mut certificate = as_json(&certified(&network, "tight"));
            let trees = certificate["bounds"]
                .as_array_mut()?
                .iter_mut()
                .filter_map(|claim| claim["proof"].pointer_mut("/tree/rows")?.as_array_mut());
            edit(trees.flatten().find(|row| row["row"].get(kind).is_some())?);
            Some(verdict(&certificate, &network))
        };
        let verdict =
            (0..8).map(diamonds).chain((0..20).map(crowded_tandem)).find_map(forge).unwrap();
        assert!(verdict.as_ref().is_err_and(|fault| fault.contains(reason)), "{kind}: {verdict:?}");
    }
}

#[test]
fn intervals_that_cross_are_no_nesting() {
    let network = network(
        &[(9.0, 0.0); 3],
        &[(1.0, 1.0, &[0, 1, 2]), (1.0, 1.0, &[0, 1]), (1.0, 1.0, &[1, 2])],
    );
    let mut certificate = as_json(&certified(&network, "ludb-ff"));
    let node = |first: usize, last: usize| json!({"first": first, "last": last, "arrival": null, "u": 9.0});
    certificate["bounds"][0]["proof"]["tandem"]["nodes"] =
        json!([node(0, 2), node(0, 1), node(1, 2)]);
    assert!(verdict(&certificate, &network).unwrap_err().contains("not nested"));
}

#[test]
fn a_detour_holds_only_for_the_dates_that_both_ways_share() {
    // The first three nodes are a route by s1, and the fourth is s0 again, directly.
    let network = network(&[(4.0, 0.0); 3], &[(1.0, 1.0, &[0, 1, 2]), (1.0, 1.0, &[0, 2])]);
    let mut certificate = as_json(&certified(&network, "tfa"));
    let node = |queue: u32, parent: Option<usize>| json!({"queue": queue, "parent": parent, "served": [0]});
    let nodes = [node(2, None), node(1, Some(0)), node(0, Some(1)), node(0, Some(0))];

    // The root has the dates 0 and 1. Date 2 is s1's service date by one way, and s0's by the other.
    for (date, holds) in [(1, true), (2, false)] {
        let row =
            json!({"node": 2, "date": date, "row": {"detour": {"near": 3}}, "multiplier": 0.0});
        certificate["bounds"][0]["proof"] = json!({"tree": {"nodes": nodes, "rows": [row]}});
        certificate["bounds"][0]["bound"] = json!(99.0);
        assert_eq!(accepts(&certificate, &network), holds, "{date}");
    }
}
