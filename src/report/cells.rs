//! The cells of the tables of paths and ports, which the terminal and the HTML page share.

use super::Findings;
use super::table::percent;
use super::units::{self};
use crate::evaluate::{DeadlineVerdict, Status, Wait};
use crate::methods::gap;
use crate::methods::rows::PathRow;
use crate::network::rounding::add_up;

/// A header that starts with `>` is of a right-aligned column.
pub(super) const PATH_HEADER: [&str; 18] = [
    "flow",
    "sink",
    ">class",
    ">bound",
    ">happens",
    ">LUDB-FF",
    ">gain",
    ">deadline",
    ">slack",
    ">jitter",
    ">max jitter",
    ">blocking",
    ">higher",
    ">own class",
    ">gate",
    ">regulator",
    "method",
    "",
];

pub(super) const PORT_HEADER: [&str; 5] = ["port", ">flows", ">load", ">backlog bound", "by class"];

pub(super) fn verdict(row: &PathRow) -> &'static str {
    if row.needs_no_bound() {
        return "best effort";
    }
    if row.status == Status::Ok
        && row.meets_jitter == Some(false)
        && row.meets_deadline != Some(false)
    {
        return "JITTER";
    }

    match (row.verdict.flatten(), row.status, row.meets_deadline) {
        (Some(DeadlineVerdict::Missed), ..) => "MISSED",
        (_, Status::Unbounded, _) => "UNBOUNDED",
        (_, Status::Timeout, _) => "TIMEOUT",
        (_, Status::TooLarge, _) => "TOO LARGE",
        (_, Status::Failed, _) => "FAILED",
        (_, Status::Unsupported, _) => "UNSUPPORTED",
        (Some(DeadlineVerdict::Undecided), ..) => "UNDECIDED",
        (Some(DeadlineVerdict::Met), ..) => "met",
        (.., Some(false)) => "MISS",
        (.., Some(true)) => "ok",
        (.., None) if row.meets_jitter.is_some() => "ok",
        (.., None) => "",
    }
}

impl Findings<'_> {
    /// Under [`PATH_HEADER`].
    pub(super) fn path_cells(&self, place: usize) -> [String; 18] {
        let row = &self.rows.flows[place];
        let path = &self.analysis.paths[place];
        let unit = self.unit;
        let gain =
            row.baseline.zip(row.bound).map(|(baseline, bound)| 100.0 * gap(baseline, bound));
        let down = |time: Option<f64>| time.map_or("-".into(), |time| unit.down(time));
        let wait = |part: fn(Wait) -> f64| {
            row.wait.map(|wait| unit.nearest(part(wait))).unwrap_or_default()
        };

        [
            row.flow.into(),
            row.sink.into(),
            if self.has_classes { row.priority.to_string() } else { String::new() },
            unit.up(path.bound),
            row.witness.map(down).unwrap_or_default(),
            unit.up(path.baseline),
            percent(gain),
            down(row.deadline),
            down(row.slack),
            row.max_jitter.map(|_| unit.up(add_up(path.bound, -path.least))).unwrap_or_default(),
            row.max_jitter.map(|most| unit.down(most)).unwrap_or_default(),
            wait(|wait| wait.blocking),
            wait(|wait| wait.higher_classes),
            wait(|wait| wait.own_class),
            if self.has_gates { wait(|wait| wait.gate) } else { String::new() },
            if self.file.network.has_regulators() {
                wait(|wait| wait.regulator)
            } else {
                String::new()
            },
            format!("{}{}", row.method, if row.exhaustive { "" } else { " *" }),
            verdict(row).into(),
        ]
    }

    /// Under [`PORT_HEADER`].
    pub(super) fn port_cells(&self, place: usize) -> [String; 5] {
        let port = &self.rows.ports[place];
        let queues = port.queues.iter().filter(|_| self.has_classes);
        let by_class: Vec<String> = queues
            .map(|queue| format!("{}: {}", queue.class, units::data(queue.backlog)))
            .collect();

        let backlog = units::data(port.backlog.unwrap_or(f64::INFINITY));
        [
            port.port.into(),
            port.flows.to_string(),
            percent(Some(100.0 * port.load)),
            backlog,
            by_class.join(", "),
        ]
    }
}
