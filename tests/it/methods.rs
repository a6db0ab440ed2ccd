//! How the methods relate to each other.

use crate::networks::*;
use deepfp::analysis::{Analyzer, Interrupt, Stop, Strategy, Trial};
use deepfp::evaluate::{Request, Scope, Status, analyze};
use deepfp::generate::{Ranges, generate};
use deepfp::network::Network;
use deepfp::policy::Policy;
use deepfp::{ErrorKind, Solver};
use std::time::Duration;

fn assert_at_most(low: &[Option<f64>], high: &[Option<f64>], case: &str) -> usize {
    let pairs: Vec<_> = low.iter().zip(high).filter_map(|(low, high)| low.zip(*high)).collect();
    assert!(pairs.iter().all(|(low, high)| *low <= high * (1.0 + 1e-9)), "{case}: {pairs:?}");
    pairs.iter().filter(|(low, high)| *low < high * (1.0 - 1e-6)).count()
}

fn usual(index: u64) -> Network {
    generate(&Ranges::default(), 9, index).unwrap()
}

#[test]
fn exhaustive_is_at_or_below_all_that_draw_from_its_alternatives() {
    for scope in [Scope::Top, Scope::All] {
        let (mut options, mut wins) = (options(), 0);
        (options.scope, options.max_alternatives) = (Some(scope), 3000);
        // Marks can beat every minimal set of cuts, so this is about a policy that has none.
        options.policy =
            Policy::load(concat!(env!("CARGO_MANIFEST_DIR"), "/checkpoints/groups.ckpt")).unwrap();
        for seed in 0..60 {
            let network = awkward(seed, Twist::Plain, (7, 12));
            let bounds = |method| try_bounds(&network, method, &options);
            let exhaustive = bounds("exhaustive");
            for method in [
                "ludb-ff",
                "micro",
                "random:3",
                "micro-random:3",
                "deepfp",
                "deepfp:8",
                "local-search",
            ] {
                wins += assert_at_most(
                    &exhaustive,
                    &bounds(method),
                    &format!("seed {seed}, {method}, {scope:?}"),
                );
            }
            if scope == Scope::Top {
                assert_at_most(&bounds("micro"), &bounds("micro-random:3"), "micro");
            }
        }
        assert!(wins > 100);
    }
}

#[test]
fn more_alternatives_and_more_methods_never_hurt() {
    for chain in [
        &["deepfp", "deepfp:2", "deepfp:5", "deepfp:32", "deepfp:33"][..],
        &["random:1", "random:2", "random:9"],
        &["deepfp", "deepfp-search", "best", "tight"],
        &["ludb-ff", "best"],
        &["tfa", "best"],
    ] {
        let mut wins = 0;
        for network in (0..12).map(usual) {
            let bounds: Vec<_> =
                chain.iter().map(|method| try_bounds(&network, method, &options())).collect();
            wins += bounds
                .windows(2)
                .map(|pair| assert_at_most(&pair[1], &pair[0], chain[1]))
                .sum::<usize>();
        }
        assert!(wins > 0, "{chain:?}");
    }
}

#[test]
fn the_built_in_policy_is_near_local_search_under_heavy_load() {
    let mut ranges = Ranges::default();
    (ranges.heavy_load, ranges.zero_latency) = (1.0, 1.0);
    let mut gaps = [0.0; 2];
    for network in (0..60).map(|index| generate(&ranges, 4, index).unwrap()) {
        for (sum, method) in gaps.iter_mut().zip(["deepfp", "local-search"]) {
            let pairs = bounds(&network, method).into_iter().zip(bounds(&network, "ludb-ff"));
            *sum += pairs.map(|(bound, baseline)| 1.0 - bound / baseline).sum::<f64>();
        }
    }
    assert!(gaps[1] > 10.0 && gaps[0] >= 0.7 * gaps[1], "{gaps:?}");
}

#[test]
fn limits_end_one_flow_and_leave_the_rest() {
    let (network, mut options) = (usual(1), options());
    options.max_alternatives = 4;
    let statuses = |method: &str, options: &_| -> Vec<Status> {
        analyze(&network, &method.parse().unwrap(), options)
            .unwrap()
            .paths
            .iter()
            .map(|path| path.status)
            .collect()
    };
    let limited = statuses("exhaustive", &options);
    assert!(limited.contains(&Status::TooLarge) && limited.contains(&Status::Ok));
    options.time_limit = Some(Duration::from_nanos(1));
    for method in ["milpa", "lpa", "micro-random:4"] {
        assert!(
            statuses(method, &options).iter().all(|&status| status == Status::Timeout),
            "{method}"
        );
    }
    let tight = analyze(&network, &"tight".parse().unwrap(), &options).unwrap().paths;
    assert!(tight.iter().map(|path| path.bound).eq(bounds(&network, "best")));
    assert!(
        tight.iter().all(|path| path.note.as_ref().is_some_and(|note| note.contains("fell back")))
    );
}

