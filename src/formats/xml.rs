//! Reading physical-network XML, in the dialects of WoPANets, xTFA and Saihu.

use super::units::Quantity::{Data, Rate, Time};
use super::units::Unit;
use super::xml_tree::{self, Scope, children, fault};
use super::{NetworkFile, WiredNode, Wiring};
use crate::error::{Result, suggestion};
use crate::network::rounding::{add_up, div_up, mul_up};
use crate::network::{Flow, Network, Route, Server, ServerId};
use roxmltree::Node;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::hash_map::Entry;

/// One direction of a link.
struct Port<'a, 'x> {
    link: Node<'a, 'x>,
    label: Option<&'a str>,
    /// Whether the file writes this direction, or only implies it.
    written: bool,
    /// Another link joins the same two nodes, so a list of nodes does not tell which is taken.
    twin: Option<Node<'a, 'x>>,
    /// Set when a flow first uses the port: its server, if it has a rate, and that flow's priority.
    used: Option<(Option<ServerId>, Option<&'a str>)>,
}

struct Reader<'a, 'x> {
    network: Node<'a, 'x>,
    /// WoPANets, and not xTFA or Saihu.
    wopanets: bool,
    options: Vec<String>,
    nodes: Vec<Node<'a, 'x>>,
    node_ids: FxHashMap<&'a str, usize>,
    ports: FxHashMap<(usize, usize), Port<'a, 'x>>,
    servers: Vec<Server>,
    server_names: FxHashSet<String>,
    /// The (node, `fromPort`) pairs that have a server.
    labels: FxHashSet<(usize, &'a str)>,
    warnings: Vec<String>,
}

pub(super) fn parse(text: &str, name: &str) -> Result<NetworkFile> {
    let document = xml_tree::parse(text)?;
    let root = document.root_element();
    if root.tag_name().name() != "elements" {
        return Err(fault(root, "not a network; a network's root element is <elements>"));
    }
    let mut reader = Reader::new(root)?;
    children(root, "link").try_for_each(|link| reader.link(link))?;
    let flows = children(root, "flow").map(|flow| reader.flow(flow)).collect::<Result<_>>()?;
    let wiring = Some(reader.wiring());
    let name = reader
        .network
        .attribute("name")
        .map(str::trim)
        .filter(|own| !own.is_empty())
        .unwrap_or(name);
    let network = Network::new(name, reader.servers, flows)?;
    Ok(NetworkFile { network, warnings: reader.warnings, wiring })
}

fn own<'a>(node: Node<'a, '_>, key: &str) -> Result<&'a str> {
    let value = node.attribute(key).map(str::trim).filter(|value| !value.is_empty());
    Scope(&[node]).require(key, value)
}

impl<'a, 'x> Reader<'a, 'x> {
    fn new(root: Node<'a, 'x>) -> Result<Self> {
        let warnings = xml_tree::check_vocabulary(root)?;
        if let Some(second) = children(root, "network").nth(1) {
            return Err(fault(second, "a second <network>; keep one"));
        }
        let network = children(root, "network").next().unwrap_or(root);
        let technology = network.attribute("technology").unwrap_or("").to_uppercase();
        let options: Vec<String> = technology.split('+').map(|word| word.trim().into()).collect();
        let marks_dialect =
            |n: Node| n.has_attribute("arrival-curve") || n.has_attribute("service-rate");
        let wopanets = !options.iter().any(|o| o == "FIFO") && !root.children().any(marks_dialect);
        // xTFA's names for elements that change the traffic in ways that this model lacks.
        let refused = ["ARBITRARY", "REG", "PEF", "POF"];
        if let Some(option) = options.iter().find(|option| refused.contains(&option.as_str())) {
            return Err(fault(
                network,
                format_args!(
                    "technology {option} cannot be honoured: these bounds hold for plain FIFO only"
                ),
            ));
        }
        let nodes: Vec<Node> = children(root, "station").chain(children(root, "switch")).collect();
        let mut node_ids = FxHashMap::default();
        for (id, &node) in nodes.iter().enumerate() {
            if node_ids.insert(own(node, "name")?, id).is_some() {
                return Err(fault(node, "another node has this name; give each its own"));
            }
        }
        let (ports, servers, server_names, labels) = Default::default();
        Ok(Self {
            network,
            wopanets,
            options,
            nodes,
            node_ids,
            ports,
            servers,
            server_names,
            labels,
            warnings,
        })
    }

    fn has_option(&self, option: &str) -> bool {
        self.options.iter().any(|given| given == option)
    }

