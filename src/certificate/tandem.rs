//! Rule 3: a nested tandem, and the rows of its covering LP.

use super::facts::{Facts, exact};
use super::format::Tandem;
use crate::error::{Result, bail};
use num_rational::BigRational as Exact;
use num_traits::Zero;
use std::collections::BTreeSet;

impl Facts {
    /// Returns Σ T + Σ u, and the own hops at the first server. `own` are those at the last.
    pub(super) fn tandem(
        &self,
        tandem: &Tandem,
        own: Vec<usize>,
        own_burst: &Exact,
    ) -> Result<(Exact, Vec<usize>)> {
        let servers: Vec<usize> = tandem.servers.iter().map(|&server| server as usize).collect();
        let own = self.ancestors(own, &servers)?;
        check_nesting(tandem)?;
        let mut present: Vec<BTreeSet<usize>> =
            own.iter().map(|hops| hops.iter().copied().collect()).collect();
        let (mut ghosts, mut cuts, mut nodes) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
        let nothing = (Vec::new(), Exact::zero());
        for node in &tandem.nodes {
            let (hops, burst) = node.arrival.map_or(Ok(&nothing), |id| self.arrival(id))?;
            for &start in hops {
                let before = self.hops[start].parent.map(|parent| self.hops[parent].server);
                if node.first > 0 && before == Some(servers[node.first - 1]) {
                    cuts.insert(node.first);
                }
                let (flow, mut parent) = (self.hops[start].flow, self.hops[start].parent);
                for at in node.first..=node.last {
                    let next = self.index.get(&(flow, parent, servers[at]));
                    let Some(&hop) = next.filter(|&&hop| present[at].insert(hop)) else {
                        bail!("flow {flow} is not at position {at}, or is counted twice there");
                    };
                    if at == node.first && hop != start {
                        bail!("a node's arrival is not at the node's first server");
                    }
                    ghosts.extend((!self.hops[hop].real).then_some(hop as u32));
                    parent = Some(hop);
                }
            }
            nodes.push((node.first..=node.last, self.rate(hops), burst.clone(), exact(node.u)?));
        }
        if !ghosts.iter().eq(&tandem.prolonged) || !cuts.iter().eq(&tandem.cuts) {
            bail!("the listed cuts or prolongations are not those of the nodes");
        }
        nodes[0].1 += self.rate(&own[0]);
        nodes[0].2 += own_burst;
        let mut value: Exact = nodes.iter().map(|node| &node.3).sum();
        for (at, server) in servers.iter().map(|&server| &self.servers[server]).enumerate() {
            if let Some(&hop) = server.hops.iter().find(|hop| !present[at].contains(hop)) {
                bail!("flow {} is left out at position {at}", self.hops[hop].flow);
            }
            let (mut left, mut slack) = (server.rate.clone(), Exact::zero());
            for (_, rate, burst, u) in nodes.iter().rev().filter(|node| node.0.contains(&at)) {
                slack += &left * u - burst;
                left -= rate;
                if slack < Exact::zero() {
                    bail!("the u values are too low for a row at position {at}");
                }
            }
            if left < Exact::zero() || server.rate.is_zero() {
                bail!("the server at position {at} is overloaded");
            }
            value += &server.latency;
        }
        Ok((value, own[0].clone()))
    }

    /// The own hops at each position, found by following parents back from the last.
    fn ancestors(&self, last: Vec<usize>, servers: &[usize]) -> Result<Vec<Vec<usize>>> {
        let (mut own, mut next) = (Vec::new(), Some(last));
        for &server in servers.iter().rev() {
            let here = |hops: &Vec<usize>| hops.iter().all(|&hop| self.hops[hop].server == server);
            let Some(hops) = next.filter(here) else {
                bail!("the own flows do not cross the tandem together");
            };
            next = hops.iter().map(|&hop| self.hops[hop].parent).collect();
            own.push(hops);
        }
        own.reverse();
        Ok(own)
    }
}

/// The root covers the tandem, and each node lies inside or after every node before it.
fn check_nesting(tandem: &Tandem) -> Result<()> {
    let whole = tandem.servers.len().checked_sub(1).map(|last| (0, last));
    if whole.is_none() || tandem.nodes.first().map(|root| (root.first, root.last)) != whole {
        bail!("the first node does not cover the tandem");
    }
    for (id, node) in tandem.nodes.iter().enumerate() {
        let nests = tandem.nodes[..id].iter().all(|other| {
            other.last < node.first || (other.first <= node.first && node.last <= other.last)
        });
        if !nests || node.first > node.last || node.last > tandem.nodes[0].last {
            bail!("node {id} is not nested");
        }
    }
    Ok(())
}
