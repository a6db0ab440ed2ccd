//! What the estimate knows about a port: its queues, their streams, their gates and their idle slopes.

use crate::network::{CLASSES, Discipline, Flow, GateList, NANOSECONDS, Selector, Server};

/// A slope that is raised to its load gets this much more, and is a whole number of kbit/s.
const SLOPE_HEADROOM: f64 = 1.001;
const KILOBIT: f64 = 1e3;

/// One stream in a queue.
#[derive(Debug, Clone, Copy)]
pub(super) struct Member {
    pub stream: usize,
    /// Its stop's place in the stream's tree.
    pub place: usize,
    /// The port that it comes from.
    pub link: Option<usize>,
    pub frame: f64,
    pub rate: f64,
    /// The bits of one release, and the releases in a second.
    pub release: f64,
    pub frequency: f64,
    pub release_jitter: f64,
    pub jitter: f64,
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
    pub fn releases_in(&self, window: f64) -> f64 {
        ((window + self.jitter) * self.frequency) as i64 as f64 + 1.0
    }
}

/// A gate whose openings are taken as evenly spaced.
#[derive(Debug, Clone, Copy)]
pub(super) struct GateModel {
    /// The mean time from one opening to the next, and the mean length of one.
    pub spacing: f64,
    pub opening: f64,
    /// The longest time for which the gate is closed.
    pub longest_gap: f64,
}

#[derive(Debug, Clone, Default)]
pub(super) struct QueueModel {
    /// Sorted by link, and then by stream, so that sums do not depend on the order of the moves.
    pub members: Vec<Member>,
    pub idle_slope: Option<f64>,
    /// Until a frame's last bit is sent.
    pub delay: f64,
    pub load: f64,
    pub largest_frame: f64,
    pub gate: Option<GateModel>,
    pub is_regulated: bool,
    /// A bit for each class that is ever open with it, and for each that is always open with it.
    pub overlapping: u8,
    pub alike: u8,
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

    pub fn open_share(&self) -> f64 {
        self.gate.map_or(1.0, |gate| gate.opening / gate.spacing)
    }
}

#[derive(Debug, Clone)]
pub(super) struct PortModel {
    pub queues: [QueueModel; CLASSES],
    pub variation: f64,
    pub holds_frames_back: bool,
    pub raises_slopes: bool,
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
    pub fn stretch(self, busy: f64, usable: f64) -> f64 {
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
