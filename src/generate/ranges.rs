//! The generator's settings.

use crate::error::{Result, bail};
use crate::network::{MAX_FLOWS, MAX_ROUTE};
use serde::{Deserialize, Serialize};

/// The shape of a server graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Topology {
    /// A line of servers.
    Tandem,
    /// Each server feeds one other, towards a root.
    Tree,
    /// G(n, p), with edges from lower to higher index.
    ErdosRenyi,
    /// Switched Ethernet with periodic multicast flows; only the number of flows applies.
    Avionics,
}

/// The ranges that random networks are drawn from. The default is like the paper's training data.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Ranges {
    /// Each network takes one of these.
    pub topologies: Vec<Topology>,
    /// The least and most servers.
    pub servers: [usize; 2],
    /// The least and most flows, drawn on a log scale.
    pub flows: [usize; 2],
    /// The most servers on a route.
    pub route_length: usize,
    /// A server's rate over its load.
    pub headroom: [f64; 2],
    /// A server's latency.
    pub latency: [f64; 2],
    /// A network's typical burst over rate, drawn on a log scale.
    pub burst_ratio: [f64; 2],
    /// The share of networks whose servers follow `utilisation` and not `headroom`.
    pub heavy_load: f64,
    /// A server's load over its rate in those networks.
    pub utilisation: [f64; 2],
    /// The share of networks with no latency.
    pub zero_latency: f64,
    /// The share of networks whose servers all have one rate.
    pub equal_rates: f64,
    /// The share of networks whose flows differ in rate and burst.
    pub mixed_flows: f64,
    /// The share of those in which the differences are heavy-tailed.
    pub heavy_tails: f64,
    /// The share of flows that try to branch to a second sink.
    pub multicast: f64,
    /// The share of networks that are one long path with short cross-flows. Of the other ranges,
    /// only `heavy_load`, `utilisation` and `mixed_flows` apply to them.
    pub long_paths: f64,
    /// The least and most servers on such a path, drawn on a log scale.
    pub long_servers: [usize; 2],
}

impl Default for Ranges {
    fn default() -> Self {
        Self {
            topologies: vec![Topology::Tandem, Topology::Tree, Topology::ErdosRenyi],
            servers: [5, 15],
            flows: [12, 40],
            route_length: 15,
            headroom: [1.0, 10.0],
            latency: [0.0, 1.0],
            burst_ratio: [20.0, 600.0],
            heavy_load: 0.0,
            utilisation: [0.5, 0.99],
            zero_latency: 0.0,
            equal_rates: 0.0,
            mixed_flows: 0.0,
            heavy_tails: 0.5,
            multicast: 0.0,
            long_paths: 0.0,
            long_servers: [16, 64],
        }
    }
}

/// Refuses a setting outside `least..=most`, by name.
pub(crate) fn check_within<T: PartialOrd + std::fmt::Display>(
    key: &str,
    value: T,
    least: T,
    most: T,
) -> Result<()> {
    if !(least <= value && value <= most) {
        bail!(Usage, "{key} = {value} is out of range; give a value from {least} to {most}");
    }
    Ok(())
}

/// As [`check_within`], for a `[low, high]` pair.
pub(crate) fn check_pair<T: PartialOrd + std::fmt::Display + Copy>(
    key: &str,
    [low, high]: [T; 2],
    least: T,
    most: T,
) -> Result<()> {
    if !(least <= low && low <= high && high <= most) {
        bail!(
            Usage,
            "{key} = [{low}, {high}] is out of range; give a low and a high value from {least} to {most}"
        );
    }
    Ok(())
}

impl Ranges {
    pub(crate) fn check(&self) -> Result<()> {
        if self.topologies.is_empty() {
            bail!(
                Usage,
                "topologies is empty; list some of tandem, tree, erdos-renyi and avionics"
            );
        }
        check_pair("servers", self.servers, 1, 2000)?;
        check_pair("flows", self.flows, 1, MAX_FLOWS)?;
        check_within("route_length", self.route_length, 1, MAX_ROUTE)?;
        check_pair("long_servers", self.long_servers, 2, MAX_ROUTE)?;
        check_pair("headroom", self.headroom, 1.0, 1e6)?;
        check_pair("latency", self.latency, 0.0, 1e6)?;
        check_pair("burst_ratio", self.burst_ratio, 1e-6, 1e9)?;
        check_pair("utilisation", self.utilisation, 1e-6, 1.0)?;

        [
            ("heavy_load", self.heavy_load),
            ("zero_latency", self.zero_latency),
            ("equal_rates", self.equal_rates),
            ("mixed_flows", self.mixed_flows),
            ("heavy_tails", self.heavy_tails),
            ("multicast", self.multicast),
            ("long_paths", self.long_paths),
        ]
        .into_iter()
        .try_for_each(|(key, share)| check_within(key, share, 0.0, 1.0))
    }
}
