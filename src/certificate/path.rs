//! Rule 8: the path program. Like rule 7, it is checked by weak duality.
//!
//! Here each hop has variables of its own. A proof chooses the busy periods and the rows, and the
//! checker builds every coefficient.

use super::exact::{Exact, exact};
use super::facts::{Facts, fixed_latency, variation};
use super::format::{BusyPeriod, PathProof, Shortcut};
use super::guarantee::Selection;
use crate::error::{At, Result, bail};
use std::collections::HashMap;

/// A variable of the path program. Each lies between 0 and its range.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Variable {
    /// s − ℓ.
    Size,
    Wait {
        position: usize,
    },
    Age {
        period: usize,
    },
    Before {
        period: usize,
        hop: usize,
    },
    After {
        position: usize,
        hop: usize,
    },
    Held {
        period: usize,
        hop: usize,
    },
}

/// A busy period whose length is proved.
pub(super) struct CheckedPeriod {
    pub position: usize,
    pub length: Exact,
    pub blocking: Exact,
    /// The hops whose frames keep the port busy as long as one is queued, in ascending order.
    pub rivals: Vec<usize>,
    /// The higher hops that a credit or a regulator holds back, in ascending order.
    pub held: Vec<usize>,
}

pub(super) struct CheckedPath {
    /// The watched flow's hops, from its source.
    pub route: Vec<usize>,
    /// For each, whether the frame goes on with its last bit.
    pub is_stored: Vec<bool>,
    pub least: Exact,
    pub largest: Exact,
    pub periods: Vec<CheckedPeriod>,
    /// For each position, its first busy period, if it has one.
    pub period_at: Vec<Option<usize>>,
    /// What is left of the delay: Σ coefficient·variable + constant.
    pub coefficients: HashMap<Variable, Exact>,
    pub constant: Exact,
}

impl CheckedPath {
    pub fn add(&mut self, variable: Variable, coefficient: Exact) {
        *self.coefficients.entry(variable).or_default() += coefficient;
    }
}

