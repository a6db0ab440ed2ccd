//! The stages that training goes through, from easy flows to hard ones.

use crate::analysis::Tandem;
use crate::error::{At, Result, bail};
use crate::formats::toml::read_table;
use crate::generate::{Ranges, check_pair};
use serde::{Deserialize, Serialize};
use std::path::Path;

const MAX_DIFFICULTY: usize = 100_000_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Stage {
    pub name: String,
    /// The stage ends after this many steps. With 0 it has no such limit.
    pub steps: u64,
    /// The stage ends after this many consecutive validations with no gain. With 0 it has no such limit.
    pub patience: u32,
    /// The least and most [`difficulty`] of a flow of interest.
    pub difficulty: [usize; 2],
    pub generator: Ranges,
}

impl Default for Stage {
    fn default() -> Self {
        let name = "all".into();
        let generator = Ranges::default();
        Self { name, steps: 0, patience: 0, difficulty: [1, MAX_DIFFICULTY], generator }
    }
}

impl Stage {
    fn check(&self, is_last: bool) -> Result<()> {
        match (is_last, self.steps > 0 || self.patience > 0) {
            (false, false) => bail!(Usage, "it never ends; give it steps or patience"),
            (true, true) => {
                bail!(Usage, "the last stage lasts to the run's end; drop its steps and patience")
            }
            _ => {}
        }
        check_pair("difficulty", self.difficulty, 0, MAX_DIFFICULTY)?;
        self.generator.check()
    }
}

/// The paper's measure: the path's length times the cross-flows that can be prolonged.
pub(crate) fn difficulty(tandem: &Tandem) -> usize {
    let movable = tandem.groups().iter().filter(|group| tandem.furthest(group) > group.last());
    tandem.servers().len() * movable.map(|group| tandem.tails(group).len()).sum::<usize>()
}

pub(crate) fn check_stages(stages: &[Stage]) -> Result<()> {
    if stages.is_empty() {
        bail!(Usage, "there is no stage; add a [[stage]] table");
    }
    for (at, stage) in stages.iter().enumerate() {
        stage.check(at + 1 == stages.len()).at(format_args!("stage {}", at + 1))?;
    }
    Ok(())
}

/// The stages in a curriculum file.
pub(crate) fn read_curriculum(path: &Path) -> Result<Vec<Stage>> {
    #[derive(Serialize, Deserialize)]
    struct Curriculum {
        stage: Vec<Stage>,
    }

    let table = read_table(path)?;
    if table.is_empty() || table.keys().any(|key| key != "stage") {
        let key = table.keys().find(|key| *key != "stage").map_or("nothing", |key| key);
        bail!(Usage, "{}: holds {key}; a curriculum is a list of [[stage]] tables", path.display());
    }

    let example = Curriculum { stage: vec![Stage::default()] };
    let Curriculum { stage: stages } =
        crate::formats::toml::parse(&table, &example).in_file(path)?;
    check_stages(&stages).in_file(path)?;
    Ok(stages)
}
