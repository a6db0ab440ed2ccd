//! For rule 2: what can reach a queue in a window t.

use super::exact::{Curve, Exact, Line, Piece, exact};
use super::facts::{Facts, variation};
use crate::error::{Result, bail};
use std::collections::BTreeMap;

/// The releases that a horizon may hold for each hop, beside [`MAX_STEPS`].
const MAX_STEPS_PER_HOP: f64 = 4.0;
const MAX_STEPS: f64 = 1_000.0;

/// The hops that come from one server, or from their sources.
pub(super) struct LinkCurves {
    pub hops: Vec<usize>,
    /// What its flows can bring.
    pub flows: Curve,
    /// What the link can carry.
    pub limit: Option<Curve>,
    /// The link's capacity, if that alone is its limit.
    pub capacity: Option<Exact>,
}

/// A fixed number of bits in each period, released late by up to the jitter.
pub(super) struct Releases {
    pub bits: Exact,
    pub period: Exact,
    pub jitter: Exact,
}

impl LinkCurves {
    pub fn total(&self) -> Curve {
        self.limit.as_ref().map_or_else(|| self.flows.clone(), |limit| self.flows.min(limit))
    }
}

impl Facts<'_> {
    /// Refuses a horizon that holds too many releases for the check to finish.
    pub fn check_horizon(&self, queue: usize, horizon: f64) -> Result<()> {
        let cycle = self.server_at(queue).gates.as_ref().map(super::gates::Cycle::of);
        let above = self.rivals_above(queue, cycle.as_ref());
        let hops = || above.iter().chain([&queue]).flat_map(|&id| &self.queues[id].hops);
        let periods = hops().filter_map(|&hop| self.releases(hop).ok()?);

        let steps: f64 = periods.map(|releases| horizon / releases.period.to_f64().value()).sum();
        let steps = steps + horizon * self.openings_per_second(queue)?;
        if steps > MAX_STEPS + MAX_STEPS_PER_HOP * hops().count() as f64 {
            bail!(Rejected, "its horizon holds too many releases to be checked");
        }
        Ok(())
    }

    /// The periodic releases with which a hop's flow leaves its source, or else its last regulator. A
    /// regulator's output conforms only to the token bucket, which is a staircase only if all frames have
    /// one size.
    pub fn releases(&self, hop: usize) -> Result<Option<Releases>> {
        let flow = self.flow_of(hop);
        let Some(periodic) = flow.periodic else { return Ok(None) };
        let frame = exact(flow.frame())?;
        if !self.hops[hop].is_reshaped {
            let bits = frame * Exact::from(periodic.frames);
            return Ok(Some(Releases {
                bits,
                period: exact(periodic.period)?,
                jitter: exact(periodic.jitter)?,
            }));
        }

        if flow.min_frame < flow.frame() || flow.rate == 0.0 {
            return Ok(None);
        }
        let rate = exact(flow.rate)?;
        let jitter = (exact(flow.burst)? - &frame) / &rate;
        Ok(Some(Releases { period: &frame / rate, jitter, bits: frame }))
    }

    /// b + r·(t + J).
    pub fn hop_bucket(&self, hop: usize) -> Result<Line> {
        let flow = self.flow_of(hop);
        let rate = exact(flow.rate)?;
        let grown = if rate.is_zero() { Exact::ZERO } else { &rate * self.jitter(hop)? };
        Ok(Line::new(exact(flow.burst)? + grown, rate))
    }

    /// What one hop brings, with `late` more jitter than it has at its input.
    ///
    /// A periodic flow brings L·(⌊(t + J)/P⌋ + 1) before the horizon. From there on, and for any
    /// other flow, it is b + r·(t + J), the least over the segments.
    pub fn hop_curve(&self, hop: usize, late: &Exact, horizon: &Exact) -> Result<Curve> {
        let flow = self.flow_of(hop);
        let jitter = match self.jitter(hop) {
            Ok(jitter) => jitter + late,
            Err(_) if flow.rate == 0.0 => {
                return Ok(Line::new(exact(flow.burst)?, Exact::ZERO).into());
            }
            Err(error) => return Err(error),
        };
        let bucket = |rate: f64, burst: f64| -> Result<Line> {
            Ok(Line::new(exact(burst)? + exact(rate)? * &jitter, exact(rate)?))
        };
        let own = bucket(flow.rate, flow.burst)?;

        let Some(Releases { bits: release, period, jitter: at_release }) = self.releases(hop)?
        else {
            if self.hops[hop].is_reshaped {
                return Ok(own.into());
            }
            let least = |least: Curve, segment: &crate::network::TokenBucket| {
                Ok(least.min(&bucket(segment.rate, segment.burst)?.into()))
            };
            return flow.segments.iter().try_fold(own.into(), least);
        };

        let jitter = at_release + &jitter;
        let mut count = Exact::from((&jitter / &period).floor()) + Exact::ONE;
        let mut pieces = Vec::new();
        let mut start = Exact::ZERO;
        while start < *horizon {
            pieces.push(Piece { start, line: Line::new(&count * &release, Exact::ZERO) });
            start = &count * &period - &jitter;
            count += Exact::ONE;
        }
        pieces.push(Piece { start: horizon.clone(), line: own });
        Ok(Curve(pieces))
    }

    /// C·t + L for hops of one link, if it shapes. L is their largest frame, or 0 for a fluid.
    /// Behind a regulator it shapes nothing.
    pub fn line_limit(&self, hops: &[usize]) -> Result<Option<Line>> {
        let first = &self.hops[hops[0]];
        let Some(parent) = first.parent.filter(|_| !self.is_regulated(first.queue)) else {
            return Ok(None);
        };
        let sender = self.server_of(parent);
        let Some(capacity) = sender.capacity.filter(|&capacity| capacity >= sender.rate) else {
            return Ok(None);
        };

        let has_frames = sender.whole_frames || sender.sends_frames;
        let frame = if has_frames { self.largest_frame(hops)? } else { Exact::ZERO };
        let capacity = exact(capacity)?.max(self.port_rate(self.hops[parent].queue)?);
        self.through_switch(hops[0], Line::new(frame, capacity)).map(Some)
    }

    /// What comes over a link in a window t + T − T⁻ can reach the queue within t.
    fn through_switch(&self, hop: usize, line: Line) -> Result<Line> {
        let gained = &line.slope * variation(self.server_of(hop))?;
        Ok(Line::new(line.offset + gained, line.slope))
    }

    /// The sending curve and one more frame, for hops that all left one shaped queue. Limits that
    /// rest on that port's jitters are taken only from a port that is proved earlier.
    pub fn credit_limit(&self, hops: &[usize]) -> Result<Option<Line>> {
        let sender = |&hop: &usize| self.hops[hop].parent.map(|parent| self.hops[parent].queue);
        let Some(queue) =
            sender(&hops[0]).filter(|&queue| hops.iter().all(|hop| sender(hop) == Some(queue)))
        else {
            return Ok(None);
        };

        let frame = Line::new(self.largest_frame(hops)?, Exact::ZERO);
        let is_in_order = !self
            .network
            .is_back_link(self.queues[queue].server, self.queues[self.hops[hops[0]].queue].server);
        let credit =
            self.credit(queue).ok().flatten().filter(|credit| credit.is_static || is_in_order);
        let credit = credit.filter(|_| !self.is_regulated(self.hops[hops[0]].queue));
        let on_link = credit.map(|credit| credit.sending_curve().plus(&frame));
        on_link.map(|line| self.through_switch(hops[0], line)).transpose()
    }

    /// Real hops of one port, by the link that they come over.
    pub fn links(
        &self,
        hops: impl Iterator<Item = usize>,
        horizon: &Exact,
    ) -> Result<Vec<LinkCurves>> {
        let mut by_sender = BTreeMap::<_, Vec<usize>>::new();
        for hop in hops {
            let sender =
                self.hops[hop].parent.map(|parent| self.queues[self.hops[parent].queue].server);
            by_sender
                .entry((sender, self.is_regulated(self.hops[hop].queue)))
                .or_default()
                .push(hop);
        }

        by_sender.into_values().map(|hops| self.link(hops, horizon)).collect()
    }

    fn link(&self, hops: Vec<usize>, horizon: &Exact) -> Result<LinkCurves> {
        let curves = hops.iter().map(|&hop| self.hop_curve(hop, &Exact::ZERO, horizon));
        let flows = Curve::sum(&curves.collect::<Result<Vec<_>>>()?);

        let line = self.line_limit(&hops)?;
        let credit = self.credit_limit(&hops)?;
        let capacity = line.as_ref().filter(|_| credit.is_none()).map(|line| line.slope.clone());
        let limit = line.into_iter().chain(credit).map(Curve::from).reduce(|a, b| a.min(&b));
        Ok(LinkCurves { hops, flows, limit, capacity })
    }
}
