//! The buckets that a wait row rests on.
//!
//! Any shares of buckets are valid if they cover all traffic at a node at no more than its rate. The row is
//! tightest with the shares whose levels have the least sum.

use super::buckets::{BucketId, Limits};
use super::rows::TreeProgram;
use crate::certificate::format::NodeId;
use crate::network::rounding::sub_down;
use std::ops::Range;

/// Shares are whole multiples of this, so that they add up to 1 exactly.
const SHARE_STEP: f64 = 1.0 / (1u64 << 30) as f64;

pub(super) struct Share {
    pub bucket: BucketId,
    pub weight: f64,
}

/// The offer to cover a link by its line or credit, in place of its arrival bounds.
struct Shaping {
    /// The places of the shares that it would replace.
    cover: Range<usize>,
    shaper: BucketId,
    rate_needed: f64,
    saving_per_rate: f64,
}

/// As in shaped TFA, the spare rate is spent on moving links to their shapers, where that saves the
/// most first.
pub(super) fn least_cover(
    program: &TreeProgram,
    node: NodeId,
    level: impl Fn(BucketId) -> f64,
) -> Vec<Share> {
    let Limits { buckets, inlets } = &program.limits[node];
    let total = |cover: &[BucketId]| cover.iter().map(|&bucket| level(bucket)).sum::<f64>();

    // Each inlet starts with its best cover by arrival bounds, and offers its best shaper.
    let mut shares = Vec::new();
    let mut shapings = Vec::new();
    for inlet in inlets {
        let best = inlet.covers.iter().min_by(|a, b| total(a).total_cmp(&total(b)));
        let cover = best.unwrap_or(&inlet.covers[0]);
        let places = shares.len()..shares.len() + cover.len();
        shares.extend(cover.iter().map(|&bucket| Share { bucket, weight: 1.0 }));

        let own_rate = buckets[inlet.covers[0][0]].curve.rate;
        let offers = inlet.shapers.iter().map(|&shaper| {
            let rate_needed = rate_needed(buckets[shaper].curve.rate, own_rate);
            let saving_per_rate = (total(cover) - level(shaper)) / rate_needed;
            Shaping { cover: places.clone(), shaper, rate_needed, saving_per_rate }
        });
        shapings.extend(offers.max_by(|a, b| a.saving_per_rate.total_cmp(&b.saving_per_rate)));
    }

    // The offers are taken, the last perhaps in part, while there is rate to spare.
    let port = program.port(node);
    let mut spare = sub_down(port.rate, program.network.rates.value(port.load));
    shapings.sort_by(|a, b| b.saving_per_rate.total_cmp(&a.saving_per_rate));
    for Shaping { cover, shaper, rate_needed, saving_per_rate } in shapings {
        let weight = ((spare / rate_needed).min(1.0) / SHARE_STEP).floor() * SHARE_STEP;
        if saving_per_rate > 0.0 && weight > 0.0 {
            spare -= weight * rate_needed;
            shares[cover].iter_mut().for_each(|share| share.weight -= weight);
            shares.push(Share { bucket: shaper, weight });
        }
    }

    shares.retain(|share| share.weight > 0.0);
    shares
}

/// Slightly more than the difference of the rates, which rounding may have made too small.
fn rate_needed(of_shaper: f64, of_flows: f64) -> f64 {
    (of_shaper - of_flows).max(0.0) + SHARE_STEP * of_shaper
}
