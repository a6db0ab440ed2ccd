//! FF-LPA and FF-MILPA (Bouillard and Stea, 2015): one program over all that can reach the foi.

use super::dates::{Date, Dates};
use super::ports::{PortBounds, Rule};
use super::trajectory::{MAX_SIZE, Stretch, Trajectory};
use super::{Analyzer, Bound, Granularity, Stop};
use crate::certificate::format::Proof;
use crate::lp::{Terms, Var};
use crate::network::rounding::{add_up, mul_up};
use crate::network::{HopId, Network, PathId, ServerId};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

const MAX_DATES: f64 = 16_384.0;

/// Flows with the same rate, burst and hops, as one.
struct Source {
    curve: (f64, f64),
    /// The first is at the source.
    hops: Vec<HopId>,
    /// Its data from each input date of its first server to the end.
    amounts: Vec<(Var, f64)>,
}

/// A server's dates, ascending. The inputs are a FIFO date for each output, then a service date.
#[derive(Clone, Default)]
struct Stage {
    outputs: Vec<Date>,
    inputs: Vec<Date>,
}

struct Lpa<'n> {
    network: &'n Network,
    /// The servers that can reach the foi's sink, the sink first.
    servers: Vec<ServerId>,
    stages: Vec<Stage>,
    sources: Vec<Source>,
    dates: Dates,
    trajectory: Trajectory,
}

impl Analyzer<'_> {
    /// FF-LPA's bound, or with `exact` FF-MILPA's. `known` is any bound of the path.
    pub(crate) fn lpa(&mut self, path: PathId, known: f64, exact: bool) -> Result<Bound, Stop> {
        if self.network.is_cyclic()
            && self.network.cycle_before(self.network.hop(path.last).server).is_some()
        {
            return Err(Stop::Cyclic);
        }
        if !known.is_normal() {
            return Ok(Bound::new(known, Proof::NotCovered));
        }
        self.begin(path, Granularity::Groups, 0.0)?;
        let mut lpa = Lpa::new(self.network, path, Trajectory::new(known, self.deadline), exact)?;
        lpa.add_dates();
        lpa.add_sources();
        lpa.add_service();
        let objective = lpa.dates.ages[lpa.stages_back(path.last, 0, true)];
        let maximum = lpa.trajectory.program.maximise(objective, lpa.trajectory.time_left()?)?;
        let is_scaled = lpa.trajectory.program.is_well_scaled();
        let mut value = match maximum.proved {
            proved if proved.is_finite() => proved,
            // At a load of 100 % a busy period has no end, and the proof has no range to use.
            _ if is_scaled => maximum.claimed,
            _ => return Err(Stop::Numerical),
        };
        let mut exhaustive = true;
        if exact {
            lpa.add_orders();
            exhaustive = maximum.proved.is_finite() && lpa.trajectory.program.is_well_scaled();
            if exhaustive {
                value = value.min(
                    lpa.trajectory
                        .program
                        .maximise_mixed(objective, lpa.trajectory.time_left()?)?,
                );
            }
        }
        Ok(Bound { value: mul_up(value, known), exhaustive, proof: Proof::NotCovered })
    }
}

impl<'n> Lpa<'n> {
    /// Refuses a program that would be too large, before it is built.
    fn new(
        network: &'n Network,
        path: PathId,
        trajectory: Trajectory,
        exact: bool,
    ) -> Result<Self, Stop> {
        let mut servers = network.upstream(network.hop(path.last).server);
        servers.reverse();
        let mut outputs = vec![0.0; network.servers().len()];
        outputs[servers[0].index()] = 1.0;
        for &server in &servers {
            for from in network.port(server).links.iter().filter_map(|link| link.from) {
                outputs[from.index()] += 2.0 * outputs[server.index()];
            }
        }
        let dates = 1.0 + 2.0 * outputs.iter().sum::<f64>();
        let sources = sources(network, &servers);
        let size = |source: &Source| {
            let inputs = |&hop: &HopId| 2.0 * outputs[network.hop(hop).server.index()];
            let pairs = if exact { 4.0 * inputs(&source.hops[0]).powi(2) } else { 0.0 };
            pairs + 20.0 * inputs(&source.hops[0]) + source.hops.iter().map(inputs).sum::<f64>()
        };
        if dates > MAX_DATES || sources.iter().map(size).sum::<f64>() > MAX_SIZE as f64 {
            return Err(Stop::TooLarge);
        }
        let (stages, dates) =
            (vec![Stage::default(); outputs.len()], Dates::new(trajectory.end, dates as usize));
        Ok(Self { network, servers, stages, sources, dates, trajectory })
    }

    fn add_dates(&mut self) {
        let (network, tfa) = (self.network, PortBounds::new(self.network, Rule::Tfa));
        self.stages[self.servers[0].index()].outputs.push(0);
        for &server in &self.servers {
            let outputs = self.stages[server.index()].outputs.clone();
            let burst = network
                .port(server)
                .links
                .iter()
                .map(|link| tfa.input(network, link).flows.burst)
                .fold(0.0, add_up);
            let (mut fifo, mut service) = (Vec::new(), Vec::new());
            for &output in &outputs {
                let output = self.dates.ages[output];
                let arrived = self.trajectory.fifo_date(output, tfa.queue(server).delay);
                fifo.push(arrived);
                service.push(self.trajectory.service_date(
                    (output, arrived),
                    network,
                    server,
                    burst,
                ));
            }
            for (earlier, later) in self.dates.steps(&outputs) {
                self.trajectory.not_after(fifo[earlier], fifo[later]);
                self.trajectory.not_after(service[earlier], service[later]);
            }
            let mut inputs = self.dates.add_kind(&outputs, &outputs, fifo);
            inputs.extend(self.dates.add_kind(&outputs, &inputs, service));
            for from in network.port(server).links.iter().filter_map(|link| link.from) {
                self.stages[from.index()].outputs.extend(&inputs);
            }
            self.stages[server.index()].inputs = inputs;
        }
    }

