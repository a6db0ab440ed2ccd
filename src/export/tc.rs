//! A shell script for each node, with the `mqprio`, `taprio` and `cbs` commands of its ports.
//!
//! `tc` takes slopes in kbit/s and credits in bytes. With the idle slope I and the port's rate R:
//!
//! ```text
//! sendslope = I − R        hicredit = ⌈c⁺⌉        locredit = ⌊c⁻⌋
//! ```
//!
//! A shaper then never reaches either limit, so it behaves as the analysis assumes.

use super::{Exported, ExportedFile};
use crate::analysis::ports::guarantee::{Guarantee, QueueAt};
use crate::analysis::ports::{PortBounds, Rule};
use crate::error::{At, Result, bail, printable};
use crate::evaluate::{Options, analyze};
use crate::formats::NetworkFile;
use crate::formats::record::condition;
use crate::network::credit::debt;
use crate::network::{
    GateList, Network, NodeId, PhysicalNetwork, PortId, Scheduler, Server, ServerId,
};
use std::collections::BTreeSet;

/// The first two lines of each script start like this.
pub(crate) const SCRIPT_HEAD: &str = "#!/bin/sh\n# Written by deepfp";

/// Priority n goes into traffic class n, which has queue n. Linux has 16 priorities.
const QUEUES: &str =
    "num_tc 8 map 0 1 2 3 4 5 6 7 0 0 0 0 0 0 0 0 queues 1@0 1@1 1@2 1@3 1@4 1@5 1@6 1@7";

/// `tc` of iproute2 6.1 builds a message of at most 1,024 bytes, which holds this many entries.
const ENTRIES_OF_OLD_TC: usize = 30;

const KILOBIT: f64 = 1e3;

struct Exporter<'a> {
    file: &'a NetworkFile,
    physical: &'a PhysicalNetwork,
    /// The network with its slopes in whole kbit/s.
    network: &'a Network,
    bounds: PortBounds,
    is_fine: bool,
    warnings: BTreeSet<String>,
}

pub(super) fn scripts(file: &NetworkFile, options: &Options) -> Result<Exported> {
    let physical = file.physical_for("an export")?;
    let network = &with_whole_slopes(&file.network)
        .at("with its idle slopes rounded up to whole kbit/s, as tc needs them")?;
    let is_fine = analyze(network, &"best".parse()?, options)?.is_fine(network);
    let mut exporter = Exporter {
        file,
        physical,
        network,
        bounds: PortBounds::new(network, Rule::Frames),
        is_fine,
        warnings: BTreeSet::new(),
    };
    if network.servers() != file.network.servers() {
        exporter.warnings.insert(
            "idle slopes are rounded up to whole kbit/s, and the verdict is for those slopes"
                .into(),
        );
    }

    let mut files = Vec::<ExportedFile>::new();
    for node in (0..physical.topology.nodes.len()).map(NodeId) {
        let name = physical.topology.name(node);
        if let Some(text) = exporter.script(node).at(format_args!("node \"{name}\""))? {
            files.push(ExportedFile { name: unused_name(name, &files), text });
        }
    }
    Ok(Exported { files, warnings: exporter.warnings.into_iter().collect(), is_fine })
}

fn with_whole_slopes(network: &Network) -> Result<Network> {
    let mut servers = network.servers().to_vec();
    for slope in servers.iter_mut().flat_map(|server| server.idle_slopes.iter_mut().flatten()) {
        *slope = kilobits(*slope) as f64 * KILOBIT;
    }
    Network::new(network.name(), servers, network.flows().to_vec())
}

/// A rate in kbit/s, rounded up. A share of a port's rate can be a last bit above a whole number.
fn kilobits(rate: f64) -> i64 {
    (rate / KILOBIT * (1.0 - 1e-14)).ceil() as i64
}

/// A file name that cannot lead out of the folder or pass for an option, and differs from the others in any letter case.
fn unused_name(node: &str, files: &[ExportedFile]) -> String {
    let is_plain = |(at, letter): (usize, char)| {
        letter.is_alphanumeric() || letter == '_' || (at > 0 && "-.".contains(letter))
    };
    let letters = node.chars().take(60).enumerate();
    let mut stem: String =
        letters.map(|letter| if is_plain(letter) { letter.1 } else { '_' }).collect();
    while files.iter().any(|file| file.name.to_lowercase() == format!("{stem}.sh").to_lowercase()) {
        stem.push('_');
    }
    stem + ".sh"
}

