//! Scheduled traffic: an interval for each frame of the hyperperiod, at each port.
//!
//! A frame is queued within [a⁻, a⁺], on the port's own clock. That is the interval in which it left the
//! port before, plus the propagation and the range of the latency, widened by the precision δ on each side.
//! Its earliest start depends only on its gate. Its latest end also depends on the frames that may be
//! ahead of it, as `queue.rs` explains.
//!
//! Take a frame of 8 µs that is released at 0, with δ = 0.1 µs. Its source sends it from 0 to 8 µs, so it
//! reaches the switch within [7.9, 8.1] µs. If the switch opens its gate from 8.1 to 16.1 µs, the frame ends at
//! exactly 16.1 µs, and its receiver sees a delay within [16.0, 16.2] µs. If that gate opens 0.1 µs sooner,
//! the frame can miss the window.
//!
//! Intervals wrap around the hyperperiod, and on a ring they depend on each other. So latest ends are raised
//! until nothing changes. The result is valid by the argument of `ports/fixed_point.rs`: at the first instant at
//! which some frame were late, all that its latest end follows from would still have held.

mod frames;
mod gate;
mod loss;
mod queue;
mod results;

use super::ports::PortBounds;
use crate::network::{HopId, Network, Queue, ServerId};
use frames::{Frame, Timing, hyperperiod};
use queue::QueueSchedule;
use std::collections::BTreeSet;

pub(crate) use gate::Window;
use loss::Loss;
pub(crate) use results::Passage;

/// A time in picoseconds. All sums are exact, because a window may be exactly as long as its frame.
pub(crate) type Time = i64;

/// A queue whose latest ends have been raised this many times is taken never to settle.
const MAX_RAISES: u32 = 200;

/// The steps that all queues of a network may take together, which is a few seconds of work.
const MAX_WORK: u64 = 400_000_000;

/// The intervals of a network's scheduled flows.
#[derive(Debug, Default)]
pub(crate) struct Timetable {
    hyperperiod: Time,
    precision: Time,
    /// The constants of each hop. They are `None` for a flow with no offset.
    timings: Vec<Option<Timing>>,
    /// The frames of each hop in one hyperperiod. The list is empty if the hop has no intervals.
    frames: Vec<Vec<Frame>>,
    /// For each hop, the next ones that started with intervals.
    children: Vec<Vec<HopId>>,
    /// The queues that use the bound for free phases, each as its port and its place there.
    losses: Vec<(ServerId, usize, Loss)>,
    /// The ports at which a hop has lost its intervals since they were last bounded.
    ports_with_dropped_hops: Vec<ServerId>,
    /// Why no flow has intervals, if the network's times do not allow any.
    obstacle: Option<String>,
}

/// A queue that holds a scheduled flow.
struct QueueState {
    server: ServerId,
    level: usize,
    loss: Option<Loss>,
    raises: u32,
    /// Whether the last pass took the bound for free phases for some frame.
    has_no_gain: bool,
}

impl Timetable {
    /// `free` has the bounds for free phases, which hold for any schedule too.
    pub fn new(network: &Network, free: &PortBounds) -> Self {
        if !network.has_offsets() {
            return Self::default();
        }

        let mut timetable = match Self::blank(network) {
            Ok(blank) => blank,
            Err(obstacle) => return Self { obstacle: Some(obstacle), ..Self::default() },
        };
        timetable.settle(network, free);
        timetable
    }

    /// Each frame with the times that it has if it never waits for another.
    fn blank(network: &Network) -> Result<Self, String> {
        let timing =
            |hop| network.flow_of(hop).offset.map(|_| Timing::of(network, hop)).transpose();
        let timings: Vec<_> =
            (0..network.hops.len() as HopId).map(timing).collect::<Result<_, _>>()?;

        let mut timetable = Self {
            hyperperiod: hyperperiod(network, &timings)?,
            precision: frames::round_up(network.clock_precision().unwrap_or(0.0))?,
            frames: vec![Vec::new(); timings.len()],
            children: vec![Vec::new(); timings.len()],
            timings,
            ..Self::default()
        };
        network.parents_first.iter().for_each(|&hop| timetable.add_frames(network, hop));
        Ok(timetable)
    }

