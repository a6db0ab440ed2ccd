//! The streams that are already running, and keep their offsets and their slots.

use super::Nanoseconds;
use super::placing::{Placed, Plan};
use super::slots::{Route, Slot, down};
use crate::analysis::ports::{PortBounds, Rule};
use crate::analysis::timetable::{Passage, Timetable};
use crate::design::problem::Problem;
use crate::network::HopId;
use rustc_hash::FxHashMap;

/// The times that running streams have under the given gates, by stream and port.
type Passages = FxHashMap<(usize, usize), Passage>;

/// Places the streams that have an offset, and are fixed or are to be changed as little as possible.
pub(super) fn keep_slots(plan: &mut Plan) {
    let problem = plan.problem;
    let is_running = |stream: usize| {
        problem.keeps_offset(stream)
            && problem.is_served(stream)
            && problem.given.streams[stream] == problem.written[stream]
    };
    let running: Vec<usize> =
        (0..problem.flows.len()).filter(|&stream| is_running(stream)).collect();
    if running.is_empty() {
        return;
    }

    let passages = passages(problem, &running).unwrap_or_default();
    for stream in running {
        let route = Route::new(problem, stream, problem.given.streams[stream].clone());
        let offset = down(problem.flows[stream].offset.unwrap_or(0.0));
        let planned: Vec<Slot> =
            plan.alone(&route).1.iter().map(|slot| slot.shifted(offset)).collect();

        // If the given gates do not schedule it, it gets the slots that follow from its offset.
        let in_use = |slot: &Slot| {
            Some(as_in_use(slot, passages.get(&(stream, slot.port))?, offset))
                .filter(|slot| !slot.collides_with_itself())
        };
        let slots = planned.iter().map(in_use).collect::<Option<_>>().unwrap_or(planned);
        plan.add(stream, Placed { placement: route.placement, offset }, slots);
    }
}

fn as_in_use(slot: &Slot, times: &Passage, offset: Nanoseconds) -> Slot {
    let earliest = |picoseconds: i64| offset + picoseconds.div_euclid(1000);
    let latest = |picoseconds: i64| offset + (picoseconds + 999).div_euclid(1000);
    Slot {
        queued_from: earliest(times.earliest_arrival),
        queued_by: latest(times.latest_arrival),
        start: earliest(times.earliest_start),
        end: latest(times.latest_end),
        is_held: times.earliest_start > times.earliest_arrival,
        ..*slot
    }
}

/// Analyses the running streams by themselves. `None` if the given gates do not make a valid network of them.
fn passages(problem: &Problem, running: &[usize]) -> Option<Passages> {
    let mut plant = problem.plant_with(&problem.given);
    plant.streams = running.iter().map(|&stream| plant.streams[stream].clone()).collect();
    let (network, server_ids) = plant.network_and_server_ids("").ok()?;
    let timetable = Timetable::new(&network, &PortBounds::new(&network, Rule::Frames));

    let port_of: FxHashMap<_, _> =
        server_ids.iter().enumerate().filter_map(|(port, id)| Some(((*id)?, port))).collect();
    let passage = |(id, hop): (HopId, &crate::network::Hop)| {
        network.server(hop.server).gates.as_ref()?;
        Some(((running[hop.flow.index()], port_of[&hop.server]), timetable.envelope(id)?))
    };
    Some((0..).zip(&network.hops).filter_map(passage).collect())
}
