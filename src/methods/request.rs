//! One method on one network, against its deadlines.

use super::explain::{Explanation, choices, explain, port_waits};
use super::job::Outcomes;
use super::recipe_run::TIGHT;
use super::table::Recipe;
use super::witness::{add_witnesses, plan_of};
use super::{
    Analysis, Job, Method, Options, Outcome, PathBound, PortBacklog, QueueBacklog, SharedBounds,
    Status,
};
use crate::analysis::Analyzer;
use crate::analysis::ports::PortBounds;
use crate::analysis::record::Recorder;
use crate::certificate::Certificate;
use crate::certificate::format::{Assumption, Claim, Proof};
use crate::error::{Result, bail, suggestion};
use crate::network::rounding::add_up;
use crate::network::{HopId, Network, PathId, ServerId};
use crate::pool;
use crate::simulate::{Search, Simulator};

/// Each batch of paths derives its own arrival bounds, so more batches would repeat more work.
const MAX_BATCHES: usize = 16;
/// With fewer, the cores of a small machine would not share a network evenly.
const USUAL_BATCHES: usize = 8;
const LEAST_BATCH: usize = 4;

/// Bounds every path of a network. `best` goes on to `tight` where it misses a deadline.
///
/// # Errors
/// The threads cannot be started.
pub fn analyze(network: &Network, method: &Method, options: &Options) -> Result<Analysis> {
    Request::default().run(network, method, options, |_| ())
}

/// What to find out about a network, beyond what [`analyze`] does.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Request {
    /// The names of the flows to bound; with none, all.
    pub flows: Vec<String>,
    /// Whether to fill [`Analysis::certificate`].
    pub certificate: bool,
    /// Whether to fill each [`PathBound::explanation`].
    pub explain: bool,
    /// Whether a path that misses a requirement is tried again: by `tight` after `best`, and with
    /// `tight`'s work for a path program that was cut short.
    pub retry_with_tight: bool,
    /// How to search for each [`PathBound::witness`]; with None there is no search.
    pub witness: Option<Search>,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            flows: Vec::new(),
            certificate: false,
            explain: false,
            retry_with_tight: true,
            witness: None,
        }
    }
}

/// How far a [`Request`] has come. Each path is bounded, and then perhaps searched for a witness.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// The paths that were asked for.
    pub paths: usize,
    /// Those that have their bound.
    pub bounded: usize,
    /// Those that have been searched.
    pub searched: usize,
}

impl Request {
    /// Runs a method on the network.
    ///
    /// # Errors
    /// A flow is unknown, witnesses are asked of a fluid, or the run is interrupted. A witness above
    /// its bound is an error of the kind [`Unsound`](crate::ErrorKind::Unsound).
    pub fn run(
        &self,
        network: &Network,
        method: &Method,
        options: &Options,
        mut observe: impl FnMut(Progress) + Send,
    ) -> Result<Analysis> {
        let options = &*method.options(options);
        let simulator = self.witness.map(|_| Simulator::new(network)).transpose()?;
        let paths = self.paths(network)?;
        let progress = Progress { paths: paths.len(), bounded: 0, searched: 0 };
        observe(progress);

        // TFA's certificate holds its own port delays. All else rests on those of the frame analysis.
        let shared = SharedBounds::default();
        let ports = shared.prepared_for(network, method, options).ports(network);
        let other_ports = match *method.recipe() {
            Recipe::Ports(rule) if rule != ports.rule => Some(PortBounds::new(network, rule)),
            _ => None,
        };
        let bounder = Bounder {
            request: self,
            network,
            shared: &shared,
            method,
            options,
            ports: other_ports.as_ref().unwrap_or(ports),
        };
        let mut analysis =
            bounder.run(paths, |bounded| observe(Progress { bounded, ..progress }))?;
        analysis.ports = backlogs(network, ports);

        if let Some((simulator, search)) = simulator.zip(self.witness) {
            let observe =
                |searched| observe(Progress { bounded: progress.paths, searched, ..progress });
            add_witnesses(&mut analysis, network, &simulator, &search, options, observe)?;
        }
        Ok(analysis)
    }

    fn paths(&self, network: &Network) -> Result<Vec<PathId>> {
        let names = || network.flows().iter().map(|flow| flow.name.as_str());
        if let Some(name) = self.flows.iter().find(|wanted| names().all(|name| name != *wanted)) {
            bail!(
                Usage,
                "has no flow \"{name}\"; without --flow, all are listed{}",
                suggestion(name, names())
            );
        }

        let is_wanted =
            |&path: &PathId| self.flows.is_empty() || self.flows.contains(&network.flow(path).name);
        Ok(network.paths().iter().copied().filter(is_wanted).collect())
    }
}

fn backlogs(network: &Network, ports: &PortBounds) -> Vec<PortBacklog> {
    let used = network.server_ids().filter(|&server| !network.port(server).queues.is_empty());
    used.map(|server| port_backlog(network, ports, server)).collect()
}

fn port_backlog(network: &Network, ports: &PortBounds, server: ServerId) -> PortBacklog {
    let queues: Vec<_> = ports
        .backlogs(network, server)
        .map(|(queue, backlog)| QueueBacklog { class: queue.class, backlog })
        .collect();
    PortBacklog {
        server,
        backlog: queues.iter().map(|queue| queue.backlog).fold(0.0, add_up),
        queues,
    }
}

