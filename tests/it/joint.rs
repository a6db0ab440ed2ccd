//! Joint bursts and early starts: the worked examples, random alternatives, and forged proofs.

use crate::certificates::{as_json, verdict};
use crate::command::Desk;
use crate::networks::{TWISTS, awkward, bounds, close, network, options, try_bounds};
use deepfp::analysis::{Analyzer, Bursts, Stop, Strategy, Trial};
use deepfp::evaluate::{Analysis, Method, Options, Request, Scope};
use deepfp::formats::to_json;
use deepfp::network::Network;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

/// Tries this many alternatives with random starts, ends and marks.
pub struct RandomAlternatives(pub usize);

impl Strategy for RandomAlternatives {
    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let tandem = trial.tandem();
        let rates = tandem.groups().iter().map(|group| tandem.rate(group).to_bits());
        let mut rng = ChaCha8Rng::seed_from_u64(rates.fold(self.0 as u64, u64::wrapping_add));
        let length = tandem.servers().len();

        for _ in 0..self.0 {
            // Half of the alternatives give one start to all groups that join at a server.
            let common: Vec<usize> =
                (0..length).map(|position| rng.random_range(0..=position)).collect();
            let moves_together = rng.random_bool(0.5);
            let mut starts = tandem.real_starts();
            let mut ends = tandem.unprolonged();
            for (start, end) in starts.iter_mut().zip(&mut ends) {
                *start = if moves_together { common[*start] } else { rng.random_range(0..=*start) };
                *end = rng.random_range(*end..length);
            }
            tandem.trim_both(&mut starts, &mut ends);

            let marks: Vec<bool> = (1..length).map(|_| rng.random_bool(0.5)).collect();
            trial.attempt_with_starts(&starts, &ends, rng.random_bool(0.7).then_some(&marks))?;
        }
        Ok(())
    }
}

fn with_bursts(bursts: Bursts) -> Options {
    let mut options = options();
    options.bursts = Some(bursts);
    options
}

fn certified(network: &Network, method: &Method, options: &Options) -> Analysis {
    let mut request = Request::default();
    request.certificate = true;
    request.run(network, method, options, |_| ()).unwrap()
}

/// The bounds of every way to use the two rules, for the tests that compare them with real delays.
pub fn bounds_with_joint_bursts_and_starts(network: &Network) -> Vec<(String, Vec<Option<f64>>)> {
    let joint = with_bursts(Bursts::Joint);
    let mut upstream = joint.clone();
    upstream.scope = Some(Scope::All);

    let mut all: Vec<_> = ["joint", "local-search"]
        .map(|method| (format!("{method}, joint"), try_bounds(network, method, &joint)))
        .into();
    for (count, options) in
        [(1, &joint), (24, &joint), (6, &upstream), (6, &with_bursts(Bursts::Separate))]
    {
        let method = Method::custom("random", RandomAlternatives(count));
        let paths = deepfp::evaluate::analyze(network, &method, options).unwrap().paths;
        let name =
            format!("{count} random alternatives, {:?}, {:?}", options.bursts, options.scope);
        all.push((name, paths.iter().map(|path| Some(path.bound)).collect()));
    }
    all
}

/// x and y join the first flow's path over one link, and leave it at different servers.
fn shared_link() -> Network {
    network(
        &[(10.0, 0.0), (10.0, 0.0), (4.0, 0.0)],
        &[(1.0, 1.0, &[1, 2]), (2.0, 4.0, &[0, 1]), (2.0, 4.0, &[0, 1, 2])],
    )
}

/// x and y cross on the first flow's path.
fn crossing() -> Network {
    network(
        &[(20.0, 0.0), (20.0, 0.0), (10.0, 0.0)],
        &[(1.0, 1.0, &[0, 1, 2]), (1.0, 4.0, &[0, 1]), (1.0, 4.0, &[1, 2])],
    )
}

/// Starts every group at the first server.
struct AllFromTheStart;

impl Strategy for AllFromTheStart {
    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let ends = trial.tandem().unprolonged();
        trial.attempt_with_starts(&vec![0; ends.len()], &ends, None).map(drop)
    }
}

#[test]
fn two_groups_of_one_link_pay_their_joint_burst() {
    // Alone, each has 4 + 2·4/10 = 4.8, and together they have 8. The root takes (1 + 4.8)/4 = 1.45.
    let network = shared_link();
    for (method, expected) in
        [("ludb-ff", 1.45 + 0.48), ("exhaustive", 1.45 + 0.48), ("joint", 1.45 + 0.32)]
    {
        assert!(close(bounds(&network, method)[0], expected, 1e-12), "{method}");
    }
    assert!(close(bounds(&network, "milpa")[0], 1.65, 1e-6));

    let first = |method, bursts| try_bounds(&network, method, &with_bursts(bursts))[0].unwrap();
    assert!(close(first("ludb-ff", Bursts::Joint), 1.93, 1e-12));
    assert!(close(first("exhaustive", Bursts::Joint), 1.77, 1e-12));
    assert!(close(first("deepfp-search", Bursts::Separate), 1.93, 1e-12));
}

