//! Physical-network XML, in the dialects of WoPANets, xTFA and Saihu.

mod flows;
mod ports;
mod tree;
mod vocabulary;

use super::NetworkFile;
use super::assumptions::{Overhead, Stated};
use super::record::Record;
use super::vocabulary::Technology;
use crate::error::ErrorKind::{InvalidNetwork, Syntax};
use crate::error::{Result, suggestion};
use crate::network::{Network, NodeId, PhysicalNetwork, Server, ServerId, Stream, Topology};
use roxmltree::Node;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::hash_map::Entry;
use tree::{Scope, attribute, children, fault, own};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Dialect {
    /// Physical ports and periodic frames.
    Wopanets,
    /// Service curves. Saihu writes the same attributes.
    Xtfa,
}

/// The sending and the receiving node, by their places.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Ends {
    from: usize,
    to: usize,
}

/// One direction of a link.
#[derive(Clone, Copy)]
struct Direction<'a, 'x> {
    link: Node<'a, 'x>,
    /// Whether the file writes this direction, or only implies it.
    is_written: bool,
    /// Another link joins the same two nodes, so a list of nodes does not tell which is taken.
    twin: Option<Node<'a, 'x>>,
}

struct Reader<'a, 'x> {
    network: Node<'a, 'x>,
    dialect: Dialect,
    /// Whether some flow has no `arrival-curve`.
    has_wopanets_flows: bool,
    nodes: Vec<Node<'a, 'x>>,
    node_ids: FxHashMap<&'a str, usize>,
    /// It has its nodes in the same order as the file.
    topology: Topology,
    streams: Vec<Stream>,
    directions: FxHashMap<Ends, Direction<'a, 'x>>,
    /// The directions that flows take, each with its server if it has one.
    used: FxHashMap<Ends, Option<ServerId>>,
    /// The server behind each node and `fromPort`.
    labelled: FxHashMap<(usize, &'a str), ServerId>,
    servers: Vec<Server>,
    server_names: FxHashSet<String>,
    unknown_words: FxHashSet<String>,
    record: Record,
}

pub(super) fn parse(text: &str, name: &str) -> Result<NetworkFile> {
    let document = tree::parse(text)?;
    let root = document.root_element();
    if root.tag_name().name() != "elements" {
        return Err(fault(root, Syntax, "not a network; a network's root element is <elements>"));
    }

    let mut reader = Reader::new(root)?;
    reader.technology(&Scope::of([reader.network]))?;
    children(root, "link").try_for_each(|link| reader.add_link(link))?;
    reader.build_topology();
    let flows = children(root, "flow").map(|flow| reader.flow(flow)).collect::<Result<_>>()?;

    let (physical, server_ids) = reader.physical_network();
    let network =
        Network::new(attribute(reader.network, "name").unwrap_or(name), reader.servers, flows)?;

    let states = |key| root.descendants().any(|node| attribute(node, key).is_some());
    let stated = Stated {
        overhead: match reader.dialect {
            _ if states("overhead") => Overhead::Stated,
            Dialect::Wopanets => Overhead::None,
            Dialect::Xtfa => Overhead::OfXtfa,
        },
        latency: states("tech-latency") || states("service-latency"),
        propagation: states("prop-delay"),
        ..Stated::default()
    };
    Ok(NetworkFile {
        physical: Some(physical),
        server_ids,
        ..NetworkFile::with_stated(network, reader.record, stated)
    })
}

/// `arrival-curve`, or FIFO in the network's technology, marks xTFA's dialect. A `service-rate`
/// alone does not: it would take the delay from every port that has none.
fn dialect_of(root: Node, network: Node) -> Result<Dialect> {
    let technology = attribute(network, "technology").map(Technology::parse);
    let says_fifo =
        technology.is_some_and(|technology| technology.is_ok_and(|words| words.is_fifo));
    if says_fifo || root.children().any(|node| attribute(node, "arrival-curve").is_some()) {
        return Ok(Dialect::Xtfa);
    }

    let has_rate =
        |node: &Node| node.attributes().any(|given| given.name().starts_with("service-rate"));
    match root.children().find(has_rate) {
        Some(node) => Err(fault(
            node,
            InvalidNetwork,
            "service-rate belongs to the dialect of xTFA, but the flows are in the dialect of WoPANets; write transmission-capacity, or give the network technology=\"FIFO+IS+PK\" and every port a service-rate",
        )),
        None => Ok(Dialect::Wopanets),
    }
}

impl<'a, 'x> Reader<'a, 'x> {
    fn new(root: Node<'a, 'x>) -> Result<Self> {
        let mut record = Record::default();
        vocabulary::check(root, &mut record)?;
        if let Some(second) = children(root, "network").nth(1) {
            return Err(fault(second, Syntax, "a second <network>; keep one"));
        }
        let network = children(root, "network").next().unwrap_or(root);

        let nodes: Vec<Node> = children(root, "station").chain(children(root, "switch")).collect();
        let mut node_ids = FxHashMap::default();
        for (id, &node) in nodes.iter().enumerate() {
            if node_ids.insert(own(node, "name")?, id).is_some() {
                return Err(fault(
                    node,
                    InvalidNetwork,
                    "another node has this name; give each its own",
                ));
            }
        }

        let has_no_curve = |flow| Scope::of([flow, network]).text("arrival-curve").is_none();
        Ok(Self {
            network,
            dialect: dialect_of(root, network)?,
            has_wopanets_flows: children(root, "flow").any(has_no_curve),
            topology: Topology::default(),
            streams: Vec::new(),
            nodes,
            node_ids,
            directions: FxHashMap::default(),
            used: FxHashMap::default(),
            labelled: FxHashMap::default(),
            servers: Vec::new(),
            server_names: FxHashSet::default(),
            unknown_words: FxHashSet::default(),
            record,
        })
    }

