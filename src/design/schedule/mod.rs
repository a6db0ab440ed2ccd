//! Choosing offsets and gate control lists.
//!
//! Each scheduled stream gets a *slot* at each of its ports, and the gates follow from the slots. Streams are
//! placed one by one, with the shortest periods first. Two slots collide if they overlap modulo the greatest
//! common divisor of their periods, so no hyperperiod is needed. Times are whole nanoseconds.
//!
//! Nothing here is a proof. The result is read back and analysed like any other table.

mod cost;
mod gates;
mod placing;
mod running;
mod slots;

use super::estimate::Placement;
use super::problem::Problem;
use crate::error::{Result, bail};
use crate::evaluate::Options;
use crate::generate::Stream;
use crate::network::PortId;
use crate::network::clocks::{MAX_FRAMES, common_period};
use cost::OtherTraffic;
use placing::{Forced, Placed, Plan};

pub(super) use gates::PortGates;

type Nanoseconds = i64;

/// The orders of the streams that are tried for each unit of effort, and the streams that they may place together.
const ORDERS: usize = 12;
const PLACEMENTS: usize = 6_000;

/// A remark names this many streams at one port, and this many streams get a remark.
const MAX_NAMED: usize = 5;
const MAX_REMARKS: usize = 20;

/// One way to build a schedule.
#[derive(Debug, Clone, Copy)]
pub(super) struct Style {
    /// Whether each frame is held at every port until its slot starts. That keeps its intervals narrow, but
    /// takes a window for each frame. Otherwise frames share windows, and are held only for a limit on jitter.
    holds_every_frame: bool,
    /// How strongly long trains of frames are avoided, which keep the other classes waiting.
    spread: f64,
}

/// The styles in the order in which they are tried. Only the first two differ if there is no other traffic.
pub(super) const STYLES: [Style; 6] = [
    Style { holds_every_frame: false, spread: 1.0 },
    Style { holds_every_frame: true, spread: 1.0 },
    Style { holds_every_frame: false, spread: 0.0 },
    Style { holds_every_frame: false, spread: 3.0 },
    Style { holds_every_frame: false, spread: 0.5 },
    Style { holds_every_frame: false, spread: 2.0 },
];

/// Offsets and routes for the scheduled streams, and the gates of their ports.
pub(super) struct Schedule {
    /// Each scheduled stream, with its routes and its offset in nanoseconds.
    pub streams: Vec<(usize, Placement, Nanoseconds)>,
    /// The gates of each port that they cross.
    pub gates: Vec<PortGates>,
    /// The streams that found no slots and are taken out of the schedule, each with its spare class.
    pub left_out: Vec<(usize, Placement)>,
    /// Why some streams have no slots of their own.
    pub obstacles: Vec<String>,
}

pub(super) fn build(problem: &Problem, number: usize, options: &Options) -> Result<Schedule> {
    let mut order: Vec<usize> = (0..problem.flows.len())
        .filter(|&stream| problem.is_scheduled[stream] && problem.is_served(stream))
        .collect();
    check_streams(problem, &order)?;

    let others = OtherTraffic::of(problem);
    let mut start = Plan::new(problem, &others, STYLES[number]);
    running::keep_slots(&mut start);
    order.retain(|&stream| start.placed[stream].is_none());
    order.sort_by(|&a, &b| {
        urgency(problem, a).partial_cmp(&urgency(problem, b)).expect("no time is NaN")
    });

    // The streams that found no slot go first in the next order.
    let mut rng = Stream::Design.rng(options.seed, (number as u64, 1));
    let effort = problem.design.effort as usize;
    let mut best: Option<Plan> = None;
    for _ in 0..(effort * ORDERS.min(PLACEMENTS / order.len().max(1))).max(1) {
        let mut plan = start.clone();
        let (placed, left_over): (Vec<usize>, Vec<usize>) =
            order.iter().partition(|&&stream| plan.place(stream, &mut rng));
        if best.as_ref().is_none_or(|best| plan.count_placed() > best.count_placed()) {
            best = Some(plan);
        }
        if left_over.is_empty() || options.interrupt.is_raised() {
            break;
        }
        order = [left_over, placed].concat();
    }

    let mut plan = best.expect("one order is tried");
    if effort > 0 && !others.is_empty() {
        plan.improve(&order, &mut rng);
    }
    finish(plan, &order)
}

/// The shortest period goes first, and then the largest frame.
fn urgency<'p>(problem: &'p Problem, stream: usize) -> (f64, f64, &'p str) {
    let flow = &problem.flows[stream];
    (flow.periodic.map_or(0.0, |periodic| periodic.period), -flow.frame(), &flow.name)
}

