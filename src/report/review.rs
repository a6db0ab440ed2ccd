//! The sections that a review adds, which the terminal and the HTML page share.

use super::explanation::some_names;
use super::table::{self, percent};
use super::units::{self, TimeUnit};
use super::{Findings, count};
use crate::error::printable;
use crate::review::{BoundChange, Changes, Group, Headroom, Losses, PathName};
use serde::Serialize;

/// A heading, a table that may have no rows, and sentences under it.
#[derive(Serialize)]
pub(super) struct Section {
    title: &'static str,
    #[serde(skip)]
    table: String,
    header: Vec<table::Heading>,
    rows: Vec<Vec<String>>,
    lines: Vec<String>,
}

impl Section {
    fn new<const N: usize>(
        title: &'static str,
        header: [&'static str; N],
        rows: Vec<[String; N]>,
        lines: Vec<String>,
    ) -> Self {
        let (kept_header, kept_rows) = table::without_empty_columns(header, &rows);
        let table = if rows.is_empty() { String::new() } else { table::fitted(header, rows, &[]) };
        Self { title, table, header: kept_header, rows: kept_rows, lines }
    }

    pub fn text(&self) -> String {
        self.lines.iter().fold(self.table.clone(), |text, line| text + &printable(line) + "\n")
    }
}

fn path_names(paths: &[PathName]) -> Vec<String> {
    paths.iter().map(|path| format!("{} to {}", path.flow, path.sink)).collect()
}

impl Findings<'_> {
    pub(super) fn sections(&self) -> Vec<Section> {
        let mut sections: Vec<Section> = self.switches().into_iter().collect();
        let Some(reviewed) = self.reviewed else { return sections };

        sections.extend((!reviewed.groups.is_empty()).then(|| self.redundancy(&reviewed.groups)));
        sections.extend(reviewed.losses.as_ref().map(failure));
        sections.extend(
            reviewed
                .each_failure
                .as_ref()
                .zip(reviewed.single_points_of_failure())
                .map(|(each, fatal)| each_failure(each, &fatal)),
        );
        sections.extend(reviewed.changes.as_ref().map(|changes| self.changes(changes)));
        sections.extend(reviewed.headroom.as_ref().map(|headroom| self.headroom(headroom)));
        sections
    }

    /// The totals are left out when only some flows are explained.
    pub(super) fn switches(&self) -> Option<Section> {
        let rows = self.rows.switches.iter().map(|switch| {
            [switch.switch.into(), units::data(switch.backlog.unwrap_or(f64::INFINITY))]
        });
        let is_shown = !self.rows.switches.is_empty() && !self.is_explained();
        is_shown.then(|| {
            Section::new(
                "Switches",
                ["switch", ">backlog bound of all ports"],
                rows.collect(),
                Vec::new(),
            )
        })
    }

    fn redundancy(&self, groups: &[Group]) -> Section {
        let row = |group: &Group| {
            let verdict = match group.is_disjoint {
                _ if group.copies.len() == 1 => "one copy",
                true => "disjoint",
                false => "SHARED",
            };
            let skew = group.skew.map_or("-".into(), |skew| self.unit.up(skew));
            [
                verdict.into(),
                group.group.clone(),
                group.sink.clone(),
                group.copies.join(", "),
                skew,
                group.shared.join(", "),
            ]
        };
        let header = ["routes", "group", "sink", "copies", ">skew", "shared"];
        Section::new("Redundant copies", header, groups.iter().map(row).collect(), Vec::new())
    }

    fn changes(&self, changes: &Changes) -> Section {
        let bound = |bound: Option<f64>| self.unit.up(bound.unwrap_or(f64::INFINITY));
        let row = |change: &BoundChange| {
            let sign = if change.increase() > 0.0 { "+" } else { "" };
            [
                if change.is_new_miss { "NEW MISS" } else { "" }.into(),
                change.path.flow.clone(),
                change.path.sink.clone(),
                bound(change.before),
                bound(change.after),
                change
                    .change
                    .map_or("-".into(), |change| format!("{sign}{}", self.unit.nearest(change))),
                percent(
                    change
                        .change
                        .zip(change.before)
                        .map(|(change, before)| 100.0 * change / before),
                ),
            ]
        };
        let is_changed = |change: &&BoundChange| change.increase() != 0.0 || change.is_new_miss;
        let rows: Vec<_> = changes.bounds.iter().filter(is_changed).map(row).collect();

        let list = |what: &str, paths: &[PathName]| {
            format!(
                "{what}: {}.",
                if paths.is_empty() { "none".into() } else { path_names(paths).join(", ") }
            )
        };
        let lines = vec![
            list("Added", &changes.added),
            list("Removed", &changes.removed),
            changes.rerouted.as_ref().map_or(
                "The earlier result has no routes, so these were not compared.".into(),
                |paths| list("Rerouted", paths),
            ),
            format!("Unchanged: {}.", count(changes.bounds.len() - rows.len(), "bound")),
        ];
        Section::new(
            "Changes, the worst first",
            ["", "flow", "sink", ">before", ">after", ">change", ">share"],
            rows,
            lines,
        )
    }

