//! Arrival bounds: the joint burst of a set of hops at the input of their server.
//!
//! Hops at their source add their flows' bursts, and the others are split by the link that they
//! come over. The hops of one link have crossed some tandem together, and leave it with
//!
//! ```text
//! burst = (their joint burst where they entered it) + (their rate)·V
//! ```
//!
//! where V is that tandem's value with no own burst. Scheffler and Bondorf, "Network calculus for
//! bounding delays in feedforward networks of FIFO queueing systems", 2021.

use super::keyed_hops::Key;
use super::memo::ArrivalBound;
use super::solve::Solution;
use super::trial::ask;
use super::{Analyzer, Bursts, Group, NoProlongation, Tandem};
use crate::analysis::Stop;
use crate::certificate::format::{ArrivalRule, BurstRule, NodeEntry, TandemProof};
use crate::network::rounding::{add_down, add_up, div_up, mul_up};
use crate::network::{HopId, ServerId};
use smallvec::SmallVec;

/// The recursion is as deep as the longest chain of servers, so the stack grows when it is this low.
const STACK_LEFT: usize = 256 << 10;
const STACK_GROWTH: usize = 8 << 20;

/// A burst, with the rule that derived it if steps are being recorded.
struct Derivation {
    burst: f64,
    rule: Option<ArrivalRule>,
}

