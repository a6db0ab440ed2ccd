//! The rows that limit traffic by its own contract, by its link, and by a shaper that holds it back.

use super::super::arrivals::{Arrivals, MARGIN};
use super::super::program::Dimension::Data;
use super::{Counted, LinkBits, Name, PathProgram, Period, Window};
use crate::certificate::format::{BusyPeriod, PathRow, Span};
use crate::lp::{Terms, Var};
use crate::network::Link;
use crate::network::rounding::{add_up, mul_up};

impl PathProgram<'_> {
    /// Σ bits + own bits ≤ each line above the arrivals of the last of the [`Self::hop_sets`].
    pub(super) fn add_count_rows(
        &mut self,
        period: usize,
        counted: Counted,
        arrivals: &Arrivals,
        (bits, own_bits): (&[(Var, f64)], f64),
        window: &Window,
    ) {
        for line in arrivals.lines(window.longest) {
            let times = window.terms.iter().map(|&(time, factor)| (time, -line.rate * factor));
            let limit = (line.burst + line.rate * window.constant) * MARGIN - own_bits;
            self.linear.at_most(Data, bits.iter().copied().chain(times), limit);

            let hops = self.hop_sets.len() - 1;
            self.names.push(Name::Count { period, counted, hops, slope: line.rate });
        }
    }

    /// `links` are those of the period's queues that come from one sender.
    pub(super) fn add_link_rows(&mut self, period: usize, links: &[&Link], bits: &LinkBits) {
        let (Some(sender), Some(line)) = (links[0].from, links[0].line) else { return };
        let Period { stated: BusyPeriod { position, .. }, age, .. } = self.periods[period];
        let passage = &self.passages[position];
        let largest = links.iter().map(|link| link.largest_frame).fold(0.0, f64::max);

        let ones =
            |variables: &[Var]| -> Terms { variables.iter().map(|&bits| (bits, 1.0)).collect() };
        let mut before = [ones(&bits.before), vec![(age, -line.rate)]].concat();
        let mut after = [ones(&bits.after), vec![(self.waits[position], -line.rate)]].concat();
        let row = |span| PathRow::Link { period, sender: sender.0, span };

        if !passage.is_own(links[0]) {
            let gain = mul_up(line.rate, passage.port().variation);
            self.add_row(row(Span::Both), [&before[..], &after].concat(), largest);
            self.add_row(row(Span::Before), before, add_up(largest, gain));
            return;
        }

        // The watched frame itself occupies the link. It does so before its arrival if it is stored, and
        // otherwise after it.
        let beside_it = add_up(largest, -self.least);
        if self.passages[position - 1].is_stored {
            before.push((self.size, 1.0));
            self.add_row(row(Span::Before), before, beside_it);
            self.add_row(row(Span::After), after, 0.0);
        } else {
            after.push((self.size, 1.0));
            self.add_row(row(Span::Before), before, 0.0);
            self.add_row(row(Span::After), after, beside_it);
        }
    }

    /// What each shaped queue above sends during the period.
    pub(super) fn add_held(&mut self, period: usize) -> Vec<Var> {
        let Period { stated: BusyPeriod { position, length, .. }, age, .. } = self.periods[period];
        let passage = &self.passages[position];
        let terms = vec![(age, 1.0), (self.waits[position], 1.0)];
        let window = Window { terms, constant: 0.0, longest: length * MARGIN };

        let mut held = Vec::new();
        for queue in &passage.shaped {
            let sources = || queue.hops.clone().map(|hop| passage.leaving(hop));
            let bits = self.bits(sources(), length);
            held.push(bits);

            let arrivals = Arrivals::of(sources(), window.longest);
            self.hop_sets.push(queue.hops.clone().collect());
            self.add_count_rows(period, Counted::Held, &arrivals, (&[(bits, 1.0)], 0.0), &window);

            if let Some(sent) = queue.sending_curve.filter(|sent| sent.burst.is_finite()) {
                let row =
                    PathRow::Credit { period, queue: self.network.queue_of(queue.hops.start).id.0 };
                self.add_row(
                    row,
                    [(bits, 1.0), (age, -sent.rate), (self.waits[position], -sent.rate)],
                    sent.burst,
                );
            }
        }
        held
    }
}
