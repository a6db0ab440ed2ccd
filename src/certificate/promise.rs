//! For rules 2 and 3: what a port promises to one of its queues. This is the checker's only place
//! that tells the kinds of queue apart.

use super::exact::{Curve, Exact, Line, Service, exact};
use super::facts::{Facts, FifoService, fixed_latency, variation};
use super::format::QueueEntry;
use crate::error::{At, Result, bail};
use crate::network::{Discipline, Flow, Scheduler, Server};

/// What decides when a queue may send.
pub(super) enum Selection {
    Priority,
    Credit { idle_slope: Exact },
}

/// The queue that a flow joins at a server.
pub(super) fn class_at(server: &Server, flow: &Flow) -> u8 {
    match server.scheduler {
        Scheduler::Fifo => 0,
        Scheduler::Priority => flow.priority,
    }
}

/// The limits of a credit-based shaper's credit.
pub(super) struct CreditLimits {
    pub idle_slope: Exact,
    greatest: Exact,
    least: Exact,
}

impl CreditLimits {
    /// I·t + c⁺ − c⁻.
    pub fn sending_curve(&self) -> Line {
        Line::new(&self.greatest - &self.least, self.idle_slope.clone())
    }
}

impl Facts<'_> {
    /// An idle slope is the file's, but for a load that exceeds it by the inputs' rounding.
    pub fn selection(&self, queue: usize) -> Result<Selection> {
        let server = self.queues[queue].server;
        let class = self.queues[queue].class;
        let mut queues = self.network.port(server).queues.iter();
        let Some(own) = queues.find(|queue| queue.class == class) else {
            return Ok(Selection::Priority);
        };

        Ok(match self.network.discipline(server, own) {
            Discipline::Priority => Selection::Priority,
            Discipline::Credit(slope) => Selection::Credit { idle_slope: exact(slope)? },
        })
    }

    fn idle_slope(&self, queue: usize) -> Result<Option<Exact>> {
        Ok(match self.selection(queue)? {
            Selection::Priority => None,
            Selection::Credit { idle_slope } => Some(idle_slope),
        })
    }

    /// The most that a queue's service rises in a second.
    pub fn top_rate(&self, queue: usize) -> Result<Exact> {
        self.idle_slope(queue)?.map_or_else(|| self.port_rate(queue), Ok)
    }

    /// The largest frame of a lower class, or of best effort.
    pub fn blocking(&self, queue: usize) -> Result<Exact> {
        let (_, below) = self.above_and_below(queue);
        let hops: Vec<usize> = below.iter().flat_map(|&id| self.queues[id].hops.clone()).collect();
        Ok(self.largest_frame(&hops)?.max(exact(self.server_at(queue).best_effort)?))
    }

    /// c⁻_i = (I_i − R)·L_i/R and c⁺_i = I_i·(blocking − Σ c⁻_j)/(R − Σ I_j), with j over the
    /// classes above i. Mohammadpour, Stai and Le Boudec, 2019.
    pub fn credit(&self, queue: usize) -> Result<Option<CreditLimits>> {
        let Some(idle_slope) = self.idle_slope(queue)? else { return Ok(None) };
        let rate = self.port_rate(queue)?;
        let least = |queue: usize, slope: &Exact| -> Result<Exact> {
            Ok((slope - &rate).min(Exact::ZERO) * self.largest_frame(&self.queues[queue].hops)?
                / &rate)
        };

        let mut waited_for = self.blocking(queue)?;
        let mut rate_left = rate.clone();
        let (above, _) = self.above_and_below(queue);
        for &higher in above {
            let Some(slope) = self.idle_slope(higher)? else {
                bail!(Rejected, "an unshaped class is above a shaped one");
            };
            waited_for -= least(higher, &slope)?;
            rate_left -= slope;
        }
        if rate_left <= Exact::ZERO {
            bail!(Rejected, "the higher idle slopes fill the port");
        }

        let greatest = &idle_slope * waited_for / rate_left;
        Ok(Some(CreditLimits { least: least(queue, &idle_slope)?, greatest, idle_slope }))
    }

    /// What a shaped queue sends in a window: its sending curve, and what can have arrived up to
    /// its delay before, if that is proved.
    fn sent_by_shaped(&self, queue: usize, credit: &CreditLimits, horizon: &Exact) -> Curve {
        let delayed = |&hop: &usize| {
            self.hop_curve(hop, &self.hops[hop].delay.as_ref()?.through, horizon).ok()
        };
        let arrived: Option<Vec<Curve>> = self.queues[queue].hops.iter().map(delayed).collect();

        let allowed = Curve::from(credit.sending_curve());
        arrived.map_or_else(|| allowed.clone(), |curves| Curve::sum(&curves).min(&allowed))
    }

    /// β(t) − blocking − higher(t), or for a shaped class I·(t − T) − c⁺.
    pub fn leftover(&self, queue: usize, horizon: &Exact) -> Result<Service> {
        let server = self.server_at(queue);
        let segment = |rate: Exact, latency: f64| -> Result<Curve> {
            Ok(Line::new(-(&rate * exact(latency)?), rate).into())
        };

        // A switch's latency lies before the queue, and is no part of its service.
        let latency = if server.min_latency.is_some() { 0.0 } else { server.latency };
        if let Some(credit) = self.credit(queue)? {
            return Service::of(&segment(credit.idle_slope, latency)?.less(&credit.greatest));
        }

        let mut whole = segment(self.port_rate(queue)?, latency)?;
        for other in &server.segments {
            whole = whole
                .negated()
                .min(&segment(exact(other.rate)?, other.latency)?.negated())
                .negated();
        }

        let mut higher = Vec::new();
        let mut unshaped = Vec::new();
        let (above, _) = self.above_and_below(queue);
        for &id in above {
            match self.credit(id)? {
                Some(credit) => higher.push(self.sent_by_shaped(id, &credit, horizon)),
                None => unshaped.extend(&self.queues[id].hops),
            }
        }
        higher.extend(self.links(unshaped.into_iter(), horizon)?.iter().map(|link| link.total()));

        Service::of(&whole.plus(&Curve::sum(&higher).negated()).less(&self.blocking(queue)?))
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
            let server = self.server_at(queue);
            let is_alone = matches!(self.above_and_below(queue), ([], []))
                && matches!(self.selection(queue)?, Selection::Priority)
                && server.best_effort == 0.0;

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
