//! FF-LPA and FF-MILPA: one program over all servers that can reach the flow of interest.
//!
//! The bit of interest leaves its last server at date t₁. What has left a server by t had arrived by
//! FIFO(t), and the service curve counts from SC(t). So every amount of data is a flow's source
//! function at some date. Bouillard and Stea, "Exact worst-case delay in FIFO-multiplexing
//! feed-forward networks", 2015.

use super::dates::{Date, Dates};
use super::trajectory::{MAX_SIZE, Stretch, Trajectory};
use crate::analysis::ports::{PortBounds, Rule};
use crate::analysis::{Analyzer, Bound, Stop};
use crate::certificate::format::Proof;
use crate::lp::{Terms, Var};
use crate::network::rounding::{add_up, mul_up};
use crate::network::{HopId, Network, PathId, ServerId, TokenBucket};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// The limit on dates. Their number doubles at each server, and their order takes one bit for each pair.
const MAX_DATES: f64 = 16_384.0;

/// Flows with the same rate, burst and hops, merged into one.
struct Source {
    curve: TokenBucket,
    /// The source's hops, beginning with the one where it enters the network.
    hops: Vec<HopId>,
    /// The source's data from each input date of its first server to the end.
    amounts: Vec<(Var, f64)>,
}

/// A server's dates, ascending. The inputs are a FIFO date for each output, then a service date.
#[derive(Clone, Default)]
struct ServerDates {
    outputs: Vec<Date>,
    inputs: Vec<Date>,
}

struct Lpa<'n> {
    network: &'n Network,
    /// The servers that can reach the foi's sink, the sink first.
    servers: Vec<ServerId>,
    server_dates: Vec<ServerDates>,
    sources: Vec<Source>,
    dates: Dates,
    trajectory: Trajectory,
}

