//! The paper's supervised baseline: imitate an exhaustive search.

use super::Weights;
use crate::analysis::ludb::Alternative;
use crate::analysis::strategy::{Exhaustive, LEAST_GAIN, Space};
use crate::analysis::{Stop, Trial};
use crate::policy::graph::{Action, Graph};
use crate::train::config::{Labels, Objective};
use crate::train::rollout::Experience;

/// All weight goes to the label. An instance whose search was too large has none.
pub(super) fn weigh(experience: &Experience, weights: &mut Weights) -> Option<f64> {
    let (action, reward) = experience.label.as_ref()?;
    weights.add_to_action(action, 1.0);
    Some(*reward)
}

/// The best action, whose value the trial then holds; None if there are too many to try. It labels
/// ends alone, so it teaches a policy no marks.
pub(in crate::train) fn label(
    trial: &mut Trial,
    graph: &Graph,
    objective: &Objective,
) -> Result<Option<Action>, Stop> {
    let space = if objective.labels == Labels::Micro { Space::Micro } else { Space::All };
    let tandem = trial.tandem();
    let mut best = None;

    let search = Exhaustive { space, limit: objective.label_limit }.for_each(tandem, |ends| {
        let before = trial.best();
        trial.improve_ends(ends)?;
        if trial.best() < before * (1.0 - LEAST_GAIN) {
            best = Some(Alternative::with_ends(trial.tandem(), ends.into()));
        }
        Ok(())
    });
    match search {
        Err(Stop::TooLarge) => Ok(None),
        search => search.map(|()| best.map(|best| graph.action(tandem, &best))),
    }
}
