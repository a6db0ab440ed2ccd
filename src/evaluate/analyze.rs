//! One method on one network, against its deadlines.

use super::bounds::{Job, Outcome, Outcomes, Retry};
use super::explain::{Explanation, explain};
use super::method::Kind;
use super::{Method, Options, Status, parallel};
use crate::analysis::ports::PortBounds;
use crate::analysis::prepared::Prepared;
use crate::analysis::record::Recorder;
use crate::certificate::Certificate;
use crate::certificate::format::{Claim, Proof};
use crate::error::Result;
use crate::network::{Network, PathId, ServerId};

/// Each batch of paths derives its own arrival bounds, so more batches would repeat more work.
const MAX_BATCHES: usize = 16;

/// The bounds of a network's paths.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Analysis {
    /// In the order of [`Network::paths`].
    pub paths: Vec<PathBound>,
    /// Each server's backlog bound.
    pub(crate) backlogs: Vec<f64>,
    pub(crate) certificate: Option<Certificate>,
}

/// One path's delay bound, in seconds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PathBound {
    /// The flow and its route.
    pub path: PathId,
    /// How the analysis ended.
    pub status: Status,
    /// Infinite unless the status is [`Status::Ok`].
    pub bound: f64,
    /// LUDB-FF's bound.
    pub baseline: f64,
    /// The method that gave the bound; for `best` and `tight`, the one that won.
    pub method: String,
    /// None if the flow has no deadline.
    pub meets_deadline: Option<bool>,
    /// False if a limit on work left some cut sets or arrival bounds untried.
    pub exhaustive: bool,
    /// Why there is no bound, or why it is of a weaker method than was asked for.
    pub note: Option<String>,
    /// Whether a certificate can hold its derivation.
    pub(crate) certifiable: bool,
    /// Whether the tree LP gave a bound, winning or not.
    pub(crate) tried_tight: bool,
    pub(crate) explanation: Option<Explanation>,
}

/// Bounds every path of a network. `best` goes on to `tight` where it misses a deadline.
///
/// # Errors
/// The threads cannot be started.
pub fn analyze(network: &Network, method: &Method, options: &Options) -> Result<Analysis> {
    let paths = network.paths();
    Request { network, paths, method, options, certificate: false, explain: false, retry: true }
        .run(|_| ())
}

pub(crate) struct Request<'a> {
    pub network: &'a Network,
    pub paths: &'a [PathId],
    pub method: &'a Method,
    pub options: &'a Options,
    pub certificate: bool,
    pub explain: bool,
    pub retry: bool,
}

impl Request<'_> {
    /// `progress` is told the number of paths done.
    pub fn run(&self, mut progress: impl FnMut(usize) + Send) -> Result<Analysis> {
        let (network, options) = (self.network, self.options);
        let retry = match (self.retry, self.certificate) {
            (false, _) => Retry::No,
            (true, false) => Retry::Yes,
            (true, true) => Retry::IfItDecides,
        };
        let job = Job { network, options, record: self.certificate || self.explain, retry };
        // Paths that end alike share the most arrival bounds, so they go to one worker.
        let mut sorted = self.paths.to_vec();
        let backwards = |path| network.route(path).servers.iter().rev();
        sorted.sort_by(|&a, &b| backwards(a).cmp(backwards(b)));
        let size = self
            .method
            .batch()
            .min(sorted.len().div_ceil(8))
            .max(4)
            .max(sorted.len().div_ceil(MAX_BATCHES));
        let work = |paths: &[PathId]| {
            let Outcomes { paths: outcomes, recorder, .. } =
                job.run(paths, &[self.method]).remove(0);
            let bound = |(&path, outcome)| self.bound(path, outcome, recorder.as_ref());
            (paths.iter().zip(outcomes).map(bound).collect::<Vec<_>>(), recorder)
        };
        let (mut bounds, mut recorder) = (Vec::new(), Recorder::new(network));
        parallel::map(options.jobs, sorted.chunks(size).map(Ok), work, |(mut batch, steps)| {
            if let Some(steps) = steps.filter(|_| self.certificate) {
                recorder.absorb(steps, batch.iter_mut().map(|(_, proof)| proof).collect());
            }
            bounds.append(&mut batch);
            progress(bounds.len());
            Ok(())
        })?;
        bounds.sort_by_key(|(bound, _)| (bound.path.flow, bound.path.route));
        let (paths, proofs): (Vec<PathBound>, Vec<Proof>) = bounds.into_iter().unzip();
        let claim = |(bound, proof): (&PathBound, Proof)| {
            let claim = Claim {
                flow: network.flow(bound.path).name.clone(),
                sink: network.route(bound.path).sink.clone(),
                method: bound.method.clone(),
                bound: Some(bound.bound).filter(|bound| bound.is_finite()),
                proof,
            };
            claim
        };
        let ports = Prepared::of(network).ports(network);
        let certificate = self.certificate.then(|| {
            let claims = paths.iter().zip(proofs).map(claim).collect();
            match self.method.kind {
                Kind::Ports(rule) => {
                    recorder.certificate(network, &PortBounds::new(network, rule), claims)
                }
                _ => recorder.certificate(network, ports, claims),
            }
        });
        let backlog = |id| {
            ports
                .backlogs(network, ServerId(id as u32))
                .map(|queue| queue.1)
                .fold(0.0, crate::network::rounding::add_up)
        };
        let backlogs = (0..network.servers().len()).map(backlog).collect();
        Ok(Analysis { paths, backlogs, certificate })
    }

    fn bound(
        &self,
        path: PathId,
        outcome: Outcome,
        steps: Option<&Recorder>,
    ) -> (PathBound, Proof) {
        let (network, status) = (self.network, outcome.status());
        let bound = outcome.bound().unwrap_or(f64::INFINITY);
        let method = outcome.winner().and_then(|winner| winner.0).unwrap_or(self.method.name());
        let proof = outcome.winner().filter(|_| bound.is_finite()).map(|winner| &winner.1.proof);
        let proof = proof.cloned().unwrap_or_default();
        let note = match (status, outcome.stop) {
            (Status::Unbounded, _) => Some(overload(network, path)),
            (Status::Ok, Some(stop)) => Some(format!("fell back to the quicker methods: {stop}")),
            (_, stop) => stop.map(|stop| format!("no bound: {stop}; try --method best")),
        };
        let bound = PathBound {
            path,
            status,
            bound,
            baseline: outcome.baseline,
            method: method.into(),
            meets_deadline: network.flow(path).deadline.map(|deadline| bound <= deadline),
            exhaustive: outcome.candidates.iter().all(|candidate| candidate.1.exhaustive),
            note,
            certifiable: !matches!(proof, Proof::NotCovered),
            tried_tight: outcome.tried_tight,
            explanation: steps
                .filter(|_| self.explain)
                .map(|steps| explain(network, path, self.method, &outcome, steps)),
        };
        (bound, proof)
    }
}

fn overload(network: &Network, path: PathId) -> String {
    let Some(id) = network.overloaded_server(path) else {
        return "the bound is beyond the range of numbers".into();
    };
    match (network.server(id), 100.0 * network.utilisation(id)) {
        (server, _) if server.rate == 0.0 => format!("server \"{}\" has rate 0", server.name),
        (server, load) => {
            format!("server \"{}\" is overloaded: its load is {load:.2} %", server.name)
        }
    }
}
