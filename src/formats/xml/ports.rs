//! One direction of a link as a server.

use super::tree::{Level, Scope, attribute, fault, located};
use super::vocabulary::{AT_FROM, AT_TO};
use super::{Dialect, Direction, Ends, Reader};
use crate::error::ErrorKind::{InvalidNetwork, Unsupported};
use crate::error::{At, Result};
use crate::formats::options::IdleSlope;
use crate::formats::units::Quantity::{Rate, Time};
use crate::formats::units::Unit;
use crate::formats::vocabulary::{Technology, parse_scheduler};
use crate::formats::{limit_by_capacity, parse_switching};
use crate::network::{RateLatency, Scheduler, Server, ServerId};
use roxmltree::Node;

/// The rate of a port that has none, and whose link has a propagation delay.
const NO_QUEUEING: f64 = 1e15;

impl<'a, 'x> Reader<'a, 'x> {
    /// The server of the port from one node to the next, or none if that port does not delay.
    pub(super) fn server(&mut self, ends: Ends, step: Node) -> Result<Option<ServerId>> {
        let from = self.name(ends.from);
        let to = self.name(ends.to);
        let Some(&direction) = self.directions.get(&ends) else {
            return Err(fault(
                step,
                InvalidNetwork,
                format_args!("no link joins \"{from}\" to \"{to}\"; add it or fix the path"),
            ));
        };
        if let Some(twin) = direction.twin {
            return Err(fault(
                twin,
                InvalidNetwork,
                format_args!(
                    "a second link joins \"{from}\" and \"{to}\", so paths are ambiguous; keep one"
                ),
            ));
        }
        if let Some(&known) = self.used.get(&ends) {
            return Ok(known);
        }

        let server = self.read_port(ends, direction)?;
        let id = server.map(|server| self.add_server(server, ends, direction)).transpose()?;
        self.used.insert(ends, id);
        Ok(id)
    }

    /// To Saihu, links that leave a node by one `fromPort` share a server. xTFA would give each its
    /// own, which has the lower bounds.
    fn add_server(
        &mut self,
        mut server: Server,
        ends: Ends,
        direction: Direction<'a, 'x>,
    ) -> Result<ServerId> {
        let id = ServerId(self.servers.len() as u32);
        let label = attribute(direction.link, "fromPort").unwrap_or("o0");

        if self.dialect == Dialect::Xtfa && direction.is_written {
            let shared = *self.labelled.entry((ends.from, label)).or_insert(id);
            if shared != id {
                let to = self.name(ends.to);
                let first = &mut self.servers[shared.index()];
                server.name.clone_from(&first.name);
                if server != *first {
                    let cause = format_args!(
                        "it shares the fromPort \"{label}\" with {}, but has other attributes; give them the same, or each link its own fromPort",
                        first.name
                    );
                    return Err(fault(direction.link, InvalidNetwork, cause));
                }
                first.name += &format!("+{to}");
                return Ok(shared);
            }
        }

        if !self.server_names.insert(server.name.clone()) {
            server.name += &format!(" #{}", id.0);
        }
        self.servers.push(server);
        Ok(id)
    }

    /// Where a port's attributes are looked for: on its link, on its node, and on the network.
    fn port_scope(&self, ends: Ends, direction: Direction<'a, 'x>) -> Scope<'a, 'x> {
        let at_its_end = |way: &Direction<'a, 'x>, is_reverse: bool| Level {
            node: way.link,
            suffix: if way.is_written != is_reverse { AT_FROM } else { AT_TO },
        };
        let reverse = self.directions.get(&Ends { from: ends.to, to: ends.from });

        let mut scope = Scope::of([direction.link, self.nodes[ends.from], self.network]);
        scope.0.splice(
            ..0,
            [at_its_end(&direction, false)]
                .into_iter()
                .chain(reverse.map(|way| at_its_end(way, true))),
        );
        scope
    }

    pub(super) fn read_port(
        &mut self,
        ends: Ends,
        direction: Direction<'a, 'x>,
    ) -> Result<Option<Server>> {
        let scope = self.port_scope(ends, direction);
        let receiver = Scope::of([self.nodes[ends.to], self.network]);
        let name = format!("{}->{}", self.name(ends.from), self.name(ends.to));

        for scope in [&scope, &receiver] {
            if let Some((node, kind)) =
                scope.find("x-type").filter(|(_, kind)| !kind.eq_ignore_ascii_case("FULL"))
            {
                return Err(fault(
                    node,
                    Unsupported,
                    format_args!(
                        "x-type {kind} cannot be honoured: these bounds need full-duplex links, whose directions do not share one medium"
                    ),
                ));
            }
        }
        let cuts_through = read_switching(&scope, &receiver, direction.link)?;
        let sending = self.technology(&scope)?;
        let receiving = self.technology(&receiver)?;

        let capacity = scope.number("transmission-capacity", Rate, Some(Unit::BASE))?;
        let latency = scope.number("tech-latency", Time, Some(Unit::MICROSECOND))?.unwrap_or(0.0)
            + scope.number("service-latency", Time, None)?.unwrap_or(0.0);
        let propagation = scope.number("prop-delay", Time, None)?.unwrap_or(0.0);

        let mut server = match (self.dialect, scope.number("service-rate", Rate, Some(Unit::BASE))?)
        {
            (Dialect::Wopanets, _) => {
                let rate = scope.require("transmission-capacity", capacity)?;
                Server {
                    whole_frames: cuts_through != Some(true),
                    // A technological latency is constant.
                    min_latency: (latency > 0.0).then_some(latency),
                    ..Server::ethernet(name, rate, latency)
                }
            }
            (Dialect::Xtfa, Some(rate)) => {
                let mut service = [RateLatency { rate, latency }];
                limit_by_capacity(&name, &mut service, capacity, &mut self.record);
                let mut server = Server::new(name, service[0].rate, latency);

                // Where the two ends differ, the reading with the higher bound holds. A switch that
                // names its technique handles frames, and storing them is the slower way.
                server.capacity = capacity.filter(|_| sending.shapes && receiving.shapes);
                server.whole_frames =
                    sending.packetizes || receiving.packetizes || cuts_through.is_some();
                server
            }
            (Dialect::Xtfa, None) => {
                self.note_port_without_rate(ends, capacity.is_some(), latency)?;
                let wire = Server {
                    propagation,
                    whole_frames: sending.packetizes || receiving.packetizes,
                    ..Server::new(name, NO_QUEUEING, 0.0)
                };
                return Ok((propagation > 0.0).then_some(wire));
            }
        };

        server.propagation = propagation;
        read_classes(&scope, &mut server)?;
        Ok(Some(server))
    }

