//! What all bounds of one network rest on: its ports' delays, and its form as FIFO servers.

use super::lower::{fifo_network, is_fluid_fifo};
use super::ports::{PortBounds, Rule};
use super::programs::Tightened;
use crate::network::Network;
use std::sync::OnceLock;

#[derive(Debug, Default)]
pub(crate) struct Prepared {
    /// None where the network is its own lowered form.
    lowered: Option<Network>,
    /// LUDB-FF on a fluid seldom asks for these, so they are computed when it does.
    ports: OnceLock<PortBounds>,
    /// What `tight` rests on in their place, on a network with cycles.
    tightened: OnceLock<Option<Box<Tightened>>>,
}

impl Prepared {
    /// By the frame analysis. It is computed once and kept with the network.
    pub fn of(network: &Network) -> &Self {
        network.derived.get_or_init(|| match is_fluid_fifo(network) {
            true => Self::default(),
            false => Self::with(network, PortBounds::new(network, Rule::Frames)),
        })
    }

    /// The lower classes' service follows from the higher classes' jitter in `ports`.
    pub fn with(network: &Network, ports: PortBounds) -> Self {
        let lower = || fifo_network(network, |queue| ports.queue(queue.id).service.curve);
        Self {
            lowered: (!is_fluid_fifo(network)).then(lower),
            ports: ports.into(),
            tightened: OnceLock::new(),
        }
    }

    pub fn lowered<'n>(&'n self, network: &'n Network) -> &'n Network {
        self.lowered.as_ref().unwrap_or(network)
    }

    pub fn tightened(&self, network: &Network) -> Option<&Tightened> {
        let find = || {
            network
                .is_cyclic()
                .then(|| Tightened::find(network, self.ports(network)))?
                .map(Box::new)
        };
        self.tightened.get_or_init(find).as_deref()
    }

    pub fn ports(&self, network: &Network) -> &PortBounds {
        self.ports.get_or_init(|| PortBounds::new(network, Rule::Frames))
    }
}
