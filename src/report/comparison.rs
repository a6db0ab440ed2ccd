//! Some methods side by side, on the flows that all of them finished.

use super::inputs::{Cell, Inputs};
use super::plot::{Axis, Series, colour, plot};
use super::table::percent;
use super::units::duration;
use crate::error::Result;
use minijinja::{Value, context};
use std::collections::BTreeMap;

/// The points on a CDF's curve.
const QUANTILES: usize = 100;

/// One method's results on the common flows.
struct Entry {
    column: usize,
    cells: Vec<Cell>,
    /// In per cent.
    gaps: Vec<f64>,
    seconds: Vec<f64>,
}

pub(super) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn sorted(values: &[f64]) -> Vec<f64> {
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    values
}

fn log_time(seconds: f64) -> f64 {
    seconds.clamp(1e-7, 1e7).log10()
}

fn cdf(values: &[f64], scale: fn(f64) -> f64) -> Vec<(f64, f64)> {
    let values = sorted(values);
    let point = |at| {
        (scale(values[at * (values.len() - 1) / QUANTILES]), 100.0 * at as f64 / QUANTILES as f64)
    };
    (0..=QUANTILES).map(point).collect()
}

/// The mean size and gap of the flows in each class of network size; a class is a factor of √2.
fn by_size(sizes: &[usize], gaps: &[f64]) -> Vec<(f64, f64)> {
    let mut classes = BTreeMap::<u32, (Vec<f64>, Vec<f64>)>::new();
    for (&size, &gap) in sizes.iter().zip(gaps) {
        let class = classes.entry(size.saturating_mul(size).max(1).ilog2()).or_default();
        class.0.push(size as f64);
        class.1.push(gap);
    }
    classes.values().map(|(sizes, gaps)| (mean(sizes), mean(gaps))).collect()
}

/// `size` gives the number of flows in a flow's network.
pub(super) fn compare(
    title: &str,
    (inputs, columns): (&Inputs, &[usize]),
    size: impl Fn(&[String; 4]) -> usize,
) -> Result<Value> {
    let finished = |column: usize, flow: &[String; 4]| {
        inputs.columns[column].cells.get(flow).filter(|cell| cell.gap.is_some())
    };
    let flows = inputs.columns[columns[0]].cells.keys();
    let flows: Vec<_> = flows
        .filter(|flow| columns.iter().all(|&column| finished(column, flow).is_some()))
        .collect();
    if flows.is_empty() {
        return Ok(context! { title, flows => 0, methods => columns });
    }

    let entry = |&column: &usize| {
        let cells: Vec<Cell> =
            flows.iter().filter_map(|flow| finished(column, flow)).copied().collect();
        let gaps = cells.iter().filter_map(|cell| Some(100.0 * cell.gap?)).collect();
        Entry { column, gaps, seconds: cells.iter().map(|cell| cell.seconds).collect(), cells }
    };
    let mut entries: Vec<Entry> = columns.iter().map(entry).collect();
    entries.sort_by(|a, b| mean(&b.gaps).total_cmp(&mean(&a.gaps)));

    // The excess is measured over the exact worst case, or else over the nearest to it.
    let name = |entry: &Entry| inputs.columns[entry.column].name.clone();
    let named = |method| entries.iter().find(|entry| inputs.columns[entry.column].method == method);
    let reference = named("milpa").or(named("lpa"));
    let row = |entry: &Entry| {
        let gaps = sorted(&entry.gaps);
        let last = flows.len() - 1;
        let tighter =
            100.0 * gaps.iter().filter(|&&gap| gap > 1e-6).count() as f64 / flows.len() as f64;
        let excess = reference.map(|truth| {
            let over =
                |(own, truth): (&Cell, &Cell)| -100.0 * crate::methods::gap(truth.bound, own.bound);
            mean(&entry.cells.iter().zip(&truth.cells).map(over).collect::<Vec<_>>())
        });
        let shares = [mean(&gaps), gaps[0], gaps[last], tighter].into_iter().chain(excess);
        let times = [mean(&entry.seconds), sorted(&entry.seconds)[last / 2]].map(duration);
        let cells: Vec<_> = shares.map(|share| percent(Some(share))).chain(times).collect();
        context! { name => name(entry), colour => colour(entry.column), cells }
    };

    let series = |points: &dyn Fn(&Entry) -> Vec<(f64, f64)>, labelled: bool| -> Vec<Series> {
        let series = |entry| Series {
            points: points(entry),
            label: labelled.then(|| name(entry)),
            colour: entry.column,
            marks: Vec::new(),
        };
        entries.iter().map(series).collect()
    };

    let sizes: Vec<usize> = flows.iter().map(|flow| size(flow)).collect();
    let gap = "mean gap (%)";
    let below = "flows at or below (%)";
    Ok(context! {
        title,
        flows => flows.len(),
        reference => reference.map(name),
        methods => entries.iter().map(row).collect::<Vec<_>>(),
        trade_off => plot(Axis::Time, gap, &series(&|e| vec![(log_time(mean(&e.seconds)), mean(&e.gaps))], true))?,
        by_size => plot(Axis::Linear("flows in the network"), gap, &series(&|e| by_size(&sizes, &e.gaps), false))?,
        gap_cdf => plot(Axis::Linear("gap (%), cut off at -50"), below, &series(&|e| cdf(&e.gaps, |gap| gap.max(-50.0)), false))?,
        time_cdf => plot(Axis::Time, below, &series(&|e| cdf(&e.seconds, log_time), false))?,
    })
}
