//! One method's recipe, followed path by path.
//!
//! `best` and `tight` gather several candidates: the least of valid bounds is a valid bound.

use super::job::Baseline;
use super::outcome::Candidate;
use super::table::{EXTRA_NODES, Recipe};
use super::{Job, Method, Outcome};
use crate::analysis::ports::PortBounds;
use crate::analysis::programs::path::Effort;
use crate::analysis::programs::{TreeLp, TreeMemo};
use crate::analysis::timetable::Timetable;
use crate::analysis::{Analyzer, Bound, Bursts, Stop, Strategy};
use crate::certificate::format::Proof;
use crate::network::{Network, PathId};
use std::time::Instant;

/// The name under which the tree LP wins.
pub(super) const TIGHT: &str = "tight";

/// The name under which the intervals of scheduled frames win.
const SCHEDULE: &str = "schedule";

/// A tree LP is refined once for this many of its extra nodes, so `tight:B` sets all of its effort.
const NODES_PER_REFINEMENT: usize = 16;

pub(super) struct RecipeRun<'a> {
    pub job: &'a Job<'a>,
    pub method: &'a Method,
    pub strategy: &'a dyn Strategy,
    pub analyzer: Analyzer<'a>,
    pub trees: TreeMemo,
    /// The port delays of TFA, where they replace those of the frame analysis.
    pub other_ports: Option<PortBounds>,
    /// Whether the analyzer uses other port delays than the baselines do.
    pub has_own_fixed_point: bool,
}

