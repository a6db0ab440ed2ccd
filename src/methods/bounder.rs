//! Bounds the paths of one network with one method, in parallel, and assembles the certificate.
//!
//! The paths are split into batches. A `Job` computes the LUDB-FF baselines of one batch, and then a `RecipeRun`
//! computes each candidate bound of the method for each path. The lowest candidate becomes the path's result.

use super::Request;
use super::explain::{Explanation, choices, explain, wait_within};
use super::job::Outcomes;
use super::recipe_run::TIGHT;
use super::windows::port_windows;
use super::witness::plan_of;
use super::{Analysis, Job, Method, Options, Outcome, PathBound, SharedBounds, Status};
use crate::analysis::Analyzer;
use crate::analysis::ports::PortBounds;
use crate::analysis::record::Recorder;
use crate::analysis::timetable::Timetable;
use crate::certificate::Certificate;
use crate::certificate::format::{Assumption, Claim, Proof};
use crate::error::Result;

use crate::network::{Network, PathId};
use crate::pool;

/// Each batch of paths derives its own arrival bounds, so more batches would repeat more work.
pub(super) const MAX_BATCHES: usize = 16;

/// With fewer, the cores of a small machine would not share a network evenly.
pub(super) const USUAL_BATCHES: usize = 8;

pub(super) const LEAST_BATCH: usize = 4;

/// The part of a request that computes the bounds.
pub(super) struct Bounder<'a> {
    pub request: &'a Request,
    pub network: &'a Network,
    pub shared: &'a SharedBounds,
    pub method: &'a Method,
    pub options: &'a Options,
    /// The port delays that the method's bounds depend on.
    pub ports: &'a PortBounds,
}

