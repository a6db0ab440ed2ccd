//! The stored form of a derivation. Flows and servers are places in the network's lists.

use serde::{Deserialize, Serialize};

pub(crate) const FORMAT: &str = "deepfp-certificate";
pub(crate) const VERSION: u32 = 1;

/// The derivations of some of a network's bounds.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    pub(crate) format: String,
    pub(crate) version: u32,
    pub(crate) network: String,
    pub(crate) digest: String,
    /// Each is (flow, server, parent). Those that are on no route are ghosts.
    pub(crate) hops: Vec<(u32, u32, Option<u32>)>,
    pub(crate) tfa: Tfa,
    /// Each rests only on earlier ones.
    pub(crate) arrivals: Vec<Arrival>,
    pub(crate) bounds: Vec<Claim>,
}

/// Delay bounds of single servers.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tfa {
    pub shaped: bool,
    /// Each is (server, delay).
    pub delays: Vec<(u32, f64)>,
}

/// The joint burst of some hops at the input of their server.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Arrival {
    pub hops: Vec<u32>,
    pub burst: f64,
    pub rule: Rule,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum Rule {
    /// These arrivals, and the flows' own bursts for the other hops.
    Sum(Vec<u32>),
    /// The hops' ancestors arrive as `input`, and cross `tandem` together.
    Output { input: u32, tandem: Tandem },
    /// Each flow's burst, grown by the TFA delays behind it.
    Tfa,
}

/// A nested tandem with a solution of its covering LP.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tandem {
    pub servers: Vec<u32>,
    /// The ghost hops in the cross-traffic.
    pub prolonged: Vec<u32>,
    /// The positions before which some cross-flow is severed.
    pub cuts: Vec<usize>,
    /// The root first, and each node before those that it contains.
    pub nodes: Vec<Node>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Node {
    pub first: usize,
    pub last: usize,
    /// The cross-traffic that enters at `first` and is followed to `last`.
    pub arrival: Option<u32>,
    pub u: f64,
}

/// One path's delay bound.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Claim {
    pub flow: String,
    pub sink: String,
    pub method: String,
    /// None where there is no finite bound.
    pub bound: Option<f64>,
    pub proof: Proof,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Proof {
    Tandem(Tandem),
    Tfa,
    /// The method has no derivation that a certificate can hold.
    #[default]
    NotCovered,
}