    fn add_sources(&mut self) {
        let mut steps = FxHashMap::default();
        for source in &mut self.sources {
            let server = self.network.hop(source.hops[0]).server;
            let inputs = &self.stages[server.index()].inputs;
            let ages: Vec<Var> = inputs.iter().map(|&date| self.dates.ages[date]).collect();
            source.amounts =
                ages.iter().map(|&age| self.trajectory.amount(age, source.curve)).collect();
            let steps: &Vec<_> = steps.entry(server).or_insert_with(|| self.dates.steps(inputs));
            let stretch = |&(earlier, later): &(usize, usize)| Stretch {
                earlier,
                later,
                data: between(source, earlier, later),
            };
            self.trajectory.bucket(&ages, steps.iter().map(stretch), source.curve);
            for &(earlier, later) in steps {
                self.trajectory.program.at_most(between(source, later, earlier), 0.0);
            }
        }
    }

    /// The date at the flow's source of the data that is at `hop`'s input, or output, at `date`.
    fn stages_back(&self, hop: HopId, date: Date, output: bool) -> Date {
        let first = if output { Some(hop) } else { self.network.hop(hop).parent };
        std::iter::successors(first, |&hop| self.network.hop(hop).parent).fold(date, |date, hop| {
            let stage = &self.stages[self.network.hop(hop).server.index()];
            stage.inputs[stage.outputs.partition_point(|&output| output < date)]
        })
    }

    fn add_service(&mut self) {
        let mut served = BTreeMap::<(ServerId, usize), Terms>::new();
        for source in &self.sources {
            let first = self.stages[self.network.hop(source.hops[0]).server.index()].inputs[0];
            for &hop in &source.hops {
                let server = self.network.hop(hop).server;
                let Stage { outputs, inputs } = &self.stages[server.index()];
                let at_source = |input: usize| self.stages_back(hop, inputs[input], false) - first;
                for output in 0..outputs.len() {
                    let data =
                        between(source, at_source(outputs.len() + output), at_source(output));
                    served.entry((server, output)).or_default().extend(data);
                }
            }
        }
        for ((server, output), data) in served {
            let Stage { outputs, inputs } = &self.stages[server.index()];
            let dates =
                (self.dates.ages[inputs[outputs.len() + output]], self.dates.ages[outputs[output]]);
            self.trajectory.serve(self.network, server, dates, data);
        }
    }

    /// For each pair of a server's dates in unknown order, the rows of whichever order its binary
    /// picks. The other order's rows are slackened by as much as their terms can reach.
    fn add_orders(&mut self) {
        let Trajectory { program, unit, .. } = &mut self.trajectory;
        for &server in &self.servers {
            let Stage { outputs, inputs } = &self.stages[server.index()];
            for (dates, is_input) in [(outputs, false), (inputs, true)] {
                for (high, low) in self.dates.unordered(dates).collect::<Vec<_>>() {
                    let binary = self.dates.binary(program, dates[high], dates[low]);
                    for (earlier, later, when) in [(high, low, 1.0), (low, high, 0.0)] {
                        let ages = (self.dates.ages[dates[earlier]], self.dates.ages[dates[later]]);
                        let mut rows = vec![(vec![(ages.1, 1.0), (ages.0, -1.0)], 0.0)];
                        for source in self
                            .sources
                            .iter()
                            .filter(|s| is_input && self.network.hop(s.hops[0]).server == server)
                        {
                            let (mut sent, per_age) =
                                (between(source, earlier, later), source.curve.0 * *unit);
                            sent.extend([(ages.0, -per_age), (ages.1, per_age)]);
                            rows.extend([
                                (between(source, later, earlier), 0.0),
                                (sent, source.curve.1),
                            ]);
                        }
                        for (mut terms, limit) in rows {
                            let reach: f64 = terms
                                .iter()
                                .filter(|term| term.1 > 0.0)
                                .map(|term| term.1 * program.range(term.0))
                                .sum();
                            terms.push((binary, reach * (2.0 * when - 1.0)));
                            program.at_most(terms, limit + reach * when);
                        }
                    }
                }
            }
        }
    }
}

/// A source's data between two of its dates.
fn between(source: &Source, earlier: usize, later: usize) -> Terms {
    vec![source.amounts[earlier], (source.amounts[later].0, -source.amounts[later].1)]
}

fn sources(network: &Network, servers: &[ServerId]) -> Vec<Source> {
    // A multicast flow whose routes start at different servers is one source at each.
    let mut trees = BTreeMap::<HopId, Vec<HopId>>::new();
    for hop in servers.iter().rev().flat_map(|&server| network.port(server).hops.clone()) {
        let root = std::iter::successors(Some(hop), |&hop| network.hop(hop).parent).last();
        trees.entry(root.unwrap_or(hop)).or_default().push(hop);
    }
    let mut alike = BTreeMap::<_, Source>::new();
    for hops in trees.into_values() {
        let flow = network.flow_of(hops[0]);
        let step = |&hop: &HopId| {
            (network.hop(hop).server, network.hop(hop).parent.map(|p| hops.binary_search(&p).ok()))
        };
        let kind =
            (hops.iter().map(step).collect::<Vec<_>>(), flow.rate.to_bits(), flow.burst.to_bits());
        let curve = &mut alike
            .entry(kind)
            .or_insert(Source { curve: (0.0, 0.0), hops, amounts: Vec::new() })
            .curve;
        *curve = (add_up(curve.0, flow.rate), add_up(curve.1, flow.burst));
    }
    alike.into_values().collect()
}
