//! Synchronised clocks, release offsets and base times.
//!
//! A schedule can be exact to the nanosecond, and an `f64` cannot hold a time such as 2 µs exactly. So in a
//! synchronised network, **each time stands for the decimal number that it prints as**. The analysis, the
//! checker and the simulator each convert those decimals in their own way.

use super::rounding::add_up;
use super::{Flow, INPUT_ROUNDING, Network, Server};
use crate::error::{Result, bail};

pub(crate) const PICOSECONDS: f64 = 1e12;

/// The longest offset, period or latency that a schedule can have, in seconds. Up to here, a whole
/// number of picoseconds has at most 15 digits, which an `f64` always prints exactly.
pub(crate) const LONGEST_TIME: f64 = 1e3;

/// The most frames that a hyperperiod may have.
pub(crate) const MAX_FRAMES: i64 = 1_000_000;

pub(crate) fn greatest_common_divisor(one: i64, other: i64) -> i64 {
    if other == 0 { one } else { greatest_common_divisor(other, one % other) }
}

/// The least common multiple of two periods. `None` if that many picoseconds exceed [`LONGEST_TIME`].
pub(crate) fn common_period(one: i64, other: i64) -> Option<i64> {
    let multiple = (one / greatest_common_divisor(one, other)).checked_mul(other)?;
    (multiple as f64 <= LONGEST_TIME * PICOSECONDS).then_some(multiple)
}

/// Makes a time a whole number of picoseconds, if only rounding keeps it from being one.
fn snap(seconds: &mut f64) {
    let whole = (*seconds * PICOSECONDS).round() / PICOSECONDS;
    if *seconds <= LONGEST_TIME && (whole - *seconds).abs() <= INPUT_ROUNDING * *seconds {
        *seconds = whole;
    }
}

/// Removes the rounding errors that a spreadsheet or a script leaves in the times of a schedule.
pub(super) fn snap_times(servers: &mut [Server], flows: &mut [Flow]) {
    if servers.iter().all(|server| server.clock_precision.is_none()) {
        return;
    }

    for server in servers {
        let optional = server.min_latency.iter_mut().chain(&mut server.clock_precision);
        optional.chain([&mut server.latency, &mut server.propagation]).for_each(snap);
    }

    for flow in flows {
        let frame = flow.frame();
        let bucket = flow.bucket();
        let (Some(offset), Some(periodic)) = (&mut flow.offset, &mut flow.periodic) else {
            continue;
        };

        // The token bucket follows from the period, so it has to change with it.
        let has_own_bucket = bucket != periodic.envelope(frame);
        [offset, &mut periodic.period, &mut periodic.jitter].into_iter().for_each(snap);
        if !has_own_bucket {
            let envelope = periodic.envelope(frame);
            flow.rate = envelope.rate;
            flow.burst = envelope.burst;
        }
    }
}

pub(super) fn check_clocks(servers: &[Server], flows: &[Flow]) -> Result<()> {
    let precision = servers.iter().find_map(|server| server.clock_precision);
    for Server { name, clock_precision, base_time, gates, sends_frames, .. } in servers {
        if base_time.is_some() && gates.is_none() {
            bail!(
                InvalidNetwork,
                "server \"{name}\" has a base time and no gates; give it gates, or drop the base time"
            );
        }
        if *clock_precision != precision {
            bail!(
                InvalidNetwork,
                "server \"{name}\" does not have the clock_precision of the others; give one precision for the whole network"
            );
        }
        if precision.is_some() && !sends_frames {
            bail!(
                Unsupported,
                "server \"{name}\" has a clock_precision, which is for physical ports; give it a switching technique, or drop the precision"
            );
        }
    }

    for flow in flows.iter().filter(|flow| flow.offset.is_some()) {
        let name = &flow.name;
        if precision.is_none() {
            bail!(
                InvalidNetwork,
                "flow \"{name}\" has an offset, which needs synchronised clocks; give the network a clock_precision, such as 100ns, or drop the offset"
            );
        }
        if flow.periodic.is_none() {
            bail!(
                InvalidNetwork,
                "flow \"{name}\" has an offset and no period; give it a period, or drop the offset"
            );
        }
    }
    Ok(())
}

/// The decimal that a time prints as, in picoseconds, rounded down. `None` beyond [`LONGEST_TIME`].
pub(crate) fn picoseconds_down(seconds: f64) -> Option<i64> {
    let nearest = (seconds.abs() <= LONGEST_TIME).then(|| (seconds * PICOSECONDS).round())?;
    Some(nearest as i64 - i64::from(nearest / PICOSECONDS > seconds))
}

/// The same as [`picoseconds_down`], but rounded up.
pub(crate) fn picoseconds_up(seconds: f64) -> Option<i64> {
    picoseconds_down(-seconds).map(|negated| -negated)
}

/// The `f64` that prints as this many picoseconds.
pub(crate) fn seconds_of(picoseconds: i64) -> f64 {
    picoseconds as f64 / PICOSECONDS
}

impl Network {
    /// The most by which any two clocks differ. It is `None` if they are not synchronised.
    pub fn clock_precision(&self) -> Option<f64> {
        self.servers.first()?.clock_precision
    }

    /// Whether any flow has an offset.
    pub(crate) fn has_offsets(&self) -> bool {
        self.clock_precision().is_some() && self.flows.iter().any(|flow| flow.offset.is_some())
    }

    /// Turns a bound that counts from a frame's real release into the bound that is reported.
    ///
    /// With an offset, that counts from the nominal release on the receiver's clock. It is then longer by
    /// the release jitter J and the precision δ.
    pub(crate) fn since_nominal_release(&self, flow: &Flow, bound: f64) -> f64 {
        let (Some(_), Some(periodic)) = (flow.offset, flow.periodic) else { return bound };
        let extra = add_up(periodic.jitter, self.clock_precision().unwrap_or(0.0));

        // One further step covers the difference between each number and its decimal.
        if extra == 0.0 { bound } else { add_up(bound, extra.next_up()).next_up() }
    }
}

impl Flow {
    /// `longer` − `shorter`, rounded up. The times of a flow with an offset are subtracted as decimals.
    pub(crate) fn time_between(&self, shorter: f64, longer: f64) -> f64 {
        match (self.offset, picoseconds_down(shorter), picoseconds_up(longer)) {
            (Some(_), Some(shorter), Some(longer)) => seconds_of(longer - shorter),
            _ => add_up(longer, -shorter),
        }
    }
}
