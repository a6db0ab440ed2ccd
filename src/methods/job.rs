//! Runs methods on some paths of one network.

use super::recipe_run::RecipeRun;
use super::table::Recipe;
use super::{Method, Options, Outcome, Scope, SharedBounds};
use crate::analysis::ports::{PortBounds, Rule};
use crate::analysis::prepared::Prepared;
use crate::analysis::record::Recorder;
use crate::analysis::{Analyzer, Bound, NoProlongation, Strategy};
use crate::error::{Result, bail};
use crate::network::{Network, PathId, ServerId};
use crate::policy::strategy::GuidedSearch;
use rustc_hash::FxHashMap;
use std::time::Instant;

/// About how many times LUDB-FF's work a search takes that prolongs upstream too.
const UPSTREAM_COST: u64 = 8;

/// One method's outcome for each path.
pub(crate) struct Outcomes {
    pub paths: Vec<Outcome>,
    pub(super) recorder: Option<Recorder>,
    pub gnn_seconds: f64,
}

pub(crate) struct Job<'a> {
    pub network: &'a Network,
    pub shared: &'a SharedBounds,
    pub options: &'a Options,
    /// Whether derivations are kept.
    pub records: bool,
    /// Whether a path that misses a requirement is tried again: by `tight` after `best`, and with
    /// `tight`'s work for a path program that was cut short.
    pub retries_with_tight: bool,
    /// The number of jobs that share the network's budget of work.
    pub among: usize,
}

/// A path with its LUDB-FF bound.
pub(super) struct Baseline {
    pub path: PathId,
    pub bound: Bound,
    pub seconds: f64,
}

/// All that a path's bounds depend on. Fluid unicast flows that differ in name alone share it.
#[derive(PartialEq, Eq, Hash)]
struct PathKey<'a> {
    route: &'a [ServerId],
    numbers: [u64; 4],
    /// Set if the path cannot share its bounds with any other.
    itself: Option<PathId>,
}

impl<'a> Job<'a> {
    /// Runs the methods. Each starts only from the baseline's arrival bounds, so its time includes its own.
    pub fn run(&self, paths: &[PathId], methods: &[&Method]) -> Result<Vec<Outcomes>> {
        let _span = tracing::info_span!("network", name = self.network.name()).entered();
        let (distinct, places) = self.distinct(paths);
        let mut twins = vec![0.0; distinct.len()];
        places.iter().for_each(|&place| twins[place] += 1.0);

        let mut analyzer = self.analyzer(&self.shared.prepared);
        let baseline = |&path: &PathId| {
            let start = Instant::now();
            Baseline { path, bound: analyzer.ludb_ff(path), seconds: start.elapsed().as_secs_f64() }
        };
        let baselines: Vec<Baseline> = distinct.iter().map(baseline).collect();

        let run = |(method, analyzer): (&&Method, Analyzer)| {
            let job = Job { options: &method.options(self.options), ..*self };
            let mut outcomes = job.run_method(method, analyzer, &baselines)?;
            outcomes.paths.iter_mut().zip(&twins).for_each(|(path, twins)| path.seconds /= twins);
            if distinct.len() < paths.len() {
                outcomes.paths = places.iter().map(|&at| outcomes.paths[at].clone()).collect();
            }
            Ok(outcomes)
        };
        methods.iter().zip(std::iter::repeat_n(analyzer, methods.len())).map(run).collect()
    }

    fn analyzer(&self, prepared: &'a Prepared) -> Analyzer<'a> {
        let mut analyzer = Analyzer::on(self.network, prepared).with_solver(self.options.solver);
        analyzer.budget.share_among(self.among);
        analyzer.budget.interrupt = self.options.interrupt.clone();
        analyzer.recorder = self.records.then(|| Recorder::new(self.network));
        analyzer
    }

    /// One path for each distinct key, and each path's index among those.
    fn distinct(&self, paths: &[PathId]) -> (Vec<PathId>, Vec<usize>) {
        let mut distinct = Vec::new();
        let mut seen = FxHashMap::default();
        let place = |&path: &PathId| {
            *seen.entry(self.key_of(path)).or_insert_with(|| {
                distinct.push(path);
                distinct.len() - 1
            })
        };
        let places = paths.iter().map(place).collect();
        (distinct, places)
    }

    fn key_of(&self, path: PathId) -> PathKey<'a> {
        let flow = self.network.flow(path);
        let has_frames = flow.periodic.is_some()
            || flow.min_frame > 0.0
            || flow.priority > 0
            || !flow.segments.is_empty();
        let allowed = self.network.allowed_delay(path).unwrap_or(-1.0);
        PathKey {
            route: &flow.routes[0].servers,
            numbers: [flow.rate, flow.burst, flow.frame(), allowed].map(f64::to_bits),
            itself: (self.records || has_frames || flow.routes.len() > 1).then_some(path),
        }
    }

    fn run_method(
        &self,
        method: &Method,
        analyzer: Analyzer,
        baselines: &[Baseline],
    ) -> Result<Outcomes> {
        let network = self.network;
        let options = self.options;
        let recipe = method.recipe();
        let made: Box<dyn Strategy> = match recipe {
            Recipe::Strategy(make) => make(options, method.count),
            Recipe::Best | Recipe::Tight => Box::new(GuidedSearch(&options.policy)),
            _ => Box::new(NoProlongation),
        };
        let strategy: &dyn Strategy =
            if let Recipe::Custom(custom) = recipe { &**custom } else { &*made };

        // Under its own fixed point, `tight` has another LUDB-FF bound among its candidates.
        let tightened = self.shared.own_fixed_point(network, method, options);
        let mut analyzer = tightened
            .map_or(analyzer, |tightened| self.analyzer(&tightened.prepared))
            .with_bursts(method.bursts(options))
            .with_time_limit(options.time_limit);

        // Unless it was asked for, prolonging upstream is skipped where it would use up the budget.
        if method.scope(options) == Scope::All
            && (options.scope.is_some() || analyzer.budget.affords(UPSTREAM_COST))
        {
            analyzer = analyzer.with_upstream(strategy);
        }
        let other_ports = match *recipe {
            Recipe::Ports(rule) if rule != Rule::Frames => Some(PortBounds::new(network, rule)),
            _ => None,
        };

        let start = Instant::now();
        let answers = match recipe {
            Recipe::External(_) if options.scope == Some(Scope::All) => {
                bail!(
                    Unsupported,
                    "policy \"{}\" chooses on paths only; leave the scope at \"top\"",
                    method.name()
                )
            }
            Recipe::External(external) => Some(external.ask(network, &mut analyzer, baselines)?),
            _ => None,
        };
        let seconds_to_ask = answers
            .as_ref()
            .map_or(0.0, |_| start.elapsed().as_secs_f64() / baselines.len() as f64);

        let mut run = RecipeRun {
            job: self,
            method,
            strategy: answers.as_ref().map_or(strategy, |answers| answers),
            analyzer,
            trees: Default::default(),
            other_ports,
            has_own_fixed_point: tightened.is_some(),
        };
        let mut paths: Vec<Outcome> =
            baselines.iter().map(|baseline| run.outcome(baseline)).collect();
        paths.iter_mut().for_each(|path| path.seconds += seconds_to_ask);
        Ok(Outcomes {
            paths,
            gnn_seconds: run.analyzer.budget.policy_time.as_secs_f64(),
            recorder: run.analyzer.recorder,
        })
    }
}
