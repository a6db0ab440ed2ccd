//! The cells of the tables of paths and ports, which the terminal and the HTML page share.

use super::Findings;
use super::table::percent;
use super::units::{self};
use crate::evaluate::{DeadlineVerdict, Status, Wait};
use crate::methods::gap;
use crate::methods::rows::PathRow;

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

/// The columns of the default table, and the order in which they are left out until it fits.
pub(super) const NARROW_HEADER: [&str; 13] = [
    "verdict",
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
    "method",
];
pub(super) const OPTIONAL_COLUMNS: [&str; 6] =
    [">gain", ">LUDB-FF", "method", ">slack", ">class", ">max jitter"];

pub(super) const WAIT_HEADER: [&str; 7] =
    ["flow", "sink", ">blocking", ">higher", ">own class", ">gate", ">regulator"];

pub(super) const PORT_HEADER: [&str; 7] =
    ["port", ">flows", ">load", ">backlog bound", ">buffer", "", "by class"];

pub(super) const SETTINGS_HEADER: [&str; 8] = [
    "port",
    ">rate",
    ">latency",
    ">propagation",
    "idle slopes",
    "regulators",
    ">base time",
    "gates",
];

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
            row.max_jitter
                .map(|_| {
                    unit.up(self.file.network.flow(path.path).time_between(path.least, path.bound))
                })
                .unwrap_or_default(),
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

    /// Some of the columns of [`PATH_HEADER`]. That calls the verdict's column by no name.
    pub(super) fn cells_under<const N: usize>(
        &self,
        header: [&str; N],
        place: usize,
    ) -> [String; N] {
        let mut cells = self.path_cells(place);
        header.map(|name| {
            std::mem::take(
                &mut cells[PATH_HEADER
                    .iter()
                    .position(|&other| other == name)
                    .unwrap_or(PATH_HEADER.len() - 1)],
            )
        })
    }

    /// Under [`NARROW_HEADER`]. Those who check deadlines have no use for the gain over LUDB-FF.
    pub(super) fn narrow_cells(&self, place: usize) -> [String; 13] {
        let mut cells = self.cells_under(NARROW_HEADER, place);
        let unused: &[&str] =
            if self.has_deadlines { &[">LUDB-FF", ">gain"] } else { &[">deadline", ">slack"] };
        cells
            .iter_mut()
            .zip(NARROW_HEADER)
            .filter(|(_, name)| unused.contains(name))
            .for_each(|(cell, _)| cell.clear());
        cells
    }

    /// Under [`SETTINGS_HEADER`].
    pub(super) fn settings_cells(&self, place: usize) -> [String; 8] {
        let port = &self.rows.ports[place];
        let time = |seconds: f64| units::TimeUnit::of(seconds).short(seconds);
        let rate = |rate: f64| {
            if rate >= 1e6 { format!("{} Mbit/s", rate / 1e6) } else { format!("{rate} bit/s") }
        };
        let least = port
            .min_latency
            .filter(|&least| least < port.latency)
            .map_or(String::new(), |least| time(least) + " to ");
        let slopes: Vec<String> = port
            .idle_slopes
            .iter()
            .rev()
            .map(|(class, &slope)| format!("{class}: {}", rate(slope)))
            .collect();
        [
            port.port.into(),
            rate(port.rate),
            least + &time(port.latency),
            time(port.propagation),
            slopes.join(", "),
            port.regulators.iter().map(u8::to_string).collect::<Vec<_>>().join(", "),
            port.base_time_ns.map(|time| format!("{time} ns")).unwrap_or_default(),
            port.gates.clone().unwrap_or_default(),
        ]
    }

    /// Under [`PORT_HEADER`].
    pub(super) fn port_cells(&self, place: usize) -> [String; 7] {
        let port = &self.rows.ports[place];
        let queues = port.queues.iter().filter(|_| self.has_classes);
        let by_class: Vec<String> = queues
            .map(|queue| {
                format!(
                    "{}: {}",
                    queue.class,
                    if queue.is_best_effort {
                        "best effort".into()
                    } else {
                        units::data(queue.backlog)
                    }
                )
            })
            .collect();

        let backlog = units::data(port.backlog.unwrap_or(f64::INFINITY));
        [
            port.port.into(),
            port.flows.to_string(),
            percent(Some(100.0 * port.load)),
            backlog,
            port.buffer.map(|bits| format!("{} B", (bits / 8.0).floor())).unwrap_or_default(),
            port.fits_buffer.map_or("", |fits| if fits { "ok" } else { "OVERFLOW" }).into(),
            by_class.join(", "),
        ]
    }
}
