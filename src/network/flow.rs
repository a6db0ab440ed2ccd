//! A flow and its routes, as the user describes them.

use super::rounding::{div_up, mul_up};
use super::{ServerId, TokenBucket};

/// A flow's place in [`Network::flows`](super::Network::flows).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FlowId(pub u32);

impl FlowId {
    /// The id as an index.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A flow that sends at most `burst` + `rate`·t in any time t.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Flow {
    /// Unique in its network.
    pub name: String,
    /// The long-term rate r.
    pub rate: f64,
    /// The burst b.
    pub burst: f64,
    /// The largest frame. If it is not known, the burst is used instead.
    pub max_frame: Option<f64>,
    /// The smallest frame, or 0 if it is not known.
    pub min_frame: f64,
    /// When the flow's frames are released, if that is known. `rate` and `burst` are raised to cover these
    /// releases. If they allow more traffic than the releases do, only they are used.
    pub periodic: Option<Periodic>,
    /// For a scheduled flow, the time of its release in each period. Frame k is released at offset + k·period
    /// on its source's clock, or up to the jitter later. Its delays count from that nominal release.
    pub offset: Option<f64>,
    /// Its class at ports that serve by priority, from 0 to 7; 7 is served first.
    pub priority: u8,
    /// The delay that no route may exceed.
    pub deadline: Option<f64>,
    /// The most by which a route's longest delay may exceed its shortest.
    pub max_jitter: Option<f64>,
    /// Whether it sends frames of up to `max_frame` as often as it likes. It then blocks the classes
    /// above it, and has no bound. Its `rate` and `burst` are not read.
    pub is_best_effort: bool,
    /// One route, or several for multicast. A shared beginning is crossed once.
    pub routes: Vec<Route>,
    /// If the arrival curve is the minimum of several segments, all of them.
    pub(crate) segments: Vec<TokenBucket>,
    /// Whether `deadline` is the format's default.
    pub(crate) inherits_deadline: bool,
    pub(crate) former: Option<super::legacy::FormerReading>,
}

/// A source that releases at most `frames`·(⌊(t + `jitter`)/`period`⌋ + 1) frames in a window t.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Periodic {
    /// The minimum time P between releases, not counting the jitter.
    pub period: f64,
    /// The time J by which a release may be late.
    pub jitter: f64,
    /// The frames of one release.
    pub frames: u32,
}

impl Periodic {
    /// One frame each period, with no jitter.
    pub fn new(period: f64) -> Self {
        Self { period, jitter: 0.0, frames: 1 }
    }

    /// The least token bucket above the staircase, for frames of up to `frame` bits.
    pub(super) fn envelope(self, frame: f64) -> TokenBucket {
        let burst = mul_up(frame, self.frames.into());
        TokenBucket { rate: div_up(burst, self.period), burst }.after(self.jitter)
    }
}

impl Flow {
    /// A unicast flow of priority 0 with no deadline.
    pub fn new(name: impl Into<String>, rate: f64, burst: f64, route: Vec<ServerId>) -> Self {
        Self {
            name: name.into(),
            rate,
            burst,
            max_frame: None,
            min_frame: 0.0,
            periodic: None,
            offset: None,
            priority: 0,
            deadline: None,
            max_jitter: None,
            is_best_effort: false,
            former: None,
            routes: vec![Route::new(route)],
            segments: Vec::new(),
            inherits_deadline: false,
        }
    }

    /// Like [`Flow::new`], for a periodic source of frames of up to `frame` bits.
    pub fn periodic(
        name: impl Into<String>,
        frame: f64,
        periodic: Periodic,
        route: Vec<ServerId>,
    ) -> Self {
        let TokenBucket { rate, burst } = periodic.envelope(frame);
        Self {
            max_frame: Some(frame),
            periodic: Some(periodic),
            ..Self::new(name, rate, burst, route)
        }
    }

    /// Like [`Flow::new`], for a source of frames of up to `frame` bits that has no limit on its rate.
    pub fn best_effort(name: impl Into<String>, frame: f64, route: Vec<ServerId>) -> Self {
        Self { max_frame: Some(frame), is_best_effort: true, ..Self::new(name, 0.0, frame, route) }
    }

    /// The largest frame L.
    pub(crate) fn frame(&self) -> f64 {
        self.max_frame.unwrap_or(self.burst)
    }

    /// The least frame ℓ, which is never more than the source can release at once.
    pub(crate) fn least_frame(&self) -> f64 {
        let bursts = self.segments.iter().map(|segment| segment.burst);
        bursts.fold(self.min_frame.min(self.burst), f64::min)
    }

    pub(crate) fn bucket(&self) -> TokenBucket {
        TokenBucket { rate: self.rate, burst: self.burst }
    }
}

/// The servers from a flow's source to one of its sinks.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Route {
    /// The servers, in the order in which they are crossed.
    pub servers: Vec<ServerId>,
    /// The sink's name; if left empty, it becomes the last server's.
    pub sink: String,
    /// The LUDB-FF bound that a data set publishes for this route.
    pub published: Option<f64>,
    /// This sink's own deadline, in place of the flow's.
    pub deadline: Option<f64>,
    /// Whether the route ends at a failure. Its frames still load its ports, but it gets no bound.
    pub(crate) is_broken: bool,
}

impl Route {
    /// A route whose sink is named after its last server.
    pub fn new(servers: Vec<ServerId>) -> Self {
        Self { servers, sink: String::new(), published: None, deadline: None, is_broken: false }
    }
}
