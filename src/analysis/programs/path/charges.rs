//! The program's solution in whole frames: which higher flow overtakes at which port.
//!
//! The result explains a bound and guides the search for a witness. No bound depends on it.

use super::rows::PathProgram;
use crate::network::{FlowId, HopId};

/// The frames of one flow that are told apart at one port.
const MAX_FRAMES: f64 = 64.0;

#[derive(Debug, Clone, Default)]
pub(crate) struct Charges {
    /// The frames that go ahead at each position of the path.
    pub frames: Vec<Charge>,
    /// For each position, the age of its busy period when the watched frame arrives.
    pub ages: Vec<f64>,
}

/// Frames of one flow that go ahead at one position of the path.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Charge {
    pub position: usize,
    pub flow: FlowId,
    pub frames: u32,
}

impl Charges {
    pub(super) fn of(program: &PathProgram, solution: &[f64]) -> Self {
        let mut charges = Self { frames: Vec::new(), ages: vec![0.0; program.passages.len()] };
        for period in program.periods.iter().filter(|period| !period.stated.whole) {
            charges.ages[period.stated.position] = program.linear.value(solution, period.age);
        }

        (0..program.stretches.len())
            .for_each(|index| charges.add_stretch(program, solution, index));
        charges.frames.sort_by_key(|charge| (charge.position, charge.flow));
        charges.frames.dedup_by(|later, kept| {
            let is_same = (later.position, later.flow) == (kept.position, kept.flow);
            kept.frames += if is_same { later.frames } else { 0 };
            is_same
        });
        charges
    }

    /// The solution gives a stretch's bits at each port. This assigns its frames to those ports in turn.
    fn add_stretch(&mut self, program: &PathProgram, solution: &[f64], index: usize) {
        let stretch = &program.stretches[index];
        let value = |variable| program.linear.value(solution, variable);
        let mut at_joining =
            program.periods.iter().filter(|period| period.stated.position == stretch.first);
        let before = at_joining.next().and_then(|period| period.before[index]);

        let waits: f64 = stretch.positions().map(|position| value(program.waits[position])).sum();
        let frames = frames_in(program, index, self.ages[stretch.first] + waits);
        let mut frames = frames
            .into_iter()
            .map(|hop| (program.network.hop(hop).flow, program.network.flow_of(hop).frame()))
            .peekable();

        let mut bits_left = before.map_or(0.0, value);
        for (position, after) in stretch.positions().zip(&program.after[index]) {
            bits_left += after.map_or(0.0, value);
            while let Some((flow, bits)) = frames.next_if(|&(_, bits)| bits_left >= 0.5 * bits) {
                self.frames.push(Charge { position, flow, frames: 1 });
                bits_left -= bits;
            }
        }
    }
}

/// A hop for each frame that a stretch can bring in a window: each flow's first, and then the seconds.
fn frames_in(program: &PathProgram, index: usize, window: f64) -> Vec<HopId> {
    let stretch = &program.stretches[index];
    let passage = &program.passages[stretch.first];

    let mut frames = Vec::new();
    for &hop in stretch.hops_at(stretch.first) {
        let count = passage.arriving(hop).bits_in(window) / program.network.flow_of(hop).frame();
        frames.extend((0..count.round().min(MAX_FRAMES) as u32).map(|round| (round, hop)));
    }
    frames.sort_unstable();
    frames.into_iter().map(|(_, hop)| hop).collect()
}
