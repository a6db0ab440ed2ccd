//! The closing lines of `analyze`.

use super::table::percent;
use super::{Findings, count};
use crate::evaluate::{DeadlineVerdict, PathBound};
use crate::formats::record::condition;
use std::collections::BTreeMap;

const NOT_EXHAUSTIVE: &str = "* not exhaustive: a limit on work left something untried, so the bound is valid but may be loose";

impl Findings<'_> {
    /// Each remark once, with the number of paths that it is about.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = BTreeMap::<&str, usize>::new();
        for row in &self.rows.flows {
            for note in row.note.into_iter().chain((!row.exhaustive).then_some(NOT_EXHAUSTIVE)) {
                *notes.entry(note).or_default() += 1;
            }
        }
        notes
            .into_iter()
            .map(|(note, paths)| format!("{note} ({})", count(paths, "path")))
            .collect()
    }

    pub(super) fn summary(&self) -> String {
        let paths = self.analysis.paths.len();
        let mut parts = vec![self.deadlines()];
        if let Some(condition) = condition(&self.file.unread) {
            let are_met = parts[0].starts_with("every");
            parts[0] +=
                &format!("{} if {condition}", if are_met { "," } else { "; the bounds hold" });
        }

        let retried = self.tally(|path| path.tried_tight && path.meets_deadline == Some(false));
        if retried > 0 && !self.analysis.has_witnesses {
            parts.push(format!("tight was tried on {retried} of those"));
        }

        parts.extend(self.jitter_limits());
        parts.extend(self.buffers());
        parts.extend(self.verdicts_of_review());

        let bounds: Vec<f64> = self.rows.flows.iter().filter_map(|row| row.bound).collect();
        let best_effort = self.rows.flows.iter().filter(|row| row.needs_no_bound()).count();
        if best_effort > 0 {
            parts.push(format!("{best_effort} best effort"));
        }
        if bounds.len() + best_effort < paths {
            parts.push(format!("{} with NO BOUND", paths - bounds.len() - best_effort));
        }
        if !bounds.is_empty() {
            let mean = bounds.iter().sum::<f64>() / bounds.len() as f64;
            let most = bounds.iter().copied().fold(0.0, f64::max);
            let of = if bounds.len() < paths { " of the others" } else { "" };
            parts.push(format!(
                "mean bound{of} {}, largest {}",
                self.unit.up(mean),
                self.unit.up(most)
            ));
        }

        parts.extend(self.distance_from_the_worst_case());
        format!("{}: {}; {}.", self.rows.network, count(paths, "path"), parts.join("; "))
    }

    fn tally(&self, test: impl Fn(&PathBound) -> bool) -> usize {
        self.analysis.paths.iter().filter(|path| test(path)).count()
    }

    fn deadlines(&self) -> String {
        let due = self.tally(|path| path.meets_deadline.is_some());
        let missed = self.tally(|path| path.meets_deadline == Some(false));
        let verdicts = [DeadlineVerdict::Met, DeadlineVerdict::Missed, DeadlineVerdict::Undecided];
        let [met, shown, undecided] =
            verdicts.map(|verdict| self.tally(|path| path.verdict == Some(verdict)));

        match (due, missed) {
            (0, _) => "no deadline is given".into(),
            _ if self.analysis.has_witnesses => format!(
                "of {}, {met} met, {shown} missed and {undecided} undecided",
                count(due, "deadline")
            ),
            (_, 0) => format!("every deadline is met ({due} of {due})"),
            _ => format!("{missed} of {due} MISS their deadline"),
        }
    }

    fn buffers(&self) -> Option<String> {
        let buffers = self.rows.ports.iter().filter(|port| port.buffer.is_some()).count();
        match self.rows.ports.iter().filter(|port| port.fits_buffer == Some(false)).count() {
            _ if buffers == 0 => None,
            0 => Some(format!("every buffer is large enough ({buffers} of {buffers})")),
            too_small => Some(format!("{too_small} of {buffers} buffers can OVERFLOW")),
        }
    }

    fn jitter_limits(&self) -> Option<String> {
        let limits = self.tally(|path| path.meets_jitter.is_some());
        match self.tally(|path| path.meets_jitter == Some(false)) {
            _ if limits == 0 => None,
            0 => Some(format!("every limit on jitter is met ({limits} of {limits})")),
            missed => Some(format!("{missed} of {limits} MISS their limit on jitter")),
        }
    }

    /// The worst case lies between each witness and its bound.
    fn distance_from_the_worst_case(&self) -> Option<String> {
        let pairs: Vec<(f64, f64)> =
            self.rows.flows.iter().filter_map(|row| row.witness.flatten().zip(row.bound)).collect();
        let excesses = || pairs.iter().map(|(witness, bound)| 100.0 * (bound / witness - 1.0));
        let rounded_up = |share: f64| percent(Some((100.0 * share).ceil() / 100.0));

        let most = rounded_up(excesses().reduce(f64::max)?);
        let mean = rounded_up(excesses().sum::<f64>() / pairs.len() as f64);
        let witness = self
            .unit
            .down(pairs.iter().map(|(witness, _)| witness).sum::<f64>() / pairs.len() as f64);
        Some(format!(
            "mean witness {witness}, so the bounds are at most {mean} above the worst case on average, and {most} on any path"
        ))
    }
}