#[test]
fn a_strategy_cannot_make_a_bound_wrong() {
    /// Shortens every cross-flow, runs past the tandem, and leaves a group out.
    struct Cheat;
    impl Strategy for Cheat {
        fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
            for ends in [&[0, 0][..], &[9, 9], &[1]] {
                assert!(trial.attempt(ends)?.is_infinite());
            }
            assert!(trial.attempt_marked(&[1, 2], &[true])?.is_infinite());
            Ok(())
        }
    }
    let network = network(
        &[(9.0, 0.0); 3],
        &[(1.0, 1.0, &[0, 1, 2]), (1.0, 1.0, &[0, 1]), (1.0, 1.0, &[1, 2])],
    );

    // With no alternative that holds, nothing is prolonged, and the network does not look overloaded.
    let cheated = Analyzer::new(&network).delay(network.paths()[0], &Cheat).unwrap();
    assert_eq!(cheated.value, bounds(&network, "ludb-ff")[0]);
}

#[test]
fn marks_choose_the_cuts() {
    struct Marked([bool; 2]);
    impl Strategy for Marked {
        fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
            trial.attempt_marked(&trial.tandem().unprolonged(), &self.0).map(drop)
        }
    }

    // Two cross-flows cross. Each of the two minimal cuts is one mark, so LUDB-FF is the better.
    let network = network(
        &[(9.0, 0.1), (5.0, 0.0), (7.0, 0.2)],
        &[(1.0, 1.0, &[0, 1, 2]), (1.0, 9.0, &[0, 1]), (2.0, 1.0, &[1, 2])],
    );
    let [first, second] = [[true, false], [false, true]].map(|marks| {
        Analyzer::new(&network).delay(network.paths()[0], &Marked(marks)).unwrap().value
    });
    assert!(
        !close(first, second, 0.01)
            && close(first.min(second), bounds(&network, "ludb-ff")[0], 1e-12),
        "{first}, {second}"
    );
}

#[test]
fn an_upstream_strategy_that_gives_up_is_not_hidden() {
    struct GivesUp;
    impl Strategy for GivesUp {
        fn propose(&self, _: &mut Trial) -> Result<(), Stop> {
            Err(Stop::TooLarge)
        }
    }

    let network =
        network(&[(9.0, 0.1); 3], &[(1.0, 1.0, &[2]), (1.0, 2.0, &[0, 1, 2]), (1.0, 3.0, &[0])]);
    let bound = Analyzer::new(&network).with_upstream(&GivesUp).ludb_ff(network.paths()[0]);
    assert!(!bound.exhaustive && bound.value == bounds(&network, "ludb-ff")[0]);
}

#[test]
fn the_retry_of_best_is_not_timed_and_can_be_turned_off() {
    let network = edited(&diamonds(5), |_, flows| {
        flows.iter_mut().for_each(|flow| flow.deadline = Some(0.0))
    });
    let (mut options, mut request) = (options(), Request::default());
    options.time_limit = Some(Duration::from_nanos(1));
    let sum = |request: &Request| -> f64 {
        request
            .run(&network, &"best".parse().unwrap(), &options, |_| ())
            .unwrap()
            .paths
            .iter()
            .map(|path| path.bound)
            .sum()
    };

    let retried = sum(&request);
    request.retry_with_tight = false;
    assert!(
        close(retried, bounds(&network, "tight").iter().sum(), 1e-9)
            && retried < 0.999 * sum(&request)
    );
}

#[test]
fn the_dual_simplex_agrees_with_highs_on_the_tree_lp() {
    let mut options = options();
    options.solver = Solver::Highs;
    for seed in 0..24 {
        let network = awkward(seed, TWISTS[[0, 1, 2, 5][seed as usize % 4]], (6, 12));
        for (own, highs) in
            bounds(&network, "tight").into_iter().zip(try_bounds(&network, "tight", &options))
        {
            // Where several dual solutions are optimal, they can choose other service dates.
            assert!(close(own, highs.unwrap(), 5e-3), "seed {seed}: {own} and {highs:?}");
        }
    }
}

#[test]
fn the_built_in_policy_holds_on_long_paths() {
    let mut ranges = Ranges::default();
    (ranges.long_paths, ranges.long_servers) = (1.0, [48, 48]);
    let mut request = Request::default();
    request.flows = vec!["f0".into()];

    let ratio = |method: &str| {
        let ratio = |index| {
            let analysis = request
                .run(
                    &generate(&ranges, 6, index).unwrap(),
                    &method.parse().unwrap(),
                    &options(),
                    |_| (),
                )
                .unwrap();
            analysis.paths[0].bound / analysis.paths[0].baseline
        };
        (0..6).map(ratio).sum::<f64>() / 6.0
    };
    assert!(ratio("deepfp") < 0.8 && ratio("best") < 0.75);
}

#[test]
fn an_interrupt_ends_the_work_with_its_own_kind() {
    let mut options = options();
    options.interrupt = Interrupt::default();
    options.interrupt.raise();
    assert_eq!(
        analyze(&usual(0), &"tight".parse().unwrap(), &options).unwrap_err().kind(),
        ErrorKind::Interrupted
    );
}
