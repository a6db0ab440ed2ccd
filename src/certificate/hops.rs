//! Rule 1: the tables of queues and hops are those of the network.

use super::Certificate;
use super::exact::{Exact, exact};
use super::facts::{CheckedHop, CheckedQueue, Elapsed, Facts, HopKey, fixed_latency, variation};
use super::format::{HopEntry, QueueEntry};
use super::guarantee::class_at;
use crate::error::{Result, bail};
use crate::network::{CLASSES, Network, Server, ServerId};
use std::collections::{HashMap, HashSet};

impl<'n> Facts<'n> {
    /// The table must hold every hop of every route once, and ghosts may only follow real links.
    pub fn new(certificate: &Certificate, network: &'n Network) -> Result<Self> {
        let mut facts = Self {
            network,
            hops: Vec::new(),
            index: HashMap::new(),
            queues: Vec::new(),
            queues_at: vec![Vec::new(); network.servers().len()],
            path_ends: HashMap::new(),
            arrivals: Vec::new(),
        };

        let own_queue = |server| QueueEntry { server, ..QueueEntry::default() };
        if certificate.queues.is_empty() {
            (0..network.servers().len() as u32)
                .try_for_each(|server| facts.add_queue(own_queue(server)))?
        } else {
            certificate.queues.iter().try_for_each(|&entry| {
                let class = certificate.class_today(network, entry.class);
                facts.add_queue(QueueEntry { class, ..entry })
            })?
        }
        certificate.hops.iter().try_for_each(|&entry| facts.add_hop(entry))?;

        facts.follow_routes(certificate.queues.is_empty())?;
        facts.check_ghosts()?;
        facts.sort_queues();
        Ok(facts)
    }

    fn add_queue(&mut self, QueueEntry { server, class, .. }: QueueEntry) -> Result<()> {
        let id = self.queues.len();
        if usize::from(class) >= CLASSES {
            bail!(Rejected, "queue {id} has no valid class");
        }
        let is_new =
            |at: &&mut Vec<usize>| at.iter().all(|&other| self.queues[other].class != class);
        let Some(at_server) = self.queues_at.get_mut(server as usize).filter(is_new) else {
            bail!(Rejected, "queue {id} is repeated, or is at no server of this network");
        };

        at_server.push(id);
        self.queues.push(CheckedQueue {
            server: ServerId(server),
            class,
            hops: Vec::new(),
            fifo: None,
            traffic: Default::default(),
            delay: None,
        });
        Ok(())
    }

    fn add_hop(&mut self, entry: HopEntry) -> Result<()> {
        let id = self.hops.len();
        let parent = entry.parent.map(|parent| parent as usize);
        let key = HopKey { flow: entry.flow as usize, parent, queue: entry.queue as usize };

        let is_sound = self.index.insert(key, id).is_none() && key.queue < self.queues.len();
        let Some(flow) = self.network.flows().get(key.flow).filter(|_| is_sound) else {
            bail!(Rejected, "hop {id} is repeated, or is not a hop of this network");
        };

        // A flow that starts at a switch meets its varying latency before any queue.
        let mut at_source = Exact::ZERO;
        for route in &flow.routes {
            at_source = at_source.max(variation(self.network.server(route.servers[0]))?);
        }
        let longest = match parent {
            _ if self.is_regulated(key.queue) => Some(Exact::ZERO),
            None => Some(variation(self.server_at(key.queue))?),
            Some(_) => None,
        };

        self.hops.push(CheckedHop {
            flow: key.flow,
            queue: key.queue,
            parent,
            children: Vec::new(),
            rate: exact(flow.rate)?,
            burst: exact(flow.burst)? + exact(flow.rate)? * at_source,
            is_real: false,
            is_reshaped: self.is_regulated(key.queue),
            elapsed: Elapsed { longest, shortest: Exact::ZERO },
            delay: None,
        });
        Ok(())
    }

