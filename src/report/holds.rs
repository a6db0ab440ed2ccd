//! What holds a witness's frame back at a port, beside other frames.

use super::timeline::{Lane, waited_for};
use crate::network::{NANOSECONDS, Network, Server};
use crate::simulate::Witness;

/// A picture with more cycles of a gate than this would show a grey bar.
const MAX_CYCLES: usize = 200;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum HoldKind {
    Gate,
    Credit,
    Regulator,
}

impl HoldKind {
    /// Its class in the page's style, and its words in the legend.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Gate => ("closed", "its gate is closed"),
            Self::Credit => ("credit", "it waits for credit"),
            Self::Regulator => ("regulator", "it waits in a regulator"),
        }
    }
}

/// On the schedule's clock.
#[derive(Debug, Clone, Copy)]
pub(super) struct Hold {
    pub kind: HoldKind,
    pub from: f64,
    pub to: f64,
}

pub(super) fn holds(network: &Network, witness: &Witness, lane: &Lane) -> Vec<Hold> {
    let watched = lane.watched;
    let server = network.server(watched.server);
    let mut holds = closed_gates(server, watched.class, witness);

    if server.discipline(watched.class).idle_slope().is_some() {
        let for_credit = waits_for_credit(lane, &holds);
        holds.extend(for_credit);
    }
    holds.push(Hold {
        kind: HoldKind::Regulator,
        from: watched.queued - watched.regulated,
        to: watched.queued,
    });

    holds.retain(|hold| hold.to - hold.from > 1e-4 * witness.schedule.delay);
    holds
}

/// From a little before the watched frame's release until it arrives.
fn closed_gates(server: &Server, class: u8, witness: &Witness) -> Vec<Hold> {
    let Some(gates) = server.discipline(class).gates() else { return Vec::new() };
    let openings = gates.openings(class).unwrap_or_default();
    let schedule = &witness.schedule;
    let release = witness.replay.start;

    let cycle = gates.cycle() / NANOSECONDS;
    let phase = schedule.gate_phases.get(&server.name).copied().unwrap_or(0.0);
    let first = ((release - 0.2 * schedule.delay - phase) / cycle).floor() - 1.0;
    let starts = (0..MAX_CYCLES).map(|count| phase + (first + count as f64) * cycle);
    let starts = starts.take_while(|&start| start < release + schedule.delay + cycle);

    let dates = starts.flat_map(|start| {
        openings
            .iter()
            .map(move |each| [each.opens, each.closes].map(|date| start + date / NANOSECONDS))
    });
    let open: Vec<[f64; 2]> = dates.collect();
    open.windows(2)
        .map(|pair| Hold { kind: HoldKind::Gate, from: pair[0][1], to: pair[1][0] })
        .collect()
}

/// The times in which the port is idle though the frame is queued, and its gate is open for it.
fn waits_for_credit(lane: &Lane, closed: &[Hold]) -> Vec<Hold> {
    let watched = lane.watched;
    let guard = watched.ends - watched.starts;
    let sent = waited_for(lane).map(|frame| (frame.starts, frame.ends));
    let mut taken: Vec<(f64, f64)> =
        sent.chain(closed.iter().map(|hold| (hold.from - guard, hold.to))).collect();
    taken.push((watched.starts, f64::INFINITY));
    taken.sort_by(|a, b| a.0.total_cmp(&b.0));

    let mut waits = Vec::new();
    let mut date = watched.queued;
    for (from, to) in taken {
        if from > date {
            waits.push(Hold { kind: HoldKind::Credit, from: date, to: from });
        }
        date = date.max(to);
    }
    waits
}
