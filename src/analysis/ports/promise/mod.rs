//! What a port promises to one of its queues. This is the analysis's only place that tells the kinds
//! of queue apart. The rest gets a service curve and an output curve from here.

mod credits;
mod priority;

use super::PortBounds;
use super::curve::Service;
use super::traffic::Traffic;
use crate::network::{Discipline, Network, Port, Queue, RateLatency, ServerId, TokenBucket};
use credits::Credit;

pub(crate) use credits::credit_shaping;

/// One queue, with the bounds of all that comes before it.
#[derive(Clone, Copy)]
pub(crate) struct QueueAt<'a> {
    pub network: &'a Network,
    pub bounds: &'a PortBounds,
    pub server: ServerId,
    /// Its place among the port's queues.
    pub level: usize,
}

impl<'a> QueueAt<'a> {
    pub fn port(self) -> &'a Port {
        self.network.port(self.server)
    }

    pub fn queue(self) -> &'a Queue {
        &self.port().queues[self.level]
    }

    pub fn load(self) -> f64 {
        self.network.rates.value(self.queue().load)
    }

    /// The queues of the same port that are served first.
    pub fn above(self) -> impl Iterator<Item = Self> {
        (0..self.level).map(move |level| Self { level, ..self })
    }
}

/// A rate-latency service curve of one queue.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ClassService {
    pub curve: RateLatency,
    /// Whether the queue's load is within its share. The rate is rounded down, so on a port that is
    /// exactly full it cannot tell.
    pub keeps_up: bool,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Promise {
    /// All that the higher classes leave.
    Leftover,
    /// Its idle slope, less what its credit can rise to.
    Credit(Credit),
}

impl Promise {
    pub fn of(at: QueueAt) -> Self {
        match at.network.discipline(at.server, at.queue()) {
            Discipline::Priority => Self::Leftover,
            Discipline::Credit(idle_slope) => Self::Credit(Credit::of(at, idle_slope)),
        }
    }

    /// A straight line below its service.
    pub fn linear_service(&self, at: QueueAt) -> ClassService {
        match self {
            Self::Leftover => priority::linear_service(at),
            Self::Credit(credit) => credit.linear_service(at),
        }
    }

    /// Its service, with the higher classes' frames counted.
    pub(super) fn service(&self, traffic: &Traffic) -> Service {
        match self {
            Self::Leftover => priority::service(traffic),
            Self::Credit(credit) => credit.service(traffic),
        }
    }

    /// The most that its service rises in a second.
    pub fn top_rate(&self, at: QueueAt) -> f64 {
        match self {
            Self::Leftover => at.port().rate,
            Self::Credit(credit) => credit.idle_slope,
        }
    }

    /// Whether its service, once begun, rises at that rate throughout.
    pub fn is_linear(&self, at: QueueAt) -> bool {
        match self {
            Self::Leftover => at.level == 0,
            Self::Credit(_) => true,
        }
    }

    /// The rate that is set aside for it, if any is.
    pub fn reserved_rate(&self) -> Option<f64> {
        match self {
            Self::Leftover => None,
            Self::Credit(credit) => Some(credit.idle_slope),
        }
    }

    /// The most that it sends in a window, if it holds frames back while the port is idle. Its
    /// arrivals in that window then do not bound what the classes below lose to it.
    pub fn sending_curve(&self) -> Option<TokenBucket> {
        match self {
            Self::Leftover => None,
            Self::Credit(credit) => Some(credit.sending_curve()),
        }
    }
}
