//! Results as a table for people, or as JSON or CSV for programs.

use super::{Format, count, units};
use crate::error::printable;
use crate::evaluate::{Importance, Summary};
use crate::formats::cell::escape;
use crate::policy::Inspection;
use crate::policy::origin::flat_config;
use crate::train::Finish;
use comfy_table::{CellAlignment, ColumnConstraint, ContentArrangement, Table, presets};
use serde::Serialize;
use serde_json::json;
use std::path::Path;

/// The columns of a terminal that a table has to fit.
const WIDTH: u16 = 100;

/// A header that starts with `>` is of a right-aligned column. A column with no entry is left out.
pub(super) fn text<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    laid_out(header, &rows, &filled_columns(&rows)).trim_fmt() + "\n"
}

/// As [`text`], within [`WIDTH`]. The `optional` columns are left out in their order until the table fits. If it is
/// still too wide, long names are wrapped.
pub(super) fn fitted<const N: usize>(
    header: [&str; N],
    rows: Vec<[String; N]>,
    optional: &[&str],
) -> String {
    let all = filled_columns(&rows);
    let widths = laid_out(header, &rows, &all).column_max_content_widths();
    let mut kept: Vec<(usize, u16)> = all.into_iter().zip(widths).collect();
    let fits = |kept: &[(usize, u16)]| {
        kept.iter().map(|&(_, width)| usize::from(width) + 2).sum::<usize>()
            <= usize::from(WIDTH) + 2
    };
    for name in optional {
        if !fits(&kept) {
            kept.retain(|&(at, _)| header[at] != *name);
        }
    }

    let columns: Vec<usize> = kept.iter().map(|&(at, _)| at).collect();
    let mut table = laid_out(header, &rows, &columns);
    if !fits(&kept) {
        table.set_content_arrangement(ContentArrangement::Dynamic).set_width(WIDTH);
        for (column, _) in
            table.column_iter_mut().zip(&columns).filter(|&(_, &at)| header[at].starts_with('>'))
        {
            column.set_constraint(ColumnConstraint::ContentWidth);
        }
    }
    table.trim_fmt() + "\n"
}

