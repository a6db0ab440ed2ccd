//! The service that a port guarantees to one of its queues. This is the only part of the analysis that
//! distinguishes the kinds of queue. All other parts get a service curve and an output curve from here.

mod credits;
mod gates;
mod priority;
pub(super) mod regulators;
pub(super) mod windows;

use super::PortBounds;
use super::curve::{Curve, Service};
use super::traffic::Traffic;
use crate::network::rounding::add_up;
use crate::network::{
    Discipline, Network, Port, Queue, RateLatency, Selector, ServerId, TokenBucket,
};
use credits::Credit;
use gates::{Gate, Timetable};

pub(crate) use credits::{credit_shaping, has_changing_credits};

/// One queue, with the bounds of all that comes before it.
#[derive(Clone, Copy)]
pub(crate) struct QueueAt<'a> {
    pub network: &'a Network,
    pub bounds: &'a PortBounds,
    pub server: ServerId,
    /// The queue's index among the queues of its port.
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

    /// The token bucket of the queue's input. If its frames are `held_back`, this is the bucket of its
    /// output, because what it sends in a window arrived at most its delay earlier.
    fn traffic(self, held_back: bool) -> TokenBucket {
        let delay = |hop| if held_back { self.bounds.hop(hop).through } else { 0.0 };
        let bucket = |hop| self.bounds.arrival(self.network, hop).after(delay(hop));
        self.queue().hops.clone().map(bucket).fold(TokenBucket::default(), TokenBucket::plus)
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

#[derive(Debug, Clone)]
pub(crate) enum Guarantee<'a> {
    /// The queue gets all the service that the higher classes leave.
    Leftover,
    /// The queue gets its idle slope, minus its greatest credit.
    Credit(Credit),
    /// The queue gets what the higher classes leave of its usable time.
    Gate(Gate<'a>, Timetable),
    /// The queue gets its idle slope during its open time, minus its greatest credit.
    GatedCredit(Gate<'a>, Timetable, Credit),
    /// The queue is guaranteed no service, because unlisted best effort can fill it or a higher queue.
    Nothing,
}

/// How a higher queue takes from the service of a lower one.
enum Rivalry {
    /// The gates of the two queues are never open together.
    Never,
    /// The higher queue is served whenever the lower one could be, so its arrivals bound what it takes.
    Direct,
    /// The higher queue holds frames back and sends them later, so only its output bounds what it takes. A
    /// credit also limits that.
    HeldBack(Option<TokenBucket>),
}

impl<'a> Guarantee<'a> {
    pub fn of(at: QueueAt<'a>) -> Self {
        let class = at.queue().class;
        if at.network.server(at.server).is_behind_best_effort(class) {
            return Self::Nothing;
        }

        // A regulator changes what arrives at a queue, and not how the queue is served.
        let Discipline { is_regulated: _, selector } = at.network.discipline(at.server, at.queue());
        match selector {
            Selector::Priority => Self::Leftover,
            Selector::Credit(idle_slope) => Self::Credit(Credit::of(at, idle_slope, None)),
            Selector::Gate(list) => {
                let gate = Gate { list, class };
                Self::Gate(gate, gate.usable_times(at))
            }
            Selector::GatedCredit(list, idle_slope) => {
                let gate = Gate { list, class };
                Self::GatedCredit(gate, gate.open_times(), Credit::of(at, idle_slope, Some(gate)))
            }
        }
    }

    fn has_credit(at: QueueAt) -> bool {
        credits::idle_slope(at.network, at.server, at.level).is_some()
    }

    /// A straight line below the queue's service curve.
    pub fn linear_service(&self, at: QueueAt) -> ClassService {
        match self {
            Self::Nothing => ClassService::default(),
            Self::Leftover => priority::linear_service(at),
            Self::Credit(credit) => credit.linear_service(at, at.port().latency, credit.idle_slope),
            Self::Gate(gate, usable) => priority::linear_service_behind(at, *gate, usable),
            Self::GatedCredit(gate, open, credit) => {
                let latency = add_up(at.port().latency, open.line().latency);
                credit.linear_service(
                    at,
                    latency,
                    gate.list.mean_rate(credit.idle_slope, gate.class),
                )
            }
        }
    }

    /// The queue's service curve, which counts the frames of higher classes and the openings of its gate.
    pub(super) fn service(&self, traffic: &Traffic) -> Service {
        let service = match self {
            Self::Nothing => Service::running_max(&Curve::line(0.0, 0.0)),
            Self::Leftover => priority::service(traffic),
            Self::Credit(credit) => credit.service(traffic),
            Self::Gate(gate, usable) => priority::service_behind(traffic, *gate, usable),
            Self::GatedCredit(_, open, credit) => credit.service_in(traffic, open),
        };
        if traffic.is_fully_reserved { service.known_to_keep_up() } else { service }
    }

    /// The greatest slope of the queue's service curve.
    pub fn top_rate(&self, at: QueueAt) -> f64 {
        match self {
            Self::Nothing | Self::Leftover | Self::Gate(..) => at.port().rate,
            Self::Credit(credit) | Self::GatedCredit(.., credit) => credit.idle_slope,
        }
    }

    /// Whether the service curve rises at its greatest slope throughout, once it has begun.
    pub fn is_linear(&self, at: QueueAt) -> bool {
        match self {
            Self::Leftover => at.level == 0,
            Self::Credit(_) => true,
            Self::Nothing | Self::Gate(..) | Self::GatedCredit(..) => false,
        }
    }

    /// The rate that is reserved for the queue, if any.
    pub fn reserved_rate(&self) -> Option<f64> {
        match self {
            Self::Nothing | Self::Leftover | Self::Gate(..) => None,
            Self::Credit(credit) => Some(credit.idle_slope),
            Self::GatedCredit(gate, _, credit) => {
                Some(gate.list.mean_rate(credit.idle_slope, gate.class))
            }
        }
    }

    /// The most that the queue sends in a window, if a credit limits that.
    pub fn sending_curve(&self) -> Option<TokenBucket> {
        match self {
            Self::Nothing | Self::Leftover | Self::Gate(..) => None,
            Self::Credit(credit) => Some(credit.sending_curve()),
            Self::GatedCredit(_, open, credit) => Some(credit.sending_curve_in(open)),
        }
    }

    /// The greatest credit c⁺ in bits, if the queue has a credit-based shaper.
    pub fn greatest_credit(&self) -> Option<f64> {
        match self {
            Self::Nothing | Self::Leftover | Self::Gate(..) => None,
            Self::Credit(credit) | Self::GatedCredit(.., credit) => Some(credit.greatest),
        }
    }

    /// The largest lower frame that may have just begun.
    pub fn blocking(&self, at: QueueAt) -> f64 {
        match self {
            Self::Nothing | Self::Leftover | Self::Credit(_) => at.port().blocking(at.level),
            Self::Gate(gate, _) | Self::GatedCredit(gate, ..) => gate.blocking(at),
        }
    }

    /// The times in which the queue's gate lets it be served.
    pub fn timetable(&self) -> Option<&Timetable> {
        match self {
            Self::Nothing | Self::Leftover | Self::Credit(_) => None,
            Self::Gate(_, times) | Self::GatedCredit(_, times, _) => Some(times),
        }
    }
}

impl Rivalry {
    /// Classifies a higher queue. `gate` is the gate of the lower queue.
    fn of(higher: QueueAt, gate: Option<Gate>) -> Self {
        if gate.is_some_and(|gate| !gate.overlaps(higher.queue())) {
            Self::Never
        } else if Guarantee::has_credit(higher) {
            let sent = Guarantee::of(higher).sending_curve();
            Self::HeldBack(sent.filter(|sent| sent.burst.is_finite()))
        } else if gate.is_none_or(|gate| gate.is_shared_with(higher)) {
            Self::Direct
        } else {
            Self::HeldBack(None)
        }
    }
}
