//! Failures in a static network, where no route changes.
//!
//! A stream's frames still load the ports before a failure, so its route is cut short and not removed.
//! Every bound allows for absent frames. So the bounds of the whole network also hold after any failure.

use super::PathName;
use crate::error::{Result, bail};
use crate::formats::NetworkFile;
use crate::network::{Failure, Network, NodeId, PhysicalNetwork, PortId, Route, Stream};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

/// What some failed links and nodes cut off.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Losses {
    /// The links and the nodes.
    pub failed: Vec<String>,
    /// The paths that are cut, although another copy still reaches their sink.
    pub lose_one_copy: Vec<PathName>,
    /// The paths that are cut, and leave their sink with no copy.
    pub lose_all: Vec<PathName>,
}

pub(super) fn named(file: &NetworkFile, names: &[String]) -> Result<Vec<Failure>> {
    names
        .iter()
        .map(|name| Failure::named(&file.physical_for("a failure")?.topology, name))
        .collect()
}

fn ports_of(failures: &[Failure]) -> BTreeSet<PortId> {
    failures.iter().flat_map(|failure| &failure.ports).copied().collect()
}

pub(super) fn losses(file: &NetworkFile, failures: &[Failure]) -> Result<Losses> {
    let physical = file.physical_for("a failure")?;
    let failed = ports_of(failures);

    // For each message and sink, its copies and whether each is cut.
    let mut copies = BTreeMap::<_, Vec<(&Stream, bool)>>::new();
    for stream in &physical.streams {
        let message = stream.redundancy_group.as_ref().ok_or(&stream.flow.name);
        for branch in &stream.branches {
            let is_cut = branch.path.iter().flatten().any(|port| failed.contains(port));
            copies.entry((message, branch.sink)).or_default().push((stream, is_cut));
        }
    }

    let failed = failures.iter().map(|failure| failure.name.clone()).collect();
    let mut losses = Losses { failed, lose_one_copy: Vec::new(), lose_all: Vec::new() };
    for ((_, sink), copies) in copies {
        let list = if copies.iter().all(|&(_, is_cut)| is_cut) {
            &mut losses.lose_all
        } else {
            &mut losses.lose_one_copy
        };
        let cut = copies.iter().filter(|(_, is_cut)| *is_cut);
        list.extend(cut.map(|(stream, _)| PathName {
            flow: stream.flow.name.clone(),
            sink: physical.topology.name(sink).into(),
        }));
    }
    Ok(losses)
}

/// The losses if each switch or link fails, in addition to those that have `already`.
pub(super) fn each(file: &NetworkFile, already: &[Failure]) -> Result<Vec<Losses>> {
    let topology = &file.physical_for("trying each failure")?.topology;
    let switches =
        (0..topology.nodes.len()).map(NodeId).filter(|node| topology.nodes[node.0].is_switch);
    let failures = switches
        .map(|node| Failure::of_node(topology, node))
        .chain(Failure::of_each_cable(topology));

    let failed = ports_of(already);
    let is_new = |failure: &Failure| !failure.ports.iter().all(|port| failed.contains(port));
    failures.filter(is_new).map(|failure| losses(file, &[&[failure], already].concat())).collect()
}

/// A network after these links and nodes have failed. A path that is cut gets no bound.
///
/// # Errors
/// A name is not that of a link or a node, or the network has only servers.
pub fn without_failed(file: NetworkFile, names: &[String]) -> Result<NetworkFile> {
    let failures = named(&file, names)?;
    without(file, &failures)
}

pub(super) fn without(file: NetworkFile, failures: &[Failure]) -> Result<NetworkFile> {
    if failures.is_empty() {
        return Ok(file);
    }
    let PhysicalNetwork { streams, .. } = file.physical_for("a failure")?;
    let failed = ports_of(failures);

    let mut flows = file.network.flows().to_vec();
    let is_alike = |(flow, stream): (&crate::network::Flow, &Stream)| {
        flow.routes.len() == stream.branches.len()
    };
    if flows.len() != streams.len() || !flows.iter().zip(streams).all(is_alike) {
        bail!(Usage, "this network has already lost a link or a node; name all failures at once");
    }
    for (flow, stream) in flows.iter_mut().zip(streams) {
        for (route, branch) in flow.routes.iter_mut().zip(&stream.branches) {
            cut_short(route, branch.path.as_deref().unwrap_or_default(), &failed, &file);
        }
        flow.routes.retain(|route| !route.servers.is_empty());
    }
    flows.retain(|flow| !flow.routes.is_empty());

    let network = Network::new(file.network.name(), file.network.servers().to_vec(), flows)?;
    let mut notes = file.notes.clone();
    notes.push("a failed link or node sends nothing, no route changes, and lost frames still load the ports before the failure".into());
    Ok(NetworkFile { network, notes, ..file })
}

fn cut_short(route: &mut Route, path: &[PortId], failed: &BTreeSet<PortId>, file: &NetworkFile) {
    if let Some(failure) = path.iter().position(|port| failed.contains(port)) {
        // In some formats, a port that adds no delay is not a server.
        route.servers.truncate(
            path[..failure].iter().filter(|port| file.server_ids[port.0].is_some()).count(),
        );
        route.is_broken = true;
    }
}
