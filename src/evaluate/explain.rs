//! Why a path has its bound.

use super::Method;
use super::bounds::Outcome;
use crate::analysis::record::Recorder;
use crate::analysis::{Analyzer, Granularity, Group};
use crate::certificate::format::Proof;
use crate::network::{Network, PathId};
use serde::Serialize;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Explanation {
    pub route: Vec<String>,
    /// Each method that was tried, with its bound.
    pub tried: Vec<Tried>,
    /// The method whose prolongations and cuts these are: the best of those that have any.
    pub derived_by: Option<String>,
    pub cross_flows: Vec<CrossFlow>,
    /// The servers before which cross-flows are cut.
    pub cuts: Vec<String>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Tried {
    pub method: String,
    pub bound: f64,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct CrossFlow {
    pub flow: String,
    pub joins_at: String,
    pub leaves_after: String,
    pub prolonged_to: Option<String>,
}

pub(super) fn explain(
    network: &Network,
    path: PathId,
    method: &Method,
    outcome: &Outcome,
    steps: &Recorder,
) -> Explanation {
    let servers = network.route(path).servers.iter();
    let route: Vec<String> = servers.map(|&id| network.server(id).name.clone()).collect();
    let name = |label: Option<&str>| label.unwrap_or(method.name()).to_string();
    let derivations = outcome.candidates.iter().filter_map(|(label, bound)| match &bound.proof {
        Proof::Tandem(tandem) => Some((bound.value, *label, tandem)),
        _ => None,
    });
    let derived = derivations.min_by(|a, b| a.0.total_cmp(&b.0));
    let mut cross_flows = Vec::new();
    if let Ok(tandem) = Analyzer::new(network).begin(path, Granularity::Flows, 0.0) {
        let describe = |group: &Group| {
            let tail = tandem.tails(group)[0];
            let end =
                derived.map_or(group.last, |(.., derived)| steps.end(derived, tail, group.last));
            CrossFlow {
                flow: network.flow_of(tail).name.clone(),
                joins_at: route[group.first].clone(),
                leaves_after: route[group.last].clone(),
                prolonged_to: (end > group.last).then(|| route[end].clone()),
            }
        };
        cross_flows.extend(tandem.groups().iter().map(describe));
    }
    let tried = outcome.candidates.iter();
    Explanation {
        tried: tried
            .map(|(label, bound)| Tried { method: name(*label), bound: bound.value })
            .collect(),
        derived_by: derived.map(|(_, label, _)| name(label)),
        cuts: derived.iter().flat_map(|d| &d.2.cuts).map(|&cut| route[cut].clone()).collect(),
        cross_flows,
        route,
    }
}
