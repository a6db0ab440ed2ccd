//! `verify` accepts what `analyze` proves, and nothing less.

use crate::command::{AIRCRAFT, Desk, LINE};
use crate::networks::{TWISTS, Twist, awkward};
use deepfp::certificate::Certificate;
use deepfp::evaluate::{Analysis, Request};
use deepfp::formats::to_json;
use deepfp::network::Network;
use serde_json::Value;

pub fn certified(network: &Network, method: &str) -> Analysis {
    let mut request = Request::default();
    request.certificate = true;
    request.run(network, &method.parse().unwrap(), &crate::networks::options(), |_| ()).unwrap()
}

pub fn as_json(analysis: &Analysis) -> Value {
    serde_json::to_value(&analysis.certificate).unwrap()
}

/// The number of bounds that it proves, or its fault.
pub fn verdict(certificate: &Value, network: &Network) -> Result<usize, String> {
    let certificate: Certificate =
        serde_json::from_value(certificate.clone()).map_err(|fault| fault.to_string())?;
    certificate.verify(network).map(|verdict| verdict.checked).map_err(|fault| fault.to_string())
}

#[test]
fn the_certificates_of_200_generated_networks_are_accepted() {
    let desk = Desk::new();
    let methods = [
        "best",
        "deepfp",
        "ludb-ff",
        "tfa",
        "tfa-shaped",
        "deepfp --scope all",
        "random:2 --solver highs",
    ];
    for seed in 0..200 {
        let network = awkward(seed, TWISTS[seed as usize % 6], (10, 25));
        desk.write("n.json", to_json(&network));
        desk.ok(&format!(
            "analyze n.json --certificate c.json --method {}",
            methods[seed as usize % 7]
        ));
        let verdict = Certificate::read(desk.path("c.json")).unwrap().verify(&network);
        assert_eq!(
            verdict.map(|verdict| verdict.checked).map_err(|e| e.to_string()),
            Ok(network.paths().len()),
            "seed {seed}"
        );
    }
}

/// The JSON pointer of each value under `value`.
pub fn pointers(value: &Value, at: String, found: &mut Vec<String>) {
    match value {
        Value::Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(key, item)| pointers(item, format!("{at}/{key}"), found)),
        Value::Object(items) => {
            items.iter().for_each(|(key, item)| pointers(item, format!("{at}/{key}"), found))
        }
        _ => found.push(at),
    }
}

#[test]
fn every_number_lowered_by_a_thousandth_and_every_hop_left_out_is_refused() {
    let (desk, mut tried) = (Desk::new(), [0; 5]);
    for seed in 0..12 {
        let network =
            awkward(seed, [Twist::Plain, Twist::ShapedFrames][seed as usize % 2], (6, 10));
        desk.write("n.json", to_json(&network));
        desk.ok("analyze n.json --certificate c.json");
        let (honest, mut places): (Value, _) =
            (serde_json::from_str(&desk.text("c.json")).unwrap(), Vec::new());
        pointers(&honest, String::new(), &mut places);
        for place in places {
            let (mut forged, (parent, key)) = (honest.clone(), place.rsplit_once('/').unwrap());
            let kind = match key {
                "bound" => 0,
                "u" => 1,
                "burst" => 2,
                _ if parent.starts_with("/ports") && parent.ends_with("/through") => 3,
                _ if parent.starts_with("/arrivals") && parent.ends_with("/hops") => 4,
                _ => continue,
            };
            match honest.pointer(&place).unwrap().as_f64().unwrap() {
                _ if kind == 4 => {
                    _ = forged
                        .pointer_mut(parent)
                        .unwrap()
                        .as_array_mut()
                        .unwrap()
                        .remove(key.parse().unwrap())
                }
                0.0 => continue,
                value => *forged.pointer_mut(&place).unwrap() = (0.999 * value).into(),
            }
            let verdict = Certificate::parse(&forged.to_string()).unwrap().verify(&network);
            assert!(verdict.is_err(), "seed {seed}: {place}");
            tried[kind] += 1;
        }
    }
    assert!(tried.iter().all(|&count| count > 5), "{tried:?}");
}

#[test]
fn verify_exits_1_on_a_wrong_certificate_and_2_on_a_broken_one() {
    let desk = Desk::with("n.xml", AIRCRAFT);
    desk.ok("analyze n.xml --certificate c.json");
    assert!(desk.ok("verify n.xml c.json").out.contains("9 bounds proved"));
    for other in [AIRCRAFT.replace("1400B", "1401B"), AIRCRAFT.replace("16us", "15us"), LINE.into()]
    {
        desk.write("other", other);
        assert!(desk.exits(1, "verify other c.json").out.contains("has changed"));
    }
    let text = desk.text("c.json");
    desk.write("c.json", &text[..text.len() / 2]);
    desk.refuses("verify n.xml c.json", &["c.json", "not a whole certificate"]);
    desk.write("c.json", text.replace("\"version\":4", "\"version\":5"));
    desk.refuses("verify n.xml c.json", &["c.json", "later format"]);
}

#[test]
fn a_certificate_that_proves_nothing_or_is_of_a_later_format_is_no_success() {
    let desk = Desk::with("n.json", LINE);
    desk.ok("analyze n.json --method lpa --certificate c.json");
    let network = deepfp::formats::parse_network(LINE, "n").unwrap().network;
    assert_eq!(
        Certificate::read(desk.path("c.json")).unwrap().verify(&network).unwrap_err().kind(),
        deepfp::ErrorKind::Rejected
    );
    assert!(desk.exits(1, "verify n.json c.json").out.contains("not checked: flow control"));

    let later = desk.text("c.json").replace("\"version\":4", "\"version\":5");
    assert!(serde_json::from_str::<Certificate>(&later).is_err());
}
