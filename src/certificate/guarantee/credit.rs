//! The checker's own limits on the credit of a credit-based shaper. `docs/tsn.md` derives the formula.

use super::super::exact::{Exact, Line};
use super::super::facts::Facts;
use super::super::gates::{Cycle, OpenSpan, guard_bands};
use super::Selection;
use crate::error::{Result, bail};

/// The limits of a credit-based shaper's credit.
pub(in crate::certificate) struct CreditLimits {
    pub(super) idle_slope: Exact,
    pub(super) greatest: Exact,
    pub(super) least: Exact,
    /// A line below the time for which the queue's gate is open in any window.
    pub(super) open: Line,
    /// Whether the limits follow from the frame sizes alone, because there is no gate and no unshaped class
    /// above.
    pub is_static: bool,
}

impl CreditLimits {
    /// I·(the most open time in t) + c⁺ − c⁻. The open time leads its mean by no more than it lags.
    pub fn sending_curve(&self) -> Line {
        let lead = -&self.idle_slope * &self.open.offset;
        Line::new(&self.greatest - &self.least + lead, &self.idle_slope * &self.open.slope)
    }
}

impl Facts<'_> {
    pub fn credit(&self, queue: usize) -> Result<Option<CreditLimits>> {
        match self.selection(queue)? {
            Selection::Priority | Selection::Gate(_) => Ok(None),
            Selection::Credit { idle_slope } => {
                self.credit_limits(queue, idle_slope, None).map(Some)
            }
            Selection::GatedCredit { cycle, idle_slope } => {
                self.check_gate_is_shared(queue, &cycle)?;
                self.credit_limits(queue, idle_slope, Some(&cycle)).map(Some)
            }
        }
    }

    /// A credit's limits need every class that is ever open with it to open and close with it.
    fn check_gate_is_shared(&self, queue: usize, cycle: &Cycle) -> Result<()> {
        let own = self.queues[queue].class;
        let higher =
            self.rivals_above(queue, Some(cycle)).into_iter().map(|id| self.queues[id].class);
        let mut others =
            higher.chain(self.lower_frames(queue)?.into_iter().map(|(class, _)| class));
        if others.any(|other| {
            cycle.are_ever_open_together(own, other) && !cycle.are_always_alike(own, other)
        }) {
            bail!(Rejected, "another gate overlaps that of a shaped class only in part");
        }
        Ok(())
    }

    /// c⁻_i = (I_i − R)·L_i/R. While the credit is above 0, the port sends at most one lower frame,
    /// I_j·u − c⁻_j of each shaped class above, and what arrives of each free one, or is in a guard
    /// band. With all that below K + k·u in the open time u, c⁺_i = I_i·K/(R − k).
    fn credit_limits(
        &self,
        queue: usize,
        idle_slope: Exact,
        cycle: Option<&Cycle>,
    ) -> Result<CreditLimits> {
        let rate = self.port_rate(queue)?;
        let frame_of = |queue: usize| self.largest_frame(&self.queues[queue].hops);
        let least = |frame: Exact, slope: &Exact| (slope - &rate).min(Exact::ZERO) * frame / &rate;

        let spans = cycle.and_then(|cycle| cycle.open_spans(self.queues[queue].class));
        let open = match cycle.zip(spans.as_ref()) {
            Some((cycle, spans)) => {
                cycle.line_below(&spans.iter().map(OpenSpan::whole).collect::<Vec<_>>())
            }
            None => Line::new(Exact::ZERO, Exact::ONE),
        };
        if open.slope.is_zero() || rate.is_zero() {
            bail!(Rejected, "a shaped class is never served");
        }

        let mut hindrance = Line::new(self.blocking(queue, cycle)?, Exact::ZERO);
        let mut largest_frame = frame_of(queue)?;
        let mut is_static = cycle.is_none();
        for higher in self.rivals_above(queue, cycle) {
            largest_frame = largest_frame.max(frame_of(higher)?);
            if let Some(slope) = self.idle_slope(higher)? {
                hindrance = hindrance.plus(&Line::new(-least(frame_of(higher)?, &slope), slope));
                continue;
            }

            // An open time u lies in a window of at most (u − offset)/slope.
            is_static = false;
            for &hop in &self.queues[higher].hops {
                let arrivals = self.hop_bucket(hop)?;
                let per_open_second = arrivals.slope / &open.slope;
                let burst = arrivals.offset - &per_open_second * &open.offset;
                hindrance = hindrance.plus(&Line::new(burst, per_open_second));
            }
        }
        if let Some(spans) = &spans {
            let bands = guard_bands(spans, &(largest_frame / &rate));
            hindrance = hindrance.plus(&Line::new(&rate * bands.offset, &rate * bands.slope));
        }

        // Slopes that fill the port to within the rounding of the inputs are taken as filling it.
        let rate_left = &rate - hindrance.slope;
        if rate_left <= Exact::ZERO || (!is_static && rate_left < idle_slope) {
            bail!(Rejected, "a credit has no limit");
        }
        let greatest = &idle_slope * hindrance.offset / rate_left;
        Ok(CreditLimits {
            least: least(frame_of(queue)?, &idle_slope),
            greatest,
            idle_slope,
            open,
            is_static,
        })
    }
}
