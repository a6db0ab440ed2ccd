//! Why a path has its bound.

use super::{Method, Outcome, PortWindow};
use crate::analysis::ports::PortBounds;
use crate::analysis::ports::guarantee::{Guarantee, QueueAt};
use crate::analysis::record::Recorder;
use crate::analysis::{Analyzer, Granularity, Group, Trial};
use crate::certificate::format::{Proof, TandemProof};
use crate::network::rounding::add_up;
use crate::network::{HopId, Network, PathId};
use crate::policy::{Decision, Policy};
use serde::Serialize;

/// Why a path has its bound. Servers and flows are given by name, and times in seconds.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The path's servers.
    pub route: Vec<String>,
    /// Each method that was tried, with its bound.
    pub tried: Vec<Tried>,
    /// The path port by port, as the frame analysis or TFA bounds it.
    pub ports: Vec<PortWait>,
    /// For a flow with an offset, the times of its slowest frame at each port.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub windows: Vec<PortWindow>,
    /// The method that gave these prolongations and cuts. It is the best of the methods that have any.
    pub derived_by: Option<String>,
    /// The other flows in the path's queues.
    pub cross_flows: Vec<CrossFlow>,
    /// The servers before which cross-flows are cut.
    pub cuts: Vec<String>,
    /// Where the path program lets each flow of a higher class go ahead.
    pub overtaken: Vec<Overtaking>,
    /// For a method that uses a policy, its prediction on the path. A search may end elsewhere.
    pub choices: Vec<Decision>,
}

/// Frames of a higher class that the path program charges at one port, rounded to whole ones.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Overtaking {
    /// The port.
    pub port: String,
    /// Their flow.
    pub flow: String,
    /// Their number.
    pub frames: u32,
}

/// One method's bound.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Tried {
    /// Its name.
    pub method: String,
    /// Its bound, which may be infinite.
    pub bound: f64,
}

/// A stretch of the path that another flow shares.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CrossFlow {
    /// The other flow.
    pub flow: String,
    /// The first server that they share.
    pub joins_at: String,
    /// The last server that they share.
    pub leaves_after: String,
    /// The server that it is prolonged to, if it is.
    pub prolonged_to: Option<String>,
    /// The earlier server at which it is taken to join, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub started_at: Option<String>,
}

/// The longest wait for a port's line, split by its causes. The split is only an explanation, and its parts
/// are not bounds.
#[derive(Debug, Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Wait {
    /// The wait for a frame of a lower class that has just begun.
    pub blocking: f64,
    /// The wait for higher classes.
    pub higher_classes: f64,
    /// The wait for frames of the same class, and for that class's credit.
    pub own_class: f64,
    /// The wait for a gate that is closed, or about to close.
    pub gate: f64,
    /// The wait in the next port's regulator, behind a frame that was delayed more.
    pub regulator: f64,
}

impl std::iter::Sum for Wait {
    fn sum<I: Iterator<Item = Self>>(waits: I) -> Self {
        waits.fold(Self::default(), |sum, wait| Self {
            blocking: sum.blocking + wait.blocking,
            higher_classes: sum.higher_classes + wait.higher_classes,
            own_class: sum.own_class + wait.own_class,
            gate: sum.gate + wait.gate,
            regulator: sum.regulator + wait.regulator,
        })
    }
}

/// A path's time at one port.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PortWait {
    /// The port.
    pub port: String,
    /// The path's queue there.
    pub class: u8,
    /// The port's own latency.
    pub latency: f64,
    /// The wait for the line.
    pub wait: Wait,
    /// The remaining time. It consists of the propagation, and of the sending unless the next port cuts
    /// through.
    pub sending: f64,
    /// The bound from the arrival here to that at the next port, or at the sink.
    pub total: f64,
    /// If its class has a credit-based shaper, the smallest cap on that credit, in bits, under which the
    /// bound holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hicredit: Option<f64>,
}

/// The waits of a path, such that they add up to its bound together with its latencies and sending times.
///
/// The split comes from the ports. Where another method has a lower bound, the difference is taken off the
/// parts in the order in which such methods gain: a higher frame overtakes only once, and a burst is paid once.
pub(super) fn wait_within(network: &Network, ports: &PortBounds, path: PathId, bound: f64) -> Wait {
    let at_ports = port_waits(network, ports, path);
    let mut wait: Wait = at_ports.iter().map(|port| port.wait).sum();
    let by_ports: f64 = at_ports.iter().map(|port| port.total).sum();

    let mut excess = network.since_nominal_release(network.flow(path), by_ports) - bound;
    let Wait { blocking, higher_classes, own_class, gate, regulator } = &mut wait;
    for part in [higher_classes, own_class, gate, regulator, blocking] {
        let gained = excess.clamp(0.0, part.max(0.0));
        *part -= gained;
        excess -= gained;
    }

    // Another method can also have a higher bound than the ports.
    if bound.is_finite() {
        wait.own_class += (-excess).max(0.0);
    }
    wait
}

