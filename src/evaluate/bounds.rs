//! Runs methods on some paths of one network.

use super::method::{EXTRA_NODES, Kind};
use super::{Method, Options, Scope};
use crate::analysis::ports::{PortBounds, Rule};
use crate::analysis::record::Recorder;
use crate::analysis::{Analyzer, Bound, Exhaustive, LocalSearch, Random, Stop, Strategy};
use crate::certificate::format::Proof;
use crate::network::{Network, PathId};
use crate::policy::strategy::{Decoding, Guided, is_vast};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::sync::atomic::Ordering;
use std::time::Instant;

/// A later candidate must be lower by this share to win, so that rounding names no winner.
const GAIN: f64 = 1e-12;

/// How one path's analysis ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// With a finite bound.
    Ok,
    /// A server is overloaded.
    Unbounded,
    /// The time limit passed.
    Timeout,
    /// A size limit was passed.
    TooLarge,
    /// The solver failed on the numbers.
    Failed,
    /// The method does not cover such a network.
    Unsupported,
}

/// (LUDB-FF − bound)/LUDB-FF.
pub(crate) fn gap(baseline: f64, bound: f64) -> f64 {
    if baseline.is_normal() { (baseline - bound) / baseline } else { 0.0 }
}

/// What a method made of one path.
#[derive(Debug, Clone, Default)]
pub(super) struct Outcome {
    /// The bounds that it found, each with the method behind it; None is the method itself.
    pub candidates: Vec<(Option<&'static str>, Bound)>,
    /// Why its last step gave no bound.
    pub stop: Option<Stop>,
    pub tried_tight: bool,
    pub baseline: f64,
    /// The baseline's time is included.
    pub seconds: f64,
}

impl Outcome {
    pub fn winner(&self) -> Option<&(Option<&'static str>, Bound)> {
        let lower = |next: &Bound, least: &Bound| next.value < least.value * (1.0 - GAIN);
        self.candidates.iter().reduce(|a, b| if lower(&b.1, &a.1) { b } else { a })
    }

    pub fn bound(&self) -> Option<f64> {
        self.winner().map(|winner| winner.1.value)
    }

    pub fn status(&self) -> Status {
        match (self.bound(), self.stop) {
            (Some(bound), _) if bound.is_finite() => Status::Ok,
            (Some(_), _) => Status::Unbounded,
            (None, Some(Stop::Timeout)) => Status::Timeout,
            (None, Some(Stop::Numerical)) => Status::Failed,
            (None, Some(Stop::Cyclic)) => Status::Unsupported,
            (None, _) => Status::TooLarge,
        }
    }

    fn add(&mut self, label: Option<&'static str>, bound: Result<Bound, Stop>) {
        match bound {
            Ok(bound) => self.candidates.push((label, bound)),
            Err(stop) => self.stop = Some(stop),
        }
    }
}

/// One method's outcome for each path.
pub(super) struct Outcomes {
    pub paths: Vec<Outcome>,
    pub recorder: Option<Recorder>,
    pub gnn_seconds: f64,
}

pub(super) struct Job<'a> {
    pub network: &'a Network,
    pub options: &'a Options,
    /// Whether derivations are kept.
    pub record: bool,
    pub retry: Retry,
}

/// Whether `best` goes on to `tight` where it misses a deadline.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Retry {
    No,
    Yes,
    /// A miss that remains keeps the bound of `best`, which a certificate can hold.
    IfItDecides,
}

