//! Every method against schedules that really happen. `DEEPFP_PATHS=100000` is the long setting.

use crate::ethernet::{Kind, ethernet, is_busy};
use crate::joint::bounds_with_joint_bursts_and_starts;
use crate::networks::{options, try_bounds};
use deepfp::evaluate::{Analysis, Request};
use deepfp::formats::to_json;
use deepfp::network::Network;
use deepfp::simulate::{Search, Transmission, Witness};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const METHODS: [&str; 12] = [
    "ludb-ff",
    "deepfp",
    "deepfp:4",
    "local-search",
    "micro",
    "random:2",
    "tfa",
    "tfa-shaped",
    "frames",
    "best",
    "tight",
    "path",
];

/// Paths, and those whose witness is within 1 % of the default bound.
#[derive(Debug, Default)]
struct Share {
    paths: usize,
    met: usize,
}

#[derive(Debug, Default)]
struct Tally {
    /// In networks where a flow sends one frame while the watched one is on its way.
    quiet: Share,
    busy: Share,
    on_cycles: usize,
    /// The paths in each class, and those with no bound.
    classes: [usize; 8],
    unbounded: usize,
    /// In seconds, over all paths.
    bounds: f64,
    witnesses: f64,
    /// Σ bound/witness.
    ratios: f64,
}

impl Tally {
    fn paths(&self) -> usize {
        self.quiet.paths + self.busy.paths
    }

    /// By how much the mean bound is above the mean witness.
    fn excess(&self) -> f64 {
        self.bounds / self.witnesses - 1.0
    }

    fn met(&self) -> f64 {
        (self.quiet.met + self.busy.met) as f64 / self.paths() as f64
    }
}

/// The most bits that are in a queue at once. A frame counts until its last bit has left.
fn largest_backlog(witness: &Witness, is_in_queue: impl Fn(&Transmission) -> bool) -> f64 {
    // Unlisted best effort has no bound, and is in none.
    let is_listed = |frame: &&Transmission| witness.schedule.releases[frame.frame].port.is_none();
    let frames =
        || witness.replay.transmissions.iter().filter(is_listed).filter(|frame| is_in_queue(frame));
    let held_at = |date: f64| -> f64 {
        let is_held = |frame: &&Transmission| frame.arrives <= date && date < frame.ends - 1e-15;
        frames().filter(is_held).map(|frame| witness.schedule.releases[frame.frame].bits).sum()
    };
    frames().map(|frame| held_at(frame.arrives)).fold(0.0, f64::max)
}

fn assert_backlogs_hold(network: &Network, analysis: &Analysis, witness: &Witness) {
    for port in &analysis.ports {
        let seen = largest_backlog(witness, |frame| frame.server == port.server);
        assert!(seen <= port.backlog, "{seen} bit at {port:?}: {}", to_json(network));
        for queue in &port.queues {
            let seen = largest_backlog(witness, |frame| {
                frame.server == port.server && frame.class == queue.class
            });
            assert!(seen <= queue.backlog, "{seen} bit at {port:?}: {}", to_json(network));
        }
    }
}

/// The default method, with a witness for each path. One above its bound is an error.
fn witnessed(network: &Network) -> Analysis {
    let mut search = Search::default();
    search.effort = std::env::var("DEEPFP_EFFORT").map_or(1, |effort| effort.parse().unwrap());
    let mut request = Request::default();
    request.witness = Some(search);

    let analysis = request.run(network, &"best".parse().unwrap(), &options(), |_| ());
    analysis
        .unwrap_or_else(|fault| panic!("{fault}: {:?}: {}", fault.schedules(), to_json(network)))
}

fn assert_certificate_holds(network: &Network, method: &str) {
    let mut request = Request::default();
    request.certificate = true;
    let analysis = request.run(network, &method.parse().unwrap(), &options(), |_| ()).unwrap();

    let verdict = analysis.certificate.as_ref().unwrap().check(network);
    let verdict = verdict.unwrap_or_else(|fault| panic!("{method}: {fault}: {}", to_json(network)));
    assert_eq!(verdict.checked, analysis.paths.iter().filter(|path| path.certifiable).count());
}