    /// A bound ends when the last bit reaches the sink, so what the sink adds is not in it.
    pub(super) fn note_latency_of_sink(&mut self, sink: usize) -> Result<()> {
        let scope = Scope::of([self.nodes[sink], self.network]);
        let latency = scope.number("tech-latency", Time, Some(Unit::MICROSECOND))?;
        if let Some(latency) = latency.filter(|&latency| latency > 0.0) {
            self.record.warn(format_args!(
                "the tech-latency of \"{}\", {:.3} µs, is not counted for the flows that end there, as a bound ends when their last bit arrives; take it off their deadlines if it applies on reception",
                self.name(sink),
                1e6 * latency
            ));
        }
        Ok(())
    }

    pub(super) fn technology(&mut self, scope: &Scope) -> Result<Technology> {
        let Some((node, text)) = scope.find("technology") else { return Ok(Technology::default()) };
        let technology = located(node, Technology::parse(text).at("technology"))?;

        if self.dialect == Dialect::Xtfa && !technology.is_fifo {
            return Err(fault(
                node,
                Unsupported,
                format_args!(
                    "technology \"{text}\" has no FIFO, which to Saihu means arbitrary multiplexing, and these bounds hold for FIFO only; add FIFO if the ports serve so"
                ),
            ));
        }
        if let Some(word) =
            technology.unknown.first().filter(|word| self.unknown_words.insert((*word).clone()))
        {
            self.record.warn(fault(
                node,
                Unsupported,
                format_args!("technology: unknown word \"{word}\" is ignored"),
            ));
        }
        Ok(technology)
    }

    /// Such a port does not delay. In a file with WoPANets' flows that would be a misreading.
    fn note_port_without_rate(
        &mut self,
        ends: Ends,
        has_capacity: bool,
        latency: f64,
    ) -> Result<()> {
        let sender = self.nodes[ends.from];
        let to = self.name(ends.to);
        if has_capacity && self.has_wopanets_flows {
            let cause = format_args!(
                "the file mixes two dialects: flows as in WoPANets, with xTFA's technology or arrival-curve. To xTFA the port to \"{to}\", which has no service-rate, would not delay; give it one, or use only the attributes of WoPANets"
            );
            return Err(fault(sender, InvalidNetwork, cause));
        }
        if has_capacity || latency > 0.0 || sender.has_tag_name("switch") {
            self.record.warn(fault(
                sender,
                InvalidNetwork,
                format_args!("the port to \"{to}\" has no service-rate, so it adds no delay"),
            ));
        }
        Ok(())
    }
}

/// Whether the receiver of a link cuts through, if the file says.
fn read_switching(sender: &Scope, receiver: &Scope, link: Node) -> Result<Option<bool>> {
    let key = "switching-technique";
    let read = |scope: &Scope| {
        scope.find(key).map(|(node, text)| located(node, parse_switching(text).at(key))).transpose()
    };
    let at_sender = read(sender)?;
    let at_receiver = read(receiver)?;

    let is_on_link = sender.find(key).is_some_and(|(node, _)| node == link);
    if is_on_link && at_sender != at_receiver.or(Some(false)) {
        return Err(fault(
            link,
            InvalidNetwork,
            format_args!(
                "its {key} differs from that of the node that it leads to; give it on the switches alone"
            ),
        ));
    }
    Ok(at_receiver)
}

/// The port's policy and idle slopes. A FIFO port does not inherit slopes from further out.
fn read_classes(scope: &Scope, server: &mut Server) -> Result<()> {
    let key = "service-policy";
    let policy = scope
        .find(key)
        .map(|(node, text)| located(node, parse_scheduler(text).at(key)))
        .transpose()?;

    for (class, slope) in server.idle_slopes.iter_mut().enumerate() {
        let slope_key = format!("idle-slope-{class}");
        let opts_out =
            policy == Some(Scheduler::Fifo) && scope.depth(key) < scope.depth(&slope_key);
        if let Some((node, text)) = scope.find(&slope_key).filter(|_| !opts_out) {
            *slope = Some(
                located(node, IdleSlope::parse(text, Unit::BASE).at(&slope_key))?.at(server.rate),
            );
        }
    }

    let is_shaped = server.idle_slopes.iter().any(Option::is_some);
    server.scheduler =
        policy.unwrap_or(if is_shaped { Scheduler::Priority } else { Scheduler::Fifo });
    Ok(())
}
