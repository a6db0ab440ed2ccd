//! Rules 4 and 5: arrival bounds and delay bounds, each from what was proved before it.

use super::facts::{Facts, exact};
use super::format::{Arrival, Proof, Rule};
use super::{Certificate, Verdict};
use crate::error::{At, Result, bail};
use crate::network::{Network, PathId};
use num_rational::BigRational as Exact;
use num_traits::Zero;
use std::collections::{BTreeSet, HashMap};

pub(super) fn verify(certificate: &Certificate, network: &Network) -> Result<Verdict> {
    if certificate.digest != network.digest() {
        bail!("it is for another network, or the network has changed; analyze the network again");
    }
    let mut facts = Facts::new(certificate, network)?;
    facts.prove_delays(&certificate.tfa)?;
    for (id, arrival) in certificate.arrivals.iter().enumerate() {
        let proved = prove_arrival(&facts, arrival).at(format_args!("arrival {id}"))?;
        facts.arrivals.push(proved);
    }
    let name = |path: PathId| (network.flow(path).name.clone(), network.route(path).sink.clone());
    let mut paths: HashMap<_, _> = network.paths().iter().map(|&path| (name(path), path)).collect();
    let mut verdict = Verdict::default();
    for claim in &certificate.bounds {
        let place = format!("the bound of flow \"{}\" to \"{}\"", claim.flow, claim.sink);
        let Some((name, path)) = paths.remove_entry(&(claim.flow.clone(), claim.sink.clone()))
        else {
            bail!("{place} is listed twice, or is of no path of the network");
        };
        let (Some(bound), Some(proved)) =
            (claim.bound, delay(&facts, network, path, &claim.proof).at(&place)?)
        else {
            verdict.not_covered.push(name);
            continue;
        };
        if exact(bound).at(&place)? < proved {
            bail!("{place} is lower than its derivation gives");
        }
        verdict.checked += 1;
        if network.flow(path).deadline.is_some_and(|deadline| bound > deadline) {
            verdict.missed.push(name);
        }
    }
    verdict.unlisted = paths.len();
    Ok(verdict)
}

fn prove_arrival(facts: &Facts, arrival: &Arrival) -> Result<(Vec<usize>, Exact)> {
    let mut left: BTreeSet<usize> = arrival.hops.iter().map(|&hop| hop as usize).collect();
    let hops: Vec<usize> = left.iter().copied().collect();
    let server = |&hop: &usize| facts.hops.get(hop).map(|hop| hop.server);
    let first = hops.first().and_then(server);
    if first.is_none() || hops.iter().any(|hop| server(hop) != first) {
        bail!("its hops are not at one server");
    }
    let mut proved = Exact::zero();
    match &arrival.rule {
        Rule::Tfa => proved = hops.iter().map(|&hop| facts.grown_burst(hop)).sum::<Result<_>>()?,
        Rule::Sum(parts) => {
            for &part in parts {
                let (members, burst) = facts.arrival(part)?;
                if !members.iter().all(|hop| left.remove(hop)) {
                    bail!("its parts overlap, or are not of it");
                }
                proved += burst;
            }
            for hop in left.iter().map(|&hop| &facts.hops[hop]) {
                if hop.parent.is_some() && !hop.rate.is_zero() {
                    bail!("flow {} is in none of its parts", hop.flow);
                }
                proved += &hop.burst;
            }
        }
        Rule::Output { input, tandem } => {
            let parents: Option<Vec<_>> = hops.iter().map(|&hop| facts.hops[hop].parent).collect();
            let Some(parents) = parents else { bail!("a source is the output of no tandem") };
            let (value, mut entering) = facts.tandem(tandem, parents, &Exact::zero())?;
            let (members, burst) = facts.arrival(*input)?;
            entering.sort_unstable();
            if entering != *members {
                bail!("its input is of other hops");
            }
            proved = burst + facts.rate(&hops) * value;
        }
    }
    let stated = exact(arrival.burst)?;
    if stated < proved {
        bail!("its burst is lower than its derivation gives");
    }
    Ok((hops, stated))
}

fn delay(facts: &Facts, network: &Network, path: PathId, proof: &Proof) -> Result<Option<Exact>> {
    let route = &network.route(path).servers;
    let step =
        |parent, server: usize| facts.index.get(&(path.flow.index(), parent, server)).copied();
    let last = route.iter().fold(None, |parent, server| step(parent, server.index()));
    match (proof, last) {
        (Proof::NotCovered, _) | (_, None) => Ok(None),
        (Proof::Tfa, _) => facts.delay_through(last).map(Some),
        (Proof::Tandem(tandem), Some(last)) => {
            if tandem.servers.len() != route.len() {
                bail!("its tandem is not the whole route");
            }
            Ok(Some(facts.tandem(tandem, vec![last], &facts.hops[last].burst)?.0))
        }
    }
}
