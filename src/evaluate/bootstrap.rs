//! Confidence intervals for a mean over flows, by resampling whole networks.
//!
//! The flows of one network are not independent, so resampling flows would give intervals that are far
//! too narrow. This is the percentile bootstrap (Efron, 1979) with a network as the unit.

use crate::generate::Stream;
use rand::RngExt;

const RESAMPLES: usize = 2_000;
/// The resamples that lie outside each end of a 95 % interval.
const TAIL: usize = RESAMPLES / 40;

#[derive(Debug, Clone, Copy, Default)]
struct NetworkTotal {
    flows: u32,
    sum: f64,
}

/// A value for each flow, such as its gap, summed by network.
#[derive(Debug, Clone, Default)]
pub(crate) struct ByNetwork {
    totals: Vec<NetworkTotal>,
    /// The number of the network that was added to last.
    last: Option<usize>,
}

impl ByNetwork {
    /// The flows of one network must be added one after another.
    pub fn add(&mut self, network: usize, value: f64) {
        if self.last.replace(network) != Some(network) {
            self.totals.push(NetworkTotal::default());
        }
        if let Some(total) = self.totals.last_mut() {
            total.flows += 1;
            total.sum += value;
        }
    }

    #[cfg(feature = "cli")]
    pub fn networks(&self) -> usize {
        self.totals.len()
    }

    pub fn mean(&self) -> Option<f64> {
        self.last.map(|_| mean_over_flows(self.totals.iter().copied()))
    }

    /// The 95 % interval of the mean. One network has no spread, and so has no interval.
    pub fn interval(&self) -> Option<[f64; 2]> {
        if self.totals.len() < 2 {
            return None;
        }

        // Sorted, so that the order of the networks does not matter.
        let mut totals = self.totals.clone();
        totals.sort_by(|a, b| a.flows.cmp(&b.flows).then(a.sum.total_cmp(&b.sum)));

        let count = totals.len() as u32;
        let mut rng = Stream::Bootstrap.rng(0, (0, 0));
        let resample =
            |_| mean_over_flows((0..count).map(|_| totals[rng.random_range(0..count) as usize]));
        let mut means: Vec<f64> = (0..RESAMPLES).map(resample).collect();
        means.sort_by(f64::total_cmp);
        Some([means[TAIL], means[RESAMPLES - 1 - TAIL]])
    }
}

fn mean_over_flows(totals: impl Iterator<Item = NetworkTotal>) -> f64 {
    let (sum, flows) = totals
        .fold((0.0, 0), |(sum, flows), total| (sum + total.sum, flows + u64::from(total.flows)));
    sum / flows as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand_distr::StandardNormal;

    /// The share of 400 samples of 60 networks whose interval holds the true mean, which is 15.
    fn coverage(unit_of: fn(usize, usize) -> usize) -> f64 {
        let is_covered = |&trial: &u64| {
            let mut rng = Stream::Generate.rng(1, (trial, 0));
            let mut sample = ByNetwork::default();
            for network in 0..60 {
                let level = 15.0 + 5.0 * rng.sample::<f64, _>(StandardNormal);
                for flow in 0..rng.random_range(2..14) {
                    sample.add(
                        unit_of(network, flow),
                        level + 2.0 * rng.sample::<f64, _>(StandardNormal),
                    );
                }
            }
            sample.interval().is_some_and(|[low, high]| (low..high).contains(&15.0))
        };
        (0..400).filter(is_covered).count() as f64 / 400.0
    }

    #[test]
    fn intervals_over_networks_cover_the_mean_and_those_over_flows_do_not() {
        let by_network = coverage(|network, _| network);
        let by_flow = coverage(|network, flow| 100 * network + flow);
        assert!((0.91..0.98).contains(&by_network) && by_flow < 0.65, "{by_network} and {by_flow}");
    }
}
