//! The *once* rows, which let each higher frame overtake the watched frame only once.
//!
//! Suppose that a higher stream sends one frame every millisecond, and shares three ports with the watched
//! frame. The frame analysis charges one of its frames at each port. If the watched frame crosses all three
//! within a millisecond, only one such frame exists in that time. A once row therefore limits the bits that go
//! ahead at all the ports together by what the stream can bring in one window that covers them all.
//! `docs/path.md` proves that no frame is counted twice.

use super::super::arrivals::{Arrivals, MARGIN};
use super::{Counted, PathProgram, Period, Window};
use crate::certificate::format::BusyPeriod;
use crate::lp::Var;
use crate::network::rounding::mul_up;

/// Once rows that start after a stretch's first port span at most this many ports.
pub(super) const MAX_INNER_SPAN: usize = 3;

impl PathProgram<'_> {
    /// Adds the once rows that start at this period's port. They extend for as long as a frame that is ahead
    /// stays ahead.
    pub(super) fn add_once_rows(&mut self, period: usize, index: usize, before: Var) {
        let Period { stated: BusyPeriod { position: first, length, .. }, age, .. } =
            self.periods[period];
        let stretch = &self.stretches[index];
        let hops = stretch.hops_at(first);
        let least_frames = hops.iter().map(|&hop| self.network.flow_of(hop).least_frame());
        let least = least_frames.fold(self.least, f64::min);

        // Each further port widens the window by the watched frame's time, less the other's least.
        let mut windows = vec![Window {
            terms: vec![(age, 1.0), (self.waits[first], 1.0)],
            constant: 0.0,
            longest: length * MARGIN,
        }];
        for last in first + 1..stretch.positions().end {
            let crossed = last - 1;
            let is_restart = first == stretch.first || !self.keeps_order(first, least);
            let is_too_long = !is_restart && last - first >= MAX_INNER_SPAN;
            if is_too_long || (crossed > first && !self.keeps_order(crossed, least)) {
                break;
            }
            windows.push(self.widened(&windows[crossed - first], crossed, crossed > first, least));
        }

        let passage = &self.passages[first];
        let horizon = windows[windows.len() - 1].longest;
        let arrivals = Arrivals::of(hops.iter().map(|&hop| passage.arriving(hop)), horizon);

        let mut bits = vec![(before, 1.0)];
        for (last, window) in (first..).zip(&windows) {
            if let Some(after) = self.after[index][last - stretch.first] {
                bits.push((after, 1.0));
                self.add_count_rows(
                    period,
                    Counted::Once { last },
                    &arrivals,
                    (&bits, 0.0),
                    window,
                );
            }
        }
    }

    /// A window that goes on over the port `crossed` to the next. The first port's sending is within
    /// its busy period already, so only an `is_inner` one makes the window's limit longer.
    fn widened(&self, window: &Window, crossed: usize, is_inner: bool, least: f64) -> Window {
        let mut terms = window.terms.clone();
        let mut constant = window.constant;
        let mut longest = window.longest + self.passages[crossed + 1].longest_wait();
        terms.push((self.waits[crossed + 1], 1.0));

        if self.passages[crossed].is_stored {
            let rate = self.passages[crossed].port().rate;
            terms.push((self.size, 1.0 / rate));
            constant += (self.least - least) / rate;
            longest += if is_inner { (self.largest - least) / rate } else { 0.0 };
        }
        Window { terms, constant: constant * MARGIN, longest: longest * MARGIN }
    }

    /// Whether a higher frame that comes over the own link first is also queued first. The two are
    /// at least `least` bits apart.
    fn keeps_order(&self, position: usize, least: f64) -> bool {
        let variation = self.passages[position].port().variation;
        variation == 0.0 || mul_up(variation, self.passages[position - 1].port().rate) < least
    }
}