    fn headroom(&self, Headroom { factor, limit }: &Headroom) -> Section {
        let streams = if self.is_explained() { "the chosen streams" } else { "all streams" };
        let line = match factor {
            Some(1.0) => format!(
                "Headroom: 1. Every requirement is proved, but not if {streams} are sent more often. The limit is {limit}."
            ),
            Some(factor) => format!(
                "Headroom: {factor}. Every requirement is proved if {streams} are sent {factor} times as often. The limit is {limit}."
            ),
            None => format!(
                "Headroom: none. A requirement is missed even if {streams} are sent at a thousandth of their rates: {limit}."
            ),
        };
        Section::new("Headroom", [], Vec::new(), vec![line])
    }

    /// What the review adds to the last line.
    pub(super) fn verdicts_of_review(&self) -> Vec<String> {
        let Some(reviewed) = self.reviewed else { return Vec::new() };
        let mut parts = Vec::new();

        let shared = reviewed.groups.iter().filter(|group| !group.is_disjoint).count();
        parts.extend((shared > 0).then(|| format!("{} NOT DISJOINT", count(shared, "group"))));
        if let Some(skew) = reviewed.groups.iter().filter_map(|group| group.skew).reduce(f64::max) {
            parts.push(format!("largest skew {}", TimeUnit::of(skew).up(skew)));
        }
        if let Some(losses) = &reviewed.losses {
            parts.push(match losses.lose_all.len() {
                0 => format!("every sink still gets a copy without {}", losses.failed.join(", ")),
                lost => {
                    format!("{} LOST without {}", count(lost, "path"), losses.failed.join(", "))
                }
            });
        }
        parts.extend(reviewed.single_points_of_failure().map(|fatal| match fatal.len() {
            0 => "no single point of failure".into(),
            1 => "1 SINGLE POINT OF FAILURE".into(),
            points => format!("{points} SINGLE POINTS OF FAILURE"),
        }));
        parts
    }
}

fn failure(losses: &Losses) -> Section {
    let row =
        |verdict: &str, path: &PathName| [verdict.into(), path.flow.clone(), path.sink.clone()];
    let all = losses.lose_all.iter().map(|path| row("LOSES ALL", path));
    let rows =
        all.chain(losses.lose_one_copy.iter().map(|path| row("loses one copy", path))).collect();
    let line = format!(
        "The failure of {} cuts {}. For {} of them, no other copy reaches the sink.",
        losses.failed.join(", "),
        count(losses.lose_all.len() + losses.lose_one_copy.len(), "path"),
        losses.lose_all.len()
    );
    Section::new("Failure", ["effect", "flow", "sink"], rows, vec![line])
}

fn each_failure(each: &[Losses], fatal: &[&str]) -> Section {
    let mut each: Vec<&Losses> = each.iter().collect();
    each.sort_by_key(|losses| std::cmp::Reverse(losses.lose_all.len()));
    let row = |losses: &Losses| {
        [
            if losses.lose_all.is_empty() { "survived" } else { "NOT SURVIVED" }.into(),
            losses.failed[0].clone(),
            losses.lose_one_copy.len().to_string(),
            losses.lose_all.len().to_string(),
            some_names(&path_names(&losses.lose_all)),
        ]
    };

    let lines = vec![
        format!(
            "Single points of failure: {}.",
            if fatal.is_empty() { "none".into() } else { fatal.join(", ") }
        ),
        "A failure only takes frames away, so each path that survives one keeps its bound.".into(),
    ];
    Section::new(
        "Each failure",
        ["verdict", "failure", ">lose one copy", ">lose all", "lost"],
        each.into_iter().map(row).collect(),
        lines,
    )
}
