//! Rule 2: the delays of one queue's hops.

use super::exact::{Curve, Exact, Service, exact};
use super::facts::{Facts, HopDelay, fixed_latency};
use super::format::QueueDelays;
use super::traffic::LinkCurves;
use crate::error::{Result, bail};

/// The bits that a frame is known to take out of its link's two limits.
#[derive(Clone, Default)]
struct OwnBits {
    of_flows: Exact,
    of_link: Exact,
}

/// The longest waits of the frames of one link, computed as they are needed.
struct Waits<'a> {
    service: &'a Service,
    link: &'a LinkCurves,
    other_links: Curve,
    /// The most that the service rises in a second.
    rate: &'a Exact,
    known: Vec<(OwnBits, Exact)>,
}

impl Waits<'_> {
    /// Whether a wait that is already known shows that this one is at most `limit`. With δ fewer bits ahead,
    /// a wait is δ/rate shorter.
    fn is_known_within(&self, own: &OwnBits, limit: &Exact) -> bool {
        self.known.iter().rev().any(|(other, wait)| {
            let fewer = (&own.of_flows - &other.of_flows).min(&own.of_link - &other.of_link);
            fewer >= Exact::ZERO && (wait - limit) * self.rate <= fewer
        })
    }

    fn compute(&mut self, own: &OwnBits) -> Result<()> {
        let mut on_link = self.link.flows.less(&own.of_flows);
        if let Some(limit) = &self.link.limit {
            on_link = on_link.min(&limit.less(&own.of_link));
        }

        let wait = self.service.delay(&self.other_links.plus(&on_link))?;
        self.known.push((own.clone(), wait));
        Ok(())
    }

    /// Whether one of the waits is within its limit.
    fn is_any_within(&mut self, ways: &[(&OwnBits, Exact)]) -> Result<bool> {
        if ways.iter().any(|(own, limit)| self.is_known_within(own, limit)) {
            return Ok(true);
        }
        for (own, limit) in ways {
            self.compute(own)?;
            if self.is_known_within(own, limit) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Facts<'_> {
    /// Checks the stated delays, and passes them on as the time to each next hop.
    pub fn prove_delays(&mut self, step: &QueueDelays) -> Result<()> {
        let queue = step.queue as usize;
        let Some(hops) = self.queues.get(queue).map(|queue| queue.hops.clone()) else {
            bail!(Rejected, "there is no such queue");
        };
        if step.wait.len() != hops.len() || step.through.len() != hops.len() {
            bail!(Rejected, "they are not one for each hop");
        }

        let delay =
            |(&wait, &through)| Ok(HopDelay { wait: exact(wait)?, through: exact(through)? });
        let stated: Vec<HopDelay> =
            step.wait.iter().zip(&step.through).map(delay).collect::<Result<_>>()?;
        self.check_horizon(queue, step.horizon)?;

        // The curves are of the time in the queue, which starts after the switch's fixed latency.
        let fixed = fixed_latency(self.server_at(queue))?;
        let in_queue = |delay: &HopDelay| HopDelay {
            wait: &delay.wait - &fixed,
            through: &delay.through - &fixed,
        };
        let in_queue: Vec<HopDelay> = stated.iter().map(in_queue).collect();
        self.check_delays(queue, &exact(step.horizon)?, &in_queue)
            .or_else(|fault| self.check_counted_delays(queue, &in_queue).map_err(|_| fault))?;

        let longest = stated.iter().map(|delay| &delay.through).max().cloned().unwrap_or_default();
        self.queues[queue].delay = Some(longest + self.time_beside(queue)?);
        for (&hop, delay) in hops.iter().zip(stated) {
            self.hops[hop].delay = Some(delay);
            for child in self.hops[hop].children.clone() {
                if self.hops[child].elapsed.longest.is_none() {
                    self.hops[child].elapsed.longest = self.elapsed_after(hop, Some(child)).ok();
                }
            }
        }
        Ok(())
    }

    fn check_delays(&self, queue: usize, horizon: &Exact, stated: &[HopDelay]) -> Result<()> {
        let hops = &self.queues[queue].hops;
        let links = self.links(hops.iter().copied(), horizon)?;
        let totals: Vec<Curve> = links.iter().map(LinkCurves::total).collect();
        let all = Curve::sum(&totals);
        let service = self.leftover(queue, horizon)?;
        let port_rate = self.port_rate(queue)?;
        let behind_all = service.delay(&all)?;

        // A fluid's last bit waits behind all that can arrive. So does any frame's.
        let senders =
            hops.iter().filter_map(|&hop| self.hops[hop].parent).map(|hop| self.server_of(hop));
        let gets_frames = senders
            .chain([self.server_at(queue)])
            .all(|server| server.whole_frames || server.sends_frames);
        if !gets_frames || !self.server_at(queue).segments.is_empty() || port_rate.is_zero() {
            let held_back =
                if gets_frames { Exact::ZERO } else { self.frame_time(queue, &port_rate)? };
            let least = behind_all + held_back;
            if stated.iter().any(|delay| delay.wait < least || delay.through < least) {
                bail!(Rejected, "one is too low");
            }
            return Ok(());
        }

        let rate = self.top_rate(queue)?;
        for (link, total) in links.iter().zip(&totals) {
            let known = vec![(OwnBits::default(), behind_all.clone())];
            let mut waits = Waits {
                service: &service,
                link,
                other_links: all.plus(&total.negated()),
                rate: &rate,
                known,
            };

            // A wait can be reused for larger frames, so the smallest frames go first.
            let mut by_size = link.hops.clone();
            by_size.sort_by(|&a, &b| self.flow_of(a).frame().total_cmp(&self.flow_of(b).frame()));
            let largest_on_link = self.largest_frame(&link.hops)?;
            for hop in by_size {
                let delay = &stated[hops.partition_point(|&other| other < hop)];
                if !self.holds_for_frames(hop, delay, &largest_on_link, &mut waits)? {
                    bail!(Rejected, "that of flow \"{}\" is too low", self.flow_of(hop).name);
                }
            }
        }
        Ok(())
    }

    /// Whether a delay covers every frame of a hop, from ℓ to L bits.
    fn holds_for_frames(
        &self,
        hop: usize,
        delay: &HopDelay,
        largest_on_link: &Exact,
        waits: &mut Waits,
    ) -> Result<bool> {
        let flow = self.flow_of(hop);
        let rate = self.port_rate(self.hops[hop].queue)?;
        let least = exact(flow.least_frame())?;
        let largest = exact(flow.frame())?;
        let by_first_bit = self.arrives_by_first_bit(hop);
        let is_limited = waits.link.limit.is_some();
        let own = |of_flows: &Exact, of_link: &Exact| OwnBits {
            of_flows: of_flows.clone(),
            of_link: if is_limited { of_link } else { of_flows }.clone(),
        };
        let then_sending = |size: &Exact| &delay.through - size / &rate;

        // (a) The longest wait of any size, and then the largest frame.
        // Only a staircase counts every frame as the largest. Behind a regulator there may be none.
        let is_periodic = self.releases(hop)?.is_some();
        let release = if is_periodic { &largest } else { &least };
        let any_size = own(release, if by_first_bit { largest_on_link } else { &least });
        let mut ways = vec![(&any_size, then_sending(&largest))];

        // (b) The largest frame, with all but ℓ of its bits counted as ahead of it.
        let beyond_own = if by_first_bit { largest_on_link - &largest } else { Exact::ZERO };
        let as_least = own(&least, &(&least + beyond_own));
        ways.push((&as_least, then_sending(&least)));

        // (c) The largest frame, which is the worst over a link that is no slower than the port.
        let as_largest = own(&largest, &largest);
        let is_fast = waits.link.capacity.as_ref().is_some_and(|capacity| *capacity >= rate);
        if is_periodic && !by_first_bit && is_fast {
            ways.push((&as_largest, then_sending(&largest)));
        }

        Ok(waits.is_any_within(&ways)?
            && (delay.wait >= delay.through
                || waits.is_any_within(&[(&any_size, delay.wait.clone())])?))
    }
}
