//! The estimate of one queue's delay, by the formulas of the frame analysis at a few dates.

use super::OVERLOADED;
use crate::network::credit::Interference;
use crate::network::{
    CLASSES, Discipline, Flow, GateList, NANOSECONDS, Selector, Server, TokenBucket,
};

/// The steps of its own class that are tried after the first date.
const MAX_LATER_DATES: usize = 4;
const MAX_ITERATIONS: usize = 200;
/// A slope that is raised to its load gets this much more, and is a whole number of kbit/s.
const SLOPE_HEADROOM: f64 = 1.001;
const KILOBIT: f64 = 1e3;

/// One stream in a queue.
#[derive(Debug, Clone, Copy)]
pub(super) struct Member {
    pub stream: usize,
    /// Its stop's place in the stream's tree.
    place: usize,
    /// The port that it comes from.
    link: Option<usize>,
    frame: f64,
    rate: f64,
    /// The bits of one release, and the releases in a second.
    release: f64,
    frequency: f64,
    release_jitter: f64,
    jitter: f64,
}

impl Member {
    pub fn new(stream: usize, place: usize, link: Option<usize>, flow: &Flow, jitter: f64) -> Self {
        let frame = flow.frame();
        let release_jitter = flow.periodic.map_or(0.0, |each| each.jitter);
        Self {
            stream,
            place,
            link,
            frame,
            rate: if flow.is_best_effort { f64::INFINITY } else { flow.rate },
            release: frame * flow.periodic.map_or(1.0, |each| each.frames.into()),
            frequency: flow.periodic.map_or(0.0, |each| 1.0 / each.period),
            release_jitter,
            jitter: release_jitter + jitter,
        }
    }

    /// A cast rounds down as `floor` does, and needs no call on processors that lack the instruction.
    fn releases_in(&self, window: f64) -> f64 {
        ((window + self.jitter) * self.frequency) as i64 as f64 + 1.0
    }
}

fn bits_in(members: &[Member], window: f64) -> f64 {
    members.iter().map(|member| member.release * member.releases_in(window)).sum()
}

/// A gate whose openings are taken as evenly spaced.
#[derive(Debug, Clone, Copy)]
struct GateModel {
    /// The mean time from one opening to the next, and the mean length of one.
    spacing: f64,
    opening: f64,
    /// The longest that it is shut.
    longest_gap: f64,
}

#[derive(Debug, Clone, Default)]
pub(super) struct QueueModel {
    /// Sorted by link, and then by stream, so that sums do not depend on the order of the moves.
    pub members: Vec<Member>,
    pub idle_slope: Option<f64>,
    /// Until a frame's last bit is sent.
    pub delay: f64,
    load: f64,
    largest_frame: f64,
    gate: Option<GateModel>,
    is_regulated: bool,
    /// A bit for each class that is ever open with it, and for each that is always open with it.
    overlapping: u8,
    alike: u8,
}

impl QueueModel {
    /// An empty queue.
    fn of(server: &Server, class: u8) -> Self {
        let Discipline { is_regulated, selector } = server.discipline(class);
        let (gates, idle_slope) = match selector {
            Selector::Priority => (None, None),
            Selector::Credit(slope) => (None, Some(slope)),
            Selector::Gate(gates) => (Some(gates), None),
            Selector::GatedCredit(gates, slope) => (Some(gates), Some(slope)),
        };

        let classes_where = |test: fn(&GateList, u8, u8) -> bool| {
            let others = (0..CLASSES as u8)
                .filter(|&other| gates.is_none_or(|gates| test(gates, class, other)));
            others.map(|other| 1 << other).sum()
        };
        Self {
            idle_slope,
            is_regulated,
            gate: gates.and_then(|gates| GateModel::of(gates, class)),
            overlapping: classes_where(GateList::overlap),
            alike: classes_where(GateList::are_alike),
            ..Self::default()
        }
    }

    pub fn insert(&mut self, member: Member) {
        let key = |member: &Member| (member.link, member.stream);
        self.members
            .insert(self.members.partition_point(|other| key(other) < key(&member)), member);
        self.add_up();
    }

    pub fn remove(&mut self, stream: usize) {
        self.members.retain(|member| member.stream != stream);
        self.add_up();
    }

    fn add_up(&mut self) {
        self.load = self.members.iter().map(|member| member.rate).sum();
        self.largest_frame = self.members.iter().map(|member| member.frame).fold(0.0, f64::max);
    }

    pub fn set_jitter(&mut self, stream: usize, place: usize, jitter: f64) {
        let mut members = self.members.iter_mut();
        if let Some(member) =
            members.find(|member| (member.stream, member.place) == (stream, place))
        {
            member.jitter = member.release_jitter + jitter;
        }
    }

    fn open_share(&self) -> f64 {
        self.gate.map_or(1.0, |gate| gate.opening / gate.spacing)
    }
}

#[derive(Debug, Clone)]
pub(super) struct PortModel {
    pub queues: [QueueModel; CLASSES],
    pub variation: f64,
    pub holds_frames_back: bool,
    raises_slopes: bool,
}

impl GateModel {
    fn of(gates: &GateList, class: u8) -> Option<Self> {
        let openings = gates.openings(class)?;
        let count = openings.len().max(1) as f64;
        let next_opens = openings
            .iter()
            .skip(1)
            .map(|next| next.opens)
            .chain(openings.first().map(|first| first.opens + gates.cycle()));
        let gaps = openings.iter().zip(next_opens).map(|(opening, next)| next - opening.closes);
        Some(Self {
            spacing: gates.cycle() / count / NANOSECONDS,
            opening: gates.open_time(class) / count / NANOSECONDS,
            longest_gap: gaps.fold(0.0, f64::max) / NANOSECONDS,
        })
    }

    /// The time in which the class is served for `busy`, if each opening has `usable` of it.
    fn stretch(self, busy: f64, usable: f64) -> f64 {
        let first_gap = self.longest_gap + self.opening - usable;
        busy + first_gap + (busy / usable).floor() * (self.spacing - usable)
    }
}

impl PortModel {
    pub fn of(server: &Server, raises_slopes: bool) -> Self {
        Self {
            queues: std::array::from_fn(|class| QueueModel::of(server, class as u8)),
            variation: server.variation(),
            holds_frames_back: server
                .disciplines()
                .any(|discipline| !matches!(discipline.selector, Selector::Priority)),
            raises_slopes,
        }
    }

    pub fn slope(&self, class: usize) -> Option<f64> {
        let queue = &self.queues[class];
        let chosen = queue.idle_slope?;
        if !self.raises_slopes || queue.load.is_infinite() {
            return Some(chosen);
        }
        if queue.members.is_empty() {
            return Some(KILOBIT);
        }
        let slope = chosen.max(SLOPE_HEADROOM * queue.load / queue.open_share());
        Some((slope / KILOBIT).ceil() * KILOBIT)
    }
}

/// What one link brings to the queue.
#[derive(Debug, Clone)]
struct Inlet {
    members: std::ops::Range<usize>,
    /// C and L̂ + C·Δ, if it is limited.
    line: Option<(f64, f64)>,
}

/// How the queue is served.
#[derive(Clone, Copy)]
struct Supply {
    rate: f64,
    /// The bits that are served before its own: B, or c⁺.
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

    /// Also lists the higher streams that take from it. The error is its load, where that is too high.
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
