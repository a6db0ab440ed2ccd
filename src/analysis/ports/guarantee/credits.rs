//! Credit-based shapers (IEEE 802.1Qav).
//!
//! A shaped class's credit rises at its idle slope I while it has a frame waiting or is below zero,
//! falls at R − I while it sends, and drops to zero when it is positive with nothing queued. A
//! frame may start only at a credit of zero or more. While the class's gate is closed, it stands still.

use super::gates::{Gate, GuardBands, Timetable};
use super::{ClassService, Guarantee, QueueAt};
use crate::analysis::ports::PortBounds;
use crate::analysis::ports::curve::Service;
use crate::analysis::ports::traffic::Traffic;
use crate::network::credit::{Interference, debt};
use crate::network::rounding::{add_up, div_up, mul_up};
use crate::network::{HopId, Network, RateLatency, Selector, ServerId, TokenBucket};

/// The limits of a shaped class's credit, in bits.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Credit {
    pub idle_slope: f64,
    /// c⁺, the greatest credit.
    pub greatest: f64,
    /// −c⁻, how far below zero it can fall.
    debt: f64,
}

fn guard_band_traffic(bands: GuardBands, port_rate: f64) -> TokenBucket {
    TokenBucket { rate: mul_up(bands.share, port_rate), burst: mul_up(bands.burst, port_rate) }
}

pub(super) fn idle_slope(network: &Network, server: ServerId, level: usize) -> Option<f64> {
    network.discipline(server, &network.port(server).queues[level]).idle_slope()
}

impl Credit {
    /// The limits by the formula of [`crate::network::credit`]. Behind a gate, all times in it are open time.
    pub(super) fn of(at: QueueAt, own_slope: f64, gate: Option<Gate>) -> Self {
        let QueueAt { network, server, level, .. } = at;
        if let Some(credit) = Self::on_top(network, server, level) {
            return credit;
        }

        let port = at.port();
        let blocking = gate.map_or(port.blocking(level), |gate| gate.blocking(at));
        let mut interference = Interference { bits: blocking, rate_left: port.rate };
        let mut largest_frame = at.queue().largest_frame;
        let open =
            gate.map_or(RateLatency { rate: 1.0, latency: 0.0 }, |gate| gate.open_times().line());

        for higher in
            at.above().filter(|higher| gate.is_none_or(|gate| gate.overlaps(higher.queue())))
        {
            let frame = higher.queue().largest_frame;
            largest_frame = largest_frame.max(frame);
            if let Some(slope) = idle_slope(network, server, higher.level) {
                interference.add_shaped_class(slope, frame, port.rate);
            } else {
                // An open time u spans at most u/φ + κ.
                let free = higher.traffic(false).after(open.latency);
                interference.add(TokenBucket { rate: div_up(free.rate, open.rate), ..free });
            }
        }
        if let Some(gate) = gate {
            interference
                .add(guard_band_traffic(gate.guard_bands(largest_frame, port.rate), port.rate));
        }

        let is_limited = interference.rate_left >= own_slope;
        Self {
            idle_slope: own_slope,
            greatest: if is_limited {
                interference.greatest_credit(own_slope)
            } else {
                f64::INFINITY
            },
            debt: debt(own_slope, at.queue().largest_frame, port.rate),
        }
    }

    /// The credit limits of a shaped queue with no gate and only shaped queues above it. They depend on no
    /// other bound.
    fn on_top(network: &Network, server: ServerId, level: usize) -> Option<Self> {
        let port = network.port(server);
        let debt_at =
            |level: usize, slope| debt(slope, port.queues[level].largest_frame, port.rate);
        let Selector::Credit(own_slope) = network.discipline(server, &port.queues[level]).selector
        else {
            return None;
        };

        let mut interference = Interference { bits: port.blocking(level), rate_left: port.rate };
        for higher in 0..level {
            let slope = idle_slope(network, server, higher)?;
            interference.add(TokenBucket { rate: slope, burst: debt_at(higher, slope) });
        }
        let greatest = interference.greatest_credit(own_slope);
        Some(Self { idle_slope: own_slope, greatest, debt: debt_at(level, own_slope) })
    }

    /// Since the credit was last zero with nothing queued, the class has sent what its credit rose by,
    /// less that credit. If it rises at `rate` after `latency`, that is the latency + c⁺/rate.
    fn curve(self, latency: f64, rate: f64) -> RateLatency {
        RateLatency { rate, latency: add_up(latency, div_up(self.greatest, rate)) }
    }

    pub(super) fn linear_service(self, at: QueueAt, latency: f64, rate: f64) -> ClassService {
        if self.greatest.is_infinite() {
            return ClassService::default();
        }
        ClassService { curve: self.curve(latency, rate), keeps_up: at.load() <= rate }
    }

