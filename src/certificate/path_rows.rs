//! The rows of rule 8. Each is built here from the network and from steps that are already proved.

use super::exact::{Exact, exact};
use super::facts::{Facts, variation};
use super::format::{PathRow, Span};
use super::path::{CheckedPath, CheckedPeriod, Variable};
use super::path_arrivals::{HopArrivals, intercept};
use crate::error::{Result, bail};

/// Σ terms ≤ limit.
#[derive(Default)]
struct Inequality {
    terms: Vec<(Variable, Exact)>,
    limit: Exact,
}

impl Inequality {
    fn add(&mut self, variable: Variable, coefficient: Exact) {
        self.terms.push((variable, coefficient));
    }

    /// Adds `factor`·s to the left side.
    fn add_size(&mut self, path: &CheckedPath, factor: Exact) {
        self.limit -= &path.least * &factor;
        self.add(Variable::Size, factor);
    }
}

/// One busy period of a path, as its rows see it.
struct PeriodRows<'a> {
    facts: &'a Facts<'a>,
    path: &'a CheckedPath,
    index: usize,
    period: &'a CheckedPeriod,
    /// The watched flow's hop.
    watched: usize,
    rate: Exact,
}

impl Facts<'_> {
    /// Takes the row's left side from the path's coefficients, and adds its right side to the constant.
    pub fn subtract_path_row(
        &self,
        path: &mut CheckedPath,
        row: &PathRow,
        multiplier: &Exact,
    ) -> Result<()> {
        let rows_of = |period: usize| PeriodRows::new(self, path, period);
        let Inequality { terms, limit } = match row {
            &PathRow::Work { period } => rows_of(period)?.work()?,
            &PathRow::Busy { period } => rows_of(period)?.busy(),
            &PathRow::Through { position } => match path.period_at.get(position) {
                Some(&Some(period)) => rows_of(period)?.through()?,
                _ => bail!(Rejected, "its port has no busy period"),
            },
            &PathRow::Link { period, sender, span } => rows_of(period)?.link(sender, span)?,
            PathRow::Before { period, hops, slope } => {
                rows_of(*period)?.before(hops, exact(*slope)?)?
            }
            PathRow::Once { period, hops, last, slope } => {
                rows_of(*period)?.once(hops, *last, exact(*slope)?)?
            }
            PathRow::Held { period, hops, slope } => {
                rows_of(*period)?.held(hops, exact(*slope)?)?
            }
            &PathRow::Credit { period, queue } => rows_of(period)?.credit(queue as usize)?,
        };

        path.constant += multiplier * limit;
        for (variable, coefficient) in terms {
            path.add(variable, -(coefficient * multiplier));
        }
        Ok(())
    }
}

/// Checks that the hops are among the ascending `allowed`, and that none is repeated.
fn among(hops: &[u32], allowed: &[usize]) -> Result<Vec<usize>> {
    let mut sorted: Vec<usize> = hops.iter().map(|&hop| hop as usize).collect();
    sorted.sort_unstable();
    sorted.dedup();
    if sorted.len() < hops.len() || sorted.iter().any(|hop| allowed.binary_search(hop).is_err()) {
        bail!(Rejected, "it counts a hop twice, or one that is not of its kind at its port");
    }
    Ok(sorted)
}

impl<'a> PeriodRows<'a> {
    fn new(facts: &'a Facts<'a>, path: &'a CheckedPath, index: usize) -> Result<Self> {
        let Some(period) = path.periods.get(index) else {
            bail!(Rejected, "there is no busy period {index}");
        };
        let watched = path.route[period.position];
        let rate = facts.port_rate(facts.hops[watched].queue)?;
        Ok(Self { facts, path, index, period, watched, rate })
    }

    fn age(&self) -> Variable {
        Variable::Age { period: self.index }
    }

    fn wait(&self) -> Variable {
        Variable::Wait { position: self.period.position }
    }

    fn bits_before(&self, hop: usize) -> Variable {
        Variable::Before { period: self.index, hop }
    }

    /// Only a higher class can come after the watched frame and still go first.
    fn bits_after(&self, position: usize, hop: usize) -> Option<Variable> {
        let class = |hop: usize| self.facts.queues[self.facts.hops[hop].queue].class;
        (class(hop) > class(self.path.route[position])).then_some(Variable::After { position, hop })
    }

    fn sender(&self, hop: usize) -> Option<u32> {
        self.facts.sender(hop).map(|queue| self.facts.queues[queue].server.0)
    }

    fn is_on_own_link(&self, hop: usize) -> bool {
        self.sender(hop).is_some() && self.sender(hop) == self.sender(self.watched)
    }

