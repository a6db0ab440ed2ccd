//! An output port, as the user describes it.

use super::rounding::add_up;
use super::{GateList, RateLatency};

/// The number of traffic classes. They are numbered from 0, and the highest is served first.
pub const CLASSES: usize = 8;

/// A server's place in [`Network::servers`](super::Network::servers).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ServerId(pub u32);

impl ServerId {
    /// The id as an index.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The order in which a port serves.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheduler {
    /// All flows share one queue, whatever their priorities.
    #[default]
    Fifo,
    /// A FIFO queue for each class. The highest goes first, and no frame is interrupted.
    Priority,
}

/// How a port handles the frames of one class. The analysis, the checker, the simulator and the estimate of
/// `design` each match on this in one place, with no catch-all arm. So a new kind cannot be mistaken for an
/// old one.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Discipline<'a> {
    /// Whether frames pass a regulator before they are queued.
    pub is_regulated: bool,
    pub selector: Selector<'a>,
}

impl<'a> Discipline<'a> {
    pub fn idle_slope(self) -> Option<f64> {
        match self.selector {
            Selector::Credit(slope) | Selector::GatedCredit(_, slope) => Some(slope),
            Selector::Priority | Selector::Gate(_) => None,
        }
    }

    pub fn gates(self) -> Option<&'a GateList> {
        match self.selector {
            Selector::Gate(gates) | Selector::GatedCredit(gates, _) => Some(gates),
            Selector::Priority | Selector::Credit(_) => None,
        }
    }
}

/// What decides when a queue may send.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Selector<'a> {
    /// A queue that waits only for higher classes. The one queue of a FIFO port is of this kind.
    Priority,
    /// A queue with a credit-based shaper that has this idle slope.
    Credit(f64),
    /// A queue with a gate.
    Gate(&'a GateList),
    /// A queue with both a gate and a credit-based shaper.
    GatedCredit(&'a GateList, f64),
}

/// An output port with the service curve `rate`·(t − `latency`)⁺.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Server {
    /// The server's name, which is unique in its network.
    pub name: String,
    /// The guaranteed rate R.
    pub rate: f64,
    /// The latency T. It is an upper limit: data may be served sooner.
    pub latency: f64,
    /// For a physical port of a switch, the least latency T⁻. Each frame then takes from T⁻ to T to
    /// reach its queue, and order is kept only among the frames of one incoming link and class. With
    /// None, the latency keeps the order of all frames.
    pub min_latency: Option<f64>,
    /// The rate that the outgoing link never exceeds, if the link is known to shape.
    pub capacity: Option<f64>,
    /// Whether the next server takes a frame only once all of it has arrived.
    pub whole_frames: bool,
    /// Whether this is a physical port, which sends one frame at a time at exactly `rate`. Unless
    /// `whole_frames` is set, the switch at the other end of its link cuts through.
    pub sends_frames: bool,
    /// The constant time that data spends on the outgoing link.
    pub propagation: f64,
    /// The order in which it serves.
    pub scheduler: Scheduler,
    /// For each class with a credit-based shaper (IEEE 802.1Qav), its idle slope.
    pub idle_slopes: [Option<f64>; CLASSES],
    /// The gate control list (IEEE 802.1Qbv). An idle slope is then the one in force while its
    /// class's gate is open.
    pub gates: Option<GateList>,
    /// A time at which the gate control list starts, in nanoseconds on the port's clock. It counts only
    /// with a `clock_precision`, and is then 0 unless given.
    pub base_time: Option<u64>,
    /// If clocks are synchronised, the most by which any two differ. All servers must have the same.
    pub clock_precision: Option<f64>,
    /// The bits that the port can hold. This is a requirement on its backlog.
    pub buffer: Option<f64>,
    /// For each class, whether its frames pass a regulator before they are queued (IEEE 802.1Qcr). A
    /// regulator makes each flow conform to its token bucket, and keeps FIFO order for each incoming link.
    pub regulators: [bool; CLASSES],
    /// The largest frame of traffic that no flow describes, or 0. There is no limit on that traffic.
    /// At a FIFO port it is served after all flows, but one of its frames may have just begun.
    pub best_effort: f64,
    /// The queue and the gate that such traffic uses at a port that serves by priority. Flows in or
    /// below this class have no bound.
    pub best_effort_class: u8,
    /// If the service curve is the maximum of several segments, all of them.
    pub(crate) segments: Vec<RateLatency>,
    /// Whether `capacity` is the file's default.
    pub(crate) inherits_capacity: bool,
}