/// The part of a request that computes the bounds.
struct Bounder<'a> {
    request: &'a Request,
    network: &'a Network,
    shared: &'a SharedBounds,
    method: &'a Method,
    options: &'a Options,
    /// The port delays that the method's bounds rest on.
    ports: &'a PortBounds,
}

impl Bounder<'_> {
    fn run(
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
        let claims =
            paths.iter().zip(proofs).map(|(bound, proof)| self.claim(bound, proof)).collect();
        Certificate {
            shortcuts,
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
        let wait = || port_waits(network, ports, path).into_iter().map(|port| port.wait).sum();

        let least = network.least_delay(path);
        let bound = PathBound {
            path,
            status,
            bound,
            baseline: outcome.baseline,
            method: outcome.winner().and_then(|winner| winner.part).unwrap_or(method.name()).into(),
            meets_deadline: network.deadline(path).map(|deadline| bound <= deadline),
            least,
            meets_jitter: network.flow(path).max_jitter.map(|most| add_up(bound, -least) <= most),
            exhaustive: outcome.candidates.iter().all(|candidate| candidate.bound.exhaustive),
            note,
            certifiable: request.certificate && !matches!(proof, Proof::NotCovered),
            wait: (ports.has_classes && ports.bound(network, path).is_finite()).then(wait),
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

        if method.uses_policy() {
            let prepared = self.shared.prepared_for(network, method, options);
            let mut analyzer = Analyzer::on(network, prepared).with_bursts(method.bursts(options));
            explanation.choices = choices(&mut analyzer, path, &options.policy, &explanation.route)
                .unwrap_or_default();
        }
        explanation
    }

    /// A gated queue of the path's class, on the path or before it, whose load is more than it is sure
    /// to be served. One whose input has no bound is not to blame.
    fn full_gate(&self, path: PathId, upstream: &[ServerId]) -> Option<(ServerId, u8)> {
        let network = self.network;
        let class = network.flow(path).priority;
        let is_full = |&server: &ServerId| {
            let port = network.port(server);
            let Some(queue) = port.queues.iter().find(|queue| queue.class == class) else {
                return false;
            };
            network.discipline(server, queue).gates().is_some()
                && self.ports.queue(queue.id).through.is_infinite()
                && (port.hops.start..queue.hops.end).all(|hop| self.ports.jitter(hop).is_finite())
        };
        upstream.iter().copied().find(is_full).map(|server| (server, class))
    }

    fn why_unbounded(&self, path: PathId) -> String {
        let network = self.network;
        if network.flow(path).is_best_effort {
            return "a best-effort stream keeps to no rate, so it has no bound".into();
        }
        if let Some(hop) = best_effort_ahead(network, path) {
            return format!(
                "the best-effort stream \"{}\" can fill port \"{}\"; give it a period, or a class below the others",
                network.flow_of(hop).name,
                network.server(network.hop(hop).server).name
            );
        }
        let class = network.flow(path).priority;
        let upstream = network.upstream(network.hop(path.last).server);
        let servers = network.route(path).servers.iter().map(|&id| network.server(id));
        if let Some(server) = servers.into_iter().find(|server| server.is_behind_best_effort(class))
        {
            return format!(
                "unlisted best effort uses the queue of class {}, and can fill it; give the stream a higher class",
                server.best_effort_class
            );
        }
        if let Some(id) = network.overloaded_server(path) {
            return match (network.server(id), 100.0 * network.utilisation(id)) {
                (server, _) if server.rate == 0.0 => {
                    format!("server \"{}\" has rate 0", server.name)
                }
                (server, load) => {
                    format!("server \"{}\" is overloaded: its load is {load:.2} %", server.name)
                }
            };
        }

        if let Some((server, class)) = self.full_gate(path, &upstream) {
            return format!(
                "at port \"{}\", the gate of class {class} leaves no time to spare beside its guard bands and the classes above; keep it open longer",
                network.server(server).name
            );
        }

        let has_diverged = |&&hop: &&u32| {
            self.ports.elapsed(hop).is_infinite() && upstream.contains(&network.hop(hop).server)
        };
        let link = self
            .ports
            .assumed_hops
            .iter()
            .find(has_diverged)
            .and_then(|&hop| Some((network.sender_of(hop)?, network.hop(hop).server)));
        match link {
            Some((from, to)) => {
                let cure = if let Recipe::Tight = self.method.recipe() {
                    ""
                } else {
                    ", or try --method tight"
                };
                format!(
                    "no fixed point is found on the cycle {}, though no port is overloaded; lower its load{cure}",
                    network.cycle_through(from, to)
                )
            }
            None => "the bound is beyond the range of numbers".into(),
        }
    }
}

/// A best-effort hop that is served with or before the path, or with or before a flow that is.
fn best_effort_ahead(network: &Network, path: PathId) -> Option<HopId> {
    let mut is_seen = vec![false; network.hops.len()];
    let mut open = vec![path.last];
    while let Some(hop) = open.pop() {
        let port = network.port(network.hop(hop).server);
        for rival in port.hops.start..network.queue_of(hop).hops.end {
            if network.flow_of(rival).is_best_effort {
                return Some(rival);
            }
            if !std::mem::replace(&mut is_seen[rival as usize], true) {
                open.extend(network.hop(rival).parent);
            }
        }
    }
    None
}
