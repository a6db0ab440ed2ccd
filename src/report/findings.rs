//! What `analyze` found: the paths against their deadlines, and the ports.

use super::Format;
use super::cells::{NARROW_HEADER, OPTIONAL_COLUMNS, PATH_HEADER, PORT_HEADER};
use super::review::Section;
use super::table::{self};
use super::units::TimeUnit;
use crate::error::printable;
use crate::evaluate::Analysis;
use crate::formats::NetworkFile;
use crate::methods::rows::{PathRow, Rows};
use crate::review::Reviewed;

pub(crate) const ASSUMED: &str = "Assumed, as the input does not say:";

/// Paths and ports are named by their places, which `analysis` and `rows` share.
pub(crate) struct Findings<'a> {
    pub(super) file: &'a NetworkFile,
    pub(super) analysis: &'a Analysis,
    pub(super) rows: Rows<'a>,
    pub(super) unit: TimeUnit,
    pub(super) has_classes: bool,
    pub(super) has_gates: bool,
    pub(super) has_deadlines: bool,
    pub(super) reviewed: Option<&'a Reviewed>,
    /// Whether the table has all columns, however wide it gets.
    is_wide: bool,
}

impl<'a> Findings<'a> {
    pub fn new(file: &'a NetworkFile, analysis: &'a Analysis) -> Self {
        let deadlines =
            || analysis.paths.iter().filter_map(|path| file.network.deadline(path.path));
        let bounds = analysis.paths.iter().map(|path| path.bound).filter(|bound| bound.is_normal());
        let shortest = bounds
            .reduce(f64::min)
            .or(deadlines().filter(|deadline| deadline.is_normal()).reduce(f64::min));
        let unit = TimeUnit::of(shortest.unwrap_or(1.0));
        Self {
            file,
            analysis,
            rows: analysis.rows(file),
            unit,
            has_classes: file.network.has_classes(),
            has_gates: file.network.servers().iter().any(|server| server.gates.is_some()),
            has_deadlines: deadlines().next().is_some(),
            reviewed: None,
            is_wide: false,
        }
    }

    pub fn of_review(reviewed: &'a Reviewed, is_wide: bool) -> Self {
        let mut findings = Self::new(&reviewed.file, &reviewed.analysis);
        findings.rows.evidence.command = reviewed.command.as_deref();
        Self { reviewed: Some(reviewed), is_wide, ..findings }
    }

    pub(super) fn is_explained(&self) -> bool {
        self.rows.flows.iter().any(|row| row.explanation.is_some())
    }

    /// What CSV has no place for: the review's sections as text, and its verdicts.
    pub fn beside_csv(&self) -> Vec<String> {
        let sections = self.sections().into_iter().skip(usize::from(self.switches().is_some()));
        let overflows = self.rows.ports.iter().filter(|port| port.fits_buffer == Some(false));
        let overflows = overflows
            .map(|port| format!("the backlog bound of port \"{}\" is above its buffer", port.port));
        sections
            .flat_map(|section| section.text().lines().map(String::from).collect::<Vec<_>>())
            .chain(overflows)
            .collect()
    }

    pub fn print(&self, format: Format) -> String {
        match format {
            Format::Json => self.reviewed.map_or_else(
                || table::json(&self.rows),
                |reviewed| table::json(&reviewed.report()),
            ),
            Format::Csv => table::csv(self.rows.flows.iter().map(|row| PathRow {
                explanation: None,
                wait: None,
                route: Vec::new(),
                offset: None,
                ..*row
            })),
            Format::Table => self.text(),
        }
    }

    /// Misses first, then by slack; those with no deadline keep the file's order.
    pub(super) fn by_urgency(&self) -> Vec<usize> {
        let mut places: Vec<usize> = (0..self.rows.flows.len()).collect();
        let slack = |place: usize| least_slack(&self.rows.flows[place]);
        places.sort_by(|&a, &b| slack(a).total_cmp(&slack(b)));
        places
    }

    pub(super) fn by_load(&self) -> Vec<usize> {
        let mut places: Vec<usize> = (0..self.rows.ports.len()).collect();
        places.sort_by(|&a, &b| self.rows.ports[b].load.total_cmp(&self.rows.ports[a].load));
        places
    }

    fn text(&self) -> String {
        let places = self.by_urgency().into_iter();
        let mut parts = vec![if self.is_wide {
            table::text(PATH_HEADER, places.map(|place| self.path_cells(place)))
        } else {
            table::fitted(
                NARROW_HEADER,
                places.map(|place| self.narrow_cells(place)).collect(),
                &OPTIONAL_COLUMNS,
            )
        }];
        parts.extend((0..self.rows.flows.len()).filter_map(|place| self.explanation(place)));

        // With explanations, only the ports on their routes are listed.
        let routes: Vec<&String> = self
            .rows
            .flows
            .iter()
            .filter_map(|row| row.explanation)
            .flat_map(|why| &why.route)
            .collect();
        let is_listed = |&place: &usize| {
            routes.is_empty() || routes.iter().any(|name| *name == self.rows.ports[place].port)
        };
        let ports: Vec<_> = self
            .by_load()
            .into_iter()
            .filter(is_listed)
            .map(|place| self.port_cells(place))
            .collect();
        parts.push(if self.is_wide {
            table::text(PORT_HEADER, ports)
        } else {
            table::fitted(PORT_HEADER, ports, &[])
        });
        parts.extend(self.sections().iter().map(Section::text));
        parts.retain(|part| !part.trim().is_empty());

        let assumed = self.file.notes.iter().map(|note| format!("  {note}"));
        let heading = (!self.file.notes.is_empty()).then(|| ASSUMED.to_string());
        // Scripts take the last line for the verdict.
        let closing =
            self.notes().into_iter().chain(heading).chain(assumed).chain([self.summary()]);
        parts.push(closing.map(|line| printable(&line) + "\n").collect());
        parts.join("\n")
    }
}

/// To the deadline or to the limit on jitter. With no bound it is −∞, unless none is expected.
fn least_slack(row: &PathRow) -> f64 {
    let Some(bound) = row.bound else {
        return if row.needs_no_bound() { f64::INFINITY } else { f64::NEG_INFINITY };
    };
    let to_jitter = row.max_jitter.map(|most| most - (bound - row.least));
    row.slack.into_iter().chain(to_jitter).fold(f64::INFINITY, f64::min)
}
