//! A physical network: nodes and cables, the settings of each port, and the streams that cross them.

use super::{Flow, Network, NodeId, PortId, Route, Server, ServerId, Topology};
use crate::error::{Result, bail};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

/// A network as an engineer describes it. The analyses work on the [`Network`] that follows from it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PhysicalNetwork {
    /// The nodes and the ports.
    pub topology: Topology,
    /// For each port, how it sends. It is None where the input does not describe an Ethernet port in full.
    pub servers: Vec<Option<Server>>,
    /// The traffic.
    pub streams: Vec<Stream>,
    /// The name that a port has on its node, such as `eth1`, where the input gives one.
    pub interfaces: BTreeMap<PortId, String>,
}

/// Frames from one source to one or more sinks.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Stream {
    /// Its name, traffic and requirements. The flow has no routes.
    pub flow: Flow,
    /// The node that sends it.
    pub source: NodeId,
    /// One branch for each sink.
    pub branches: Vec<Branch>,
    /// Whether `design` must leave it as it is.
    pub is_fixed: bool,
    /// A name that it shares with the other redundant copies of its message.
    pub redundancy_group: Option<String>,
    /// The shaper that its type asks for.
    pub(crate) shaper: Option<Shaper>,
    /// The index of its first row in a table, and the words that name that place in an error.
    pub(crate) row: usize,
    pub(crate) place: String,
}

/// A stream's route to one of its sinks.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Branch {
    /// The node that receives the stream.
    pub sink: NodeId,
    /// The ports from the source to the sink, if the route is known.
    pub path: Option<Vec<PortId>>,
    /// The sink's own deadline, where it differs from the stream's.
    pub deadline: Option<f64>,
    /// The index of its row in a table, and the words that name its cell in an error.
    pub(crate) row: usize,
    pub(crate) place: String,
}

/// A kind of shaper that a stream can ask for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shaper {
    Credit,
    Gate,
    Regulator,
}

impl Shaper {
    /// Whether a stream in this class finds the shaper on its ports. Only switches have regulators.
    pub fn is_met<'s>(
        self,
        class: u8,
        mut crossed: impl Iterator<Item = &'s Server>,
        crosses_a_switch: bool,
    ) -> bool {
        match self {
            Self::Credit => crossed.any(|server| server.discipline(class).idle_slope().is_some()),
            Self::Gate => crossed.any(|server| server.discipline(class).gates().is_some()),
            Self::Regulator => !crosses_a_switch || crossed.any(|server| server.regulates(class)),
        }
    }
}

impl Stream {
    /// Whether it reaches one sink by two written paths.
    pub(crate) fn has_two_ways(&self) -> bool {
        let mut sinks = FxHashSet::default();
        !self.branches.iter().all(|branch| sinks.insert(branch.sink))
    }
}

impl PhysicalNetwork {
    /// The network to analyse. Its servers are the ports that streams cross, in the order of their first use.
    /// A branch with no path is left out, and so is a stream that then has no branch.
    ///
    /// # Errors
    /// A stream crosses a port that is not described, or the network is not valid.
    pub fn to_network(&self, name: &str) -> Result<Network> {
        self.network_and_server_ids(name).map(|(network, _)| network)
    }

    /// As [`Self::to_network`], with the server that each port has become.
    pub(crate) fn network_and_server_ids(
        &self,
        name: &str,
    ) -> Result<(Network, Vec<Option<ServerId>>)> {
        let mut server_ids: Vec<Option<ServerId>> = vec![None; self.topology.ports.len()];
        let mut servers = Vec::new();
        let mut flows = Vec::with_capacity(self.streams.len());

        for stream in &self.streams {
            let mut routes = Vec::new();
            for (branch, path) in
                stream.branches.iter().filter_map(|branch| Some((branch, branch.path.as_ref()?)))
            {
                for &port in path {
                    let Some(Some(server)) = self.servers.get(port.0) else {
                        bail!(
                            InvalidNetwork,
                            "stream \"{}\" crosses a port that is not described; describe the port",
                            stream.flow.name
                        );
                    };
                    if server_ids[port.0].is_none() {
                        server_ids[port.0] = Some(ServerId(servers.len() as u32));
                        servers.push(server.clone());
                    }
                }

                let crossed = path.iter().filter_map(|port| server_ids[port.0]).collect();
                let sink = self.topology.name(branch.sink).into();
                routes.push(Route { sink, deadline: branch.deadline, ..Route::new(crossed) });
            }
            flows.extend((!routes.is_empty()).then(|| Flow { routes, ..stream.flow.clone() }));
        }
        Ok((Network::new(name, servers, flows)?, server_ids))
    }
}
