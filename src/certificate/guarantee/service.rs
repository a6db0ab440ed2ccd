//! The service that a port leaves to a queue after the higher classes, the blocking frame and its gate.
//! It also checks the rate and latency that a certificate states for the queue as a FIFO server.

use super::super::exact::{Curve, Exact, Line, Service, exact};
use super::super::facts::{Facts, FifoService, fixed_latency, variation};
use super::super::format::QueueEntry;
use super::super::gates::{Cycle, OpenSpan, Served};
use super::Selection;
use crate::error::{At, Error, Result, bail};

pub(super) fn rate_latency(rate: Exact, latency: &Exact) -> Curve {
    Line::new(-(&rate * latency), rate).into()
}

impl Facts<'_> {
    /// Whether a higher queue can send whenever this one can, and at no other time.
    pub(super) fn is_served_alike(
        &self,
        queue: usize,
        higher: usize,
        cycle: Option<&Cycle>,
    ) -> Result<bool> {
        let class = |queue: usize| self.queues[queue].class;
        let has_same_gate =
            cycle.is_none_or(|cycle| cycle.are_always_alike(class(queue), class(higher)));
        Ok(has_same_gate && self.idle_slope(higher)?.is_none())
    }

    /// What a queue that holds frames back sends in a window: what can have arrived up to its delay
    /// before, and its sending curve, as far as each is proved.
    pub(super) fn sent_by(&self, queue: usize, horizon: &Exact) -> Result<Curve> {
        let delayed = |&hop: &usize| self.hop_curve(hop, &self.delay_of(hop)?.through, horizon);
        let arrived: Result<Vec<Curve>> = self.queues[queue].hops.iter().map(delayed).collect();
        let arrived = arrived.map(|curves| Curve::sum(&curves));

        let Ok(Some(credit)) = self.credit(queue) else { return arrived };
        let allowed = Curve::from(credit.sending_curve());
        Ok(arrived.map_or_else(|_| allowed.clone(), |arrived| arrived.min(&allowed)))
    }

    /// higher(t).
    pub(super) fn taken_by_higher(
        &self,
        queue: usize,
        cycle: Option<&Cycle>,
        horizon: &Exact,
    ) -> Result<Curve> {
        let mut curves = Vec::new();
        let mut by_arrivals = Vec::new();
        for higher in self.rivals_above(queue, cycle) {
            if self.is_served_alike(queue, higher, cycle)? {
                by_arrivals.extend(&self.queues[higher].hops);
            } else {
                curves.push(self.sent_by(higher, horizon)?);
            }
        }

        curves
            .extend(self.links(by_arrivals.into_iter(), horizon)?.iter().map(|link| link.total()));
        Ok(Curve::sum(&curves))
    }

    /// The number of openings in a second. A horizon must not contain too many of them.
    pub fn openings_per_second(&self, queue: usize) -> Result<f64> {
        let (Selection::Gate(cycle) | Selection::GatedCredit { cycle, .. }) =
            self.selection(queue)?
        else {
            return Ok(0.0);
        };
        let usable = self
            .usable_stretches(queue, &cycle)?
            .filter(|_| self.idle_slope(queue).is_ok_and(|slope| slope.is_none()));
        let count = usable
            .map(|usable| usable.len())
            .or(cycle.open_spans(self.queues[queue].class).map(|spans| spans.len()));
        Ok(count.unwrap_or(0) as f64 / cycle.length.to_f64().value())
    }

    /// Each opening, after any lower frame that reaches into it, for as long as the largest frame
    /// still fits. With no rival but those served alike, at least the frames that are sure to fit.
    pub(super) fn usable_stretches(
        &self,
        queue: usize,
        cycle: &Cycle,
    ) -> Result<Option<Vec<Served>>> {
        let Some(spans) = cycle.open_spans(self.queues[queue].class) else { return Ok(None) };
        let rate = self.port_rate(queue)?;
        if rate.is_zero() {
            bail!(Rejected, "the server is overloaded");
        }

        let mut hops = self.queues[queue].hops.clone();
        let mut is_alone = true;
        for higher in self.rivals_above(queue, Some(cycle)) {
            if self.is_served_alike(queue, higher, Some(cycle))? {
                hops.extend(&self.queues[higher].hops);
            } else {
                is_alone = false;
            }
        }
        let longest = self.largest_frame(&hops)? / &rate;
        let least_frames = hops.iter().map(|&hop| self.flow_of(hop).least_frame());
        let shortest = exact(least_frames.reduce(f64::min).unwrap_or(0.0))? / &rate;

        let lower = self.lower_frames(queue)?;
        let mut stretches = Vec::new();
        for span in spans {
            let reaches =
                lower.iter().map(|(class, frame)| cycle.reach_into(&span, *class, frame / &rate));
            let reach = reaches.max().unwrap_or_default();
            let room = &span.length - &reach;

            let mut length = &room - &longest;
            if is_alone && !longest.is_zero() && room >= longest {
                length = length.max(Exact::from((room / &longest).floor()) * &shortest);
            }
            if length > Exact::ZERO {
                let last_chance = &span.from + &span.length - &longest;
                stretches.push(Served { from: span.from + reach, length, last_chance });
            }
        }
        Ok(Some(stretches))
    }

    /// The service that is left to a queue.
    pub fn leftover(&self, queue: usize, horizon: &Exact) -> Result<Service> {
        // A switch's latency lies before the queue, and is no part of its service.
        let server = self.server_at(queue);
        let latency = exact(if server.min_latency.is_some() { 0.0 } else { server.latency })?;
        let rate = self.port_rate(queue)?;
        let greatest_credit = || {
            Ok::<_, Error>(self.credit(queue)?.map(|credit| credit.greatest).unwrap_or_default())
        };

        let left = match self.selection(queue)? {
            // β(t) − blocking − higher(t)
            Selection::Priority => {
                let mut whole = rate_latency(rate, &latency);
                for other in &server.segments {
                    let other = rate_latency(exact(other.rate)?, &exact(other.latency)?);
                    whole = whole.negated().min(&other.negated()).negated();
                }
                let higher = self.taken_by_higher(queue, None, horizon)?;
                whole.plus(&higher.negated()).less(&self.blocking(queue, None)?)
            }
            // I·(t − T) − c⁺
            Selection::Credit { idle_slope } => {
                rate_latency(idle_slope, &latency).less(&greatest_credit()?)
            }
            // R·usable(t − T − blocking/R) − higher(t)
            Selection::Gate(cycle) if !rate.is_zero() => {
                let late = latency + self.blocking(queue, Some(&cycle))? / &rate;
                let usable = self.usable_stretches(queue, &cycle)?;
                let higher = self.taken_by_higher(queue, Some(&cycle), horizon)?;
                cycle
                    .least_service(usable.as_deref(), &rate, &late, horizon)
                    .plus(&higher.negated())
            }
            Selection::Gate(_) => bail!(Rejected, "the server is overloaded"),
            // I·open(t − T) − c⁺
            Selection::GatedCredit { cycle, idle_slope } => {
                let spans = cycle.open_spans(self.queues[queue].class);
                let open: Option<Vec<Served>> =
                    spans.map(|spans| spans.iter().map(OpenSpan::whole).collect());
                cycle
                    .least_service(open.as_deref(), &idle_slope, &latency, horizon)
                    .less(&greatest_credit()?)
            }
        };
        Service::of(&left)
    }

    /// The time by which a next port that waits for the last bit gets a frame later than the first:
    /// L/R, at the line's own rate for a physical port and at `rate` for any other.
    pub fn frame_time(&self, queue: usize, rate: &Exact) -> Result<Exact> {
        let server = self.server_at(queue);
        let hops = &self.queues[queue].hops;
        let mut children = hops.iter().flat_map(|&hop| &self.hops[hop].children);
        let is_stored = (server.whole_frames || server.sends_frames)
            && children.any(|&child| !self.arrives_by_first_bit(child));

        let rate = if server.sends_frames { self.port_rate(queue)? } else { rate.clone() };
        Ok(if is_stored && !rate.is_zero() {
            self.largest_frame(hops)? / rate
        } else {
            Exact::ZERO
        })
    }

    /// Gives each queue its service as a FIFO server. A queue that is alone on its port gets the port's
    /// service. Any other queue gets the stated service, which must lie below what is left for it.
    pub fn prove_services(&mut self, stated: &[QueueEntry]) -> Result<()> {
        for queue in 0..self.queues.len() {
            // A regulator and its queue are not a FIFO server.
            if self.is_regulated(queue) {
                continue;
            }

            let server = self.server_at(queue);
            let is_alone = matches!(self.above_and_below(queue), ([], []))
                && server.best_effort == 0.0
                && matches!(self.selection(queue)?, Selection::Priority);

            let (rate, latency) = match stated.get(queue) {
                _ if is_alone => {
                    (self.port_rate(queue)?, exact(server.latency)? - variation(server)?)
                }
                Some(entry) if entry.rate > 0.0 => self
                    .prove_service(queue, entry)
                    .at(format_args!("the service of queue {queue}"))?,
                _ => continue,
            };
            let latency = latency + self.frame_time(queue, &rate)? + self.time_beside(queue)?;
            self.queues[queue].fifo = Some(FifoService { rate, latency });
        }
        Ok(())
    }

    /// rate·(t − latency) is below a service curve if that serves rate·t within the latency.
    fn prove_service(&self, queue: usize, entry: &QueueEntry) -> Result<(Exact, Exact)> {
        let rate = exact(entry.rate)?;
        let latency = exact(entry.latency)?;
        let steady = Line::new(Exact::ZERO, rate.clone());
        let in_queue = self.leftover(queue, &Exact::ZERO)?.delay(&steady.into())?;
        if in_queue + fixed_latency(self.server_at(queue))? > latency {
            bail!(Rejected, "its latency is too low");
        }
        Ok((rate, latency))
    }
}
