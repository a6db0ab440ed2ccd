//! Some methods side by side, on the flows that all of them finished.

use super::document::{Section, Table};
use super::inputs::{Cell, Column, FlowKey, Inputs};
use super::plot::{Axis, Plot, Point, Series};
use super::seeds::Family;
use super::statistics::{mean, range, sorted, standard_deviation};
use super::table::{interval, percent};
use super::units::duration;
use crate::evaluate::bootstrap::ByNetwork;
use serde::Serialize;
use std::collections::BTreeMap;

/// The points on a CDF's curve.
const QUANTILES: usize = 100;
/// With more methods than this, each is compared with the best one only.
const MAX_FOR_ALL_PAIRS: usize = 5;
/// With more data sets than this, they are only shown pooled.
const MAX_DATASETS: usize = 12;
/// The name of all data sets together.
const POOLED: &str = "all";

/// One method's results on the common flows. Each flow's value is the mean over the method's seeds.
struct Entry<'a> {
    style: usize,
    family: &'a Family<Column>,
    /// For each seed, each flow's gap in per cent.
    gaps_by_seed: Vec<Vec<f64>>,
    gaps: Vec<f64>,
    bounds: Vec<f64>,
    seconds: Vec<f64>,
}

/// The flows of one data set, or of all, and each method's results on them, the tightest first.
pub(super) struct Comparison<'a> {
    title: &'a str,
    dataset: &'a str,
    flows: Vec<&'a FlowKey>,
    entries: Vec<Entry<'a>>,
}

/// A row of a comparison, at full precision.
#[derive(Serialize)]
pub(super) struct Record<'a> {
    method: &'a str,
    dataset: &'a str,
    seeds: usize,
    flows: usize,
    networks: usize,
    mean_gap_percent: f64,
    gap_low_percent: Option<f64>,
    gap_high_percent: Option<f64>,
    seed_spread_percent: Option<f64>,
    min_gap_percent: f64,
    max_gap_percent: f64,
    seconds_per_flow: f64,
    compared_with: Option<&'a str>,
    difference_percent: Option<f64>,
    difference_low_percent: Option<f64>,
    difference_high_percent: Option<f64>,
    comparison: &'a str,
}

impl<'a> Entry<'a> {
    fn new(style: usize, family: &'a Family<Column>, flows: &[&FlowKey]) -> Self {
        let by_seed = |value: fn(&Cell) -> f64| -> Vec<Vec<f64>> {
            family
                .members
                .iter()
                .map(|column| flows.iter().map(|&flow| value(&column.cells[flow])).collect())
                .collect()
        };
        let over_seeds = |by_seed: &[Vec<f64>]| {
            (0..flows.len())
                .map(|flow| {
                    by_seed.iter().map(|values| values[flow]).sum::<f64>() / by_seed.len() as f64
                })
                .collect()
        };

        let gaps_by_seed = by_seed(|cell| 100.0 * cell.gap.unwrap_or_default());
        Self {
            style,
            family,
            gaps: over_seeds(&gaps_by_seed),
            gaps_by_seed,
            bounds: over_seeds(&by_seed(|cell| cell.bound)),
            seconds: over_seeds(&by_seed(|cell| cell.seconds)),
        }
    }

    /// The standard deviation of the seeds' mean gaps.
    fn spread(&self) -> Option<f64> {
        standard_deviation(&self.gaps_by_seed.iter().map(|gaps| mean(gaps)).collect::<Vec<_>>())
    }
}

