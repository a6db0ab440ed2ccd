//! What `verify` found, of a certificate or of schedules.

use super::table::{csv, json};
use super::{Format, count};
use crate::certificate::Verdict;
use crate::error::{Result, printable};
use crate::simulate::Replayed;
use serde::Serialize;

/// Whether the certificate proves some bounds, and all that it lists.
pub(crate) fn is_whole(verdict: &Verdict) -> bool {
    verdict.not_covered.is_empty() && verdict.checked > 0
}

pub(crate) fn certificate(verdict: &Result<Verdict>, format: Format) -> String {
    #[derive(Serialize)]
    struct Row {
        valid: bool,
        fault: Option<String>,
        checked: usize,
        not_covered: usize,
        unlisted: usize,
        missed_deadlines: usize,
        missed_jitter_limits: usize,
    }

    let found = verdict.clone().unwrap_or_default();
    let row = Row {
        valid: is_whole(&found),
        fault: verdict.as_ref().err().map(ToString::to_string),
        checked: found.checked,
        not_covered: found.not_covered.len(),
        unlisted: found.unlisted,
        missed_jitter_limits: found.missed_jitter.len(),
        missed_deadlines: found.missed.len(),
    };

    let lines = |paths: &[(String, String)], what: &str| -> String {
        let line = |(flow, sink): &(String, String)| {
            printable(&format!("{what}: flow {flow} to {sink}")) + "\n"
        };
        paths.iter().map(line).collect()
    };
    match (format, &row.fault) {
        (Format::Json, _) => json(&row),
        (Format::Csv, _) => csv([row]),
        (Format::Table, Some(fault)) => format!("WRONG: {fault}\n"),
        (Format::Table, None) => format!(
            "{}{}{}{}: {} proved, {} above a deadline; {} not covered; {} of the network not listed.\n",
            lines(&found.not_covered, "not covered, so not checked"),
            lines(&found.missed, "proved, but above its deadline"),
            lines(&found.missed_jitter, "proved, but above its limit on jitter"),
            if row.valid { "Verified" } else { "INCOMPLETE" },
            count(row.checked, "bound"),
            row.missed_deadlines,
            row.not_covered,
            count(row.unlisted, "path"),
        ),
    }
}

pub(crate) fn schedules(replayed: &Result<Replayed>, format: Format) -> String {
    #[derive(Serialize)]
    struct Row {
        valid: bool,
        fault: Option<String>,
        checked: usize,
        missed_deadlines: usize,
    }

    let found = replayed.clone().unwrap_or_default();
    let row = Row {
        valid: replayed.is_ok(),
        fault: replayed.as_ref().err().map(ToString::to_string),
        checked: found.checked,
        missed_deadlines: found.missed.len(),
    };
    let miss = |(flow, sink): &(String, String)| {
        printable(&format!("misses its deadline: flow {flow} to {sink}")) + "\n"
    };

    match (format, &row.fault) {
        (Format::Json, _) => json(&row),
        (Format::Csv, _) => csv([row]),
        (Format::Table, Some(fault)) => format!("WRONG: {fault}\n"),
        (Format::Table, None) => format!(
            "{}Verified: {} replayed, {} above a deadline.\n",
            found.missed.iter().map(miss).collect::<String>(),
            count(row.checked, "schedule"),
            row.missed_deadlines
        ),
    }
}