impl Server {
    /// A FIFO server of a fluid, whose link does not shape.
    pub fn new(name: impl Into<String>, rate: f64, latency: f64) -> Self {
        Self {
            name: name.into(),
            rate,
            latency,
            min_latency: None,
            best_effort: 0.0,
            best_effort_class: 0,
            capacity: None,
            whole_frames: false,
            sends_frames: false,
            propagation: 0.0,
            scheduler: Scheduler::Fifo,
            idle_slopes: [None; CLASSES],
            gates: None,
            base_time: None,
            clock_precision: None,
            buffer: None,
            regulators: [false; CLASSES],
            segments: Vec::new(),
            inherits_capacity: false,
        }
    }

    /// A FIFO Ethernet port, whose link leads to a station or a store-and-forward switch.
    pub fn ethernet(name: impl Into<String>, rate: f64, latency: f64) -> Self {
        let fluid = Self::new(name, rate, latency);
        Self { capacity: Some(rate), whole_frames: true, sends_frames: true, ..fluid }
    }

    /// Whether its output is frames, and not a fluid.
    pub(crate) fn has_frames(&self) -> bool {
        self.whole_frames || self.sends_frames
    }

    /// T − T⁻, by which a frame of one link can gain on those of another.
    pub(crate) fn variation(&self) -> f64 {
        self.min_latency.map_or(0.0, |least| add_up(self.latency, -least))
    }

    /// Whether a frame from here reaches `next` with its first bit, and not with its last. A port
    /// cannot cut through from a slower link, as it would run out of bits.
    pub(crate) fn cuts_through_to(&self, next: &Self) -> bool {
        self.sends_frames && !self.whole_frames && next.sends_frames && self.rate >= next.rate
    }

    pub(crate) fn discipline(&self, class: u8) -> Discipline<'_> {
        let selector = match (self.scheduler, &self.gates, self.idle_slopes[usize::from(class)]) {
            (Scheduler::Fifo, ..) | (Scheduler::Priority, None, None) => Selector::Priority,
            (Scheduler::Priority, None, Some(slope)) => Selector::Credit(slope),
            (Scheduler::Priority, Some(gates), None) => Selector::Gate(gates),
            (Scheduler::Priority, Some(gates), Some(slope)) => Selector::GatedCredit(gates, slope),
        };
        Discipline { is_regulated: self.regulators[usize::from(class)], selector }
    }

    /// The discipline of each class, from class 0 up.
    pub(crate) fn disciplines(&self) -> impl Iterator<Item = Discipline<'_>> {
        (0..CLASSES as u8).map(|class| self.discipline(class))
    }

    /// Whether unlisted best effort shares a class's queue or is served before it.
    pub(crate) fn is_behind_best_effort(&self, class: u8) -> bool {
        self.best_effort > 0.0
            && self.scheduler == Scheduler::Priority
            && class <= self.best_effort_class
    }

    pub(crate) fn regulates(&self, class: u8) -> bool {
        self.discipline(class).is_regulated
    }

    pub(crate) fn has_gates_or_regulators(&self) -> bool {
        self.gates.is_some() || self.has_regulators()
    }

    pub(crate) fn has_regulators(&self) -> bool {
        self.regulators.contains(&true)
    }

    /// The queue that a flow of this priority joins. A FIFO port has only queue 0.
    pub(crate) fn class_of(&self, priority: u8) -> u8 {
        match self.scheduler {
            Scheduler::Fifo => 0,
            Scheduler::Priority => priority,
        }
    }
}
