//! The stored form of a derivation. Flows and servers are given by their indices in the network's lists.
//!
//! Format 2 adds `queues`, `ports`, `assumed` and tree proofs to format 1, and no longer writes `tfa`.
//! Format 3 adds `shortcuts` and path proofs, and has a digest that covers
//! a switch's least latency, best effort and limits on jitter. Format 4 adds joint bursts, early starts and `schedule`.

pub(crate) use super::path_format::{BusyPeriod, PathProof, PathRow, Shortcut, Span};
pub(crate) use super::tree_format::{
    DateId, Leg, Limit, NodeId, Run, TreeNode, TreeProof, TreeRow, WeightedRow,
};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

pub(crate) const FORMAT: &str = "deepfp-certificate";
pub(crate) const VERSION: u32 = 4;

/// The derivations of some of a network's bounds.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    #[serde(deserialize_with = "known_format")]
    pub(crate) format: String,
    #[serde(deserialize_with = "known_version")]
    pub(crate) version: u32,
    pub(crate) network: String,
    pub(crate) digest: String,
    /// All hops. A hop that is on no route is a ghost.
    pub(crate) hops: Vec<HopEntry>,
    /// Empty for a network with no classes, where each server is its own one queue.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) queues: Vec<QueueEntry>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) assumed: Vec<Assumption>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) tfa: Option<ServerDelays>,
    /// The delays of queues. Each depends only on earlier ones and on the assumptions.
    #[serde(default)]
    pub(crate) ports: Vec<QueueDelays>,
    /// The arrival bounds. Each depends only on earlier ones.
    pub(crate) arrivals: Vec<ArrivalStep>,
    /// The shortcuts. Each may depend on all the steps above, and on earlier shortcuts.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) shortcuts: Vec<Shortcut>,
    /// The intervals of scheduled frames. They may depend on the delays of the queues.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) schedule: Option<ScheduleProof>,
    pub(crate) bounds: Vec<Claim>,
}

/// The latest end of each scheduled frame at each port. Its times are picoseconds on that port's clock.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ScheduleProof {
    pub hyperperiod: i64,
    pub hops: Vec<HopSchedule>,
}

/// The frames that one hop's flow releases in a hyperperiod, from its offset on.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct HopSchedule {
    pub hop: u32,
    pub ends: Vec<i64>,
    /// The number and the cut of each frame that does not take the usual cut.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cuts: Vec<(usize, i64)>,
}

fn known_format<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let format = String::deserialize(deserializer)?;
    if format == FORMAT {
        Ok(format)
    } else {
        Err(D::Error::custom("it is not a deepfp certificate"))
    }
}

fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        version @ 1..=VERSION => Ok(version),
        version => Err(D::Error::custom(format!("this release cannot read format {version}"))),
    }
}

/// One flow in one queue. It is stored as a list of three.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(from = "(u32, u32, Option<u32>)", into = "(u32, u32, Option<u32>)")]
pub(crate) struct HopEntry {
    pub flow: u32,
    pub queue: u32,
    pub parent: Option<u32>,
}

impl From<(u32, u32, Option<u32>)> for HopEntry {
    fn from((flow, queue, parent): (u32, u32, Option<u32>)) -> Self {
        Self { flow, queue, parent }
    }
}

impl From<HopEntry> for (u32, u32, Option<u32>) {
    fn from(hop: HopEntry) -> Self {
        (hop.flow, hop.queue, hop.parent)
    }
}

/// One class at one server, with a rate-latency curve below the service that it is left.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct QueueEntry {
    pub server: u32,
    pub class: u8,
    pub rate: f64,
    pub latency: f64,
}

/// An assumption on a cycle, which says that a hop is reached within `elapsed` of the release. All other
/// steps may depend on it, and `proof` must then give strictly less.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Assumption {
    pub hop: u32,
    pub elapsed: f64,
    pub proof: Proof,
}

/// Format 1's delay bounds, one for all hops of a server.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ServerDelays {
    pub shaped: bool,
    /// Each is (server, delay).
    pub delays: Vec<(u32, f64)>,
}

/// Delay bounds of the real hops of a queue, in the order of their ids.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct QueueDelays {
    pub queue: u32,
    /// Frames are counted in windows shorter than this, and token buckets are used for longer ones.
    pub horizon: f64,
    /// For each hop, the time until a frame's first bit is sent.
    pub wait: Vec<f64>,
    /// For each hop, the time until its last bit is sent.
    pub through: Vec<f64>,
}

/// The joint burst of some hops at the input of their queue.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ArrivalStep {
    pub hops: Vec<u32>,
    pub burst: f64,
    pub rule: ArrivalRule,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum ArrivalRule {
    /// These arrivals, and the flows' own bursts for the other hops.
    Sum(Vec<u32>),
    /// The hops' ancestors arrive as `input`, and cross `tandem` together.
    Output { input: u32, tandem: TandemProof },
    /// Each flow's burst, grown by its jitter from the ports behind it.
    #[serde(rename = "tfa")]
    Ports,
}

/// A nested tandem with a solution of its covering LP.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TandemProof {
    #[serde(rename = "servers")]
    pub queues: Vec<u32>,
    /// The ghost hops in the cross-traffic.
    pub prolonged: Vec<u32>,
    /// The positions before which some cross-flow is severed.
    pub cuts: Vec<usize>,
    #[serde(default, skip_serializing_if = "BurstRule::is_separate")]
    pub bursts: BurstRule,
    /// The root first, and each node before those that it contains.
    pub nodes: Vec<NodeEntry>,
}

/// Whether the nodes that start at one position share a burst.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum BurstRule {
    #[default]
    Separate,
    /// A node's arrivals also hold the hops of the nodes around it that start where it does.
    Joint,
    /// As `Joint`, and at position 0 they hold the own hops too.
    JointWithOwn,
}

impl BurstRule {
    fn is_separate(&self) -> bool {
        *self == Self::Separate
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct NodeEntry {
    pub first: usize,
    pub last: usize,
    /// The cross-traffic that enters at `first` and is followed to `last`.
    pub arrival: Option<u32>,
    /// The cross-traffic that joins later, and is treated as if it entered at `first`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub early: Vec<EarlyEntry>,
    /// Under joint bursts, what this node and those that it shares a burst with pay together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub paid: Option<f64>,
    pub u: f64,
}

/// Cross-traffic with an early start.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct EarlyEntry {
    /// The position at which it really joins, and its arrival there.
    pub joins: usize,
    pub arrival: u32,
    /// Tandems with no own flow that cover the added positions in order. Their values add up to D.
    pub lead: Vec<TandemProof>,
}

/// One path's delay bound.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Claim {
    pub flow: String,
    pub sink: String,
    pub method: String,
    /// The bound, or `None` if there is no finite one.
    pub bound: Option<f64>,
    pub proof: Proof,
}

/// Why a flow's data takes no longer than stated from its release to the end of a hop.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Proof {
    Tandem(TandemProof),
    Tree(TreeProof),
    Path(PathProof),
    /// The intervals of its frames.
    Schedule,
    /// The sum of its hops' delays.
    #[serde(rename = "tfa")]
    Ports,
    /// The method has no derivation that a certificate can hold.
    #[default]
    NotCovered,
}
