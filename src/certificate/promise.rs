//! For rules 2 and 3: what a port promises to one of its queues. This is the checker's only place
//! that tells the kinds of queue apart.

use super::exact::{Curve, Exact, Line, Service, exact};
use super::facts::{Facts, FifoService, fixed_latency, variation};
use super::format::QueueEntry;
use super::gates::{Cycle, OpenSpan, Served, guard_bands};
use crate::error::{At, Error, Result, bail};
use crate::network::{Flow, Scheduler, Selector, Server};

/// What decides when a queue may send.
pub(super) enum Selection {
    Priority,
    Credit { idle_slope: Exact },
    Gate(Cycle),
    GatedCredit { cycle: Cycle, idle_slope: Exact },
}

/// The queue that a flow joins at a server.
pub(super) fn class_at(server: &Server, flow: &Flow) -> u8 {
    match server.scheduler {
        Scheduler::Fifo => 0,
        Scheduler::Priority => flow.priority,
    }
}

fn rate_latency(rate: Exact, latency: &Exact) -> Curve {
    Line::new(-(&rate * latency), rate).into()
}

/// The limits of a credit-based shaper's credit.
pub(super) struct CreditLimits {
    idle_slope: Exact,
    greatest: Exact,
    least: Exact,
    /// A line below the time in which its gate is open, in any window.
    open: Line,
    /// Whether they follow from the frames' sizes alone, with no gate and no free class above.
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
    /// An idle slope is the file's, but for a load that exceeds it by the inputs' rounding.
    pub fn selection(&self, queue: usize) -> Result<Selection> {
        let server = self.queues[queue].server;
        let class = self.queues[queue].class;
        let described = self.server_at(queue);
        let has_best_effort =
            described.best_effort > 0.0 && described.scheduler == Scheduler::Priority;
        if has_best_effort && class <= described.best_effort_class {
            bail!(Rejected, "unlisted best effort can fill the queue of class {class}");
        }

        let mut queues = self.network.port(server).queues.iter();
        let Some(own) = queues.find(|queue| queue.class == class) else {
            return Ok(Selection::Priority);
        };

        Ok(match self.network.discipline(server, own).selector {
            Selector::Priority => Selection::Priority,
            Selector::Credit(slope) => Selection::Credit { idle_slope: exact(slope)? },
            Selector::Gate(list) => Selection::Gate(Cycle::of(list)),
            Selector::GatedCredit(list, slope) => {
                Selection::GatedCredit { cycle: Cycle::of(list), idle_slope: exact(slope)? }
            }
        })
    }

    fn idle_slope(&self, queue: usize) -> Result<Option<Exact>> {
        Ok(match self.selection(queue)? {
            Selection::Priority | Selection::Gate(_) => None,
            Selection::Credit { idle_slope } | Selection::GatedCredit { idle_slope, .. } => {
                Some(idle_slope)
            }
        })
    }

    /// The most that a queue's service rises in a second.
    pub fn top_rate(&self, queue: usize) -> Result<Exact> {
        self.idle_slope(queue)?.map_or_else(|| self.port_rate(queue), Ok)
    }

    pub fn is_regulated(&self, queue: usize) -> bool {
        self.server_at(queue).discipline(self.queues[queue].class).is_regulated
    }

    /// The longest time from the arrival at `hop` until the regulator after it lets a frame go: the
    /// worst of the hop's whole queue (Le Boudec, 2018).
    pub fn inherited_delay(&self, hop: usize) -> Result<Exact> {
        let queue = self.hops[hop].queue;
        let is_at_its_source =
            self.hops[hop].parent.is_none() && variation(self.server_at(queue))?.is_zero();
        if !is_at_its_source && !self.is_regulated(queue) {
            bail!(Rejected, "hop {hop} feeds a regulator, and need not keep to its bucket");
        }
        Ok(self.queue_delay(queue)? - self.time_beside(queue)?)
    }

    /// The class and the largest frame of each lower queue, and of unlisted best effort.
    pub fn lower_frames(&self, queue: usize) -> Result<Vec<(u8, Exact)>> {
        let (_, below) = self.above_and_below(queue);
        let mut frames = Vec::new();
        for &lower in below {
            frames.push((self.queues[lower].class, self.largest_frame(&self.queues[lower].hops)?));
        }

        let best_effort = exact(self.server_at(queue).best_effort)?;
        if !best_effort.is_zero() {
            frames.push((self.server_at(queue).best_effort_class, best_effort));
        }
        Ok(frames)
    }

    /// The largest lower frame that can be on the line while the queue's gate is open.
    pub fn blocking(&self, queue: usize, cycle: Option<&Cycle>) -> Result<Exact> {
        let own = self.queues[queue].class;
        let mut frames = self.lower_frames(queue)?;
        frames.retain(|&(class, _)| {
            cycle.is_none_or(|cycle| cycle.are_ever_open_together(own, class))
        });
        Ok(frames.into_iter().map(|(_, frame)| frame).max().unwrap_or_default())
    }

    /// The higher queues that can send while this one's gate is open.
    pub fn rivals_above(&self, queue: usize, cycle: Option<&Cycle>) -> Vec<usize> {
        let (above, _) = self.above_and_below(queue);
        let class = |queue: usize| self.queues[queue].class;
        let is_rival = |&higher: &usize| {
            cycle.is_none_or(|cycle| cycle.are_ever_open_together(class(queue), class(higher)))
        };
        above.iter().copied().filter(is_rival).collect()
    }

    /// Whether a higher queue can send whenever this one can, and at no other time.
    fn is_served_alike(&self, queue: usize, higher: usize, cycle: Option<&Cycle>) -> Result<bool> {
        let class = |queue: usize| self.queues[queue].class;
        let has_same_gate =
            cycle.is_none_or(|cycle| cycle.are_always_alike(class(queue), class(higher)));
        Ok(has_same_gate && self.idle_slope(higher)?.is_none())
    }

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

    /// A credit's limits need every class that is ever open with it to open and shut with it.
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

        // Slopes that fill the port but for the inputs' rounding are taken as filling it.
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

    /// What a queue that holds frames back sends in a window: what can have arrived up to its delay
    /// before, and its sending curve, as far as each is proved.
    fn sent_by(&self, queue: usize, horizon: &Exact) -> Result<Curve> {
        let delayed = |&hop: &usize| self.hop_curve(hop, &self.delay_of(hop)?.through, horizon);
        let arrived: Result<Vec<Curve>> = self.queues[queue].hops.iter().map(delayed).collect();
        let arrived = arrived.map(|curves| Curve::sum(&curves));

        let Ok(Some(credit)) = self.credit(queue) else { return arrived };
        let allowed = Curve::from(credit.sending_curve());
        Ok(arrived.map_or_else(|_| allowed.clone(), |arrived| arrived.min(&allowed)))
    }

    /// higher(t).
    fn taken_by_higher(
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

    /// The openings that a second holds, which a horizon must not have too many of.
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
    fn usable_stretches(&self, queue: usize, cycle: &Cycle) -> Result<Option<Vec<Served>>> {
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

    /// Gives each queue its service as a FIFO server. One that has its port to itself has the
    /// port's. Any other has the one stated, which must lie below what is left to it.
    pub fn prove_services(&mut self, stated: &[QueueEntry]) -> Result<()> {
        for queue in 0..self.queues.len() {
            // A regulator and its queue are no FIFO server.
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