    fn name(&self, node: usize) -> &'a str {
        attribute(self.nodes[node], "name").unwrap_or("")
    }

    /// The node that an attribute names.
    fn node(&self, element: Node<'a, 'x>, key: &str) -> Result<usize> {
        let name = own(element, key)?;
        self.node_ids.get(name).copied().ok_or_else(|| {
            let near = suggestion(name, self.node_ids.keys().copied());
            fault(
                element,
                InvalidNetwork,
                format_args!(
                    "{key}: unknown node \"{name}\"; declare it as a station or switch{near}"
                ),
            )
        })
    }

    /// A link is full duplex. Its reverse direction yields to a link that is written that way.
    fn add_link(&mut self, link: Node<'a, 'x>) -> Result<()> {
        let from = self.node(link, "from")?;
        let to = self.node(link, "to")?;
        for (ends, is_written) in [(Ends { from, to }, true), (Ends { from: to, to: from }, false)]
        {
            let direction = Direction { link, is_written, twin: None };
            match self.directions.entry(ends) {
                Entry::Vacant(free) => _ = free.insert(direction),
                Entry::Occupied(mut taken) if taken.get().is_written == is_written => {
                    taken.get_mut().twin = Some(link)
                }
                Entry::Occupied(mut taken) if is_written => _ = taken.insert(direction),
                Entry::Occupied(_) => {}
            }
        }
        Ok(())
    }

    fn build_topology(&mut self) {
        for (place, element) in self.nodes.iter().enumerate() {
            let node = self.topology.node(self.name(place));
            self.topology.nodes[node.0].is_switch = element.has_tag_name("switch");
        }

        let mut ends: Vec<_> = self.directions.keys().map(|ends| (ends.from, ends.to)).collect();
        ends.sort_unstable();
        ends.into_iter().for_each(|(from, to)| _ = self.topology.port(NodeId(from), NodeId(to)));
    }

    /// With the server of each port that flows cross. Only WoPANets' ports are Ethernet ports.
    fn physical_network(&mut self) -> (PhysicalNetwork, Vec<Option<ServerId>>) {
        let topology = std::mem::take(&mut self.topology);
        let all_ends =
            || topology.ports.iter().map(|link| Ends { from: link.from.0, to: link.to.0 });
        let server_ids = all_ends().map(|ends| self.used.get(&ends).copied().flatten()).collect();

        // A fault in a port that no flow crosses affects no bound, so it is not reported.
        let record = self.record.clone();
        let is_ethernet = self.dialect == Dialect::Wopanets;
        let describe = |ends| {
            let direction = Some(self.directions[&ends])
                .filter(|direction| is_ethernet && direction.twin.is_none())?;
            self.read_port(ends, direction).ok().flatten()
        };
        let servers = all_ends().map(describe).collect();
        self.record = record;

        (
            PhysicalNetwork {
                servers,
                streams: std::mem::take(&mut self.streams),
                topology,
                interfaces: Default::default(),
            },
            server_ids,
        )
    }
}
