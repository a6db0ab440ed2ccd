//! A stretch of a tandem.

/// The positions from `first` to `last`, both included.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Interval {
    pub first: usize,
    pub last: usize,
}

impl Interval {
    pub fn new(first: usize, last: usize) -> Self {
        Self { first, last }
    }

    /// Whether `later` starts inside this one and ends after it. A tandem is *nested* when no two
    /// of its intervals cross.
    pub fn crosses(self, later: Self) -> bool {
        self.first < later.first && later.first <= self.last && self.last < later.last
    }

    /// Whether a cut before this position would sever it.
    pub fn runs_over(self, cut: usize) -> bool {
        self.first < cut && cut <= self.last
    }

    pub fn positions(self) -> std::ops::RangeInclusive<usize> {
        self.first..=self.last
    }
}
