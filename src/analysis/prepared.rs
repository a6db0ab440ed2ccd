//! What all bounds of one network rest on: its ports' delays, and its form as FIFO servers.

use super::lower::{fifo_network, is_fluid_fifo};
use super::ports::{PortBounds, Rule};
use crate::network::Network;
use std::sync::{Arc, OnceLock};

/// The ports' delays by the frame analysis. LUDB-FF on a fluid seldom needs them, so they are computed on
/// first use. Clones share them.
#[derive(Debug, Clone, Default)]
pub(crate) struct LazyPorts(Arc<OnceLock<PortBounds>>);

impl LazyPorts {
    pub fn get(&self, network: &Network) -> &PortBounds {
        self.0.get_or_init(|| PortBounds::new(network, Rule::Frames))
    }

    /// The network as FIFO servers, with the services that these delays leave.
    pub fn fifo_form<'n>(&self, network: &'n Network) -> &'n Network {
        if is_fluid_fifo(network) {
            return network;
        }
        network.fifo_form.get_or_init(|| Arc::new(lower(network, self.get(network))))
    }
}

fn lower(network: &Network, ports: &PortBounds) -> Network {
    fifo_network(network, |queue| ports.queue(queue.id).service.curve)
}

/// The data that one network's bounds depend on. By default it comes from the frame analysis.
#[derive(Debug, Default)]
pub(crate) struct Prepared {
    pub(super) ports: LazyPorts,
    /// Replaces the network's usual lowered form when the ports' delays differ from the usual ones.
    lowered: Option<Network>,
}

impl Prepared {
    /// The lower classes' service follows from the higher classes' jitter in `ports`.
    pub fn with(network: &Network, ports: PortBounds) -> Self {
        let lowered = (!is_fluid_fifo(network)).then(|| lower(network, &ports));
        Self { ports: LazyPorts(Arc::new(ports.into())), lowered }
    }

    pub fn lowered<'n>(&'n self, network: &'n Network) -> &'n Network {
        self.lowered.as_ref().unwrap_or_else(|| self.ports.fifo_form(network))
    }

    pub fn ports(&self, network: &Network) -> &PortBounds {
        self.ports.get(network)
    }
}
