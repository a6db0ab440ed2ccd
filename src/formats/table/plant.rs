//! What the tables of streams and links say, and the physical network that follows from them and the options.

use super::links::PortSettings;
use super::traffic::on_the_line;
use crate::error::{At, Result, bail};
use crate::formats::assumptions::{Overhead, Stated};
use crate::formats::record::{Record, listed};
use crate::formats::{NetworkFile, ReadOptions};
use crate::network::{
    Branch, CLASSES, DirectedLink, Flow, GateList, NodeId, PhysicalNetwork, PortId, Reached,
    Scheduler, Server, Shaper, Stream, Topology,
};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// A note names at most this many ports.
const MAX_NAMED_PORTS: usize = 4;

#[derive(Debug, Clone)]
pub(crate) struct Plant {
    /// For each port that a table of links lists.
    pub(super) settings: Vec<PortSettings>,
    pub topology: Topology,
    pub streams: Vec<Stream>,
    /// Whether a table lists the links. If not, they are those that the paths use.
    pub has_links: bool,
    /// Whether the ports serve by priority.
    pub has_classes: bool,
    /// The greatest precision that the options or the links give.
    pub clock_precision: Option<f64>,
    pub options: ReadOptions,
    /// The class of traffic that the table does not list.
    pub best_effort_class: u8,
    /// If the table has a column of PCPs, the class of each PCP.
    pub pcp_map: Option<[u8; CLASSES]>,
    pub record: Record,
}

impl Plant {
    pub(super) fn settings_of(&self, port: PortId) -> PortSettings {
        self.settings.get(port.0).cloned().unwrap_or_default()
    }

    /// Whether a stream in this class lies above unlisted best effort, and the table has a way to name the class.
    pub fn can_bound(&self, class: u8) -> bool {
        let has_best_effort = self.options.best_effort.is_some_and(|size| size > 0.0);
        !(has_best_effort && class <= self.best_effort_class)
            && self.pcp_map.is_none_or(|map| map.contains(&class))
    }

    /// The physical network with every port described, and with each cable in both directions. Routes are
    /// as written. If the table has no classes and `first_class` is given, all streams are put into that class.
    pub fn whole_network(&self, first_class: Option<u8>) -> Result<PhysicalNetwork> {
        let mut plant = self.clone();
        if let Some(class) = first_class.filter(|_| !self.has_classes) {
            plant.has_classes = true;
            let streams = plant.streams.iter_mut().filter(|stream| !stream.flow.is_best_effort);
            streams.for_each(|stream| stream.flow.priority = class);
        }
        if !self.has_links {
            self.topology.ports.iter().for_each(|link| _ = plant.topology.port(link.to, link.from));
        }

        let servers =
            (0..plant.topology.ports.len()).map(|port| plant.server(PortId(port)).map(Some));
        Ok(PhysicalNetwork {
            servers: servers.collect::<Result<_>>()?,
            interfaces: plant.interfaces(),
            topology: plant.topology,
            streams: plant.streams,
        })
    }

    /// The physical network with a route for each sink. Only the ports on those routes must be described in full.
    fn routed_network(&self) -> Result<PhysicalNetwork> {
        let servers: Vec<Result<Server>> =
            (0..self.topology.ports.len()).map(|port| self.server(PortId(port))).collect();
        let mut streams = self.streams.clone();
        let mut searches = FxHashMap::default();

        for (given, stream) in self.streams.iter().zip(&mut streams) {
            let mut crossed = Vec::new();
            for branch in &mut stream.branches {
                let path = self.path_of(given, branch, &mut searches).at(&branch.place)?;
                for port in &path {
                    crossed.push(servers[port.0].as_ref().map_err(Clone::clone)?);
                }
                branch.path = Some(path);
            }
            check_shaper(stream, &crossed).at(&stream.place)?;
        }

        let servers = servers.into_iter().map(Result::ok).collect();
        Ok(PhysicalNetwork {
            topology: self.topology.clone(),
            servers,
            streams,
            interfaces: self.interfaces(),
        })
    }