impl<'a> Comparison<'a> {
    /// One for each data set if there are several, and last the one for all flows. Without a common flow
    /// there is none. `methods` are places in the inputs.
    pub fn all(title: &'a str, inputs: &'a Inputs, methods: &[usize]) -> Vec<Self> {
        let columns = || methods.iter().flat_map(|&method| &inputs.methods[method].members);
        let is_common = |flow: &&FlowKey| {
            columns().all(|column| column.cells.get(*flow).is_some_and(|cell| cell.gap.is_some()))
        };
        let flows: Vec<&FlowKey> =
            columns().take(1).flat_map(|column| column.cells.keys()).filter(is_common).collect();

        let compare = |dataset: &'a str, flows: &[&'a FlowKey]| {
            let mut entries: Vec<Entry> =
                methods.iter().map(|&at| Entry::new(at, &inputs.methods[at], flows)).collect();
            entries.sort_by(|a, b| mean(&b.gaps).total_cmp(&mean(&a.gaps)));
            Self { title, dataset, flows: flows.into(), entries }
        };
        let datasets: Vec<&[&FlowKey]> = flows.chunk_by(|a, b| a[0] == b[0]).collect();
        let apart = datasets
            .iter()
            .filter(|_| datasets.len() <= MAX_DATASETS)
            .map(|flows| compare(&flows[0][0], flows));
        apart.chain((datasets.len() > 1).then(|| compare(POOLED, &flows))).collect()
    }

    fn by_network(&self, values: impl Iterator<Item = f64>) -> ByNetwork {
        let mut sample = ByNetwork::default();
        let networks = self.flows.chunk_by(|a, b| a[..2] == b[..2]).enumerate();
        let of_each_flow =
            networks.flat_map(|(network, flows)| std::iter::repeat_n(network, flows.len()));
        of_each_flow.zip(values).for_each(|(network, value)| sample.add(network, value));
        sample
    }

    fn gaps(&self, entry: &Entry) -> ByNetwork {
        self.by_network(entry.gaps.iter().copied())
    }

    fn differences(&self, entry: &Entry, other: &Entry) -> ByNetwork {
        self.by_network(entry.gaps.iter().zip(&other.gaps).map(|(own, other)| own - other))
    }

    pub fn records(&self) -> impl Iterator<Item = Record<'a>> {
        self.entries
            .iter()
            .enumerate()
            .map(|(rank, entry)| self.record(entry, (rank > 0).then(|| &self.entries[0])))
    }

    fn record(&self, entry: &Entry<'a>, best: Option<&Entry<'a>>) -> Record<'a> {
        let gaps = self.gaps(entry);
        let differences = best.map(|best| self.differences(entry, best)).unwrap_or_default();
        let ends =
            |sample: &ByNetwork| sample.interval().map_or([None; 2], |interval| interval.map(Some));
        let [gap_low_percent, gap_high_percent] = ends(&gaps);
        let [difference_low_percent, difference_high_percent] = ends(&differences);
        let [min_gap_percent, max_gap_percent] = range(&entry.gaps);

        Record {
            method: &entry.family.label,
            dataset: self.dataset,
            seeds: entry.family.members.len(),
            flows: self.flows.len(),
            networks: gaps.networks(),
            mean_gap_percent: mean(&entry.gaps),
            gap_low_percent,
            gap_high_percent,
            seed_spread_percent: entry.spread(),
            min_gap_percent,
            max_gap_percent,
            seconds_per_flow: mean(&entry.seconds),
            compared_with: best.map(|best| best.family.label.as_str()),
            difference_percent: differences.mean(),
            difference_low_percent,
            difference_high_percent,
            comparison: self.title,
        }
    }

    fn place(&self) -> String {
        let dataset = if self.dataset == POOLED { "all data sets" } else { self.dataset };
        format!("{dataset}, {}", super::count(self.flows.len(), "flow"))
    }

    fn gap_table(&self) -> Table {
        // The excess is measured over the exact worst case, or else over the nearest to it.
        let named =
            |method| self.entries.iter().find(|entry| entry.family.members[0].method == method);
        let reference = named("milpa").or(named("lpa"));
        let excess =
            format!(">mean excess over {}", reference.map_or("", |truth| &truth.family.label));

        let titles = [
            "method",
            ">seeds",
            ">mean gap",
            ">95 % interval",
            ">spread of seeds",
            ">min",
            ">max",
            ">tighter than LUDB-FF",
            &excess,
            ">mean time",
            ">median time",
        ];
        let rows = self.entries.iter().map(|entry| self.gap_row(entry, reference)).collect();
        Table::new(format!("The gap to LUDB-FF on {}.", self.place()), &titles, rows)
    }

    fn gap_row(&self, entry: &Entry, reference: Option<&Entry>) -> Vec<String> {
        let [least, most] = range(&entry.gaps);
        let tighter =
            entry.gaps.iter().filter(|&&gap| gap > 1e-6).count() as f64 / self.flows.len() as f64;
        let excess = reference.map(|truth| {
            let over = entry
                .bounds
                .iter()
                .zip(&truth.bounds)
                .map(|(&own, &truth)| -100.0 * crate::methods::gap(truth, own));
            percent(Some(mean(&over.collect::<Vec<_>>())))
        });

        vec![
            entry.family.label.clone(),
            entry.spread().map_or(String::new(), |_| entry.family.members.len().to_string()),
            percent(Some(mean(&entry.gaps))),
            interval(self.gaps(entry).interval()),
            entry.spread().map_or(String::new(), |spread| format!("± {spread:.2}")),
            percent(Some(least)),
            percent(Some(most)),
            percent(Some(100.0 * tighter)),
            excess.unwrap_or_default(),
            duration(mean(&entry.seconds)),
            duration(sorted(&entry.seconds)[(self.flows.len() - 1) / 2]),
        ]
    }

    fn difference_table(&self) -> Option<Table> {
        let leaders = if self.entries.len() <= MAX_FOR_ALL_PAIRS { self.entries.len() } else { 1 };
        let mut rows = Vec::new();
        for (rank, ahead) in self.entries.iter().enumerate().take(leaders) {
            for behind in &self.entries[rank + 1..] {
                let differences = self.differences(ahead, behind);
                let points = format!("{:.2}", differences.mean()?);
                rows.push(vec![
                    ahead.family.label.clone(),
                    behind.family.label.clone(),
                    points,
                    interval(differences.interval()),
                ]);
            }
        }

        let caption = format!("Differences of the mean gap, paired by flow, on {}.", self.place());
        (!rows.is_empty()).then(|| {
            Table::new(caption, &["method", "ahead of", ">points", ">95 % interval"], rows)
        })
    }

    fn plots(&self, inputs: &Inputs, suffix: &str) -> Vec<Plot> {
        let plot = |name: &str, caption, x, y, points: &dyn Fn(&Entry) -> Vec<Point>| {
            let series = |entry: &Entry| Series {
                label: entry.family.label.clone(),
                style: entry.style,
                points: points(entry),
            };
            Plot {
                name: format!("{name}{suffix}"),
                caption,
                x,
                y,
                series: self.entries.iter().map(series).collect(),
                marks: Vec::new(),
            }
        };
        let sizes: Vec<usize> = self.flows.iter().map(|flow| inputs.size_of(flow)).collect();
        let trade_off = |entry: &Entry| {
            vec![Point {
                x: mean(&entry.seconds),
                y: mean(&entry.gaps),
                band: self.gaps(entry).interval(),
            }]
        };
        let gap_cdf =
            |entry: &Entry| cdf(&entry.gaps.iter().map(|gap| gap.max(-50.0)).collect::<Vec<_>>());

        let gap = "mean gap (%)";
        let below = "flows at or below (%)";
        vec![
            plot("gap-by-time", "Mean gap against time for each flow", Axis::Time, gap, &trade_off),
            plot("gap-by-size", "Mean gap by network size", SIZE_AXIS, gap, &|entry| {
                by_size(&sizes, &entry.gaps_by_seed)
            }),
            plot("gap-cdf", "Gap CDF", Axis::Linear("gap (%), cut off at -50"), below, &gap_cdf),
            plot("time-cdf", "CDF of the time for each flow", Axis::Time, below, &|entry| {
                cdf(&entry.seconds)
            }),
        ]
    }
}

