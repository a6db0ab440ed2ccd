//! Why a queue cannot use the schedule.

use super::Timetable;
use crate::network::{Discipline, HopId, Network, Selector, ServerId};

/// The reason why a queue falls back to the bound for free phases.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Loss {
    /// This hop has no intervals, and its frames can be sent ahead of the queue's.
    Untimed(HopId),
    BestEffort,
    Credit,
    Regulator,
    Growing,
    TooMuchWork,
    /// The intervals have settled, but the bound for free phases is lower for some frame.
    NoGain,
}

impl Loss {
    /// The reason that can be told without bounding the queue, if there is one.
    pub(super) fn of(
        timetable: &Timetable,
        network: &Network,
        server: ServerId,
        level: usize,
    ) -> Option<Self> {
        let port = network.port(server);
        let queue = &port.queues[level];
        if network.server(server).is_behind_best_effort(queue.class) {
            return Some(Self::BestEffort);
        }

        let Discipline { is_regulated, selector } = network.discipline(server, queue);
        let gates = match selector {
            _ if is_regulated => return Some(Self::Regulator),
            Selector::Credit(_) | Selector::GatedCredit(..) => return Some(Self::Credit),
            Selector::Priority => None,
            Selector::Gate(gates) => Some(gates),
        };

        let rivals = port.queues[..=level].iter().rev();
        let rivals = rivals
            .filter(|rival| gates.is_none_or(|gates| gates.overlap(queue.class, rival.class)));
        let mut hops = rivals.flat_map(|rival| rival.hops.clone());
        hops.find(|&hop| timetable.frames[hop as usize].is_empty()).map(Self::Untimed)
    }

    /// The reason as the end of a sentence. `class` is that of the queue.
    pub fn explained(self, network: &Network, class: u8) -> String {
        match self {
            Self::Untimed(hop) => {
                let flow = network.flow_of(hop);
                let name = &flow.name;
                if flow.offset.is_some() {
                    format!("\"{name}\" has lost its schedule before this port, or in a higher class")
                } else if network.class_of(hop) == class {
                    format!("\"{name}\" shares the queue and has no offset; give it one, or another class")
                } else {
                    format!("\"{name}\" has a higher class and no offset; give it one, or never open both gates together")
                }
            }
            Self::BestEffort => "unlisted best effort can fill its queue or a higher one".into(),
            Self::Credit => "its credit-based shaper can hold a frame back".into(),
            Self::Regulator => "its regulators can hold a frame back".into(),
            Self::Growing => "its windows may not hold the frames that arrive, so their delays keep growing; lengthen the windows, or move offsets apart".into(),
            Self::NoGain => "the schedule gives no better bound, because many of its frames can arrive together; lengthen the windows, or move offsets apart".into(),
            Self::TooMuchWork => "too many of its frames can arrive in any order; move their offsets apart".into(),
        }
    }
}
