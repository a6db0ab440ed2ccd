//! The quantities behind the features of `groups` and `marks`.
//!
//! A *share* is a time over D = Σ T + Σ burst/(least rate on its interval), a rough delay bound.
//! So no feature has a unit, and a network in Gbit/s and µs looks like one in (0, 1].

use crate::analysis::ludb::Interval;
use crate::analysis::{Stop, Tandem, Trial};

/// With more groups than this, the policy is not asked.
pub(super) const MAX_GROUPS: usize = 2_000;

/// A group, or the flow of interest.
pub(super) struct Aggregate {
    pub interval: Interval,
    pub rate: f64,
    /// Where it joins the tandem.
    pub burst: f64,
    /// The part of that burst which it did not have at its sources.
    pub growth: f64,
    /// The least rate of the servers that it crosses.
    pub least_rate: f64,
    /// The share of its burst divided by that least rate.
    pub share: f64,
}

/// A server of the tandem.
pub(super) struct Position {
    pub rate: f64,
    pub latency: f64,
    pub spare_rate: f64,
    /// The bursts of all that crosses it.
    pub bursts: f64,
    /// The shares of all that leaves after it.
    pub leaving: f64,
}

pub(super) struct TandemTraffic {
    pub positions: Vec<Position>,
    /// The groups, and then the flow of interest.
    pub aggregates: Vec<Aggregate>,
    /// The time D that shares are relative to.
    pub delay: f64,
}

/// What a group meets if it is given some end. Sums are of the other aggregates' shares.
#[derive(Default)]
pub(super) struct Prolongation {
    pub end: usize,
    /// The least rate on the whole interval.
    pub least_rate: f64,
    /// The least spare rate on the added hops.
    pub least_spare_rate: f64,
    /// The shares of the aggregates that it still crosses, if any.
    pub crossed: Option<f64>,
    /// The shares of the aggregates that cross it, if any.
    pub crossing: Option<f64>,
    /// The shares of the aggregates with its new interval, whose node it joins.
    pub merged: f64,
    /// The shares of the aggregates on the added hops.
    pub slowed: f64,
}

impl TandemTraffic {
    /// Shares are of D/`parts`.
    pub fn new(trial: &mut Trial, parts: usize) -> Result<Self, Stop> {
        let tandem = trial.tandem();
        let mut positions = positions(tandem);
        let aggregate = |interval: Interval, rate: u128, burst: f64, at_sources: f64| {
            let least_rate =
                positions[interval.positions()].iter().map(|at| at.rate).fold(f64::MAX, f64::min);
            let rate = tandem.network.rates.value(rate);
            Aggregate {
                interval,
                rate,
                burst,
                growth: 1.0 - at_sources / burst,
                least_rate,
                share: burst / least_rate,
            }
        };

        let mut aggregates = Vec::with_capacity(tandem.groups.len() + 1);
        for (index, group) in tandem.groups.iter().enumerate() {
            let at_sources =
                tandem.flows(group).map(|flow| tandem.network.flows()[flow.index()].burst).sum();
            aggregates.push(aggregate(
                group.interval(),
                group.rate,
                trial.burst(index)?,
                at_sources,
            ));
        }
        aggregates.push(aggregate(
            tandem.whole(),
            tandem.own_rate,
            tandem.own_burst,
            tandem.own_burst,
        ));

        let latency: f64 = positions.iter().map(|at| at.latency).sum();
        let delay =
            (latency + aggregates.iter().map(|item| item.share).sum::<f64>()) / parts as f64;
        for item in &mut aggregates {
            item.share /= delay;
            positions[item.interval.positions()].iter_mut().for_each(|at| at.bursts += item.burst);
            positions[item.interval.last].leaving += item.share;
        }
        Ok(Self { positions, aggregates, delay })
    }

    pub fn flow_of_interest(&self) -> &Aggregate {
        &self.aggregates[self.aggregates.len() - 1]
    }

    pub fn crosses_another(&self, item: &Aggregate) -> bool {
        self.aggregates.iter().any(|other| item.interval.crosses(other.interval))
    }

    pub fn is_crossed(&self, item: &Aggregate) -> bool {
        self.aggregates.iter().any(|other| other.interval.crosses(item.interval))
    }

    /// Each end of a group, from staying where it is up to `furthest`.
    pub fn prolongations(
        &self,
        group: &Aggregate,
        furthest: usize,
    ) -> impl Iterator<Item = Prolongation> {
        let mut least_rate = group.least_rate;
        let mut least_spare_rate = f64::INFINITY;
        let Interval { first, last } = group.interval;

        (last..=furthest).map(move |end| {
            let interval = Interval::new(first, end);
            let is_longer = end > last;
            if is_longer {
                least_rate = least_rate.min(self.positions[end].rate);
                least_spare_rate = least_spare_rate.min(self.positions[end].spare_rate);
            }

            let mut met =
                Prolongation { end, least_rate, least_spare_rate, ..Prolongation::default() };
            for other in &self.aggregates {
                if interval.crosses(other.interval) {
                    *met.crossed.get_or_insert(0.0) += other.share;
                } else if other.interval.crosses(interval) {
                    *met.crossing.get_or_insert(0.0) += other.share;
                } else if is_longer && other.interval == interval {
                    met.merged += other.share;
                }
                if is_longer && other.interval.first <= end && other.interval.last > last {
                    met.slowed += other.share;
                }
            }
            met
        })
    }
}

fn positions(tandem: &Tandem) -> Vec<Position> {
    let position = |(&server, &spare)| {
        let port = tandem.network.port(server);
        let spare_rate = tandem.network.rates.value(spare);
        Position { rate: port.rate, latency: port.latency, spare_rate, bursts: 0.0, leaving: 0.0 }
    };
    tandem.servers.iter().zip(&tandem.spare).map(position).collect()
}