/// The section for the results of [`Comparison::all`]. `suffix` ends the names of its figures' files.
pub(super) fn section(
    title: &str,
    comparisons: &[Comparison],
    inputs: &Inputs,
    suffix: &str,
) -> Section {
    let Some(whole) = comparisons.last() else {
        return Section {
            title: title.into(),
            text: "No flow was finished by all of these methods.".into(),
            ..Section::default()
        };
    };
    let text = format!(
        "Compared on the {} flows that all {} of these methods finished. An interval comes from resampling networks, \
         and does not include the spread of seeds, which is the standard deviation of their mean gaps.",
        whole.flows.len(),
        whole.entries.len()
    );

    let gaps = comparisons.iter().rev().map(Comparison::gap_table);
    let differences = comparisons.iter().rev().filter_map(Comparison::difference_table);
    Section {
        title: title.into(),
        text,
        tables: gaps.chain(differences).collect(),
        plots: whole.plots(inputs, suffix),
    }
}

fn cdf(values: &[f64]) -> Vec<Point> {
    let values = sorted(values);
    let point = |at| {
        Point::new(
            values[at * (values.len() - 1) / QUANTILES],
            100.0 * at as f64 / QUANTILES as f64,
        )
    };
    (0..=QUANTILES).map(point).collect()
}

pub(super) const SIZE_AXIS: Axis = Axis::Linear("flows in the network");

/// The mean value of the flows in each class of network size, with the range over seeds. Each class
/// spans a factor of √2.
pub(super) fn by_size(sizes: &[usize], values_by_seed: &[Vec<f64>]) -> Vec<Point> {
    let mut classes = BTreeMap::<u32, Vec<usize>>::new();
    for (flow, &size) in sizes.iter().enumerate() {
        classes.entry(size.saturating_mul(size).max(1).ilog2()).or_default().push(flow);
    }

    let point = |flows: &Vec<usize>| {
        let mean_of = |value: &dyn Fn(usize) -> f64| {
            flows.iter().map(|&flow| value(flow)).sum::<f64>() / flows.len() as f64
        };
        let means: Vec<f64> =
            values_by_seed.iter().map(|values| mean_of(&|flow| values[flow])).collect();
        Point {
            x: mean_of(&|flow| sizes[flow] as f64),
            y: mean(&means),
            band: (means.len() > 1).then(|| range(&means)),
        }
    };
    classes.values().map(point).collect()
}
