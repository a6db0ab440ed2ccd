//! The tree LP: FF-LPA relaxed to polynomial size (after Bouillard, 2022), with LUDB's joint
//! arrival bounds at its edges. Every row holds for every real behaviour.

use super::trajectory::{Stretch, Trajectory};
use super::tree::{Class, Node};
use super::{Analyzer, Granularity, Stop, Strategy};
use crate::lp::{Terms, Var};
use crate::network::rounding::{add_up, mul_up};
use crate::network::{HopId, PathId};
use std::collections::BTreeMap;

/// The most servers in a part of the path that gets a row of its own.
const MAX_SUB_PATH: usize = 8;
/// The most coefficients in a program. A larger one takes HiGHS minutes.
const MAX_SIZE: usize = 400_000;

/// A class at one node, with its data between each two of the node's input dates.
struct Traffic<'a> {
    class: &'a Class,
    enters: bool,
    data: Vec<Terms>,
}

/// A node's dates, the latest first. There is one more input date than output dates.
struct Stage {
    outputs: Vec<Var>,
    inputs: Vec<Var>,
}

impl Analyzer<'_> {
    /// The bound that the dual solution proves, with `extra` nodes beside the path's own servers.
    /// `known` is any bound of the path, and `strategy` prolongs on parts of it.
    pub(crate) fn tree_lp(
        &mut self,
        path: PathId,
        known: f64,
        extra: usize,
        strategy: &dyn Strategy,
    ) -> Result<f64, Stop> {
        self.begin(path, Granularity::Groups, 0.0)?;
        let mut trajectory = Trajectory::new(known, self.deadline);
        let nodes = self.grow_tree(path, extra)?;
        let mut stages = Vec::<Stage>::new();
        for node in &nodes {
            let outputs =
                node.parent.map_or(vec![trajectory.end], |parent| stages[parent].inputs.clone());
            stages.push(self.add_dates(&mut trajectory, node, outputs)?);
        }
        let classes = self.classes(&nodes);
        // For each node and exit depth, the data that goes on to the node's parent.
        let mut onward = vec![BTreeMap::<usize, Vec<Terms>>::new(); nodes.len()];
        for (id, node) in nodes.iter().enumerate().rev() {
            let (stage, mut traffic) = (&stages[id], Vec::new());
            for class in &classes[id] {
                let child = class.link.and_then(|link| node.children[link]);
                let data = match child.and_then(|child| onward[child].remove(&class.exit)) {
                    Some(data) => data,
                    None => {
                        let curve = self.curve(class.hops.clone())?;
                        stage.inputs[1..]
                            .iter()
                            .map(|&date| vec![trajectory.amount(date, curve)])
                            .collect()
                    }
                };
                let sum =
                    onward[id].entry(class.exit).or_insert_with(|| vec![Terms::new(); node.depth]);
                sum.iter_mut().zip(&data).for_each(|(sum, data)| sum.extend(data));
                traffic.push(Traffic { class, enters: child.is_none(), data });
            }
            let served =
                traffic.iter().flat_map(|class| class.data[node.depth].iter().copied()).collect();
            trajectory.serve(
                self.network,
                node.server,
                (stage.inputs[node.depth + 1], stage.outputs[node.depth]),
                served,
            );
            self.add_buckets(&mut trajectory, node, stage, &traffic)?;
            trajectory.time_left()?;
            if trajectory.program.size() > MAX_SIZE {
                return Err(Stop::TooLarge);
            }
        }
        self.add_sub_paths(&mut trajectory, (path, &stages), strategy)?;
        let arrived = stages[self.network.route(path).servers.len() - 1].inputs[0];
        match trajectory.program.maximise(arrived, trajectory.time_left()?)?.proved {
            proved if proved.is_finite() => Ok(mul_up(proved, known)),
            _ => Err(Stop::Numerical),
        }
    }

    /// A FIFO date for each output date, within the server's TFA delay, and a service date for the
    /// earliest.
    fn add_dates(
        &mut self,
        trajectory: &mut Trajectory,
        node: &Node,
        outputs: Vec<Var>,
    ) -> Result<Stage, Stop> {
        let (network, ports) = (self.network, self.ports());
        let port = network.port(node.server);
        let mut links: Vec<_> = port.links.iter().map(|link| ports.input(network, link)).collect();
        for (input, link) in links.iter_mut().zip(&port.links) {
            input.flows.burst = input.flows.burst.min(self.curve(link.hops.clone().collect())?.1);
        }
        let bursts: Vec<f64> = links.iter().map(|input| input.flows.burst).collect();
        let service = crate::network::RateLatency { rate: port.rate, latency: port.latency };
        let delay = super::ports::tfa::delay(service, &links).min(ports.queue(node.server).delay);
        let mut inputs: Vec<Var> =
            outputs.iter().map(|&output| trajectory.fifo_date(output, delay)).collect();
        for (&input, &output) in inputs.iter().zip(&outputs) {
            trajectory.within(input, output, delay);
        }
        inputs.windows(2).for_each(|pair| trajectory.not_after(pair[1], pair[0]));
        let (earliest, burst) =
            ((outputs[node.depth], inputs[node.depth]), bursts.into_iter().fold(0.0, add_up));
        inputs.push(trajectory.service_date(earliest, network, node.server, burst));
        Ok(Stage { outputs, inputs })
    }

    /// The rate and joint burst of some hops.
    fn curve(&mut self, mut hops: Vec<HopId>) -> Result<(f64, f64), Stop> {
        match self.arrival(&mut hops)?.burst {
            burst if burst.is_finite() => {
                Ok((self.network.rates.value(self.hops.rate(&hops)), burst))
            }
            _ => Err(Stop::TooLarge),
        }
    }

    fn add_buckets(
        &mut self,
        trajectory: &mut Trajectory,
        node: &Node,
        stage: &Stage,
        traffic: &[Traffic],
    ) -> Result<(), Stop> {
        let port = self.network.port(node.server);
        let bucket = |trajectory: &mut Trajectory, set: &[usize], curve: (f64, f64)| {
            let data =
                |k: usize| set.iter().flat_map(|&at| traffic[at].data[k].iter().copied()).collect();
            let stretches =
                (0..=node.depth).map(|k| Stretch { earlier: k + 1, later: k, data: data(k) });
            (trajectory.bucket(&stage.inputs, stretches, curve), curve.1)
        };
        let all: Vec<usize> = (0..traffic.len()).collect();
        let mut entering: Vec<usize> =
            all.iter().copied().filter(|&at| traffic[at].enters).collect();
        entering.sort_by_key(|&at| traffic[at].class.exit);
        // Each entering class and each link of the tree: together, all traffic once.
        let mut parts: Vec<&[usize]> = entering.chunks(1).collect();
        for link in all.chunk_by(|&a, &b| traffic[a].class.link == traffic[b].class.link) {
            if let Some(line) = traffic[link[0]].class.link.and_then(|link| port.links[link].line) {
                bucket(trajectory, link, (line.rate, line.burst));
            }
            parts.extend((!traffic[link[0]].enters).then_some(link));
        }
        // The entering classes that exit before some node, those that exit after it, and all.
        let exit = |at: usize| traffic[entering[at]].class.exit;
        let splits = (1..entering.len()).filter(|&at| exit(at - 1) != exit(at));
        let joint = splits.flat_map(|at| [&entering[..at], &entering[at..]]).chain([&entering[..]]);
        let mut levels = Vec::new();
        for set in parts.iter().copied().chain(joint.filter(|set| set.len() > 1)) {
            let hops = set.iter().flat_map(|&at| traffic[at].class.hops.iter().copied());
            levels.push(bucket(trajectory, set, self.curve(hops.collect())?));
        }
        // Service at every date, not only the earliest: what arrived since the server was last
        // idle is within the buckets' levels and rates, so it waits at most T + Σ level/R.
        for (k, (&input, &output)) in stage.inputs.iter().zip(&stage.outputs).enumerate() {
            let backlog = levels[..parts.len()].iter().map(|(level, burst)| (level[k], *burst));
            trajectory.serve(self.network, node.server, (input, output), backlog.collect());
        }
        Ok(())
    }

    /// The foi's bit crosses each part of its path within that part's prolonged delay bound.
    fn add_sub_paths(
        &mut self,
        trajectory: &mut Trajectory,
        (path, stages): (PathId, &[Stage]),
        strategy: &dyn Strategy,
    ) -> Result<(), Stop> {
        let back = |&hop: &HopId| self.network.hop(hop).parent;
        let hops: Vec<HopId> = std::iter::successors(Some(path.last), back).collect();
        for last in 0..hops.len() {
            for length in 2..=MAX_SUB_PATH.min(hops.len() - last.max(1)) {
                let first = last + length - 1;
                let mut tandem = self.tandem(&[hops[last]], length, strategy.granularity())?;
                tandem.own_burst = self.curve(vec![hops[first]])?.1;
                let delay = self.ask(&tandem, strategy)?.value;
                trajectory.within(stages[first].inputs[0], stages[last].outputs[0], delay);
            }
        }
        Ok(())
    }
}