fn port_waits(network: &Network, ports: &PortBounds, path: PathId) -> Vec<PortWait> {
    let mut hops: Vec<HopId> = network.back_from(path.last).collect();
    hops.reverse();

    let at_port = |at: usize| port_wait(network, ports, hops[at], hops.get(at + 1).copied());
    (0..hops.len()).map(at_port).collect()
}

fn port_wait(network: &Network, ports: &PortBounds, hop: HopId, next: Option<HopId>) -> PortWait {
    let server = network.hop(hop).server;
    let delay = ports.hop(hop);
    let port = network.port(server);
    let onward = ports.time_to(network, hop, next);

    let waited = (delay.wait - port.latency - port.fixed_latency).max(0.0);
    let at = QueueAt { network, bounds: ports, server, level: port.level_of(hop) };
    let guarantee = Guarantee::of(at);
    let blocking = (guarantee.blocking(at) / port.rate).min(waited);
    let gate = guarantee.timetable().map_or(0.0, |times| times.time_lost_in(waited - blocking));
    let gates = network.server(server).gates.as_ref();
    let is_rival = |higher: QueueAt| {
        gates.is_none_or(|gates| gates.overlap(at.queue().class, higher.queue().class))
    };
    let by_higher = if at.above().any(is_rival) { delay.higher - gate } else { 0.0 };
    let higher_classes = by_higher.min(waited - blocking - gate).max(0.0);
    let own_class = (waited - blocking - gate - higher_classes).max(0.0);

    let is_regulated_next = next.is_some_and(|next| network.is_regulated(next));
    let regulator =
        if is_regulated_next { onward - ports.time_to(network, hop, None) } else { 0.0 };
    PortWait {
        port: network.server(server).name.clone(),
        class: network.class_of(hop),
        latency: network.server(server).latency,
        wait: Wait { blocking, higher_classes, own_class, gate, regulator },
        sending: (onward - delay.wait - regulator).max(0.0),
        hicredit: guarantee.greatest_credit(),
        total: add_up(onward, port.variation),
    }
}

pub(super) fn explain(
    network: &Network,
    ports: &PortBounds,
    path: PathId,
    method: &Method,
    outcome: &Outcome,
    steps: &Recorder,
) -> Explanation {
    let route: Vec<String> =
        network.route(path).servers.iter().map(|&id| network.server(id).name.clone()).collect();
    let name = |part: Option<&str>| part.unwrap_or(method.name()).to_string();

    let with_tandems =
        outcome.candidates.iter().filter_map(|candidate| match &candidate.bound.proof {
            Proof::Tandem(tandem) => Some((candidate, tandem)),
            _ => None,
        });
    let (derived_by, tandem) =
        with_tandems.min_by(|(a, _), (b, _)| a.bound.value.total_cmp(&b.bound.value)).unzip();

    let tried = outcome
        .candidates
        .iter()
        .map(|candidate| Tried { method: name(candidate.part), bound: candidate.bound.value });
    let overtaken = outcome.charges.frames.iter().map(|charge| Overtaking {
        port: route[charge.position].clone(),
        flow: network.flows()[charge.flow.index()].name.clone(),
        frames: charge.frames,
    });
    Explanation {
        choices: Vec::new(),
        windows: Vec::new(),
        overtaken: overtaken.collect(),
        tried: tried.collect(),
        ports: if ports.bound(network, path).is_finite() {
            port_waits(network, ports, path)
        } else {
            Vec::new()
        },
        derived_by: derived_by.map(|candidate| name(candidate.part)),
        cuts: tandem
            .iter()
            .flat_map(|tandem| &tandem.cuts)
            .map(|&cut| route[cut].clone())
            .collect(),
        cross_flows: cross_flows(network, path, &route, tandem, steps),
        route,
    }
}

/// None if the policy has nothing to choose on the path.
pub(super) fn choices(
    analyzer: &mut Analyzer,
    path: PathId,
    policy: &Policy,
    route: &[String],
) -> Option<Vec<Decision>> {
    let encoding = policy.model.encoding;
    let tandem =
        analyzer.begin(path, encoding.granularity(), analyzer.network.flow(path).burst).ok()?;
    let graph = encoding.encode(&mut Trial::new(analyzer, &tandem)).ok()??;
    Some(policy.decisions(&tandem, &graph, route))
}

fn cross_flows(
    network: &Network,
    path: PathId,
    route: &[String],
    proof: Option<&TandemProof>,
    steps: &Recorder,
) -> Vec<CrossFlow> {
    let Ok(tandem) = Analyzer::new(network).begin(path, Granularity::Flows, 0.0) else {
        return Vec::new();
    };
    let describe = |group: &Group| {
        let tail = tandem.tails(group)[0];
        let end = proof.map_or(group.last, |proof| steps.end_of(proof, tail, group.last));
        let head = network.back_from(tail).nth(group.last - group.first);
        let start = proof.zip(head).and_then(|(proof, head)| steps.early_start_of(proof, head));
        CrossFlow {
            started_at: start.map(|start| route[start].clone()),
            flow: network.flow_of(tail).name.clone(),
            joins_at: route[group.first].clone(),
            leaves_after: route[group.last].clone(),
            prolonged_to: (end > group.last).then(|| route[end].clone()),
        }
    };
    tandem.groups().iter().map(describe).collect()
}
