//! The learning task, as a model of the user's own sees it.

use crate::command::{Desk, LINE};
use crate::networks::{bounds, close};
use deepfp::policy::Encoding;
use deepfp::task::{Setup, Task};

#[test]
fn the_best_of_all_actions_is_the_exhaustive_search() {
    let (desk, mut setup) = (Desk::with("n.json", LINE), Setup::default());
    (setup.datasets, setup.encoding) = (vec![desk.path("n.json")], Encoding::Groups);
    let task = Task::new(setup).unwrap();
    let batch = task.every_flow(0..task.networks()).unwrap();

    // The first instance is "control": "vision" has three ends, and "robot" two.
    let graphs = batch.graphs();
    assert_eq!(
        (&graphs.options[..2], &graphs.instance_of_choice[..2], batch.flows()),
        (&[3, 2][..], &[0, 0][..], 4)
    );
    let action =
        |code: usize| [vec![code / 2, code % 2], vec![0; graphs.options.len() - 2]].concat();
    let rewards = batch.rewards(&(0..6).map(action).collect::<Vec<_>>()).unwrap();

    let network = deepfp::formats::parse_network(LINE, "n").unwrap().network;
    let best = 1.0 - bounds(&network, "exhaustive")[0] / bounds(&network, "ludb-ff")[0];
    assert!(
        rewards[0][0] == 0.0
            && close(rewards.iter().map(|draw| draw[0]).fold(0.0, f64::max), best, 1e-9)
    );

    let fault = batch.rewards(&[action(0), action(6)]).unwrap_err().to_string();
    assert!(
        fault.contains("draw 1") && fault.contains("choice 0") && fault.contains("option 3"),
        "{fault}"
    );
}

#[test]
fn batches_depend_on_the_seed_and_not_on_the_threads() {
    let features = |seed, jobs| {
        let mut setup = Setup::default();
        (setup.seed, setup.jobs) = (seed, jobs);
        let mut task = Task::new(setup).unwrap();
        [task.sample(10).unwrap(), task.sample(10).unwrap()].map(|batch| {
            assert_eq!(batch.baselines().len(), 10);
            batch.graphs().features
        })
    };
    let [first, second] = features(1, 1);
    assert!(first != second && features(2, 1)[0] != first && features(1, 3) == [first, second]);
}
