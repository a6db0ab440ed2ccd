//! What `analyze` found: the paths against their deadlines, the ports, and a summary.

use super::table::{self, percent};
use super::units::{self, TimeUnit};
use super::{Format, count};
use crate::error::printable;
use crate::evaluate::explain::Explanation;
use crate::evaluate::{Analysis, PathBound, Status, gap};
use crate::network::rounding::sub_down;
use crate::network::{Network, ServerId};
use serde::Serialize;
use std::collections::BTreeMap;

/// Times are in seconds and data in bits. What is infinite is None.
#[derive(Serialize)]
pub(crate) struct Findings<'a> {
    pub(super) network: &'a str,
    pub(super) flows: Vec<PathRow<'a>>,
    pub(super) ports: Vec<PortRow<'a>>,
    #[serde(skip)]
    unit: TimeUnit,
}

#[derive(Serialize)]
pub(super) struct PathRow<'a> {
    flow: &'a str,
    sink: &'a str,
    pub bound: Option<f64>,
    baseline: Option<f64>,
    method: &'a str,
    pub deadline: Option<f64>,
    pub meets_deadline: Option<bool>,
    slack: Option<f64>,
    status: Status,
    exhaustive: bool,
    note: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<&'a Explanation>,
    #[serde(skip)]
    pub source: &'a PathBound,
}

#[derive(Serialize)]
pub(super) struct PortRow<'a> {
    pub port: &'a str,
    pub flows: usize,
    pub load: f64,
    pub backlog: Option<f64>,
    #[serde(skip)]
    pub id: ServerId,
}

fn finite(value: f64) -> Option<f64> {
    Some(value).filter(|value| value.is_finite())
}

