//! Which dates get a service date next.
//!
//! If a date has no service date, three other things limit its wait: a wait row, a sub-path row, and the
//! wait's range. The dual solution says how much of the bound depends on each. Their total is the date's
//! *stake*.

use super::dates::ServiceDates;
use super::rows::{Name, TreeProgram};
use crate::certificate::format::{DateId, NodeId};
use crate::lp::DualBound;
use std::collections::BTreeMap;

/// The most service dates that a refinement adds.
const DATES_PER_REFINEMENT: usize = 8;
/// A date with a stake below this share of the bound does not get a service date.
const LEAST_STAKE: f64 = 0.002;

/// A FIFO date of a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FifoDate {
    node: NodeId,
    date: DateId,
}

/// Gives a service date to the dates with the highest stakes. Returns whether any date got one.
pub(super) fn add_service_dates(
    dates: &mut ServiceDates,
    program: &TreeProgram,
    dual: &DualBound<Name>,
) -> bool {
    let mut ranked: Vec<_> = stakes(program, dual).into_iter().collect();
    ranked.retain(|&(_, stake)| stake > LEAST_STAKE * dual.value);
    ranked.sort_by(|(_, a), (_, b)| b.total_cmp(a));

    let added = ranked.into_iter().filter(|&(FifoDate { node, date }, _)| {
        dates.add(program.network, program.nodes, node, program.dates(node).origins[date])
    });
    added.take(DATES_PER_REFINEMENT).count() > 0
}

fn stakes(program: &TreeProgram, dual: &DualBound<Name>) -> BTreeMap<FifoDate, f64> {
    let variables = &program.variables;
    let mut stakes = BTreeMap::new();
    let mut add = |node, date, stake: f64| {
        if stake > 0.0 {
            *stakes.entry(FifoDate { node, date }).or_default() += stake;
        }
    };

    let mut reduced_costs = variables.objective.clone();
    for (row, multiplier) in &dual.multipliers {
        for &(variable, coefficient) in &row.terms {
            reduced_costs[variable] -= multiplier * coefficient;
        }

        match row.name {
            Name::Wait { node, date, .. } => add(node, date, multiplier * row.limit),
            Name::SubPath { index, date } => {
                let chain = &program.sub_paths[index].nodes;
                for &node in chain {
                    add(node, date, multiplier * row.limit / chain.len() as f64);
                }
            }
            _ => {}
        }
    }

    // What no row takes from a wait's cost is paid at its range.
    for node in program.nodes.indices() {
        for date in program.dates(node).fifo_dates() {
            let wait = variables.wait(node, date);
            add(node, date, reduced_costs[wait] * variables.ranges[wait]);
        }
    }
    stakes
}
