//! What reaches one queue, as curves.

use super::curve::{Curve, Step};
use super::guarantee::{QueueAt, credit_shaping};
use crate::network::{HopId, Link, Periodic, Queue, RateLatency, TokenBucket};

/// If the jitter is more than this many periods, the token bucket is within 1 % of the count and replaces
/// it. Otherwise the dates of the steps would lose all precision on a cycle that diverges.
const MAX_PERIODS_LATE: f64 = 100.0;

/// Rates that differ by less than this share are too close for curves with a margin to tell apart.
pub(super) const SAME_RATE: f64 = 1e-9;

/// Builds the curves of one queue.
pub(super) struct Traffic<'a> {
    pub at: QueueAt<'a>,
    /// Frames are counted in windows shorter than this. Longer ones take the token bucket.
    pub horizon: f64,
    /// A little above 1. Amounts and latencies are multiplied by it and periods divided, which
    /// covers the rounding of all that follows.
    pub margin: f64,
    /// Whether the queue's idle slope equals its load. The margin then makes its traffic seem faster than
    /// its service, although the exact sums have shown that it is not.
    pub is_fully_reserved: bool,
}

/// What comes over one link.
pub(super) struct LinkTraffic {
    /// Σ n_i(t), what its flows can bring.
    flows: Curve,
    /// What the link can carry: C·t + L, and less behind a credit-based shaper.
    limit: Option<Curve>,
    pub has_credit_limit: bool,
}

impl LinkTraffic {
    /// min(Σ n_i(t) − `of_flows`, limit(t) − `of_link`).
    pub fn less(&self, of_flows: f64, of_link: f64) -> Curve {
        let flows = self.flows.lowered_by(of_flows);
        match &self.limit {
            Some(limit) => flows.min(&limit.lowered_by(of_link)),
            None => flows,
        }
    }

    pub fn total(&self) -> Curve {
        self.less(0.0, 0.0)
    }

    pub fn is_limited(&self) -> bool {
        self.limit.is_some()
    }
}

impl Traffic<'_> {
    /// The curve R·(t − T), including its negative part.
    pub fn rate_latency(&self, curve: RateLatency) -> Curve {
        Curve::line(-(curve.rate * curve.latency * self.margin), curve.rate)
    }

    pub fn line(&self, bucket: TokenBucket) -> Curve {
        Curve::line(bucket.burst * self.margin, bucket.rate * self.margin)
    }

    fn least_of(&self, buckets: impl Iterator<Item = TokenBucket>) -> Option<Curve> {
        buckets.map(|bucket| self.line(bucket)).reduce(|least, next| least.min(&next))
    }

    /// Σ n_i(t), with each flow's jitter J_i at this port.
    ///
    /// ```text
    /// periodic:      n_i(t) = L_i·(⌊(t + J_i)/P_i⌋ + 1)
    /// token bucket:  n_i(t) = b_i + r_i·(t + J_i), the least over its segments
    /// ```
    fn flows(&self, hops: impl Iterator<Item = HopId>, jitter_of: impl Fn(HopId) -> f64) -> Curve {
        let mut counted = TokenBucket::default();
        let mut plain = TokenBucket::default();
        let mut steps = Vec::new();
        let mut curves = Vec::new();

        for hop in hops {
            let flow = self.at.network.flow_of(hop);
            let jitter = jitter_of(hop);
            let segments = self.at.network.segments_at(hop);
            let is_counted = |periodic: &Periodic| {
                self.horizon > 0.0 && periodic.jitter + jitter < MAX_PERIODS_LATE * periodic.period
            };

            if let Some(periodic) = self.at.network.periodic_at(hop).filter(is_counted) {
                let period = periodic.period / self.margin;
                let late = (periodic.jitter + jitter) * self.margin;
                let height = flow.frame() * f64::from(periodic.frames) * self.margin;

                let at_once = (late / period).floor() + 1.0;
                steps.push(Step { date: 0.0, height: at_once * height });
                let first = at_once * period - late;
                let dates = (0..).map(|count| first + f64::from(count) * period);
                steps.extend(
                    dates.take_while(|&date| date < self.horizon).map(|date| Step { date, height }),
                );
                counted = counted.plus(flow.bucket().after(jitter));
            } else if segments.is_empty() {
                plain = plain.plus(flow.bucket().after(jitter));
            } else {
                curves.extend(self.least_of(segments.iter().map(|segment| segment.after(jitter))));
            }
        }

        // The staircase has the margin three times: in its height, its period and its jitter.
        let margin = self.margin.powi(4);
        curves.push(Curve::staircase(steps).until(
            self.horizon,
            counted.burst * margin,
            counted.rate * margin,
        ));
        curves.push(self.line(plain));
        Curve::sum(&curves)
    }

    /// The traffic of some queues' links, which all come from one server.
    pub fn over(&self, links: &[&Link]) -> LinkTraffic {
        let hops = || links.iter().flat_map(|link| link.hops.clone());
        let flows = self.flows(hops(), |hop| self.at.bounds.jitter(hop));

        let widest = links.iter().max_by(|a, b| a.largest_frame.total_cmp(&b.largest_frame));
        let widest = widest.filter(|_| self.at.bounds.rule.shapes());
        let line = widest.and_then(|link| link.line);
        let credit = widest.and_then(|link| {
            credit_shaping(self.at.network, Some(self.at.bounds), hops(), link.largest_frame)
        });

        // Only the flows' own rates are known to be within a full reservation, so the curve has to
        // end on them, and not on a limit that rises alike.
        let load: f64 = links.iter().map(|link| link.rate).sum();
        let is_usable =
            |limit: &TokenBucket| !self.is_fully_reserved || limit.rate > load * (1.0 + SAME_RATE);

        let limit = self.least_of(line.into_iter().chain(credit).filter(is_usable));
        LinkTraffic { flows, limit, has_credit_limit: credit.is_some() }
    }

    /// What a higher queue can send in a window. That data arrived at most the queue's delay earlier.
    pub fn output_of(&self, queue: &Queue) -> Curve {
        let bounds = self.at.bounds;
        self.flows(queue.hops.clone(), |hop| bounds.jitter(hop) + bounds.hop(hop).through)
    }
}
