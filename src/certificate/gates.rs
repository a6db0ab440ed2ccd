//! For rule 2: the time in which a gate lets a queue be served, from the port's list alone.

use super::exact::{Curve, Exact, Line, Piece, sum};
use crate::network::GateList;

/// With more stretches in a cycle, only the straight line is used, so that the check ends.
const MAX_STRETCHES: usize = 64;

/// A port's list: for each entry, its mask and when it starts, in seconds.
pub(super) struct Cycle {
    masks: Vec<u8>,
    starts: Vec<Exact>,
    pub length: Exact,
}

/// The time from when a gate opens until it closes.
pub(super) struct OpenSpan {
    /// The entry that opens it.
    entry: usize,
    pub from: Exact,
    pub length: Exact,
}

/// A stretch in which a queue is sure to be served if it was waiting at `last_chance`.
pub(super) struct Served {
    pub from: Exact,
    pub length: Exact,
    pub last_chance: Exact,
}

impl Cycle {
    pub fn of(list: &GateList) -> Self {
        let mut cycle = Self { masks: Vec::new(), starts: Vec::new(), length: Exact::ZERO };
        for entry in list.entries() {
            cycle.masks.push(entry.open);
            cycle.starts.push(cycle.length.clone());
            cycle.length += Exact::from(entry.nanoseconds) / Exact::from(1_000_000_000u64);
        }
        cycle
    }

    /// Whether the gate is open in an entry. The count of entries wraps around the end of the cycle.
    fn is_open(&self, entry: usize, class: u8) -> bool {
        self.masks[entry % self.masks.len()] & (1 << class) != 0
    }

    fn start_of(&self, entry: usize) -> Exact {
        &self.starts[entry % self.masks.len()]
            + &self.length * Exact::from(entry / self.masks.len())
    }

    fn was_open_before(&self, entry: usize, class: u8) -> bool {
        self.is_open(entry + self.masks.len() - 1, class)
    }

    /// How long a gate stays open from the start of an entry. `None` means that it never closes.
    fn stays_open(&self, entry: usize, class: u8) -> Option<Exact> {
        let closed =
            (entry..entry + self.masks.len()).find(|&later| !self.is_open(later, class))?;
        Some(self.start_of(closed) - self.start_of(entry))
    }

    pub fn are_ever_open_together(&self, one: u8, other: u8) -> bool {
        (0..self.masks.len()).any(|entry| self.is_open(entry, one) && self.is_open(entry, other))
    }

    pub fn are_always_alike(&self, one: u8, other: u8) -> bool {
        (0..self.masks.len()).all(|entry| self.is_open(entry, one) == self.is_open(entry, other))
    }

    /// None if the gate never closes.
    pub fn open_spans(&self, class: u8) -> Option<Vec<OpenSpan>> {
        self.stays_open(0, class)?;
        let opens =
            |&entry: &usize| self.is_open(entry, class) && !self.was_open_before(entry, class);
        let span = |entry| {
            Some(OpenSpan {
                entry,
                from: self.start_of(entry),
                length: self.stays_open(entry, class)?,
            })
        };
        (0..self.masks.len()).filter(opens).map(span).collect()
    }

    /// How far a frame of another class can reach into a span, if it began before the span and takes
    /// `sending`.
    pub fn reach_into(&self, span: &OpenSpan, class: u8, sending: Exact) -> Exact {
        if !self.was_open_before(span.entry, class) {
            return Exact::ZERO;
        }
        self.stays_open(span.entry, class).map_or(sending.clone(), |open| open.min(sending))
    }

    /// A line below the time served in any window, which starts at a last chance at worst.
    pub fn line_below(&self, stretches: &[Served]) -> Line {
        let share = sum(stretches.iter().map(|served| &served.length)) / &self.length;

        // The lag at a date is share·date less the time served by then.
        let mut served = Exact::ZERO;
        let mut at_starts = Vec::new();
        let mut at_last_chances = Vec::new();
        for stretch in stretches {
            at_starts.push(&share * &stretch.from - &served);
            served += &stretch.length;
            at_last_chances.push(&share * &stretch.last_chance - &served);
        }

        let most = at_starts.into_iter().max().unwrap_or_default();
        let least = at_last_chances.into_iter().min().unwrap_or_default();
        Line::new(least - most, share)
    }

    /// `rate` times the least time served in a window t − `late`: exactly before the horizon, and by
    /// the line from there on. With no `stretches`, all time is served.
    pub fn least_service(
        &self,
        stretches: Option<&[Served]>,
        rate: &Exact,
        late: &Exact,
        horizon: &Exact,
    ) -> Curve {
        let time =
            stretches.map_or(Line::new(Exact::ZERO, Exact::ONE), |each| self.line_below(each));
        let line = Line::new(rate * (&time.offset - &time.slope * late), rate * &time.slope);

        let counted = stretches.filter(|each| each.len() <= MAX_STRETCHES).unwrap_or_default();
        let after = |missed: usize| self.service_after(counted, missed, rate, late, horizon);
        let mut pieces = (0..counted.len())
            .map(after)
            .reduce(|a, b| a.min(&b))
            .map_or(Vec::new(), |least| least.0);

        let start = if pieces.is_empty() { Exact::ZERO } else { horizon.clone() };
        pieces.retain(|piece| piece.start < start);
        pieces.push(Piece { start, line });
        Curve(pieces)
    }

    /// The service from just after the last chance of the stretch `missed`.
    fn service_after(
        &self,
        stretches: &[Served],
        missed: usize,
        rate: &Exact,
        late: &Exact,
        horizon: &Exact,
    ) -> Curve {
        let mut pieces = vec![Piece { start: Exact::ZERO, line: Line::default() }];
        let mut sent = Exact::ZERO;

        for count in missed + 1.. {
            let stretch = &stretches[count % stretches.len()];
            let cycles = &self.length * Exact::from(count / stretches.len());
            let start = &stretch.from + cycles - &stretches[missed].last_chance + late;
            if start >= *horizon {
                break;
            }

            let rising = Line::new(&sent - rate * &start, rate.clone());
            sent += rate * &stretch.length;
            let level = Piece {
                start: &start + &stretch.length,
                line: Line::new(sent.clone(), Exact::ZERO),
            };
            pieces.extend([Piece { start, line: rising }, level]);
        }
        Curve(pieces)
    }
}

impl OpenSpan {
    pub fn whole(&self) -> Served {
        Served {
            from: self.from.clone(),
            length: self.length.clone(),
            last_chance: &self.from + &self.length,
        }
    }
}

/// σ + ρ·u, a line above the guard bands in any open time u. Each span ends with one of `guard`.
pub(super) fn guard_bands(spans: &[OpenSpan], guard: &Exact) -> Line {
    let bands: Vec<Exact> = spans.iter().map(|span| guard.min(&span.length).clone()).collect();
    let open = sum(spans.iter().map(|span| &span.length));
    if open.is_zero() {
        return Line::default();
    }
    let share = sum(&bands) / open;

    // The lead at a date is the bands so far less share·date. It is least where one starts.
    let mut date = Exact::ZERO;
    let mut so_far = Exact::ZERO;
    let mut least = Exact::ZERO;
    let mut most = Exact::ZERO;
    for (span, band) in spans.iter().zip(&bands) {
        date += &span.length;
        least = least.min(&so_far - &share * (&date - band));
        so_far += band;
        most = most.max(&so_far - &share * &date);
    }
    Line::new(most - least, share)
}
