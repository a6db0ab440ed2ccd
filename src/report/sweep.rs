//! What `deepfp sweep` prints: its settings, ranked by their validation gap.

use super::statistics::{mean, standard_deviation};
use super::table::{self, percent};
use super::{Format, count};
use crate::error::printable;
use crate::train::Finish;
use serde::Serialize;
use std::collections::BTreeMap;
use std::path::PathBuf;

/// A run that has reached its last step.
pub(crate) struct Finished {
    pub directory: PathBuf,
    /// Its values of the varied keys, each as `KEY=VALUE`.
    pub settings: Vec<String>,
    pub finish: Finish,
    /// Equal for runs that are validated on the same networks.
    pub validation_set: String,
}

/// The runs that differ only in their seed.
#[derive(Serialize)]
struct Candidate {
    settings: String,
    seeds: usize,
    validation_gap_percent: f64,
    /// The standard deviation over the seeds.
    spread_percent: Option<f64>,
    best_run: String,
}

#[derive(Serialize)]
struct RunRow<'a> {
    run: String,
    settings: String,
    #[serde(flatten)]
    finish: &'a Finish,
}

fn candidates(runs: &[Finished]) -> Vec<Candidate> {
    let mut by_settings = BTreeMap::<String, Vec<&Finished>>::new();
    for run in runs {
        let settings: Vec<&str> = run
            .settings
            .iter()
            .map(String::as_str)
            .filter(|setting| !setting.starts_with("seed="))
            .collect();
        by_settings.entry(settings.join(" ")).or_default().push(run);
    }

    let candidate = |(settings, mut runs): (String, Vec<&Finished>)| {
        runs.sort_by(|a, b| {
            b.finish.validation_gap_percent.total_cmp(&a.finish.validation_gap_percent)
        });
        let gaps: Vec<f64> = runs.iter().map(|run| run.finish.validation_gap_percent).collect();
        Candidate {
            settings,
            seeds: runs.len(),
            validation_gap_percent: mean(&gaps),
            spread_percent: standard_deviation(&gaps),
            best_run: runs[0].directory.to_string_lossy().into(),
        }
    };
    let mut candidates: Vec<Candidate> = by_settings.into_iter().map(candidate).collect();
    candidates.sort_by(|a, b| b.validation_gap_percent.total_cmp(&a.validation_gap_percent));
    candidates
}

/// `total` is the size of the whole grid, of which a shard has only some runs.
pub(crate) fn ranking(runs: &[Finished], total: usize, format: Format) -> String {
    let candidates = candidates(runs);
    let are_comparable = runs.iter().all(|run| run.validation_set == runs[0].validation_set);
    let best = candidates.first().filter(|_| runs.len() == total && are_comparable);

    let verdict = match best {
        Some(best) => format!("The best run of the best settings, by validation, is {}.", best.best_run),
        None if runs.len() < total => format!(
            "This shard has {} of {total}. When all shards are done, run the sweep without --shard to rank them.",
            count(runs.len(), "run")
        ),
        None => "No run is chosen, because their validation flows differ. Give them the same ones with validation.datasets.".into(),
    };
    let cells = |candidate: &Candidate| {
        [
            candidate.settings.clone(),
            candidate.seeds.to_string(),
            percent(Some(candidate.validation_gap_percent)),
            candidate.spread_percent.map(|spread| format!("{spread:.2}")).unwrap_or_default(),
            candidate.best_run.clone(),
        ]
    };

    match format {
        Format::Table => {
            let header = ["settings", ">seeds", ">validation gap", ">spread", "best run"];
            table::text(header, candidates.iter().map(cells)) + "\n" + &printable(&verdict) + "\n"
        }
        Format::Json => {
            let row = |run: &'_ Finished| {
                serde_json::json!(RunRow {
                    run: run.directory.to_string_lossy().into(),
                    settings: run.settings.join(" "),
                    finish: &run.finish
                })
            };
            let runs: Vec<_> = runs.iter().map(row).collect();
            table::json(
                &serde_json::json!({ "best": best.map(|best| &best.best_run), "ranking": candidates, "runs": runs }),
            )
        }
        Format::Csv => table::csv(&candidates),
    }
}
