//! Training runs: their learning curves, and the settings in which they differ.

use super::document::{Section, Table};
use super::inputs::TrainingRun;
use super::plot::{Axis, Plot, Point, Series};
use super::seeds::{Family, differing_keys};
use super::statistics::{mean, range, standard_deviation};
use super::table::percent;
use crate::train::metrics::Row;
use serde::Serialize;
use std::collections::BTreeMap;

/// The points on a smoothed reward curve.
const POINTS: u64 = 60;
/// With more differing keys than this, the table has a row for each key instead of a column.
const MAX_KEY_COLUMNS: usize = 4;

/// Runs that differ only in their seed, at full precision.
#[derive(Serialize)]
pub(super) struct Record<'a> {
    runs: &'a str,
    seeds: usize,
    steps: u64,
    validation_gap_percent: Option<f64>,
    seed_spread_percent: Option<f64>,
}

pub(super) fn record(family: &Family<TrainingRun>) -> Record<'_> {
    let best =
        |run: &TrainingRun| run.rows.iter().filter_map(|row| row.validation_gap).reduce(f64::max);
    let gaps: Vec<f64> = family.members.iter().filter_map(best).map(|gap| 100.0 * gap).collect();
    Record {
        runs: &family.label,
        seeds: family.members.len(),
        steps: family.members.iter().map(last_step).min().unwrap_or(0),
        validation_gap_percent: (!gaps.is_empty()).then(|| mean(&gaps)),
        seed_spread_percent: standard_deviation(&gaps),
    }
}

fn last_step(run: &TrainingRun) -> u64 {
    run.rows.last().map_or(0, |row| row.step)
}

fn stage_starts(run: &TrainingRun) -> impl Iterator<Item = &Row> {
    run.rows.chunk_by(|a, b| a.stage == b.stage).map(|rows| &rows[0])
}

pub(super) fn section(families: &[Family<TrainingRun>]) -> Section {
    let runs = || families.iter().flat_map(|family| &family.members);
    let mut marks: Vec<u64> =
        runs().flat_map(|run| stage_starts(run).skip(1)).map(|row| row.step).collect();
    marks.sort_unstable();
    marks.dedup();

    let plot = |name: &str, caption, y, value: &dyn Fn(&Row) -> Option<(u64, f64)>| {
        let series = |(style, family): (usize, &Family<TrainingRun>)| Series {
            label: family.label.clone(),
            style,
            points: curve(&family.members, value),
        };
        let series = families.iter().enumerate().map(series).collect();
        Plot {
            name: name.into(),
            caption,
            x: Axis::Linear("step"),
            y,
            series,
            marks: marks.iter().map(|&step| step as f64).collect(),
        }
    };
    let window = runs().map(last_step).max().unwrap_or(0).div_ceil(POINTS).max(1);
    let validation = |row: &Row| Some((row.step, 100.0 * row.validation_gap?));
    let reward = |row: &Row| {
        Some((row.step.div_ceil(window) * window - window / 2, 100.0 * f64::from(row.reward)))
    };

    Section {
        title: "Learning curves".into(),
        text: "Runs that differ only in their seed are one curve, with a band from the lowest seed to the highest. A vertical line \
               marks the start of a curriculum stage. Runs whose last stages differ have different validation networks."
            .into(),
        tables: tables(families),
        plots: vec![plot("validation-gap", "Validation gap", "gap (%)", &validation), plot("reward", "Reward, smoothed", "reward (%)", &reward)],
    }
}

/// `value` gives a row's place on the curve and its height. Each run's rows at one place are averaged.
fn curve(runs: &[TrainingRun], value: &dyn Fn(&Row) -> Option<(u64, f64)>) -> Vec<Point> {
    let mut by_step = BTreeMap::<u64, Vec<f64>>::new();
    for run in runs {
        let values: Vec<(u64, f64)> = run.rows.iter().filter_map(value).collect();
        for same in values.chunk_by(|a, b| a.0 == b.0) {
            by_step
                .entry(same[0].0)
                .or_default()
                .push(same.iter().map(|(_, value)| value).sum::<f64>() / same.len() as f64);
        }
    }

    let point = |(step, values): (u64, Vec<f64>)| Point {
        x: step as f64,
        y: mean(&values),
        band: (runs.len() > 1).then(|| range(&values)),
    };
    by_step.into_iter().map(point).collect()
}

fn tables(families: &[Family<TrainingRun>]) -> Vec<Table> {
    let keys = differing_keys(families);
    let value = |family: &Family<TrainingRun>, key: &str| {
        family.members[0].config.get(key).cloned().unwrap_or("-".into())
    };
    let (in_columns, in_rows) =
        if keys.len() <= MAX_KEY_COLUMNS { (&keys[..], &[][..]) } else { (&[][..], &keys[..]) };

    let row = |family: &Family<TrainingRun>| {
        let Record { seeds, steps, validation_gap_percent, seed_spread_percent, .. } =
            record(family);
        let spread = seed_spread_percent.map_or(String::new(), |spread| format!("± {spread:.2}"));
        let figures = [
            seeds.to_string(),
            steps.to_string(),
            percent(validation_gap_percent),
            spread,
            stages(&family.members[0]),
        ];
        [family.label.clone()]
            .into_iter()
            .chain(in_columns.iter().map(|key| value(family, key)))
            .chain(figures)
            .collect()
    };
    let titles = [
        &["run"],
        in_columns,
        &[
            ">seeds",
            ">steps",
            ">best validation gap",
            ">spread of seeds",
            "stages, with their first step",
        ],
    ]
    .concat();
    let mut tables = vec![Table::new(
        "The runs, and their best validation gaps.",
        &titles,
        families.iter().map(row).collect(),
    )];

    let difference = |key: &&str| {
        let mut by_value = BTreeMap::<String, Vec<&str>>::new();
        families
            .iter()
            .for_each(|family| by_value.entry(value(family, key)).or_default().push(&family.label));
        by_value
            .into_iter()
            .map(|(value, runs)| vec![key.to_string(), value, runs.join("; ")])
            .collect::<Vec<_>>()
    };
    if !in_rows.is_empty() {
        tables.push(Table::new(
            "The keys in which the runs differ.",
            &["key", "value", "runs"],
            in_rows.iter().flat_map(difference).collect(),
        ));
    }
    tables
}

fn stages(run: &TrainingRun) -> String {
    let stage = |row: &Row| match run.config.get(&format!("stage.{}.name", row.stage)) {
        Some(name) => format!("{name} ({})", row.step),
        None => format!("stage {} ({})", row.stage, row.step),
    };
    stage_starts(run).map(stage).collect::<Vec<_>>().join(", ")
}