#[test]
fn an_early_start_reaches_the_exact_worst_case() {
    // D = 5/20, so y has 4.25. The root takes (1 + 4.25)/10, and x takes 4/20.
    let network = crossing();
    for bursts in [Bursts::Separate, Bursts::Joint] {
        let bound =
            Analyzer::new(&network).with_bursts(bursts).delay(network.paths()[0], &AllFromTheStart);
        assert!(close(bound.unwrap().value, 0.725, 1e-12));
    }

    assert!(close(bounds(&network, "exhaustive")[0], 0.9078, 1e-4));
    assert!(close(bounds(&network, "milpa")[0], 0.725, 1e-6));
    assert!(close(bounds(&network, "best")[0], 0.725, 1e-12));
    assert!(close(
        try_bounds(&network, "local-search", &with_bursts(Bursts::Joint))[0].unwrap(),
        0.725,
        1e-12
    ));

    let desk = Desk::with("n.json", to_json(&network));
    let explained = desk.ok("analyze n.json --flow f0 --format json").out;
    assert!(explained.contains("\"started_at\": \"s0\""), "{explained}");
}

#[test]
fn a_start_that_overloads_a_server_or_lies_after_the_first_gives_no_bound() {
    struct Invalid;
    impl Strategy for Invalid {
        fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
            for starts in [&[0][..], &[2], &[], &[1, 1]] {
                assert!(trial.attempt_with_starts(starts, &[1], None)?.is_infinite(), "{starts:?}");
            }
            assert!(trial.attempt_with_starts(&[1], &[1], None)?.is_finite());
            Ok(())
        }
    }
    let network = network(&[(2.0, 0.0), (10.0, 0.0)], &[(1.0, 1.0, &[0, 1]), (3.0, 1.0, &[1])]);
    Analyzer::new(&network).delay(network.paths()[0], &Invalid).unwrap();
}

#[test]
fn the_checker_proves_random_alternatives_under_both_rules() {
    let mut early = 0;
    for seed in 0..90 {
        let network = awkward(seed, TWISTS[seed as usize % TWISTS.len()], (7, 12));
        let mut options = with_bursts(if seed % 5 == 0 { Bursts::Separate } else { Bursts::Joint });
        options.scope = Some(Scope::All);

        let analysis =
            certified(&network, &Method::custom("random", RandomAlternatives(1)), &options);
        let certificate = as_json(&analysis);
        let finite = analysis.paths.iter().filter(|path| path.bound.is_finite()).count();
        assert_eq!(verdict(&certificate, &network), Ok(finite), "seed {seed}");
        early += certificate.to_string().matches("\"joins\"").count();
    }
    assert!(early > 100, "{early}");
}

/// The checker's complaint after an edit of the first path's tandem and bound.
fn complaint(
    network: &Network,
    method: &Method,
    bound: f64,
    edit: impl FnOnce(&mut Value),
) -> String {
    let mut certificate = as_json(&certified(network, method, &with_bursts(Bursts::Joint)));
    verdict(&certificate, network).unwrap();

    certificate["bounds"][0]["bound"] = bound.into();
    edit(&mut certificate["bounds"][0]["proof"]["tandem"]["nodes"]);
    verdict(&certificate, network).unwrap_err()
}

#[test]
fn the_checker_rejects_bursts_from_the_inside_outwards() {
    // x would pay 4.8 and y only 3.2, which gives 1.05 + 0.48, below the real 1.65.
    let joint = "joint".parse().unwrap();
    let lower = |nodes: &mut Value| {
        nodes[0]["paid"] = 3.2.into();
        nodes[0]["u"] = 1.0501.into();
        nodes[1]["u"] = 0.4801.into();
    };
    assert!(complaint(&shared_link(), &joint, 1.54, lower).contains("pays less"));

    // Nor can the root take the inner node's arrival, as x does not cross the last server.
    let swapped = |nodes: &mut Value| {
        let both = nodes[1]["arrival"].clone();
        nodes[1]["arrival"] = std::mem::replace(&mut nodes[0]["arrival"], both);
        nodes[0]["paid"] = 9.0.into();
        nodes[1]["paid"] = 9.0.into();
    };
    assert!(complaint(&shared_link(), &joint, 9.0, swapped).contains("is not at position 1"));
}

#[test]
fn the_checker_rejects_a_start_that_does_not_pay_for_its_lead() {
    let method = Method::custom("early", AllFromTheStart);
    let forged = |edit: &dyn Fn(&mut Value)| complaint(&crossing(), &method, 0.71, edit);

    assert!(forged(&|nodes| nodes[0]["paid"] = 4.0.into()).contains("pays less"));
    assert!(
        forged(&|nodes| nodes[0]["early"][0]["lead"] = Value::Array(Vec::new()))
            .contains("servers that it adds")
    );
    assert!(
        forged(&|nodes| nodes[0]["early"][0]["lead"][0]["nodes"][0]["u"] = 0.2.into())
            .contains("too low")
    );
    assert!(forged(&|nodes| nodes[0]["early"][0]["joins"] = 3.into()).contains("inside its node"));
}

#[test]
fn a_policy_keeps_its_rule_and_a_marks_policy_trains_on_into_starts() {
    let desk = Desk::with("marks.ckpt", include_bytes!("../../checkpoints/marks.ckpt"));
    desk.write("n.json", to_json(&shared_link()));
    desk.write("c.toml", "steps = 2\nvalidation.networks = 4\ninit_from = \"marks.ckpt\"\nbursts = \"joint\"\nmodel.encoding = \"starts\"");
    desk.ok("train --config c.toml --out run");
    desk.refuses("train --resume --out run --set bursts=separate", &["bursts"]);

    let bound = |arguments: &str| {
        let ran = desk.ok(&format!("analyze n.json --method deepfp --format json {arguments}"));
        ran.json()["flows"][0]["bound"].as_f64().unwrap()
    };
    assert!(close(bound("--checkpoint marks.ckpt"), 1.93, 1e-12));
    assert!(close(bound("--checkpoint marks.ckpt --bursts joint"), 1.77, 1e-12));
    assert!(close(bound("--checkpoint run"), 1.77, 1e-12));
}
