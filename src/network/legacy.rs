//! What is needed only to read the files of releases 0.1.0 and 0.2.0.
//!
//! Those files name their network by older digests, and those releases misread some networks. A stored
//! bound for such a network can be too low, so its user is told the reason.

use super::digest::{self, hex};
use super::{Flow, Network, Periodic, Server};

/// A release whose stored files have an older digest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Release {
    /// It wrote files of format 1.
    First,
    /// It wrote files of format 2.
    Second,
}

/// The numbers that release 0.2.0 read from a periodic stream's row. It padded no frame, took a PCP for the
/// class, and took `max_jitter` for the release jitter.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct FormerReading {
    pub frame: f64,
    pub min_frame: f64,
    pub priority: u8,
    pub jitter: f64,
}

impl Release {
    pub fn name(self) -> &'static str {
        match self {
            Self::First => "0.1.0",
            Self::Second => "0.2.0",
        }
    }

    /// The release that would have stored this digest for the network, the later one first.
    pub fn with_digest(stored: &str, network: &Network) -> Option<Self> {
        [Self::Second, Self::First].into_iter().find(|release| release.digest(network) == stored)
    }

    pub fn digest(self, network: &Network) -> String {
        let hash = match self {
            Self::First => digest::of_fluid(network, &network.flows, digest::Defaults::LeftOut),
            Self::Second => digest::of_frames(
                network,
                &network.flows.iter().map(as_formerly_read).collect::<Vec<_>>(),
            ),
        };
        hex(&hash.finish())
    }

    /// What the release got wrong about this network that could make a bound too low, if anything.
    pub fn fault(self, network: &Network) -> Option<&'static str> {
        match self {
            Self::First => fault_of_the_first(network),
            Self::Second => fault_of_the_second(network),
        }
    }
}

fn as_formerly_read(flow: &Flow) -> Flow {
    let (Some(former), Some(periodic)) = (flow.former, flow.periodic) else { return flow.clone() };
    let periodic = Periodic { jitter: former.jitter, ..periodic };
    Flow {
        min_frame: former.min_frame,
        priority: former.priority,
        deadline: flow.deadline,
        routes: flow.routes.clone(),
        ..Flow::periodic(&flow.name, former.frame, periodic, Vec::new())
    }
}

fn fault_of_the_first(network: &Network) -> Option<&'static str> {
    let is_new =
        |server: &Server| (server.sends_frames && !server.whole_frames) || server.propagation > 0.0;
    (network.has_classes() || network.servers.iter().any(is_new))
        .then_some("shaped a cut-through link at C·t as if frames could be interrupted, and left propagation out")
}

fn fault_of_the_second(network: &Network) -> Option<&'static str> {
    let formers = || network.flows.iter().filter_map(|flow| Some((flow, flow.former?)));
    let has_pcp =
        |pcp| formers().any(|(flow, former)| former.priority == pcp && flow.priority != pcp);

    if network.servers.iter().any(|server| server.variation() > 0.0) {
        Some("let no frame overtake inside a switch whose latency varies")
    } else if network.servers.iter().any(|server| server.best_effort > 0.0) {
        Some("did not model best-effort traffic")
    } else if network.servers.iter().any(Server::has_gates_or_regulators) {
        Some("did not model gates or regulators")
    } else if formers().any(|(flow, former)| former.frame < flow.frame()) {
        Some("neither padded a frame to 64 B nor added the framing to a payload")
    } else if (0..8).filter(|&pcp| has_pcp(pcp)).count() > 1 {
        Some("took a PCP for the queue, though 802.1Q serves PCP 1 after PCP 0")
    } else {
        None
    }
}

/// Today's class for the queue that release 0.2.0 numbered by its flows' PCP.
pub(crate) fn class_today(network: &Network, former_class: u8) -> u8 {
    let had_it = |flow: &&Flow| flow.former.is_some_and(|former| former.priority == former_class);
    network.flows.iter().find(had_it).map_or(former_class, |flow| flow.priority)
}

/// Why a schedule from release 0.2.0 may not be valid for the network, if that release read a stream differently.
pub(crate) fn fault_in_schedules(network: &Network) -> Option<&'static str> {
    let is_read_otherwise = |flow: &Flow| {
        let jitter = flow.periodic.map_or(0.0, |periodic| periodic.jitter);
        flow.former.is_some_and(|former| {
            (former.min_frame, former.priority, former.jitter)
                != (flow.min_frame, flow.priority, jitter)
        })
    };
    network.flows.iter().any(is_read_otherwise).then_some(
        "If it is from deepfp 0.2.0, that release sent frames under 64 B, took a PCP for the queue and took max_jitter for a release jitter",
    )
}
