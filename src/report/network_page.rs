//! The page of `analyze --html`: the topology coloured by load, and the paths by slack.

use super::findings::{Findings, PathRow};
use super::{layout, page};
use crate::error::Result;
use crate::formats::NetworkFile;
use crate::network::ServerId;
use minijinja::{Value, context};
use std::collections::HashMap;

const MAX_PATHS: usize = 5_000;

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
    scale.iter().find(|step| value < step.0).unwrap_or(&scale[5]).1
}

fn slack(row: &PathRow) -> f64 {
    match (row.bound, row.deadline) {
        (Some(_), None) => f64::INFINITY,
        (Some(bound), Some(deadline)) if bound <= deadline => (1.0 - bound / deadline).max(0.0),
        _ => -1.0,
    }
}

pub(crate) fn network_page(file: &NetworkFile, findings: &Findings) -> Result<String> {
    let route = |row: &PathRow| &file.network.route(row.source.path).servers;
    let mut least_slack = vec![f64::INFINITY; file.network.servers().len()];
    for row in &findings.flows {
        route(row)
            .iter()
            .for_each(|id| least_slack[id.index()] = slack(row).min(least_slack[id.index()]));
    }
    let port = |port: &super::findings::PortRow| {
        let [name, flows, load, backlog] = Findings::port_cells(port);
        let title = format!("{name}: {flows} flows, load {load}, backlog at most {backlog}");
        let (load, slack) =
            (colour(&LOAD, port.load), colour(&SLACK, least_slack[port.id.index()]));
        (port.id, context! { id => port.id.0, load, slack, title })
    };
    let ports: HashMap<ServerId, Value> = findings.ports.iter().map(port).collect();
    let path = |row: &PathRow| {
        let route: Vec<u32> = route(row).iter().map(|id| id.0).collect();
        context! { route, colour => colour(&SLACK, slack(row)), cells => findings.cells(row) }
    };
    let port_row = |port: &super::findings::PortRow| {
        context! { colour => colour(&LOAD, port.load), cells => Findings::port_cells(port) }
    };
    let scale = |id, title, scale: Scale| context! { id, title, steps => scale.map(|step| (step.1, step.2)) };
    let context = context! {
        name => findings.network,
        summary => findings.summary(),
        is_bad => findings.flows.iter().any(|row| slack(row) < 0.0),
        notes => [findings.notes(), file.warnings.clone()].concat(),
        scales => [scale("load", "Load", LOAD), scale("slack", "Least slack, of the deadline", SLACK)],
        map => layout::draw(file, |id| ports.get(&id).cloned()),
        paths => findings.by_urgency().into_iter().take(MAX_PATHS).map(path).collect::<Vec<_>>(),
        all_paths => findings.flows.len(),
        ports => findings.by_load().into_iter().map(port_row).collect::<Vec<_>>(),
    };
    page::render(page::NETWORK, context)
}
