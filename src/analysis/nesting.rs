//! From an alternative and a set of cuts to the nodes of a nested tandem, and their covering LP.

use super::Tandem;
use super::hops::Key;
use super::tandem::crosses;
use crate::lp::Covering;
use crate::network::rounding::sub_down;
use smallvec::SmallVec;
use std::ops::Range;

/// The groups that have one interval once they are prolonged.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bundle {
    pub first: usize,
    pub last: usize,
    pub rate: u128,
    pub key: Key,
}

impl Bundle {
    pub fn span(&self) -> (usize, usize) {
        (self.first, self.last)
    }
}

pub(super) type Bundles = SmallVec<[Bundle; 16]>;

/// Sorted by interval.
pub(super) fn bundles(tandem: &Tandem, ends: &[usize]) -> Bundles {
    let mut bundles = Bundles::new();
    for (group, &last) in tandem.groups.iter().zip(ends) {
        let bundle = Bundle { first: group.first, last, rate: group.rate, key: group.key };
        match bundles.binary_search_by_key(&bundle.span(), Bundle::span) {
            Ok(at) => {
                bundles[at].rate += bundle.rate;
                bundles[at].key += bundle.key;
            }
            Err(at) => bundles.insert(at, bundle),
        }
    }
    bundles
}

/// A stretch of a bundle between cuts. Pieces sort by first position, and then the longest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Piece(u64);

pub(super) type Pieces = SmallVec<[Piece; 64]>;

impl Piece {
    fn new((first, last): (usize, usize), bundle: usize) -> Self {
        Self((first as u64) << 48 | u64::from(!(last as u16)) << 32 | bundle as u64)
    }

    pub fn span(self) -> (usize, usize) {
        ((self.0 >> 48) as usize, usize::from(!((self.0 >> 32) as u16)))
    }

    pub fn bundle(self) -> usize {
        self.0 as u32 as usize
    }
}

/// LUDB-FF's way: a cut severs all that runs over it, but for what spans the tandem.
pub(super) fn sever_all(bundles: &[Bundle], cuts: &[u16], length: usize) -> Pieces {
    let mut pieces = Pieces::new();
    for (index, bundle) in bundles.iter().enumerate() {
        let mut first = bundle.first;
        if bundle.span() != (0, length - 1) {
            for cut in cuts.iter().map(|&cut| usize::from(cut)) {
                if first < cut && cut <= bundle.last {
                    pieces.push(Piece::new((first, cut - 1), index));
                    first = cut;
                }
            }
        }
        pieces.push(Piece::new((first, bundle.last), index));
    }
    pieces.sort_unstable();
    pieces
}

/// Sparing: while two pieces cross, severs both at the first cut that resolves them.
pub(super) fn sever_sparingly(bundles: &[Bundle], cuts: &[u16]) -> Pieces {
    let mut pieces: Pieces =
        bundles.iter().zip(0..).map(|(b, index)| Piece::new(b.span(), index)).collect();
    let mut settled = 0;
    while settled < pieces.len() {
        settled = pieces.len();
        for (left, right) in
            (0..settled).flat_map(|left| (0..settled).map(move |right| (left, right)))
        {
            if !crosses(pieces[left].span(), pieces[right].span()) {
                continue;
            }
            let opens = pieces[right].span().0;
            let cut =
                cuts.iter().map(|&cut| usize::from(cut)).find(|&cut| cut >= opens).unwrap_or(opens);
            for at in [left, right] {
                let ((first, last), bundle) = (pieces[at].span(), pieces[at].bundle());
                if first < cut && cut <= last {
                    pieces[at] = Piece::new((first, cut - 1), bundle);
                    pieces.push(Piece::new((cut, last), bundle));
                }
            }
        }
    }
    pieces.sort_unstable();
    pieces
}

/// The pieces with one interval.
#[derive(Debug, Clone)]
pub(super) struct Node {
    pub first: usize,
    pub last: usize,
    pub rate: u128,
    /// The key of its hops at its first server.
    pub key: Key,
    pub pieces: Range<usize>,
    pub burst: f64,
    /// Where the burst's derivation is recorded.
    pub step: Option<u32>,
    parent: usize,
}

pub(super) type Nodes = SmallVec<[Node; 16]>;

/// The root first, and each node before those inside it. The bursts are left at 0.
///
/// # Panics
/// If two pieces cross, since the LP would then give no bound.
pub(super) fn nodes(tandem: &Tandem, bundles: &[Bundle], pieces: &[Piece]) -> Nodes {
    let empty = |(first, last), start, parent| Node {
        first,
        last,
        rate: 0,
        key: Key::default(),
        pieces: start..start,
        burst: 0.0,
        step: None,
        parent,
    };
    let mut nodes = Nodes::new();
    nodes.push(empty((0, tandem.servers.len() - 1), 0, 0));
    for (index, piece) in pieces.iter().enumerate() {
        let ((first, last), mut at) = (piece.span(), nodes.len() - 1);
        if (nodes[at].first, nodes[at].last) != (first, last) {
            while nodes[at].last < first {
                at = nodes[at].parent;
            }
            assert!(last <= nodes[at].last, "the tandem is not nested");
            nodes.push(empty((first, last), index, at));
        }
        let (at, bundle) = (nodes.len() - 1, &bundles[piece.bundle()]);
        nodes[at].rate += bundle.rate;
        nodes[at].key += bundle.key;
        nodes[at].pieces.end = index + 1;
    }
    nodes.iter_mut().for_each(|node| node.key *= tandem.factors[node.first]);
    nodes
}

/// At each server, for each node i of the chain that covers it: Σ ρ·u ≥ Σ b over the nodes up to
/// i. Of the servers with the same chain only the slowest matters.
pub(super) fn fill_program(program: &mut Covering, tandem: &Tandem, nodes: &[Node]) {
    let mut innermost = SmallVec::<[usize; 16]>::from_elem(0, tandem.servers.len());
    nodes.iter().zip(0..).for_each(|(node, index)| innermost[node.first..=node.last].fill(index));
    let mut slowest = SmallVec::<[f64; 16]>::from_elem(f64::INFINITY, nodes.len());
    for (&server, node) in tandem.servers.iter().zip(innermost) {
        slowest[node] = slowest[node].min(tandem.network.port(server).rate);
    }
    program.reset(nodes.len());
    for (start, rate) in slowest.into_iter().enumerate().filter(|(_, rate)| rate.is_finite()) {
        let mut inside = 0;
        let chain = std::iter::successors(Some(start), |&at| (at > 0).then(|| nodes[at].parent));
        program.add_chain(chain.map(|at| {
            let left =
                if inside == 0 { rate } else { sub_down(rate, tandem.network.rates.value(inside)) };
            inside += nodes[at].rate;
            (at as u32, left, nodes[at].burst)
        }));
    }
}