    fn variation(&self) -> Result<Exact> {
        variation(self.facts.server_of(self.watched))
    }

    fn arrivals(&self, hops: &[usize]) -> Result<Vec<HopArrivals>> {
        hops.iter().map(|&hop| self.facts.reaching_the_switch(hop)).collect()
    }

    /// R·(t + w) − Σ before − Σ after − Σ held ≤ blocking + R·λ
    fn work(&self) -> Result<Inequality> {
        let latency = self.facts.latency_to_queue(self.facts.hops[self.watched].queue)?;
        let mut row =
            Inequality { terms: Vec::new(), limit: &self.period.blocking + &self.rate * latency };
        row.add(self.age(), self.rate.clone());
        row.add(self.wait(), self.rate.clone());

        for &hop in &self.period.rivals {
            row.add(self.bits_before(hop), Exact::NEG_ONE);
            if let Some(after) = self.bits_after(self.period.position, hop) {
                row.add(after, Exact::NEG_ONE);
            }
        }
        for &hop in &self.period.held {
            row.add(Variable::Held { period: self.index, hop }, Exact::NEG_ONE);
        }
        Ok(row)
    }

    /// w + s/R ≤ `limit`
    fn until_the_last_bit(&self, limit: Exact) -> Inequality {
        let mut row = Inequality { terms: vec![(self.wait(), Exact::ONE)], limit };
        row.add_size(self.path, Exact::ONE / &self.rate);
        row
    }

    /// t + w + s/R ≤ X
    fn busy(&self) -> Inequality {
        let mut row = self.until_the_last_bit(self.period.length.clone());
        row.add(self.age(), Exact::ONE);
        row
    }

    fn through(&self) -> Result<Inequality> {
        let [_, through] = self.facts.times_from_the_switch(self.watched)?;
        Ok(self.until_the_last_bit(through))
    }

    /// What a link brings in the row's window is at most C·window + L̂.
    fn link(&self, sender: u32, span: Span) -> Result<Inequality> {
        let over_it = |hop: &usize| self.sender(*hop) == Some(sender);
        let hops: Vec<usize> = self.period.rivals.iter().copied().filter(over_it).collect();
        let line = if hops.is_empty() { None } else { self.facts.line_limit(&hops)? };
        let Some(capacity) = line.map(|line| line.slope) else {
            bail!(Rejected, "its link brings nothing, or does not shape");
        };

        let mut row = Inequality { terms: Vec::new(), limit: self.facts.largest_frame(&hops)? };
        if span != Span::After {
            row.add(self.age(), -&capacity);
            hops.iter().for_each(|&hop| row.add(self.bits_before(hop), Exact::ONE));
        }
        if span != Span::Before {
            row.add(self.wait(), -&capacity);
            let after = hops.iter().filter_map(|&hop| self.bits_after(self.period.position, hop));
            after.for_each(|after| row.add(after, Exact::ONE));
        }

        // On its own link, the watched frame's arrival is one end of the window. On the side where
        // its bits lie they take the link's time, and on the other no frame lies across that end.
        let side_of_its_bits =
            if self.facts.arrives_by_first_bit(self.watched) { Span::After } else { Span::Before };
        if !self.is_on_own_link(hops[0]) {
            if span == Span::Before {
                row.limit += capacity * self.variation()?;
            }
        } else if span == side_of_its_bits {
            row.add_size(self.path, Exact::ONE);
        } else if span != Span::Both {
            row.limit = Exact::ZERO;
        }
        Ok(row)
    }

    /// Σ before + the watched frame's release ≤ n(t + Δ), with no Δ on the own link.
    fn before(&self, hops: &[u32], slope: Exact) -> Result<Inequality> {
        let hops = among(hops, &self.period.rivals)?;
        let keeps_order = hops.iter().all(|&hop| self.is_on_own_link(hop));
        let gain = if keeps_order { Exact::ZERO } else { self.variation()? };

        let at_zero = intercept(&self.arrivals(&hops)?, &slope, &(&self.period.length + &gain));
        let mut row = Inequality { terms: Vec::new(), limit: at_zero + &slope * gain };
        row.add(self.age(), -slope);
        hops.iter().for_each(|&hop| row.add(self.bits_before(hop), Exact::ONE));

        if hops.contains(&self.watched) {
            if self.facts.releases(self.watched)?.is_some() {
                row.limit -= &self.path.largest;
            } else {
                row.add_size(self.path, Exact::ONE);
            }
        }
        Ok(row)
    }

