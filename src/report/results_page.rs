//! The page of `report`.

use super::comparison::{compare, mean};
use super::inputs::{Column, Inputs, Time, TrainingRun};
use super::page;
use super::plot::{Axis, Series, colour, plot};
use super::table::percent;
use crate::error::Result;
use crate::evaluate::{Importance, Status};
use crate::train::metrics::Row;
use minijinja::{Value, context};
use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;

/// The points on a smoothed reward curve.
const POINTS: usize = 60;

pub(crate) fn results_page(paths: &[PathBuf]) -> Result<String> {
    let inputs = Inputs::read(paths)?;
    let missing = inputs.missing_shards();
    missing.iter().for_each(|line| tracing::warn!("{line}"));

    let flows: BTreeSet<_> = inputs.columns.iter().flat_map(|column| column.cells.keys()).collect();
    // Without a results file's notes, a network's size is the number of its flows in the results.
    let mut counted = HashMap::<&[String], usize>::new();
    flows.iter().for_each(|flow| *counted.entry(&flow[..2]).or_default() += 1);
    let size = |flow: &[String; 4]| *inputs.sizes.get(&flow[..2]).unwrap_or(&counted[&flow[..2]]);

    let finished = |at: &usize| tally(&inputs.columns[*at], Status::Ok);
    let all: Vec<usize> = (0..inputs.columns.len()).collect();
    let most = all.iter().map(finished).max();
    let complete: Vec<usize> =
        all.iter().copied().filter(|at| Some(finished(at)) == most).collect();
    let mut tiers = Vec::new();
    if complete.len() < all.len() {
        tiers.push(compare(
            "The methods that finished the most flows",
            (&inputs, &complete),
            size,
        )?);
    }
    if !all.is_empty() {
        tiers.push(compare("All methods", (&inputs, &all), size)?);
    }

    let curves = |points: fn(&[Row]) -> Vec<(f64, f64)>| -> Vec<Series> {
        let series = |(run, colour): (&TrainingRun, usize)| {
            let marks = stage_starts(run).skip(1).map(|row| row.step as f64).collect();
            Series { colour, points: points(&run.rows), label: None, marks }
        };
        inputs.runs.iter().zip(0..).map(series).collect()
    };
    let context = context! {
    missing,
            flows => flows.len(),
            datasets => flows.iter().map(|flow| &flow[0]).collect::<BTreeSet<_>>(),
            tiers,
            coverage => inputs.columns.iter().enumerate().map(coverage).collect::<Vec<_>>(),
            importance => inputs.importance.iter().map(importance).collect::<Vec<_>>(),
            runs => inputs.runs.iter().enumerate().map(run).collect::<Vec<_>>(),
            validation => plot(Axis::Linear("step"), "gap (%)", &curves(validation))?,
            reward => plot(Axis::Linear("step"), "reward (%)", &curves(reward))?,
        };
    page::render(page::RESULTS, context)
}

fn tally(column: &Column, status: Status) -> usize {
    column.cells.values().filter(|cell| cell.status == status).count()
}

fn coverage((at, column): (usize, &Column)) -> Value {
    let finished = tally(column, Status::Ok);
    let flows = column.cells.len();
    let Time { gnn, all: seconds } = column.time;
    let share = finished as f64 / flows as f64;
    let others =
        [Status::Unbounded, Status::Timeout, Status::TooLarge, Status::Failed, Status::Unsupported]
            .map(|s| tally(column, s).to_string());
    let cells = [&others[..], &[percent((seconds > 0.0).then(|| 100.0 * gnn / seconds))]].concat();
    context! { name => column.name, colour => colour(at), finished, flows, share, percent => percent(Some(100.0 * share)), cells }
}

fn importance((name, rows): &(String, Vec<Importance>)) -> Value {
    let most = rows.iter().map(|row| row.importance).fold(1e-9, f64::max);
    let row = |row: &Importance| {
        let points = format!("{:.2}", row.importance);
        let share = (row.importance / most).max(0.0);
        context! { feature => row.feature, points, share }
    };
    context! { name, rows => rows.iter().map(row).collect::<Vec<_>>() }
}

fn stage_starts(run: &TrainingRun) -> impl Iterator<Item = &Row> {
    run.rows.chunk_by(|a, b| a.stage == b.stage).map(|rows| &rows[0])
}

fn validation(rows: &[Row]) -> Vec<(f64, f64)> {
    rows.iter().filter_map(|row| Some((row.step as f64, 100.0 * row.validation_gap?))).collect()
}

fn reward(rows: &[Row]) -> Vec<(f64, f64)> {
    let point = |rows: &[Row]| {
        let rewards: Vec<f64> = rows.iter().map(|row| 100.0 * f64::from(row.reward)).collect();
        (rows[rows.len() / 2].step as f64, mean(&rewards))
    };
    rows.chunks(rows.len().div_ceil(POINTS).max(1)).map(point).collect()
}

fn run((at, run): (usize, &TrainingRun)) -> Value {
    let stage = |row: &Row| match run.stages.get(row.stage.wrapping_sub(1)) {
        Some(name) => format!("{name} ({})", row.step),
        None => format!("stage {} ({})", row.stage, row.step),
    };
    context! {
        name => run.name,
        colour => colour(at),
        steps => run.rows.last().map_or(0, |row| row.step),
        best => percent(validation(&run.rows).into_iter().map(|point| point.1).reduce(f64::max)),
        stages => stage_starts(run).map(stage).collect::<Vec<_>>(),
    }
}
