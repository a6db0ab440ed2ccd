//! Exact numbers and piecewise-linear curves, for the checker alone.

use crate::error::{Result, bail};

pub(super) type Exact = dashu_ratio::RBig;

/// A stated number, exactly.
pub(super) fn exact(value: f64) -> Result<Exact> {
    match Exact::try_from(value) {
        Ok(number) if value >= 0.0 => Ok(number),
        _ => bail!(Rejected, "{value} is not a finite number from 0 up"),
    }
}

pub(super) fn sum<'a>(terms: impl IntoIterator<Item = &'a Exact>) -> Exact {
    terms.into_iter().fold(Exact::ZERO, |sum, term| sum + term)
}

/// `offset` + `slope`·t.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Line {
    pub offset: Exact,
    pub slope: Exact,
}

impl Line {
    pub fn new(offset: Exact, slope: Exact) -> Self {
        Self { offset, slope }
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self::new(&self.offset + &other.offset, &self.slope + &other.slope)
    }

    fn at(&self, date: &Exact) -> Exact {
        &self.offset + &self.slope * date
    }

    /// When a rising line has this value.
    fn reaches(&self, value: &Exact) -> Exact {
        (value - &self.offset) / &self.slope
    }
}

/// A line that a curve follows from `start` until the next piece starts.
#[derive(Debug, Clone)]
pub(super) struct Piece {
    pub start: Exact,
    pub line: Line,
}

/// A function of t ≥ 0. Its pieces ascend, and the first starts at 0.
#[derive(Debug, Clone)]
pub(super) struct Curve(pub Vec<Piece>);

impl From<Line> for Curve {
    fn from(line: Line) -> Self {
        Self(vec![Piece { start: Exact::ZERO, line }])
    }
}

impl Curve {
    pub fn sum(curves: &[Self]) -> Self {
        match curves {
            [] => Line::default().into(),
            [only] => only.clone(),
            _ => {
                Self::sum(&curves[..curves.len() / 2]).plus(&Self::sum(&curves[curves.len() / 2..]))
            }
        }
    }

    fn line_at(&self, date: &Exact) -> &Line {
        &self.0[self.0.partition_point(|piece| piece.start <= *date) - 1].line
    }

    /// The dates at which a piece of either curve starts.
    fn corners<'a>(&'a self, other: &'a Self) -> Vec<&'a Exact> {
        let mut corners: Vec<&Exact> =
            self.0.iter().chain(&other.0).map(|piece| &piece.start).collect();
        corners.sort();
        corners.dedup();
        corners
    }

    pub fn plus(&self, other: &Self) -> Self {
        let piece = |start: &Exact| Piece {
            start: start.clone(),
            line: self.line_at(start).plus(other.line_at(start)),
        };
        Self(self.corners(other).into_iter().map(piece).collect())
    }

    pub fn less(&self, amount: &Exact) -> Self {
        self.plus(&Line::new(-amount, Exact::ZERO).into())
    }

    pub fn negated(&self) -> Self {
        let piece = |Piece { start, line }: &Piece| Piece {
            start: start.clone(),
            line: Line::new(-&line.offset, -&line.slope),
        };
        Self(self.0.iter().map(piece).collect())
    }

    pub fn min(&self, other: &Self) -> Self {
        let corners = self.corners(other);
        let mut pieces = Vec::<Piece>::new();
        for (at, &start) in corners.iter().enumerate() {
            let a = self.line_at(start);
            let b = other.line_at(start);
            let (low, high) =
                if (a.at(start), &a.slope) <= (b.at(start), &b.slope) { (a, b) } else { (b, a) };
            pieces.push(Piece { start: start.clone(), line: low.clone() });

            if low.slope > high.slope {
                let knee = (&high.offset - &low.offset) / (&low.slope - &high.slope);
                if corners.get(at + 1).is_none_or(|&end| knee < *end) {
                    pieces.push(Piece { start: knee, line: high.clone() });
                }
            }
        }

        pieces.dedup_by(|later, earlier| later.line == earlier.line);
        Self(pieces)
    }

    /// Each piece with the value that it approaches at its end. The last piece has no such value.
    fn with_end_values(&self) -> impl Iterator<Item = (&Piece, Option<Exact>)> {
        let ends = self.0.iter().skip(1).map(|next| Some(&next.start)).chain([None]);
        self.0.iter().zip(ends).map(|(piece, end)| (piece, end.map(|end| piece.line.at(end))))
    }
}

/// A stretch on which a service curve rises from `amount` along `line`.
struct Rise {
    amount: Exact,
    line: Line,
}

/// For each amount of data, the first date at which a curve is above it.
pub(super) struct Service(Vec<Rise>);

impl Service {
    /// `left` must start at or below 0, and never jump up.
    pub fn of(left: &Curve) -> Result<Self> {
        let mut rises = Vec::new();
        let mut top = Exact::ZERO;
        for (piece, reached) in
            left.with_end_values().filter(|(piece, _)| piece.line.slope > Exact::ZERO)
        {
            if reached.as_ref().is_none_or(|reached| *reached > top) {
                rises.push(Rise { amount: top, line: piece.line.clone() });
                let Some(reached) = reached else { return Ok(Self(rises)) };
                top = reached;
            }
        }
        bail!(Rejected, "the server is overloaded")
    }

    /// The greatest horizontal distance from a rising curve. Between the corners of the two curves
    /// the distance is linear, so only corners are tried.
    pub fn delay(&self, arrival: &Curve) -> Result<Exact> {
        if arrival.0[arrival.0.len() - 1].line.slope > self.0[self.0.len() - 1].line.slope {
            bail!(Rejected, "the server is overloaded");
        }

        let mut worst = Exact::ZERO;
        for (piece, reached) in arrival.with_end_values() {
            let amount = piece.line.at(&piece.start);
            let next = self.0.partition_point(|rise| rise.amount <= amount).max(1);
            worst = worst.max(self.0[next - 1].line.reaches(&amount) - &piece.start);

            let is_reached = |rise: &&Rise| {
                piece.line.slope > Exact::ZERO
                    && reached.as_ref().is_none_or(|end| rise.amount <= *end)
            };
            for rise in self.0[next..].iter().take_while(is_reached) {
                worst =
                    worst.max(rise.line.reaches(&rise.amount) - piece.line.reaches(&rise.amount));
            }
        }
        Ok(worst)
    }
}