    /// The frames that go ahead before the first port, or overtake at any up to `last`, are
    /// different frames, and all reached the first port within one window.
    fn once(&self, hops: &[u32], last: usize, slope: Exact) -> Result<Inequality> {
        let first = self.period.position;
        let joining = among(hops, &self.period.rivals)?;
        let own_priority = self.facts.flow_of(self.watched).priority;
        let is_higher = |&hop: &usize| self.facts.flow_of(hop).priority > own_priority;
        if !(first..self.path.route.len()).contains(&last) || !joining.iter().all(is_higher) {
            bail!(
                Rejected,
                "it ends at no later port, or counts a flow that is not of a higher priority"
            );
        }

        let mut least = self.path.least.clone();
        for &hop in &joining {
            least = least.min(exact(self.facts.flow_of(hop).least_frame())?);
        }

        let mut row = Inequality::default();
        let mut longest = self.period.length.clone();
        row.add(self.age(), -&slope);
        joining.iter().for_each(|&hop| row.add(self.bits_before(hop), Exact::ONE));

        let mut hops = joining.clone();
        for position in first..=last {
            if position > first {
                hops = self.go_on(&hops, position)?;
                let [wait, _] = self.facts.times_from_the_switch(self.path.route[position])?;
                longest += wait;
            }
            row.add(Variable::Wait { position }, -&slope);
            let after = hops.iter().filter_map(|&hop| self.bits_after(position, hop));
            after.for_each(|after| row.add(after, Exact::ONE));

            // On the way to the next port the watched frame takes s/R, and another at least m/R.
            let is_inner = first < position && position < last;
            if position < last && self.path.is_stored[position] {
                let rate = self.rate_at(position)?;
                row.add_size(self.path, -&slope / &rate);
                row.limit -= &slope * &least / &rate;
                if is_inner {
                    longest += (&self.path.largest - &least) / rate;
                }
            }
            if is_inner {
                self.check_order(position, &least)?;
            }
        }

        row.limit += intercept(&self.arrivals(&joining)?, &slope, &longest);
        Ok(row)
    }

    fn rate_at(&self, position: usize) -> Result<Exact> {
        self.facts.port_rate(self.facts.hops[self.path.route[position]].queue)
    }

    /// The same flows at the next port of the path, where no credit may hold them.
    fn go_on(&self, hops: &[usize], position: usize) -> Result<Vec<usize>> {
        let rivals = self.path.period_at[position]
            .map_or(&[][..], |period| &self.path.periods[period].rivals);
        let next = |&hop: &usize| {
            self.facts.hops[hop]
                .children
                .iter()
                .copied()
                .find(|child| rivals.binary_search(child).is_ok())
        };
        match hops.iter().map(next).collect() {
            Some(hops) => Ok(hops),
            None => bail!(Rejected, "its flows leave the path, or are held back on it"),
        }
    }

    /// A frame that arrives first, by at least the time of `least` bits, must be queued first.
    fn check_order(&self, position: usize, least: &Exact) -> Result<()> {
        let variation = variation(self.facts.server_of(self.path.route[position]))?;
        if !variation.is_zero() && variation * self.rate_at(position - 1)? >= *least {
            bail!(Rejected, "the watched frame can pass its flows inside a switch");
        }
        Ok(())
    }

    /// Σ held − slope·(t + w) ≤ `limit`
    fn held_below(&self, hops: &[usize], slope: Exact, limit: Exact) -> Inequality {
        let mut row =
            Inequality { terms: vec![(self.age(), -&slope), (self.wait(), -slope)], limit };
        hops.iter()
            .for_each(|&hop| row.add(Variable::Held { period: self.index, hop }, Exact::ONE));
        row
    }

    fn held(&self, hops: &[u32], slope: Exact) -> Result<Inequality> {
        let hops = among(hops, &self.period.held)?;
        let sent: Vec<_> =
            hops.iter().map(|&hop| self.facts.leaving_the_port(hop)).collect::<Result<_>>()?;
        let limit = intercept(&sent, &slope, &self.period.length);
        Ok(self.held_below(&hops, slope, limit))
    }

    fn credit(&self, queue: usize) -> Result<Inequality> {
        let (above, _) = self.facts.above_and_below(self.facts.hops[self.watched].queue);
        let credit = if above.contains(&queue) { self.facts.credit(queue)? } else { None };
        let Some(sent) = credit.map(|credit| credit.sending_curve()) else {
            bail!(Rejected, "its queue is not a shaped queue above the path's class");
        };
        Ok(self.held_below(&self.facts.queues[queue].hops, sent.slope, sent.offset))
    }
}
