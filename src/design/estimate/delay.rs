//! The estimate of one queue's delay.
//!
//! It uses the formulas of the frame analysis, but tries only a few arrival dates: the date until which the
//! links together bring more than the queue serves, and the next few releases. For each date it finds the time
//! by which everything ahead, and all higher traffic, has been served. The longest wait is the estimate.

use super::OVERLOADED;
use super::{queue::GateModel, queue::Member, queue::PortModel, queue::QueueModel};
use crate::network::credit::Interference;
use crate::network::{CLASSES, Server, TokenBucket};

/// The steps of its own class that are tried after the first date.
pub(super) const MAX_LATER_DATES: usize = 4;

pub(super) const MAX_ITERATIONS: usize = 200;

/// What one link brings to the queue.
#[derive(Debug, Clone)]
pub(super) struct Inlet {
    members: std::ops::Range<usize>,
    /// C and L̂ + C·Δ, if it is limited.
    line: Option<(f64, f64)>,
}

/// How the queue is served.
#[derive(Clone, Copy)]
pub(super) struct Supply {
    rate: f64,
    /// The bits that are served before the queue's own, which is B or c⁺.
    head_start: f64,
    /// Its gate, and the usable time of an opening.
    gate: Option<(GateModel, f64)>,
}

/// The buffers that estimates share.
#[derive(Default)]
pub(super) struct QueueEstimator {
    higher: Vec<Member>,
    inlets: Vec<Inlet>,
    knees: Vec<(f64, f64)>,
    pub work: u64,
}

impl QueueEstimator {
    pub fn delay(&mut self, servers: &[Server], port: &PortModel, id: usize, class: usize) -> f64 {
        let server = &servers[id];
        let queue = &port.queues[class];
        if queue.members.is_empty() {
            return 0.0;
        }
        let supply = match self.supply(server, port, class) {
            Ok(supply) => supply,
            Err(load) => return OVERLOADED * load.clamp(1.0, 10.0),
        };
        self.find_inlets(servers, port, queue);

        // The frame that is shortest has the most ahead of it.
        let own_bits = queue.members.iter().map(|member| member.frame).fold(f64::MAX, f64::min);
        let mut date = self.first_date(queue, supply.rate);
        let mut longest = 0.0f64;
        for _ in 0..=MAX_LATER_DATES {
            let ahead = self.arrived_by(queue, date) - own_bits;
            let ends = self.time_to_serve(ahead, supply) + own_bits / server.rate;
            longest = longest.max(ends - date);

            date = next_step(&queue.members, date);
            if date >= ends {
                break;
            }
        }
        (longest + server.latency - port.variation).min(OVERLOADED)
    }

    /// Finds how the queue is served, and lists the higher streams that take from its service. If the load
    /// is too high, it is returned as the error.
    fn supply(&mut self, server: &Server, port: &PortModel, class: usize) -> Result<Supply, f64> {
        let queue = &port.queues[class];
        let overlaps = |other: &usize| queue.overlapping & (1 << other) != 0;
        let unlisted =
            if overlaps(&server.best_effort_class.into()) { server.best_effort } else { 0.0 };
        let blocking = (0..class)
            .filter(overlaps)
            .map(|lower| port.queues[lower].largest_frame)
            .fold(unlisted, f64::max);

        let above = (class + 1..CLASSES)
            .filter(overlaps)
            .filter(|&higher| !port.queues[higher].members.is_empty());
        let frames = above.clone().map(|higher| port.queues[higher].largest_frame);
        let guard = frames.fold(queue.largest_frame, f64::max) / server.rate;

        self.higher.clear();
        if let Some(slope) = port.slope(class) {
            return credit_supply(server, port, class, above, (slope, blocking, guard));
        }

        let mut load = queue.load;
        for higher in above {
            let other = &port.queues[higher];
            let is_held_back = other.idle_slope.is_some() || queue.alike & (1 << higher) == 0;
            let late = if is_held_back { other.delay } else { 0.0 };
            self.higher.extend(
                other
                    .members
                    .iter()
                    .map(|member| Member { jitter: member.jitter + late, ..*member }),
            );
            load += other.load;
        }

        let gate = queue
            .gate
            .map(|gate| (gate, (gate.opening - guard).max(0.5 * gate.opening.min(guard))));
        let share = load / server.rate / gate.map_or(1.0, |(gate, usable)| usable / gate.spacing);
        if share < 1.0 {
            Ok(Supply { rate: server.rate, head_start: blocking, gate })
        } else {
            Err(share.min(f64::MAX))
        }
    }