    /// Bounds the queues in the network's order, and again wherever an input has changed.
    fn settle(&mut self, network: &Network, free: &PortBounds) {
        let mut queues = self.scheduled_queues(network);
        let next_ports = self.next_ports(network);
        let mut is_stale = vec![false; network.servers().len()];
        queues.iter().for_each(|state| is_stale[state.server.index()] = true);
        let mut work = 0;

        while is_stale.contains(&true) {
            for at_port in queues.chunk_by_mut(|a, b| a.server == b.server) {
                let port = at_port[0].server.index();

                // A port depends on itself too, because its frames delay each other.
                while std::mem::take(&mut is_stale[port]) {
                    for state in at_port.iter_mut() {
                        is_stale[port] |= self.bound_queue(network, free, state, &mut work);
                    }
                    if is_stale[port] {
                        next_ports[port].iter().for_each(|next| is_stale[next.index()] = true);
                    }
                    while let Some(server) = self.ports_with_dropped_hops.pop() {
                        is_stale[server.index()] = true;
                    }
                }
            }
        }

        let lost = |state: QueueState| {
            Some((
                state.server,
                state.level,
                state.loss.or(state.has_no_gain.then_some(Loss::NoGain))?,
            ))
        };
        self.losses = queues.into_iter().filter_map(lost).collect();
    }

    fn is_scheduled(&self, hop: HopId) -> bool {
        self.timings[hop as usize].is_some()
    }

    /// For each port, those that its scheduled flows go on to.
    fn next_ports(&self, network: &Network) -> Vec<BTreeSet<ServerId>> {
        let mut next_ports = vec![BTreeSet::new(); network.servers().len()];
        for hop in (0..network.hops.len() as HopId).filter(|&hop| self.is_scheduled(hop)) {
            if let Some(sender) = network.sender_of(hop) {
                next_ports[sender.index()].insert(network.hop(hop).server);
            }
        }
        next_ports
    }

    fn scheduled_queues(&self, network: &Network) -> Vec<QueueState> {
        let mut queues = Vec::new();
        for &server in &network.order {
            for (level, queue) in network.port(server).queues.iter().enumerate() {
                if queue.hops.clone().any(|hop| self.is_scheduled(hop)) {
                    queues.push(QueueState {
                        server,
                        level,
                        loss: None,
                        raises: 0,
                        has_no_gain: false,
                    });
                }
            }
        }
        queues
    }

    /// Raises the latest ends of one queue's frames. Returns whether any has changed.
    fn bound_queue(
        &mut self,
        network: &Network,
        free: &PortBounds,
        state: &mut QueueState,
        work: &mut u64,
    ) -> bool {
        let QueueState { server, level, .. } = *state;
        let queue = &network.port(server).queues[level];
        let mut has_changed =
            queue.hops.clone().fold(false, |any, hop| self.update_arrivals(network, hop) | any);

        state.loss = state.loss.take().or_else(|| Loss::of(self, network, server, level));
        if state.loss.is_none() {
            let schedule = QueueSchedule::new(self, network, free, server, level);
            match schedule.latest_ends(work, MAX_WORK) {
                Ok(_) if state.raises > MAX_RAISES => state.loss = Some(Loss::Growing),
                Ok(ends) => {
                    state.has_no_gain = ends.iter().any(|end| end.is_for_free_phases);
                    for end in ends {
                        let frame = &mut self.frames[end.hop as usize][end.frame];
                        has_changed |= end.latest > frame.latest_end;
                        frame.latest_end = frame.latest_end.max(end.latest);
                        frame.busy_from = end.busy_from;
                    }
                }
                Err(loss) => state.loss = Some(loss),
            }
        }
        if state.loss.is_some() {
            has_changed |= self.take_free_phases(network, free, queue);
        }

        state.raises += u32::from(has_changed);
        has_changed
    }

    /// Gives each frame of a queue the latest end that holds for any phases. Returns whether any has changed.
    fn take_free_phases(&mut self, network: &Network, free: &PortBounds, queue: &Queue) -> bool {
        let mut has_changed = false;
        for hop in queue.hops.clone() {
            let Some(timing) = &self.timings[hop as usize] else { continue };
            let Some(longest) = timing.longest_with_free_phases(network, free, hop) else {
                self.drop_frames(network, hop);
                continue;
            };
            for frame in &mut self.frames[hop as usize] {
                has_changed |= frame.latest_arrival + longest > frame.latest_end;
                frame.latest_end = frame.latest_end.max(frame.latest_arrival + longest);
                frame.busy_from = None;
            }
        }
        has_changed
    }
}