fn check_streams(problem: &Problem, streams: &[usize]) -> Result<()> {
    let mut periods = Vec::new();
    for flow in streams.iter().map(|&stream| &problem.flows[stream]) {
        let name = &flow.name;
        let Some(periodic) = flow.periodic else {
            bail!(
                Usage,
                "\"{name}\" is in the scheduled class {} and has no period; give it one, or another class",
                flow.priority
            );
        };
        match slots::whole_nanoseconds(periodic.period) {
            Some(period) => periods.push((1000 * period, i64::from(periodic.frames))),
            None => bail!(
                Unsupported,
                "the period of \"{name}\" is not a whole number of nanoseconds up to 1,000 s, so no gate can follow it; round it"
            ),
        }
    }

    let hyperperiod = periods.iter().try_fold(1, |span, &(period, _)| common_period(span, period));
    let frames = |span: i64| {
        periods
            .iter()
            .map(|(period, frames)| (span / period).saturating_mul(*frames))
            .fold(0, i64::saturating_add)
    };
    if hyperperiod.is_none_or(|span| frames(span) > MAX_FRAMES) {
        bail!(
            Limit,
            "the scheduled streams have a hyperperiod of over a million frames; make their periods multiples of each other, or design without gates"
        );
    }

    for &stream in streams {
        let placement = &problem.given.streams[stream];
        for server in placement.paths.iter().flatten().map(|&port| &problem.servers[port]) {
            let discipline = server.discipline(placement.class);
            if discipline.is_regulated || discipline.idle_slope().is_some() {
                bail!(
                    Usage,
                    "port \"{}\" shapes or regulates the scheduled class {}, which would hold frames back from their slots; drop that, or choose other classes with --scheduled",
                    server.name,
                    placement.class
                );
            }
        }
    }
    Ok(())
}

/// A stream with no slots would make the others miss theirs, so it is sent between the windows, in a spare class.
/// Only where that cannot work does it get slots that collide.
fn finish(mut plan: Plan, order: &[usize]) -> Result<Schedule> {
    let problem = plan.problem;
    let mut unplaced: Vec<usize> =
        order.iter().copied().filter(|&stream| plan.placed[stream].is_none()).collect();
    unplaced.sort_unstable();

    let mut gates = gate_lists(&plan)?;
    let left_out: Option<Vec<_>> = unplaced
        .iter()
        .map(|&stream| Some((stream, between_the_windows(problem, stream, &gates)?)))
        .collect();
    let mut obstacles = Vec::new();
    for stream in unplaced {
        let Forced { placed, slots, collisions } = plan.least_colliding(stream);
        obstacles.push(obstacle(problem, stream, &collisions));
        if left_out.is_none() {
            plan.add(stream, placed, slots);
        }
    }
    if left_out.is_none() {
        gates = gate_lists(&plan)?;
    }

    let more = obstacles.len().saturating_sub(MAX_REMARKS);
    obstacles.truncate(MAX_REMARKS);
    obstacles
        .extend((more > 0).then(|| format!("No free slots were found for {more} more streams.")));

    let placed = plan.placed.into_iter().enumerate();
    let streams = placed.filter_map(|(stream, placed)| {
        placed.map(|Placed { placement, offset }| (stream, placement, offset))
    });
    Ok(Schedule {
        streams: streams.collect(),
        gates,
        left_out: left_out.unwrap_or_default(),
        obstacles,
    })
}

fn gate_lists(plan: &Plan) -> Result<Vec<PortGates>> {
    let used = plan.at_port.iter().enumerate().filter(|(_, slots)| !slots.is_empty());
    used.map(|(port, slots)| gates::list_for(slots, plan.problem, plan.others.guard(port)))
        .collect()
}

/// A stream in the spare class, if its frames fit between the windows at all its ports.
fn between_the_windows(problem: &Problem, stream: usize, gates: &[PortGates]) -> Option<Placement> {
    let described = &problem.plant.streams[stream];
    let class =
        problem.spare_class.filter(|_| !described.is_fixed && described.shaper.is_none())?;
    let placement = Placement { class, ..problem.given.streams[stream].clone() };

    let has_room = |&port: &usize| {
        let server = &problem.servers[port];
        let list = gates
            .iter()
            .find(|gates| gates.port == port)
            .map(|gates| &gates.list)
            .or(server.gates.as_ref());
        let openings = list.and_then(|list| list.openings(class));
        let is_plain = !server.regulates(class) && server.idle_slopes[usize::from(class)].is_none();
        is_plain
            && openings.is_none_or(|openings| {
                openings.iter().any(|opening| opening.fits(described.flow.frame(), server.rate))
            })
    };
    placement.paths.iter().flatten().all(has_room).then_some(placement)
}

/// `collisions` has each port and stream that is in the way, in order.
fn obstacle(problem: &Problem, stream: usize, collisions: &[(usize, usize)]) -> String {
    let at_port = |collisions: &[(usize, usize)]| {
        let name = |&(_, other): &(usize, usize)| {
            if other == stream {
                "its own next frame".into()
            } else {
                format!("\"{}\"", problem.flows[other].name)
            }
        };
        let names: Vec<String> = collisions.iter().take(MAX_NAMED).map(name).collect();
        let port = problem.plant.topology.port_name(PortId(collisions[0].0));
        format!("{} at {port}", names.join(", "))
    };
    let places: Vec<String> = collisions.chunk_by(|a, b| a.0 == b.0).map(at_port).collect();
    format!(
        "No free slots were found for \"{}\". At its best offset it meets {}.",
        problem.flows[stream].name,
        places.join("; ")
    )
}
