//! Three ways to sever cross-traffic until a tandem is nested.
//!
//! A severed flow is two cross-flows, and the second pays for its grown burst again. Any way that
//! ends nested is valid; they differ in how much they sever.

use super::{Bursts, Interval, Tandem};
use smallvec::SmallVec;

/// The groups that have the same interval after prolongation.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bundle {
    pub interval: Interval,
    pub rate: u128,
    /// The bundle's first group. [`Bundles`] links each group to the next.
    pub member: u32,
}

/// The bundles of an alternative, sorted by interval.
pub(super) struct Bundles {
    pub list: SmallVec<[Bundle; 16]>,
    /// For each group, the next one of its bundle.
    next_member: SmallVec<[Option<u32>; 32]>,
}

/// One group's share of a piece.
#[derive(Debug, Clone, Copy)]
pub(super) struct Part {
    first: u16,
    last: u16,
    group: u32,
}

impl Part {
    pub fn interval(self) -> Interval {
        Interval::new(self.first.into(), self.last.into())
    }

    pub fn group(self) -> usize {
        self.group as usize
    }
}

/// A stretch of a bundle between cuts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Piece {
    first: u16,
    last: u16,
    bundle: u32,
}

pub(super) type Parts = SmallVec<[Part; 64]>;
pub(super) type Pieces = SmallVec<[Piece; 64]>;

impl Piece {
    fn new(first: usize, last: usize, bundle: usize) -> Self {
        Self { first: first as u16, last: last as u16, bundle: bundle as u32 }
    }

    pub fn interval(self) -> Interval {
        Interval::new(self.first.into(), self.last.into())
    }

    pub fn bundle(self) -> usize {
        self.bundle as usize
    }
}

/// Sorts pieces by their first position, and then the longest first. So each piece comes before those inside
/// it.
fn sorted(mut pieces: Pieces) -> Pieces {
    pieces.sort_unstable_by_key(|piece| {
        u64::from(piece.first) << 48 | u64::from(!piece.last) << 32 | u64::from(piece.bundle)
    });
    pieces
}

impl Bundles {
    /// The groups, prolonged to `starts` and `ends`.
    pub fn new(tandem: &Tandem, starts: Option<&[usize]>, ends: &[usize]) -> Self {
        let mut list = SmallVec::<[Bundle; 16]>::new();
        let mut next_member = SmallVec::new();
        for (index, (group, &end)) in tandem.groups.iter().zip(ends).enumerate() {
            let interval = Interval::new(starts.map_or(group.first, |starts| starts[index]), end);
            let member = index as u32;

            match list.binary_search_by_key(&interval, |bundle| bundle.interval) {
                Ok(at) => {
                    list[at].rate += group.rate;
                    next_member.push(Some(std::mem::replace(&mut list[at].member, member)));
                }
                Err(at) => {
                    list.insert(at, Bundle { interval, rate: group.rate, member });
                    next_member.push(None);
                }
            }
        }
        Self { list, next_member }
    }

    /// Splits the pieces by group, in their order. A part that lies wholly before its group's real hops
    /// is dropped. So is one wholly after them, except under the paper's rule, which keeps it.
    pub fn parts(&self, tandem: &Tandem, pieces: &[Piece], bursts: Bursts) -> Parts {
        let mut parts = Parts::new();
        for piece in pieces {
            let Interval { first, last } = piece.interval();
            let members = std::iter::successors(Some(self.list[piece.bundle()].member), |&group| {
                self.next_member[group as usize]
            });
            let is_kept = |&group: &u32| {
                let real = &tandem.groups[group as usize];
                last >= real.first && (first <= real.last || bursts == Bursts::Separate)
            };
            parts.extend(members.filter(is_kept).map(|group| Part {
                first: piece.first,
                last: piece.last,
                group,
            }));
        }
        parts
    }
}

/// Severs as LUDB-FF does. A cut severs all traffic that runs over it, except traffic that spans the `whole`
/// tandem.
pub(super) fn sever_all(bundles: &[Bundle], cuts: &[u16], whole: Interval) -> Pieces {
    let mut pieces = Pieces::new();
    for (index, bundle) in bundles.iter().enumerate() {
        let mut rest = bundle.interval;
        for cut in cuts.iter().map(|&cut| usize::from(cut)) {
            if rest.runs_over(cut) && bundle.interval != whole {
                pieces.push(Piece::new(rest.first, cut - 1, index));
                rest.first = cut;
            }
        }
        pieces.push(Piece::new(rest.first, rest.last, index));
    }
    sorted(pieces)
}

