//! What `design` prints: what changed, what still stands in the way, and the worst ratio.

use super::explanation::some_names;
use super::findings::ASSUMED;
use super::units::TimeUnit;
use super::{Findings, Format, count, table};
use crate::design::{Change, CutOff, Designed, Obstacle};
use crate::error::printable;
use crate::formats::record::condition;
use crate::network::rounding::mul_up;
use serde::Serialize;
use serde_json::json;

pub(super) const FAILURE_HEADER: [&str; 6] =
    ["failed link", ">worst ratio", ">misses", ">cut off", ">streams changed", ""];

/// Rounded up, so that a miss never shows as 1.
pub(super) fn ratio(ratio: f64) -> String {
    format!("{:.3}", mul_up(ratio, 1e3).ceil() / 1e3)
}

fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| printable(&line) + "\n").collect()
}

pub(crate) fn one(designed: &Designed, format: Format) -> String {
    match format {
        Format::Json => table::json(&designed.to_value()),
        Format::Csv => Findings::new(&designed.after.file, &designed.after.analysis).print(format),
        Format::Table => {
            let mut parts = Vec::new();
            if !designed.changes.is_empty() {
                let header = ["stream", "sink", ">class", ">offset", "route"];
                parts.push(table::text(header, designed.changes.iter().map(change_cells)));
            }
            if !designed.obstacles.is_empty() {
                let header = ["still late", "sink", ">ratio", "longest at"];
                parts.push(table::text(header, designed.obstacles.iter().map(obstacle_cells)));
            }
            parts.push(lines(
                remarks(designed)
                    .into_iter()
                    .chain(gates(designed))
                    .chain(assumed(designed))
                    .chain([summary(designed)]),
            ));
            parts.join("\n")
        }
    }
}

/// The size of the gate control lists, if any stream is scheduled.
fn gates(designed: &Designed) -> Option<String> {
    let network = Some(&designed.after.file.network).filter(|network| network.has_offsets())?;
    let lengths: Vec<usize> = network
        .servers()
        .iter()
        .filter_map(|server| Some(server.gates.as_ref()?.entries().len()))
        .collect();
    Some(format!(
        "There are gates at {}. The longest list has {} entries.",
        count(lengths.len(), "port"),
        lengths.iter().max()?
    ))
}

fn assumed(designed: &Designed) -> impl Iterator<Item = String> {
    let notes = designed.after.file.notes.iter().map(|note| format!("  {note}"));
    [ASSUMED.to_string()].into_iter().chain(notes)
}

fn change_cells(change: &Change) -> [String; 5] {
    let offset = change.offset.filter(|_| change.offset != change.offset_before);
    let offset = offset.map(|offset| TimeUnit::of(1e-6).nearest(offset)).unwrap_or_default();
    let class = if change.class == change.class_before {
        String::new()
    } else {
        format!("{} → {}", change.class_before, change.class)
    };
    let route =
        if change.path == change.path_before { String::new() } else { change.path.join(" > ") };
    [change.flow.clone(), change.sink.clone(), class, offset, route]
}

fn obstacle_cells(obstacle: &Obstacle) -> [String; 4] {
    let ports = obstacle
        .ports
        .iter()
        .map(|(port, wait)| format!("{port} ({})", TimeUnit::of(*wait).up(*wait)));
    let ports = ports.collect::<Vec<_>>().join(", ");
    [
        obstacle.flow.clone(),
        obstacle.sink.clone(),
        ratio(obstacle.ratio),
        obstacle.note.clone().unwrap_or(ports),
    ]
}

fn cut_off(lost: &CutOff) -> String {
    let why = if lost.is_fixed { "is fixed to a failed link" } else { "has no route left" };
    format!("CUT OFF: \"{}\" to \"{}\" {why}, and is left out of the table", lost.flow, lost.sink)
}

pub(super) fn remarks(designed: &Designed) -> Vec<String> {
    let mut remarks = designed.remarks.clone();
    remarks.extend(designed.groups.iter().filter(|group| !group.is_disjoint).map(|group| {
        format!(
            "No disjoint routes to \"{}\" were found for the copies of \"{}\". They share {}.",
            group.sink,
            group.group,
            group.shared.join(", ")
        )
    }));
    if !designed.unscheduled.is_empty() {
        remarks.push(format!(
            "These streams have no offset, and are sent between the windows in another class: {}.",
            some_names(&designed.unscheduled)
        ));
    }
    let network = &designed.after.file.network;
    let overflows =
        designed.after.analysis.ports.iter().filter(|port| port.fits_buffer == Some(false));
    remarks.extend(overflows.map(|port| {
        format!("The buffer of port \"{}\" can overflow.", network.server(port.server).name)
    }));
    remarks.extend(designed.cut_off.iter().map(cut_off));
    remarks.extend(designed.impossible.iter().map(|reason| format!("Impossible: {reason}")));

    if designed.is_interrupted {
        remarks.push("The search was interrupted; this is its best so far.".into());
    } else if designed.after.misses > 0 && designed.impossible.is_empty() {
        remarks.push("No design was found that meets every requirement; there may be one, so try a higher --effort.".into());
    }
    remarks
}

