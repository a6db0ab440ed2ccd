//! Finding an offset and a route for one stream, among the slots that are already taken.

use super::cost::OtherTraffic;
use super::slots::{Holding, Route, Slot};
use super::{Nanoseconds, Style};
use crate::design::estimate::Placement;
use crate::design::problem::{Layout, Problem};
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;

/// The offsets of one route whose cost is compared, and those that are tried with queueing.
const COMPARED_OFFSETS: usize = 48;
const QUEUEING_OFFSETS: usize = 128;

/// The detours of the routes that are drawn for a stream, in links. The first few are always compared.
const DETOURS: [u32; 10] = [0, 0, 1, 0, 1, 1, 2, 2, 3, 4];
const COMPARED_ROUTES: usize = 4;

/// The streams that are placed again in all, to lower the cost to the other classes.
const MAX_REPLACEMENTS: usize = 2_000;
const MAX_SWEEPS: usize = 4;

#[derive(Debug, Clone)]
pub(super) struct Placed {
    pub placement: Placement,
    pub offset: Nanoseconds,
}

/// The slots of the streams that have been placed so far.
#[derive(Clone)]
pub(super) struct Plan<'a> {
    pub problem: &'a Problem<'a>,
    pub others: &'a OtherTraffic,
    style: Style,
    pub at_port: Vec<Vec<Slot>>,
    pub placed: Vec<Option<Placed>>,
    /// Every stream's present routes, which keep redundant copies apart.
    layout: Layout,
}

/// A way to place a stream that has no free slots.
pub(super) struct Forced {
    pub placed: Placed,
    pub slots: Vec<Slot>,
    /// Each port and stream that it collides with, in order.
    pub collisions: Vec<(usize, usize)>,
}

/// One way to place a stream.
struct Candidate {
    placed: Placed,
    slots: Vec<Slot>,
    is_late: bool,
    cost: f64,
}

impl<'a> Plan<'a> {
    pub fn new(problem: &'a Problem<'a>, others: &'a OtherTraffic, style: Style) -> Self {
        Self {
            problem,
            others,
            style,
            at_port: vec![Vec::new(); problem.servers.len()],
            placed: vec![None; problem.flows.len()],
            layout: problem.given.clone(),
        }
    }

    pub fn count_placed(&self) -> usize {
        self.placed.iter().flatten().count()
    }

    pub fn add(&mut self, stream: usize, placed: Placed, slots: Vec<Slot>) {
        slots.into_iter().for_each(|slot| self.at_port[slot.port].push(slot));
        self.layout.streams[stream].clone_from(&placed.placement);
        self.placed[stream] = Some(placed);
    }

    fn remove(&mut self, stream: usize) -> Option<(Placed, Vec<Slot>)> {
        let placed = self.placed[stream].take()?;
        let mut slots = Vec::new();
        for &port in placed.placement.paths.iter().flatten() {
            slots.extend(self.at_port[port].extract_if(.., |slot| slot.stream == stream));
        }
        Some((placed, slots))
    }

    /// Gives a stream slots of its own, if it can. A stream that is late even alone takes any that are free.
    pub fn place(&mut self, stream: usize, rng: &mut ChaCha8Rng) -> bool {
        let Some(Candidate { placed, slots, .. }) = self.best_candidate(stream, rng) else {
            return false;
        };
        self.add(stream, placed, slots);
        true
    }

    /// Places each stream again, now that it can see all the others.
    pub fn improve(&mut self, streams: &[usize], rng: &mut ChaCha8Rng) {
        for &stream in
            streams.iter().cycle().take((MAX_SWEEPS * streams.len()).min(MAX_REPLACEMENTS))
        {
            let Some((placed, slots)) = self.remove(stream) else { continue };
            match self.best_candidate(stream, rng) {
                Some(other) if !other.is_late && other.cost < self.cost(&slots) => {
                    self.add(stream, other.placed, other.slots)
                }
                _ => self.add(stream, placed, slots),
            }
        }
    }

