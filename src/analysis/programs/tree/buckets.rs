//! The token buckets that the traffic at a node conforms to.

use super::detours::Detour;
use super::shape::{Node, Nodes};
use crate::analysis::{Analyzer, Stop};
use crate::certificate::format::{Limit, NodeId};
use crate::network::{HopId, TokenBucket};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;
use std::mem::discriminant;
use std::ops::Range;

index_vec::define_index_type! {
    /// A bucket's place among those of a node.
    pub(super) struct BucketId = usize;
}

/// A limit on some of a node's classes together.
pub(super) struct Bucket {
    pub classes: Range<usize>,
    pub curve: TokenBucket,
    /// The rule that proves the bucket.
    pub limit: Limit,
    /// The same bucket at the near end of each detour.
    pub twins: Vec<(Detour, BucketId)>,
}

/// The classes of one link, or all that enter with no shaping.
pub(super) struct Inlet {
    /// The ways to cover its classes once each by arrival bounds. All have the same rate.
    pub covers: Vec<Vec<BucketId>>,
    /// The link's line and credit, each of which covers it at a higher rate.
    pub shapers: Vec<BucketId>,
}

/// The buckets of one node.
#[derive(Default)]
pub(super) struct Limits {
    pub buckets: IndexVec<BucketId, Bucket>,
    pub inlets: Vec<Inlet>,
}

pub(super) fn limits(analyzer: &mut Analyzer, node: &Node) -> Result<Limits, Stop> {
    let mut limits = Limits::default();
    let mut start = 0;
    for same_link in node.classes.chunk_by(|a, b| a.likeness.link == b.likeness.link) {
        let all = start..start + same_link.len();
        start = all.end;

        // If the link is in the tree, the child's rows are stronger than buckets on parts of the link would
        // be.
        let mut covers = vec![vec![all.clone()]];
        if same_link[0].enters || same_link[0].likeness.future.is_some() {
            covers.extend(finer_covers(node, all.clone()));
        }
        let mut add_cover = |cover: Vec<Range<usize>>| {
            cover.into_iter().map(|classes| limits.add_arrival(analyzer, node, classes)).collect()
        };
        let covers = covers.into_iter().map(&mut add_cover).collect::<Result<_, _>>()?;

        let mut shapers = Vec::new();
        if let Some(link) =
            same_link[0].likeness.link.map(|link| &analyzer.network.port(node.server).links[link])
            && let Some(from) = link.from
        {
            for (curve, limit) in
                [(link.line, Limit::Line(from.0)), (link.credit, Limit::Credit(from.0))]
            {
                shapers.extend(curve.map(|curve| {
                    limits.buckets.push(Bucket {
                        classes: all.clone(),
                        curve,
                        limit,
                        twins: Vec::new(),
                    })
                }));
            }
        }
        limits.inlets.push(Inlet { covers, shapers });
    }
    Ok(limits)
}

/// The classes that exit before and after each node, those of each exit, and each alone.
fn finer_covers(node: &Node, all: Range<usize>) -> Vec<Vec<Range<usize>>> {
    let exit = |class: usize| node.classes[class].likeness.exit;
    let splits: Vec<usize> =
        (all.start + 1..all.end).filter(|&class| exit(class - 1) != exit(class)).collect();
    let mut covers: Vec<_> =
        splits.iter().map(|&split| vec![all.start..split, split..all.end]).collect();

    let edges = [&[all.start], &splits[..], &[all.end]].concat();
    if splits.len() > 1 {
        covers.push(edges.windows(2).map(|pair| pair[0]..pair[1]).collect());
    }
    if all.len() > splits.len() + 1 {
        covers.push(all.map(|class| class..class + 1).collect());
    }
    covers
}

/// Tells each bucket at the far end of a detour which bucket at the near end is of the same hops.
pub(super) fn match_across_detours(
    limits: &mut IndexVec<NodeId, Limits>,
    nodes: &Nodes,
    detours: &[Detour],
) {
    let identity = |node: NodeId, bucket: &Bucket| {
        let classes = nodes[node].classes[bucket.classes.clone()].iter();
        let mut classes: Vec<_> =
            classes.map(|class| (class.likeness.link, class.likeness.future)).collect();
        classes.sort_unstable();
        (discriminant(&bucket.limit), classes)
    };
    let mut places = FxHashMap::<NodeId, FxHashMap<_, BucketId>>::default();
    for node in detours.iter().flat_map(|detour| [detour.near, detour.far]) {
        places.entry(node).or_insert_with(|| {
            limits[node]
                .buckets
                .iter_enumerated()
                .map(|(id, bucket)| (identity(node, bucket), id))
                .collect()
        });
    }

    for &detour in detours {
        for (identity, &far) in &places[&detour.far] {
            limits[detour.far].buckets[far]
                .twins
                .extend(places[&detour.near].get(identity).map(|&near| (detour, near)));
        }
    }
}

impl Limits {
    /// The classes' rates, with the joint arrival bound of their hops as the burst.
    fn add_arrival(
        &mut self,
        analyzer: &mut Analyzer,
        node: &Node,
        classes: Range<usize>,
    ) -> Result<BucketId, Stop> {
        if let Some(known) = self.buckets.position(|bucket| bucket.classes == classes) {
            return Ok(known);
        }
        let network = analyzer.network;
        let mut hops: Vec<HopId> =
            node.classes[classes.clone()].iter().flat_map(|class| &class.hops).copied().collect();
        analyzer.budget.spend(4 * hops.len())?;

        let rate = network
            .rates
            .value(hops.iter().map(|&hop| network.rates.count(network.flow_of(hop).rate)).sum());
        let arrival = Some(analyzer.arrival(&mut hops)?)
            .filter(|arrival| arrival.burst.is_finite())
            .ok_or(Stop::TooLarge)?;
        Ok(self.buckets.push(Bucket {
            classes,
            curve: TokenBucket { rate, burst: arrival.burst },
            limit: Limit::Arrival(arrival.step),
            twins: Vec::new(),
        }))
    }
}
