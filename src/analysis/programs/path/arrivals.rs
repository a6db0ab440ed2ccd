//! What some flows can bring to a switch in a window, as straight lines that an LP can hold.

use crate::analysis::ports::PortBounds;
use crate::network::{HopId, Network, Periodic, TokenBucket};

/// Raises amounts and shortens periods by far more than all the rounding that follows.
pub(super) const MARGIN: f64 = 1.0 + 1e-12;
/// A flow with more releases than this in a window, or within its jitter, is counted by its token bucket.
const MAX_RELEASES: f64 = 24.0;

/// One flow at one port: n(t) = L·(⌊(t + J)/P⌋ + 1), or b + r·(t + J).
#[derive(Clone, Copy)]
pub(super) struct Source {
    bucket: TokenBucket,
    /// The flow's periodic releases, with the whole of J as their jitter.
    periodic: Option<Periodic>,
    release: f64,
}

impl Source {
    /// The flow as it reaches the switch. The port's own variation in latency comes later, so it is not part
    /// of J.
    pub fn arriving(network: &Network, bounds: &PortBounds, hop: HopId) -> Self {
        let variation = network.port(network.hop(hop).server).variation;
        Self::new(network, hop, (bounds.jitter(hop) * MARGIN - variation).max(0.0))
    }

    /// The flow as the port sends it. That data was queued at most the port's delay earlier.
    pub fn leaving(network: &Network, bounds: &PortBounds, hop: HopId) -> Self {
        Self::new(network, hop, (bounds.jitter(hop) + bounds.hop(hop).through) * MARGIN)
    }

    fn new(network: &Network, hop: HopId, jitter: f64) -> Self {
        let flow = network.flow_of(hop);
        let bucket = flow.bucket().after(jitter);
        let periodic = network.periodic_at(hop).map(|periodic| Periodic {
            period: periodic.period / MARGIN,
            jitter: (periodic.jitter + jitter) * MARGIN,
            ..periodic
        });
        Self {
            bucket: TokenBucket { rate: bucket.rate * MARGIN, burst: bucket.burst * MARGIN },
            periodic,
            release: flow.frame() * f64::from(periodic.map_or(1, |each| each.frames)) * MARGIN,
        }
    }

    fn counted_in(&self, window: f64) -> Option<Periodic> {
        self.periodic.filter(|each| window.max(each.jitter) <= MAX_RELEASES * each.period)
    }

    /// n(window).
    pub fn bits_in(&self, window: f64) -> f64 {
        match self.counted_in(window) {
            Some(each) => self.release * (((window + each.jitter) / each.period).floor() + 1.0),
            None => self.bucket.burst + self.bucket.rate * window,
        }
    }
}

/// A corner of a staircase: its height from a date on.
#[derive(Clone, Copy)]
struct Corner {
    date: f64,
    bits: f64,
}

/// Σ n_i(t), up to a horizon.
pub(super) struct Arrivals {
    /// The corners of the flows whose frames are counted. The first corner is at 0.
    corners: Vec<Corner>,
    /// The other flows.
    plain: TokenBucket,
}

impl Arrivals {
    pub fn of(sources: impl Iterator<Item = Source>, horizon: f64) -> Self {
        let mut plain = TokenBucket::default();
        let mut corners = vec![Corner { date: 0.0, bits: 0.0 }];

        for source in sources {
            let Some(Periodic { period, jitter, .. }) = source.counted_in(horizon) else {
                plain = plain.plus(source.bucket);
                continue;
            };
            let at_once = (jitter / period).floor() + 1.0;
            corners[0].bits += at_once * source.release;

            let dates = (0..).map(|count| (at_once + f64::from(count)) * period - jitter);
            let dates = dates.take_while(|&date| date <= horizon);
            corners.extend(dates.map(|date| Corner { date, bits: source.release }));
        }

        // Up to here each corner holds only its own step. Now add the steps up to get the heights.
        corners[1..].sort_unstable_by(|a, b| a.date.total_cmp(&b.date));
        for at in 1..corners.len() {
            corners[at].bits += corners[at - 1].bits;
        }
        Self { corners, plain }
    }

    /// The lines of the least concave curve above the arrivals, for windows up to `longest`.
    ///
    /// The sum's curve is lower than the sum of each flow's own would be, as flows step at
    /// different dates.
    pub fn lines(&self, longest: f64) -> Vec<TokenBucket> {
        let mut hull = Vec::<Corner>::new();
        for &corner in self.corners.iter().take_while(|corner| corner.date <= longest) {
            while is_hidden(&hull, corner) {
                hull.pop();
            }
            hull.push(corner);
        }

        let line = |at: usize| {
            let from = hull[at];
            let rate =
                hull.get(at + 1).map_or(0.0, |to| (to.bits - from.bits) / (to.date - from.date));
            TokenBucket { rate, burst: from.bits * MARGIN - rate * from.date }.plus(self.plain)
        };
        (0..hull.len()).map(line).collect()
    }
}

/// Whether the hull's last corner lies on or below the way to the next.
fn is_hidden(hull: &[Corner], next: Corner) -> bool {
    match *hull {
        [] => false,
        [only] => next.date <= only.date,
        [.., before, last] => {
            (last.bits - before.bits) * (next.date - before.date)
                <= (next.bits - before.bits) * (last.date - before.date)
        }
    }
}