impl<'a> Findings<'a> {
    pub fn new(network: &'a Network, analysis: &'a Analysis) -> Self {
        let row = |source: &'a PathBound| {
            let (flow, bound) = (network.flow(source.path), finite(source.bound));
            PathRow {
                flow: &flow.name,
                sink: &network.route(source.path).sink,
                bound,
                baseline: finite(source.baseline),
                method: &source.method,
                deadline: flow.deadline,
                meets_deadline: source.meets_deadline,
                slack: flow.deadline.zip(bound).map(|(deadline, bound)| sub_down(deadline, bound)),
                status: source.status,
                exhaustive: source.exhaustive,
                note: source.note.as_deref(),
                explanation: source.explanation.as_ref(),
                source,
            }
        };
        let port = |id: ServerId| PortRow {
            port: &network.server(id).name,
            flows: network.port(id).hops.len(),
            load: network.utilisation(id),
            backlog: finite(analysis.backlogs[id.index()]),
            id,
        };
        let ports = (0..network.servers().len() as u32).map(ServerId).map(port);
        let least = analysis.paths.iter().map(|path| path.bound).filter(|bound| bound.is_normal());
        Self {
            network: network.name(),
            flows: analysis.paths.iter().map(row).collect(),
            ports: ports.filter(|port| port.flows > 0).collect(),
            unit: TimeUnit::of(least.fold(f64::INFINITY, f64::min)),
        }
    }

    pub fn print(&self, format: Format) -> String {
        match format {
            Format::Json => table::json(self),
            Format::Csv => {
                table::csv(self.flows.iter().map(|row| PathRow { explanation: None, ..*row }))
            }
            Format::Table => self.text(),
        }
    }

    /// Misses first, then by slack; those with no deadline keep the file's order.
    pub(super) fn by_urgency(&self) -> Vec<&PathRow<'a>> {
        let slack =
            |row: &PathRow| row.slack.unwrap_or(f64::INFINITY * row.bound.map_or(-1.0, |_| 1.0));
        let mut rows: Vec<_> = self.flows.iter().collect();
        rows.sort_by(|a, b| slack(a).total_cmp(&slack(b)));
        rows
    }

    pub(super) fn by_load(&self) -> Vec<&PortRow<'a>> {
        let mut rows: Vec<_> = self.ports.iter().collect();
        rows.sort_by(|a, b| b.load.total_cmp(&a.load));
        rows
    }

    /// Flow, sink, bound, LUDB-FF, gain, deadline, slack, method and verdict.
    pub(super) fn cells(&self, row: &PathRow) -> [String; 9] {
        let unit = self.unit;
        let gain =
            row.baseline.zip(row.bound).map(|(baseline, bound)| 100.0 * gap(baseline, bound));
        let verdict = match (row.status, row.meets_deadline) {
            (Status::Unbounded, _) => "UNBOUNDED",
            (Status::Timeout, _) => "TIMEOUT",
            (Status::TooLarge, _) => "TOO LARGE",
            (Status::Failed, _) => "FAILED",
            (Status::Unsupported, _) => "UNSUPPORTED",
            (_, Some(false)) => "MISS",
            (_, Some(true)) => "ok",
            (_, None) => "",
        };
        [
            row.flow.into(),
            row.sink.into(),
            unit.up(row.source.bound),
            unit.up(row.source.baseline),
            percent(gain),
            row.deadline.map_or("-".into(), |deadline| unit.down(deadline)),
            row.slack.map_or("-".into(), |slack| unit.down(slack)),
            format!("{}{}", row.method, if row.exhaustive { "" } else { " *" }),
            verdict.into(),
        ]
    }

    pub(super) fn port_cells(port: &PortRow) -> [String; 4] {
        let backlog = units::data(port.backlog.unwrap_or(f64::INFINITY));
        [port.port.into(), port.flows.to_string(), percent(Some(100.0 * port.load)), backlog]
    }

    /// Each remark once, with the number of paths that it is about.
    pub fn notes(&self) -> Vec<String> {
        let limited = "* not exhaustive: a limit on work left some cuts untried, so the bound is valid but may be loose";
        let mut notes = BTreeMap::<&str, usize>::new();
        for row in &self.flows {
            for note in row.note.into_iter().chain((!row.exhaustive).then_some(limited)) {
                *notes.entry(note).or_default() += 1;
            }
        }
        notes
            .into_iter()
            .map(|(note, paths)| format!("{note} ({})", count(paths, "path")))
            .collect()
    }

    pub(super) fn summary(&self) -> String {
        let rows = |test: fn(&PathRow) -> bool| self.flows.iter().filter(|row| test(row)).count();
        let (due, missed) =
            (rows(|row| row.deadline.is_some()), rows(|row| row.meets_deadline == Some(false)));
        let mut parts = vec![match (due, missed) {
            (0, _) => "no deadline is given".into(),
            (_, 0) => format!("every deadline is met ({due} of {due})"),
            _ => format!("{missed} of {due} MISS their deadline"),
        }];
        let retried = rows(|row| row.source.tried_tight && row.meets_deadline == Some(false));
        if retried > 0 {
            parts.push(format!("tight was tried on {retried} of those"));
        }
        let bounds: Vec<f64> = self.flows.iter().filter_map(|row| row.bound).collect();
        if bounds.len() < self.flows.len() {
            parts.push(format!("{} with NO BOUND", self.flows.len() - bounds.len()));
        }
        if !bounds.is_empty() {
            let (mean, most) = (
                bounds.iter().sum::<f64>() / bounds.len() as f64,
                bounds.iter().copied().fold(0.0, f64::max),
            );
            let of = if bounds.len() < self.flows.len() { " of the others" } else { "" };
            parts.push(format!(
                "mean bound{of} {}, largest {}",
                self.unit.up(mean),
                self.unit.up(most)
            ));
        }
        format!("{}: {}; {}.", self.network, count(self.flows.len(), "path"), parts.join("; "))
    }

    fn text(&self) -> String {
        let header =
            ["flow", "sink", ">bound", ">LUDB-FF", ">gain", ">deadline", ">slack", "method", ""];
        let mut parts =
            vec![table::text(header, self.by_urgency().into_iter().map(|row| self.cells(row)))];
        parts.extend(self.flows.iter().filter_map(|row| Some(self.why(row, row.explanation?))));
        let routes: Vec<_> = self
            .flows
            .iter()
            .filter_map(|row| row.explanation)
            .flat_map(|why| &why.route)
            .collect();
        let ports = self
            .by_load()
            .into_iter()
            .filter(|port| routes.is_empty() || routes.iter().any(|name| *name == port.port));
        parts.push(table::text(
            ["port", ">flows", ">load", ">backlog bound"],
            ports.map(Self::port_cells),
        ));
        parts.push(
            self.notes()
                .into_iter()
                .chain([self.summary()])
                .map(|line| printable(&line) + "\n")
                .collect(),
        );
        parts.join("\n")
    }

    fn why(&self, row: &PathRow, why: &Explanation) -> String {
        let tried: Vec<_> =
            why.tried.iter().map(|t| format!("{} {}", t.method, self.unit.up(t.bound))).collect();
        let mut lines = vec![
            format!("Flow {} to {}", row.flow, row.sink),
            format!("  route: {}", why.route.join(", ")),
            format!("  bounds: {}", tried.join(", ")),
        ];
        let prolonged = why.cross_flows.iter().filter(|flow| flow.prolonged_to.is_some()).count();
        lines.push(format!("  cross-flows: {}", why.cross_flows.len()));
        if let Some(method) = &why.derived_by {
            let cuts = if why.cuts.is_empty() {
                "none".into()
            } else {
                format!("before {}", why.cuts.join(", "))
            };
            lines.extend([
                format!("  prolonged by {method}: {prolonged}"),
                format!("  cuts: {cuts}"),
            ]);
        }
        let flows = why.cross_flows.iter().cloned().map(|flow| {
            [flow.flow, flow.joins_at, flow.leaves_after, flow.prolonged_to.unwrap_or_default()]
        });
        let flows = table::text(["cross-flow", "joins at", "leaves after", "prolonged to"], flows);
        let flows =
            flows.lines().filter(|line| !line.is_empty()).map(|line| format!("    {line}\n"));
        lines.iter().map(|line| printable(line) + "\n").chain(flows).collect()
    }
}
