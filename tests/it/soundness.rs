//! Tries to break the bounds. `DEEPFP_FLOWS=100000` is the long setting.

use crate::joint::bounds_with_joint_bursts_and_starts;
use crate::networks::*;
use crate::simulator::worst_delays;
use deepfp::evaluate::Scope;
use deepfp::formats::to_json;
use deepfp::network::Network;
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

const QUICK: [&str; 12] = [
    "ludb-ff",
    "deepfp",
    "deepfp:4",
    "local-search",
    "exhaustive",
    "micro",
    "random:2",
    "micro-random:2",
    "tfa",
    "tfa-shaped",
    "best",
    "tight",
];

/// Checks seeded networks on all cores, until `check` has counted this part of the flows wanted.
fn for_seeds(name: &str, part: usize, check: impl Fn(u64) -> usize + Sync) {
    let wanted = std::env::var("DEEPFP_FLOWS").map_or(3000, |flows| flows.parse().unwrap()) / part;
    let (seeds, flows) = (AtomicU64::new(0), AtomicUsize::new(0));
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while flows.load(Relaxed) < wanted {
                    flows.fetch_add(check(seeds.fetch_add(1, Relaxed)), Relaxed);
                }
            });
        }
    });
    println!("{name}: no violation in {flows:?} flows of {seeds:?} networks");
}

/// Each quick method's bounds, and some with scope `all`.
fn all_bounds(network: &Network) -> Vec<(String, Vec<Option<f64>>)> {
    let mut top = options();
    top.max_alternatives = 300;
    let mut all = top.clone();
    all.scope = Some(Scope::All);
    let top = QUICK.map(|method| (method.to_string(), try_bounds(network, method, &top)));
    let all = ["deepfp", "random:2"]
        .map(|method| (format!("{method}, scope all"), try_bounds(network, method, &all)));
    top.into_iter().chain(all).chain(bounds_with_joint_bursts_and_starts(network)).collect()
}

#[track_caller]
fn assert_above(
    (case, network): (&str, &Network),
    methods: &[(String, Vec<Option<f64>>)],
    floors: &[f64],
    tolerance: f64,
) {
    for (method, bounds) in methods {
        assert_eq!(bounds.len(), floors.len());
        for (path, (bound, floor)) in bounds.iter().zip(floors).enumerate() {
            let holds = bound.is_none_or(|bound| bound >= floor * (1.0 - tolerance));
            assert!(
                holds,
                "{case}, path {path}: {method} gives {bound:?}, below {floor}: {}",
                to_json(network)
            );
        }
    }
}

fn simulate(network: &Network, seed: u64) -> Vec<f64> {
    let (mut rng, horizons) = (ChaCha8Rng::seed_from_u64(seed), bounds(network, "tfa"));
    let mut worst = vec![0.0f64; horizons.len()];
    for (&path, horizon) in network.paths().iter().zip(&horizons).filter(|(_, h)| h.is_finite()) {
        let target = network.flows().iter().position(|flow| flow == network.flow(path)).unwrap();
        let seen = worst_delays(network, target, *horizon, &mut rng);
        assert_eq!(seen.len(), worst.len());
        worst.iter_mut().zip(seen).for_each(|(worst, seen)| *worst = worst.max(seen));
    }
    worst
}

#[test]
fn no_simulated_delay_is_above_a_bound() {
    for_seeds("the simulator", 1, |seed| {
        let twist = TWISTS[seed as usize % TWISTS.len()];
        let network = awkward(seed, twist, (7, 12));
        assert_above(
            (&format!("seed {seed}, {twist:?}"), &network),
            &all_bounds(&network),
            &simulate(&network, seed),
            1e-9,
        );
        network.flows().len()
    });
}

#[test]
fn the_simulator_reaches_the_bound_on_a_single_server() {
    let fluid = network(&[(10.0, 0.5)], &[(1.0, 4.0, &[0]), (2.0, 6.0, &[0]), (7.0, 5.0, &[0])]);
    let framed = edited(&fluid, |servers, flows| {
        servers[0].whole_frames = true;
        flows.iter_mut().for_each(|flow| flow.max_frame = Some(1.0));
    });
    for network in [fluid, framed] {
        // T + Σ b/R = 0.5 + 15/10.
        assert!(simulate(&network, 0).iter().all(|&delay| close(delay, 2.0, 1e-9)));
        for method in QUICK.into_iter().chain(["lpa", "milpa"]) {
            assert!(
                bounds(&network, method).iter().all(|&bound| close(bound, 2.0, 1e-6)),
                "{method}"
            );
        }
    }
}

#[test]
fn no_method_is_below_the_exact_worst_case_and_that_is_not_below_the_simulator() {
    for_seeds("milpa", 5, |seed| {
        let twist = FLUID.get(seed as usize % 7);
        let network = match twist {
            Some(&twist) => awkward(seed, twist, (4, 7)),
            None if seed % 7 == 6 => diamonds(seed),
            None => crowded_tandem(seed),
        };
        let case = format!("seed {seed}, {twist:?}");
        let mut options = options();
        options.time_limit = Some(Duration::from_secs(1));
        let exact =
            deepfp::evaluate::analyze(&network, &"milpa".parse().unwrap(), &options).unwrap().paths;
        // Where the numbers are too far apart for branch and bound, milpa gives lpa's bound and says so.
        let floor = |path: &deepfp::evaluate::PathBound| {
            if path.exhaustive && path.bound.is_finite() { path.bound } else { 0.0 }
        };
        let (floors, mut methods) =
            (exact.iter().map(floor).collect::<Vec<_>>(), all_bounds(&network));
        methods.push(("lpa".into(), try_bounds(&network, "lpa", &options)));
        assert_above((&case, &network), &methods, &floors, 1e-6);
        methods.push(("milpa".into(), exact.iter().map(|path| Some(path.bound)).collect()));
        assert_above((&case, &network), &methods, &simulate(&network, seed), 1e-9);
        floors.iter().filter(|&&floor| floor > 0.0).count()
    });
}

#[test]
fn rescaling_the_units_scales_the_bounds() {
    for_seeds("rescaling", 20, |seed| {
        let twist = [Twist::Plain, Twist::Zeros, Twist::ShapedFrames][seed as usize % 3];
        let network = awkward(seed, twist, (5, 10));
        let (time, data) = [(1e-6, 1e3), (1e9, 1e12), (1e-9, 1e-9), (3.7, 1e11)][seed as usize % 4];
        let other = rescaled(&network, time, data);
        for method in ["ludb-ff", "deepfp", "tfa-shaped", "best", "tight", "lpa"] {
            for (before, after) in bounds(&network, method).into_iter().zip(bounds(&other, method))
            {
                assert!(
                    close(before * time, after, 1e-6),
                    "seed {seed}, {method}: {before} and {after}"
                );
            }
        }
        network.flows().len()
    });
}

#[test]
fn renaming_and_reordering_change_no_bound() {
    for_seeds("reordering", 10, |seed| {
        let twist =
            [Twist::Plain, Twist::Zeros, Twist::FullLoad, Twist::ShapedFrames][seed as usize % 4];
        let network = awkward(seed, twist, (9, 20));
        let (other, places) = shuffled(&network, seed);
        for (method, tolerance) in [("ludb-ff", 1e-12), ("best", 1e-9), ("tight", 1e-6)] {
            let before = bounds(&network, method);
            for (after, &place) in bounds(&other, method).into_iter().zip(&places) {
                assert!(
                    close(before[place], after, tolerance),
                    "seed {seed}, {method}: {} and {after}",
                    before[place]
                );
            }
        }
        network.flows().len()
    });
}
