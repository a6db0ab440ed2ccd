//! The service that a port leaves to one of its classes.

use super::Credit;
use crate::network::rounding::{add_up, div_up, mul_up, sub_down};
use crate::network::{HopId, Network, RateLatency, ServerId, TokenBucket};

/// A rate-latency service curve of one queue.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ClassService {
    pub curve: RateLatency,
    /// Whether the queue's load is within its share. The rate is rounded down, so on a port that is
    /// exactly full it cannot tell.
    pub keeps_up: bool,
}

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

/// The service of the queue at `level` of a port.
///
/// `arrival` bounds a hop's traffic at the port's input. `delay` bounds its time there, and is
/// asked only of higher classes.
pub(crate) fn class_service(
    network: &Network,
    server: ServerId,
    level: usize,
    arrival: impl Fn(HopId) -> TokenBucket,
    delay: impl Fn(HopId) -> f64,
) -> ClassService {
    let port = network.port(server);
    let whole = RateLatency { rate: port.rate, latency: port.latency };

    if let Some(credit) = Credit::of(network, server, level) {
        let keeps_up = network.rates.value(port.queues[level].load) <= credit.idle_slope;
        let service = ClassService { curve: credit.service(port.latency), keeps_up };
        return if credit.greatest.is_finite() { service } else { ClassService::default() };
    }
    if port.queues.len() == 1 && port.best_effort == 0.0 {
        return ClassService { curve: whole, keeps_up: network.keeps_up(server) };
    }

    // A shaped class holds frames back while the port is idle, so its arrivals do not bound what it
    // takes. Its sending curve does, and so do its arrivals once they are grown by its delay.
    let (mut by_arrivals, mut by_credits) = (TokenBucket::default(), TokenBucket::default());
    for (higher, queue) in port.queues[..level].iter().enumerate() {
        let credit = Credit::of(network, server, higher);
        let taken = |hop| arrival(hop).after(credit.map_or(0.0, |_| delay(hop)));
        let taken = queue.hops.clone().map(taken).fold(TokenBucket::default(), TokenBucket::plus);

        by_arrivals = by_arrivals.plus(taken);
        by_credits = by_credits.plus(credit.map_or(taken, Credit::sending_curve));
    }

    let own = &port.queues[level];
    let load = network.rates.value(own.load);
    let left_by = |higher, is_by_arrivals: bool| {
        let curve = leftover(whole, higher, port.blocking(level))?;
        let keeps_up = load <= curve.rate || (is_by_arrivals && network.keeps_up(server));
        keeps_up.then_some(ClassService { curve, keeps_up })
    };

    // Both are valid. Keep the one that serves the class's own burst sooner.
    let burst: f64 = own.hops.clone().map(|hop| arrival(hop).burst).sum();
    let finish = |service: &ClassService| service.curve.latency + burst / service.curve.rate;
    let services = [left_by(by_arrivals, true), left_by(by_credits, false)].into_iter().flatten();
    services.min_by(|a, b| finish(a).total_cmp(&finish(b))).unwrap_or_default()
}
