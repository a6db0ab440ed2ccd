//! For rule 2: the wait behind a gate, with whole frames counted through its windows.
//!
//! `docs/tsn.md` has the argument. Frames are followed here one at a time, from each window's last
//! chance, through the places that later windows are sure to have for them.

use super::exact::{Exact, exact, sum};
use super::facts::{Facts, HopDelay};
use super::gates::Cycle;
use super::guarantee::Selection;
use super::traffic::Releases;
use crate::error::{Result, bail};
use crate::network::INPUT_ROUNDING;

const MAX_CYCLES: u32 = 4_096;
/// The most releases that are followed, times the windows of a cycle, so that the check ends.
const MAX_WORK: u32 = 400_000;

/// A window with room for `places` of the largest frame, from `from` on.
struct Window {
    from: Exact,
    places: Exact,
    last_chance: Exact,
}

/// A stream whose releases are counted in frames.
struct Counted {
    frames: Exact,
    period: Exact,
    jitter: Exact,
}

fn floor(number: Exact) -> Exact {
    Exact::from(number.floor())
}

impl Facts<'_> {
    /// Checks delays that count from a frame's arrival in the queue.
    pub fn check_counted_delays(&self, queue: usize, stated: &[HopDelay]) -> Result<()> {
        let Selection::Gate(cycle) = self.selection(queue)? else {
            bail!(Rejected, "the queue has no gate of its own");
        };
        let rate = self.port_rate(queue)?;
        let hops = &self.queues[queue].hops;
        let senders = hops.iter().filter_map(|&hop| self.hops[hop].parent);
        let gets_frames = senders.map(|hop| self.server_of(hop)).all(|server| server.has_frames());
        let largest = self.largest_frame(hops)?;
        if !self.rivals_above(queue, Some(&cycle)).is_empty()
            || !gets_frames
            || rate.is_zero()
            || largest.is_zero()
        {
            bail!(Rejected, "its frames cannot be counted through its windows");
        }

        let spacing = largest / &rate;
        let windows = self.windows(queue, &cycle, &spacing)?;
        let streams: Vec<Counted> =
            hops.iter().map(|&hop| self.counted(hop)).collect::<Result<_>>()?;
        let span = span_that_repeats(&cycle, &windows, &streams)?;

        let arrivals = arrivals(&streams, &span);
        let after =
            |missed| longest_wait_after(missed, &windows, &cycle.length, &spacing, &arrivals);
        let server = self.server_at(queue);
        let wait = (0..windows.len()).map(after).max().unwrap_or_default()
            + exact(if server.min_latency.is_some() { 0.0 } else { server.latency })?
            + self.blocking(queue, Some(&cycle))? / &rate;

        for (&hop, delay) in hops.iter().zip(stated) {
            if delay.wait < wait
                || delay.through < &wait + exact(self.flow_of(hop).frame())? / &rate
            {
                bail!(Rejected, "that of flow \"{}\" is too low", self.flow_of(hop).name);
            }
        }
        Ok(())
    }

    fn windows(&self, queue: usize, cycle: &Cycle, spacing: &Exact) -> Result<Vec<Window>> {
        let rate = self.port_rate(queue)?;
        let lower = self.lower_frames(queue)?;

        let mut windows = Vec::new();
        for span in cycle.open_spans(self.queues[queue].class).unwrap_or_default() {
            let reaches =
                lower.iter().map(|(class, frame)| cycle.reach_into(&span, *class, frame / &rate));
            let reach = reaches.max().unwrap_or_default();
            let places = floor((&span.length - &reach) / spacing);
            if places >= Exact::ONE {
                let last_chance = &span.from + &span.length - spacing;
                windows.push(Window { from: span.from + reach, places, last_chance });
            }
        }
        Ok(windows)
    }

    /// The stream's releases. A period that is a whole nanosecond to within the rounding of the inputs is
    /// taken as that.
    fn counted(&self, hop: usize) -> Result<Counted> {
        let frame = exact(self.flow_of(hop).frame())?;
        let Some(Releases { bits, period, jitter }) =
            self.releases(hop)?.filter(|_| !frame.is_zero())
        else {
            bail!(Rejected, "flow \"{}\" is not periodic", self.flow_of(hop).name);
        };

        let nanosecond = Exact::ONE / Exact::from(1_000_000_000u64);
        let whole =
            floor(&period * (Exact::ONE + exact(INPUT_ROUNDING)?) / &nanosecond) * nanosecond;
        Ok(Counted {
            frames: bits / frame,
            period: period.max(whole),
            jitter: jitter + self.jitter(hop)?,
        })
    }
}

/// Whole cycles that have a place for every frame which can be released in as long a time.
fn span_that_repeats(cycle: &Cycle, windows: &[Window], streams: &[Counted]) -> Result<Exact> {
    let places = sum(windows.iter().map(|window| &window.places));
    for cycles in (1..=MAX_CYCLES).map(Exact::from) {
        let span = &cycles * &cycle.length;
        let periods: Vec<Exact> =
            streams.iter().map(|stream| Exact::from((&span / &stream.period).ceil())).collect();
        if sum(&periods) * Exact::from(windows.len()) > Exact::from(MAX_WORK) {
            break;
        }

        let released: Vec<Exact> =
            streams.iter().zip(periods).map(|(stream, periods)| &stream.frames * periods).collect();
        if sum(&released) <= cycles * &places {
            return Ok(span);
        }
    }
    bail!(Rejected, "its windows hold fewer frames than are released")
}

/// The earliest date of each release within `span` of a busy period's start, with its frames.
fn arrivals(streams: &[Counted], span: &Exact) -> Vec<(Exact, Exact)> {
    let mut arrivals = Vec::new();
    for Counted { frames, period, jitter } in streams {
        let bunched = floor(jitter / period) + Exact::ONE;
        let mut date = &bunched * period - jitter;
        arrivals.push((Exact::ZERO, bunched * frames));
        while date < *span {
            arrivals.push((date.clone(), frames.clone()));
            date += period;
        }
    }
    arrivals.sort();
    arrivals
}

/// The longest wait in a busy period that begins at the last chance of the window `missed`.
fn longest_wait_after(
    missed: usize,
    windows: &[Window],
    cycle: &Exact,
    spacing: &Exact,
    arrivals: &[(Exact, Exact)],
) -> Exact {
    let places = sum(windows.iter().map(|window| &window.places));
    let mut window = missed;
    let mut taken = windows[missed].places.clone();
    let mut cycles = Exact::ZERO;

    let mut longest = Exact::ZERO;
    for (date, frames) in arrivals {
        // Many frames at once skip whole cycles, and the rest go on window by window.
        let skipped = floor((frames - Exact::ONE) / &places);
        taken += frames - &skipped * &places;
        cycles += skipped;
        while taken > windows[window].places {
            taken -= &windows[window].places;
            window = (window + 1) % windows.len();
            cycles += Exact::from(u8::from(window == 0));
        }

        let start = &cycles * cycle + &windows[window].from + (&taken - Exact::ONE) * spacing;
        longest = longest.max(start - &windows[missed].last_chance - date);
    }
    longest
}
