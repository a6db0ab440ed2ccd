//! D, a bound on the delay of any bit across some consecutive servers of the real network.
//!
//! A group with an early start pays r·D more. D is the value of the stretch as a tandem with no own flow,
//! in which all traffic is cross-traffic, or the least sum of such values over shorter stretches.

use super::keyed_hops::Key;
use super::memo::StretchDelay;
use super::trial::ask;
use super::{Analyzer, NoProlongation, Tandem};
use crate::analysis::Stop;
use crate::network::ServerId;
use crate::network::rounding::add_up;
use std::num::Wrapping;

/// A stretch with more servers than this is bounded only by sums over shorter stretches.
const LONGEST_TANDEM: usize = 4;

impl Analyzer<'_> {
    pub(super) fn stretch_delay(&mut self, servers: &[ServerId]) -> Result<StretchDelay, Stop> {
        let key = servers.iter().fold(Key::default(), |key, server| {
            (key + Wrapping(1)) * self.hops.servers[server.index()].factor
        });
        if let Some(known) = self.memo.stretch(key) {
            self.budget.is_exhaustive &= known.is_exhaustive;
            return Ok(known);
        }

        // The tandem that asked must not notice whether the memo had the answer.
        let spent_on_tandem = self.budget.spent_on_tandem;
        let was_exhaustive = std::mem::replace(&mut self.budget.is_exhaustive, true);
        let (delay, step) = self.derive_stretch(servers)?;
        let stretch = StretchDelay { delay, step, is_exhaustive: self.budget.is_exhaustive };

        self.memo.insert_stretch(key, stretch);
        self.budget.is_exhaustive &= was_exhaustive;
        self.budget.spent_on_tandem = spent_on_tandem;
        Ok(stretch)
    }

    /// The least delay, and its place among the recorded stretches.
    fn derive_stretch(&mut self, servers: &[ServerId]) -> Result<(f64, u32), Stop> {
        let mut least = f64::INFINITY;
        let mut tandems = Vec::new();

        if servers.len() <= LONGEST_TANDEM {
            let tandem = Tandem::with_no_own_flow(
                self.network,
                &self.hops,
                &mut self.scratch.finder,
                servers,
            );
            self.spend_on_building(&tandem)?;
            let solution = ask(self, &tandem, &NoProlongation)?;
            least = solution.value;
            tandems.extend(solution.proof.map(|proof| *proof));
        }

        for split in 1..servers.len().min(LONGEST_TANDEM + 1) {
            let head = self.stretch_delay(&servers[..split])?;
            let tail = self.stretch_delay(&servers[split..])?;
            let sum = add_up(head.delay, tail.delay);
            if sum < least {
                least = sum;
                if let Some(recorder) = &self.recorder {
                    tandems = [recorder.stretch(head.step), recorder.stretch(tail.step)].concat();
                }
            }
        }
        Ok((least, self.recorder.as_mut().map_or(0, |recorder| recorder.add_stretch(tandems))))
    }
}
