//! One method's results on one data set, in a few numbers.

use super::Status;
use super::bootstrap::ByNetwork;
use super::results::Row;
use serde::Serialize;

/// How close LUDB-FF must be to a published bound to agree with it.
const AGREEMENT: f64 = 1e-6;

/// A summary of one method on one data set. A gap is (LUDB-FF − bound)/LUDB-FF. It is `None` if no flow
/// contributes to it.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The data set's name, or `all` for several together.
    pub dataset: String,
    /// The method's name.
    pub method: String,
    /// The flows evaluated; a multicast flow counts once for each sink.
    pub flows: usize,
    /// The number of flows with a finite bound.
    pub finished: usize,
    /// The number of flows behind an overloaded server.
    pub unbounded: usize,
    /// The number of flows whose analysis reached the time limit.
    pub timeout: usize,
    /// The number of flows whose analysis reached a size limit.
    pub too_large: usize,
    /// The mean gap of the finished flows.
    pub mean_gap_percent: Option<f64>,
    /// The least gap of the finished flows.
    pub min_gap_percent: Option<f64>,
    /// The largest gap of the finished flows.
    pub max_gap_percent: Option<f64>,
    /// The flows that every method of the run finished.
    pub common_flows: usize,
    /// The mean gap of the flows that every method finished.
    pub common_gap_percent: Option<f64>,
    /// The flows with a published LUDB-FF bound.
    pub published: usize,
    /// The number of flows whose published bound is within a relative 1e-6 of ours.
    pub agree_with_published: usize,
    /// The analysis time of all flows together, with LUDB-FF's where the method needs it.
    pub seconds: f64,
    /// The flows on which the solver failed.
    pub failed: usize,
    /// The number of flows in networks that the method does not support.
    pub unsupported: usize,
    /// The 95 % interval of the mean gap, found by resampling networks. It needs at least two networks.
    pub gap_interval_percent: Option<[f64; 2]>,
    /// The name of the run's first method, which this one is compared with. The first method has none.
    pub compared_with: Option<String>,
    /// The mean of this method's gap minus the first method's, over the flows that both finished.
    pub difference_percent: Option<f64>,
    /// The 95 % interval of that difference.
    pub difference_interval_percent: Option<[f64; 2]>,
}

/// A summary that rows are still being added to.
#[derive(Default)]
pub(super) struct Tally {
    summary: Summary,
    gaps: ByNetwork,
    differences: ByNetwork,
}

impl Tally {
    pub fn new(dataset: &str, method: &str, compared_with: Option<&str>) -> Self {
        let compared_with = compared_with.map(Into::into);
        let summary = Summary {
            dataset: dataset.into(),
            method: method.into(),
            compared_with,
            ..Summary::default()
        };
        Self { summary, ..Self::default() }
    }

    /// `rows` has all methods' results for one flow, and `own` is the place of this one's.
    pub fn add(&mut self, network: usize, rows: &[Row], own: usize) {
        self.summary.add(&rows[own], rows.iter().all(|row| row.gap().is_some()));

        let Some(gap) = rows[own].gap() else { return };
        self.gaps.add(network, 100.0 * gap);
        if let Some(first) = rows[0].gap().filter(|_| own > 0) {
            self.differences.add(network, 100.0 * (gap - first));
        }
    }

    pub fn finish(self) -> Summary {
        Summary {
            gap_interval_percent: self.gaps.interval(),
            difference_percent: self.differences.mean(),
            difference_interval_percent: self.differences.interval(),
            ..self.summary
        }
    }
}

fn update_mean(mean: &mut Option<f64>, count: &mut usize, value: f64) {
    *count += 1;
    *mean = Some(mean.map_or(value, |mean| mean + (value - mean) / *count as f64));
}

impl Summary {
    fn add(&mut self, row: &Row, is_common: bool) {
        self.flows += 1;
        self.seconds += row.seconds;
        self.unbounded += usize::from(row.status == Status::Unbounded);
        self.timeout += usize::from(row.status == Status::Timeout);
        self.too_large += usize::from(row.status == Status::TooLarge);
        self.failed += usize::from(row.status == Status::Failed);
        self.unsupported += usize::from(row.status == Status::Unsupported);

        if let Some(published) = row.published {
            self.published += 1;
            self.agree_with_published +=
                usize::from((row.baseline - published).abs() <= AGREEMENT * published);
        }
        if let Some(gap) = row.gap().map(|gap| 100.0 * gap) {
            update_mean(&mut self.mean_gap_percent, &mut self.finished, gap);
            self.min_gap_percent = Some(self.min_gap_percent.map_or(gap, |least| least.min(gap)));
            self.max_gap_percent = Some(self.max_gap_percent.map_or(gap, |most| most.max(gap)));
            if is_common {
                update_mean(&mut self.common_gap_percent, &mut self.common_flows, gap);
            }
        }
    }
}
