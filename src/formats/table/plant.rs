//! Streams on a topology, as the tables give them, and the network that they make.

use super::shaper::Shaper;
use super::topology::{NodeId, PlantPort, PortId, Reached, Topology};
use super::traffic::on_the_line;
use crate::error::{At, Result, bail};
use crate::formats::assumptions::{Overhead, Stated};
use crate::formats::record::Record;
use crate::formats::{NetworkFile, ReadOptions, WiredNode, WiredPort, Wiring};
use crate::network::{CLASSES, Flow, Network, Route, Scheduler, Server, ServerId};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Debug, Clone)]
pub(crate) struct Plant {
    pub topology: Topology,
    pub streams: Vec<Stream>,
    /// Whether a table lists the links. If not, they are those that the paths use.
    pub has_links: bool,
    /// Whether the ports serve by priority.
    pub has_classes: bool,
    pub options: ReadOptions,
    /// The class of traffic that the table does not list.
    pub best_effort_class: u8,
    /// If the table has a column of PCPs, the class of each PCP.
    pub pcp_map: Option<[u8; CLASSES]>,
    pub record: Record,
}

#[derive(Debug, Clone)]
pub(crate) struct Stream {
    /// Its numbers, with no route.
    pub flow: Flow,
    pub source: NodeId,
    pub branches: Vec<Branch>,
    /// Whether `design` must leave it as it is.
    pub is_fixed: bool,
    /// What its `type` asks for.
    pub shaper: Option<Shaper>,
    /// Its first row's place among the table's rows, and its name for errors.
    pub row: usize,
    pub place: String,
}

/// A stream's way to one of its sinks.
#[derive(Debug, Clone)]
pub(crate) struct Branch {
    pub sink: NodeId,
    /// None where the table gives only the two ends.
    pub path: Option<Vec<PortId>>,
    /// Where it differs from the stream's.
    pub deadline: Option<f64>,
    /// Its place among the table's rows.
    pub row: usize,
    /// Its cell, for errors.
    pub place: String,
}

impl Stream {
    /// Whether it reaches one sink by two written paths.
    pub fn has_two_ways(&self) -> bool {
        let mut sinks = FxHashSet::default();
        !self.branches.iter().all(|branch| sinks.insert(branch.sink))
    }
}

impl Plant {
    /// Takes out the sinks that have no path, and the streams that are then left with none.
    pub fn without_cut_off(mut self) -> Self {
        self.streams
            .iter_mut()
            .for_each(|stream| stream.branches.retain(|branch| branch.path.is_some()));
        self.streams.retain(|stream| !stream.branches.is_empty());
        self
    }

    /// Its servers are the ports that streams cross, in the order in which they first do.
    pub fn network_file(&self, name: &str) -> Result<NetworkFile> {
        let mut server_ids: Vec<Option<ServerId>> = vec![None; self.topology.ports.len()];
        let mut servers = Vec::new();
        let mut flows = Vec::with_capacity(self.streams.len());
        let mut searches = FxHashMap::default();

        for stream in &self.streams {
            let mut routes = Vec::new();
            for branch in &stream.branches {
                let path = self.path_of(stream, branch, &mut searches).at(&branch.place)?;
                for port in &path {
                    if server_ids[port.0].is_none() {
                        server_ids[port.0] = Some(ServerId(servers.len() as u32));
                        servers.push(self.server(*port)?);
                    }
                }

                let crossed = path.iter().filter_map(|port| server_ids[port.0]).collect();
                let sink = self.topology.name(branch.sink).into();
                routes.push(Route { sink, deadline: branch.deadline, ..Route::new(crossed) });
            }

            let flow = Flow { routes, ..stream.flow.clone() };
            check_shaper(stream, &flow, &servers).at(&stream.place)?;
            flows.push(flow);
        }

        let network = Network::new(name, servers, flows)?;
        let mut file = NetworkFile::with_stated(network, self.record.clone(), self.stated());
        file.wiring = Some(self.wiring(&server_ids));

        let has_limit = |flow: &Flow| flow.max_jitter.is_some();
        if self.streams.iter().any(|stream| has_limit(&stream.flow)) {
            file.notes.push("max_jitter is a requirement on the delay, and no jitter of the releases (the column jitter)".into());
        }
        Ok(file)
    }

    /// The written path, or else the one shortest. `searches` keeps what is found from each source.
    fn path_of(
        &self,
        stream: &Stream,
        branch: &Branch,
        searches: &mut FxHashMap<NodeId, Vec<Option<Reached>>>,
    ) -> Result<Vec<PortId>> {
        if let Some(path) = &branch.path {
            return Ok(path.clone());
        }

        let name = &stream.flow.name;
        let sink = self.topology.name(branch.sink);
        if !self.has_links {
            bail!(
                Usage,
                "stream \"{name}\" has no path to \"{sink}\"; write one, or give the cables with --links"
            );
        }

        let reached = searches
            .entry(stream.source)
            .or_insert_with(|| self.topology.reach_from(stream.source));
        match reached[branch.sink.0] {
            None => bail!(
                InvalidNetwork,
                "no links lead stream \"{name}\" to \"{sink}\"; add them, or write its path. A node where streams start or end forwards only if --forwards names it"
            ),
            Some(Reached { is_tied: true, .. }) => bail!(
                InvalidNetwork,
                "stream \"{name}\" has several shortest routes to \"{sink}\"; write one in the column path, or let `deepfp design` choose"
            ),
            Some(_) => Ok(self.topology.way_to(reached, branch.sink)),
        }
    }

