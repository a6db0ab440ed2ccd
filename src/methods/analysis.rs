//! The results for one network.

use super::{Explanation, Status, Wait};
use crate::certificate::Certificate;
use crate::network::{Network, PathId, ServerId};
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
    /// Whether each path has a bound that meets its requirements. A best-effort flow with no
    /// requirement needs none. `network` is the one analysed.
    pub fn is_fine(&self, network: &Network) -> bool {
        self.paths.iter().all(|path| {
            let is_bounded = path.status == Status::Ok || network.flow(path.path).is_best_effort;
            is_bounded && path.meets_deadline != Some(false) && path.meets_jitter != Some(false)
        })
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
    /// The shortest delay that the path can have.
    pub least: f64,
    /// Whether `bound` − `least` is within the flow's limit on jitter; None if it has none.
    pub meets_jitter: Option<bool>,
    /// False if a limit on work left some cut sets or arrival bounds untried.
    pub exhaustive: bool,
    /// Why there is no bound, or why the bound comes from a weaker method than the one asked for.
    pub note: Option<String>,
    /// Whether a certificate holds its derivation. False unless one was asked for.
    pub certifiable: bool,
    /// On a network with classes, the sum of the path's waits at all ports.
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

/// The most bits that a port ever holds; infinite under overload.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PortBacklog {
    /// The port.
    pub server: ServerId,
    /// The backlog bound of all its queues together.
    pub backlog: f64,
    /// The backlog bound of each queue, with the highest class first.
    pub queues: Vec<QueueBacklog>,
}

/// The most bits that one class's queue ever holds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct QueueBacklog {
    /// The queue's class, which is 0 at a FIFO port.
    pub class: u8,
    /// The backlog bound. It is infinite under overload.
    pub backlog: f64,
}