    /// Marks the hops of all routes as real.
    fn follow_routes(&mut self, lists_no_queues: bool) -> Result<()> {
        let network = self.network;
        // With no table of queues, a port's one queue is of the class that first crosses it.
        let mut has_class = vec![!lists_no_queues; self.queues.len()];

        for &path in network.paths() {
            let flow = network.flow(path);
            let mut parent = None;
            for &server in &network.route(path).servers {
                let class = class_at(network.server(server), flow);
                if lists_no_queues && !std::mem::replace(&mut has_class[server.index()], true) {
                    self.queues[server.index()].class = class;
                }

                let queue = self.queues_at[server.index()]
                    .iter()
                    .find(|&&id| self.queues[id].class == class);
                let hop = queue.and_then(|&queue| {
                    self.index.get(&HopKey { flow: path.flow.index(), parent, queue })
                });
                let Some(&hop) = hop else {
                    bail!(Rejected, "flow \"{}\" is left out of the table of hops", flow.name);
                };
                self.mark_real(hop)?;
                parent = Some(hop);
            }
            self.path_ends.extend(parent.map(|last| (path, last)));
        }
        Ok(())
    }

    fn mark_real(&mut self, hop: usize) -> Result<()> {
        if std::mem::replace(&mut self.hops[hop].is_real, true) {
            return Ok(());
        }
        self.queues[self.hops[hop].queue].hops.push(hop);

        if let Some(parent) = self.hops[hop].parent {
            if !self.is_regulated(self.hops[hop].queue) {
                self.hops[hop].elapsed.shortest =
                    &self.hops[parent].elapsed.shortest + self.least_time_on(parent, Some(hop))?;
            }
            self.hops[hop].is_reshaped |= self.hops[parent].is_reshaped;
            self.hops[parent].children.push(hop);
        }
        Ok(())
    }

    /// The shortest time from the release until the sink after `last` is reached.
    pub fn least_delay(&self, last: usize) -> Result<Exact> {
        let mut delay = Exact::ZERO;
        let mut next = None;
        for hop in std::iter::successors(Some(last), |&hop| self.hops[hop].parent) {
            delay += self.least_time_on(hop, next.replace(hop))?;
        }
        Ok(delay)
    }

    /// The shortest time from the arrival at `hop` to that at `next`, a child of it, or else at the
    /// sink. A switch takes T⁻, a link its propagation, and a physical port ℓ/R for a whole frame.
    fn least_time_on(&self, hop: usize, next: Option<usize>) -> Result<Exact> {
        let sender = self.server_of(hop);
        let rate = self.port_rate(self.hops[hop].queue)?;

        let mut shortest = fixed_latency(sender)? + exact(sender.propagation)?;
        let cuts_through = next.is_some_and(|next| self.arrives_by_first_bit(next));
        if sender.sends_frames && !cuts_through && !rate.is_zero() {
            shortest += exact(self.flow_of(hop).least_frame())? / rate;
        }
        Ok(shortest)
    }

    fn check_ghosts(&self) -> Result<()> {
        let link_of = |hop: &CheckedHop| Some((self.hops.get(hop.parent?)?.queue, hop.queue));
        let links: HashSet<_> =
            self.hops.iter().filter(|hop| hop.is_real).filter_map(link_of).collect();

        for (id, ghost) in self.hops.iter().enumerate().filter(|(_, hop)| !hop.is_real) {
            let follows = ghost
                .parent
                .is_some_and(|parent| parent < id && self.hops[parent].flow == ghost.flow);
            if !follows || !link_of(ghost).is_some_and(|link| links.contains(&link)) {
                bail!(Rejected, "ghost hop {id} follows no link of the network");
            }
        }
        Ok(())
    }

    /// Leaves each port the queues that have traffic, the highest class first.
    fn sort_queues(&mut self) {
        self.queues.iter_mut().for_each(|queue| queue.hops.sort_unstable());
        for queues in &mut self.queues_at {
            queues.retain(|&id| !self.queues[id].hops.is_empty());
            queues.sort_by_key(|&id| std::cmp::Reverse(self.queues[id].class));
        }
    }

    /// Whether a real hop's frames reach it with their first bit: from a physical port whose
    /// receiver cuts through, over a link that is no slower than the hop's own.
    pub fn arrives_by_first_bit(&self, hop: usize) -> bool {
        let receiver = self.server_of(hop);
        let cuts_through = |sender: &Server| {
            sender.sends_frames
                && !sender.whole_frames
                && receiver.sends_frames
                && sender.rate >= receiver.rate
        };
        self.hops[hop].parent.is_some_and(|parent| cuts_through(self.server_of(parent)))
    }
}