fn laid_out<const N: usize>(header: [&str; N], rows: &[[String; N]], columns: &[usize]) -> Table {
    let mut table = Table::new();
    table
        .load_style(presets::NOTHING)
        .set_header(columns.iter().map(|&at| header[at].trim_start_matches('>')));
    table.add_rows(rows.iter().map(|row| columns.iter().map(|&at| printable(&row[at]))));

    for (column, &at) in table.column_iter_mut().zip(columns) {
        column.set_padding((0, 2));
        if header[at].starts_with('>') {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table
}

/// The heading of a column on a page.
#[derive(Serialize)]
pub(super) struct Heading {
    name: &'static str,
    /// Text is aligned on the left, and numbers on the right.
    is_text: bool,
}

/// The header and the cells of a table for a page.
pub(super) fn without_empty_columns<const N: usize>(
    header: [&'static str; N],
    rows: &[[String; N]],
) -> (Vec<Heading>, Vec<Vec<String>>) {
    let kept = filled_columns(rows);
    let heading = |&at: &usize| Heading {
        name: header[at].trim_start_matches('>'),
        is_text: !header[at].starts_with('>'),
    };
    let cells = rows.iter().map(|row| kept.iter().map(|&at| row[at].clone()).collect()).collect();
    (kept.iter().map(heading).collect(), cells)
}

fn filled_columns<const N: usize>(rows: &[[String; N]]) -> Vec<usize> {
    (0..N).filter(|&at| rows.iter().any(|row| !row[at].is_empty())).collect()
}

/// JSON already escapes the low control characters; this escapes the others that steer a terminal.
pub(super) fn json(value: &impl Serialize) -> String {
    let text = serde_json::to_string_pretty(value).expect("results have only text keys");
    let mut safe = String::with_capacity(text.len() + 1);
    for c in text.chars() {
        if c > '~' && printable(c.encode_utf8(&mut [0; 4])).starts_with('\\') {
            safe += &format!("\\u{:04x}", u32::from(c));
        } else {
            safe.push(c);
        }
    }
    safe + "\n"
}

pub(super) fn csv(rows: impl IntoIterator<Item = impl Serialize>) -> String {
    String::from_utf8_lossy(&csv_bytes(rows).expect("memory takes every row")).into()
}

/// Written once as it is, and then again with each cell made safe for a spreadsheet.
fn csv_bytes(rows: impl IntoIterator<Item = impl Serialize>) -> csv::Result<Vec<u8>> {
    let mut plain = csv::Writer::from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| plain.serialize(row))?;
    plain.flush()?;

    let mut safe = csv::Writer::from_writer(Vec::new());
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(&plain.get_ref()[..]);
    for record in reader.records() {
        safe.write_record(record?.iter().map(safe_cell))?;
    }
    safe.flush()?;
    Ok(safe.get_ref().clone())
}

fn safe_cell(cell: &str) -> String {
    let is_number = !cell.starts_with('+') && cell.parse().is_ok_and(f64::is_finite);
    if is_number { cell.into() } else { printable(&escape(cell)) }
}

pub(super) fn percent(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.2} %").replace("-0.00", "0.00"))
}

/// Such as `14.10 to 17.02`.
pub(super) fn interval(interval: Option<[f64; 2]>) -> String {
    interval.map_or(String::new(), |[low, high]| {
        format!("{low:.2} to {high:.2}").replace("-0.00", "0.00")
    })
}

/// The table of each method's gap against the first method's, on the same flows.
fn differences(summaries: &[Summary]) -> String {
    let row = |summary: &Summary| {
        Some([
            summary.dataset.clone(),
            summary.method.clone(),
            summary.compared_with.clone().filter(|first| first != "ludb-ff")?,
            format!("{:+.2}", summary.difference_percent?),
            interval(summary.difference_interval_percent),
        ])
    };
    let rows: Vec<_> = summaries.iter().filter_map(row).collect();
    let header = ["data set", "the gap of", "less that of", ">points", ">95 % interval"];
    if rows.is_empty() { String::new() } else { "\n".to_string() + &text(header, rows) }
}

/// A cell holds one number, so each interval takes two columns.
fn summaries_as_csv(summaries: &[Summary]) -> String {
    #[rustfmt::skip]
    const COLUMNS: [&str; 23] = [
        "dataset", "method", "flows", "finished", "unbounded", "timeout", "too_large", "mean_gap_percent",
        "min_gap_percent", "max_gap_percent", "common_flows", "common_gap_percent", "published",
        "agree_with_published", "seconds", "failed", "unsupported", "gap_low_percent", "gap_high_percent",
        "compared_with", "difference_percent", "difference_low_percent", "difference_high_percent",
    ];

    let cells = |summary: &Summary| {
        let mut fields = json!(summary);
        for name in ["gap", "difference"] {
            let interval = fields[format!("{name}_interval_percent")].take();
            fields[format!("{name}_low_percent")] = interval[0].clone();
            fields[format!("{name}_high_percent")] = interval[1].clone();
        }
        COLUMNS.map(|column| plain(&fields[column])).to_vec()
    };
    csv(std::iter::once(COLUMNS.map(String::from).to_vec()).chain(summaries.iter().map(cells)))
}

/// A JSON value as the text of a cell.
fn plain(value: &serde_json::Value) -> String {
    match value {
        serde_json::Value::Null => String::new(),
        serde_json::Value::String(text) => text.clone(),
        _ => value.to_string(),
    }
}

pub(crate) fn inspection(inspection: &Inspection, format: Format) -> String {
    let fields = json!(inspection);
    let model = flat_config(&json!({ "model": inspection.model }));
    let facts = ["bursts", "parameters", "digest", "step", "validation_gap_percent", "best_step"]
        .map(|key| [key.into(), plain(&fields[key])]);
    let config = flat_config(&inspection.config)
        .into_iter()
        .map(|(key, value)| [format!("config.{key}"), value]);
    let rows = model.into_iter().map(<[String; 2]>::from).chain(facts).chain(config);

    match format {
        Format::Table => text(["key", "value"], rows),
        Format::Json => json(inspection),
        Format::Csv => csv(std::iter::once(["key", "value"].map(String::from)).chain(rows)),
    }
}

/// `differ` says whether the methods finished different flows.
fn summary_cells(summary: &Summary, differ: bool) -> [String; 15] {
    let some = |count: usize| if count > 0 { count.to_string() } else { String::new() };
    let common = format!("{} ({})", percent(summary.common_gap_percent), summary.common_flows);
    let agree = format!("{} of {}", summary.agree_with_published, summary.published);
    [
        summary.dataset.clone(),
        summary.method.clone(),
        format!("{} of {}", summary.finished, summary.flows),
        some(summary.unbounded),
        some(summary.timeout),
        some(summary.too_large),
        some(summary.failed),
        some(summary.unsupported),
        percent(summary.mean_gap_percent),
        interval(summary.gap_interval_percent),
        if differ { common } else { String::new() },
        percent(summary.min_gap_percent),
        percent(summary.max_gap_percent),
        units::duration(summary.seconds / summary.flows.max(1) as f64),
        if summary.published > 0 { agree } else { String::new() },
    ]
}

pub(crate) fn summaries(summaries: &[Summary], format: Format) -> String {
    let differ = summaries.iter().any(|summary| summary.common_flows < summary.finished);
    let row = |summary: &Summary| summary_cells(summary, differ);

    let header = [
        "data set",
        "method",
        ">flows finished",
        ">unbounded",
        ">timeout",
        ">too large",
        ">failed",
        ">unsupported",
        ">mean gap",
        ">95 % interval",
        ">where all finished",
        ">min",
        ">max",
        ">time/flow",
        ">LUDB-FF as published",
    ];
    match format {
        Format::Table => text(header, summaries.iter().map(row)) + &differences(summaries),
        Format::Json => json(&json!({ "summaries": summaries })),
        Format::Csv => summaries_as_csv(summaries),
    }
}

pub(crate) fn importance(rows: &[Importance], format: Format) -> String {
    let row = |row: &Importance| {
        [
            row.feature.clone(),
            format!("{:.2}", row.importance),
            percent(Some(row.permuted_gap_percent)),
        ]
    };
    let whole = |row: &Importance| {
        let gap = percent(Some(row.gap_percent));
        format!(
            "\nWith nothing permuted, the mean gap is {gap} over {}.\n",
            count(row.flows, "flow")
        )
    };
    match format {
        Format::Table => {
            text(["feature", ">importance (points)", ">gap when permuted"], rows.iter().map(row))
                + &rows.first().map(whole).unwrap_or_default()
        }
        Format::Json => json(&json!({ "features": rows })),
        Format::Csv => csv(rows),
    }
}

pub(crate) fn finish(finish: &Finish, directory: &Path, format: Format) -> String {
    let Finish { steps, best_step, failed_episodes, held_out_flows, .. } = finish;
    let start = percent(finish.start_validation_gap_percent);
    let gain = match finish.start_validation_gap_percent {
        _ if *best_step == 0 => format!(
            "Nothing was gained: no step beat the gap of {} that it started from, so the best checkpoint holds the starting weights.\n",
            percent(Some(finish.validation_gap_percent))
        ),
        Some(gap) => format!(
            "It started from a validation gap of {start}, and gained {:.2} points.\n",
            finish.validation_gap_percent - gap
        ),
        None => String::new(),
    };

    let held_out = match finish.held_out_gap_percent {
        Some(gap) => format!(
            "Held-out gap: {} over {held_out_flows} flows of fresh generated networks, each with something to prolong.",
            percent(Some(gap))
        ),
        None => "To measure it on networks of yours that it has not seen, run `deepfp evaluate` on them.".into(),
    };

    match format {
        Format::Table => format!(
            "Trained for {steps} steps; {failed_episodes} episodes failed.\n\
             The best checkpoint is of step {best_step}, with a validation gap of {}: use it with --checkpoint {}\n\
             {gain}{held_out}\n",
            percent(Some(finish.validation_gap_percent)),
            printable(&directory.to_string_lossy()),
        ),
        Format::Json => json(finish),
        Format::Csv => csv([finish]),
    }
}
