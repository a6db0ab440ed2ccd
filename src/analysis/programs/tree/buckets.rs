//! The token buckets that the traffic at a node keeps to.

use super::shape::Node;
use crate::analysis::{Analyzer, Stop};
use crate::certificate::format::Limit;
use crate::network::{HopId, TokenBucket};
use std::ops::Range;

/// A limit on some of a node's classes together.
pub(super) struct Bucket {
    pub classes: Range<usize>,
    pub curve: TokenBucket,
    /// What proves it.
    pub limit: Limit,
}

/// The classes of one link, or all that enter with no shaping.
pub(super) struct Inlet {
    /// The ways to cover its classes once each by arrival bounds. All have the same rate.
    pub covers: Vec<Vec<usize>>,
    /// The link's line and credit, each of which covers it at a higher rate.
    pub shapers: Vec<usize>,
}

/// Inlets name buckets by their place.
#[derive(Default)]
pub(super) struct Limits {
    pub buckets: Vec<Bucket>,
    pub inlets: Vec<Inlet>,
}

pub(super) fn limits(analyzer: &mut Analyzer, node: &Node) -> Result<Limits, Stop> {
    let (mut limits, mut start) = (Limits::default(), 0);
    for same_link in node.classes.chunk_by(|a, b| a.link == b.link) {
        let all = start..start + same_link.len();
        start = all.end;

        // All together, each alone, and those that exit before and after each node.
        let mut covers = vec![vec![all.clone()]];
        if all.len() > 1 && (same_link[0].child.is_none() || super::knob("CHILD", 0.0) > 0.0) {
            covers.extend(
                (all.start + 1..all.end).map(|split| vec![all.start..split, split..all.end]),
            );
            covers.extend(
                (all.len() > 2).then(|| all.clone().map(|class| class..class + 1).collect()),
            );
        }
        let mut add_cover = |cover: Vec<Range<usize>>| {
            cover.into_iter().map(|classes| limits.add_arrival(analyzer, node, classes)).collect()
        };
        let covers = covers.into_iter().map(&mut add_cover).collect::<Result<_, _>>()?;

        let mut shapers = Vec::new();
        if let Some(link) =
            same_link[0].link.map(|link| &analyzer.network.port(node.server).links[link])
            && let Some(from) = link.from
        {
            for (curve, limit) in
                [(link.line, Limit::Line(from.0)), (link.credit, Limit::Credit(from.0))]
            {
                shapers.extend(
                    curve.map(|curve| limits.add(Bucket { classes: all.clone(), curve, limit })),
                );
            }
        }
        limits.inlets.push(Inlet { covers, shapers });
    }
    Ok(limits)
}

impl Limits {
    fn add(&mut self, bucket: Bucket) -> usize {
        self.buckets.push(bucket);
        self.buckets.len() - 1
    }

    /// The classes' rates, with the joint arrival bound of their hops as the burst.
    fn add_arrival(
        &mut self,
        analyzer: &mut Analyzer,
        node: &Node,
        classes: Range<usize>,
    ) -> Result<usize, Stop> {
        if let Some(known) = self.buckets.iter().position(|bucket| bucket.classes == classes) {
            return Ok(known);
        }
        let (network, mut hops): (_, Vec<HopId>) = (
            analyzer.network,
            node.classes[classes.clone()].iter().flat_map(|class| &class.hops).copied().collect(),
        );
        analyzer.budget.spend(4 * hops.len())?;

        let rate = network
            .rates
            .value(hops.iter().map(|&hop| network.rates.count(network.flow_of(hop).rate)).sum());
        let arrival = Some(analyzer.arrival(&mut hops)?)
            .filter(|arrival| arrival.burst.is_finite())
            .ok_or(Stop::TooLarge)?;
        Ok(self.add(Bucket {
            classes,
            curve: TokenBucket { rate, burst: arrival.burst },
            limit: Limit::Arrival(arrival.step),
        }))
    }
}