impl Bounder<'_> {
    pub fn run(
        &self,
        mut paths: Vec<PathId>,
        mut observe: impl FnMut(usize) + Send,
    ) -> Result<Analysis> {
        let Self { request, network, shared, method, options, .. } = *self;

        let batches = self.batches(&mut paths);
        let records = request.certificate || request.explain;
        let job = Job {
            network,
            shared,
            options,
            records,
            retries_with_tight: request.retry_with_tight,
            among: batches.len(),
        };
        let work = |paths: &[PathId]| -> Result<_> {
            let Outcomes { paths: outcomes, recorder, .. } = job.run(paths, &[method])?.remove(0);
            let bound = |(&path, outcome)| self.path_bound(path, outcome, recorder.as_ref());
            Ok((paths.iter().zip(outcomes).map(bound).collect::<Vec<_>>(), recorder))
        };

        let mut bounds = Vec::new();
        let mut recorder = Recorder::new(network);
        pool::map(options.jobs, batches.into_iter().map(Ok), work, |computed| {
            let (mut batch, steps) = computed?;
            if let Some(steps) = steps.filter(|_| request.certificate) {
                recorder.absorb(steps, batch.iter_mut().map(|(_, proof)| proof).collect());
            }
            bounds.append(&mut batch);
            observe(bounds.len());
            options.interrupt.check()
        })?;

        bounds.sort_by_key(|(bound, _)| (bound.path.flow, bound.path.route));
        let (paths, proofs): (Vec<PathBound>, Vec<Proof>) = bounds.into_iter().unzip();
        let certificate = request.certificate.then(|| self.certificate(recorder, &paths, proofs));
        Ok(Analysis { paths, ports: Vec::new(), certificate, has_witnesses: false })
    }

    fn timetable(&self) -> &Timetable {
        self.shared.timetable(self.network, self.method, self.options)
    }

    fn certificate(
        &self,
        mut recorder: Recorder,
        paths: &[PathBound],
        proofs: Vec<Proof>,
    ) -> Certificate {
        let mut shortcuts = Vec::new();
        if proofs.iter().any(|proof| matches!(proof, Proof::Path(_))) {
            shortcuts
                .clone_from(&self.shared.shortcuts(self.network, self.method, self.options).steps);
        }

        let assumed = self.assumptions(&mut recorder);
        let schedule = self.timetable().proof();
        let claims =
            paths.iter().zip(proofs).map(|(bound, proof)| self.claim(bound, proof)).collect();
        Certificate {
            shortcuts,
            schedule,
            ..recorder.into_certificate(self.network, self.ports, assumed, claims)
        }
    }

    /// Paths of one class that end alike share the most arrival bounds, so they go to one worker.
    fn batches<'p>(&self, paths: &'p mut [PathId]) -> Vec<&'p [PathId]> {
        let network = self.network;
        let class = |path| if self.ports.has_classes { network.flow(path).priority } else { 0 };
        let backwards =
            |path| network.route(path).servers.iter().rev().map(|&id| network.sort_key(id));
        paths.sort_by(|&a, &b| {
            let by_route = || backwards(a).cmp(backwards(b));
            class(a).cmp(&class(b)).then_with(by_route).then(a.last.cmp(&b.last))
        });

        let size = self.method.batch().min(paths.len().div_ceil(USUAL_BATCHES));
        let size = size.max(LEAST_BATCH).max(paths.len().div_ceil(MAX_BATCHES));

        // A class that is only a little larger than a batch stays whole.
        let split = |alike: &'p [PathId]| {
            alike.chunks(if alike.len() < size + size / 2 { alike.len() } else { size })
        };
        paths.chunk_by(|&a, &b| class(a) == class(b)).flat_map(split).collect()
    }

    /// On a network with cycles, the fixed point.
    fn assumptions(&self, recorder: &mut Recorder) -> Vec<Assumption> {
        let hops = &self.ports.assumed_hops;
        let own = self.shared.own_fixed_point(self.network, self.method, self.options);
        let mut proofs = own.map_or(vec![Proof::Ports; hops.len()], |own| own.proofs.clone());
        if let Some(own) = own {
            recorder.absorb(own.recorder.clone(), proofs.iter_mut().collect());
        }

        let assumed = hops.iter().zip(proofs).map(|(&hop, proof)| Assumption {
            hop,
            elapsed: self.ports.elapsed(hop),
            proof,
        });
        assumed.filter(|assumed| assumed.elapsed.is_finite()).collect()
    }

    fn claim(&self, bound: &PathBound, proof: Proof) -> Claim {
        Claim {
            flow: self.network.flow(bound.path).name.clone(),
            sink: self.network.route(bound.path).sink.clone(),
            method: bound.method.clone(),
            bound: Some(bound.bound).filter(|bound| bound.is_finite()),
            proof,
        }
    }

    fn path_bound(
        &self,
        path: PathId,
        outcome: Outcome,
        steps: Option<&Recorder>,
    ) -> (PathBound, Proof) {
        let Self { request, network, method, ports, .. } = *self;
        let status = outcome.status();
        let bound = outcome.bound().unwrap_or(f64::INFINITY);
        let proof = outcome
            .winner()
            .filter(|_| bound.is_finite())
            .map(|winner| winner.bound.proof.clone())
            .unwrap_or_default();

        let note = match (status, outcome.stop) {
            (Status::Unbounded, _) => Some(self.why_unbounded(path)),
            (Status::Ok, Some(stop)) => Some(format!("fell back to the quicker methods: {stop}")),
            (_, stop) => stop.map(|stop| format!("no bound: {stop}; try --method best")),
        };
        let lost_schedule = self.timetable().note(network, path);
        let note = note
            .into_iter()
            .chain(lost_schedule)
            .reduce(|first, second| format!("{first}. Also, {second}"));

        let flow = network.flow(path);
        let least = self.timetable().least_delay(network, path);
        let has_waits = ports.has_classes
            && !matches!(proof, Proof::Schedule)
            && ports.bound(network, path).is_finite();
        let bound = PathBound {
            path,
            status,
            bound,
            baseline: outcome.baseline,
            method: outcome.winner().and_then(|winner| winner.part).unwrap_or(method.name()).into(),
            meets_deadline: network.deadline(path).map(|deadline| bound <= deadline),
            least,
            meets_jitter: flow.max_jitter.map(|most| flow.time_between(least, bound) <= most),
            exhaustive: matches!(proof, Proof::Schedule)
                || outcome.candidates.iter().all(|candidate| candidate.bound.exhaustive),
            note,
            certifiable: request.certificate && !matches!(proof, Proof::NotCovered),
            wait: has_waits.then(|| wait_within(network, ports, path, bound)),
            explanation: steps
                .filter(|_| request.explain)
                .map(|steps| self.explain(path, &outcome, steps)),
            plan: plan_of(&outcome.charges),
            witness: None,
            verdict: None,
            tried_tight: outcome.candidates.iter().any(|candidate| candidate.part == Some(TIGHT)),
        };
        (bound, proof)
    }

    fn explain(&self, path: PathId, outcome: &Outcome, steps: &Recorder) -> Explanation {
        let Self { network, method, options, .. } = *self;
        let mut explanation = explain(network, self.ports, path, method, outcome, steps);

        explanation.windows = port_windows(network, self.timetable(), path);
        if method.uses_policy() {
            let prepared = self.shared.prepared_for(network, method, options);
            let mut analyzer = Analyzer::on(network, prepared).with_bursts(method.bursts(options));
            explanation.choices = choices(&mut analyzer, path, &options.policy, &explanation.route)
                .unwrap_or_default();
        }
        explanation
    }
}
