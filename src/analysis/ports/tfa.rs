//! Total flow analysis of one FIFO server, in closed form and rounded up.

use crate::network::rounding::{add_up, div_up, mul_up, sub_down};
use crate::network::{RateLatency, TokenBucket};

/// The traffic of one link: min(b + r·t, C·t + L), or the first alone if the link does not shape.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Input {
    pub flows: TokenBucket,
    pub line: Option<TokenBucket>,
}

/// T + max over t of (α(t)/R − t), where α is the sum of the inputs and their rate is at most R.
///
/// The horizontal distance of Le Boudec and Thiran, *Network Calculus*, theorem 1.4.2. It ends
/// with the last bit of a frame, so whole frames add nothing to it.
pub(crate) fn delay(service: RateLatency, inputs: &[Input]) -> f64 {
    match excess(service.rate, inputs, 0.0) {
        excess if excess.is_finite() => add_up(service.latency, div_up(excess, service.rate)),
        _ => f64::INFINITY,
    }
}

/// The vertical distance between α and the service curve; theorem 1.4.1 there.
pub(super) fn backlog(service: RateLatency, inputs: &[Input]) -> f64 {
    excess(service.rate, inputs, service.latency)
}

/// The cost and gain of bounding a link by its line C·t + L instead of its flows' b + r·t.
struct Knee {
    /// b − L.
    burst_saved: f64,
    /// C − r.
    rate_needed: f64,
}

/// The maximum over t of α(`shift` + t) − R·t.
///
/// Any mix of a link's two lines bounds its traffic. So the spare rate is spent on moving links to
/// their shaping line, the one with the latest knee first, which reaches the maximum.
fn excess(rate: f64, inputs: &[Input], shift: f64) -> f64 {
    if inputs.iter().any(|input| input.flows.burst.is_infinite()) {
        return f64::INFINITY;
    }

    let mut excess = 0.0;
    let mut knees = Vec::new();
    for input in inputs {
        let flows = input.flows.after(shift);
        match input.line.map(|line| line.after(shift)) {
            Some(line) if line.burst < flows.burst => {
                excess = add_up(excess, line.burst);
                knees.push(Knee {
                    burst_saved: add_up(flows.burst, -line.burst),
                    rate_needed: add_up(line.rate, -flows.rate).max(0.0),
                });
            }
            _ => excess = add_up(excess, flows.burst),
        }
    }

    let date = |knee: &Knee| knee.burst_saved / knee.rate_needed;
    knees.sort_by(|a, b| date(b).total_cmp(&date(a)));

    let mut spare =
        inputs.iter().fold(rate, |left, input| sub_down(left, input.flows.rate)).max(0.0);
    for Knee { burst_saved, rate_needed } in knees {
        if rate_needed > spare {
            let unpaid = div_up(add_up(rate_needed, -spare), rate_needed).min(1.0);
            excess = add_up(excess, mul_up(burst_saved, unpaid));
        }
        spare = sub_down(spare, rate_needed).max(0.0);
    }
    excess
}