    fn find_inlets(&mut self, servers: &[Server], port: &PortModel, queue: &QueueModel) {
        self.inlets.clear();
        let mut start = 0;
        for members in queue.members.chunk_by(|a, b| a.link == b.link) {
            let largest = members.iter().map(|member| member.frame).fold(0.0, f64::max);
            let rate =
                members[0].link.filter(|_| !queue.is_regulated).map(|link| servers[link].rate);
            let line = rate.map(|rate| (rate, largest + rate * port.variation));
            self.inlets.push(Inlet { members: start..start + members.len(), line });
            start += members.len();
        }
    }

    /// The date until which the links together bring more than the queue serves.
    fn first_date(&mut self, queue: &QueueModel, rate: f64) -> f64 {
        self.knees.clear();
        for inlet in &self.inlets {
            let Some((capacity, burst)) = inlet.line else { continue };
            let knee_after = |date| {
                ((bits_in(&queue.members[inlet.members.clone()], date) - burst) / capacity).max(0.0)
            };
            self.knees.push((knee_after(knee_after(0.0)), capacity));
        }
        self.knees.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));

        let mut bringing = 0.0;
        for &(date, capacity) in &self.knees {
            bringing += capacity;
            if bringing >= rate {
                return date;
            }
        }
        0.0
    }

    fn arrived_by(&mut self, queue: &QueueModel, date: f64) -> f64 {
        self.work += 8 + 4 * queue.members.len() as u64;
        let of_inlet = |inlet: &Inlet| {
            let limit =
                inlet.line.map_or(f64::INFINITY, |(capacity, burst)| burst + capacity * date);
            bits_in(&queue.members[inlet.members.clone()], date).min(limit)
        };
        self.inlets.iter().map(of_inlet).sum()
    }

    /// The least w by which `bits`, and all that the higher classes bring in w, are served.
    fn time_to_serve(&mut self, bits: f64, supply: Supply) -> f64 {
        let mut window = 0.0;
        for _ in 0..MAX_ITERATIONS {
            self.work += self.higher.len() as u64;
            let busy = (supply.head_start + bits + bits_in(&self.higher, window)) / supply.rate;
            let needed = supply.gate.map_or(busy, |(gate, usable)| gate.stretch(busy, usable));
            if needed <= window || self.higher.is_empty() {
                return needed;
            }
            window = needed;
        }
        window
    }
}

/// A shaped class is served at its idle slope, once its greatest credit has been earned.
fn credit_supply(
    server: &Server,
    port: &PortModel,
    class: usize,
    above: impl Iterator<Item = usize>,
    (slope, blocking, guard): (f64, f64, f64),
) -> Result<Supply, f64> {
    let queue = &port.queues[class];

    let mut interference = Interference { bits: blocking, rate_left: server.rate };
    if let Some(gate) = queue.gate {
        interference.add(TokenBucket {
            rate: server.rate * guard / gate.opening,
            burst: server.rate * guard,
        });
    }

    for higher in above {
        let other = &port.queues[higher];
        if let Some(slope) = port.slope(higher) {
            interference.add_shaped_class(slope, other.largest_frame, server.rate);
        } else {
            let burst = other
                .members
                .iter()
                .map(|member| member.release + member.rate * member.jitter)
                .sum();
            interference.add(TokenBucket { rate: other.load / queue.open_share(), burst });
        }
    }

    let taken = server.rate - interference.rate_left;
    let reserved: f64 = (0..CLASSES).filter_map(|class| port.slope(class)).sum();
    let share = (queue.load / (slope * queue.open_share()))
        .max((taken + slope).max(reserved) / server.rate);
    if share > 1.0 {
        return Err(share);
    }
    let gate = queue.gate.map(|gate| (gate, gate.opening));
    Ok(Supply { rate: slope, head_start: interference.greatest_credit(slope), gate })
}

/// Just after the first release that follows `date`.
fn next_step(members: &[Member], date: f64) -> f64 {
    let next = |member: &Member| member.releases_in(date) / member.frequency - member.jitter;
    members.iter().map(next).fold(f64::INFINITY, f64::min) * (1.0 + 1e-9)
}

fn bits_in(members: &[Member], window: f64) -> f64 {
    members.iter().map(|member| member.release * member.releases_in(window)).sum()
}
