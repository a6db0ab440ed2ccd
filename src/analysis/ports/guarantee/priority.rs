//! The service that a port leaves to one of its classes.

use super::gates::{Gate, Timetable};
use super::{ClassService, QueueAt, Rivalry};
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
    let port = at.port();
    let whole = RateLatency { rate: port.rate, latency: port.latency };
    if port.queues.len() == 1 && port.best_effort == 0.0 {
        return ClassService { curve: whole, keeps_up: at.network.keeps_up(at.server) };
    }
    linear_leftover(at, None, whole, port.blocking(at.level))
}

pub(super) fn linear_service_behind(at: QueueAt, gate: Gate, usable: &Timetable) -> ClassService {
    linear_leftover(at, Some(gate), usable.linear(at.port().rate, late_start(at, gate)), 0.0)
}

/// T + B/R. Behind a gate, a lower frame takes time that need not be usable, so it shifts the service.
fn late_start(at: QueueAt, gate: Gate) -> f64 {
    add_up(at.port().latency, div_up(gate.blocking(at), at.port().rate))
}

/// What the higher classes leave of the service `whole`.
fn linear_leftover(
    at: QueueAt,
    gate: Option<Gate>,
    whole: RateLatency,
    blocking: f64,
) -> ClassService {
    let QueueAt { network, bounds, server, .. } = at;

    // A class that holds frames back is bounded by its arrivals once they are grown by its delay,
    // and by its credit if it has one.
    let mut by_arrivals = TokenBucket::default();
    let mut by_credits = TokenBucket::default();
    for higher in at.above() {
        let (taken, sent) = match Rivalry::of(higher, gate) {
            Rivalry::Never => continue,
            Rivalry::Direct => (higher.traffic(false), None),
            Rivalry::HeldBack(sent) => (higher.traffic(true), sent),
        };
        by_arrivals = by_arrivals.plus(taken);
        by_credits = by_credits.plus(sent.unwrap_or(taken));
    }

    // On a port that is exactly full, only the exact sum of all loads can tell.
    let port_keeps_up = gate.is_none() && network.keeps_up(server);
    let left_by = |higher, is_by_arrivals: bool| {
        let curve = leftover(whole, higher, blocking)?;
        let keeps_up = at.load() <= curve.rate || (is_by_arrivals && port_keeps_up);
        keeps_up.then_some(ClassService { curve, keeps_up })
    };

    // Both are valid. Keep the one that serves the class's own burst sooner.
    let burst: f64 = at.queue().hops.clone().map(|hop| bounds.arrival(network, hop).burst).sum();
    let finish = |service: &ClassService| service.curve.latency + burst / service.curve.rate;
    let services = [left_by(by_arrivals, true), left_by(by_credits, false)].into_iter().flatten();
    services.min_by(|a, b| finish(a).total_cmp(&finish(b))).unwrap_or_default()
}

/// The running maximum of β(t) − blocking − higher(t), by the same corollary.
pub(super) fn service(traffic: &Traffic) -> Service {
    let at = traffic.at;
    let port = at.port();

    // β is the greatest of its segments, so −β is the least.
    let negated = |curve: RateLatency| traffic.rate_latency(curve).negated();
    let own = negated(RateLatency { rate: port.rate, latency: port.latency });
    let segments = at.network.server(at.server).segments.iter();
    let whole = segments.fold(own, |least, &segment| least.min(&negated(segment)));

    let left = whole.plus(&higher(traffic, None)).negated();
    Service::running_max(&left.lowered_by(port.blocking(at.level) * traffic.margin))
}

/// The running maximum of R·U(t − T − B/R) − higher(t).
pub(super) fn service_behind(traffic: &Traffic, gate: Gate, usable: &Timetable) -> Service {
    let at = traffic.at;
    let whole = usable.curve(at.port().rate, late_start(at, gate), traffic.horizon);
    Service::running_max(&whole.plus(&higher(traffic, Some(gate)).negated()))
}

/// higher(t), what the classes above the queue take from the port.
fn higher(traffic: &Traffic, gate: Option<Gate>) -> Curve {
    let mut curves = Vec::new();
    let mut by_sender = BTreeMap::<_, Vec<&Link>>::new();

    for higher in traffic.at.above() {
        let queue = higher.queue();
        match Rivalry::of(higher, gate) {
            Rivalry::Never => {}
            Rivalry::HeldBack(None) => curves.push(traffic.output_of(queue)),
            Rivalry::HeldBack(Some(sent)) => {
                curves.push(traffic.output_of(queue).min(&traffic.line(sent)))
            }
            Rivalry::Direct => {
                // What has passed a regulator is not limited by its link.
                let is_regulated = higher.network.is_regulated(queue.hops.start);
                for link in higher.port().links_of(queue) {
                    by_sender
                        .entry((higher.network.sender_key(link.from), is_regulated))
                        .or_default()
                        .push(link);
                }
            }
        }
    }

    curves.extend(by_sender.values().map(|links| traffic.over(links).total()));
    Curve::sum(&curves)
}
