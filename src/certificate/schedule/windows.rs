//! For rule 9: when a gate is open on its port's clock.

use super::Picoseconds;
use crate::network::{Scheduler, Server};

/// Far beyond any time of a schedule.
const NEVER: Picoseconds = 1 << 100;

pub(super) struct Windows {
    cycle: Picoseconds,
    base_time: Picoseconds,
    /// When the gate opens and closes, from the cycle before the one that starts at 0 until two cycles after it. So each
    /// window that is asked for is whole. It is `None` if the gate is always open.
    spans: Option<Vec<(Picoseconds, Picoseconds)>>,
}

impl Windows {
    pub fn of(server: &Server, class: u8) -> Self {
        let list = server.gates.as_ref().filter(|_| server.scheduler == Scheduler::Priority);
        let entries = list.map_or(&[][..], |list| list.entries());
        let length = |at: usize| 1000 * Picoseconds::from(entries[at].nanoseconds);
        let is_open = |at: usize| entries[at].open & (1 << class) != 0;
        let cycle: Picoseconds = (0..entries.len()).map(length).sum();

        let mut spans = Vec::<(Picoseconds, Picoseconds)>::new();
        let mut time = -cycle;
        for at in (0..entries.len()).cycle().take(4 * entries.len()) {
            match spans.last_mut() {
                Some((_, closes)) if is_open(at) && *closes == time => *closes += length(at),
                _ if is_open(at) => spans.push((time, time + length(at))),
                _ => {}
            }
            time += length(at);
        }

        Self {
            cycle: cycle.max(1),
            base_time: 1000 * Picoseconds::from(server.base_time.unwrap_or(0)),
            spans: Some(spans).filter(|_| !(0..entries.len()).all(is_open)),
        }
    }

    pub fn repeat_within(&self, hyperperiod: Picoseconds) -> bool {
        hyperperiod % self.cycle == 0
    }

    /// The window that is open at `time`, or else the next one.
    pub fn at_or_after(&self, time: Picoseconds) -> (Picoseconds, Picoseconds) {
        let Some(spans) = &self.spans else { return (-NEVER, NEVER) };
        let in_cycle = (time - self.base_time).rem_euclid(self.cycle);
        let span = spans.get(spans.partition_point(|&(_, closes)| closes <= in_cycle));
        span.map_or((NEVER, NEVER), |(opens, closes)| {
            (time - in_cycle + opens, time - in_cycle + closes)
        })
    }

    /// No frame of at least this length starts sooner, if it is queued from `time` on.
    pub fn earliest_start(&self, time: Picoseconds, length: Picoseconds) -> Picoseconds {
        let mut start = time;
        while start < time + 2 * self.cycle {
            let (opens, closes) = self.at_or_after(start);
            if start.max(opens) + length <= closes {
                return start.max(opens);
            }
            start = closes;
        }
        time
    }
}
