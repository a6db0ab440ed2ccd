//! The joint burst of a set of hops at the input of their server, memoised for the whole network.

use super::hops::{Key, SOURCE};
use super::solve::Solution;
use super::{Analyzer, Granularity, Stop, Tandem};
use crate::certificate::format::{self, ArrivalRule as Rule};
use crate::network::rounding::{add_up, div_up, mul_up};
use crate::network::{HopId, ServerId};
use smallvec::SmallVec;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Arrival {
    pub burst: f64,
    /// Its place among the recorded steps, if they are kept.
    pub step: u32,
    exhaustive: bool,
}

/// A burst, with its rule if steps are kept.
type Derived = Result<(f64, Option<Rule>), Stop>;

impl Analyzer<'_> {
    pub(super) fn recall(&mut self, key: Key) -> Option<Arrival> {
        let known = *self.memo.get(&key.0)?;
        self.exhaustive &= known.exhaustive;
        Some(known)
    }

    /// The hops must be at one server. They may be reordered.
    pub(super) fn arrival(&mut self, set: &mut [HopId]) -> Result<Arrival, Stop> {
        let key = self.hops.key(set);
        self.recall(key).map_or_else(|| self.derive(set, key), Ok)
    }

    /// An empty buffer, to be put back in `spare_sets`.
    pub(super) fn take_set(&mut self) -> Vec<HopId> {
        let mut set = self.spare_sets.pop().unwrap_or_default();
        set.clear();
        set
    }

    /// Bounds a set that is not in the memo.
    pub(super) fn derive(&mut self, set: &mut [HopId], key: Key) -> Result<Arrival, Stop> {
        let spent_here = self.spent_here;
        self.spend(24 + 2 * set.len())?;
        let outer = std::mem::replace(&mut self.exhaustive, true);
        let (burst, rule) = match self.is_exhausted() {
            true => self.by_tfa(set),
            // The recursion is as deep as the longest chain of servers.
            false => stacker::maybe_grow(256 << 10, 8 << 20, || self.by_links(set))?,
        };
        let step = match (&mut self.recorder, rule) {
            (Some(recorder), Some(rule)) => recorder.arrival(&self.hops, set, burst, rule),
            _ => 0,
        };
        let arrival = Arrival { burst, step, exhaustive: self.exhaustive };
        self.exhaustive &= outer;
        self.spent_here = spent_here;
        self.remember(key, arrival);
        Ok(arrival)
    }

    /// Sources add their bursts, and the hops of each link are bounded together.
    fn by_links(&mut self, set: &mut [HopId]) -> Derived {
        let from = |hop: &HopId| self.hops.get(*hop).from;
        if from(&set[0]) != SOURCE
            && set.iter().all(|hop| from(hop) == from(&set[0]))
            && self.hops.rate(set) > 0
        {
            return if self.comes_back(set[0]) {
                Ok(self.by_tfa(set))
            } else {
                self.by_output(set)
            };
        }
        set.sort_unstable_by_key(|hop| from(hop).wrapping_add(1));
        let lengths: SmallVec<[usize; 16]> =
            set.chunk_by(|a, b| from(a) == from(b)).map(<[_]>::len).collect();
        let (mut sources, mut parts, mut rest) = (0, SmallVec::<[Arrival; 16]>::new(), set);
        for length in lengths {
            let part;
            (part, rest) = rest.split_at_mut(length);
            if self.hops.get(part[0]).from == SOURCE
                || part.iter().all(|&hop| self.hops.get(hop).rate == 0)
            {
                sources += part
                    .iter()
                    .map(|&hop| self.hops.bursts[self.hops.get(hop).flow as usize])
                    .sum::<u128>();
            } else {
                parts.push(self.arrival(part)?);
            }
        }
        // Sorted, so that the sum does not depend on how servers are numbered.
        parts.sort_unstable_by(|a, b| a.burst.total_cmp(&b.burst));
        let burst = parts
            .iter()
            .fold(self.network.bursts.value(sources), |sum, part| add_up(sum, part.burst));
        Ok((
            burst,
            self.recorder
                .is_some()
                .then(|| Rule::Sum(parts.iter().map(|part| part.step).collect())),
        ))
    }

    fn comes_back(&self, hop: HopId) -> bool {
        let hop = self.hops.get(hop);
        self.network.is_back_link(ServerId(hop.from), ServerId(hop.server))
    }

    /// Hops of one link: their burst where they came together, plus rate·V of the tandem since.
    fn by_output(&mut self, set: &[HopId]) -> Derived {
        let (mut own, mut entering, mut length) = (self.take_set(), self.take_set(), 1);
        own.extend(set.iter().map(|&hop| self.hops.get(hop).parent));
        entering.extend(&own);
        loop {
            let from = self.hops.get(entering[0]).from;
            if from == SOURCE
                || self.comes_back(entering[0])
                || entering.iter().any(|&hop| self.hops.get(hop).from != from)
            {
                break;
            }
            entering.iter_mut().for_each(|hop| *hop = self.hops.get(*hop).parent);
            length += 1;
        }
        let solution = match length {
            1 => self.one_server(&own)?,
            _ => self.output_tandem(&own, length)?,
        };
        let input = self.arrival(&mut entering)?;
        let grown = mul_up(self.network.rates.value(self.hops.rate(set)), solution.value);
        self.spare_sets.extend([own, entering]);
        let rule =
            solution.derivation.map(|tandem| Rule::Output { input: input.step, tandem: *tandem });
        Ok((add_up(input.burst, grown), rule))
    }

    fn output_tandem(&mut self, own: &[HopId], length: usize) -> Result<Solution, Stop> {
        let granularity =
            self.upstream.map_or(Granularity::Groups, |strategy| strategy.granularity());
        let tandem = self.tandem(own, length, granularity)?;
        self.depth += 1;
        let solution = self.ask(&tandem, self.upstream.unwrap_or(&super::NoProlongation));
        self.depth -= 1;
        solution
    }

    /// V = T + b/R, with b the burst of all other hops. Their key is known without listing them.
    fn one_server(&mut self, own: &[HopId]) -> Result<Solution, Stop> {
        let server = self.hops.get(own[0]).server;
        let (port, station) =
            (self.network.port(ServerId(server)), self.hops.servers[server as usize]);
        let (mut key, mut others, mut ghosts) = (station.key, port.hops.len(), 0);
        for &hop in own {
            if hop < self.hops.real {
                (key, others) = (key - self.hops.get(hop).key, others - 1);
            } else {
                ghosts += self.hops.get(hop).rate;
            }
        }
        if station.spare.is_none_or(|spare| spare < ghosts) {
            return Ok(Solution::NONE);
        }
        let mut cross = if others == 0 { None } else { self.recall(key) };
        if others > 0 && cross.is_none() {
            self.marks.clear(&self.hops);
            own.iter().for_each(|&hop| _ = self.marks.own(hop));
            let mut set = self.take_set();
            set.extend(port.hops.clone().filter(|&hop| self.marks.get(hop).is_none()));
            cross = Some(self.derive(&mut set, key)?);
            self.spare_sets.push(set);
        }
        let u = div_up(cross.map_or(0.0, |cross| cross.burst), port.rate);
        let derivation = self.recorder.is_some().then(|| {
            let nodes = vec![format::NodeEntry {
                first: 0,
                last: 0,
                arrival: cross.map(|cross| cross.step),
                u,
            }];
            Box::new(format::TandemProof { queues: vec![server], nodes, ..Default::default() })
        });
        Ok(Solution { value: add_up(port.latency, u), derivation })
    }

    /// The fallback when the work allowed is spent: each burst grown by the TFA delays behind it.
    fn by_tfa(&mut self, set: &[HopId]) -> (f64, Option<Rule>) {
        self.exhaustive &= !self.is_exhausted();
        let (tfa, mut burst) = (self.ports(), 0.0);
        for &(mut hop) in set {
            let (flow, mut waited) = (&self.network.flows()[self.hops.get(hop).flow as usize], 0.0);
            while hop >= self.hops.real {
                waited = add_up(waited, tfa.queue(ServerId(self.hops.get(hop).from)).delay);
                hop = self.hops.get(hop).parent;
            }
            let grown = mul_up(flow.rate, add_up(waited, tfa.jitter(hop)));
            burst = add_up(burst, add_up(flow.burst, grown));
        }
        (burst, Some(Rule::Ports))
    }

    /// The joint burst of a group where it joins its tandem.
    pub(super) fn group_burst(&mut self, tandem: &Tandem, group: usize) -> Result<f64, Stop> {
        let group = &tandem.groups[group];
        let key = group.key * tandem.factors[group.first];
        if let Some(known) = self.recall(key) {
            return Ok(known.burst);
        }
        let head = |&tail: &HopId| {
            (group.first..group.last).fold(tail, |hop, _| self.hops.get(hop).parent)
        };
        let mut set: Vec<_> = tandem.tails(group).iter().map(head).collect();
        Ok(self.derive(&mut set, key)?.burst)
    }
}
