//! Piecewise-linear curves, and the distances between an arrival curve and a service curve.
//!
//! The arithmetic here rounds to nearest. Callers raise what they put in by a margin that covers it.

/// The line that a curve follows from `start` until the next piece starts.
#[derive(Debug, Clone, Copy)]
struct Piece {
    start: f64,
    value: f64,
    slope: f64,
}

impl Piece {
    fn at(self, date: f64) -> f64 {
        self.value + self.slope * (date - self.start)
    }

    fn from(self, date: f64) -> Self {
        Self { start: date, value: self.at(date), ..self }
    }
}

/// A function of t ≥ 0 that is continuous from the right.
#[derive(Debug, Clone)]
pub(super) struct Curve(Vec<Piece>);

/// One jump of a staircase.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub date: f64,
    pub height: f64,
}

/// A stretch on which a curve rises.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ramp {
    pub start: f64,
    pub length: f64,
}

impl Curve {
    pub fn line(value: f64, slope: f64) -> Self {
        Self(vec![Piece { start: 0.0, value, slope }])
    }

    /// The sum of the steps up to t. Those before 0 count from 0.
    pub fn staircase(mut steps: Vec<Step>) -> Self {
        steps.sort_unstable_by(|a, b| a.date.total_cmp(&b.date));

        let mut pieces = Vec::new();
        let mut last = Piece { start: 0.0, value: 0.0, slope: 0.0 };
        for Step { date, height } in steps {
            if date > last.start {
                pieces.push(last);
                last.start = date;
            }
            last.value += height;
        }
        pieces.push(last);
        Self(pieces)
    }

    /// A curve that rises at `slope` on each of some consecutive ramps, and is flat between them.
    pub fn ramps(ramps: impl Iterator<Item = Ramp>, slope: f64) -> Self {
        let mut pieces = vec![Piece { start: 0.0, value: 0.0, slope: 0.0 }];
        for Ramp { start, length } in ramps {
            let last = pieces[pieces.len() - 1];
            let start = start.max(last.start);
            pieces.pop_if(|last| last.start == start);

            let rise = Piece { start, value: last.value, slope };
            pieces.push(rise);
            pieces.push(Piece {
                start: start + length,
                value: last.value + slope * length,
                slope: 0.0,
            });
        }
        Self(pieces)
    }

    /// This curve before `date`, and from then on the line `value` + `slope`·t.
    pub fn until(mut self, date: f64, value: f64, slope: f64) -> Self {
        self.0.retain(|piece| piece.start < date);
        self.0.push(Piece { start: 0.0, value, slope }.from(date));
        self
    }

    pub fn pieces(&self) -> usize {
        self.0.len()
    }

    /// Adds the curves in pairs of halves, so that n curves cost n·log n.
    pub fn sum(curves: &[Self]) -> Self {
        match curves {
            [] => Self::line(0.0, 0.0),
            [only] => only.clone(),
            _ => {
                let (left, right) = curves.split_at(curves.len() / 2);
                Self::sum(left).plus(&Self::sum(right))
            }
        }
    }

    pub fn plus(&self, other: &Self) -> Self {
        let add = |(a, b, _): (Piece, Piece, f64)| Piece {
            value: a.value + b.value,
            slope: a.slope + b.slope,
            ..a
        };
        Self(self.beside(other).map(add).collect())
    }

    pub fn negated(&self) -> Self {
        let negate = |piece: &Piece| Piece { value: -piece.value, slope: -piece.slope, ..*piece };
        Self(self.0.iter().map(negate).collect())
    }

    pub fn lowered_by(&self, amount: f64) -> Self {
        Self(self.0.iter().map(|piece| Piece { value: piece.value - amount, ..*piece }).collect())
    }

    pub fn min(&self, other: &Self) -> Self {
        let mut pieces = Vec::with_capacity(self.pieces() + other.pieces());
        for (a, b, end) in self.beside(other) {
            let (low, high) =
                if (a.value, a.slope) <= (b.value, b.slope) { (a, b) } else { (b, a) };
            let knee = low.start + (high.value - low.value) / (low.slope - high.slope);

            if low.slope <= high.slope || knee >= end {
                pieces.push(low);
            } else {
                pieces.extend((knee > low.start).then_some(low));
                pieces.push(high.from(knee));
            }
        }
        Self(pieces)
    }

    /// The stretches on which both curves are straight. Each comes with the two lines and the date at which
    /// it ends.
    fn beside<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (Piece, Piece, f64)> + 'a {
        let mut left = 0;
        let mut right = 0;
        let mut date = 0.0f64;
        std::iter::from_fn(move || {
            if date.is_infinite() {
                return None;
            }
            let a = self.0[left].from(date);
            let b = other.0[right].from(date);

            date = self.end_of(left).min(other.end_of(right));
            left += usize::from(self.end_of(left) <= date);
            right += usize::from(other.end_of(right) <= date);
            Some((a, b, date))
        })
    }

    fn end_of(&self, piece: usize) -> f64 {
        self.0.get(piece + 1).map_or(f64::INFINITY, |next| next.start)
    }

    pub fn at(&self, date: f64) -> f64 {
        self.0[self.0.partition_point(|piece| piece.start <= date).max(1) - 1].at(date)
    }
}

