//! How much more often streams could be sent, with every requirement still proved.
//!
//! Each period is divided by a factor, and each token bucket's rate is multiplied by it. Deadlines, sizes, slopes
//! and gates stay as they are. A bound need not grow with the factor, so nothing is interpolated. The result is a
//! factor at which the whole analysis proves every requirement, and just above which it fails.

use crate::error::{ErrorKind, Result};
use crate::evaluate::{Method, Options, PortBacklog, Request};
use crate::methods::{QuickBound, quick_bounds};
use crate::network::{Flow, Network, PathId};
use serde::Serialize;

/// The factor is found to within this ratio, between these limits.
const PRECISION: f64 = 1.01;
const LEAST_FACTOR: f64 = 1e-3;
const GREATEST_FACTOR: f64 = 1e6;

/// The room for growth.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Headroom {
    /// The factor by which the streams could be sent more often. It is below 1 if a requirement is missed as
    /// they are, and `None` if that is still so at a thousandth of their rates.
    #[serde(rename = "headroom")]
    pub factor: Option<f64>,
    /// What is not proved at a factor that is at most 1 % higher.
    #[serde(rename = "headroom_limit")]
    pub limit: String,
}

struct Growth<'a> {
    network: &'a Network,
    request: &'a Request,
    method: &'a Method,
    options: &'a Options,
}

pub(super) fn find(
    network: &Network,
    request: &Request,
    method: &Method,
    options: &Options,
) -> Result<Headroom> {
    let growth = Growth { network, request, method, options };

    // First find a factor that is proved, and a higher one that is not.
    let mut proved = 1.0;
    let mut failed = 1.0;
    let mut limit = loop {
        match growth.limit_at(failed)? {
            Some(limit) => break limit,
            None if failed >= GREATEST_FACTOR => {
                return Ok(Headroom {
                    factor: Some(failed),
                    limit: "nothing, up to this factor".into(),
                });
            }
            None => proved = failed,
        }
        failed = (4.0 * failed).min(GREATEST_FACTOR);
    };
    if failed == 1.0 {
        proved = LEAST_FACTOR;
        if let Some(limit) = growth.limit_at(proved)? {
            return Ok(Headroom { factor: None, limit });
        }
    }

    while failed > PRECISION * proved {
        let factor = to_four_digits((proved * failed).sqrt());
        match growth.limit_at(factor)? {
            Some(cause) => {
                failed = factor;
                limit = cause;
            }
            None => proved = factor,
        }
    }

    // The search has analysed only some paths in full, and limits on work could make the whole analysis differ.
    while let Some(cause) = growth.limit_of(&growth.grown(proved)?, Vec::new())? {
        if proved <= LEAST_FACTOR {
            return Ok(Headroom { factor: None, limit: cause });
        }
        proved = to_four_digits(proved / PRECISION.sqrt());
        limit = cause;
    }
    Ok(Headroom { factor: Some(proved), limit })
}

/// The factor is printed in full, so that a reader can try exactly that one.
fn to_four_digits(factor: f64) -> f64 {
    format!("{factor:.3e}").parse().unwrap_or(factor)
}

fn sent_more_often(flow: &Flow, factor: f64) -> Flow {
    let mut flow = flow.clone();
    if let Some(mut periodic) = flow.periodic {
        periodic.period /= factor;
        let Flow { rate, burst, periodic, .. } =
            Flow::periodic("", flow.frame(), periodic, Vec::new());
        return Flow { rate, burst, periodic, ..flow };
    }

    flow.rate *= factor;
    flow.segments.iter_mut().for_each(|segment| segment.rate *= factor);
    flow
}

impl Growth<'_> {
    fn grown(&self, factor: f64) -> Result<Network> {
        let grows = |flow: &Flow| {
            !flow.is_best_effort
                && (self.request.flows.is_empty() || self.request.flows.contains(&flow.name))
        };
        let flows = self
            .network
            .flows()
            .iter()
            .map(|flow| if grows(flow) { sent_more_often(flow, factor) } else { flow.clone() });
        Network::new(self.network.name(), self.network.servers().to_vec(), flows.collect())
    }

    /// What is not proved at a factor, if anything.
    fn limit_at(&self, factor: f64) -> Result<Option<String>> {
        let network = match self.grown(factor) {
            Err(cause) if cause.kind() == ErrorKind::InvalidNetwork => {
                return Ok(Some(cause.to_string()));
            }
            network => network?,
        };
        if !self.method.includes_the_quick_bounds() {
            return self.limit_of(&network, Vec::new());
        }

        // The method is never above the quick bounds, so it is needed only where those miss.
        let (bounds, ports) = quick_bounds(&network);
        if let Some(limit) = overflow(&network, &ports) {
            return Ok(Some(limit));
        }
        let is_in_doubt = |(path, quick): &(PathId, QuickBound)| {
            !network.route(*path).is_broken
                && !network.meets_requirements(*path, quick.least, quick.bound)
        };
        let mut in_doubt: Vec<_> =
            network.paths().iter().copied().zip(bounds).filter(is_in_doubt).collect();
        in_doubt.sort_by(|a, b| {
            lateness(&network, b.0, b.1.bound).total_cmp(&lateness(&network, a.0, a.1.bound))
        });

        // The latest stream alone usually settles it.
        let names: Vec<String> =
            in_doubt.iter().map(|&(path, _)| network.flow(path).name.clone()).collect();
        let (latest, others) = names.split_at(names.len().min(1));
        for names in [latest, others].into_iter().filter(|names| !names.is_empty()) {
            if let Some(limit) = self.limit_of(&network, names.to_vec())? {
                return Ok(Some(limit));
            }
        }
        Ok(None)
    }

    /// The worst requirement that the method does not prove, among these flows or else among all.
    fn limit_of(&self, network: &Network, flows: Vec<String>) -> Result<Option<String>> {
        let request = Request {
            flows,
            retry_with_tight: self.request.retry_with_tight,
            ..Request::default()
        };
        let analysis = request.run(network, self.method, self.options, |_| ())?;

        let missed = analysis
            .paths
            .iter()
            .filter(|path| !network.meets_requirements(path.path, path.least, path.bound));
        let Some(worst) = missed.max_by(|a, b| {
            lateness(network, a.path, a.bound).total_cmp(&lateness(network, b.path, b.bound))
        }) else {
            return Ok(overflow(network, &analysis.ports));
        };
        let path = format!(
            "\"{}\" to \"{}\"",
            network.flow(worst.path).name,
            network.route(worst.path).sink
        );
        let requirement = match worst.meets_deadline {
            _ if worst.bound.is_infinite() => "the bound",
            Some(false) => "the deadline",
            _ => "the limit on jitter",
        };
        let cause = worst.note.as_ref().map_or(String::new(), |note| format!(", because {note}"));
        Ok(Some(format!("{requirement} of {path}{cause}")))
    }
}

fn lateness(network: &Network, path: PathId, bound: f64) -> f64 {
    bound / network.allowed_delay(path).unwrap_or(1.0).max(f64::MIN_POSITIVE)
}

fn overflow(network: &Network, ports: &[PortBacklog]) -> Option<String> {
    let port = ports.iter().find(|port| port.fits_buffer == Some(false))?;
    Some(format!("the buffer of port \"{}\"", network.server(port.server).name))
}
