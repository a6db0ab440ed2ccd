//! One class's gate on the schedule's clock.

use super::number::Number;
use crate::network::GateList;

/// A gate that closes now and then.
pub(super) struct Gate<N> {
    cycle: N,
    /// When it opens and closes, from the cycle's start. The last may close in the next cycle.
    pub openings: Vec<(N, N)>,
    /// A date at which a cycle starts.
    pub phase: N,
}

impl<N: Number> Gate<N> {
    /// None if it never closes.
    pub fn of(list: &GateList, class: u8) -> Option<Self> {
        let entries = list.entries();
        let is_open = |at: usize| (entries[at % entries.len()].open >> class) % 2 == 1;
        let first_shut = (0..entries.len()).find(|&at| !is_open(at))?;
        let seconds = |nanoseconds: u64| N::of(nanoseconds as f64) / N::of(1e9);
        let cycle: u64 = entries.iter().map(|entry| entry.nanoseconds).sum();

        // One turn from a closed entry to the same again sees each opening whole.
        let mut date: u64 = entries[..first_shut].iter().map(|entry| entry.nanoseconds).sum();
        let mut opened = None;
        let mut openings = Vec::new();
        for at in first_shut..=first_shut + entries.len() {
            if is_open(at) {
                opened.get_or_insert(date);
            } else if let Some(opened) = opened.take() {
                openings.push((opened % cycle, opened % cycle + date - opened));
            }
            date += entries[at % entries.len()].nanoseconds;
        }

        openings.sort_unstable();
        let openings =
            openings.into_iter().map(|(opens, closes)| (seconds(opens), seconds(closes))).collect();
        Some(Self { cycle: seconds(cycle), openings, phase: N::default() })
    }

    pub fn cycle(&self) -> &N {
        &self.cycle
    }

    /// The cycles that have started by a date, and the date at which the last of them did.
    fn cycle_at(&self, date: &N) -> (N, N) {
        let count = ((date.clone() - self.phase.clone()) / self.cycle.clone()).whole_part();
        let start = self.phase.clone() + count.clone() * self.cycle.clone();
        (count, start)
    }

    /// The openings of the cycles around a date, in order, on the schedule's clock.
    pub fn openings_around(&self, date: &N) -> impl DoubleEndedIterator<Item = (N, N)> {
        let (_, start) = self.cycle_at(date);
        let starts =
            [-1.0, 0.0, 1.0, 2.0].map(|cycles| start.clone() + N::of(cycles) * self.cycle.clone());
        starts.into_iter().flat_map(|start| {
            self.openings.iter().map(move |(opens, closes)| {
                (start.clone() + opens.clone(), start.clone() + closes.clone())
            })
        })
    }

    /// The first date from `earliest` on at which a frame of this length will end before the gate
    /// closes. None if it fits no opening.
    pub fn next_start(&self, earliest: &N, length: &N, tolerance: &N) -> Option<N> {
        self.openings_around(earliest).find_map(|(opens, closes)| {
            let start = opens.larger(earliest.clone());
            (start.clone() + length.clone() <= closes + tolerance.clone()).then_some(start)
        })
    }

    /// For how long it is open between two dates.
    pub fn open_between(&self, from: &N, to: &N) -> N {
        self.open_until(to) - self.open_until(from)
    }

    /// Its open time up to a date, plus a constant.
    fn open_until(&self, date: &N) -> N {
        let (cycles, start) = self.cycle_at(date);
        let in_cycle = date.clone() - start;

        let mut open = N::default();
        for (opens, closes) in &self.openings {
            let length = closes.clone() - opens.clone();
            let part =
                |date: N| (date - opens.clone()).larger(N::default()).smaller(length.clone());

            // This cycle's opening, and the end of the last cycle's.
            open = open
                + cycles.clone() * length.clone()
                + part(in_cycle.clone())
                + part(in_cycle.clone() + self.cycle.clone());
        }
        open
    }
}
