//! The service that a port leaves to one of its classes.

use super::{ClassService, Promise, QueueAt};
use crate::analysis::ports::curve::{Curve, Service};
use crate::analysis::ports::traffic::Traffic;
use crate::network::rounding::{add_up, div_up, mul_up, sub_down};
use crate::network::{Link, RateLatency, TokenBucket};
use std::collections::BTreeMap;

/// The service left to one class by non-preemptive static priority.
///
/// With the higher classes bounded by the token bucket (r, b), and B the largest lower-class frame:
///
/// ```text
/// rate = R − r        latency = (R·T + b + B) / (R − r)
/// ```
///
/// Le Boudec and Thiran, *Network Calculus*, corollary 6.2.1. `None` if the higher classes fill the
/// port.
fn leftover(port: RateLatency, higher: TokenBucket, blocking: f64) -> Option<RateLatency> {
    let rate = sub_down(port.rate, higher.rate);
    let ahead = add_up(mul_up(port.rate, port.latency), add_up(higher.burst, blocking));
    (rate > 0.0 && ahead.is_finite()).then(|| RateLatency { rate, latency: div_up(ahead, rate) })
}

pub(super) fn linear_service(at: QueueAt) -> ClassService {
    let QueueAt { network, bounds, server, level } = at;
    let port = at.port();
    let whole = RateLatency { rate: port.rate, latency: port.latency };
    if port.queues.len() == 1 && port.best_effort == 0.0 {
        return ClassService { curve: whole, keeps_up: network.keeps_up(server) };
    }

    // A shaped class holds frames back while the port is idle, so its arrivals do not bound what it
    // takes. Its sending curve does, and so do its arrivals once they are grown by its delay.
    let mut by_arrivals = TokenBucket::default();
    let mut by_credits = TokenBucket::default();
    for higher in at.above() {
        let sent = Promise::of(higher).sending_curve();
        let taken = arrivals(higher, sent.is_some());
        by_arrivals = by_arrivals.plus(taken);
        by_credits = by_credits.plus(sent.unwrap_or(taken));
    }

    let left_by = |higher, is_by_arrivals: bool| {
        let curve = leftover(whole, higher, port.blocking(level))?;
        let keeps_up = at.load() <= curve.rate || (is_by_arrivals && network.keeps_up(server));
        keeps_up.then_some(ClassService { curve, keeps_up })
    };

    // Both are valid. Keep the one that serves the class's own burst sooner.
    let burst: f64 = at.queue().hops.clone().map(|hop| bounds.arrival(network, hop).burst).sum();
    let finish = |service: &ClassService| service.curve.latency + burst / service.curve.rate;
    let services = [left_by(by_arrivals, true), left_by(by_credits, false)].into_iter().flatten();
    services.min_by(|a, b| finish(a).total_cmp(&finish(b))).unwrap_or_default()
}

/// The token bucket of a queue's input. If its frames are `held_back`, that of its output: what it
/// sends in a window arrived up to its delay before.
fn arrivals(at: QueueAt, held_back: bool) -> TokenBucket {
    let delay = |hop| if held_back { at.bounds.hop(hop).through } else { 0.0 };
    let buckets =
        at.queue().hops.clone().map(|hop| at.bounds.arrival(at.network, hop).after(delay(hop)));
    buckets.fold(TokenBucket::default(), TokenBucket::plus)
}

/// The most that β(t) − blocking − higher(t) has reached, by the same corollary.
pub(super) fn service(traffic: &Traffic) -> Service {
    let at = traffic.at;
    let port = at.port();

    // β is the greatest of its segments, so −β is the least.
    let negated = |curve: RateLatency| traffic.rate_latency(curve).negated();
    let own = negated(RateLatency { rate: port.rate, latency: port.latency });
    let segments = at.network.server(at.server).segments.iter();
    let whole = segments.fold(own, |least, &segment| least.min(&negated(segment)));

    let left = whole.plus(&higher(traffic)).negated();
    Service::running_max(&left.lowered_by(port.blocking(at.level) * traffic.margin))
}

/// higher(t), what the classes above the queue take from the port.
fn higher(traffic: &Traffic) -> Curve {
    let mut curves = Vec::new();
    let mut by_sender = BTreeMap::<_, Vec<&Link>>::new();

    for higher in traffic.at.above() {
        if let Some(sent) = Promise::of(higher).sending_curve() {
            curves.push(traffic.output_of(higher.queue()).min(&traffic.line(sent)));
            continue;
        }
        for link in higher.port().links_of(higher.queue()) {
            by_sender.entry(link.from).or_default().push(link);
        }
    }

    curves.extend(by_sender.values().map(|links| traffic.over(links).total()));
    Curve::sum(&curves)
}
