//! The page of `analyze --html`: the topology coloured by load, and the paths by slack.

use super::cells::{NARROW_HEADER, PORT_HEADER, SETTINGS_HEADER, WAIT_HEADER};
use super::findings::{ASSUMED, Findings};
use super::table::without_empty_columns;
use super::{layout, page, tandem, timeline, windows};
use crate::error::Result;
use crate::methods::rows::PathRow;
use crate::network::ServerId;
use crate::review::Reviewed;
use minijinja::{Value, context};
use std::collections::HashMap;

/// Beyond these a browser is slow.
const MAX_PATHS: usize = 5_000;
const MAX_TIMELINES: usize = 300;

/// A colour and its meaning, for values below a limit.
type Scale = [(f64, &'static str, &'static str); 6];

const LOAD: Scale = [
    (0.1, "#9ecae1", "under 10 %"),
    (0.25, "#3f8fc5", "10–25 %"),
    (0.5, "#e3b505", "25–50 %"),
    (0.75, "#ee7c1b", "50–75 %"),
    (1.0f64.next_up(), "#cc2a2a", "75–100 %"),
    (f64::INFINITY, "#5e0b4b", "overloaded"),
];
/// Slack over deadline.
const SLACK: Scale = [
    (0.0, "#cc2a2a", "missed"),
    (0.1, "#ee7c1b", "under 10 %"),
    (0.25, "#e3b505", "10–25 %"),
    (0.5, "#7cbf6b", "25–50 %"),
    (2.0, "#23865a", "over 50 %"),
    (f64::INFINITY, "#8c96a3", "no deadline"),
];

fn colour(scale: &Scale, value: f64) -> &'static str {
    let (_, colour, _) = scale.iter().find(|(limit, ..)| value < *limit).unwrap_or(&scale[5]);
    colour
}

fn slack(row: &PathRow) -> f64 {
    match (row.bound, row.deadline) {
        _ if row.meets_jitter == Some(false) => -1.0,
        _ if row.needs_no_bound() => f64::INFINITY,
        (Some(_), None) => f64::INFINITY,
        (Some(bound), Some(deadline)) if bound <= deadline => (1.0 - bound / deadline).max(0.0),
        _ => -1.0,
    }
}

pub(crate) fn network_page(findings: &Findings) -> Result<String> {
    let Findings { file, analysis, rows, .. } = findings;
    let route = |place: usize| &file.network.route(analysis.paths[place].path).servers;

    let by_urgency = findings.by_urgency();
    let shown = &by_urgency[..by_urgency.len().min(MAX_PATHS)];
    let cells: Vec<_> = shown.iter().map(|&place| findings.narrow_cells(place)).collect();
    let has_verdicts = cells.iter().any(|row| !row[0].is_empty());
    let (path_header, path_cells) = without_empty_columns(NARROW_HEADER, &cells);
    let with_waits = shown.iter().filter(|&&place| rows.flows[place].wait.is_some());
    let waits: Vec<_> = with_waits.map(|&place| findings.cells_under(WAIT_HEADER, place)).collect();
    let path = |(&place, cells): (&usize, Vec<String>)| {
        let route: Vec<u32> = route(place).iter().map(|id| id.0).collect();
        context! { route, colour => colour(&SLACK, slack(&rows.flows[place])), cells }
    };

    let by_load = findings.by_load();
    let cells: Vec<_> = by_load.iter().map(|&place| findings.port_cells(place)).collect();
    let (port_header, port_cells) = without_empty_columns(PORT_HEADER, &cells);
    let settings: Vec<_> =
        (0..rows.ports.len()).map(|place| findings.settings_cells(place)).collect();
    let port = |(&place, cells): (&usize, Vec<String>)| context! { colour => colour(&LOAD, rows.ports[place].load), cells };

    // Each miss and each flow that was asked about gets a timeline.
    let drawn = by_urgency
        .iter()
        .map(|&place| &analysis.paths[place])
        .filter(|path| path.meets_deadline == Some(false) || path.explanation.is_some());
    let witnesses: Vec<_> = drawn.filter_map(|path| path.witness.as_ref()).collect();

    let on_the_map = ports_on_the_map(findings);
    let scale = |id, title, scale: Scale| context! { id, title, steps => scale.map(|(_, colour, meaning)| (colour, meaning)) };
    let context = context! {
        name => rows.network,
        summary => findings.summary(),
        is_bad => !findings.reviewed.map_or_else(|| analysis.is_fine(&file.network), Reviewed::is_fine),
        evidence => Value::from_serialize(&rows.evidence),
        sections => findings.sections(),
        windows => rows.flows.iter().filter_map(|row| windows::draw(row.flow, row.sink, &row.explanation?.windows)).collect::<Vec<_>>(),
        names => 2 + usize::from(has_verdicts),
        waits => without_empty_columns(WAIT_HEADER, &waits),
        settings => without_empty_columns(SETTINGS_HEADER, &settings),
        notes => [findings.notes(), file.warnings.clone()].concat(),
        assumed_heading => ASSUMED,
        assumed => file.notes,
        timelines => witnesses.iter().take(MAX_TIMELINES).map(|witness| timeline::draw(&file.network, witness)).collect::<Vec<_>>(),
        tandems => rows.flows.iter().filter(|row| row.method != "schedule").filter_map(|row| Some(tandem::draw(row.flow, row.sink, row.explanation?))).collect::<Vec<_>>(),
        all_timelines => witnesses.len(),
        scales => [scale("load", "Load", LOAD), scale("slack", "Least slack, of the deadline", SLACK)],
        map => layout::draw(file, |id| on_the_map.get(&id).cloned()),
        path_header,
        paths => shown.iter().zip(path_cells).map(path).collect::<Vec<_>>(),
        all_paths => rows.flows.len(),
        port_header,
        ports => by_load.iter().zip(port_cells).map(port).collect::<Vec<_>>(),
    };
    page::render(page::NETWORK, context)
}

/// Each port's colours and tooltip.
fn ports_on_the_map(findings: &Findings) -> HashMap<ServerId, Value> {
    let Findings { file, analysis, rows, .. } = findings;
    let mut least_slack = vec![f64::INFINITY; file.network.servers().len()];
    for (row, path) in rows.flows.iter().zip(&analysis.paths) {
        for id in &file.network.route(path.path).servers {
            least_slack[id.index()] = slack(row).min(least_slack[id.index()]);
        }
    }

    let port = |place: usize| {
        let id = analysis.ports[place].server;
        let [name, flows, load, backlog, ..] = findings.port_cells(place);
        let title = format!("{name}: {flows} flows, load {load}, backlog at most {backlog}");
        let load = colour(&LOAD, rows.ports[place].load);
        let slack = colour(&SLACK, least_slack[id.index()]);
        (id, context! { id => id.0, load, slack, title })
    };
    (0..rows.ports.len()).map(port).collect()
}