    fn best_candidate(&self, stream: usize, rng: &mut ChaCha8Rng) -> Option<Candidate> {
        let compares = !self.others.is_empty() && !self.problem.design.fewest_changes;
        let mut routes = Vec::<Route>::new();
        let mut best: Option<Candidate> = None;
        for number in 0..DETOURS.len() + 2 {
            let is_found = best.as_ref().is_some_and(|best| !best.is_late);
            if is_found && (!compares || number >= COMPARED_ROUTES) {
                break;
            }

            let is_new =
                |placement: &Placement| routes.iter().all(|route| route.placement != *placement);
            let Some(placement) = self.placement(stream, number, rng).filter(is_new) else {
                continue;
            };
            let route = Route::new(self.problem, stream, placement);
            best = best
                .into_iter()
                .chain(self.with_no_wait(&route, rng))
                .min_by(|a, b| a.is_late.cmp(&b.is_late).then(a.cost.total_cmp(&b.cost)));
            routes.push(route);
        }

        if best.as_ref().is_some_and(|best| !best.is_late) {
            return best;
        }
        let with_queueing = routes.iter().find_map(|route| self.with_queueing(route, rng));
        let is_late_alone =
            || routes.iter().all(|route| !route.meets(&self.alone(route).1, 0).is_all());
        with_queueing.or(best.filter(|_| is_late_alone()))
    }

    /// The present routes come first, then the shortest, and then random ones.
    fn placement(&self, stream: usize, number: usize, rng: &mut ChaCha8Rng) -> Option<Placement> {
        let problem = self.problem;
        let present = &self.layout.streams[stream];
        if number == 0 {
            return Some(present.clone());
        }
        if !problem.has_free_route(stream) {
            return None;
        }

        let described = &problem.plant.streams[stream];
        let mut paths = vec![Vec::new(); present.paths.len()];
        for sink in (0..paths.len()).filter(|&sink| !present.paths[sink].is_empty()) {
            match number.checked_sub(2) {
                None => problem.router.add_shortest(described, &mut paths, sink),
                Some(draw) => problem
                    .router
                    .add_random(described, &mut paths, sink, DETOURS[draw], rng)
                    .then_some(())?,
            }
        }
        Some(Placement { paths, ..*present })
            .filter(|placement| problem.keeps_copies_apart(&self.layout, stream, placement))
    }

    /// Where a stream's frames are held, and its slots at the offset 0 if it never waits for another.
    pub fn alone(&self, route: &Route) -> (Holding, Vec<Slot>) {
        let holding = if self.style.holds_every_frame {
            Holding::Everywhere
        } else if route.meets(&route.slots(0, Holding::Nowhere, |_| 0), 0).half_the_jitter {
            Holding::Nowhere
        } else {
            Holding::AtLastPorts
        };
        (holding, route.slots(0, holding, |_| 0))
    }

    /// The ranges of offsets at which some slot collides, each with its first and last offset, in order.
    fn blocked_offsets(
        &self,
        slots: &[Slot],
        period: Nanoseconds,
    ) -> Vec<(Nanoseconds, Nanoseconds)> {
        let mut blocked = Vec::new();
        for slot in slots {
            for other in &self.at_port[slot.port] {
                let common = slot.common_period(other);
                let first = 1 - other.shift_to_follow(slot);
                let length = (slot.shift_to_follow(other) - first).min(common);

                let starts = (first.rem_euclid(common) - common..period).step_by(common as usize);
                blocked.extend(
                    starts
                        .map(|start| (start.max(0), (start + length).min(period) - 1))
                        .filter(|(first, last)| first <= last),
                );
            }
        }
        blocked.sort_unstable();
        blocked
    }

