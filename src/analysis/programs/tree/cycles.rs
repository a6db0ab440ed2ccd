//! On a network with cycles, the fixed point of the tree LP's own rules.
//!
//! As for the ports, x is the time within which each hop over a back link is reached. F(x) is the
//! least of the ports' sum and the tree LP of the route so far, both assuming x. That F grows more
//! slowly with x, so it has a fixed point at loads where the ports alone have none.

use super::{SubPathBounds, TreeLp};
use crate::analysis::ports::{Effort, PortBounds, strict_fixed_point};
use crate::analysis::prepared::Prepared;
use crate::analysis::record::Recorder;
use crate::analysis::{Analyzer, Bound, Bursts};
use crate::certificate::format::Proof;
use crate::network::{HopId, Network};
use std::convert::Infallible;

/// The tree LPs that the search for a fixed point may solve.
const MAX_PROGRAMS: usize = 1_500;
/// If that limit allows fewer rounds than this, the ports' fixed point is kept.
const LEAST_ROUNDS: usize = 6;
const MAX_ROUNDS: usize = 120;
/// The extra nodes of each tree. The trees are small because there are many of them.
const EXTRA_NODES: usize = 8;
/// The slack is well above the solver's tolerances, which add a little noise to F.
const SLACK: f64 = 1e-4;

/// A network's ports under the tighter fixed point.
#[derive(Debug)]
pub(crate) struct Tightened {
    pub prepared: Prepared,
    /// For each assumed hop, why it is reached strictly sooner than assumed.
    pub proofs: Vec<Proof>,
    /// The recorded steps that the proofs depend on.
    pub recorder: Recorder,
}

impl Tightened {
    /// None if the network has no cycle, or too many hops on back links.
    pub fn find(network: &Network, ports: &PortBounds, bursts: Bursts) -> Option<Self> {
        let rounds = MAX_PROGRAMS
            .checked_div(ports.assumed_hops.len())
            .filter(|&rounds| rounds >= LEAST_ROUNDS)?
            .min(MAX_ROUNDS);
        let program = TreeLp { extra_nodes: EXTRA_NODES, strategy: None, refinements: 0 };
        let derive =
            |x: &[f64]| Self::assuming(network, ports.assuming(network, x), program, bursts);

        // Iterate downwards from the ports' fixed point if there is one, and otherwise upwards from 0.
        let by_ports: Vec<f64> = ports.assumed_hops.iter().map(|&hop| ports.elapsed(hop)).collect();
        let start =
            by_ports.iter().map(|&time| if time.is_finite() { time } else { 0.0 }).collect();
        let effort = Effort { slack: SLACK, rounds: 2 * rounds / 3, coarse_rounds: rounds / 3 };
        let Ok(found) = strict_fixed_point(start, effort, |x| {
            let (_, derived) = derive(x);
            Ok::<_, Infallible>(derived)
        });

        // The minimum of two fixed points is a fixed point if F is monotone, but the choice of a tree may
        // not be monotone.
        let least: Vec<f64> =
            found.iter().zip(&by_ports).map(|(found, by_ports)| found.min(*by_ports)).collect();
        [least, found].into_iter().find_map(|x| {
            let (tightened, derived) = derive(&x);
            let holds = (0..x.len()).all(|at| {
                derived[at] < x[at] || (x[at].is_infinite() && by_ports[at].is_infinite())
            });
            holds.then_some(tightened)
        })
    }

    /// With F(x), for the x that `ports` assume.
    fn assuming(
        network: &Network,
        ports: PortBounds,
        program: TreeLp,
        bursts: Bursts,
    ) -> (Self, Vec<f64>) {
        let prepared = Prepared::with(network, ports);
        let mut analyzer = Analyzer::on(network, &prepared).with_bursts(bursts);
        let ports = prepared.ports(network);
        analyzer.budget.share_among(MAX_ROUNDS / 4);
        analyzer.recorder = Some(Recorder::new(network));

        let reached = |&hop: &HopId| {
            let Bound { value, proof, .. } =
                time_to_reach(network, ports, &mut analyzer, program, hop);
            (value, proof)
        };
        let (derived, proofs) = ports.assumed_hops.iter().map(reached).unzip();

        let recorder = analyzer.recorder.unwrap_or_default();
        (Self { prepared, proofs, recorder }, derived)
    }
}

/// The lesser of the ports' sum and the tree LP of the route before `hop`.
fn time_to_reach(
    network: &Network,
    ports: &PortBounds,
    analyzer: &mut Analyzer,
    program: TreeLp,
    hop: HopId,
) -> Bound {
    let by_ports = Bound::new(ports.reached(network, hop), Proof::Ports);
    let Some(before) = network.hop(hop).parent.filter(|_| by_ports.value.is_normal()) else {
        return by_ports;
    };

    match program.bound(analyzer, &mut SubPathBounds::default(), before, by_ports.value) {
        Ok(by_tree) if by_tree.value < by_ports.value => by_tree,
        _ => by_ports,
    }
}