fn assert_methods_hold(network: &Network, analysis: &Analysis, seed: u64) {
    let mut options = options();
    options.max_alternatives = 100;
    let mut methods: Vec<&str> = METHODS.into();
    if seed.is_multiple_of(16) && !network.is_cyclic() && network.servers().len() < 9 {
        options.time_limit = Some(std::time::Duration::from_millis(200));
        methods.extend(["lpa", "milpa", "exhaustive"]);
    }

    let has_regulators = network.servers().iter().any(|server| server.regulators.contains(&true));
    let named = methods
        .into_iter()
        .map(|method| (method.to_string(), try_bounds(network, method, &options)));
    for (method, bounds) in named.chain(bounds_with_joint_bursts_and_starts(network)) {
        for (bound, path) in bounds.into_iter().zip(&analysis.paths) {
            let schedule = &path.witness.as_ref().unwrap().schedule;

            // Only the methods with a limit on their size or time, or those that need FIFO servers, may give up.
            let may_give_up = ["micro", "exhaustive", "lpa", "milpa"].contains(&&*method)
                || (has_regulators && !METHODS[6..].contains(&&*method));
            let holds = bound.map_or(may_give_up, |bound| bound >= schedule.delay);
            if ["best", "tight"].contains(&&*method) {
                assert!(
                    path.bound.is_infinite() || bound.is_some_and(f64::is_finite),
                    "{method}: {}",
                    to_json(network)
                );
            }
            assert!(holds, "{method} gives {bound:?} for {schedule:?} in {}", to_json(network));
        }
    }
}

fn attack(network: &Network, seed: u64, tally: &Mutex<Tally>) {
    let analysis = witnessed(network);
    assert_methods_hold(network, &analysis, seed);
    if std::env::var_os("DEEPFP_NO_CHECKER").is_none() {
        let methods = ["best", "frames", "path", "tfa", "best", "tfa-shaped", "tight"];
        assert_certificate_holds(network, methods[seed as usize % methods.len()]);
    }

    for path in &analysis.paths {
        let witness = path.witness.as_ref().unwrap();
        assert_backlogs_hold(network, &analysis, witness);
        tally.lock().unwrap().classes[usize::from(network.flow(path.path).priority)] += 1;
        if path.bound.is_infinite() {
            tally.lock().unwrap().unbounded += 1;
            continue;
        }

        let happens = witness.schedule.delay;
        let mut tally = tally.lock().unwrap();
        let share = if is_busy(seed) { &mut tally.busy } else { &mut tally.quiet };
        share.paths += 1;
        share.met += usize::from(happens >= 0.99 * path.bound);
        tally.on_cycles += usize::from(network.is_cyclic());
        tally.bounds += path.bound;
        tally.witnesses += happens;
        tally.ratios += path.bound / happens;
    }
}

/// Attacks networks on all cores until this many paths have had a finite bound.
fn attack_all(kind: Kind) -> Tally {
    let wanted = std::env::var("DEEPFP_PATHS").map_or(400, |paths| paths.parse().unwrap());
    let (seeds, tally) = (AtomicU64::new(0), Mutex::new(Tally::default()));
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while tally.lock().unwrap().paths() < wanted {
                    let seed = seeds.fetch_add(1, Relaxed);
                    attack(&ethernet(seed, kind), seed, &tally);
                }
            });
        }
    });

    let tally = tally.into_inner().unwrap();
    assert!(tally.unbounded <= tally.paths() / 2, "too few paths have a bound: {tally:?}");
    println!(
        "{kind:?}: no bound exceeded, {tally:?}, met {:.3}, mean bound over mean witness {:.3}, mean ratio {:.3}",
        tally.met(),
        1.0 + tally.excess(),
        tally.ratios / tally.paths() as f64
    );
    tally
}

#[test]
fn fifo_ports() {
    let tally = attack_all(Kind::Fifo);
    assert!(tally.met() >= 0.68, "{tally:?}");
}

#[test]
fn classes() {
    let tally = attack_all(Kind::Classes);
    assert!(tally.classes.iter().all(|&paths| paths > 0), "{tally:?}");
    assert!(tally.met() >= 0.55, "{tally:?}");
}

#[test]
fn credits() {
    let tally = attack_all(Kind::Credits);
    assert!(tally.met() >= 0.3, "{tally:?}");
}

#[test]
fn rings() {
    let tally = attack_all(Kind::Ring);
    assert!(3 * tally.on_cycles >= tally.paths(), "{tally:?}");
}

#[test]
fn real_switches() {
    let tally = attack_all(Kind::Switches);
    assert!(tally.met() >= 0.2, "{tally:?}");
}

#[test]
fn packetizers() {
    let tally = attack_all(Kind::Packetizers);
    assert!(tally.met() >= 0.2, "{tally:?}");
}

#[test]
fn credits_under_a_free_class() {
    let tally = attack_all(Kind::FreeAboveCredits);
    assert!(tally.met() >= 0.1, "{tally:?}");
}

#[test]
fn gates() {
    let tally = attack_all(Kind::Gates);
    assert!(tally.excess() <= 0.25, "{tally:?}");
}

#[test]
fn tight_windows() {
    let tally = attack_all(Kind::TightWindows);
    assert!(tally.met() >= 0.1, "{tally:?}");
}

#[test]
fn gates_with_credits() {
    let tally = attack_all(Kind::GatedCredits);
    assert!(tally.met() >= 0.1, "{tally:?}");
}

#[test]
fn regulators() {
    let tally = attack_all(Kind::Regulators);
    assert!(tally.excess() <= 0.9, "{tally:?}");
}