/// What the verdict depends on, if a part of the input was not read.
fn proviso(designed: &Designed) -> String {
    condition(&designed.after.file.unread)
        .map_or(String::new(), |condition| format!(", if {condition}"))
}

pub(super) fn summary(designed: &Designed) -> String {
    let after = &designed.after;
    let before =
        designed.before.as_ref().map_or("the table as given is incomplete".into(), |before| {
            format!("{} as given, with {} missed", ratio(before.worst_ratio), before.misses)
        });
    let verdict = match (after.misses, designed.cut_off.len()) {
        (0, 0) if !designed.unscheduled.is_empty() => {
            format!("{} NOT SCHEDULED", count(designed.unscheduled.len(), "stream"))
        }
        (0, 0) if !designed.is_fine() => "some redundant copies are NOT DISJOINT".into(),
        (0, 0) => format!("every requirement is proved{}", proviso(designed)),
        (0, lost) => format!("{} CUT OFF", count(lost, "path")),
        (misses, _) => format!("{} MISSED", count(misses, "path")),
    };
    let redesign = if designed.failures.is_empty() {
        String::new()
    } else {
        format!(" after a redesign without {}", designed.failures.join(", "))
    };
    format!(
        "{}{redesign}: worst ratio {} ({before}); {} changed; {verdict}.",
        after.file.network.name(),
        ratio(after.worst_ratio),
        count(designed.streams_changed(), "stream")
    )
}

/// Under [`FAILURE_HEADER`].
pub(super) fn failure_cells(designed: &Designed) -> [String; 6] {
    [
        designed.failures.join(", "),
        ratio(designed.after.worst_ratio),
        designed.after.misses.to_string(),
        designed.cut_off.len().to_string(),
        designed.streams_changed().to_string(),
        if designed.is_fine() { "survived" } else { "NOT SURVIVED" }.into(),
    ]
}

pub(super) fn survival(designs: &[Designed]) -> String {
    let survived = designs.iter().filter(|designed| designed.is_fine()).count();
    let proviso = designs.first().map(proviso).unwrap_or_default();
    format!(
        "The network survives {survived} of {}{proviso}. Each result is after a redesign, and `deepfp analyze --each-failure` keeps the routes.",
        count(designs.len(), "failure")
    )
}

#[derive(Serialize)]
struct FailureRow<'a> {
    link: &'a str,
    survives: bool,
    worst_ratio: Option<f64>,
    misses: usize,
    cut_off: usize,
    streams_changed: usize,
}

fn failure_row(designed: &Designed) -> FailureRow<'_> {
    FailureRow {
        link: &designed.failures[0],
        survives: designed.is_fine(),
        worst_ratio: Some(designed.after.worst_ratio).filter(|ratio| ratio.is_finite()),
        misses: designed.after.misses,
        cut_off: designed.cut_off.len(),
        streams_changed: designed.streams_changed(),
    }
}

pub(crate) fn each_failure(designs: &[Designed], format: Format) -> String {
    match format {
        Format::Json => table::json(
            &json!({ "failures": designs.iter().map(Designed::to_value).collect::<Vec<_>>() }),
        ),
        Format::Csv => table::csv(designs.iter().map(failure_row)),
        Format::Table => {
            let mut closing = Vec::new();
            for designed in designs {
                let late = designed
                    .obstacles
                    .iter()
                    .map(|late| format!("\"{}\" to \"{}\" is late", late.flow, late.sink));
                let all = late.chain(remarks(designed));
                closing.extend(
                    all.map(|remark| format!("without {}: {remark}", designed.failures[0])),
                );
            }
            closing.extend(designs.first().into_iter().flat_map(assumed));
            closing.push(survival(designs));
            table::text(FAILURE_HEADER, designs.iter().map(failure_cells)) + "\n" + &lines(closing)
        }
    }
}