impl Analyzer<'_> {
    /// The arrival bound of some hops, which must all be at one server. The slice may be reordered.
    pub(crate) fn arrival(&mut self, set: &mut [HopId]) -> Result<ArrivalBound, Stop> {
        let key = self.hops.key(set);
        self.recall(key).map_or_else(|| self.derive(set, key), Ok)
    }

    /// The joint burst of groups that join their tandem at one position.
    pub(super) fn burst_of_groups(
        &mut self,
        tandem: &Tandem,
        groups: &[Group],
    ) -> Result<f64, Stop> {
        let key = tandem.key_at(groups.iter().map(|group| group.key).sum(), groups[0].first);
        if let Some(known) = self.recall(key) {
            return Ok(known.burst);
        }

        let mut set = Vec::new();
        for group in groups {
            set.extend(
                tandem
                    .tails(group)
                    .iter()
                    .map(|&tail| self.hops.ancestor(tail, group.last - group.first)),
            );
        }
        Ok(self.derive(&mut set, key)?.burst)
    }

    pub(super) fn recall(&mut self, key: Key) -> Option<ArrivalBound> {
        let known = self.memo.get(key)?;
        self.budget.is_exhaustive &= known.is_exhaustive;
        Some(known)
    }

    /// Bounds a set that is not in the memo.
    pub(super) fn derive(&mut self, set: &mut [HopId], key: Key) -> Result<ArrivalBound, Stop> {
        // The tandem that asked must not notice whether the memo had the answer.
        let spent_on_tandem = self.budget.spent_on_tandem;
        self.budget.spend(24 + 2 * set.len())?;
        let was_exhaustive = std::mem::replace(&mut self.budget.is_exhaustive, true);

        let Derivation { burst, rule } = if self.budget.runs_out() {
            self.by_ports(set)
        } else {
            stacker::maybe_grow(STACK_LEFT, STACK_GROWTH, || self.by_links(set))?
        };
        let step = match (&mut self.recorder, rule) {
            (Some(recorder), Some(rule)) => {
                recorder.add_arrival(set, &|hop| self.hops.ghost_of(hop), burst, rule)
            }
            _ => 0,
        };

        let arrival = ArrivalBound { burst, step, is_exhaustive: self.budget.is_exhaustive };
        self.memo.insert(key, arrival);
        self.budget.is_exhaustive &= was_exhaustive;
        self.budget.spent_on_tandem = spent_on_tandem;
        Ok(arrival)
    }

    /// Sources add their bursts, and the hops of each link are bounded together.
    fn by_links(&mut self, set: &mut [HopId]) -> Result<Derivation, Stop> {
        if let Some(from) = self.hops.common_sender(set).filter(|_| self.hops.has_rate(set)) {
            // On a cycle, the recursion stops before it would return to its start, and uses the fixed point
            // there.
            return if self.network.is_back_link(from, self.hops.get(set[0]).server) {
                Ok(self.by_ports(set))
            } else {
                self.by_output(set)
            };
        }

        let link = |hop: &HopId| self.hops.get(*hop).link();
        set.sort_unstable_by_key(link);
        let lengths: SmallVec<[usize; 16]> =
            set.chunk_by(|a, b| link(a) == link(b)).map(<[_]>::len).collect();

        let mut at_source = 0;
        let mut parts = SmallVec::<[ArrivalBound; 16]>::new();
        let mut rest = set;
        for length in lengths {
            let part;
            (part, rest) = rest.split_at_mut(length);

            // The burst of traffic with a rate of zero never grows.
            if self.hops.get(part[0]).sender().is_none() || !self.hops.has_rate(part) {
                at_source += self.hops.source_burst(part);
            } else {
                parts.push(self.arrival(part)?);
            }
        }

        // Sorted, so that the sum does not depend on how servers are numbered.
        parts.sort_unstable_by(|a, b| a.burst.total_cmp(&b.burst));
        let burst = parts
            .iter()
            .fold(self.network.bursts.value(at_source), |sum, part| add_up(sum, part.burst));
        let rule = self
            .recorder
            .is_some()
            .then(|| ArrivalRule::Sum(parts.iter().map(|part| part.step).collect()));
        Ok(Derivation { burst, rule })
    }

    /// Whether the hops all come over one link that is not a back link.
    fn come_forward_together(&self, set: &[HopId]) -> bool {
        let to = self.hops.get(set[0]).server;
        self.hops.common_sender(set).is_some_and(|from| !self.network.is_back_link(from, to))
    }

    /// Hops of one link: their burst where they came together, plus rate·V of the tandem since.
    fn by_output(&mut self, set: &[HopId]) -> Result<Derivation, Stop> {
        let mut own = self.scratch.take_set();
        let mut entering = self.scratch.take_set();
        own.extend(set.iter().map(|&hop| self.hops.ancestor(hop, 1)));
        entering.extend(&own);

        let fixed_at = |hop: HopId| self.network.port(self.hops.get(hop).server).fixed_latency;
        let mut fixed_latency = fixed_at(entering[0]);
        let mut length = 1;
        while self.come_forward_together(&entering) {
            entering.iter_mut().for_each(|hop| *hop = self.hops.ancestor(*hop, 1));
            fixed_latency = add_down(fixed_latency, fixed_at(entering[0]));
            length += 1;
        }

        // Under joint bursts, the cross-traffic pays only what it adds to the burst that enters.
        let shared = match self.settings.bursts {
            Bursts::Joint => Some(self.arrival(&mut entering)?.burst),
            Bursts::Separate => None,
        };
        let solution = match length {
            _ if shared.is_some_and(f64::is_infinite) => Solution::NONE,
            1 => match shared {
                Some(own_burst) => {
                    self.one_server_jointly(self.hops.get(own[0]).server, own_burst)?
                }
                None => self.one_server(&own)?,
            },
            _ => {
                let strategy = self.settings.upstream.unwrap_or(&NoProlongation);
                let mut tandem = self.tandem(&own, length, strategy.granularity())?;
                tandem.is_upstream = true;
                if let Some(own_burst) = shared {
                    self.share_own_burst(&mut tandem, &entering, own_burst);
                }
                ask(self, &tandem, strategy)?
            }
        };
        let input = self.arrival(&mut entering)?;
        self.scratch.sets.extend([own, entering]);

        // A latency that is the same for all data does not make a burst grow.
        let jitter = add_up(solution.value, -fixed_latency);
        let growth = mul_up(self.network.rates.value(self.hops.rate(set)), jitter);
        let rule =
            solution.proof.map(|tandem| ArrivalRule::Output { input: input.step, tandem: *tandem });
        Ok(Derivation { burst: add_up(input.burst, growth), rule })
    }

    /// V = T + b/R, with b the burst of all other hops. Their key is known without listing them.
    fn one_server(&mut self, own: &[HopId]) -> Result<Solution, Stop> {
        let server = self.hops.get(own[0]).server;
        let port = self.network.port(server);
        let keyed = self.hops.servers[server.index()];

        let mut key = keyed.key;
        let mut others = port.hops.len();
        let mut ghost_rate = 0;
        for &hop in own {
            if self.hops.is_real(hop) {
                (key, others) = (key - self.hops.get(hop).key, others - 1)
            } else {
                ghost_rate += self.hops.get(hop).rate
            }
        }
        if keyed.spare.is_none_or(|spare| spare < ghost_rate) {
            return Ok(Solution::NONE);
        }

        let cross = if others == 0 {
            None
        } else {
            Some(self.recall(key).map_or_else(|| self.derive_others(server, own, key), Ok)?)
        };
        let u = div_up(cross.map_or(0.0, |cross| cross.burst), port.rate);
        let proof = self.recorder.is_some().then(|| {
            let nodes = vec![NodeEntry {
                arrival: cross.map(|cross| cross.step),
                u,
                ..NodeEntry::default()
            }];
            Box::new(TandemProof { queues: vec![server.0], nodes, ..TandemProof::default() })
        });
        Ok(Solution { value: add_up(port.latency, u), proof })
    }

    /// V = T + (the burst of all hops − that of the own hops)/R. Joint bursts leave no ghost among those.
    fn one_server_jointly(&mut self, server: ServerId, own_burst: f64) -> Result<Solution, Stop> {
        let port = self.network.port(server);
        let keyed = self.hops.servers[server.index()];
        if keyed.spare.is_none() {
            return Ok(Solution::NONE);
        }

        let all = self
            .recall(keyed.key)
            .map_or_else(|| self.derive_others(server, &[], keyed.key), Ok)?;
        let paid = all.burst.max(own_burst);
        let u = div_up(add_up(paid, -own_burst), port.rate);
        let proof = self.recorder.is_some().then(|| {
            let nodes = vec![NodeEntry {
                arrival: Some(all.step),
                paid: Some(paid),
                u,
                ..NodeEntry::default()
            }];
            let bursts = BurstRule::JointWithOwn;
            Box::new(TandemProof {
                queues: vec![server.0],
                bursts,
                nodes,
                ..TandemProof::default()
            })
        });
        Ok(Solution { value: add_up(port.latency, u), proof })
    }

    /// Bounds the real hops of a server that are not `own`.
    fn derive_others(
        &mut self,
        server: ServerId,
        own: &[HopId],
        key: Key,
    ) -> Result<ArrivalBound, Stop> {
        let mut set = self.scratch.take_set();
        let finder = &mut self.scratch.finder;
        finder.start(&self.hops);
        own.iter().for_each(|&hop| finder.set_own(hop));
        set.extend(self.network.port(server).hops.clone().filter(|&hop| !finder.is_own(hop)));

        let arrival = self.derive(&mut set, key);
        self.scratch.sets.push(set);
        arrival
    }

    /// Σ b + r·jitter, with each hop's jitter from the port-by-port analysis. A ghost leaves a
    /// server with the real data before it, so it takes no longer than that server's delay.
    fn by_ports(&self, set: &[HopId]) -> Derivation {
        let ports = self.ports();
        let grown_burst = |&(mut hop): &HopId| {
            let flow = &self.network.flows()[self.hops.get(hop).flow.index()];
            let mut as_ghost = 0.0;
            while !self.hops.is_real(hop) {
                hop = self.hops.ancestor(hop, 1);
                as_ghost = add_up(as_ghost, ports.queue(self.hops.get(hop).server).delay);
            }
            flow.bucket().after(add_up(as_ghost, ports.jitter(hop))).burst
        };
        Derivation {
            burst: set.iter().map(grown_burst).fold(0.0, add_up),
            rule: Some(ArrivalRule::Ports),
        }
    }
}
