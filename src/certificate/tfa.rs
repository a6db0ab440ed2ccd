//! Rule 2: delay bounds of single servers.

use super::facts::{Facts, exact};
use super::format::Tfa;
use crate::error::{At, Result, bail};
use num_rational::BigRational as Exact;
use num_traits::Zero;
use std::collections::BTreeMap;

impl Facts {
    pub(super) fn prove_delays(&mut self, tfa: &Tfa) -> Result<()> {
        for &(server, stated) in &tfa.delays {
            let place = format!("the TFA delay of server {server}");
            let stated = exact(stated).at(&place)?;
            if stated < self.server_delay(server as usize, tfa.shaped).at(&place)? {
                bail!("{place} is too low");
            }
            self.delays[server as usize] = Some(stated);
        }
        Ok(())
    }

    /// The sum of the delays of a hop's server and of all before it.
    pub(super) fn delay_through(&self, mut hop: Option<usize>) -> Result<Exact> {
        let mut sum = Exact::zero();
        while let Some(at) = hop.map(|hop| &self.hops[hop]) {
            let Some(delay) = &self.delays[at.server] else {
                bail!("it rests on the TFA delay of server {}, which is not proved", at.server);
            };
            sum += delay;
            hop = at.parent;
        }
        Ok(sum)
    }

    /// b + r·(the delays before the hop).
    pub(super) fn grown_burst(&self, hop: usize) -> Result<Exact> {
        let hop = &self.hops[hop];
        if hop.rate.is_zero() {
            return Ok(hop.burst.clone());
        }
        Ok(&hop.burst + &hop.rate * self.delay_through(hop.parent)?)
    }

    /// T + max over t of α(t)/R − t. As α is concave, that is at t = 0 or at a knee.
    fn server_delay(&self, server: usize, shaped: bool) -> Result<Exact> {
        let Some(server) = self.servers.get(server) else { bail!("there is no such server") };
        if server.rate.is_zero() || self.rate(&server.hops) > server.rate {
            bail!("the server is overloaded");
        }
        let mut links = BTreeMap::<Option<usize>, (Exact, Exact)>::new();
        for &hop in &server.hops {
            let link = links.entry(self.hops[hop].parent.map(|p| self.hops[p].server)).or_default();
            link.0 += &self.hops[hop].rate;
            link.1 += self.grown_burst(hop)?;
        }
        let shaper = |from: &Option<usize>| self.servers[from.filter(|_| shaped)?].shaper.as_ref();
        let mut times = vec![Exact::zero()];
        for (from, (rate, burst)) in &links {
            if let Some((capacity, frame)) = shaper(from).filter(|shaper| shaper.0 != *rate) {
                times.push(((burst - frame) / (capacity - rate)).max(Exact::zero()));
            }
        }
        let wait = |t: &Exact| {
            let sent = links.iter().map(|(from, (rate, burst))| match shaper(from) {
                Some((capacity, frame)) => (burst + rate * t).min(frame + capacity * t),
                None => burst + rate * t,
            });
            sent.sum::<Exact>() / &server.rate - t
        };
        Ok(&server.latency + times.iter().map(wait).max().unwrap_or_default())
    }
}
