//! The burst that each node of a nested tandem pays.
//!
//! With separate bursts, a node pays the arrival bound of its own hops. With joint bursts, the nodes that
//! start at one server are taken from the outermost inwards. If S_k is the traffic of the first k,
//!
//! ```text
//! paid_k = max(paid_(k−1), bound(S_k))        b_k = paid_k − paid_(k−1)
//! ```
//!
//! Traffic with an early start is bounded where it really joins, and its burst grows by r·D, where D
//! bounds the delay over the servers that were added (`stretch`). So bound(S) is a sum over the real
//! first servers in S. `docs/joint.md` proves both rules.

use super::keyed_hops::Key;
use super::memo::ArrivalBound;
use super::nesting::{EarlyTraffic, NestingNode};
use super::severing::Part;
use super::{Analyzer, Tandem};
use crate::analysis::Stop;
use crate::network::HopId;
use crate::network::rounding::{add_up, mul_up};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// How the cross-flows that join a tandem at one server pay for their bursts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Bursts {
    /// Each group pays its own arrival bound, as in the paper.
    #[default]
    Separate,
    /// The groups share one arrival bound, which is usually lower than the sum of theirs.
    Joint,
}

impl std::str::FromStr for Bursts {
    type Err = crate::Error;

    fn from_str(name: &str) -> crate::Result<Self> {
        match name {
            "separate" => Ok(Self::Separate),
            "joint" => Ok(Self::Joint),
            _ => crate::error::bail!(Usage, "bursts is \"{name}\"; give \"separate\" or \"joint\""),
        }
    }
}

/// The own hops at a tandem's first server, where they share a joint burst with the cross-traffic.
#[derive(Debug, Clone)]
pub(super) struct OwnTraffic {
    pub hops: SmallVec<[HopId; 8]>,
    pub key: Key,
    /// Their arrival bound, which whoever uses the tandem's value has already charged.
    pub burst: f64,
}

/// The part of S_k that really joins the tandem at one position.
struct Joining {
    position: usize,
    /// The sum of its groups' keys.
    key: Key,
    rate: u128,
    /// Its arrival bound, plus r·D if it starts early.
    burst: f64,
    /// Whether the present node has added to it.
    has_grown: bool,
}

/// S_k, and what has been paid for it.
#[derive(Default)]
struct Account<'a> {
    /// The position at which the account's nodes start.
    start: usize,
    /// The index of the account's first part among the parts of the tandem.
    first_part: usize,
    own: Option<&'a OwnTraffic>,
    joining: SmallVec<[Joining; 4]>,
    paid: f64,
}

impl<'a> Account<'a> {
    fn open(tandem: &'a Tandem, node: &NestingNode) -> Self {
        let start = node.interval.first;
        let own = tandem.own.as_ref().filter(|_| start == 0);
        let mut account = Self { start, first_part: node.parts.start, own, ..Self::default() };

        if let Some(own) = own {
            account.joining_at(0).burst = own.burst;
            account.paid = own.burst;
        }
        account
    }

    fn joining_at(&mut self, position: usize) -> &mut Joining {
        let known = self.joining.iter().position(|joining| joining.position == position);
        let at = known.unwrap_or_else(|| {
            self.joining.push(Joining {
                position,
                key: Key::default(),
                rate: 0,
                burst: 0.0,
                has_grown: false,
            });
            self.joining.len() - 1
        });
        &mut self.joining[at]
    }

    fn add(&mut self, tandem: &Tandem, parts: &[Part]) {
        for group in parts.iter().map(|part| &tandem.groups[part.group()]) {
            let joining = self.joining_at(group.first.max(self.start));
            joining.key += group.key;
            joining.rate += group.rate;
            joining.has_grown = true;
        }
    }
}

