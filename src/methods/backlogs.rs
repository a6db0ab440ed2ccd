//! The backlog bound of each port, against its buffer.

use crate::analysis::ports::PortBounds;
use crate::analysis::timetable::Timetable;
use crate::network::rounding::add_up;
use crate::network::{Network, ServerId};
use serde::Serialize;

/// The most bits that a port ever holds; infinite under overload.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PortBacklog {
    /// The port.
    pub server: ServerId,
    /// The backlog bound of all its queues together. A queue that holds only best effort is not counted,
    /// because it has no bound and drops what it cannot hold.
    pub backlog: f64,
    /// The backlog bound of each queue, with the highest class first.
    pub queues: Vec<QueueBacklog>,
    /// Whether the backlog is within the port's buffer. It is `None` if no buffer is given.
    pub fits_buffer: Option<bool>,
}

/// The most bits that one class's queue ever holds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct QueueBacklog {
    /// The queue's class, which is 0 at a FIFO port.
    pub class: u8,
    /// The backlog bound. It is infinite under overload.
    pub backlog: f64,
    /// Whether the queue holds only best effort.
    pub is_best_effort: bool,
}

pub(super) fn backlogs(
    network: &Network,
    ports: &PortBounds,
    timetable: &Timetable,
) -> Vec<PortBacklog> {
    let used = network.server_ids().filter(|&server| !network.port(server).queues.is_empty());
    used.map(|server| port_backlog(network, ports, timetable, server)).collect()
}

fn port_backlog(
    network: &Network,
    ports: &PortBounds,
    timetable: &Timetable,
    server: ServerId,
) -> PortBacklog {
    let mut queues = Vec::new();
    for (queue, with_free_phases) in ports.backlogs(network, server) {
        queues.push(QueueBacklog {
            class: queue.class,
            backlog: with_free_phases
                .min(timetable.backlog(network, queue).unwrap_or(f64::INFINITY)),
            is_best_effort: queue.hops.clone().all(|hop| network.flow_of(hop).is_best_effort),
        });
    }

    let counted = queues.iter().filter(|queue| !queue.is_best_effort);
    let backlog = counted.map(|queue| queue.backlog).fold(0.0, add_up);
    let fits_buffer = network.server(server).buffer.map(|buffer| backlog <= buffer);
    PortBacklog { server, backlog, queues, fits_buffer }
}
