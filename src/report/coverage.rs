//! Which flows each method finished.

use super::comparison::{SIZE_AXIS, by_size};
use super::document::{Section, Table};
use super::inputs::{Column, FlowKey, Inputs};
use super::plot::{Plot, Series};
use super::seeds::Family;
use super::table::percent;
use crate::evaluate::Status;

/// The flows with this status under the method's first seed.
pub(super) fn tally(method: &Family<Column>, status: Status) -> usize {
    method.members[0].cells.values().filter(|cell| cell.status == status).count()
}

pub(super) fn section(inputs: &Inputs) -> Section {
    let titles = [
        "method",
        ">finished",
        ">share",
        ">unbounded",
        ">timeout",
        ">too large",
        ">failed",
        ">unsupported",
        ">GNN's share of the time",
    ];
    let series = |(style, method): (usize, &Family<Column>)| {
        let flows: Vec<&FlowKey> = method.members[0].cells.keys().collect();
        let sizes: Vec<usize> = flows.iter().map(|flow| inputs.size_of(flow)).collect();
        let finished = method.members[0]
            .cells
            .values()
            .map(|cell| if cell.status == Status::Ok { 100.0 } else { 0.0 });
        Series {
            label: method.label.clone(),
            style,
            points: by_size(&sizes, &[finished.collect()]),
        }
    };

    Section {
        title: "Share of flows finished, and the GNN's share of the time".into(),
        text: "A method's time includes that of LUDB-FF, which is computed first as its baseline."
            .into(),
        tables: vec![Table::new(
            "The flows that each method finished.",
            &titles,
            inputs.methods.iter().map(row).collect(),
        )],
        plots: vec![Plot {
            name: "finished-by-size".into(),
            caption: "Finished flows by network size",
            x: SIZE_AXIS,
            y: "flows finished (%)",
            series: inputs.methods.iter().enumerate().map(series).collect(),
            marks: Vec::new(),
        }],
    }
}

fn row(method: &Family<Column>) -> Vec<String> {
    let Column { cells, time, .. } = &method.members[0];
    let finished = tally(method, Status::Ok);
    let mut row = vec![
        method.label.clone(),
        format!("{finished} of {}", cells.len()),
        percent(Some(100.0 * finished as f64 / cells.len() as f64)),
    ];

    for status in
        [Status::Unbounded, Status::Timeout, Status::TooLarge, Status::Failed, Status::Unsupported]
    {
        row.push(
            Some(tally(method, status))
                .filter(|&count| count > 0)
                .map_or(String::new(), |count| count.to_string()),
        );
    }
    row.push(if time.all > 0.0 {
        percent(Some(100.0 * time.gnn / time.all))
    } else {
        String::new()
    });
    row
}
