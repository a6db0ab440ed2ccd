//! Counting whole frames through the windows of a gate.
//!
//! A scheduler gives a stream a window that holds just its frames of one period. Counted in bits, such
//! a window is no more than the load, or even less, so the service curve gives no bound. Counted in
//! frames, the queue is stable.
//!
//! Take `S 80 15us S 7f 1985us`, and one frame of 10 µs every 2,000 µs. A frame that comes 5 µs into
//! the window no longer fits, and starts 1,995 µs later. The next frame comes 2,000 µs after it at the
//! earliest, and gets the next window. So no frame waits more than 1,995 µs.
//!
//! The rule needs periodic streams, and no higher class that is ever open with this one. Let g be the
//! sending time of the largest frame. A busy queue then starts at least ⌊(length − reach)/g⌋ frames in
//! each window, g apart. Let s(n) be the latest start of the n-th frame of a busy period, which begins
//! just after a window's last chance at worst. Let N(t) count the frames that can arrive within t:
//!
//! ```text
//! N(t) = Σ f_i·(⌊(t + J_i)/P_i⌋ + 1)          wait = T + B/R + max over t of (s(N(t)) − t)
//! ```
//!
//! If some whole number of cycles H serves at least the Σ f_i·⌈H/P_i⌉ frames by which N can grow in H,
//! then s(N(t + H)) ≤ s(N(t)) + H. So the maximum is reached before H.

use super::QueueAt;
use super::gates::{Gate, sending_time};
use crate::network::{INPUT_ROUNDING, NANOSECONDS, Selector};

/// The most cycles that are tried as H.
const MAX_CYCLES: u32 = 4_096;
/// The most releases within H, times the windows of a cycle. The checker repeats each exactly.
const MAX_WORK: f64 = 200_000.0;
/// Jitters and results are raised by this share, which covers the rounding of all sums.
const SAFETY: f64 = 1e-12;

/// One stream's releases at the port, in nanoseconds.
struct Releases {
    frames: f64,
    period: f64,
    jitter: f64,
}

/// The frames that one cycle is sure to serve, in nanoseconds.
struct Windows {
    cycle: f64,
    /// The sending time of the largest frame.
    spacing: f64,
    windows: Vec<Window>,
    frames_per_cycle: f64,
}

struct Window {
    first_start: f64,
    last_chance: f64,
    /// The frames of the cycle's earlier windows, and of these and this one together.
    frames_before: f64,
    frames_through: f64,
}

/// The longest wait in the queue, in seconds. `None` where the rule does not apply.
pub(in crate::analysis::ports) fn counted_wait(at: QueueAt) -> Option<f64> {
    let Selector::Gate(list) = at.network.discipline(at.server, at.queue()).selector else {
        return None;
    };
    let gate = Gate { list, class: at.queue().class };
    let has_rivals = at.above().any(|higher| gate.overlaps(higher.queue()));
    if has_rivals || at.network.server(at.server).is_behind_best_effort(gate.class) {
        return None;
    }

    let windows = Windows::of(gate, at)?;
    let streams = releases(at)?;
    let span = windows.span_that_repeats(&streams)?;

    let longest = arrivals(&streams, span)
        .map(|(date, count)| windows.latest_start(count) - date)
        .fold(0.0, f64::max);
    let late = at.port().latency + gate.blocking(at) / at.port().rate;
    Some(((longest + SAFETY * span) / NANOSECONDS + late) * (1.0 + SAFETY))
}

/// `None` if a stream is not periodic, or has no bounded jitter.
fn releases(at: QueueAt) -> Option<Vec<Releases>> {
    let of_hop = |hop| {
        let periodic = at.network.periodic_at(hop)?;
        let jitter = (periodic.jitter + at.bounds.jitter(hop)) * NANOSECONDS * (1.0 + SAFETY);

        // Gate lists count whole nanoseconds. A period such as 300 µs is one too, although its `f64`
        // is a little less. Any other period is rounded down.
        let period = (periodic.period * NANOSECONDS * (1.0 + INPUT_ROUNDING / 2.0)).floor();
        let frames = periodic.frames.into();
        (jitter.is_finite() && period > 0.0).then_some(Releases { frames, period, jitter })
    };
    at.queue().hops.clone().map(of_hop).collect()
}

/// Each date before `span` at which N rises, with its value there.
fn arrivals(streams: &[Releases], span: f64) -> impl Iterator<Item = (f64, f64)> {
    let mut steps = Vec::new();
    for Releases { frames, period, jitter } in streams {
        let at_once = (jitter / period).floor() + 1.0;
        steps.push((0.0, at_once * frames));

        let dates = (0..).map(|count| ((at_once + f64::from(count)) * period - jitter).max(0.0));
        steps.extend(dates.take_while(|&date| date < span).map(|date| (date, *frames)));
    }
    steps.sort_by(|a, b| a.0.total_cmp(&b.0));

    steps.into_iter().scan(0.0, |count, (date, frames)| {
        *count += frames;
        Some((date, *count))
    })
}

impl Windows {
    fn of(gate: Gate, at: QueueAt) -> Option<Self> {
        let spacing = sending_time(at.queue().largest_frame, at.port().rate);
        let mut windows = Vec::new();
        let mut frames_before = 0.0;

        for (opening, reach, frames) in gate.whole_frames(at, spacing)? {
            if frames >= 1.0 {
                windows.push(Window {
                    first_start: opening.opens + reach,
                    last_chance: opening.closes - spacing,
                    frames_before,
                    frames_through: frames_before + frames,
                });
                frames_before += frames;
            }
        }
        let cycle = gate.list.cycle();
        let is_usable = frames_before > 0.0 && frames_before.is_finite();
        is_usable.then_some(Self { cycle, spacing, windows, frames_per_cycle: frames_before })
    }

    /// H, the fewest whole cycles that serve all the frames which can be released in them.
    fn span_that_repeats(&self, streams: &[Releases]) -> Option<f64> {
        for cycles in (1..=MAX_CYCLES).map(f64::from) {
            let span = cycles * self.cycle;
            let periods = |stream: &Releases| (span as u64).div_ceil(stream.period as u64) as f64;

            if streams.iter().map(periods).sum::<f64>() * self.windows.len() as f64 > MAX_WORK {
                return None;
            }
            let released: f64 = streams.iter().map(|stream| stream.frames * periods(stream)).sum();
            if released <= cycles * self.frames_per_cycle {
                return Some(span);
            }
        }
        None
    }

    /// s(`count`), over every window whose last chance the busy period may have missed.
    fn latest_start(&self, count: f64) -> f64 {
        let after = |missed: &Window| {
            let place = missed.frames_through + count - 1.0;
            let cycles = (place / self.frames_per_cycle).floor();
            let within = place - cycles * self.frames_per_cycle;

            let at = self.windows.partition_point(|window| window.frames_through <= within);
            let window = &self.windows[at.min(self.windows.len() - 1)];
            let start = window.first_start + (within - window.frames_before) * self.spacing;
            cycles * self.cycle + start - missed.last_chance
        };
        self.windows.iter().map(after).fold(0.0, f64::max)
    }
}
