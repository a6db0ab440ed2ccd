//! What `deepfp report` writes: a page, tables in LaTeX, Markdown or CSV, and figures.

use super::comparison::{self, Comparison};
use super::document::{Section, Table};
use super::inputs::Inputs;
use super::plot::Plot;
use super::{coverage, curves, figures, markup, page, table};
use crate::error::Result;
use crate::evaluate::{Importance, Status};
use minijinja::{Value, context};
use std::collections::BTreeSet;
use std::path::PathBuf;

/// How the files of tables and of a figure's data begin, so that only those are overwritten.
pub(crate) const TABLE_STARTS: [&str; 6] = [
    markup::LATEX_START,
    markup::MARKDOWN_START,
    figures::DATA_START,
    "method,dataset,seeds,",
    "runs,seeds,",
    "policy,feature,",
];

pub(crate) struct Report {
    inputs: Inputs,
    /// A line for each sharded evaluation that is not whole.
    missing: Vec<String>,
}

/// Some methods that are compared on their common flows.
struct Tier {
    title: &'static str,
    methods: Vec<usize>,
    /// The end of the names of its figures' files.
    suffix: &'static str,
}

impl Report {
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let inputs = Inputs::read(paths)?;
        let missing = inputs.missing_shards();
        missing.iter().for_each(|line| tracing::warn!("{line}"));
        Ok(Self { inputs, missing })
    }

    /// A method that finishes few flows would leave only those to compare on, so the others are also
    /// compared without it.
    fn tiers(&self) -> Vec<Tier> {
        let finished = |at: &usize| coverage::tally(&self.inputs.methods[*at], Status::Ok);
        let all: Vec<usize> = (0..self.inputs.methods.len()).collect();
        let most = all.iter().map(finished).max();
        let complete: Vec<usize> =
            all.iter().copied().filter(|at| Some(finished(at)) == most).collect();

        if all.is_empty() {
            Vec::new()
        } else if complete == all {
            vec![Tier { title: "All methods", methods: all, suffix: "" }]
        } else {
            vec![
                Tier {
                    title: "The methods that finished the most flows",
                    methods: complete,
                    suffix: "",
                },
                Tier { title: "All methods", methods: all, suffix: "-all-methods" },
            ]
        }
    }

    fn sections(&self) -> Vec<Section> {
        let inputs = &self.inputs;
        let compare = |Tier { title, methods, suffix }| {
            comparison::section(title, &Comparison::all(title, inputs, &methods), inputs, suffix)
        };

        let mut sections: Vec<Section> = self.tiers().into_iter().map(compare).collect();
        sections.extend((!inputs.methods.is_empty()).then(|| coverage::section(inputs)));
        sections.extend(inputs.importance.iter().map(|(name, rows)| importance(name, rows)));
        sections.extend((!inputs.runs.is_empty()).then(|| curves::section(&inputs.runs)));
        sections
    }

    pub fn html(&self) -> Result<String> {
        let figure = |plot: &Plot| {
            let svg = plot.svg()?.replace(" xmlns=\"http://www.w3.org/2000/svg\"", "");
            Ok(context! { caption => plot.caption, svg })
        };
        let section = |Section { title, text, tables, plots }| {
            Ok(
                context! { title, text, tables, figures => plots.iter().map(figure).collect::<Result<Vec<Value>>>()? },
            )
        };

        let flows: BTreeSet<_> =
            self.inputs.columns().flat_map(|column| column.cells.keys()).collect();
        let context = context! {
            missing => self.missing,
            flows => flows.len(),
            datasets => flows.iter().map(|flow| &flow[0]).collect::<BTreeSet<_>>(),
            sections => self.sections().into_iter().map(section).collect::<Result<Vec<Value>>>()?,
        };
        page::render(page::RESULTS, context)
    }

    pub fn latex(&self) -> String {
        markup::latex(&self.missing, &self.sections())
    }

    pub fn markdown(&self) -> String {
        markup::markdown(&self.missing, &self.sections())
    }

    /// CSV holds one table: that of the gaps if there are results, and else that of the runs or the features.
    pub fn csv(&self) -> String {
        let Inputs { methods, runs, importance, .. } = &self.inputs;
        if !methods.is_empty() {
            let comparisons: Vec<_> = self
                .tiers()
                .iter()
                .flat_map(|tier| Comparison::all(tier.title, &self.inputs, &tier.methods))
                .collect();
            return table::csv(comparisons.iter().flat_map(Comparison::records));
        }
        if !runs.is_empty() {
            return table::csv(runs.iter().map(curves::record));
        }

        let rows = importance.iter().flat_map(|(name, rows)| {
            rows.iter().map(|row| [name.clone(), row.feature.clone(), row.importance.to_string()])
        });
        table::csv(
            std::iter::once(["policy", "feature", "importance"].map(String::from)).chain(rows),
        )
    }

    /// The name and the content of each plot's files.
    pub fn figures(&self) -> Result<Vec<(String, Vec<u8>)>> {
        let files = self
            .sections()
            .iter()
            .flat_map(|section| &section.plots)
            .map(figures::files)
            .collect::<Result<Vec<_>>>()?;
        Ok(files.into_iter().flatten().collect())
    }
}

fn importance(name: &str, rows: &[Importance]) -> Section {
    let rows = rows
        .iter()
        .map(|row| vec![row.feature.clone(), format!("{:.2}", row.importance)])
        .collect();
    Section {
        title: format!("Feature importance: {name}"),
        text: "A feature's importance is the mean gap that is lost when it is shuffled over the data set.".into(),
        tables: vec![Table::new(format!("The importance of each feature in {name}."), &["feature", ">points"], rows)],
        plots: Vec::new(),
    }
}
