//! The page of `design --html`: each path's slack and each port's load, before and after.

use super::design::{FAILURE_HEADER, failure_cells, ratio, remarks, summary, survival};
use super::findings::ASSUMED;
use super::page;
use super::table::percent;
use super::units::TimeUnit;
use crate::design::{Assessment, Designed};
use crate::error::Result;
use minijinja::{Value, context};
use std::collections::{BTreeMap, HashMap};

/// The rows of one table on a page of several designs, and on a page of one.
const FEW_ROWS: usize = 15;
const MAX_ROWS: usize = 5_000;

/// A figure with a bar, whose `share` is 1 at its limit.
#[derive(Clone, Default)]
struct Gauge {
    share: f64,
    text: String,
}

impl Gauge {
    fn value(gauge: Option<&Self>) -> Value {
        let Self { share, text } = gauge.cloned().unwrap_or_default();
        context! { width => 120.0 * share.min(1.5), is_over => share > 1.0, text }
    }
}

/// By stream and sink.
fn slacks(assessment: &Assessment) -> BTreeMap<String, Gauge> {
    let network = &assessment.file.network;
    let mut gauges = BTreeMap::new();
    for path in &assessment.analysis.paths {
        let Some(share) = assessment.ratio(path) else { continue };
        let by_jitter = network.flow(path.path).max_jitter.map(|most| path.least + most);
        let allowed = network.deadline(path.path).into_iter().chain(by_jitter).reduce(f64::min);
        let slack = allowed.map_or(f64::NEG_INFINITY, |allowed| allowed - path.bound);
        let text = format!("{} ({})", TimeUnit::of(path.bound).down(slack), ratio(share));
        gauges.insert(
            format!("{} to {}", network.flow(path.path).name, network.route(path.path).sink),
            Gauge { share, text },
        );
    }
    gauges
}

/// By port.
fn loads(assessment: &Assessment) -> BTreeMap<String, Gauge> {
    let network = &assessment.file.network;
    let gauge = |id| {
        let share = network.utilisation(id);
        (network.server(id).name.clone(), Gauge { share, text: percent(Some(100.0 * share)) })
    };
    network.server_ids().map(gauge).collect()
}

/// The highest first, before or after.
fn compared(
    designed: &Designed,
    gauges: fn(&Assessment) -> BTreeMap<String, Gauge>,
    most: usize,
) -> Value {
    let before = designed.before.as_ref().map(gauges).unwrap_or_default();
    let after = gauges(&designed.after);

    let mut highest = HashMap::<&String, f64>::new();
    for (name, gauge) in before.iter().chain(&after) {
        let known = highest.entry(name).or_default();
        *known = known.max(gauge.share);
    }
    let mut names: Vec<&String> = highest.keys().copied().collect();
    names.sort_by(|a, b| highest[b].total_cmp(&highest[a]).then(a.cmp(b)));

    let row = |&name: &&String| context! { name, gauges => [Gauge::value(before.get(name)), Gauge::value(after.get(name))] };
    context! { rows => names.iter().take(most).map(row).collect::<Vec<_>>(), all => names.len() }
}

pub(crate) fn design_page(designs: &[Designed], is_each_failure: bool) -> Result<String> {
    let most = if is_each_failure { FEW_ROWS } else { MAX_ROWS };
    let section = |designed: &Designed| {
        context! {
            failures => designed.failures,
            summary => summary(designed),
            is_fine => designed.is_fine(),
            remarks => remarks(designed),
            slack => compared(designed, slacks, most),
            load => compared(designed, loads, most),
        }
    };

    let first = designs.first().map(|designed| &designed.after.file);
    let context = context! {
        name => first.map_or("", |file| file.network.name()),
        survival => is_each_failure.then(|| survival(designs)),
        failure_header => FAILURE_HEADER.map(|header| header.trim_start_matches('>')),
        failure_rows => designs.iter().map(failure_cells).collect::<Vec<_>>(),
        designs => designs.iter().map(section).collect::<Vec<_>>(),
        assumed_heading => ASSUMED,
        assumed => first.map(|file| file.notes.clone()).unwrap_or_default(),
    };
    page::render(page::DESIGN, context)
}
