//! What follows from the intervals: the delays of paths, backlogs, notes and the certificate's table.

use super::frames::{Frame, round_down, round_up};
use super::gate::{FOREVER, Gate, Window};
use super::{Time, Timetable};
use crate::certificate::format::{HopSchedule, ScheduleProof};
use crate::network::clocks::{LONGEST_TIME, seconds_of};
use crate::network::rounding::{add_up, mul_up};
use crate::network::{HopId, Network, PathId, Queue};

/// The times of a hop's frames at its port, from their nominal release.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Passage {
    pub earliest_arrival: Time,
    pub latest_arrival: Time,
    pub earliest_start: Time,
    pub latest_end: Time,
    /// The first window that has room for the frame, and the last one that it may need. They are `None`
    /// if its gate never closes.
    pub windows: Option<[Window; 2]>,
}

impl Timetable {
    fn frames_of(&self, hop: HopId) -> &[Frame] {
        self.frames.get(hop as usize).map_or(&[], Vec::as_slice)
    }

    /// The greatest value of one of the times, counted from each frame's nominal release.
    fn greatest(&self, hop: HopId, time: impl Fn(&Frame) -> Time) -> Option<Time> {
        let frames = self.frames_of(hop).iter().enumerate();
        frames.map(|(number, frame)| time(frame) - self.timing(hop).release(number)).max()
    }

    fn least(&self, hop: HopId, time: impl Fn(&Frame) -> Time) -> Option<Time> {
        let frames = self.frames_of(hop).iter().enumerate();
        frames.map(|(number, frame)| time(frame) - self.timing(hop).release(number)).min()
    }

    /// The least and the longest delay of a path, as its receiver sees them. `None` if it has no intervals.
    pub fn delays(&self, network: &Network, path: PathId) -> Option<(f64, f64)> {
        let propagation = network.server(network.hop(path.last).server).propagation;
        let earliest_start = self.least(path.last, |frame| frame.earliest_start)?;
        let latest_end = self.greatest(path.last, |frame| frame.latest_end)?;

        let least =
            earliest_start + self.timing(path.last).shortest + round_down(propagation).ok()?
                - self.precision;
        let longest = latest_end + round_up(propagation).ok()? + self.precision;
        Some((seconds_of(least), seconds_of(longest)))
            .filter(|&(_, longest)| longest <= LONGEST_TIME)
    }

    /// The least delay of any path. Its intervals know the waits at closed gates, but they lose δ at each hop,
    /// where the plain sum of the sending times loses it once. So the greater of the two is taken.
    pub fn least_delay(&self, network: &Network, path: PathId) -> f64 {
        let by_sum = network.least_delay(path);
        self.delays(network, path).map_or(by_sum, |(by_intervals, _)| by_intervals.max(by_sum))
    }

    /// Times that cover all frames of a hop, with no windows.
    pub fn envelope(&self, hop: HopId) -> Option<Passage> {
        Some(Passage {
            earliest_arrival: self.least(hop, |frame| frame.earliest_arrival)?,
            latest_arrival: self.greatest(hop, |frame| frame.latest_arrival)?,
            earliest_start: self.least(hop, |frame| frame.earliest_start)?,
            latest_end: self.greatest(hop, |frame| frame.latest_end)?,
            windows: None,
        })
    }

    /// The passages of the frame that has the path's longest delay, from its source on.
    pub fn worst_passages(&self, network: &Network, path: PathId) -> Vec<(HopId, Passage)> {
        let frames = self.frames_of(path.last);
        let delay =
            |&number: &usize| frames[number].latest_end - self.timing(path.last).release(number);
        let Some(worst) = (0..frames.len()).rev().max_by_key(delay) else { return Vec::new() };

        let mut passages: Vec<_> = network
            .back_from(path.last)
            .map(|hop| (hop, self.passage(network, hop, worst)))
            .collect();
        passages.reverse();
        passages
    }

    fn passage(&self, network: &Network, hop: HopId, number: usize) -> Passage {
        let frame = self.frames[hop as usize][number];
        let release = self.timing(hop).release(number);
        let gate = Gate::of(network.server(network.hop(hop).server), network.class_of(hop));

        let windows =
            [frame.earliest_start, frame.latest_end - 1].map(|time| gate.window_after(time));
        let since_release = |window: Window| Window {
            opens: window.opens - release,
            closes: window.closes - release,
        };
        Passage {
            earliest_arrival: frame.earliest_arrival - release,
            latest_arrival: frame.latest_arrival - release,
            earliest_start: frame.earliest_start - release,
            latest_end: frame.latest_end - release,
            windows: (windows[0].closes < FOREVER).then(|| windows.map(since_release)),
        }
    }

    /// The most bits that a queue holds, if all its frames have intervals. A frame counts from the earliest
    /// time at which it can reach the switch until its latest end.
    pub fn backlog(&self, network: &Network, queue: &Queue) -> Option<f64> {
        let server = network.server(network.hop(queue.hops.start).server);
        let in_switch = round_up(server.min_latency.unwrap_or(0.0)).ok()?;

        // Each frame is held for some whole hyperperiods, and then for a part of one.
        let mut held = 0.0;
        let mut changes = Vec::new();
        for hop in queue.hops.clone() {
            let bits = network.flow_of(hop).frame();
            for frame in Some(self.frames_of(hop)).filter(|frames| !frames.is_empty())? {
                let from = (frame.earliest_arrival - in_switch).rem_euclid(self.hyperperiod);
                let until = from + frame.latest_end - (frame.earliest_arrival - in_switch);
                held = add_up(held, mul_up((until / self.hyperperiod) as f64, bits));
                changes.extend([(from, bits), (until % self.hyperperiod, -bits)]);
            }
        }

        changes.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let mut most = held;
        for (_, change) in changes {
            held = add_up(held, change);
            most = most.max(held);
        }
        Some(most)
    }

    /// Says where a path with an offset falls back to free phases, and why.
    pub fn note(&self, network: &Network, path: PathId) -> Option<String> {
        network.flow(path).offset?;
        if let Some(obstacle) = &self.obstacle {
            return Some(format!(
                "the offsets are not used, and the bounds are for free phases: {obstacle}"
            ));
        }

        let loss_at = |hop: HopId| {
            let server = network.hop(hop).server;
            let level = network.port(server).level_of(hop);
            let (.., loss) = self.losses.iter().find(|lost| (lost.0, lost.1) == (server, level))?;
            Some((hop, *loss))
        };
        let (hop, loss) = network.back_from(path.last).filter_map(loss_at).last()?;
        let class = network.class_of(hop);
        Some(format!(
            "port \"{}\" loses the schedule of class {class}, and is bounded for free phases: {}",
            network.server(network.hop(hop).server).name,
            loss.explained(network, class)
        ))
    }

    /// The latest ends, from which the checker derives all other times.
    pub fn proof(&self) -> Option<ScheduleProof> {
        let of_hop = |(hop, frames): (HopId, &Vec<Frame>)| HopSchedule {
            hop,
            ends: frames.iter().map(|frame| frame.latest_end).collect(),
            cuts: frames
                .iter()
                .enumerate()
                .filter_map(|(number, frame)| Some((number, frame.busy_from?)))
                .collect(),
        };
        let hops: Vec<_> =
            (0..).zip(&self.frames).filter(|(_, frames)| !frames.is_empty()).map(of_hop).collect();
        (!hops.is_empty()).then_some(ScheduleProof { hyperperiod: self.hyperperiod, hops })
    }
}
