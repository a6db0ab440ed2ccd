//! Credit-based shapers (IEEE 802.1Qav).
//!
//! A shaped class's credit rises at its idle slope I while it has a frame waiting or is below zero,
//! falls at R − I while it sends, and drops to zero when it is positive with nothing queued. A
//! frame may start only at a credit of zero or more.

use super::{ClassService, QueueAt};
use crate::analysis::ports::curve::Service;
use crate::analysis::ports::traffic::Traffic;
use crate::network::rounding::{add_up, div_up, mul_up, sub_down};
use crate::network::{Discipline, HopId, Network, RateLatency, ServerId, TokenBucket};

/// The limits of a shaped class's credit, in bits.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Credit {
    pub idle_slope: f64,
    /// c⁺, the greatest credit.
    pub greatest: f64,
    /// −c⁻, how far below zero it can fall.
    debt: f64,
}

impl Credit {
    pub(super) fn of(at: QueueAt, idle_slope: f64) -> Self {
        let unlimited = Self { idle_slope, greatest: f64::INFINITY, debt: 0.0 };
        Self::on_top(at.network, at.server, at.level).unwrap_or(unlimited)
    }

    /// Those of the queue at `level` of a port, if it is shaped.
    ///
    /// With L_i the class's largest frame, B the largest of a lower class, and j over the classes
    /// above i, which are all shaped:
    ///
    /// ```text
    /// c⁻_i = (I_i − R)·L_i/R          c⁺_i = I_i·(B − Σ c⁻_j)/(R − Σ I_j)
    /// ```
    ///
    /// Mohammadpour, Stai and Le Boudec, "Improved credit bounds for the credit-based shaper in
    /// time-sensitive networking", 2019.
    fn on_top(network: &Network, server: ServerId, level: usize) -> Option<Self> {
        let port = network.port(server);
        let slope_at = |level: usize| match network.discipline(server, &port.queues[level]) {
            Discipline::Credit(slope) => Some(slope),
            Discipline::Priority => None,
        };
        let debt_at = |level: usize, slope: f64| {
            let send_slope = add_up(port.rate, -slope).max(0.0);
            div_up(mul_up(send_slope, port.queues[level].largest_frame), port.rate)
        };
        let idle_slope = slope_at(level)?;

        let mut waited_for = port.blocking(level);
        let mut rate_left = port.rate;
        for higher in 0..level {
            let slope = slope_at(higher)?;
            waited_for = add_up(waited_for, debt_at(higher, slope));
            rate_left = sub_down(rate_left, slope);
        }

        let greatest = if rate_left > 0.0 {
            div_up(mul_up(idle_slope, waited_for), rate_left)
        } else {
            f64::INFINITY
        };
        Some(Self { idle_slope, greatest, debt: debt_at(level, idle_slope) })
    }

    /// Rate I and latency T + c⁺/I: since the credit was last zero with nothing queued, the class
    /// has sent I·t less its credit.
    fn curve(self, latency: f64) -> RateLatency {
        let latency = add_up(latency, div_up(self.greatest, self.idle_slope));
        RateLatency { rate: self.idle_slope, latency }
    }

    pub(super) fn linear_service(self, at: QueueAt) -> ClassService {
        if self.greatest.is_infinite() {
            return ClassService::default();
        }
        ClassService {
            curve: self.curve(at.port().latency),
            keeps_up: at.load() <= self.idle_slope,
        }
    }

    pub(in crate::analysis::ports) fn service(self, traffic: &Traffic) -> Service {
        let line = traffic.rate_latency(self.curve(traffic.at.port().latency));
        let service = Service::running_max(&line);
        if traffic.is_fully_reserved { service.known_to_keep_up() } else { service }
    }

    /// The class sends at most I·t + c⁺ − c⁻ in a window t.
    pub fn sending_curve(self) -> TokenBucket {
        TokenBucket { rate: self.idle_slope, burst: add_up(self.greatest, self.debt) }
    }
}

/// What hops of one link can bring in a window, if they all left one shaped queue: its sending
/// curve, and one more frame, since a frame arrives at one instant.
pub(crate) fn credit_shaping(
    network: &Network,
    mut hops: impl Iterator<Item = HopId>,
    largest_frame: f64,
) -> Option<TokenBucket> {
    let first = network.hop(hops.next()?);
    let parent = first.parent?;
    let sender = network.hop(parent).server;
    let level = network.port(sender).level_of(parent);
    let sent = Credit::on_top(network, sender, level)?.sending_curve();
    let sent = sent.after(network.port(first.server).variation);

    let queue = &network.port(sender).queues[level].hops;
    let is_one_queue =
        hops.all(|hop| network.hop(hop).parent.is_some_and(|parent| queue.contains(&parent)));
    let burst = add_up(sent.burst, largest_frame);
    (is_one_queue && burst.is_finite()).then_some(TokenBucket { burst, ..sent })
}