/// FF-LPA's bound, or with `exact` FF-MILPA's. `known` is any bound of the path.
pub(crate) fn lpa(
    analyzer: &mut Analyzer,
    path: PathId,
    known: f64,
    exact: bool,
) -> Result<Bound, Stop> {
    let network = analyzer.network;
    if network.is_cyclic() && network.cycle_before(network.hop(path.last).server).is_some() {
        return Err(Stop::Cyclic);
    }
    if !known.is_normal() {
        return Ok(Bound::new(known, Proof::NotCovered));
    }

    analyzer.start_path();
    analyzer.budget.spend(0)?;
    let mut lpa =
        Lpa::new(network, path, Trajectory::new(known, analyzer.budget.deadline()), exact)?;
    lpa.add_dates();
    lpa.add_arrival_rows();
    lpa.add_service_rows();

    // The delay is the age of the date at which the bit left its source.
    let objective = lpa.dates.ages[lpa.date_at_source(Some(path.last), 0)];
    let maximum = lpa.trajectory.program.maximise(objective, lpa.trajectory.time_left()?)?;
    let mut value = match maximum.proved {
        proved if proved.is_finite() => proved,
        // At a load of 100 % a busy period has no end, so the proof has no range for it.
        _ if lpa.trajectory.program.is_well_scaled() => maximum.claimed,
        _ => return Err(Stop::Numerical),
    };

    let mut exhaustive = true;
    if exact {
        lpa.add_order_rows();
        exhaustive = maximum.proved.is_finite() && lpa.trajectory.program.is_well_scaled();
        if exhaustive {
            value = value.min(
                lpa.trajectory.program.maximise_mixed(objective, lpa.trajectory.time_left()?)?,
            );
        }
    }
    Ok(Bound { value: mul_up(value, known), exhaustive, proof: Proof::NotCovered })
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

        // The program gives a server one output, which cannot be both frames begun and whole frames.
        let mut cuts_through = FxHashMap::default();
        let mut links = servers.iter().flat_map(|&server| &network.port(server).links);
        if links.any(|link| {
            *cuts_through.entry(link.from).or_insert(link.cuts_through) != link.cuts_through
        }) {
            return Err(Stop::MixedSwitching);
        }

        // Nor can one output reach several queues at varying times.
        if servers.iter().flat_map(|&server| &network.port(server).links).any(|link| link.varies) {
            return Err(Stop::VaryingLatency);
        }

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

        let server_dates = vec![ServerDates::default(); outputs.len()];
        let dates = Dates::new(trajectory.end, dates as usize);
        Ok(Self { network, servers, server_dates, sources, dates, trajectory })
    }

    /// Each output date t of a server gives it two input dates, SC(t) ≤ FIFO(t) ≤ t. These are the
    /// output dates of the servers that feed it. *Order*: t ≤ t′ carries over to both kinds.
    fn add_dates(&mut self) {
        let network = self.network;
        let tfa = PortBounds::new(self.network, Rule::Tfa);
        self.server_dates[self.servers[0].index()].outputs.push(0);
        for &server in &self.servers {
            let outputs = self.server_dates[server.index()].outputs.clone();
            let burst = network
                .port(server)
                .links
                .iter()
                .map(|link| tfa.input(network, link).flows.burst)
                .fold(0.0, add_up);
            let mut fifo = Vec::new();
            let mut service = Vec::new();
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
                self.server_dates[from.index()].outputs.extend(&inputs);
            }
            self.server_dates[server.index()].inputs = inputs;
        }
    }

    /// *Arrival*: 0 ≤ F(d′) − F(d) ≤ b + r·(d′ − d), for a source F and dates d ≤ d′.
    fn add_arrival_rows(&mut self) {
        let mut steps = FxHashMap::default();
        for source in &mut self.sources {
            let server = self.network.hop(source.hops[0]).server;
            let inputs = &self.server_dates[server.index()].inputs;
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

    /// The date at the flow's source of the data that leaves `hop` at `date`: follow its FIFO dates.
    fn date_at_source(&self, hop: Option<HopId>, date: Date) -> Date {
        hop.into_iter().flat_map(|hop| self.network.back_from(hop)).fold(date, |date, hop| {
            let dates = &self.server_dates[self.network.hop(hop).server.index()];
            dates.inputs[dates.outputs.partition_point(|&output| output < date)]
        })
    }

    /// *Service*: Σ in(FIFO(t)) − Σ in(SC(t)) ≥ R·(t − SC(t) − T), over the flows at a server.
    fn add_service_rows(&mut self) {
        let mut served = BTreeMap::<(ServerId, usize), Terms>::new();
        for source in &self.sources {
            let first =
                self.server_dates[self.network.hop(source.hops[0]).server.index()].inputs[0];
            for &hop in &source.hops {
                let server = self.network.hop(hop).server;
                let ServerDates { outputs, inputs } = &self.server_dates[server.index()];
                let at_source = |input: usize| {
                    self.date_at_source(self.network.hop(hop).parent, inputs[input]) - first
                };
                for output in 0..outputs.len() {
                    let data =
                        between(source, at_source(outputs.len() + output), at_source(output));
                    served.entry((server, output)).or_default().extend(data);
                }
            }
        }

        for ((server, output), data) in served {
            let ServerDates { outputs, inputs } = &self.server_dates[server.index()];
            let dates =
                (self.dates.ages[inputs[outputs.len() + output]], self.dates.ages[outputs[output]]);
            self.trajectory.serve(self.network, server, dates, data);
        }
    }

    /// *Binary order*, which makes FF-MILPA exact. For each pair of a server's dates in unknown order, the rows of whichever order its binary
    /// picks. The other order's rows are slackened by as much as their terms can reach.
    fn add_order_rows(&mut self) {
        for server in self.servers.clone() {
            let ServerDates { outputs, inputs } = self.server_dates[server.index()].clone();
            for (dates, are_inputs) in [(outputs, false), (inputs, true)] {
                for (high, low) in self.dates.unordered(&dates).collect::<Vec<_>>() {
                    let binary =
                        self.dates.binary(&mut self.trajectory.program, dates[high], dates[low]);

                    for (earlier, later, when) in [(high, low, 1.0), (low, high, 0.0)] {
                        let sources_at = are_inputs.then_some(server);
                        for (terms, limit) in
                            self.rows_if_ordered(&dates, earlier, later, sources_at)
                        {
                            self.trajectory.program.at_most_when(binary, when, terms, limit);
                        }
                    }
                }
            }
        }
    }

    /// The rows that hold if one place in `dates` is not after another: the order itself, and the
    /// arrival rows of the sources at a server.
    fn rows_if_ordered(
        &self,
        dates: &[Date],
        earlier: usize,
        later: usize,
        sources_at: Option<ServerId>,
    ) -> Vec<(Terms, f64)> {
        let [earlier_age, later_age] = [earlier, later].map(|place| self.dates.ages[dates[place]]);
        let mut rows = vec![(vec![(later_age, 1.0), (earlier_age, -1.0)], 0.0)];

        let is_here =
            |source: &&Source| Some(self.network.hop(source.hops[0]).server) == sources_at;
        for source in self.sources.iter().filter(is_here) {
            let per_age = source.curve.rate * self.trajectory.unit;
            let mut sent = between(source, earlier, later);
            sent.extend([(earlier_age, -per_age), (later_age, per_age)]);
            rows.extend([(between(source, later, earlier), 0.0), (sent, source.curve.burst)]);
        }
        rows
    }
}

/// A source's data between two of its dates.
fn between(source: &Source, earlier: usize, later: usize) -> Terms {
    let (since_later, bits) = source.amounts[later];
    vec![source.amounts[earlier], (since_later, -bits)]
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
            .or_insert(Source { curve: TokenBucket::default(), hops, amounts: Vec::new() })
            .curve;
        *curve = curve.plus(flow.bucket());
    }
    alike.into_values().collect()
}
