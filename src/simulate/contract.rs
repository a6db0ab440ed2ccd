//! Whether a flow's releases are ones that the file allows.

use super::engine::Frame;
use super::number::Number;
use crate::network::{Flow, Periodic, TokenBucket};

/// How a release breaks its flow's contract.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Breach {
    Oversized,
    Undersized,
    Early,
}

/// The largest frame that a flow can release.
pub(super) fn largest_frame(flow: &Flow) -> f64 {
    buckets(flow).map(|bucket| bucket.burst).fold(flow.max_frame.unwrap_or(f64::MAX), f64::min)
}

/// The least that the search lets it release. A frame of no bits would take no time.
pub(super) fn least_frame(flow: &Flow) -> f64 {
    flow.min_frame.max(largest_frame(flow) / 256.0).min(largest_frame(flow))
}

fn buckets(flow: &Flow) -> impl Iterator<Item = TokenBucket> {
    flow.segments.iter().copied().chain([TokenBucket { rate: flow.rate, burst: flow.burst }])
}

/// The first of `places` whose frame breaks the contract. They are all of `flow`, in time order.
/// Each gap counts as `slack` shorter than it is.
pub(super) fn first_breach<N: Number>(
    flow: &Flow,
    frames: &[Frame],
    places: &[usize],
    slack: f64,
) -> Option<(usize, Breach)> {
    for &place in places {
        match frames[place].bits {
            bits if bits > largest_frame(flow) => return Some((place, Breach::Oversized)),
            bits if bits <= 0.0 || bits < flow.min_frame.min(largest_frame(flow)) => {
                return Some((place, Breach::Undersized));
            }
            _ => {}
        }
    }

    let too_early = match flow.periodic {
        // The releases of a scheduled flow are checked against its offset, in `clocks.rs`.
        Some(_) if flow.offset.is_some() => None,
        Some(periodic) => first_before_its_period::<N>(periodic, frames, places, slack),
        None => buckets(flow)
            .find_map(|bucket| first_without_tokens::<N>(bucket, frames, places, slack)),
    };
    too_early.map(|place| (place, Breach::Early))
}

/// Each frame is due at least a period after the one `frames` before it, and is released at most
/// the jitter after it is due. Taking each as due as early as it can be leaves the most room.
fn first_before_its_period<N: Number>(
    periodic: Periodic,
    frames: &[Frame],
    places: &[usize],
    slack: f64,
) -> Option<usize> {
    let mut due = Vec::<N>::with_capacity(places.len());
    for &place in places {
        let time = N::of(frames[place].time);
        let mut earliest = time.clone() - N::of(periodic.jitter);
        if let Some(before) = due.len().checked_sub(periodic.frames as usize) {
            earliest = earliest.larger(due[before].clone() + N::of(periodic.period) + N::of(slack));
        }

        if earliest > time {
            return Some(place);
        }
        due.push(earliest);
    }
    None
}

fn first_without_tokens<N: Number>(
    bucket: TokenBucket,
    frames: &[Frame],
    places: &[usize],
    slack: f64,
) -> Option<usize> {
    let mut spent = N::default();
    let mut before = N::of(frames[*places.first()?].time);
    places.iter().copied().find(|&place| {
        let time = N::of(frames[place].time);
        let gap = (time.clone() - std::mem::replace(&mut before, time) - N::of(slack))
            .larger(N::default());

        spent = (spent.clone() - N::of(bucket.rate) * gap).larger(N::default())
            + N::of(frames[place].bits);
        spent > N::of(bucket.burst)
    })
}

/// The earliest date at which the flow `id` can release `bits` after all its `frames`.
pub(super) fn earliest_next(flow: &Flow, id: usize, frames: &[Frame], bits: f64) -> f64 {
    let mut own: Vec<&Frame> = frames.iter().filter(|frame| frame.flow == id).collect();
    own.sort_by(|a, b| a.time.total_cmp(&b.time));

    // Each earlier frame sets a limit, by what has been released from that one on.
    let mut earliest = f64::NEG_INFINITY;
    let mut since = bits;
    for (count, frame) in (1u32..).zip(own.iter().rev()) {
        since += frame.bits;
        let gap = match flow.periodic {
            Some(each) => f64::from(count / each.frames) * each.period - each.jitter,
            None => buckets(flow).map(|each| (since - each.burst) / each.rate).fold(0.0, f64::max),
        };
        earliest = earliest.max(frame.time + gap.max(0.0));
    }
    earliest
}

/// The first breach in a whole schedule.
pub(super) fn check<N: Number>(
    flows: &[Flow],
    frames: &[Frame],
    slack: f64,
) -> Option<(usize, Breach)> {
    let mut places: Vec<usize> = (0..frames.len()).collect();
    places.sort_unstable_by(|&a, &b| {
        frames[a].flow.cmp(&frames[b].flow).then(frames[a].time.total_cmp(&frames[b].time))
    });

    let mut by_flow = places.chunk_by(|&a, &b| frames[a].flow == frames[b].flow);
    by_flow
        .find_map(|places| first_breach::<N>(&flows[frames[places[0]].flow], frames, places, slack))
}

/// The sizes of the most that a flow can release at one instant, up to `most` frames.
pub(super) fn burst_of(flow: &Flow, most: usize) -> Vec<f64> {
    let frame = largest_frame(flow);
    if let Some(Periodic { period, jitter, frames, .. }) = flow.periodic {
        let releases = (jitter / period * (1.0 - 1e-9)).floor() + 1.0;
        return vec![frame; ((releases * f64::from(frames)) as usize).min(most)]
            .into_iter()
            .filter(|&bits| bits > 0.0)
            .collect();
    }

    let mut left = buckets(flow).map(|bucket| bucket.burst).fold(f64::MAX, f64::min);
    let next = || {
        let bits = left.min(frame);
        left -= bits;
        (bits > 0.0 && bits >= least_frame(flow)).then_some(bits)
    };
    std::iter::from_fn(next).take(most).collect()
}