/// *Sparing*: while two pieces cross, severs both at the first cut from the later one's start on.
pub(super) fn sever_sparingly(bundles: &[Bundle], cuts: &[u16]) -> Pieces {
    let mut pieces = uncut(bundles);
    sever_crossings(&mut pieces, |_, later| {
        let mut cuts = cuts.iter().map(|&cut| usize::from(cut));
        Some(cuts.find(|&cut| cut >= later.first).unwrap_or(later.first))
    });
    sorted(pieces)
}

/// Severs by marks, where `marks[i]` lies between positions i and i + 1.
///
/// While two pieces cross, severs both at the first marked boundary that resolves them. When only
/// pairs with no such mark are left, severs the earlier of each where the later starts. So any
/// marks give one nested tandem.
pub(super) fn sever_at_marks(bundles: &[Bundle], marks: &[bool]) -> Pieces {
    let first_mark = |earlier: Interval, later: Interval| {
        (later.first..=earlier.last + 1).find(|&cut| marks[cut - 1])
    };

    let mut pieces = uncut(bundles);
    if sever_crossings(&mut pieces, first_mark) {
        sever_crossings(&mut pieces, |earlier, later| {
            first_mark(earlier, later).or(Some(later.first))
        });
    }
    sorted(pieces)
}

fn uncut(bundles: &[Bundle]) -> Pieces {
    let piece = |(index, bundle): (usize, &Bundle)| {
        Piece::new(bundle.interval.first, bundle.interval.last, index)
    };
    bundles.iter().enumerate().map(piece).collect()
}

/// Severs crossing pairs where `cut_for` says, until that changes nothing. Returns whether it left
/// a pair crossing.
fn sever_crossings(
    pieces: &mut Pieces,
    cut_for: impl Fn(Interval, Interval) -> Option<usize>,
) -> bool {
    loop {
        let count = pieces.len();
        let mut is_any_left = false;

        // Pieces only shrink, so one that crosses none of these reaches now will cross none later.
        let reaches = reaches(pieces);
        for earlier in 0..count {
            let Interval { first, last } = pieces[earlier].interval();
            if reaches[first + 1..=last].iter().any(|&reach| usize::from(reach) > last) {
                is_any_left |= sever_crossings_of(pieces, earlier, count, &cut_for);
            }
        }

        if pieces.len() == count {
            return is_any_left;
        }
    }
}

/// For each position, the furthest end of a piece that starts there.
fn reaches(pieces: &Pieces) -> SmallVec<[u16; 32]> {
    let length = pieces.iter().map(|piece| usize::from(piece.last) + 1).max().unwrap_or(0);
    let mut reaches = SmallVec::<[u16; 32]>::from_elem(0, length);
    for piece in pieces {
        let reach = &mut reaches[usize::from(piece.first)];
        *reach = piece.last.max(*reach);
    }
    reaches
}

/// Severs the crossings of each of the first `count` pieces in turn. Returns whether a pair still crosses.
fn sever_crossings_of(
    pieces: &mut Pieces,
    earlier: usize,
    count: usize,
    cut_for: impl Fn(Interval, Interval) -> Option<usize>,
) -> bool {
    let mut is_any_left = false;
    let mut from = 0;
    loop {
        let left = pieces[earlier].interval();
        let crosses = |piece: &Piece| left.crosses(piece.interval());
        let Some(later) = pieces[from..count].iter().position(crosses).map(|at| from + at) else {
            return is_any_left;
        };

        if let Some(cut) = cut_for(left, pieces[later].interval()) {
            sever(pieces, earlier, cut);
            sever(pieces, later, cut);
        } else {
            is_any_left = true;
        }
        from = later + 1;
    }
}

fn sever(pieces: &mut Pieces, at: usize, cut: usize) {
    let piece = pieces[at];
    if piece.interval().runs_over(cut) {
        pieces[at].last = cut as u16 - 1;
        pieces.push(Piece { first: cut as u16, ..piece });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_chooses_which_of_two_crossing_flows_is_severed() {
        let bundles = [(0, 2), (1, 3)].map(|(first, last)| Bundle {
            interval: Interval::new(first, last),
            ..Bundle::default()
        });
        for (marks, expected) in [
            ([false, false, false], &[(0, 0), (1, 3), (1, 2)][..]),
            ([true, true, true], &[(0, 0), (1, 3), (1, 2)]),
            ([false, true, true], &[(0, 1), (1, 1), (2, 3), (2, 2)]),
            ([false, false, true], &[(0, 2), (1, 2), (3, 3)]),
        ] {
            let pieces = sever_at_marks(&bundles, &marks);
            assert!(
                pieces.iter().map(|piece| (piece.first, piece.last)).eq(expected.iter().copied()),
                "{marks:?}: {pieces:?}"
            );
        }
    }
}
