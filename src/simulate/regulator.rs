//! The regulators before one queue, by the algorithm of IEEE 802.1Q, clause 8.6.11.3.

use super::number::Number;
use crate::network::Flow;

/// Each flow's token bucket, as the date at which it would have been empty.
#[derive(Default)]
pub(super) struct Buckets<N>(Vec<(usize, N)>);

impl<N: Number> Buckets<N> {
    pub fn reset(&mut self) {
        self.0.clear();
    }

    /// When a frame of the flow at `stop` may go, if it is first in its regulator from `earliest` on.
    /// It takes its tokens then.
    pub fn release(&mut self, stop: usize, flow: &Flow, bits: f64, earliest: N) -> N {
        // A flow that never gets a token back never sends more than it has.
        if flow.rate == 0.0 {
            return earliest;
        }
        let to_earn = |bits: f64| N::of(bits) / N::of(flow.rate);
        let when_full = |date: &N| date.clone() - to_earn(flow.burst);

        let place = self.0.iter().position(|(known, _)| *known == stop).unwrap_or_else(|| {
            self.0.push((stop, when_full(&earliest)));
            self.0.len() - 1
        });
        let (_, empty) = &mut self.0[place];

        let release = earliest.larger(empty.clone() + to_earn(bits));
        *empty = empty.clone().larger(when_full(&release)) + to_earn(bits);
        release
    }
}
