//! The check from start to end, with rule 5 (a path's bound) and rule 6 (cycles).

use super::exact::{Exact, exact};
use super::facts::Facts;
use super::format::{Assumption, Claim, Proof};
use super::schedule::{Intervals, decimal};
use super::{Certificate, Verdict};
use crate::error::{At, Result, bail};
use crate::network::{Network, PathId};
use std::collections::HashMap;

pub(super) fn check(certificate: &Certificate, network: &Network) -> Result<Verdict> {
    let release = certificate.release();
    if certificate.digest
        != release.map_or_else(|| network.digest(), |release| release.digest(network))
    {
        let misread =
            release.map(|release| format!(", or deepfp {} misread its file", release.name()));
        bail!(
            Rejected,
            "it is for another network, or the network has changed{}; analyze the network again",
            misread.unwrap_or_default()
        );
    }
    check_steps(certificate, network).map_err(|failure| certificate.explained(failure, network))
}

fn check_steps(certificate: &Certificate, network: &Network) -> Result<Verdict> {
    let mut facts = Facts::new(certificate, network)?;
    certificate.assumed.iter().try_for_each(|assumption| facts.assume(assumption))?;

    for step in facts.steps_of_format_1(certificate).iter().chain(&certificate.ports) {
        facts.prove_delays(step).at(format_args!("the delays of queue {}", step.queue))?;
    }
    facts.prove_services(&certificate.queues)?;
    for (id, step) in certificate.arrivals.iter().enumerate() {
        facts.prove_arrival(step).at(format_args!("arrival {id}"))?;
    }

    for assumption in &certificate.assumed {
        facts
            .discharge(assumption)
            .at(format_args!("the time assumed for hop {}", assumption.hop))?;
    }
    for step in &certificate.shortcuts {
        facts.prove_shortcut(step).at(format_args!("the shorter time to hop {}", step.hop))?;
    }
    let intervals =
        certificate.schedule.as_ref().map(|proof| facts.prove_schedule(proof).at("the schedule"));

    facts.judge(&certificate.bounds, &intervals.transpose()?.unwrap_or_default())
}

impl Facts<'_> {
    fn assume(&mut self, assumption: &Assumption) -> Result<()> {
        let hop = self.hops.get_mut(assumption.hop as usize);
        let Some(hop) = hop.filter(|hop| hop.is_real && hop.elapsed.longest.is_none()) else {
            bail!(
                Rejected,
                "hop {} is assumed twice, or has no real hop before it",
                assumption.hop
            );
        };
        hop.elapsed.longest = Some(exact(assumption.elapsed)?);
        Ok(())
    }

    /// F(x) < x: with all assumptions granted, the hop is reached strictly sooner than assumed. So
    /// there is no first instant at which one of them fails.
    fn discharge(&self, assumption: &Assumption) -> Result<()> {
        if let Proof::Path(_) = assumption.proof {
            bail!(Rejected, "a path program discharges no assumption");
        }

        let hop = assumption.hop as usize;
        let derived = self.hops[hop]
            .parent
            .map(|parent| self.time_through(parent, Some(hop), &assumption.proof));

        match derived.transpose()?.flatten() {
            Some(derived) if derived < exact(assumption.elapsed)? => Ok(()),
            _ => bail!(Rejected, "it is not strictly above what follows from it"),
        }
    }

    /// The longest time from a release until `last` is left for `next`, or for the sink.
    fn time_through(
        &self,
        last: usize,
        next: Option<usize>,
        proof: &Proof,
    ) -> Result<Option<Exact>> {
        match proof {
            Proof::NotCovered | Proof::Schedule => Ok(None),
            // An assumption's time starts anew at a regulator, and a path's does not.
            Proof::Ports if next.is_some() => self.elapsed_after(last, next).map(Some),
            Proof::Ports => {
                Ok(Some(self.elapsed_before_regulators(last)? + self.elapsed_after(last, None)?))
            }
            Proof::Tree(tree) => self.prove_tree(tree, last).map(Some),
            Proof::Path(path) => self.prove_path(path, last, next).map(Some),
            Proof::Tandem(tandem) => {
                let burst = &self.hops[last].burst;
                let crossing = self.prove_tandem(tandem, vec![last], burst, burst)?;
                if self.hops[crossing.entering[0]].parent.is_some() {
                    bail!(Rejected, "its tandem is not the whole route");
                }
                Ok(Some(crossing.value))
            }
        }
    }

    /// The least delay of a path, and the longest that its proof gives. For a flow with an offset, both count
    /// from the nominal release, on the receiver's clock.
    fn delays(
        &self,
        last: usize,
        proof: &Proof,
        intervals: &Intervals,
    ) -> Result<(Exact, Option<Exact>)> {
        let flow = self.flow_of(last);
        let mut least = self.least_delay(last)?;
        let mut longest = self.time_through(last, None, proof)?;
        if let (Some(_), Some(periodic)) = (flow.offset, flow.periodic) {
            let precision = exact(self.network.clock_precision().unwrap_or(0.0))?;
            let late = exact(periodic.jitter)? + &precision;
            least -= precision;
            longest = longest.map(|longest| longest + late);
        }

        Ok(match (intervals.delays(self, last)?, proof) {
            (Some((earliest, latest)), Proof::Schedule) => (earliest.max(least), Some(latest)),
            (None, Proof::Schedule) => bail!(Rejected, "its last hop has no intervals"),
            (Some((earliest, _)), _) => (earliest.max(least), longest),
            (None, _) => (least, longest),
        })
    }

    fn judge(&self, claims: &[Claim], intervals: &Intervals) -> Result<Verdict> {
        let network = self.network;
        let name =
            |path: PathId| (network.flow(path).name.clone(), network.route(path).sink.clone());
        let mut unlisted: HashMap<_, _> = network
            .paths()
            .iter()
            .filter(|&&path| !network.route(path).is_broken)
            .map(|&path| (name(path), path))
            .collect();

        let mut verdict = Verdict::default();
        for claim in claims {
            let place = format!("the bound of flow \"{}\" to \"{}\"", claim.flow, claim.sink);
            let Some((name, path)) =
                unlisted.remove_entry(&(claim.flow.clone(), claim.sink.clone()))
            else {
                bail!(
                    Rejected,
                    "{place} is listed twice, or does not belong to a path of the network"
                );
            };

            let (least, derived) =
                self.delays(self.path_ends[&path], &claim.proof, intervals).at(&place)?;
            let (Some(bound), Some(derived)) = (claim.bound, derived) else {
                let needs_no_bound =
                    network.flow(path).is_best_effort && network.allowed_delay(path).is_none();
                if needs_no_bound && claim.bound.is_none() {
                    verdict.best_effort += 1;
                } else {
                    verdict.not_covered.push(name);
                }
                continue;
            };
            // The times of a schedule stand for the decimals that they print as.
            let stated = if matches!(claim.proof, Proof::Schedule) { decimal } else { exact };
            if stated(bound).at(&place)? < derived {
                bail!(Rejected, "{place} is lower than its derivation gives");
            }

            verdict.checked += 1;
            if let Some(most) = network.flow(path).max_jitter
                && stated(bound)? - least > stated(most)?
            {
                verdict.missed_jitter.push(name.clone());
            }
            if network.deadline(path).is_some_and(|deadline| bound > deadline) {
                verdict.missed.push(name);
            }
        }

        verdict.unlisted = unlisted.len();
        Ok(verdict)
    }
}