    fn name(&self, node: usize) -> &'a str {
        self.nodes[node].attribute("name").unwrap_or("").trim()
    }

    fn node(&self, at: Node<'a, 'x>, key: &str) -> Result<usize> {
        let name = own(at, key)?;
        self.node_ids.get(name).copied().ok_or_else(|| {
            let near = suggestion(name, self.node_ids.keys().copied());
            fault(
                at,
                format_args!(
                    "{key}: unknown node \"{name}\"; declare it as a station or switch{near}"
                ),
            )
        })
    }

    fn link(&mut self, link: Node<'a, 'x>) -> Result<()> {
        let (from, to) = (self.node(link, "from")?, self.node(link, "to")?);
        for (ends, label, written) in
            [((from, to), "fromPort", true), ((to, from), "toPort", false)]
        {
            let label = link.attribute(label).map(str::trim);
            let port = Port { link, label, written, twin: None, used: None };
            match self.ports.entry(ends) {
                Entry::Vacant(free) => _ = free.insert(port),
                Entry::Occupied(mut taken) => match (taken.get().written, written) {
                    (true, true) => taken.get_mut().twin = Some(link),
                    (false, true) => _ = taken.insert(port),
                    (false, false) => taken.get_mut().twin = Some(link),
                    (true, false) => {}
                },
            }
        }
        Ok(())
    }

    /// The server of the port from one node to the next, or none if that port has no rate.
    fn server(
        &mut self,
        ends: (usize, usize),
        step: Node,
        priority: Option<&'a str>,
    ) -> Result<Option<ServerId>> {
        let (from, to) = (self.name(ends.0), self.name(ends.1));
        let Some(port) = self.ports.get(&ends) else {
            return Err(fault(
                step,
                format_args!("no link joins \"{from}\" to \"{to}\"; add it or mend the path"),
            ));
        };
        if let Some(twin) = port.twin {
            return Err(fault(
                twin,
                format_args!(
                    "a second link joins \"{from}\" and \"{to}\", so paths are ambiguous; keep one"
                ),
            ));
        }
        let levels = [port.link, self.nodes[ends.0], self.network];
        let scope = Scope(&levels);
        let policy = scope.text("service-policy").unwrap_or("FIFO").to_uppercase();
        let is_fifo = policy == "FIRST_IN_FIRST_OUT" || policy == "FIFO";
        let mixed = port.used.is_some_and(|(_, first)| first != priority);
        if policy == "ARBITRARY" || (mixed && !is_fifo) {
            return Err(fault(
                levels[1],
                format_args!(
                    "the port from \"{from}\" to \"{to}\" has service-policy {policy}{}; these bounds hold for FIFO only",
                    if mixed { " and carries flows of different priority" } else { "" }
                ),
            ));
        }
        if let Some((server, _)) = port.used {
            return Ok(server);
        }
        let label = port.label.filter(|_| port.written);
        let server = self.read_port(scope, ends)?.map(|mut server| {
            server.name = format!("{from}->{to}");
            if !self.server_names.insert(server.name.clone()) {
                server.name += &format!(" #{}", self.servers.len());
            }
            self.servers.push(server);
            ServerId(self.servers.len() as u32 - 1)
        });
        // To Saihu, links that leave by one port share a server; one for each would be too fast.
        if !self.wopanets
            && server.is_some()
            && label.is_some_and(|label| !self.labels.insert((ends.0, label)))
        {
            return Err(fault(
                levels[0],
                format_args!(
                    "another link leaves \"{from}\" by the same fromPort; give each link its own port"
                ),
            ));
        }
        self.ports.entry(ends).and_modify(|port| port.used = Some((server, priority)));
        Ok(server)
    }

    fn read_port(&mut self, scope: Scope, ends: (usize, usize)) -> Result<Option<Server>> {
        let capacity = scope.number("transmission-capacity", Rate, Some(Unit::BASE))?;
        let technical = scope.number("tech-latency", Time, Some(Unit::MICROSECOND))?;
        if self.wopanets {
            let rate = scope.require("transmission-capacity", capacity)?;
            let receiver = [self.nodes[ends.1], self.network];
            let technique = Scope(&receiver).text("switching-technique").unwrap_or("");
            let mut server = Server::new("", rate, technical.unwrap_or(0.0));
            server.capacity = Some(rate);
            server.sends_frames = true;
            server.whole_frames = !technique.eq_ignore_ascii_case("CUT_THROUGH");
            return Ok(Some(server));
        }
        let latency = scope.number("service-latency", Time, None)?.or(technical).unwrap_or(0.0);
        let Some(rate) = scope.number("service-rate", Rate, Some(Unit::BASE))? else {
            let sender = scope.0[1];
            if (sender.has_tag_name("switch") || latency > 0.0) && self.warnings.len() < 200 {
                let cause = format_args!(
                    "the port to \"{}\" has no service-rate, so it adds no delay",
                    self.name(ends.1)
                );
                self.warnings.push(fault(sender, cause).to_string());
            }
            return Ok(None);
        };
        let mut server = Server::new("", rate, latency);
        server.capacity = capacity.filter(|_| self.has_option("IS"));
        server.whole_frames = self.has_option("PK");
        Ok(Some(server))
    }