    pub(super) fn service(self, traffic: &Traffic) -> Service {
        Service::running_max(
            &traffic.rate_latency(self.curve(traffic.at.port().latency, self.idle_slope)),
        )
    }

    /// I·(the least open time in t − T) − c⁺.
    pub(super) fn service_in(self, traffic: &Traffic, open: &Timetable) -> Service {
        let earned = open.curve(self.idle_slope, traffic.at.port().latency, traffic.horizon);
        Service::running_max(&earned.lowered_by(self.greatest * traffic.margin))
    }

    /// The class sends at most I·t + c⁺ − c⁻ in a window t.
    pub fn sending_curve(self) -> TokenBucket {
        TokenBucket { rate: self.idle_slope, burst: add_up(self.greatest, self.debt) }
    }

    /// Behind a gate, the open time in a window t is at most φ·(t + κ).
    pub(super) fn sending_curve_in(self, open: &Timetable) -> TokenBucket {
        // The line's share is rounded down by less than this.
        const ROUNDED: f64 = 1.0 + 1e-11;

        let line = open.line();
        let rate = mul_up(self.idle_slope, line.rate * ROUNDED);
        TokenBucket { rate, ..self.sending_curve() }.after(line.latency)
    }
}

/// What hops of one link can bring in a window, if they all left one shaped queue: its sending
/// curve, and one more frame, since a frame arrives at one instant. A regulator undoes that.
///
/// Behind a gate or below an unshaped class, the curve needs the `bounds` of that queue's port. It is
/// therefore not available without them, or over a back link.
pub(crate) fn credit_shaping(
    network: &Network,
    bounds: Option<&PortBounds>,
    mut hops: impl Iterator<Item = HopId>,
    largest_frame: f64,
) -> Option<TokenBucket> {
    let first = network.hop(hops.next().filter(|&hop| !network.is_regulated(hop))?);
    let parent = first.parent?;
    let server = network.hop(parent).server;
    let level = network.port(server).level_of(parent);
    idle_slope(network, server, level)?;

    let sent = Credit::on_top(network, server, level).map(Credit::sending_curve).or_else(|| {
        let bounds = bounds.filter(|_| !network.is_back_link(server, first.server))?;
        Guarantee::of(QueueAt { network, bounds, server, level }).sending_curve()
    });
    let sent = sent?.after(network.port(first.server).variation);

    let queue = &network.port(server).queues[level].hops;
    let is_one_queue =
        hops.all(|hop| network.hop(hop).parent.is_some_and(|parent| queue.contains(&parent)));
    let burst = add_up(sent.burst, largest_frame);
    (is_one_queue && burst.is_finite()).then_some(TokenBucket { burst, ..sent })
}

/// Whether what a port sends can change while its hops' delays do not.
pub(crate) fn has_changing_credits(network: &Network, server: ServerId) -> bool {
    let is_changing = |level| {
        idle_slope(network, server, level).is_some()
            && Credit::on_top(network, server, level).is_none()
    };
    (0..network.port(server).queues.len()).any(is_changing)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::{GateEntry, GateList};

    /// The example of the panco tool's documentation, with a second for its unit of time.
    #[test]
    fn gates_and_credits_give_the_figures_of_panco() {
        let is_near = |found: f64, published: f64| (found - published).abs() < 1e-9;
        let seconds = [(0, 2), (1, 4), (0, 1), (1, 3), (0, 3), (1, 3)];
        let entries = seconds.map(|(open, length)| GateEntry::new(open, length * 1_000_000_000));
        let list = GateList::new(entries.into()).unwrap();
        let open = Gate { list: &list, class: 0 }.open_times().line();

        let bands = GuardBands::of(&[(4e9, 1.5e9), (3e9, 1.5e9), (3e9, 1e9)]);
        assert!(is_near(bands.burst, 1.2) && is_near(bands.share, 0.4), "{bands:?}");

        // Frames of 1 and 3 at the slopes 2 and 3, above frames of 2, on a port of rate 10.
        let mut first = Interference { bits: 3.0, rate_left: 10.0 };
        let mut second = Interference { bits: 2.0, rate_left: 10.0 };
        second.add(TokenBucket { rate: 2.0, burst: debt(2.0, 1.0, 10.0) });

        let published = [[2.0, 5.0, 1.25, 7.2], [3.0, 11.1, 1.875, 9.12]];
        for (interference, [slope, credit, rate, latency]) in
            [&mut first, &mut second].into_iter().zip(published)
        {
            interference.add(guard_band_traffic(bands, 10.0));
            let greatest = interference.greatest_credit(slope);
            let curve = Credit { idle_slope: slope, greatest, debt: 0.0 }
                .curve(open.latency, list.mean_rate(slope, 0));
            assert!(is_near(greatest, credit), "{greatest}");
            assert!(is_near(curve.rate, rate) && is_near(curve.latency, latency), "{curve:?}");
        }
    }
}