    fn interfaces(&self) -> BTreeMap<PortId, String> {
        let named =
            |(port, settings): (PortId, &PortSettings)| Some((port, settings.interface.clone()?));
        self.topology.port_ids().zip(&self.settings).filter_map(named).collect()
    }

    /// A port's gates and their base time. The flag's base time applies only where there are gates.
    fn gates_of(&self, settings: &PortSettings) -> Result<(Option<GateList>, Option<u64>)> {
        let is_synchronised = self.clock_precision.is_some();
        let (taprio, base_time) = match (settings.gates.clone(), self.options.taprio()) {
            (Some(own), _) => {
                let base_time = own.base_time(settings.base_time, is_synchronised)?;
                (own, base_time.or(self.options.base_time))
            }
            (None, Some(usual)) => {
                let base_time = usual.base_time(self.options.base_time, is_synchronised)?;
                (usual, settings.base_time.or(base_time))
            }
            (None, None) if settings.base_time.is_some() => {
                bail!(
                    Usage,
                    "the table of links gives it a base time, but it has no gates; give it gates in the column gates or with --gates, or drop the base time"
                )
            }
            (None, None) => return Ok((None, None)),
        };
        Ok((Some(taprio.list), base_time))
    }

    pub fn network_file(&self, name: &str) -> Result<NetworkFile> {
        let has_gates =
            self.options.gates.is_some() || self.settings.iter().any(|port| port.gates.is_some());
        if self.options.base_time.is_some() && !has_gates {
            bail!(
                Usage,
                "--base-time says when gates start, and no port has any; give --gates or the column gates, or drop it"
            );
        }
        for (port, settings) in self.topology.port_ids().zip(&self.settings) {
            self.gates_of(settings)
                .at(format_args!("port \"{}\"", self.topology.port_name(port)))?;
        }

        let physical = self.routed_network()?;
        let (network, server_ids) = physical.network_and_server_ids(name)?;
        let file = NetworkFile::with_stated(network, self.record.clone(), self.stated());
        let empty_cells = self.notes_on_empty_cells(&physical.streams);
        let mut file = NetworkFile { physical: Some(physical), server_ids, ..file };
        file.notes.extend(empty_cells);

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
    fn server(&self, port: PortId) -> Result<Server> {
        let DirectedLink { from, to } = self.topology.ports[port.0];
        let settings = self.settings_of(port);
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
                "port \"{name}\": its minimum latency is above its maximum; lower --min-switch-latency or raise --switch-latency, or their columns"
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

        let (gates, base_time) = self.gates_of(&settings).at(format_args!("port \"{name}\""))?;
        let regulators =
            settings.regulators.unwrap_or(options.regulators).map(|class| class && from.is_switch);
        if !self.has_classes && (gates.is_some() || regulators.contains(&true)) {
            bail!(
                Usage,
                "gates and regulators (--gates, --ats) are for classes, and the table has none; add the column priority"
            );
        }

        // A row for one direction speaks of its receiver, whatever that is. Otherwise only switches cut through.
        let cuts_through = match settings.cut_through {
            Some(own) if !settings.serves_both_directions => own,
            own => own.unwrap_or(options.cut_through) && to.is_switch,
        };

        Ok(Server {
            gates,
            base_time,
            clock_precision: self.clock_precision,
            buffer: settings.buffer,
            regulators,
            min_latency: (latency > 0.0).then_some(least),
            propagation: settings.propagation.unwrap_or(0.0),
            whole_frames: !cuts_through,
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
        for (port, settings) in
            topology.ports.iter().zip(&self.settings).filter(|(port, _)| port.from < port.to)
        {
            let joins_stations =
                [port.from, port.to].iter().all(|end| !topology.nodes[end.0].is_switch);
            let has_latency = settings.latency.is_some_and(|latency| latency > 0.0);
            if joins_stations && has_latency && settings.serves_both_directions {
                let link = format!("{}-{}", topology.name(port.from), topology.name(port.to));
                self.record.warn(format_args!(
                    "links: the latency of {link} is not used, as neither end is a switch; give a station its latency in a row for each direction, or name it in --forwards"
                ));
                self.record.qualify(format_args!("latency of the link {link}"));
            }
        }
    }

    /// Names the ports in use whose latency or propagation is taken as 0, although other rows give one.
    fn notes_on_empty_cells(&self, routed: &[Stream]) -> Vec<String> {
        let branches = routed.iter().flat_map(|stream| &stream.branches);
        let used: BTreeSet<PortId> =
            branches.flat_map(|branch| branch.path.iter().flatten().copied()).collect();
        let needs_latency = |port: &PortId| {
            self.topology.is_switch_port(*port) && self.options.switch_latency.is_none()
        };

        let of_switches: BTreeSet<PortId> = used.iter().copied().filter(needs_latency).collect();
        let latency = self.note_on_empty("latency", &of_switches, |port| port.latency);
        let propagation = self.note_on_empty("propagation", &used, |port| port.propagation);
        latency.into_iter().chain(propagation).collect()
    }

    /// The note for one column of the links. There is none unless some row has a value above 0.
    fn note_on_empty(
        &self,
        column: &str,
        ports: &BTreeSet<PortId>,
        value: fn(&PortSettings) -> Option<f64>,
    ) -> Option<String> {
        let value_at = |port: &PortId| self.settings.get(port.0).and_then(value);
        let empty: Vec<PortId> =
            ports.iter().copied().filter(|port| value_at(port).is_none()).collect();
        if empty.is_empty() || !self.settings.iter().filter_map(value).any(|given| given > 0.0) {
            return None;
        }

        let name = |port: &PortId| self.topology.port_name(*port);
        let mut names: Vec<String> = empty.iter().take(MAX_NAMED_PORTS).map(name).collect();
        if empty.len() > names.len() {
            names.push(format!("{} more", empty.len() - names.len()));
        }
        Some(format!("the {column} is 0 where the links leave it empty: at {}", listed(&names)))
    }

    fn stated(&self) -> Stated {
        let options = &self.options;
        let ports = || (0..self.topology.ports.len()).map(PortId);
        let is_of_a_switch = |port: &PortId| self.topology.is_switch_port(*port);
        let of_switches = || ports().filter(is_of_a_switch).map(|port| self.settings_of(port));
        Stated {
            overhead: options.frame_overhead.map_or(Overhead::OfEthernet, |_| Overhead::Stated),
            latency: options.switch_latency.is_some()
                || of_switches().all(|settings| settings.latency.is_some()),
            min_latency: options.min_switch_latency.is_some()
                || of_switches().all(|settings| settings.min_latency.is_some()),
            propagation: ports().all(|port| self.settings_of(port).propagation.is_some()),
            best_effort: options.best_effort.is_some(),
            is_table: true,
        }
    }
}

/// A stream whose type names a shaper would get the bound of plain priority without it.
fn check_shaper(stream: &Stream, crossed: &[&Server]) -> Result<()> {
    let Some(shaper) = stream.shaper else { return Ok(()) };
    let flow = &stream.flow;
    let class = flow.priority;
    let crosses_a_switch =
        stream.branches.iter().flat_map(|branch| &branch.path).any(|path| path.len() > 1);

    let (what, flag) = match shaper {
        Shaper::Credit => ("a credit-based shaper", format!("--idle-slope {class}=RATE")),
        Shaper::Gate => ("gates", "--gates LIST".into()),
        Shaper::Regulator => ("regulators", format!("--ats {class}")),
    };
    let is_there = shaper.is_met(class, crossed.iter().copied(), crosses_a_switch);
    if !is_there {
        bail!(
            Usage,
            "the type of \"{}\" asks for {what}, and its class {class} has none; give {flag}, or --ignore-column with the type's header",
            flow.name
        );
    }
    Ok(())
}
