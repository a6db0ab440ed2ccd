//! What the checker knows: the network's traffic, and the steps proved so far.

use super::exact::{Exact, Line, exact, sum};
use crate::error::{Result, bail};
use crate::network::{Flow, Network, PathId, Server, ServerId};
use std::cell::OnceCell;
use std::collections::HashMap;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct HopKey {
    pub flow: usize,
    pub parent: Option<usize>,
    pub queue: usize,
}

/// The time from a frame's release, or from its last regulator, to its arrival at a hop.
pub(super) struct Elapsed {
    /// The longest time. It is `None` until it has been proved or assumed.
    pub longest: Option<Exact>,
    pub shortest: Exact,
}

/// A hop's proved times from its arrival to its first bit sent, and to its last.
pub(super) struct HopDelay {
    pub wait: Exact,
    pub through: Exact,
}

pub(super) struct CheckedHop {
    pub flow: usize,
    pub queue: usize,
    pub parent: Option<usize>,
    /// The hop's real children.
    pub children: Vec<usize>,
    pub rate: Exact,
    pub burst: Exact,
    pub is_real: bool,
    /// Whether its flow has passed a regulator, here or before.
    pub is_reshaped: bool,
    pub elapsed: Elapsed,
    pub delay: Option<HopDelay>,
}

/// A queue's proved service curve, from its input to the next ports' inputs.
pub(super) struct FifoService {
    pub rate: Exact,
    pub latency: Exact,
}

pub(super) struct CheckedQueue {
    pub server: ServerId,
    pub class: u8,
    /// The queue's real hops, in ascending order.
    pub hops: Vec<usize>,
    pub fifo: Option<FifoService>,
    /// The longest proved time of its hops to the next port.
    pub delay: Option<Exact>,
    /// The joint traffic of the queue's hops. It is computed when a tree first needs it.
    pub traffic: OnceCell<Line>,
}

/// A proved joint burst.
#[derive(Default)]
pub(super) struct CheckedArrival {
    /// The hops, in ascending order.
    pub hops: Vec<usize>,
    pub burst: Exact,
    /// The hops' total rate. It is computed when a tree first needs it.
    pub rate: OnceCell<Exact>,
}

pub(super) struct Facts<'n> {
    pub network: &'n Network,
    pub hops: Vec<CheckedHop>,
    pub index: HashMap<HopKey, usize>,
    pub queues: Vec<CheckedQueue>,
    /// For each server, its queues from the highest class down.
    pub queues_at: Vec<Vec<usize>>,
    pub path_ends: HashMap<PathId, usize>,
    pub arrivals: Vec<CheckedArrival>,
}

/// T⁻, the part of a switch's latency that every frame takes.
pub(super) fn fixed_latency(server: &Server) -> Result<Exact> {
    exact(server.min_latency.unwrap_or(0.0))
}

/// T − T⁻. A frame *arrives* at a switch's port when it has taken its share of this.
pub(super) fn variation(server: &Server) -> Result<Exact> {
    Ok(exact(server.latency)? - exact(server.min_latency.unwrap_or(server.latency))?)
}

impl<'n> Facts<'n> {
    /// The time that a queue adds as a FIFO server, beyond its own delay. It consists of the propagation,
    /// the variation of the next switch, and the variation of its own switch if flows start there.
    pub fn time_beside(&self, queue: usize) -> Result<Exact> {
        let server = self.server_at(queue);
        let mut before = Exact::ZERO;
        let mut after = Exact::ZERO;
        for hop in self.queues[queue].hops.iter().map(|&hop| &self.hops[hop]) {
            if hop.parent.is_none() {
                before = variation(server)?;
            }
            for &child in &hop.children {
                after = after.max(variation(self.server_of(child))?);
            }
        }
        Ok(before + exact(server.propagation)? + after)
    }