    /// The offset at which a stream never waits for another. With no other traffic that is the first one.
    fn with_no_wait(&self, route: &Route, rng: &mut ChaCha8Rng) -> Option<Candidate> {
        let (_, slots) = self.alone(route);
        if !fit_together(&slots) {
            return None;
        }

        // An end of a free range puts some slot right next to another.
        let mut offsets = Vec::new();
        let mut free_from = 0;
        for (first, last) in self
            .blocked_offsets(&slots, route.period)
            .into_iter()
            .chain([(route.period, route.period)])
        {
            if free_from < first {
                offsets.extend([free_from, first - 1, (free_from + first) / 2]);
            }
            free_from = free_from.max(last + 1);
        }
        if self.others.is_empty() {
            offsets.truncate(1);
        } else if offsets.len() > COMPARED_OFFSETS {
            offsets = offsets.sample(rng, COMPARED_OFFSETS).copied().collect();
        }

        let is_late = !route.meets(&slots, 0).is_all();
        let candidate = |offset: Nanoseconds| {
            let slots: Vec<Slot> = slots.iter().map(|slot| slot.shifted(offset)).collect();
            Candidate {
                placed: Placed { placement: route.placement.clone(), offset },
                cost: self.cost(&slots),
                slots,
                is_late,
            }
        };
        offsets.into_iter().map(candidate).min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// An offset at which a stream waits behind others at some ports, and still meets its requirements.
    fn with_queueing(&self, route: &Route, rng: &mut ChaCha8Rng) -> Option<Candidate> {
        let (holding, alone) = self.alone(route);
        let blocked = self.blocked_offsets(&alone, route.period);
        let wait = |slot: &Slot| {
            let end_of_last_ahead = |other: &Slot| {
                let common = slot.common_period(other);
                other.end + (-slot.shift_to_queue_behind(other)).div_euclid(common) * common
            };
            self.at_port[slot.port].iter().map(end_of_last_ahead).fold(slot.start, Nanoseconds::max)
                - slot.start
        };

        let offsets = blocked.sample(rng, QUEUEING_OFFSETS).flat_map(|&(first, last)| {
            [(last + 1) % route.period, (first + route.period - 1) % route.period]
        });
        offsets.into_iter().find_map(|offset| {
            let slots = route.slots(offset, holding, wait);
            let holds = route.meets(&slots, offset).is_all()
                && fit_together(&slots)
                && self.collisions(&slots).next().is_none();
            let placed = || Placed { placement: route.placement.clone(), offset };
            holds.then(|| Candidate {
                placed: placed(),
                cost: self.cost(&slots),
                slots,
                is_late: false,
            })
        })
    }

    /// Each port and stream that these slots collide with.
    fn collisions(&self, slots: &[Slot]) -> impl Iterator<Item = (usize, usize)> {
        slots.iter().flat_map(|slot| {
            let colliding =
                self.at_port[slot.port].iter().filter(|other| slot.collides_with(other));
            colliding.map(|other| (other.port, other.stream))
        })
    }

    /// A stream at the offset with the fewest collisions.
    pub fn least_colliding(&self, stream: usize) -> Forced {
        let route = Route::new(self.problem, stream, self.layout.streams[stream].clone());
        let (_, alone) = self.alone(&route);
        let at =
            |offset: Nanoseconds| alone.iter().map(|slot| slot.shifted(offset)).collect::<Vec<_>>();

        let blocked = self.blocked_offsets(&alone, route.period);
        let offsets = blocked
            .iter()
            .step_by(blocked.len() / QUEUEING_OFFSETS + 1)
            .map(|(_, last)| (last + 1) % route.period);
        let offset =
            offsets.min_by_key(|&offset| self.collisions(&at(offset)).count()).unwrap_or(0);

        let slots = at(offset);
        let mut collisions: Vec<_> = self.collisions(&slots).collect();
        collisions.extend(
            slots.iter().filter(|slot| !fits_among(slot, &slots)).map(|slot| (slot.port, stream)),
        );
        collisions.sort_unstable();
        Forced { placed: Placed { placement: route.placement, offset }, slots, collisions }
    }

    fn cost(&self, slots: &[Slot]) -> f64 {
        slots
            .iter()
            .map(|slot| self.others.cost(slot, &self.at_port[slot.port], self.style.spread))
            .sum()
    }
}

/// Whether a slot collides with no other of its own stream. A stream with two paths can cross a port twice.
fn fits_among(slot: &Slot, own: &[Slot]) -> bool {
    let is_twin = |other: &&Slot| other.port == slot.port && !std::ptr::eq(*other, slot);
    !slot.collides_with_itself()
        && own.iter().filter(is_twin).all(|other| !slot.collides_with(other))
}

fn fit_together(slots: &[Slot]) -> bool {
    slots.iter().all(|slot| fits_among(slot, slots))
}