    fn flow(&mut self, node: Node<'a, 'x>) -> Result<Flow> {
        let mut flow = self.traffic(Scope(&[node, self.network]))?;
        let priority =
            [node, self.network].iter().find_map(|n| n.attribute("priority")).map(str::trim);
        let source = self.node(node, "source")?;
        let mut reached_from = FxHashMap::default();
        for target in children(node, "target") {
            let (mut before, mut at, mut servers) = (None, source, Vec::new());
            for (index, step) in children(target, "path").enumerate() {
                let next = self.node(step, "node")?;
                if index == 0 && next == source {
                    continue;
                }
                let server = self.server((at, next), step, priority)?;
                // Two copies that came by ports with no server would count as one.
                if *reached_from.entry((servers.clone(), at, next)).or_insert(before) != before {
                    return Err(fault(
                        step,
                        "two targets reach this port by different ways; make them two flows",
                    ));
                }
                servers.extend(server);
                (before, at) = (Some(at), next);
                if servers.len() > crate::network::MAX_ROUTE {
                    break;
                }
            }
            if servers.is_empty() {
                return Err(fault(
                    target,
                    "its path crosses no port with a rate; list its <path node=...> steps and give their ports a rate",
                ));
            }
            flow.routes.push(Route { sink: self.name(at).into(), ..Route::new(servers) });
        }
        if flow.routes.is_empty() {
            return Err(fault(node, "it has no <target>; add one"));
        }
        Ok(flow)
    }

    /// A flow's numbers, without its routes.
    fn traffic(&self, scope: Scope) -> Result<Flow> {
        let mut flow = Flow::new(own(scope.0[0], "name")?, 0.0, 0.0, Vec::new());
        flow.routes.clear();
        let curve = scope.text("arrival-curve").unwrap_or("periodic").to_lowercase();
        let is_periodic = curve == "periodic";
        // Periodic flows have WoPANets' units in every dialect.
        let time = |key| scope.number(key, Time, is_periodic.then_some(Unit::MILLISECOND));
        let size = |key| scope.number(key, Data, is_periodic.then_some(Unit::BYTE));
        flow.deadline = time("deadline")?;
        if is_periodic {
            let frame = match size("max-payload")? {
                Some(payload) => payload + size("overhead")?.unwrap_or(0.0),
                None => scope
                    .require("max-payload", scope.number("maximum-packet-size", Data, None)?)?,
            };
            let period = scope.require("period", time("period")?)?;
            if period == 0.0 {
                return Err(fault(
                    scope.0[0],
                    "period is 0; give the least time between two frames",
                ));
            }
            flow.rate = div_up(frame, period);
            flow.burst = add_up(frame, mul_up(flow.rate, time("jitter")?.unwrap_or(0.0)));
            flow.max_frame = Some(frame);
        } else if curve == "leaky-bucket" {
            flow.rate =
                scope.require("lb-rate", scope.number("lb-rate", Rate, Some(Unit::BASE))?)?;
            flow.burst = scope.require("lb-burst", size("lb-burst")?)?;
            flow.max_frame = size("maximum-packet-size")?;
        } else {
            return Err(fault(
                scope.0[0],
                format_args!("unknown arrival-curve \"{curve}\"; use leaky-bucket or periodic"),
            ));
        }
        Ok(flow)
    }

    fn wiring(&self) -> Wiring {
        let node = |(id, node): (usize, &Node)| {
            let (name, is_switch) = (self.name(id).into(), node.has_tag_name("switch"));
            WiredNode { name, is_switch }
        };
        let port =
            |(ends, port): (&(usize, usize), &Port)| (ends.0, ends.1, port.used.and_then(|u| u.0));
        let mut ports: Vec<_> = self.ports.iter().map(port).collect();
        ports.sort_unstable();
        Wiring { nodes: self.nodes.iter().enumerate().map(node).collect(), ports }
    }
}
