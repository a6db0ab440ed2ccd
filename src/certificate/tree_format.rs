//! The stored form of a tree LP's proof.

use super::format::TandemProof;
use serde::{Deserialize, Serialize};

index_vec::define_index_type! {
    /// A node's place in its tree. Each comes after its parent.
    pub(crate) struct NodeId = usize;
    DISPLAY_FORMAT = "{}";
}

index_vec::define_index_type! {
    /// A date's place among those of a node. A FIFO date has the number of its output.
    pub(crate) struct DateId = usize;
    DISPLAY_FORMAT = "{}";
}

impl NodeId {
    /// The last queue of the path.
    pub const ROOT: Self = Self::from_usize_unchecked(0);
}

impl DateId {
    /// The date of the path's own bit.
    pub const WATCHED: Self = Self::from_usize_unchecked(0);
}

/// A tree of queues, with multipliers on some rows of its linear program.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TreeProof {
    /// The route from its end back, and then others, each after its parent.
    pub nodes: Vec<TreeNode>,
    pub rows: Vec<WeightedRow>,
}

/// A node of the tree. It has a FIFO date for each of its parent's dates, followed by its service dates.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TreeNode {
    pub queue: u32,
    pub parent: Option<NodeId>,
    /// For each service date, the FIFO date whose output it guarantees.
    pub served: Vec<DateId>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct WeightedRow {
    pub node: NodeId,
    pub date: DateId,
    pub row: TreeRow,
    pub multiplier: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum TreeRow {
    Order,
    /// The node `near` is of the same queue, by a shorter way.
    Detour {
        near: NodeId,
    },
    Service,
    Bucket(Run),
    Wait(Vec<Run>),
    /// The hops of `arrival` cross `tandem`, which ends at the row's node.
    SubPath {
        arrival: u32,
        tandem: TandemProof,
    },
}

/// A token bucket on some of a queue's hops.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Limit {
    /// The hops of an arrival step, limited by that step's burst.
    Arrival(u32),
    /// The hops that come from this queue, limited by its port's line.
    Line(u32),
    /// The hops that come from this queue, limited by its credit-based shaper.
    Credit(u32),
}

/// A bucket's data from a row's date on, with a weight.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Run {
    pub limit: Limit,
    pub weight: f64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub legs: Vec<Leg>,
}

/// A run's part at one node, from the date where the leg before ended.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Leg {
    pub node: NodeId,
    pub until: DateId,
}

impl TreeRow {
    pub fn runs(&self) -> &[Run] {
        match self {
            Self::Bucket(run) => std::slice::from_ref(run),
            Self::Wait(runs) => runs,
            _ => &[],
        }
    }
}
