//! A port's gate control list, from its slots.

use super::Nanoseconds;
use super::slots::Slot;
use crate::design::problem::Problem;
use crate::error::Result;
use crate::network::clocks::greatest_common_divisor;
use crate::network::{GateEntry, GateList, join_entries};

/// A time in which some scheduled classes have the port, and the gap up to the next such time.
#[derive(Debug, Clone, Copy)]
struct Window {
    open: u8,
    start: Nanoseconds,
    end: Nanoseconds,
    /// Whether a frame is held before it, so that its gate must be closed in the gap before.
    is_held: bool,
    /// The gates that are open in the gap after it. `None` keeps its own gates open.
    after: Option<u8>,
}

pub(in crate::design) struct PortGates {
    pub port: usize,
    pub list: GateList,
    pub base_time: Option<u64>,
}

/// The gates for the slots of one port. The scheduled classes have the port to themselves in their slots, and all
/// others share the rest of the time.
pub(super) fn list_for(slots: &[Slot], problem: &Problem, guard: Nanoseconds) -> Result<PortGates> {
    let port = slots[0].port;
    let cycle = slots
        .iter()
        .fold(1, |cycle, slot| cycle / greatest_common_divisor(cycle, slot.period) * slot.period);
    let mut windows = windows_of(slots, cycle);
    let count = windows.len();
    let gap_after = |windows: &[Window], at: usize| {
        let next = windows[(at + 1) % count];
        (next.is_held, next.start + if at + 1 == count { cycle } else { 0 } - windows[at].end)
    };

    // The longest gap is always left to the other classes. One that is shorter than a guard band never is.
    let mut gaps: Vec<usize> = (0..count).collect();
    gaps.sort_by_key(|&at| gap_after(&windows, at).1);
    let longest = gaps.pop().unwrap_or(0);
    windows[longest].after = Some(!problem.scheduled_mask);
    for &at in &gaps {
        windows[at].after = match gap_after(&windows, at) {
            (_, length) if length >= guard => Some(!problem.scheduled_mask),
            (is_held, _) => is_held.then_some(0),
        };
    }

    // While the list is too long, windows grow over the shortest gaps. Those that hold a frame are joined last.
    let limit = problem.design.max_gate_entries;
    let base_time = problem.base_time;
    let start = base_time.map_or(0, |time| (time % cycle as u64) as Nanoseconds);
    gaps.retain(|&at| windows[at].after.is_some());
    gaps.sort_by_key(|&at| std::cmp::Reverse(gap_after(&windows, at)));
    loop {
        let entries = entries_from(&windows, cycle, start);
        if entries.len() <= limit {
            return Ok(PortGates { port, list: GateList::new(entries)?, base_time });
        }
        if gaps.is_empty() {
            break;
        }
        let joined = gaps.len().saturating_sub((entries.len() - limit).div_ceil(2));
        gaps.drain(joined..).for_each(|at| windows[at].after = None);
    }

    // What is left is one window for all scheduled classes. A list that starts with it has two entries.
    windows.iter_mut().for_each(|window| window.open = problem.scheduled_mask);
    let first_start = windows[(longest + 1) % count].start;
    let base_time =
        base_time.unwrap_or(0).saturating_add((first_start - start).rem_euclid(cycle) as u64);
    Ok(PortGates {
        port,
        list: GateList::new(entries_from(&windows, cycle, first_start))?,
        base_time: Some(base_time),
    })
}

/// The windows of one cycle, in order. Slots that overlap share a window. The last may end in the next cycle.
fn windows_of(slots: &[Slot], cycle: Nanoseconds) -> Vec<Window> {
    let mut each = Vec::new();
    for slot in slots {
        let is_held = slot.is_held && slot.queued_from < slot.start;
        for start in (slot.start.rem_euclid(slot.period)..cycle).step_by(slot.period as usize) {
            each.push(Window {
                open: 1 << slot.class,
                start,
                end: start + slot.end - slot.start,
                is_held,
                after: None,
            });
        }
    }
    each.sort_by_key(|window| window.start);

    let mut windows = Vec::<Window>::new();
    for window in each {
        match windows.last_mut() {
            Some(last) if window.start < last.end => last.absorb(window, 0),
            _ => windows.push(window),
        }
    }
    while let [first, .., last] = &mut windows[..]
        && first.start + cycle < last.end
    {
        last.absorb(*first, cycle);
        windows.remove(0);
    }
    if let [only] = &mut windows[..] {
        only.end = only.end.min(only.start + cycle);
    }
    windows
}

impl Window {
    fn absorb(&mut self, other: Self, shift: Nanoseconds) {
        self.open |= other.open;
        self.end = self.end.max(other.end + shift);
    }
}

/// The entries of one cycle that begins at `start`.
fn entries_from(windows: &[Window], cycle: Nanoseconds, start: Nanoseconds) -> Vec<GateEntry> {
    let next_starts =
        windows.iter().skip(1).map(|next| next.start).chain([windows[0].start + cycle]);
    let mut spans = Vec::new();
    for (window, next_start) in windows.iter().zip(next_starts) {
        spans.extend([
            (window.open, window.start, window.end),
            (window.after.unwrap_or(window.open), window.end, next_start),
        ]);
    }

    let mut entries = Vec::new();
    for shift in [-cycle, 0, cycle] {
        for &(open, from, until) in &spans {
            let length = (until + shift).min(start + cycle) - (from + shift).max(start);
            entries.push(GateEntry::new(open, length.max(0) as u64));
        }
    }
    join_entries(entries)
}