    /// A port with its own settings, and the options for the rest.
    pub fn server(&self, port: PortId) -> Result<Server> {
        let PlantPort { from, to, settings } = &self.topology.ports[port.0];
        let from = &self.topology.nodes[from.0];
        let to = &self.topology.nodes[to.0];
        let name = format!("{}->{}", from.name, to.name);
        let options = &self.options;

        let Some(rate) = settings.rate.or(options.link_rate) else {
            bail!(
                Usage,
                "nothing says how fast the link {name} is; give --link-rate, such as 100Mbps, or its rate in a table of --links"
            );
        };

        // The flags, and a row that serves both directions, give a latency to switches only.
        let of_sender = |own: Option<f64>, usual: Option<f64>| {
            let of_station = own.filter(|_| !settings.serves_both_directions);
            if from.is_switch { own.or(usual) } else { of_station }.unwrap_or(0.0)
        };
        let latency = of_sender(settings.latency, options.switch_latency);
        let least = of_sender(settings.min_latency, options.min_switch_latency);
        if least > latency {
            bail!(
                InvalidNetwork,
                "port \"{name}\": its least latency is above its longest; lower --min-switch-latency or raise --switch-latency, or their columns"
            );
        }

        let slope_of = |class: usize| settings.idle_slopes[class].or(options.idle_slopes[class]);
        let idle_slopes = std::array::from_fn(|class| slope_of(class).map(|slope| slope.at(rate)));
        if !self.has_classes && idle_slopes.iter().any(Option::is_some) {
            bail!(
                Usage,
                "an idle slope (--idle-slope) is for a class, and the table has none; add the column priority"
            );
        }

        let gates = settings.gates.as_ref().or(options.gates.as_ref()).cloned();
        let regulators =
            settings.regulators.unwrap_or(options.regulators).map(|class| class && from.is_switch);
        if !self.has_classes && (gates.is_some() || regulators.contains(&true)) {
            bail!(
                Usage,
                "gates and regulators (--gates, --ats) are for classes, and the table has none; add the column priority"
            );
        }

        Ok(Server {
            gates,
            regulators,
            min_latency: (latency > 0.0).then_some(least),
            propagation: settings.propagation.unwrap_or(0.0),
            whole_frames: !(options.cut_through && to.is_switch),
            scheduler: if self.has_classes { Scheduler::Priority } else { Scheduler::Fifo },
            idle_slopes,
            best_effort_class: self.best_effort_class,
            best_effort: options
                .best_effort
                .filter(|&size| size > 0.0)
                .map_or(0.0, |size| on_the_line(size, options)),
            ..Server::ethernet(name, rate, latency)
        })
    }

    /// Reports a latency on a cable between two stations, which neither of them takes.
    pub(super) fn account_for_latencies(&mut self) {
        let topology = &self.topology;
        for port in topology.ports.iter().filter(|port| port.from < port.to) {
            let joins_stations =
                [port.from, port.to].iter().all(|end| !topology.nodes[end.0].is_switch);
            let has_latency = port.settings.latency.is_some_and(|latency| latency > 0.0);
            if joins_stations && has_latency && port.settings.serves_both_directions {
                let link = format!("{}-{}", topology.name(port.from), topology.name(port.to));
                self.record.warn(format_args!(
                    "links: the latency of {link} is not used, as neither end is a switch; give a station its latency in a row for each direction, or name it in --forwards"
                ));
                self.record.qualify(format_args!("latency of the link {link}"));
            }
        }
    }

    fn stated(&self) -> Stated {
        let options = &self.options;
        let of_switches =
            || self.topology.ports.iter().filter(|port| self.topology.nodes[port.from.0].is_switch);
        Stated {
            overhead: options.frame_overhead.map_or(Overhead::OfEthernet, |_| Overhead::Stated),
            latency: options.switch_latency.is_some()
                || of_switches().all(|port| port.settings.latency.is_some()),
            min_latency: options.min_switch_latency.is_some()
                || of_switches().all(|port| port.settings.min_latency.is_some()),
            propagation: self.topology.ports.iter().all(|port| port.settings.propagation.is_some()),
            best_effort: options.best_effort.is_some(),
            is_table: true,
        }
    }

    fn wiring(&self, server_ids: &[Option<ServerId>]) -> Wiring {
        let nodes = self.topology.nodes.iter();
        let ports = self.topology.ports.iter().zip(server_ids);
        Wiring {
            nodes: nodes
                .map(|node| WiredNode { name: node.name.clone(), is_switch: node.is_switch })
                .collect(),
            ports: ports
                .map(|(port, &server)| WiredPort { from: port.from.0, to: port.to.0, server })
                .collect(),
        }
    }
}

/// A stream whose type names a shaper would get the bound of plain priority without it.
fn check_shaper(stream: &Stream, flow: &Flow, servers: &[Server]) -> Result<()> {
    let Some(shaper) = stream.shaper else { return Ok(()) };
    let class = flow.priority;
    let crossed =
        flow.routes.iter().flat_map(|route| &route.servers).map(|id| &servers[id.index()]);
    let crosses_a_switch = flow.routes.iter().any(|route| route.servers.len() > 1);

    let (what, flag) = match shaper {
        Shaper::Credit => ("a credit-based shaper", format!("--idle-slope {class}=RATE")),
        Shaper::Gate => ("gates", "--gates LIST".into()),
        Shaper::Regulator => ("regulators", format!("--ats {class}")),
    };
    let is_there = shaper.is_met(class, crossed, crosses_a_switch);
    if !is_there {
        bail!(
            Usage,
            "the type of \"{}\" asks for {what}, and its class {class} has none; give {flag}, or --ignore-column with the type's header",
            flow.name
        );
    }
    Ok(())
}
