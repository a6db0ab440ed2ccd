//! One method on one network, against its deadlines.

use super::backlogs::backlogs;
use super::bounder::Bounder;
use super::table::Recipe;
use super::witness::add_witnesses;
use super::{Analysis, Method, Options, SharedBounds};
use crate::analysis::ports::PortBounds;
use crate::error::{Result, bail, suggestion};
use crate::network::{Network, PathId};
use crate::simulate::{Search, Simulator};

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
    /// The names of the flows to bound. If it is empty, all flows are bounded.
    pub flows: Vec<String>,
    /// Whether to fill [`Analysis::certificate`].
    pub certificate: bool,
    /// Whether to fill each [`PathBound::explanation`](super::PathBound::explanation).
    pub explain: bool,
    /// Whether a path that misses a requirement is tried again: by `tight` after `best`, and with
    /// `tight`'s work for a path program that was cut short.
    pub retry_with_tight: bool,
    /// How to search for each [`PathBound::witness`](super::PathBound::witness). If it is `None`, there is no search.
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
    /// The number of paths that were asked for.
    pub paths: usize,
    /// The number of paths that have their bound.
    pub bounded: usize,
    /// The number of paths that have been searched for a witness.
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

        // TFA's certificate holds its own port delays. All other methods use those of the frame analysis.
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
        analysis.ports = backlogs(network, ports, shared.timetable(network, method, options));

        if let Some((simulator, search)) = simulator.zip(self.witness) {
            let observe =
                |searched| observe(Progress { bounded: progress.paths, searched, ..progress });
            add_witnesses(&mut analysis, network, &simulator, &search, options, observe)?;
        }
        Ok(analysis)
    }

    pub(crate) fn paths(&self, network: &Network) -> Result<Vec<PathId>> {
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
        let whole_paths =
            network.paths().iter().copied().filter(|&path| !network.route(path).is_broken);
        Ok(whole_paths.filter(is_wanted).collect())
    }
}
