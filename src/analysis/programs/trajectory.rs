//! The variables and rows of FF-LPA: the dates and amounts of a real behaviour.
//!
//! A date's variable is its *age*: how long before the foi's bit leaves its last server it is.

use crate::analysis::Stop;
use crate::lp::{Failure, Program, Terms, Var};
use crate::network::{Network, ServerId, TokenBucket};
use std::time::{Duration, Instant};

/// The time that HiGHS gets for one path unless a limit is given.
const DEFAULT_TIME: Duration = Duration::from_secs(60);
/// The most coefficients in a program.
pub(super) const MAX_SIZE: usize = 3_000_000;

pub(super) struct Trajectory {
    pub program: Program,
    /// The seconds in one unit of age: a known bound, so that ages are near 1.
    pub unit: f64,
    /// The date at which the foi's bit leaves.
    pub end: Var,
    deadline: Instant,
}

/// The data of some flows between two dates, in bits. The dates are places in a list.
pub(super) struct Stretch {
    pub earlier: usize,
    pub later: usize,
    pub data: Terms,
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Timeout => Self::Timeout,
            Failure::Numerical => Self::Numerical,
        }
    }
}

impl Trajectory {
    pub fn new(unit: f64, deadline: Option<Instant>) -> Self {
        let mut program = Program::default();
        let deadline = deadline.unwrap_or_else(|| Instant::now() + DEFAULT_TIME);
        Self { end: program.capped(0.0), program, unit, deadline }
    }

    /// The time that the solver may still take.
    pub fn time_left(&self) -> Result<Duration, Stop> {
        if self.program.size() > MAX_SIZE {
            return Err(Stop::TooLarge);
        }
        self.deadline.checked_duration_since(Instant::now()).ok_or(Stop::Timeout)
    }

    pub fn not_after(&mut self, earlier: Var, later: Var) {
        self.program.at_most([(later, 1.0), (earlier, -1.0)], 0.0);
    }

    /// The date at which the data that leaves at `output` arrived, which is within `delay`.
    pub fn fifo_date(&mut self, output: Var, delay: f64) -> Var {
        let date = self.program.variable(self.program.range(output) + delay / self.unit);
        self.not_after(date, output);
        date
    }

    /// The date from which the service curve guarantees the output at `output`, given that all
    /// flows at the server have the joint `burst`. R·(t − s − T) ≤ burst + r·(t − s) limits it.
    pub fn service_date(
        &mut self,
        (output, fifo): (Var, Var),
        network: &Network,
        server: ServerId,
        burst: f64,
    ) -> Var {
        let port = network.port(server);
        let spare = port.rate - network.rates.value(port.load);
        let busy =
            if spare > 0.0 { (burst + port.rate * port.latency) / spare } else { f64::INFINITY };
        let date = self.program.variable(self.program.range(output) + 1.001 * busy / self.unit);
        self.not_after(date, fifo);
        date
    }

    /// `data` ≥ R·(output − start − T).
    pub fn serve(
        &mut self,
        network: &Network,
        server: ServerId,
        (start, output): (Var, Var),
        data: Terms,
    ) {
        let port = network.port(server);
        let dates = [(start, port.rate * self.unit), (output, -port.rate * self.unit)];
        self.program.at_most(
            data.into_iter().map(|(var, bits)| (var, -bits)).chain(dates),
            port.rate * port.latency,
        );
    }

    /// A variable for a flow's data since `date` or later, with the number of bits in its unit.
    pub fn amount(&mut self, date: Var, TokenBucket { rate, burst }: TokenBucket) -> (Var, f64) {
        let bits = burst + rate * self.unit;
        let grown = if rate > 0.0 { rate * self.unit * self.program.range(date) } else { 0.0 };
        (self.program.variable(if bits > 0.0 { (burst + grown) / bits } else { 0.0 }), bits)
    }

    /// Holds the data to a token bucket, through a level at each date:
    /// level(later) ≥ level(earlier) + data − rate·(later − earlier), with 0 ≤ level ≤ burst.
    pub fn bucket(
        &mut self,
        dates: &[Var],
        stretches: impl Iterator<Item = Stretch>,
        TokenBucket { rate, burst }: TokenBucket,
    ) {
        let levels: Vec<Var> = dates.iter().map(|_| self.program.capped(1.0)).collect();
        for Stretch { earlier, later, mut data } in stretches {
            data.extend([(levels[earlier], burst), (levels[later], -burst)]);
            data.extend([(dates[earlier], -rate * self.unit), (dates[later], rate * self.unit)]);
            self.program.at_most(data, 0.0);
        }
    }
}