impl Job<'_> {
    /// Each method starts from the baseline's arrival bounds alone, so it pays for its own.
    pub fn run(&self, paths: &[PathId], methods: &[&Method]) -> Vec<Outcomes> {
        let (distinct, places) = self.distinct(paths);
        let mut twins = vec![0.0; distinct.len()];
        places.iter().for_each(|&place| twins[place] += 1.0);
        let mut analyzer = Analyzer::new(self.network).with_solver(self.options.solver);
        analyzer.recorder = self.record.then(|| Recorder::new(self.network));
        let baseline = |&path: &PathId| {
            let start = Instant::now();
            (path, analyzer.ludb_ff(path), start.elapsed().as_secs_f64())
        };
        let baselines: Vec<_> = distinct.iter().map(baseline).collect();
        let run = |(method, analyzer): (&&Method, Analyzer)| {
            let mut outcomes = self.run_method(&method.kind, analyzer, &baselines);
            outcomes.paths.iter_mut().zip(&twins).for_each(|(path, twins)| path.seconds /= twins);
            if distinct.len() < paths.len() {
                outcomes.paths = places.iter().map(|&at| outcomes.paths[at].clone()).collect();
            }
            outcomes
        };
        methods.iter().zip(std::iter::repeat_n(analyzer, methods.len())).map(run).collect()
    }

    /// Unicast flows that differ in name alone have the same bounds. Gives one path of each sort,
    /// and each path's place among those.
    fn distinct(&self, paths: &[PathId]) -> (Vec<PathId>, Vec<usize>) {
        let (mut distinct, mut seen) = (Vec::new(), FxHashMap::default());
        let place = |&path: &PathId| {
            let flow = self.network.flow(path);
            let numbers = [flow.rate, flow.burst, flow.frame(), flow.deadline.unwrap_or(-1.0)];
            let has_frames = flow.periodic.is_some()
                || flow.min_frame > 0.0
                || flow.priority > 0
                || !flow.segments.is_empty();
            let apart = (self.record || has_frames || flow.routes.len() > 1).then_some(path);
            let sort = (&flow.routes[0].servers, numbers.map(f64::to_bits), apart);
            *seen.entry(sort).or_insert_with(|| {
                distinct.push(path);
                distinct.len() - 1
            })
        };
        let places = paths.iter().map(place).collect();
        (distinct, places)
    }

    fn run_method(
        &self,
        kind: &Kind,
        analyzer: Analyzer,
        baselines: &[(PathId, Bound, f64)],
    ) -> Outcomes {
        let Options { policy, max_alternatives, seed, .. } = self.options;
        let decoding =
            if let Kind::DeepFp(k) = kind { Decoding::Top(*k) } else { Decoding::Search };
        let guided = Guided::new(policy, decoding);
        let strategy: &dyn Strategy = match kind {
            Kind::LocalSearch => &LocalSearch,
            &Kind::Exhaustive(space) => &Exhaustive { space, limit: *max_alternatives },
            &Kind::Random(space, count) => &Random { space, count, seed: *seed },
            Kind::Custom(strategy) => &**strategy,
            _ => &guided,
        };
        let mut analyzer = analyzer.with_time_limit(self.options.time_limit);
        let stays_on_top = self.options.scope.is_none() && is_vast(self.network);
        if kind.scope(self.options) == Scope::All && !stays_on_top {
            analyzer = analyzer.with_upstream(strategy);
        }
        let mut tfa = None;
        let run = |&(path, ref baseline, seconds): &(PathId, Bound, f64)| {
            let start = Instant::now();
            let mut outcome = Outcome { baseline: baseline.value, seconds, ..Outcome::default() };
            match *kind {
                Kind::LudbFf => outcome.add(None, Ok(baseline.clone())),
                Kind::Ports(rule) => {
                    let ports = match rule {
                        Rule::Frames => analyzer.ports(),
                        _ => tfa.get_or_insert_with(|| PortBounds::new(self.network, rule)),
                    };
                    outcome
                        .add(None, Ok(Bound::new(ports.bound(self.network, path), Proof::Ports)));
                    outcome.seconds = 0.0;
                }
                Kind::Lpa { exact } => outcome.add(None, analyzer.lpa(path, baseline.value, exact)),
                Kind::Best | Kind::Tight(_) => {
                    outcome.add(Some("ludb-ff"), Ok(baseline.clone()));
                    self.combine(kind, &mut analyzer, strategy, path, &mut outcome);
                }
                _ => outcome.add(None, analyzer.delay(path, strategy)),
            }
            outcome.seconds += start.elapsed().as_secs_f64();
            outcome
        };
        let paths = baselines.iter().map(run).collect();
        let gnn_seconds = guided.nanoseconds.load(Ordering::Relaxed) as f64 * 1e-9;
        Outcomes { paths, recorder: analyzer.recorder, gnn_seconds }
    }

    /// Adds the candidates of `best`, and of `tight` where that is asked for or a deadline needs it.
    fn combine(
        &self,
        kind: &Kind,
        analyzer: &mut Analyzer,
        search: &dyn Strategy,
        path: PathId,
        outcome: &mut Outcome,
    ) {
        let time_limit = analyzer.time_limit.take();
        // Only a graph too large for the `flows` encoding stops the search.
        outcome.add(Some("deepfp-search"), analyzer.delay(path, search));
        analyzer.time_limit = time_limit;
        let (tfa, mut links) =
            (analyzer.ports(), self.network.ports.iter().flat_map(|port| &port.links));
        let label = match self.network.servers().iter().any(|server| server.has_frames()) {
            true => "frames",
            false if links.any(|link| link.line.is_some()) => "tfa-shaped",
            false => "tfa",
        };
        outcome.add(Some(label), Ok(Bound::new(tfa.bound(self.network, path), Proof::Ports)));
        let known = outcome.bound().unwrap_or(f64::INFINITY);
        let misses = |bound: f64| self.network.flow(path).deadline.is_some_and(|due| bound > due);
        let (extra, must_decide) = match kind {
            _ if !known.is_normal() => return,
            Kind::Tight(extra) => (*extra, false),
            _ if self.retry == Retry::No || !misses(known) => return,
            _ => (EXTRA_NODES, self.retry == Retry::IfItDecides),
        };
        let bound = analyzer.tree_lp(path, known, extra, search);
        outcome.tried_tight = bound.is_ok();
        if !(must_decide && bound.is_ok_and(misses)) {
            outcome.add(Some("tight"), bound.map(|value| Bound::new(value, Proof::NotCovered)));
        }
    }
}