impl<'n> Analyzer<'n> {
    /// Sets each node's burst. Returns false if one of them is infinite.
    pub(super) fn charge(
        &mut self,
        tandem: &Tandem<'n>,
        parts: &[Part],
        nodes: &mut [NestingNode],
    ) -> Result<bool, Stop> {
        let mut account = Account::open(tandem, &nodes[0]);
        for node in nodes {
            if self.settings.bursts == Bursts::Separate || node.interval.first != account.start {
                account = Account::open(tandem, node);
            }
            account.add(tandem, &parts[node.parts.clone()]);

            let bound = self.bound_account(
                tandem,
                &parts[account.first_part..node.parts.end],
                &mut account,
                node,
            )?;
            if bound.is_infinite() {
                return Ok(false);
            }
            node.paid = account.paid.max(bound);
            node.burst = add_up(node.paid, -account.paid);
            account.paid = node.paid;
        }
        Ok(true)
    }

    /// bound(S_k), where S_k consists of `parts`. The steps behind it are noted in `node`.
    fn bound_account(
        &mut self,
        tandem: &Tandem<'n>,
        parts: &[Part],
        account: &mut Account,
        node: &mut NestingNode,
    ) -> Result<f64, Stop> {
        let Account { start, own, .. } = *account;
        for joining in account.joining.iter_mut().filter(|joining| joining.has_grown) {
            let position = joining.position;
            let own = own.filter(|_| position == 0);
            let key =
                tandem.key_at(joining.key, position) + own.map_or(Key::default(), |own| own.key);
            let arrival = match self.recall(key) {
                Some(known) => known,
                None => self.derive_joining(tandem, parts, start..=position, own, key)?,
            };

            joining.has_grown = false;
            joining.burst = arrival.burst;
            if position == start {
                node.step = Some(arrival.step);
                continue;
            }

            let stretch = self.stretch_delay(&tandem.servers[start..position])?;
            if stretch.delay.is_infinite() {
                return Ok(f64::INFINITY);
            }
            joining.burst = add_up(
                arrival.burst,
                mul_up(tandem.network.rates.value(joining.rate), stretch.delay),
            );
            if self.recorder.is_some() {
                node.early.push(EarlyTraffic {
                    joins: position,
                    arrival: arrival.step,
                    stretch: stretch.step,
                });
            }
        }
        Ok(account.joining.iter().fold(0.0, |sum, joining| add_up(sum, joining.burst)))
    }

    /// Bounds the hops of the parts that start at the first position of `lead` and join at its last.
    /// A part that begins after its group has left consists of ghosts.
    fn derive_joining(
        &mut self,
        tandem: &Tandem,
        parts: &[Part],
        lead: std::ops::RangeInclusive<usize>,
        own: Option<&OwnTraffic>,
        key: Key,
    ) -> Result<ArrivalBound, Stop> {
        let (start, position) = lead.into_inner();
        let mut set = self.scratch.take_set();
        let height = self.hops.height();

        let mut groups: SmallVec<[usize; 16]> = parts.iter().map(|part| part.group()).collect();
        groups.retain(|group| tandem.groups[*group].first.max(start) == position);
        groups.sort_unstable();

        set.extend(own.iter().flat_map(|own| &own.hops));
        for group in groups.into_iter().map(|group| &tandem.groups[group]) {
            for &tail in tandem.tails(group) {
                let real = self.hops.ancestor(tail, group.last.saturating_sub(position));
                set.push(
                    (group.last..position)
                        .fold(real, |hop, at| self.hops.push_ghost(hop, tandem.servers[at + 1])),
                );
            }
        }

        debug_assert!(self.hops.key(&set) == key);
        let arrival = self.derive(&mut set, key);
        self.hops.pop_ghosts(height);
        self.scratch.sets.push(set);
        arrival
    }

    /// Under joint bursts, lets the own hops at the tandem's first server share their `burst` with the
    /// cross-traffic there. Hops at their source have nothing to share.
    pub(crate) fn share_own_burst(&self, tandem: &mut Tandem, entering: &[HopId], burst: f64) {
        let come_over_a_link = entering.iter().any(|&hop| self.hops.get(hop).sender().is_some());
        if self.settings.bursts == Bursts::Joint && come_over_a_link {
            tandem.own =
                Some(OwnTraffic { hops: entering.into(), key: self.hops.key(entering), burst });
        }
    }
}