/// A service curve, as the stretches on which it rises. It is flat between them.
#[derive(Debug, Clone)]
pub(super) struct Service {
    rises: Vec<Piece>,
    /// Whether the service's final rate is known to be at least that of the arrivals.
    keeps_up: bool,
}

/// Where the horizontal distance between two curves is greatest.
#[derive(Debug, Clone, Copy)]
pub(super) struct Deviation {
    pub distance: f64,
    /// The arrival curve's value there.
    pub amount: f64,
    /// The date by which that is served.
    pub served_at: f64,
}

impl Service {
    /// The running maximum of `left`, and at least 0.
    pub fn running_max(left: &Curve) -> Self {
        let mut rises = Vec::new();
        let mut top = 0.0;
        for (place, piece) in left.0.iter().enumerate().filter(|(_, piece)| piece.slope > 0.0) {
            let reached = piece.at(left.end_of(place));
            if reached > top {
                let start = piece.start + ((top - piece.value) / piece.slope).max(0.0);
                rises.push(Piece { start, value: top, slope: piece.slope });
                top = reached;
            }
        }

        // A service curve that stays flat for ever gives no bound.
        Self { rises: if top.is_infinite() { rises } else { Vec::new() }, keeps_up: false }
    }

    /// Declares that the arrivals' final rate exceeds this service's only by their safety margin. No
    /// distance then grows after the last corner.
    pub fn known_to_keep_up(self) -> Self {
        Self { keeps_up: true, ..self }
    }

    pub fn pieces(&self) -> usize {
        self.rises.len()
    }

    fn outruns(&self, arrival: &Curve) -> bool {
        let last_pieces = self.rises.last().zip(arrival.0.last());
        last_pieces.is_some_and(|(rise, piece)| self.keeps_up || piece.slope <= rise.slope)
    }

    /// The greatest horizontal distance from a rising `arrival`; `None` if it has no limit.
    ///
    /// That is at a corner of `arrival`, or where `arrival` reaches the height of a corner of the
    /// service.
    pub fn delay(&self, arrival: &Curve) -> Option<Deviation> {
        let mut worst = Deviation { distance: f64::MIN, amount: 0.0, served_at: 0.0 };
        let mut consider = |date: f64, amount: f64, rise: Piece| {
            let served_at = rise.start + (amount - rise.value).max(0.0) / rise.slope;
            if served_at - date > worst.distance {
                worst = Deviation { distance: served_at - date, amount, served_at };
            }
        };
        if !self.outruns(arrival) {
            return None;
        }

        let mut rise = 0;
        for (place, &piece) in arrival.0.iter().enumerate() {
            while self.rises.get(rise + 1).is_some_and(|next| next.value <= piece.value) {
                rise += 1;
            }
            consider(piece.start, piece.value, self.rises[rise]);

            let reached =
                if piece.slope > 0.0 { piece.at(arrival.end_of(place)) } else { piece.value };
            for &next in self.rises[rise + 1..].iter().take_while(|next| next.value <= reached) {
                consider(piece.start + (next.value - piece.value) / piece.slope, next.value, next);
            }
        }
        Some(worst)
    }

    /// The greatest vertical distance from `arrival`, with the service delayed by `late`.
    pub fn backlog(&self, arrival: &Curve, late: f64) -> f64 {
        if !self.outruns(arrival) {
            return f64::INFINITY;
        }

        let served = |date: f64| match self.rises.partition_point(|rise| rise.start <= date) {
            0 => 0.0,
            next => self.rises[next - 1]
                .at(date)
                .min(self.rises.get(next).map_or(f64::MAX, |rise| rise.value)),
        };
        let at_arrivals = arrival.0.iter().map(|piece| piece.value - served(piece.start - late));
        let at_rises = self.rises.iter().map(|rise| arrival.at(rise.start + late) - rise.value);
        at_arrivals.chain(at_rises).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_link_can_wait_longest_where_it_reaches_a_step_of_the_higher_class() {
        // A port of rate 2 loses 2 at t = 0 and 6 at t = 3, so it has served 4 by t = 3 and no more
        // until t = 6. Arrivals of 1 + t reach 4 at t = 3, and then wait 3.
        let higher = Curve::staircase(vec![
            Step { date: 0.0, height: 2.0 },
            Step { date: 3.0, height: 6.0 },
        ]);
        let service = Service::running_max(&Curve::line(0.0, 2.0).plus(&higher.negated()));
        let arrival = Curve::line(1.0, 1.0);

        assert_eq!(service.delay(&arrival).unwrap().distance, 3.0);
        assert_eq!(service.backlog(&arrival, 0.0), 3.0);
        assert_eq!(service.backlog(&arrival, 0.5), 3.5);
        assert!(service.delay(&Curve::line(0.0, 2.5)).is_none());
    }
}