/// A comment of one line, whatever the names in it hold.
fn comment(text: impl AsRef<str>) -> String {
    format!("# {}", printable(text.as_ref())).trim_end().to_string() + "\n"
}

/// An interface's name as one word of the shell.
fn device(name: &str) -> Result<String> {
    if name.len() > 15
        || name.contains(|letter: char| {
            letter.is_whitespace() || letter.is_control() || "/:".contains(letter)
        })
    {
        bail!(
            InvalidNetwork,
            "Linux allows no interface \"{name}\"; give one of at most 15 bytes, with no space, slash or colon"
        );
    }
    let is_plain =
        name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.".contains(letter));
    Ok(if is_plain { name.into() } else { format!("'{}'", name.replace('\'', "'\\''")) })
}

impl Exporter<'_> {
    /// `None` for a node that has no port to set up.
    fn script(&mut self, node: NodeId) -> Result<Option<String>> {
        let physical = self.physical;
        let ports = &physical.topology.nodes[node.0].ports;
        let named: Vec<&String> =
            ports.iter().filter_map(|port| physical.interfaces.get(port)).collect();
        let mut unused =
            (0..).map(|number| format!("eth{number}")).filter(|name| !named.contains(&name));

        let mut commands = String::new();
        let mut servers = Vec::new();
        for &port in ports {
            let id = self.file.server_ids[port.0];
            let Some(server) =
                id.map(|id| self.network.server(id)).or(physical.servers[port.0].as_ref())
            else {
                continue;
            };
            let interface = physical
                .interfaces
                .get(&port)
                .cloned()
                .or_else(|| unused.next())
                .unwrap_or_default();

            commands += "\n";
            commands += &self.port_comments(port, server);
            commands += &self
                .port_commands(server, id, &device(&interface)?)
                .at(format_args!("port \"{}\"", server.name))?;
            servers.push(server);
        }
        Ok((!servers.is_empty()).then(|| self.head(node, &servers) + "set -eu\n" + &commands))
    }

    fn head(&self, node: NodeId, servers: &[&Server]) -> String {
        let names = format!(
            "for the node \"{}\" of the network \"{}\".",
            self.physical.topology.name(node),
            self.network.name()
        );
        let mut head =
            format!("{SCRIPT_HEAD} {} {}\n", env!("CARGO_PKG_VERSION"), printable(&names));
        for input in &self.file.inputs {
            head += &comment(format!(
                "Input: {}, SHA-256 {}",
                input.file,
                input.sha256.as_deref().unwrap_or("unknown")
            ));
        }
        let proviso = condition(&self.file.unread)
            .map_or(String::new(), |condition| format!(", if {condition}"));
        head += &comment(if self.is_fine {
            format!("Every requirement of the network is proved{proviso}.")
        } else {
            "SOME REQUIREMENTS OF THE NETWORK ARE NOT PROVED. `deepfp analyze` lists them.".into()
        });

        head += "#\n# For the bounds to hold, each port of this device must do the following.\n";
        let mut duties = vec![
            "Queue a frame of class n with the priority n, and send the highest class that may send first.",
            "Send at the rate given below, and queue each frame within the latency given below.",
            "Never interrupt a frame, and never pause for flow control or to save energy.",
        ];
        if servers.iter().any(|server| server.gates.is_some()) {
            duties.push("Run taprio in hardware (flags 0x2). Some drivers serve the lowest queue first, and must not be used.");
            duties.push("Start a frame only if it ends, with its preamble and gap, before its gate closes, and add no other guard band.");
        }
        if servers.iter().any(|server| server.idle_slopes.iter().any(Option::is_some)) {
            duties.push("Run cbs in hardware (offload 1). Linux's software cbs earns no credit above zero, and can exceed the bounds.");
            duties.push("Use each idleslope as it is, count the preamble and the gap, and cap no credit below hicredit.");
        }
        if self.network.clock_precision().is_some() {
            duties.push("Keep its clock synchronised, for example with PTP, and use that clock for its gates and its releases.");
        }
        duties.iter().for_each(|duty| head += &comment(format!("- {duty}")));

        head += "#\n# The analysis also assumed the following.\n";
        self.file.notes.iter().for_each(|note| head += &comment(format!("- {note}")));
        head + "#\n# These commands are tested only as far as tc parses them. No device has loaded them.\n"
    }

    fn port_comments(&mut self, port: PortId, server: &Server) -> String {
        let nanoseconds = |seconds: f64| (seconds * 1e12).round() / 1e3;
        let to = self.physical.topology.name(self.physical.topology.ports[port.0].to);
        let least = nanoseconds(server.min_latency.unwrap_or(0.0));
        let mut text = comment(format!(
            "The port to \"{to}\": {} Mbit/s, with a latency of {least} to {} ns.",
            server.rate / 1e6,
            nanoseconds(server.latency)
        ));

        if !self.physical.interfaces.contains_key(&port) {
            text += &comment("The input does not name this interface. Check the name below.");
            self.warnings.insert("some ports have no interface name, so they are called eth0, eth1 and so on; name them in the columns interface and to_interface of the links".into());
        }
        if server.scheduler == Scheduler::Fifo {
            text += &comment(
                "The streams have no classes. Give them all one priority, above that of any other traffic.",
            );
        }

        let hops =
            self.file.server_ids[port.0].map_or(0..0, |id| self.network.port(id).hops.clone());
        for flow in hops
            .filter(|&hop| self.network.sender_of(hop).is_none())
            .map(|hop| self.network.flow_of(hop))
        {
            if let Some((offset, periodic)) = flow.offset.zip(flow.periodic) {
                let [offset, period] = [offset, periodic.period].map(nanoseconds);
                text += &comment(format!(
                    "The application must release \"{}\" at {offset} ns + k * {period} ns on the synchronised clock.",
                    flow.name
                ));
            }
        }
        text
    }

    /// `id` is `None` for a port that no stream crosses.
    fn port_commands(
        &mut self,
        server: &Server,
        id: Option<ServerId>,
        device: &str,
    ) -> Result<String> {
        if !server.sends_frames {
            bail!(
                Unsupported,
                "it is a service curve and not an Ethernet port; give a stream table, or XML in the dialect of WoPANets"
            );
        }
        let root = format!("tc qdisc replace dev {device} parent root handle 100:");
        let mut commands = match &server.gates {
            Some(gates) => format!(
                "{root} taprio {QUEUES} base-time {} {} flags 0x2\n",
                server.base_time.unwrap_or(0),
                self.entries(gates)?
            ),
            None => format!("{root} mqprio {QUEUES} hw 0\n"),
        };

        let Some(id) = id else { return Ok(commands) };
        for (level, queue) in self.network.port(id).queues.iter().enumerate() {
            let class = queue.class;
            if server.regulates(class) {
                bail!(
                    Unsupported,
                    "tc has no regulators (802.1Qcr), and the bounds of class {class} depend on one; analyse the network without them, or set the device up with its own tools"
                );
            }
            let Some(slope) = server.discipline(class).idle_slope() else { continue };

            let guarantee = Guarantee::of(QueueAt {
                network: self.network,
                bounds: &self.bounds,
                server: id,
                level,
            });
            let hicredit =
                guarantee.greatest_credit().map_or(f64::INFINITY, |bits| (bits / 8.0).ceil());
            let locredit = -(debt(slope, queue.largest_frame, server.rate) / 8.0).ceil() as i64;
            if hicredit > f64::from(i32::MAX) {
                bail!(
                    InvalidNetwork,
                    "the credit of class {class} has no limit, so no hicredit is safe; fix the streams that `deepfp analyze` shows as unbounded"
                );
            }
            commands += &format!(
                "tc qdisc replace dev {device} parent 100:{} cbs idleslope {} sendslope {} hicredit {hicredit} locredit {locredit} offload 1\n",
                class + 1,
                kilobits(slope),
                kilobits(slope) - kilobits(server.rate),
            );
        }
        Ok(commands)
    }

    fn entries(&mut self, gates: &GateList) -> Result<String> {
        if gates.entries().iter().any(|entry| entry.nanoseconds > u32::MAX.into()) {
            bail!(
                Limit,
                "an entry of its gates is longer than the 4.29 s that taprio allows; split it"
            );
        }
        if gates.entries().len() > ENTRIES_OF_OLD_TC {
            self.warnings.insert(format!("some gate lists have more than {ENTRIES_OF_OLD_TC} entries, which is more than tc of iproute2 6.1 can send; check your tc, or design with --max-gate-entries {ENTRIES_OF_OLD_TC}"));
        }
        let entries = gates
            .entries()
            .iter()
            .map(|entry| format!("sched-entry S {:02x} {}", entry.open, entry.nanoseconds));
        Ok(entries.collect::<Vec<_>>().join(" "))
    }
}
