//! For rule 8: what a flow brings in a window, and the lowest line above several of them.

use super::exact::{Exact, Line, exact};
use super::facts::{Facts, variation};
use super::traffic::Releases;
use crate::error::Result;

/// A flow with more releases in a window counts by its token bucket, so that the check ends.
const MAX_RELEASES: u32 = 64;

impl Releases {
    fn count_in(&self, window: &Exact) -> Exact {
        Exact::from(((window + &self.jitter) / &self.period).floor()) + Exact::ONE
    }
}

/// n(t) of one hop.
pub(super) struct HopArrivals {
    bucket: Line,
    releases: Option<Releases>,
}

impl HopArrivals {
    pub fn bits_in(&self, window: &Exact) -> Exact {
        match &self.releases {
            Some(releases) => releases.count_in(window) * &releases.bits,
            None => &self.bucket.offset + &self.bucket.slope * window,
        }
    }
}

impl Facts<'_> {
    /// Before the switch's own variation.
    pub fn reaching_the_switch(&self, hop: usize) -> Result<HopArrivals> {
        let jitter = self.jitter(hop)? - variation(self.server_of(hop))?;
        self.with_jitter(hop, jitter.max(Exact::ZERO))
    }

    /// What is sent in a window was queued up to the hop's delay before it.
    pub fn leaving_the_port(&self, hop: usize) -> Result<HopArrivals> {
        self.with_jitter(hop, self.jitter(hop)? + &self.delay_of(hop)?.through)
    }

    fn with_jitter(&self, hop: usize, jitter: Exact) -> Result<HopArrivals> {
        let flow = self.flow_of(hop);
        let rate = exact(flow.rate)?;
        let bucket = Line::new(exact(flow.burst)? + &rate * &jitter, rate);

        let later = |releases: Releases| Releases { jitter: releases.jitter + jitter, ..releases };
        Ok(HopArrivals { bucket, releases: self.releases(hop)?.map(later) })
    }
}

/// The greatest Σ n_i(t) − slope·t for t from 0 to `longest`. It is at an end, or at a step.
pub(super) fn intercept(flows: &[HopArrivals], slope: &Exact, longest: &Exact) -> Exact {
    let mut line = Line::new(Exact::ZERO, -slope);
    let mut steps = Vec::new();

    for flow in flows {
        let is_countable =
            |releases: &&Releases| *longest <= &releases.period * Exact::from(MAX_RELEASES);
        let Some(releases) = flow.releases.as_ref().filter(is_countable) else {
            line = line.plus(&flow.bucket);
            continue;
        };

        let at_once = releases.count_in(&Exact::ZERO);
        line.offset += &at_once * &releases.bits;
        let first = at_once * &releases.period - &releases.jitter;
        let dates = std::iter::successors(Some(first), |date| Some(date + &releases.period));
        steps.extend(dates.take_while(|date| date <= longest).map(|date| (date, &releases.bits)));
    }
    steps.sort();

    let mut greatest = line.offset.clone();
    for (date, bits) in steps {
        line.offset += bits;
        greatest = greatest.max(&line.offset + &line.slope * date);
    }
    greatest.max(&line.offset + &line.slope * longest)
}
