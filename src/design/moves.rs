//! The search's moves: another route or class for one stream, or another slope for one queue.

use super::estimate::Placement;
use super::problem::{Layout, Problem};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;

/// The links that a drawn route may have beyond the shortest. One of these is drawn each time.
const DETOURS: [u32; 10] = [0, 0, 0, 1, 1, 1, 1, 2, 2, 5];

#[derive(Debug, Clone)]
pub(super) enum Move {
    Place { stream: usize, placement: Placement },
    Slope { port: usize, class: usize, slope: f64 },
}

impl Layout {
    /// Applies a move, and returns the move that undoes it.
    pub fn apply(&mut self, change: Move) -> Move {
        match change {
            Move::Place { stream, placement } => Move::Place {
                stream,
                placement: std::mem::replace(&mut self.streams[stream], placement),
            },
            Move::Slope { port, class, slope } => Move::Slope {
                port,
                class,
                slope: self.slopes[port][class].replace(slope).unwrap_or(slope),
            },
        }
    }
}

/// One of the ports that a stream crosses.
pub(super) fn random_port(placement: &Placement, rng: &mut ChaCha8Rng) -> Option<usize> {
    placement.paths.choose(rng)?.choose(rng).copied()
}

/// Draws a move. Returns `None` if the move would change nothing, or is not allowed.
pub(super) fn draw(
    problem: &Problem,
    layout: &Layout,
    stream: usize,
    rng: &mut ChaCha8Rng,
) -> Option<Move> {
    let now = &layout.streams[stream];
    if problem.design.slopes && rng.random_bool(0.4) {
        return draw_slope(problem, layout, now, rng);
    }

    // Usually change either the route or the class, because most changes of both make things worse.
    let mut placement = now.clone();
    let kind = rng.random_range(0..10);
    if problem.may_reclass(stream) && (kind < 6 || !problem.may_reroute(stream)) {
        let classes = &problem.classes;
        let place = classes.partition_point(|&class| class < now.class);
        let neighbour = if rng.random() { place + 1 } else { place.wrapping_sub(1) };
        let is_near = neighbour < classes.len() && rng.random_bool(0.7);
        let any = |rng: &mut ChaCha8Rng| rng.random_range(0..classes.len() as u8).into();
        placement.class = classes[if is_near { neighbour } else { any(rng) }];
    }
    if problem.may_reroute(stream) && (kind >= 5 || !problem.may_reclass(stream)) {
        reroute(problem, stream, &mut placement, rng)?;
    }

    let is_allowed = problem.allows(stream, &placement)
        && problem.keeps_copies_apart(layout, stream, &placement);
    (placement != *now && is_allowed).then_some(Move::Place { stream, placement })
}

/// Draws a new route for one sink, or sometimes a whole new tree.
fn reroute(
    problem: &Problem,
    stream: usize,
    placement: &mut Placement,
    rng: &mut ChaCha8Rng,
) -> Option<()> {
    let mut sinks: Vec<usize> =
        (0..placement.paths.len()).filter(|&sink| !placement.paths[sink].is_empty()).collect();
    if rng.random_bool(0.7) {
        sinks = vec![*sinks.choose(rng)?];
    }
    sinks.iter().for_each(|&sink| placement.paths[sink].clear());

    let detour = *DETOURS.choose(rng)?;
    let stream = &problem.plant.streams[stream];
    let mut is_routed =
        |&sink: &usize| problem.router.add_random(stream, &mut placement.paths, sink, detour, rng);
    sinks.iter().all(&mut is_routed).then_some(())
}

fn draw_slope(
    problem: &Problem,
    layout: &Layout,
    placement: &Placement,
    rng: &mut ChaCha8Rng,
) -> Option<Move> {
    let port = random_port(placement, rng)?;
    let class = usize::from(placement.class);
    let rate = problem.servers[port].rate;

    let factor = 2f64.powf(rng.random_range(-1.0..1.0) * rng.random::<f64>());
    let slope = (layout.slopes[port][class]? * factor).clamp(1e-3 * rate, 0.99 * rate);
    Some(Move::Slope { port, class, slope })
}

/// Takes shortest routes, and classes in the order of the deadlines. The eighth of the streams with the
/// shortest deadlines gets class 7.
pub(super) fn by_deadlines(problem: &Problem) -> Layout {
    let mut layout = problem.given.clone();
    let is_free = |stream: usize| problem.may_reroute(stream) && problem.copies[stream].is_empty();
    for (stream, placement) in
        layout.streams.iter_mut().enumerate().filter(|&(stream, _)| is_free(stream))
    {
        let mut shortest =
            Placement { paths: vec![Vec::new(); placement.paths.len()], ..*placement };
        for sink in (0..placement.paths.len()).filter(|&sink| !placement.paths[sink].is_empty()) {
            problem.router.add_shortest(&problem.plant.streams[stream], &mut shortest.paths, sink);
        }
        if problem.allows(stream, &shortest) {
            *placement = shortest;
        }
    }

    let urgency = |stream: usize| {
        let flow = &problem.flows[stream];
        let of_sinks =
            problem.plant.streams[stream].branches.iter().filter_map(|branch| branch.deadline);
        of_sinks.chain(flow.deadline).chain(flow.max_jitter).fold(f64::INFINITY, f64::min)
    };
    let mut streams: Vec<usize> =
        (0..layout.streams.len()).filter(|&stream| problem.may_reclass(stream)).collect();
    streams.sort_by(|&a, &b| urgency(a).total_cmp(&urgency(b)));

    // All stay above the best-effort streams, and equal deadlines share a class.
    let best_effort = problem.flows.iter().filter(|flow| flow.is_best_effort);
    let lowest = best_effort.map(|flow| flow.priority + 1).max().unwrap_or(0);
    let too_low = problem.classes.partition_point(|&class| class < lowest);
    let classes = &problem.classes[too_low.min(problem.classes.len() - 1)..];

    let mut before = 0;
    for alike in streams.chunk_by(|&a, &b| urgency(a) == urgency(b)) {
        let from_the_top = (before + alike.len() / 2) * classes.len() / streams.len();
        let wanted = classes[classes.len() - 1 - from_the_top].into();
        alike.iter().for_each(|&stream| {
            take_nearest_class(problem, stream, &mut layout.streams[stream], wanted)
        });
        before += alike.len();
    }
    layout
}

/// The allowed class that is nearest to the wanted one, if any is allowed.
pub(super) fn take_nearest_class(
    problem: &Problem,
    stream: usize,
    placement: &mut Placement,
    wanted: usize,
) {
    let mut classes = problem.classes.clone();
    classes.sort_by_key(|&class| usize::from(class).abs_diff(wanted));

    let mut others = classes.into_iter().map(|class| Placement { class, ..placement.clone() });
    if let Some(allowed) = others.find(|other| problem.allows(stream, other)) {
        *placement = allowed;
    }
}
