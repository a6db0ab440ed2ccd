//! Certificates of the tree LP: what is honest is accepted, and no forgery lowers a bound.

use crate::certificates::pointers;
use crate::ethernet::{Kind, ethernet};
use crate::networks::*;
use deepfp::certificate::Certificate;
use deepfp::evaluate::{Analysis, Request};
use deepfp::network::Network;
use serde_json::{Value, json};
use std::collections::BTreeSet;

fn certified(network: &Network, method: &str) -> Analysis {
    let mut request = Request::default();
    request.certificate = true;
    request.run(network, &method.parse().unwrap(), &options(), |_| ()).unwrap()
}

fn as_json(analysis: &Analysis) -> Value {
    serde_json::from_str(&analysis.certificate.as_ref().unwrap().to_json()).unwrap()
}

fn accepts(certificate: &Value, network: &Network) -> bool {
    serde_json::from_value::<Certificate>(certificate.clone())
        .is_ok_and(|certificate| certificate.verify(network).is_ok())
}

/// Flows of one size that part and meet again, under heavy load.
pub fn diamonds(seed: u64) -> Network {
    let routes: [&[u32]; 9] =
        [&[0, 1, 3], &[0, 3], &[0, 1], &[0, 2, 3], &[1, 3], &[0], &[1, 2, 3], &[0, 1, 2], &[2]];
    let flows: Vec<_> = routes
        .iter()
        .enumerate()
        .filter(|(at, _)| *at < 2 || (seed * 37 + 11) >> (at - 2) & 1 == 1)
        .map(|(_, route)| (1.0, 1.0, *route))
        .collect();
    let rate = |server: u32| {
        flows.iter().filter(|(.., route)| route.contains(&server)).count().max(1) as f64
            * (1.05 + 0.1 * ((seed + u64::from(server)) % 4) as f64)
    };
    network(&[0, 1, 2, 3].map(|server| (rate(server), 0.0)), &flows)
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