    pub fn flow_of(&self, hop: usize) -> &'n Flow {
        &self.network.flows()[self.hops[hop].flow]
    }

    pub fn server_at(&self, queue: usize) -> &'n Server {
        self.network.server(self.queues[queue].server)
    }

    pub fn server_of(&self, hop: usize) -> &'n Server {
        self.server_at(self.hops[hop].queue)
    }

    /// The file's rate. If the load exceeds it only by the rounding of the inputs, the load is the rate.
    pub fn port_rate(&self, queue: usize) -> Result<Exact> {
        exact(self.network.port(self.queues[queue].server).rate)
    }

    /// The queues of the same port that are served before this one, and those served after it.
    pub fn above_and_below(&self, queue: usize) -> (&[usize], &[usize]) {
        let all = &self.queues_at[self.queues[queue].server.index()];
        let class = self.queues[queue].class;
        let above = all.partition_point(|&other| self.queues[other].class > class);
        let below = all.partition_point(|&other| self.queues[other].class >= class);
        (&all[..above], &all[below..])
    }

    pub fn largest_frame(&self, hops: &[usize]) -> Result<Exact> {
        exact(hops.iter().map(|&hop| self.flow_of(hop).frame()).fold(0.0, f64::max))
    }

    pub fn rate(&self, hops: &[usize]) -> Exact {
        sum(hops.iter().map(|&hop| &self.hops[hop].rate))
    }

    pub fn arrival(&self, id: u32) -> Result<&CheckedArrival> {
        match self.arrivals.get(id as usize) {
            Some(arrival) => Ok(arrival),
            None => bail!(Rejected, "it depends on arrival {id}, which is not proved before it"),
        }
    }

    pub fn fifo(&self, queue: usize) -> Result<&FifoService> {
        match &self.queues[queue].fifo {
            Some(service) => Ok(service),
            None => bail!(Rejected, "it depends on the service of queue {queue}, which has none"),
        }
    }

    pub fn queue_delay(&self, queue: usize) -> Result<&Exact> {
        match &self.queues[queue].delay {
            Some(delay) => Ok(delay),
            None => {
                bail!(Rejected, "it depends on the delay of queue {queue}, which is not proved")
            }
        }
    }

    pub fn delay_of(&self, hop: usize) -> Result<&HopDelay> {
        match &self.hops[hop].delay {
            Some(delay) => Ok(delay),
            None => bail!(Rejected, "it depends on the delay of hop {hop}, which is not proved"),
        }
    }

    /// The longest time from the arrival at `hop` until the switch of `next`, a child of it, is
    /// reached, or else the sink. The hop takes its wait alone if `next` cuts through.
    pub fn time_on(&self, hop: usize, next: Option<usize>) -> Result<Exact> {
        let propagation = exact(self.server_of(hop).propagation)?;
        if next.is_some_and(|next| self.is_regulated(self.hops[next].queue)) {
            return Ok(self.inherited_delay(hop)? + propagation);
        }

        let delay = self.delay_of(hop)?;
        let cuts_through = next.is_some_and(|next| self.arrives_by_first_bit(next));
        let time = if cuts_through { &delay.wait } else { &delay.through };
        Ok(time + propagation)
    }

    /// The longest time from the release to the arrival at `next`, or else at the sink.
    pub fn elapsed_after(&self, hop: usize, next: Option<usize>) -> Result<Exact> {
        let Some(before) = &self.hops[hop].elapsed.longest else {
            bail!(Rejected, "it depends on the delay of hop {hop}, which is not proved");
        };
        let in_switch = next.map_or(Ok(Exact::ZERO), |next| variation(self.server_of(next)))?;
        Ok(before + self.time_on(hop, next)? + in_switch)
    }

    /// The longest time from the release until the last regulator on the way to `hop` lets a frame go.
    pub fn elapsed_before_regulators(&self, hop: usize) -> Result<Exact> {
        let mut elapsed = Exact::ZERO;
        for hop in std::iter::successors(Some(hop), |&hop| self.hops[hop].parent) {
            if self.is_regulated(self.hops[hop].queue) {
                elapsed += match self.hops[hop].parent {
                    Some(parent) => self.elapsed_after(parent, Some(hop))?,
                    None => variation(self.server_of(hop))?,
                };
            }
        }
        Ok(elapsed)
    }

    /// By how much the times from the release to a hop can differ. A ghost leaves a queue with the
    /// real data that came before it, so within that queue's delay.
    pub fn jitter(&self, mut hop: usize) -> Result<Exact> {
        let mut jitter = Exact::ZERO;
        while let (false, Some(parent)) = (self.hops[hop].is_real, self.hops[hop].parent) {
            jitter += self.queue_delay(self.hops[parent].queue)?;
            hop = parent;
        }

        let Elapsed { longest: Some(longest), shortest } = &self.hops[hop].elapsed else {
            bail!(Rejected, "it depends on the delays before hop {hop}, which are not proved");
        };
        Ok(jitter + (longest - shortest).max(Exact::ZERO))
    }

    /// b + r·jitter.
    pub fn grown_burst(&self, hop: usize) -> Result<Exact> {
        let CheckedHop { rate, burst, .. } = &self.hops[hop];
        Ok(if rate.is_zero() { burst.clone() } else { burst + rate * self.jitter(hop)? })
    }
}