impl RecipeRun<'_> {
    pub fn outcome(&mut self, baseline: &Baseline) -> Outcome {
        let path = baseline.path;
        let name = &self.job.network.flow(path).name;
        let _span = tracing::debug_span!("flow", name, method = self.method.name()).entered();

        let start = Instant::now();
        let mut outcome = Outcome {
            baseline: baseline.bound.value,
            seconds: baseline.seconds,
            ..Outcome::default()
        };
        self.follow_recipe(baseline, &mut outcome);
        self.add_schedule(path, &mut outcome);
        outcome.seconds += start.elapsed().as_secs_f64();

        tracing::debug!("bound {:?}, LUDB-FF {}", outcome.bound(), outcome.baseline);
        outcome
    }

    fn follow_recipe(&mut self, baseline: &Baseline, outcome: &mut Outcome) {
        let path = baseline.path;
        let recipe = self.method.recipe();
        match recipe {
            Recipe::Best | Recipe::Tight if self.is_behind_a_regulator(path) => {
                outcome.add(Some(ports_method(self.job.network)), Ok(self.by_ports(path)));
                self.add_path_program_for_classes(path, outcome);
            }
            _ if recipe.needs_fifo_servers() && self.is_behind_a_regulator(path) => {
                outcome.add(None, Err(Stop::Regulated));
            }
            Recipe::Baseline => outcome.add(None, Ok(baseline.bound.clone())),
            Recipe::Joint => outcome.add(None, Ok(self.analyzer.ludb_ff(path))),
            Recipe::Ports(_) => {
                outcome.add(None, Ok(self.by_ports(path)));
                outcome.seconds = 0.0;
            }
            Recipe::Schedule => {
                outcome.add(Some(ports_method(self.job.network)), Ok(self.by_ports(path)))
            }
            Recipe::Path => {
                outcome.add(None, Ok(self.by_ports(path)));
                self.add_path_program(path, None, outcome);
            }
            Recipe::Strategy(_) | Recipe::Custom(_) | Recipe::External(_) => {
                outcome.add(None, self.analyzer.delay(path, self.strategy));
            }
            Recipe::Program(program) => {
                outcome.add(None, program(&mut self.analyzer, path, baseline.bound.value));
            }
            Recipe::Best => {
                self.add_best(baseline, outcome);
                self.retry_a_miss(path, outcome);
                self.add_path_program_for_classes(path, outcome);
            }
            Recipe::Tight => {
                self.add_best(baseline, outcome);
                self.add_tight(path, self.method.count, outcome);
                self.add_path_program_for_classes(path, outcome);
            }
        }
    }

    fn timetable(&self) -> &Timetable {
        self.job.shared.timetable(self.job.network, self.method, self.job.options)
    }

    /// For a flow with an offset, counts all bounds from the nominal release, and adds that of its intervals.
    fn add_schedule(&self, path: PathId, outcome: &mut Outcome) {
        let network = self.job.network;
        let candidates = outcome.candidates.iter_mut().map(|candidate| &mut candidate.bound.value);
        for bound in candidates.chain([&mut outcome.baseline]) {
            *bound = network.since_nominal_release(network.flow(path), *bound);
        }

        // It comes first, so that it wins a tie with the other bounds.
        if let Some((_, longest)) = self.timetable().delays(network, path) {
            outcome.candidates.insert(
                0,
                Candidate { part: Some(SCHEDULE), bound: Bound::new(longest, Proof::Schedule) },
            );
        }
    }

    /// Whether a regulator stands on the path, or before any traffic that can reach its queues.
    fn is_behind_a_regulator(&self, path: PathId) -> bool {
        let network = self.job.network;
        let lowered = self.analyzer.network;
        let is_regulated =
            |queue| lowered.port(queue).hops.clone().take(1).any(|hop| network.is_regulated(hop));
        network.is_reshaped(path.last)
            || (network.has_regulators()
                && lowered.upstream(lowered.hop(path.last).server).into_iter().any(is_regulated))
    }

    fn by_ports(&self, path: PathId) -> Bound {
        let ports = self.other_ports.as_ref().unwrap_or_else(|| self.analyzer.ports());
        Bound::new(ports.bound(self.job.network, path), Proof::Ports)
    }

    /// LUDB-FF, the policy's search, and the ports' sum. Their work is counted and not timed.
    fn add_best(&mut self, baseline: &Baseline, outcome: &mut Outcome) {
        let path = baseline.path;
        let is_joint = self.analyzer.bursts() == Bursts::Joint;
        if self.has_own_fixed_point {
            outcome.add(
                Some(if is_joint { "joint" } else { "ludb-ff" }),
                Ok(self.analyzer.ludb_ff(path)),
            );
        } else {
            outcome.add(Some("ludb-ff"), Ok(baseline.bound.clone()));
        }

        // Only a graph too large for its encoding stops the search.
        let searched = self.analyzer.untimed(|analyzer| analyzer.delay(path, self.strategy));
        outcome.add(Some("deepfp-search"), searched);

        outcome.add(Some(ports_method(self.job.network)), Ok(self.by_ports(path)));
    }

    /// Adds the path program where frames can overtake. Elsewhere it adds little to the frame analysis.
    fn add_path_program_for_classes(&self, path: PathId, outcome: &mut Outcome) {
        if self.analyzer.ports().has_classes {
            self.add_path_program(path, Some("path"), outcome);
        }
    }

    fn add_path_program(&self, path: PathId, part: Option<&'static str>, outcome: &mut Outcome) {
        let solve = |effort| {
            self.job.shared.path_program(
                self.job.network,
                self.method,
                self.job.options,
                path,
                effort,
            )
        };
        let effort = self.method.recipe().path_effort();
        let Some(mut solution) = solve(effort) else { return };

        // A limit on work should not be why a requirement is missed.
        let was_cut_short = effort == Effort::Usual && !solution.bound.exhaustive;
        if was_cut_short && self.deserves_a_retry(path, solution.bound.value) {
            solution = solve(Effort::Thorough).unwrap_or(solution);
        }

        outcome.add(part, Ok(solution.bound));
        outcome.charges = solution.charges;
    }

    fn deserves_a_retry(&self, path: PathId, bound: f64) -> bool {
        let network = self.job.network;
        let flow = network.flow(path);
        if flow.offset.is_none() {
            return self.job.retries_with_tight
                && network.allowed_delay(path).is_some_and(|allowed| bound > allowed);
        }

        // More work on free phases can help only where those already give the lower bound.
        let free = network.since_nominal_release(flow, bound);
        let scheduled =
            self.timetable().delays(network, path).map_or(f64::INFINITY, |(_, longest)| longest);
        let least = self.timetable().least_delay(network, path);
        self.job.retries_with_tight
            && free < scheduled
            && !network.meets_requirements(path, least, free)
    }

    /// The tree LP, with `extra_nodes` nodes in addition to those of the path.
    fn add_tight(&mut self, path: PathId, extra_nodes: usize, outcome: &mut Outcome) {
        let Some(known) = outcome.bound().filter(|bound| bound.is_normal()) else { return };
        let refinements = extra_nodes.div_ceil(NODES_PER_REFINEMENT).max(1);

        // On the short chains of its sub-path rows, one prediction does nearly as well as a search.
        let strategy: &dyn Strategy = &self.job.options.policy;
        let program = TreeLp { extra_nodes, strategy: Some(strategy), refinements };
        outcome.add(Some(TIGHT), self.trees.bound(program, &mut self.analyzer, path.last, known));
    }

    /// The tree LP, if a requirement is missed so far. As a part of `best` it is not timed either.
    fn retry_a_miss(&mut self, path: PathId, outcome: &mut Outcome) {
        if outcome.bound().is_some_and(|bound| self.deserves_a_retry(path, bound)) {
            let before = std::mem::replace(&mut self.analyzer.budget.must_finish, true);
            self.add_tight(path, EXTRA_NODES, outcome);
            self.analyzer.budget.must_finish = before;
        }
    }
}

/// The simplest method that the frame analysis equals on this network.
fn ports_method(network: &Network) -> &'static str {
    let mut links = network.ports.iter().flat_map(|port| &port.links);
    if network.servers().iter().any(|server| server.has_frames()) {
        "frames"
    } else if links.any(|link| link.line.is_some()) {
        "tfa-shaped"
    } else {
        "tfa"
    }
}
