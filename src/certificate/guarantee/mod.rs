//! For rules 2 and 3: the service that a port guarantees to one of its queues. This is the only part of the
//! checker that distinguishes the kinds of queue.

mod credit;
mod service;

use super::exact::{Exact, exact};
use super::facts::{Facts, variation};
use super::gates::Cycle;
use crate::error::{Result, bail};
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

impl Facts<'_> {
    /// The idle slope is the file's, unless the load exceeds it only by the rounding of the inputs.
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
            bail!(Rejected, "hop {hop} feeds a regulator, and may exceed its token bucket");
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
}
