//! What is needed only to check certificates of formats 1 and 2. They are checked by today's rules.

use super::Certificate;
use super::facts::Facts;
use super::format::QueueDelays;
use crate::error::{Error, ErrorKind};
use crate::network::Network;
use crate::network::legacy::{self, Release};

impl Certificate {
    pub(super) fn release(&self) -> Option<Release> {
        match self.version {
            1 => Some(Release::First),
            2 => Some(Release::Second),
            _ => None,
        }
    }

    pub(super) fn class_today(&self, network: &Network, class: u8) -> u8 {
        if self.release() == Some(Release::Second) {
            legacy::class_today(network, class)
        } else {
            class
        }
    }

    /// Adds the cause to a failed step, if the certificate's release had a fault on this network.
    pub(super) fn explained(&self, failure: Error, network: &Network) -> Error {
        let Some((release, fault)) =
            self.release().and_then(|release| Some((release.name(), release.fault(network)?)))
        else {
            return failure;
        };
        let cause = format_args!(
            "{failure}. It is from deepfp {release}, which {fault}, so its bounds can be too low; analyze the network again"
        );
        Error::new(ErrorKind::Rejected, cause)
    }
}

impl Facts<'_> {
    /// Format 1 states one delay for all hops of a server.
    pub(super) fn steps_of_format_1(&self, certificate: &Certificate) -> Vec<QueueDelays> {
        let step = |&(queue, delay): &(u32, f64)| {
            let delays =
                vec![delay; self.queues.get(queue as usize).map_or(0, |queue| queue.hops.len())];
            QueueDelays { queue, horizon: 0.0, wait: delays.clone(), through: delays }
        };
        certificate.tfa.iter().flat_map(|tfa| &tfa.delays).map(step).collect()
    }
}
