//! The results for one network.

use super::{Explanation, PortBacklog, Status, Wait};
use crate::certificate::Certificate;
use crate::network::{Network, PathId};
use crate::simulate::{Plan, Schedules, Witness};
use serde::Serialize;

/// The bounds of a network's paths.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Analysis {
    /// The bound of each path, in the order of [`Network::paths`](crate::network::Network::paths).
    pub paths: Vec<PathBound>,
    /// The servers that carry traffic, in the network's order of servers.
    pub ports: Vec<PortBacklog>,
    /// The bounds' derivations, if they were asked for.
    pub certificate: Option<Certificate>,
    /// Whether witnesses were searched for.
    pub(crate) has_witnesses: bool,
}

impl Analysis {
    /// Whether each path has a bound that meets its requirements, and each port's backlog fits its buffer. A
    /// best-effort flow with no requirement needs no bound. `network` is the one analysed.
    pub fn is_fine(&self, network: &Network) -> bool {
        self.paths.iter().all(|path| network.meets_requirements(path.path, path.least, path.bound))
            && self.ports.iter().all(|port| port.fits_buffer != Some(false))
    }

    /// The witnesses' schedules, as `deepfp verify` takes them.
    pub fn schedules(&self) -> Schedules {
        let witnesses = self.paths.iter().filter_map(|path| path.witness.as_ref());
        Schedules::new(witnesses.map(|witness| witness.schedule.clone()).collect())
    }
}

/// One path's delay bound, in seconds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PathBound {
    /// The flow and its route.
    pub path: PathId,
    /// How the analysis ended.
    pub status: Status,
    /// The delay bound. It is infinite unless the status is [`Status::Ok`].
    pub bound: f64,
    /// LUDB-FF's bound.
    pub baseline: f64,
    /// The method that gave the bound; for `best` and `tight`, the one that won.
    pub method: String,
    /// Whether the bound is within the deadline. It is `None` if the flow has no deadline.
    pub meets_deadline: Option<bool>,
    /// The shortest delay that the path can have. With an offset, it counts from the nominal release, as `bound` does.
    pub least: f64,
    /// Whether `bound` − `least` is within the flow's limit on jitter; None if it has none.
    pub meets_jitter: Option<bool>,
    /// False if a limit on work left some cut sets or arrival bounds untried.
    pub exhaustive: bool,
    /// Why there is no bound, why it comes from a weaker method than the one asked for, or where a schedule is lost.
    pub note: Option<String>,
    /// Whether a certificate holds its derivation. False unless one was asked for.
    pub certifiable: bool,
    /// On a network with classes, the part of the bound that is spent waiting, split by its causes. A bound
    /// that comes from a schedule has no such split.
    pub wait: Option<Wait>,
    /// Why it has this bound, if that was asked for.
    pub explanation: Option<Explanation>,
    /// A delay that happens, if one was searched for and found.
    pub witness: Option<Witness>,
    /// After a search for witnesses, where the deadline lies relative to the witness and the bound.
    pub verdict: Option<DeadlineVerdict>,
    /// Whether the tree LP gave a bound, winning or not.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the summary tells it"))]
    pub(crate) tried_tight: bool,
    /// Where the search for a witness should start.
    pub(super) plan: Plan,
}

/// What a bound and a witness together say of a deadline.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DeadlineVerdict {
    /// The bound is within the deadline.
    Met,
    /// A schedule exceeds the deadline.
    Missed,
    /// The deadline lies between the witness and the bound.
    Undecided,
}
