//! Valid files, damaged at random: each gives an error or a result, and never a panic or a hang.

use crate::command::{AIRCRAFT, Desk, LINE};
use crate::networks::{options, try_bounds};
use crate::training::{CONFIG, resealed};
use deepfp::certificate::Certificate;
use deepfp::formats::{Dataset, parse_network};
use deepfp::policy::Policy;
use deepfp::train::Config;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use std::io::Write;
use std::path::Path;

const TOKENS: [&str; 14] = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "4294967295",
    "99999999999999999999",
    "null",
    "[]",
    "\"",
    "<",
    "}",
    "\n",
    "é",
    "nan",
];

fn mutate(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    for _ in 0..rng.random_range(1..=2) {
        let at = rng.random_range(0..bytes.len().max(1)).min(bytes.len());
        let end = (at + rng.random_range(1..30)).min(bytes.len());
        let digit = bytes[at..]
            .iter()
            .position(u8::is_ascii_digit)
            .map_or(at..at, |next| at + next..at + next + 1);
        match rng.random_range(0..8) {
            0 => bytes.truncate(at),
            1 => _ = bytes.drain(at..end),
            2 => _ = bytes.splice(at..at, bytes[at..end].to_vec()),
            3 => bytes[at..end].iter_mut().take(1).for_each(|byte| *byte = rng.random()),
            4 | 5 => _ = bytes.splice(digit, TOKENS.choose(rng).unwrap().bytes()),
            _ => _ = bytes.splice(digit, [rng.random_range(b'0'..=b'9')]),
        }
    }
}

/// Both outcomes must occur, or the mutations do not reach into the reader.
fn survives(
    mut damaged: impl FnMut(&mut ChaCha8Rng) -> Vec<u8>,
    read: impl Fn(&Path) -> deepfp::Result<()>,
) {
    let (desk, mut rng, mut outcomes) = (Desk::new(), ChaCha8Rng::seed_from_u64(5), [0; 2]);
    for _ in 0..600 {
        desk.write("file", damaged(&mut rng));
        let outcome = read(&desk.path("file"));
        assert!(outcome.as_ref().err().is_none_or(|error| error.to_string().lines().count() == 1));
        outcomes[usize::from(outcome.is_ok())] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 5), "{outcomes:?}");
}

fn mutants(valid: &[u8]) -> impl FnMut(&mut ChaCha8Rng) -> Vec<u8> {
    move |rng| {
        let mut bytes = valid.to_vec();
        mutate(&mut bytes, rng);
        bytes
    }
}

fn analyze_all(path: &Path) -> deepfp::Result<()> {
    for file in Dataset::open(path)? {
        assert!(
            try_bounds(&file?.network, "best", &options())
                .iter()
                .all(|bound| bound.unwrap() >= 0.0)
        );
    }
    Ok(())
}

#[test]
fn json_and_xml() {
    survives(mutants(LINE.as_bytes()), analyze_all);
    survives(mutants(AIRCRAFT.as_bytes()), analyze_all);
}

#[test]
fn pbz() {
    let record = |tag: u8, body: &[u8]| [&[tag, body.len() as u8], body].concat();
    let numbers = |id: u8, a: f64, b: f64| {
        [&[8, id, 0x11][..], &a.to_le_bytes(), &[0x19], &b.to_le_bytes()].concat()
    };
    let flow =
        |id, path: &[u8]| record(0x1a, &[numbers(id, 0.1, 0.5), record(0x22, path)].concat());
    let servers = [1, 2].map(|id| record(0x12, &numbers(id, 1.0, 0.25))).concat();
    let network = record(3, &[servers, flow(1, &[1, 2]), flow(2, &[1])].concat());
    let plain = [&b"AB"[..], &record(2, b"netcal.Network"), &network, &network].concat();
    let pack = |plain: &[u8]| {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(plain).unwrap();
        packer.finish().unwrap()
    };
    let (packed, desk) = (pack(&plain), Desk::with("set.pbz", pack(&plain)));
    assert!(desk.ok("evaluate set.pbz").out.contains("4 of 4"));
    desk.write("set.pbz", &packed[..packed.len() - 6]);
    desk.refuses("evaluate set.pbz", &["set.pbz", "cut off"]);
    survives(
        |rng| {
            if rng.random_bool(0.2) { mutants(&packed)(rng) } else { pack(&mutants(&plain)(rng)) }
        },
        analyze_all,
    );
}

#[test]
fn toml() {
    let curriculum = include_str!("../../curricula/default.toml");
    for valid in [CONFIG, curriculum] {
        survives(mutants(valid.as_bytes()), |path| Config::load(path, &[]).map(drop));
    }
}

#[test]
fn checkpoints() {
    let (valid, network) =
        (include_bytes!("../fixtures/v1/run/best.ckpt"), parse_network(LINE, "n").unwrap().network);
    let damaged = |rng: &mut ChaCha8Rng| match rng.random_range(0..3) {
        0 => mutants(valid)(rng),
        1 => resealed(valid, |bytes| _ = bytes.splice(..200, mutants(&valid[..200])(rng))),
        _ => resealed(valid, |bytes| mutate(bytes, rng)),
    };
    survives(damaged, |path| {
        let mut options = options();
        options.policy = Policy::load(path)?;
        assert!(
            try_bounds(&network, "deepfp:3", &options)
                .iter()
                .all(|bound| bound.unwrap().is_normal())
        );
        Ok(())
    });
}

#[test]
fn certificates() {
    let network = parse_network(include_str!("../fixtures/v1/network.json"), "n").unwrap().network;
    let valid = include_bytes!("../fixtures/v1/certificate.json");
    survives(mutants(valid), |path| Certificate::read(path)?.verify(&network).map(drop));
}
