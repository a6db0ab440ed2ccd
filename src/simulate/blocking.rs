//! Adds the frame of a lower class that starts just before the watched frame's class needs the port.

use super::construct::Reservations;
use super::contract::largest_frame;
use super::engine::Frame;
use super::overtake::Stay;
use super::search::{Attacker, Draft};
use std::collections::BTreeMap;

impl Attacker<'_> {
    /// Tries the largest unused lower-class frame of each link just before each of some dates, and
    /// keeps the worst.
    pub fn add_blocking(
        &mut self,
        draft: &mut Draft,
        position: usize,
        dates: fn(Stay) -> Vec<f64>,
    ) {
        let stops = &self.simulator.stops;
        let flows = &self.simulator.flows;
        let own = &stops[self.target.stops[position]];
        let size = |stop: usize| largest_frame(&flows[stops[stop].flow]);

        let mut largest = BTreeMap::<Option<usize>, usize>::new();
        for &stop in
            self.simulator.stops_at[own.port].iter().filter(|&&stop| stops[stop].queue < own.queue)
        {
            if size(stop) > 0.0 && draft.frames.iter().all(|frame| frame.flow != stops[stop].flow) {
                let known = largest.entry(self.simulator.link_of(stop)).or_insert(stop);
                *known = if size(stop) > size(*known) { stop } else { *known };
            }
        }
        if largest.is_empty() || self.run(draft).is_err() {
            return;
        }

        let mut blockers: Vec<usize> = largest.into_values().collect();
        blockers.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
        let Some(stay) = self.stay_at(position) else { return };

        let mut dates = dates(stay);
        dates.dedup();

        let without = draft.clone();
        for &stop in blockers.iter().take(3) {
            for &date in &dates {
                let due = date - self.small_gap();
                let mut blocked = without.clone();
                let time = self.release_for(
                    &mut blocked,
                    position,
                    stop,
                    size(stop),
                    due,
                    &mut Reservations::default(),
                );
                blocked.add(Frame::new(stops[stop].flow, time, size(stop)), position);
                if self.run(&mut blocked).is_err() {
                    continue;
                }

                self.choose_phase(&mut blocked, position);
                if blocked.delay > draft.delay {
                    *draft = blocked;
                }
            }
        }
    }
}