impl Facts<'_> {
    /// Checks a shortcut. It depends on no open assumption, because all assumptions have been proved by now.
    pub fn prove_shortcut(&mut self, step: &Shortcut) -> Result<()> {
        let hop = step.hop as usize;
        let Some(last) = self.hops.get(hop).filter(|hop| hop.is_real).and_then(|hop| hop.parent)
        else {
            bail!(Rejected, "it has no real hop before it");
        };

        let elapsed = exact(step.elapsed)?;
        if elapsed < self.prove_path(&step.proof, last, Some(hop))? {
            bail!(Rejected, "it is lower than its derivation gives");
        }
        self.hops[hop].elapsed.longest = Some(elapsed);
        Ok(())
    }

    /// The longest time from a release until `last` is left for `next`, or for the sink.
    pub fn prove_path(&self, proof: &PathProof, last: usize, next: Option<usize>) -> Result<Exact> {
        let mut route: Vec<usize> =
            std::iter::successors(Some(last), |&hop| self.hops[hop].parent).collect();
        route.reverse();
        let next_hops: Vec<Option<usize>> =
            route[1..].iter().copied().map(Some).chain([next]).collect();

        let flow = self.flow_of(last);
        let mut path = CheckedPath {
            is_stored: next_hops
                .iter()
                .map(|next| !next.is_some_and(|next| self.arrives_by_first_bit(next)))
                .collect(),
            least: exact(flow.least_frame())?,
            largest: exact(flow.frame())?,
            periods: Vec::new(),
            period_at: vec![None; route.len()],
            coefficients: HashMap::new(),
            constant: next.map_or(Ok(Exact::ZERO), |next| variation(self.server_of(next)))?,
            route,
        };
        if proof.periods.len() > 2 * path.route.len() {
            bail!(Rejected, "it has more than two busy periods for each port");
        }
        for (index, period) in proof.periods.iter().enumerate() {
            let checked =
                self.busy_period(&path, period).at(format_args!("its busy period {index}"))?;
            path.period_at[period.position].get_or_insert(index);
            path.periods.push(checked);
        }

        // Start from the delay, and take each row away.
        for (position, &next) in next_hops.iter().enumerate() {
            self.add_time_at(&mut path, position, next)?;
        }
        for (index, (row, multiplier)) in proof.rows.iter().enumerate() {
            self.subtract_path_row(&mut path, row, &exact(*multiplier)?)
                .at(format_args!("row {index} of its path"))?;
        }

        let mut bound = path.constant.clone();
        for (&variable, coefficient) in &path.coefficients {
            if *coefficient > Exact::ZERO {
                bound += coefficient * self.range(&path, variable)?;
            }
        }
        Ok(bound)
    }

    /// A port's time runs from the frame's reaching its switch.
    fn add_time_at(
        &self,
        path: &mut CheckedPath,
        position: usize,
        next: Option<usize>,
    ) -> Result<()> {
        let hop = path.route[position];
        let server = self.server_of(hop);
        if path.period_at[position].is_none() {
            path.constant += variation(server)? + self.time_on(hop, next)?;
            return Ok(());
        }

        if next.is_some_and(|next| self.is_regulated(self.hops[next].queue)) {
            bail!(Rejected, "before a regulator, the frame's own wait does not bound its delay");
        }
        path.add(Variable::Wait { position }, Exact::ONE);
        path.constant += fixed_latency(server)? + exact(server.propagation)?;
        if path.is_stored[position] {
            let rate = self.port_rate(self.hops[hop].queue)?;
            path.constant += &path.least / &rate;
            path.add(Variable::Size, Exact::ONE / rate);
        }
        Ok(())
    }

    fn busy_period(&self, path: &CheckedPath, stated: &BusyPeriod) -> Result<CheckedPeriod> {
        let Some(&watched) = path.route.get(stated.position) else {
            bail!(Rejected, "the route has no such port");
        };
        let queue = self.hops[watched].queue;
        let server = self.server_at(queue);
        let (above, below) = self.above_and_below(queue);
        let lower = if stated.whole { below } else { &[] };

        let mut period = CheckedPeriod {
            position: stated.position,
            length: exact(stated.length)?,
            blocking: if stated.whole {
                exact(server.best_effort)?
            } else {
                self.blocking(queue, None)?
            },
            rivals: Vec::new(),
            held: Vec::new(),
        };
        for &other in above.iter().chain([&queue]).chain(lower) {
            let hops = &self.queues[other].hops;
            match self.selection(other)? {
                Selection::Priority if !self.is_regulated(other) => period.rivals.extend(hops),
                Selection::Priority | Selection::Credit { .. } if above.contains(&other) => {
                    period.held.extend(hops)
                }
                Selection::Priority
                | Selection::Credit { .. }
                | Selection::Gate(_)
                | Selection::GatedCredit { .. } => {
                    bail!(Rejected, "the port can be idle while a frame of it waits")
                }
            }
        }
        period.rivals.sort_unstable();
        period.held.sort_unstable();

        // With a varying latency, a lower frame that arrives later could still be sent first.
        let mut senders = period.rivals.iter().filter_map(|&hop| self.hops[hop].parent);
        let gets_frames =
            senders.all(|hop| self.server_of(hop).whole_frames || self.server_of(hop).sends_frames);
        if !server.sends_frames || !gets_frames || (stated.whole && !variation(server)?.is_zero()) {
            bail!(Rejected, "its port is not of the kind that the rows are for");
        }

        self.check_length(queue, &period)?;
        Ok(period)
    }

    /// R·(X − λ) > blocking + Σ n_i(X): by then the port would have run out of frames.
    fn check_length(&self, queue: usize, period: &CheckedPeriod) -> Result<()> {
        let mut bits = period.blocking.clone();
        for &hop in &period.rivals {
            bits += self.reaching_the_switch(hop)?.bits_in(&period.length);
        }
        for &hop in &period.held {
            bits += self.leaving_the_port(hop)?.bits_in(&period.length);
        }

        if self.port_rate(queue)? * (&period.length - self.latency_to_queue(queue)?) <= bits {
            bail!(Rejected, "it can last longer than stated");
        }
        Ok(())
    }

    /// λ = T − T⁻.
    pub fn latency_to_queue(&self, queue: usize) -> Result<Exact> {
        let server = self.server_at(queue);
        Ok(exact(server.latency)? - fixed_latency(server)?)
    }

    /// A hop's wait and its time to the last bit by rule 2, counted from before the variation and
    /// without T⁻.
    pub fn times_from_the_switch(&self, hop: usize) -> Result<[Exact; 2]> {
        let server = self.server_of(hop);
        let shift = variation(server)? - fixed_latency(server)?;
        let delay = self.delay_of(hop)?;
        Ok([&delay.wait, &delay.through].map(|time| (time + &shift).max(Exact::ZERO)))
    }

    fn range(&self, path: &CheckedPath, variable: Variable) -> Result<Exact> {
        let length = |period: usize| &path.periods[period].length;
        Ok(match variable {
            Variable::Size => &path.largest - &path.least,
            Variable::Wait { position } => {
                let [wait, _] = self.times_from_the_switch(path.route[position])?;
                wait
            }
            Variable::Age { period } => length(period).clone(),
            Variable::Before { period, hop } => self
                .reaching_the_switch(hop)?
                .bits_in(&(length(period) + variation(self.server_of(hop))?)),
            Variable::After { position, hop } => {
                let Some(period) = path.period_at[position] else {
                    bail!(Rejected, "a row counts a port that has no busy period");
                };
                self.reaching_the_switch(hop)?.bits_in(length(period))
            }
            Variable::Held { period, hop } => self.leaving_the_port(hop)?.bits_in(length(period)),
        })
    }
}
